"""What a plan will buy: the standard errors of a fit of its flight, and the repeats that lower them most."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.handbook import standard_terms
from sysid.aircraft.model import Model, density_of
from sysid.aircraft.terms import FACTORS, KEY_WITH_RUDDER, airspeed_power, coefficient_of
from sysid.common.arrays import Array
from sysid.common.threads import in_parallel
from sysid.design.plan import Run
from sysid.design.racetrack import seconds_for
from sysid.identify.information import (
    Parameters,
    maneuver_information,
    model_parameters,
    systematic_covariance,
)
from sysid.physics.trim import surfaces_of, trim

TARGET = 0.05
MOST_FLIGHTS = 20
MOST_REPEATS = 5
# Repeats may add this share to the time that flying every run once takes.
_EXTRA_TIME = 0.5
# The relative error of the airspeed after a flight with turns, unless the model's own flight says otherwise.
_AIRSPEED_ERROR = 0.003


@dataclass(frozen=True)
class Precision:
    """A derivative's standard error: `now`, from a fit of the plan's flight `alone`, and `combined` with the old logs.

    `flights` is how often the plan must be flown for `alone` to reach 5 % of the value; None if over 20 times.
    """

    name: str
    value: float
    now: float | None
    alone: float
    combined: float
    flights: int | None

    @property
    def is_key(self) -> bool:
        return self.name in KEY_WITH_RUDDER


@dataclass(frozen=True)
class Forecast:
    """Information matrices of the `parameters` that a fit would estimate, in units of `scale`.

    `prior` is what any fit assumes, `known` what the model has established, and `each` what each run adds.
    """

    model: Model
    parameters: Parameters
    scale: Array
    prior: Array
    known: Array
    runs: tuple[Run, ...]
    each: Array

    @property
    def _predicted(self) -> list[int]:
        """Drag and the constant terms come from the whole flight, not from its manoeuvres."""
        return [
            i
            for i, name in enumerate(self.parameters.names)
            if name in self.model.derivatives and FACTORS[name] and coefficient_of(name) != "CD"
        ]

    def best_repeats(self) -> list[int]:
        """Every run once; then, one at a time, the repeat that most lowers the summed variance for its seconds.

        One good flight can outweigh all that went before, so each variance also counts by how large it is now.
        """
        seconds = np.array([seconds_for(run) for run in self.runs])
        repeats, left = np.ones(len(self.runs), dtype=int), _EXTRA_TIME * seconds.sum()
        while (allowed := (repeats < MOST_REPEATS) & (seconds <= left)).any():
            total = self.known + np.tensordot(repeats, self.each, 1)
            gains = (self._weighted_variance(total) - self._weighted_variance(total + self.each)) / seconds
            best = np.argmax(np.where(allowed, gains, -np.inf))
            repeats[best] += 1
            left -= seconds[best]
        return repeats.tolist()

    def precisions(self, repeats: Sequence[int]) -> list[Precision]:
        flown, counts = np.tensordot(repeats, self.each, 1), np.arange(1, MOST_FLIGHTS + 1)
        alone = _variances(self.prior + counts[:, None, None] * flown) * self.scale**2
        combined = _variances(self.known + flown) * self.scale**2
        covariance = np.linalg.inv(self.prior + flown) * np.outer(self.scale, self.scale)
        floor = np.diag(systematic_covariance(self.parameters, self.parameters.start, covariance))
        conditions, found = self.model.conditions, []
        airspeed_error = conditions.airspeed_error if conditions else _AIRSPEED_ERROR
        for i in self._predicted:
            name, entry = self.parameters.names[i], self.model.derivatives[self.parameters.names[i]]
            common = (airspeed_power(name) * airspeed_error * entry.value) ** 2
            errors = np.sqrt(alone[:, i] + floor[i] + common / counts)
            enough = counts[errors <= TARGET * abs(entry.value)].tolist()
            both = min(float(np.sqrt(combined[i] + floor[i] + common)), float(errors[0]), entry.std_error or np.inf)
            found.append(
                Precision(name, entry.value, entry.std_error, float(errors[0]), both, min(enough, default=None))
            )
        return found

    def _weighted_variance(self, information: Array) -> Array:
        return _variances(information)[..., self._predicted] @ _variances(self.known)[self._predicted]


def forecast(model: Model, runs: Sequence[Run]) -> Forecast:
    """With the noise of the model's own flights, else that of light turbulence."""
    levels = {speed: trim(model, speed, density_of(model)) for speed in {run.airspeed for run in runs}}
    modelled = {coefficient_of(name) for name in model.derivatives}
    # A fit estimates the usual terms even where this model leaves them out.
    usual = [name for name in standard_terms("rudder" in surfaces_of(model)) if coefficient_of(name) in modelled]
    names = list(dict.fromkeys([*model.derivatives, *usual]))
    table = model_parameters(model.aircraft, names).starting_at(dict.fromkeys(names, 0.0) | model.values)

    # A key derivative's error counts against its value, any other's against its standard deviation among aircraft.
    key = [name in KEY_WITH_RUDDER for name in table.names]
    scale = np.where(key, np.maximum(np.abs(table.start), 0.1 * table.prior_std), table.prior_std)
    prior = np.diag((scale / table.prior_std) ** 2)

    def information(run: Run) -> Array:
        return maneuver_information(model, levels[run.airspeed], table, run.t, run.commands) * np.outer(scale, scale)

    each = [matrix if np.isfinite(matrix).all() else np.zeros_like(prior) for matrix in in_parallel(information, runs)]
    return Forecast(model, table, scale, prior, _known(model, table.names, scale, prior), tuple(runs), np.array(each))


def _known(model: Model, names: Sequence[str], scale: Array, prior: Array) -> Array:
    """The model's own information where it has error bars, and the prior elsewhere."""
    fitted = [i for i, name in enumerate(names) if name in model.derivatives and model.derivatives[name].std_error]
    covariance = model.covariance_of([names[i] for i in fitted]) / np.outer(scale[fitted], scale[fitted])
    variances, directions = np.linalg.eigh(covariance)
    known = prior.copy()
    known[np.ix_(fitted, fitted)] = directions / np.maximum(variances, 1e-10) @ directions.T
    return known


def _variances(information: Array) -> Array:
    return np.abs(np.diagonal(np.linalg.inv(information), axis1=-2, axis2=-1))
