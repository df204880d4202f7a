"""Insertion loss, as far as a data sheet tells it beforehand."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class InsertionLoss:
    shifter_loss_db: float = 0.0
    line_loss_db: float = 0.0
    """At zero delay."""
    line_loss_db_per_ns: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.shifter_loss_db) or self.in_lines

    @property
    def in_lines(self) -> bool:
        return bool(self.line_loss_db or self.line_loss_db_per_ns)

    @property
    def attenuation(self) -> float:
        """A delay τ leaves an amplitude of exp(-attenuation τ)."""
        return self.line_loss_db_per_ns * 1e9 * math.log(10) / 20

    def fixed_db(self, with_lines: bool) -> float:
        return self.shifter_loss_db + with_lines * self.line_loss_db
