"""A table of paths, sorted into realizations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unsquint.formats.channel_file import ChannelFile
from unsquint.formats.limits import MAX_DELAY, MAX_GAIN, check_paths, check_sizes
from unsquint.formats.readers.tables.columns import EXAMPLE, Column, Schema, choose_columns, recognise
from unsquint.model.frames import Indexes, Real
from unsquint.model.link import Link
from unsquint.model.rays import Rays, direction
from unsquint.settings.errors import InputError, warn

Values = dict[str, NDArray[Any]]
_MAX_DB = 20 * np.log10(MAX_GAIN)
_LABELS = ("realization", "user")
_ANGLES = ("aod", "aoa", "zod", "zoa", "eod", "eoa")


class PathTable(ChannelFile):
    """Rows follow the convention of `Rays`. Realizations and users are taken in rising order."""

    def __init__(self, file: str, format: str, columns: dict[str, Column], values: Values) -> None:
        super().__init__(file, format)
        self.layout = ", ".join(column.title for column in columns.values())
        for role, column in columns.items():
            _check(file, role, column, values)
            values[role] *= column.scale or 1
        absent = np.zeros(len(values["line"]))
        labels, frame = np.unique(values.get("realization", absent), return_inverse=True)
        user = _user_numbers(values["user"], frame) if "user" in values else absent
        self.frames, self.sizes = len(labels), {"users": int(user.max()) + 1}
        check_sizes(file, self.sizes, 0)
        check_paths(file, int(np.bincount(frame).max()))
        if skipped := int(labels[-1] - labels[0]) + 1 - len(labels):
            warn(
                f"{file} has no rows for {skipped:,} of the realizations from {labels[0]:.0f} to "
                f"{labels[-1]:.0f}, which are left out; to count one as an outage, give it a row of gain 0"
            )

        gain, ranges = _gain(values), (values.get("tx_range", np.nan), values.get("rx_range", np.nan))
        table = Rays.of(
            gain, values["delay"], _direction(values, "od"), _direction(values, "oa"), user, ranges
        ).table
        order = np.argsort(frame, kind="stable")
        order = order[gain[order] != 0]
        self._table = table[:, order]
        self._starts = np.searchsorted(frame[order], np.arange(self.frames + 1))

    def read(self, frame: int, link: Link) -> Rays:
        return Rays(self._table[:, self._starts[frame] : self._starts[frame + 1]].copy())


PATHS = Schema("path table", EXAMPLE, 4, recognise, choose_columns, PathTable)


def _check(file: str, role: str, column: Column, values: Values) -> None:
    found, scale = values[role], column.scale or 1
    if role in _LABELS:
        wrong, fault = (found % 1 != 0) | (np.abs(found) > 2**53), "is not a whole number of up to 15 digits"
    elif role == "delay":
        wrong, fault = np.abs(found) * scale > MAX_DELAY, "is over a second; is the unit in the header right?"
    elif role in _ANGLES:
        wrong, fault = (scale == 1) & (np.abs(found) > 4 * np.pi), "is over two turns; is it in degrees?"
    elif role in ("gain_db", "loss_db"):
        wrong, fault = (found if role == "gain_db" else -found) > _MAX_DB, "is beyond the limit of 300 dB"
    elif role.endswith("_range"):
        wrong, fault = found <= 0, "is no range; give the distance to the scatterer"
    elif role == "magnitude":
        wrong, fault = (found < 0) | (found > MAX_GAIN), "is no magnitude; if it is in dB, name it gain_db"
    else:
        wrong, fault = np.abs(found) > MAX_GAIN, f"is over the limit of {MAX_GAIN:g}"
    if wrong.any():
        row = wrong.argmax()
        raise InputError(f"{file}, line {values['line'][row]}, column {column.title}: {found[row]:g} {fault}")


def _gain(values: Values) -> NDArray[np.complex128]:
    if "gain_re" in values:
        return np.asarray(values["gain_re"] + 1j * values["gain_im"])
    if "gain" in values:
        return values["gain"]
    if "magnitude" in values:
        magnitude = values["magnitude"]
    else:
        magnitude = 10 ** ((values["gain_db"] if "gain_db" in values else -values["loss_db"]) / 20)
    return np.asarray(magnitude * np.exp(1j * values["phase"]))


def _direction(values: Values, end: str) -> Real:
    """Of departure ("od") or of arrival ("oa")."""
    return direction(values[f"a{end}"], values.get(f"z{end}", np.pi / 2 - values.get(f"e{end}", 0.0)))


def _user_numbers(labels: Real, frame: Indexes) -> Indexes:
    """Users from 0. Labels that run on through the file, each in one realization, start again in each."""
    distinct, user = np.unique(labels, return_inverse=True)
    pairs, pair = np.unique(frame * len(distinct) + user, return_inverse=True)
    if len(pairs) > len(distinct):
        return user
    return np.asarray(pair - np.searchsorted(pairs, frame * len(distinct)))
