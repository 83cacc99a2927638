"""MAVLink: whose packets count, what is asked of the autopilot, and what is told to the ground station."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sysid.autopilot.live.status import Status
from sysid.autopilot.live.telemetry import Telemetry
from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.log import Damage
from sysid.formats.mavlink import ESC_MESSAGES, LAYOUTS, NAMES, VEHICLES
from sysid.formats.tlog import read_tlog
from sysid.sources.ardupilot.tlog import tlog_recording
from sysid.sources.recording import WINGED, Recording

# Each message is asked for at the monitor's rate, or at this many Hz if that is less.
_RATES = {
    **dict.fromkeys(("ATTITUDE", "RAW_IMU", "GLOBAL_POSITION_INT", "SERVO_OUTPUT_RAW", "VFR_HUD"), math.inf),
    **{"SYS_STATUS": 5, ESC_MESSAGES[0]: 5, "RPM": 5},
    **dict.fromkeys(("SCALED_PRESSURE", "GPS_RAW_INT", "EKF_STATUS_REPORT", "VIBRATION"), 1),
}
_NUMBERS = {name: number for number, name in NAMES.items()}
_OUTPUTS, _OF_AN_OUTPUT = range(1, 17), ("MIN", "MAX", "TRIM", "REVERSED")
_PARAMETERS = """
PTCH_TRIM_DEG TRIM_PITCH_CD FLIGHT_OPTIONS AHRS_TRIM_X AHRS_TRIM_Y INS_POS1_X INS_POS1_Y INS_POS1_Z INS_ACCEL_FILTER
INS_GYRO_FILTER SCHED_LOOP_RATE THR_MIN ARSPD_TYPE BARO_PRIMARY DSPOILER_OPTS ESC_TLM_MAV_OFS Q_ENABLE
"""
_OF_A_QUADPLANE = "Q_M_PWM_MIN Q_M_PWM_MAX Q_TAILSIT_MOTMX Q_TILT_MASK Q_TILT_TYPE Q_TILT_YAW_ANGLE Q_TILT_FIX_ANGLE"
# Old firmware's names are not asked for, and are kept if a ground station fetches them.
_KEPT = re.compile(
    r"(SERVO|RC)\d\d?_(FUNCTION|MIN|MAX|TRIM|REVERSED|REV)|RCMAP_(ROLL|PITCH|THROTTLE|YAW)|(ELEVON|VTAIL|FLAPERON)_OUTPUT|"
    r"ELEVON_(MIXING|REVERSE|CH[12]_REV)|MIXING_GAIN|ARSPD_ENABLE|GND_PRIMARY|Q_THR_M(IN|AX)_PWM|"
    + "|".join(f"{_PARAMETERS} {_OF_A_QUADPLANE}".split())
)
# Parameters asked for in a second, which ArduPilot's queue holds; and the longest wait to ask for one again.
_ASKED_AT_ONCE, _LONGEST_WAIT = 12, 64.0
# Seconds over which rates are counted, since a ground station may lower them again; and between two alarm texts.
_COUNTING, _REPEAT = 5.0, 10.0
_TRIES, _LONGEST_BURST = 2, 8
# A second onboard computer: never a ground station, whose heartbeat would hold off the autopilot's failsafe.
_COMPONENT = 192
_NO_AUTOPILOT = 8


class MavlinkTelemetry(Telemetry):
    remedy = "The autopilot has to send it, and to answer requests for its parameters."

    def __init__(self, system: int | None, rate: float, layout: str | None) -> None:
        super().__init__(system)
        try:
            from pymavlink.dialects.v20 import ardupilotmega
        except ImportError as error:
            raise InputError('MAVLink needs pymavlink: pip install "flight-sysid[live]".') from error
        self._dialect, self._rate, self._layout = ardupilotmega, rate, layout
        self._parser, self._packer = self._new_parser(), ardupilotmega.MAVLink(None, system or 1, _COMPONENT)
        self._sender: tuple[int, int] | None = None
        self._early: dict[tuple[int, int, str], bytes] = {}
        self._values: dict[str, float] = {}
        self._asked: dict[str, tuple[float, float]] = {}
        self._counts, self._unanswered = Counter[str](), Counter[str]()
        self._counted_from: tuple[float, float] | None = None
        self._sequence, self._previous, self._boots_known = -1, -1, 0
        self._told, self._told_at = "", -math.inf

    def _new_parser(self) -> Any:
        parser = self._dialect.MAVLink(None)
        parser.robust_parsing = True
        return parser

    def take(self, now: float, data: bytes, whole: bool) -> None:
        for message in self._parser.parse_buffer(data) or ():
            if message.get_msgId() >= 0:
                self._take_message(now, message)
        if whole and self._parser.buf_len():
            self._parser = self._new_parser()

    def _take_message(self, now: float, message: Any) -> None:
        name, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        is_aircraft = (
            name == "HEARTBEAT" and message.autopilot != _NO_AUTOPILOT and VEHICLES.get(message.type) in WINGED
        )
        if is_aircraft and self._is_watched(sender[0]) and self._sender is None:
            self._sender, self._packer.srcSystem = sender, sender[0]
            for (*source, _), early in self._early.items():
                if tuple(source) == sender:
                    self._take_message(now, self._new_parser().parse_char(early))
            self._early, self._sequence, self.lost = {}, -1, 0
        frame = bytes(message.get_msgbuf())
        is_parameter = name == "PARAM_VALUE" and _KEPT.fullmatch(message.param_id)
        # A parameter may come only once, and before the heartbeat that says whose it is.
        if is_parameter and self._sender is None and len(self._early) < 2000:
            self._early[*sender, message.param_id] = frame
        if sender != self._sender:
            return
        self._count(now, name, message.get_seq())
        entry = round(now * 1e6).to_bytes(8, "big") + frame
        if is_parameter:
            self.standing[message.param_id], self._values[message.param_id] = entry, message.param_value
        elif name in LAYOUTS and name != "PARAM_VALUE":
            self._keep(entry, message.time_boot_ms / 1e3 if name == "ATTITUDE" else None)

    def _count(self, now: float, name: str, sequence: int) -> None:
        self.heard, self.packets = now, self.packets + 1
        self._counts[name] += 1
        skipped = (sequence - self._sequence - 1) % 256 if self._sequence >= 0 else 0
        # A number far from the expected one is a late packet's, unless the next packet follows it.
        if skipped < _LONGEST_BURST or sequence == (self._previous + 1) % 256:
            self._sequence, self.lost = sequence, self.lost + skipped * (skipped < 128)
        self._previous = sequence

    def recording(self) -> Recording:
        return tlog_recording("The link", read_tlog(Content(Path(), self._log(), Damage())), self._layout)

    def requests(self, now: float) -> list[bytes]:
        if self._boots_known != self.boots:
            self._boots_known, self._values, self._asked, self._unanswered = self.boots, {}, {}, Counter()
            self._counted_from = None
        dialect = self._dialect
        messages = [self._packer.heartbeat_encode(dialect.MAV_TYPE_ONBOARD_CONTROLLER, _NO_AUTOPILOT, 0, 0, 4)]
        if self._sender and now - self.heard < _COUNTING:
            messages += [*self._rate_requests(now, self._sender), *self._parameter_requests(now, self._sender)]
        return [self._packed(message) for message in messages]

    def _rate_requests(self, now: float, target: tuple[int, int]) -> Iterator[Any]:
        """Only for what comes too slowly, so that another listener's faster stream is left alone."""
        # A simulator's clock may run faster than ours, and without an attitude there is none.
        if self._counted_from is None or (math.isinf(self._counted_from[1]) and math.isfinite(self.clock)):
            self._counts, self._counted_from = Counter(), (now, self.clock)
        began, clock = self._counted_from
        if (counted := max(now - began, self.clock - clock if math.isfinite(clock) else 0.0)) < _COUNTING:
            return
        for name, most in _RATES.items():
            # ArduPilot tells the pilot each time that it is asked for a message which it does not have.
            unanswered = self._unanswered[name] = 0 if self._counts[name] else self._unanswered[name] + 1
            given_up = unanswered > _TRIES and math.isfinite(most)
            if self._counts[name] < 0.7 * (rate := min(self._rate, most)) * counted and not given_up:
                command = self._dialect.MAV_CMD_SET_MESSAGE_INTERVAL
                yield self._packer.command_long_encode(*target, command, 0, _NUMBERS[name], 1e6 / rate, 0, 0, 0, 0, 0)
        self._counts, self._counted_from = Counter(), (now, self.clock)

    def _parameter_requests(self, now: float, target: tuple[int, int]) -> Iterator[Any]:
        """A name that this firmware lacks is never answered, so each wait is twice the last."""
        names = [*_PARAMETERS.split(), *_OF_A_QUADPLANE.split() * bool(self._values.get("Q_ENABLE"))]
        for n in _OUTPUTS:
            used = self._values.get(f"SERVO{n}_FUNCTION")
            names += [f"SERVO{n}_{name}" for name in ("FUNCTION", *_OF_AN_OUTPUT * bool(used))]
        due = [name for name in names if name not in self._values and self._asked.get(name, (now, 0))[0] <= now]
        for name in due[:_ASKED_AT_ONCE]:
            wait = min(2 * self._asked.get(name, (now, 1.0))[1], _LONGEST_WAIT)
            self._asked[name] = now + wait, wait
            yield self._packer.param_request_read_encode(*target, name.encode(), -1)

    def announcements(self, now: float, status: Status) -> list[bytes]:
        """A text at each change, repeated during an alarm since a radio loses some; and the named values."""
        if self._sender is None:
            return []
        messages, text = [], f"sysid: {status.headline}"
        if text != self._told or (status.state == "ice" and now - self._told_at >= _REPEAT):
            self._told, self._told_at = text, now
            grave = status.state in ("ice", "blind", "silent")
            severity = self._dialect.MAV_SEVERITY_WARNING if grave else self._dialect.MAV_SEVERITY_INFO
            messages.append(self._packer.statustext_encode(severity, text.encode("ascii", "replace")[:50]))
        values = {"ICE": {"ice": 1, "clear": 0}.get(status.state, -1), "ICE_CD": status.delta_cd}
        milliseconds = round(1e3 * max(self.clock, 0)) % (1 << 32)
        for name, value in (values | {"ICE_LIMIT": status.detection_limit}).items():
            known = value if math.isfinite(value) else -1
            messages.append(self._packer.named_value_float_encode(milliseconds, name.encode(), known))
        return [self._packed(message) for message in messages]

    def _packed(self, message: Any) -> bytes:
        frame = bytes(message.pack(self._packer))
        self._packer.seq = (self._packer.seq + 1) % 256
        return frame
