"""The paper's matrix-approximation error."""

import numpy as np

from unsquint.link import Link
from unsquint.numerics.jit import Array


def approximation_error(spanned: Array, link: Link) -> float:
    """The mean over entries of |F_k - A_k D_k|², for the least-squares D_k scaled to full power.

    `spanned` is the stack of Fᴴ in an orthonormal basis of A's span.
    """
    fitted = np.square(np.abs(spanned)).sum(axis=(0, 1))
    return max(0.0, float(2 * (1 - np.sqrt(fitted / link.streams).mean()) / link.tx_antennas))
