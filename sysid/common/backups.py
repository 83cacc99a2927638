"""Keeping a copy of what an output would replace, and removing the reports of results that are gone."""

import filecmp
import itertools
import shutil
from pathlib import Path

from sysid.common.files import PathLike, decode, readable, replacing
from sysid.common.problems import InputError, Notice

_REPORT_FOOTER = b"<footer>Made by sysid "


def keep_backup(path: PathLike) -> list[Notice]:
    """Copy a file to `NAME.1.bak`, or the next free number, and say so. No backup is ever replaced."""
    file = Path(path)
    try:
        if not file.is_file() or not file.stat().st_size:
            return []
        names = (file.with_name(f"{file.name}.{number}.bak") for number in itertools.count(1))
        backup = next(name for name in names if not name.exists() or filecmp.cmp(file, name, shallow=False))
    except OSError as error:
        cause = f"it cannot be read for a backup ({error.strerror}). Move it, or choose another place with -o."
        raise InputError.about(path, cause) from error
    if not backup.exists():
        with replacing(backup) as partial:
            shutil.copyfile(file, partial)
    return [Notice("backup", f"The earlier {file} is kept as {backup}.")]


def write_with_backup(path: PathLike, content: str | bytes) -> list[Notice]:
    """Write a file whole or not at all. One that held something else is kept as a backup."""
    raw = readable(content).encode() if isinstance(content, str) else content
    notices = [] if _part(Path(path), len(raw) + 1) == raw else keep_backup(path)
    with replacing(path) as partial:
        partial.write_bytes(raw)
    return notices


def is_report(path: Path, title: str) -> bool:
    """Whether sysid wrote this page, and its title starts so."""
    return _REPORT_FOOTER in _part(path, 256, from_end=True) and f"<title>{title}" in decode(_part(path, 1024))


def remove_report(path: Path, title: str) -> bool:
    """Remove a page that sysid wrote, since its result is being replaced. Says whether there was one."""
    if not is_report(path, title):
        return False
    remove(path)
    return True


def remove(path: Path) -> None:
    try:
        path.unlink()
    except OSError as error:
        cause = f"it is out of date, and cannot be removed ({error.strerror}). Close it elsewhere, and run again."
        raise InputError.about(path, cause) from error


def first_line(path: Path) -> str:
    """Empty if there is no such file."""
    return decode(_part(path, 4096)).partition("\n")[0]


def _part(path: Path, size: int, from_end: bool = False) -> bytes:
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - size, 0) if from_end else 0)
            return file.read(size)
    except OSError:
        return b""
