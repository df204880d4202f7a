"""What every reader of channel files gives."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from typing import Any, Self

from unsquint.model.frames import Channel
from unsquint.model.link import Link
from unsquint.model.rays import Rays


class ChannelFile(ABC):
    """An opened file, whose realizations can be read in any order, also after a fork."""

    format: str
    """Its kind, in words."""
    frames: int
    sizes: dict[str, int]
    """The `Link` fields that the data fixes, such as `tx_antennas` or `users`."""
    suggested: dict[str, Any]
    """The `Link` fields that the file records, which hold unless the user gives others."""
    carrier: float | None = None
    """The carrier at which the file says that it was made, in Hz."""
    layout: str
    """Which variable, axes or columns were taken for what."""
    takes_loss: bool | None = None
    """Whether a distance gives its rays their loss, where an excerpt could not tell."""

    def __init__(self, file: str, format: str) -> None:
        self.file, self.format = file, format
        self.sizes, self.suggested = {}, {}
        self.resources = ExitStack()

    @property
    def holds_responses(self) -> bool:
        """Whether its antennas are its own, and are not built from rays."""
        return "tx_antennas" in self.sizes

    @property
    def built_from_rays(self) -> bool:
        """Whether its channels are surely those of the link's arrays."""
        return not self.holds_responses

    @abstractmethod
    def read(self, frame: int, link: Link) -> Rays | Channel:
        """One realization: paths where the file gives angles, else the response on the link's band."""

    def frames_for(self, link: Link) -> int:
        """The frames that it gives this link: fewer than `frames` where receivers are served together."""
        return self.frames

    def outline(self, frame: int, link: Link) -> Rays | None:
        """The paths' powers, delays and departure sines, to look at; None where it holds no delays."""
        found = self.read(frame, link)
        if isinstance(found, Rays):
            return found
        return found.rays

    def close(self) -> None:
        """Releases the file, where it is held open."""
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
