"""MIMO filters on samples and on K-point symbols. Both are plain functions of the items they are given."""

from typing import Protocol

import numpy as np

from unsquint.frames import Complex
from unsquint.numerics.jit import Array, contiguous, kernel
from unsquint.numerics.lanes import LANES, fma, load, store

_BATCH_VALUES = 2**15  # of one pass, so that its transforms stay in the cache


class Filter(Protocol):
    memory: int
    """Earlier items that an output depends on."""

    def __call__(self, past: Complex, x: Complex) -> Complex:
        """The output for the items `x`, which follow the `memory` items of `past`."""


class TapFilter:
    """y[n] = Σ_l taps[l] x[n - l] for taps (L, outputs, inputs), by overlap-save."""

    def __init__(self, taps: Array) -> None:
        import scipy.fft

        self._fft = scipy.fft
        self.memory = len(taps) - 1
        self._size = max(256, 1 << (8 * len(taps) - 1).bit_length())
        self._spectrum = contiguous(np.fft.fft(taps.transpose(1, 2, 0), self._size), np.complex64)

    def __call__(self, past: Complex, x: Complex) -> Complex:
        outputs, inputs, size = self._spectrum.shape
        step, y = size - self.memory, np.empty((len(x), outputs), np.complex64)
        # SciPy transforms four rows at a time.
        batch = max(4, _BATCH_VALUES // (size * max(inputs, outputs)))
        for start in range(0, len(x), batch * step):
            blocks = np.empty((min(batch, -((start - len(x)) // step)), inputs, size), np.complex64)
            _gather(past, x, start, blocks)
            mixed = np.empty((len(blocks), outputs, size), np.complex64)
            _multiply(self._spectrum, self._fft.fft(blocks, overwrite_x=True), mixed)
            _scatter(self._fft.ifft(mixed, overwrite_x=True), self.memory, start, y)
        return y


class ToneFilter:
    """y_k = G_k x_k for matrices (K, outputs, inputs). An item holds one stream's K points after another's."""

    memory = 0

    def __init__(self, matrices: Array) -> None:
        self._spectrum = contiguous(matrices.transpose(1, 2, 0), np.complex64)

    def __call__(self, past: Complex, x: Complex) -> Complex:
        outputs, inputs, points = self._spectrum.shape
        y = np.empty((len(x), outputs, points), np.complex64)
        _multiply(self._spectrum, x.reshape(len(x), inputs, points), y)
        return y.reshape(len(x), outputs * points)


@kernel
def _gather(past: Array, x: Array, start: int, blocks: Array) -> None:
    """Overlapping blocks (count, inputs, size) of `past` and `x` joined, with zeros after the end."""
    count, inputs, size = blocks.shape
    memory = len(past)
    for b in range(count):
        first = start + b * (size - memory) - memory
        old, end = max(0, -first), min(size, len(x) - first)
        fresh = x[first + old : first + end].reshape(-1)
        for s in range(inputs):
            row = blocks[b, s]
            for n in range(old):
                row[n] = past[memory + first + n, s]
            _copy(fresh[s:], inputs, row[old:end], 1, end - old)
            row[end:] = 0


@kernel
def _scatter(blocks: Array, memory: int, start: int, y: Array) -> None:
    count, outputs, size = blocks.shape
    for b in range(count):
        items = y[start + b * (size - memory) :][: size - memory]
        for r in range(outputs):
            _copy(blocks[b, r, memory:], 1, items.reshape(-1)[r:], outputs, len(items))


@kernel
def _copy(source: Array, source_step: int, target: Array, target_step: int, count: int) -> None:
    # One word a sample, and unsigned indexes, which spare the test for negative ones.
    words, places = source.view(np.uint64), target.view(np.uint64)
    if source_step == target_step == 1:
        for n in range(count):
            places[n] = words[n]
    else:
        for n in range(count):
            places[np.uint64(n * target_step)] = words[np.uint64(n * source_step)]


@kernel
def _multiply(spectrum: Array, x: Array, y: Array) -> None:
    outputs, inputs, points = spectrum.shape
    for b in range(len(x)):
        for r in range(outputs):
            for k in range(0, points, LANES):
                total = load(spectrum, (r, 0, k)) * load(x, (b, 0, k))
                for s in range(1, inputs):
                    total = fma(load(spectrum, (r, s, k)), load(x, (b, s, k)), total)
                store(y, (b, r, k), total)
