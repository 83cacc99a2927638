"""MAVLink: whose packets count, and what is told to the ground station."""

import math
from pathlib import Path
from typing import Any

from sysid.autopilot.live.mavlink_requests import COUNTING, KEPT_PARAMETERS, Requests
from sysid.autopilot.live.status import Status
from sysid.autopilot.live.telemetry import Telemetry
from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.log import Damage
from sysid.formats.mavlink import LAYOUTS, VEHICLES
from sysid.formats.tlog import read_tlog
from sysid.sources.ardupilot.tlog import tlog_recording
from sysid.sources.recording import WINGED, Recording

# Seconds between two alarm texts.
_REPEAT = 10.0
_LONGEST_BURST = 8
# A second onboard computer: never a ground station, whose heartbeat would hold off the autopilot's failsafe.
_COMPONENT = 192
_NO_AUTOPILOT = 8


class MavlinkTelemetry(Telemetry):
    remedy = "The autopilot has to send it, and to answer requests for its parameters."

    def __init__(self, system: int | None, rate: float, layout: str | None) -> None:
        super().__init__(system)
        if system and system > 255:
            raise InputError(f"No MAVLink system has the id {system}. Give --system a number from 1 to 255.")
        try:
            from pymavlink.dialects.v20 import ardupilotmega
        except ImportError as error:
            raise InputError('MAVLink needs pymavlink: pip install "flight-sysid[live]".') from error
        self._dialect, self._rate, self._layout = ardupilotmega, rate, layout
        self._parser, self._packer = self._new_parser(), ardupilotmega.MAVLink(None, system or 1, _COMPONENT)
        self._sender: tuple[int, int] | None = None
        self._early: dict[tuple[int, int, str], bytes] = {}
        self._requests = Requests(self._packer, rate)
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
        is_parameter = name == "PARAM_VALUE" and KEPT_PARAMETERS.fullmatch(message.param_id)
        # A parameter may come only once, and before the heartbeat that says whose it is.
        if is_parameter and self._sender is None and len(self._early) < 2000:
            self._early[*sender, message.param_id] = frame
        if sender != self._sender:
            return
        self._count(now, name, message.get_seq())
        entry = round(now * 1e6).to_bytes(8, "big") + frame
        if is_parameter:
            self.standing[message.param_id], self._requests.values[message.param_id] = entry, message.param_value
        elif name in LAYOUTS and name != "PARAM_VALUE":
            self._keep(entry, message.time_boot_ms / 1e3 if name == "ATTITUDE" else None)

    def _count(self, now: float, name: str, sequence: int) -> None:
        self.heard, self.packets = now, self.packets + 1
        self._requests.counts[name] += 1
        skipped = (sequence - self._sequence - 1) % 256 if self._sequence >= 0 else 0
        # A number far from the expected one is a late packet's, unless the next packet follows it.
        if skipped < _LONGEST_BURST or sequence == (self._previous + 1) % 256:
            self._sequence, self.lost = sequence, self.lost + skipped * (skipped < 128)
        self._previous = sequence

    def recording(self) -> Recording:
        return tlog_recording("The link", read_tlog(Content(Path(), self._log(), Damage())), self._layout)

    def requests(self, now: float) -> list[bytes]:
        if self._boots_known != self.boots:
            self._boots_known, self._requests = self.boots, Requests(self._packer, self._rate)
        dialect = self._dialect
        messages = [self._packer.heartbeat_encode(dialect.MAV_TYPE_ONBOARD_CONTROLLER, _NO_AUTOPILOT, 0, 0, 4)]
        if self._sender and now - self.heard < COUNTING:
            messages += self._requests.for_rates(now, self.clock, self._sender)
            messages += self._requests.for_parameters(now, self._sender)
        return [self._packed(message) for message in messages]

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
