"""Greedy atom selection on one full projection: what each atom would add to those already chosen."""

import numpy as np

from unsquint.frames import Complex
from unsquint.link import Link
from unsquint.numerics.elementary import log
from unsquint.numerics.jit import Array, kernel
from unsquint.numerics.lanes import LANES, abs2, bank, filled, fma, get, load, put, store, where
from unsquint.numerics.stacks import PLAIN, product, to_stack, whitening
from unsquint.precoding.projection import cross_products, project

_LEAST_FRESH = 1e-3  # share of an atom outside the chosen span; less is rounding error


class Pursuit:
    """Holds rows (K / step, n, N_T) projected on a dictionary."""

    def __init__(self, rows: Complex, link: Link, kind: str, size: int, step: int = 1) -> None:
        self._projections = project(rows, link, kind, size, step)
        self._cross = cross_products(link, kind, size, step)
        self._antennas, self._size = link.tx_antennas, size
        self.span([])

    def span(self, chosen: list[int]) -> Array:
        """Sets the chosen atoms; gives the stack of the rows in an orthonormal basis of their span."""
        self._chosen = atoms = np.array(chosen, np.int64)
        self._whitener = whitening(to_stack(self._cross[:, self._size - 1 + atoms[:, None] - atoms]))
        self._spanned: Array = product(to_stack(self._projections[:, :, atoms]), self._whitener, PLAIN)
        return self._spanned

    def best(self, weighting: Array, by_rate: bool) -> int:
        """The further atom with the highest sum over subcarriers of e, or of log(1 + e / fresh) `by_rate`.

        e is ‖weightingᴴ (rows outside the span) atom‖² and fresh the atom's own energy outside the span.
        The stack `weighting` is upper triangular `by_rate`, and diagonal otherwise.
        """
        spans = (self._chosen, self._whitener, self._spanned)
        scores = _score(self._projections, self._cross, *spans, weighting, self._antennas, by_rate)
        scores[self._chosen] = -1
        return int(scores.argmax())


@kernel
def _score(
    projections: Array,
    cross: Array,
    chosen: Array,
    whitener: Array,
    spanned: Array,
    weighting: Array,
    antennas: int,
    by_rate: bool,
) -> Array:
    subcarriers, rows, size = projections.shape
    count = len(chosen)
    scores = np.zeros(size)
    raw, overlaps, outside = bank(count, np.float32), bank(count, np.float32), bank(rows, np.complex64)
    basis = np.empty((count, count), np.float32)
    taken, weights = np.empty((rows, count), np.complex64), np.empty((rows, rows), np.complex64)
    for k in range(subcarriers):
        for j in range(count):
            for i in range(j + 1):
                basis[j, i] = whitener[i, j, k].real
        for r in range(rows):
            for j in range(count):
                taken[r, j] = -spanned[r, j, k]
            for i in range(r + 1):
                weights[r, i] = weighting[i, r, k].conjugate()
        for g in range(0, size, LANES):
            fresh, energy = filled(np.float32(antennas)), filled(np.float32(0))
            for j in range(count):
                put(raw, j, load(cross, (k, size - 1 + g - chosen[j])))
                overlap = filled(np.float32(0))
                for i in range(j + 1):
                    overlap = fma(basis[j, i], get(raw, i), overlap)
                put(overlaps, j, overlap)
                fresh -= overlap * overlap
            for r in range(rows):
                left = load(projections, (k, r, g))
                for j in range(count):
                    left = fma(taken[r, j], get(overlaps, j), left)
                put(outside, r, left)
                left *= weights[r, r].real
                for i in range(r if by_rate else 0):
                    left = fma(weights[r, i], get(outside, i), left)
                energy += abs2(left)
            if by_rate:
                gain = energy / where(fresh > _LEAST_FRESH * antennas, fresh, _LEAST_FRESH * antennas)
                energy = where(gain < 1e-3, gain, log(1.0 + gain))
            store(scores, g, load(scores, g) + energy)
    return scores
