"""Delays and phases that ascend the rate itself."""

import math
from dataclasses import dataclass

import numpy as np

from unsquint.hardware.limits import aperture, limits, settable_delays
from unsquint.model.frames import Channel, Complex
from unsquint.model.link import Link
from unsquint.numerics.jit import contiguous
from unsquint.numerics.linalg.modes import service_mode
from unsquint.numerics.simd.lanes import LANES
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.algorithms.lce_ssp import LceSsp
from unsquint.precoding.algorithms.rate_ssp import RateSsp
from unsquint.precoding.analog_design import AnalogDesign, centred, free_feedback_bits, rotated
from unsquint.precoding.solvers.ascent import ascend
from unsquint.precoding.solvers.delay_grid import DelayGrid, delay_grid, grid_needs, useful_span
from unsquint.precoding.solvers.subarrays import by_subarray
from unsquint.settings.memory import Needs
from unsquint.settings.parameters import parameter

_POINTS_PER_RESOLUTION = 3.5  # of the delay grid, in 1 / bandwidth
_FLAT_EFFORT = 8


@dataclass(frozen=True)
class RateMax(Algorithm):
    """Ascends the rate from `rate-ssp`, a chain at a time, with each line's delay and phases chosen jointly.

    A step linearises the water-filled rate in one chain's column of A, and is kept only if the rate,
    on the hardware's own delays and phases, has risen. Where lines are lossy or very short, it also
    starts from other designs, and keeps the best, which may be the one with no lines.
    """

    sweeps: int = parameter(
        4, minimum=0, maximum=1000, doc="most passes over the chains; trades time for rate"
    )
    tolerance: float = parameter(
        2.5e-3, minimum=0, doc="a chain whose share of the rate rises by less is left alone"
    )
    delays: bool = parameter(True, doc="off gives the best design on phase shifters alone")

    def memory_needs(self, link: Link) -> Needs:
        return grid_needs(link, _grid_points(link)) | RateSsp().memory_needs(link)

    def design(self, channel: Channel, link: Link, random: Random) -> AnalogDesign:
        h = by_subarray(channel.h, link)
        if not self.delays or not link.max_delay or link.ttds == 1:
            return self._without_lines(channel, h, link, random)[1]
        lossy = link.loss.in_lines
        starts = [RateSsp(), LceSsp()] if lossy else [RateSsp()]
        found = [self._with_lines(start.design(channel, link, random), h, link) for start in starts]
        if lossy or barely_delays(link):
            found.append(self._without_lines(channel, h, link, random))
        if lossy and link.loss.attenuation:  # delays then grow from nothing where they pay
            found.append(self._with_lines(found[-1][1], h, link))
        return max(found, key=lambda each: each[0])[1]

    def _with_lines(self, start: AnalogDesign, h: Complex, link: Link) -> tuple[float, AnalogDesign]:
        phases, delays = start.rounded(link)
        # In the middle of the range, every line has room to move either way.
        shift = centred(delays, link.max_delay, True)[0] - delays[0]
        if link.delay_step is not None:
            shift = np.trunc(shift / link.delay_step) * link.delay_step
        delays, lossy = settable_delays(delays + shift, link), link.loss.in_lines
        design = AnalogDesign(
            rotated(phases, delays, -link.line_carrier),
            delays,
            free_feedback_bits(link),
            weighs_loss=lossy or barely_delays(link),
        )
        return _ascend(design, h, link, _grid(link), self.sweeps, self.tolerance), design

    def _without_lines(
        self, channel: Channel, h: Complex, link: Link, random: Random
    ) -> tuple[float, AnalogDesign]:
        """Flat beams must be shaped to cover their squint, which takes many more steps, and cheaper ones."""
        flat = link.replace(max_delay=0.0)
        phases, delays = _FlatRateSsp().design(channel, flat, random).rounded(flat)
        design = AnalogDesign(phases, delays, free_feedback_bits(flat), weighs_loss=True)
        return _ascend(
            design, h, flat, _grid(flat), _FLAT_EFFORT * self.sweeps, self.tolerance / _FLAT_EFFORT**2
        ), design


@dataclass(frozen=True)
class _FlatRateSsp(RateSsp):
    kind = "flat"


def barely_delays(link: Link) -> bool:
    """Whether the lines are so short that a design without them may do better."""
    return link.ttds == 1 or link.max_delay < min(aperture(link), 1 / link.bandwidth)


def _ascend(
    design: AnalogDesign, h: Complex, link: Link, grid: DelayGrid, sweeps: int, tolerance: float
) -> float:
    """Improves the design in place, and gives its rate."""
    mode = service_mode(link, link.loss.fixed_db(link.max_delay > 0) * design.weighs_loss)
    search = grid.magnitude(between=grid.step != link.delay_step), grid.centre, limits(link)
    arrays = h, design.at_carrier, design.delays, contiguous(link.offsets, np.float64)
    return float(ascend(*arrays, *search, mode, link.loss.attenuation, sweeps, tolerance))


def _grid_points(link: Link) -> int:
    tiles = math.ceil(_POINTS_PER_RESOLUTION * useful_span(link) * link.bandwidth / (2 * LANES))
    return 2 * LANES * max(1, tiles)


def _grid(link: Link) -> DelayGrid:
    """The hardware's own delays where they are few; else a grid whose peaks are then rounded to them."""
    span, count, band = useful_span(link), _grid_points(link), (link.subcarriers, link.spacing, link.carrier)
    first, step = (link.max_delay - span) / 2, span / (count - 1)
    if link.delay_step is None or link.delay_step < step:
        return delay_grid(*band, first, step, count if span else 1)
    skipped = int(first / link.delay_step)
    return delay_grid(*band, skipped * link.delay_step, link.delay_step, link.delay_levels - 2 * skipped)
