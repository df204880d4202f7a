"""Square, Gray-coded QAM of unit mean power. A label's high bits choose I and its low bits Q."""

import numpy as np
from numpy.typing import NDArray

from unsquint.model.frames import Complex

BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
Labels = NDArray[np.uint8]


def constellation(bits: int) -> Complex:
    """The point of each label, (2^bits,)."""
    side = 2 ** (bits // 2)
    steps = np.arange(side)
    levels = np.empty(side)
    levels[steps ^ (steps >> 1)] = (2 * steps - (side - 1)) * _half_step(bits)
    return np.add.outer(levels, 1j * levels).astype(np.complex64).ravel()


def decide(points: Complex, bits: int) -> Labels:
    """The label of the nearest point."""
    side = 2 ** (bits // 2)
    parts = np.stack([points.real, points.imag])
    steps = np.clip(np.rint((parts / _half_step(bits) + side - 1) / 2), 0, side - 1).astype(np.uint8)
    in_phase, quadrature = steps ^ (steps >> 1)
    return np.asarray(in_phase << (bits // 2) | quadrature, np.uint8)


def _half_step(bits: int) -> float:
    return float(np.sqrt(1.5 / (2**bits - 1)))
