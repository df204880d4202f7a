"""Interleaved timing, and what the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import numpy_link
from unsquint.model.rays import Rays, direction

CHANNELS = Path(__file__).parents[2] / "tests" / "data" / "channels"
CLUSTER = CHANNELS / "cluster.csv"
UNSQUINT = (sys.executable, "-m", "unsquint")


@contextmanager
def one_core() -> Iterator[None]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, allowed)


def seconds_each(work: Callable[[Any], object], inputs: Sequence[Any]) -> float:
    began = time.perf_counter()
    for each in inputs:
        work(each)
    return (time.perf_counter() - began) / len(inputs)


def interleaved(contestants: Sequence[Callable[[], float]], rounds: int) -> np.ndarray:
    """Each contestant's figure in each round, (contestants, rounds), after a round that warms up."""
    return np.array([[measure() for measure in contestants] for _ in range(1 + rounds)])[1:].T


def spread(values: np.ndarray, form: str = ".1f") -> str:
    """The median, and the range over the rounds."""
    return f"{np.median(values):{form}} ({values.min():{form}} to {values.max():{form}})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def cluster_paths() -> tuple[list[Rays], list[np.ndarray]]:
    """The realizations of cluster.csv, as the product and as the baseline take them."""
    theirs = numpy_link.read_paths(CLUSTER)
    ours = [
        Rays.of(
            p["gain_re"] + 1j * p["gain_im"],
            p["delay_ns"] * 1e-9,
            direction(np.radians(p["aod_deg"])),
            direction(np.radians(p["aoa_deg"])),
        )
        for p in theirs
    ]
    return ours, theirs


def run_json(*flags: object) -> Any:
    command = [*UNSQUINT, "run", "--json", *map(str, flags)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
