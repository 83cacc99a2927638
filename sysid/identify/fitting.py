"""The whole fit: consistency and air data, equation error for a start, output error, and the balance of forces."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from sysid.aircraft.aircraft import Aircraft, find_aircraft_file, load_aircraft
from sysid.aircraft.handbook import standard_terms
from sysid.aircraft.model import Model, Servo
from sysid.aircraft.properties import differences, inertia_of
from sysid.aircraft.terms import AXES, COEFFICIENTS, CONTROL_POWER, FACTORS, LATERAL, SIGNS, coefficient_of
from sysid.common.files import PathLike
from sysid.common.problems import InputError, check_choice
from sysid.common.signals import SURFACES
from sysid.flight.flight import Flight
from sysid.identify.data.loading import Logs, gather, sources_of
from sysid.identify.data.preparation import Record
from sysid.identify.data.windows import Span, choose_spans, moving_surfaces
from sysid.identify.drag_polar import Balance
from sysid.identify.equation_error.estimation import equation_error
from sysid.identify.equation_error.regression import Regression
from sysid.identify.equation_error.selection import chosen_terms, stepwise_terms
from sysid.identify.equation_error.servo_search import find_servo
from sysid.identify.estimate import Estimate, Task, with_drag
from sysid.identify.output_error.estimation import refine
from sysid.identify.priors import prior_of
from sysid.identify.result import FitResult, Stages, result_of

Method = Literal["auto", "equation-error", "output-error"]
Axes = Literal["both", "longitudinal", "lateral"]

_COEFFICIENTS_OF = {"both": COEFFICIENTS, **AXES}
_SURFACES_OF = {"both": SURFACES, "longitudinal": ("elevator",), "lateral": ("aileron", "rudder")}
_CLEARLY = 4.0


def fit(
    logs: Logs,
    aircraft: Aircraft | None = None,
    *,
    method: Method = "auto",
    axes: Axes = "both",
    windows: Sequence[tuple[float, float]] = (),
    baseline: Model | None = None,
    terms: Sequence[str] = (),
    select_terms: bool = False,
    merge: PathLike | None = None,
) -> FitResult:
    """Fit one model to a log, a folder of logs, a `Flight`, or several of these.

    The aircraft defaults to the baseline's copy, else to the `aircraft.toml` nearest to the first log. `windows` are
    (start, end) on the logs' clocks, in place of the manoeuvres that would be found. `baseline` is the clean model,
    when the logs are of the iced aircraft.

    `terms` names derivatives: `+name` adds one, `-name` removes one, and plain names replace those of their
    coefficient. Raises `InputError` if the logs cannot be used.
    """
    check_choice("method", method, get_args(Method))
    check_choice("choice of axes", axes, get_args(Axes))
    sources = sources_of(logs)
    aircraft = aircraft or (baseline.aircraft if baseline else _aircraft_near(sources[0][0]))
    if baseline and (unlike := differences(baseline.aircraft, aircraft)):
        raise InputError(f"The baseline is of another aircraft ({unlike}). Give this aircraft's clean model.")
    gathered = gather(sources, aircraft, axes != "longitudinal", baseline, merge)
    records = gathered.records
    aircraft = _as_flown(aircraft, records, baseline)
    surfaces = moving_surfaces(records, SURFACES)
    spans = _spans(records, [surface for surface in surfaces if surface in _SURFACES_OF[axes]], windows)

    names = chosen_terms(_standard_terms("rudder" in surfaces, baseline), terms)
    fit_thrust = aircraft.propulsion is None and not (baseline and baseline.thrust)
    fit_thrust = fit_thrust and not _thrust_is_logged(records)
    task = Task(aircraft, records, spans, prior_of(aircraft, names, baseline), baseline, fit_thrust)
    regression = Regression(records, spans, task.airframe())
    reported = _COEFFICIENTS_OF[axes]
    servo = find_servo(regression, [name for name in names if coefficient_of(name) in reported])
    if select_terms:
        selected = stepwise_terms(regression, names, servo, [wish.lstrip("+") for wish in terms])
        names = [name for name in FACTORS if name in (selected if coefficient_of(name) in reported else names)]
    task = replace(task, prior=prior_of(aircraft, names, baseline, _reversed_surfaces(regression, task, servo)))

    balance = Balance(records, task.airframe(), servo, fit_thrust)
    start = _start(task, regression, balance, servo)
    if fit_thrust:
        regression = Regression(records, spans, task.airframe(start.thrust))
    refinement = fits = None
    if method == "equation-error":
        estimate, fits = equation_error(task, regression, servo, start.thrust)
    else:
        refinement = refine(task, start, balance.anchors(start.by_name, start.thrust))
        estimate = refinement.estimate
    estimate = with_drag(estimate, balance, task.prior)
    names = [name for name in names if coefficient_of(name) in reported]
    return result_of(Stages(task, gathered, regression, servo, balance, fits, refinement), estimate, names)


def fit_campaign(
    folder: PathLike,
    aircraft: Aircraft | None = None,
    *,
    method: Method = "auto",
    axes: Axes = "both",
    terms: Sequence[str] = (),
    select_terms: bool = False,
) -> dict[str, FitResult]:
    """Fit `folder/clean`, then `folder/iced`, if it has logs, with that as its baseline. The keys are those names."""
    aircraft = aircraft or _aircraft_near(Path(folder))
    fit_part = partial(fit, aircraft=aircraft, method=method, axes=axes, terms=terms, select_terms=select_terms)
    results, iced = {"clean": fit_part(Path(folder) / "clean")}, Path(folder) / "iced"
    if iced.is_dir() and any(not entry.name.startswith(".") for entry in iced.iterdir()):
        results["iced"] = fit_part(iced, baseline=results["clean"].model)
    return results


def _aircraft_near(log: Path | Flight) -> Aircraft:
    if isinstance(log, Flight):
        raise InputError.about(log.name, "a loaded flight does not hold its aircraft. Give that too.")
    return load_aircraft(find_aircraft_file(log))


def _as_flown(aircraft: Aircraft, records: Sequence[Record], baseline: Model | None) -> Aircraft:
    """With the layout from the logs and the inertia spelt out, so that the model file stands alone."""
    layout: str | None = aircraft.controls.layout
    layout = layout or next((r.flight.layout for r in records if r.flight.layout), None)
    aircraft = aircraft.model_copy(update={"controls": aircraft.controls.model_copy(update={"layout": layout})})
    inertia = aircraft.inertia or inertia_of(baseline.aircraft if baseline else aircraft)
    return aircraft.model_copy(update={"inertia": inertia})


def _thrust_is_logged(records: Sequence[Record]) -> bool:
    without = [record.flight.name for record in records if not record.has_thrust]
    if 0 < len(without) < len(records):
        cause = "it has no thrust column, but other logs do. Give it in all or in none, or add [propulsion]."
        raise InputError.about(without[0], cause)
    return not without


def _spans(records: Sequence[Record], surfaces: list[str], windows: Sequence[tuple[float, float]]) -> list[Span]:
    name = records[0].flight.name + (" and the other logs" if len(records) > 1 else "")
    if not surfaces:
        cause = "the control surfaces never move. Log the servo outputs, and check [controls] in the aircraft file."
        raise InputError.about(name, cause)
    if spans := choose_spans(records, surfaces, windows):
        return spans
    t = records[0].flight.t[records[0].sound]
    if windows:
        cause = (
            f"--window holds under two seconds of flight. It flies from {t[0]:.1f} s to {t[-1]:.1f} s on its own clock."
        )
        raise InputError.about(name, cause)
    raise InputError.about(
        name, "it has no stretch of four seconds in steady flight without a gap. Use a longer log; see 'sysid inspect'."
    )


def _standard_terms(rudder: bool, baseline: Model | None) -> list[str]:
    """An iced set has its baseline's terms, for each coefficient that the baseline has."""
    known = {coefficient_of(name) for name in baseline.derivatives} if baseline else set()
    usual = [name for name in standard_terms(rudder) if coefficient_of(name) not in known]
    return [*usual, *(baseline.derivatives if baseline else ())]


def _reversed_surfaces(regression: Regression, task: Task, servo: Servo) -> list[str]:
    """Those that clearly act the wrong way when the prior takes no side."""
    powers = {surface: task.names.index(name) for surface, name in CONTROL_POWER.items() if name in task.names}
    mean = task.prior.mean.copy()
    mean[list(powers.values())] = 0
    values, errors = regression.estimate(replace(task.prior, mean=mean), servo)
    return [surface for surface, i in powers.items() if values[i] * SIGNS[task.names[i]] < -_CLEARLY * errors[i]]


def _start(task: Task, regression: Regression, balance: Balance, servo: Servo) -> Estimate:
    """Equation error, with the handbook's value wherever that gives the wrong sign, and for an axis not flown."""
    prior = task.prior
    values, errors = regression.estimate(prior, servo)
    unflown = not all("aileron" in record.flight for record in task.records)
    for i, name in enumerate(task.names):
        if (name in SIGNS and values[i] / prior.mean[i] < 0.2) or (unflown and coefficient_of(name) in LATERAL):
            values[i] = prior.mean[i]
    start = Estimate(task.names, values, np.diag(np.r_[errors, 0] ** 2), (errors / prior.spread) ** 2, servo, None)
    drag = balance.fit_drag(start.by_name, prior)
    values[[task.names.index(name) for name in drag.names]] = drag.values
    return replace(start, thrust=drag.thrust or (task.baseline.thrust if task.baseline else None))
