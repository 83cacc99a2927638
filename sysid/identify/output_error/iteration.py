"""Output error: the modified Newton-Raphson iteration of thesis eq. 2.51, over all windows at once.

The model flies each window from the commands alone, so gusts never enter a regressor. The residuals are weighted by
their full covariance (`noise`), which is estimated between the steps.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysid.common.arrays import Array, Indices, Mask
from sysid.common.threads import in_parallel
from sysid.identify.output_error import noise
from sysid.identify.output_error.simulation import OUTPUTS, SENSOR, Response, Window, fly_window
from sysid.identify.output_error.window_fit import Piece, inverse
from sysid.physics.plant import Plant

_MOST_ITERATIONS, _MOST_HALVINGS = 30, 6
# Converged: no shared unknown moves by more than this share of its standard error.
_TOLERANCE = 0.2
# A window whose mean square is this many times the usual one's belongs to something else: once whitened, or as it
# is, in an output of which that is a share that matters.
_OUTLIER, _PLAIN_OUTLIER, _MATTERS = 6.0, 25.0, 0.2
_INERTIAL = [OUTPUTS.index(output) for output in ("p", "q", "r", "ay", "az")]
_WINDOWS_FOR_OWN_NOISE = 4


@dataclass(frozen=True)
class Problem:
    """The shared unknowns are the derivatives of `airframe`, the servo, then the sensor errors of each record.

    What was known before is the Gaussian with information matrix `information` and information vector `pull`;
    `precision` is the part of that matrix's diagonal which is assumed rather than measured.
    """

    airframe: Plant
    windows: Sequence[Window]
    start: Array
    free: Mask
    lower: Array
    upper: Array
    precision: Array
    information: Array
    pull: Array
    hedge: float = noise.USUAL_HEDGE

    def columns(self, window: Window) -> Indices:
        """Where the window's shared unknowns stand among all of them."""
        common = len(self.airframe.values) - noise.OFFSETS + 2
        return np.r_[:common, common + len(SENSOR) * window.record + np.arange(len(SENSOR))]

    def penalty(self, shared: Array) -> float:
        return float(shared @ (self.information @ shared - 2 * self.pull))


@dataclass(frozen=True)
class Solution:
    """`pieces` maps the index of each window that was used to its last state; `set_aside` gives the others' reasons."""

    shared: Array
    pieces: dict[int, Piece]
    set_aside: dict[int, str]
    levels: dict[int, Array]
    iterations: int
    converged: bool


def solve(problem: Problem, earlier: Solution | None = None) -> Solution:
    """Iterate to convergence or to a fixed limit. It never fails: at worst the start comes back, not converged.

    `earlier` is a solution for the same windows to go on from.
    """
    return _Iteration(problem, earlier).run()


def normal_equations(problem: Problem, pieces: Iterable[Piece], shared: Array) -> tuple[Array, Array]:
    information, gradient = problem.information.copy(), problem.pull - problem.information @ shared
    for piece in pieces:
        information[np.ix_(piece.columns, piece.columns)] += piece.information
        gradient[piece.columns] += piece.gradient
    return information, gradient


def bounded_step(problem: Problem, shared: Array, information: Array, gradient: Array) -> Array:
    """The Newton step, with each unknown that would cross a bound held on it."""
    step, free = np.zeros(len(shared)), problem.free.copy()
    while free.any():
        step[free] = 0
        step[free] = inverse(information[np.ix_(free, free)]) @ (gradient - information @ step)[free]
        allowed = np.clip(shared + step, problem.lower, problem.upper) - shared
        excess = np.where(free, np.abs(allowed - step) * np.sqrt(np.abs(np.diag(information))), 0)
        if excess.max() < 1e-6:
            break
        worst = np.argmax(excess)
        step[worst], free[worst] = allowed[worst], False
    return step


class _Iteration:
    def __init__(self, problem: Problem, earlier: Solution | None) -> None:
        self.problem = problem
        self.shared = np.where(problem.free, np.clip(problem.start, problem.lower, problem.upper), problem.start)
        self.set_aside: dict[int, str] = dict(earlier.set_aside) if earlier else {}
        self.pieces: dict[int, Piece] = {}
        for index, window in enumerate(problem.windows):
            if index in self.set_aside:
                continue
            columns = problem.columns(window)
            own = earlier.pieces[index].own[: window.unknowns] if earlier else window.first_guess()
            with np.errstate(all="ignore"):
                response = fly_window(window, problem.airframe, self.shared[columns], own)
            self.pieces[index] = Piece(window, columns, own, response)
        # A log with enough windows has its own gusts and sensor noise; the others share one set.
        counts = np.bincount([window.record for window in problem.windows])
        self.group = [record if count >= _WINDOWS_FOR_OWN_NOISE else -1 for record, count in enumerate(counts)]
        self.levels = {
            group: earlier.levels[record] if earlier else noise.FIRST_GUESS for record, group in enumerate(self.group)
        }

    def run(self) -> Solution:
        converged, iteration = False, 0
        while self._prepare() and not converged and iteration < _MOST_ITERATIONS:
            iteration += 1
            information, gradient = normal_equations(self.problem, self.pieces.values(), self.shared)
            step = bounded_step(self.problem, self.shared, information, gradient)
            free = self.problem.free
            errors = np.sqrt(np.abs(np.diag(inverse(information[np.ix_(free, free)]))))
            taken, whites = self._advance(step)
            change = self._learn_noise(whites)
            reach = float(np.max(np.abs(step[free]) / errors, initial=0))
            # The sensitivities are good to a few per cent, so a step within the noise may fail to lower the cost.
            converged = change < 0.1 and (reach < _TOLERANCE or (taken < 0.3 and reach < 1.5))
            if iteration >= 4 and self._drop_outliers():
                converged = False
        levels = {record: self.levels[group] for record, group in enumerate(self.group)}
        return Solution(self.shared, self.pieces, self.set_aside, levels, iteration, converged)

    def _prepare(self) -> bool:
        def prepared(piece: Piece) -> bool:
            speeds = np.linalg.norm(piece.response.states[:, :3], axis=1)
            if not np.all(speeds < 10 * piece.window.airspeed):
                return False
            try:
                piece.prepare(self.shared, self.levels[self.group[piece.window.record]], self.problem.hedge)
            except np.linalg.LinAlgError:
                return False
            return bool(np.isfinite(piece.information).all() and np.isfinite(piece.gradient).all())

        for index, sound in zip(list(self.pieces), in_parallel(prepared, self.pieces.values()), strict=True):
            if not sound:
                self._drop(index, "its simulation diverges")
        return bool(self.pieces)

    def _advance(self, step: Array) -> tuple[float, list[Array]]:
        """Take as much of the step as lowers the cost. Returns that share, and each window's whitened residuals."""
        pieces, problem = list(self.pieces.values()), self.problem
        whites = [piece.white[:, :, -1] for piece in pieces]
        present = problem.penalty(self.shared) + sum(p.cost(p.own, w) for p, w in zip(pieces, whites, strict=True))
        for halving in range(_MOST_HALVINGS):
            share = 0.5**halving
            shared = self.shared + share * step
            trials = in_parallel(partial(self._best_trial, shared, step, share), pieces)
            if problem.penalty(shared) + sum(trial[0] for trial in trials) < present:
                self.shared = shared
                for piece, (_, own, response, _) in zip(pieces, trials, strict=True):
                    piece.own, piece.response = own, response
                return share, [trial[3] for trial in trials]
        return 0.0, whites

    def _best_trial(
        self, shared: Array, step: Array, share: float, piece: Piece
    ) -> tuple[float, Array, Response, Array]:
        """A window whose own step overshoots takes less of it, so that it does not hold the others back."""
        own_step, alone = share * piece.own_step(step), share * piece.own_solution[:, -1]
        best = piece.attempt(self.problem.airframe, shared, piece.own + own_step)
        if not best[0] < 1.05 * piece.cost(piece.own, piece.white[:, :, -1]):
            other = piece.attempt(self.problem.airframe, shared, piece.own + own_step - 0.75 * alone)
            best = best if best[0] < other[0] else other
        return best

    def _learn_noise(self, whites: list[Array]) -> float:
        """Move the noise levels and the windows' weights. Returns the largest change, of the sources that matter."""
        pieces, change = list(self.pieces.values()), 0.0
        for piece, white in zip(pieces, whites, strict=True):
            piece.mean_square = float(np.sum(white**2) / max(int(np.count_nonzero(piece.whitener.weight)), 1))
        usual = float(np.median([piece.mean_square for piece in pieces]))
        for piece in pieces:
            piece.weight = float(min(1.0, 1.2 * usual / max(piece.mean_square, 1e-30)))
        evidence = in_parallel(lambda pair: pair[0].evidence(pair[1]), zip(pieces, whites, strict=True))
        for group, levels in self.levels.items():
            mine = [
                found for piece, found in zip(pieces, evidence, strict=True) if self.group[piece.window.record] == group
            ]
            if mine:
                total = np.nan_to_num(np.sum(mine, axis=0))
                self.levels[group] = noise.updated(levels, total)
                matters = total[1] > 0.01 * total[1].sum()
                change = max(change, np.max(np.abs(np.log(self.levels[group] / levels))[matters], initial=0))
        return float(change)

    def _drop_outliers(self) -> bool:
        pieces = self.pieces.values()
        whitened = np.array([piece.mean_square for piece in pieces])
        whitened /= max(float(np.median(whitened)), 0.5)
        # The hedge grows with a window's own residuals, and so hides a gross one from the whitened measure.
        plain = np.array([piece.whitener.structure.unexplained[_INERTIAL] for piece in pieces])
        matters = plain > _MATTERS * np.array([np.var(piece.window.measured[:, _INERTIAL], axis=0) for piece in pieces])
        plain = np.max(np.where(matters, plain / (np.median(plain, axis=0) + 1e-12), 0), axis=1)
        outliers = (whitened > _OUTLIER) | ((plain > _PLAIN_OUTLIER) & (len(pieces) >= _WINDOWS_FOR_OWN_NOISE))
        for index, outlier, excess in zip(list(self.pieces), outliers, np.maximum(whitened, plain), strict=True):
            if outlier:
                self._drop(index, f"its residuals are {np.sqrt(excess):.1f} times the others'")
        return bool(outliers.any())

    def _drop(self, index: int, reason: str) -> None:
        del self.pieces[index]
        self.set_aside[index] = reason
