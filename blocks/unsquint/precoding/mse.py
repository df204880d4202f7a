"""The paper's matrix-approximation error."""

import numpy as np

from unsquint.link import Link
from unsquint.numerics.jit import Array
from unsquint.numerics.stacks import squared_norms


def approximation_error(spanned: Array, link: Link) -> float:
    """The mean over entries of |F_k - A_k D_k|², for the least-squares D_k scaled to full power.

    `spanned` is the stack of Fᴴ in an orthonormal basis of A's span.
    """
    overlap = float(np.sqrt(squared_norms(spanned)).sum()) / (link.subcarriers * link.streams**0.5)
    return max(0.0, 2 * (1 - overlap) / link.tx_antennas)
