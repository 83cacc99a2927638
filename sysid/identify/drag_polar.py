"""The drag polar, the thrust and the zero of α, from the forces over whole flights.

A few seconds of manoeuvre say little about these; climbs, descents and changes of speed say much. α is taken from the
measured lift, so it has the gusts in it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sysid.aircraft.propulsion import ThrustCurve
from sysid.aircraft.servo import Servo
from sysid.aircraft.terms import by_coefficient
from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.common.smoothing import gaussian_sum
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.estimate import AIRSPEED_SCALE, Estimate
from sysid.identify.gaussian import correlation_time, huber_weights, posterior
from sysid.identify.parameters import Parameters
from sysid.physics.aerodynamics import regressors
from sysid.physics.integration import observe
from sysid.physics.plant import Plant
from sysid.physics.propulsion import DriveFamily, drive_of
from sysid.physics.rotations import body_velocity
from sysid.physics.vectors import INPUTS, STATES, VELOCITY, Input, Output, columns


class Settings(NamedTuple):
    smoothing: float = 0.15  # s: removes vibration and the servos' detail
    spacing: float = 0.3  # s between the rows that are kept
    updraught: float = 0.05  # m/s: the air's mean vertical speed over a long flight
    gust_displacement: float = 5.0  # m: how far gusts lift the air in all, which matters in a short log
    pitch_error: float = 0.002  # rad: the attitude estimate's steady error
    alpha_step: float = 0.15  # rad: the longest Newton step from the lift to α


SETTINGS = Settings()


@dataclass(frozen=True)
class MeanLift:
    """Over one flight, the mean of these lift regressors times their derivatives is `lift`, to within `error`."""

    regressors: dict[str, float]
    lift: float
    error: float


class WholeFlights:
    """The logs, smoothed and thinned. `plant` gives the thrust, unless `fit_thrust` asks for it to be fitted."""

    def __init__(self, logs: Sequence[PreparedLog], plant: Plant, servo: Servo, fit_thrust: bool) -> None:
        tables = [_smoothed_rows(log, servo) for log in logs]
        self._log = np.repeat(np.arange(len(logs)), [len(table) for table in tables])
        self._vanes = np.array([log.has_vanes for log in logs])[self._log]
        self._states, self._inputs, self._accelerations = np.split(np.vstack(tables), [STATES, STATES + INPUTS], axis=1)
        self._plant, self._rows_a_second = plant, 1 / (SETTINGS.spacing * logs[0].pace)
        self._speed = np.linalg.norm(self._states[:, VELOCITY], axis=1)
        usual = float(np.median(self._speed)), float(np.median(self._inputs[:, Input.rho]))
        self._drives = DriveFamily(plant.body.mass * GRAVITY, *usual) if fit_thrust else None

    def with_drag(self, estimate: Estimate, covariance: bool = True) -> Estimate:
        """The estimate with this drag and thrust. With `covariance`, the errors of lift and airspeed reach it."""
        table, values, groups = estimate.parameters, estimate.values, by_coefficient(estimate.derivatives)
        drag = table.only(name for name in groups["CD"] if table[name].free)
        found, remaining, thrust = self._fit_drag(values, drag)
        rows, mapping = table.positions(drag.names), np.eye(len(table))
        mapping[rows] = 0
        for name in (*groups["CL"], AIRSPEED_SCALE.name) if covariance else ():
            if step := estimate.errors[name] / 10:
                nudged = self._fit_drag(values | {name: values[name] + step}, drag)[0]
                mapping[rows, table.positions([name])] = (nudged - found) / step
        whole = mapping @ estimate.covariance @ mapping.T
        whole[np.ix_(rows, rows)] += remaining
        vector, weight = estimate.vector.copy(), estimate.prior_weight.copy()
        vector[rows], weight[rows] = found, np.diag(remaining) / drag.prior_std**2
        return replace(estimate, vector=vector, covariance=whole, prior_weight=weight, thrust=thrust or estimate.thrust)

    def mean_lifts(self, estimate: Estimate) -> dict[int, MeanLift]:
        """Vertical gusts average out over a flight, so its mean α from the ground velocity is the true mean."""
        values, outputs = estimate.derivatives, self._observed(self._states, estimate.thrust)
        names, misfit, means = by_coefficient(values)["CL"], _misfit(outputs, values, "CL"), {}
        for log in np.unique(self._log[~self._vanes]):
            rows = self._log == log
            gusts = np.var(misfit[rows]) * correlation_time(misfit[rows]) / rows.sum()
            seconds = max(rows.sum() / self._rows_a_second, 5.0)
            lasting = np.hypot(SETTINGS.updraught, SETTINGS.gust_displacement / seconds) / self._speed[rows].mean()
            error = np.sqrt(gusts + values["CL_alpha"] ** 2 * (lasting**2 + SETTINGS.pitch_error**2))
            mean = dict(zip(names, regressors(outputs[rows], names).mean(axis=0), strict=True))
            means[int(log)] = MeanLift(mean, outputs[rows, Output.CL].mean(), error)
        return means

    def scatter(self, estimate: Estimate) -> dict[str, float]:
        """The RMS error of each modelled coefficient, averaged over a second."""
        values, scatter = estimate.derivatives, {}
        as_logged = self._observed(self._states, estimate.thrust)
        from_lift = self._observed(self._states_from_lift(estimate.values, estimate.thrust), estimate.thrust)
        for coefficient in by_coefficient(values):
            misfit = _misfit(as_logged if coefficient == "CL" else from_lift, values, coefficient)
            scatter[coefficient] = float(np.sqrt(np.mean(gaussian_sum(misfit, 0.3 * self._rows_a_second) ** 2)))
        return scatter

    def _fit_drag(self, values: Mapping[str, float], drag: Parameters) -> tuple[Array, Array, ThrustCurve | None]:
        """The free drag derivatives that go with the other `values`, their covariance, and the fitted thrust."""
        drives, count = self._drives, len(drag)
        drive_mean, drive_covariance = drives.prior() if drives else (np.zeros(0), np.zeros((0, 0)))
        mean, covariance = np.r_[drag.prior_mean, drive_mean], block_diag(np.diag(drag.prior_std**2), drive_covariance)
        found = mean
        for _ in range(2):
            numbers = found[count:]
            thrust = drives.member(numbers) if drives else None
            outputs = self._observed(self._states_from_lift(values, thrust), thrust)
            X = regressors(outputs, drag.names)
            z = _misfit(outputs, {**values, **dict.fromkeys(drag.names, 0.0)}, "CD")
            if drives:
                # More thrust would have to be met by more drag.
                along = np.cos(outputs[:, Output.alpha]) / self._plant.aero.area
                qbar = 0.5 * self._inputs[:, Input.rho] * outputs[:, Output.airspeed] ** 2
                slopes = drives.slopes(self._inputs, outputs[:, Output.airspeed]) * (along / qbar)[:, None]
                X, z = np.hstack([X, -slopes]), z - slopes @ numbers
            for _ in range(3):
                # Stalls, bumps and a propeller's lag are not the polar's business.
                root = np.sqrt(huber_weights(z - X @ found))
                weighted = X * root[:, None]
                residuals = z * root - weighted @ np.linalg.lstsq(weighted, z * root, rcond=1e-6)[0]
                noise = np.mean(residuals**2) * correlation_time(residuals) + 1e-12
                found, remaining = posterior(weighted, z * root, noise, mean, covariance)
        return found[:count], remaining[:count, :count], drives.member(found[count:]) if drives else None

    def _observed(self, states: Array, thrust: ThrustCurve | None) -> Array:
        plant = self._plant._replace(drive=drive_of(None, thrust)) if thrust else self._plant
        return observe(plant, states, self._inputs, self._accelerations)

    def _states_from_lift(self, values: Mapping[str, float], thrust: ThrustCurve | None) -> Array:
        """With the airspeed scaled as `values` say, and, without vanes, the α at which they give the measured lift."""
        states = self._states.copy()
        states[:, VELOCITY] *= 1 + values[AIRSPEED_SCALE.name]
        outputs = self._observed(states, thrust)
        for _ in range(3):
            step = np.clip(
                _misfit(outputs, values, "CL") / values["CL_alpha"], -SETTINGS.alpha_step, SETTINGS.alpha_step
            )
            outputs[:, Output.alpha] += np.where(self._vanes, 0, step)
        states[:, VELOCITY] = body_velocity(outputs[:, Output.airspeed], outputs[:, columns(Output, ("alpha", "beta"))])
        return states


def _misfit(outputs: Array, values: Mapping[str, float], coefficient: str) -> Array:
    """The observed coefficient less the modelled one."""
    names = by_coefficient(values)[coefficient]
    return outputs[:, Output[coefficient]] - regressors(outputs, names) @ [values[name] for name in names]


def _smoothed_rows(log: PreparedLog, servo: Servo) -> Array:
    """States, inputs and accelerations side by side."""
    everything, second = slice(None), log.pace / log.flight.dt
    table = np.hstack([log.states(everything), log.inputs(everything, servo), log.accelerations(everything)])
    known = log.cruising & np.isfinite(table).all(axis=1)
    share = gaussian_sum(known.astype(float), SETTINGS.smoothing * second)
    rows = np.flatnonzero(share >= 0.99 * share.max())[:: max(round(SETTINGS.spacing * second), 1)]
    return gaussian_sum(np.where(known[:, None], table, 0), SETTINGS.smoothing * second)[rows] / share[rows, None]
