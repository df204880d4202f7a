"""Delays and phases that ascend the rate itself."""

import math
from dataclasses import dataclass

import numpy as np

from unsquint.hardware.limits import limits, settable_delays
from unsquint.model.frames import Channel
from unsquint.model.link import Link
from unsquint.numerics.linalg.modes import service_mode
from unsquint.numerics.simd.lanes import LANES
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.algorithms.rate_ssp import RateSsp
from unsquint.precoding.analog_design import AnalogDesign, centred, free_feedback_bits, rotated
from unsquint.precoding.solvers.ascent import ascend
from unsquint.precoding.solvers.delay_grid import DelayGrid, delay_grid, useful_span
from unsquint.precoding.solvers.subarrays import by_subarray
from unsquint.settings.parameters import parameter

_POINTS_PER_RESOLUTION = 3.5  # of the delay grid, in 1 / bandwidth


@dataclass(frozen=True)
class RateMax(Algorithm):
    """Ascends the rate from `rate-ssp`, a chain at a time, with each line's delay and phases chosen jointly.

    A step linearises the water-filled rate in one chain's column of A, and is kept only if the rate,
    on the hardware's own delays and phases, has risen.
    """

    sweeps: int = parameter(
        4, minimum=0, maximum=1000, doc="most passes over the chains; trades time for rate"
    )
    tolerance: float = parameter(
        2.5e-3, minimum=0, doc="a chain whose share of the rate rises by less is left alone"
    )

    def design(self, channel: Channel, link: Link, random: Random) -> AnalogDesign:
        phases, delays = RateSsp().design(channel, link, random).on_hardware(link)
        # In the middle of the range, every line has room to move either way.
        shift = centred(delays, link.max_delay, True)[0] - delays[0]
        if link.delay_step is not None:
            shift = np.trunc(shift / link.delay_step) * link.delay_step
        delays, grid = settable_delays(delays + shift, link), _grid(link)
        at_carrier = rotated(phases, delays, -link.line_carrier)
        search = grid.magnitude(between=grid.step != link.delay_step), grid.centre
        effort = self.sweeps, self.tolerance
        h = by_subarray(channel.h, link)
        ascend(h, at_carrier, delays, link.offsets, *search, limits(link), service_mode(link), *effort)
        return AnalogDesign(at_carrier, delays, free_feedback_bits(link))


def _grid(link: Link) -> DelayGrid:
    """The hardware's own delays where they are few; else a grid whose peaks are then rounded to them."""
    span = useful_span(link)
    count = 2 * LANES * max(1, math.ceil(_POINTS_PER_RESOLUTION * span * link.bandwidth / (2 * LANES)))
    first, step = (link.max_delay - span) / 2, span / (count - 1)
    if link.delay_step is None or link.delay_step < step:
        return delay_grid(link, first, step, count)
    skipped = int(first / link.delay_step)
    return delay_grid(link, skipped * link.delay_step, link.delay_step, link.delay_levels - 2 * skipped)
