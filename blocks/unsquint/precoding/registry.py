"""Precoders by name, and the specs that choose them: name[:option=value...]."""

import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from unsquint.model.link import Link
from unsquint.precoding.algorithm import Algorithm
from unsquint.precoding.algorithms.am import Am
from unsquint.precoding.algorithms.custom import from_file, from_function
from unsquint.precoding.algorithms.digital import Digital
from unsquint.precoding.algorithms.e_ssp import ESsp
from unsquint.precoding.algorithms.heuristic import Heuristic
from unsquint.precoding.algorithms.lce_ssp import LceSsp
from unsquint.precoding.algorithms.phase_only import PhaseOnly
from unsquint.precoding.algorithms.rate_max import RateMax
from unsquint.precoding.algorithms.rate_ssp import RateSsp
from unsquint.settings.errors import InputError, unknown
from unsquint.settings.parameters import parameters

BUILT_IN: dict[str, type[Algorithm]] = {
    "digital": Digital,
    "phase-only": PhaseOnly,
    "heuristic": Heuristic,
    "e-ssp": ESsp,
    "lce-ssp": LceSsp,
    "am": Am,
    "rate-ssp": RateSsp,
    "rate-max": RateMax,
}
_algorithms = dict(BUILT_IN)
_loaded: dict[str, tuple[Path, bytes]] = {}
_Design = TypeVar("_Design", bound=Callable[..., Any])


def register_precoder(name: str) -> Callable[[_Design], _Design]:
    """Makes `function(h, link, option=default, ...)` a precoder of this name.

    It returns (phases, delays) as in `Weights`, which are then set on the link's hardware and given
    their best baseband; or a fully digital precoder (K, N_T, N_s), which is scaled to full power.
    """
    if callable(name):
        raise InputError('register_precoder takes a name; write @register_precoder("mine")')
    if not isinstance(name, str) or name in BUILT_IN or not name or set(name) & set(":,"):
        raise InputError(f'a precoder needs a name of its own with no ":" or ",", not {name!r}')

    def register(function: _Design) -> _Design:
        _algorithms[name] = from_function(function)
        algorithm_for.cache_clear()
        return function

    return register


def parse_spec(spec: str) -> Algorithm:
    if not isinstance(spec, str):
        raise InputError(
            f'a precoder is chosen by name, such as "lce-ssp", not by a {type(spec).__name__}; '
            'name a function of your own with @register_precoder("mine")'
        )
    name, *settings = (part.strip() for part in spec.split(":"))
    if name not in _algorithms and not name.endswith(".py"):
        if os.path.isfile(f"{name}.py"):  # noqa: PTH113 (Path raises on a very long name)
            raise InputError(f'unknown precoder "{name}"; did you mean {name}.py?')
        raise unknown("precoder", name, _algorithms)
    kind = _algorithms[name] if name in _algorithms else _load(name)
    options: dict[str, str] = {}
    for setting in settings:
        option, equals, value = (part.strip() for part in setting.partition("="))
        if option not in parameters(kind):
            raise unknown(f"option of {name}", option, parameters(kind))
        if not equals or option in options:
            raise InputError(f'precoder "{spec}": give {option} once, as {option}=VALUE')
        options[option] = value
    try:
        return kind(**options)
    except InputError as error:
        raise _about(spec, error, keep_flags=False) from None


@lru_cache(maxsize=256)
def algorithm_for(spec: str, link: Link) -> Algorithm:
    """The algorithm of a spec, checked against the link."""
    if not isinstance(link, Link):
        raise InputError(
            f"the link must be a Link, not {type(link).__name__}; give one, as in design(h, Link(), spec)"
        )
    algorithm = parse_spec(spec)
    try:
        algorithm.check(link)
    except InputError as error:
        raise _about(spec, error, keep_flags=True) from None
    return algorithm


def _load(file: str) -> type[Algorithm]:
    """Also drops what was made from an earlier text of the file, which a notebook's user may have edited."""
    kind = from_file(file)
    version = Path(file).resolve(), Path(file).read_bytes()
    if _loaded.get(file, version) != version:
        algorithm_for.cache_clear()
    _loaded[file] = version
    return kind


def _about(spec: str, error: InputError, keep_flags: bool) -> InputError:
    # An option such as subcarriers must not be shown as the link's flag of that name.
    return InputError(f'precoder "{spec}": {error if keep_flags else str(error).replace("`", "")}')
