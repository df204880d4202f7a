"""Rows laid out by subarray, for designs that pass over them many times."""

import numpy as np

from unsquint.frames import Complex
from unsquint.link import Link
from unsquint.numerics.jit import Array, kernel
from unsquint.numerics.lanes import LANES, filled, fma, load, store
from unsquint.numerics.rows import combine, swap_ends


class Subarrays:
    """Rows (K, n, N_T) as `values` (N_TTD, M, n K), which puts subcarriers on the lanes for any M."""

    def __init__(self, rows: Complex, link: Link) -> None:
        self.subcarriers, self.rows, _ = rows.shape
        self.values: Complex = swap_ends(rows).reshape(link.ttds, link.subarray, -1)

    def through_phases(self, phases: Complex) -> Complex:
        """The rows times each subarray's phases (N_T, chains), as (N_TTD, chains, n, K)."""
        lines, subarray, _ = self.values.shape
        weights = np.ascontiguousarray(phases.reshape(lines, subarray, -1).transpose(0, 2, 1))
        return np.asarray(combine(weights, self.values)).reshape(lines, -1, self.rows, self.subcarriers)


@kernel
def through_lines(partial: Array, lines: Array) -> Array:
    """The stack of rows times A, from `through_phases` and the lines' phasors (N_TTD, chains, K)."""
    count, chains, rows, subcarriers = partial.shape
    result = np.empty((rows, chains, subcarriers), np.complex128)
    for c in range(chains):
        for r in range(rows):
            for k in range(0, subcarriers, LANES):
                entry = filled(0j)
                for line in range(count):
                    entry = fma(load(partial, (line, c, r, k)), load(lines, (line, c, k)), entry)
                store(result, (r, c, k), entry)
    return result
