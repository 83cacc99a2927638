"""From a recording to a flight. Each step is local in time, save those that judge how a sensor is installed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sysid.aircraft.aircraft import Aircraft, Controls
from sysid.aircraft.properties import pace_of, stated_layout
from sysid.common.arrays import Array, held
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.problems import InputError, Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, AUXILIARY, CONTROLS, RATES, UNITS
from sysid.flight.air_data.density import STANDARD_TEMPERATURE, check_pressure, density
from sysid.flight.air_data.pitot_faults import mend_pitot
from sysid.flight.flight import DEFAULT_RATE, Flight, Mark, Origin
from sysid.flight.sync.airborne import find_airborne
from sysid.flight.sync.attitude import synchronised_attitude, unwrapped
from sysid.flight.sync.bridged import mend_bridged_state
from sysid.flight.sync.controls import as_steps, commanded, from_servo_angles, unanswered_rudder
from sysid.flight.sync.imu import mounting_of, refer_to_body
from sysid.flight.sync.left_out import usable_part
from sysid.flight.sync.resampling import resample
from sysid.sources.clocks import EARLIEST_DATE
from sysid.sources.recording import Mounting, Recording, Series

DURATION_LIMIT = 24 * 3600.0
SAMPLE_LIMIT = 4_000_000
RATE_RANGE = (1.0, 2000.0)

# Below these rates in Hz the short-period and roll modes of a small aircraft are lost.
_SLOWEST = {"q": ("The IMU is", 20.0), "theta": ("Attitude is", 8.0), "elevator": ("The controls are", 15.0)}
_AIRSPEEDS = ("eas", "airspeed", "pitot")
_FASTER_ONBOARD = "Set LOG_BITMASK to 65535 and LOG_FILE_RATEMAX to 0."
_FASTER = {
    "tlog": "Use the onboard log.",
    **dict.fromkeys(("ulog", "ulog-csv"), "Set SDLOG_PROFILE to 25."),
    "lsf": "Raise the rate of the task that sends it, such as the autopilot's Telemetry Rate.",
    **dict.fromkeys(("table", "hdf5"), "Record it faster, or export more of what was recorded."),
}


@dataclass(frozen=True)
class _Grid:
    """The flight's clock. `rows` says where each row of a table lies on it, if the table has that rate already."""

    t: Array
    rate: float
    rows: Array | None = None

    def has(self, series: Series) -> bool:
        return self.rows is not None and (series.t is self.rows or np.array_equal(series.t, self.rows))

    def resampled(self, series: Series) -> Array:
        if not self.has(series):
            return resample(series, self.t, self.rate)
        out = np.full(len(self.t), np.nan)
        out[np.searchsorted(self.t, series.t)] = series.values
        return out


def synchronise(
    recording: Recording, aircraft: Aircraft | None, rate: float = DEFAULT_RATE, *, consume: bool = False
) -> Flight:
    """Whatever signals the recording has, on one clock. It is refused only if it has none, or lasts too long.

    With `consume`, the recording gives up each signal once it is resampled, so that a long log is not held twice.
    """
    settings = aircraft.controls if aircraft else Controls()
    ignored = _AIRSPEEDS if aircraft and not aircraft.air_data.pitot else ()
    sources = {name: s for name, s in recording.signals.items() if len(s.t) > 1 and name not in ignored}
    deflections, warnings = commanded(recording, settings)
    grid = _grid(recording, {name: s for name, s in sources.items() if name not in AUXILIARY} or deflections, rate)
    mounting = mounting_of(recording, aircraft)
    origins = {name: Origin(series.source, series.rate) for name, series in sources.items()}
    if consume and isinstance(recording.signals, dict):
        recording.signals.clear()
    signals, dt = _measurements(sources, grid, mounting), 1 / grid.rate
    warnings += check_pressure(signals, origins, grid.t)
    estimated = recording.mounting.referred and "airborne" in sources
    _add_air(signals, origins, len(grid.t), aircraft, estimated)
    if "airborne" in sources:
        airborne = held(sources["airborne"].t, sources["airborne"].values.astype(np.float64), grid.t + 1e-6) > 0.5
    else:
        airborne = find_airborne(signals, len(grid.t), dt)
    if recording.mounting.bridged:
        warnings += mend_bridged_state(signals, airborne, dt)
    if "pitot" in signals and origins["pitot"] == origins["airspeed"] and not recording.mounting.referred:
        warnings += mend_pitot(signals, origins["pitot"].source, airborne, dt)
    usable, left_out = usable_part(recording.exclusions, grid.t, airborne)
    layout = stated_layout(settings) or recording.layout
    if recording.servos and ("elevator" not in deflections or (aircraft and aircraft.dune.servos)):
        angles, implied, notices = from_servo_angles(recording, aircraft, signals, grid.t, usable)
        deflections, layout, warnings = deflections | angles, layout or implied, warnings + notices
    origins |= {name: Origin(series.source, series.rate) for name, series in deflections.items()}
    commands = {
        name: as_steps(series, 0.0 if name in sources else recording.output_period, grid.t[-1])
        for name, series in deflections.items()
    }
    for name, steps in commands.items():
        smooth = settings.measured and name != "throttle"
        signals[name] = grid.resampled(deflections[name]) if smooth else steps.at(grid.t)
    spare_rudder = layout == "elevon" and {"rudder", "aileron"} <= set(recording.demands) and not settings.rudder
    if spare_rudder and (notices := unanswered_rudder(signals, usable, dt)):
        del signals["rudder"], commands["rudder"]
        warnings += notices
    slow = _low_rates(origins, recording, pace_of(aircraft) if aircraft else 1.0)
    return Flight(
        name=Path(recording.name).name or recording.name,
        t=grid.t,
        signals={name: signals[name] for name in UNITS if name in signals},
        commands=commands,
        airborne=airborne,
        usable=usable,
        origins={name: origins[name] for name in UNITS if name in signals},
        marks=tuple(Mark(t, text) for t, text in recording.marks),
        layout=layout,
        lever_arm=mounting.position,
        warnings=(*_damage(recording), *recording.warnings, *warnings, *slow, *left_out),
        epoch=0.0 if grid.t[0] > EARLIEST_DATE else recording.epoch,
    )


def _grid(recording: Recording, sources: Mapping[str, Series], rate: float) -> _Grid:
    if not RATE_RANGE[0] <= rate <= RATE_RANGE[1]:
        raise InputError(f"A rate of {rate:g} Hz is out of range. Choose {RATE_RANGE[0]:g} to {RATE_RANGE[1]:g} Hz.")
    if not sources:
        raise InputError.about(recording.name, "it holds none of the signals of a flight. Is it the right file?")
    t = next(
        (sources[name] for name in (*RATES, *ACCELERATIONS, *ANGLES) if name in sources), next(iter(sources.values()))
    ).t
    span = t[-1] - t[0]
    if not span <= DURATION_LIMIT:
        jump = int(np.argmax(np.diff(t)))
        cause = f"it spans {span / 3600:.4g} hours, and the limit is {DURATION_LIMIT / 3600:g}."
        step = f"Its largest step in time is from {t[jump]:.10g} s to {t[jump + 1]:.10g} s."
        raise InputError.about(recording.name, f"{cause} {step} Mend the times, or split the log.")
    if span * rate > SAMPLE_LIMIT:
        cause = f"at {rate:g} Hz it has over {SAMPLE_LIMIT} samples, the limit. Lower --rate, or split the log."
        raise InputError.about(recording.name, cause)
    if recording.log.format in ("table", "hdf5") and (own := _own_grid(t, rate)):
        return own
    if not abs(t[0]) < 1e11:
        raise InputError.about(recording.name, f"its clock starts at {t[0]:.4g} s, which is no time. Mend the times.")
    grid = np.arange(np.ceil(t[0] * rate - 1e-4), np.floor(t[-1] * rate + 1e-4) + 1) / rate
    if len(grid) < 2:
        raise InputError.about(recording.name, f"its signals last only {span:.2g} s. Name a log of a flight.")
    return _Grid(grid, rate)


def _own_grid(t: Array, rate: float) -> _Grid | None:
    """A table's own times with those of missing rows added, if it has this rate to within the rounding of its times."""
    steps = (t - t[0]) * rate
    slots = np.round(steps).astype(np.int64)
    jumps = np.diff(slots)
    if np.abs(steps - slots).max() > 0.05 or jumps.min() < 1 or np.median(jumps) > 1:
        return None
    grid = t[0] + np.arange(slots[-1] + 1) / rate
    grid[slots] = t
    return _Grid(grid, rate, t)


def _measurements(sources: dict[str, Series], grid: _Grid, mounting: Mounting) -> dict[str, Array]:
    """Everything but the controls, each taken out of `sources` as it is done."""
    plain = [name for name in sources if name not in (*ANGLES, *CONTROLS, "airborne")]
    signals = {name: grid.resampled(sources.pop(name)) for name in plain}
    if "rpm" in signals:
        # The filter undershoots where a propeller stops.
        signals["rpm"] = np.maximum(signals["rpm"], 0.0)
    signals = {name: values for name, values in signals.items() if name not in AUXILIARY or np.isfinite(values).any()}
    angles = {name: sources.pop(name) for name in ANGLES if name in sources}
    one_clock = len(angles) == 3 and all(np.array_equal(series.t, angles["phi"].t) for series in angles.values())
    if one_clock and not grid.has(angles["phi"]):
        tilt = mounting.tilt if mounting.attitude_of_board else (0.0, 0.0, 0.0)
        signals |= synchronised_attitude(angles, grid.resampled, tilt)
    else:
        signals |= {name: grid.resampled(replace(s, values=unwrapped(s.values))) for name, s in angles.items()}
    refer_to_body(signals, mounting, 1 / grid.rate)
    return signals


def _add_air(
    signals: dict[str, Array], origins: dict[str, Origin], size: int, aircraft: Aircraft | None, estimated: bool
) -> None:
    """Density and true airspeed. An `estimated` airspeed, from a table that `ingest` wrote, is no pitot's."""
    signals["rho"], basis = density(signals, size, aircraft)
    origins["rho"] = origins.get(basis, Origin(basis, 0.0))
    if basis in ("pressure", "height") and not (aircraft and aircraft.air_data.temperature_c is not None):
        origins["rho"] = Origin(origins["rho"].source + STANDARD_TEMPERATURE, origins["rho"].rate)
    signals.pop("pressure", None)
    if "eas" in signals:
        signals["pitot"] = signals.pop("eas") * np.sqrt(SEA_LEVEL_DENSITY / signals["rho"])
        origins["pitot"] = origins["eas"]
    for name, other in (("airspeed", "pitot"), ("pitot", "airspeed")):
        if name not in signals and other in signals and not (estimated and name == "pitot"):
            signals[name], origins[name] = signals[other], origins[other]
    if "pitot" in signals and np.isnan(signals["pitot"]).all():
        del signals["pitot"]


def _damage(recording: Recording) -> list[Notice]:
    damage = recording.log.damage
    if not damage or any(notice.code == "damaged-log" for notice in recording.warnings):
        return []
    return [Notice("damaged-log", f"The log is damaged. {damage} If there is another copy, try that.")]


def _low_rates(origins: Mapping[str, Origin], recording: Recording, pace: float) -> list[Notice]:
    """A large aircraft moves `pace` times slower, and needs that much less."""
    slow = [
        f"{subject} logged at {origins[name].rate:.3g} Hz ({origins[name].source}), and a fit needs {least / pace:.3g}."
        for name, (subject, least) in _SLOWEST.items()
        if name in origins and origins[name].rate < 0.95 * least / pace
    ]
    remedy = _FASTER.get(recording.log.format, _FASTER_ONBOARD)
    return [Notice("low-rate", " ".join([*slow, remedy]))] if slow else []
