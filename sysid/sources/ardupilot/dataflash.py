"""Physical signals from an ArduPilot onboard log, binary or text. Fields decide what is read, never the version."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from sysid.common.arrays import held
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, RATES, VELOCITIES
from sysid.formats.rows import MessageLog, Rows
from sysid.sources import health
from sysid.sources.ardupilot import conventions, faults, pitot
from sysid.sources.ardupilot.onboard import INSTANCES, Onboard, flagged
from sysid.sources.ardupilot.outputs import LIFT_MOTOR, rigging
from sysid.sources.clocks import epoch_of
from sysid.sources.powertrain import Readings, readings, with_powertrain
from sysid.sources.recording import WINGED, Mounting, Recording, Series
from sysid.sources.redundancy import FIRST, Choice, Sensor, choice_of
from sysid.sources.streams import Stream, first_found, launch_time, meaningful, plausible, thermometer

# The message of each AHRS_EKF_TYPE, the newest first.
_FILTERS: dict[float, str] = {3: "XKF1", 2: "NKF1", 1: "EKF1"}
_OUTPUTS = ("RCOU", "RCO2", "RCO3")
# GPS weeks count from 6 January 1980, and GPS time has been 18 s ahead of UTC since 2017.
_GPS_EPOCH, _WEEK = 315_964_800 - 18, 604_800
WANTED = {
    *(name for names in INSTANCES.values() for name in names),
    *(*_OUTPUTS, "ESC", "ATT", "POS", "PARM", "MSG", "VER", "MODE", "DSF", *faults.WANTED),
}


def dataflash_recording(name: str, log: MessageLog, layout: str | None) -> Recording:
    source = _Source(log)
    ekf, core = source.navigation_filter()
    signals = first_found(lambda: source.velocity(ekf, core), source.gps_velocity)
    launch = launch_time(signals)
    parameters = source.parameters.at(launch)
    imu = _imu_of(core, parameters.get({"XKF1": "EK3_IMU_MASK", "NKF1": "EK2_IMU_MASK"}.get(ekf, ""), 0))
    by_subtraction = parameters.get("AHRS_EKF_TYPE", parameters.get("AHRS_EKF_USE", 1)) != 0
    notices: list[Notice] = []
    for found, remarks in (source.imu(imu, launch), pitot.airspeed(source, signals), source.pressure(launch)):
        signals, notices = signals | found, notices + remarks
    signals |= source.attitude(by_subtraction)
    signals |= first_found(source.position_height, source.gps_height) | source.temperature()
    outputs = source.outputs()
    texts, modes = source.texts(), source.modes()
    vehicle, firmware = conventions.identify(
        [*(text for _, text in texts), *log["VER"].texts("FWS"), log.preamble], parameters
    )
    if vehicle not in WINGED:
        modes = []
    position = conventions.imu_position(parameters, int(held(*imu, np.array([launch]))[0]))
    recording = Recording(
        name=name,
        log=log.without_records(),
        duration=source.duration,
        signals=signals,
        vehicle=vehicle,
        firmware=firmware,
        parameters=parameters,
        output_period=conventions.output_period(parameters),
        mounting=Mounting(position, conventions.board_tilt(parameters), attitude_of_board=by_subtraction),
        exclusions=(*conventions.hovering(modes), *faults.faults(source, ekf, core, imu), *health.reported_in(texts)),
        marks=conventions.marks(texts, modes),
        missing=_remedies(log, bool(outputs)),
        warnings=(*source.timeline.restart_warnings(), *_dropped(log["DSF"]), *notices),
        epoch=source.epoch(),
    )
    recording = rigging(outputs, source.parameters, launch, layout).added_to(recording)
    return with_powertrain(recording, source.batteries(), source.escs(recording.functions), source.tachometers())


class _Source(Onboard):
    """The signals in a log's messages."""

    def navigation_filter(self) -> tuple[str, Choice]:
        """The message of the filter in use, and its primary core."""
        chosen = _FILTERS.get(self.parameters.at(np.inf).get("AHRS_EKF_TYPE", 3), "XKF1")
        order = (chosen, *(name for name in _FILTERS.values() if name != chosen))
        samples = {name: self.log[name].where(slice(None, None, 1 + len(self.log[name]) // 1000)) for name in order}
        name = next((name for name in order if (np.abs(samples[name].numbers("VN")) > 0).any()), order[0])
        return name, self.choice(self.log[name[:3] + "4"], "PI")

    def velocity(self, ekf: str, core: Choice) -> dict[str, Series]:
        return self._estimated(ekf, core, lambda stream: stream.signals(VELOCITIES, ("VN", "VE", "VD")))

    def _estimated(self, name: str, choice: Choice, read: Callable[[Stream], dict[str, Series]]) -> dict[str, Series]:
        """Signals of the filter or the GPS, whose health `faults` judges."""
        return self.primary(name, name, choice, np.inf, lambda stream: flagged(stream, read(stream)))[0]

    def _from_gps(self, read: Callable[[Stream], dict[str, Series]]) -> dict[str, Series]:
        return self._estimated(
            "GPS", FIRST, lambda stream: read(stream.where(stream.rows.numbers("Status") >= health.FIX_3D))
        )

    def gps_velocity(self) -> dict[str, Series]:
        def read(gps: Stream) -> dict[str, Series]:
            speed, course = gps.rows.numbers("Spd"), np.radians(gps.rows.numbers("GCrs"))
            parts = {"vn": speed * np.cos(course), "ve": speed * np.sin(course)}
            level = {name: Series(gps.t, plausible(name, part), f"{gps.name}.Spd") for name, part in parts.items()}
            return meaningful(level | {"vd": gps.series("vd", "VZ")})

        return self._from_gps(read)

    def gps_height(self) -> dict[str, Series]:
        return self._from_gps(lambda gps: gps.signals(["height"], ["Alt"]))

    def epoch(self) -> float | None:
        gps = self.log["GPS"].where(self.log["GPS"].numbers("Status") >= health.FIX_3D)
        week, milliseconds = (gps.numbers(gps.first_of(*fields)) for fields in (("GWk", "Week"), ("GMS", "TimeMS")))
        return epoch_of(self.times(gps), _GPS_EPOCH + _WEEK * week + milliseconds / 1e3)

    def position_height(self) -> dict[str, Series]:
        return self.stream("POS").signals(["height"], ["Alt"])

    def imu(self, choice: Choice, launch: float) -> tuple[dict[str, Series], list[Notice]]:
        def read(imu: Stream) -> Sensor:
            gyro, accelerometer = (self._unfiltered(imu, name) for name in ("INS_GYRO_FILTER", "INS_ACCEL_FILTER"))
            forces = accelerometer.signals(ACCELERATIONS, ("AccX", "AccY", "AccZ"))
            return flagged(imu, forces and forces | gyro.signals(RATES, ("GyrX", "GyrY", "GyrZ")))

        return self.primary("IMU", "IMU", choice, launch, read)

    def _unfiltered(self, imu: Stream, parameter: str) -> Stream:
        """The stream moved back by the delay of its low-pass filter."""
        if parameter not in self.parameters.history:
            parameter = "INS_MPU6K_FILTER"
        cutoff = self.parameters.over(parameter, imu.t, 0.0)
        t = imu.t - conventions.filter_delay(cutoff)
        return Stream.of(imu.name, imu.rows, t) if len(t) and np.ptp(cutoff) else replace(imu, t=t)

    def attitude(self, by_subtraction: bool) -> dict[str, Series]:
        """An EKF's angles are logged with the trim subtracted; adding it back gives the board's."""
        angles = self.stream("ATT").signals(ANGLES, ("Roll", "Pitch", "Yaw"), np.pi / 180)
        for name, trim in (("phi", "AHRS_TRIM_X"), ("theta", "AHRS_TRIM_Y")):
            if angles and by_subtraction:
                angles[name] = replace(
                    angles[name], values=angles[name].values + self.parameters.over(trim, angles[name].t, 0.0)
                )
        return angles

    def pressure(self, launch: float) -> tuple[dict[str, Series], list[Notice]]:
        history = self.parameters.history
        choice = choice_of(*np.array(history.get("BARO_PRIMARY") or history.get("GND_PRIMARY") or [(0.0, 0.0)]).T)
        return self.primary(
            "BARO", "barometer", choice, launch, lambda baro: flagged(baro, baro.signals(["pressure"], ["Press"]))
        )

    def temperature(self) -> dict[str, Series]:
        """A hygrometer is out in the air, and an airspeed sensor at least away from the autopilot's warm board."""
        sensors = (*self._healthy("HYGR").values(), *self._healthy("ARSP").values())
        return next(filter(None, (thermometer(sensor, "Temp") for sensor in sensors)), {})

    def outputs(self) -> dict[int, Series]:
        found: dict[int, Series] = {}
        for stream in map(self.stream, _OUTPUTS):
            fields = {n: stream.rows.first_of(f"C{n}", f"Ch{n}", f"Chan{n}") for n in range(1, 33)}
            found |= stream.pulses({channel: field for channel, field in fields.items() if field})
        return found

    def _healthy(self, name: str) -> dict[int, Stream]:
        """Each instance, less the records that it flags as unhealthy."""
        parts = {k: (label, rows.where(rows.numbers("H") != 0)) for k, (label, rows) in self.instances(name).items()}
        return {k: Stream.of(label, rows, self.times(rows)) for k, (label, rows) in parts.items()}

    def batteries(self) -> Iterator[Readings]:
        for monitor in (*self._healthy("BAT").values(), *self._healthy("CURR").values()):
            # The records that also hold the board's supply count in hundredths.
            scale = 0.01 if "Vcc" in monitor.rows else 1.0
            yield readings(monitor, scale, voltage="Volt", current="Curr")
            yield readings(monitor, scale, voltage="Volt2")

    def escs(self, functions: Mapping[int, str]) -> Iterator[Readings]:
        """An instance is the number of its output less one. The old ESC1 to ESC8 need not be in that order."""
        for k, esc in self._healthy("ESC").items():
            if "Instance" not in esc.rows or functions.get(k + 1) != LIFT_MOTOR:
                # The first layout stored tens of rpm in a field of hundredths.
                speed = readings(esc, 1.0 if "CTot" in esc.rows else 1000.0, rpm="RPM")
                yield speed | readings(esc, voltage="Volt", current="Curr")

    def tachometers(self) -> list[Readings]:
        sensors = self._healthy("RPM").values()
        return [readings(sensor, rpm=field) for sensor in sensors for field in ("RPM", "rpm1", "rpm2")]

    def texts(self) -> list[tuple[float, str]]:
        """Messages to the pilot, a script's among them. The newest firmware writes a long one in numbered parts."""
        rows, found = self.log["MSG"], list[tuple[float, str]]()
        for t, text, part in zip(self.times(rows).tolist(), rows.texts("Message"), rows.numbers("Seq"), strict=True):
            if part > 0 and found and len(found[-1][1]) < 1000:
                found[-1] = (found[-1][0], found[-1][1] + text)
            else:
                found.append((t if np.isfinite(t) else 0.0, text))
        return found

    def modes(self) -> list[tuple[float, str]]:
        rows = self.log["MODE"]
        numbers = rows.numbers(rows.first_of("ModeNum", "Mode"))
        named = zip(self.times(rows).tolist(), numbers.tolist(), rows.texts("Mode"), strict=True)
        modes = [(t, conventions.PLANE_MODES.get(number) or text.upper()) for t, number, text in named]
        return sorted((t, mode) for t, mode in modes if mode and np.isfinite(t))


def _imu_of(core: Choice, mask: float) -> Choice:
    """One core runs for each set bit of the filter's IMU mask."""
    imus = [bit for bit in range(8) if int(mask) >> bit & 1]
    return core[0], np.array([imus[int(k)] if k < len(imus) else k for k in core[1]], float)


def _dropped(status: Rows) -> list[Notice]:
    count = np.nanmax(status.numbers("Dp"), initial=0)
    message = f"The logger dropped {count:.0f} records (DSF.Dp). Use a faster card, or a larger LOG_FILE_BUFSIZE."
    return [Notice("dropped-records", message)] if count else []


def _remedies(log: MessageLog, has_outputs: bool) -> dict[str, str]:
    def lacks(record: str, remedy: str) -> str:
        if log.counts.get(record):
            return f"the {record} records hold only zeros or nothing readable. {remedy}"
        return f"the log has no {record} records. {remedy}"

    def bit(number: int) -> str:
        return f"Set bit {number} ({1 << number}) of LOG_BITMASK; 65535 logs all that is needed."

    if has_outputs:
        controls = conventions.unexplained_outputs("RCOU")
    elif log.counts.get("RCOU"):
        controls = lacks("RCOU", "The autopilot drove no servo: arm it, and connect the servos to its outputs.")
    else:
        controls = lacks("RCOU", bit(13))
    return {
        **dict.fromkeys((*ACCELERATIONS, *RATES), lacks("IMU", bit(7))),
        **dict.fromkeys(ANGLES, lacks("ATT", bit(0))),
        **dict.fromkeys(
            VELOCITIES, f"no XKF1, NKF1 or GPS record has one. Fly with a GPS fix and EK3_LOG_LEVEL 0. {bit(0)}"
        ),
        **dict.fromkeys(("elevator", "aileron", "throttle"), controls),
        "airspeed": lacks("ARSP", f"Fit a pitot and set ARSPD_TYPE. {bit(7)}"),
    }
