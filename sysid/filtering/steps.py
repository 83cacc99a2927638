"""From samples, as they come, to the steps that the filters take.

A step holds means over about a tenth of a second: the state and the inputs as `motion` takes them, then the
measurements. Averaging removes vibration, and makes the change in pitch rate an exact mean angular acceleration.
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from sysid.aircraft.model import Model, density_of
from sysid.aircraft.servo import servo_of
from sysid.common import signals as names
from sysid.common.arrays import Array, Indices
from sysid.common.constants import GRAVITY
from sysid.common.signals import ANGLES, FLOW, NAVIGATION, RATES, SURFACES, VELOCITIES
from sysid.filtering.settings import FILTER
from sysid.flight.flight import Flight
from sysid.physics.actuators import delay_and_lag, positions
from sysid.physics.plant import plant_of
from sysid.physics.propulsion import has_throttle
from sysid.physics.rotations import body_velocity, rotation_matrix, to_body
from sysid.physics.vectors import INPUTS, STATES, Input, State, columns

# In the order that the filters take them. `ax_excess` is how far ax exceeds what the change of the ground velocity
# implies. The gusts along the body's y and z axes are pseudo-measurements of zero. The kinematic measurements, which
# owe nothing to drag or thrust, come first.
Measurement = IntEnum("Measurement", "ax_excess pitot alpha beta q_dot ax gust_y gust_z", start=0)
KINEMATIC, MEASUREMENTS = Measurement.beta + 1, len(Measurement)

# In `unmodelled` flight, such as with flaps out, the model does not hold.
Phase = IntEnum("Phase", "ground gap unmodelled flying")

# One element of an array of `STEP`. Its `t` is the time at its end. `power` is the battery's, NaN if it is not known.
# `duty` is the throttle that would do the same on the usual voltage. The jumps are how much more the velocity and the
# attitude changed than the IMU says.
Step = Any
_VECTORS = [("state", float, STATES), ("inputs", float, INPUTS), ("measured", float, MEASUREMENTS)]
_SCALARS = ("ay", "az", "r_dot", "power", "duty", "velocity_jump", "attitude_jump", "t")
STEP = np.dtype([*_VECTORS, *((name, float) for name in _SCALARS), ("phase", np.int64)], align=True)

# Every input that a flight can hold is taken from it, except the wind, which the filter estimates.
_LOGGED_INPUTS = [name for name in Input.__members__ if name in names.UNITS and name not in names.WINDS]
_OPTIONAL = columns(Input, (name for name in _LOGGED_INPUTS if name in names.AUXILIARY))
_NEEDED = ("t", *names.LONGITUDINAL_SIGNALS)
_ZERO_IF_ABSENT = (*names.LATERAL_SIGNALS, *_LOGGED_INPUTS, "psi")
USED = dict.fromkeys((*_NEEDED, *_ZERO_IF_ABSENT, *NAVIGATION, *FLOW, "pitot", "current", "airborne", "usable"))
_SETTLED_AFTER_LAGS, _STEPS_AT_ONCE = 25, 4000


def samples_of(flight: Flight) -> dict[str, Array]:
    """A flight's signals as `Averager.extend` takes them."""
    return {
        "t": flight.t,
        **flight.signals,
        "airborne": flight.airborne.astype(float),
        "usable": flight.usable.astype(float),
    }


def missing_signals(samples: Mapping[str, object]) -> list[str]:
    """The signals that a filter needs and `samples` lacks."""
    moving = () if all(name in samples for name in FLOW) else NAVIGATION
    return [name for name in (*_NEEDED, *moving) if name not in samples]


def states_of(steps: np.ndarray, *states: str) -> Array:
    """These members of `State`, a column each."""
    return steps["state"][:, columns(State, states)]


class Averager:
    """Takes samples at `rate` per second, in portions of any size, and keeps only what the next step needs."""

    def __init__(self, model: Model, rate: float) -> None:
        self._model, self._dt = model, 1 / rate
        self._count = max(round(FILTER.step * rate), 1)
        self.duration = self._count * self._dt
        responses = [delay_and_lag(model.servo, surface) for surface in names.CONTROLS]
        self._memory = math.ceil(max(delay + _SETTLED_AFTER_LAGS * lag for delay, lag in responses) * rate) + 2
        self._has_drive = has_throttle(plant_of(model).drive)
        # A backlash remembers for ever, and the result must not depend on the portions.
        self._servo = servo_of({name: value for name, value in model.servo.values.items() if "backlash" not in name})
        self._commanded = [*SURFACES] * (not model.aircraft.controls.measured) + ["throttle"] * bool(
            model.servo.throttle
        )
        self._kept: dict[str, Array] = {}
        self._next = 0
        self._on_ground_at = -math.inf

    def extend(self, samples: Mapping[str, Array]) -> np.ndarray:
        """The steps that these samples complete."""
        used = [name for name in USED if name in samples or name in self._kept]
        size, portion = len(samples["t"]), _STEPS_AT_ONCE * self._count
        whole = {name: np.asarray(samples[name], float) if name in samples else np.full(size, np.nan) for name in used}
        parts = [self._take({n: s[k : k + portion] for n, s in whole.items()}) for k in range(0, size, portion)]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, STEP), *parts])

    def _take(self, samples: Mapping[str, Array]) -> np.ndarray:
        unknown = np.full(len(self._kept.get("t", ())), np.nan)
        held = {name: np.concatenate([self._kept.get(name, unknown), signal]) for name, signal in samples.items()}
        complete = (len(held["t"]) - 1 - self._next) // self._count
        index = self._next + self._count * np.arange(complete)[:, None] + np.arange(self._count + 1)
        self._next += complete * self._count
        dropped = max(self._next - self._memory, 0)
        self._kept = {name: signal[dropped:].copy() for name, signal in held.items()}
        self._next -= dropped
        return self._steps(held, index) if complete else np.empty(0, STEP)

    def _steps(self, held: dict[str, Array], index: Indices) -> np.ndarray:
        """Each row of `index` holds the samples of one step, both ends included."""
        signals, steps, start, end = self._complete(held), np.zeros(len(index), STEP), index[:, 0], index[:, -1]
        weights = np.r_[0.5, np.ones(self._count - 1), 0.5] / self._count
        state, inputs, measured = steps["state"], steps["inputs"], steps["measured"]
        for name in ("u", "v", "w", *RATES):
            state[:, State[name]] = signals[name][index] @ weights
        # Euler angles cannot be averaged across their wrap; they only turn the wind into the body.
        for name in ANGLES:
            state[:, State[name]] = signals[name][index[:, self._count // 2]]
        for name in _LOGGED_INPUTS:
            inputs[:, Input[name]] = signals[name][index] @ weights
        # Where one of these is not known, the model's own value stands in.
        inputs[:, _OPTIONAL] = np.nan_to_num(inputs[:, _OPTIONAL])
        for name in ("pitot", "alpha", "beta", "ax"):
            measured[:, Measurement[name]] = signals[name][index] @ weights
        measured[:, Measurement.q_dot] = (signals["q"][end] - signals["q"][start]) / self.duration
        steps["ay"], steps["az"] = signals["ay"][index] @ weights, signals["az"][index] @ weights
        steps["r_dot"] = (signals["r"][end] - signals["r"][start]) / self.duration
        power = signals["voltage"] * signals.get("current", np.nan)
        steps["power"] = np.where(inputs[:, Input.voltage] > 0, power[index] @ weights, np.nan)
        steps["duty"] = inputs[:, Input.throttle]
        measured[:, Measurement.ax_excess] = np.nan
        if all(name in held for name in NAVIGATION):
            self._compare_with_imu(signals, start, end, steps)
        steps["t"] = held["t"][end]
        steps["phase"] = self._phases(steps, signals, index)
        return steps

    def _compare_with_imu(self, signals: dict[str, Array], start: Indices, end: Indices, steps: np.ndarray) -> None:
        """Set how the changes of the ground velocity and the attitude differ from what the IMU felt."""
        change = np.column_stack([signals[name][end] - signals[name][start] for name in VELOCITIES])
        implied = to_body(rotation_matrix(states_of(steps, *ANGLES)), change / self.duration - [0, 0, GRAVITY])
        excess = np.column_stack([steps["measured"][:, Measurement.ax], steps["ay"], steps["az"]]) - implied
        steps["measured"][:, Measurement.ax_excess] = excess[:, 0]
        steps["velocity_jump"] = np.linalg.norm(excess, axis=1) * self.duration
        before, after = (rotation_matrix(np.column_stack([signals[n][at] for n in ANGLES])) for at in (start, end))
        # Each row is an axis of the earth, seen from the body.
        turned = np.cross(before + after, states_of(steps, *RATES)[:, None]) * self.duration / 2
        steps["attitude_jump"] = np.linalg.norm(after - before - turned, axis=(1, 2)) / math.sqrt(2)

    def _complete(self, held: dict[str, Array]) -> dict[str, Array]:
        """The samples with what stands in for absent signals, the servos' positions, and u, v and w."""
        aircraft, zero = self._model.aircraft, np.zeros(len(held["t"]))
        rho = aircraft.air_density or density_of(self._model)
        signals = dict.fromkeys(_ZERO_IF_ABSENT, zero) | {"airborne": zero + 1} | held
        signals.setdefault("usable", signals["airborne"])
        signals["rho"] = np.where(signals["rho"] > 0, signals["rho"], rho)
        if self._has_drive:
            signals["thrust"] = zero
        # A command changed, on average, half a sample before it was seen.
        commands = {name: (held["t"] - self._dt / 2, signals[name]) for name in self._commanded}
        signals |= positions(self._servo, commands, held["t"])
        if all(name in held for name in NAVIGATION):
            attitude = rotation_matrix(np.column_stack([signals[name] for name in ANGLES]))
            velocity = to_body(attitude, np.column_stack([held[name] for name in VELOCITIES])).T
        else:
            velocity = body_velocity(held["airspeed"], np.column_stack([held["alpha"], held["beta"]])).T
            signals.setdefault("pitot", held["airspeed"])
        vanes = aircraft.air_data.flow_angles == "measured"
        for name, sensed in (("alpha", vanes), ("beta", vanes), ("pitot", aircraft.air_data.pitot)):
            if not (sensed and name in signals):
                signals[name] = zero + np.nan
        return signals | dict(zip("uvw", velocity, strict=True))

    def _phases(self, steps: np.ndarray, signals: dict[str, Array], index: Indices) -> Array:
        t, forces = steps["t"], (steps["measured"][:, Measurement.ax], steps["ay"], steps["az"])
        whole = np.isfinite(np.column_stack([steps["state"], steps["inputs"], *forces])).all(axis=1)
        whole &= np.abs(t - signals["t"][index[:, 0]] - self.duration) < self.duration / 2
        on_ground = whole & (signals["airborne"][index] == 0).any(axis=1)
        # A clock that starts again begins another flight.
        on_ground |= t < signals["t"][index[:, 0]]
        last = np.maximum.accumulate(np.where(on_ground, np.arange(len(t)), -1))
        on_ground_at = np.where(last < 0, self._on_ground_at, t[last])
        self._on_ground_at = on_ground_at[-1]
        unmodelled = (signals["usable"][index] == 0).any(axis=1)
        conditions = [t - on_ground_at < FILTER.launch, ~whole, unmodelled]
        return np.select(conditions, [Phase.ground, Phase.gap, Phase.unmodelled], Phase.flying)
