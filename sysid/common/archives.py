"""A zip file as a folder: `logs.zip/clean/a.BIN` is a path like any other. Nothing is unpacked to the disk."""

import errno
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from sysid.common.problems import InputError

SIZE_LIMIT = 32 * 10**9
# Logs pack 2 to 10 times, and tables of constants a few tens; a run of one byte packs 1000 times.
RATIO_LIMIT = 200
RATIO_HOLDS_FROM = 256 * 10**6
MEMBER_LIMIT, DEPTH_LIMIT = 10_000, 32
_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
# Workbooks are zip files too.
_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype"}
_ENCRYPTED = 1

_Parts = tuple[str, ...]


@dataclass(frozen=True)
class _Archive:
    """One with a `fault` is not a folder, but a file that is refused when it is opened."""

    file: zipfile.ZipFile | None = None
    members: dict[_Parts, zipfile.ZipInfo] = field(default_factory=dict)
    folders: dict[_Parts, set[str]] = field(default_factory=dict)
    fault: str = ""


def is_folder(path: Path) -> bool:
    archive, parts = _place(path)
    return parts in archive.folders or path.is_dir()


def is_file(path: Path) -> bool:
    archive, parts = _place(path)
    return parts in archive.members or (path.is_file() and not archive.folders)


def entries(folder: Path) -> list[Path]:
    """What a folder holds, in the order of the names."""
    archive, parts = _place(folder)
    return sorted(map(folder.joinpath, archive.folders[parts]) if parts in archive.folders else folder.iterdir())


def files_below(folder: Path) -> list[Path]:
    """Every file in a folder and below it. A zip file within a real folder counts as one file."""
    archive, parts = _place(folder)
    if not archive.folders:
        return sorted(filter(Path.is_file, folder.rglob("*")))
    return sorted(folder.joinpath(*name[len(parts) :]) for name in archive.members if name[: len(parts)] == parts)


def unwrapped(path: Path) -> Path:
    """The folder that was zipped, where a zip file holds that alone."""
    archive, parts = _place(path)
    inner = [name for name in archive.folders.get(parts, ()) if not name.startswith((".", "__"))]
    return path / inner[0] if not parts and len(inner) == 1 and (inner[0],) in archive.folders else path


def on_disk(path: Path) -> Path:
    """The zip file that holds this path, or else the path itself."""
    archive, parts = _place(path)
    return path.parents[len(parts) - 1] if archive.folders and parts else path


def sizes_of(path: Path) -> tuple[int, int]:
    """A file's size, and what it takes on the disk."""
    archive, parts = _place(path)
    if member := archive.members.get(parts):
        return member.file_size, min(member.compress_size, on_disk(path).stat().st_size)
    return (path.stat().st_size,) * 2


def open_file(path: Path) -> IO[bytes]:
    """A file to read, on the disk or in a zip file. Raises `OSError`, also as it is read, or `InputError`."""
    archive, parts = _place(path)
    if archive.fault:
        raise InputError.about(path.parents[len(parts) - 1] if parts else path, archive.fault)
    if not (archive.file and parts):
        return path.open("rb")
    if not (member := archive.members.get(parts)):
        raise FileNotFoundError(errno.ENOENT, "No such file", str(path))
    if member.flag_bits & _ENCRYPTED:
        raise InputError.about(path, "it is protected by a password. Unpack it first.")
    # The other methods can expand one small block without any bound.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError.about(path, "it is zipped by another method than the usual Deflate. Unpack it first.")
    if path.suffix.lower() == ".zip":
        raise InputError.about(path, "it is a zip file within a zip file, which is the limit. Unpack the outer one.")
    return io.BufferedReader(_Member(archive.file, member, path))


def _place(path: Path) -> tuple[_Archive, _Parts]:
    """The archive that a path is or lies in, and its name there. For any other path the archive is empty."""
    try:
        file = next((part for part in (path, *path.parents) if part.exists()), path)
        if file.is_file():
            status = file.stat()
            return _archive(file.absolute(), status.st_size, status.st_mtime_ns), path.relative_to(file).parts
    except OSError:
        pass
    return _Archive(), ()


@lru_cache(maxsize=16)
def _archive(path: Path, size: int, _modified: int) -> _Archive:
    with path.open("rb") as file:
        if not file.read(4).startswith(_SIGNATURES) or path.suffix.lower() in (".xlsx", ".xlsm"):
            return _Archive()
    try:
        opened = zipfile.ZipFile(_Reopened(path, size))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return _Archive(fault="this zip file is cut short or corrupt. Copy it again, or repair and unpack it.")
    listed = opened.infolist()
    if len(listed) > MEMBER_LIMIT:
        return _Archive(fault=f"it holds over {MEMBER_LIMIT} files, the limit. Unpack it, and name the logs.")
    members = {parts: info for info in listed if (parts := _parts(info.filename)) and info.filename[-1] not in "/\\"}
    if any((name,) in members for name in _DOCUMENT_PARTS):
        return _Archive()
    # No member gives more than the size that it states.
    if sum(info.file_size for info in listed) > unpacked_limit(size):
        return _Archive(fault=too_large())
    if max(map(len, members), default=0) > DEPTH_LIMIT:
        return _Archive(fault=f"its folders lie over {DEPTH_LIMIT} deep, the limit. Unpack it, and name the logs.")
    folders: dict[_Parts, set[str]] = {(): set()}
    for parts in members:
        for depth, name in enumerate(parts):
            folders.setdefault(parts[:depth], set()).add(name)
    return _Archive(opened, members, folders)


def unpacked_limit(packed_size: float) -> float:
    return min(SIZE_LIMIT, max(RATIO_HOLDS_FROM, RATIO_LIMIT * packed_size))


def too_large(remedy: str = "If it really is a log, unpack or split it first.") -> str:
    cause = f"it unpacks to over {RATIO_LIMIT} times its size, or over {SIZE_LIMIT / 1e9:g} GB: the limits."
    return f"{cause} {remedy}"


def _parts(name: str) -> _Parts:
    """A name can never lead out of its archive. Some Windows programs write backslashes."""
    return tuple(part.replace(":", "_") for part in name.replace("\\", "/").split("/") if part not in ("", ".", ".."))


class _Reopened(io.RawIOBase):
    """A file that is open only while it is read, so that a cached archive can be moved or deleted on Windows."""

    def __init__(self, path: Path, size: int) -> None:
        self._path, self._size, self._at = path, size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (at := offset + (0, self._at, self._size)[whence]) < 0:
            raise OSError(errno.EINVAL, "Invalid argument")
        self._at = at
        return at

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb") as file:
            file.seek(min(self._at, self._size))
            piece = file.read(min(size, self._size))
        self._at += len(piece)
        return piece


class _Member(io.RawIOBase):
    """A zipped file, whose faults all come as one refusal."""

    def __init__(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> None:
        self._archive, self._member, self._path = archive, member, path
        self._stream: IO[bytes] | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, target: Any) -> int:
        try:
            self._stream = self._stream or self._archive.open(self._member)
            piece = self._stream.read(min(len(target), 1 << 22))
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError) as error:
            raise InputError.about(self._path, "it is corrupt within its zip file. Copy or zip it again.") from error
        target[: len(piece)] = piece
        return len(piece)
