"""Readers and writers of channel files."""

import os

import numpy as np

from unsquint.formats.channel_file import ChannelFile
from unsquint.link import Link
from unsquint.paths import Paths


class _Table(ChannelFile):
    def __init__(self, file: str | os.PathLike[str]) -> None:
        self.rows = np.genfromtxt(file, delimiter=",", names=True)
        self.format, self.frames, self.suggested = "path table", int(self.rows["realization"].max()) + 1, {}
        self.names = self.rows.dtype.names or ()
        self.sizes = {"users": int(self.rows["user"].max()) + 1} if "user" in self.names else {}

    def read(self, frame: int, link: Link) -> Paths:
        rows = self.rows[self.rows["realization"] == frame]
        sine = {n: np.sin(np.radians(rows[n])) for n in self.names if n.endswith("_deg")}
        tx, rx = sine["aod_deg"] * sine.get("zod_deg", 1), sine["aoa_deg"] * sine.get("zoa_deg", 1)
        user = rows["user"] if self.sizes else 0
        return Paths.of(rows["gain_re"] + 1j * rows["gain_im"], rows["delay_ns"] * 1e-9, tx, rx, user)


def open_channel(
    file: str | os.PathLike[str], *, axes: str | None = None, variable: str | None = None
) -> ChannelFile:
    return _Table(file)
