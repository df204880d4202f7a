"""An analog design, and how it is set on delay lines and phase shifters of limited range and resolution."""

import math
from dataclasses import dataclass

import numpy as np

from unsquint.frames import Complex, Indexes, Real
from unsquint.link import Link
from unsquint.numerics.jit import Array

CONTINUOUS_BITS = 32  # what a value of unlimited resolution counts as in the feedback


@dataclass(frozen=True)
class Beams:
    """A_k[t, c] = at_carrier[t, c] exp(-j2π (f_k - f_c) delays[t // M, c]).

    In this form a change of delay leaves the beam at the carrier alone (Lemma 1), and a delay common
    to a chain is of no consequence (Lemma 2).
    """

    at_carrier: Array
    """(N_T, N_RF), of unit modulus"""
    delays: Real
    """(N_TTD, N_RF)"""
    feedback_bits: int
    atoms: Indexes | None = None
    mse_trace: Real | None = None

    def delays_in_range(self, link: Link) -> Real:
        """A chain that overruns the range is centred in it, then clipped at both ends."""
        outside = ((self.delays < 0) | (self.delays > link.max_delay)).any(axis=0)
        if not outside.any():
            return self.delays
        centred: Real = self.delays + outside * centring(self.delays, link)
        return centred.clip(0, link.max_delay)

    def on_hardware(self, link: Link) -> tuple[Complex, Real]:
        """Phases and delays as in `Weights`. Delays are rounded first, since each step turns the carrier."""
        delays = settable_delays(self.delays_in_range(link), link)
        phases = settable_phases(turned(self.at_carrier, delays, link.line_carrier), link)
        return np.ascontiguousarray(phases, np.complex64), np.ascontiguousarray(delays)


def centring(delays: Real, link: Link) -> Real:
    """For each chain, the shift that puts its delays in the middle of the range."""
    return np.asarray(link.max_delay - delays.min(axis=0) - delays.max(axis=0)) / 2


def turned(phases: Array, delays: Real, frequency: float) -> Array:
    """phases[t, c] exp(j2π frequency delays[t // M, c])"""
    turns = frequency * delays
    turn = np.exp(2j * np.pi * (turns - np.rint(turns)))
    return np.asarray(phases.reshape(len(delays), -1, delays.shape[1]) * turn[:, None]).reshape(phases.shape)


def settable_delays(delays: Real, link: Link) -> Real:
    if link.delay_step is not None:
        codes = np.clip(np.rint(delays / link.delay_step), 0, link.delay_levels - 1)
        delays = codes * link.delay_step
    return np.minimum(np.maximum(delays, 0), link.max_delay)


def settable_phases(phases: Array, link: Link) -> Array:
    if link.phase_bits is None:
        return phases
    step = 2 * np.pi / 2**link.phase_bits
    return np.asarray(np.exp(1j * step * np.rint(np.angle(phases) / step)))


def index_bits(choices: int) -> int:
    return math.ceil(math.log2(choices))


def free_feedback_bits(link: Link, delay_choices: int | None = None) -> int:
    """The bits of a design that sets each phase and delay by itself."""
    if link.delay_step is not None or link.max_delay == 0:
        delay_choices = link.delay_levels
    delay_bits = CONTINUOUS_BITS if delay_choices is None else index_bits(delay_choices)
    return link.rf_chains * (link.ttds * delay_bits + link.tx_antennas * (link.phase_bits or CONTINUOUS_BITS))
