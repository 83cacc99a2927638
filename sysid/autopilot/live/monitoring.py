"""The detector on a live link: about once a second it reads what has come, judges it, and asks for what is missing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sysid.aircraft.model import Model
from sysid.autopilot.live.costs import shortcomings
from sysid.autopilot.live.imc import ImcTelemetry
from sysid.autopilot.live.links import Link
from sysid.autopilot.live.mavlink import MavlinkTelemetry
from sysid.autopilot.live.sampling import Sampler, Samples
from sysid.autopilot.live.status import Status, judged
from sysid.autopilot.live.telemetry import Telemetry
from sysid.common.problems import InputError, Notice
from sysid.common.wording import listed
from sysid.filtering.steps import USED
from sysid.flight.flight import DEFAULT_RATE
from sysid.icing.alarm import IcingEvent
from sysid.icing.detector import IcingDetector

# Seconds: between two readings; without a packet until the link is silent; and for which a judgement stands.
_PERIOD, _SILENCE, _FRESH = 1.0, 3.0, 3.0
# Seconds that the parameters and the rates may take to come before their lack is worth a warning.
_PATIENCE = 20.0
# Seconds between two boots on the table's clock.
_BETWEEN_BOOTS = 10.0


@dataclass(frozen=True)
class Update:
    """What is new since the last one. `t` is on the table's clock, `rate` in Hz, and `loss` a share of the packets."""

    t: float
    status: Status
    rate: float
    loss: float
    rows: Samples = field(default_factory=dict)
    events: tuple[IcingEvent, ...] = ()
    warnings: tuple[Notice, ...] = ()


def telemetry_for(address: str, model: Model, system: int | None, rate: float) -> Telemetry:
    if address.strip().startswith("imc:"):
        return ImcTelemetry(system, model.aircraft.dune)
    return MavlinkTelemetry(system, rate, model.aircraft.controls.layout)


class Monitor:
    def __init__(self, telemetry: Telemetry, clean: Model, iced: Model | None, threshold: float = 0.25) -> None:
        self._telemetry, self._clean, self._iced, self._threshold = telemetry, clean, iced, threshold
        self._warned: set[str] = set()
        self._boots, self._shift, self._loss, self._counts = 0, 0.0, 0.0, (0, 0)
        self._start()

    def _start(self) -> None:
        self._detector = IcingDetector(self._clean, self._iced, threshold=self._threshold)
        self._sampler, self._refusal = Sampler(self._clean), ""
        self._first_clock = self._read_to = self._judged_at = self._advanced_at = -math.inf
        self._judgement: Status | None = None
        self._held = False

    def columns(self) -> list[str]:
        """The table's. Finding them runs a detector once, so it is compiled before the first flight needs it."""
        nothing = dict.fromkeys(USED, np.full(9, np.nan)) | {"t": np.arange(9) / DEFAULT_RATE}
        return list(IcingDetector(self._clean, self._iced).extend(nothing)[0])

    def watch(self, link: Link, timeout: float = math.inf, announce: bool = False) -> Iterator[Update]:
        """Until a replay ends, or the vehicle has been silent for `timeout` seconds."""
        telemetry, began, sent_at = self._telemetry, None, -math.inf
        for now, data, sender in link.arrivals():
            began = now if began is None else began
            if data:
                before = telemetry.packets
                telemetry.take(now, data, link.datagrams)
                link.peer = sender if telemetry.packets > before else link.peer
            if now - sent_at >= _PERIOD or abs(telemetry.clock - self._read_to) >= _PERIOD:
                update, sent_at = self._update(now), now
                packets = telemetry.requests(now)
                if announce and isinstance(telemetry, MavlinkTelemetry):
                    packets += telemetry.announcements(now, update.status)
                for packet in packets:
                    link.send(packet)
                yield update
            if now - max(telemetry.heard, began) >= timeout:
                return

    def _update(self, now: float) -> Update:
        telemetry, rows, events, notices = self._telemetry, Samples(), tuple[IcingEvent, ...](), []
        if telemetry.boots != self._boots:
            self._boots = telemetry.boots
            self._shift = math.ceil(self._shift + self._read_to + _BETWEEN_BOOTS - telemetry.clock)
            message = f"The autopilot has restarted, and so has the detector. Times are advanced by {self._shift} s."
            notices.append(Notice("restarted", message))
            self._start()
        if telemetry.clock > self._read_to:
            self._first_clock = self._first_clock if math.isfinite(self._first_clock) else telemetry.clock
            self._read_to, self._advanced_at = telemetry.clock, now
            if samples := self._read():
                rows, events = self._detector.extend(samples | {"t": samples["t"] + self._shift})
                self._note_judgement(rows)
        packets, lost = telemetry.packets - self._counts[0], telemetry.lost - self._counts[1]
        self._counts = telemetry.packets, telemetry.lost
        self._loss += 0.2 * (lost / max(packets + lost, 1) - self._loss)
        t, status = self._read_to + self._shift, self._status(now)
        return Update(t, status, self._sampler.rate, self._loss, rows, events, (*notices, *self._new_warnings()))

    def _read(self) -> Samples:
        try:
            with np.errstate(all="ignore"):
                samples, self._refusal = self._sampler.extend(self._telemetry.recording(), self._read_to), ""
        except InputError as error:
            samples, self._refusal = {}, str(error)
        return samples

    def _note_judgement(self, rows: Samples) -> None:
        if len(rows["t"]):
            self._held = rows["held"][-1] == 1
        if len(fresh := np.flatnonzero(rows["held"] == 0)):
            self._judgement = judged({name: float(column[fresh[-1]]) for name, column in rows.items()})
            self._judged_at = float(rows["t"][fresh[-1]]) - self._shift
        elif not self._sampler.flying and self._read_to - self._sampler.seen < _FRESH:
            self._judgement = None

    def _status(self, now: float) -> Status:
        sampler, last = self._sampler, self._judgement
        if math.isinf(self._telemetry.heard):
            return Status("waiting")
        was_iced = "was iced" * bool(last and last.state == "ice")
        if now - self._telemetry.heard > _SILENCE:
            return Status("silent", was_iced)
        if now - self._advanced_at > _SILENCE:
            cause = "no attitude"
        elif last and self._read_to - self._judged_at < _FRESH:
            return last
        elif self._read_to - self._first_clock < _FRESH:
            return Status("starting")
        elif self._refusal or sampler.lacking:
            cause = "no usable signals" if self._refusal else sampler.obstacle
        elif self._read_to - sampler.seen > _FRESH:
            cause = "gaps in the data"
        elif not sampler.flying:
            return Status("ground")
        elif not (last or sampler.obstacle):
            return Status("starting")
        else:
            cause = sampler.obstacle or ("an upset" if self._held else "gaps in the data")
        return Status("blind", ", ".join(filter(None, (was_iced, cause))))

    def _new_warnings(self) -> Iterator[Notice]:
        sampler, found = self._sampler, [*self._telemetry.warnings.values(), *self._sampler.warnings.values()]
        if self._read_to - self._first_clock > _PATIENCE:
            if self._refusal or sampler.lacking:
                lack = self._refusal or f"Without {listed(sampler.lacking)}, ice cannot be found."
                found.append(Notice("signal-missing", f"{lack} {self._telemetry.remedy}"))
            elif sampler.flight and sampler.flying:
                found += shortcomings(sampler.flight, sampler.rate, self._clean)
        for notice in found:
            if notice.code not in self._warned:
                self._warned.add(notice.code)
                yield notice
