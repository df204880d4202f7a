"""The ChannelSource block."""

from typing import Any

from unsquint.channel import realizations
from unsquint.channel.models import registry
from unsquint.channel.propagation.motion import moved
from unsquint.formats.channel_file import ChannelFile
from unsquint.model.frames import Channel
from unsquint.model.link import Link
from unsquint.model.rays import Rays
from unsquint.numerics.guard import checked_channel
from unsquint.settings.errors import InputError
from unsquint.settings.parameters import parameter
from unsquint.stream import END, Block, Output

_DEFAULT_FRAMES = 200
_SAMPLED_DRAWS = 4
_MODEL_OPTIONS = tuple(dict.fromkeys(name for own in registry.BUILT_IN.values() for name in own))
_FILE_OPTIONS = ("axes", "variable")


class ChannelSource(Block):
    """Gives one channel H (K, N_R, N_T) a frame, with true beam squint, from a model or a file.

    >>> ChannelSource("cdl-d", frames=50, delay_spread="10ns")
    """

    output = Output(Channel)

    channel: str = parameter(
        "cluster",
        doc="cluster, cdl-a ... cdl-e, etoile (ray-traced Paris), a file, or a model of yours in a FILE.py",
    )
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
        self._opened: dict[tuple[str | None, ...], ChannelFile] = {}
        self._check_options()

    def _check_options(self) -> None:
        own = registry.BUILT_IN.get(self.channel, ()) if registry.is_model(self.channel) else _FILE_OPTIONS
        for name in (*_MODEL_OPTIONS, *_FILE_OPTIONS):
            if getattr(self, name) is not None and name not in own:
                raise InputError(f"`{name}` has no effect on `channel` {self.channel}; leave it out")
        if self.frame_interval is not None and self.speed is None:
            raise InputError("`frame_interval` has no effect without `speed`; give both")
        if self.endless and self.frames is not None:
            raise InputError("`endless` and `frames` contradict each other; give one of them")

    @property
    def file(self) -> ChannelFile | None:
        """None for a model. A file is opened once, for as long as the parameters name it."""
        if registry.is_model(self.channel):
            return None
        if (wanted := (self.channel, self.axes, self.variable)) not in self._opened:
            self._opened = {wanted: realizations.open_file(*wanted)}
        return self._opened[wanted]

    @file.setter
    def file(self, opened: ChannelFile | None) -> None:
        self._opened = {} if opened is None else {(self.channel, self.axes, self.variable): opened}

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
        self._check_options()
        self._file, link = self.file, self.link
        if link.tx_power_dbm is not None and (self.normalize or self.channel in registry.BUILT_IN):
            without = "`normalize` removes the" if self.normalize else f"`channel` {self.channel} has no"
            raise InputError(
                f"{without} path loss, which a link budget needs; give `distance`, "
                "or `snr_db` in place of `tx_power_dbm` and `noise_figure_db`"
            )
        if self._file is None:
            given = {name: value for name in _MODEL_OPTIONS if (value := getattr(self, name)) is not None}
            self._draw = registry.model(self.channel, given)
            if self.channel not in registry.BUILT_IN and not self.normalize:
                drawn = (self._draw(link, self.random(frame))[0] for frame in range(_SAMPLED_DRAWS))
                realizations.warn_of_gains(drawn, link, self.channel)
        else:
            self._stored = self._file.frames_for(link)
            realizations.warn_of_file(self._file, link, self.channel, self.normalize)
        self._length = self.length
        self._origin = None if self.speed is None else self.realization(0)
        if self._origin is not None and self._origin.paths is None:
            raise InputError(f"`speed` needs paths with angles, and {self.channel} has none; leave it out")

    def work(self) -> Any:
        if self._length is not None and self.frame >= self._length:
            return END
        if self._origin is None or self._origin.paths is None or self.speed is None:
            return self.realization(self.frame)
        distance = self.speed * (1e-3 if self.frame_interval is None else self.frame_interval) * self.frame
        rays = moved(Rays.from_paths(self._origin.paths), distance, self.link.carrier)
        return realizations.as_channel(rays, self._origin.mean_sines, self.link, normalize=False)

    def realization(self, frame: int) -> Channel:
        """The channel of any frame, motion aside, from `prepare` on."""
        if self._file is None:
            drawn, mean_sines = self._draw(self.link, self.random(frame))
            return realizations.as_channel(drawn, mean_sines, self.link, self.normalize)
        stored = self._file.read(frame % self._stored, self.link)
        try:
            channel = realizations.as_channel(stored, None, self.link, self.normalize)
            if not isinstance(stored, Rays):  # the readers of rays have checked theirs
                checked_channel(channel.h, self.link)
        except InputError as error:
            raise InputError(f"{self.channel}, frame {frame % self._stored}: {error}") from None
        return channel
