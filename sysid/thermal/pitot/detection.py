"""`sysid pitot-icing`: airspeed and ice at the tip, from the temperatures along a heated pitot."""

import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sysid.common.arrays import Array, Mask, filled_forward, stretches
from sysid.common.display import Displayed
from sysid.common.files import PathLike, as_path, replacing
from sysid.common.problems import InputError, Notice
from sysid.common.wording import Listing, counted, quoted
from sysid.formats.table.reading import LogLike, read_table
from sysid.formats.table.table import Table
from sysid.thermal import readings
from sysid.thermal.pitot.conduction import Mesh, mesh_of, steady_rise
from sysid.thermal.pitot.probe import REYNOLDS_POWER, Probe, load_probe
from sysid.thermal.pitot.probe_filter import TIP_POWER, Track, track

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("t", "h_tip", "h_mid", "airspeed", "iced", "h_tip_std", "h_mid_std", "airspeed_std", "ratio", "ratio_std")
# Ice is declared this many standard errors below clean, and cleared one above the alarm ratio.
_ALARM_SIGMAS = 4.0
# Sensors separate the coefficients if the alarm ratio lies this many standard errors below clean.
_SIGMAS = 3.0
_AVERAGING = 30.0
# A thermocouple's offset, which no averaging removes, is taken as this share of its noise.
_OFFSET = 0.2
_MISFIT = 1.3


class Spell(NamedTuple):
    start: float
    end: float


@dataclass(frozen=True, repr=False)
class PitotIcing(Displayed):
    """Arrays on `t`, each from earlier samples only, in W/m²K, m/s and °C. `ratio` is `h_tip` over its clean value.

    `iced` is 0 or 1, and NaN until the filter can tell. `temperatures` are shaped (sample, sensor). If not `separable`,
    the sensors cannot tell the tip's cooling from the side's, and `iced` is NaN throughout.
    """

    t: Array
    h_tip: Array
    h_mid: Array
    airspeed: Array
    iced: Array
    h_tip_std: Array
    h_mid_std: Array
    airspeed_std: Array
    ratio: Array
    ratio_std: Array
    temperatures: Array
    temperatures_std: Array
    separable: bool
    probe: Probe
    warnings: tuple[Notice, ...]
    _name: str
    _readings: Array = field(repr=False)

    @property
    def events(self) -> list[Spell]:
        """The start and end of each spell of ice."""
        spells = stretches(filled_forward(self.iced) == 1)
        first = np.isfinite(self.iced).argmax()
        return [Spell(float(self.t[max(spell.start, first)]), float(self.t[spell.stop - 1])) for spell in spells]

    @property
    def decided(self) -> bool:
        """Whether `iced` has a value in most of the run."""
        return bool(np.isfinite(self.iced).mean() > 0.5)

    def to_dict(self) -> dict[str, Any]:
        return {
            "events": [spell._asdict() for spell in self.events],
            "decided": self.decided,
            "separable": self.separable,
            "airspeed": round(float(np.nanmedian(self.airspeed)), 3),
            "airspeed_std": round(float(np.nanmedian(self.airspeed_std)), 3),
            "warnings": [asdict(notice) for notice in self.warnings],
        }

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in COLUMNS}).astype({"iced": "Int8"})

    def save(self, path: PathLike) -> None:
        """Write the table as CSV, whole or not at all."""
        with replacing(path) as partial:
            self.to_frame().round(dict.fromkeys(COLUMNS[1:], 4)).to_csv(partial, index=False, lineterminator="\n")

    def _headline(self) -> str:
        return f"{self._name}, " + (f"{counted(len(self.events), 'spell')} of ice" if self.decided else "undecided")

    def _listing(self) -> Listing:
        return Listing(["start, s", "end, s"], [[f"{t:.1f}" for t in spell] for spell in self.events], numeric=[0, 1])


def detect_pitot_icing(run: LogLike, probe: Probe | PathLike) -> PitotIcing:
    """Find ice at the tip of a heated pitot, from the temperatures along it.

    Parameters
    ----------
    run
        A table with the columns `t`, `T_recovery`, `T_1` and so on, and perhaps `heater`.
    probe
        From `load_probe`, or its file.

    Returns
    -------
    PitotIcing
        The `events`, and the estimates over time.

    Raises
    ------
    InputError
        If the run cannot be used with this probe.

    Examples
    --------
    >>> probe = sysid.load_probe("logs/thermal/probe.toml")
    >>> len(sysid.detect_pitot_icing("logs/thermal/pitot.csv", probe).events) > 0
    True
    """
    probe = probe if isinstance(probe, Probe) else load_probe(as_path(probe, "a Probe or its file"))
    table = read_table(run)
    names = _sensor_columns(table, probe)
    t, recovery = readings.seconds_of(table), readings.air_temperature(table, "T_recovery")
    measured = np.column_stack([readings.thermocouple(table, name, t) for name in names])
    heater = _heater(table)
    _refuse_cold(table, probe, measured - recovery[:, None], heater)
    mesh = mesh_of(probe)
    found = track(probe, mesh, t, measured, recovery, heater)
    dead = np.isnan(found.whitened)
    found.mean[dead.all(axis=1)] = found.covariance[dead.all(axis=1)] = np.nan
    estimates = _estimates(probe, found)
    separation = _separation_notices(probe, mesh, found, t)
    iced = _flag(probe, estimates["ratio"], estimates["ratio_std"]) * (np.nan if separation else 1)
    warnings = (
        *table.warnings,
        *readings.sampling_notices(table.path, t),
        *readings.dead_notices(table.path, dict(zip(names, dead.T, strict=True)), "They were left out."),
        *separation,
        *_misfit_notices(probe, measured, found),
    )
    return PitotIcing(
        t=t,
        iced=iced,
        **estimates,
        temperatures=found.temperatures,
        temperatures_std=found.temperatures_std,
        separable=not separation,
        probe=probe,
        warnings=warnings,
        _name=Path(table.path).name,
        _readings=np.where(dead, np.nan, measured),
    )


def _sensor_columns(table: Table, probe: Probe) -> list[str]:
    count = len(probe.sensors)
    names = [f"T_{number}" for number in range(1, count + 1)]
    causes = readings.missing_columns(table, {table.time_name: "s", **dict.fromkeys(["T_recovery", *names], "degC")})
    if extra := [name for name in table.names if re.fullmatch(r"(?i)t_\d+", name) and name.upper() not in names]:
        causes.append(
            f"the probe file places {count} sensors, T_1 to T_{count}, but the run also has {quoted(extra)}. "
            "List one place in 'sensors' for each column, and number the columns from T_1."
        )
    if len(table) < 10:
        causes.append(f"it has only {len(table)} rows. Record at least a minute.")
    if causes:
        raise InputError.about(table.path, *causes)
    return names


def _heater(table: Table) -> Array:
    if "heater" not in table:
        return np.ones(len(table))
    share = table.values("heater", "1")
    if not (np.isfinite(share).any() and np.nanmin(share) >= 0 and np.nanmax(share) <= 2):
        cause = "'heater' should be the share of the probe file's heating that is on, from 0 to 1."
        raise InputError.about(table.path, f"{cause} Correct it, head it 'heater (%)', or remove it.")
    return filled_forward(share)


def _refuse_cold(table: Table, probe: Probe, rise: Array, heater: Array) -> None:
    known = np.isfinite(rise)
    if known.any(axis=1).mean() < 0.05:
        cause = "the thermocouples are empty, frozen or impossible nearly throughout. Check that the probe is heated,"
        raise InputError.about(table.path, f"{cause} the wiring, and the unit in the headers, as in 'T_1 (K)'.")
    # The warmest tenth of the run, by the median sensor.
    warmest = np.percentile(np.nanmedian(rise[known.any(axis=1)], axis=1), 90)
    if not heater.any() or warmest < max(2 * probe.noise, 0.5):
        cause = f"it shows no heating: the probe stays within {max(warmest, 0.1):.1f} K of 'T_recovery'."
        cause = cause if heater.any() else "it has no heating: 'heater' is 0 throughout."
        raise InputError.about(table.path, f"{cause} Record with the heater on.")


def _estimates(probe: Probe, found: Track) -> dict[str, Array]:
    ratio, flow = found.mean.T
    clean = probe.tip.clean_h * flow**TIP_POWER
    slopes = np.column_stack([clean, TIP_POWER * ratio * clean / flow])
    ratio_std, flow_std = np.sqrt(np.abs(np.diagonal(found.covariance, axis1=1, axis2=2))).T
    airspeed = probe.tip.at_airspeed * flow ** (1 / REYNOLDS_POWER)
    return {
        "h_tip": np.maximum(ratio, 0) * clean,
        "h_tip_std": np.sqrt(np.abs(np.einsum("ki,kij,kj->k", slopes, found.covariance, slopes))),
        "h_mid": probe.reference_h * flow,
        "h_mid_std": probe.reference_h * flow_std,
        "airspeed": airspeed,
        "airspeed_std": airspeed * flow_std / (REYNOLDS_POWER * flow),
        "ratio": np.maximum(ratio, 0),
        "ratio_std": ratio_std,
    }


def _flag(probe: Probe, ratio: Array, std: Array) -> Array:
    """The last verdict that the estimate could bear."""
    alarm = probe.tip.alarm_ratio
    iced: Mask = (ratio < alarm) & (ratio + _ALARM_SIGMAS * std < 1)
    clean: Mask = (ratio - std > alarm) & (std < (1 - alarm) / 2)
    decided = np.logical_or.accumulate(iced | clean) & np.isfinite(ratio)
    return np.where(decided, filled_forward(np.where(iced, 1.0, np.where(clean, 0.0, np.nan))), np.nan)


def _separation_notices(probe: Probe, mesh: Mesh, found: Track, t: Array) -> list[Notice]:
    """Whether the live sensors' steady readings fix the ratio. The filter's own error would be its prior's."""
    flow = float(np.nanmedian(found.mean[:, 1]))
    h_tip, h_mid = probe.tip.clean_h * flow**TIP_POWER, probe.reference_h * flow
    rises = [steady_rise(mesh, h_tip * a, h_mid * b) for a, b in ((1, 1), (1.01, 1), (1, 1.01))]
    slopes = mesh.weights @ np.column_stack([rises[1] - rises[0], rises[2] - rises[0]]) / 0.01
    samples = np.isfinite(found.whitened).mean(axis=0) * _AVERAGING / np.median(np.diff(t))
    weights = samples / (1 + samples * _OFFSET**2) / probe.noise**2
    information = slopes.T @ (slopes * weights[:, None])
    std_error = np.sqrt(np.linalg.inv(information + 1e-2 * np.eye(2))[0, 0])
    needed = (1 - probe.tip.alarm_ratio) / _SIGMAS
    if std_error < needed:
        return []
    message = (
        f"These sensors cannot separate h_tip from h_mid: {_AVERAGING:g} s of readings leave h_tip uncertain by "
        f"{'over 100%' if std_error > 1 else f'{std_error:.0%}'}, and the alarm needs {needed:.0%}. "
        "'iced' is left empty, and ice would bias the airspeed. "
        "Put one sensor at the tip and another halfway along or further back."
    )
    return [Notice("collinear", message)]


def _misfit_notices(probe: Probe, measured: Array, found: Track) -> list[Notice]:
    scatter = float(np.sqrt(np.mean((measured - found.temperatures)[np.isfinite(found.whitened)] ** 2)))
    notices = []
    if scatter > _MISFIT * probe.noise:
        message = (
            f"The readings differ from the model by {scatter:.2g} K RMS, where the probe file's noise is "
            f"{probe.noise:g} K. Check 'noise', the order of 'sensors', each section, and that the heater was on."
        )
        notices.append(Notice("model-mismatch", message))
    if (usual := float(np.nanmedian(found.mean[:, 0]))) > 2 - probe.tip.alarm_ratio:
        message = (
            f"The tip is cooled {usual:.2g} times as strongly as the probe file's clean value, so ice could go "
            "unflagged. Take 'clean_h' from h_tip in a run known to be clean, and check the first section."
        )
        notices.append(Notice("model-mismatch", message))
    return notices
