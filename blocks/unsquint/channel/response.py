"""The frequency response of a set of paths, with true beam squint."""

import numpy as np

from unsquint.model.frames import Complex, check_array
from unsquint.model.link import Link
from unsquint.model.rays import Rays
from unsquint.numerics.jit import Array, contiguous, kernel
from unsquint.numerics.linalg.antenna_last import four_rows, four_zeros
from unsquint.numerics.simd.elementary import ANCHOR_EVERY, cis
from unsquint.numerics.simd.lanes import LANES, bank, fma, get, lane_numbers, load, make_complex, put, store

_PATHS_AT_ONCE = 48  # their steering phasors then stay in the first-level cache


def response(paths: Rays, link: Link) -> Complex:
    """H[k, r, t] = Σ gain exp(-j2π f_k delay) exp(-jπ (f_k/f_c) (r rx_sine + t tx_sine)), (K, N_R, N_T)."""
    check_array("the path table", paths.table, (6, None), "6, paths", real=True)
    h = np.empty(link.channel_shape, np.complex64)
    groups = [paths.of_user(user) for user in range(link.users)] if link.multi_user else [paths]
    rows = link.rx_antennas // len(groups)
    for index, group in enumerate(groups):
        if len(group):
            table = contiguous(group.table, np.float64)
            _sum_paths(
                table, link.carrier, link.carrier + link.offsets[0], link.spacing, h, index * rows, rows
            )
        else:
            h[:, index * rows : (index + 1) * rows] = 0
    return h


@kernel
def _sum_paths(
    table: Array, carrier: float, lowest: float, spacing: float, h: Array, row: int, rows: int
) -> None:
    """Writes `rows` rows of h from `row` on, four rows by 32 antennas at a time.

    A steering phasor moves from one subcarrier to the next by one multiplication.
    """
    subcarriers, _, antennas = h.shape
    arrivals = np.empty((subcarriers, 4, _PATHS_AT_ONCE), np.complex64)
    steering, steps = bank(2 * _PATHS_AT_ONCE, np.complex64), bank(2 * _PATHS_AT_ONCE, np.complex64)
    for first in range(0, table.shape[1], _PATHS_AT_ONCE):
        count = min(_PATHS_AT_ONCE, table.shape[1] - first)
        for top in range(0, rows, 4):
            for p in range(0, count, LANES):
                gain = make_complex(load(table, (0, first + p)), load(table, (1, first + p)))
                for i in range(4):
                    across = min(top + i, rows - 1) / (2 * carrier)
                    lag = fma(load(table, (4, first + p)), across, load(table, (2, first + p)))
                    for k in range(subcarriers):
                        store(arrivals, (k, i, p), gain * cis(lag * -(lowest + k * spacing)))
            r0, r1, r2, r3 = four_rows(row + top, row + rows)
            for t in range(0, antennas, 2 * LANES):
                for k in range(subcarriers):
                    if k % ANCHOR_EVERY == 0:
                        for slot in range(2 * count):
                            position = lane_numbers() + (t + slot % 2 * LANES)
                            lag = position * (table[3, first + slot // 2] / (-2 * carrier))
                            put(steering, slot, cis(lag * (lowest + k * spacing)))
                            if k == 0:
                                put(steps, slot, cis(lag * spacing))
                    a0, a1, a2, a3 = four_zeros()
                    b0, b1, b2, b3 = four_zeros()
                    for p in range(count):
                        near, far = get(steering, 2 * p), get(steering, 2 * p + 1)
                        a0, b0 = fma(arrivals[k, 0, p], near, a0), fma(arrivals[k, 0, p], far, b0)
                        a1, b1 = fma(arrivals[k, 1, p], near, a1), fma(arrivals[k, 1, p], far, b1)
                        a2, b2 = fma(arrivals[k, 2, p], near, a2), fma(arrivals[k, 2, p], far, b2)
                        a3, b3 = fma(arrivals[k, 3, p], near, a3), fma(arrivals[k, 3, p], far, b3)
                        put(steering, 2 * p, near * get(steps, 2 * p))
                        put(steering, 2 * p + 1, far * get(steps, 2 * p + 1))
                    for at, s0, s1, s2, s3 in ((t, a0, a1, a2, a3), (t + LANES, b0, b1, b2, b3)):
                        if at < antennas:
                            if first:
                                s0, s1 = s0 + load(h, (k, r0, at)), s1 + load(h, (k, r1, at))
                                s2, s3 = s2 + load(h, (k, r2, at)), s3 + load(h, (k, r3, at))
                            store(h, (k, r0, at), s0)
                            store(h, (k, r1, at), s1)
                            store(h, (k, r2, at), s2)
                            store(h, (k, r3, at), s3)
