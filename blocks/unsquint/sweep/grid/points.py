"""Points of a sweep: checked before any work, and named by all that decides their results."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from unsquint.chain.scenario import Scenario
from unsquint.channel.realizations import MODELS
from unsquint.channel.source import ChannelSource
from unsquint.precoding.registry import BUILT_IN
from unsquint.settings.errors import InputError, warn
from unsquint.sweep.execution.channels import ClientFile
from unsquint.sweep.execution.functions import Function
from unsquint.sweep.execution.task import Task, release, with_history
from unsquint.sweep.grid.axes import described
from unsquint.sweep.results.digests import digest, program_digest

_SOURCE = ("channel", "axes", "variable")


@dataclass(frozen=True, eq=False)
class Point:
    place: dict[str, Any]
    """Its values along the axes."""
    scenario: Scenario
    order: Sequence[int]
    """Its frames, in the order in which they count."""
    keys: dict[str, str]
    """Where the store files each spec's work."""
    file: ClientFile | None
    functions: dict[str, Function]

    def task(self, specs: list[str], frames: list[int]) -> Task:
        scenario, excerpt = self.scenario, None
        if self.file is not None:
            moving = scenario.source().speed is not None
            read = [0] if moving else with_history(frames, scenario.estimator().memory)
            excerpt = self.file.excerpt(read, scenario.link)
        return Task(scenario.given, specs, frames, excerpt, self.functions, release())


def located(place: dict[str, Any], error: Exception) -> str:
    return f"at {described(place)}: {error}" if place else str(error)


class Planner:
    """Makes points. Each file is opened once, and each warning is given once."""

    def __init__(self) -> None:
        self._files: dict[tuple[Any, ...], ClientFile] = {}
        self._functions: dict[str, Function] = {}
        self._said: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for file in self._files.values():
            file.opened.close()

    @property
    def inputs(self) -> set[Path]:
        """The files that the points read."""
        code = [Path(name) for name in self._functions if name.endswith(".py")]
        return {path.resolve() for path in (*code, *(file.path for file in self._files.values()))}

    def point(self, fixed: dict[str, Any], place: dict[str, Any]) -> Point:
        file = self._file(fixed | place)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                scenario = Scenario(file.opened if file else None, **fixed | place)
                source = scenario.source()
                for block in (source, scenario.estimator(), scenario.array()):
                    block.bind(scenario.link, scenario.seed)
                    block.prepare()
            except InputError as error:
                raise InputError(located(place, error)) from None
        for each in caught:
            self.warn(str(each.message))
        # A frame's result depends neither on how many follow nor on the other precoders.
        deciding = scenario.settings() | {"frames": None, "precoder": None}
        deciding |= {"channel": file.digest} if file else {}
        names = {spec: spec.partition(":")[0].strip() for spec in scenario.specs}
        functions = {name: self._function(name) for name in names.values() if name not in BUILT_IN}
        keys = {
            spec: digest(program_digest(), deciding, spec, name in functions and functions[name].digest)
            for spec, name in names.items()
        }
        return Point(place, scenario, range(source.length or 0), keys, file, functions)

    def warn(self, message: str) -> None:
        # One cause comes with other figures from each point and frame.
        gist = re.sub(r"-?[\d.]+", "", message)
        if gist not in self._said:
            self._said.add(gist)
            warn(message)

    def _file(self, settings: dict[str, Any]) -> ClientFile | None:
        source = ChannelSource(**{name: settings[name] for name in _SOURCE if name in settings})
        key = source.channel, source.axes, source.variable
        if source.channel not in MODELS and key not in self._files:
            self._files[key] = ClientFile(*key)
        return self._files.get(key)

    def _function(self, name: str) -> Function:
        if name not in self._functions:
            self._functions[name] = Function(name)
        return self._functions[name]
