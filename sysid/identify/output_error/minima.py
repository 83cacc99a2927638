"""The search for a better minimum. A servo's lag and a mode's are two poles in a row, so they can trade places."""

import math
from dataclasses import replace

import numpy as np

from sysid.aircraft.terms import coefficient_of
from sysid.common.arrays import Array
from sysid.common.signals import SURFACES
from sysid.identify.drag.whole_flights import WholeFlights
from sysid.identify.estimate import Task
from sysid.identify.output_error.iteration import Solution, solve
from sysid.identify.output_error.problem import OutputErrorFit, pose, solved
from sysid.identify.output_error.settings import SETTINGS
from sysid.physics.integration import differentiate
from sysid.physics.vectors import Output, State


def best_minimum(task: Task, flights: WholeFlights, fit: OutputErrorFit) -> OutputErrorFit:
    """Start again with each quick mode's time constant for the lag: on a few windows, and on all if that looks good."""
    tests = [index for index in fit.solution.fits if task.windows[index].surfaces]
    if not (tests and fit.estimate.parameters["lag"].free and any(task.windows[index].commands for index in tests)):
        return fit
    few = _most_telling(fit, tests)
    for lag in _other_lags(fit, tests):
        # With the moments scaled alike, the response stays the same both when steady and at high frequencies.
        present, values = fit.estimate, fit.estimate.values
        scaled = {
            name: value * lag / values["lag"] for name, value in values.items() if coefficient_of(name) in ("Cl", "Cm")
        }
        table = present.parameters.starting_at(values | scaled | {"lag": lag})
        start, trial = replace(present, vector=table.start), fit.solution
        # The lag is held at first, or the first steps would slide back down the valley between the two.
        for parameters in (table.fixing({"lag": lag}), table):
            problem = pose(task, flights, replace(start, parameters=parameters), fit, plain=False)
            problem = replace(problem, trust=[trust * len(tests) / len(few) for trust in problem.trust])
            trial = solve(problem, trial, only=few, most_iterations=SETTINGS.trial_iterations)
            start = replace(start, vector=table.starting_at(problem.parameters.named(trial.vector)).start)
        if not _apart(start.values["lag"], values["lag"]) or advantage(trial, fit.solution) < -SETTINGS.alike:
            continue
        other = solved(task, flights, start, fit)
        if _apart(other.estimate.values["lag"], fit.estimate.values["lag"]):
            lead = advantage(other.solution, fit.solution)
            fit, other = (other, fit) if lead > 0 else (fit, other)
            fit = replace(fit, rival=other.estimate if abs(lead) < SETTINGS.alike else None)
    return fit


def _most_telling(fit: OutputErrorFit, tests: list[int]) -> list[int]:
    """For each surface, the windows with the most information on the lag."""
    fits, (lag,) = fit.solution.fits, fit.problem.parameters.positions(["lag"])
    ranked = sorted(tests, key=lambda i: -float(np.diag(fits[i].information)[fits[i].columns == lag][0]))
    best = ([i for i in ranked if surface in fits[i].window.surfaces][: SETTINGS.trial_windows] for surface in SURFACES)
    return sorted({index for indices in best for index in indices})


def _other_lags(fit: OutputErrorFit, tests: list[int]) -> list[float]:
    row, lags = fit.estimate.parameters["lag"], [fit.estimate.values["lag"]]
    for surface, state, rate in (("aileron", State.p, Output.p_dot), ("elevator", State.q, Output.q_dot)):
        flown = [one.response for index in tests if surface in (one := fit.solution.fits[index]).window.surfaces]
        if flown:
            slopes = [differentiate(r.plant, r.states[:1], r.inputs[:1], [state])[1][0, rate, 0] for r in flown]
            lag = -1 / min(float(np.median(slopes)), -1e-3)
            lags += [lag] * (row.lower < lag < row.upper and all(_apart(lag, other) for other in lags))
    return lags[1:]


def _apart(first: float, second: float) -> bool:
    return abs(math.log(first / second)) > SETTINGS.other_minimum


def advantage(first: Solution, second: Solution) -> float:
    """Vuong's statistic: by how many standard errors the first is likelier, over the windows that both used."""
    gains: Array = np.array(
        [second.fits[i].deviance - fit.deviance for i, fit in first.fits.items() if i in second.fits]
    )
    if not gains.size:
        return -math.inf
    # A few windows say little of the scatter, so it is at least that of a difference of chi-squares.
    return float(gains.sum() / np.sqrt(gains.size * gains.var() + 4 * np.abs(gains).sum() + 1e-12))
