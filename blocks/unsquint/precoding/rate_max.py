"""Delays and phases that ascend the rate itself."""

import math
from dataclasses import dataclass

import numpy as np

from unsquint.frames import Channel, Complex, Real
from unsquint.link import Link
from unsquint.numerics.analog import update_analog_gram
from unsquint.numerics.elementary import delay_phasors
from unsquint.numerics.jit import Array, kernel
from unsquint.numerics.lanes import LANES, bank, conj, filled, fma, get, load, put, store
from unsquint.numerics.rows import correlate, unit_modulus
from unsquint.parameters import parameter
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.baseband import lines_and_gram, solve_baseband
from unsquint.precoding.beams import (
    Beams,
    centred,
    free_feedback_bits,
    settable_delays,
    settable_phases,
    turned,
)
from unsquint.precoding.delay_grid import DelayGrid, delay_grid, useful_span
from unsquint.precoding.modes import service
from unsquint.precoding.rate_ssp import RateSsp
from unsquint.precoding.subarrays import by_subarray, through_lines, through_phases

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

    def design(self, channel: Channel, link: Link, random: Random) -> Beams:
        phases, delays = RateSsp().design(channel, link, random).on_hardware(link)
        # In the middle of the range, every line has room to move either way.
        shift = centred(delays, link.max_delay, True)[0] - delays[0]
        if link.delay_step is not None:
            shift = np.trunc(shift / link.delay_step) * link.delay_step
        ascent = _Ascent(channel.h, phases, settable_delays(delays + shift, link), link)
        chains = list(range(link.rf_chains))
        for _ in range(self.sweeps):
            chains = [chain for chain in chains if ascent.step(chain) > self.tolerance / link.rf_chains]
        return Beams(ascent.at_carrier, ascent.delays, free_feedback_bits(link))


class _Ascent:
    def __init__(self, h: Complex, phases: Complex, delays: Real, link: Link) -> None:
        self._link, self._grid, self._h = link, _grid(link), by_subarray(h, link)
        self.delays = delays
        self.at_carrier = turned(phases, delays, -link.line_carrier)
        self._lines, self._gram = lines_and_gram(self.at_carrier, delays - self._grid.centre, link.offsets)
        self._seen = through_lines(through_phases(self._h, self.at_carrier, link.subcarriers), self._lines)
        self._baseband, self._mix, self._level, self._rate = solve_baseband(
            self._seen, self._gram, service(link)
        )

    def step(self, chain: int) -> float:
        """Tries new delays and phases for one chain, and gives the share of the rate that they added."""
        if not self._rate:
            return 0.0
        column = slice(chain, chain + 1)
        phases, delays, lines = self._propose(chain)
        before = self.at_carrier, self._lines, self._seen, self._gram
        at_carrier, all_lines, seen, gram = after = [array.copy() for array in before]
        at_carrier[:, column], all_lines[:, column] = phases, lines
        seen[:, column] = through_lines(through_phases(self._h, phases, self._link.subcarriers), lines)
        update_analog_gram(gram, at_carrier, all_lines, chain, chain + 1)
        solution = solve_baseband(seen, gram, service(self._link))
        gain = solution[-1] - self._rate
        if not gain > 0:
            return 0.0
        self.at_carrier, self._lines, self._seen, self._gram = after
        self.delays[:, column] = delays
        self._baseband, self._mix, self._level, self._rate = solution
        return float(gain / self._rate)

    def _propose(self, chain: int) -> tuple[Complex, Real, Array]:
        link, grid = self._link, self._grid
        slope = self._level.min() / self._level
        pull = _pull(self._h, self._mix, self._baseband, slope, self.at_carrier, self._lines, chain)
        found = grid.best_in_magnitude(pull, between=grid.step != link.delay_step)
        delays = settable_delays(found[:, None] + grid.centre, link)
        lines = delay_phasors(delays - grid.centre, link.offsets)
        phases = unit_modulus(correlate(pull, lines.astype(np.complex64)).reshape(-1, 1))
        if link.phase_bits is not None:
            shifters = settable_phases(turned(phases, delays, link.line_carrier), link)
            phases = turned(shifters, delays, -link.line_carrier)
        return phases, delays, lines


def _grid(link: Link) -> DelayGrid:
    """The hardware's own delays where they are few; else a grid whose peaks are then rounded to them."""
    span = useful_span(link)
    count = 2 * LANES * max(1, math.ceil(_POINTS_PER_RESOLUTION * span * link.bandwidth / (2 * LANES)))
    first, step = (link.max_delay - span) / 2, span / (count - 1)
    if link.delay_step is None or link.delay_step < step:
        return delay_grid(link, first, step, count)
    skipped = int(first / link.delay_step)
    return delay_grid(link, skipped * link.delay_step, link.delay_step, link.delay_levels - 2 * skipped)


@kernel
def _pull(
    h: Array, mix: Array, baseband: Array, slope: Array, phases: Array, lines: Array, chain: int
) -> Array:
    """The rate's gradient in one column of A, apart from a multiple of that column, (N_TTD, M, K):

    slope_k (H_kᴴ mix_k - Σ_(d ≠ chain) a_d D_k[d]) D_k[chain]ᴴ
    """
    count, subarray, _ = h.shape
    rx, streams, subcarriers = mix.shape
    chains, tiles = len(baseband), (subcarriers + LANES - 1) // LANES
    towards, away = bank(tiles * rx, np.complex64), bank(tiles * chains, np.complex64)
    delayed = bank(tiles * chains, np.complex64)
    for tile in range(tiles):
        k = tile * LANES
        for n in range(rx + chains):
            entry = filled(0j)
            for s in range(streams):
                own = conj(load(baseband, (chain, s, k))) * load(slope, k)
                entry = fma(load(mix, (n, s, k)) if n < rx else load(baseband, (n - rx, s, k)), own, entry)
            if n < rx:
                put(towards, tile * rx + n, entry)
            else:
                put(away, tile * chains + n - rx, entry * (0.0 if n - rx == chain else -1.0))
    pull = np.empty((count, subarray, subcarriers), np.complex64)
    for line in range(count):
        for tile in range(tiles):
            for d in range(chains):
                put(
                    delayed,
                    tile * chains + d,
                    get(away, tile * chains + d) * load(lines, (line, d, tile * LANES)),
                )
        for m in range(subarray):
            for tile in range(tiles):
                wanted = served = filled(np.complex64(0))
                for r in range(rx):
                    row = load(h, (line, m, r * subcarriers + tile * LANES))
                    wanted = fma(conj(row), get(towards, tile * rx + r), wanted)
                for d in range(chains):
                    served = fma(phases[line * subarray + m, d], get(delayed, tile * chains + d), served)
                store(pull, (line, m, tile * LANES), wanted + served)
    return pull
