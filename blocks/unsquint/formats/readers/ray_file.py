"""What ray tracers give: a coefficient and a delay for each path, with or without its angles."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unsquint.formats.channel_file import ChannelFile
from unsquint.formats.limits import MAX_DELAY, MAX_GAIN, check_paths, check_sizes
from unsquint.formats.readers.tracer_frame import referred
from unsquint.model.frames import Channel, Complex, Real
from unsquint.model.link import Link
from unsquint.model.rays import Rays, horizontal
from unsquint.numerics.phasors import phasors
from unsquint.settings.errors import InputError, warn

_BATCH_ENTRIES = 2**20


@dataclass(frozen=True)
class ImpulseResponse:
    """H[k, r, t] = Σ coefficient[r, t, p] exp(-j2π (f_k - f_c) delay[r, t, p])"""

    coefficient: NDArray[Any]
    """(N_R, N_T, paths)"""
    delay: Real
    """The same shape, or (1, 1, paths) where the antennas share their delays."""
    directions: Real | None = None
    """(3, 2, paths): the unit vectors of departure and arrival."""
    holds_carrier: bool = True
    """Whether the coefficients include exp(-j2π f_c delay)."""

    @property
    def sines(self) -> Real | None:
        """(2, paths): u_tx and u_rx."""
        return None if self.directions is None else self.directions[1]


class RayFile(ChannelFile):
    """With angles, the link's own array is built, squint included; without, the file's is used."""

    has_angles = False

    @abstractmethod
    def impulse_response(self, index: int) -> ImpulseResponse:
        """One receiver at one time, as the file has it."""

    def settle(self, first: ImpulseResponse) -> None:
        """Takes the sizes from the first realization."""
        rx, tx, _ = first.coefficient.shape
        antennas = {"rx_antennas": rx, "tx_antennas": tx}
        self.has_angles = first.sines is not None
        if self.has_angles:
            self.suggested = antennas if tx > 1 else {}
            self.layout += "; the array is built from the angles"
            return
        self.sizes = antennas
        if first.delay.shape[1] < tx:
            warn(
                f"{self.file} has one delay a path for all antennas and no angles, so it holds no beam "
                "squint; save the angles too (Sionna: theta_t, phi_t, theta_r, phi_r), or delays by antenna"
            )

    def check_shape(self, rx: int, tx: int, paths: int) -> None:
        check_paths(self.file, paths)
        check_sizes(self.file, {"rx_antennas": rx, "tx_antennas": tx}, rx * tx * paths)

    def frames_for(self, link: Link) -> int:
        if self.has_angles and link.users > self.frames:
            raise InputError(f"`users` {link.users} exceeds the {self.frames} receivers in {self.file}")
        return self.frames // link.users if self.has_angles else self.frames

    def read(self, frame: int, link: Link) -> Rays | Channel:
        if not self.has_angles:
            return Channel(self._response(frame, link))
        # Users come from far apart in the file, whose neighbours stand side by side or are one receiver.
        receivers = range(frame, self.frames, self.frames_for(link))[: link.users]
        return Rays.joined([self._rays(index, link) for index in receivers])

    def outline(self, frame: int, link: Link) -> Rays | None:
        """Sines keep the tracer's sign. Without angles, the phase along the array tells them."""
        cir = self._live_rays(frame)
        each = cir.coefficient.astype(complex)
        slope = np.angle(np.sum(each[:, 1:] * each[:, :-1].conj(), axis=(0, 1)))
        sine = slope / np.pi if cir.sines is None else cir.sines[0]
        return Rays.of(
            np.sqrt(np.mean(np.abs(each) ** 2, axis=(0, 1))),
            cir.delay.mean(axis=(0, 1)),
            horizontal(sine),
            horizontal(0),
        )

    def _live_rays(self, index: int) -> ImpulseResponse:
        """Without the padding, and checked."""
        cir = self.impulse_response(index)
        live = (cir.coefficient != 0).any(axis=(0, 1))
        coefficient, delay = (
            cir.coefficient[..., live],
            cir.delay[..., live].astype(float),
        )
        directions = None if cir.directions is None else cir.directions[..., live]
        for fault, sound in (
            ("a gain is NaN or too large; use 0 for no path", np.abs(coefficient) <= MAX_GAIN),
            ("a delay is NaN or over a second; save delays in seconds", np.abs(delay) <= MAX_DELAY),
            (
                "a path has no angles",
                np.isfinite(directions) if directions is not None else not self.has_angles,
            ),
        ):
            if not np.all(sound):
                raise InputError(f"{self.file}, frame {index}: {fault}")
        if delay.shape[:2] != (1, 1):  # Sionna marks a path that misses some antennas with a delay of -1
            heard = np.broadcast_to(coefficient != 0, delay.shape)
            delay = np.where(delay == -1, np.mean(delay, axis=(0, 1), where=heard), delay)
        return ImpulseResponse(coefficient, delay, directions, cir.holds_carrier)

    def _response(self, frame: int, link: Link) -> Complex:
        cir = self._live_rays(frame)
        if cir.coefficient.shape[:2] != link.channel_shape[1:]:
            raise InputError(
                f"{self.file}, frame {frame} has (rx_antennas, tx_antennas) = {cir.coefficient.shape[:2]}, "
                f"but the link has {link.channel_shape[1:]}; every frame needs the link's arrays"
            )
        return _summed(
            cir,
            link.offsets + (0 if cir.holds_carrier else link.carrier),
            link.spacing,
        )

    def _rays(self, index: int, link: Link) -> Rays:
        cir = self._live_rays(index)
        assert cir.directions is not None
        assert cir.sines is not None
        delay = cir.delay.mean(axis=(0, 1))
        gain = _at_centre(cir, cir.sines, self.carrier or link.carrier)
        if cir.holds_carrier:
            gain = gain * phasors(link.carrier * delay, complex)
        return referred(gain, delay, cir.directions, link)


def _at_centre(cir: ImpulseResponse, sines: Real, carrier: float) -> NDArray[np.complex128]:
    """Each path's coefficient at the centres of the file's arrays, (paths,)."""
    rx, tx, _ = cir.coefficient.shape
    if cir.delay.shape[:2] == (1, 1):
        along_tx, along_rx = (
            np.outer(np.arange(n) - (n - 1) / 2, u) for n, u in zip((tx, rx), sines, strict=True)
        )
        turns = -(along_rx[:, None] + along_tx) / 2
    else:
        turns = (cir.delay - cir.delay.mean(axis=(0, 1))) * (carrier if cir.holds_carrier else 0)
    aligned = cir.coefficient * phasors(turns, complex)
    mean = aligned.mean(axis=(0, 1))
    # Elements that disagree lie or point otherwise than assumed; then the first speaks for the path.
    agree = np.sum(np.abs(mean) ** 2) >= 0.98 * np.sum(np.abs(aligned) ** 2) / (rx * tx)
    return np.asarray(
        mean if agree else aligned[0, 0] if cir.delay.shape[1] > 1 else cir.coefficient[0, 0],
        complex,
    )


def _summed(cir: ImpulseResponse, frequencies: Real, spacing: float) -> Complex:
    """Σ coefficient exp(-j2π f delay) at evenly spaced frequencies, (K, N_R, N_T)."""
    rx, tx, paths = cir.coefficient.shape
    h = np.zeros((len(frequencies), rx, tx), np.complex64)
    shared = cir.delay.shape[:2] == (1, 1)
    batch = max(1, _BATCH_ENTRIES // (len(frequencies) if shared else rx * tx))
    for start in range(0, paths, batch):
        coefficient, delay = (each[..., start : start + batch] for each in (cir.coefficient, cir.delay))
        if shared:
            h += np.tensordot(phasors(-np.outer(frequencies, delay), complex), coefficient, axes=(1, 2))
            continue
        term, step = (
            coefficient * phasors(-frequencies[0] * delay, complex),
            phasors(-spacing * delay, complex),
        )
        for subcarrier in h:
            subcarrier += term.sum(axis=-1)
            term *= step
    return h
