"""The course of output error: a first fit, the search for a better minimum, the choice of terms, and a baseline's
share."""

from dataclasses import replace

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.terms import LONGITUDINAL, coefficient_of
from sysid.identify.assessment.comparison import SIGNIFICANT
from sysid.identify.drag.whole_flights import WholeFlights
from sysid.identify.estimate import Estimate, Task
from sysid.identify.output_error import noise
from sysid.identify.output_error.minima import advantage, best_minimum
from sysid.identify.output_error.problem import OutputErrorFit, solved
from sysid.identify.output_error.selection import with_better_terms
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.uncertainty import systematic_covariance

# Ice sits on leading edges. The others change little, and are shared with a baseline unless the data object.
_ICE_SENSITIVE = ("Cl_p", "Cl_da")


def output_error(task: Task, flights: WholeFlights, start: Estimate) -> OutputErrorFit:
    fit = solved(task, flights, start)
    if len(fit.solution.fits) < 0.5 * len(task.windows):
        # Equation error can give an unstable start; the handbook's never is.
        handbook = start.parameters.starting_at(start.values).starting_at(
            {n: start.parameters[n].prior_mean for n in start.derivatives}
        )
        fit = solved(task, flights, replace(start, vector=handbook.start))
    fit = best_minimum(task, flights, fit)
    rival, fit = fit.rival, _extended(task, flights, fit)
    if _misfits(fit):
        # The fine weights and the edge times would now chase what the model lacks, and predict badly: use plain ones.
        fit = _extended(task, flights, solved(task, flights, fit.estimate, fit, plain=True))
    if task.baseline:
        shared, found = _unchanged(task.baseline, fit.estimate), fit.estimate
        sharing = replace(found, parameters=found.parameters.fixing(shared))
        fit = solved(task, flights, sharing, fit, fit.plain, shared)
        fit = replace(fit, estimate=replace(fit.estimate, parameters=found.parameters))
    found = fit.estimate
    table = found.parameters.fixing({name: found.values[name] for name in found.shared})
    covariance = found.covariance + systematic_covariance(table, found.vector, found.covariance)
    if rival:
        # Two standard errors reach the other minimum.
        apart = table.starting_at(found.values).starting_at(rival.values).start - found.vector
        covariance += np.outer(apart, apart) / SIGNIFICANT**2
    return replace(fit, estimate=replace(found, covariance=covariance), rival=rival)


def _extended(task: Task, flights: WholeFlights, fit: OutputErrorFit) -> OutputErrorFit:
    """Each round's better model leaves smaller residuals, in which the next can see more."""
    first = fit
    for _ in range(SETTINGS.selection_rounds):
        if not (start := with_better_terms(task, fit)):
            break
        larger = solved(task, flights, start, fit, fit.plain, most_iterations=SETTINGS.round_iterations)
        if not advantage(larger.solution, fit.solution) > 0:
            break
        added = [name for name in start.parameters.names if name not in fit.estimate.parameters.names]
        fit = replace(larger, added=(*fit.added, *added))
    return fit if fit is first or fit.solution.converged else solved(task, flights, fit.estimate, fit, fit.plain)


def _misfits(fit: OutputErrorFit) -> bool:
    """Whether the errors follow the inputs, as with a stall, rather than the gusts."""
    following = np.median([levels[noise.SOURCE["surface"]].max() for levels in fit.solution.levels.values()])
    return bool(following > SETTINGS.surface_misfit or fit.uncertainty.overconfidence > SETTINGS.overconfidence)


def _unchanged(baseline: Model, estimate: Estimate) -> dict[str, float]:
    unchanged, errors, known = {}, estimate.errors, baseline.errors_of(list(baseline.derivatives))
    for name, value in estimate.derivatives.items():
        by_ice = name in _ICE_SENSITIVE or coefficient_of(name) in LONGITUDINAL
        if by_ice or estimate.parameters[name].given or not known.get(name):
            continue
        if abs(value - baseline.values[name]) < SIGNIFICANT * np.hypot(errors[name], known[name]):
            unchanged[name] = baseline.values[name]
    return unchanged
