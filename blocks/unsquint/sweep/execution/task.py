"""What a worker does: some frames of one point, through the blocks of `unsquint run`."""

import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

from unsquint.chain.scenario import Scenario
from unsquint.formats.channel_file import ChannelFile
from unsquint.metrics.sink import RateSink
from unsquint.settings.errors import InputError, RunError, UnsquintWarning
from unsquint.stream import Block
from unsquint.sweep.execution.functions import Function
from unsquint.sweep.results.store import Measured

_this_thread = threading.local()


@dataclass(frozen=True)
class Task:
    settings: dict[str, Any]
    specs: list[str]
    frames: list[int]
    """In rising order."""
    file: ChannelFile | None
    functions: dict[str, Function]
    release: str


@dataclass(frozen=True)
class Outcome:
    measured: dict[str, list[Measured]]
    """By spec."""
    warnings: list[str]
    seconds_per_frame: float


@cache
def release() -> str:
    return version("unsquint")


def with_history(frames: Sequence[int], memory: int | None) -> Iterator[int]:
    """The frames, each after the `memory` earlier ones that the estimator must have seen."""
    upcoming = 0
    for frame in frames:
        yield from range(upcoming if memory is None else max(upcoming, frame - memory), frame + 1)
        upcoming = frame + 1


def work(task: Task) -> Outcome:
    if task.release != release():
        raise RunError(f"a worker has unsquint {release()}, not {task.release}; install the same everywhere")
    _settle_in()
    _this_thread.warnings = heard = list[str]()
    try:
        names = {name: function.install() for name, function in task.functions.items()}
        parts = [spec.partition(":") for spec in task.specs]
        specs = [names.get(name.strip(), name) + colon + options for name, colon, options in parts]
        measured, seconds = _measure(task, dict(zip(task.specs, specs, strict=True)))
    finally:
        del _this_thread.warnings
    return Outcome(measured, heard, seconds)


def _measure(task: Task, specs: dict[str, str]) -> tuple[dict[str, list[Measured]], float]:
    scenario = Scenario(task.file, **task.settings | {"precoder": list(dict.fromkeys(specs.values()))})
    measured: dict[str, list[Measured]] = {spec: [] for spec in specs}
    with ExitStack() as running:

        def start(block: Block) -> Any:
            return running.enter_context(block.alone(scenario.link, scenario.seed))

        estimator, wanted = scenario.estimator(), set(task.frames)
        draw, estimate, radiate, judge = map(
            start, (scenario.source(), estimator, scenario.array(), RateSink())
        )
        designers = {spec: start(scenario.precoder(installed)) for spec, installed in specs.items()}
        began = time.perf_counter()
        for frame in with_history(task.frames, estimator.memory):
            channel = draw(frame=frame)
            known = estimate(channel, frame=frame)
            for spec, design in designers.items() if frame in wanted else ():
                try:
                    result = judge(radiate(channel, design(known, frame=frame), frame=frame), frame=frame)
                except InputError as error:
                    raise InputError(f'precoder "{spec}", frame {frame}: {error}') from None
                except (Exception, SystemExit) as error:
                    kind = "" if isinstance(error, RunError) else f"{type(error).__name__}: "
                    cause = kind + " ".join(str(error).split())
                    raise RunError(f'precoder "{spec}" failed on frame {frame}: {cause}') from error
                measured[spec].append(Measured(*(getattr(result, name) for name in Measured._fields)))
        return measured, (time.perf_counter() - began) / len(task.frames)


@cache
def _settle_in() -> None:
    """Once a process: one BLAS thread, and each task's warnings go back with it.

    `catch_warnings` would not do, since a worker may run tasks in several threads.
    """
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")
    show = warnings.showwarning

    def route(message: Warning | str, *more: Any, **named: Any) -> None:
        if hasattr(_this_thread, "warnings"):
            _this_thread.warnings.append(str(message))
        else:
            show(message, *more, **named)

    warnings.showwarning = route
    warnings.simplefilter("always", UnsquintWarning)
