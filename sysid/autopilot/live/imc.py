"""DUNE's IMC: whose packets count, and the request for its entities' labels."""

import math
import os
from pathlib import Path

from sysid.aircraft.aircraft import Dune
from sysid.autopilot.live.telemetry import Telemetry
from sysid.formats.content import Content
from sysid.formats.imc import BUILT_IN
from sysid.formats.log import Damage
from sysid.formats.lsf import Header, lsf_packet, packets_in, read_lsf
from sysid.sources import dune
from sysid.sources.recording import Recording

_ENTITY_LIST, _QUERY = 5, b"\x01\x00\x00"
# An address of the range that IMC leaves to consoles, and the one that means any entity.
_OWN_SYSTEM, _ANY_ENTITY = 0x4FFE, 0xFF
_STATES, _LABELS = ("EstimatedState", "ExternalNavData"), ("EntityList", "EntityInfo")
# Seconds between two requests, and the latest time that can be meant.
_ASKING, _LATEST = 5.0, 1e11
_MOST_EARLY = 1000


class ImcTelemetry(Telemetry):
    remedy = "Add its messages to the Transports of DUNE's UDP task, and describe the servos in the aircraft file."

    def __init__(self, system: int | None, choices: Dune) -> None:
        super().__init__(choices.system if system is None and isinstance(choices.system, int) else system)
        self._choices = choices.model_copy(update={"system": None})
        self._labels: dict[tuple[int, str, int], bytes] = {}
        self._asked_at = -math.inf

    def take(self, now: float, data: bytes, whole: bool) -> None:
        for header, packet in packets_in(data):
            name = BUILT_IN[header.message].name if header.message in BUILT_IN else ""
            # Labels may come only once, and before the state that says whose they are.
            if name in _LABELS and len(self._labels) < _MOST_EARLY:
                self._labels[header.system, name, header.entity] = packet
            if name in _STATES:
                self._is_watched(header.system)
            if header.system != self.system or not 0 <= header.timestamp < _LATEST:
                continue
            self.heard, self.packets = now, self.packets + 1
            if name in dune.WANTED and name not in _LABELS:
                self._keep(packet, header.timestamp if name in _STATES else None)

    def recording(self) -> Recording:
        self.standing = {key: packet for key, packet in self._labels.items() if key[0] == self.system}
        # No IMC.xml lies beside this path.
        log = read_lsf(Content(Path(os.devnull, "link"), self._log(), Damage()), dune.WANTED)
        return dune.dune_recording("The link", [log], self._choices)

    def requests(self, now: float) -> list[bytes]:
        if self.system is None or self.standing or now - self._asked_at < _ASKING:
            return []
        self._asked_at = now
        return [lsf_packet(Header(_ENTITY_LIST, max(self.clock, 0.0), _OWN_SYSTEM, _ANY_ENTITY), _QUERY, self.system)]
