"""Rebuilds a frame from decoded values, led by its annotations: no message chooses a class."""

import dataclasses
import enum
import types
import typing
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from unsquint.stream.wire import Rejected

Restorer = Callable[[Any], Any]
_SCALARS: dict[Any, tuple[type, ...]] = {
    bool: (bool,),
    int: (int,),
    float: (float, int),
    complex: (complex, float, int),
    str: (str,),
}


@cache
def declared_dtypes(frame_type: type) -> tuple[tuple[str, np.dtype[Any] | None], ...]:
    """Each field of a dataclass, with its dtype if it is annotated like `NDArray[np.complex64]`."""
    return tuple((name, _dtype(_required(hint))) for name, hint in _hints(frame_type).items())


def restorer(hint: Any, strict: bool) -> Restorer:
    """A function from a decoded value to the type `hint`. If `strict`, it rejects any other type."""
    required = _required(hint)
    if required is not hint:
        present = restorer(required, strict)
        return lambda value: None if value is None else present(value)
    kind = typing.get_origin(hint) or hint
    if not isinstance(kind, type):
        return _untyped
    if kind in _SCALARS:
        return _scalar(kind, strict)
    if kind is bytes:
        return _expecting(np.ndarray, "bytes", strict, np.ndarray.tobytes)
    if issubclass(kind, np.ndarray):
        return _array(_dtype(hint), strict)
    if dataclasses.is_dataclass(kind):
        return _expecting(dict, kind.__name__, strict, lambda values: _builder(kind, strict)(values))
    if issubclass(kind, enum.Enum):
        return kind
    if issubclass(kind, list | tuple | dict):
        return _container(kind, typing.get_args(hint), strict)
    return _untyped


@cache
def _hints(frame_type: type) -> dict[str, Any]:
    try:
        hints = typing.get_type_hints(frame_type)
    except NameError:  # an annotation that exists only for the type checker
        hints = {}
    return {f.name: hints.get(f.name, f.type) for f in dataclasses.fields(frame_type) if f.init}


def _required(hint: Any) -> Any:
    """X for `X | None`, Any for other unions, and otherwise the hint itself."""
    if typing.get_origin(hint) not in (types.UnionType, typing.Union):
        return hint
    kinds = [kind for kind in typing.get_args(hint) if kind is not type(None)]
    return kinds[0] if len(kinds) == 1 else Any


def _dtype(hint: Any) -> np.dtype[Any] | None:
    if typing.get_origin(hint) is not np.ndarray:
        return None
    scalars = typing.get_args(typing.get_args(hint)[-1])
    return np.dtype(scalars[0]) if scalars and scalars[0] in np.sctypeDict.values() else None


@cache
def _builder(frame_type: type, strict: bool) -> Restorer:
    hints = _hints(frame_type).items()
    fields = {name: (_ready_types(hint, strict), restorer(hint, strict)) for name, hint in hints}

    def build(values: dict[str, Any]) -> Any:
        arguments = {}
        for name, (ready, restore) in fields.items():
            if name in values:
                value = values[name]
                arguments[name] = value if type(value) in ready else restore(value)
        return frame_type(**arguments)

    return build


def _ready_types(hint: Any, strict: bool) -> set[type]:
    """The types that need no restoring, which spares most fields a call."""
    required = _required(hint)
    kind = typing.get_origin(required) or required
    ready = {kind} if kind in tuple(_SCALARS) or (kind is np.ndarray and not strict) else set()
    return ready if required is hint else ready | {type(None)}


def _untyped(value: Any) -> Any:
    kind = type(value)
    if kind is list:
        return [_untyped(item) for item in value]
    if kind is dict:
        return {key: _untyped(item) for key, item in value.items()}
    return value.item() if kind is np.ndarray and not value.ndim else value


def _wrong(value: Any, wanted: str) -> Rejected:
    found = f"an array of {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
    return Rejected(f"it has {'null' if value is None else found} where {wanted} belongs")


def _expecting(decoded: type, wanted: str, strict: bool, convert: Restorer) -> Restorer:
    def restore(value: Any) -> Any:
        if type(value) is decoded:
            return convert(value)
        if strict:
            raise _wrong(value, wanted)
        return _untyped(value)

    return restore


def _scalar(kind: type, strict: bool) -> Restorer:
    def restore(value: Any) -> Any:
        if type(value) is kind:
            return value
        value = _untyped(value)
        if type(value) in _SCALARS[kind]:
            return kind(value)
        if strict:
            raise _wrong(value, kind.__name__)
        return value

    return restore


def _array(dtype: np.dtype[Any] | None, strict: bool) -> Restorer:
    def restore(value: Any) -> Any:
        if strict and (type(value) is not np.ndarray or (dtype is not None and value.dtype != dtype)):
            raise _wrong(value, "an array" if dtype is None else f"an array of {dtype}")
        return value

    return restore


def _container(kind: type, hints: tuple[Any, ...], strict: bool) -> Restorer:
    if issubclass(kind, dict):
        entry = restorer(hints[-1] if hints else Any, strict)
        return _expecting(dict, "a dict", strict, lambda items: {k: entry(v) for k, v in items.items()})
    build: Any = getattr(kind, "_make", kind)
    if hasattr(kind, "_fields"):
        hints = tuple(typing.get_type_hints(kind).values())
    if issubclass(kind, tuple) and hints and hints[-1] is not Ellipsis:
        each = [restorer(hint, strict) for hint in hints]
        return _expecting(
            list, "a list", strict, lambda items: build(make(v) for make, v in zip(each, items, strict=True))
        )
    item = restorer(hints[0] if hints else Any, strict)
    return _expecting(list, "a list", strict, lambda items: build(map(item, items)))
