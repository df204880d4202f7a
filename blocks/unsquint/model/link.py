"""The radio link that every block of a flowgraph shares."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from unsquint.model.geometry import Geometry
from unsquint.model.loss import InsertionLoss
from unsquint.model.network import Network
from unsquint.model.users import Users
from unsquint.settings.errors import InputError
from unsquint.settings.parameters import INTERNAL, convert_parameters, parameter, parameter_values, parameters
from unsquint.settings.units import format_quantity

MAX_CHANNEL_ENTRIES = 2**27  # one frame of 1 GiB
_THERMAL_NOISE_DBM_PER_HZ = -174.0
RELEASED_FIELDS = (
    *("tx_antennas", "rx_antennas", "users", "rf_chains", "streams", "ttds", "subcarriers", "carrier"),
    *("bandwidth", "snr_db", "tx_power_dbm", "noise_figure_db", "max_delay", "delay_step", "phase_bits"),
    "delay_stage",
)
"""Those that every peer knows."""
_L = TypeVar("_L")


def _following_again(link: type[_L]) -> type[_L]:
    """Makes `dataclasses.replace` act as `Link.replace`.

    It passes its changes, and then every other field in order, so what follows `given` is only a copy.
    """
    plain = link.__init__

    @wraps(plain)
    def initialise(self: Any, **values: Any) -> None:
        if "given" in values:
            names, given = list(values), values.pop("given")
            changed, before = names[: names.index("given")], link(**given)
            kept = {n: v for n, v in values.items() if n in changed or v != getattr(before, n, None)}
            values = given | kept
        plain(self, **values)

    link.__init__ = initialise  # type: ignore[method-assign]
    return link


@_following_again
@dataclass(frozen=True, kw_only=True)
class Link:
    """Array sizes, band, SNR and the hardware's limits. The defaults are those of Gao et al.

    Subcarrier k lies at f_k = carrier + (k - (K-1)/2) bandwidth / K. A field that is left out
    follows the others, or a channel file: `Link(rx_antennas=2)` has two streams. A link never changes;
    `link.replace(snr_db=0)` gives another.
    """

    given: dict[str, Any] = field(default_factory=dict, repr=False, compare=False, metadata=INTERNAL)
    """The fields that were not left out. It must stay the first: see `_following_again`."""
    loss: InsertionLoss = field(default=InsertionLoss(), repr=False, metadata=INTERNAL)
    """What the `ArrayEmulator` has told its precoder."""
    tx_antennas: int = parameter(None, minimum=1, maximum=65536, doc="N_T; 256 unless a file says otherwise")
    rx_antennas: int = parameter(None, minimum=1, maximum=1024, doc="N_R; 4 unless a file says otherwise")
    users: int = parameter(
        None, minimum=1, maximum=1024, doc="above 1, that many single-antenna users served by zero-forcing"
    )
    rf_chains: int = parameter(None, minimum=1, maximum=1024, doc="N_RF; 4, or more if the streams need it")
    streams: int = parameter(None, minimum=1, doc="N_s; 4, or as many as antennas and chains allow")
    ttds: int = parameter(
        None, minimum=1, doc="delay lines a chain, N_TTD; 16, or the next lower count that divides N_T"
    )
    subcarriers: int = parameter(None, minimum=1, maximum=65536, doc="K; 128 unless a file says otherwise")
    carrier: float = parameter(None, unit="Hz", minimum=1e3, maximum=1e15, doc="centre frequency; 100 GHz")
    bandwidth: float = parameter(None, unit="Hz", minimum=1e3, doc="width of the whole band; 10 GHz")
    snr_db: float = parameter(
        None, unit="dB", minimum=-300, maximum=300, doc="transmit power over noise at one antenna; 10 dB"
    )
    tx_power_dbm: float | None = parameter(
        None, unit="dBm", minimum=-100, maximum=150, doc="total transmit power; a link budget sets the SNR"
    )
    noise_figure_db: float | None = parameter(
        None, unit="dB", minimum=0, maximum=100, doc="the receiver's, for the link budget"
    )
    max_delay: float = parameter(
        None, unit="s", minimum=0, maximum=1e-3, doc="range of a delay line; N_T / carrier"
    )
    delay_step: float | None = parameter(
        None, unit="s", minimum=1e-16, maximum=1e-3, doc="step of a delay line; continuous if left out"
    )
    phase_bits: int | None = parameter(
        None, minimum=1, maximum=16, doc="resolution of a phase shifter; continuous if left out"
    )
    delay_stage: str = parameter(
        None,
        choices=("rf", "baseband"),
        doc="of the delay lines: rf, or baseband to spare the carrier",
    )

    def __post_init__(self) -> None:
        convert_parameters(self)
        given = {name: value for name, value in parameter_values(self).items() if value is not None}
        for name, value in (_completed(given) | {"given": given}).items():
            object.__setattr__(self, name, value)
        self._check_sizes()
        self._check_band()

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached: a hash of text differs between processes, and arrays lose their lock."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def _hash(self) -> int:
        """Every design looks up its tables by the link."""
        return hash(tuple(getattr(self, each.name) for each in fields(self) if each.compare))

    def replace(self, **changes: Any) -> "Link":
        """A copy with some fields changed; those that were left out follow again."""
        values: dict[str, Any] = self.given | {"loss": self.loss} | changes
        return Link(**values)

    def novel_settings(self) -> list[str]:
        """The fields in use that the first release did not have. A peer that lacks one would be misled."""
        later = (each for name, each in parameters(type(self)).items() if name not in RELEASED_FIELDS)
        return [each.name for each in later if getattr(self, each.name) != each.default]

    @cached_property
    def tx_geometry(self) -> Geometry:
        return Geometry.line(self.tx_antennas, self.carrier)

    @cached_property
    def rx_geometry(self) -> Geometry:
        """Of each user."""
        return Geometry.line(self.receivers.antennas, self.carrier)

    @cached_property
    def delay_network(self) -> Network:
        return Network(self.tx_antennas, self.rf_chains, self.ttds)

    @cached_property
    def receivers(self) -> Users:
        return Users(self.users, self.rx_antennas // self.users, self.streams // self.users)

    @property
    def multi_user(self) -> bool:
        return self.users > 1

    @property
    def subarray(self) -> int:
        """Antennas behind one delay line, M."""
        return self.delay_network.subarray

    @property
    def channel_shape(self) -> tuple[int, int, int]:
        return self.subcarriers, self.rx_antennas, self.tx_antennas

    @property
    def channel_bytes(self) -> int:
        return 8 * math.prod(self.channel_shape)

    @property
    def spacing(self) -> float:
        """Hz between subcarriers."""
        return self.bandwidth / self.subcarriers

    @cached_property
    def offsets(self) -> NDArray[np.float64]:
        """f_k - carrier in Hz, shape (K,)."""
        return _read_only((np.arange(self.subcarriers) - (self.subcarriers - 1) / 2) * self.spacing)

    @property
    def line_carrier(self) -> float:
        """The frequency at which the band's centre passes through the delay lines."""
        return self.carrier if self.delay_stage == "rf" else 0.0

    @cached_property
    def line_frequencies(self) -> NDArray[np.float64]:
        """Those of all subcarriers, shape (K,)."""
        return _read_only(self.line_carrier + self.offsets)

    @property
    def delay_levels(self) -> int:
        """How many delays a stepped line can take, 0 included; 1 for a line with no step."""
        return int(self.max_delay / self.delay_step + 1e-6) + 1 if self.delay_step else 1

    @property
    def stream_snr(self) -> float:
        """Linear SNR that each stream sees."""
        return float(10 ** (self.snr_db / 10) / self.streams)

    def _check_sizes(self) -> None:
        if self.tx_antennas % self.ttds:
            divisors = [n for n in range(1, self.tx_antennas + 1) if self.tx_antennas % n == 0]
            near = [n for n in divisors if n < self.ttds][-1:] + [n for n in divisors if n > self.ttds][:1]
            cure = f"that do are {near[0]} and {near[1]}" if near[1:] else f"that does is {near[0]}"
            raise InputError(
                f"`ttds` {self.ttds} does not divide `tx_antennas` {self.tx_antennas}; the nearest {cure}"
            )
        for name in ("rx_antennas", "streams") if self.multi_user else ():
            if getattr(self, name) != self.users:
                raise InputError(
                    f"`users` {self.users} have one antenna and one stream each, "
                    f"but `{name}` is {getattr(self, name)}; leave it out"
                )
        served = "users" if self.multi_user else "streams"
        order = [(served, "tx_antennas"), (served, "rx_antennas"), (served, "rf_chains")]
        for lower, upper in [*order, ("rf_chains", "tx_antennas")]:
            if getattr(self, lower) > getattr(self, upper):
                raise InputError(
                    f"`{lower}` {getattr(self, lower)} exceeds `{upper}` {getattr(self, upper)}; "
                    "lower the first or raise the second"
                )
        if self.subcarriers * max(self.rx_antennas, self.rf_chains) * self.tx_antennas > MAX_CHANNEL_ENTRIES:
            raise InputError(
                f"`subcarriers` x `tx_antennas` x the larger of `rx_antennas` and `rf_chains` "
                f"exceeds the limit of {MAX_CHANNEL_ENTRIES:,} entries a frame; lower one of them"
            )

    def _check_band(self) -> None:
        if self.bandwidth >= 2 * self.carrier:
            raise InputError(
                f"`bandwidth` {format_quantity(self.bandwidth, 'Hz')} reaches below 0 Hz around "
                f"`carrier` {format_quantity(self.carrier, 'Hz')}; keep it under twice the carrier"
            )
        if self.delay_step is not None and 0 < self.max_delay < self.delay_step:
            raise InputError(
                f"`delay_step` {format_quantity(self.delay_step, 's')} exceeds `max_delay` "
                f"{format_quantity(self.max_delay, 's')}; use a finer step or a longer range"
            )


def _read_only(array: NDArray[np.float64]) -> NDArray[np.float64]:
    """Every block of a run shares it."""
    array.flags.writeable = False
    return array


def _completed(given: dict[str, Any]) -> dict[str, Any]:
    """The given fields, and a value for each that follows from them."""
    link = {"tx_antennas": 256, "users": 1, "subcarriers": 128, "carrier": 100e9, "bandwidth": 10e9} | given
    tx, users = link["tx_antennas"], link["users"]
    link.setdefault("rx_antennas", users if users > 1 else 4)
    link.setdefault("streams", users if users > 1 else min(link["rx_antennas"], link.get("rf_chains", 4), tx))
    link.setdefault("rf_chains", min(max(4, link["streams"]), tx))
    link.setdefault("ttds", max(n for n in range(1, 17) if tx % n == 0))
    link.setdefault("delay_stage", "rf")
    link.setdefault("max_delay", tx / link["carrier"])
    link["snr_db"] = _snr_db(link)
    return link


def _snr_db(link: dict[str, Any]) -> float:
    if ("tx_power_dbm" in link) != ("noise_figure_db" in link):
        raise InputError("a link budget needs both `tx_power_dbm` and `noise_figure_db`; give the other too")
    if "tx_power_dbm" not in link:
        return float(link.get("snr_db", 10.0))
    noise_dbm = _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(link["bandwidth"]) + link["noise_figure_db"]
    snr_db = float(link["tx_power_dbm"] - noise_dbm)
    if not math.isclose(link.get("snr_db", snr_db), snr_db, abs_tol=1e-9):
        raise InputError("`snr_db` and the link budget of `tx_power_dbm` both set the SNR; give only one")
    return snr_db
