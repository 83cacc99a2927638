"""What a plan will buy: the standard errors of a fit of its flight, and the repeats that lower them most."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.handbook import TYPICAL_SERVO, standard_terms
from sysid.aircraft.model import Model, density_of, model_from_values
from sysid.aircraft.terms import FACTORS, KEY_WITH_RUDDER, airspeed_power, coefficient_of
from sysid.common.arrays import Array, Indices
from sysid.common.threads import in_parallel
from sysid.design.plan import Run
from sysid.design.racetrack import seconds_for
from sysid.identify.information import expected_noise, maneuver_information
from sysid.identify.output_error.uncertainty import unseen
from sysid.identify.priors import prior_of
from sysid.physics.plant import term_table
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
    """Information matrices of the derivatives that a fit would estimate, and of the servo, in units of `scale`.

    `prior` is what any fit assumes, `known` what the model has established, and `each` what each run adds.
    """

    model: Model
    names: tuple[str, ...]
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
            for i, name in enumerate(self.names)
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
            gains = (self._doubt(total) - self._doubt(total + self.each)) / seconds
            best = np.argmax(np.where(allowed, gains, -np.inf))
            repeats[best] += 1
            left -= seconds[best]
        return repeats.tolist()

    def precisions(self, repeats: Sequence[int]) -> list[Precision]:
        flown, counts = np.tensordot(repeats, self.each, 1), np.arange(1, MOST_FLIGHTS + 1)
        alone = _variances(self.prior + counts[:, None, None] * flown) * self.scale**2
        combined = _variances(self.known + flown) * self.scale**2
        values = np.array([self.model.values.get(name, 0.0) for name in self.names])
        floor = np.diag(unseen(values, np.linalg.inv(self.prior + flown) * np.outer(self.scale, self.scale)))
        conditions, found = self.model.conditions, []
        airspeed_error = conditions.airspeed_error if conditions else _AIRSPEED_ERROR
        for i in self._predicted:
            name, entry = self.names[i], self.model.derivatives[self.names[i]]
            common = (airspeed_power(name) * airspeed_error * entry.value) ** 2
            errors = np.sqrt(alone[:, i] + floor[i] + common / counts)
            enough = counts[errors <= TARGET * abs(entry.value)].tolist()
            both = min(float(np.sqrt(combined[i] + floor[i] + common)), float(errors[0]), entry.std_error or np.inf)
            found.append(
                Precision(name, entry.value, entry.std_error, float(errors[0]), both, min(enough, default=None))
            )
        return found

    def _doubt(self, information: Array) -> Array:
        return _variances(information)[..., self._predicted] @ _variances(self.known)[self._predicted]


def forecast(model: Model, runs: Sequence[Run]) -> Forecast:
    """With the noise of the model's own flights, else that of light turbulence."""
    levels = {speed: trim(model, speed, density_of(model)) for speed in {run.airspeed for run in runs}}
    modelled = {coefficient_of(name) for name in model.derivatives}
    # A fit estimates the usual terms even where this model leaves them out.
    usual = [name for name in standard_terms("rudder" in surfaces_of(model)) if coefficient_of(name) in modelled]
    names = list(dict.fromkeys([*model.derivatives, *usual]))
    spread = prior_of(model.aircraft, names).spread

    # A key derivative's error counts against its value, any other's against its spread among aircraft.
    values = np.array([model.values.get(name, 0.0) for name in names])
    key = [name in KEY_WITH_RUDDER for name in names]
    servo = [TYPICAL_SERVO.delay_std_error or 0.0, TYPICAL_SERVO.lag_std_error or 0.0]
    scale = np.r_[np.where(key, np.maximum(np.abs(values), 0.1 * spread), spread), servo]
    prior = np.diag((scale / np.r_[spread, servo]) ** 2)

    noise, wanted = expected_noise(model), np.r_[: len(names), -2, -1]

    def information(run: Run) -> Array:
        level = levels[run.airspeed]
        flying = dict.fromkeys(names, 0.0) | _values_in(level.plant.terms, level.plant.values)
        twin = model_from_values(model.aircraft, flying, model.servo).model_copy(update={"thrust": model.thrust})
        matrix = maneuver_information(twin, level.state, level.inputs, run.t, run.commands, noise)
        return matrix[np.ix_(wanted, wanted)] * np.outer(scale, scale)

    each = [matrix if np.isfinite(matrix).all() else np.zeros_like(prior) for matrix in in_parallel(information, runs)]
    return Forecast(model, tuple(names), scale, prior, _known(model, names, scale, prior), tuple(runs), np.array(each))


def _known(model: Model, names: Sequence[str], scale: Array, prior: Array) -> Array:
    """The model's own information where it has error bars, and the prior elsewhere."""
    fitted = [i for i, name in enumerate(names) if name in model.derivatives and model.derivatives[name].std_error]
    covariance = model.covariance_of([names[i] for i in fitted]) / np.outer(scale[fitted], scale[fitted])
    variances, directions = np.linalg.eigh(covariance)
    known = prior.copy()
    known[np.ix_(fitted, fitted)] = directions / np.maximum(variances, 1e-10) @ directions.T
    return known


def _values_in(terms: Indices, values: Array) -> dict[str, float]:
    """A trim's plant by name: it also holds what stands in for an axis that the model lacks."""
    name_of = {tuple(row): name for name, row in zip(FACTORS, term_table(list(FACTORS)), strict=True)}
    return {name_of[tuple(row)]: float(value) for row, value in zip(terms, values, strict=True)}


def _variances(information: Array) -> Array:
    return np.abs(np.diagonal(np.linalg.inv(information), axis1=-2, axis2=-1))
