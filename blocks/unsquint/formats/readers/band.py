"""The carrier and bandwidth that users save beside a channel."""

import re

import numpy as np

from unsquint.formats.containers.stored import Variables, squeezed
from unsquint.formats.limits import quoted
from unsquint.settings.errors import InputError

_CARRIER = re.compile(r"(fc|carrier|(carrier|center|centre)?freq(uency)?)(hz)?")
_BANDWIDTH = re.compile(r"(bandwidth|bw)(hz)?")
_GRID = re.compile(r"(f|fb|freqs?|frequency|(subcarrier)?frequencies)(hz)?")
_LOWEST = 1e6  # a smaller number is in some other unit than Hz


def recorded_band(variables: Variables, name: str, subcarriers: int | None = None) -> dict[str, float]:
    """Whichever of `carrier` and `bandwidth` the file states in Hz for the variable `name`."""
    band: dict[str, float] = {}
    grid = None
    # The variable's own attributes come last and win, after its neighbours and the file's top level.
    for prefix in ("", re.sub(r"[^./]*$", "", name), name.removesuffix("Coeffs"), f"{name}/"):
        for key in (key for key in variables if key.startswith(prefix)):
            word, array = key.removeprefix(prefix).lower().replace("_", ""), variables[key]
            if _GRID.fullmatch(word) and array.kind == "real" and squeezed(array.shape) == (subcarriers,):
                grid = key
            for field, pattern in (("carrier", _CARRIER), ("bandwidth", _BANDWIDTH)):
                if pattern.fullmatch(word) and _LOWEST <= (value := variables.number(key) or 0) < 1e15:
                    band[field] = as_typed(value)
    return band | (_of_grid(variables, grid, band.get("carrier")) if grid else {})


def as_typed(frequency: float) -> float:
    """Undoes rounding to single precision, which makes 100 GHz into 99999997952 Hz."""
    single = np.float32(frequency)
    return float(str(single)) if float(single) == frequency else frequency


def _of_grid(variables: Variables, name: str, carrier: float | None) -> dict[str, float]:
    """The band of a vector of subcarrier frequencies, absolute or as offsets from the carrier."""
    grid = variables[name].whole().astype(float).ravel()
    spacing = float(grid[-1] - grid[0]) / (len(grid) - 1)
    if not (spacing > 0 and np.allclose(np.diff(grid), spacing, rtol=0.05, atol=0)):
        raise InputError(
            f"{variables.file}: the frequencies in {quoted(name)} do not rise in even steps; "
            "sort or resample the subcarriers so that they do"
        )
    bandwidth, centre = float(f"{spacing * len(grid):.6g}"), float(grid.mean())
    if bandwidth < _LOWEST:
        return {}
    if grid[0] > spacing:
        middle = carrier if carrier and abs(centre - carrier) <= spacing else float(f"{centre:.7g}")
        return {"carrier": middle, "bandwidth": bandwidth}
    if carrier and abs(centre) > spacing:
        return {"carrier": carrier + centre, "bandwidth": bandwidth}
    return {"bandwidth": bandwidth}
