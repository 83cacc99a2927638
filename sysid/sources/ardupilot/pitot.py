"""Equivalent airspeed from an onboard log's ARSP records, with one calibration for the whole flight."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sysid.common.arrays import Array
from sysid.common.problems import Notice
from sysid.sources.ardupilot.onboard import Onboard, flagged
from sysid.sources.health import swapped_tubes, when
from sysid.sources.parameters import Parameters
from sysid.sources.recording import Series
from sysid.sources.redundancy import Sensor
from sysid.sources.streams import Stream, launch_time, meaningful, plausible, under_way

# Pa. Below this ArduPilot itself takes the tubes for swapped.
_BACKWARDS = -32.0


def airspeed(source: Onboard, velocity: Mapping[str, Series]) -> tuple[dict[str, Series], list[Notice]]:
    remarks: dict[str, list[Notice]] = {}

    def read(pitot: Stream) -> Sensor:
        sensor, remarks[pitot.name] = _sensor(pitot, source.parameters, velocity)
        return sensor

    rows = source.log["ARSP"]
    choice = source.choice(rows, rows.first_of("Pri", "Primary"))
    signals, notices = source.primary("ARSP", "pitot", choice, launch_time(velocity), read)
    origin = signals["eas"].source if signals else ""
    return signals, [*(notice for name in remarks if f"{name}." in origin for notice in remarks[name]), *notices]


def _sensor(pitot: Stream, parameters: Parameters, velocity: Mapping[str, Series]) -> tuple[Sensor, list[Notice]]:
    rows, launch, notices = pitot.rows, launch_time(velocity), []
    prefix = "ARSPD2" if pitot.name in ("ARSP[1]", "ASP2") else "ARSPD"
    ratio = parameters.over(f"{prefix}_RATIO", np.array([launch]), 2.0)[0]
    speed, pressure, signed = (rows.numbers(field) for field in ("Airspeed", "DiffPress", "RawPress"))
    # Old firmware cuts DiffPress off at zero.
    pressure = np.where((pressure == 0) & np.isfinite(signed), signed, pressure)
    swapped = _reads_backwards(speed, pressure, ratio)
    calibrating = any(value for _, value in parameters.history.get(f"{prefix}_AUTOCAL", []))
    varies = calibrating or parameters.changed_after(launch, f"{prefix}_RATIO")
    if swapped or (varies and f"{prefix}_RATIO" in parameters.history and "DiffPress" in rows):
        speed = np.sqrt(ratio * np.abs(pressure))
    if swapped:
        notices.append(swapped_tubes(pitot.name))
    rezeroed = np.nan_to_num(np.diff(rows.numbers("Offset"), prepend=np.nan)) * under_way(velocity, pitot.t)
    if rezeroed.any() and "RawPress" in rows:
        speed = np.sqrt(ratio * np.abs(signed + np.cumsum(rezeroed)))
        message = f"The pitot ({pitot.name}) was zeroed in flight, {when(pitot.t, rezeroed != 0)}. That is undone."
        notices.append(Notice("pitot-corrected", message))
    sensor = flagged(pitot, meaningful({"eas": Series(pitot.t, plausible("eas", speed), f"{pitot.name}.Airspeed")}))
    if swapped:
        # The autopilot's distrust has that cause.
        return replace(sensor, healthy=np.ones(len(pitot), bool)), notices
    # One that the autopilot never uses may be sound. One that it stops using has failed its checks.
    used = rows.numbers("U")
    given_up = (used == 0) & np.maximum.accumulate((used > 0) & (pitot.t >= launch))
    if len(used) and (used == 0).all():
        message = f"The autopilot never uses the pitot ({pitot.name}), so nothing shows that it was calibrated."
        notices.append(Notice("pitot-unused", f"{message} If it was not, set [air_data] pitot = false."))
    return replace(sensor, healthy=sensor.healthy & ~given_up), notices


def _reads_backwards(speed: Array, pressure: Array, ratio: float) -> bool:
    """Whether the pressure is that of flight but negative, and the airspeed never follows it."""
    known = np.isfinite(speed + pressure)
    if not known.any():
        return False
    suction = np.percentile(pressure[known], 2)
    return bool(suction < _BACKWARDS and np.percentile(speed[known], 98) ** 2 < -ratio * suction / 2)
