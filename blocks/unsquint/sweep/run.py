"""A sweep from start to end."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, Literal

from unsquint.chain.scenario import warn_of_idle_settings
from unsquint.settings.errors import InputError, warn
from unsquint.sweep.execution.cluster import Cluster
from unsquint.sweep.execution.dispatch import Dispatcher
from unsquint.sweep.execution.progress import Progress, as_progress
from unsquint.sweep.grid.axes import Grid
from unsquint.sweep.grid.file import OPTIONS, read_grid
from unsquint.sweep.grid.points import Planner
from unsquint.sweep.grid.target import MOST_FRAMES, Target
from unsquint.sweep.results.outputs import PathName
from unsquint.sweep.results.plot import MOST_PANELS, layout, sweep_figure
from unsquint.sweep.results.result import SweepResult, shared_settings, summarise
from unsquint.sweep.results.store import check_results_fit
from unsquint.sweep.study import Destination, Study, cluster_for


def run_sweep(
    grid: PathName | Mapping[str, Any] | None = None,
    /,
    *,
    target_ci: float | str | None = None,
    out: PathName | Literal[True] | None = None,
    plot: PathName | Literal[False] | None = None,
    store: PathName | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | bool = True,
    **settings: Any,
) -> SweepResult:
    """Runs every combination of `settings`, which are those of `unsquint run`; a list makes one an axis.

    `grid` is a TOML file or a mapping, which the keywords override. A point stops once its 95% intervals
    are within `target_ci` (0.1 bit/s/Hz, or "1%"), or at `frames`. With `out` or `store`, the work is
    kept as it arrives, and the same call resumes it. `scheduler` is the address or the `Client` of a
    Dask cluster; without it, `workers` local processes are started and stopped.
    """
    if not isinstance(grid, str | os.PathLike | Mapping | None):
        raise InputError(
            f"the grid is a TOML file or a mapping, not a {type(grid).__name__}; "
            "give settings by name, such as snr_db=[0, 10]"
        )
    written = dict(grid or {}) if grid is None or isinstance(grid, Mapping) else read_grid(grid)
    options = {name: written.pop(name, None) for name in OPTIONS}
    if workers is not None or scheduler is not None:
        options |= {"workers": workers, "scheduler": scheduler}
    if out is True and options["out"]:
        out = None
    given = {"target_ci": target_ci, "out": out, "plot": plot, "store": store}
    options |= {name: value for name, value in given.items() if value is not None}

    cluster = cluster_for(options["workers"], options["scheduler"])
    target = None if options["target_ci"] is None else Target.of(options["target_ci"])
    points_of = Grid(written | settings)
    if target is not None and "frames" not in points_of.axes and points_of.fixed.get("frames") is None:
        points_of.fixed["frames"] = MOST_FRAMES
    to = Destination(options["out"], options["plot"], options["store"], overwrite)
    return _run(points_of, target, to, cluster, as_progress(progress, "frames"))


def _run(
    grid: Grid, target: Target | None, to: Destination, cluster: Cluster, progress: Progress | None
) -> SweepResult:
    with Planner() as planner, cluster:
        points = [planner.point(grid.fixed, place) for place in grid]
        warn_of_idle_settings(*(point.scenario for point in points))
        if target is None:
            check_results_fit(sum(len(point.order) * len(point.keys) for point in points))
        study = Study("sweep", planner, points, target and vars(target), _drawable(to, grid))
        if progress is not None:
            study.tell_of_store()
        dispatcher = Dispatcher(cluster, study.store, planner.warn)
        rows = [
            summarise(point, spec, measured)
            for point, results in dispatcher.evaluate(points, target.rule if target else None, progress)
            for spec, measured in results.items()
        ]
    result = SweepResult(shared_settings(points), grid.axes, rows)
    if target is not None:
        result.settings["target_ci"] = f"{100 * target.width:g}%" if target.relative else target.width
        for row in rows:
            row["target_met"] = target.excess(row["rates"]) <= 1
        if missed := sum(not row["target_met"] for row in rows):
            warn(
                f"{missed} of {len(rows)} results ran out of frames before `target_ci`; "
                "widen it, or give more `frames`"
            )
    study.save(result, lambda: sweep_figure(grid.axes, rows))
    return result


def _drawable(to: Destination, grid: Grid) -> Destination:
    panels = len(layout(grid.axes)[2])
    if panels <= MOST_PANELS or to.plot is False or not (to.plot or to.out):
        return to
    message = f"the grid needs {panels:,} panels, and a picture holds {MOST_PANELS}"
    if to.plot:
        raise InputError(f"{message}; leave `plot` out, and draw from the CSV")
    warn(f"{message}, so none is drawn")
    return dataclasses.replace(to, plot=False)
