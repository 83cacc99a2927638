"""From a path to a recording, whatever the format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sysid.aircraft.aircraft import Aircraft, Dune
from sysid.common.archives import entries, is_folder
from sysid.common.problems import InputError, Notice
from sysid.common.wording import listed
from sysid.formats.content import Content, open_content
from sysid.formats.csv_exports import MAVLOGDUMP, CsvExport, export_with, exports_in
from sysid.formats.dataflash.binary import read_dataflash
from sysid.formats.dataflash.mavlogdump import is_mavlogdump, read_mavlogdump_csv, read_mavlogdump_mat
from sysid.formats.dataflash.mission_planner import is_mission_planner, read_mission_planner
from sysid.formats.dataflash.text import read_dataflash_text
from sysid.formats.detection import format_of
from sysid.formats.lsf import read_lsf
from sysid.formats.matlab.reading import Workspace, read_mat
from sysid.formats.matlab.table import mat_table
from sysid.formats.rows import MessageLog
from sysid.formats.table.parquet import PARQUET, read_parquet
from sysid.formats.table.reading import LogLike, parse_table, path_or_table
from sysid.formats.table.table import Table
from sysid.formats.tlog import read_tlog
from sysid.formats.ulog import read_ulog
from sysid.formats.ulog_csv import read_ulog_csv
from sysid.sources import dune
from sysid.sources.ardupilot import dataflash
from sysid.sources.ardupilot.tlog import tlog_recording
from sysid.sources.finding import dune_file, find_logs
from sysid.sources.px4 import ulog
from sysid.sources.recording import Recording
from sysid.sources.table.columns import table_recording

# The file of a log, or several for a DUNE log that spans folders; or the files of an export; or a table.
Opened = list[Content] | CsvExport | Table


def open_log(log: Path | Table) -> Opened:
    if isinstance(log, Table):
        return log
    if not is_folder(log):
        if export := export_with(log):
            return export
        content = open_content(log)
        return read_parquet(content) if content.buffer[:4] == PARQUET else [content]
    logs = find_logs(log)
    if logs == [log] and not dune_file(log):
        logs = [folder for folder in entries(log) if dune_file(folder)]
        if not logs:
            return exports_in(log)[0]
    elif len(logs) == 1 and logs != [log]:
        return open_log(logs[0])
    if len(logs) > 1 and not all(map(dune_file, logs)):
        names = listed((one.name for one in logs), 4)
        place = "folder" if log.is_dir() else "zip file"
        raise InputError.about(log, f"this {place} holds {len(logs)} logs ({names}). Name one, as in {logs[0]}.")
    return [open_content(dune_file(one) or one) for one in logs]


def read_recording(log: LogLike, aircraft: Aircraft | None = None) -> Recording:
    """Read a log or a table. The aircraft only settles choices: entities, columns, the layout."""
    named = path_or_table(log)
    return recording_of(str(named), open_log(named), aircraft)


def recording_of(name: str, opened: Opened, aircraft: Aircraft | None) -> Recording:
    # Corrupt records hold any bit pattern; what they overflow to is out of range and dropped.
    with np.errstate(all="ignore"):
        if isinstance(opened, Table):
            return table_recording(opened, aircraft)
        if isinstance(opened, CsvExport):
            return _from_export(name, opened, aircraft.controls.layout if aircraft else None)
        return _from_files(name, opened, aircraft)


def _from_files(name: str, contents: Sequence[Content], aircraft: Aircraft | None) -> Recording:
    content, layout = contents[0], aircraft.controls.layout if aircraft else None
    match "lsf" if len(contents) > 1 else format_of(content):
        case "dataflash":
            return dataflash.dataflash_recording(name, read_dataflash(content, dataflash.WANTED), layout)
        case "dataflash-text":
            return dataflash.dataflash_recording(name, read_dataflash_text(content, dataflash.WANTED), layout)
        case "mat":
            return _from_matlab(name, read_mat(content), aircraft)
        case "tlog":
            return tlog_recording(name, read_tlog(content), layout)
        case "ulog":
            return ulog.px4_recording(name, read_ulog(content, ulog.WANTED))
        case "lsf":
            logs = [read_lsf(part, dune.WANTED) for part in contents]
            logs.sort(key=lambda log: max((first for first, _ in log.ends.values()), default=0.0))
            return dune.dune_recording(name, logs, aircraft.dune if aircraft else Dune())
        case "table":
            return table_recording(parse_table(content), aircraft)
    raise InputError.about(name, "it is a flight that 'sysid ingest' has synchronised. Name the log that it came from.")


def _from_matlab(name: str, workspace: Workspace, aircraft: Aircraft | None) -> Recording:
    layout = aircraft.controls.layout if aircraft else None
    if is_mission_planner(workspace):
        return _from_ardupilot(name, read_mission_planner(workspace, dataflash.WANTED), layout)
    if is_mavlogdump(workspace):
        return _from_ardupilot(name, read_mavlogdump_mat(workspace, dataflash.WANTED), layout)
    return table_recording(mat_table(workspace), aircraft)


def _from_export(name: str, export: CsvExport, layout: str | None) -> Recording:
    if export.program == MAVLOGDUMP:
        return _from_ardupilot(name, read_mavlogdump_csv(export, dataflash.WANTED), layout)
    recording = ulog.px4_recording(name, read_ulog_csv(export, ulog.WANTED))
    file = f"{export.stem}.params".lstrip(".")
    return _as_exported(recording, f"Write them beside it with 'ulog_params LOG {file}'")


def _from_ardupilot(name: str, log: MessageLog, layout: str | None) -> Recording:
    return _as_exported(dataflash.dataflash_recording(name, log, layout), "Export PARM too")


def _as_exported(recording: Recording, remedy: str) -> Recording:
    """What an export lacks, the log itself may have."""
    hint = f"This is an export, so the log itself may have it: name that. {recording.log.damage}".strip()
    missing = {signal: f"{cause} {hint}" for signal, cause in recording.missing.items()}
    message = (
        "The export has no parameters, so what each output drives, and how the IMU is mounted and filtered, is not "
        f"known. {remedy}, or name the log itself."
    )
    notices = () if recording.parameters else (Notice("no-parameters", message),)
    return replace(recording, missing=missing, warnings=(*recording.warnings, *notices))
