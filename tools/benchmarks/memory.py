"""Peak resident memory of `unsquint run`, and of a run ten times as long."""

import os
import subprocess

from benchmarks.measure import UNSQUINT, table


def peak_megabytes(spec: str, frames: int) -> float:
    run = subprocess.Popen(
        [*UNSQUINT, "run", "--precoder", spec, "--frames", str(frames)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(run.pid, 0)
    if status:
        raise SystemExit(f"the run of {spec} failed")
    return usage.ru_maxrss / 1024


def row(spec: str, frames: int) -> list[str]:
    peak_megabytes(spec, 1)  # the compiler's memory is not the run's
    short, long = peak_megabytes(spec, frames), peak_megabytes(spec, 10 * frames)
    return [f"`{spec}`", f"{short:.0f}", f"{long:.0f}", f"{long / short:.2f}"]


def main(quick: bool) -> None:
    frames = 50 if quick else 2000
    header = "Precoder", f"MB at {frames:,} frames", f"At {10 * frames:,}", "Ratio"
    table(header, (row(spec, frames) for spec in ("digital", "lce-ssp", "e-ssp")))
