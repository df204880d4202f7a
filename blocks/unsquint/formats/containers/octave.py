"""The text that Octave's plain `save` writes."""

import math
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unsquint.formats.containers.matlab import CELL_CURE
from unsquint.formats.containers.stored import Stored, Variables
from unsquint.formats.containers.text import read_text
from unsquint.formats.limits import quoted

_HEADING = re.compile(r"^# name: (\S+) *\n# type: (?:global )?(.*\S) *\n", re.MULTILINE)
_SHAPE = re.compile(r"# ndims: \d+ *\n([ \d]+)\n|# rows: (\d+) *\n# columns: (\d+) *\n")
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)")
_SPACES = str.maketrans("(),\n", "    ")


def list_octave_text(path: Path, variables: Variables) -> None:
    variables.format, variables.drops_trailing_axes = "Octave text", True
    pieces = _HEADING.split(read_text(path))
    for name, kind, body in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        # The fields of a struct follow it as if they were variables, and may share a name.
        unique = f"{name}#{len(variables) + 1}" if name in variables else name
        if kind == "cell":
            variables[unique] = Stored.unreadable(variables.file, name, (), "a cell array", CELL_CURE)
        elif _NUMERIC.fullmatch(kind) and name != "<cell-element>":
            variables[unique] = _array(name, "complex" if "complex" in kind else "real", body)


def _array(name: str, kind: str, body: str) -> Stored:
    heading = _SHAPE.match(body)
    column_major = bool(heading and heading[1])
    shape = tuple(map(int, " ".join(heading.groups("")).split())) if heading else (1, 1)
    count = math.prod(shape)
    if count > len(body) or (kind == "complex" and body.count(")") != count):
        raise ValueError(f"{quoted(name)} does not hold the {count:,} numbers that it claims")

    @cache
    def parsed() -> NDArray[Any]:
        numbers = body[heading.end() if heading else 0 :].partition("#")[0]
        values = np.fromstring(numbers.translate(_SPACES), sep=" ")
        values = values.view(np.complex128) if kind == "complex" else values
        return values.reshape(shape, order="F" if column_major else "C")

    return Stored(shape, kind, lambda index: parsed()[index], (1,) * len(shape))
