"""A table's columns of voltage, current, rpm, mass and temperature. An unusable one is left out, with a warning."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.aircraft import Column
from sysid.aircraft.properties import PAYLOAD_FACTOR
from sysid.common.arrays import Array
from sysid.common.problems import InputError, Notice
from sysid.common.signals import AUXILIARY, UNITS
from sysid.formats.table.table import Table

# What loggers write when a sensor has no reading.
_NO_READING = (-1, 0xFFFF)
# V, A and °C. A column without a unit that exceeds these is in another.
_LARGEST = {"voltage": 1000.0, "current": 1000.0, "temperature": 90.0}
_LIKELY_UNITS = {"voltage": "mV", "current": "mA", "mass": "lb", "temperature": "K"}


def auxiliary_columns(
    table: Table, sources: Mapping[str, Column], mass: float | None, own: bool
) -> tuple[dict[str, Array], list[Notice]]:
    """The signals that have readings. `sources` are the columns in use, and `own` says that sysid wrote the table."""
    found, notices = {}, []
    taken = {source.name.lower() for source in sources.values()}
    for name in AUXILIARY:
        source = sources.get(name, Column(name=name))
        try:
            if (name in sources or name not in taken) and table.find(source.name, UNITS[name]):
                values = table.values(source.name, UNITS[name], source.unit)
                found[name] = values if own else _checked(table, name, source, values, mass)
        except InputError as error:
            cause = str(error).removeprefix(f"{table.path}: ")
            notices.append(Notice("columns-ignored", f"The table's {name} is left out: {cause}"))
    return {name: values for name, values in found.items() if np.nan_to_num(values).any()}, notices


def _checked(table: Table, name: str, source: Column, values: Array, mass: float | None) -> Array:
    """The values with NaN where there is no reading. Raises `InputError` if their unit is in doubt."""
    column = table.find(source.name, UNITS[name])
    assert column is not None
    assert column.values is not None
    if name != "temperature":
        values = np.where(np.isin(column.values, _NO_READING), np.nan, values)
    if name == "rpm":
        # The sign only says which way the propeller turns.
        values = np.abs(values)
    elif name not in ("current", "temperature"):
        values[values <= 0] = np.nan
    known = values[np.isfinite(values)]
    if source.unit or column.unit or not len(known):
        return values
    level = float(np.percentile(known, 90))
    far_from_mass = name == "mass" and mass is not None and not 1 / PAYLOAD_FACTOR < level / mass < PAYLOAD_FACTOR
    if far_from_mass or level > _LARGEST.get(name, np.inf):
        example = f"{column.name} ({_LIKELY_UNITS[name]})"
        cause = f"column '{column.name}' holds {level:.4g}, which is implausible in {UNITS[name]} for this aircraft."
        raise InputError.about(table.path, f"{cause} State its unit in the header, as in '{example}'.")
    return values
