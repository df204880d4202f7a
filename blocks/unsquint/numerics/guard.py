"""The check that stands between a caller's channel and the kernels."""

import numpy as np
from numpy.typing import ArrayLike

from unsquint.errors import InputError
from unsquint.frames import Complex, Real, check_array
from unsquint.link import Link
from unsquint.numerics.jit import contiguous
from unsquint.numerics.rows import energies

_MOST_ENERGY = 1e24  # leaves single precision room for the array gain


def channel_and_energies(h: ArrayLike, link: Link) -> tuple[Complex, Real]:
    """h as the kernels take it, and ‖H_k‖²; refuses a wrong shape and entries that are not finite."""
    given = np.asarray(h)
    check_array("the channel", given, link.channel_shape, "subcarriers, rx_antennas, tx_antennas")
    with np.errstate(over="ignore"):
        ready = contiguous(given, np.complex64)
    energy = energies(ready)
    if not energy.max() < _MOST_ENERGY:
        bad = np.argwhere(~np.isfinite(given))
        if not len(bad):
            raise InputError("the channel's gains are too large for single precision; scale them towards 1")
        raise InputError(
            "the channel holds NaN or infinity at subcarrier {}, rx {}, tx {}; ".format(*bad[0])
            + "repair or drop that realization"
        )
    return ready, energy


def checked_channel(h: ArrayLike, link: Link) -> Complex:
    return channel_and_energies(h, link)[0]
