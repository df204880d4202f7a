"""Compiled kernels on disk: one checksummed file for each signature, outside the install.

Numba's own cache trusts its files, lets two processes claim one file name, and notices a change to a
kernel's own source only, not to the kernels that it calls.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize

_SOURCES = Path(__file__).parents[2]
_OF_KERNELS = re.compile(rb"\n(?:@(?:kernel|brief_kernel|inlined|register_model)|# Kernels compile)")
_IMPORT = re.compile(rb"^from (unsquint[\w.]*) import \(?\s*(\w+)", re.MULTILINE)
_CHECKSUM_BYTES = 32


class KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None, so that the kernel is compiled again, unless its file is there and whole."""
        context.refresh()
        try:
            stored = self._file(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        code, file = serialize.dumps(compiled._reduce()), self._file(signature, compiled.codegen)
        draft = file.with_suffix(f".{os.getpid()}")
        try:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(file)
        except OSError:  # a full disk costs the next run time, and this one nothing
            with suppress(OSError):
                draft.unlink()

    def _file(self, signature: Any, codegen: Any) -> Path:
        function, versions = self._function, (sys.version, numba.__version__, llvmlite.__version__)
        key = _source_digest(function.__module__), list(map(str, signature)), codegen.magic_tuple(), versions
        digest = hashlib.sha256(repr((key, function.__module__, numba.config.BOUNDSCHECK)).encode())
        return Path(cache_folder(), f"{function.__name__}-{digest.hexdigest()[:24]}.kernel")


@cache
def cache_folder() -> str:
    """A writable folder, or "" if there is none."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for root in filter(None, (numba.config.CACHE_DIR, Path(home, "unsquint"))):
        with suppress(OSError):
            (folder := Path(root, "kernels")).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return ""


@cache
def _source_digest(module: str) -> str:
    """Of a module with kernels and of those that it imports; "" for any other module."""
    file = _SOURCES / f"{module.replace('.', '/')}.py"
    source = file.read_bytes() if file.is_file() else b""
    if not _OF_KERNELS.search(source):
        return ""
    imported = (name for found in _IMPORT.findall(source) for name in (found[0], b".".join(found)))
    return hashlib.sha256(
        source + "".join(_source_digest(name.decode()) for name in imported).encode()
    ).hexdigest()
