"""From a path to a recording, whatever the format."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sysid.aircraft.aircraft import Aircraft, Dune
from sysid.common.files import PathLike
from sysid.common.problems import InputError
from sysid.common.wording import listed
from sysid.formats.content import Content, open_content
from sysid.formats.dataflash.binary import read_dataflash
from sysid.formats.dataflash.mission_planner import read_mission_planner
from sysid.formats.dataflash.text import read_dataflash_text
from sysid.formats.detection import format_of
from sysid.formats.lsf import read_lsf
from sysid.formats.table.reading import parse_table
from sysid.formats.tlog import read_tlog
from sysid.formats.ulog import read_ulog
from sysid.sources import dune
from sysid.sources.ardupilot import dataflash
from sysid.sources.ardupilot.tlog import tlog_recording
from sysid.sources.finding import dune_file, find_logs
from sysid.sources.px4 import ulog
from sysid.sources.recording import Recording
from sysid.sources.table.columns import table_recording


def open_log(path: PathLike) -> list[Content]:
    """The file of a log; several, for a DUNE log that spans folders."""
    start = Path(path)
    if not start.is_dir():
        return [open_content(start)]
    logs = find_logs(start)
    if logs == [start] and not dune_file(start):
        logs = [folder for folder in sorted(start.iterdir()) if dune_file(folder)]
    if len(logs) > 1 and not all(map(dune_file, logs)):
        names = listed((log.name for log in logs), 4)
        raise InputError.about(path, f"this folder holds {len(logs)} logs ({names}). Name one of them.")
    if len(logs) == 1 and logs != [start]:
        return open_log(logs[0])
    return [open_content(dune_file(log) or log) for log in logs]


def read_recording(path: PathLike, aircraft: Aircraft | None = None) -> Recording:
    """Read a log or a table. The aircraft only settles choices: entities, columns, the layout."""
    return recording_of(str(path), open_log(path), aircraft)


def recording_of(name: str, contents: Sequence[Content], aircraft: Aircraft | None) -> Recording:
    content, layout = contents[0], aircraft.controls.layout if aircraft else None
    # Corrupt records hold any bit pattern; what they overflow to is out of range and dropped.
    with np.errstate(all="ignore"):
        match "lsf" if len(contents) > 1 else format_of(content):
            case "dataflash":
                return dataflash.dataflash_recording(name, read_dataflash(content, dataflash.WANTED), layout)
            case "dataflash-text":
                return dataflash.dataflash_recording(name, read_dataflash_text(content, dataflash.WANTED), layout)
            case "mat":
                return dataflash.dataflash_recording(name, read_mission_planner(content, dataflash.WANTED), layout)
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
