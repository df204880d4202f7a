"""Warnings that a peer can provoke at any rate."""

import math
import time

from unsquint.errors import warn

QUIET_SECONDS = 2.0


class Complaints:
    """Warns of the first fault at once, and then at most every two seconds, with a count of the rest."""

    def __init__(self) -> None:
        self._said_at = -math.inf
        self._held, self._last = 0, ""

    def add(self, message: str) -> None:
        self._held, self._last = self._held + 1, message
        if time.monotonic() - self._said_at >= QUIET_SECONDS:
            self.flush()

    def flush(self) -> None:
        if self._held:
            warn(self._last + (f" (and {self._held - 1} more faults there)" if self._held > 1 else ""))
            self._said_at, self._held = time.monotonic(), 0
