"""SigMF recordings, as pairs or archives, decoded a piece at a time by the `sigmf` package."""

import json
import re
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Generator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from unsquint.formats.containers.text import read_bytes, read_text
from unsquint.model.frames import Complex
from unsquint.settings.errors import InputError, warn
from unsquint.settings.parameters import Parameter

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SUFFIXES = (META, DATA, *ARCHIVES)
_DATATYPE = re.compile(r"c(?:f(32|64)|[iu](8|16|32))(?:_[lb]e)?")
_MAX_META_BYTES = 2**28


@dataclass(frozen=True)
class Recording:
    """What the metadata says, checked. Opening one reads no samples."""

    path: Path
    member: str | None
    """The data's name inside the archive at `path`; None if `path` is the data."""
    metadata: dict[str, Any]
    datatype: str
    channels: int
    sample_rate: float | None
    segments: list[tuple[int, int]]
    """Byte offset and samples of each run of samples between headers."""

    @classmethod
    def open(cls, path: Path) -> "Recording":
        member = None
        if path.name.lower().endswith(ARCHIVES):
            metadata, member, size = _look_into_archive(path)
            data = path
        else:
            metadata = _read_metadata(path.with_suffix(META))
            dataset = metadata["global"].get("core:dataset")
            data = path.with_name(Path(str(dataset)).name or path.name) if dataset else path.with_suffix(DATA)
            read_bytes(data, 0)
            size = data.stat().st_size
        fields = _Fields(path, metadata["global"])
        datatype, sample_bytes = fields.datatype()
        channels = fields.number("core:num_channels", int, 1, minimum=1)
        segments = _segments(path, metadata, size, sample_bytes * channels)
        rate = fields.number("core:sample_rate", float, None, minimum=1e-300)
        return cls(data, member, metadata, datatype, channels, rate, segments)

    def read(self, frame_items: int, verify: bool = False) -> Generator[Complex, None, None]:
        """Frames (items, channels), with integers scaled to ±1."""
        from sigmf import SigMFFile

        with tempfile.TemporaryDirectory(prefix="unsquint-") as scratch:
            file, start, size = self._locate(Path(scratch))
            if verify:
                self._verify(file, start, size)
            for offset, count in self.segments:
                info = {"core:datatype": self.datatype, "core:num_channels": self.channels}
                handle = SigMFFile(global_info=info)
                length = count * self.channels * handle.get_sample_size()
                handle.set_data_file(file, skip_checksum=True, offset=start + offset, size_bytes=length)
                for first in range(0, count, frame_items):
                    x = handle.read_samples(first, min(frame_items, count - first))
                    yield np.asarray(x, np.complex64).reshape(-1, self.channels)

    def _locate(self, scratch: Path) -> tuple[Path, int, int]:
        """File, offset and size of the data. The package would unpack a compressed archive into memory."""
        if self.member is None:
            return self.path, 0, self.path.stat().st_size
        with _Archive(self.path) as archive:
            if (offset := archive.offset(self.member)) is not None:
                return self.path, offset, archive.sizes[self.member]
            with (scratch / f"unpacked{DATA}").open("wb") as copy:
                shutil.copyfileobj(archive.open(self.member), copy)
            return scratch / f"unpacked{DATA}", 0, archive.sizes[self.member]

    def _verify(self, file: Path, start: int, size: int) -> None:
        from sigmf.hashing import calculate_sha512

        expected = self.metadata["global"].get("core:sha512")
        if not expected:
            raise InputError(f"{self.path} has no core:sha512 to check; leave out `verify`")
        if calculate_sha512(filename=file, offset=start, size=size) != str(expected).strip().lower():
            raise InputError(f"{self.path} does not match its core:sha512; copy the recording again")


class _Fields:
    """An object of the metadata, whose values are refused with the file's name."""

    def __init__(self, path: Path, values: dict[str, Any]) -> None:
        self._path, self._values = path, values

    def number(self, name: str, kind: type, default: Any, minimum: float = 0) -> Any:
        value = self._values.get(name)
        try:
            return Parameter(name, kind, None, True, minimum=minimum).convert(
                default if value is None else value
            )
        except InputError as error:
            raise InputError(f"{self._path}: {str(error).replace('`', '')}") from None

    def datatype(self) -> tuple[str, int]:
        """Its name, and the bytes of one sample."""
        name = str(self._values.get("core:datatype", "")).strip().lower()
        if not (match := _DATATYPE.fullmatch(name)):
            found = f'is "{name}"' if name else "is missing"
            raise InputError(
                f"{self._path}: core:datatype {found}; IQ samples are cf32_le, ci16_le, ci8, cu8 or the like"
            )
        return name, int(match[1] or match[2]) // 4


class _Archive:
    """A tar or zip file, whose faults are refused in one line."""

    def __init__(self, path: Path) -> None:
        read_bytes(path, 0)
        self._path = path
        self._file: tarfile.TarFile | zipfile.ZipFile | None = None

    def __enter__(self) -> "_Archive":
        try:
            if self._path.suffix.lower() == ".zip":
                self._file = zipfile.ZipFile(self._path)
                self.sizes = {each.filename: each.file_size for each in self._file.infolist()}
            else:
                self._file = tarfile.open(self._path)
                self.sizes = {each.name: each.size for each in self._file if each.isfile()}
        except Exception as error:
            self.__exit__(None, error, None)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._file is not None:
            self._file.close()
        # Each compression has errors of its own; a full disk is not the archive's fault.
        if (
            isinstance(error, Exception)
            and not isinstance(error, InputError)
            and not getattr(error, "errno", 0)
        ):
            raise InputError(f"{self._path} is cut short or is not a SigMF archive; copy it again") from None

    def open(self, name: str) -> IO[bytes]:
        file = self._file
        assert file is not None
        member = file.extractfile(name) if isinstance(file, tarfile.TarFile) else file.open(name)
        assert member is not None
        return member

    def offset(self, name: str) -> int | None:
        """Where a member's bytes lie in the file, if they lie there as they are."""
        if isinstance(self._file, tarfile.TarFile) and read_bytes(self._path, 262)[257:] == b"ustar":
            member = self._file.getmember(name)
            return None if member.issparse() else member.offset_data
        return None


def _look_into_archive(path: Path) -> tuple[dict[str, Any], str, int]:
    with _Archive(path) as archive:
        # macOS adds a "._" twin of each file.
        names = [
            name for name in archive.sizes if name.endswith(META) and not Path(name).name.startswith("._")
        ]
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} recordings; unpack it and name one {META} file")
        metadata = _parse(path, archive.open(names[0]).read(_MAX_META_BYTES))
        dataset = metadata["global"].get("core:dataset")
        member = names[0].removesuffix(META) + DATA
        if dataset:
            member = names[0].removesuffix(Path(names[0]).name) + Path(str(dataset)).name
        if member not in archive.sizes:
            raise InputError(f"{path} has no {member} beside its metadata; pack it again")
        return metadata, member, archive.sizes[member]


def _read_metadata(path: Path) -> dict[str, Any]:
    metadata, data = _parse(path, read_text(path)), read_bytes(path)
    try:
        data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        warn(
            f"{path}, line {line}: not UTF-8, so the metadata is read as Windows-1252, "
            "which may garble its labels; save it as UTF-8"
        )
    return metadata


def _parse(path: Path, text: str | bytes) -> dict[str, Any]:
    try:
        metadata = json.loads(text, object_pairs_hook=lambda pairs: _object(path, pairs))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}); correct it") from None
    except UnicodeError:
        raise InputError(f"{path}: its metadata is not UTF-8; unpack it, and save that as UTF-8") from None
    except RecursionError:
        raise InputError(f"{path}: the metadata is nested too deeply; correct it") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError(f'{path} is not SigMF metadata, which has a "global" object')
    for section in ("captures", "annotations"):
        entries = metadata[section] = metadata.get(section) or []
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InputError(f'{path}: "{section}" must be a list of objects')
    major = re.match(r"v?(\d{1,9})", str(metadata["global"].get("core:version", "")).strip())
    if major and int(major[1]) > 1:
        raise InputError(f"{path} is SigMF {major[1]}, and this release reads SigMF 1; upgrade unsquint")
    return metadata


def _object(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if fields.setdefault(name.strip(), value) is not value and fields[name.strip()] != value:
            raise InputError(f'{path}: "{name}" is given twice with different values; keep one')
    return fields


def _segments(path: Path, metadata: dict[str, Any], size: int, item_bytes: int) -> list[tuple[int, int]]:
    captures = [_Fields(path, capture) for capture in metadata["captures"]]
    headers = [
        (c.number("core:sample_start", int, 0), c.number("core:header_bytes", int, 0)) for c in captures
    ]
    headers = sorted((start, length) for start, length in headers if length)
    spare = _Fields(path, metadata["global"]).number("core:trailing_bytes", int, 0)
    items, partial = divmod(size - spare - sum(length for _, length in headers), item_bytes)
    if items <= 0:
        raise InputError(f"{path}: the recording holds no samples")
    if partial:
        warn(f"{path}: the data ends {partial} bytes into a sample; those bytes are left out")
    segments, skipped = [], 0
    for (start, length), (end, _) in pairwise([(0, 0), *headers, (items, 0)]):
        skipped += length
        if start < min(end, items):
            segments.append((skipped + start * item_bytes, min(end, items) - start))
    return segments
