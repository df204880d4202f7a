"""The best baseband for a given analog precoder."""

from dataclasses import dataclass

import numpy as np

from unsquint.frames import Complex, Real
from unsquint.link import Link
from unsquint.numerics.analog import through_analog, update_analog_gram
from unsquint.numerics.elementary import delay_phasors
from unsquint.numerics.jit import Array
from unsquint.numerics.stacks import LEFT_ADJOINT, PLAIN, RIGHT_ADJOINT, from_stack, product, whitening
from unsquint.precoding.modes import Modes, find_modes


@dataclass(frozen=True)
class Baseband:
    """The digital stage on the whitened channel H A (AᴴA)^(-1/2), which carries the power constraint."""

    modes: Modes
    whitener: Array
    whitened: Array

    @classmethod
    def solve(cls, seen: Array, gram: Array, link: Link) -> "Baseband":
        """From the stacks of H A and Aᴴ A."""
        whitener = whitening(gram)
        whitened = product(seen, whitener, PLAIN)
        return cls(find_modes(product(whitened, whitened, RIGHT_ADJOINT), link), whitener, whitened)

    def stack(self) -> Array:
        """D_k, (N_RF, N_s, K)."""
        return np.asarray(product(self.whitener, product(self.whitened, self.modes.mix, LEFT_ADJOINT), PLAIN))


def through(rows: Complex, phases: Complex, delays: Real, link: Link) -> Array:
    """The stack of rows_k A_k, with phases and delays as in `Weights`."""
    return np.asarray(through_analog(rows, phases, delays, link.line_carrier + link.offsets[0], link.spacing))


def line_phasors(delays: Real, frequencies: Real) -> Array:
    """exp(-j2π f τ), (N_TTD, N_RF, K)."""
    return np.asarray(delay_phasors(delays.reshape(-1), frequencies).reshape(*delays.shape, -1))


def analog_gram(phases: Complex, lines: Array) -> Array:
    """The stack of Aᴴ A."""
    _, chains, subcarriers = lines.shape
    gram = np.empty((chains, chains, subcarriers), np.complex128)
    update_analog_gram(gram, phases, lines, 0, chains)
    return gram


def best_baseband(h: Complex, phases: Complex, delays: Real, link: Link) -> Complex:
    """D_k with ‖A_k D_k‖² = N_s, (K, N_RF, N_s)."""
    gram = analog_gram(phases, line_phasors(delays, link.line_carrier + link.offsets))
    solution = Baseband.solve(through(h, phases, delays, link), gram, link)
    baseband = from_stack(solution.stack())
    # Where nothing gets through, any precoder of full power is as good as another.
    baseband[~solution.modes.snr.any(axis=0), 0, 0] = np.sqrt(link.streams / link.tx_antennas)
    return baseband
