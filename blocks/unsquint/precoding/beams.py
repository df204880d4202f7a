"""An analog design, and how it is set on delay lines and phase shifters of limited range and resolution."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from unsquint.frames import Complex, Indexes, Real
from unsquint.link import Link
from unsquint.numerics.jit import Array, brief_kernel

CONTINUOUS_BITS = 32  # what a value of unlimited resolution counts as in the feedback

Limits = tuple[float, float, int, int, float]


@dataclass(frozen=True)
class Beams:
    """A_k[t, c] = at_carrier[t, c] exp(-j2π (f_k - f_c) delays[t // M, c]).

    In this form a change of delay leaves the beam at the carrier alone (Lemma 1), and a delay common
    to a chain is of no consequence (Lemma 2).
    """

    at_carrier: Complex
    """(N_T, N_RF), of unit modulus"""
    delays: Real
    """(N_TTD, N_RF)"""
    feedback_bits: int
    atoms: Indexes | None = None
    mse_trace: Real | None = None

    def on_hardware(self, link: Link) -> tuple[Complex, Real]:
        """Phases and delays as in `Weights`. Delays are rounded first, since each step turns the carrier."""
        delays = settable_delays(centred(self.delays, link.max_delay, False), link)
        return settable_phases(turned(self.at_carrier, delays, link.line_carrier), link), delays


def limits(link: Link) -> Limits:
    """Range, step, delay levels, phase bits and the lines' carrier, as kernels take them; 0 is no limit."""
    return link.max_delay, link.delay_step or 0.0, link.delay_levels, link.phase_bits or 0, link.line_carrier


def settable_delays(delays: Real, link: Link) -> Real:
    nearest: Real = nearest_delays(delays, limits(link))
    return nearest


def settable_phases(phases: Complex, link: Link) -> Complex:
    nearest: Complex = phases if link.phase_bits is None else nearest_phases(phases, limits(link))
    return nearest


@brief_kernel
def nearest_delays(delays: Array, hardware: Limits) -> Array:
    longest, step, levels, _, _ = hardware
    result = np.empty(delays.shape)
    for line in range(delays.shape[0]):
        for c in range(delays.shape[1]):
            delay = min(np.rint(delays[line, c] / step), levels - 1) * step if step else delays[line, c]
            result[line, c] = min(max(delay, 0.0), longest)
    return result


@brief_kernel
def nearest_phases(phases: Array, hardware: Limits) -> Array:
    result, step = np.empty(phases.shape, np.complex64), 2 * np.pi / (1 << hardware[3])
    for t in range(phases.shape[0]):
        for c in range(phases.shape[1]):
            angle = step * np.rint(math.atan2(phases[t, c].imag, phases[t, c].real) / step)
            result[t, c] = complex(math.cos(angle), math.sin(angle))
    return result


@brief_kernel
def centred(delays: Array, longest: float, always: bool) -> Array:
    """Moves each chain that overruns the range, or `always` each, to the middle of the range."""
    result = np.empty(delays.shape)
    for c in range(delays.shape[1]):
        low = high = delays[0, c]
        for line in range(len(delays)):
            low, high = min(low, delays[line, c]), max(high, delays[line, c])
        shift = (longest - low - high) / 2 if always or low < 0 or high > longest else 0.0
        for line in range(len(delays)):
            result[line, c] = delays[line, c] + shift
    return result


@brief_kernel
def turned(phases: Array, delays: Array, frequency: float) -> Array:
    """phases[t, c] exp(j2π frequency delays[t // M, c])"""
    result, subarray = np.empty(phases.shape, np.complex64), len(phases) // len(delays)
    for line in range(len(delays)):
        for c in range(delays.shape[1]):
            turn = cmath.rect(1.0, 2 * np.pi * (frequency * delays[line, c] % 1))
            for t in range(line * subarray, (line + 1) * subarray):
                result[t, c] = phases[t, c] * turn
    return result


def index_bits(choices: int) -> int:
    return math.ceil(math.log2(choices))


def free_feedback_bits(link: Link, delay_choices: int | None = None) -> int:
    """The bits of a design that sets each phase and delay by itself."""
    if link.delay_step is not None or link.max_delay == 0:
        delay_choices = link.delay_levels
    delay_bits = CONTINUOUS_BITS if delay_choices is None else index_bits(delay_choices)
    return link.rf_chains * (link.ttds * delay_bits + link.tx_antennas * (link.phase_bits or CONTINUOUS_BITS))
