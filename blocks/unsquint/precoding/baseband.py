"""The best baseband for a given analog precoder."""

import math

import numpy as np

from unsquint.frames import Complex, Real
from unsquint.link import Link
from unsquint.numerics.analog import through_analog, update_analog_gram
from unsquint.numerics.elementary import delay_phasors
from unsquint.numerics.jit import Array, kernel
from unsquint.numerics.stacks import LEFT_ADJOINT, PLAIN, RIGHT_ADJOINT, from_stack, product, whitening
from unsquint.precoding.modes import Service, find_modes, service


def best_baseband(h: Complex, phases: Complex, delays: Real, link: Link) -> Complex:
    """D_k with ‖A_k D_k‖² = N_s, (K, N_RF, N_s)."""
    baseband, *_ = solve_baseband(
        through(h, phases, delays, link), analog_gram(phases, delays, link), service(link)
    )
    return from_stack(baseband)


def through(rows: Complex, phases: Complex, delays: Real, link: Link) -> Array:
    """The stack of rows_k A_k, with phases and delays as in `Weights`."""
    seen: Array = through_analog(rows, phases, delays, link.line_frequencies[0], link.spacing)
    return seen


def analog_gram(phases: Complex, delays: Real, link: Link) -> Array:
    """The stack of A_kᴴ A_k, with phases and delays as in `Weights`."""
    gram: Array = lines_and_gram(phases, delays, link.line_frequencies)[1]
    return gram


@kernel
def lines_and_gram(phases: Array, delays: Array, frequencies: Array) -> tuple[Array, Array]:
    """The delay lines' phasors (N_TTD, N_RF, K), and the stack of A_kᴴ A_k."""
    lines, chains = delay_phasors(delays, frequencies), delays.shape[1]
    gram = np.empty((chains, chains, len(frequencies)), np.complex128)
    update_analog_gram(gram, phases, lines, np.int64(0), chains)
    return lines, gram


@kernel
def solve_baseband(seen: Array, gram: Array, served: Service) -> tuple[Array, Array, Array, float]:
    """From the stacks of H A and Aᴴ A: the stack of D, and then what `find_modes` gives.

    The digital stage works on H A (AᴴA)^(-1/2), on which the power constraint is the baseband's own.
    """
    plain, left, right = np.int64(PLAIN), np.int64(LEFT_ADJOINT), np.int64(RIGHT_ADJOINT)
    whitener = whitening(gram)
    whitened = product(seen, whitener, plain)
    mix, level, rate = find_modes(product(whitened, whitened, right), served)
    baseband = product(whitener, product(whitened, mix, left), plain)
    for k in range(len(level)):
        if level[k] == np.inf:  # nothing gets through, so any precoder of full power will do
            baseband[0, 0, k] = math.sqrt(served[0] / gram[0, 0, k].real)
    return baseband, mix, level, rate
