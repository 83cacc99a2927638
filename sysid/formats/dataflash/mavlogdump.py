"""An onboard log from what `mavlogdump` wrote: a CSV file for each message, or a MATLAB file with a struct for each."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from sysid.common.arrays import Array, filled_forward
from sysid.common.wording import squeezed
from sysid.formats.csv_exports import CsvExport, read_messages
from sysid.formats.matlab.reading import Workspace
from sysid.formats.rows import Column, MessageLog, Rows, rows_on_lines

_BOOT_CLOCKS = {"TimeUS": 1e-6, "T": 1e-3, "TimeMS": 1e-3}


class _AnySpelling(Mapping[str, Any]):
    """Fields that are found in any letter case, and with or without spaces, as a spreadsheet's user may leave them."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields, self._loosely = fields, {squeezed(name): value for name, value in fields.items()}

    def __getitem__(self, name: str) -> Any:
        return self._fields[name] if name in self._fields else self._loosely[squeezed(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)


def read_mavlogdump_csv(export: CsvExport, wanted: Collection[str]) -> MessageLog:
    found = read_messages(export, wanted)
    counts = {name: count for (name, _), count in found.counts.items() if count}
    messages = _in_order({name: columns for (name, _), columns in found.columns.items()})
    return MessageLog("dataflash-csv", counts, found.damage, messages)


def is_mavlogdump(workspace: Workspace) -> bool:
    structs = (workspace.variables.get(name) for name in ("IMU", "ATT"))
    return any(isinstance(struct, dict) and {"TimeUS", "TimeMS"} & set(struct) for struct in structs)


def read_mavlogdump_mat(workspace: Workspace, wanted: Collection[str]) -> MessageLog:
    structs = {name: _columns(value) for name, value in workspace.variables.items() if isinstance(value, dict)}
    counts = {name: len(next(iter(columns.values()))) for name, columns in structs.items() if columns}
    messages = _in_order({name: structs[name] for name in counts if name in wanted})
    return MessageLog("dataflash-mat", counts, workspace.damage, messages)


def _columns(struct: dict[str, Any]) -> dict[str, Column]:
    found = {}
    for name, value in struct.items():
        cells = np.array([value], object) if isinstance(value, str) else value
        if isinstance(cells, np.ndarray) and cells.size and cells.size == max(cells.shape):
            texts = (cell.encode(errors="replace") if isinstance(cell, str) else b"" for cell in cells.flat)
            found[name] = np.fromiter(texts, object) if cells.dtype == object else cells.ravel()
    length = len(next(iter(found.values()), ()))
    return {name: column for name, column in found.items() if len(column) == length}


def _in_order(messages: Mapping[str, Mapping[str, Column]]) -> dict[str, Rows]:
    """The order of the records in the log is lost, so their times stand in for it."""
    messages = {name: _AnySpelling(columns) for name, columns in messages.items() if columns}
    if not messages:
        return {}
    dated = all("timestamp" in columns for columns in messages.values())
    times = [_rising(columns, {"timestamp": 1.0} if dated else _BOOT_CLOCKS) for columns in messages.values()]
    lines = np.argsort(np.argsort(np.concatenate(times), kind="stable")).astype(float)
    parts = np.split(lines, np.cumsum([len(t) for t in times])[:-1])
    found = {name: rows_on_lines(part, columns) for (name, columns), part in zip(messages.items(), parts, strict=True)}
    return {name: Rows(rows.offsets, _AnySpelling(rows.readers)) for name, rows in found.items()}


def _rising(columns: Mapping[str, Column], clocks: Mapping[str, float]) -> Array:
    """A message without a stamp counts from the start."""
    name = next((name for name in clocks if name in columns and columns[name].dtype.kind in "iuf"), None)
    if name is None:
        return np.zeros(len(next(iter(columns.values()))))
    return np.maximum.accumulate(np.nan_to_num(filled_forward(columns[name] * clocks[name])))
