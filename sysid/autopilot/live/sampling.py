"""From overlapping stretches of telemetry to one run of samples.

The log's reader sees only some seconds at a time. What it would judge from a whole flight is remembered here.
"""

import math
from dataclasses import replace

import numpy as np

from sysid.aircraft.model import Model
from sysid.autopilot.live.telemetry import WINDOW
from sysid.common.arrays import Array, Mask, stretches
from sysid.common.problems import Notice
from sysid.common.wording import listed
from sysid.filtering.steps import USED
from sysid.flight.flight import DEFAULT_RATE, Flight
from sysid.flight.sync.airborne import find_airborne, new_memory
from sysid.flight.sync.bridged import bridged_faults, correct_bridged_state
from sysid.flight.sync.left_out import covered
from sysid.flight.sync.synchronising import synchronise
from sysid.icing.feed import lacking_signals
from sysid.sources.configuration import FLAPS
from sysid.sources.recording import Recording
from sysid.sources.streams import scaled

Samples = dict[str, Array]

# Seconds. The newest samples wait for their neighbours, and for packets that come late.
_MARGIN = 0.5
# Seconds. A radio loses packets in bursts, and a line across such a gap is no coarser than a slow link.
_SHORT_GAP = 0.3
# Seconds of a gap that are passed on, which is enough for all that follows to see it.
_LONGEST_GAP = 6.0
# Seconds of flight from which a pitch trim that no parameter gives is found. Nothing is judged until then.
_BRIDGING = 30.0
_FAST = ("q", "theta", "vn", "elevator")
# Hz. Below this, gusts and manoeuvres are aliased so far that nothing is judged.
SLOWEST = 4.5
# The reader's other warnings speak of a log, or of times within one stretch.
_PASSED_ON = ("travel-assumed", "pitot-ignored", "sensor-unhealthy", "sign-corrected", "units-corrected", "no-throttle")


def _closed(values: Array, dt: float) -> Array:
    values = values.copy()
    for gap in stretches(np.isnan(values)):
        if gap.start and gap.stop < len(values) and (gap.stop - gap.start) * dt <= _SHORT_GAP:
            values[gap] = np.linspace(values[gap.start - 1], values[gap.stop], gap.stop - gap.start + 2)[1:-1]
    return values


class Sampler:
    """For one boot. `flight` is the latest stretch, and `obstacle` says why that cannot be judged.

    `flying` was last known at the time `seen`.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._airborne, self._next = model, new_memory(), -math.inf
        self._rests: set[Notice] | None = None
        self._faults: tuple[float, float] | None = None
        self._held: list[Samples] = []
        self.warnings: dict[str, Notice] = {}
        self.flight: Flight | None = None
        self.seen = -math.inf
        self.obstacle, self.lacking, self.flying, self.rate = "", list[str](), False, math.nan

    def extend(self, recording: Recording, clock: float) -> Samples:
        """The new samples. Raises `InputError` if the stretch, which ends at `clock`, holds no flight's signals."""
        flight = self.flight = synchronise(self._as_before(recording), self._model.aircraft)
        # With too few stamps of its own, a stretch is read on the clock of its receipt.
        if abs(flight.t[-1] - clock) > WINDOW:
            return {}
        self.warnings = {w.code: w for w in flight.warnings if w.code in _PASSED_ON} | self.warnings
        signals = {n: _closed(values, flight.dt) for n, values in flight.signals.items() if n in USED or n == "height"}
        # A flying wing's rudder output is seldom wired, and some seconds cannot show whether this one is.
        if flight.layout == "elevon" and not self._model.aircraft.controls.rudder:
            signals.pop("rudder", None)
        if recording.mounting.bridged and self._faults:
            correct_bridged_state(signals, *self._faults, flight.dt)
        self.lacking = lacking_signals(self._model, {"t": flight.t, **signals})
        self.rate = min((flight.origins[name].rate for name in _FAST if name in flight.origins), default=math.nan)

        samples = self._new_part(flight.t, signals)
        if self.lacking or not len(t := samples["t"]):
            self.obstacle = f"no {listed(self.lacking, 3)}" if self.lacking else self.obstacle
            return {}
        airborne = find_airborne(samples, len(t), flight.dt, self._airborne)
        self.flying = bool(airborne[-1])
        self.seen = max([self.seen, *t[np.isfinite(samples["vn"])][-1:]]) if "vn" in samples else t[-1]
        samples |= {"airborne": airborne.astype(float), "usable": (airborne & self._usable(recording, t)).astype(float)}
        return self._bridged(samples, recording.mounting.bridged, flight.dt)

    def _as_before(self, recording: Recording) -> Recording:
        """Level flight does not show the sign of the climb, nor some seconds what each servo drives."""
        signals, corrected = dict(recording.signals), any(w.code == "sign-corrected" for w in recording.warnings)
        if "sign-corrected" in self.warnings and not corrected and "vd" in signals:
            signals["vd"] = scaled(signals["vd"], -1)
        return replace(recording, signals=signals, servos=recording.servos if self._model.aircraft.dune.servos else {})

    def _new_part(self, t: Array, signals: Samples) -> Samples:
        start, stop = round(t[0] * DEFAULT_RATE), round((t[-1] - _MARGIN) * DEFAULT_RATE)
        first = max(self._next, start - round(_LONGEST_GAP * DEFAULT_RATE)) if math.isfinite(self._next) else start
        rows = np.arange(int(first), stop) - start
        self._next = max(self._next, stop)
        new = {name: np.where(rows >= 0, values[rows.clip(0)], np.nan) for name, values in signals.items()}
        return {"t": (start + rows) / DEFAULT_RATE, **new}

    def _usable(self, recording: Recording, t: Array) -> Mask:
        """Flaps that are out for a whole stretch pass for its clean position. Only one held from the start is that."""
        rests = {warning for warning in recording.warnings if warning.code == "configuration-assumed"}
        self._rests = rests if self._rests is None or not rests else self._rests
        self.warnings = {warning.code: warning for warning in self._rests} | self.warnings
        faults = [exclusion.reason for exclusion in recording.exclusions if covered([exclusion], t).any()]
        everywhere = {FLAPS: rests - self._rests, f"messages at only {self.rate:.0f} Hz": self.rate < SLOWEST}
        reasons = [*faults, *(reason for reason, holds in everywhere.items() if holds)]
        self.obstacle = reasons[0] if reasons else ""
        return ~covered(recording.exclusions, t) & (not any(everywhere.values()))

    def _bridged(self, samples: Samples, bridged: bool, dt: float) -> Samples:
        """Samples are held back until the accelerometers have shown what the parameters would have told."""
        if bridged and self._faults is None and self.flying:
            self._held.append(samples)
            if dt * sum(len(part["t"]) for part in self._held) < _BRIDGING:
                return {}
            samples = self._released({})
            self._faults = bridged_faults(samples, samples["usable"] > 0, dt)
            self.warnings |= {notice.code: notice for notice in correct_bridged_state(samples, *self._faults, dt)}
        return self._released(samples) if self._held else samples

    def _released(self, last: Samples) -> Samples:
        parts, self._held = [*self._held, *[last] * bool(last)], []
        names = dict.fromkeys(name for part in parts for name in part)
        return {name: np.concatenate([part.get(name, part["t"] * np.nan) for part in parts]) for name in names}
