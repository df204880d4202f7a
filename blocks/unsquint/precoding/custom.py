"""A user's own function as a precoding algorithm."""

import inspect
import runpy
from collections.abc import Callable
from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from unsquint.errors import InputError
from unsquint.frames import Channel, Complex, check_array
from unsquint.link import Link
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.beams import Beams, free_feedback_bits, turned


@dataclass(frozen=True)
class _Function(Algorithm):
    function: ClassVar[Callable[..., Any]]

    def design(self, channel: Channel, link: Link, random: Random) -> Beams | Complex:
        h = channel.h.view()
        h.flags.writeable = False  # other blocks read the same memory
        result = type(self).function(h, link, **vars(self))
        if isinstance(result, tuple | list) and len(result) == 2:
            return _beams(result[0], result[1], link)
        shape = (link.subcarriers, link.tx_antennas, link.streams)
        check_array(
            "a result other than (phases, delays)", result, shape, "subcarriers, tx_antennas, streams"
        )
        return np.array(result, np.complex64, order="C")


def _beams(phases: Any, delays: Any, link: Link) -> Beams:
    """From phases and delays that mean what they do in `Weights`."""
    check_array("phases", phases, (link.tx_antennas, link.rf_chains), "tx_antennas, rf_chains")
    check_array("delays", delays, (link.ttds, link.rf_chains), "ttds, rf_chains", real=True)
    if not (np.isfinite(delays).all() and np.allclose(np.abs(phases), 1, atol=1e-3)):
        raise InputError("delays must be finite, and phases of unit modulus: exp(1j * angle), not the angle")
    delays = np.array(delays, np.float64, order="C")
    at_carrier = turned(
        np.array(phases / np.abs(phases), np.complex64, order="C"), delays, -link.line_carrier
    )
    return Beams(at_carrier, delays, free_feedback_bits(link))


def from_function(function: Callable[..., Any]) -> type[Algorithm]:
    """The function's arguments after (h, link), with their defaults, become the options."""
    options = list(inspect.signature(function).parameters.values())[2:]
    for option in options:
        if option.default is option.empty:
            raise InputError(
                f"{function.__name__} takes (h, link) and then options; give {option.name} a default"
            )
    fields = [
        (each.name, float if each.default is None else type(each.default), each.default) for each in options
    ]
    namespace = {"function": staticmethod(function), "__doc__": function.__doc__ or ""}
    return make_dataclass(function.__name__, fields, bases=(_Function,), namespace=namespace, frozen=True)


def from_file(file: str) -> type[Algorithm]:
    """The function `design` of a Python file."""
    if not Path(file).is_file():
        raise InputError(f"{file} does not exist; give a Python file that defines design(h, link)")
    try:
        function = runpy.run_path(file).get("design")
    except Exception as error:
        raise InputError(f"{file} failed to load: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"{file} defines no function design(h, link); add one that returns (phases, delays)")
    return from_function(function)
