"""The data of equation error: each coefficient and its regressors over the windows, filtered alike."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.servo import EFFECTS, Servo
from sysid.aircraft.terms import COEFFICIENTS, LATERAL, by_coefficient
from sysid.common.arrays import Array
from sysid.common.signals import SURFACES
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.data.windows import Window
from sysid.identify.equation_error.settings import SETTINGS
from sysid.identify.gaussian import correlation_time, posterior
from sysid.identify.parameters import Parameters
from sysid.physics.aerodynamics import regressors
from sysid.physics.plant import Plant
from sysid.physics.vectors import Output, columns

_SURFACES = columns(Output, SURFACES)


@dataclass(frozen=True)
class Equation:
    """z = Xθ + error, with a column for each of `names`. `explained` is the part of X that the commands account for."""

    names: tuple[str, ...]
    z: Array
    X: Array
    explained: Array

    def with_only(self, names: Collection[str]) -> "Equation":
        kept = [name in names for name in self.names]
        return Equation(tuple(n for n in self.names if n in names), self.z, self.X[:, kept], self.explained[:, kept])

    def solution(self) -> Array:
        """Two-stage least squares."""
        scale = np.linalg.norm(self.X, axis=0) + 1e-300
        return np.linalg.lstsq(self.explained / scale, self.z, rcond=1e-8)[0] / scale

    def noise(self) -> float:
        """The variance of white errors that would leave the solution as uncertain as these coloured ones."""
        residuals = self.z - self.X @ self.solution()
        return float(np.mean(residuals**2) * correlation_time(residuals) + 1e-16)


class Regression:
    """Both sides of each equation pass through the same linear filter, so the equation still holds.

    Reconstructed flow angles lack the gusts, which are slow: there the filter also removes what is slow. What is left
    of the gusts is in both the regressors and the error, and would pull plain least squares toward zero by tens of
    per cent. The recent commands are free of it, and serve as instruments. A `plain` one has no filter.
    """

    def __init__(
        self, logs: Sequence[PreparedLog], windows: Sequence[Window], plant: Plant, plain: bool = False
    ) -> None:
        self._sources = [(logs[window.log], window.rows) for window in windows]
        self._unfiltered = plain or all(log.has_vanes for log, _ in self._sources)
        self.rows_a_second = 1 / (2 * logs[0].flight.dt * logs[0].pace)
        self._bounds = np.cumsum([len(window.t) for window in windows])[:-1]
        self._filters = [_filter(logs[window.log], len(window.t), plain) for window in windows]
        self._outputs = np.vstack(
            [log.observe(plant, log.states(r), log.inputs(r), log.accelerations(r)) for log, r in self._sources]
        )
        self._measured = dict(
            zip(COEFFICIENTS, self._filtered(self._outputs[:, columns(Output, COEFFICIENTS)]).T, strict=True)
        )
        history = np.vstack([_history(log, rows) for log, rows in self._sources])
        elevator, lateral = np.split(self._filtered(history), [len(SETTINGS.lags)], axis=1)
        self._instruments = [_orthonormal(np.insert(table, 0, 1, axis=1)) for table in (elevator, lateral)]
        # Each window's variables as its commands alone predict them. Their products instrument the nonlinear terms.
        history, moving = self._centred(history), self._centred(self._outputs)
        gains = np.linalg.lstsq(history.T @ history, history.T @ moving, rcond=1e-9)[0]
        self._expected = self._outputs - moving + history @ gains

    def columns(self, names: Sequence[str], servo: Servo, expected: bool = False) -> Array:
        """The regressor of each derivative."""
        outputs = (self._expected if expected else self._outputs).copy()
        outputs[:, _SURFACES] = np.vstack([log.deflections(rows, servo) for log, rows in self._sources])
        return self._filtered(regressors(outputs, names))

    def equations(self, parameters: Parameters, servo: Servo, linear: bool = False) -> Iterator[tuple[str, Equation]]:
        """Each coefficient's, with the fixed derivatives moved to the left. `linear`: only commands instrument it."""
        groups = by_coefficient(parameters.names)
        table = parameters.only(name for names in groups.values() for name in names)
        X, expected = self.columns(table.names, servo), None if linear else self.columns(table.names, servo, True)
        for coefficient, names in groups.items():
            free, own = tuple(name for name in names if table[name].free), table.positions(names)
            index, basis = table.positions(free), self._instruments[coefficient in LATERAL]
            if expected is not None:
                basis = _orthonormal(np.hstack([basis, expected[:, index]]))
            z = self._measured[coefficient] - X[:, own] @ (table.start * ~table.free)[own]
            yield coefficient, Equation(free, z, X[:, index], basis @ (basis.T @ X[:, index]))

    def estimate(self, parameters: Parameters, servo: Servo) -> tuple[Array, Array]:
        """The solution under the prior, which always exists, and rough standard errors. Others keep their start."""
        values, errors = parameters.start.copy(), parameters.prior_std * parameters.free
        for _, equation in self.equations(parameters, servo):
            index = parameters.positions(equation.names)
            prior = parameters.prior_mean[index], np.diag(parameters.prior_std[index] ** 2)
            values[index], covariance = posterior(equation.explained, equation.z, equation.noise(), *prior)
            errors[index] = np.sqrt(np.diag(covariance))
        return values, errors

    def misfit(self, parameters: Parameters, servo: Servo) -> tuple[float, float]:
        """Summed over the equations, the logs of the residual's squares that the commands explain, and of all."""
        logs = np.zeros(2)
        for coefficient, equation in self.equations(parameters, servo, linear=True):
            residuals = equation.z - equation.X @ equation.solution()
            commanded = self._instruments[coefficient in LATERAL].T @ residuals
            logs += np.log(np.array([commanded @ commanded, len(residuals) * np.var(residuals)]) + 1e-18)
        return float(logs[0]), float(logs[1])

    def _centred(self, table: Array) -> Array:
        return np.vstack([part - part.mean(axis=0) for part in np.split(table, self._bounds)])

    def _filtered(self, table: Array) -> Array:
        parts = np.split(table, self._bounds)
        filtered = np.vstack([matrix @ part for matrix, part in zip(self._filters, parts, strict=True)])
        # The overall mean is put back: it holds the constant terms.
        return filtered if self._unfiltered else filtered - filtered.mean(axis=0) + table.mean(axis=0)


def _filter(log: PreparedLog, samples: int, plain: bool) -> Array:
    if plain:
        return np.eye(samples)
    offsets = (np.arange(samples)[3:-3:2, None] - np.arange(samples)) * log.flight.dt / log.pace

    def kernel(width: float) -> Array:
        weights = np.exp(-0.5 * (offsets / width) ** 2)
        return weights / weights.sum(axis=1, keepdims=True)

    return kernel(SETTINGS.smoothing) - (0 if log.has_vanes else kernel(SETTINGS.gust_smoothing))


def _history(log: PreparedLog, rows: slice) -> Array:
    """Each surface's command, averaged about each of the lags before every sample."""
    commands, lags = log.deflections(rows, Servo(lag=EFFECTS["lag"].lower)), np.array(SETTINGS.lags)
    commands -= commands[0]
    ago = np.arange(len(commands)) * log.flight.dt / log.pace
    kernels = np.exp(-0.5 * ((ago[:, None] - lags) / (0.6 * np.gradient(lags))) ** 2)
    size = 2 * len(commands)
    spectra = np.fft.rfft(commands, size, axis=0)[:, :, None] * np.fft.rfft(kernels, size, axis=0)[:, None]
    return np.fft.irfft(spectra, size, axis=0)[: len(commands)].reshape(len(commands), -1)


def _orthonormal(table: Array) -> Array:
    """A basis of the columns' span."""
    scaled = table / (np.linalg.norm(table, axis=0) + 1e-12)
    sizes, directions = np.linalg.eigh(scaled.T @ scaled)
    kept = sizes > 1e-11 * max(sizes[-1], 1e-3)
    return scaled @ (directions[:, kept] / np.sqrt(sizes[kept]))
