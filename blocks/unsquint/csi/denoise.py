"""Wiener shrinkage in the delay-angle domain, on a transform that follows the squint.

A plain FFT over the antennas smears a path over the angles that it squints through. Here each
subcarrier's angles are scaled by f_k / f_c first, as in the ideal dictionary, so that a path is one point.
"""

import numpy as np

from unsquint.model.frames import Complex, Real
from unsquint.model.users import Users
from unsquint.numerics.jit import Array
from unsquint.numerics.tables import cached_table

_OVERSAMPLING = 1.5  # of the angles, which leaves room for the overlap past endfire
_OVERLAP = 0.15  # in sines
_SMOOTHING = 0.6, 0.7  # of the power, in cells of delay and of angle
_MARGIN = 1.4  # above the noise floor for one row; the power of several is steadier
_CLEAR_PEAK = 10  # in margins; white noise stays below it
_LEAST_CELLS = 256  # with fewer, noise cannot be told from channel


def denoise(h: Complex, ratios: Real, users: Users) -> Complex:
    """h (K, N_R, N_T) with most of its white noise removed; `ratios` holds f_k / f_c, evenly spaced.

    One user's antennas see the same paths, so their power is pooled.
    """
    from scipy import fft, ndimage

    variance = noise_variance(h)
    if variance == 0:
        return h
    transform = _transform(h.shape[2], tuple(ratios))
    spectrum = fft.ifft(transform.analyse(h), axis=0, overwrite_x=True)
    power = np.square(np.abs(spectrum))
    power = users.by_user(power).mean(axis=2)
    widths = _SMOOTHING[0], 0, _SMOOTHING[1] * _OVERSAMPLING
    power = ndimage.gaussian_filter(power, widths, mode=("wrap", "wrap", "reflect"))
    floor = np.float32(variance * h.shape[2] / len(h))
    margin = floor * np.float32(_MARGIN / np.sqrt(users.antennas))
    if power.max() < floor + _CLEAR_PEAK * margin:
        return h  # a rich channel looks just like noise, and must not be wiped out
    # The noise is estimated and subtracted, so that a clean channel never passes through the transform.
    spectrum *= floor / np.maximum(power - margin, floor)
    return np.asarray(h - transform.synthesise(fft.fft(spectrum, axis=0, overwrite_x=True)))


def noise_variance(h: Complex) -> float:
    """From the quiet cells of a tapered delay-angle spectrum, in which paths leak next to nothing."""
    from scipy import fft

    if h.shape[0] * h.shape[2] < _LEAST_CELLS:
        return 0.0
    taper = np.outer(np.kaiser(h.shape[0], 8), np.kaiser(h.shape[2], 8)).astype(np.float32)[:, None]
    power = np.square(np.abs(fft.fft2(h * taper, axes=(0, 2), overwrite_x=True)))
    return float(np.quantile(power, 0.25) / -np.log(0.75) / np.square(taper).sum())


class _ScaledTransform:
    """A chirp-z transform from antennas to physical angles on each subcarrier, and its inverse."""

    def __init__(self, antennas: int, ratios: tuple[float, ...]) -> None:
        from scipy import fft

        ratio = np.maximum(np.array(ratios), 0.5)[:, None, None]
        step = 2 / (antennas * _OVERSAMPLING * ratio.max())
        self._angles = count = 2 * int(np.ceil((1 + _OVERLAP) / ratio.min() / step))
        self._length = length = fft.next_fast_len(antennas + count - 1)
        t, g = np.arange(antennas) - (antennas - 1) / 2, np.arange(count) - (count - 1) / 2
        rate = np.pi * ratio * step / 2
        lags = np.roll(np.arange(length) - (antennas - 1), 1 - antennas) - (count - antennas) / 2
        self._before = np.exp(1j * rate * t**2).astype(np.complex64)
        self._chirp = fft.fft(np.exp(-1j * rate * lags**2)).astype(np.complex64)
        self._after = np.exp(1j * rate * g**2).astype(np.complex64)
        # Angles past endfire repeat others, so each pair shares a weight of one.
        weight = (
            np.sin(np.pi / 2 * np.clip((1 + _OVERLAP - np.abs(g * step * ratio)) / (2 * _OVERLAP), 0, 1)) ** 2
        )
        self._back = (self._after.conj() * weight * ratio * step / 2).astype(np.complex64)

    def analyse(self, h: Complex) -> Array:
        return np.asarray(self._convolve(h * self._before, self._chirp)[..., : self._angles] * self._after)

    def synthesise(self, angles: Array) -> Array:
        spread = self._convolve(angles * self._back, self._chirp.conj())
        return np.asarray(spread[..., : self._before.shape[2]] * self._before.conj())

    def _convolve(self, x: Array, chirp: Array) -> Array:
        from scipy import fft

        spectrum = fft.fft(x, self._length, overwrite_x=True)
        spectrum *= chirp
        return np.asarray(fft.ifft(spectrum, overwrite_x=True))


_transform = cached_table(_ScaledTransform)
