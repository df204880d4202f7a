"""A model or a file as numbered realizations."""

import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from unsquint.channel.models.registry import CUSTOM
from unsquint.channel.propagation.distance import has_absolute_delays
from unsquint.channel.response import response
from unsquint.formats import BUNDLED, FAR_FROM_ONE_DB, open_channel
from unsquint.formats.channel_file import ChannelFile
from unsquint.model.defaults import AS_FIRST_RELEASED, STANDARD_AIR
from unsquint.model.frames import Channel, Real
from unsquint.model.link import Link
from unsquint.model.rays import TX_RANGE, Rays
from unsquint.numerics.guard import channel_and_energies
from unsquint.settings.errors import InputError, unknown, warn
from unsquint.settings.units import format_quantity

_SAMPLED_FRAMES = 8
_FAINT_ENERGY = 1e-25
_BACK_LOBE = 0.1  # an element's power gain
_BUNDLED_CARRIER = 100e9
_PROPAGATION = ("distance", "absorption", *STANDARD_AIR)
_OF_ARRAYS = ("tx_array", "rx_array", "wavefront")
# A field that the user gives, and the recorded ones that it replaces.
_OVERRULES = {
    "snr_db": ("tx_power_dbm", "noise_figure_db"),
    "tx_power_dbm": ("snr_db",),
    "users": ("rx_antennas", "streams", "rx_array"),
}


def open_file(name: str, axes: str | None, variable: str | None) -> ChannelFile:
    if name not in BUNDLED and name == Path(name).stem and not os.path.lexists(name):
        raise InputError(f"{unknown('channel', name, CUSTOM.names)} (no file has that name either)")
    return open_channel(name, axes=axes, variable=variable)


def fitted_link(link: Link, file: ChannelFile, name: str) -> Link:
    """The link with the file's sizes, and with its recorded settings where the user gave none."""
    given = dict(link.given)
    for end in ("tx", "rx"):
        if getattr(link, f"{end}_geometry").kind in ("planar", "table") and (end == "tx" or link.users == 1):
            given[f"{end}_antennas"] = count = getattr(link, f"{end}_antennas")
            if (size := file.sizes.get(f"{end}_antennas", count)) != count:
                raise InputError(
                    f"{name} has {size} {end} antennas, but `{end}_array` has {count}; give one of that size"
                )
    for field, size in file.sizes.items():
        if given.get(field, size) != size:
            held = "no user column" if (field, size) == ("users", 1) else f"{size} {field}"
            raise InputError(f"{name} has {held}, but `{field}` is {given[field]}; leave it out")
    suggested = {field: value for field, value in file.suggested.items() if field not in given}
    for field in given.keys() & _OVERRULES.keys():
        suggested = {other: value for other, value in suggested.items() if other not in _OVERRULES[field]}
    if file.holds_responses:
        _refuse_propagation(link, file, name)
    elif not given.keys() & {"absorption", *STANDARD_AIR} and "distance" in given:
        suggested["absorption"] = False  # a tracer may have counted it already
    return link.replace(**(suggested | file.sizes))


def _refuse_propagation(link: Link, file: ChannelFile, name: str) -> None:
    """A response holds whatever loss it holds. Only a saved run may repeat the settings that made it."""
    made = Link(**{field: file.suggested.get(field) for field in _PROPAGATION})  # type: ignore[arg-type]
    for field in (field for field in _PROPAGATION if field in link.given):
        if link.given[field] != getattr(made, field):
            raise InputError(f"`{field}` acts on paths, and {name} holds a finished response; leave it out")


def takes_loss(file: ChannelFile, link: Link, name: str) -> bool:
    """Whether a distance gives the file's rays free-space loss: not if their gains hold it already."""
    if link.distance is None or file.holds_responses or file.takes_loss is not None:
        return bool(file.takes_loss)
    sampled = [each for each in _sample(file, link) if isinstance(each, Rays) and len(each)]
    if _gain_db(sampled, link) > -FAR_FROM_ONE_DB:
        return True
    if all(map(has_absolute_delays, sampled)):
        raise InputError(
            f"{name} has physical gains and absolute delays, which tell its distances; leave `distance` out"
        )
    return False


def warn_of_file(file: ChannelFile, link: Link, name: str, normalize: bool) -> None:
    if file.carrier is not None and not math.isclose(file.carrier, link.carrier, rel_tol=1e-4):
        made = format_quantity(file.carrier, "Hz")
        warn(
            f"{name} was made at {made}, but the link's carrier is {format_quantity(link.carrier, 'Hz')}; "
            f"set `carrier` {made.replace(' ', '')} to match it"
        )
    if name in BUNDLED and not normalize and link.carrier != _BUNDLED_CARRIER:
        warn(
            f"{name} holds the path loss of 100 GHz, not of this `carrier`; "
            "add `normalize`, or keep to 100GHz"
        )
    for field in redescribed(file, link):
        warn(
            f"{name} holds a finished response, which `{field}` {getattr(link, field)} does not change; "
            "leave it out, or give a file of paths"
        )
    if file.sizes.get("rx_antennas", 0) > file.sizes.get("tx_antennas", math.inf):
        warn(
            f"{name} is read as {link.rx_antennas} rx and only {link.tx_antennas} tx antennas; "
            "if that is not so, check the order in `axes`"
        )
    if not normalize and not takes_loss(file, link, name):
        warn_of_gains(_gain_db(_sample(file, link), link), link, name)
    if link.wavefront == "spherical" and link.distance is None and not file.holds_responses:
        sampled = [each for each in _sample(file, link) if isinstance(each, Rays)]
        if _gain_db(sampled, link) > -FAR_FROM_ONE_DB and any(
            np.isnan(each.table[TX_RANGE]).any() for each in sampled
        ):
            warn(
                f"{name} has no path loss, yet its delays are taken as the paths' whole lengths; "
                "if they are not, give `distance`"
            )


def redescribed(file: ChannelFile, link: Link) -> list[str]:
    """The fields that a response cannot follow. Only a transmitter's unrecorded shape helps the precoder."""
    if not file.holds_responses:
        return []
    made = {field: file.suggested.get(field, AS_FIRST_RELEASED[field]) for field in _OF_ARRAYS}
    changed = [field for field in _OF_ARRAYS if getattr(link, field) != made[field]]
    if file.built_from_rays:
        return changed
    idle = {"rx_array": True, "tx_array": link.tx_geometry.directional, "wavefront": False}
    return [field for field in changed if idle[field]]


def warn_of_turned_backs(rays: Rays, link: Link) -> None:
    """Of directional arrays that nobody has aimed."""
    power = np.square(np.abs(rays.gain))
    ends = {"tx_array": (link.tx_geometry, rays.departure), "rx_array": (link.rx_geometry, rays.arrival)}
    for field, (geometry, directions) in ends.items():
        if (gains := geometry.gains(directions)) is None or not power.any():
            continue
        aimed = "facing" in getattr(link, field).options(field)
        if not aimed and np.average(np.square(gains).mean(axis=1), weights=power) < _BACK_LOBE:
            x, y, _ = directions[:, power.argmax()]
            warn(
                f"`{field}` faces +x, away from the first frame's paths; "
                f"add :facing={math.degrees(math.atan2(y, x)):.0f} to turn it to the strongest"
            )


def warn_of_model(drawn: Iterable[Rays | Channel], link: Link, name: str) -> None:
    gain_db = _gain_db(drawn, link)
    if link.distance is not None and -math.inf < gain_db < -FAR_FROM_ONE_DB:
        warn(
            f"{name} has gains near {gain_db:.0f} dB, and `distance` adds its loss to that; "
            "leave one of them out"
        )
    elif link.distance is None:
        warn_of_gains(gain_db, link, name)


def warn_of_gains(gain_db: float, link: Link, name: str) -> None:
    """Gains near 1 go with an SNR, and physical ones with a link budget."""
    if not math.isfinite(gain_db):
        return
    if link.tx_power_dbm is None and abs(gain_db) > FAR_FROM_ONE_DB:
        warn(
            f"{name} has gains near {gain_db:.0f} dB, but `snr_db` is the SNR at a gain of 0 dB; "
            "add `normalize`, or give a link budget with `tx_power_dbm` and `noise_figure_db`"
        )
    elif link.tx_power_dbm is not None and gain_db > -FAR_FROM_ONE_DB:
        warn(
            f"{name} has gains near {gain_db:.0f} dB, which hold no path loss, so the link budget gives an "
            f"SNR of {link.snr_db + gain_db:.0f} dB; give `distance`, or `snr_db` in place of the budget"
        )


def as_channel(realization: Rays | Channel, mean_sines: Real | None, link: Link, normalize: bool) -> Channel:
    """The response of a realization, scaled to a mean entry power of 1 if asked."""
    if isinstance(realization, Rays):
        bearings = None if link.sees_sines_alone else realization.bearings
        realization = Channel(response(realization, link), realization.paths, mean_sines, bearings=bearings)
    if not normalize:
        return realization
    h, energy = channel_and_energies(realization.h, link)
    scale = math.sqrt(h.size / energy.sum()) if energy.mean() > _FAINT_ENERGY else _faint_scale(realization)
    paths = None if realization.paths is None else realization.paths * [[scale], [scale], [1], [1], [1], [1]]
    return Channel(h * np.float32(scale), paths, realization.mean_sines, bearings=realization.bearings)


def _faint_scale(channel: Channel) -> float:
    """Where single precision cannot hold the squares."""
    amplitude = math.sqrt(np.square(np.abs(channel.h), dtype=float).mean())
    if amplitude > _FAINT_ENERGY:
        return 1 / amplitude
    if amplitude or (channel.paths is not None and channel.paths[:2].any()):
        raise InputError(
            "the channel has lost over 500 dB, too much to `normalize`; give a shorter `distance`"
        )
    return 1.0


def _sample(file: ChannelFile, link: Link) -> Iterator[Rays | Channel]:
    stored = file.frames_for(link)
    return (file.read(frame, link) for frame in range(0, stored, -(-stored // _SAMPLED_FRAMES)))


def _gain_db(realizations: Iterable[Rays | Channel], link: Link) -> float:
    power = max((_mean_power(each, link) for each in realizations), default=0)
    return 10 * math.log10(power) if power > 0 else -math.inf


def _mean_power(realization: Rays | Channel, link: Link) -> float:
    if isinstance(realization, Rays):
        return float(np.square(np.abs(realization.gain)).sum() / link.users)
    return float(np.vdot(realization.h, realization.h).real / realization.h.size)
