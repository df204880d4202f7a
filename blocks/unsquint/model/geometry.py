"""Where an array's elements are, and so when a ray reaches each."""

from dataclasses import dataclass

import numpy as np

from unsquint.model.rays import Real

SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """Broadside is +x and up is +z."""

    positions: Real
    """(3, elements), in metres"""

    @classmethod
    def line(cls, count: int, carrier: float) -> "Geometry":
        """Element n lies n half-wavelengths along -y."""
        positions = np.zeros((3, count))
        positions[1] = -np.arange(count) * SPEED_OF_LIGHT / (2 * carrier)
        positions.flags.writeable = False
        return cls(positions)

    def lags(self, directions: Real) -> Real:
        """Seconds by which each element lags the origin, (rays, elements), for directions (3, rays)."""
        return np.asarray((directions.T / -SPEED_OF_LIGHT) @ self.positions)
