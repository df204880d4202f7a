"""The checks that stand between a caller's channel and the kernels.

Each gives h as the kernels take it, and refuses a wrong shape and entries that are not finite.
"""

import numpy as np
from numpy.typing import ArrayLike

from unsquint.errors import InputError
from unsquint.frames import Complex, Real, check_array
from unsquint.link import Link
from unsquint.numerics.jit import Array, contiguous
from unsquint.numerics.rows import energies, row_gram

_MOST_ENERGY = 1e24  # leaves single precision room for the array gain


def checked_channel(h: ArrayLike, link: Link) -> Complex:
    return channel_and_energies(h, link)[0]


def channel_and_energies(h: ArrayLike, link: Link) -> tuple[Complex, Real]:
    """With ‖H_k‖², which the check computes anyway."""
    ready = _shaped(h, link)
    energy = energies(ready)
    _check_energy(energy.max(), h)
    return ready, energy


def channel_and_gram(h: ArrayLike, link: Link) -> tuple[Complex, Array]:
    """With the stack of H_k H_kᴴ."""
    ready = _shaped(h, link)
    gram = row_gram(ready)
    _check_energy(gram.diagonal().real.max(), h)
    return ready, gram


def _shaped(h: ArrayLike, link: Link) -> Complex:
    given = np.asarray(h)
    check_array("the channel", given, link.channel_shape, "subcarriers, rx_antennas, tx_antennas")
    return contiguous(given, np.complex64)


def _check_energy(largest: float, h: ArrayLike) -> None:
    if largest < _MOST_ENERGY:
        return
    bad = np.argwhere(~np.isfinite(h))
    if not len(bad):
        raise InputError("the channel's gains are too large for single precision; scale them towards 1")
    k, rx, tx = bad[0]
    raise InputError(
        f"the channel holds NaN or infinity at subcarrier {k}, rx {rx}, tx {tx}; "
        "repair or drop that realization"
    )
