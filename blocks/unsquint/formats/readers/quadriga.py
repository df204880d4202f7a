"""The HDF5 files of quadriga-lib: a group a channel, and in it a group a snapshot."""

import math
from typing import Any

import numpy as np

from unsquint.formats.containers.hdf5 import list_group, member
from unsquint.formats.containers.stored import Variables
from unsquint.formats.limits import check_sizes, damaged, refusing_damage
from unsquint.formats.readers.band import as_typed
from unsquint.formats.readers.ray_file import ImpulseResponse, RayFile
from unsquint.model.rays import direction
from unsquint.settings.errors import InputError

_VERSION = 2


def is_quadriga(root: Any) -> bool:
    return all(member(root, name) is not None for name in ("ChannelDims", "Order", "Version"))


class QuadrigaFile(RayFile):
    """Frames are the filled slots in order, and within each its snapshots."""

    def __init__(self, file: str, root: Any, variable: str | None) -> None:
        super().__init__(file, "impulse response, quadriga-lib HDF5")
        if variable not in (None, "coeff"):
            raise InputError(
                f"`variable` for {file} can only be coeff, which uses the file's own antennas "
                "in place of an array built from its angles"
            )
        self._root, self._use_angles = root, variable is None
        self._snapshots = [snapshot for channel in self._channels() for snapshot in self._within(channel)]
        if not self._snapshots:
            raise InputError(f"{file} holds no channel; write one to it first")
        self.frames = len(self._snapshots)
        self.layout = "coeff and delay of each channel and snapshot"

        first = self._arrays(self._snapshots[0].partition("/")[0])
        if "CenterFrequency" in first:
            check_sizes(file, {}, first["CenterFrequency"].size)
            self.carrier = as_typed(float(first["CenterFrequency"].whole().flat[0])) or None
        filled = next((index for index in range(self.frames) if self.impulse_response(index).delay.size), 0)
        self.settle(self.impulse_response(filled))

    def impulse_response(self, index: int) -> ImpulseResponse:
        with refusing_damage(self.file):
            arrays = self._arrays(self._snapshots[index])
            if "coeff" not in arrays and "delay" not in arrays:
                return self._no_path()
            if "coeff" not in arrays or "delay" not in arrays or len(arrays["coeff"].shape) != 3:
                raise damaged(self.file, f"{self._snapshots[index]} lacks coeff_re, coeff_im or delay")
            paths, tx, rx = shape = arrays["coeff"].shape
            self.check_shape(rx, tx, paths)
            delay = arrays["delay"]
            delay = delay.padded(shape if delay.size == math.prod(shape) else (paths, 1, 1))
            directions = None
            if self._use_angles and "path_angles" in arrays:
                angles = arrays["path_angles"].padded((4, paths)).whole().astype(float)
                directions = direction(
                    angles[0::2], np.pi / 2 - angles[1::2]
                )  # elevations are from the horizon
            return ImpulseResponse(arrays["coeff"].whole().T, delay.whole().T, directions)

    def _no_path(self) -> ImpulseResponse:
        shape = (self.sizes.get("rx_antennas", 1), self.sizes.get("tx_antennas", 1), 0)
        return ImpulseResponse(np.empty(shape, complex), np.empty((1, 1, 0)), np.empty((3, 2, 0)))

    def _channels(self) -> list[str]:
        top = self._arrays("")
        if (top.number("Version") or 0) > _VERSION:
            raise InputError(
                f"{self.file} has version {top.number('Version'):g} of quadriga-lib's format, "
                f"and {_VERSION} is the newest known here; upgrade unsquint"
            )
        check_sizes(self.file, {}, top["Order"].size)
        order = top["Order"].whole().ravel()
        return [f"channel_{number}" for number in order[order > 0]]

    def _within(self, channel: str) -> list[str]:
        count = sum(name.startswith("Snap_") for name in self._group(channel))
        return [f"{channel}/Snap_{number}" for number in range(count)] or [channel]

    def _group(self, path: str) -> Any:
        group = self._root
        for name in filter(None, path.split("/")):
            if not hasattr(group := member(group, name), "keys"):
                raise damaged(self.file, f"it has no group {path}")
        return group

    def _arrays(self, path: str) -> Variables:
        arrays = Variables(self.file)
        arrays.update(list_group(self.file, self._group(path), deep=False))
        arrays.join_parts()
        return arrays
