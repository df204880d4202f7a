"""Alternating minimisation, the paper's strongest baseline."""

import math
from dataclasses import dataclass

import numpy as np

from unsquint.model.frames import Channel
from unsquint.model.link import Link
from unsquint.numerics.linalg.modes import digital_rows
from unsquint.numerics.phasors import phasors
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.algorithms.heuristic import Heuristic
from unsquint.precoding.algorithms.lce_ssp import LceSsp
from unsquint.precoding.analog_design import AnalogDesign, centred, free_feedback_bits, rotated
from unsquint.precoding.solvers.alternation import alternate
from unsquint.precoding.solvers.delay_grid import DelayGrid, delay_grid, grid_needs, useful_span
from unsquint.precoding.solvers.subarrays import by_subarray
from unsquint.settings.errors import InputError, warn
from unsquint.settings.memory import Needs
from unsquint.settings.parameters import parameter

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

    def memory_needs(self, link: Link) -> Needs:
        return grid_needs(link, self.points or self._points_needed(link))

    def design(self, channel: Channel, link: Link, random: Random) -> AnalogDesign:
        grid = self._grid(link)
        start = (
            _random_beams(link, random())
            if self.start == "random"
            else self._starter(link).design(channel, link, random)
        )
        delays = centred(start.delays, link.max_delay, False).clip(0, link.max_delay) - grid.centre
        phases = rotated(start.at_carrier, delays, link.carrier)
        target = by_subarray(digital_rows(channel.h, link), link)
        frequencies = link.carrier + link.offsets
        phases, trace = alternate(
            target, phases, delays, frequencies, grid.coherent, self.iterations, self.epsilon
        )
        settable = np.clip(delays + grid.centre, 0, link.max_delay)
        bits = free_feedback_bits(link, grid.count)
        return AnalogDesign(rotated(phases, delays, -link.carrier), settable, bits, mse_trace=trace)

    def _starter(self, link: Link) -> LceSsp:
        """By default with the search options from which the authors' program starts."""
        search = LceSsp if self.start == "lce-ssp" else Heuristic
        coarse = self.coarse or search().size(link) // 2
        return search(coarse=coarse, refine=self.refine, subcarriers=self.subcarriers)

    def _points_needed(self, link: Link) -> int:
        return max(1, math.ceil(4 * _span(link) * link.carrier - 1e-6))

    def _grid(self, link: Link) -> DelayGrid:
        points = self.points or self._points_needed(link)
        return delay_grid(link.subcarriers, link.spacing, link.carrier, 0.0, _span(link) / points, points)


def _span(link: Link) -> float:
    return min(useful_span(link), _MOST_POINTS / (4 * link.carrier))


def _random_beams(link: Link, random: np.random.Generator) -> AnalogDesign:
    """Any phases, and delays in mid-range that differ by up to a wave's time along half the array."""
    phases = phasors(random.random((link.tx_antennas, link.rf_chains)))
    longest = min(link.max_delay, link.tx_antennas / (4 * link.carrier))
    return AnalogDesign(
        phases, link.max_delay / 2 + longest * (random.random((link.ttds, link.rf_chains)) - 0.5), 0
    )
