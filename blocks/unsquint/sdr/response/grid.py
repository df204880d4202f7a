"""Responses on a grid of N frequencies at (m - (N-1)/2) / N of the sample rate, like the subcarriers."""

import numpy as np

from unsquint.frames import Real
from unsquint.numerics.jit import Array


def grid(points: int) -> Real:
    """The frequencies, in cycles a sample."""
    return (np.arange(points) - (points - 1) / 2) / points


def turns(count: Array) -> Array:
    """exp(j2π count) as complex64; whole turns are removed in double precision first."""
    angle = (2 * np.pi * (count - np.rint(count))).astype(np.float32)
    phasors = np.empty(angle.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors


def impulse_response(spectrum: Array, start: int) -> Array:
    """Samples start ... start + N - 1 of the impulse response of `spectrum`, (N, outputs, inputs)."""
    points = len(spectrum)
    times = start + np.arange(points)
    return np.asarray(
        np.fft.ifft(spectrum, axis=0)[times % points] * turns(grid(points)[0] * times)[:, None, None]
    )


def frequency_response(taps: Array, points: int, start: int = 0) -> Array:
    """The spectrum at `points` frequencies of `taps`, (L, outputs, inputs), whose first is sample `start`."""
    times = start + np.arange(len(taps))
    folded = np.zeros((points, *taps.shape[1:]), complex)
    np.add.at(folded, times % points, taps * turns(-grid(points)[0] * times)[:, None, None])
    return np.fft.fft(folded, axis=0)


def interpolate(values: Array, frequencies: Real) -> Array:
    """`values`, whose first axis is the grid, at other frequencies: a cubic through the nearest four."""
    points, order = len(values), min(len(values), 4)
    position = np.clip(frequencies * points + (points - 1) / 2, 0, points - 1)
    first = np.clip(np.floor(position).astype(int) - 1, 0, points - order)
    result = np.zeros((len(position), *values.shape[1:]), values.dtype)
    for i in range(order):
        factors = [(position - first - j) / (i - j) for j in range(order) if j != i]
        weight = np.prod([np.ones(len(position)), *factors], axis=0)
        result += values[first + i] * weight.reshape(-1, *[1] * (values.ndim - 1))
    return result


def power_profile(taps: Array) -> Real:
    """The energy at each index of the first axis."""
    return np.asarray((np.abs(taps) ** 2).sum(axis=(1, 2)), np.float64)
