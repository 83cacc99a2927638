"""One window's share of output error.

Its own unknowns are eliminated by a Schur complement, so the cost grows linearly with the number of windows.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sysid.aircraft.terms import FACTORS
from sysid.common.arrays import Array
from sysid.identify.data.windows import Window
from sysid.identify.estimate import AIRSPEED_SCALE
from sysid.identify.gaussian import inverse
from sysid.identify.output_error import noise
from sysid.identify.output_error.sensitivities import small_changes
from sysid.identify.output_error.simulation import Response, compared, residuals, simulate_window
from sysid.identify.parameters import Parameters
from sysid.physics.plant import Plant


class Trial(NamedTuple):
    """A window's cost with these values of its own unknowns, and its whitened residuals."""

    cost: float
    own: Array
    response: Response
    white: Array


class WindowFit:
    """`information` and `gradient` are its share of the normal equations of `common`, at its positions `columns`.

    `trust` is how much of that share counts. `start` has values to go on from.
    """

    def __init__(
        self, window: Window, airframe: Plant, common: Parameters, start: Mapping[str, float], trust: float = 1.0
    ) -> None:
        self.window, self.trust, self._airframe, self._common = window, trust, airframe, common
        # A fixed derivative, or the airspeed's scale, may still have a variance that reaches the others.
        moving = (row for row in common if row.free or row.name in FACTORS or row.name == AIRSPEED_SCALE.name)
        self._names = [row.name for row in moving if row.log in (None, window.log)]
        self.columns = common.positions(self._names, window.log)
        self.parameters, self._sources = noise.window_parameters(window)
        self.own = self.parameters.starting_at(start).start
        self.response = self._simulate(common.within_bounds(common.start), self.own)
        self.weight, self.mean_square, self.damping = 1.0, 1.0, 0.0
        self._edges = self._sources == noise.SOURCE["edge"].start

    def prepare(self, levels: Array, white_share: float) -> None:
        """Linearise about the present estimate, and eliminate the window's own unknowns."""
        window, response, count = self.window, self.response, len(self.parameters)
        linear = small_changes(window, response, [*self.parameters.names, *self._names])
        errors = noise.error_model(window, response, linear, residuals(window, response))
        self.whitener = noise.whitener_of(errors, levels, white_share)
        self._std = noise.prior_std(self.parameters, self._sources, levels)
        white, self._gram = self._normal_equations(linear.sensitivity)
        self._own_covariance = inverse(self._gram[:count, :count])
        self.information = self._reduced(self._gram, 0.0)[1]
        solution, self.damped_information, self.gradient = self._reduced(self._gram, self.damping)
        self._following, self._own_step = solution[:, :-1], solution[:, -1]
        self.present = self._scored(self.own, response, white)

    def with_trials(self, trials: Sequence[tuple[str, float]]) -> tuple[Array, Array]:
        """`information` and `gradient` with a further column for each trial of `small_changes`."""
        linear = small_changes(self.window, self.response, [*self.parameters.names, *self._names], trials)
        gram, count = self._normal_equations(linear.sensitivity)[1], len(self.parameters)
        if self.damping:
            # An edge that rests on a kink cannot take the step that its slope asks for.
            gram[:count, -1] *= ~self._edges
        return self._reduced(gram, 0.0)[1:]

    @property
    def deviance(self) -> float:
        """Minus twice the logarithm of the likelihood, less a constant."""
        weights = self.whitener.weight
        return float(np.sum(self.present.white**2) - 2 * np.sum(np.log(weights[weights > 0])))

    def _normal_equations(self, sensitivity: Array) -> tuple[Array, Array]:
        """The whitened residuals, and the Gram matrix of the own unknowns, the common ones, and last the residuals."""
        table, count, misfit = self.parameters, len(self.parameters), residuals(self.window, self.response)
        white = self.whitener(np.concatenate([compared(sensitivity), misfit[:, :, None]], axis=2))
        prior = np.zeros((count, white.shape[2]))
        prior[:, :count], prior[:, -1] = np.eye(count), table.prior_mean - self.own
        # The first guess of the velocity shares the error in the airspeed's scale.
        velocity = table.positions("uvw")
        prior[velocity, count + self._names.index(AIRSPEED_SCALE.name)] = -table.prior_mean[velocity]
        rows, prior = white.reshape(-1, prior.shape[1]), prior / self._std[:, None]
        return white[:, :, -1].copy(), self.weight * (rows.T @ rows) + prior.T @ prior

    def _reduced(self, gram: Array, damping: float) -> tuple[Array, Array, Array]:
        """How the own unknowns follow the rest; and the information and gradient of the rest."""
        count = len(self.parameters)
        own = gram[:count, :count]
        solution = inverse(own + damping * np.diag(np.diag(own) * self._edges)) @ gram[:count, count:]
        reduced = self.trust * (gram[count:, count:] - gram[count:, :count] @ solution)
        return solution, reduced[:-1, :-1], reduced[:-1, -1]

    def attempt(self, common: Array, step: Array, share: float) -> Trial:
        """At `common`, `share` of `step` on. If its own step overshoots it takes less, so as to hold none back."""
        following = self.own - share * self._following @ step[self.columns]
        best = self._trial(common, following + share * self._own_step)
        if share == 1:
            self._adapt_damping(best, np.r_[best.own - self.own, step[self.columns]])
        if not best.cost < 1.05 * self.present.cost:
            other = self._trial(common, following + share * self._own_step / 4)
            best = best if best.cost < other.cost else other
        return best

    def _adapt_damping(self, trial: Trial, step: Array) -> None:
        """Levenberg and Marquardt's rule, for the edges alone: behind a rate limit their effect has kinks."""
        size = step @ self._gram[:-1, :-1] @ step
        surprise = (trial.cost - self.present.cost) / self.trust - (size - 2 * step @ self._gram[:-1, -1])
        if not surprise < 0.5 * size + 0.1:
            self.damping = min(max(8 * self.damping, 1.0), 1e4)
        elif surprise < 0.1 * size:
            self.damping /= 2

    def accept(self, trial: Trial, step: Array) -> None:
        self.gradient = self.gradient - self.damped_information @ step[self.columns]
        self.present, self.own, self.response = trial, trial.own, trial.response
        self.mean_square = float(np.sum(trial.white**2) / max(int(np.count_nonzero(self.whitener.weight)), 1))

    def evidence(self) -> Array:
        """What this window says about the noise levels."""
        evidence, source = self.whitener.evidence(self.present.white * np.sqrt(self.weight)), self._sources
        found = ((self.own - self.parameters.prior_mean) / self._std) ** 2
        expected = 1 - np.diag(self._own_covariance) / self._std**2
        for row, values in zip(evidence, (found, expected), strict=True):
            np.add.at(row, source[source >= 0], values[source >= 0])
        return evidence

    def _simulate(self, common: Array, own: Array) -> Response:
        values = self._common.named(common, self.window.log) | self.parameters.named(own)
        with np.errstate(all="ignore"):
            return simulate_window(self.window, self._airframe, values)

    def _trial(self, common: Array, own: Array) -> Trial:
        response = self._simulate(common, own)
        return self._scored(own, response, self.whitener(residuals(self.window, response)[:, :, None])[:, :, 0])

    def _scored(self, own: Array, response: Response, white: Array) -> Trial:
        straying = np.sum(((own - self.parameters.prior_mean) / self._std) ** 2)
        return Trial(float(self.trust * (self.weight * np.sum(white**2) + straying)), own, response, white)
