"""The ChannelSource block."""

import dataclasses
from functools import cached_property
from typing import Any

from unsquint.channel import realizations
from unsquint.channel.models.cdl import CDL_NAMES
from unsquint.channel.models.cluster import ClusterModel, moved
from unsquint.formats.channel_file import ChannelFile
from unsquint.model.frames import Channel
from unsquint.model.link import Link
from unsquint.model.rays import Rays
from unsquint.numerics.guard import checked_channel
from unsquint.settings.errors import InputError
from unsquint.settings.parameters import parameter
from unsquint.stream import END, Block, Output

_DEFAULT_FRAMES = 200
_CLUSTER_OPTIONS = tuple(field.name for field in dataclasses.fields(ClusterModel))


class ChannelSource(Block):
    """Gives one channel H (K, N_R, N_T) a frame, with true beam squint, from a model or a file."""

    output = Output(Channel)

    channel: str = parameter("cluster", doc="cluster, cdl-a ... cdl-e, etoile (ray-traced Paris), or a file")
    frames: int | None = parameter(None, minimum=1, doc="200 of a model; a file runs once through at most")
    normalize: bool = parameter(False, doc="scale each realization to a mean entry power of 1")
    axes: str | None = parameter(None, doc="the axes of a file's array, such as frame,subcarrier,rx,tx")
    variable: str | None = parameter(None, doc="which of a file's arrays to read")
    clusters: int | None = parameter(None, minimum=1, maximum=1000, doc="of the cluster model; 4")
    subpaths: int | None = parameter(None, minimum=1, maximum=1000, doc="of each cluster; 10")
    angle_spread: float | None = parameter(
        None, unit="deg", minimum=0, maximum=180, doc="within a cluster; 5"
    )
    delay_spread: float | None = parameter(
        None, unit="s", minimum=0, maximum=1e-3, doc="within a cluster, or a CDL model's RMS spread; 1 ns"
    )
    max_path_delay: float | None = parameter(
        None, unit="s", minimum=0, maximum=1e-3, doc="latest path of the cluster model; 20 ns"
    )
    speed: float | None = parameter(
        None, unit="m/s", minimum=0, doc="of the receiver; the first set of paths then evolves by Doppler"
    )
    frame_interval: float | None = parameter(None, unit="s", minimum=0, doc="simulated time a frame; 1 ms")
    frame_rate: float | None = parameter(None, unit="Hz", minimum=1e-3, doc="pace the frames in real time")
    endless: bool = parameter(False, doc="run until interrupted; a file repeats")

    def __post_init__(self) -> None:
        super().__post_init__()
        own = {"cluster": _CLUSTER_OPTIONS} | dict.fromkeys(CDL_NAMES, ("delay_spread",))
        for name in (*_CLUSTER_OPTIONS, "axes", "variable"):
            if getattr(self, name) is not None and name not in own.get(self.channel, ("axes", "variable")):
                raise InputError(f"`{name}` has no effect on `channel` {self.channel}; leave it out")
        if self.frame_interval is not None and self.speed is None:
            raise InputError("`frame_interval` has no effect without `speed`; give both")
        if self.endless and self.frames is not None:
            raise InputError("`endless` and `frames` contradict each other; give one of them")

    @cached_property
    def file(self) -> ChannelFile | None:
        if self.channel in realizations.MODELS:
            return None
        return realizations.open_file(self.channel, self.axes, self.variable)

    @property
    def length(self) -> int | None:
        """How many frames it gives, from `prepare` on; None without end."""
        if self.endless:
            return None
        if self.file is None or self.speed is not None:
            return self.frames or _DEFAULT_FRAMES
        return min(self.frames or self._stored, self._stored)

    def adapt(self, link: Link) -> Link:
        return link if self.file is None else realizations.fitted_link(link, self.file, self.channel)

    def prepare(self) -> None:
        if self.file is not None:
            self._stored = self.file.frames_for(self.link)
            realizations.warn_of_file(self.file, self.link, self.channel, self.normalize)
        self._origin = None if self.speed is None else self.realization(0)
        if self._origin is not None and self._origin.paths is None:
            raise InputError(f"`speed` needs paths with angles, and {self.channel} has none; leave it out")

    def work(self) -> Any:
        if self.length is not None and self.frame >= self.length:
            return END
        if self._origin is None or self._origin.paths is None or self.speed is None:
            return self.realization(self.frame)
        distance = self.speed * (1e-3 if self.frame_interval is None else self.frame_interval) * self.frame
        paths = moved(Rays(self._origin.paths), distance, self.link.carrier)
        return realizations.as_channel(paths, self._origin.mean_sines, self.link, normalize=False)

    @cached_property
    def _draw(self) -> realizations.Draw:
        given = {name: getattr(self, name) for name in _CLUSTER_OPTIONS if getattr(self, name) is not None}
        return realizations.model(self.channel, given)

    def realization(self, frame: int) -> Channel:
        """The channel of any frame, motion aside, from `prepare` on."""
        if self.file is None:
            return realizations.as_channel(
                *self._draw(self.link, self.random(frame)), self.link, self.normalize
            )
        stored = self.file.read(frame % self._stored, self.link)
        try:
            channel = realizations.as_channel(stored, None, self.link, self.normalize)
            if not isinstance(stored, Rays):  # the readers of paths have checked theirs
                checked_channel(channel.h, self.link)
        except InputError as error:
            raise InputError(f"{self.channel}, frame {frame % self._stored}: {error}") from None
        return channel
