"""DeepMIMO v4 scenarios, as a folder or a zip: one array of (receiver, path) for each field."""

import json
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

import numpy as np

from unsquint.formats.containers import open_variables
from unsquint.formats.containers.numpy_files import check_member
from unsquint.formats.containers.raw import check_room
from unsquint.formats.containers.stored import Stored, spelled
from unsquint.formats.containers.text import read_text
from unsquint.formats.limits import damaged, quoted
from unsquint.formats.readers.axes import Framed
from unsquint.formats.readers.band import as_typed
from unsquint.formats.readers.ray_file import ImpulseResponse, RayFile
from unsquint.model.rays import direction
from unsquint.settings.errors import InputError

PARAMETERS = "params.json"
_FIELDS = ("power", "phase", "delay", "aod_az", "aod_el", "aoa_az", "aoa_el")
_SUFFIXES = (".mat", ".npz", ".npy")
_PAIR = re.compile(r"power_(t\d+_tx\d+_r\d+)\.(?:mat|npz|npy)")


def is_scenario(names: Iterable[str]) -> bool:
    return any(_PAIR.fullmatch(name) or name == PARAMETERS for name in (PurePosixPath(n).name for n in names))


def open_folder(folder: Path, file: str, variable: str | None, resources: ExitStack) -> RayFile:
    found = [*folder.glob("*"), *folder.glob("*/*")]
    names = [path.relative_to(folder).as_posix() for path in found]
    if not is_scenario(names):
        raise InputError(f"{file} is a folder, and no DeepMIMO scenario; give the name of a file in it")
    return DeepMimoFile(file, names, lambda name: folder / name, variable, resources)


def open_zip(path: Path, file: str, variable: str | None, resources: ExitStack) -> RayFile:
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:

        def extracted(name: str) -> Path:
            check_member(file, archive.getinfo(name), path.stat().st_size)
            check_room(file, archive.getinfo(name).file_size)
            copy = Path(folder, PurePosixPath(name).name)
            with archive.open(name) as source, copy.open("wb") as target:
                shutil.copyfileobj(source, target)
            return copy

        return DeepMimoFile(file, archive.namelist(), extracted, variable, resources)


class DeepMimoFile(RayFile):
    """Frames are the receivers of one set, as one transmitter sees them."""

    def __init__(
        self,
        file: str,
        names: list[str],
        locate: Callable[[str], Path],
        variable: str | None,
        resources: ExitStack,
    ) -> None:
        super().__init__(file, "paths, DeepMIMO v4 scenario")
        folder = self._scenario(names)
        within = {path.name: name for name in names if (path := PurePosixPath(name)).parent == folder}
        pair = self._pair(within, variable)
        tracing = json.loads(read_text(locate(within[PARAMETERS]))).get("rt_params", {})
        self.carrier = as_typed(float(tracing.get("frequency") or 0)) or None
        # DeepMIMO's converter for Sionna stores the phase of paths.a, which lacks the carrier's term.
        self._holds_carrier = "sionna" not in str(tracing.get("raytracer_name")).lower()
        self.layout = f"{pair}; phases {'with' if self._holds_carrier else 'without'} the carrier's term"

        arrays = [self._field(field, pair, within, locate, resources) for field in _FIELDS]
        shape = arrays[0].shape
        if len(shape) != 2 or not shape[0] or any((a.shape, a.kind) != (shape, "real") for a in arrays):
            found = ", ".join(f"{field} {spelled(a.shape)}" for field, a in zip(_FIELDS, arrays, strict=True))
            raise damaged(file, f"every field should be receivers x paths, not {found}")
        self.frames = shape[0]
        self.check_shape(1, 1, shape[1])
        self._fields = [Framed(file, array, ("frame", "path"), ("path",)) for array in arrays]
        self.settle(self.impulse_response(0))

    def impulse_response(self, index: int) -> ImpulseResponse:
        fields = np.array([field.read(index) for field in self._fields], float)
        fields = fields[:, ~np.isnan(fields[0])]
        with np.errstate(over="ignore", invalid="ignore"):
            gain = 10 ** (fields[0] / 20) * np.exp(1j * np.radians(fields[1]))
            angles = np.radians(fields[3:])  # what it calls elevation is the zenith angle
            directions = direction(angles[0::2], angles[1::2])
        return ImpulseResponse(gain[None, None], fields[None, None, 2], directions, self._holds_carrier)

    def _scenario(self, names: list[str]) -> PurePosixPath:
        folders = sorted(path.parent for path in map(PurePosixPath, names) if path.name == PARAMETERS)
        if not folders:
            raise InputError(f"{self.file} lacks the {PARAMETERS} of a DeepMIMO v4 scenario; put it back")
        if folders[1:] and folders[0] != PurePosixPath():
            listed = ", ".join(map(quoted, folders[:8]))
            raise InputError(f"{self.file} holds several scenarios ({listed}); give the folder of one")
        return folders[0]

    def _pair(self, names: Iterable[str], variable: str | None) -> str:
        """Which transmitter and set of receivers."""
        pairs = sorted({match[1] for name in names if (match := _PAIR.fullmatch(name))})
        if not pairs:
            raise InputError(f"{self.file} has no file like power_t000_tx000_r001.npz; is it DeepMIMO v4?")
        if variable in pairs or (variable is None and len(pairs) == 1):
            return variable or pairs[0]
        listed = ", ".join(pairs[:12]) + (f" and {len(pairs) - 12} more" if pairs[12:] else "")
        raise InputError(
            f"{self.file} holds these pairs of a transmitter and a set of receivers: {listed}; "
            f"choose one, as in `variable` {pairs[0]}"
        )

    def _field(
        self,
        field: str,
        pair: str,
        within: dict[str, str],
        locate: Callable[[str], Path],
        resources: ExitStack,
    ) -> Stored:
        for name in (f"{field}_{pair}{suffix}" for suffix in _SUFFIXES):
            if name in within:
                label = f"{self.file}/{name}"
                variables = open_variables(locate(within[name]), label)
                if variables is not None:
                    resources.enter_context(variables.resources)
                    if field in variables or len(variables) == 1:
                        return variables.get(field) or next(iter(variables.values()))
                raise damaged(label, f"it holds no array named {field}")
        raise InputError(f"{self.file} lacks {field}_{pair}.npz; convert or download the scenario again")
