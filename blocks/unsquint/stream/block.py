"""The base of every block."""

import dataclasses
import enum
import zlib
from dataclasses import dataclass
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from unsquint.errors import InputError
from unsquint.parameters import convert_parameters, parameter
from unsquint.stream.ports import Input, Output


class Signal(enum.Enum):
    END = "end of stream"


END = Signal.END


@dataclass_transform(eq_default=False, field_specifiers=(parameter, dataclasses.field))
class _Declarative:
    """Makes each subclass a dataclass and gathers its ports."""

    inputs: ClassVar[dict[str, Input]]
    outputs: ClassVar[dict[str, Output]]

    def __init_subclass__(cls) -> None:
        dataclass(cls, eq=False)
        members = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
        cls.inputs = {name: port for name, port in members.items() if isinstance(port, Input)}
        cls.outputs = {name: port for name, port in members.items() if isinstance(port, Output)}


class Block(_Declarative):
    """A step of a flowgraph: declare ports and parameters, and write `work`."""

    name: str = parameter("", kw_only=True, doc="in messages and diagrams; the class's name by default")
    seed: int | None = parameter(None, kw_only=True, minimum=0, doc="the flowgraph's seed by default")
    workers: int = parameter(1, kw_only=True, minimum=1, maximum=256, doc="replicas that share the frames")

    def __post_init__(self) -> None:
        try:
            convert_parameters(self)
        except InputError as error:
            raise InputError(f"{type(self).__name__}: {error}") from None
        self.link: Any = None
        self.frame = 0
        self.stopping = False

    @property
    def memory(self) -> int | None:
        """How many earlier frames `work` must see to give the right output; None for all of them."""
        return 0

    @property
    def random_key(self) -> str:
        return self.name or type(self).__name__

    def adapt(self, link: Any) -> Any:
        """In the launcher, first of all: the link as this block needs it, such as a file's sizes."""
        return link

    def prepare(self) -> None:
        """In the launcher, once `link` is final: refuse what cannot work, before anything starts."""

    def start(self) -> None:
        """Where the block runs, before its first frame."""

    def work(self, *frames: Any, **named: Any) -> Any:
        """One frame of each input to one frame of each output; `frame` is their sequence number.

        A source returns END when it has no more, or None when it has nothing yet.
        A sink may return a record, which `collect` receives.
        """
        raise NotImplementedError

    def take(self, port: str) -> Any:
        """The next frame of an `Input(..., joined=False)`, or END."""
        raise NotImplementedError

    def stop(self) -> None:
        """Where the block ran, after its last frame, an error or an interrupt."""

    def collect(self, record: Any) -> None:
        """In the launcher: each record of a sink, once and in order."""

    def finish(self) -> None:
        """In the launcher, last of all, however the run ended."""

    def random(self, frame: int | None = None) -> np.random.Generator:
        """A generator keyed by (seed, block, frame), so no result depends on where a frame is worked."""
        index = self.frame if frame is None else frame
        return np.random.default_rng((self.seed or 0, zlib.crc32(self.random_key.encode()), index))
