"""The settings of a link-level run, declared once for `run`, `sweep`, `size`, `emulate` and `block`.

They are the link's fields and the blocks' parameters under flat names; a flag is the name with dashes.
"""

import dataclasses
from collections.abc import Collection
from typing import Any, TypeVar

from unsquint.channel.source import ChannelSource
from unsquint.csi.estimator import CsiEstimator
from unsquint.formats.channel_file import ChannelFile
from unsquint.hardware.emulator import LIMITS, ArrayEmulator
from unsquint.metrics.sink import RateSink
from unsquint.model.link import Link
from unsquint.precoding.precoder import Precoder
from unsquint.precoding.registry import BUILT_IN, algorithm_for
from unsquint.settings.errors import InputError, unknown
from unsquint.settings.parameters import Parameter, parameter_values, parameters
from unsquint.stream import Block, Flowgraph

_B = TypeVar("_B", bound=Block)


def _own(block: type, without: Collection[str] = (), prefixed: Collection[str] = ()) -> dict[str, Parameter]:
    """A block's own parameters by their flat names."""
    skipped = {*parameters(Block), *without}
    return {
        f"csi_{name}" if name in prefixed else name: each
        for name, each in parameters(block).items()
        if name not in skipped
    }


_OWNED: dict[type, dict[str, Parameter]] = {
    Link: parameters(Link),
    ChannelSource: _own(ChannelSource),
    CsiEstimator: _own(CsiEstimator, prefixed=("error_db", "bits", "lag")),
    Precoder: _own(Precoder, without=("spec",)),
    ArrayEmulator: _own(ArrayEmulator, without=LIMITS),
}
_SPECS = f"specs, name[:option=value...], joined by commas: {', '.join(BUILT_IN)}, or a FILE.py of yours"
SETTINGS: dict[str, Parameter] = {
    "precoder": Parameter("precoder", str, "lce-ssp", optional=False, doc=_SPECS),
    "seed": Parameter("seed", int, 0, optional=False, doc="of all randomness", minimum=0),
    **{name: dataclasses.replace(each, name=name) for own in _OWNED.values() for name, each in own.items()},
}
GROUPS: dict[str, list[Parameter]] = {
    title: [SETTINGS[name] for name in names]
    for title, names in {
        "precoding": ["precoder", *_OWNED[Precoder]],
        "channel": [*_OWNED[ChannelSource], "seed"],
        "link": [name for name in _OWNED[Link] if name not in LIMITS],
        "hardware limits, known to precoder and array": LIMITS,
        "hardware flaws and power": list(_OWNED[ArrayEmulator]),
        "channel knowledge": list(_OWNED[CsiEstimator]),
    }.items()
}


class Scenario:
    """A checked set of settings, as values or as text with units, and the blocks that they describe."""

    def __init__(self, file: ChannelFile | None = None, /, **settings: Any) -> None:
        """`file` is the channel file, if it is open already."""
        for name in settings.keys() - SETTINGS.keys():
            raise unknown("setting", name, SETTINGS)
        if isinstance(settings.get("precoder"), list | tuple):
            settings["precoder"] = ",".join(settings["precoder"])
        self.given = {name: SETTINGS[name].convert(value) for name, value in settings.items()}
        self.seed: int = self.given.get("seed", SETTINGS["seed"].default)
        self.specs: list[str] = self.given.get("precoder", SETTINGS["precoder"].default).split(",")
        self.specs = [spec.strip() for spec in self.specs]
        if len(set(self.specs)) < len(self.specs):
            raise InputError("`precoder` names one spec twice; give each once")
        self._source = self._make(ChannelSource)
        if file is not None:
            self._source.file = file
        self.link: Link = self.array().adapt(self._source.adapt(Link(**self._values(Link))))
        for spec in self.specs:
            algorithm_for(spec, self.link)

    def source(self) -> ChannelSource:
        source = self._make(ChannelSource)
        source.file = self._source.file  # a large table is read once
        return source

    def estimator(self) -> CsiEstimator:
        return self._make(CsiEstimator)

    def precoder(self, spec: str, **more: Any) -> Precoder:
        return self._make(Precoder, spec=spec, **more)

    def array(self) -> ArrayEmulator:
        return self._make(ArrayEmulator)

    def settings(self) -> dict[str, Any]:
        """Every setting as plain values. None leaves a setting to its block's default or preset."""
        defaults = {name: each.default for name, each in SETTINGS.items()}
        return defaults | self.given | parameter_values(self.link) | {"precoder": ",".join(self.specs)}

    def _values(self, owner: type) -> dict[str, Any]:
        return {each.name: self.given[name] for name, each in _OWNED[owner].items() if name in self.given}

    def _make(self, block: type[_B], **more: Any) -> _B:
        return block(**self._values(block), **more)


class Comparison:
    """The five blocks, with a precoder, an array and a sink for each spec, all on the same channels."""

    def __init__(self, scenario: Scenario, workers: int = 1, **network: Any) -> None:
        self.graph = Flowgraph(scenario.link, scenario.seed, **network)
        self.source, estimator = scenario.source(), scenario.estimator()
        self.precoders = {spec: scenario.precoder(spec, workers=workers) for spec in scenario.specs}
        self.sinks = {spec: RateSink() for spec in scenario.specs}
        self.graph.connect(self.source, estimator)
        for spec in scenario.specs:
            chain = self.precoders[spec], scenario.array(), self.sinks[spec]
            for block in chain if len(scenario.specs) > 1 else ():
                block.name = f"{type(block).__name__}({spec})"
            self.graph.connect(estimator, chain[0], chain[1].weights)
            self.graph.connect(self.source, chain[1].channel)
            self.graph.connect(*chain[1:])
