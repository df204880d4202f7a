"""Who is served: which rows of the channel and which streams belong to each user."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Users:
    """One receiver with all the rows and streams, or several with one of each."""

    count: int
    antennas: int
    """Of each user."""
    streams: int
    """Of each user."""

    @property
    def interfere(self) -> bool:
        """Whether a user hears streams that are meant for others, and cannot combine them away."""
        return self.count > 1

    @cached_property
    def rows(self) -> list[slice]:
        return [slice(user * self.antennas, (user + 1) * self.antennas) for user in range(self.count)]

    def by_user(self, h: NDArray[Any]) -> NDArray[Any]:
        """A view of (K, N_R, ...) as (K, users, a user's antennas, ...)."""
        return h.reshape(len(h), self.count, self.antennas, *h.shape[2:])

    def share_of(self, total: int) -> list[int]:
        """How many of `total` things, such as chains, each user gets when they are dealt evenly."""
        return [len(range(user, total, self.count)) for user in range(self.count)]

    def __str__(self) -> str:
        return f"{self.count} users" if self.count > 1 else f"{self.antennas} rx"
