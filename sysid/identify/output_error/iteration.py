"""Output error: the modified Newton-Raphson iteration of thesis eq. 2.51, over all windows at once.

The model flies each window from the commands alone, so gusts never enter a regressor. The residuals are weighted by
their full covariance (`noise`), which is estimated between the steps.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysid.common.arrays import Array
from sysid.common.threads import in_parallel
from sysid.identify.data.windows import Window
from sysid.identify.gaussian import inverse
from sysid.identify.output_error import noise
from sysid.identify.output_error.outliers import outliers
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.window_fit import WindowFit
from sysid.identify.parameters import Parameters
from sysid.physics.plant import Plant
from sysid.physics.vectors import Output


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
    """`fits` maps the index of each window that was used to its last state; `set_aside` gives the others' reasons.

    `misfitting` are the surfaces whose test inputs all fit badly, and were used all the same.
    """

    vector: Array
    fits: dict[int, WindowFit]
    set_aside: dict[int, str]
    misfitting: frozenset[str]
    levels: dict[int, Array]
    iterations: int
    converged: bool


def solve(
    problem: Problem,
    earlier: Solution | None = None,
    only: Collection[int] | None = None,
    most_iterations: int = SETTINGS.most_iterations,
) -> Solution:
    """Iterate to convergence or to the limit. It never fails: at worst the start comes back, not converged.

    `earlier` is a solution for the same windows to go on from; what it set aside gets another chance. `only` are the
    windows to use.
    """
    return _Iteration(problem, earlier, range(len(problem.windows)) if only is None else only).run(most_iterations)


def normal_equations(
    problem: Problem, fits: Iterable[WindowFit], vector: Array, damped: bool = False
) -> tuple[Array, Array]:
    information, gradient = problem.information.copy(), problem.information_vector - problem.information @ vector
    for fit in fits:
        information[np.ix_(fit.columns, fit.columns)] += fit.damped_information if damped else fit.information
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
    def __init__(self, problem: Problem, earlier: Solution | None, used: Collection[int]) -> None:
        self.problem, self.vector = problem, problem.parameters.within_bounds(problem.parameters.start)
        self.set_aside: dict[int, str] = {}
        self.misfitting: set[str] = set()
        self.fits: dict[int, WindowFit] = {}
        for index in used:
            known = earlier.fits.get(index) if earlier else None
            start = known.response.values if known else {}
            self.fits[index] = WindowFit(
                problem.windows[index], problem.airframe, problem.parameters, start, problem.trust[index]
            )
            self.fits[index].weight = known.weight if known else SETTINGS.second_chance if earlier else 1.0
        # A log with enough windows has its own gusts and sensor noise; the others share one set.
        counts = np.bincount([window.log for window in problem.windows])
        self.group = [log if count >= SETTINGS.enough_windows else -1 for log, count in enumerate(counts)]
        self.levels = {
            group: earlier.levels[log] if earlier else noise.FIRST_GUESS for log, group in enumerate(self.group)
        }

    def run(self, most_iterations: int) -> Solution:
        converged, stuck, iteration, failures, free = False, False, 0, 0, self.problem.parameters.free
        while not (converged or stuck) and self._prepare() and iteration < most_iterations:
            iteration += 1
            information, gradient = normal_equations(self.problem, self.fits.values(), self.vector, damped=True)
            step = bounded_step(self.problem.parameters, self.vector, information, gradient)
            undamped = normal_equations(self.problem, self.fits.values(), self.vector)[0]
            errors = np.sqrt(np.abs(np.diag(inverse(undamped[np.ix_(free, free)]))))
            reach, moved = (
                float(np.max(np.abs(step[free]) / errors, initial=0)),
                self._line_search(step, float(step @ gradient)),
            )
            # A step of under a standard error may overshoot, and the search then finds the minimum on its way.
            small = reach < SETTINGS.tolerance or (reach < 1 and 0 < moved * reach < SETTINGS.tolerance)
            settled = self._learn_noise() < SETTINGS.noise_tolerance
            settled &= not ((iteration >= 4 or (settled and small)) and self._drop_outliers())
            # A step that cannot be taken is not convergence. More damping may free it, but else the fit is stuck.
            failures = 0 if moved else failures + 1
            converged, stuck = settled and small, settled and failures >= SETTINGS.most_failures
        levels = {log: self.levels[group] for log, group in enumerate(self.group)}
        return Solution(
            self.vector, self.fits, self.set_aside, frozenset(self.misfitting), levels, iteration, converged
        )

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

    def _line_search(self, step: Array, slope: float) -> float:
        """Halve the step until it gains a fair share of what its slope promises. Returns the share that was taken."""
        fits, penalty, start = list(self.fits.values()), self.problem.penalty, self.vector
        accepted, taken = [fit.present for fit in fits], 0.0
        present = least = penalty(start) + sum(trial.cost for trial in accepted)
        for share in (0.5 ** np.arange(SETTINGS.most_halvings)).tolist():
            vector = start + share * step
            trials = in_parallel(partial(WindowFit.attempt, common=vector, step=step, share=share), fits)
            cost = penalty(vector) + sum(trial.cost for trial in trials)
            if taken and not cost < least:
                break
            if cost < least:
                self.vector, accepted, taken, least = vector, trials, share, cost
            if present - least > 0.4 * share * slope:
                break
        for fit, trial in zip(fits, accepted, strict=True):
            fit.accept(trial, taken * step)
        return taken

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
        """Set aside what is unlike the windows of its kind. Where that is all of a surface's, the model is at fault."""
        excess, dropped = outliers(self.fits), False
        surviving = {
            surface for index, fit in self.fits.items() if index not in excess for surface in fit.window.surfaces
        }
        self.misfitting = {surface for index in excess for surface in self.fits[index].window.surfaces - surviving}
        for index, times in excess.items():
            if not self.fits[index].window.surfaces & self.misfitting:
                self._drop(index, f"its residuals are {times:.1f} times those of its kind")
                dropped = True
        return dropped

    def _drop(self, index: int, reason: str) -> None:
        del self.fits[index]
        self.set_aside[index] = reason
