"""A table's columns as physical signals."""

import numpy as np

from sysid.aircraft.aircraft import Aircraft, Column
from sysid.aircraft.properties import layout_of
from sysid.common.arrays import Array, Indices
from sysid.common.problems import InputError, Notice
from sysid.common.signals import AUXILIARY, PAIRED_SURFACES, UNITS
from sysid.formats.log import Damage, Log
from sysid.formats.table.table import Table, time_fault
from sysid.sources.mixing import unmix
from sysid.sources.recording import Mounting, Recording, Series
from sysid.sources.table.auxiliary import auxiliary_columns
from sysid.sources.table.names import (
    BASE_UNITS,
    DEFLECTIONS,
    absence,
    base_unit,
    sources_in,
    stated_unit,
    unused_columns,
)
from sysid.sources.table.plausibility import implausible_units, large_deflections, speed_of

MARK_SEPARATOR = " | "
_SLOWEST_FLIGHT = 2.0
_MOST_REPEATED_TIMES = 0.05


def written_by_sysid(table: Table) -> bool:
    """Whether the table has columns that only sysid writes, or exactly the layout of `Flight.to_frame`."""
    if "airborne" not in table:
        return False
    as_written = table.names == [name for name in BASE_UNITS if name in table] and "rho" in table
    return as_written or "sysid" in table or "usable" in table or ("pitot" in table and "wind_n" in table)


def table_recording(table: Table, aircraft: Aircraft | None) -> Recording:
    """A table that sysid wrote has its names and units, and its IMU referred, so the aircraft file leaves it alone."""
    own = written_by_sysid(table)
    renamed = aircraft.columns if aircraft and not own else {}
    sources, remarks = sources_in(table, renamed)
    values = _values(table, sources)
    extras, ignored = auxiliary_columns(table, sources, aircraft.mass if aircraft else None, own)
    sources = {name: Column(name=name) for name in extras} | sources
    values = {name: column for name, column in values.items() if name not in AUXILIARY} | extras
    rows, dropped = _timed_rows(table, sources["t"].name, values["t"])
    values = {name: column[rows] for name, column in values.items() if np.isfinite(column[rows]).any()}
    # What hardly changes is often written once.
    for name in ("rho", "mass"):
        if name in values and np.isfinite(values[name]).sum() == 1:
            values[name] = np.full(len(rows), np.nanmax(values[name]))
    if not own:
        bare = {name: s.name for name, s in sources.items() if name in values and not stated_unit(table, name, s)}
        upright = aircraft is not None and not any(aircraft.imu.rotation_deg or ())
        travel_deg = aircraft.controls.travel_deg if aircraft else None
        if causes := implausible_units(values, bare, upright, travel_deg):
            raise InputError.about(table.path, *causes)
        remarks += large_deflections(values, bare, travel_deg)
    t = values.pop("t")
    signals = {name: _series(t, column, f"column {sources[name].name}", own) for name, column in values.items()}
    surfaces = {name: signals.pop(name) for name in DEFLECTIONS if name in signals}
    shares = {name: surfaces[name] for name in surfaces if base_unit(table, name, sources[name]) == "travel"}
    demands = unmix(shares)
    signals |= unmix({name: series for name, series in surfaces.items() if name not in shares})
    # One surface of a pair is of no use alone.
    used = {n: s for n, s in sources.items() if n not in PAIRED_SURFACES or _other_side(n) in surfaces}
    ignored += [] if own else unused_columns(table, used, {*signals, *demands})
    if "airspeed" in signals and "pitot" not in sources and not (own and "wind_n" in sources):
        signals["pitot"] = signals["airspeed"]
    elif "airspeed" in signals and "pitot" not in signals and not own:
        signals["pitot"] = Series(t, np.full(len(t), np.nan), "none")
    if "airborne" not in signals and _flies_throughout(values):
        signals["airborne"] = Series(t, np.ones(len(t)), "speed")
    times = dict(zip(rows.tolist(), t.tolist(), strict=True)) if "mark" in table else {}
    return Recording(
        name=table.path,
        log=Log("table", {"rows": len(table)}, Damage()),
        duration=float(t[-1] - t[0]),
        signals=signals,
        demands=demands,
        layout=layout_of(surfaces.keys() & PAIRED_SURFACES),
        mounting=Mounting(referred=own),
        marks=tuple(
            (times[row], text.removeprefix("'"))
            for row, cell in table.texts("mark").items()
            for text in cell.split(MARK_SEPARATOR)
            if row in times
        ),
        missing={name: absence(name, sources) for name in UNITS if name not in signals},
        warnings=(*table.warnings, *remarks, *ignored, *dropped),
    )


def _values(table: Table, sources: dict[str, Column]) -> dict[str, Array]:
    values, causes = {}, []
    for name, source in sources.items():
        try:
            values[name] = table.values(source.name, base_unit(table, name, source), source.unit)
        except InputError as error:
            causes.append(str(error).removeprefix(f"{table.path}: "))
    if causes:
        raise InputError.about(table.path, *causes)
    return values


def _other_side(surface: str) -> str:
    side, _, pair = surface.partition("_")
    return f"{'right' if side == 'left' else 'left'}_{pair}"


def _timed_rows(table: Table, name: str, t: Array) -> tuple[Indices, list[Notice]]:
    """The rows with a time of their own. A logger may repeat a few; many repeats mean a clock too coarse to use."""
    rows = np.flatnonzero(np.isfinite(t))
    later, earlier = t[rows[1:]], t[rows[:-1]]
    repeated = later == earlier
    faulty = (later < earlier) | (repeated & (repeated.sum() > _MOST_REPEATED_TIMES * len(rows)))
    if faulty.any():
        at = int(faulty.argmax())
        raise InputError.about(table.path, time_fault(name, table.lines[rows[at + 1]], earlier[at], later[at]))
    rows = np.delete(rows, np.flatnonzero(repeated) + 1)
    if len(rows) < 2:
        raise InputError.about(table.path, f"fewer than two rows have a time in '{name}'. Name a table of a flight.")
    lost = np.delete(table.lines, rows)
    if not len(lost):
        return rows, []
    message = f"{len(lost)} rows without a time of their own were left out, the first on line {lost[0]}. Check them."
    return rows, [Notice("rows-left-out", message)]


def _series(t: Array, values: Array, source: str, keep_gaps: bool) -> Series:
    """A column with empty cells has a clock of its own: slower sensors fill only some rows."""
    known = np.isfinite(values)
    return Series(t, values, source) if keep_gaps or known.all() else Series(t[known], values[known], source)


def _flies_throughout(values: dict[str, Array]) -> bool:
    """Whether the speed stays up from the first row to the last, as in a manoeuvre cut from a flight."""
    speed = speed_of(values)
    speed = speed[np.isfinite(speed)]
    at_rest = "vn" in values and not np.nanmax(np.hypot(values["vn"], np.nan_to_num(values.get("ve", 0.0)))) > 1
    return bool(len(speed) and not at_rest and speed.min() > max(_SLOWEST_FLIGHT, 0.5 * np.median(speed)))
