"""What a precoding algorithm is: a frozen dataclass of options with a `design` method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unsquint.model.frames import Channel, Complex
from unsquint.model.link import Link
from unsquint.precoding.analog_design import AnalogDesign
from unsquint.settings.memory import Needs
from unsquint.settings.parameters import convert_parameters

Random = Callable[[], np.random.Generator]


@dataclass(frozen=True)
class Algorithm:
    def __post_init__(self) -> None:
        convert_parameters(self)

    def check(self, link: Link) -> None:
        """Refuses options that do not suit the link."""

    def memory_needs(self, link: Link) -> Needs:
        """What a design takes beyond a few copies of the channel."""
        return {}

    def design(self, channel: Channel, link: Link, random: Random) -> AnalogDesign | Complex:
        """The analog part, which then gets its best baseband; or a fully digital precoder (K, N_T, N_s)."""
        raise NotImplementedError
