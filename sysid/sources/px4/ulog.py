"""Physical signals from a PX4 log. Topics move between releases, so each signal is sought in several."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, CONTROLS, RATES, VELOCITIES
from sysid.formats.mavlink import VEHICLES
from sysid.formats.rows import Rows
from sysid.formats.ulog import ULog
from sysid.sources.clocks import epoch_of
from sysid.sources.health import FIX_3D
from sysid.sources.parameters import Parameters
from sysid.sources.powertrain import Readings, readings, with_powertrain
from sysid.sources.px4 import actuators, faults
from sysid.sources.px4.actuators import ARMED, instances, topic
from sysid.sources.recording import HOVERING, Exclusion, Mounting, Recording, Series
from sysid.sources.redundancy import FIRST, Sensor, choice_of, in_use
from sysid.sources.streams import (
    Stream,
    euler_angles,
    exclusions,
    first_found,
    launch_time,
    masked,
    meaningful,
    plausible,
    thermometer,
)

# The airspeed topic's own temperature is the barometer's when the sensor has none.
_THERMOMETERS = ("sensor_hygrometer", "differential_pressure")
WANTED = {
    *("sensor_combined", "vehicle_angular_velocity", "vehicle_acceleration", "vehicle_attitude"),
    *("vehicle_local_position", "vehicle_gps_position", "airspeed", "airspeed_validated", "vehicle_air_data"),
    *("vehicle_status", "battery_status", "esc_status", "rpm", *actuators.WANTED),
    *("vtol_vehicle_status", *_THERMOMETERS, *faults.WANTED),
}
_ON_THE_WING = 4
_TAILSITTERS = (19, 20, 23)
_MOST_ESCS = 12


def px4_recording(name: str, log: ULog) -> Recording:
    signals = _navigation(log) | _attitude(topic(log, "vehicle_attitude")) | _imu(log)
    launch = launch_time(signals)
    signals, changes = faults.with_one_bias(log, signals, launch)
    airspeed, outages = _airspeed(log, launch)
    signals |= topic(log, "vehicle_air_data").signals(["pressure"], ["baro_pressure_pa"]) | airspeed | _temperature(log)
    history = Parameters.of(log.parameters)
    parameters = history.at(launch)
    status, gps = topic(log, "vehicle_status"), topic(log, "vehicle_gps_position")
    vehicle = _vehicle(parameters, status.rows)
    tailsitter = parameters.get("MAV_TYPE") in _TAILSITTERS or bool(
        (status.rows.numbers("is_vtol_tailsitter") == 1).any()
    )
    x, y, z = (parameters.get(f"EKF2_IMU_POS_{axis}", 0.0) for axis in "XYZ")
    # A tailsitter's axes are those of its hover: its nose is along -z.
    position, tilt = ((-z, y, x), (0.0, -np.pi / 2, 0.0)) if tailsitter else ((x, y, z), (0.0, 0.0, 0.0))
    pace = next((signals[name].t for name in ("p", "phi", "vn") if name in signals), status.t)
    recording = Recording(
        name=name,
        log=log.without_records(),
        duration=float(pace[-1] - pace[0]) if len(pace) else 0.0,
        signals=signals,
        vehicle=vehicle,
        firmware=log.firmware,
        parameters=parameters,
        mounting=Mounting(position, tilt, attitude_of_board=True),
        exclusions=(*(_hovering(log, status) if vehicle == "vtol" else ()), *faults.faults(log)),
        marks=log.texts,
        missing=_REMEDIES,
        warnings=(*_dropouts(log), *changes, *outages),
        epoch=epoch_of(gps.t, gps.rows.numbers("time_utc_usec") / 1e6),
    )
    recording = actuators.rigging(log, parameters, vehicle == "vtol", tailsitter, launch).added_to(recording)
    return with_powertrain(_without_disconnected(log, recording), _batteries(log), _escs(log), _tachometers(log))


def _vector(field: str) -> list[str]:
    return [f"{field}[{axis}]" for axis in range(3)]


def _imu(log: ULog) -> dict[str, Series]:
    """sensor_combined holds means over the interval that ends at its stamp, so they belong half of it earlier."""
    imu = topic(log, "sensor_combined")

    def centred(sensor: str, after_gyro: str | None = None) -> Stream:
        length, later = (np.nan_to_num(imu.rows.numbers(field)) for field in (f"{sensor}_integral_dt", after_gyro))
        # Early releases gave the length in seconds.
        shift = np.where(length < 1, length, length / 1e6) / -2 + later / 1e6
        return Stream.of(imu.name, imu.rows, imu.t + np.where(np.abs(shift) < 0.1, shift, 0))

    rates = first_found(
        lambda: centred("gyro").signals(RATES, _vector("gyro_rad")),
        lambda: topic(log, "vehicle_angular_velocity").signals(RATES, _vector("xyz")),
    )
    accelerometer = centred("accelerometer", "accelerometer_timestamp_relative")
    return rates | first_found(
        lambda: accelerometer.signals(ACCELERATIONS, _vector("accelerometer_m_s2")),
        lambda: topic(log, "vehicle_acceleration").signals(ACCELERATIONS, _vector("xyz")),
    )


def _attitude(attitude: Stream) -> dict[str, Series]:
    w, x, y, z = (attitude.rows.numbers(f"q[{k}]") for k in range(4))
    w = np.where(np.abs(w * w + x * x + y * y + z * z - 1) < 0.01, w, np.nan)
    angles = euler_angles(w, x, y, z)
    return meaningful(
        {name: Series(attitude.t, angle, f"{attitude.name}.q") for name, angle in zip(ANGLES, angles, strict=True)}
    )


def _navigation(log: ULog) -> dict[str, Series]:
    local, gps = topic(log, "vehicle_local_position"), topic(log, "vehicle_gps_position")
    gps = gps.where(~(gps.rows.numbers("fix_type") < FIX_3D))
    velocity = first_found(
        lambda: local.where(local.rows.numbers("v_xy_valid") != 0).signals(VELOCITIES, ("vx", "vy", "vz")),
        lambda: gps.signals(VELOCITIES, ("vel_n_m_s", "vel_e_m_s", "vel_d_m_s")),
    )
    height = plausible("height", local.rows.numbers("ref_alt") - local.rows.numbers("z"))
    return velocity | first_found(
        lambda: meaningful({"height": Series(local.t, height, f"{local.name}.z")}),
        lambda: gps.signals(["height"], ["altitude_msl_m"]),
        lambda: gps.signals(["height"], ["alt"], 1e-3),
    )


def _airspeed(log: ULog, launch: float) -> tuple[dict[str, Series], list[Notice]]:
    """The selected sensor's reading, from the faster topic. The validated one is synthetic while none is selected."""
    validated, sensors = topic(log, "airspeed_validated"), instances(log, "airspeed")
    selected = validated.rows.numbers(validated.rows.first_of("selected_airspeed_index", "airspeed_source"))
    synthetic = (selected < 1) | (selected > 3)
    # A sensor that is never selected may be sound. One that is given up in flight has failed its checks.
    given_up = synthetic & np.maximum.accumulate(~synthetic & (validated.t >= launch))

    def sensor(stream: Stream) -> Sensor:
        health = (validated.t, ~given_up) if len(validated) else (stream.t, np.ones(len(stream), bool))
        return Sensor(stream.name, stream.signals(["eas"], ["indicated_airspeed_m_s"]), *health)

    choice = choice_of(validated.t, np.where(synthetic, np.nan, selected - 1))
    raw, notices = in_use("pitot", range(len(sensors)), lambda k: sensor(sensors[k]), choice, launch)
    faster = validated.where(~synthetic).signals(["eas"], ["indicated_airspeed_m_s"])
    # Only the sensors' own topics can match one to another.
    if faster and (not raw or (len(choice[0]) == 1 and len(faster["eas"].t) > len(raw["eas"].t))):
        return faster, notices if raw else in_use("pitot", [0], lambda _: sensor(validated), FIRST, launch)[1]
    return raw, notices


def _temperature(log: ULog) -> dict[str, Series]:
    sensors = (sensor for name in _THERMOMETERS for sensor in instances(log, name))
    return next(filter(None, (thermometer(sensor, "temperature") for sensor in sensors)), {})


def _batteries(log: ULog) -> Iterator[Readings]:
    for monitor in instances(log, "battery_status"):
        connected = monitor.where(monitor.rows.numbers("connected") != 0)
        # A current of -1 is unknown.
        found = readings(connected, voltage="voltage_v", current="current_a")
        yield {name: masked(series, series.values == -1) for name, series in found.items()}


def _escs(log: ULog) -> Iterator[Readings]:
    """An ESC that is offline keeps its last values, and one that turns the other way has a negative rpm."""
    for status in instances(log, "esc_status"):
        flags = status.rows.numbers("esc_online_flags")
        for k in range(_MOST_ESCS):
            esc, speed = status.where(flags // 2**k % 2 != 0), f"esc[{k}].esc_rpm"
            found = readings(esc, voltage=f"esc[{k}].esc_voltage", current=f"esc[{k}].esc_current", rpm=speed)
            if "rpm" in found:
                found["rpm"] = replace(found["rpm"], values=plausible("rpm", np.abs(esc.rows.numbers(speed))))
            yield found


def _tachometers(log: ULog) -> list[Readings]:
    """The raw rpm goes before the estimate, which a filter delays."""
    fields = ("rpm_raw", "rpm_estimate", "indicated_frequency_rpm")
    return [readings(sensor, rpm=field) for sensor in instances(log, "rpm") if (field := sensor.rows.first_of(*fields))]


def _vehicle(parameters: dict[str, float], status: Rows) -> str:
    if (status.numbers("is_vtol") == 1).any():
        return "vtol"
    kind = parameters.get("MAV_TYPE", np.nanmax(status.numbers("system_type"), initial=0))
    return VEHICLES.get(int(min(kind, 255)), "unknown")


def _hovering(log: ULog, status: Stream) -> list[Exclusion]:
    state = topic(log, "vtol_vehicle_status")
    if "vehicle_vtol_state" in state.rows:
        return exclusions(state.t, state.rows.numbers("vehicle_vtol_state") != _ON_THE_WING, HOVERING)
    kind, changing = status.rows.numbers("vehicle_type"), status.rows.numbers("in_transition_mode") == 1
    # For some months of 2025 rotary wing was 0 and fixed wing 1. Otherwise they are 1 and 2, and 0 only at boot.
    renumbered = not (kind == 2).any() and ((kind == 0) & ~(status.rows.numbers("arming_state") < ARMED)).any()
    active = changing | (kind == (0 if renumbered else 1)) | (status.rows.numbers("is_rotary_wing") == 1)
    return exclusions(status.t, active, HOVERING)


def _without_disconnected(log: ULog, recording: Recording) -> Recording:
    """A disarmed autopilot goes on working out demands, but they move nothing."""
    t, idle = actuators.disconnected(log, dict(recording.outputs))
    if not len(t) or not idle.all():
        return replace(recording, exclusions=(*recording.exclusions, *exclusions(t, idle, "the autopilot disarmed")))
    cause = (
        "the autopilot was disarmed throughout and drove no servo, so its demands are not what the surfaces did. Arm it"
        " and connect the servos to it, or take the controls from another log with --merge."
    )
    warnings = tuple(notice for notice in recording.warnings if notice.code != "unmixed-controls")
    missing = {**recording.missing, **dict.fromkeys(CONTROLS, cause)}
    return replace(recording, demands={}, outputs={}, missing=missing, warnings=warnings)


def _dropouts(log: ULog) -> list[Notice]:
    message = f"The logger lost {sum(log.dropouts):.3g} s in dropouts, {len(log.dropouts)} in all. Use a faster card."
    return [Notice("dropped-records", message)] if sum(log.dropouts) else []


def _lacks(topics: str) -> str:
    return f"the log has no values in {topics}. Set SDLOG_PROFILE to 25: default, system identification and high rate."


_REMEDIES = {
    **dict.fromkeys((*ACCELERATIONS, *RATES), _lacks("sensor_combined")),
    **dict.fromkeys(ANGLES, _lacks("vehicle_attitude")),
    **dict.fromkeys(VELOCITIES, _lacks("vehicle_local_position or vehicle_gps_position") + " Fly with a GPS fix."),
    **dict.fromkeys(("elevator", "aileron", "throttle"), _lacks("actuator_servos or actuator_controls_0")),
    "airspeed": _lacks("airspeed") + " Fit a pitot.",
}
