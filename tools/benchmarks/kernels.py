"""Each hot kernel against its limit: this core's complex GEMM rate, or a copy of as many bytes.

Operations are those that the kernel really performs, after what it saves by symmetry. An operation in
double precision counts twice, as it fills twice the register.
"""

from collections.abc import Callable, Iterator

import numpy as np

import unsquint as us
from benchmarks.measure import cluster_paths, interleaved, one_core, seconds_each, spread, table
from unsquint.channel.response import response
from unsquint.numerics.linalg import antenna_last, subcarrier_last
from unsquint.numerics.linalg.analog import through
from unsquint.numerics.simd.noise import add_noise
from unsquint.precoding.algorithms.e_ssp import ESsp
from unsquint.precoding.dictionaries.projection import project
from unsquint.precoding.dictionaries.pursuit import ENERGY
from unsquint.precoding.solvers.delay_grid import DelayGrid, best_in_magnitude

GEMM_SIZE = 768


def timer(work: Callable[[], object], repeats: int = 30) -> Callable[[], float]:
    return lambda: seconds_each(lambda _: work(), range(repeats))


def measured(rounds: int) -> Iterator[list[str]]:
    link, paths = us.Link(), cluster_paths()[0][0]
    h = response(paths, link)
    k, r, t = h.shape
    weights, mix, gram = us.design(h, link), h[:, :, :r].copy(), antenna_last.row_gram(h)
    assert weights.phases is not None
    assert weights.delays is not None
    phases, delays = weights.phases, weights.delays
    spectra, grid = (
        antenna_last.swap_ends(h)[:, 0].reshape(link.ttds, -1, k).copy(),
        DelayGrid(link.subcarriers, link.spacing, link.carrier, 0.0, 27e-12, 96),
    )
    pursuit, identity = (
        ESsp().pursuit(h, link),
        np.eye(r, dtype=complex)[..., None].repeat(k, 2),
    )
    pursuit.span([100, 400, 900])
    square, spare = add_noise(np.zeros((GEMM_SIZE, GEMM_SIZE)), 1.0, 0), np.empty_like(h)
    by_arithmetic = {
        "Channel response": (lambda: response(paths, link), k * t * len(paths) * (8 * r + 6)),
        "Projection on 1024 atoms": (lambda: project(h, link, "feasible", 1024), k * t * 256 * (8 * r + 6)),
        "Delay search": (
            lambda: best_in_magnitude(spectra, grid.magnitude(True)),
            t * k * 96 * 2,
        ),
        "H A": (lambda: through(h, phases, delays, link), k * t * link.rf_chains * (8 * r + 6)),
        "H Hᴴ": (lambda: antenna_last.row_gram(h), 2 * k * t * 4 * r * r),
        "Rows times a small matrix": (lambda: antenna_last.combine(mix, h), 8 * k * t * r * r),
    }
    by_bytes = {  # read and written, in channels
        "Scores of all atoms": (lambda: pursuit.best(identity, ENERGY), 5),
        "Gaussian noise": (lambda: add_noise(h, 1.0, 0), 2),
        "Transposition": (lambda: antenna_last.swap_ends(h), 2),
        "Check for NaN": (lambda: antenna_last.energies(h), 1),
    }
    for name, (work, operations) in by_arithmetic.items():
        ours, gemm = interleaved([timer(work), timer(lambda: square @ square, 1)], rounds)
        limit = 8 * GEMM_SIZE**3 / gemm
        share = spread(operations / ours / limit, ".0%")
        yield [name, f"{1e6 * np.median(ours):.0f}", f"GEMM, {np.median(limit) / 1e9:.0f} GFLOP/s", share]
    for name, (work, channels) in by_bytes.items():
        ours, copy = interleaved([timer(work), timer(lambda: np.copyto(spare, h))], rounds)
        limit = f"copy, {2 * h.nbytes / np.median(copy) / 1e9:.0f} GB/s"
        yield [name, f"{1e6 * np.median(ours):.0f}", limit, spread(channels / 2 * copy / ours, ".0%")]
    matrices = gram.transpose(2, 0, 1).copy()
    ours, lapack = interleaved(
        [timer(lambda: subcarrier_last.eigenmodes(gram, r)), timer(lambda: np.linalg.eigh(matrices))], rounds
    )
    yield [
        "128 eigenproblems of 4 × 4",
        f"{1e6 * np.median(ours):.0f}",
        "LAPACK",
        f"{spread(lapack / ours)} times",
    ]


def main(quick: bool) -> None:
    with one_core():
        table(("Kernel", "µs", "Against", "Share of it"), measured(1 if quick else 9))
