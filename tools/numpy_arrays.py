"""Any array, spherical waves and partly connected networks, in plain NumPy: a baseline and a second opinion.

`blind_rate_max` knows nothing of the geometry. Each chain starts as the strongest beam of the central
subcarrier, and is then fitted to a band that doubles until it is whole.
"""

import numpy as np

import numpy_link as base

C = 299_792_458.0


def lags(positions, azimuth, zenith, distance=None):
    """Seconds by which each element's path exceeds the origin's, (paths, elements)."""
    azimuth, zenith = np.radians(azimuth), np.radians(zenith)
    towards = np.stack(
        [np.cos(azimuth) * np.sin(zenith), np.sin(azimuth) * np.sin(zenith), np.cos(zenith)], 1
    )
    if distance is None:
        return -towards @ positions.T / C
    far_end = towards * distance[:, None]
    return (np.linalg.norm(far_end[:, None] - positions, axis=2) - distance[:, None]) / C


def response(paths, link, tx, rx, spherical):
    f, delay = link.carrier + link.offsets, paths["delay_ns"] * 1e-9
    distance = C * delay if spherical else None
    out = base.cis(f[:, None, None] * lags(tx, paths["aod_deg"], paths["zod_deg"], distance))
    into = base.cis(f[:, None, None] * lags(rx, paths["aoa_deg"], paths["zoa_deg"], distance))
    weight = (paths["gain_re"] + 1j * paths["gain_im"]).astype(np.complex64) * base.cis(np.outer(f, delay))
    h = (into * weight[..., None]).swapaxes(1, 2) @ out
    return h / np.sqrt(np.mean(abs(h) ** 2))


def _step(left, basis, column, band, link, mask):
    """New phases and delays of one chain, fitted on the subcarriers of `band`."""
    grid, undo = base._delay_grid(link, 256, False)
    seen, overlap = left[band] @ column[band], base.herm(basis[band]) @ column[band]
    fresh = mask.sum() - (abs(overlap) ** 2).sum(1, keepdims=True)
    gain = (abs(seen) ** 2).sum(1, keepdims=True) / fresh
    pull = base.herm(left[band]) @ seen + gain * (basis[band] @ overlap)
    z = undo[:, band] @ (pull / (fresh * (1 + link.stream_snr * gain)))[..., 0].astype(np.complex64)
    best = abs(z).reshape(len(grid), link.ttds, -1).sum(2).argmax(0)
    at = np.repeat(best, link.subarray)
    phases = np.exp(1j * np.angle(z[at, np.arange(link.tx)])) * base.cis(-link.carrier * grid[at])
    return phases * mask, grid[best]


def blind_rate_max(h, link, masks=None, sweeps=3):
    """`masks` (N_T, N_RF) is 1 where a chain drives an antenna. Antennas of one line are consecutive."""
    masks = np.ones((link.tx, link.rf_chains)) if masks is None else masks
    phases, delays = np.zeros((link.tx, link.rf_chains), complex), np.zeros((link.ttds, link.rf_chains))
    middle = link.subcarriers // 2
    widths = [2**n for n in range(1, int(np.log2(middle)) + 1)]
    for turn in range((1 + sweeps) * link.rf_chains):
        chain, mask = turn % link.rf_chains, masks[:, turn % link.rf_chains]
        others = [c for c in range(min(turn, link.rf_chains)) if c != chain]
        left, basis = base._unserved(h, base.analog(phases[:, others], delays[:, others], link), link)
        if turn < link.rf_chains:
            delays[:, chain] = link.max_delay / 2
            strongest = np.linalg.svd(left[middle] * mask, full_matrices=False)[2][0].conj()
            phases[:, chain] = np.exp(1j * np.angle(strongest)) * mask
        for width in widths + [middle] * 2 if turn < link.rf_chains else [middle] * 3:
            column = base.analog(phases[:, [chain]], delays[:, [chain]], link)
            band = slice(middle - width, middle + width)
            phases[:, chain], delays[:, chain] = _step(left, basis, column, band, link, mask)
    return phases, delays


def layout(name, count, carrier, lines=1):
    """Element positions (count, 3) in metres, in an order that keeps each delay line's together."""
    d, n = C / carrier / 2, np.arange(count)
    if name == "circular":
        return (
            count
            * d
            / (2 * np.pi)
            * np.stack([np.cos(2 * np.pi * n / count), np.sin(2 * np.pi * n / count), 0 * n], 1)
        )
    if name == "line":
        return np.stack([0 * n, -n * d, 0 * n], 1)
    side = int(name.rpartition("x")[2])  # square arrays and square tiles only
    row, column = divmod(n, side)
    tile = round(side / lines**0.5)
    order = np.lexsort((n, column // tile, row // tile))
    return np.stack([0 * n, -column * d, -row * d], 1)[order]
