"""Columns that are typed already, as in a DataFrame, as a table."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from sysid.common.problems import InputError
from sysid.common.units import split_heading
from sysid.formats.table.cells import decimal_mark, is_value
from sysid.formats.table.column_reader import ColumnReader
from sysid.formats.table.table import Column, Table, check_size, is_time

if TYPE_CHECKING:
    import pandas as pd

_CELLS_AT_ONCE = 30_000


def is_frame(value: object) -> "TypeGuard[pd.DataFrame]":
    """Nobody holds a DataFrame without pandas, which is slow to import."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def frame_table(frame: "pd.DataFrame", name: str = "DataFrame") -> Table:
    """An index is a column too if it has a name. One of times is the clock of a table that has no other."""
    check_size(name, *frame.shape)
    if frame.empty:
        raise InputError.about(name, "it is empty. Give a table with a row for each sample.")
    columns = [array_column(_heading(label), _array(series)) for label, series in frame.items()]
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if label is not None and label not in frame.columns:
            columns.append(array_column(_heading(label), _array(index)))
        elif label is None and index.dtype.kind in "mM" and not any(map(is_time, columns)):
            columns.append(array_column("t", _array(index)))
    return Table(name, tuple(columns), np.arange(1, len(frame) + 1))


def array_column(heading: str, values: np.ndarray) -> Column:
    """Times become seconds, and text is read as in a CSV file."""
    name, unit = split_heading(heading)
    if values.dtype.kind in "mM":
        since = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
        return Column(heading, name, "s", since / np.timedelta64(1, "s"))
    if values.dtype.kind in "biuf":
        with np.errstate(all="ignore"):
            numbers = values.astype(float)
        return Column(heading, name, unit, np.where(np.isinf(numbers), np.nan, numbers))
    cells = list(map(str, values.tolist()))
    reader = ColumnReader(decimal_mark(filter(is_value, cells[:200]), "."))
    for at in range(0, len(cells), _CELLS_AT_ONCE):
        reader.add(cells[at : at + _CELLS_AT_ONCE])
    column = reader.column(heading, None, np.arange(1, len(cells) + 1))
    return replace(column, fault=column.fault.replace("line", "row", 1))


def _heading(label: object) -> str:
    """Under two rows of headings, the second is the unit."""
    if isinstance(label, tuple) and len(label) == 2:
        name, unit = map(_heading, label)
        return f"{name} ({unit.strip('()[]')})" if unit and not unit.startswith("Unnamed") else name
    return " ".join(str(label).replace("\ufeff", "").split())


def _array(series: Any) -> np.ndarray:
    if getattr(series.dtype, "tz", None):
        return series.to_numpy("datetime64[ns]")
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, na_value=np.nan)
    if series.dtype.kind in "mM":
        return series.to_numpy()
    return np.where(series.isna(), "", series.to_numpy(object))
