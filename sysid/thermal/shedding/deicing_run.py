"""A de-icing run: each zone's temperature and heater power, cut into heating cycles."""

from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array, Mask, filled_forward
from sysid.common.problems import InputError, Notice
from sysid.formats.table.reading import LogLike, read_table
from sysid.formats.table.table import Table
from sysid.thermal import readings

ZONE_LIMIT = 64
# A heater counts as on above this share of its usual power.
ON_SHARE = 0.1
# Shorter pauses are pulse-width modulation, not the end of a cycle.
_PAUSE = 1.0
# Seconds before a cycle in which the filters settle and learn the noise.
_LEAD = 8.0


@dataclass(frozen=True)
class DeicingRun:
    """°C and W by zone. `temperatures` are NaN where a thermocouple is dead; `labels` are true once ice is off."""

    path: str
    t: Array
    ambient: Array
    temperatures: dict[str, Array]
    powers: dict[str, Array]
    labels: dict[str, Mask]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class Cycle:
    """One zone's heating cycle with the seconds before it: the run's `rows`, of which `first` is the first heated.

    `shed_at` comes from the labels. `bare` means that they show no ice when the heating began.
    """

    zone: str
    rows: slice
    first: int
    t: Array
    temperature: Array
    ambient: Array
    powers: dict[str, Array]
    heated: Mask
    shed_at: float | None
    bare: bool

    @property
    def start(self) -> float:
        return float(self.t[self.first])

    @property
    def power(self) -> Array:
        return self.powers[self.zone]

    @property
    def iced(self) -> Mask:
        """The samples before the labelled shedding."""
        return self.t < (np.inf if self.shed_at is None else self.shed_at)


def load_deicing_run(source: LogLike, labelled: bool) -> DeicingRun:
    """Every `P_<zone>` column is a heater. Zone names keep the spelling of that column."""
    table = read_table(source)
    heaters = [name[2:] for name in table.names if name[:2].lower() == "p_" and name[2:]]
    causes = readings.missing_columns(table, {table.time_name: "s", "T_ambient": "degC"})
    zones = [zone for zone in heaters if f"T_{zone}" in table and zone.lower() != "ambient"]
    if not zones:
        causes.append(
            f"it has no pair of columns T_<zone> and P_<zone>. Add them, or rename some of {table.quoted_names}."
        )
    if len(heaters) > ZONE_LIMIT:
        causes.append(f"it has over {ZONE_LIMIT} heaters, the limit. Split it.")
    if len(table) < 20:
        causes.append(f"it has only {len(table)} rows. Record the whole heating cycle, at 5 Hz or more.")
    if labelled:
        marked = [name[5:] for name in table.names if name.lower().startswith("shed_")]
        if not marked:
            causes.append("it has no column shed_<zone>. Add one for each zone: 0 with ice, 1 once it has shed.")
        needed = {f"{kind}_{zone}": unit for zone in marked for kind, unit in (("T", "degC"), ("P", "W"))}
        causes += readings.missing_columns(table, needed)
    if causes:
        raise InputError.about(table.path, *causes)
    t = readings.seconds_of(table)
    return DeicingRun(
        table.path,
        t,
        readings.air_temperature(table, "T_ambient"),
        {zone: readings.thermocouple(table, f"T_{zone}", t) for zone in zones},
        {zone: _power(table, f"P_{zone}") for zone in heaters if zone.lower() != "ambient"},
        {zone: _labels(table, f"shed_{zone}") for zone in zones if labelled and f"shed_{zone}" in table},
        (*table.warnings, *readings.sampling_notices(table.path, t)),
    )


def respelled(run: DeicingRun, names: list[str]) -> DeicingRun:
    """The run with its zones in the letter case of `names`."""
    spelling = {name.lower(): name for name in names}
    temperatures, powers = (
        {spelling.get(zone.lower(), zone): values for zone, values in columns.items()}
        for columns in (run.temperatures, run.powers)
    )
    labels = {spelling.get(zone.lower(), zone): values for zone, values in run.labels.items()}
    return DeicingRun(run.path, run.t, run.ambient, temperatures, powers, labels, run.warnings)


def cycles_of(run: DeicingRun, zone: str, usual_power: float) -> list[Cycle]:
    on = run.powers[zone] > ON_SHARE * usual_power
    rows = np.flatnonzero(on)
    # A gap in the record with the heater on at both ends is no pause.
    paused = (np.diff(rows) > 1) & (np.diff(run.t[rows]) > _PAUSE)
    cycles, free = [], 0
    for heated in np.split(rows, np.flatnonzero(paused) + 1) if rows.size else []:
        first, stop = int(heated[0]), int(heated[-1]) + 1
        begin = max(free, min(int(np.searchsorted(run.t, run.t[first] - _LEAD)), first - 1))
        span = slice(begin, stop)
        labels = run.labels.get(zone, np.zeros(0, dtype=bool))[first:stop]
        shed_at = float(run.t[first + labels.argmax()]) if labels.any() else None
        powers = {name: power[span] for name, power in run.powers.items()}
        signals = (run.t[span], run.temperatures[zone][span], run.ambient[span], powers, on[span])
        cycles.append(Cycle(zone, span, first - begin, *signals, shed_at, bool(labels[:1].any())))
        free = stop
    return cycles


def dead_in_cycles(run: DeicingRun, cycles: list[Cycle]) -> list[Notice]:
    """Only heated samples count: a coarse thermocouple at rest repeats its reading too."""
    dead: dict[str, list[Mask]] = {}
    for cycle in cycles:
        dead.setdefault(f"T_{cycle.zone}", []).append(np.isnan(cycle.temperature[cycle.heated]))
    joined = {name: np.concatenate(masks) for name, masks in dead.items()}
    return readings.dead_notices(run.path, joined, "Shedding cannot be seen while they last.")


def _power(table: Table, name: str) -> Array:
    values = table.values(name, "W")
    if not np.isfinite(values).any():
        raise InputError.about(table.path, f"'{name}' is empty. Fill in the heater's power, with 0 while it is off.")
    if np.nanmax(np.abs(values)) > 1e9:
        raise InputError.about(table.path, f"'{name}' goes beyond 1e9 W. Correct it, or leave those cells empty.")
    values[0] = np.nan_to_num(values[0])
    return np.maximum(filled_forward(values), 0.0)


def _labels(table: Table, name: str) -> Mask:
    values = table.values(name)
    if (odd := ~np.isnan(values) & (values != 0) & (values != 1)).any():
        cause = f"line {table.lines[odd.argmax()]} has {values[odd.argmax()]:g} in '{name}'."
        raise InputError.about(table.path, f"{cause} Write 0 with ice, and 1 once it has shed.")
    values[0] = np.nan_to_num(values[0])
    return filled_forward(values) == 1
