"""Named numeric columns with units."""

from dataclasses import dataclass, field

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.common.problems import InputError, Notice
from sysid.common.units import choices, conversion
from sysid.common.wording import quoted
from sysid.formats.log import Damage
from sysid.formats.table.rows import COLUMN_LIMIT

SIZE_LIMIT = 2_000_000_000
CELL_LIMIT = 200_000_000
_TIME_NAMES = ("t", "time", "timestamp", "tout")


@dataclass(frozen=True)
class Column:
    """A column as written: NaN where a cell is empty. One that holds text has `texts`, by row, and no `values`."""

    heading: str
    name: str
    unit: str | None
    values: Array | None
    texts: dict[int, str] = field(default_factory=dict)
    fault: str = ""


@dataclass(frozen=True, eq=False)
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

    def __str__(self) -> str:
        return self.path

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
        """`t`, or another usual name for the time in a table that has that instead."""
        # A capital T beside another clock is a thrust or a temperature.
        names = _TIME_NAMES[1:] if "T" in self.names and "t" not in self.names else _TIME_NAMES
        return next((name for name in names if self.find(name, "s")), "t")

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


def is_time(column: Column) -> bool:
    alone = Table("", (column,), np.empty(0, np.int64))
    return column.values is not None and alone.find(alone.time_name, "s") is not None


def check_size(path: object, rows: int, columns: int) -> None:
    if columns > COLUMN_LIMIT:
        cause = f"it has over {COLUMN_LIMIT} columns, the limit. Remove those that are not needed."
        raise InputError.about(path, cause)
    if rows * columns > CELL_LIMIT:
        raise InputError.about(path, f"it has over {CELL_LIMIT / 1e6:g} million cells, the limit. Split it.")


def damage_notices(damage: Damage) -> tuple[Notice, ...]:
    return (Notice("damaged-log", f"{damage} If there is another copy, try that."),) if damage else ()
