"""What commands show a person: a progress bar and tables."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Gives `show(done, total)`, which draws a bar if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn(label), bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn()
    bar = bars.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5)
    with ExitStack() as shown:

        def show(done: int, total: int | None) -> None:
            # The bar's thread starts with the first result, when any process has been forked already.
            if not bar.task_ids:
                shown.enter_context(bar).add_task(label, total=total)
            bar.update(bar.task_ids[0], completed=done, total=total)

        yield show


def print_table(columns: Mapping[str, Sequence[str]]) -> None:
    """Plain aligned text, which survives a pipe and any width. A column with no entry is left out."""
    filled = [[title, *(cell or "-" for cell in cells)] for title, cells in columns.items() if any(cells)]
    widths = [max(map(len, column)) for column in filled]
    for row in zip(*filled, strict=True):
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        print("  ".join([row[0].ljust(widths[0]), *cells[1:]]))
