"""Delays and phases that ascend the rate itself."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unsquint.hardware.device import Device, Impairments
from unsquint.hardware.effective import effective_channel
from unsquint.hardware.limits import aperture, limits, settable_delays
from unsquint.model.frames import Channel, Complex, Weights
from unsquint.model.link import Link
from unsquint.numerics.jit import contiguous
from unsquint.numerics.linalg.modes import ServiceMode, service_mode
from unsquint.numerics.linalg.rates import rates
from unsquint.numerics.simd.lanes import LANES
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.algorithms.lce_ssp import LceSsp
from unsquint.precoding.algorithms.rate_ssp import RateSsp
from unsquint.precoding.analog_design import AnalogDesign, centred, free_feedback_bits, rotated
from unsquint.precoding.solvers.ascent import ascend
from unsquint.precoding.solvers.baseband import best_baseband
from unsquint.precoding.solvers.delay_grid import DelayGrid, delay_grid, grid_needs, useful_span
from unsquint.precoding.solvers.joint_ascent import ascend_jointly
from unsquint.precoding.solvers.subarrays import by_subarray
from unsquint.settings.memory import Needs
from unsquint.settings.parameters import parameter

_POINTS_PER_RESOLUTION = 3.5  # of the delay grid, in 1 / bandwidth
_JOINT_STEPS_A_SWEEP = 16
_JOINT_TOLERANCE = 0.004  # of `tolerance`, since a joint step is a small one


@dataclass(frozen=True)
class RateMax(Algorithm):
    """Ascends the rate from `rate-ssp`, a chain at a time, with each line's delay and phases chosen jointly.

    A step linearises the water-filled rate in one chain's column of A, and is kept only if the rate,
    on the hardware's own delays and phases, has risen. Where parts are lossy or lines very short, it also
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
            return self._without_lines(channel, h, link, random).design
        climb = _Climb(h, link, self.sweeps, self.tolerance, weighs_loss=searches_widely(link))
        best = climb.by_chain(RateSsp().design(channel, link, random))
        if not searches_widely(link):
            return best.design
        flat = self._without_lines(channel, h, link, random).design
        found = [best, climb.by_chain(flat)]
        if link.loss.attenuation or link.receivers.interfere:
            found += [climb.jointly(each) for each in found]
        designs = [flat, LceSsp().design(channel, link, random), *(each.design for each in found)]
        return max(designs, key=lambda design: _delivered(design, channel.h, link))

    def _without_lines(self, channel: Channel, h: Complex, link: Link, random: Random) -> "_Found":
        flat = link.replace(ttds=1, max_delay=0.0, delay_step=None)
        climb = _Climb(
            h.reshape(1, link.tx_antennas, -1), flat, self.sweeps, self.tolerance, weighs_loss=True
        )
        rate, design = climb.jointly(climb.by_chain(RateSsp().design(channel, flat, random)))
        return _Found(rate, dataclasses.replace(design, delays=np.zeros((link.ttds, link.rf_chains))))


def searches_widely(link: Link) -> bool:
    """Whether parts are lossy or lines short, so that beams steered for ideal ones make a poor start."""
    enough = aperture(link) if link.receivers.interfere else min(aperture(link), 1 / link.bandwidth)
    return bool(link.loss) or link.ttds == 1 or link.max_delay < enough


def _delivered(design: AnalogDesign, h: Complex, link: Link) -> float:
    """The rate of an array with the known loss. It backs off where loss upsets a cancellation of chains."""
    phases, delays = design.on_hardware(link)
    weights = Weights(phases, delays, best_baseband(h, phases, delays, link, design.weighs_loss))
    device = Device(link, Impairments(**vars(link.loss)), np.random.default_rng(0))
    return float(rates(effective_channel(h, device.realise(weights, link), link), link).sum())


class _Found(NamedTuple):
    rate: float
    design: AnalogDesign


def _rate(found: _Found) -> float:
    return found.rate


@dataclass(frozen=True)
class _Climb:
    """The two ascents on one channel, which is `by_subarray`. Rates are those on the link's hardware."""

    h: Complex
    link: Link
    sweeps: int
    tolerance: float
    weighs_loss: bool

    def by_chain(self, start: AnalogDesign) -> _Found:
        link, grid = self.link, _grid(self.link)
        phases, delays = start.rounded(link)
        # In the middle of the range, every line has room to move either way.
        shift = centred(delays, link.max_delay, True)[0] - delays[0]
        if link.delay_step is not None:
            shift = np.trunc(shift / link.delay_step) * link.delay_step
        delays = settable_delays(delays + shift, link)
        at_carrier, offsets = (
            rotated(phases, delays, -link.line_carrier),
            contiguous(link.offsets, np.float64),
        )
        search = grid.magnitude(between=grid.step != link.delay_step), grid.centre, limits(link)
        effort = self.sweeps, self.tolerance
        rate = ascend(
            self.h, at_carrier, delays, offsets, *search, self._mode, link.loss.attenuation, *effort
        )
        return _Found(
            rate, AnalogDesign(at_carrier, delays, free_feedback_bits(link), weighs_loss=self.weighs_loss)
        )

    def jointly(self, start: _Found) -> _Found:
        effort = _JOINT_STEPS_A_SWEEP * self.sweeps, self.tolerance * _JOINT_TOLERANCE
        smooth = ascend_jointly(start.design, self.h, self.link, self._mode, *effort)
        return max(start, self.by_chain(smooth), key=_rate)

    @property
    def _mode(self) -> ServiceMode:
        return service_mode(self.link, self.weighs_loss * self.link.loss.fixed_db(self.link.max_delay > 0))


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
