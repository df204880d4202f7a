"""How long a user waits, beside the start of a bare interpreter that imports Numba."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial

from benchmarks.measure import UNSQUINT, interleaved, spread, table

DEMO = (
    "run",
    "--channel",
    "etoile",
    "--normalize",
    "--precoder",
    "digital,phase-only,lce-ssp,e-ssp,rate-max",
)


def seconds(command: Sequence[str], **environment: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True, env=os.environ | environment)
    return time.perf_counter() - began


def cold_demo() -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds([*UNSQUINT, *DEMO, "--plot", f"{cache}/demo.png"], NUMBA_CACHE_DIR=cache)


def main(quick: bool) -> None:
    waits = {
        "`import numba`": partial(seconds, [sys.executable, "-c", "import numba"]),
        "`unsquint --help`": partial(seconds, [*UNSQUINT, "--help"]),
        "`unsquint run --help`": partial(seconds, [*UNSQUINT, "run", "--help"]),
        "One frame, from start to exit": partial(seconds, [*UNSQUINT, "run", "--frames", "1"]),
        "The same as processes": partial(
            seconds, [*UNSQUINT, "run", "--frames", "1", "--placement", "processes"]
        ),
        "The demo's first run, compiling": cold_demo,
    }
    times = interleaved(list(waits.values()), 1 if quick else 3)
    rows = (
        [name, spread(each, ".2f"), spread(each / times[0])] for name, each in zip(waits, times, strict=True)
    )
    table(("Wait", "Seconds", "Times `import numba`"), rows)
