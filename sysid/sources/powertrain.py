"""The battery that feeds the motors and the speed of the propellers, chosen from all that a log monitors.

No log says reliably what a monitor is wired to. The throttle does: opening it raises the current and the rpm of the
forward motors, and makes their battery sag.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysid.common.arrays import Array, Mask, held
from sysid.sources.mixing import mean_of
from sysid.sources.recording import HOVERING, Recording, Series
from sysid.sources.streams import Stream, masked, paired

# What one battery monitor, ESC or tachometer reads, of `voltage`, `current` and `rpm`.
Readings = Mapping[str, Series]


@dataclass(frozen=True)
class _Settings:
    # s. Changes over this time show the motor, which has settled, and not the battery's slow discharge.
    block: float = 2.0
    # Share of full throttle. A move this large shows in every working sensor.
    clear_move: float = 0.2
    # Share of full throttle. Above it a motor turns and draws current.
    open_throttle: float = 0.3
    # Standard errors. Chance does not give a regression on the throttle such a slope.
    significance: float = 4.0
    # Share of a reading's mean, from idle to full throttle. Even a stiff battery sags more under its motor.
    least_effect: float = 0.02
    # Blocks. Fewer cannot show a significant slope.
    fewest_blocks: int = 8
    # V. Up to this, a supply is the regulated one of the electronics.
    logic_supply: float = 5.5


_SETTINGS = _Settings()


def readings(stream: Stream, scale: float = 1.0, **fields: str) -> dict[str, Series]:
    """The fields that the stream has, by signal."""
    return {name: stream.series(name, field, scale) for name, field in fields.items() if field in stream.rows}


def with_powertrain(
    recording: Recording, batteries: Iterable[Readings], escs: Iterable[Readings], tachometers: Iterable[Readings]
) -> Recording:
    """The recording with `voltage`, `current` and `rpm`, as far as working sensors give them.

    A battery monitor goes before the ESCs, whose shunts are seldom calibrated. ESCs go before tachometers, which may
    be on any shaft.
    """
    throttle = _Throttle(recording)
    motors = [esc for esc in map(throttle.working, escs) if throttle.drives(esc)]
    shafts = [shaft for shaft in map(throttle.working, tachometers) if throttle.drives(shaft)]
    supplies = [supply for battery in batteries if (supply := throttle.supply(throttle.working(battery)))]
    battery = dict(max(supplies, key=_load, default={}))
    if "current" in battery:
        # Lift motors may share the battery.
        battery["current"] = masked(battery["current"], throttle.hovering(battery["current"].t))
    found = _combined(shafts) | _combined(motors) | battery
    known = {name: series for name, series in found.items() if np.isfinite(series.values).any()}
    return replace(recording, signals={**recording.signals, **known})


class _Throttle:
    """The forward throttle, and which sensors answer to it."""

    def __init__(self, recording: Recording) -> None:
        self._throttle = recording.demands.get("throttle")
        self._hovers = np.array([(e.start, e.end) for e in recording.exclusions if e.reason == HOVERING]).reshape(-1, 2)
        self._has_lift_motors = recording.vehicle == "vtol"

    def at(self, t: Array) -> Array:
        if self._throttle is None:
            return np.full(len(t), np.nan)
        inside = (t >= self._throttle.t[0]) & (t <= self._throttle.t[-1] + _SETTINGS.block)
        return np.where(inside, np.abs(held(self._throttle.t, self._throttle.values.astype(np.float64), t)), np.nan)

    def hovering(self, t: Array) -> Mask:
        begun, ended = (np.searchsorted(np.sort(edges), t, side="right") for edges in self._hovers.T)
        return begun > ended

    def working(self, sensor: Readings) -> dict[str, Series]:
        """The readings that ever change, with NaN where the sensor has failed."""
        found = {name: series for name, series in sensor.items() if _varies(series)}
        if "voltage" in found and "current" in found:
            # A monitor that has lost its battery reads no current either.
            found["current"] = masked(found["current"], np.isnan(paired(found["current"], found["voltage"])))
        return {name: masked(series, self._failed(series)) for name, series in found.items()}

    def _failed(self, series: Series) -> Mask:
        """Where a reading is zero under power, or has stayed exactly the same through a move of the throttle."""
        throttle, rows = self.at(series.t), np.arange(len(series.t))
        changed = np.maximum.accumulate(np.where(np.diff(series.values, prepend=np.nan) != 0, rows, 0))
        moved = np.maximum.accumulate(np.where(np.abs(throttle - throttle[changed]) > _SETTINGS.clear_move, rows, 0))
        return (moved > changed) | ((series.values == 0) & (throttle > _SETTINGS.open_throttle))

    def follows(self, series: Series, sign: int = 1) -> bool | None:
        """Whether the reading changes with the throttle in wing-borne flight; None if the throttle hardly moves."""
        throttle = self.at(series.t)
        known = np.isfinite(series.values + throttle) & ~self.hovering(series.t)
        blocks = series.t[known] // _SETTINGS.block
        starts = np.flatnonzero(np.diff(blocks, prepend=-np.inf))
        if len(starts) < _SETTINGS.fewest_blocks:
            return None
        sizes = np.diff(starts, append=len(blocks))
        x, y = (np.diff(np.add.reduceat(v[known], starts, dtype=float) / sizes) for v in (throttle, series.values))
        if np.abs(x).max() < _SETTINGS.clear_move:
            return None
        x, y = x - x.mean(), y - y.mean()
        slope = (x @ y) / (x @ x)
        std_error = np.std(y - slope * x, ddof=2) / np.sqrt(x @ x)
        return bool(sign * slope > max(_SETTINGS.significance * std_error, _SETTINGS.least_effect * _mean(series)))

    def drives(self, motor: Readings) -> bool:
        """Whether an ESC or a tachometer belongs to a forward motor."""
        series = motor.get("rpm") or motor.get("current")
        if series is None or self.follows(series) is False:
            return False
        if not self._has_lift_motors:
            return True
        cruising = (self.at(series.t) > _SETTINGS.open_throttle) & ~self.hovering(series.t)
        return bool(2 * np.count_nonzero(series.values[cruising] > 0) > np.count_nonzero(cruising))

    def supply(self, battery: Readings) -> Readings:
        """What a battery monitor says of the motors' supply; nothing if it watches another."""
        voltage, current = battery.get("voltage"), battery.get("current")
        draws = self.follows(current) if current else None
        sags = self.follows(voltage, -1) if voltage else None
        if draws:
            return battery
        if voltage and sags:
            return {"voltage": voltage} if draws is False else battery
        # Without evidence, a battery passes unless it could be the lift motors' or the electronics'.
        doubtful = draws is False or sags is False or self._has_lift_motors
        return {} if doubtful or _mean(voltage) <= _SETTINGS.logic_supply else battery


def _varies(series: Series) -> bool:
    known = series.values[np.isfinite(series.values)]
    return len(known) > 1 and bool(np.ptp(known) > 0)


def _mean(series: Series | None) -> float:
    known = series.values[np.isfinite(series.values)] if series else ()
    return float(np.mean(known)) if len(known) else 0.0


def _load(battery: Readings) -> tuple[float, float]:
    """The motors draw more current than anything else on board, and at the highest voltage."""
    return _mean(battery.get("current")), _mean(battery.get("voltage"))


def _combined(motors: Sequence[Readings]) -> dict[str, Series]:
    """The mean rpm and voltage of the motors that report them, and the total current if all report one."""
    found = {}
    for name, combine in (("voltage", np.mean), ("current", np.sum), ("rpm", np.mean)):
        members = [motor[name] for motor in motors if name in motor]
        if members and (name != "current" or len(members) == len(motors)):
            found[name] = mean_of(members, combine)
    return found
