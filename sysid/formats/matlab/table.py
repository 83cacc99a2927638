"""The vectors of a MATLAB file as a table, whether they stand alone, in structs or in a MATLAB table."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sysid.common.arrays import Array
from sysid.common.problems import InputError
from sysid.common.wording import quoted
from sysid.formats.matlab.reading import Workspace
from sysid.formats.table.arrays import array_column
from sysid.formats.table.rows import COLUMN_LIMIT
from sysid.formats.table.table import Column, Table, check_size, damage_notices, is_time

# A wider matrix is no set of signals.
_WIDEST = 64
# The struct that a vector is in, its name there, and its values.
_Vector = tuple[str, str, np.ndarray]


def has_vectors(workspace: Workspace) -> bool:
    return any(_vectors(workspace.variables, ""))


def mat_table(workspace: Workspace) -> Table:
    """A column answers to its own name, and to its whole one, such as `flight.imu.x`.

    The columns of a matrix `gyro` are `gyro_1`, `gyro_2` and so on. Scalars are passed over.
    """
    path, vectors = workspace.path, list(itertools.islice(_vectors(workspace.variables, ""), COLUMN_LIMIT + 1))
    if not vectors:
        remedy = workspace.damage or "Save the signals as vectors, a struct of vectors or a table, or name the log."
        raise InputError.about(path, f"it is a MATLAB file that holds no vector of numbers. {remedy}")
    check_size(path, sum(len(values) for _, _, values in vectors) // len(vectors), len(vectors))
    columns = [(owner, replace(array_column(name, values), heading=owner + name)) for owner, name, values in vectors]
    clocks = {owner: column for owner, column in reversed(columns) if is_time(column)}
    if len(clocks) > 1:
        found, length = _on_one_clock(path, columns, clocks)
    else:
        lengths = Counter(_length(column) for column in clocks.values() or (column for _, column in columns))
        length = lengths.most_common(1)[0][0]
        found = [_of_length(column, length) for _, column in columns]
    return Table(path, tuple(found), np.arange(1, length + 1), damage_notices(workspace.damage))


def _vectors(struct: dict[str, Any], owner: str) -> Iterator[_Vector]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _vectors(value, f"{owner}{name}.")
        elif isinstance(value, np.ndarray) and value.size > 1:
            array = _scalars(value) if value.dtype == object else value.squeeze()
            if array.ndim == 1 and len(array):
                yield owner, name, array
            elif array.ndim == 2 and min(array.shape) <= _WIDEST < max(array.shape):
                parts = array.T if array.shape[0] > array.shape[1] else array
                stem, bracket, unit = name.partition(" (")
                yield from ((owner, f"{stem}_{k}{bracket}{unit}", part) for k, part in enumerate(parts, start=1))


def _scalars(cells: np.ndarray) -> Array:
    """The numbers of a field that has one in each struct of an array; else nothing."""
    found = cells.ravel().tolist()
    if all(isinstance(cell, np.ndarray) and cell.size == 1 and cell.dtype.kind in "biuf" for cell in found):
        return np.array([cell.item() for cell in found], float)
    return np.empty(0)


def _length(column: Column) -> int:
    return 0 if column.values is None else len(column.values)


def _of_length(column: Column, length: int) -> Column:
    if _length(column) == length:
        return column
    fault = f"'{column.heading}' has {_length(column)} values for {length} times. Give it one for each time."
    return replace(column, values=None, fault=fault)


def _on_one_clock(path: str, columns: list[tuple[str, Column]], clocks: dict[str, Column]) -> tuple[list[Column], int]:
    """Each sensor's struct has its own times, and fills only its own rows."""
    owners = [max((o for o in clocks if owner.startswith(o)), key=len, default=None) for owner, _ in columns]
    signals = [(owner, column) for owner, (_, column) in zip(owners, columns, strict=True) if not is_time(column)]
    names = Counter(frozenset(c.name.lower() for owner, c in signals if owner == clock) for clock in clocks)
    if any(count > 1 and len(shared) > 4 for shared, count in names.items()):
        cause = f"it holds several tables ({quoted(clock.heading for clock in clocks.values())})."
        raise InputError.about(path, f"{cause} Save each flight as a file of its own.")
    if len({clock.unit for clock in clocks.values()}) > 1:
        raise InputError.about(path, "its vectors of time are in different units. Give them all in seconds.")
    times = {owner: Table(path, (c,), np.arange(1, _length(c) + 1)).time(c.name) for owner, c in clocks.items()}
    t = np.unique(np.concatenate(list(times.values())))
    check_size(path, len(t), len(signals))
    found = [Column("t", "t", next(iter(clocks.values())).unit and "s", t)]
    for owner, signal in signals:
        if owner is not None:
            column = _of_length(signal, len(times[owner]))
            if column.values is not None:
                values = np.full(len(t), np.nan)
                values[np.searchsorted(t, times[owner])] = column.values
                column = replace(column, values=values)
            found.append(column)
    return found, len(t)
