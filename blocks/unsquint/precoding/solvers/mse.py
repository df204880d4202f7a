"""The paper's matrix-approximation error."""

import math

from unsquint.numerics.jit import Array, brief_kernel
from unsquint.numerics.linalg.subcarrier_last import squared_norms


@brief_kernel
def approximation_error(spanned: Array, antennas: int) -> float:
    """The mean over entries of |F_k - A_k D_k|², for the least-squares D_k scaled to full power.

    `spanned` is the stack of Fᴴ in an orthonormal basis of A's span.
    """
    streams, _, subcarriers = spanned.shape
    overlap = 0.0
    for fitted in squared_norms(spanned):
        overlap += math.sqrt(fitted / streams) / subcarriers
    return max(0.0, 2 * (1 - overlap) / antennas)
