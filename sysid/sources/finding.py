"""Which files and folders are logs."""

import re
from pathlib import Path

from sysid.common.files import PathLike, decode, unreadable
from sysid.common.problems import InputError
from sysid.formats.content import peek
from sysid.formats.detection import FORMATS, HEAD, recognise

FOLDER_DEPTH_LIMIT = 12

_DUNE_FILES = ("Data.lsf", "Data.lsf.gz", "Data.lsf.bz2", "Data.lsf.z")
_DUNE_FOLDER = re.compile(r"\d{6}(_.*)?")
_LOG_SUFFIXES = {".bin", ".tlog", ".lsf", ".ulg"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm"}
_THERMAL_RUN = re.compile(r"\bT[_ ](ambient|recovery)\b", re.IGNORECASE)
_COPY = re.compile(r"(.+?)(\.gz|-\d+\.mat)", re.IGNORECASE)
_RESULTS = re.compile(r"\.(icing|truth)\.csv(\.gz)?$", re.IGNORECASE)


def find_logs(path: PathLike) -> list[Path]:
    """A log gives itself, and any other folder every log in it and below it, in the order of their names."""
    start = Path(path)
    try:
        start.stat()
        found = _logs_in(start, FOLDER_DEPTH_LIMIT, set()) if start.is_dir() else [start]
    except OSError as error:
        raise unreadable(error.filename or path, error) from error
    if not found:
        raise InputError.about(path, f"there is no log in this folder. Put one there: {FORMATS}.")
    return found


def dune_file(folder: Path) -> Path | None:
    """The data file of a DUNE log folder. A viewer may have unpacked a second copy beside it."""
    files = [folder / name for name in _DUNE_FILES if (folder / name).is_file()]
    # An unpacked copy that is smaller than the packed one was interrupted.
    return max(files, key=lambda file: file.stat().st_size, default=None)


def _logs_in(folder: Path, depth: int, seen: set[Path]) -> list[Path]:
    if dune_file(folder):
        return [folder]
    if folder.resolve() in seen:
        return []
    if depth == 0:
        raise InputError.about(folder, f"it lies over {FOLDER_DEPTH_LIMIT} folders deep, the limit. Name it itself.")
    seen.add(folder.resolve())
    found = []
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith((".", "~$", "__")):
            continue
        if entry.is_dir():
            found += _logs_in(entry, depth - 1, seen)
        elif entry.is_file() and _is_log(entry):
            found.append(entry)
    # DUNE starts a new folder, named for the time of day, at each plan. Those of one day are one log.
    if len(found) > 1 and all(
        log.parent == folder and _DUNE_FOLDER.fullmatch(log.name) and log.is_dir() for log in found
    ):
        return [folder]
    return [log for log in found if _original(log) not in found]


def _original(log: Path) -> Path | None:
    """The log that this is a copy of, by its name: packed, or exported by Mission Planner."""
    copy = _COPY.fullmatch(log.name)
    return log.with_name(copy[1]) if copy else None


def _is_log(file: Path) -> bool:
    """A file named like a log counts even if it is ruined, so that it is reported and not passed over."""
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    if suffix in _LOG_SUFFIXES:
        return True
    head = peek(file, HEAD)
    found = recognise(head)
    if found == "mat":
        # Other MATLAB files, such as an exported model, may lie beside the logs.
        return b"_label" in head
    if found != "table":
        return found is not None
    if suffix not in _TABLE_SUFFIXES or _RESULTS.search(file.name):
        return False
    text = decode(head)
    return suffix.startswith(".xls") or (_has_wide_rows(text) and not _THERMAL_RUN.search(text[:4096]))


def _has_wide_rows(text: str) -> bool:
    """Whether most lines hold as many numbers as a flight needs, which notes and lists of results do not."""
    lines = text[:65536].splitlines()[:200]
    wide = sum(len(re.findall(r"(?<![\w.])\d[\d.]*", line)) >= 7 for line in lines)
    return wide > len(lines) / 2
