"""Output error: the modified Newton-Raphson iteration of thesis eq. 2.51, over all windows at once.

The model flies each window from the commands alone, so gusts never enter a regressor. The residuals are weighted by
their full covariance (`noise`), which is estimated between the steps.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysid.common.arrays import Array
from sysid.common.threads import in_parallel
from sysid.identify.data.windows import Window, channels
from sysid.identify.gaussian import inverse
from sysid.identify.output_error import noise
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.window_fit import WindowFit
from sysid.identify.parameters import Parameters
from sysid.physics.plant import Plant
from sysid.physics.vectors import Output

_INERTIAL = channels(("p", "q", "r", "ay", "az"))


@dataclass(frozen=True)
class Problem:
    """`parameters` are the model's and each log's; `trust` is how much of each window's information on them counts.

    What was known before is a Gaussian, given by its `information` matrix and its `information_vector`.
    """

    airframe: Plant
    windows: Sequence[Window]
    trust: Sequence[float]
    parameters: Parameters
    information: Array
    information_vector: Array
    white_share: float = SETTINGS.white_share

    def penalty(self, vector: Array) -> float:
        return float(vector @ (self.information @ vector - 2 * self.information_vector))


@dataclass(frozen=True)
class Solution:
    """`fits` maps the index of each window that was used to its last state; `set_aside` gives the others' reasons."""

    vector: Array
    fits: dict[int, WindowFit]
    set_aside: dict[int, str]
    levels: dict[int, Array]
    iterations: int
    converged: bool


def solve(problem: Problem, earlier: Solution | None = None) -> Solution:
    """Iterate to convergence or to a fixed limit. It never fails: at worst the start comes back, not converged.

    `earlier` is a solution for the same windows to go on from.
    """
    return _Iteration(problem, earlier).run()


def normal_equations(problem: Problem, fits: Iterable[WindowFit], vector: Array) -> tuple[Array, Array]:
    information, gradient = problem.information.copy(), problem.information_vector - problem.information @ vector
    for fit in fits:
        information[np.ix_(fit.columns, fit.columns)] += fit.information
        gradient[fit.columns] += fit.gradient
    return information, gradient


def bounded_step(parameters: Parameters, vector: Array, information: Array, gradient: Array) -> Array:
    """The Newton step, with each unknown that would cross a bound held on it."""
    step, free = np.zeros(len(vector)), parameters.free.copy()
    while free.any():
        step[free] = 0
        step[free] = inverse(information[np.ix_(free, free)]) @ (gradient - information @ step)[free]
        allowed = parameters.within_bounds(vector + step) - vector
        excess = np.where(free, np.abs(allowed - step) * np.sqrt(np.abs(np.diag(information))), 0)
        if excess.max() < 1e-6:
            break
        worst = np.argmax(excess)
        step[worst], free[worst] = allowed[worst], False
    return step


class _Iteration:
    def __init__(self, problem: Problem, earlier: Solution | None) -> None:
        self.problem, self.vector = problem, problem.parameters.within_bounds(problem.parameters.start)
        self.set_aside: dict[int, str] = dict(earlier.set_aside) if earlier else {}
        self.fits: dict[int, WindowFit] = {}
        for index, (window, trust) in enumerate(zip(problem.windows, problem.trust, strict=True)):
            if index not in self.set_aside:
                start = earlier.fits[index].response.values if earlier else {}
                self.fits[index] = WindowFit(window, problem.airframe, problem.parameters, start, trust)
        # A log with enough windows has its own gusts and sensor noise; the others share one set.
        counts = np.bincount([window.log for window in problem.windows])
        self.group = [log if count >= SETTINGS.enough_windows else -1 for log, count in enumerate(counts)]
        self.levels = {
            group: earlier.levels[log] if earlier else noise.FIRST_GUESS for log, group in enumerate(self.group)
        }

    def run(self) -> Solution:
        converged, stuck, iteration, free = False, False, 0, self.problem.parameters.free
        while not (converged or stuck) and self._prepare() and iteration < SETTINGS.most_iterations:
            iteration += 1
            information, gradient = normal_equations(self.problem, self.fits.values(), self.vector)
            step = bounded_step(self.problem.parameters, self.vector, information, gradient)
            errors = np.sqrt(np.abs(np.diag(inverse(information[np.ix_(free, free)]))))
            small = bool(np.max(np.abs(step[free]) / errors, initial=0) < SETTINGS.tolerance)
            moved = self._line_search(step)
            settled = self._learn_noise() < SETTINGS.noise_tolerance
            settled &= not (iteration >= 4 and self._drop_outliers())
            # Only a small step is convergence. A large one that cannot be taken leaves the fit stuck short of it.
            converged, stuck = settled and small, settled and not moved
        levels = {log: self.levels[group] for log, group in enumerate(self.group)}
        return Solution(self.vector, self.fits, self.set_aside, levels, iteration, converged)

    def _prepare(self) -> bool:
        def prepared(fit: WindowFit) -> bool:
            if not np.all(fit.response.outputs[:, Output.airspeed] < 10 * fit.window.airspeed):
                return False
            try:
                fit.prepare(self.levels[self.group[fit.window.log]], self.problem.white_share)
            except np.linalg.LinAlgError:
                return False
            return bool(np.isfinite(fit.information).all() and np.isfinite(fit.gradient).all())

        for index, sound in zip(list(self.fits), in_parallel(prepared, self.fits.values()), strict=True):
            if not sound:
                self._drop(index, "its simulation diverges")
        return bool(self.fits)

    def _line_search(self, step: Array) -> bool:
        """Take as much of the step as lowers the cost, and say whether any of it did."""
        fits, penalty = list(self.fits.values()), self.problem.penalty
        accepted, taken = [fit.present for fit in fits], 0.0
        present = penalty(self.vector) + sum(trial.cost for trial in accepted)
        for share in 0.5 ** np.arange(SETTINGS.most_halvings):
            vector = self.vector + share * step
            trials = in_parallel(partial(WindowFit.attempt, common=vector, step=step, share=share), fits)
            if penalty(vector) + sum(trial.cost for trial in trials) < present:
                self.vector, accepted, taken = vector, trials, share
                break
        for fit, trial in zip(fits, accepted, strict=True):
            fit.accept(trial, taken * step)
        return taken > 0

    def _learn_noise(self) -> float:
        """Move the noise levels and the windows' weights. Returns the largest change, of the sources that matter."""
        fits, change = list(self.fits.values()), 0.0
        usual = float(np.median([fit.mean_square for fit in fits]))
        for fit in fits:
            fit.weight = min(1.0, SETTINGS.full_weight * usual / max(fit.mean_square, 1e-30))
        evidence = in_parallel(WindowFit.evidence, fits)
        for group, levels in self.levels.items():
            if mine := [
                found for fit, found in zip(fits, evidence, strict=True) if self.group[fit.window.log] == group
            ]:
                total = np.nan_to_num(np.sum(mine, axis=0))
                self.levels[group], expected = noise.updated(levels, total), total[1]
                matters = expected > 0.01 * expected.sum()
                change = max(change, np.max(np.abs(np.log(self.levels[group] / levels))[matters], initial=0))
        return float(change)

    def _drop_outliers(self) -> bool:
        fits = self.fits.values()
        whitened = np.array([fit.mean_square for fit in fits])
        whitened /= max(float(np.median(whitened)), 0.5)
        # The white share grows with a window's own residuals, and so hides a gross one from the whitened measure.
        plain = np.array([fit.whitener.errors.unexplained[_INERTIAL] for fit in fits])
        variances = np.array([np.var(fit.window.measured[:, _INERTIAL], axis=0) for fit in fits])
        matters = plain > SETTINGS.unexplained_share * variances
        plain = np.max(np.where(matters, plain / (np.median(plain, axis=0) + 1e-12), 0), axis=1)
        outliers = (plain > SETTINGS.plain_outlier) & (len(fits) >= SETTINGS.enough_windows)
        outliers |= whitened > SETTINGS.outlier
        for index, outlier, excess in zip(list(self.fits), outliers, np.maximum(whitened, plain), strict=True):
            if outlier:
                self._drop(index, f"its residuals are {np.sqrt(excess):.1f} times the others'")
        return bool(outliers.any())

    def _drop(self, index: int, reason: str) -> None:
        del self.fits[index]
        self.set_aside[index] = reason
