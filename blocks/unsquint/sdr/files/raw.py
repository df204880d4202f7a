"""Raw interleaved complex64, as GNU Radio's file sink writes it."""

import os
from collections.abc import Generator
from pathlib import Path

import numpy as np

from unsquint.formats.containers.text import read_bytes
from unsquint.model.frames import Complex
from unsquint.model.samples import SAMPLE_BYTES
from unsquint.settings.errors import InputError, RunError, warn

SUFFIXES = (".cf32", ".fc32", ".cfile", ".c64")


def count_items(path: Path, width: int) -> int:
    read_bytes(path, 0)
    items, spare = divmod(path.stat().st_size, width * SAMPLE_BYTES)
    if not items:
        raise InputError(f"{path} holds no whole item of {width} complex64; check the recording")
    if spare:
        warn(f"{path} ends {spare} bytes into an item of {width} complex64; those bytes are left out")
    return items


def read_raw(path: Path, width: int, frame_items: int) -> Generator[Complex, None, None]:
    with path.open("rb") as file:
        while len(values := np.fromfile(file, "<c8", frame_items * width)) >= width:
            yield values[: len(values) // width * width].reshape(-1, width)


class RawWriter:
    """Unbuffered, so that whatever was written stays readable however the run ends."""

    def __init__(self, path: Path) -> None:
        self._path, self._file = path, path.open("wb", buffering=0)

    def write(self, x: Complex, first: int = 0) -> None:
        self.write_bytes(np.ascontiguousarray(x, "<c8").reshape(-1).view(np.uint8).data)

    def write_bytes(self, data: memoryview) -> None:
        whole = self._file.tell()
        try:
            while data:
                data = data[os.write(self._file.fileno(), data) :]
        except OSError as error:
            self._file.truncate(whole)
            raise RunError(f"{self._path}: {error.strerror}; its first {whole:,} bytes are kept") from None

    def close(self) -> None:
        self._file.close()
