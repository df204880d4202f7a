"""Impulse responses saved as arrays: Sionna's a and tau, and QuaDRiGa's coeff and delay."""

import re

import numpy as np

from unsquint.formats.containers.stored import Variables, spelled, squeezed
from unsquint.formats.limits import quoted
from unsquint.formats.readers.axes import Axes, Framed, fit_axes, spelled_axes, title
from unsquint.formats.readers.band import recorded_band
from unsquint.formats.readers.ray_file import ImpulseResponse, RayFile
from unsquint.model.rays import direction
from unsquint.settings.errors import InputError, warn

_SIONNA_AXES = ("frame", "rx", "frame", "tx", "path", "time")
_QUADRIGA_AXES = ("rx", "tx", "path", "frame")
_GAIN_NAME = re.compile(r"(.*[_./]|)(a|cir|coeffs?)", re.IGNORECASE)
_DELAY_NAMES = ("tau", "delay", "delays", "Delays")
_ANGLE_NAMES = ("phi_t", "theta_t", "phi_r", "theta_r")
# The axes that delays and angles may lack, the usual case first.
_SHARED_OVER = (("rx", "tx", "time"), ("time",), ("rx", "tx"), (), ("rx", "tx", "time", "frame"))
_ORDER = ("rx", "tx", "path")


def names_path_gains(name: str) -> bool:
    """Whether a variable is named as those tools name their path coefficients."""
    return bool(_GAIN_NAME.fullmatch(name))


class ImpulseFile(RayFile):
    def __init__(self, variables: Variables, name: str, axes: Axes | None) -> None:
        super().__init__(variables.file, f"impulse response, {variables.format}")
        named = _GAIN_NAME.fullmatch(name)
        prefix = named[1] if named else re.sub(r"[^./]*$", "", name)
        delays = next((prefix + each for each in _DELAY_NAMES if prefix + each in variables), None)
        if delays is None:
            raise InputError(
                f"{title(variables, name)} holds path gains, but their delays are missing; save them beside "
                f"it as {quoted(prefix + 'tau')}, in seconds, or give `axes` if it is a frequency response"
            )
        self._holds_carrier = True
        gains, axes = fit_axes(variables, name, axes or self._known_axes(variables, name))
        if "subcarrier" in axes or "user" in axes:
            raise InputError(
                "`axes` with path cannot also name subcarrier or user; use frame, time, rx and tx"
            )
        self.layout = f"{name}: {spelled_axes(axes, gains.shape)}; delays in {delays}"
        self._gains = Framed(self.file, gains, axes, _ORDER)
        self.frames = self._gains.frames
        self.check_shape(*self._gains.frame_shape)

        self._delays = self._beside(variables, delays, axes)
        angles = [prefix + each for each in _ANGLE_NAMES if prefix + each in variables]
        if angles and len(angles) < len(_ANGLE_NAMES):
            raise InputError(
                f"{self.file} has only {', '.join(angles)}; save all of {', '.join(_ANGLE_NAMES)}"
            )
        self._angles = [self._beside(variables, each, axes) for each in angles]
        self.carrier = recorded_band(variables, name).get("carrier")
        self.settle(self.impulse_response(0))

    def impulse_response(self, index: int) -> ImpulseResponse:
        gains, counts = self._gains.read(index), self._gains.counts
        directions = None
        if self._angles:
            angles = np.array([each.read(index, counts)[0, 0] for each in self._angles], float)
            if (np.abs(angles) > 4 * np.pi).any():
                raise InputError(f"{self.file}, frame {index}: the angles are not in radians; convert them")
            directions = direction(angles[0::2], angles[1::2])
        return ImpulseResponse(gains, self._delays.read(index, counts), directions, self._holds_carrier)

    def _known_axes(self, variables: Variables, name: str) -> Axes:
        array = variables[name]
        paired = ("complex",) if array.kind == "real" and array.shape[:1] == (2,) else ()
        rank = len(array.shape) - len(paired)
        if "coeff" in name.lower() and (rank == 4 or (rank < 4 and variables.drops_trailing_axes)):
            return _QUADRIGA_AXES
        if rank in (6, 7):  # Sionna before 1.0 puts a batch axis first
            return paired + ("frame",) * (rank - 6) + _SIONNA_AXES
        if rank == 5 and paired:  # Sionna's paths.a
            self._holds_carrier = False
            return paired + _SIONNA_AXES[:-1]
        if rank == 5:
            warn(
                f"{title(variables, name)} has no time axis, and is read like the a of Sionna's cir(), "
                "which holds the carrier's phase; if it is paths.a, which does not, save cir() instead"
            )
            return _SIONNA_AXES[:-1]
        raise InputError(
            f"{title(variables, name)} is {spelled(array.shape)} and does not say which axis is which; "
            "name them, such as `axes` frame,rx,tx,path"
        )

    def _beside(self, variables: Variables, name: str, axes: Axes) -> Framed:
        """Delays or angles, with the gains' axes; those that they share have length 1."""
        array, shape = variables[name], self._gains.array.shape
        for shared in _SHARED_OVER:
            fit = tuple(1 if axis in shared else n for axis, n in zip(axes, shape, strict=True))
            if array.kind == "real" and squeezed(fit) == squeezed(array.shape):
                return Framed(self.file, array.padded(fit), axes, _ORDER)
        raise InputError(
            f"{title(variables, name)} ({spelled(array.shape)}, {array.kind}) does not fit the gains "
            f"({spelled_axes(axes, shape)}); save both from the same call, or correct `axes`"
        )
