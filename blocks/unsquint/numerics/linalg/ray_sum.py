"""A sum of delayed, weighted rays over evenly spaced frequencies: a channel's response, or a beam's."""

import numpy as np

from unsquint.numerics.jit import Array, kernel
from unsquint.numerics.linalg.antenna_last import four_rows, four_zeros
from unsquint.numerics.simd.elementary import ANCHOR_EVERY, cis
from unsquint.numerics.simd.lanes import LANES, WIDE_REGISTERS, bank, fma, get, load, put, store

ONES = np.empty((0, 0), np.float32)
_PATHS_AT_ONCE = 48  # their steering phasors then stay in the first-level cache
_VALUES = 2 if WIDE_REGISTERS else 1  # of antennas at once; the compiler drops the sums that are not stored


@kernel
def sum_rays(
    gains: Array,
    row_lags: Array,
    lags: Array,
    amplitudes: Array,
    tones: Array,
    lowest: float,
    spacing: float,
    h: Array,
    row: int,
) -> None:
    """Fills h[k, row + r, t] with

    Σ_p gains[r, p] amplitudes[p, t] tones[k, p] exp(-j2π f_k (row_lags[r, p] + lags[p, t]))

    `amplitudes` and `tones` are real, and may be empty for 1. It takes four rows at a time,
    and moves a steering phasor from one subcarrier to the next by one multiplication.
    """
    (subcarriers, _, antennas), rows = h.shape, len(row_lags)
    arrivals = np.empty((subcarriers, 4, _PATHS_AT_ONCE), np.complex64)
    steering, steps = bank(2 * _PATHS_AT_ONCE, np.complex64), bank(2 * _PATHS_AT_ONCE, np.complex64)
    for first in range(0, len(lags), _PATHS_AT_ONCE):
        count = min(_PATHS_AT_ONCE, len(lags) - first)
        for top in range(0, rows, 4):
            for p in range(0, count, LANES):
                for i in range(4):
                    own = min(top + i, rows - 1), first + p
                    gain, lag = load(gains, own), load(row_lags, own)
                    for k in range(subcarriers):
                        store(arrivals, (k, i, p), gain * cis(lag * -(lowest + k * spacing)))
                    for k in range(len(tones)):
                        store(arrivals, (k, i, p), load(arrivals, (k, i, p)) * load(tones, (k, first + p)))
            r0, r1, r2, r3 = four_rows(row + top, row + rows)
            for t in range(0, antennas, _VALUES * LANES):
                for k in range(subcarriers):
                    if k % ANCHOR_EVERY == 0:
                        for slot in range(_VALUES * count):
                            place = first + slot // _VALUES, t + slot % _VALUES * LANES
                            lag = load(lags, place)
                            put(steering, slot, cis(lag * -(lowest + k * spacing)))
                            if len(amplitudes):
                                put(steering, slot, get(steering, slot) * load(amplitudes, place))
                            if k == 0:
                                put(steps, slot, cis(lag * -spacing))
                    a0, a1, a2, a3 = four_zeros()
                    b0, b1, b2, b3 = four_zeros()
                    for p in range(count):
                        near, far = get(steering, _VALUES * p), get(steering, _VALUES * p + 1)
                        a0, b0 = fma(arrivals[k, 0, p], near, a0), fma(arrivals[k, 0, p], far, b0)
                        a1, b1 = fma(arrivals[k, 1, p], near, a1), fma(arrivals[k, 1, p], far, b1)
                        a2, b2 = fma(arrivals[k, 2, p], near, a2), fma(arrivals[k, 2, p], far, b2)
                        a3, b3 = fma(arrivals[k, 3, p], near, a3), fma(arrivals[k, 3, p], far, b3)
                        put(steering, _VALUES * p, near * get(steps, _VALUES * p))
                        if _VALUES > 1:
                            put(steering, 2 * p + 1, far * get(steps, 2 * p + 1))
                    for at, s0, s1, s2, s3 in ((t, a0, a1, a2, a3), (t + LANES, b0, b1, b2, b3))[:_VALUES]:
                        if at < antennas:
                            if first:
                                s0, s1 = s0 + load(h, (k, r0, at)), s1 + load(h, (k, r1, at))
                                s2, s3 = s2 + load(h, (k, r2, at)), s3 + load(h, (k, r3, at))
                            store(h, (k, r0, at), s0)
                            store(h, (k, r1, at), s1)
                            store(h, (k, r2, at), s2)
                            store(h, (k, r3, at), s3)
