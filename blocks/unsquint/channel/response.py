"""The frequency response of a set of rays, with true beam squint."""

import numpy as np

from unsquint.model.frames import Complex, Real, check_array
from unsquint.model.link import Link
from unsquint.model.rays import GAIN_IM, GAIN_RE, ROWS, Rays
from unsquint.numerics.jit import Array, contiguous, kernel
from unsquint.numerics.linalg.antenna_last import four_rows, four_zeros
from unsquint.numerics.simd.elementary import ANCHOR_EVERY, cis
from unsquint.numerics.simd.lanes import LANES, bank, fma, get, load, make_complex, put, store

_PATHS_AT_ONCE = 48  # their steering phasors then stay in the first-level cache


def response(rays: Rays, link: Link, offsets: Real | None = None) -> Complex:
    """H[k, r, t] = Σ gain exp(-j2π f_k (delay + lag_rx[r] + lag_tx[t])), of shape (K, N_R, N_T).

    Evenly spaced `offsets` from the carrier take the place of the link's subcarriers.
    """
    check_array("the table of rays", rays.table, (ROWS, None), "fields, rays", real=True)
    offsets = link.offsets if offsets is None else offsets
    band = link.carrier + offsets[0], (offsets[-1] - offsets[0]) / max(1, len(offsets) - 1)
    h = np.empty((len(offsets), link.rx_antennas, link.tx_antennas), np.complex64)
    for user, rows in enumerate(link.receivers.rows):
        own = rays.of_user(user) if link.users > 1 else rays
        if len(own):
            departures = link.tx_geometry.lags(own.departure)
            arrivals = np.add(link.rx_geometry.lags(own.arrival).T, own.delay, order="C")
            _sum_rays(contiguous(own.table, np.float64), departures, arrivals, *band, h, rows.start)
        else:
            h[:, rows] = 0
    return h


@kernel
def _sum_rays(
    table: Array, tx_lags: Array, rx_lags: Array, lowest: float, spacing: float, h: Array, row: int
) -> None:
    """Writes one user's rows of h from `row` on, four rows by 32 antennas at a time.

    `tx_lags` is (rays, N_T), and `rx_lags` (rows, rays) includes the delays. A steering phasor moves from
    one subcarrier to the next by one multiplication.
    """
    (subcarriers, _, antennas), rows = h.shape, len(rx_lags)
    arrivals = np.empty((subcarriers, 4, _PATHS_AT_ONCE), np.complex64)
    steering, steps = bank(2 * _PATHS_AT_ONCE, np.complex64), bank(2 * _PATHS_AT_ONCE, np.complex64)
    for first in range(0, table.shape[1], _PATHS_AT_ONCE):
        count = min(_PATHS_AT_ONCE, table.shape[1] - first)
        for top in range(0, rows, 4):
            for p in range(0, count, LANES):
                gain = make_complex(load(table, (GAIN_RE, first + p)), load(table, (GAIN_IM, first + p)))
                for i in range(4):
                    lag = load(rx_lags, (min(top + i, rows - 1), first + p))
                    for k in range(subcarriers):
                        store(arrivals, (k, i, p), gain * cis(lag * -(lowest + k * spacing)))
            r0, r1, r2, r3 = four_rows(row + top, row + rows)
            for t in range(0, antennas, 2 * LANES):
                for k in range(subcarriers):
                    if k % ANCHOR_EVERY == 0:
                        for slot in range(2 * count):
                            lag = load(tx_lags, (first + slot // 2, t + slot % 2 * LANES))
                            put(steering, slot, cis(lag * -(lowest + k * spacing)))
                            if k == 0:
                                put(steps, slot, cis(lag * -spacing))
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
