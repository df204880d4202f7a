"""Where an array's elements are and how they point, and so when and how strongly a ray meets each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unsquint.model.rays import Real

SPEED_OF_LIGHT = 299_792_458.0
HALF_WAVELENGTH = 0.5
_PEAK_DBI, _BEAMWIDTH, _FRONT_TO_BACK_DB = 8.0, np.radians(65), 30.0  # TR 38.901, Table 7.3-1


@dataclass(frozen=True, eq=False)
class Geometry:
    """In the array's own axes, broadside is +x and up is +z. `rotation` turns those into the scene's."""

    kind: str
    """line, planar, circular or table"""
    own_positions: Real
    """(3, elements), in metres"""
    rotation: Real
    grid: tuple[int, int] | None = None
    """The rows and columns of a line or a planar array."""
    spacing: float = HALF_WAVELENGTH
    """In wavelengths at the carrier."""
    directional: bool = False
    """Whether the elements are those of TR 38.901. On a circle they point outwards."""
    line_labels: NDArray[np.int64] | None = None
    """Each element's delay line, where a table says."""

    def __len__(self) -> int:
        return int(self.own_positions.shape[1])

    @cached_property
    def positions(self) -> Real:
        """In the scene's axes."""
        positions = self.rotation @ self.own_positions
        positions.flags.writeable = False
        return positions

    @cached_property
    def centre(self) -> Real:
        return np.asarray(
            self.rotation @ (self.own_positions.min(axis=1) + self.own_positions.max(axis=1)) / 2
        )

    @cached_property
    def radius(self) -> float:
        """Of the sphere about the centre that holds every element."""
        return float(np.linalg.norm(self.positions.T - self.centre, axis=1).max())

    @cached_property
    def reach(self) -> float:
        """How far from the origin that sphere extends."""
        return self.radius + float(np.linalg.norm(self.centre))

    @cached_property
    def is_half_wave_line(self) -> bool:
        """The paper's array, however it is turned."""
        return self.kind == "line" and self.spacing == HALF_WAVELENGTH

    @cached_property
    def axial_lags(self) -> Real:
        """Seconds by which each element lags the origin for a plane wave along x, y and z, (3, elements)."""
        return self.positions / -SPEED_OF_LIGHT

    def gains(self, directions: Real) -> Real | None:
        """Each element's amplitude gain, (rays, elements) or (rays, 1) for all. None if isotropic."""
        if not self.directional:
            return None
        x, y, z = (self.rotation.T @ directions)[..., None]
        outwards = 2 * np.pi * np.arange(len(self)) / len(self) if self.kind == "circular" else 0
        azimuth = (np.arctan2(y, x) - outwards + np.pi) % (2 * np.pi) - np.pi
        off_axis = (np.square(azimuth) + np.square(np.arcsin(np.clip(z, -1, 1)))) / _BEAMWIDTH**2
        return np.asarray(10 ** ((_PEAK_DBI - np.minimum(12 * off_axis, _FRONT_TO_BACK_DB)) / 20))

    def encloses(self, directions: Real, ranges: Real) -> NDArray[np.bool_]:
        """Whether each point lies among the elements: within `radius` of their centre or of the origin."""
        from_centre = np.linalg.norm((directions * ranges).T - self.centre, axis=1)
        return np.asarray(np.minimum(from_centre, ranges) <= self.radius)

    def subarrays(self, panels: int, lines: int) -> NDArray[np.int64]:
        """Each element's subarray, when each of `panels` equal parts is cut into `lines`, panel by panel."""
        if self.line_labels is not None:
            return self.line_labels
        if self.grid is None:
            return np.arange(len(self)) // (len(self) // (panels * lines))
        row, column = np.divmod(np.arange(len(self)), self.grid[1])
        panel_shape = tile_shape(self.grid, panels)
        panel = _tile_of(row, column, self.grid, panel_shape)
        within = row % panel_shape[0], column % panel_shape[1]
        return np.asarray(panel * lines + _tile_of(*within, panel_shape, tile_shape(panel_shape, lines)))


def tile_shape(grid: tuple[int, int], tiles: int) -> tuple[int, int]:
    """As square as the counts allow. Of two alike, the narrower, since azimuths spread more than zeniths."""
    size = grid[0] * grid[1] // tiles
    heights = (n for n in range(grid[0], 0, -1) if grid[0] % n == 0 and size % n == 0)
    return min(((n, size // n) for n in heights if grid[1] % (size // n) == 0), key=max)


def _tile_of(row: Any, column: Any, grid: tuple[int, int], tile: tuple[int, int]) -> Any:
    return row // tile[0] * (grid[1] // tile[1]) + column // tile[1]


def rotation(facing: float, tilt: float) -> Real:
    """Broadside goes to the azimuth `facing`, and `tilt` below the horizon; both are in degrees."""
    (cf, ct), (sf, st) = np.cos(np.radians([facing, tilt])), np.sin(np.radians([facing, tilt]))
    return np.array([[cf * ct, -sf, cf * st], [sf * ct, cf, sf * st], [-st, 0, ct]])
