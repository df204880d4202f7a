"""The fully digital precoder, the bound for all others."""

from dataclasses import dataclass

import numpy as np

from unsquint.frames import Channel, Complex
from unsquint.link import Link
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.modes import digital_rows


@dataclass(frozen=True)
class Digital(Algorithm):
    """One RF chain an antenna: SVD, or zero-forcing for several users, with water-filling."""

    def design(self, channel: Channel, link: Link, random: Random) -> Complex:
        return np.conjugate(digital_rows(channel.h, link).transpose(0, 2, 1), order="C")
