"""What one frame gave, and what a run of them adds up to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unsquint.model.frames import Real
from unsquint.model.link import Link


@dataclass(frozen=True)
class FrameResult:
    frame: int
    precoder: str
    rate: float
    digital_rate: float
    subcarrier_rates: Real
    user_rates: list[float]
    outages: int
    nmse: float
    mse: float | None
    atoms: list[int]
    mse_trace: list[float]
    feedback_bits: int | None
    design_ms: float
    power: float
    arrival: float
    """On the sink's monotonic clock."""
    latency: float
    """Seconds since the source began the frame."""
    late: bool | None
    """None if the source is not paced."""


def half_interval(values: Sequence[float]) -> float:
    """Half the width of the mean's 95% interval, by Student's t; 0 where one value gives none."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return 0.0
    return float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values)))


def _mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values) if len(values) else 0.0


@dataclass(repr=False)
class RateResult:
    """One precoder's results. Rates are in bit/s/Hz, and the lists have an entry a frame."""

    link: Link
    precoder: str = ""
    rates: list[float] = field(default_factory=list)
    digital_rates: list[float] = field(default_factory=list)
    atoms: list[list[int]] = field(default_factory=list)
    mse_traces: list[list[float]] = field(default_factory=list)
    """Of `am`: the MSE after each iteration."""
    outages: int = 0
    """Receivers with no path, over all frames."""
    late_frames: int = 0
    """Frames that took longer than the source's pacing interval to arrive."""
    feedback_bits: int | None = None
    power: float = 0.0
    """W"""

    def __post_init__(self) -> None:
        self._design_ms: list[float] = []
        self._latencies: list[float] = []
        self._mses: list[float] = []
        self._subcarrier_sum, self._user_sum = np.zeros(self.link.subcarriers), np.zeros(self.link.users)
        self._nmse_sum, self._arrivals, self._paced = 0.0, [0.0, 0.0], False

    def add(self, result: FrameResult) -> None:
        self._arrivals = [self._arrivals[0] if self.rates else result.arrival, result.arrival]
        self.precoder, self.feedback_bits = result.precoder, result.feedback_bits
        self.power = max(self.power, result.power)
        self.rates.append(result.rate)
        self.digital_rates.append(result.digital_rate)
        self.atoms.append(result.atoms)
        self._design_ms.append(result.design_ms)
        if result.mse_trace:
            self.mse_traces.append(result.mse_trace)
        if result.mse is not None:
            self._mses.append(result.mse)
        self._latencies.append(result.latency)
        self._paced |= result.late is not None
        self.outages += result.outages
        self.late_frames += bool(result.late)
        self._nmse_sum += result.nmse
        self._subcarrier_sum += result.subcarrier_rates
        self._user_sum += result.user_rates

    @property
    def frames(self) -> int:
        return len(self.rates)

    @property
    def rate(self) -> float:
        return _mean(self.rates)

    @property
    def ci95(self) -> float:
        """The mean lies within rate ± ci95."""
        return half_interval(self.rates)

    @property
    def digital_rate(self) -> float:
        return _mean(self.digital_rates)

    @property
    def share(self) -> float:
        """Of the digital rate with ideal hardware and perfect CSI, from 0 to 1."""
        return self.rate / self.digital_rate if self.digital_rate else 0.0

    @property
    def subcarrier_rates(self) -> Real:
        return self._subcarrier_sum / max(1, self.frames)

    @property
    def user_rates(self) -> Real:
        return self._user_sum / max(1, self.frames)

    @property
    def nmse_db(self) -> float | None:
        """Of the CSI that reached the precoder; None if it was perfect."""
        return 10 * math.log10(self._nmse_sum / self.frames) if self._nmse_sum else None

    @property
    def mse(self) -> float | None:
        return _mean(self._mses) if self._mses else None

    @property
    def iterations(self) -> float | None:
        return _mean([len(trace) for trace in self.mse_traces]) if self.mse_traces else None

    @property
    def design_ms(self) -> float:
        """The median processor time of a design."""
        return float(np.median(self._design_ms)) if self.frames else 0.0

    @property
    def bits_per_joule(self) -> float:
        return self.rate * self.link.bandwidth / self.power if self.power else 0.0

    @property
    def latency_ms(self) -> dict[str, float] | None:
        """From source to sink. Unless the source is paced, most of it is spent in queues."""
        if not self._latencies:
            return None
        median, tail = np.percentile(self._latencies, [50, 99]) * 1e3
        return {"median": float(median), "p99": float(tail)}

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as `unsquint run --json` prints them."""
        values = {name: getattr(self, name) for name in _REPORTED}
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()
        }

    def __repr__(self) -> str:
        interval = f" ± {self.ci95:.2f}" if self.frames > 1 else ""
        notes = [f"{self.share:.1%} of digital", f"{self.frames} frame{'s' * (self.frames != 1)}"]
        if self.nmse_db is not None:
            notes.append(f"CSI error {self.nmse_db:.1f} dB")
        if self.outages:
            notes.append(f"{self.outages} in outage")
        if self._paced and (latency := self.latency_ms):
            notes.append(
                f"latency {latency['median']:.2f} ms, p99 {latency['p99']:.2f} ms, {self.late_frames} late"
            )
        return f"{self.precoder or 'rate'}: {self.rate:.2f}{interval} bit/s/Hz ({', '.join(notes)})"


_REPORTED = (
    *("rate", "ci95", "share", "digital_rate", "rates", "atoms", "design_ms", "feedback_bits", "nmse_db"),
    *("mse", "iterations", "mse_traces", "user_rates", "subcarrier_rates", "outages", "power"),
    *("bits_per_joule", "latency_ms", "late_frames"),
)


def frames_per_second(results: Sequence[RateResult]) -> float:
    """From the first frame's arrival to the last one's; a frame has arrived once every sink has it."""
    first, last = (max(result._arrivals[end] for result in results) for end in (0, 1))
    frames = min(result.frames for result in results)
    return (frames - 1) / (last - first) if frames > 1 and last > first else 0.0
