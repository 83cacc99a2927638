"""Physical signals from a telemetry log, on the autopilot's clock: the times of receipt come in bunches."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, RATES, VELOCITIES
from sysid.formats.mavlink import BAROMETERS, ESC_MESSAGES, VEHICLES, elements
from sysid.formats.rows import MessageLog, Rows
from sysid.sources import health
from sysid.sources.ardupilot import conventions
from sysid.sources.ardupilot.outputs import LIFT_MOTOR, rigging
from sysid.sources.clocks import Timeline, epoch_of
from sysid.sources.parameters import Parameters
from sysid.sources.powertrain import Readings, readings, with_powertrain
from sysid.sources.recording import WINGED, Exclusion, Mounting, Recording, Series
from sysid.sources.redundancy import FIRST, Sensor, in_use
from sysid.sources.streams import Stream, first_found, launch_time, masked, plausible, sink_corrected, thermometer

_CLOCKED = ("ATTITUDE", "GLOBAL_POSITION_INT", "RAW_IMU", "SCALED_IMU", "HIGHRES_IMU", "SERVO_OUTPUT_RAW")
# MAV_AUTOPILOT, and bits of SYS_STATUS, HEARTBEAT and FLIGHT_OPTIONS.
_PX4 = 12
_HAS_PITOT = 1 << 4
_ARMED = 1 << 7
_PITCH_SENT_UNTRIMMED = 1 << 8
_WRAP = 2**32 / 1e6
# What an unsigned field holds when there is no reading.
_UNKNOWN = 0xFFFF


def tlog_recording(name: str, log: MessageLog, layout: str | None) -> Recording:
    source = _Source(log)
    motion = source.stream("GLOBAL_POSITION_INT")
    signals = motion.signals(VELOCITIES, ("vx", "vy", "vz"), 0.01) | motion.signals(["height"], ["alt"], 1e-3)
    signals, corrections = sink_corrected(signals, "as Plane 3.6 to 3.8 sent it")
    launch = launch_time(signals)
    parameters = source.parameters.at(launch)
    airspeed, outages = source.airspeed(parameters, launch)
    signals |= source.attitude(parameters) | source.imu(parameters) | airspeed
    signals |= source.pressure(parameters) | source.temperature()
    outputs = source.outputs()
    throttle = source.stream("VFR_HUD").signals(["share"], ["throttle"], 0.01)
    status, heartbeat = source.rows("STATUSTEXT"), source.rows("HEARTBEAT")
    texts = list(zip(source.times(status).tolist(), status.texts("text"), strict=True))
    kind = VEHICLES.get(int(heartbeat["type"][-1]), "unknown") if len(heartbeat) else "unknown"
    vehicle, firmware = conventions.identify(
        (text for _, text in texts), parameters if kind in ("unknown", "plane") else {}, kind
    )
    px4 = len(heartbeat) > 0 and heartbeat["autopilot"][-1] == _PX4
    modes = source.modes() if vehicle in WINGED and not px4 else []
    recording = Recording(
        name=name,
        log=log.without_records(),
        duration=source.duration(),
        signals=signals,
        vehicle=vehicle,
        firmware=firmware or ("PX4" if px4 else None),
        parameters=parameters,
        demands={"throttle": throttle["share"]} if throttle else {},
        output_period=conventions.output_period(parameters),
        mounting=Mounting(
            conventions.imu_position(parameters, 0),
            conventions.board_tilt(parameters),
            attitude_of_board=True,
            bridged=not px4 and not {"PTCH_TRIM_DEG", "TRIM_PITCH_CD"} & set(parameters),
        ),
        exclusions=(*conventions.hovering(modes), *source.faults(), *health.reported_in(texts)),
        marks=conventions.marks(texts, modes),
        missing=_remedies(bool(outputs)),
        warnings=(*corrections, *source.timeline.restart_warnings(), *outages),
        epoch=epoch_of(motion.t, motion.rows.numbers("received")),
    )
    recording = rigging(outputs, source.parameters, launch, layout).added_to(recording)
    escs = source.escs(recording.functions, int(parameters.get("ESC_TLM_MAV_OFS", 0)))
    tachometers = source.stream("RPM")
    return with_powertrain(recording, source.batteries(), escs, [readings(tachometers, rpm=f"rpm{n}") for n in (1, 2)])


class _Source:
    """The messages of the vehicle that sent most, without those of ground stations and other components."""

    def __init__(self, log: MessageLog) -> None:
        self._log = log
        self._sender = _busiest_sender(
            [log[name] for name in _CLOCKED] if any(map(log.counts.get, _CLOCKED)) else [log["HEARTBEAT"]]
        )
        self._pace = next((rows for name in _CLOCKED if len(rows := self.rows(name)) > 4), Rows())
        self._boot, self._received = _boot_times(self._pace), self._pace.numbers("received")
        self.timeline = Timeline.of(self._boot, self._pace.offsets, other_clock=self._received)
        rows = self.rows("PARAM_VALUE")
        columns = self.times(rows).tolist(), rows.texts("param_id"), rows.numbers("param_value").tolist()
        self.parameters = Parameters.of(zip(*columns, strict=True))

    def rows(self, name: str) -> Rows:
        rows = self._log[name]
        return rows.where(_senders(rows) == self._sender)

    def times(self, rows: Rows) -> Array:
        """A message's own time where it has one that fits; else that of its neighbour, plus the time between them."""
        received = rows.numbers("received")
        if not len(self._pace) or not len(rows):
            return received
        before = np.maximum(np.searchsorted(self._pace.offsets, rows.offsets, side="right") - 1, 0)
        step = np.append(np.diff(self._boot), -1.0)[before]
        near = self._boot[before] + np.clip(received - self._received[before], None, np.where(step >= 0, step, np.inf))
        own = _boot_times(rows)
        own += _WRAP * np.round((near - own) / _WRAP)
        if np.count_nonzero(np.abs(own - near) < 5) > len(rows) / 2:
            return self.timeline.place(own, rows.offsets)
        return self.timeline.place(near, rows.offsets)

    def stream(self, name: str, rows: Rows | None = None) -> Stream:
        rows = self.rows(name) if rows is None else rows
        return Stream.of(name, rows, self.times(rows))

    def attitude(self, parameters: dict[str, float]) -> dict[str, Series]:
        """The board's angles: pitch is sent less the level-flight trim, and both less the board's."""
        angles = self.stream("ATTITUDE").signals(ANGLES, ("roll", "pitch", "yaw"))
        level = np.radians(parameters.get("PTCH_TRIM_DEG", parameters.get("TRIM_PITCH_CD", 0.0) / 100))
        if int(parameters.get("FLIGHT_OPTIONS", 0)) & _PITCH_SENT_UNTRIMMED:
            level = 0.0
        roll, pitch, _ = conventions.board_tilt(parameters)
        trims = {"phi": roll, "theta": pitch + level, "psi": 0.0}
        return {name: replace(series, values=series.values + trims[name]) for name, series in angles.items()}

    def imu(self, parameters: dict[str, float]) -> dict[str, Series]:
        def read(name: str, force_unit: float, rate_unit: float) -> dict[str, Series]:
            rows = self.rows(name)
            imu = self.stream(name, rows.where(~(rows.numbers("id") > 0)))
            accelerometer, gyro = (
                replace(imu, t=imu.t - conventions.filter_delay(np.array(parameters.get(cutoff, 0.0))))
                for cutoff in ("INS_ACCEL_FILTER", "INS_GYRO_FILTER")
            )
            forces = accelerometer.signals(ACCELERATIONS, ("xacc", "yacc", "zacc"), force_unit)
            return forces | gyro.signals(RATES, ("xgyro", "ygyro", "zgyro"), rate_unit)

        return first_found(
            lambda: read("HIGHRES_IMU", 1.0, 1.0),
            lambda: read("RAW_IMU", GRAVITY / 1000, 1e-3),
            lambda: read("SCALED_IMU", GRAVITY / 1000, 1e-3),
        )

    def airspeed(self, parameters: dict[str, float], launch: float) -> tuple[dict[str, Series], list[Notice]]:
        """VFR_HUD has an estimate if there is no healthy sensor, which must not pass for a measurement."""
        settings = [parameters[name] for name in ("ARSPD_ENABLE", "ARSPD_TYPE") if name in parameters]
        status = self.stream("SYS_STATUS")
        sensors, sound = (
            status.rows.numbers(f"onboard_control_sensors_{k}").astype(np.int64) for k in ("present", "health")
        )
        hud = self.stream("VFR_HUD")
        if not all(settings) or (not settings and sensors.any() and not (sensors & _HAS_PITOT).any()):
            return {}, []
        if np.array_equal(hud.rows.numbers("airspeed"), hud.rows.numbers("groundspeed")):
            return {}, []
        t, healthy = (status.t, sensors & ~sound & _HAS_PITOT == 0) if len(status) else (hud.t, np.ones(len(hud), bool))
        return in_use(
            "pitot", [0], lambda _: Sensor(hud.name, hud.signals(["eas"], ["airspeed"]), t, healthy), FIRST, launch
        )

    def pressure(self, parameters: dict[str, float]) -> dict[str, Series]:
        primary = parameters.get("BARO_PRIMARY", parameters.get("GND_PRIMARY", 0))
        names = sorted(BAROMETERS, key=lambda name: BAROMETERS.index(name) != primary)
        return next(filter(None, (self.stream(name).signals(["pressure"], ["press_abs"], 100.0) for name in names)), {})

    def faults(self) -> list[Exclusion]:
        heartbeat, ekf, shaking = map(self.stream, ("HEARTBEAT", "EKF_STATUS_REPORT", "VIBRATION"))
        levels = [shaking.rows.numbers(f"vibration_{axis}") for axis in "xyz"]
        receivers = [self.stream(name) for name in ("GPS_RAW_INT", "GPS2_RAW")]
        return [
            *health.DISARMED.during(heartbeat.t, heartbeat.rows.numbers("base_mode") < _ARMED),
            *health.ESTIMATOR.during(ekf.t, ekf.rows.numbers("velocity_variance") > 1),
            *health.shaken(shaking.t, levels, shaking.rows.numbers("clipping_0")),
            *health.without_fix(receivers, "fix_type", "satellites_visible"),
        ]

    def temperature(self) -> dict[str, Series]:
        sensors = [("HYGROMETER_SENSOR", rows) for rows in self.rows("HYGROMETER_SENSOR").split("id").values()]
        found = [thermometer(self.stream(*sensor), "temperature", 0.01) for sensor in sensors]
        return next(filter(None, found), thermometer(self.stream("SCALED_PRESSURE"), "temperature_press_diff", 0.01))

    def outputs(self) -> dict[int, Series]:
        found: dict[int, Series] = {}
        for port, rows in self.rows("SERVO_OUTPUT_RAW").split("port").items():
            if port < 2:
                found |= self.stream("SERVO_OUTPUT_RAW", rows).pulses(
                    {16 * port + n: f"servo{n}_raw" for n in range(1, 17)}
                )
        return found

    def batteries(self) -> list[Readings]:
        """SYS_STATUS and BATTERY2 repeat the first two batteries, so they count only where they come more often."""
        cells = [*elements("voltages", 10), *elements("voltages_ext", 4)]
        monitors = {
            k: (self.stream(f"BATTERY_STATUS[{k}]", rows), cells)
            for k, rows in self.rows("BATTERY_STATUS").split("id").items()
        }
        for k, (name, field) in enumerate((("SYS_STATUS", "voltage_battery"), ("BATTERY2", "voltage"))):
            stream = self.stream(name)
            if len(stream) > (1.5 * len(monitors[k][0]) if k in monitors else 0):
                monitors[k] = (stream, [field])
        return [_battery(*monitor) for monitor in monitors.values()]

    def escs(self, functions: Mapping[int, str], offset: int) -> Iterator[Readings]:
        """The first ESC is that of the output after `offset`."""
        for first, name in ESC_MESSAGES.items():
            group = self.stream(name)
            for k in range(4):
                if len(group) and functions.get(offset + first + k + 1) != LIFT_MOTOR:
                    fields = {signal: f"{signal}[{k}]" for signal in ("voltage", "current")}
                    yield readings(group, rpm=f"rpm[{k}]") | {
                        signal: masked(series, group.rows.numbers(fields[signal]) == _UNKNOWN)
                        for signal, series in readings(group, 0.01, **fields).items()
                    }

    def modes(self) -> list[tuple[float, str]]:
        rows = self.rows("HEARTBEAT")
        rows = rows.where(np.diff(rows.numbers("custom_mode"), prepend=-1) != 0)
        numbered = zip(self.times(rows).tolist(), rows.numbers("custom_mode").astype(int).tolist(), strict=True)
        return sorted(
            (t, conventions.PLANE_MODES[number]) for t, number in numbered if number in conventions.PLANE_MODES
        )

    def duration(self) -> float:
        return self.timeline.duration(self._boot, self._pace.offsets)


def _battery(monitor: Stream, cells: list[str]) -> Readings:
    """The voltage is the sum of the cells' millivolts. Without cell monitoring, the first holds all of it."""
    millivolts = np.column_stack([monitor.rows.numbers(cell) for cell in cells])
    volts = np.where(millivolts == _UNKNOWN, 0, millivolts).sum(axis=1) / 1000
    current = monitor.series("current", "current_battery", 0.01)
    return {
        "voltage": Series(monitor.t, plausible("voltage", volts), f"{monitor.name}.{cells[0].removesuffix('[0]')}"),
        "current": masked(current, monitor.rows.numbers("current_battery") == -1),
    }


def _senders(rows: Rows) -> Array:
    return rows.numbers("system") * 256 + rows.numbers("component")


def _busiest_sender(messages: list[Rows]) -> int:
    return int(np.bincount(np.concatenate([_senders(rows) for rows in messages]).astype(int), minlength=1).argmax())


def _boot_times(rows: Rows) -> Array:
    return rows.numbers("time_usec") / 1e6 if "time_usec" in rows else rows.numbers("time_boot_ms") / 1e3


def _remedies(has_outputs: bool) -> dict[str, str]:
    def lacks(message: str, stream: str) -> str:
        return f"the log has no {message} messages with values. Use the onboard log, or raise SRn_{stream}."

    controls = (
        conventions.unexplained_outputs("SERVO_OUTPUT_RAW") if has_outputs else lacks("SERVO_OUTPUT_RAW", "RC_CHAN")
    )
    return {
        **dict.fromkeys((*ACCELERATIONS, *RATES), lacks("RAW_IMU", "RAW_SENS")),
        **dict.fromkeys(ANGLES, lacks("ATTITUDE", "EXTRA1")),
        **dict.fromkeys(VELOCITIES, lacks("GLOBAL_POSITION_INT", "POSITION")),
        **dict.fromkeys(("elevator", "aileron", "throttle"), controls),
        "airspeed": "VFR_HUD is absent, or holds an estimate and no sensor's reading. Fit a pitot and set ARSPD_TYPE.",
    }
