"""A sweep on one worker and on two, beside the same work with no cluster."""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.measure import UNSQUINT, interleaved, one_core, spread, table
from unsquint.sweep.execution.cluster import Cluster
from unsquint.sweep.execution.task import work
from unsquint.sweep.grid.points import Planner
from unsquint.sweep.run import run_sweep

SNRS = [0, 10, 20, 30]
SPECS = ["lce-ssp", "am", "rate-max"]


def main(quick: bool) -> None:
    frames, rounds = (20, 1) if quick else (200, 3)

    def alone() -> float:
        with Planner() as planner, one_core():
            began = time.perf_counter()
            for snr in SNRS:
                work(planner.point({"frames": frames}, {"snr_db": snr}).task(SPECS, list(range(frames))))
            return time.perf_counter() - began

    def swept(cluster: Cluster) -> float:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            options = {"store": Path(folder, "store"), "scheduler": cluster, "progress": False}
            run_sweep(snr_db=SNRS, precoder=SPECS, frames=frames, **options)
            return time.perf_counter() - began

    def command(workers: int) -> float:
        flags = ["--snr-db", ",".join(map(str, SNRS)), "--precoder", ",".join(SPECS), "--frames", str(frames)]
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            words = [*UNSQUINT, "sweep", *flags, "--workers", str(workers)]
            subprocess.run(words, cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - began

    with Cluster(1) as one, Cluster(2) as two:
        plain, *running = interleaved([alone, lambda: swept(one), lambda: swept(two)], rounds)
    whole = interleaved([lambda: command(1), lambda: command(2)], rounds)
    print(f"{len(SNRS)} SNRs, {frames} frames, {', '.join(SPECS)}; with no cluster, {spread(plain)} s.\n")
    table(
        ["Timed", "One worker, s", "Two workers, s", "Two against one", "One against no cluster"],
        [
            [
                name,
                spread(single),
                spread(double),
                spread(single / double, ".2f"),
                spread(plain / single, ".2f"),
            ]
            for name, (single, double) in {
                "On a running cluster": running,
                "The whole command": whole,
            }.items()
        ],
    )
