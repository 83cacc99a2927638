"""From samples, as they come, to the steps that the filters take.

A step is a row of means over about a tenth of a second: the state and the inputs as `motion` takes them, then the
measurements. Averaging removes vibration, and makes the change in pitch rate an exact mean angular acceleration.
"""

import math
from collections.abc import Mapping

import numpy as np

from sysid.aircraft.model import Model, density_of
from sysid.common.arrays import Array, Indices
from sysid.common.constants import GRAVITY
from sysid.common.signals import ANGLES, FLOW, LATERAL_SIGNALS, LONGITUDINAL_SIGNALS, NAVIGATION, SURFACES, VELOCITIES
from sysid.flight.flight import Flight
from sysid.physics import equations
from sysid.physics.actuators import deflection
from sysid.physics.rotations import body_velocity, rotation_matrix, to_body

STEP = 0.1

# The measurements, in the order that the filters take them. `AX_EXCESS` is how far ax exceeds what the change of the
# ground velocity implies. Then come the sensors, from `PITOT` to `AX`, and the gusts along the body's y and z axes,
# which are "measured" to average zero. Those before `Q_DOT` are kinematic: they owe nothing to drag or thrust.
AX_EXCESS, PITOT, ALPHA, BETA, Q_DOT, AX, GUST_Y, GUST_Z, MEASURED = range(9)

FIRST_INPUT = equations.STATES
FIRST_MEASUREMENT = FIRST_INPUT + equations.INPUTS
AY, AZ, TIME, PHASE, COLUMNS = range(FIRST_MEASUREMENT + MEASURED, FIRST_MEASUREMENT + MEASURED + 5)

# The phases. In `UNMODELLED` flight, such as with flaps out, the model does not hold.
GROUND, GAP, UNMODELLED, FLYING = range(4)

# A launch by hand, bungee or catapult obeys no aerodynamics for its first seconds.
LAUNCH = 7.0

_NEEDED = ("t", *LONGITUDINAL_SIGNALS)
_ZERO_IF_ABSENT = (*LATERAL_SIGNALS, "rudder", "throttle", "thrust")
_OTHERS = ("pitot", "rho", "airborne", "usable")
_SETTLED_AFTER_LAGS = 25
_STEPS_AT_ONCE = 4000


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


def attitude_of(steps: Array) -> Array:
    """Each step's rotation matrix."""
    return rotation_matrix(steps[:, equations.PHI : equations.PSI + 1])


class Averager:
    """Takes samples at `rate` per second, in portions of any size, and keeps only what the next step needs."""

    def __init__(self, model: Model, rate: float) -> None:
        self._model, self._dt = model, 1 / rate
        self._count = max(round(STEP * rate), 1)
        self.duration = self._count * self._dt
        self._memory = math.ceil((model.servo.delay + _SETTLED_AFTER_LAGS * model.servo.lag) * rate) + 2
        self._kept: dict[str, Array] = {}
        self._next = 0
        self._on_ground_at = -math.inf

    def extend(self, samples: Mapping[str, Array]) -> Array:
        """The steps that these samples complete, one a row."""
        names = self._kept or [n for n in (*_NEEDED, *_ZERO_IF_ABSENT, *NAVIGATION, *FLOW, *_OTHERS) if n in samples]
        size, portion = len(samples["t"]), _STEPS_AT_ONCE * self._count
        whole = {name: samples[name] if name in samples else np.full(size, np.nan) for name in names}
        parts = [self._take({n: s[k : k + portion] for n, s in whole.items()}) for k in range(0, size, portion)]
        return np.concatenate([np.empty((0, COLUMNS)), *parts])

    def _take(self, samples: Mapping[str, Array]) -> Array:
        held = {name: np.concatenate([self._kept.get(name, ()), signal]) for name, signal in samples.items()}
        complete = (len(held["t"]) - 1 - self._next) // self._count
        index = self._next + self._count * np.arange(complete)[:, None] + np.arange(self._count + 1)
        self._next += complete * self._count
        dropped = max(self._next - self._memory, 0)
        self._kept = {name: signal[dropped:].copy() for name, signal in held.items()}
        self._next -= dropped
        return self._steps(held, index) if complete else np.empty((0, COLUMNS))

    def _steps(self, held: dict[str, Array], index: Indices) -> Array:
        """Each row of `index` holds the samples of one step, both ends included."""
        t, model = held["t"], self._model
        signals = self._complete(held)
        weights = np.r_[0.5, np.ones(self._count - 1), 0.5] / self._count
        steps = np.zeros((len(index), COLUMNS))
        for column, name in enumerate(("u", "v", "w", "p", "q", "r")):
            steps[:, column] = signals[name][index] @ weights
        # Euler angles cannot be averaged across their wrap; they only turn the wind into the body.
        for column, name in enumerate(ANGLES, equations.PHI):
            steps[:, column] = signals[name][index[:, self._count // 2]]
        for column, name in enumerate((*SURFACES, "throttle", "thrust", "rho"), FIRST_INPUT):
            signal = signals[name]
            if name in SURFACES and not model.aircraft.controls.measured:
                # A command changed, on average, half a sample before it was seen.
                signal = deflection(t - self._dt / 2, signal, model.servo.delay, model.servo.lag, t)
            steps[:, column] = signal[index] @ weights
        start, end = index[:, 0], index[:, -1]
        measured = steps[:, FIRST_MEASUREMENT:]
        for column, name in ((PITOT, "pitot"), (ALPHA, "alpha"), (BETA, "beta"), (AX, "ax")):
            measured[:, column] = signals[name][index] @ weights
        measured[:, Q_DOT] = (signals["q"][end] - signals["q"][start]) / self.duration
        measured[:, AX_EXCESS] = measured[:, AX] - self._implied_ax(held, start, end, steps)
        steps[:, AY], steps[:, AZ] = signals["ay"][index] @ weights, signals["az"][index] @ weights
        steps[:, TIME] = t[end]
        steps[:, PHASE] = self._phases(steps, signals, index)
        return steps

    def _implied_ax(self, held: dict[str, Array], start: Indices, end: Indices, steps: Array) -> Array:
        """The specific force ahead that the change of the ground velocity implies; NaN without that velocity."""
        if not all(name in held for name in NAVIGATION):
            return np.full(len(steps), np.nan)
        change = np.column_stack([held[name][end] - held[name][start] for name in VELOCITIES])
        return to_body(attitude_of(steps), change / self.duration - [0, 0, GRAVITY])[:, 0]

    def _complete(self, held: dict[str, Array]) -> dict[str, Array]:
        """The samples with what stands in for absent signals, and the velocity in body axes."""
        aircraft, zero = self._model.aircraft, np.zeros(len(held["t"]))
        rho = aircraft.air_density or density_of(self._model)
        signals = dict.fromkeys((*_ZERO_IF_ABSENT, "psi"), zero) | {"rho": zero + rho, "airborne": zero + 1} | held
        signals.setdefault("usable", signals["airborne"])
        signals["rho"] = np.where(signals["rho"] > 0, signals["rho"], rho)
        if self._model.thrust or aircraft.propulsion:
            signals["thrust"] = zero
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

    def _phases(self, steps: Array, signals: dict[str, Array], index: Indices) -> Array:
        t = steps[:, TIME]
        sensed = steps[:, [FIRST_MEASUREMENT + AX, AY, AZ]]
        whole = np.isfinite(steps[:, :FIRST_MEASUREMENT]).all(axis=1) & np.isfinite(sensed).all(axis=1)
        whole &= np.abs(t - signals["t"][index[:, 0]] - self.duration) < self.duration / 2
        on_ground = whole & (signals["airborne"][index] == 0).any(axis=1)
        on_ground_at = np.maximum.accumulate(np.where(on_ground, t, self._on_ground_at))
        self._on_ground_at = on_ground_at[-1]
        unmodelled = (signals["usable"][index] == 0).any(axis=1)
        return np.select([t - on_ground_at < LAUNCH, ~whole, unmodelled], [GROUND, GAP, UNMODELLED], FLYING)
