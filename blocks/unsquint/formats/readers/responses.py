"""Frequency responses: an array with axes for frames, subcarriers and the two ends' antennas."""

import itertools
import math
from pathlib import Path

import numpy as np

from unsquint.formats.channel_file import ChannelFile
from unsquint.formats.containers.stored import Shape, Variables, spelled, squeezed
from unsquint.formats.limits import check_sizes
from unsquint.formats.readers.axes import Axes, Framed, fit_axes, spelled_axes, title
from unsquint.formats.readers.band import recorded_band
from unsquint.model.frames import Channel, Complex, Real
from unsquint.model.link import Link
from unsquint.settings.errors import InputError, warn

PAPER_AXES = ("frame", "subcarrier", "rx", "tx")
_SIONNA_AXES = ("frame", "rx", "frame", "tx", "time", "subcarrier")
# The paper's, QuaDRiGa's, DeepMIMO's and two that MATLAB users favour.
_USUAL_AXES = (
    PAPER_AXES,
    ("rx", "tx", "subcarrier", "frame"),
    ("frame", "rx", "tx", "subcarrier"),
    ("subcarrier", "rx", "tx", "frame"),
    ("tx", "rx", "subcarrier", "frame"),
)
_MEAN_ANGLES = "mean_angle_list"


class ResponseFile(ChannelFile):
    """H[k, r, t] is taken as it is stored, with its subcarriers rising evenly across the link's band."""

    def __init__(self, variables: Variables, name: str, axes: Axes | None) -> None:
        super().__init__(variables.file, f"frequency response, {variables.format}")
        told = axes is not None
        array, axes = fit_axes(variables, name, axes or _known_axes(variables, name))
        self.layout = f"{name}: {spelled_axes(axes, array.shape)}"
        self._h = Framed(self.file, array, axes, ("subcarrier", "user", "rx", "tx"))
        self.frames = self._h.frames
        subcarriers, users, rx, tx = self._h.frame_shape
        if users > 1 and rx > 1:
            raise InputError(
                f"{self.file}: users have one antenna each, but rx has {rx}; name one axis frame"
            )
        self.sizes = {"subcarriers": subcarriers, "rx_antennas": users * rx, "tx_antennas": tx}
        self.sizes |= {"users": users} if users > 1 else {}
        check_sizes(self.file, self.sizes, math.prod(self._h.frame_shape))
        self._h.read(0)

        band = recorded_band(variables, name, subcarriers)
        self.carrier = band.get("carrier")
        self.suggested = dict(band) if "bandwidth" in band else {}
        self._angles = self._mean_angles(variables, told) if _MEAN_ANGLES in variables else None
        if array.kind == "real":
            warn(
                f"{title(variables, name)} has no imaginary part; if one of its axes holds the real and "
                "imaginary parts, name it complex in `axes`"
            )

    def read(self, frame: int, link: Link) -> Channel:
        return Channel(self._response(frame, link), mean_sines=self._mean_sines(frame, link))

    def _response(self, frame: int, link: Link) -> Complex:
        stored = self._h.read(frame)
        shape = (len(stored), self.sizes["rx_antennas"], self.sizes["tx_antennas"])
        if shape != link.channel_shape:
            raise InputError(
                f"{self.file} has (subcarriers, rx_antennas, tx_antennas) = {shape}, "
                f"but the link has {link.channel_shape}; leave those sizes to the file"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            h = np.array(stored, np.complex64, order="C").reshape(shape)
        if not np.isfinite(h.view(np.float32)).all():
            k, r, t = np.argwhere(~np.isfinite(h))[0]
            raise InputError(
                f"{self.file}, frame {frame}, subcarrier {k}, rx {r}, tx {t} (counting from 0): "
                f"{stored.reshape(shape)[k, r, t]} is NaN, infinite or too large; use 0 for no signal"
            )
        return h

    def _mean_angles(self, variables: Variables, axes_told: bool) -> Framed | None:
        """The clusters' mean departure angles, (frame, [user,] cluster), in radians."""
        angles = variables[_MEAN_ANGLES]
        if self.frames == 1 and angles.shape[:1] != (1,):
            angles = angles.padded((1, *angles.shape))
        if angles.kind != "real" or angles.shape[0] != self.frames or not 0 < len(angles.shape) <= 3:
            misfit = f"{self.file}: {_MEAN_ANGLES} is {spelled(angles.shape)}, but needs a row for each frame"
            if not axes_told:
                raise InputError(f"{misfit} ({self.layout}); name the axes with `axes`")
            warn(f"{misfit} ({self.layout}), and is left out")
            return None
        axes = ("frame", "user", "path") if len(angles.shape) == 3 else ("frame", "path")[: len(angles.shape)]
        framed = Framed(self.file, angles, axes, ("user", "path"))
        check_sizes(self.file, {}, math.prod(framed.frame_shape))
        framed.read(0)
        return framed

    def _mean_sines(self, frame: int, link: Link) -> Real | None:
        if self._angles is None:
            return None
        angles = self._angles.read(frame).astype(float)
        if not (np.abs(angles) <= 4 * np.pi).all():
            warn(f"{self.file}: {_MEAN_ANGLES} is not in radians, and is left out; convert it")
            return None
        return np.sin(angles).reshape(link.users, -1) if angles.size % link.users == 0 else None


def _known_axes(variables: Variables, name: str) -> Axes:
    """The axes where a name or a rank leaves no doubt. Lengths alone never do."""
    array, said = variables[name], f"{name} {Path(variables.file).stem}".lower()
    shape, paired = array.shape, array.kind == "real" and array.shape[:1] == (2,)
    if name == "H_list" and len(shape) == 4:
        return PAPER_AXES
    if len(shape) == 6 + paired and (paired or array.kind == "complex"):
        # The a of Sionna's cir() has six axes too, and ends in (path, time).
        if shape[-2] == 1 or "cfr" in said:
            return ("complex",) * paired + _SIONNA_AXES
        if shape[-1] > 1 and "cir" not in said:
            warn(
                f"{title(variables, name)} is read as Sionna's cfr, with {shape[-2]} time steps and "
                f"{shape[-1]} subcarriers; confirm with `axes` {','.join(_SIONNA_AXES)}, or if it comes "
                "from cir(), save it with its delays: np.savez(file, a=a, tau=tau)"
            )
            return ("complex",) * paired + _SIONNA_AXES
        raise InputError(
            f"{title(variables, name)} ({spelled(shape)}) looks like the a of Sionna's cir(), whose delays "
            f"are missing; save both with np.savez(file, a=a, tau=tau), or if it is a cfr give `axes` "
            f"{'complex,' * paired}{','.join(_SIONNA_AXES)}"
        )
    options = [f"`axes` {','.join(axes)} ({spelled_axes(axes, fit)})" for axes, fit in _likely_axes(shape)]
    examples = " or ".join(options[:3]) or "`axes` frame,subcarrier,rx,tx"
    raise InputError(
        f"{title(variables, name)} is {spelled(shape)} and does not say which axis is which; "
        f"name them, such as {examples}"
    )


def _likely_axes(shape: Shape) -> list[tuple[Axes, Shape]]:
    """Usual orders for this many axes, first those with few receive and many transmit antennas."""
    if len(shape) > 4:
        shape = squeezed(shape)
    if len(shape) > 4:
        return [(("frame",) * (len(shape) - 4) + axes, shape) for axes in _USUAL_AXES[0:3:2]]
    left_out = itertools.combinations(("frame", "subcarrier", "rx"), 4 - max(len(shape), 1))
    orders = {tuple(a for a in axes if a not in out): 0 for out in left_out for axes in _USUAL_AXES}

    def oddness(axes: Axes) -> int:
        n = dict(zip(axes, shape, strict=True))
        return (
            (n.get("rx", 1) > n["tx"]) + (n.get("rx", 1) > max(8, min(shape))) + (n.get("subcarrier", 1) < 8)
        )

    return [(axes, shape) for axes in sorted(orders, key=oddness)] if shape else []
