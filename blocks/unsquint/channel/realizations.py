"""A model or a file as numbered realizations."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from unsquint.channel.models.registry import CUSTOM
from unsquint.channel.response import response
from unsquint.formats import BUNDLED, FAR_FROM_ONE_DB, open_channel
from unsquint.formats.channel_file import ChannelFile
from unsquint.model.frames import Channel, Real
from unsquint.model.link import Link
from unsquint.model.rays import Rays
from unsquint.numerics.guard import channel_and_energies
from unsquint.settings.errors import InputError, unknown, warn
from unsquint.settings.units import format_quantity

_SAMPLED_FRAMES = 8
# A field that the user gives, and the recorded ones that it replaces.
_OVERRULES = {
    "snr_db": ("tx_power_dbm", "noise_figure_db"),
    "tx_power_dbm": ("snr_db",),
    "users": ("rx_antennas", "streams"),
}


def open_file(name: str, axes: str | None, variable: str | None) -> ChannelFile:
    if name not in BUNDLED and name == Path(name).stem and not os.path.lexists(name):
        raise InputError(f"{unknown('channel', name, CUSTOM.names)} (no file has that name either)")
    return open_channel(name, axes=axes, variable=variable)


def fitted_link(link: Link, file: ChannelFile, name: str) -> Link:
    """The link with the file's sizes, and with its recorded settings where the user gave none."""
    for field, size in file.sizes.items():
        if link.given.get(field, size) != size:
            held = "no user column" if (field, size) == ("users", 1) else f"{size} {field}"
            raise InputError(f"{name} has {held}, but `{field}` is {link.given[field]}; leave it out")
    suggested = {field: value for field, value in file.suggested.items() if field not in link.given}
    for field in link.given.keys() & _OVERRULES.keys():
        suggested = {other: value for other, value in suggested.items() if other not in _OVERRULES[field]}
    return link.replace(**(suggested | file.sizes))


def warn_of_file(file: ChannelFile, link: Link, name: str, normalize: bool) -> None:
    if file.carrier is not None and not math.isclose(file.carrier, link.carrier, rel_tol=1e-4):
        made = format_quantity(file.carrier, "Hz")
        warn(
            f"{name} was made at {made}, but the link's carrier is {format_quantity(link.carrier, 'Hz')}; "
            f"set `carrier` {made.replace(' ', '')} to match it"
        )
    if file.sizes.get("rx_antennas", 0) > file.sizes.get("tx_antennas", math.inf):
        warn(
            f"{name} is read as {link.rx_antennas} rx and only {link.tx_antennas} tx antennas; "
            "if that is not so, check the order in `axes`"
        )
    if not normalize:
        stored = file.frames_for(link)
        frames = range(0, stored, -(-stored // _SAMPLED_FRAMES))
        warn_of_gains((file.read(frame, link) for frame in frames), link, name)


def warn_of_gains(realizations: Iterable[Rays | Channel], link: Link, name: str) -> None:
    """Gains near 1 go with an SNR, and physical ones with a link budget."""
    power = max(_mean_power(each, link) for each in realizations)
    if not 0 < power < math.inf:
        return
    gain_db = 10 * math.log10(power)
    if link.tx_power_dbm is None and abs(gain_db) > FAR_FROM_ONE_DB:
        warn(
            f"{name} has gains near {gain_db:.0f} dB, but `snr_db` is the SNR at a gain of 0 dB; "
            "add `normalize`, or give a link budget with `tx_power_dbm` and `noise_figure_db`"
        )
    elif link.tx_power_dbm is not None and gain_db > -FAR_FROM_ONE_DB:
        warn(
            f"{name} has gains near {gain_db:.0f} dB, which hold no path loss, so the link budget gives an "
            "SNR "
            f"of {link.snr_db + gain_db:.0f} dB; give `distance`, or `snr_db` in place of the budget"
        )


def as_channel(realization: Rays | Channel, mean_sines: Real | None, link: Link, normalize: bool) -> Channel:
    """The response of a realization, scaled to a mean entry power of 1 if asked."""
    if isinstance(realization, Rays):
        realization = Channel(response(realization, link), realization.paths, mean_sines)
    if not normalize:
        return realization
    h, energy = channel_and_energies(realization.h, link)
    scale = math.sqrt(h.size / energy.sum()) if energy.any() else 1.0
    table = None if realization.paths is None else Rays.from_paths(realization.paths).scaled(scale).paths
    return Channel(h * np.float32(scale), table, realization.mean_sines)


def _mean_power(realization: Rays | Channel, link: Link) -> float:
    if isinstance(realization, Rays):
        return float(np.square(np.abs(realization.gain)).sum() / link.users)
    return float(np.vdot(realization.h, realization.h).real / realization.h.size)
