"""Tells a file's format from its content, and finds the channel in it."""

import zipfile
from contextlib import ExitStack
from pathlib import Path

from unsquint.formats.channel_file import ChannelFile
from unsquint.formats.containers import ZIP_SIGNATURES, is_hdf5, open_variables
from unsquint.formats.containers.stored import Variables, spelled, squeezed
from unsquint.formats.containers.text import HEAD_BYTES, is_text, read_bytes
from unsquint.formats.limits import quoted
from unsquint.formats.readers import deepmimo
from unsquint.formats.readers.axes import Axes, parse_axes, title
from unsquint.formats.readers.impulses import ImpulseFile, names_path_gains
from unsquint.formats.readers.responses import ResponseFile
from unsquint.formats.readers.saved import SavedChannels, is_ours
from unsquint.formats.readers.tables import open_text, open_workbook
from unsquint.settings.errors import InputError

_KNOWN = "give a path table (.csv, .xlsx), arrays (.npy, .npz, .mat, HDF5) or a DeepMIMO scenario"
_PICKLE = "a Python pickle, which is never loaded since it can run code; save arrays with np.savez"
_FOREIGN = {
    **{bytes([0x80, protocol]): _PICKLE for protocol in range(2, 6)},
    b"\x1f\x8b": "packed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as .xlsx or .csv",
    b"PAR1": "a Parquet file; save it as .csv",
    b"Octave-1-": "in Octave's binary format; save it with -v7 or -hdf5",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    b"<!DOCTYPE html": "a web page, not the data; download the file itself",
}
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".xlsx", ".zip")


def detect(file: str, axes: str | None, variable: str | None, resources: ExitStack) -> ChannelFile:
    """The reader for `file`. What it holds open goes on `resources`."""
    path = Path(file).expanduser()
    if path.name == deepmimo.PARAMETERS and path.is_file():
        path = path.parent
    if path.is_dir():
        _refuse(file, "a DeepMIMO scenario", axes=axes)
        return deepmimo.open_folder(path, file, variable, resources)
    head = read_bytes(path, HEAD_BYTES)
    if not head:
        raise InputError(f"{file} is empty; copy or save it again")
    for signature, what in _FOREIGN.items():
        if head.startswith(signature):
            raise InputError(f"{file} is {what}")

    if head.startswith(ZIP_SIGNATURES) and (found := _open_zip(path, file, axes, variable, resources)):
        return found
    if is_hdf5(path) and (found := _open_quadriga(path, file, axes, variable, resources)):
        return found
    variables = open_variables(path, file)
    if variables is not None:
        resources.enter_context(variables.resources)
        return _from_variables(variables, axes, variable)

    if not is_text(head):
        raise InputError(f"{file} is in no format known here, or its start is damaged; {_KNOWN}")
    return _from_text(path, file, axes, variable)


def _from_text(path: Path, file: str, axes: str | None, variable: str | None) -> ChannelFile:
    try:
        table = open_text(path, file)
    except InputError as error:
        if path.suffix.lower() in _BINARY_SUFFIXES:
            raise InputError(
                f"the content is text, not {path.suffix}, so it is damaged or misnamed: {error}"
            ) from None
        raise
    _refuse(file, "a text table", variable=variable)
    if isinstance(table, ChannelFile):
        _refuse(file, "a path table", axes=axes)
        return table
    if axes is None:
        raise InputError(
            f"{file} holds {spelled(table['array'].shape)} numbers and no column names; a path table needs a "
            "header such as gain_re,gain_im,delay_ns,aod_deg,aoa_deg, and a response needs `axes`, such as "
            "`axes` rx,tx or `axes` subcarrier,tx"
        )
    return _from_variables(table, axes, None)


def _refuse(file: str, what: str, **settings: str | None) -> None:
    for name, value in settings.items():
        if value is not None:
            raise InputError(f"`{name}` does not apply to {file}, which is {what}; leave it out")


def _open_zip(
    path: Path, file: str, axes: str | None, variable: str | None, resources: ExitStack
) -> ChannelFile | None:
    """None for an .npz."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile:
        raise zipfile.BadZipFile("the zip's index, which is at its end, is missing") from None
    if "xl/workbook.xml" in names:
        _refuse(file, "a path table", axes=axes)
        table: ChannelFile = open_workbook(path, file, variable)
        return table
    if deepmimo.is_scenario(names):
        _refuse(file, "a DeepMIMO scenario", axes=axes)
        return deepmimo.open_zip(path, file, variable, resources)
    if any(name.endswith(".pkl") for name in names):
        raise InputError(f"{file} holds {_PICKLE}")
    if names and not any(name.endswith(".npy") for name in names):
        raise InputError(f"{file} is a zip of {', '.join(map(quoted, names[:3]))}; {_KNOWN}")
    return None


def _open_quadriga(
    path: Path, file: str, axes: str | None, variable: str | None, resources: ExitStack
) -> ChannelFile | None:
    import h5py

    from unsquint.formats.readers.quadriga import QuadrigaFile, is_quadriga

    root = resources.enter_context(h5py.File(path, "r"))
    if not is_quadriga(root):
        return None
    _refuse(file, "a quadriga-lib file", axes=axes)
    return QuadrigaFile(file, root, variable)


def _from_variables(variables: Variables, axes: str | None, variable: str | None) -> ChannelFile:
    if is_ours(variables):
        _refuse(variables.file, "saved by unsquint", axes=axes, variable=variable)
        return SavedChannels(variables)
    if variables.format == "NumPy .npy":
        _refuse(variables.file, "a single array", variable=variable)
    variables.join_parts()
    name = _sole_channel(variables) if variable is None else _named(variables, variable)
    array = variables[name]
    if not array.numeric:
        array.fetch(tuple(slice(1) for _ in array.shape))  # one that cannot be read says why
        raise InputError(f"{title(variables, name)} is {array.kind}; a channel is an array of numbers")
    if not array.size and not names_path_gains(name):
        raise InputError(f"{title(variables, name)} is empty ({spelled(array.shape)}); save it again")
    named: Axes | None = None if axes is None else parse_axes(axes)
    impulse = "path" in named if named else names_path_gains(name)
    return (ImpulseFile if impulse else ResponseFile)(variables, name, named)


def _named(variables: Variables, variable: str) -> str:
    for name in (
        variable,
        variable.strip("/"),
        variable.replace(".", "/"),
        variable.strip("/").replace("/", "."),
    ):
        if name in variables:
            return name
    raise InputError(
        f"`variable` {quoted(variable)} is not in {variables.file}, which holds {variables.listing()}"
    )


def _sole_channel(variables: Variables) -> str:
    """The one variable that could be a channel: a complex array, or failing that a real one."""
    ranks = {name: len(squeezed(array.shape)) for name, array in variables.items()}
    for kind, rank in (("complex", 2), ("real", 3), ("complex", 1)):
        found = [name for name, array in variables.items() if array.kind == kind and ranks[name] >= rank]
        found = [name for name in found if names_path_gains(name)] or found if kind == "real" else found
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{variables.file} has several possible channels: {variables.listing(found)}; "
                f"choose one, as in `variable` {quoted(found[0])}"
            )
    others = [name for name, array in variables.items() if not array.numeric and array.kind != "text"]
    if len(variables) == 1 or others:
        return (others or list(variables))[0]
    cure = "name it with `variable`" if variables else "save it again"
    raise InputError(f"{variables.file} holds {variables.listing()}, and no complex array; {cure}")
