"""The five blocks with lce-ssp on all cores, beside the baseline's loop of channel, design and rate."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import numpy_link
from benchmarks.measure import CLUSTER, interleaved, run_json, seconds_each, spread, table


def baseline_frames_per_second() -> float:
    """With one BLAS thread or all of them, whichever is faster."""
    link, realizations = numpy_link.Link(), numpy_link.read_paths(CLUSTER)

    def frame(paths: np.ndarray) -> None:
        h = numpy_link.response(paths, link)
        numpy_link.rate(h, numpy_link.DESIGNS["lce-ssp"](h, link), link)

    with threadpool_limits(1):
        alone = seconds_each(frame, realizations)
    return 1 / min(alone, seconds_each(frame, realizations))


def repeated_cluster(file: Path, times: int) -> None:
    header, *lines = CLUSTER.read_text().splitlines()
    cells = [line.partition(",") for line in lines]
    count = int(cells[-1][0]) + 1
    body = (f"{int(frame) + n * count},{rest}" for n in range(times) for frame, _, rest in cells)
    file.write_text("\n".join([header, *body]))


def main(quick: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "channels.csv")
        repeated_cluster(file, 20 if quick else 200)

        def graph(*flags: str) -> float:
            return float(run_json("--channel", file, *flags)["frames_per_second"])

        variants = [
            graph,
            partial(graph, "--csi-error-db", "-10"),
            partial(graph, "--placement", "processes"),
        ]
        baseline, threads, noisy, processes = interleaved(
            [baseline_frames_per_second, *variants], 1 if quick else 7
        )
    rows = [
        ["NumPy loop", spread(baseline, ".0f"), ""],
        ["Threads", spread(threads, ".0f"), f"{spread(threads / baseline)} times the loop"],
        ["Threads, CSI error on", spread(noisy, ".0f"), f"{spread(noisy / threads, '.0%')} of threads"],
        ["Processes", spread(processes, ".0f"), f"{spread(processes / threads, '.0%')} of threads"],
    ]
    table(("Flowgraph", "Frames a second", "Ratio"), rows)
