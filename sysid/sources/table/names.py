"""Which column of a table holds which signal, and which columns hold none."""

import difflib
from collections.abc import Collection, Mapping

import numpy as np

from sysid.aircraft.aircraft import Column
from sysid.common.problems import InputError, Notice
from sysid.common.signals import AUXILIARY, NAVIGATION, PAIRED_SURFACES, SURFACES, UNITS
from sysid.common.units import conversion
from sysid.common.wording import quoted, squeezed
from sysid.formats.table import table as tables
from sysid.formats.table.table import Table

BASE_UNITS = {"t": "s", **UNITS, **dict.fromkeys(PAIRED_SURFACES, "rad"), "airborne": "1"}
DEFLECTIONS = (*SURFACES, *PAIRED_SURFACES)

# Only names that mean one thing. `V`, `u`, `vx`, `dt` and `ias` do not.
_OTHER_NAMES = {
    **{f"a{k}": f"a_{k} acc_{k} accel_{k} acceleration_{k} {k}_acc" for k in "xyz"},
    "p": "roll_rate gyro_x gyr_x rollspeed",
    "q": "pitch_rate gyro_y gyr_y pitchspeed",
    "r": "yaw_rate gyro_z gyr_z yawspeed",
    "phi": "roll roll_angle bank bank_angle φ ϕ",
    "theta": "pitch pitch_angle θ",
    "psi": "yaw yaw_angle heading ψ",
    "vn": "v_n vel_n v_north vel_north",
    "ve": "v_e vel_e v_east vel_east",
    "vd": "v_d vel_d v_down vel_down",
    "elevator": "delta_e delta_elevator d_e δ_e",
    "aileron": "delta_a delta_aileron d_a δ_a ailerons",
    "rudder": "delta_r delta_rudder d_r δ_r",
    "throttle": "delta_t delta_throttle delta_th δ_t",
    "airspeed": "v_a air_speed tas v_tas true_airspeed",
    "alpha": "aoa angle_of_attack α",
    "beta": "sideslip ssa aos sideslip_angle β",
    "rho": "density air_density ρ",
    "height": "altitude alt_msl altitude_msl",
    "voltage": "volt volts battery_voltage v_bat",
    "current": "amps battery_current i_bat",
    "rpm": "motor_rpm prop_rpm propeller_rpm",
    **{
        f"{side}_{pair}": " ".join(f"{side}_{w} {w}_{side} {w}_{side[0]} {side[0]}_{w}" for w in words)
        for pair, words in (("elevon", ["elevon"]), ("vtail", ["v_tail", "ruddervator"]), ("aileron", ["aileron"]))
        for side in ("left", "right")
    },
}
# What pandas calls the row numbers that it writes.
_ROW_NUMBERS = ("index", "unnamed:0")


def sources_in(table: Table, renamed: Mapping[str, Column]) -> tuple[dict[str, Column], list[Notice]]:
    """The column that holds each signal; for an auxiliary one, only if it has another name than the signal's."""
    sources, remarks, causes = {}, [], []
    taken = {column.name.lower() for name, column in renamed.items() if column.name.lower() != name}
    for name in BASE_UNITS:
        usual = table.time_name if name == "t" else name
        if name in renamed and table.find(renamed[name].name):
            sources[name] = renamed[name]
        elif usual.lower() not in taken and column_for(table, name, Column(name=usual)):
            sources |= {} if name in AUXILIARY else {name: Column(name=usual)}
        elif name not in renamed and (other := _under_another_name(table, name, taken)):
            sources[name] = other
        if name in renamed and sources.get(name) is not renamed[name]:
            cause = f"[columns] takes {name} from '{renamed[name].name}', but there is no such column."
            if name in sources:
                remarks.append(Notice("column-unmapped", f"{cause} Column '{usual}' is read as it stands."))
            else:
                causes.append(f"{cause} Correct it to one of {table.quoted_names}.")
    if "t" not in sources and "t" not in renamed:
        causes.append(f"{absence('t', sources)} It has {table.quoted_names}.")
    if causes:
        raise InputError.about(table.path, *causes)
    return sources, remarks


def column_for(table: Table, name: str, source: Column) -> tables.Column | None:
    return table.find(source.name, BASE_UNITS[name]) or (
        table.find(source.name, "travel") if name in DEFLECTIONS else None
    )


def stated_unit(table: Table, name: str, source: Column) -> str | None:
    column = column_for(table, name, source)
    return source.unit or (column.unit if column else None)


def base_unit(table: Table, name: str, source: Column) -> str:
    """A deflection may be stated as a share of the surface's travel."""
    unit = stated_unit(table, name, source)
    return "travel" if name in DEFLECTIONS and unit and conversion(unit, "travel") else BASE_UNITS[name]


def absence(name: str, sources: Mapping[str, Column]) -> str:
    if name in sources:
        return f"column '{sources[name].name}' is empty, and {name} is needed. Fill it in."
    remedy = f'Add it, or name the column that holds it in the aircraft file: [columns] {name} = "...".'
    instead = " Measured airspeed, alpha and beta will do instead." if name in NAVIGATION else ""
    if name in SURFACES and (paired := [sources[surface].name for surface in PAIRED_SURFACES if surface in sources]):
        instead = f" A pair of surfaces will do if both sides are filled in, and it has {quoted(paired)}."
    return f"there is no column '{name}'. {remedy}{instead}"


def unused_columns(table: Table, used: Mapping[str, Column], present: Collection[str]) -> list[Notice]:
    """A warning that names the filled columns which are not `used`, and the absent signals that they resemble."""
    used = {name: Column(name=name) for name in AUXILIARY} | dict(used)
    read = {column.heading for name, source in used.items() if (column := column_for(table, name, source))}
    unused = [
        column
        for column in table.columns
        if column.heading not in read
        and squeezed(column.name) not in (*_ROW_NUMBERS, "mark", "")
        and (column.values is None or np.isfinite(column.values).any())
    ]
    if not unused:
        return []
    absent = [name for name in UNITS if name not in present and len(name) > 3]
    hints = {signal: column for column in reversed(unused) if (signal := _resembled(column.name, absent))}
    remedy = "If one holds a signal, rename it, or name it under [columns] in the aircraft file"
    remedy += "".join(f', such as {signal} = "{column.name:.40}"' for signal, column in list(hints.items())[:3])
    names = quoted(dict.fromkeys(column.name for column in [*hints.values(), *unused]), 20)
    return [Notice("columns-ignored", f"These columns are not used: {names}. {remedy}.")]


def _resembled(name: str, signals: list[str]) -> str | None:
    plain = squeezed(name)
    within = (signal for signal in signals if signal in plain or (len(plain) > 2 and signal.startswith(plain)))
    return next(within, None) or next(iter(difflib.get_close_matches(plain[:40], signals, 1, 0.75)), None)


def _under_another_name(table: Table, name: str, taken: Collection[str]) -> Column | None:
    """Such a column counts only if it is the only one of its name, and holds numbers in a unit that fits."""
    for other in _OTHER_NAMES.get(name, "").split():
        for source in (Column(name=spelling) for spelling in dict.fromkeys([other, squeezed(other)])):
            try:
                column = column_for(table, name, source)
                if column and not {column.name.lower(), column.heading.lower()} & set(taken):
                    values = table.values(source.name, base_unit(table, name, source))
                    if not (name == "throttle" and _is_time_step(table, values)):
                        return Column(name=column.name)
            except InputError:
                continue
    return None


def _is_time_step(table: Table, values: np.ndarray) -> bool:
    """`delta_t` is the throttle in flight dynamics, and the time step elsewhere."""
    clock = table.find(table.time_name, "s")
    if not clock or clock.values is None or len(values) < 3:
        return False
    return bool(np.mean(np.isclose(values[1:], np.diff(clock.values), rtol=0.2, atol=0)) > 0.9)
