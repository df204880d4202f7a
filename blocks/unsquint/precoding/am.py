"""Alternating minimisation, the paper's strongest baseline."""

import math
from dataclasses import dataclass

import numpy as np

from unsquint.errors import InputError, warn
from unsquint.frames import Channel
from unsquint.link import Link
from unsquint.numerics.jit import Array, kernel
from unsquint.numerics.lanes import LANES, conj, filled, fma, load, single, store
from unsquint.numerics.rows import correlate, unit_modulus
from unsquint.numerics.stacks import PLAIN, RIGHT_ADJOINT, product, squared_norms, whitening
from unsquint.parameters import parameter
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.baseband import lines_and_gram
from unsquint.precoding.beams import Beams, centred, free_feedback_bits, turned
from unsquint.precoding.delay_grid import DelayGrid, delay_grid, useful_span
from unsquint.precoding.heuristic import Heuristic
from unsquint.precoding.lce_ssp import LceSsp
from unsquint.precoding.modes import digital_rows
from unsquint.precoding.mse import approximation_error
from unsquint.precoding.subarrays import Subarrays, through_lines

_MOST_POINTS = 16384


@dataclass(frozen=True)
class Am(Algorithm):
    """Fits the digital precoder by turns: least-squares baseband, then phases, then delays on a grid."""

    start: str = parameter("lce-ssp", choices=("lce-ssp", "heuristic", "random"), doc="the first design")
    points: int | None = parameter(
        None, minimum=1, maximum=_MOST_POINTS, doc="size of the delay grid, S; four to a carrier period"
    )
    iterations: int = parameter(30, minimum=1, maximum=10_000, doc="the most that are run")
    epsilon: float = parameter(1e-6, minimum=0, doc="exit once the MSE falls by less; 0 never exits early")
    coarse: int | None = parameter(None, minimum=1, doc="of the start's search; half of its codebook")
    refine: int = parameter(3, minimum=0, doc="of the start's search")
    subcarriers: int = parameter(8, minimum=1, doc="of the start's search")

    def check(self, link: Link) -> None:
        if self.start != "random":
            self._starter(link).check(link)
        elif (self.coarse, self.refine, self.subcarriers) != (Am.coarse, Am.refine, Am.subcarriers):
            raise InputError("start=random searches nothing; leave out coarse, refine and subcarriers")
        if self.points is not None and self.points < self._points_needed(link):
            warn(
                f"am:points={self.points} steps by more than a quarter of a carrier period, and may end "
                f"below its start; use {self._points_needed(link)} or more"
            )

    def design(self, channel: Channel, link: Link, random: Random) -> Beams:
        grid = self._grid(link)
        start = (
            _random_beams(link, random())
            if self.start == "random"
            else self._starter(link).design(channel, link, random)
        )
        delays = centred(start.delays, link.max_delay, False).clip(0, link.max_delay) - grid.centre
        phases = turned(start.at_carrier, delays, link.carrier)
        target, frequencies = Subarrays(digital_rows(channel.h, link), link), link.carrier + link.offsets
        partial, trace = target.through_phases(phases), list[float]()
        while True:
            lines, gram = lines_and_gram(phases, delays, frequencies)
            whitener = whitening(gram)
            spanned = product(through_lines(partial, lines), whitener, PLAIN)
            trace.append(approximation_error(spanned, link))
            if len(trace) > self.iterations or (trace[1:] and 0 <= trace[-2] - trace[-1] < self.epsilon):
                break
            inverse = _weighted_inverse(product(spanned, whitener, RIGHT_ADJOINT))
            pulls = correlate(target.values, _undo_lines(inverse, lines).reshape(*delays.shape, -1))
            phases = unit_modulus(pulls.conj().reshape(phases.shape))
            partial = target.through_phases(phases)
            spectra = _line_spectra(partial, inverse).reshape(-1, link.subcarriers)
            delays = grid.best_coherent(spectra).reshape(delays.shape)
        settable = np.clip(delays + grid.centre, 0, link.max_delay)
        bits = free_feedback_bits(link, grid.count)
        return Beams(turned(phases, delays, -link.carrier), settable, bits, mse_trace=np.array(trace[1:]))

    def _starter(self, link: Link) -> LceSsp:
        """By default with the search options from which the authors' program starts."""
        search = LceSsp if self.start == "lce-ssp" else Heuristic
        coarse = self.coarse or search().size(link) // 2
        return search(coarse=coarse, refine=self.refine, subcarriers=self.subcarriers)

    def _points_needed(self, link: Link) -> int:
        return max(1, math.ceil(4 * _span(link) * link.carrier - 1e-6))

    def _grid(self, link: Link) -> DelayGrid:
        points = self.points or self._points_needed(link)
        return delay_grid(link, 0.0, _span(link) / points, points)


def _span(link: Link) -> float:
    return min(useful_span(link), _MOST_POINTS / (4 * link.carrier))


def _random_beams(link: Link, random: np.random.Generator) -> Beams:
    """Any phases, and delays in mid-range that differ by up to a wave's time along the array."""
    phases = np.exp(2j * np.pi * random.random((link.tx_antennas, link.rf_chains))).astype(np.complex64)
    longest = min(link.max_delay, link.tx_antennas / (2 * link.carrier))
    return Beams(phases, link.max_delay / 2 + longest * (random.random((link.ttds, link.rf_chains)) - 0.5), 0)


def _weighted_inverse(adjoint: Array) -> Array:
    """‖D‖² pinv(D) from the stack of Dᴴ: F times this is what A would have to be."""
    root = whitening(product(adjoint, adjoint, RIGHT_ADJOINT))
    inverse = product(product(root, root, RIGHT_ADJOINT), adjoint, PLAIN)
    return np.asarray(inverse * squared_norms(adjoint), np.complex64)


@kernel
def _undo_lines(inverse: Array, lines: Array) -> Array:
    """inverse[s, c, k] conj(lines[l, c, k]) at [l, c, s, k]"""
    count, chains, subcarriers = lines.shape
    result = np.empty((count, chains, len(inverse), subcarriers), np.complex64)
    for line in range(count):
        for c in range(chains):
            for k in range(0, subcarriers, LANES):
                undo = conj(single(load(lines, (line, c, k))))
                for s in range(len(inverse)):
                    store(result, (line, c, s, k), load(inverse, (s, c, k)) * undo)
    return result


@kernel
def _line_spectra(partial: Array, inverse: Array) -> Array:
    """What each delay line's phasor would have to be, (N_TTD, N_RF, K)."""
    count, chains, streams, subcarriers = partial.shape
    result = np.empty((count, chains, subcarriers), np.complex64)
    for line in range(count):
        for c in range(chains):
            for k in range(0, subcarriers, LANES):
                entry = filled(np.complex64(0))
                for s in range(streams):
                    entry = fma(conj(load(partial, (line, c, s, k))), load(inverse, (s, c, k)), entry)
                store(result, (line, c, k), entry)
    return result
