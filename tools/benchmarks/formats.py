"""Reading channel files: time against the number of rows, and memory against the size of the file."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from unsquint.formats import open_channel
from unsquint.model.link import Link

HEADER = "realization,gain_re,gain_im,delay_ns,aod_deg,aoa_deg\n"
SPELLINGS: dict[str, Callable[[str], bytes]] = {
    "clean": str.encode,
    "UTF-16, semicolons, decimal commas": lambda text: text.translate({44: ";", 46: ","}).encode("utf-16"),
    "irregular rows, read cell by cell": lambda text: text.replace("0\n", "0,\n").encode(),
}


def best_seconds(work: Callable[[Path], object], file: Path, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(file)
        times.append(time.perf_counter() - start)
    return min(times)


def table_text(rows: int) -> str:
    values = np.random.default_rng(0).uniform([-1, -1, 0, -180, -180], [1, 1, 500, 180, 180], (1000, 5))
    cells = [",".join(f"{value:.7f}" for value in row) for row in values]
    return HEADER + "".join(f"{row // 40},{cells[row % 1000]}\n" for row in range(rows))


def tables(folder: Path, rows: int, repeats: int) -> None:
    readers = {name: (spell, open_channel) for name, spell in SPELLINGS.items()}
    readers["baseline: `np.genfromtxt`, clean"] = (
        str.encode,
        lambda f: np.genfromtxt(f, delimiter=",", names=True),
    )
    texts, seconds = [table_text(rows // 10), table_text(rows)], {}
    for name, (spell, read) in readers.items():
        for text in texts:
            (file := folder / "paths.csv").write_bytes(spell(text))
            seconds.setdefault(name, []).append(best_seconds(read, file, repeats))
    baseline = list(seconds.values())[-1][1]
    print(f"| Path table | {rows // 10:,} rows | {rows:,} rows | Growth | Times the baseline's speed |")
    print("|---|---|---|---|---|")
    for name, (small, large) in seconds.items():
        print(f"| {name} | {small:.3f} s | {large:.2f} s | {large / small:.1f} | {baseline / large:.1f} |")


def read_through(file: Path) -> None:
    with open_channel(file, axes="frame,subcarrier,rx,tx") as opened:
        link = Link(**opened.sizes)
        for frame in range(opened.frames):
            opened.read(frame, link)


def save_hdf5(file: Path, h: np.ndarray) -> None:
    with h5py.File(file, "w") as root:
        root["H"] = h


def responses(folder: Path, frames: int, repeats: int) -> None:
    h = np.ones((frames, *Link().channel_shape), np.complex64)
    print(f"\n| {frames} frames, {h.nbytes / 1e6:.0f} MB | Time a frame | Peak allocation |\n|---|---|---|")
    for name, save in (
        ("h.npy", np.save),
        ("h.npz", np.savez),
        ("h.h5", save_hdf5),
        ("h.mat", lambda file, h: savemat(file, {"H": h})),
    ):
        save(file := folder / name, h)
        seconds = best_seconds(read_through, file, repeats)
        tracemalloc.start()
        read_through(file)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        file.unlink()
        print(f"| `{file.suffix}` | {seconds / frames * 1e3:.2f} ms | {peak / 1e6:.0f} MB |")


def main(quick: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        tables(Path(folder), 100_000 if quick else 1_000_000, 1 if quick else 2)
        responses(Path(folder), 40 if quick else 400, 1 if quick else 2)
