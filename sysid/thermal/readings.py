"""Thermocouple columns: which readings can be believed, and what to say about the rest."""

import numpy as np

from sysid.common.arrays import Array, Mask, filled_forward
from sysid.common.problems import InputError, Notice
from sysid.common.wording import listed, quoted
from sysid.formats.table.table import Table
from sysid.physics.actuators import lagged

# Loggers write values such as -127, -999 or 1372 for an open circuit.
COLDEST, HOTTEST = -100.0, 800.0
_HOTTEST_AIR = 150.0
_FROZEN_SECONDS, _FROZEN_SAMPLES = 1.0, 8
# A leap exceeds this many K, K/s and recent steps together.
_LEAST_LEAP, _LEAP_RATE, _LEAP_STEPS = 0.3, 2.0, 6.0
_LEAP_MEMORY = 20.0
_GAP_STEPS = 3.5
# In seconds. Heated parts respond within a few, and no run lasts for hours.
_LONGEST_INTERVAL, _LONGEST_RUN = 9.5, 20_000.0


def missing_columns(table: Table, units: dict[str, str]) -> list[str]:
    """The cause for a refusal, if any of these columns is absent."""
    absent = [name for name, unit in units.items() if table.find(name, unit) is None]
    return [f"it has no column {quoted(absent)}. Add it, or rename one of {table.quoted_names}."] if absent else []


def seconds_of(table: Table) -> Array:
    """The run's clock. Raises `InputError` if it names no unit and is too slow to be in seconds."""
    t, column = table.time(), table.find(table.time_name, "s")
    interval = float(np.median(np.diff(t))) if len(t) > 1 else 0.0
    if column and not column.unit and (interval >= _LONGEST_INTERVAL or (interval >= 1 and np.ptp(t) > _LONGEST_RUN)):
        unit = "ms" if interval < 5e3 else "us" if interval < 5e6 else "ns"
        cause = f"its samples are {interval:g} apart in '{column.name}', which looks like {unit} and not seconds."
        raise InputError.about(table.path, f"{cause} State the unit in the header, as in '{column.name} ({unit})'.")
    return t


def thermocouple(table: Table, name: str, t: Array) -> Array:
    """Degrees Celsius, and NaN where a reading is impossible, leaps or has stopped changing. Uses no later sample."""
    values = table.values(name, "degC")
    values[~((values > COLDEST) & (values < HOTTEST))] = np.nan
    rows = np.arange(len(t))
    changed = np.maximum.accumulate(np.where(np.diff(values, prepend=np.nan) != 0, rows, 0))
    frozen = (t - t[changed] >= _FROZEN_SECONDS) & (rows - changed >= _FROZEN_SAMPLES)
    # A failing channel leaps to some value and stays there, which must not pass for heat even for a moment.
    steps = np.nan_to_num(np.abs(np.diff(filled_forward(values), prepend=np.nan)))
    usual = lagged(rows.astype(float), steps, _LEAP_MEMORY) / np.maximum(-np.expm1((1 - rows) / _LEAP_MEMORY), 1e-9)
    leaps = (steps > _LEAST_LEAP + _LEAP_RATE * np.diff(t, prepend=t[0]) + _LEAP_STEPS * usual) & (rows > 3)
    return np.where(frozen | leaps[changed], np.nan, values)


def air_temperature(table: Table, name: str) -> Array:
    values = table.values(name, "degC")
    possible = (values > COLDEST) & (values < _HOTTEST_AIR)
    if not possible.any():
        cause = f"'{name}' holds no air temperature between {COLDEST:g} and {_HOTTEST_AIR:g} degC."
        raise InputError.about(table.path, f"{cause} Fill it in, or give its unit in the header, as in '{name} (K)'.")
    return filled_forward(np.where(possible, values, np.nan))


def sampling_notices(path: str, t: Array) -> list[Notice]:
    steps = np.diff(t)
    usual = float(np.median(steps))
    gaps = steps > _GAP_STEPS * usual
    notices = []
    if gaps.any():
        longest = int(steps.argmax())
        message = (
            f"{path} has {gaps.sum()} gaps, the longest {steps[longest]:.3g} s from {t[longest]:.1f} s. The model "
            "bridges them with the heating held, and what happens in one is seen late or not at all. Check the logger."
        )
        notices.append(Notice("gaps", message))
    low, high = np.percentile(steps[~gaps], [5, 95])
    if high - low > 0.2 * usual:
        message = f"{path} has samples {low:.3g} to {high:.3g} s apart. Each is used at its own time; nothing to mend."
        notices.append(Notice("uneven-sampling", message))
    return notices


def dead_notices(path: str, dead: dict[str, Mask], consequence: str) -> list[Notice]:
    """One warning for the thermocouples that gave no believable reading in over 5 % of these samples."""
    shares = {name: float(mask.mean()) for name, mask in dead.items() if mask.size and mask.mean() > 0.05}
    if not shares:
        return []
    which = listed((f"{name} ({share:.0%})" for name, share in shares.items()), 12)
    message = f"{path}: empty, frozen or impossible readings in {which}. {consequence} Check the wiring."
    return [Notice("dead-sensor", message)]
