"""Given inputs: a table of offsets from trim."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sysid.common.arrays import Array, filled_forward
from sysid.common.files import PathLike
from sysid.common.problems import InputError, Notice
from sysid.common.signals import UNITS
from sysid.common.wording import quoted
from sysid.flight.flight import DEFAULT_RATE
from sysid.formats.table.reading import read_table
from sysid.physics.response import INPUT_NAMES

_UNITS = {name: UNITS[name] for name in INPUT_NAMES}
# Offsets beyond these can only be degrees or per cent.
_LARGEST = {"rad": (math.radians(50), "deg"), "1": (1.0, "%")}
_SLOWEST_SENSOR = 0.11


@dataclass(frozen=True)
class Inputs:
    """Offsets from trim of `elevator aileron rudder` in radians, `throttle`, or `thrust` in newtons, held from `t`."""

    t: Array
    offsets: Mapping[str, Array]
    warnings: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        columns = [self.t, *self.offsets.values()]
        whole = all(np.shape(column) == (len(self.t),) and np.isfinite(column).all() for column in columns)
        if not (len(self.t) and whole and (np.diff(self.t) > 0).all() and set(self.offsets) <= set(_UNITS)):
            raise InputError(
                f"Inputs need a rising 't', and at each time a finite offset of any of {', '.join(_UNITS)}."
            )

    @property
    def sample_interval(self) -> float:
        """Of rows that are evenly spaced, at the rate of a sensor; else zero."""
        steps = np.diff(self.t)
        even = steps.size > 1 and np.ptp(steps) <= 0.1 * steps.mean()
        return float(steps.mean()) if even and steps.mean() < _SLOWEST_SENSOR else 0.0

    def matching_rate(self, highest: float) -> float:
        """The lowest rate from 40 Hz up that has a sample on every row, if the rows are evenly spaced."""
        steps = np.diff(self.t)
        if not steps.size or np.ptp(steps) > 0.1 * steps.mean():
            return DEFAULT_RATE
        own = float(f"{1 / steps.mean():.7g}")
        return min(own * math.ceil(DEFAULT_RATE / own - 1e-4), highest)


def inputs_from(source: PathLike | Mapping[str, ArrayLike]) -> Inputs:
    """From a table file, or from its columns by name. Raises `InputError`."""
    if isinstance(source, str | os.PathLike):
        return _read(source)
    offsets = {name: np.asarray(values, dtype=float) for name, values in source.items()}
    return Inputs(offsets.pop("t", np.zeros(0)), offsets)


def _read(path: PathLike) -> Inputs:
    """An empty cell keeps the value above it."""
    table = read_table(path)
    found = {name: column for name, unit in _UNITS.items() if (column := table.find(name, unit))}
    if not found:
        cause = f"it has none of the columns {', '.join(_UNITS)}. Rename one of {table.quoted_names}."
        raise InputError.about(path, cause)
    t, offsets, causes = table.time(), {}, []
    for name in found:
        offsets[name] = filled_forward(np.r_[0.0, table.values(name, _UNITS[name])])[1:]
        limit, likely_unit = _LARGEST.get(_UNITS[name], (1e9, "N"))
        if (largest := np.abs(offsets[name]).max()) > limit:
            remedy = f"Correct it, or give its unit in the header, as in '{name} ({likely_unit})'."
            causes.append(f"'{name}' reaches {largest:.3g}, which is no offset from trim in SI units. {remedy}")
    if causes:
        raise InputError.about(path, *causes)
    used = {column.heading for column in (*found.values(), table.find(table.time_name, "s")) if column}
    others = [column.heading for column in table.columns if column.heading not in used]
    message = f"These columns are no inputs and were left out: {quoted(others)}."
    return Inputs(t, offsets, (*table.warnings, *[Notice("unused-columns", message)] * bool(others)))
