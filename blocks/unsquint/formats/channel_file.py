"""What every reader of channel files gives."""

from abc import ABC, abstractmethod
from typing import Any

from unsquint.frames import Channel
from unsquint.link import Link
from unsquint.paths import Paths


class ChannelFile(ABC):
    """An opened file, whose realizations can be read in any order."""

    format: str
    """Its kind, in words."""
    frames: int
    sizes: dict[str, int]
    """The `Link` fields that the data fixes, such as `tx_antennas` or `users`."""
    suggested: dict[str, Any]
    """The `Link` fields that the file records, which hold unless the user gives others."""
    carrier: float | None = None
    """The carrier at which the file says that it was made, in Hz."""

    @abstractmethod
    def read(self, frame: int, link: Link) -> Paths | Channel:
        """One realization: paths where the file gives angles, else the response on the link's band."""

    def close(self) -> None:  # noqa: B027
        """Releases the file, where it is held open."""
