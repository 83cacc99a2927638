"""A table as people save it: named numeric columns with units."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.common.files import PathLike
from sysid.common.problems import InputError, Notice
from sysid.common.units import choices, conversion, split_heading, unit_in
from sysid.common.wording import quoted
from sysid.formats.content import Content, open_content
from sysid.formats.table.cells import BadCell, decimal_mark, is_empty, is_moment, is_value, moments, numbers
from sysid.formats.table.rows import COLUMN_LIMIT, Grid, Row, is_comment, read_grid

SIZE_LIMIT = 2_000_000_000
CELL_LIMIT = 200_000_000
_CELLS_AT_ONCE = 30_000
_TIME_NAMES = ("t", "time", "timestamp")


@dataclass(frozen=True)
class Column:
    """A column as written: NaN where a cell is empty. One that holds text has `texts`, by row, and no `values`."""

    heading: str
    name: str
    unit: str | None
    values: Array | None
    texts: dict[int, str] = field(default_factory=dict)
    fault: str = ""


@dataclass(frozen=True)
class Table:
    """Columns are found in any letter case, and with a space for an underscore. `lines` has each row's line."""

    path: str
    columns: tuple[Column, ...]
    lines: Indices
    warnings: tuple[Notice, ...] = ()

    @property
    def names(self) -> list[str]:
        """The column names as written, without their units."""
        return [column.name for column in self.columns]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return _folded(name) in map(_folded, self.names)

    def find(self, name: str, unit: str | None = None) -> Column | None:
        """The column of this name or whole heading. Given the base unit, `phi_deg` also answers to `phi`."""
        for fold in (str, _folded):
            found = [column for column in self.columns if fold(name) in (fold(column.name), fold(column.heading))]
            if len(found) > 1:
                raise InputError.about(self.path, f"{len(found)} columns are named '{name}'. Rename all but one.")
            if found:
                return found[0]
        for column in self.columns:
            suffix = column.name.lower().removeprefix(name.lower() + "_")
            if unit and len(suffix) < len(column.name) and not suffix.isdigit() and conversion(suffix, unit):
                return Column(column.heading, name, column.unit or suffix, column.values, column.texts, column.fault)
        return None

    def values(self, name: str, unit: str | None = None, written_in: str | None = None) -> Array:
        """A column in a base unit (an SI unit, rad, rpm, degC or 1), or as written without one.

        A column that names no unit is in `written_in`, or else in the base unit already.
        """
        column = self.find(name, unit)
        if column is None:
            raise InputError.about(
                self.path, f"it has no column '{name}'. Add it, or rename one of {self.quoted_names}."
            )
        if column.values is None:
            raise InputError.about(self.path, column.fault)
        written = written_in or column.unit
        if unit is None or written is None:
            return column.values.copy()
        change = conversion(written, unit)
        if change is None:
            cause = f"the unit '{written}' of column '{column.name}' is unknown or does not fit it."
            raise InputError.about(self.path, f"{cause} Use one of: {choices(unit)}.")
        if written_in and column.unit and conversion(column.unit, unit) not in (None, change):
            cause = f"column '{column.name}' is headed '{column.unit}', but [columns] says '{written_in}'."
            raise InputError.about(self.path, f"{cause} Correct one of them.")
        with np.errstate(over="ignore"):
            return column.values * change.scale + change.offset

    @property
    def time_name(self) -> str:
        """`t`, or `time` or `timestamp` in a table that has one of them instead."""
        return next((name for name in _TIME_NAMES if self.find(name, "s")), "t")

    def time(self, name: str | None = None, written_in: str | None = None) -> Array:
        """The time column in seconds: filled in every row, and rising."""
        name = name or self.time_name
        t = self.values(name, "s", written_in)
        if (empty := ~np.isfinite(t)).any():
            cause = f"line {self.lines[empty.argmax()]} has no time in '{name}'. Fill it in, or remove the row."
            raise InputError.about(self.path, cause)
        if (stalled := np.diff(t) <= 0).any():
            row = int(stalled.argmax()) + 1
            raise InputError.about(self.path, time_fault(name, self.lines[row], t[row - 1], t[row]))
        return t

    def texts(self, name: str) -> dict[int, str]:
        """The filled cells of a column of text, by row."""
        column = self.find(name)
        return column.texts if column else {}

    @property
    def quoted_names(self) -> str:
        return quoted(self.names, 40)


def _folded(name: str) -> str:
    return name.lower().replace(" ", "_").replace("-", "_")


def time_fault(name: str, line: int, before: float, after: float) -> str:
    if before == after:
        return f"'{name}' stays at {after:.15g} s on line {line}. Save the times with more decimals, one row to a time."
    return (
        f"'{name}' goes back from {before:.15g} to {after:.15g} s on line {line}. "
        "Sort the rows by time, and give each run a file of its own."
    )


def read_table(path: PathLike) -> Table:
    """Read CSV, TSV or .xlsx, gzipped or not. Raises `InputError`."""
    return parse_table(open_content(Path(path)))


def parse_table(content: Content) -> Table:
    path = content.path
    if len(content.buffer) > SIZE_LIMIT:
        raise InputError.about(path, f"it is over {SIZE_LIMIT / 1e9:g} GB, the limit for a table. Split it.")
    grid = read_grid(content)
    headings = grid.header.headings
    if len(headings) > COLUMN_LIMIT:
        raise InputError.about(
            path, f"it has over {COLUMN_LIMIT} columns, the limit. Remove those that are not needed."
        )
    if grid.length * len(headings) > CELL_LIMIT:
        raise InputError.about(path, f"it has over {CELL_LIMIT / 1e6:g} million cells, the limit. Split it.")
    skipped: list[int] = []
    rows = _data_rows(grid, path, skipped)
    readers: list[_ColumnReader] = []
    lines: list[Indices] = []
    while batch := list(itertools.islice(rows, _CELLS_AT_ONCE // len(headings))):
        if not readers:
            sample = (cell for _, cells in batch[:: len(batch) // 200 + 1] for cell in cells)
            mark = decimal_mark(sample, grid.usual_mark)
            readers = [_ColumnReader(mark) for _ in headings]
        lines.append(np.array([line for line, _ in batch]))
        for reader, cells in zip(readers, zip(*(cells for _, cells in batch), strict=False), strict=False):
            reader.add(cells)
    if not lines:
        raise InputError.about(path, "no row below the header has a cell for each column. Save it again as CSV.")
    every_line = np.concatenate(lines)
    units = itertools.chain(map(unit_in, grid.header.units), itertools.repeat(None))
    columns = [
        reader.column(heading, unit, every_line)
        for reader, heading, unit in zip(readers, headings, units, strict=False)
        if heading
    ]
    return Table(str(path), tuple(columns), every_line, _warnings(content, grid, skipped))


def _warnings(content: Content, grid: Grid, skipped: list[int]) -> tuple[Notice, ...]:
    found = [Notice("other-sheets", grid.remark)] if grid.remark else []
    if content.damage:
        found.append(Notice("damaged-log", f"{content.damage} If there is another copy, try that."))
    if skipped:
        message = f"{len(skipped)} rows with too few cells were left out, the first on line {skipped[0]}. Check them."
        found.append(Notice("damaged-log", message))
    return tuple(found)


def _data_rows(grid: Grid, path: object, skipped: list[int]) -> Iterator[Row]:
    """Rows with a cell for each heading. Blank rows, comments, repeated headers and totals are passed over."""
    width = len(grid.header.headings)
    filled = 0
    for line, cells in grid.rows:
        first = cells[0] if cells else ""
        if not (first[:1].isdigit() and len(cells) == width) and _is_no_data(cells):
            continue
        if len(cells) > width and not all(map(is_empty, cells[width:])):
            cause = (
                f"line {line} has {len(cells)} cells under {width} column names. Name every column; "
                "with decimal commas, separate the cells with semicolons."
            )
            raise InputError.about(path, cause)
        # Some programs leave out the empty cells at the end of each row: the first row shows how many are due.
        filled = filled or max((i + 1 for i, cell in enumerate(cells) if is_value(cell)), default=0)
        if len(cells) < filled:
            skipped.append(line)
        else:
            yield line, cells + [""] * (width - len(cells))


def _is_no_data(cells: list[str]) -> bool:
    label = next((cell for cell in cells if cell.strip()), "").strip(" :").lower()
    summary = label in ("total", "totals", "grand total", "sum", "mean", "average", "min", "max")
    return summary or is_comment(cells) or not any(map(is_value, cells))


class _ColumnReader:
    """Turns a column to numbers a batch at a time, so that only columns of text are kept as text."""

    def __init__(self, mark: str) -> None:
        self.mark = mark
        self.batches: list[Array] = []
        self.texts: dict[int, str] = {}
        self.count = 0
        self.first_text: int | None = None
        self.percent = False

    def add(self, cells: Sequence[str]) -> None:
        if self.first_text is None:
            try:
                self.batches.append(numbers(cells, self.mark))
                self.percent = self.percent or "%" in "".join(cells)
            except BadCell as bad:
                self.first_text = self.count + bad.index
        if self.first_text is not None:
            self.texts.update((self.count + row, cell.strip()) for row, cell in enumerate(cells) if cell.strip())
        self.count += len(cells)

    def column(self, heading: str, unit_below: str | None, lines: Indices) -> Column:
        name, unit = split_heading(heading)
        if self.first_text is None:
            return Column(heading, name, "1" if self.percent else unit or unit_below, np.concatenate(self.batches))
        row = self.first_text
        remedy = f"Write plain numbers with a decimal {'comma' if self.mark == ',' else 'point'}, or leave it empty."
        if is_moment(self.texts.get(row, "")) and all(np.isnan(batch).all() for batch in self.batches):
            try:
                seconds = moments([self.texts.get(index, "") for index in range(self.count)])
                return Column(heading, name, "s", seconds)
            except BadCell as bad:
                row, remedy = bad.index, "Write every time alike, as in 2023-05-08 10:15:30.025 or 10:15:30.025."
        fault = f"line {lines[row]} has {self.texts.get(row, '')!r:.40} in column '{name}'. {remedy}"
        return Column(heading, name, unit, None, self.texts, fault)
