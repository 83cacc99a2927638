"""Whole flights, smoothed and thinned. A few seconds of manoeuvre say little about drag, thrust and the zero of α;
climbs, descents and changes of speed say much. The flow angles are taken from the measured forces, so they have the
gusts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import OperatingPoint
from sysid.aircraft.propulsion import ThrustCurve
from sysid.aircraft.servo import Servo
from sysid.aircraft.terms import by_coefficient
from sysid.common.arrays import Array
from sysid.common.smoothing import gaussian_sum
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.drag.settings import SETTINGS
from sysid.identify.estimate import AIRSPEED_SCALE
from sysid.identify.gaussian import correlation_time
from sysid.physics.aerodynamics import regressors
from sysid.physics.plant import build_plant
from sysid.physics.rotations import body_velocity
from sysid.physics.vectors import INPUTS, STATES, VELOCITY, Input, Output, columns


@dataclass(frozen=True)
class MeanLift:
    """Over one flight, the mean of these lift regressors times their derivatives is `lift`, to within `error`."""

    regressors: dict[str, float]
    lift: float
    error: float


class WholeFlights:
    """`inputs` has the throttle as the logs do. `power` is the battery's, NaN where it is not known."""

    def __init__(self, aircraft: Aircraft, logs: Sequence[PreparedLog], servo: Servo) -> None:
        self.aircraft, self.logs, self.pace = aircraft, logs, logs[0].pace
        seconds = sum(log.cruising.sum() * log.flight.dt for log in logs)
        spacing = max(SETTINGS.spacing * self.pace, seconds / SETTINGS.most_rows)
        tables = [_smoothed_rows(log, servo, spacing) for log in logs]
        self.rows_a_second, self._log = 1 / spacing, np.repeat(np.arange(len(logs)), [len(table) for table in tables])
        parts = np.split(np.vstack(tables), np.cumsum([STATES, INPUTS, 6, len(SETTINGS.lags)]), axis=1)
        self._states, self.inputs, self._accelerations, self._throttles, power = map(np.ascontiguousarray, parts)
        self.power, self.airspeed = power[:, 0], np.linalg.norm(self._states[:, VELOCITY], axis=1)
        # Power goes about as the cube of the throttle. Each log's discharge is counted from its middle.
        used = np.split(np.abs(self.inputs[:, Input.throttle]) ** 3 + 1e-9, np.flatnonzero(np.diff(self._log)) + 1)
        spent = [np.cumsum(part) / part.mean() * spacing / SETTINGS.battery_time for part in used]
        self.discharge = np.concatenate([(part - part.mean()) / max(part[-1] / 2, 1.0) for part in spent])
        self._vanes = np.array([log.has_vanes for log in logs])[self._log]

    def inputs_with(self, lag: float | None) -> Array:
        """With the throttle through this lag, by the parabola in its logarithm through the three that are kept."""
        if lag is None:
            return self.inputs
        _, middle, longest = SETTINGS.lags
        x = np.log(np.clip(lag / self.pace, 0.01, 2.0) / middle) / np.log(longest / middle)
        inputs = self.inputs.copy()
        inputs[:, Input.throttle] = self._throttles @ [x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2]
        return inputs

    def observed(self, values: Mapping[str, float], thrust: ThrustCurve | None, as_logged: bool = False) -> Array:
        """Rows of `Output` with the measured coefficients, at the flow angles at which `values` give the forces."""
        states, plant = self._states.copy(), build_plant(self.aircraft, {}, thrust)
        states[:, VELOCITY] *= 1 + values.get(AIRSPEED_SCALE.name, 0.0)
        inputs = self.inputs_with(values.get("throttle_lag"))

        def observe() -> Array:
            rows = [self._log == number for number in range(len(self.logs))]
            parts = zip(self.logs, rows, strict=True)
            return np.vstack([log.observe(plant, states[r], inputs[r], self._accelerations[r]) for log, r in parts])

        outputs = observe()
        if as_logged or self._vanes.all():
            return outputs
        angles = {"alpha": "CL"} | ({"beta": "CY"} if values.get("CY_beta", 0.0) < -0.02 else {})
        for _ in range(3):
            for angle, force in angles.items():
                step = misfit(outputs, values, force) / values[f"{force}_{angle}"]
                outputs[:, Output[angle]] += np.clip(step, -SETTINGS.flow_step, SETTINGS.flow_step) * ~self._vanes
        states[:, VELOCITY] = body_velocity(outputs[:, Output.airspeed], outputs[:, columns(Output, ("alpha", "beta"))])
        return observe()

    def mean_lifts(self, values: Mapping[str, float], thrust: ThrustCurve | None) -> dict[int, MeanLift]:
        """Vertical gusts average out over a flight, so its mean α from the ground velocity is the true mean."""
        outputs = self.observed(values, thrust, as_logged=True)
        names, errors, means = by_coefficient(values)["CL"], misfit(outputs, values, "CL"), {}
        for log in np.unique(self._log[~self._vanes]):
            rows = self._log == log
            gusts = np.var(errors[rows]) * correlation_time(errors[rows]) / rows.sum()
            seconds = max(rows.sum() / self.rows_a_second, 5.0)
            lasting = np.hypot(SETTINGS.updraught, SETTINGS.gust_displacement / seconds) / self.airspeed[rows].mean()
            error = np.sqrt(gusts + values["CL_alpha"] ** 2 * (lasting**2 + SETTINGS.pitch_error**2))
            mean = dict(zip(names, regressors(outputs[rows], names).mean(axis=0), strict=True))
            means[int(log)] = MeanLift(mean, outputs[rows, Output.CL].mean(), error)
        return means

    def scatter(self, values: Mapping[str, float], thrust: ThrustCurve | None) -> dict[str, float]:
        """The RMS error of each modelled coefficient, averaged over a second."""
        as_logged, from_forces, scatter = self.observed(values, thrust, True), self.observed(values, thrust), {}
        for coefficient in by_coefficient(values):
            errors = misfit(as_logged if coefficient in ("CL", "CY") else from_forces, values, coefficient)
            scatter[coefficient] = float(np.sqrt(np.mean(gaussian_sum(errors, 0.3 * self.rows_a_second) ** 2)))
        return scatter

    def operating_points(self, values: Mapping[str, float], thrust: ThrustCurve | None) -> tuple[OperatingPoint, ...]:
        """Rows at even steps through the order of the throttle."""
        outputs, inputs = self.observed(values, thrust), self.inputs_with(values.get("throttle_lag"))
        throttle, volts = inputs[:, Input.throttle], inputs[:, Input.voltage]
        if thrust and thrust.electric and "voltage" in thrust.electric.reads:
            throttle = throttle * np.where(volts > 0, volts / thrust.electric.voltage, 1.0)
        table = np.column_stack([outputs[:, Output.airspeed], throttle, inputs[:, Input.rho], outputs[:, Output.CL]])
        places = (np.arange(SETTINGS.operating_points) + 0.5) / SETTINGS.operating_points * len(table)
        rows = table[np.argsort(throttle, kind="stable")[places.astype(int)]].round(3).tolist()
        return tuple(OperatingPoint(**dict(zip(OperatingPoint.model_fields, row, strict=True))) for row in rows)


def misfit(outputs: Array, values: Mapping[str, float], coefficient: str) -> Array:
    """The observed coefficient less the modelled one."""
    names = by_coefficient(values).get(coefficient, [])
    return outputs[:, Output[coefficient]] - regressors(outputs, names) @ [values[name] for name in names]


def _smoothed_rows(log: PreparedLog, servo: Servo, spacing: float) -> Array:
    """States, inputs, accelerations, the throttle through each of the lags, and the power, side by side."""
    everything, flight, width = slice(None), log.flight, SETTINGS.smoothing * log.pace / log.flight.dt
    inputs, throttles = log.inputs(everything, servo), [log.lagged_throttle(lag * log.pace) for lag in SETTINGS.lags]
    table = np.column_stack([log.states(everything), inputs, log.accelerations(everything), *throttles])
    known = log.cruising & np.isfinite(table).all(axis=1)
    share = gaussian_sum(known.astype(float), width)
    rows = np.flatnonzero(share >= 0.99 * share.max())[:: max(round(spacing / flight.dt), 1)]

    def smoothed(values: Array) -> Array:
        return gaussian_sum(np.where(known, values, 0), width)[rows] / share[rows]

    def where_whole(values: Array, present: Array) -> Array:
        return np.where(smoothed(present) > 0.999, smoothed(values), np.nan)

    table = np.column_stack([smoothed(column) if column.any() else np.zeros(len(rows)) for column in table.T])
    rpm, volts = inputs[:, Input.rpm], inputs[:, Input.voltage]
    table[:, STATES + Input.rpm] = np.nan_to_num(where_whole(rpm, np.sign(rpm)))
    # Without volts the amperes still follow the power, at a scale that is then unknown.
    power = flight["current"] * np.where(volts > 0, volts, 1.0) if "current" in flight else np.full(len(rpm), np.nan)
    return np.column_stack([table, where_whole(power, np.isfinite(power) * 1.0)])
