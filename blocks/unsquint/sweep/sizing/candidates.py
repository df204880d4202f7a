"""The hardware that `size` chooses among, and what each choice draws."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from unsquint.chain.scenario import Scenario
from unsquint.hardware.limits import aperture
from unsquint.hardware.power import power_draw
from unsquint.hardware.presets import preset_values
from unsquint.model.link import Link

CHOICES = ("hardware", "ttds", "max_delay", "delay_step", "phase_bits")
_PHASE_BITS = (1, 2, 3, 4, 5, 6)
# Phase shifters absorb the carrier, so a step need only resolve the band.
_STEPS_PER_RESOLUTION = (1, 2, 4, 8)
_RANGES = 3  # the one that spans the array, and shorter ones by halves


def candidates(link: Link, given: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination of the `given` values, with defaults for the rest. A preset is taken as it is."""
    for hardware in given.get("hardware", [None]):
        preset = preset_values(hardware)
        bits = given.get("phase_bits", [None] if "shifter_loss_db" in preset else _PHASE_BITS)
        named = {"hardware": hardware} if "hardware" in given else {}
        for ttds in given.get("ttds") or _line_counts(link):
            for (longest, step), phase_bits in itertools.product(_lines(link, ttds, given, preset), bits):
                yield named | {
                    "ttds": ttds,
                    "max_delay": longest,
                    "delay_step": step,
                    "phase_bits": phase_bits,
                }


def rank(scenario: Scenario) -> tuple[float, ...]:
    """Watts first. At equal power, fewer lines, phase bits and delay steps, and then a shorter range."""
    link, preset = scenario.link, preset_values(scenario.given.get("hardware"))
    figures = preset | {name: value for name, value in scenario.given.items() if value is not None}
    kind = "delay-phase" if link.max_delay and link.ttds > 1 else "phase-only"
    power = power_draw(link, kind, figures.get("shifter_power"), figures.get("line_power"))
    levels = link.delay_levels if link.delay_step or not link.max_delay else math.inf
    return round(power, 9), link.ttds, link.phase_bits or math.inf, levels, link.max_delay


def _line_counts(link: Link) -> list[int]:
    """Divisors of N_T, up to where a subarray's squint is well within its beam."""
    counts = [1]
    for count in range(2, link.tx_antennas + 1):
        if link.tx_antennas % count == 0 and count >= 1.3 * counts[-1]:
            counts.append(count)
            if count >= 2 * link.tx_antennas * link.bandwidth / link.carrier:
                break
    return counts


def _lines(
    link: Link, ttds: int, given: dict[str, list[Any]], preset: dict[str, Any]
) -> list[tuple[Any, Any]]:
    """Pairs of range and step."""
    ranges, steps = given.get("max_delay"), given.get("delay_step")
    if "max_delay" in preset:
        ranges, steps = ranges or [None], steps or [None]
    elif ttds == 1 and not ranges:
        return [(0.0, None)]  # one delay for a whole chain changes nothing (Lemma 2)
    usual = [_rounded(1 / (parts * link.bandwidth), 3) for parts in _STEPS_PER_RESOLUTION]
    if not ranges:
        return [(longest, step) for step in steps or usual for longest in _ranges(link, step)]
    pairs = []
    for longest in ranges:
        fitting = [step for step in steps or usual if None in (step, longest) or step <= longest]
        # A step that was given and fits no range is left to the link to refuse.
        unfit = [] if steps and longest else [longest or None]
        pairs += [(longest, step) for step in fitting or unfit]
    return pairs or [(ranges[0], steps and steps[0])]


def _ranges(link: Link, step: float | None) -> list[float]:
    """A stepped line uses all the steps that its bits give, since more of them draw no more."""
    whole = max(aperture(link), 0.5 / link.carrier)
    if step is None:
        return [_rounded(whole / 2**halvings, 6) for halvings in range(_RANGES)]
    spanning = max(1, math.ceil(math.log2(whole / step + 1)))
    return [
        _rounded(step * (2**bits - 1), 12) for bits in range(max(1, spanning - _RANGES + 1), spanning + 1)
    ]


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
