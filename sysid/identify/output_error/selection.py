"""Which further terms and servo effects the model needs: those that predict manoeuvres left out.

Output error is linearised once, with a column for every candidate. Leaving a window out is then linear algebra.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysid.aircraft.servo import PLACES
from sysid.aircraft.terms import FACTORS, coefficient_of
from sysid.common.arrays import Array, Indices
from sysid.common.signals import SURFACES
from sysid.common.threads import in_parallel
from sysid.identify.estimate import Estimate, Task
from sysid.identify.gaussian import inverse
from sysid.identify.output_error.problem import OutputErrorFit
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.window_fit import WindowFit
from sysid.identify.parameters import Parameter, Parameters
from sysid.physics.vectors import Input

_OF_DRIVE = {"ct", "cq", "spin"}
_SPIN, _OWN_EFFECTS = {"Cn_qspin", "Cm_rspin"}, ("delay", "lag", "rate_limit")


class _Candidate(NamedTuple):
    """Its column is the change of the response when the parameter goes from `present` to `trial`.

    An effect that the servo lacks so far has no `present`: it is there at its trial value, or not at all.
    """

    row: Parameter
    present: float | None
    trial: float

    @property
    def prior_std(self) -> float:
        return 1.0 if self.present is None else self.row.prior_std / abs(self.trial - self.present)


def with_better_terms(task: Task, fit: OutputErrorFit) -> Estimate | None:
    """The start of a larger model; None if nothing that could be added predicts better."""
    fits, estimate, whole = list(fit.solution.fits.values()), fit.estimate, fit.problem.parameters
    tests = [one for one in fits if one.window.surfaces]
    candidates = list(_candidates(task, estimate, tests)) if len(tests) >= SETTINGS.enough_windows else []
    if not candidates:
        return None
    trials = [(candidate.row.name, candidate.trial) for candidate in candidates]
    size = len(whole) + len(candidates)
    H, g = np.zeros((len(fits), size, size)), np.zeros((len(fits), size))
    for i, (information, gradient) in enumerate(in_parallel(lambda one: one.with_trials(trials), fits)):
        columns = np.r_[fits[i].columns, len(whole) : size]
        H[i][np.ix_(columns, columns)], g[i, columns] = np.nan_to_num(information), np.nan_to_num(gradient)
    prior, pull = np.diag(np.r_[np.zeros(len(whole)), [c.prior_std**-2 for c in candidates]]), np.zeros(size)
    prior[: len(whole), : len(whole)] = fit.problem.information
    pull[: len(whole)] = fit.problem.information_vector - fit.problem.information @ fit.solution.vector

    step, chosen = _forward_selection(H, g, prior, pull, np.flatnonzero(whole.free).tolist(), candidates, fit)
    if not chosen:
        return None
    values, rows = whole.named(whole.within_bounds(fit.solution.vector + step[: len(whole)])), list(estimate.parameters)
    for column in chosen:
        row, present, trial = candidates[column - len(whole)]
        values[row.name] = trial if present is None else present + step[column] * (trial - present)
        rows.append(row)
    for row, start in _companions(task, {row.name for row in rows}, values, tests):
        values[row.name] = start
        rows.append(row)
    table = Parameters(rows).starting_at(values)
    return replace(estimate, parameters=table, vector=table.within_bounds(table.start))


def _companions(
    task: Task, names: set[str], values: Mapping[str, float], tests: Sequence[WindowFit]
) -> Iterator[tuple[Parameter, float]]:
    """What has one cause comes together, since half of it would be biased by the other half.

    A servo that shows one real effect has them all, servos that differ in one respect differ in others, and a
    propeller's spin couples pitch and yaw both ways.
    """
    further, flown = names & PLACES.keys() - {"delay", "lag"}, _flown(tests)
    differ = any(PLACES[name][0] for name in further)
    for row in (row for row in task.candidates if row.name not in names):
        surface, effect = PLACES.get(row.name, (None, ""))
        if row.name in _SPIN and names & _SPIN:
            yield row, -sum(values.get(name, 0.0) for name in _SPIN)
        elif further and effect and (not surface or (differ and surface in flown[1:] and effect in _OWN_EFFECTS)):
            unlimited = _peak_rate(tests, surface or flown[0]) if effect == "rate_limit" else math.inf
            yield row, min(values.get(effect, math.inf if effect == "rate_limit" else row.prior_mean), 0.9 * unlimited)


def _flown(tests: Sequence[WindowFit]) -> list[str]:
    """The commanded surfaces with test inputs. The first has the common values, so it needs none of its own."""
    return [name for name in SURFACES if any(name in one.window.surfaces & {*one.window.commands} for one in tests)]


def _peak_rate(tests: Sequence[WindowFit], surface: str | None) -> float:
    flown = [
        (one, name) for one in tests for name in one.window.surfaces & {*one.window.commands} if surface in (None, name)
    ]
    steps = [
        (np.abs(np.diff(one.response.inputs[:, Input[name]])).max(), one.window.dt / one.response.stride)
        for one, name in flown
    ]
    return float(np.median([step / dt for step, dt in steps]))


def _candidates(task: Task, estimate: Estimate, tests: Sequence[WindowFit]) -> Iterator[_Candidate]:
    values, flown = estimate.values, _flown(tests)
    for row in (row for row in task.candidates if row.name not in values):
        surface, effect = PLACES.get(row.name, (None, ""))
        if row.name in FACTORS:
            curved = (
                len(FACTORS[row.name]) > 1 and coefficient_of(row.name) != "CD" and not _OF_DRIVE & {*FACTORS[row.name]}
            )
            std = row.prior_std * (SETTINGS.curvature if curved else 1.0)
            yield _Candidate(row._replace(prior_std=std), 0.0, std)
        elif not flown or (surface and surface not in flown[1:]):
            continue
        elif surface and effect in values:
            yield _Candidate(row, values[effect], values[effect] + 0.1 * row.prior_std)
        elif effect == "rate_limit":
            yield from (
                _Candidate(row, None, max(share * _peak_rate(tests, surface), row.lower))
                for share in SETTINGS.rate_trials
            )
        elif not surface:
            yield _Candidate(row, 0.0 if effect == "backlash" else None, row.prior_mean)


def _forward_selection(
    H: Array,
    g: Array,
    prior: Array,
    pull: Array,
    base: list[int],
    candidates: Sequence[_Candidate],
    fit: OutputErrorFit,
) -> tuple[Array, list[int]]:
    """Add the column that most lowers the cost of each window when that is left out, while one clearly does.

    Returns the Newton step of the larger model, and its new columns.
    """
    size, chosen = len(pull), list[int]()
    first, whole, gradient = size - len(candidates), H.sum(axis=0) + prior, g.sum(axis=0) + pull
    one_sided = np.array([c.present is None or c.row.name == "backlash" for c in candidates])
    names = np.array([candidate.row.name for candidate in candidates])
    of_servo = np.array([name in PLACES for name in names])
    imitating = np.array([bool({"de", "da", "dr", "alphadot"} & {*FACTORS.get(name, ())}) for name in names])
    price = SETTINGS.least_gain * fit.uncertainty.overconfidence
    while len(chosen) < SETTINGS.most_at_once:
        kept, rest = np.array(base + chosen, dtype=np.int64), np.arange(first, size, dtype=np.int64)
        gains = np.array(
            [_gains(whole - H_i, gradient - g_i, H_i, g_i, kept, rest) for H_i, g_i in zip(H, g, strict=True)]
        )
        # One window's gain may be a gust, so the largest counts only as much as the next.
        ranked = np.sort(gains, axis=0)
        sure = gains.sum(axis=0) - ranked[-1] + ranked[-2]
        sizes = _added(whole, gradient, kept, rest)[1]
        scatter = np.sqrt(np.sum(np.minimum(gains, 0) ** 2, axis=0))
        allowed = ~np.isin(names, names[[column - first for column in chosen]]) & (
            ~one_sided | (sizes > SETTINGS.least_trial_share)
        )
        allowed &= of_servo | (np.abs(sizes) < SETTINGS.most_unusual)
        allowed &= sure > price + SETTINGS.consistency * scatter
        # Curved control power and α̇ can imitate a servo, so they wait for a round in which the servo needs nothing.
        if (allowed & of_servo).any() or of_servo[[column - first for column in chosen]].any():
            allowed &= ~imitating
        if not allowed.any():
            break
        chosen.append(int(rest[np.argmax(np.where(allowed, sure, -np.inf))]))
    kept, step = np.array(base + chosen, dtype=np.int64), np.zeros(size)
    step[kept] = inverse(whole[np.ix_(kept, kept)]) @ gradient[kept]
    return step, chosen


def _added(information: Array, gradient: Array, kept: Indices, rest: Indices) -> tuple[Array, Array, Array]:
    """The Newton step of `kept`; and for each of `rest` added alone, its own step, and how that moves `kept`."""
    solver = inverse(information[np.ix_(kept, kept)])
    step, moves = solver @ gradient[kept], solver @ information[np.ix_(kept, rest)]
    left = np.maximum(information[rest, rest] - np.sum(information[np.ix_(kept, rest)] * moves, axis=0), 1e-6)
    return step, (gradient[rest] - step @ information[np.ix_(kept, rest)]) / left, -moves


def _gains(others: Array, gradient: Array, H: Array, g: Array, kept: Indices, rest: Indices) -> Array:
    """How much each of `rest`, fitted to the other windows, lowers the cost δᵀHδ − 2gᵀδ of this one."""
    step, sizes, moves = _added(others, gradient, kept, rest)
    left, cross = g - H[:, kept] @ step, H[np.ix_(kept, rest)]
    along = left[rest] + left[kept] @ moves
    curvature = H[rest, rest] + np.sum((2 * cross + H[np.ix_(kept, kept)] @ moves) * moves, axis=0)
    return 2 * sizes * along - sizes**2 * curvature
