"""Time and memory away from the default link, each size in a fresh process on one core."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy_link
import unsquint as us
from benchmarks.designs import SPECS
from benchmarks.measure import cluster_paths, one_core, table
from unsquint.channel.response import response

SIZES = {
    "tx_antennas": (64, 256, 1024, 4096),
    "subcarriers": (32, 100, 512, 2048),
    "rf_chains": (2, 8, 16),
    "ttds": (1, 256),
}
# The baseline has the paper's 1024 atoms at every size, so the comparison holds ours to them too.
OPTIONS = dict.fromkeys(("lce-ssp", "e-ssp", "rate-ssp"), ":atoms=1024")
LARGEST_DICTIONARY = 5e9  # bytes that the baseline's e-ssp may take; it needs three times that to build it


def best_ms(work: Callable[[], object], budget: float) -> float:
    work()
    times: list[float] = []
    while sum(times) < budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return 1e3 * min(times)


def at_size(field: str, size: int, budget: float) -> list[str]:
    link = us.Link(**{field: size})
    plain = numpy_link.Link(link.tx_antennas, 4, link.rf_chains, link.streams, link.ttds, link.subcarriers)
    (ours, *_), (theirs, *_) = cluster_paths()
    h = response(ours, link)
    with one_core():
        fast = [best_ms(partial(response, ours, link), budget)]
        fast += [best_ms(partial(us.design, h, link, spec + OPTIONS.get(spec, "")), budget) for spec in SPECS]
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        cells = [
            f"{fast[0]:.3g} ({best_ms(partial(numpy_link.response, theirs, plain), budget) / fast[0]:.0f}×)"
        ]
        for spec, ms in zip(SPECS, fast[1:], strict=True):
            fits = spec != "e-ssp" or link.subcarriers * link.tx_antennas * 8 * 1024 < LARGEST_DICTIONARY
            ratio = (
                f"{best_ms(partial(numpy_link.DESIGNS[spec], h, plain), budget) / ms:.0f}×" if fits else "-"
            )
            cells.append(f"{ms:.3g} ({ratio})")
    return [f"{field} {size}", *cells, f"{megabytes:.0f}"]


def main(quick: bool) -> None:
    points = [(field, size) for field, sizes in SIZES.items() for size in sizes[: 1 if quick else None]]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = (pool.submit(at_size, *point, 0.02 if quick else 0.3).result() for point in points)
        print("Milliseconds, and in brackets how many times faster than the baseline.\n")
        table(("Size", "Channel", *(f"`{spec}`" for spec in SPECS), "Peak MB"), rows)
