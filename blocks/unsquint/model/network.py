"""How RF chains reach the antennas, through delay lines and phase shifters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Network:
    """Every chain drives every antenna, and each of its lines feeds a run of them."""

    antennas: int
    chains: int
    lines: int
    """Of one chain."""

    @property
    def subarray(self) -> int:
        """Antennas behind one delay line, M."""
        return self.antennas // self.lines

    @property
    def shifter_count(self) -> int:
        return self.antennas * self.chains

    @property
    def line_count(self) -> int:
        return self.lines * self.chains

    @property
    def line_of_antenna(self) -> NDArray[np.int64]:
        return np.arange(self.antennas) // self.subarray

    def at_antennas(self, of_lines: NDArray[Any]) -> NDArray[Any]:
        """Values (N_TTD, ...) of the lines, as (N_T, ...) for the antennas that they feed."""
        return of_lines[self.line_of_antenna]
