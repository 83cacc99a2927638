"""Which files and folders are logs."""

import re
from pathlib import Path

from sysid.common.archives import entries, is_file, is_folder, sizes_of, unwrapped
from sysid.common.files import PathLike, decode, stem_of, unreadable
from sysid.common.problems import InputError
from sysid.formats.content import open_content, peek
from sysid.formats.csv_exports import export_with, exports_in
from sysid.formats.dataflash.mavlogdump import is_mavlogdump
from sysid.formats.dataflash.mission_planner import is_mission_planner
from sysid.formats.detection import FORMATS, HEAD, recognise
from sysid.formats.foreign import foreign_log
from sysid.formats.matlab.reading import read_mat
from sysid.formats.matlab.table import has_vectors, mat_table
from sysid.formats.table.parquet import read_parquet

FOLDER_DEPTH_LIMIT = 12

_DUNE_FILES = ("Data.lsf", "Data.lsf.gz", "Data.lsf.bz2", "Data.lsf.z")
_DUNE_FOLDER = re.compile(r"\d{6}(_.*)?")
_LOG_SUFFIXES = {".bin", ".tlog", ".lsf", ".ulg"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm"}
_RESAVED = (".mat", ".parquet")
_FEWEST_ROWS = 20
_THERMAL_RUN = re.compile(r"\bT[_ ](ambient|recovery)\b", re.IGNORECASE)
_COPY = re.compile(r"(.+?)(\.gz|-\d+\.mat)", re.IGNORECASE)
_RESULTS = re.compile(r"\.(icing|truth)\.csv(\.gz)?$", re.IGNORECASE)


def find_logs(path: PathLike) -> list[Path]:
    """A log gives itself, and any other folder or zip file every log in it and below it, in the order of their names.

    A log that was exported as many CSV files goes by its folder, or by one of its files if that holds other logs too.
    """
    start = Path(path)
    try:
        if is_folder(start):
            found = _logs_in(start, FOLDER_DEPTH_LIMIT, set())
        else:
            sizes_of(start)
            found = [export.lead if (export := export_with(start)) else start]
    except OSError as error:
        raise unreadable(error.filename or path, error) from error
    if not found:
        place = "folder" if start.is_dir() else "zip file"
        raise InputError.about(path, f"there is no log in this {place}. Put one there: {FORMATS}.")
    return found


def campaign_in(path: Path) -> Path | None:
    """The folder that has `clean/` in it, if this is one or a zip file of one."""
    return next((folder for folder in (path, unwrapped(path)) if is_folder(folder / "clean")), None)


def dune_file(folder: Path) -> Path | None:
    """The data file of a DUNE log folder. A viewer may have unpacked a second copy beside it."""
    files = [folder / name for name in _DUNE_FILES if is_file(folder / name)]
    # An unpacked copy that is smaller than the packed one was interrupted.
    return max(files, key=sizes_of, default=None)


def _logs_in(folder: Path, depth: int, seen: set[Path]) -> list[Path]:
    if dune_file(folder):
        return [folder]
    if folder.resolve() in seen:
        return []
    if depth == 0:
        raise InputError.about(folder, f"it lies over {FOLDER_DEPTH_LIMIT} folders deep, the limit. Name it itself.")
    seen.add(folder.resolve())
    found, zipped, exports = [], [], exports_in(folder)
    parts = {file for export in exports for file in export.files.values()}
    for entry in entries(folder):
        if entry.name.startswith((".", "~$", "__")) or entry in parts:
            continue
        if not is_folder(entry):
            found += [entry] if is_file(entry) and _is_log(entry) else []
        elif not entry.is_file():
            found += _logs_in(entry, depth - 1, seen)
        elif entry.suffix.lower() == ".zip":
            zipped += _logs_in(entry, depth - 1, seen)
    # DUNE starts a new folder, named for the time of day, at each plan. Those of one day are one log.
    if len(found) > 1 and all(
        log.parent == folder and _DUNE_FOLDER.fullmatch(log.name) and dune_file(log) for log in found
    ):
        found = [folder]
    here = [log for log in found if log.parent == folder and not is_folder(log)]
    originals = {stem_of(log) for log in here if _suffix(log) in (*_LOG_SUFFIXES, ".log")}
    found = [log for log in found if not (log.parent == folder and _is_copy(log, here, originals))]
    ingested = {log for log in here if _is_ingested(log)}
    raw = {stem_of(log) for log in found if log.parent == folder and log not in ingested}
    found = [log for log in found if not (log in ingested and stem_of(log) in raw)]
    # An export that is not named for any log is taken for that of the log beside it.
    leads = [export.lead for export in exports if not (export.stem in originals or (originals and not export.stem))]
    found += [folder] if len(exports) == len(leads) == 1 and not found else leads
    # A zip file is often left beside what was unpacked from it.
    unpacked = set(map(_identity, found)) if zipped else set()
    found += [log for log in zipped if _identity(log) not in unpacked]
    return sorted(found)


def _is_copy(log: Path, files: list[Path], originals: set[str]) -> bool:
    """By its name: one of the `files` packed, exported or saved again. `originals` name the autopilots' logs."""
    if is_folder(log):
        return bool(originals) and any(export.stem in originals for export in exports_in(log))
    if (copy := _COPY.fullmatch(log.name)) and log.with_name(copy[1]) in files:
        return True
    resaved = log.suffix.lower() in _RESAVED
    return resaved and any(stem_of(file) == log.stem and file.suffix.lower() not in _RESAVED for file in files)


def _is_ingested(file: Path) -> bool:
    """Whether it is a stored flight, which `ingest` leaves beside its log and under its name."""
    try:
        return _suffix(file) in (".h5", ".hdf5") or (_suffix(file) == ".csv" and b"sysid-flight" in peek(file, HEAD))
    except InputError:
        return False


def _identity(log: Path) -> tuple[int, bytes]:
    """Enough to tell logs apart: the size and the start of the first file that holds records."""
    file = log
    while is_folder(file):
        inner = [*filter(None, [dune_file(file)]), *(export.lead for export in exports_in(file))]
        file = inner[0] if inner else next(filter(dune_file, entries(file)))
    try:
        return sizes_of(file)[0], peek(file, HEAD)
    except InputError:
        return -1, bytes(file)


def _suffix(file: Path) -> str:
    return Path(file.name.lower().removesuffix(".gz")).suffix


def _is_log(file: Path) -> bool:
    """A file named like a log counts even if it is ruined, so that it is reported and not passed over."""
    suffix = _suffix(file)
    if suffix in (*_LOG_SUFFIXES, ".zip"):
        return True
    try:
        head = peek(file, HEAD)
    except InputError:
        # What cannot be opened is a log only by its name, and is refused when it is read.
        return suffix in (*_TABLE_SUFFIXES, *_RESAVED, ".log")
    if foreign_log(head):
        return True
    found = recognise(head)
    if found in ("mat", "parquet"):
        return b"_label" in head or _holds_flight(file, found)
    if found != "table":
        return found is not None
    if suffix not in _TABLE_SUFFIXES or _RESULTS.search(file.name):
        return False
    text = decode(head)
    return suffix.startswith(".xls") or (_has_wide_rows(text) and not _THERMAL_RUN.search(text[:4096]))


def _holds_flight(file: Path, kind: str) -> bool:
    """Other such files, like an exported model, may lie beside the logs."""
    try:
        content = open_content(file)
        if workspace := read_mat(content) if kind == "mat" else None:
            if workspace.damage or is_mission_planner(workspace) or is_mavlogdump(workspace):
                return True
            if not has_vectors(workspace):
                return False
        table = mat_table(workspace) if workspace else read_parquet(content)
    except InputError:
        return True
    return len(table) >= _FEWEST_ROWS and len(table.columns) >= 7 and not _THERMAL_RUN.search(" ".join(table.names))


def _has_wide_rows(text: str) -> bool:
    """Whether most lines hold as many numbers as a flight needs, which notes and lists of results do not."""
    lines = text[:65536].splitlines()[:200]
    wide = sum(len(re.findall(r"(?<![\w.])\d[\d.]*", line)) >= 7 for line in lines)
    return wide > len(lines) / 2
