"""Digests that tell whether stored work still answers the question."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[2]
_NO_PART_IN_RESULTS = ("cli", "grc", "sdr")


def digest(*values: Any) -> str:
    """Of plain values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


@cache
def program_digest() -> str:
    """Of unsquint's own code and data: after an upgrade or an edit, old work is not mixed with new."""
    files = sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.glob("data/*.*")])
    counted = [file for file in files if file.relative_to(_PACKAGE).parts[0] not in _NO_PART_IN_RESULTS]
    return digest(*map(file_digest, counted))
