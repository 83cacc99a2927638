"""The last seconds of one vehicle's packets, kept as a log so that the log's reader can make signals of them."""

import math
from collections import deque
from collections.abc import Hashable

from sysid.common.problems import Notice
from sysid.sources.recording import Recording

# Seconds: the longest that a fault is left out for after its report, and the time until it is read.
WINDOW = 8.0
# This many stamps in a row that are seconds too old show a new boot. Fewer are packets that came late.
_STEP_BACK, _CONFIRMATIONS = 3.0, 10
_MOST_PACKETS = 30_000


class Telemetry:
    """What MAVLink and IMC have in common.

    `clock` is the vehicle's latest time, and `heard` that of its last packet's receipt. `boots` counts its restarts.
    `standing` has the packets that hold until they are replaced, such as parameters.
    """

    remedy = ""

    def __init__(self, system: int | None) -> None:
        self.system, self.clock, self.heard, self.boots = system, -math.inf, -math.inf, 0
        self.packets = self.lost = 0
        self.standing: dict[Hashable, bytes] = {}
        self.warnings: dict[str, Notice] = {}
        self._recent: deque[tuple[float, bytes]] = deque(maxlen=_MOST_PACKETS)
        self._too_old = 0

    def take(self, now: float, data: bytes, whole: bool) -> None:
        """`whole` says that these bytes are a datagram."""
        raise NotImplementedError

    def recording(self) -> Recording:
        raise NotImplementedError

    def requests(self, now: float) -> list[bytes]:
        """What to ask the vehicle now. None of it moves the aircraft or changes a parameter."""
        raise NotImplementedError

    def _keep(self, packet: bytes, clock: float | None = None) -> None:
        """`clock` is the stamp of the one message that sets the pace."""
        if clock is not None:
            self._too_old = self._too_old + 1 if clock < self.clock - _STEP_BACK else 0
            if self._too_old >= _CONFIRMATIONS:
                self.clock, self.boots, self._too_old = clock, self.boots + 1, 0
                self._recent.clear()
            self.clock = max(self.clock, clock)
            while self._recent and self._recent[0][0] < self.clock - WINDOW:
                self._recent.popleft()
        if not self._too_old:
            self._recent.append((self.clock, packet))

    def _log(self) -> bytes:
        return b"".join([*self.standing.values(), *(packet for _, packet in self._recent)])

    def _is_watched(self, system: int) -> bool:
        """For a sender that has shown itself to be an aircraft. Unless one was named, the first is watched."""
        if self.system is None:
            self.system = system
        if system != self.system and "other-vehicle" not in self.warnings:
            message = f"System {system} is on this link too, and is ignored. System {self.system} is watched."
            self.warnings["other-vehicle"] = Notice("other-vehicle", f"{message} To choose, give --system.")
        return system == self.system
