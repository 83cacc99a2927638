"""The balance of forces over whole flights: the drag polar, a thrust curve, and the zero of α.

A few seconds of manoeuvre say little about these; climbs, descents and changes of speed say much. α is taken from the
measured lift, so it has the gusts in it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from sysid.aircraft.model import Servo, ThrustCurve
from sysid.aircraft.terms import COEFFICIENTS, VARIABLES, coefficient_of
from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.common.smoothing import gaussian_sum, rate_of_change
from sysid.identify.data.preparation import Record
from sysid.identify.equation_error.coefficients import observe, regressors
from sysid.identify.priors import Prior, correlation_time, posterior
from sysid.physics import equations as eq
from sysid.physics.plant import Plant

_SMOOTHING, _SPACING = 0.15, 0.3
_ALPHA = VARIABLES.index("alpha")
# The air's mean vertical speed over a flight, and the attitude estimate's steady error.
_UPDRAUGHT, _PITCH_ERROR = 0.05, 0.002


@dataclass(frozen=True)
class DragFit:
    """`covariance` is that of `values`, for given lift derivatives and airspeed."""

    names: tuple[str, ...]
    values: Array
    covariance: Array
    thrust: ThrustCurve | None


@dataclass(frozen=True)
class Anchor:
    """Over one flight, the mean of these lift regressors times their derivatives is `lift`, to within `error`."""

    regressors: dict[str, float]
    lift: float
    error: float


class Balance:
    """`plant` gives the thrust, unless `fit_thrust` asks for a curve to be fitted."""

    def __init__(self, records: Sequence[Record], plant: Plant, servo: Servo, fit_thrust: bool) -> None:
        tables = [_smoothed_rows(record, servo) for record in records]
        self._record = np.repeat(np.arange(len(records)), [len(table) for table in tables])
        self._vanes = np.array([record.has_vanes for record in records])[self._record]
        states, inputs, self._accelerations = np.split(np.vstack(tables), [eq.STATES, eq.STATES + eq.INPUTS], axis=1)
        self._states, self._inputs = np.ascontiguousarray(states), np.ascontiguousarray(inputs)
        self._plant, self._fit_thrust = plant, fit_thrust
        self._speed = np.linalg.norm(states[:, :3], axis=1)
        self._rows_a_second = 1 / (_SPACING * records[0].pace)
        _, self._variables = observe(plant, self._states, self._inputs, self._accelerations)

    def fit_drag(self, values: Mapping[str, float], prior: Prior, airspeed_scale: float = 1.0) -> DragFit:
        """The drag that goes with the lift derivatives in `values`, were the airspeed `airspeed_scale` times larger."""
        names = tuple(name for name in prior.names if coefficient_of(name) == "CD")
        mean, spread = prior.of(names)
        covariance, thrust = np.diag(spread**2), None
        if self._fit_thrust:
            curve_mean, curve_covariance = self._thrust_prior()
            mean, covariance = np.r_[mean, curve_mean], _block_diagonal(covariance, curve_covariance)
        estimate, weight = mean, np.ones(len(self._speed))
        for _ in range(2):
            thrust = self._curve(estimate[len(names) :]) if self._fit_thrust else None
            coefficients, variables = self._with_alpha_from_lift(values, thrust, airspeed_scale)
            X, z = regressors(variables, names), coefficients[:, 1]
            if self._fit_thrust:
                push = self._thrust_basis() * np.cos(variables[:, _ALPHA, None]) / airspeed_scale**2
                X, z = np.hstack([X, -push]), z - push @ estimate[len(names) :]
            for _ in range(3):
                residuals = z - X @ estimate
                # Huber weights: stalls, bumps and a propeller's lag are not the polar's business.
                weight = np.minimum(1, (2 * np.median(np.abs(residuals)) + 1e-12) / (np.abs(residuals) + 1e-12)) ** 0.5
                residuals = _plain_residuals(X * weight[:, None], z * weight)
                noise = np.mean(residuals**2) * correlation_time(residuals) + 1e-12
                estimate, remaining = posterior(X * weight[:, None], z * weight, noise, mean, covariance)
        thrust = self._curve(estimate[len(names) :]) if self._fit_thrust else None
        return DragFit(names, estimate[: len(names)], remaining[: len(names), : len(names)], thrust)

    def anchors(self, values: Mapping[str, float], thrust: ThrustCurve | None) -> dict[int, Anchor]:
        """Vertical gusts average out over a flight, so its mean α from the ground velocity is the true mean."""
        names = [name for name in values if coefficient_of(name) == "CL"]
        lift = self._observed(self._states, thrust)[0][:, 0]
        X, slope = regressors(self._variables, names), abs(values["CL_alpha"])
        misfit = lift - X @ [values[name] for name in names]
        anchors = {}
        for record in np.unique(self._record[~self._vanes]):
            rows = self._record == record
            gusts = np.var(misfit[rows]) * correlation_time(misfit[rows]) / rows.sum()
            # A short record may lie wholly inside one gust.
            seconds = rows.sum() / self._rows_a_second
            lasting = np.hypot(_UPDRAUGHT, 5 / max(seconds, 5.0)) / self._speed[rows].mean()
            error = np.sqrt(gusts + slope**2 * (lasting**2 + _PITCH_ERROR**2))
            anchors[int(record)] = Anchor(dict(zip(names, X[rows].mean(axis=0), strict=True)), lift[rows].mean(), error)
        return anchors

    def scatter(self, values: Mapping[str, float], thrust: ThrustCurve | None) -> dict[str, float]:
        """The RMS error of each modelled coefficient, averaged over a second."""
        coefficients, variables = self._with_alpha_from_lift(values, thrust, 1.0)
        coefficients[:, 0] = self._observed(self._states, thrust)[0][:, 0]
        scatter = {}
        for column, coefficient in enumerate(COEFFICIENTS):
            if names := [name for name in values if coefficient_of(name) == coefficient]:
                X = regressors(self._variables if coefficient == "CL" else variables, names)
                misfit = coefficients[:, column] - X @ [values[name] for name in names]
                scatter[coefficient] = float(np.sqrt(np.mean(gaussian_sum(misfit, 0.3 * self._rows_a_second) ** 2)))
        return scatter

    def _observed(self, states: Array, thrust: ThrustCurve | None) -> tuple[Array, Array]:
        plant = self._plant._replace(thrust=thrust.linear + thrust.quadratic) if thrust else self._plant
        return observe(plant, states, self._inputs, self._accelerations)

    def _with_alpha_from_lift(
        self, values: Mapping[str, float], thrust: ThrustCurve | None, airspeed_scale: float
    ) -> tuple[Array, Array]:
        names = [name for name in values if coefficient_of(name) == "CL"]
        derivatives, states = np.array([values[name] for name in names]), self._states.copy()
        states[:, :3] *= airspeed_scale
        coefficients, variables = self._observed(states, thrust)
        if self._vanes.all():
            return coefficients, variables
        for _ in range(3):
            change = (coefficients[:, 0] - regressors(variables, names) @ derivatives) / values["CL_alpha"]
            variables[:, _ALPHA] += np.where(self._vanes, 0, np.clip(change, -0.15, 0.15))
        in_plane = np.hypot(states[:, eq.U], states[:, eq.W])
        states[:, eq.U], states[:, eq.W] = (
            in_plane * np.cos(variables[:, _ALPHA]),
            in_plane * np.sin(variables[:, _ALPHA]),
        )
        return self._observed(states, thrust)

    def _thrust_basis(self) -> Array:
        """Thrust coefficients for the curve's six numbers, in units of the weight and the median speed and density."""
        throttle, speed = self._inputs[:, eq.THROTTLE], self._speed / np.median(self._speed)
        shapes = np.column_stack([throttle**power * speed**order for power in (1, 2) for order in range(3)])
        return shapes * (self._unit_thrust() / (0.5 * self._speed**2 * self._plant.area))[:, None]

    def _unit_thrust(self) -> float:
        return float(self._plant.mass * GRAVITY / np.median(self._inputs[:, eq.RHO]))

    def _curve(self, numbers: Array) -> ThrustCurve:
        a0, a1, a2, b0, b1, b2 = numbers * self._unit_thrust() / np.median(self._speed) ** np.tile(np.arange(3), 2)
        return ThrustCurve(linear=(a0, a1, a2), quadratic=(b0, b1, b2))

    @staticmethod
    def _thrust_prior() -> tuple[Array, Array]:
        """The mean and spread of a family of real drives: discharge models, fixed-pitch propellers and jets."""
        curves = []
        for static, top_speed in product((0.15, 0.4, 0.8, 1.5), (1.4, 2.0, 3.0)):
            k = 1 / top_speed
            shapes = [0, k, -k * k, 1, -2 * k, k * k], [0, -k / 2, 0, 1, -k / 2, 0], [1, -k / 2, 0, 0, 0, 0]
            curves += [static * np.array(shape) for shape in shapes]
        return np.mean(curves, axis=0), np.cov(np.transpose(curves)) + 0.02**2 * np.eye(6)


def _smoothed_rows(record: Record, servo: Servo) -> Array:
    """States, inputs and accelerations side by side, smoothed and thinned."""
    flight, everything = record.flight, slice(None)
    states, inputs = record.states(everything), record.inputs(everything)
    inputs[:, :3] = record.deflections(everything, servo)
    table = np.hstack([states, inputs, flight.stack("ax", "ay", "az"), rate_of_change(states[:, 3:6], flight.dt)])
    known = record.cruising & np.isfinite(table).all(axis=1)
    width = _SMOOTHING * record.pace / flight.dt
    share = gaussian_sum(known.astype(float), width)
    rows = np.flatnonzero(share >= 0.99 * share.max())[:: max(round(_SPACING * record.pace / flight.dt), 1)]
    return gaussian_sum(np.where(known[:, None], table, 0), width)[rows] / share[rows, None]


def _plain_residuals(X: Array, z: Array) -> Array:
    return z - X @ np.linalg.lstsq(X, z, rcond=1e-6)[0]


def _block_diagonal(first: Array, second: Array) -> Array:
    corner = np.zeros((len(first), len(second)))
    return np.block([[first, corner], [corner.T, second]])
