"""The drag polar and the drive, fitted together to the force along the path, the battery's power and the rpm.

The part of the thrust that goes with V² acts just as drag does, so no flight separates the two. The split comes from
the prior on real propellers, which ties thrust to power and to rpm, and its uncertainty goes into the drag's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from sysid.aircraft.propulsion import (
    Cruise,
    Family,
    Propulsion,
    ThrustCurve,
    curve_family,
    curve_member,
    electric_family,
    electric_member,
)
from sysid.aircraft.terms import FACTORS, by_coefficient
from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.common.problems import Notice
from sysid.identify.drag.settings import SETTINGS
from sysid.identify.drag.whole_flights import WholeFlights, misfit
from sysid.identify.estimate import AIRSPEED_SCALE, Estimate
from sysid.identify.gaussian import correlation_time, huber_weights
from sysid.physics.aerodynamics import regressors
from sysid.physics.propulsion import drive_of, on_battery, run_rows
from sysid.physics.vectors import OUTPUTS, Input, Output


@dataclass(frozen=True)
class DriveFit:
    """A `kind` of drive, and what a fit of it found. It is `electric`, a `curve`, or `given` as `thrust`.

    An electric one keeps to what is `known` of it, `reads` some logged signals, and is fitted to those of the `gauges`
    `current` and `rpm`. `flown_drag` is the median CD that its thrust leaves, and `variance` that of the residuals
    in CD. `warnings` name what was left out.
    """

    kind: str
    reads: tuple[str, ...] = ()
    gauges: tuple[str, ...] = ()
    known: Propulsion | None = None
    folding: bool = False
    thrust: ThrustCurve | None = None
    numbers: Mapping[str, float] = field(default_factory=dict)
    variance: float = math.inf
    warnings: tuple[Notice, ...] = ()
    flown_drag: float = math.nan

    @property
    def lag(self) -> float | None:
        return _lag(self.numbers)


def with_drag(flights: WholeFlights, estimate: Estimate, drive: DriveFit) -> tuple[Estimate, DriveFit]:
    """The estimate with the drag and thrust that go with its lift. The errors of that and of the airspeed reach them.

    Of the drag's error, the part that comes with the same error in the thrust is `assumed`.
    """
    problem, table = DragProblem(flights, estimate, drive), estimate.parameters
    drive, rows = problem.solved(), table.positions(problem.drag)
    vector, weight, mapping = estimate.vector.copy(), estimate.prior_weight.copy(), np.eye(len(table))
    vector[rows], own, with_thrust = problem.polar()
    weight[rows], mapping[rows] = (np.diag(own) + with_thrust**2) / table.prior_std[rows] ** 2, 0
    for name in (*by_coefficient(table.names)["CL"], AIRSPEED_SCALE.name):
        if step := estimate.errors[name] / 10:
            mapping[rows, table.positions([name])] = problem.response_to(name, step)
    covariance = mapping @ estimate.covariance @ mapping.T
    covariance[np.ix_(rows, rows)] += own
    assumed = {"thrust": dict(zip(problem.drag, with_thrust.tolist(), strict=True))} if with_thrust.any() else {}
    changed = replace(estimate, vector=vector, covariance=covariance, prior_weight=weight, thrust=drive.thrust)
    return replace(changed, assumed={**estimate.assumed, **assumed}), drive


class DragProblem:
    """Least squares in the priors' standard deviations: numbers = mean + root · x."""

    def __init__(self, flights: WholeFlights, estimate: Estimate, earlier: DriveFit) -> None:
        self._flights, self._values, self._fit = flights, estimate.values, earlier
        aircraft, inputs, table = flights.aircraft, flights.inputs, estimate.parameters
        electric = earlier.kind == "electric"
        volts = float(np.median(inputs[:, Input.voltage])) if "voltage" in earlier.reads else None
        usual = float(np.median(flights.airspeed)), float(np.median(inputs[:, Input.rho]))
        self._cruise = Cruise(aircraft.mass * GRAVITY, aircraft.area, *usual, volts)
        self._powered = np.isfinite(flights.power) & ("current" in earlier.gauges)
        self._turning = (inputs[:, Input.rpm] > 0) & ("rpm" in earlier.gauges)

        self.drag = [name for name in by_coefficient(table.names)["CD"] if table[name].free]
        priors = {name: (table[name].prior_mean, table[name].prior_std) for name in self.drag}
        # These two let the thrust be right where the polar has no term for the drag. Sideslip needs a side force.
        self._nuisance = ["reynolds"] + ["CD_beta2"] * ("CD_beta2" not in table.names and "CY_beta" in table.names)
        priors |= {name: getattr(SETTINGS, name) for name in self._nuisance}
        priors["force_bias"], family = SETTINGS.force_bias, Family((), np.zeros(0), np.zeros((0, 0)))
        if earlier.kind != "given":
            priors["log_lag"] = SETTINGS.log_lag[0] + math.log(flights.pace), SETTINGS.log_lag[1]
            family = electric_family(earlier.known, self._cruise) if electric else curve_family()
        if electric and not volts:
            priors["battery_fall"] = SETTINGS.battery_fall
        if self._powered.any():
            priors["log_current_scale"] = SETTINGS.log_current_scale if volts else SETTINGS.log_amperes_per_watt
            priors |= {"other_power": SETTINGS.other_power, "spin_up": SETTINGS.spin_up}
        mean, std = np.transpose(list(priors.values()))
        self._names, self._mean = (*priors, *family.names), np.r_[mean, family.mean]
        variances, directions = np.linalg.eigh(family.covariance)
        self._root = block_diag(np.diag(std), directions * np.sqrt(np.maximum(variances, 1e-12)))
        start = [earlier.numbers.get(name, mean) for name, mean in zip(self._names, self._mean, strict=True)]
        self._x = np.linalg.solve(self._root, start - self._mean)

        # The polar has to stay positive at every α, with the elevator anywhere that it was flown.
        grid = list(product(np.linspace(*SETTINGS.polar_alphas, 19), np.percentile(inputs[:, Input.elevator], [1, 99])))
        points = np.zeros((len(grid), OUTPUTS))
        points[:, [Output.alpha, Output.elevator, Output.one]] = np.column_stack([grid, np.ones(len(grid))])
        self._grid = regressors(points, self.drag), -misfit(points, self._without_free(self._values), "CD")

    def solved(self) -> DriveFit:
        """A few rounds, between which the flow angles follow the thrust and the weights follow the residuals."""
        from scipy.optimize import least_squares

        most = SETTINGS.most_force_samples, SETTINGS.most_motor_samples, SETTINGS.most_motor_samples
        for fresh in [False] * 2 if self._fit.numbers else [True, False, False]:
            self._observe(self._values)
            # At the priors the errors are large and smooth, and would pass for noise that leaves nothing to learn.
            self._weights = [
                _weights(part, limit, 0.1 if fresh else 1.0)
                for part, limit in zip(self._errors(self._x), most, strict=True)
            ]
            found = least_squares(self._misfit, self._x, ftol=1e-3, xtol=1e-4, max_nfev=25, x_scale=3.0)
            self._x, self._J = found.x, found.jac
        numbers, force = self._numbers(self._x), self._errors(self._x)[0]
        variance = float(np.mean(huber_weights(force) * force**2))
        return replace(
            self._fit, numbers=numbers, thrust=self._stored(numbers), variance=variance, flown_drag=self._flown_drag
        )

    def windmills(self) -> bool:
        """Whether the thrust is negative for long enough to show if the propeller folds."""
        return bool(np.mean(self._running(self._numbers(self._x))["thrust"] < 0) > 0.01)

    def expected(self, name: str) -> tuple[Array, float]:
        """Rows of a field of `Running`, and the standard deviation of their mean's logarithm."""
        steps = 1e-4 * np.eye(len(self._x) + 1, len(self._x))
        *others, rows = (self._running(self._numbers(self._x + step))[name] for step in steps)
        slopes = (np.mean(others, axis=1) / (rows.mean() + 1e-9) - 1) / 1e-4
        return rows, float(np.sqrt(slopes @ np.linalg.solve(self._J.T @ self._J, slopes)))

    def polar(self) -> tuple[Array, Array, Array]:
        """The free drag derivatives, their covariance for a known thrust, and their change with its error."""
        self._observe(self._values)
        to_drag, P = self._to_drag(), np.linalg.inv(self._J.T @ self._J)
        drag, root = to_drag @ (self._mean + self._root @ self._x), to_drag @ self._root
        # The prior keeps the drag positive unless the data insist.
        if "CD_0" in self.drag:
            drag[self.drag.index("CD_0")] += max(SETTINGS.skin_friction - self._least_drag(drag), 0.0)
        if self._fit.kind == "given" or not self.drag:
            return drag, root @ P @ root.T, np.zeros(len(drag))
        nudged = (self._numbers(self._x + step) for step in 1e-4 * np.eye(len(P) + 1, len(P)))
        *others, thrust = (np.mean(self._running(numbers)["thrust"] * self._per_newton) for numbers in nudged)
        slopes = (np.array(others) - thrust) / 1e-4
        with_thrust = root @ P @ slopes / np.sqrt(slopes @ P @ slopes + 1e-30)
        own = root @ P @ root.T - np.outer(with_thrust, with_thrust)
        size = np.mean(self._X[:, : len(drag)] @ with_thrust)
        stated = self._fit.known and self._fit.known.has_curves
        unmodelled = thrust * (SETTINGS.installation if stated else SETTINGS.other_drives)
        return drag, own, with_thrust * min(math.hypot(1, unmodelled / (abs(size) + 1e-9)), 10)

    def response_to(self, name: str, step: float) -> Array:
        """The slopes of the drag derivatives with one of the values that they were fitted at."""
        self._observe(self._values | {name: self._values[name] + step})
        after = self._misfit(self._x)
        self._observe(self._values)
        change = np.linalg.solve(self._J.T @ self._J, self._J.T @ (self._misfit(self._x) - after))
        return self._to_drag() @ self._root @ change / step

    def _to_drag(self) -> Array:
        """From the numbers to the drag derivatives. In level flight α follows the speed, so it takes on Re's part."""
        count, to_drag = len(self.drag), np.eye(len(self.drag), len(self._names))
        std = np.diag(self._root)[:count] * [set(FACTORS[name]) <= {"alpha"} for name in self.drag]
        X, reynolds = self._X[:, :count] * std * self._weights[0][:, None], self._X[:, count] * self._weights[0]
        to_drag[:, count] = std * np.linalg.solve(X.T @ X + np.eye(count), X.T @ reynolds)
        return to_drag

    def _numbers(self, x: Array) -> dict[str, float]:
        return dict(zip(self._names, (self._mean + self._root @ x).tolist(), strict=True))

    def _without_free(self, values: Mapping[str, float]) -> dict[str, float]:
        return {**values, **dict.fromkeys(self.drag, 0.0)}

    def _thrust(self, numbers: Mapping[str, float]) -> ThrustCurve | None:
        if self._fit.kind == "electric":
            return electric_member(numbers, self._cruise, self._fit.known, self._fit.reads, self._fit.folding)
        return curve_member(numbers, self._cruise) if self._fit.kind == "curve" else self._fit.thrust

    def _running(self, numbers: Mapping[str, float]) -> dict[str, Array]:
        """With `own_rpm`, the motor's without a tachometer, and `rising`, the throttle's lead over the drive."""
        inputs = self._flights.inputs_with(_lag(numbers))
        drive = drive_of(self._flights.aircraft, self._thrust(numbers))
        if "battery_fall" in numbers:
            # Without volts in the log, the battery still runs down.
            inputs = inputs.copy()
            inputs[:, Input.voltage] = drive.motors.voltage * np.exp(-numbers["battery_fall"] * self._flights.discharge)
            drive = on_battery(drive)
        running = own = run_rows(drive, inputs, self._airspeed)
        if drive.motors.reads_rpm:
            own = run_rows(drive._replace(motors=drive.motors._replace(reads_rpm=False)), inputs, self._airspeed)
        throttle = inputs[:, Input.throttle]
        return running | {
            "own_rpm": own["rpm"],
            "rising": throttle * (self._flights.inputs[:, Input.throttle] - throttle),
        }

    def _observe(self, values: Mapping[str, float]) -> None:
        """The measured CD is that without any thrust, plus the thrust times `_per_newton`."""
        numbers, flights = self._numbers(self._x), self._flights
        lag = {"throttle_lag": lag} if (lag := _lag(numbers)) else {}
        outputs = flights.observed({**values, **lag}, self._thrust(numbers))
        self._flown_drag = float(np.median(outputs[:, Output.CD]))
        self._airspeed, rho = outputs[:, Output.airspeed], flights.inputs[:, Input.rho]
        profile = max(self._least_drag(np.array([numbers[name] for name in self.drag])), SETTINGS.skin_friction)
        reynolds = profile * np.log(rho * flights.airspeed / (self._cruise.rho * self._cruise.airspeed))
        self._X = np.column_stack([regressors(outputs, self.drag), reynolds, regressors(outputs, self._nuisance[1:])])
        self._per_newton = np.cos(outputs[:, Output.alpha]) / (0.5 * rho * self._airspeed**2 * flights.aircraft.area)
        unexplained = misfit(outputs, self._without_free(values), "CD")
        self._unpowered = unexplained - self._running(numbers)["thrust"] * self._per_newton

    def _errors(self, x: Array) -> list[Array]:
        """In CD; in the power, over weight times airspeed; and in the logarithm of the rpm."""
        numbers, flights, cruise = self._numbers(x), self._flights, self._cruise
        running, drag = self._running(numbers), self._X @ [numbers[name] for name in (*self.drag, *self._nuisance)]
        force, power = running["thrust"] + numbers["force_bias"] * flights.aircraft.mass, flights.power
        if self._powered.any():
            # Speeding the propeller up takes power too.
            drawn = running["power"] / (cruise.weight * cruise.airspeed) + numbers["spin_up"] * running["rising"]
            scale = math.exp(numbers["log_current_scale"])
            power = power / (cruise.weight * cruise.airspeed) - scale * (drawn + numbers["other_power"])
        rpm = np.log(flights.inputs[self._turning, Input.rpm] / running["own_rpm"][self._turning])
        return [self._unpowered + force * self._per_newton - drag, power[self._powered], rpm]

    def _least_drag(self, drag: Array) -> float:
        return float(np.min(self._grid[0] @ drag + self._grid[1]))

    def _misfit(self, x: Array) -> Array:
        change, count = self._root @ x, len(self.drag)
        if np.abs(change[count:]).max() > 12:
            return np.full(sum(map(len, self._weights)) + len(x) + 1, 1e6)
        # The logarithm of the least drag goes on as a straight line below the skin friction.
        share = self._least_drag((self._mean + change)[:count]) / SETTINGS.skin_friction
        log_drag = math.log(SETTINGS.skin_friction) + (math.log(share) if share > 1 else share - 1)
        mean, std = SETTINGS.log_least_drag
        weighted = [weight * part for weight, part in zip(self._weights, self._errors(x), strict=True)]
        return np.nan_to_num(
            np.concatenate([*weighted, x, [(log_drag - mean) / std]]), nan=1e6, posinf=1e6, neginf=-1e6
        )

    def _stored(self, numbers: Mapping[str, float]) -> ThrustCurve | None:
        """An electric drive is stored with the thrust curve that is nearest to it, about the speeds that were flown."""
        thrust = self._thrust(numbers)
        if not (self._fit.kind == "electric" and thrust and thrust.electric):
            return thrust
        speeds = np.percentile(self._airspeed, [2, 30, 70, 98])
        throttle, airspeed = np.transpose(list(product(np.linspace(0, 1, 21), speeds)))
        inputs = np.zeros((len(throttle), len(Input)))
        inputs[:, Input.throttle], inputs[:, Input.rho] = throttle, self._cruise.rho
        newtons = run_rows(drive_of(self._flights.aircraft, thrust), inputs, airspeed)["thrust"]
        shapes = np.column_stack([throttle**power * airspeed**order for power in (1, 2) for order in range(3)])
        linear, quadratic = np.linalg.lstsq(shapes, newtons / self._cruise.rho, rcond=1e-8)[0].reshape(2, 3).tolist()
        return ThrustCurve(linear=linear, quadratic=quadratic, electric=thrust.electric)


def _lag(numbers: Mapping[str, float]) -> float | None:
    return min(math.exp(numbers["log_lag"]), SETTINGS.longest_lag) if "log_lag" in numbers else None


def _weights(errors: Array, most_samples: float, share: float = 1.0) -> Array:
    """Huber's, since stalls and bumps are not the polar's business; over the deviation of equivalent white noise."""
    if not errors.size:
        return errors
    root = np.sqrt(huber_weights(errors))
    samples_as_one = max(correlation_time(errors * root), len(errors) / most_samples) * share**2
    return root / np.sqrt(np.mean((errors * root) ** 2) * samples_as_one + 1e-14)
