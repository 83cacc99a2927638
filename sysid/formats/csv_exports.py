"""A log that `ulog2csv` or `mavlogdump` has split into a CSV file for each kind of message."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sysid.common.archives import entries, is_file
from sysid.common.files import decode
from sysid.common.problems import InputError
from sysid.formats.content import Content, open_content, peek
from sysid.formats.log import Damage
from sysid.formats.rows import Column
from sysid.formats.table import table
from sysid.formats.table.arrays import array_column
from sysid.formats.table.cells import is_value
from sysid.formats.table.reading import parse_table
from sysid.formats.table.rows import count_lines

FILE_LIMIT = 2000
_TEXT_LIMIT, _LONGEST_LINE = 16 * 10**6, 1000
ULOG2CSV, MAVLOGDUMP = "ulog2csv", "mavlogdump"

_CSV = r"\.csv(?:\.gz)?"
# Every log has one of these messages, so their files show what the others are called. mavlogdump leaves the names to
# the user, who puts the message's in each.
_PX4_TOPIC = re.compile(rf"(|.*_)(?:sensor_combined|vehicle_attitude|vehicle_local_position)_\d+{_CSV}")
_ARDUPILOT_MESSAGE = re.compile(rf"(|.*[-_. ])(?:IMU|ATT)(|[-_. ].*?){_CSV}", re.IGNORECASE)
_STAMPS = re.compile(r"\b(timestamp|Time ?[UM]S)\b", re.IGNORECASE)
_BOOT_STAMPS = re.compile(r"\bTime ?[UM]S\b", re.IGNORECASE)

# A message's name and instance.
Key = tuple[str, int]


@dataclass(frozen=True)
class CsvExport:
    """`stem` is what the names of the `files` have in common, usually the log's name."""

    program: str
    stem: str
    files: Mapping[Key, Path]

    @property
    def lead(self) -> Path:
        """The file that stands for all of them."""
        return self.files.get(("sensor_combined", 0)) or self.files.get(("IMU", 0)) or min(self.files.values())


@dataclass(frozen=True)
class Messages:
    """The columns of the wanted messages, the number of records of every one, and what was lost."""

    columns: dict[Key, dict[str, Column]]
    counts: dict[Key, int]
    damage: Damage


def exports_in(folder: Path) -> list[CsvExport]:
    files = [entry for entry in entries(folder) if re.fullmatch(rf"[^.].*{_CSV}", entry.name, re.IGNORECASE)]
    found, taken = [], set[Path]()
    # The longest name goes first, so that the files of `log_2` are not taken for messages of `log`.
    for program, before, after in sorted(set(_schemes(files)), key=lambda s: (-len(s[1] + s[2]), s)):
        message = r"(\w+)_(\d{1,3})" if program == ULOG2CSV else r"([A-Z][A-Z0-9]{1,3})()"
        pattern = re.compile(re.escape(before) + message + re.escape(after) + _CSV, re.IGNORECASE)
        named = {
            (name[1] if program == ULOG2CSV else name[1].upper(), int(name[2] or 0)): file
            for file in files
            if file not in taken and (name := pattern.fullmatch(file.name)) and _belongs(file)
        }
        if len({message for message, _ in named}) > 1:
            found.append(CsvExport(program, (before + after).strip("-_. "), named))
            taken.update(named.values())
    return found


def export_with(file: Path) -> CsvExport | None:
    """The export that this file is a part of."""
    if not (re.search(rf"{_CSV}$", file.name, re.IGNORECASE) and _belongs(file)):
        return None
    try:
        return next((export for export in exports_in(file.parent) if file in export.files.values()), None)
    except OSError:
        return None


def read_messages(export: CsvExport, wanted: Collection[str]) -> Messages:
    """The limit on a table's cells holds for all the files together."""
    if len(export.files) > FILE_LIMIT:
        raise InputError.about(
            export.lead.parent, f"it has over {FILE_LIMIT} files of one log, the limit. Remove some."
        )
    columns, counts, notes, cells = {}, {}, list[str](), 0
    for key, file in export.files.items():
        content = open_content(file)
        # The header is no record, and neither is what follows the last line's end.
        counts[key] = max(count_lines(content) - 1 - (content.buffer[-2:].rstrip(b"\0")[-1:] in b"\r\n"), 0)
        if key[0] not in wanted or not counts[key]:
            continue
        if key[0] == "MSG":
            columns[key] = _texts(content)
            continue
        read = parse_table(content)
        cells += len(read) * len(read.columns)
        table.check_size(file.parent, cells, 1)
        columns[key], counts[key] = {column.heading: _values(read, column) for column in read.columns}, len(read)
        notes += [f"{file.name}: {notice.message}" for notice in read.warnings]
    return Messages(columns, counts, Damage(notes=tuple(notes)))


def _schemes(files: list[Path]) -> Iterator[tuple[str, str, str]]:
    """The program, and what stands before and after the message in a file's name."""
    for file in files:
        if topic := _PX4_TOPIC.fullmatch(file.name):
            yield ULOG2CSV, topic[1], ""
        elif (message := _ARDUPILOT_MESSAGE.fullmatch(file.name)) and _BOOT_STAMPS.search(_head(file)):
            yield MAVLOGDUMP, message[1], message[2]


def _head(file: Path) -> str:
    """A question mark for what cannot be opened."""
    try:
        return decode(peek(file, 1024)) if is_file(file) else "?"
    except InputError:
        return "?"


def _belongs(file: Path) -> bool:
    """mavlogdump leaves an empty file, or one line, for a message that the log lacks."""
    head = _head(file)
    return bool(_STAMPS.search(head)) or head.startswith("Specified type") or not head.strip()


def _texts(content: Content) -> dict[str, Column]:
    """Messages to the pilot. mavlogdump puts no quotes around a text, so any surplus cells are parts of it."""
    lines = decode(content.buffer[:_TEXT_LIMIT]).replace("\0", "").split("\n")
    start = next((number for number, line in enumerate(lines) if _STAMPS.search(line)), 0)
    separator = max(",;\t|", key=lines[start].count)
    header, *rows = (next(csv.reader([line[:_LONGEST_LINE]], delimiter=separator), []) for line in lines[start:])
    names = [name.strip() for name in header[:16]]
    if (at := next((k for k, name in enumerate(names) if name.lower() == "message"), None)) is None:
        return {}
    ends = ((row, len(row) - len(names) + at + 1) for row in rows if len(row) >= len(names))
    rows = [[*row[:at], separator.join(row[at:end]), *row[end:]] for row, end in ends if any(map(is_value, row))]
    found = {names[at]: np.array([row[at].strip().encode() for row in rows], object)}
    for k, name in enumerate(names):
        if (
            k != at
            and rows
            and (values := array_column(name, np.array([r[k] for r in rows], object)).values) is not None
        ):
            found[name] = values
    return found


def _values(read: table.Table, column: table.Column) -> Column:
    if column.values is not None:
        return column.values
    texts = list(column.texts.values())
    if 2 * sum(map(is_value, texts[:200])) > len(texts[:200]):
        raise InputError.about(read.path, column.fault)
    return np.array([column.texts.get(row, "").encode() for row in range(len(read))], object)
