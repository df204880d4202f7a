"""The CsiEstimator block."""

import math
from collections import deque

import numpy as np

from unsquint.csi import pilots
from unsquint.csi.denoise import check_array_for_denoising, denoise
from unsquint.csi.error import error_deviation, nmse, quantize
from unsquint.model.frames import Channel, Complex, Real
from unsquint.numerics.guard import channel_and_energies
from unsquint.numerics.simd.noise import add_noise
from unsquint.settings.errors import InputError, warn
from unsquint.settings.memory import Needs
from unsquint.settings.parameters import parameter
from unsquint.settings.units import format_quantity
from unsquint.stream import Block, Input, Output

_LEFT_BY_DENOISING = 0.01  # of the noise, roughly; it only regularises the interpolator
_TOO_SPARSE = 0.03  # of the channel's energy


class CsiEstimator(Block):
    """Turns the true channel into what the transmitter knows of it. With no parameters it passes it on.

    In order: the channel of `lag` frames ago is sounded on a comb of pilots; pilot noise and the injected
    error are added; the result is quantised, denoised, and interpolated to all subcarriers.

    >>> CsiEstimator(pilot_snr_db=0, denoise=True)
    """

    channel = Input(Channel)
    estimate = Output(Channel)

    error_db: float | None = parameter(
        None, unit="dB", minimum=-200, maximum=60, doc="add white error of this NMSE to the estimate"
    )
    pilot_snr_db: float | None = parameter(
        None, unit="dB", minimum=-60, maximum=200, doc="received SNR of one pilot at one antenna pair"
    )
    pilot_spacing: int = parameter(1, minimum=1, doc="pilots on every so many subcarriers")
    bits: int | None = parameter(None, minimum=1, maximum=16, doc="feedback bits for each real number")
    lag: int = parameter(0, minimum=0, maximum=1000, doc="age of the estimate in frames")
    denoise: bool = parameter(False, doc="shrink the noise in the delay-angle domain")

    @property
    def memory(self) -> int:
        return self.lag

    def prepare(self) -> None:
        if self.denoise:
            check_array_for_denoising(self.link)
        if self.pilot_spacing > self.link.subcarriers:
            raise InputError(f"`pilot_spacing` exceeds `subcarriers` {self.link.subcarriers}; lower it")

    def _memory_needs(self, frames: int | None) -> Needs:
        link, pilot_count = self.link, self.link.subcarriers // self.pilot_spacing
        kept = min(self.lag + 1, frames or self.lag + 1) if self.lag else 0
        return {
            "`lag`": kept * link.channel_bytes,
            "`subcarriers`": (self.pilot_spacing > 1) * 40 * link.subcarriers * pilot_count,
            "`subcarriers` or `tx_antennas`": self.denoise * 16 * link.channel_bytes,
        }

    def start(self) -> None:
        self._recent: deque[tuple[Channel, Complex, Real]] = deque(maxlen=self.lag + 1)
        self._warned = False

    def work(self, channel: Channel) -> Channel:
        noisy = self.error_db is not None or self.pilot_snr_db is not None
        if not (noisy or self.bits or self.lag or self.denoise or self.pilot_spacing > 1):
            return channel
        h, energy = channel_and_energies(channel.h, self.link)
        self._recent.append((channel, h, energy))
        sounded, sounded_h, sounded_energy = self._recent[0]
        estimate = self._estimate(sounded_h, sounded_energy)
        return Channel(estimate, mean_sines=sounded.mean_sines, nmse=nmse(estimate, h, energy))

    def _estimate(self, h: Complex, energy: Real) -> Complex:
        link, comb = self.link, pilots.comb(len(h), self.pilot_spacing)
        pilot_noise = 0.0 if self.pilot_snr_db is None else 10 ** (-self.pilot_snr_db / 10)
        variance = pilot_noise * energy.sum() / h.size
        if self.error_db is not None:
            variance += error_deviation(energy, h[0].size, self.error_db) ** 2
        estimate = np.ascontiguousarray(h[comb])
        if variance:
            estimate = add_noise(estimate, math.sqrt(variance), int(self.random().integers(2**63)))
        if self.bits:
            exact, estimate = estimate, quantize(estimate, self.bits)
            variance += float(np.mean(np.square(np.abs(estimate - exact)))) if self.pilot_spacing > 1 else 0
        noisy = estimate
        if self.denoise:
            estimate = denoise(noisy, link, link.offsets[comb])
        if self.pilot_spacing == 1:
            return estimate
        self._check_comb(h)
        noise = pilot_noise
        if (self.error_db is not None or self.bits) and variance and energy.any():
            # To a whole dB, so that frames share their interpolator.
            noise = 10 ** (round(10 * math.log10(variance * h.size / energy.sum())) / 10)
        left = noise * (1 if estimate is noisy else _LEFT_BY_DENOISING)
        ramp = pilots.timing(h, self.pilot_spacing, link.receivers)
        return pilots.interpolate(estimate, ramp, self.pilot_spacing, left)

    def _check_comb(self, h: Complex) -> None:
        if (
            not self._warned
            and (lost := pilots.comb_error(h, self.pilot_spacing, self.link.receivers)) > _TOO_SPARSE
        ):
            self._warned = True
            reach = format_quantity(1 / (self.pilot_spacing * self.link.spacing), "s")
            warn(
                f"`pilot_spacing` {self.pilot_spacing} is too sparse for the channel's delay spread: "
                f"it tells delays apart within {reach}, and alone leaves an error of "
                f"{10 * math.log10(lost):.0f} dB; lower it, or use more `subcarriers`"
            )
