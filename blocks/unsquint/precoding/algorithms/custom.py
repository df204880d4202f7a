"""A user's own function as a precoding algorithm."""

import inspect
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from unsquint.model.frames import Channel, Complex, check_array
from unsquint.model.link import Link
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.analog_design import AnalogDesign, free_feedback_bits, rotated
from unsquint.settings.errors import InputError, RunError, warn

# In carrier periods an antenna. Steering needs half of one, so a delay past this is in another unit.
_PLAUSIBLE_DELAY = 1e4


@dataclass(frozen=True)
class _Function(Algorithm):
    function: ClassVar[Callable[..., Any]]

    def design(self, channel: Channel, link: Link, random: Random) -> AnalogDesign | Complex:
        h = channel.h.view()
        h.flags.writeable = False  # other blocks read the same memory
        try:
            result = type(self).function(h, link, **vars(self))
        except (InputError, RunError):
            raise
        except Exception as error:
            raise RunError(_located(error, type(self).function)) from error
        if result is None:
            raise InputError("the precoder returned nothing; end it with return phases, delays")
        if isinstance(result, tuple | list) and len(result) == 2:
            return _beams(_array("phases", result[0]), _array("delays", result[1]), link)
        if isinstance(result, tuple):
            raise InputError(
                f"the precoder returned {len(result)} values; return (phases, delays) alone, "
                "and their best baseband is worked out"
            )
        result = _array("the digital precoder", result)
        shape = (link.subcarriers, link.tx_antennas, link.streams)
        check_array(
            "a result other than (phases, delays)", result, shape, "subcarriers, tx_antennas, streams"
        )
        return np.array(result, np.complex64, order="C")


def _located(error: Exception, function: Callable[..., Any]) -> str:
    """The error and its last line in the user's file, since the command line shows no traceback."""
    text = f"{type(error).__name__}: {' '.join(str(error).split())}"
    file = getattr(getattr(function, "__code__", None), "co_filename", "")
    steps = traceback.walk_tb(error.__traceback__)
    if own := [(frame.f_code.co_name, line) for frame, line in steps if frame.f_code.co_filename == file]:
        name, line = own[-1]
        # Code that was sent to a worker has lost its file's name.
        text += f" ({f'in {name}' if file.startswith('<') else Path(file).name}, line {line})"
    if isinstance(error, ValueError) and "read-only" in text:
        text += "; other blocks read h too, so change h.copy()"
    return text


def _array(what: str, value: Any) -> Any:
    try:
        return np.array(value) if isinstance(value, list) else value
    except ValueError:
        raise InputError(f"{what}: the lists differ in length; return a rectangular array") from None


def _beams(phases: Any, delays: Any, link: Link) -> AnalogDesign:
    """From phases and delays that mean what they do in `Weights`."""
    check_array("phases", phases, (link.tx_antennas, link.rf_chains), "tx_antennas, rf_chains")
    check_array("delays", delays, (link.ttds, link.rf_chains), "ttds, rf_chains", real=True)
    if not (np.isfinite(delays).all() and np.allclose(np.abs(phases), 1, atol=1e-3)):
        raise InputError("delays must be finite, and phases of unit modulus: exp(1j * angle), not the angle")
    delays = np.array(delays, np.float64, order="C")
    if np.abs(delays).max() * link.carrier > _PLAUSIBLE_DELAY * link.tx_antennas:
        warn("a precoder's delays are far longer than the array; return them in seconds, not ns or ps")
    at_carrier = rotated(
        np.array(phases / np.abs(phases), np.complex64, order="C"), delays, -link.line_carrier
    )
    return AnalogDesign(at_carrier, delays, free_feedback_bits(link))


def from_function(function: Callable[..., Any]) -> type[Algorithm]:
    """The function's arguments after (h, link), with their defaults, become the options."""
    arguments = list(inspect.signature(function).parameters.values())
    if len(arguments) < 2 and all(each.kind is not each.VAR_POSITIONAL for each in arguments):
        raise InputError(f"{function.__name__} is given the channel and the link; let it take (h, link)")
    options = arguments[2:]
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
        with _importing_from(Path(file).resolve().parent):
            function = runpy.run_path(file).get("design")
    except Exception as error:
        raise InputError(f"{file} failed to load: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"{file} defines no function design(h, link); add one that returns (phases, delays)")
    return from_function(function)


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Lets a file import its neighbours, then forgets them: another folder may use the same names."""
    if any(Path(entry).resolve() == folder for entry in sys.path):
        yield
        return
    before = set(sys.modules)
    sys.path.append(str(folder))
    try:
        yield
    finally:
        new = {name: getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - before}
        sys.path.remove(str(folder))
        for name, file in new.items():
            top = folder / name.partition(".")[0]
            if file and (Path(file) == top.with_suffix(".py") or Path(file).is_relative_to(top)):
                del sys.modules[name]
