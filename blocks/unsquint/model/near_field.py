"""The curvatures that a line's near field is sampled at."""

import math

import numpy as np

from unsquint.model.frames import Real
from unsquint.model.geometry import SPEED_OF_LIGHT
from unsquint.model.link import Link

_RING_TURNS = 0.25  # between rings, at the array's ends; a path between two loses at most 0.25 dB
_MOST_RINGS = 48


def curvatures(link: Link) -> Real:
    """Lags (rings, N_T) that focus a line, from infinity in to its Fresnel distance or the link's own.

    A ring holds the points with one value of cos²θ / range. Any other array has the plane wave alone.
    """
    geometry, count = link.tx_geometry, link.tx_antennas
    if link.wavefront == "plane" or geometry.kind != "line" or count < 3:
        return np.zeros((1, count))
    wavelength, length = SPEED_OF_LIGHT / link.carrier, 2 * geometry.radius
    nearest = min(0.62 * math.sqrt(length**3 / wavelength), link.distance or math.inf)
    rings = 1 + min(math.ceil(length**2 / (8 * wavelength * nearest) / _RING_TURNS), _MOST_RINGS)
    return np.outer(np.arange(rings) * -_RING_TURNS / link.carrier, np.linspace(-1, 1, count) ** 2)
