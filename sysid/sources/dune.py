"""Physical signals from DUNE logs. Old faults of unit and sign are told from the data, since forks mend them late."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sysid.aircraft.aircraft import Dune
from sysid.common.constants import GRAVITY
from sysid.common.problems import InputError, Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, RATES, VELOCITIES
from sysid.common.wording import quoted, suggestion
from sysid.formats.log import Damage, Log
from sysid.formats.lsf import LsfLog
from sysid.formats.rows import Rows, joined
from sysid.sources import health
from sysid.sources.clocks import Timeline, even_out
from sysid.sources.powertrain import Readings, readings, with_powertrain
from sysid.sources.recording import Exclusion, Mounting, Recording, Series, usual_interval
from sysid.sources.streams import Stream, meaningful, plausible, sink_corrected, thermometer

_STATES = ("EstimatedState", "ExternalNavData")
_PULSES = ("PWM", "SetPWM")
# The messages of servo angles with their fields, the measured one first.
_SERVOS = {"ServoPosition": "value", "SetServoPosition": "value", "SetControlSurfaceDeflection": "angle"}
_TEXTS = ("LogBookEntry", "ApmStatus")
WANTED = {
    *(*_STATES, *_PULSES, *_TEXTS, "Acceleration", "AngularVelocity", "IndicatedSpeed", "Pressure", "Throttle"),
    *("Voltage", "Current", "Rpm", "Temperature", "EntityInfo", "EntityList", "Announce", "LoggingControl"),
    *(*_SERVOS, "SetThrusterActuation", "GpsFix", "ArmingState"),
}
# Many entities send a Temperature, most of them that of a circuit board.
_IN_THE_AIR = re.compile(r"\b(air|airspeed|oat|outside|ambient|weather|pitot|humidity|hygro\w*)\b", re.IGNORECASE)
_VEHICLES = {2: "submarine", 3: "boat", 4: "plane", 5: "rover"}
# A step forward of over this many seconds is the clock being set, not a pause in the log.
_LONGEST_GAP = 6 * 3600.0
# s. A state that repeats for longer stands still, and is not merely held.
_LONGEST_HOLD = 1.0
_VALID_POSITION, _DISARMED = 4, 1


def dune_recording(name: str, logs: Sequence[LsfLog], choices: Dune) -> Recording:
    """`logs` are the successive folders of one vehicle."""
    source = _Source(name, logs, choices.system)
    state_entity = source.busiest(_STATES)
    state = source.stream(_STATES, state_entity)
    imu = source.chosen("imu", choices.imu, ["Acceleration"]) or source.busiest(["Acceleration"], prefer=state_entity)
    named = source.chosen("outputs", choices.outputs, (*_PULSES, *_SERVOS))
    driver = named or source.servo_driver()
    autopilot_rates = state.signals(RATES, RATES)
    signals = source.navigation(state) | source.imu(imu, _typical_norm(state, RATES))
    signals |= source.value("IndicatedSpeed", "eas", 1.0, state_entity)
    signals |= source.value("Pressure", "pressure", 100.0, state_entity) | source.temperature()
    throttle = source.value("Throttle", "share", 0.01, state_entity)
    throttle = throttle or source.value("SetThrusterActuation", "share", 1.0, state_entity)
    servos, marks = source.servos(named), source.marks()
    outputs = source.outputs(driver)
    read = {"system": source.system_name or str(source.system), "imu": imu, "outputs": driver}
    counts = sum((Counter(log.counts) for log in logs), Counter[str]())
    recording = Recording(
        name=name,
        log=Log("lsf", dict(counts), sum((log.damage for log in logs), Damage())),
        duration=source.duration(),
        signals=signals,
        vehicle=source.vehicle,
        firmware="DUNE",
        demands={"throttle": throttle["share"]} if throttle else {},
        outputs=outputs,
        servos=servos,
        output_period=source.output_period(driver),
        mounting=Mounting(external=imu != state_entity, bridged=True),
        autopilot_rates=tuple(autopilot_rates.values()),
        dune={key: label for key, label in read.items() if label},
        other_imus=tuple(label for label, _ in source.entities(["Acceleration"]).most_common() if label != imu),
        exclusions=(*source.faults(), *health.reported_in(marks)),
        marks=marks,
        missing=_remedies(source.entities(_PULSES), driver, outputs, servos),
        warnings=tuple(source.warnings),
    )
    batteries = [source.readings(label, voltage="Voltage", current="Current") for label in source.entities(["Voltage"])]
    tachometers = [source.readings(label, rpm="Rpm") for label in source.entities(["Rpm"])]
    return with_powertrain(recording, batteries, (), tachometers)


class _Source:
    """One system's packets by message and entity label, on one clock."""

    def __init__(self, name: str, logs: Sequence[LsfLog], system: str | int | None) -> None:
        self._name, self._logs = name, logs
        self.warnings: list[Notice] = []
        announced = _announcements(logs)
        self.system = _choose_system(name, logs, announced, system)
        self.system_name, kind = announced.get(self.system, ("", -1))
        self._numbers: dict[str, str] = {}
        self._rows = self._by_label()
        flies = bool(self.entities(["IndicatedSpeed"]))
        self.vehicle = _VEHICLES.get(kind, "plane" if flies else "unknown")
        timed = [rows for (message, _), rows in self._rows.items() if message in (*_STATES, "Acceleration", *_PULSES)]
        states = [rows for (message, _), rows in self._rows.items() if message in _STATES]
        self._pace = max(states or timed, key=len, default=Rows())
        stamps = self._pace.numbers("timestamp")
        self._timeline = Timeline.of(stamps, self._pace.offsets, longest_gap=_LONGEST_GAP, keep_last=True)
        if len(self._timeline) > 1:
            jump = self._timeline.after[-1] - self._timeline.before[-1]
            message = f"The clock was set by {jump:+.0f} s during the log. What came before is moved to the new clock."
            self.warnings.append(Notice("clock-jump", message))

    def _by_label(self) -> dict[tuple[str, str], Rows]:
        parts: dict[tuple[str, str], list[Rows]] = defaultdict(list)
        distance = 0
        for log in self._logs:
            labels = _labels(log, self.system)
            for (message, system, entity), rows in log.streams.items():
                if system == self.system and len(rows):
                    label = self._numbers[str(entity)] = labels.get(entity, str(entity))
                    parts[message, label].append(rows.moved(distance))
            distance += log.size
        return {key: joined(rows) for key, rows in parts.items()}

    def entities(self, messages: Iterable[str]) -> Counter[str]:
        """How many of these messages each entity sent."""
        counts = Counter[str]()
        for (message, label), rows in self._rows.items():
            if message in messages:
                counts[label] += len(rows)
        return counts

    def busiest(self, messages: Iterable[str], prefer: str | None = None) -> str | None:
        counts = self.entities(messages)
        return prefer if counts[prefer or ""] > 1 else max(counts, key=counts.__getitem__, default=None)

    def chosen(self, key: str, wish: str | None, messages: Sequence[str]) -> str | None:
        """The entity that the aircraft file names, by label or by number."""
        senders = list(self.entities(messages))
        if wish is None or not senders:
            return None
        for label in senders:
            if wish.strip().casefold() == label.casefold() or self._numbers.get(wish.strip()) == label:
                return label
        cause = f"[dune] {key} is '{wish}', but no such entity sends {' or '.join(messages)}."
        raise InputError.about(self._name, f"{cause} {suggestion(wish, senders)}")

    def servo_driver(self) -> str | None:
        """The one entity with pulse widths that are not the pilot's sticks. Between several, only the user can tell."""
        senders = [
            label for label in self.entities(_PULSES) if not {"rc", "input", "stick"} & set(label.lower().split())
        ]
        return senders[0] if len(senders) == 1 else None

    def _stream(self, name: str, rows: Rows) -> Stream:
        return Stream.of(name, rows, self._timeline.place(rows.numbers("timestamp"), rows.offsets))

    def _select(self, messages: Iterable[str], label: str | None) -> tuple[str, Rows]:
        found = [(f"{message}[{label}]", self._rows.get((message, label or ""), Rows())) for message in messages]
        return max(found, key=lambda pair: len(pair[1]))

    def stream(self, messages: Iterable[str], label: str | None) -> Stream:
        """A sensor's samples. They are evenly spaced, but stamped when they arrive."""
        stream = self._stream(*self._select(messages, label))
        even_out(stream.t, usual_interval(stream.t))
        return Stream.of(stream.name, stream.rows, stream.t)

    def value(self, message: str, signal: str, scale: float, prefer: str | None) -> dict[str, Series]:
        return self.stream([message], self.busiest([message], prefer)).signals([signal], ["value"], scale)

    def readings(self, label: str, **messages: str) -> Readings:
        """The values that one entity sends, by signal."""
        found: dict[str, Series] = {}
        for signal, message in messages.items():
            found |= readings(self.stream([message], label), 1.0, **{signal: "value"})
        return found

    def temperature(self) -> dict[str, Series]:
        labels = filter(_IN_THE_AIR.search, self.entities(["Temperature"]))
        return next(filter(None, (thermometer(self.stream(["Temperature"], label), "value") for label in labels)), {})

    def navigation(self, state: Stream) -> dict[str, Series]:
        signals, state = state.signals(ANGLES, ANGLES), _with_new_positions(state)
        height = plausible("height", state.rows.numbers("height") - state.rows.numbers("z"))
        signals |= meaningful({"height": Series(state.t, height, f"{state.name}.height")})
        signals, notices = sink_corrected(signals | state.signals(VELOCITIES, ("vx", "vy", "vz")), "as before 2019")
        self.warnings += notices
        return signals

    def imu(self, label: str | None, reference: float) -> dict[str, Series]:
        """`reference` is the typical rate of turn in the navigation state."""
        forces, rates = self.stream(["Acceleration"], label), self.stream(["AngularVelocity"], label)
        if len(forces) == len(rates) and np.array_equal(forces.t, rates.t):
            rates = replace(rates, t=forces.t)
        in_milli_g = _typical_norm(forces) > 10 * GRAVITY
        norm = _typical_norm(rates)
        in_milliradians = norm > 30 * reference if reference > 0.01 else in_milli_g or norm > 20
        if in_milli_g or in_milliradians:
            units = ["Acceleration in milli-g"] * in_milli_g + ["AngularVelocity in mrad/s"] * in_milliradians
            message = f"'{label}' gives {' and '.join(units)}, as DUNE did before 2019. The values are converted."
            self.warnings.append(Notice("units-corrected", message))
        signals = forces.signals(ACCELERATIONS, "xyz", GRAVITY / 1000 if in_milli_g else 1.0)
        return signals | rates.signals(RATES, "xyz", 1e-3 if in_milliradians else 1.0)

    def outputs(self, label: str | None) -> dict[int, Series]:
        name, rows = self._select(_PULSES, label)
        found = {}
        for channel, part in rows.split("id").items():
            for series in self._stream(name, part).signals(["pulse"], ["duty_cycle"]).values():
                found[channel] = replace(series, source=f"{name} {channel}")
        return found

    def servos(self, label: str | None) -> dict[int, Series]:
        """Angles by id, from the first message that moves and comes about as often as any."""
        found = []
        for message, field in _SERVOS.items():
            for entity in (entity for entity in self.entities([message]) if label in (None, entity)):
                name, rows = self._select([message], entity)
                parts = {
                    k: self._stream(f"{name} {k}", part).series("servo", field) for k, part in rows.split("id").items()
                }
                found.append({k: s for k, s in parts.items() if (np.abs(np.diff(s.values)) > 0).any()})
        counts = [sum(len(series.t) for series in angles.values()) for angles in found]
        return next((angles for angles, count in zip(found, counts, strict=True) if count >= 0.6 * max(counts)), {})

    def faults(self) -> list[Exclusion]:
        gps, arming = (self._stream(*self._select([name], self.busiest([name]))) for name in ("GpsFix", "ArmingState"))
        lost = health.GPS.during(gps.t, gps.rows.numbers("validity") // _VALID_POSITION % 2 == 0)
        return lost + health.DISARMED.during(arming.t, arming.rows.numbers("state") == _DISARMED)

    def output_period(self, label: str | None) -> float:
        """The servos' frame: a command takes effect once in each."""
        periods = self._select(_PULSES, label)[1].where(slice(1)).numbers("period") / 1e6
        return float(periods[0]) if len(periods) and 0 < periods[0] < 0.1 else 0.0

    def marks(self) -> tuple[tuple[float, str], ...]:
        marks = []
        for (message, _), rows in self._rows.items():
            if message in _TEXTS:
                t = self._timeline.place(rows.numbers("timestamp"), rows.offsets)
                marks += [mark for mark in zip(t.tolist(), rows.texts("text"), strict=True) if np.isfinite(mark[0])]
        return tuple(sorted(marks))

    def duration(self) -> float:
        """From the states, which no cache repeats; without them, from the system's first and last packet."""
        if len(self._pace) > 1:
            return self._timeline.duration(self._pace.numbers("timestamp"), self._pace.offsets)
        spans = [log.ends[self.system][1] - log.ends[self.system][0] for log in self._logs if self.system in log.ends]
        return sum(span for span in spans if 0 < span < np.inf)


def _with_new_positions(state: Stream) -> Stream:
    """Without the states that only repeat a position packet: the bridge sends one for each attitude."""
    new = np.arange(len(state)) == 0
    for field in ("vx", "vy", "vz", "lat", "lon", "height", "x", "y", "z"):
        if new.all():
            return state
        new[1:] |= np.diff(state.rows.numbers(field)) != 0
    since = state.t[new][np.cumsum(new) - 1]
    until = np.append(state.t[new][1:], state.t[-1:])[np.cumsum(new) - 1]
    return state.where(new | (until - since > _LONGEST_HOLD))


def _typical_norm(stream: Stream, fields: Iterable[str] = "xyz") -> float:
    """The upper quartile of a vector's length, which turning the sensor does not change."""
    rows = stream.rows.where(slice(None, None, 1 + len(stream) // 2000))
    norms = np.sqrt(sum(rows.numbers(field) ** 2 for field in fields) + np.zeros(len(rows)))
    norms = np.sort(norms[np.isfinite(norms)])
    return float(norms[len(norms) * 3 // 4]) if len(norms) else 0.0


def _announcements(logs: Sequence[LsfLog]) -> dict[int, tuple[str, int]]:
    """Each system's name and kind."""
    return {
        system: (
            rows.where(slice(1)).texts("sys_name")[0],
            int(np.nan_to_num(rows.where(slice(1)).numbers("sys_type")[0])),
        )
        for log in logs
        for (message, system, _), rows in log.streams.items()
        if message == "Announce" and len(rows)
    }


def _choose_system(
    name: str, logs: Sequence[LsfLog], announced: dict[int, tuple[str, int]], wish: str | int | None
) -> int:
    """The one asked for, else the one that wrote the log if it navigates, else the one with the most packets."""
    senders = sum((Counter(log.senders) for log in logs), Counter[int]())
    if wish is not None:
        names = {system: announced.get(system, (str(system), 0))[0] for system in senders}
        for system, known in names.items():
            if str(wish).strip().casefold() in (known.casefold(), str(system), hex(system)):
                return system
        cause = f"[dune] system is '{wish}', but no such system is in the log."
        raise InputError.about(name, f"{cause} {suggestion(str(wish), list(names.values()))}")
    navigating = {system for log in logs for message, system, _ in log.streams if message in _STATES}
    writers = {
        system
        for log in logs
        for (message, system, _), rows in log.streams.items()
        if message == "LoggingControl" and 0 in rows.offsets[:1]
    }
    return max(senders, key=lambda system: (system in navigating, system in writers, senders[system]), default=0)


def _labels(log: LsfLog, system: int) -> dict[int, str]:
    """Entity labels hold for one run of one system. Those sent before an entity has its number are wrong."""
    labels: dict[int, str] = {}
    for (message, sender, entity), rows in log.streams.items():
        if sender == system and message == "EntityList":
            for listing in rows.where(rows.numbers("op") == 0).where(slice(-1, None)).texts("list"):
                pairs = [item.rpartition("=") for item in listing.split(";")]
                labels |= {int(n): label for label, _, n in pairs if n.isascii() and n.isdigit() and len(n) < 4}
        elif sender == system and message == "EntityInfo" and entity != 255:
            latest = rows.where(slice(-1000, None))
            labels |= dict(
                zip(np.nan_to_num(latest.numbers("id")).astype(int).tolist(), latest.texts("label"), strict=True)
            )
    repeated = Counter(labels.values())
    return {entity: label if repeated[label] == 1 else f"{label} {entity}" for entity, label in labels.items() if label}


def _remedies(
    drivers: Iterable[str], driver: str | None, outputs: dict[int, Series], servos: dict[int, Series]
) -> dict[str, str]:
    logging = "Add it to the Transports of the Logging task."
    if servos:
        controls = (
            f"the log has angles of the servos {', '.join(map(str, servos))}, and the flight does not show what they"
            " drive. Say it in the aircraft file, as in [dune] servos = { elevator = { id = 1, gain = -1 }, ... }."
        )
    elif outputs:
        controls = (
            f"'{driver}' logs PWM on channels {', '.join(map(str, outputs))}, and a DUNE log does not say what they"
            " drive. Give each surface's channel and calibration under [controls] in the aircraft file."
        )
    elif labels := quoted(drivers):
        controls = (
            f"PWM comes from {labels}, which may be the pilot's sticks or the servos. Name the servos' entity as"
            " [dune] outputs in the aircraft file, and calibrate the surfaces under [controls]."
        )
    else:
        controls = "the log has neither PWM nor servo angles that move. Log them, or --merge the autopilot's own log."
    return {
        **dict.fromkeys(ACCELERATIONS, f"the log has no Acceleration messages. {logging}"),
        **dict.fromkeys(RATES, f"the IMU's entity logs no AngularVelocity messages. {logging}"),
        **dict.fromkeys((*ANGLES, *VELOCITIES), f"no EstimatedState message holds it. {logging}"),
        **dict.fromkeys(("elevator", "aileron", "throttle"), controls),
        "airspeed": f"the log has no IndicatedSpeed messages. {logging}",
    }
