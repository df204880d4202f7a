"""Progress as plain lines, for scripts, notebooks and logs."""

import sys
import time
from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Is told how much is done, and of how much."""


def as_progress(progress: Progress | bool, label: str) -> Progress | None:
    """True gives lines on stderr: one at the start, one at the end, and ever fewer in between."""
    if not isinstance(progress, bool):
        return progress
    began, due, last = time.monotonic(), 0.0, None

    def show(done: int, total: int) -> None:
        nonlocal due, last
        elapsed = time.monotonic() - began
        if (elapsed >= due or done == total) and (done, total) != last:
            due, last = elapsed + min(60, max(3, elapsed / 4)), (done, total)
            print(f"{done:,} of {total:,} {label} after {elapsed:.0f} s", file=sys.stderr, flush=True)

    return show if progress else None
