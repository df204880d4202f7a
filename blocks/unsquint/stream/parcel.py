"""Carries records and a block's attributes to its own launcher, with their Python types intact.

A parcel names classes, so it is only ever read from a socket in the run's private folder.
"""

import collections
import contextlib
import dataclasses
import enum
import functools
import importlib
import math
import zlib
from collections.abc import Callable, Collection, Iterator
from typing import Any

import msgspec
import numpy as np

from unsquint.errors import InputError

_PLAIN = frozenset((type(None), bool, int, float, str, bytes))
_SEQUENCES = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_SEQUENCE_NAMES = {kind: name for name, kind in _SEQUENCES.items()}
_FACTORIES = {kind.__name__: kind for kind in (int, float, list, set, dict)}


def pack(value: Any, max_array_bytes: float = math.inf) -> bytes:
    try:
        return msgspec.msgpack.encode(_tagged(value, max_array_bytes))
    except (OverflowError, RecursionError, UnicodeError) as error:
        raise InputError(f"a {type(value).__name__} cannot be sent to the launcher: {error}") from None


def unpack(parcel: bytes) -> Any:
    return _rebuilt(msgspec.msgpack.decode(parcel))


def _each(items: Collection[Any], convert: Callable[..., Any], *arguments: Any) -> list[Any]:
    if _PLAIN.issuperset(map(type, items)):
        return list(items)
    return [item if type(item) in _PLAIN else convert(item, *arguments) for item in items]


def _fields(instance: Any) -> dict[str, Any]:
    if hasattr(instance, "__dict__") and vars(instance).keys() == instance.__dataclass_fields__.keys():
        return dict(vars(instance))
    names = [field.name for field in dataclasses.fields(instance)]
    return {name: getattr(instance, name) for name in names if hasattr(instance, name)}


def _instance(kind: type, fields: dict[str, Any]) -> Any:
    instance: Any = object.__new__(kind)
    if not hasattr(kind, "__slots__"):
        vars(instance).update(fields)
        return instance
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
    return instance


def _tagged(value: Any, limit: float) -> Any:
    kind = type(value)
    if kind in _PLAIN:
        return value
    if (
        isinstance(value, np.ndarray | np.generic)
        and value.dtype.kind in "biufcSUmM"
        and value.nbytes <= limit
    ):
        return ["array", value.dtype.str, value.shape, value.tobytes(), isinstance(value, np.generic)]
    if kind in _SEQUENCE_NAMES:
        return [_SEQUENCE_NAMES[kind], _each(value, _tagged, limit)]
    if isinstance(value, type):
        return ["class", value.__module__, value.__qualname__, id(value)]
    if dataclasses.is_dataclass(kind):
        fields = _fields(value)
        nested = {name: _tagged(item, limit) for name, item in fields.items() if type(item) not in _PLAIN}
        return ["dataclass", _tagged(kind, limit), fields | nested, list(nested)]
    if kind in (dict, collections.Counter, collections.OrderedDict):
        return ["call", _tagged(kind, limit), [["pairs", _tagged(list(value.items()), limit)]]]
    if kind is collections.defaultdict and value.default_factory in _FACTORIES.values():
        arguments = [value.default_factory, dict(value)]
    elif kind is collections.deque:
        arguments = [list(value), value.maxlen]
    elif kind is complex:
        arguments = [value.real, value.imag]
    elif isinstance(value, enum.Enum):
        arguments = [value.value]
    elif isinstance(value, tuple) and hasattr(kind, "_fields"):
        arguments = list(value)
    else:
        raise InputError(
            f"a {kind.__name__} cannot be sent to the launcher; use arrays, plain values and dataclasses"
        )
    return ["call", _tagged(kind, limit), [_tagged(argument, limit) for argument in arguments]]


def _rebuilt(tagged: Any) -> Any:
    if type(tagged) is not list:
        return tagged
    match tagged:
        case ["array", dtype, shape, data, scalar]:
            array = np.ndarray(shape, dtype, data).copy()
            return array[()] if scalar else array
        case ["class", module, name, identity]:
            return _find_class(module, name, identity)
        case ["dataclass", kind, fields, nested]:
            return _instance(_rebuilt(kind), fields | {name: _rebuilt(fields[name]) for name in nested})
        case ["call", kind, arguments]:
            return _rebuilt(kind)(*map(_rebuilt, arguments))
        case ["pairs", items]:
            return dict(_rebuilt(items))
    return _SEQUENCES[tagged[0]](_each(tagged[1], _rebuilt))


@functools.cache
def _find_class(module: str, name: str, identity: int) -> Any:
    """A class keeps its address over a fork, which finds it even if it was defined in a function."""
    with contextlib.suppress(ImportError, AttributeError):
        return functools.reduce(getattr, name.split("."), importlib.import_module(module))
    for kind in subclasses(object):
        if id(kind) == identity and kind.__qualname__ == name:
            return kind
    raise InputError(f"the launcher does not know the class {name}; define it before the run starts")


def subclasses(base: type) -> Iterator[Any]:
    children: list[type] = type.__subclasses__(base)
    for child in children:
        yield child
        yield from subclasses(child)


class Attributes:
    """Finds what a block changed on itself in its own process, for the user's object to show."""

    def __init__(self, owner: object, ignored: tuple[str, ...], max_array_bytes: float) -> None:
        self._owner, self._ignored, self._limit = owner, ignored, max_array_bytes
        self._before = {name: zlib.crc32(parcel) for name, parcel in self._parcels() if parcel is not None}

    def changes(self) -> dict[str, bytes | None]:
        """A parcel for each changed attribute, or None for one that can no longer be packed."""
        return {
            name: parcel
            for name, parcel in self._parcels()
            if self._before.get(name) != (None if parcel is None else zlib.crc32(parcel))
        }

    def _parcels(self) -> Iterator[tuple[str, bytes | None]]:
        for name, value in list(vars(self._owner).items()):
            if name not in self._ignored:
                try:
                    yield name, pack(value, self._limit)
                except InputError:
                    yield name, None


def assign(owner: object, name: str, value: Any) -> None:
    """Sets an attribute, in place where it can, since the user may hold the list or array too."""
    old: Any = vars(owner).get(name)
    if type(old) is type(value) is list:
        old[:] = value
    elif type(old) is type(value) and isinstance(old, dict | set):
        old.clear()
        old.update(value)
    else:
        setattr(owner, name, value)
