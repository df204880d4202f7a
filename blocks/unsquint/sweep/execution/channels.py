"""Channel files for workers that cannot see them: the client reads, and each task brings its own frames."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from unsquint.channel.realizations import open_file, takes_loss
from unsquint.formats import BUNDLED
from unsquint.formats.channel_file import ChannelFile
from unsquint.formats.readers import deepmimo
from unsquint.model.frames import Channel
from unsquint.model.link import Link
from unsquint.model.rays import ROWS, Rays
from unsquint.settings.errors import RunError
from unsquint.sweep.results.digests import digest, file_digest


class Excerpt(ChannelFile):
    """Some realizations of a file, in memory."""

    def __init__(self, whole: ChannelFile, frames: Iterable[int], link: Link) -> None:
        super().__init__(whole.file, whole.format)
        self.frames, self.sizes, self.suggested = whole.frames_for(link), whole.sizes, whole.suggested
        self.takes_loss = takes_loss(whole, link, whole.file)
        self._from_rays = whole.built_from_rays
        self._held = {frame: whole.read(frame, link) for frame in frames}

    @property
    def built_from_rays(self) -> bool:
        return self._from_rays

    def read(self, frame: int, link: Link) -> Rays | Channel:
        # A source samples the whole file to warn of its gains, which the client has done already.
        return self._held.get(frame, Rays(np.zeros((ROWS, 0))))


class ClientFile:
    """A channel file, opened once for all points, and the digest of its content."""

    def __init__(self, name: str, axes: str | None, variable: str | None) -> None:
        self.opened = open_file(name, axes, variable)
        self.path = path = BUNDLED.get(name, Path(name).expanduser())
        folder = path.parent if path.name == deepmimo.PARAMETERS else path
        self._parts = sorted(filter(_is_data, folder.rglob("*"))) if folder.is_dir() else [path]
        self._stamps = self._stamp()
        self.digest = digest(*map(file_digest, self._parts))

    def excerpt(self, frames: Iterable[int], link: Link) -> Excerpt:
        excerpt = Excerpt(self.opened, frames, link)
        if self._stamp() != self._stamps:
            raise RunError(f"{self.path} changed while the sweep ran; repeat the command once it is final")
        return excerpt

    def _stamp(self) -> list[tuple[int, int]]:
        found = [part.stat() for part in self._parts if part.exists()]
        return [(status.st_size, status.st_mtime_ns) for status in found]


def _is_data(part: Path) -> bool:
    """Of a scenario's folder, in which a sweep's own files may lie too."""
    return part.name == deepmimo.PARAMETERS or part.suffix in (".mat", ".npy", ".npz")
