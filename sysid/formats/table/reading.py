"""A table as people save it: as text, a workbook, a MATLAB file or Parquet."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Union

import numpy as np

from sysid.common.arrays import Indices
from sysid.common.files import PathLike, as_path
from sysid.common.problems import InputError, Notice
from sysid.common.units import unit_in
from sysid.formats.content import Content, open_content
from sysid.formats.matlab.reading import read_mat, starts_like_mat
from sysid.formats.matlab.table import mat_table
from sysid.formats.table.arrays import frame_table, is_frame
from sysid.formats.table.cells import decimal_mark, is_empty, is_value
from sysid.formats.table.column_reader import ColumnReader
from sysid.formats.table.parquet import PARQUET, read_parquet
from sysid.formats.table.rows import Grid, Row, is_comment, read_grid
from sysid.formats.table.table import SIZE_LIMIT, Table, check_size, damage_notices

if TYPE_CHECKING:
    import pandas as pd

# What a caller may give as a log or a table.
LogLike = Union[PathLike, "pd.DataFrame", Table]

_CELLS_AT_ONCE = 30_000


def read_table(source: LogLike) -> Table:
    """Read CSV, TSV, .xlsx, .mat or Parquet, gzipped or not, or take a DataFrame. Raises `InputError`."""
    if isinstance(named := path_or_table(source), Table):
        return named
    content = open_content(named)
    if starts_like_mat(content.buffer[:128]):
        return mat_table(read_mat(content))
    return read_parquet(content) if content.buffer[:4] == PARQUET else parse_table(content)


def path_or_table(source: LogLike, name: str = "DataFrame") -> Path | Table:
    """`name` is what messages call a DataFrame."""
    if isinstance(source, Table):
        return source
    return frame_table(source, name) if is_frame(source) else as_path(source, "a log's path or a DataFrame")


def parse_table(content: Content) -> Table:
    """Delimited text or a workbook."""
    path = content.path
    if len(content.buffer) > SIZE_LIMIT:
        raise InputError.about(path, f"it is over {SIZE_LIMIT / 1e9:g} GB, the limit for a table. Split it.")
    grid = read_grid(content)
    headings = grid.header.headings
    check_size(path, grid.length, len(headings))
    skipped: list[int] = []
    rows = _data_rows(grid, path, skipped)
    readers: list[ColumnReader] = []
    lines: list[Indices] = []
    while batch := list(itertools.islice(rows, _CELLS_AT_ONCE // len(headings))):
        if not readers:
            sample = (cell for _, cells in batch[:: len(batch) // 200 + 1] for cell in cells)
            mark = decimal_mark(sample, grid.usual_mark)
            readers = [ColumnReader(mark) for _ in headings]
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
    found += damage_notices(content.damage)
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
        # mavlogdump writes the fields again for each time that the log repeats their definition.
        if len(cells) > width and not all(map(is_empty, cells[width:])) and not _repeats_itself(cells, width):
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


def _repeats_itself(cells: list[str], width: int) -> bool:
    return width > 3 and cells[1:] == cells[1:width] * (len(cells) // (width - 1))


def _is_no_data(cells: list[str]) -> bool:
    label = next((cell for cell in cells if cell.strip()), "").strip(" :").lower()
    summary = label in ("total", "totals", "grand total", "sum", "mean", "average", "min", "max")
    return summary or is_comment(cells) or not any(map(is_value, cells))
