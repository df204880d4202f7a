"""LCE-SSP, the paper's Algorithm 3."""

from dataclasses import dataclass

import numpy as np

from unsquint.errors import InputError
from unsquint.frames import Complex, Indexes
from unsquint.link import Link
from unsquint.numerics.jit import Array, kernel
from unsquint.parameters import parameter
from unsquint.precoding.codebook import CodebookAlgorithm, grid_sines
from unsquint.precoding.modes import digital_rows
from unsquint.precoding.projection import projected_energy, sampling_step


@dataclass(frozen=True)
class LceSsp(CodebookAlgorithm):
    """Takes the peaks of one projection, coarse then fine, on a few subcarriers (the paper's Algorithm 3)."""

    coarse: int | None = parameter(None, minimum=1, doc="atoms of the first stage, G_c; a quarter of G")
    refine: int = parameter(8, minimum=0, doc="fine atoms on each side of a coarse peak, G_a")
    subcarriers: int = parameter(4, minimum=1, doc="subcarriers that the search uses, K'")

    def check(self, link: Link) -> None:
        super().check(link)
        if self.coarse is not None and self.size(link) % self.coarse:
            raise InputError(f"coarse={self.coarse} must divide the codebook's atoms={self.size(link)}")

    def select(self, h: Complex, link: Link) -> Indexes:
        sampled = np.ascontiguousarray(h[:: sampling_step(self.subcarriers, link)])
        return np.sort(self.search(digital_rows(sampled, link), link, link.rf_chains, []))

    def search(self, rows: Complex, link: Link, count: int, taken: list[int]) -> Indexes:
        """The atoms at the `count` highest peaks of the sampled rows' energy, apart from those `taken`."""
        size, step = self.size(link), sampling_step(self.subcarriers, link)
        stride = size // self.coarse if self.coarse else 4
        coarse = projected_energy(rows, grid_sines(np.arange(0, size, stride), size), link, self.kind, step)
        near = np.zeros(size, bool)
        for centre in (stride * highest_peaks(coarse, count)).tolist():
            near[max(0, centre - self.refine) : centre + self.refine + 1] = True
        energy, atoms = np.zeros(size), near.nonzero()[0]
        energy[atoms] = projected_energy(rows, grid_sines(atoms, size), link, self.kind, step)
        peaks = [atom for atom in highest_peaks(energy, count + len(taken)).tolist() if atom not in taken]
        if len(peaks) < count:
            energy[::stride] = coarse
            peaks += _fill_up(energy, taken + peaks, count - len(peaks), size // link.tx_antennas)
        return np.array(peaks[:count])


def _fill_up(energy: Array, taken: list[int], count: int, beamwidth: int) -> list[int]:
    """The best remaining atoms. Those within half a beam of another add little, and come last."""
    atoms, chosen = np.arange(len(energy)), list(taken)
    for _ in range(count):
        distance = np.abs(atoms[:, None] - np.array(chosen, int)).min(axis=1, initial=len(energy))
        apart = distance >= min(max(1, beamwidth // 2), distance.max())
        chosen.append(int(np.where(apart, energy, -1).argmax()))
    return chosen[len(taken) :]


@kernel
def highest_peaks(values: Array, count: int) -> Array:
    """Where the highest local maxima lie, highest first; at most `count`. An end can be one."""
    found, size = np.empty(count + 1, np.int64), 0
    for i in range(len(values)):
        before = values[i - 1] if i else 0.0
        if values[i] > before and (i + 1 == len(values) or values[i] >= values[i + 1]):
            at = size
            while at and values[found[at - 1]] < values[i]:
                found[at] = found[at - 1]
                at -= 1
            found[at] = i
            size = min(size + 1, count)
    return found[:size]
