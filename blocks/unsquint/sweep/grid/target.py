"""The interval at which a point may stop."""

import math
from dataclasses import dataclass
from typing import Any, Self

from unsquint.metrics.results import half_interval
from unsquint.settings.errors import InputError
from unsquint.settings.parameters import Parameter
from unsquint.sweep.execution.job import Results, StopRule

LEAST_FRAMES, MOST_FRAMES = 20, 10_000
_WIDTH = Parameter("target_ci", float, None, optional=False)


@dataclass(frozen=True)
class Target:
    """Half the width of the 95% interval: in bit/s/Hz, or as a share of the rate."""

    width: float
    relative: bool

    @classmethod
    def of(cls, given: Any) -> Self:
        relative = isinstance(given, str) and given.rstrip().endswith("%")
        width = _WIDTH.convert(given.rstrip("% ") if relative else given)
        if width <= 0:
            raise InputError(f"`target_ci` must be above 0, such as 0.1 (bit/s/Hz) or 1%, not {given}")
        return cls(width / 100 if relative else width, relative)

    @property
    def rule(self) -> StopRule:
        return StopRule(LEAST_FRAMES, self._shortfall)

    def excess(self, rates: list[float]) -> float:
        """The interval over the target; 1 or less meets it."""
        wanted = self.width * (math.fsum(rates) / len(rates) if self.relative else 1)
        return half_interval(rates) / wanted if wanted and len(rates) > 1 else math.inf

    def _shortfall(self, results: Results) -> float:
        # The widest interval decides, so that all precoders of a point see the same channels.
        excess = max(self.excess([each.rate for each in measured]) for measured in results.values())
        return excess * excess
