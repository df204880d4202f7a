"""Delays and phases that ascend the rate itself."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from unsquint.hardware.cascades import with_ample_lines
from unsquint.hardware.device import Device, Impairments
from unsquint.hardware.effective import effective_channel
from unsquint.hardware.limits import aperture
from unsquint.model.frames import Channel, Complex, Weights
from unsquint.model.link import Link
from unsquint.numerics.linalg.rates import rates
from unsquint.numerics.tables import cached_table
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.algorithms.lce_ssp import LceSsp
from unsquint.precoding.algorithms.rate_ssp import RateSsp
from unsquint.precoding.analog_design import AnalogDesign
from unsquint.precoding.dictionaries.codebook import codebook_fault
from unsquint.precoding.solvers.band_growth import grown_beams
from unsquint.precoding.solvers.baseband import best_baseband
from unsquint.precoding.solvers.climb import Climb, Found, best_of
from unsquint.precoding.solvers.delay_grid import (
    grid_needs,
    search_points,
)
from unsquint.precoding.solvers.subarrays import by_subarray
from unsquint.settings.memory import Needs
from unsquint.settings.parameters import parameter

_POOR_START, _POOR_NEAR, _CLEARLY_BETTER = 0.8, 0.85, 1.01  # of the rate that the ascent reaches
_LEAST_ATOMS = 64
_MOST_TURNS = 4  # of users over panels


@dataclass(frozen=True)
class RateMax(Algorithm):
    """Ascends the rate a chain at a time, with each line's delay and phases chosen jointly, on any array.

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
        ample = with_ample_lines(link)
        return grid_needs(ample, search_points(ample, link.subcarriers))

    def design(self, channel: Channel, link: Link, random: Random) -> AnalogDesign:
        h, widely = by_subarray(channel.h, link), searches_widely(link)
        if not self.delays or not link.max_delay or link.ttds == 1:
            return self._without_lines(channel, h, link, random)
        climb = Climb(h, link, self.sweeps, self.tolerance, widely, stays_nearby=not _is_papers(link))
        if link.delay_network.cascades:
            ample = Climb(h, with_ample_lines(link), self.sweeps, self.tolerance, weighs_loss=False)
            found = [
                climb.by_chain(each.design.for_cascades(link))
                for each in _started(channel, ample, random, link.built_from_rays)
            ]
        else:
            found = _started(channel, climb, random, link.built_from_rays)
        together = link.loss.attenuation or link.delay_network.cascades
        together = together or (link.receivers.interfere and (widely or not _is_papers(link)))
        if not widely:
            return (climb.jointly(best_of(*found)) if together else best_of(*found)).design
        flat = self._without_lines(channel, h, link, random)
        found.append(climb.by_chain(flat))
        found += [climb.jointly(each) for each in found] if together else []
        designs = [flat, *(each.design for each in found)]
        if codebook_fault(link) is None:
            designs.append(LceSsp().design(channel, link, random))
        return max(designs, key=lambda design: _delivered(design, channel.h, link))

    def _without_lines(self, channel: Channel, h: Complex, link: Link, random: Random) -> AnalogDesign:
        flat = _variant(link, ("max_delay", 0.0), ("delay_step", None), ("ttd_topology", None))
        if link.tx_geometry.kind == "line":  # so that the design does not depend on lines that it leaves out
            flat = _variant(flat, ("ttds", 1))
        by_panel = h.reshape(-1, flat.subarray, h.shape[2])
        climb = Climb(by_panel, flat, self.sweeps, self.tolerance, weighs_loss=True)
        design = climb.jointly(best_of(*_started(channel, climb, random, link.built_from_rays))).design
        return dataclasses.replace(design, delays=np.zeros((link.ttds, link.rf_chains)))


def searches_widely(link: Link) -> bool:
    """Whether parts are lossy or lines short, so that beams steered for ideal ones make a poor start."""
    enough = aperture(link) if link.receivers.interfere else min(aperture(link), 1 / link.bandwidth)
    return bool(link.loss or link.delay_network.cascades) or link.ttds == 1 or link.max_delay < enough


def _is_papers(link: Link) -> bool:
    return link.tx_geometry.is_half_wave_line and link.wavefront == "plane" and link.network == "full"


def _started(channel: Channel, climb: Climb, random: Random, from_rays: bool) -> list[Found]:
    """From a codebook where one fits, and otherwise from beams that are grown on the channel itself."""
    link = climb.link
    if codebook_fault(link):
        # Grown beams have yet to meet the whole band, and settle later than a codebook's.
        patient = dataclasses.replace(climb, tolerance=climb.tolerance / 2)
        turns = min(link.delay_network.panels, link.users, _MOST_TURNS)
        return [best_of(*(patient.by_chain(grown_beams(climb.h, link, turn)) for turn in range(turns)))]
    if link.tx_geometry.kind == "planar":  # the ascent makes up for a coarse search
        search = RateSsp(atoms=max(4 * link.tx_antennas, _LEAST_ATOMS), subcarriers=4)
    else:
        search = RateSsp()
    plane = link if link.wavefront == "plane" else _variant(link, ("wavefront", "plane"))
    found = climb.by_chain(search.design(channel, plane, random))
    curved = link.wavefront == "spherical" and link.tx_geometry.kind == "line"
    # A start that was far off tells of an array that is not the one described, or of a near field.
    if (from_rays and not curved) or found.first_rate >= (_POOR_NEAR if curved else _POOR_START) * found.rate:
        return [found]
    grown = climb.by_chain(grown_beams(climb.h, link))
    return [found, grown] if curved or grown.rate > _CLEARLY_BETTER * found.rate else [found]


@cached_table
def _variant(link: Link, *changes: tuple[str, Any]) -> Link:
    return link.replace(**dict(changes))


def _delivered(design: AnalogDesign, h: Complex, link: Link) -> float:
    """The rate of an array with the known loss. It backs off where loss upsets a cancellation of chains."""
    phases, delays = design.on_hardware(link)
    weights = Weights(phases, delays, best_baseband(h, phases, delays, link, design.weighs_loss))
    device = Device(link, Impairments(loss=link.loss), np.random.default_rng(0))
    return float(rates(effective_channel(h, device.realise(weights, link), link), link).sum())
