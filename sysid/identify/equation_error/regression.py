"""The data of equation error: each coefficient and its regressors over the windows, filtered alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.model import Servo
from sysid.aircraft.terms import COEFFICIENTS, LATERAL, by_coefficient
from sysid.common.arrays import Array
from sysid.common.signals import ACCELERATIONS
from sysid.common.smoothing import rate_of_change
from sysid.identify.data.preparation import Record
from sysid.identify.data.windows import Span
from sysid.identify.equation_error.coefficients import observe, products
from sysid.identify.output_error.simulation import SHORTEST_LAG
from sysid.identify.priors import Prior, correlation_time, posterior
from sysid.physics.plant import Plant, term_table

_SMOOTHING, _SLOW = 0.04, 0.5
_LAGS = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.45, 0.62, 0.85, 1.15, 1.5, 2.0, 2.7])
_HISTORY_OF = {False: slice(0, len(_LAGS)), True: slice(len(_LAGS), None)}


@dataclass(frozen=True)
class _Part:
    record: Record
    rows: slice
    coefficients: Array
    variables: Array
    filter: Array
    history: Array


@dataclass(frozen=True)
class Equation:
    """z = Xθ + error. `explained` is the part of X that the commands account for."""

    z: Array
    X: Array
    explained: Array

    def with_only(self, index: Sequence[int]) -> "Equation":
        return Equation(self.z, self.X[:, index], self.explained[:, index])

    def solution(self) -> Array:
        """Two-stage least squares."""
        scale = np.linalg.norm(self.X, axis=0) + 1e-300
        return np.linalg.lstsq(self.explained / scale, self.z, rcond=1e-8)[0] / scale

    def noise(self, values: Array) -> float:
        """The variance of white errors that would leave as much doubt as these coloured ones."""
        residuals = self.z - self.X @ values
        return float(np.mean(residuals**2) * correlation_time(residuals) + 1e-16)


class Regression:
    """Both sides of each equation pass through the same linear filter, so the equation still holds.

    Reconstructed flow angles lack the gusts, which are slow: there the filter also removes what is slow. What is left
    of the gusts is in both the regressors and the error, and would pull plain least squares toward zero by tens of
    per cent. The recent commands are free of it, and serve as instruments.
    """

    def __init__(self, records: Sequence[Record], spans: Sequence[Span], plant: Plant) -> None:
        self._parts = [_part(records[span.record], span.rows, plant) for span in spans]
        self.has_servos = any(part.record.has_servos for part in self._parts)
        self.has_vanes = all(part.record.has_vanes for part in self._parts)
        self.rows_a_second = 1 / (2 * records[0].flight.dt * records[0].pace)
        self._measured = self._filtered([part.coefficients for part in self._parts])
        history = self._filtered([part.history for part in self._parts])
        self._instruments = {
            lateral: _orthonormal(np.column_stack([np.ones(len(history)), history[:, columns]]))
            for lateral, columns in _HISTORY_OF.items()
        }
        self._expected = self._expected_variables()

    def columns(self, names: Sequence[str], servo: Servo) -> Array:
        """The regressor of each derivative."""
        return self._columns(names, servo, [part.variables for part in self._parts])

    def equations(self, names: Sequence[str], servo: Servo) -> dict[str, tuple[list[int], Equation]]:
        """For each coefficient, where its derivatives stand among the names, and its equation."""
        X, expected, equations = self.columns(names, servo), self._columns(names, servo, self._expected), {}
        for coefficient, index in by_coefficient(names).items():
            basis = _orthonormal(np.hstack([self._instruments[coefficient in LATERAL], expected[:, index]]))
            equations[coefficient] = index, self._equation(coefficient, X[:, index], basis)
        return equations

    def estimate(self, prior: Prior, servo: Servo) -> tuple[Array, Array]:
        """The solution under the prior, which always exists: the values and their rough standard errors."""
        values, errors = prior.mean.copy(), prior.spread.copy()
        for index, equation in self.equations(prior.names, servo).values():
            noise, spread = equation.noise(equation.solution()), np.diag(errors[index] ** 2)
            values[index], covariance = posterior(equation.explained, equation.z, noise, values[index], spread)
            errors[index] = np.sqrt(np.diag(covariance))
        return values, errors

    def misfit(self, names: Sequence[str], servo: Servo) -> tuple[float, float]:
        """Summed over the equations, the logs of the residual's squares that the commands explain, and of all."""
        X, logs = self.columns(names, servo), np.zeros(2)
        for coefficient, index in by_coefficient(names).items():
            basis = self._instruments[coefficient in LATERAL]
            equation = self._equation(coefficient, X[:, index], basis)
            residuals = equation.z - equation.X @ equation.solution()
            logs += np.log(np.array([np.sum((basis.T @ residuals) ** 2), len(X) * np.var(residuals)]) + 1e-18)
        return float(logs[0]), float(logs[1])

    def _equation(self, coefficient: str, X: Array, basis: Array) -> Equation:
        return Equation(self._measured[:, COEFFICIENTS.index(coefficient)], X, basis @ (basis.T @ X))

    def _columns(self, names: Sequence[str], servo: Servo, variables: Sequence[Array]) -> Array:
        terms = term_table(names)
        moved = (
            np.hstack([v[:, :-3], p.record.deflections(p.rows, servo)])
            for p, v in zip(self._parts, variables, strict=True)
        )
        return self._filtered([products(table, terms) for table in moved])

    def _expected_variables(self) -> list[Array]:
        """Each window's variables as its commands alone predict them. Their products instrument the nonlinear terms."""
        histories = [part.history - part.history.mean(axis=0) for part in self._parts]
        means = [part.variables.mean(axis=0) for part in self._parts]
        moving = np.vstack([part.variables - mean for part, mean in zip(self._parts, means, strict=True)])
        stacked = np.vstack(histories)
        gains = np.linalg.lstsq(stacked.T @ stacked, stacked.T @ moving, rcond=1e-9)[0]
        return [history @ gains + mean for history, mean in zip(histories, means, strict=True)]

    def _filtered(self, tables: Sequence[Array]) -> Array:
        filtered = np.vstack([part.filter @ table for part, table in zip(self._parts, tables, strict=True)])
        if self.has_vanes:
            return filtered
        # The overall mean is put back: it holds the constant terms.
        return filtered - filtered.mean(axis=0) + np.vstack(tables).mean(axis=0)


def _part(record: Record, rows: slice, plant: Plant) -> _Part:
    flight, states = record.flight, record.states(rows)
    accelerations = np.hstack([flight.stack(*ACCELERATIONS, rows=rows), rate_of_change(states[:, 3:6], flight.dt)])
    coefficients, variables = observe(plant, states, record.inputs(rows), accelerations)
    offsets = (np.arange(len(states))[3:-3:2, None] - np.arange(len(states))) * flight.dt / record.pace

    def kernel(width: float) -> Array:
        weights = np.exp(-0.5 * (offsets / width) ** 2)
        return weights / weights.sum(axis=1, keepdims=True)

    passed = kernel(_SMOOTHING) if record.has_vanes else kernel(_SMOOTHING) - kernel(_SLOW)
    return _Part(record, rows, coefficients, variables, passed, _history(record, rows))


def _history(record: Record, rows: slice) -> Array:
    """Each surface's command, averaged about each of `_LAGS` before every sample."""
    commands = record.deflections(rows, Servo(lag=SHORTEST_LAG))
    commands -= commands[0]
    ago = np.arange(len(commands)) * record.flight.dt / record.pace
    kernels = np.exp(-0.5 * ((ago[:, None] - _LAGS) / (0.6 * np.gradient(_LAGS))) ** 2)
    size = 2 * len(commands)
    spectra = np.fft.rfft(commands, size, axis=0)[:, :, None] * np.fft.rfft(kernels, size, axis=0)[:, None]
    return np.fft.irfft(spectra, size, axis=0)[: len(commands)].reshape(len(commands), -1)


def _orthonormal(columns: Array) -> Array:
    """A basis of the columns' span."""
    scaled = columns / (np.linalg.norm(columns, axis=0) + 1e-12)
    sizes, directions = np.linalg.eigh(scaled.T @ scaled)
    kept = sizes > 1e-11 * max(sizes[-1], 1e-3)
    return scaled @ (directions[:, kept] / np.sqrt(sizes[kept]))
