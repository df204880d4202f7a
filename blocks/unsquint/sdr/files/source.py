"""Samples from a recording."""

from collections.abc import Generator
from pathlib import Path

from unsquint.model.frames import Complex
from unsquint.model.samples import FRAME_VALUES, Samples
from unsquint.sdr.files import raw, sigmf_reader
from unsquint.sdr.files.sigmf_reader import Recording
from unsquint.settings.errors import InputError
from unsquint.settings.parameters import parameter
from unsquint.stream import END, Block, Output
from unsquint.stream.block import Signal


def is_sigmf(path: Path) -> bool:
    """True for SigMF and false for raw complex64. Any other name is refused, as its type cannot be told."""
    if not path.name.lower().endswith((*raw.SUFFIXES, *sigmf_reader.SUFFIXES)):
        raise InputError(
            f'"{path}" is neither an address nor a known recording; use tcp://HOST:PORT, '
            "NAME.cf32 for raw complex64, NAME.sigmf-meta for a SigMF pair or NAME.sigmf for an archive"
        )
    return path.name.lower().endswith(sigmf_reader.SUFFIXES)


class IqFileSource(Block):
    """Streams a SigMF pair or archive (cf32, ci16, ci8, cu8), or raw complex64, without loading it whole."""

    output = Output(Samples)

    path: str = parameter(doc="NAME.cf32, NAME.sigmf-meta or NAME.sigmf")
    width: int | None = parameter(
        None, minimum=1, maximum=2**27, doc="values an item; by default 1, or SigMF's channels"
    )
    items: int | None = parameter(None, minimum=1, doc="end after this many")
    frame_items: int | None = parameter(None, minimum=1, maximum=2**26, doc="items a frame")
    verify: bool = parameter(False, doc="check SigMF's SHA-512 first, which reads the whole recording")

    @property
    def memory(self) -> None:
        return None

    def recording(self) -> Recording | None:
        """What a SigMF recording says of itself."""
        path = Path(self.path).expanduser()
        return Recording.open(path) if is_sigmf(path) else None

    def prepare(self) -> None:
        self._recording = self.recording()
        self._frames: Generator[Complex, None, None] | None = None
        channels = self._recording.channels if self._recording else 1
        self._width = self.width or channels
        if self._recording is None:
            raw.count_items(Path(self.path).expanduser(), self._width)
            if self.verify:
                raise InputError(f"{self.path} is raw and has no hash; leave out `verify`")
        elif self._width != channels:
            raise InputError(f"{self.path} has {channels} channels, but {self._width} are wanted")

    def start(self) -> None:
        count, self._count = self.frame_items or max(1, FRAME_VALUES // self._width), 0
        if self._recording:
            self._frames = self._recording.read(count, self.verify)
        else:
            self._frames = raw.read_raw(Path(self.path).expanduser(), self._width, count)

    def work(self) -> Samples | Signal:
        assert self._frames is not None
        if self._count == self.items or (x := next(self._frames, None)) is None:
            return END
        samples = Samples(x if self.items is None else x[: self.items - self._count], self._count)
        self._count += len(samples.x)
        return samples

    def stop(self) -> None:
        if self._frames:
            self._frames.close()
