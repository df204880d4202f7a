"""MIMO convolution by overlap-save, with 16 blocks side by side in the SIMD lanes.

A convolution has no use for the order of its spectrum, so the radix-4 transforms skip the reordering that a
library's must do, and gather, transform, product and scatter are one call without the GIL.
Slot n · width + s of a bank holds sample n of stream s.
"""

import numpy as np

from unsquint.model.frames import Complex
from unsquint.numerics.jit import Array, contiguous, kernel
from unsquint.numerics.phasors import phasors
from unsquint.numerics.simd.lanes import LANES, bank, fma, get, load, put, store, times_j

_TILE = 64  # slots that are turned between blocks and lanes at a time


class TapFilter:
    """y[n] = Σ_l taps[l] x[n - l], for taps (L, outputs, inputs)."""

    def __init__(self, taps: Array) -> None:
        self.memory = len(taps) - 1
        digits = max(3, ((3 * len(taps) - 1).bit_length() + 1) // 2)
        size = 4**digits
        digit_reversed = np.arange(size).reshape([4] * digits).T.ravel()
        self._spectrum = contiguous(np.fft.fft(taps, size, 0, "forward")[digit_reversed], np.complex64)
        self._twiddles = phasors(-np.arange(size) / size)

    def __call__(self, past: Complex, x: Complex) -> Complex:
        y = np.empty((len(x), self._spectrum.shape[1]), np.complex64)
        tile = np.empty((_TILE, LANES), np.complex64)
        # Samples are moved as single words.
        words = (each.reshape(-1).view(np.uint64) for each in (past, x, y, tile))
        _convolve(self._spectrum, self._twiddles, tile, *words)
        return y


@kernel
def _convolve(
    spectrum: Array, twiddles: Array, tile: Array, past: Array, x: Array, y: Array, words: Array
) -> None:
    """`words` is the memory of `tile`."""
    size, outputs, inputs = spectrum.shape
    memory = len(past) // inputs
    step = size - memory
    sent, heard = bank(size * inputs, np.complex64), bank(size * outputs, np.complex64)
    for start in range(0, len(x) // inputs, LANES * step):
        for slot in range(0, size * inputs, _TILE):
            _gather(past, x, (start - memory) * inputs + slot, step * inputs, words)
            for i in range(_TILE):
                put(sent, slot + i, load(tile, (i, 0)))
        _forward(sent, twiddles, inputs)
        for k in range(size):
            for r in range(outputs):
                total = get(sent, k * inputs) * spectrum[k, r, 0]
                for s in range(1, inputs):
                    total = fma(get(sent, k * inputs + s), spectrum[k, r, s], total)
                put(heard, k * outputs + r, total)
        _inverse(heard, twiddles, outputs)
        for slot in range(0, step * outputs, _TILE):
            count = min(_TILE, step * outputs - slot)
            for i in range(count):
                store(tile, (i, 0), get(heard, memory * outputs + slot + i))
            _scatter(words, count, start * outputs + slot, step * outputs, y)


@kernel
def _gather(past: Array, x: Array, first: int, step: int, words: Array) -> None:
    """Lane b of a tile gets x from first + b · step on. Before x comes `past`, and after it zeros."""
    for b in range(LANES):
        at = first + b * step
        if 0 <= at <= len(x) - _TILE:
            for i in range(_TILE):
                words[np.uint64(i * LANES + b)] = x[np.uint64(at + i)]  # unsigned spares the test for < 0
        else:
            for n in range(at, at + _TILE):
                words[(n - at) * LANES + b] = past[n] if n < 0 else x[n] if n < len(x) else np.uint64(0)


@kernel
def _scatter(words: Array, count: int, first: int, step: int, y: Array) -> None:
    """Lane b of a tile's first `count` slots goes to y from first + b · step on, as far as y reaches."""
    for b in range(LANES):
        at = first + b * step
        for i in range(min(count, len(y) - at)):
            y[np.uint64(at + i)] = words[np.uint64(i * LANES + b)]


@kernel
def _forward(values: Array, twiddles: Array, width: int) -> None:
    """Decimation in frequency, in place: natural order in, digit-reversed out."""
    size = len(twiddles)
    quarter = size // 4
    while quarter:
        gap, stride = quarter * width, size // (4 * quarter)
        for group in range(0, size, 4 * quarter):
            for n in range(quarter):
                w1, w2, w3 = twiddles[n * stride], twiddles[2 * n * stride], twiddles[3 * n * stride]
                for at in range((group + n) * width, (group + n + 1) * width):
                    a, b = get(values, at), get(values, at + gap)
                    c, d = get(values, at + 2 * gap), get(values, at + 3 * gap)
                    even, odd, across, turned = a + c, b + d, a - c, times_j(b - d)
                    put(values, at, even + odd)
                    put(values, at + gap, (across - turned) * w1)
                    put(values, at + 2 * gap, (even - odd) * w2)
                    put(values, at + 3 * gap, (across + turned) * w3)
        quarter //= 4


@kernel
def _inverse(values: Array, twiddles: Array, width: int) -> None:
    """Undoes `_forward`, but for a factor of the size."""
    size = len(twiddles)
    quarter = 1
    while quarter < size:
        gap, stride = quarter * width, size // (4 * quarter)
        for group in range(0, size, 4 * quarter):
            for n in range(quarter):
                w1, w2, w3 = twiddles[-n * stride], twiddles[-2 * n * stride], twiddles[-3 * n * stride]
                for at in range((group + n) * width, (group + n + 1) * width):
                    a, b = get(values, at), get(values, at + gap) * w1
                    c, d = get(values, at + 2 * gap) * w2, get(values, at + 3 * gap) * w3
                    even, odd, across, turned = a + c, b + d, a - c, times_j(b - d)
                    put(values, at, even + odd)
                    put(values, at + gap, across + turned)
                    put(values, at + 2 * gap, even - odd)
                    put(values, at + 3 * gap, across - turned)
        quarter *= 4
