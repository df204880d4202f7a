"""Weights applied to a channel, and to free space."""

import numpy as np

from unsquint.model.frames import Complex, Real, Weights
from unsquint.model.link import Link
from unsquint.numerics.linalg.analog import through
from unsquint.numerics.linalg.antenna_last import correlate
from unsquint.numerics.linalg.subcarrier_last import PLAIN, from_stack, product, to_stack
from unsquint.numerics.phasors import phasors


def effective_channel(h: Complex, weights: Weights, link: Link) -> Complex:
    """G_k = H_k A_k D_k, (K, N_R, N_s), for a channel and weights that have been checked."""
    if weights.phases is None or weights.delays is None:
        return np.asarray(correlate(h, np.conjugate(weights.baseband.transpose(0, 2, 1), order="C")))
    return from_stack(
        product(through(h, weights.phases, weights.delays, link), to_stack(weights.baseband), PLAIN)
    )


def beam_pattern(phases: Complex, delays: Real, link: Link, angles: Real) -> Real:
    """Each chain's power gain towards departure angles in degrees, as a share of N_T², (K, angles, N_RF)."""
    lines = link.delay_network.at_antennas(
        phasors(-np.multiply.outer(delays, link.line_frequencies), complex)
    )
    turns = np.outer(np.sin(np.radians(angles)), np.arange(link.tx_antennas)) / 2
    ratios = 1 + link.offsets / link.carrier
    steering = phasors(-ratios[0] * turns, complex)
    step = phasors(-link.spacing / link.carrier * turns, complex)
    gains = np.empty((link.subcarriers, len(angles), phases.shape[1]))
    for k in range(link.subcarriers):
        gains[k] = np.square(np.abs(steering @ (phases * lines[:, :, k]))) / link.tx_antennas**2
        steering *= step
    return gains
