"""How every kernel is compiled and cached."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
_OF_KERNELS = re.compile(rb"\n@(?:kernel|brief_kernel|inlined|register_model)")


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles `function` on first use, to run without the GIL and without bounds checks."""
    return _compiled(function, nogil=True)


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel of a few microseconds. It keeps the GIL, which would take longer than that to win back."""
    return _compiled(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of kernels, which Python cannot call."""
    return _compiled(function, forceinline=True, no_cpython_wrapper=True)


def contiguous(array: Any, dtype: DTypeLike) -> Array:
    """`array` as kernels take their inputs, copied only if its type or layout differs."""
    ready = np.asarray(array, dtype, order="C")
    if not ready.flags.aligned:
        return ready.copy()
    return ready if ready.flags.writeable else np.asarray(_Unlocked(ready))


class _Unlocked:
    """Hides the read-only flag, for which Numba would compile every kernel a second time."""

    def __init__(self, array: Array) -> None:
        self.owner = array
        interface = array.__array_interface__
        self.__array_interface__ = interface | {"data": (interface["data"][0], False)}


def _compiled(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    folder, usual = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or usual
    try:
        jit = numba.njit(cache=bool(folder), error_model="numpy", no_cfunc_wrapper=True, **options)
        compiled: Callable[..., Any] = jit(function)
    finally:
        numba.config.CACHE_DIR = usual
    return compiled


@cache
def _cache_folder() -> str:
    """A writable folder outside the install, or "" if there is none.

    Numba notices a change to a kernel's own file only, not to those that it calls. So the folder is named
    after all the source that kernels are made of.
    """
    sources = (file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    digest = hashlib.sha256(b"".join(filter(_OF_KERNELS.search, sources))).hexdigest()[:12]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for root in filter(None, (numba.config.CACHE_DIR, Path(home, "unsquint"))):
        try:
            Path(root, digest).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=Path(root, digest)).close()
        except OSError:
            continue
        return str(Path(root, digest))
    return ""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("unsquint."):
            self.said = True
            later = "later runs reuse them" if _cache_folder() else "set NUMBA_CACHE_DIR to keep them"
            logging.getLogger("unsquint").warning("compiling kernels for this processor; %s", later)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
