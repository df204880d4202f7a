"""The digital stage: eigenmodes for one user or zero-forcing for several, with water-filling."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unsquint.frames import Complex
from unsquint.link import Link
from unsquint.numerics import stacks
from unsquint.numerics.jit import Array, kernel
from unsquint.numerics.lanes import LANES, any_lane, bank, filled, get, load, put, sqrt, store, where
from unsquint.numerics.rows import combine, row_gram

_WEAKEST = 1e-11  # of the strongest gain; single-precision channels hold nothing real below it


@dataclass(frozen=True)
class Modes:
    """The best precoder for a channel X is Xᴴ mix, on each subcarrier."""

    mix: Array
    """A stack (N_R, N_s, K)."""
    snr: Array
    """(N_s, K): what each stream then receives."""
    level: Array
    """(K,): the water level; its inverse is the rate's slope in the power."""

    @cached_property
    def rate(self) -> float:
        return float(np.log1p(self.snr).sum()) / (math.log(2) * len(self.level))


def find_modes(gram: Array, link: Link) -> Modes:
    """From the stack of X Xᴴ. Of users whom X cannot tell apart, the first is served."""
    if link.multi_user:
        root = stacks.whitening(gram)
        directions = stacks.product(root, root, stacks.RIGHT_ADJOINT)
        cost = np.ascontiguousarray(directions.diagonal().real.T)
        gains = np.divide(1, cost, out=np.zeros_like(cost), where=cost > 0)
    else:
        gains, directions = stacks.eigenmodes(gram, link.streams)
        cost = gains
    snr, level = _water_fill(gains, link.stream_snr, directions, cost)
    return Modes(directions, snr, level)


def digital_rows(h: Complex, link: Link) -> Complex:
    """F_kᴴ of the fully digital precoder, (K, N_s, N_T); zero where the channel is."""
    mix = find_modes(row_gram(h), link).mix
    rows: Complex = combine(np.ascontiguousarray(mix.T.conj(), np.complex64), h)
    return rows


def digital_rate(h: Complex, link: Link) -> float:
    return find_modes(row_gram(h), link).rate


@kernel
def _water_fill(gains: Array, stream_snr: float, directions: Array, cost: Array) -> tuple[Array, Array]:
    """Shares a power of N_s, and scales each direction, of power `cost`, to its share."""
    streams, subcarriers = gains.shape
    snr, level = np.empty(gains.shape), np.empty(subcarriers)
    floors = bank(streams, np.float64)
    for k in range(0, subcarriers, LANES):
        best = filled(1e-100)
        for s in range(streams):
            best = where(load(gains, (s, k)) > best, load(gains, (s, k)), best)
        # Floors count from the lowest, or the power would be lost in rounding at a very low SNR.
        lowest = 1.0 / (stream_snr * best)
        for s in range(streams):
            gain = load(gains, (s, k))
            put(floors, s, where(gain > best * _WEAKEST, 1.0 / (stream_snr * gain) - lowest, np.inf))
        water = filled(float(streams))
        for _ in range(streams):
            wet, volume = filled(0.0), filled(float(streams))
            for s in range(streams):
                under = get(floors, s) < water
                wet, volume = where(under, wet + 1.0, wet), where(under, volume + get(floors, s), volume)
            before, water = water, where(wet > 0.0, volume / wet, water)
            if not any_lane(water < before):
                break
        store(level, k, water + lowest)
        for s in range(streams):
            under = get(floors, s) < water
            power = where(under, water - get(floors, s), 0.0)
            store(snr, (s, k), power * load(gains, (s, k)) * stream_snr)
            amplitude = where(under, sqrt(power / load(cost, (s, k))), 0.0)
            for r in range(len(directions)):
                store(directions, (r, s, k), load(directions, (r, s, k)) * amplitude)
    return snr, level
