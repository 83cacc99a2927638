"""The whole fit: consistency and air data, equation error for a start, output error, and the drag polar."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from sysid.aircraft.aircraft import Aircraft, AircraftLike, aircraft_for
from sysid.aircraft.handbook import standard_terms
from sysid.aircraft.model import Model, ModelLike, as_model
from sysid.aircraft.properties import differences, inertia_of
from sysid.aircraft.servo import Servo
from sysid.aircraft.terms import AXES, COEFFICIENTS, CONTROL_POWER, FACTORS, LATERAL, SIGNS, coefficient_of
from sysid.common.archives import entries, is_folder
from sysid.common.files import PathLike
from sysid.common.problems import InputError, check_choice
from sysid.common.signals import SURFACES
from sysid.formats.table.reading import LogLike
from sysid.identify.data.loading import Logs, load_logs, on_the_day, sources_of
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.data.window_choice import moving_surfaces, windows_to_fit
from sysid.identify.drag.choice import choose_drive
from sysid.identify.drag.polar import DriveFit, with_drag
from sysid.identify.drag.whole_flights import WholeFlights
from sysid.identify.equation_error.estimation import start_at
from sysid.identify.equation_error.regression import Regression
from sysid.identify.equation_error.selection import candidate_terms, chosen_terms, optional_parameters, stepwise_terms
from sysid.identify.equation_error.servo_search import find_servo
from sysid.identify.estimate import AIRSPEED_SCALE, Estimate, Task
from sysid.identify.output_error.estimation import output_error
from sysid.identify.parameters import Parameters
from sysid.identify.priors import given_values, model_parameters
from sysid.identify.result import FitResult, Stages, result_of
from sysid.sources.finding import campaign_in

Method = Literal["auto", "equation-error", "output-error", "ols"]
Axes = Literal["both", "longitudinal", "lateral"]

_COEFFICIENTS_OF = {"both": COEFFICIENTS, **AXES}
_SURFACES_OF = {"both": SURFACES, "longitudinal": ("elevator",), "lateral": ("aileron", "rudder")}
# Standard errors on the wrong side of zero at which a surface is taken for reversed.
_CLEARLY = 4.0


def fit(
    logs: Logs,
    aircraft: AircraftLike | None = None,
    *,
    method: Method = "auto",
    axes: Axes = "both",
    windows: Sequence[tuple[float, float]] = (),
    baseline: ModelLike | None = None,
    terms: Sequence[str] = (),
    select_terms: bool = False,
    merge: LogLike | None = None,
    fix: Mapping[str, float] | None = None,
    prior: Mapping[str, tuple[float, float]] | None = None,
    standard: bool = False,
) -> FitResult:
    """Fit one aerodynamic model to one or more flights.

    Parameters
    ----------
    logs
        A log, a folder or zip file of logs, a DataFrame, a `Flight`, or several of these.
    aircraft
        By default the baseline's copy, else the `aircraft.toml` nearest to the first log.
    method
        `output-error`, which is also `auto`; `equation-error`; or `ols`, the textbook regression.
    axes
        `both`, `longitudinal` or `lateral`.
    windows
        (start, end) in seconds on the logs' clocks, in place of the manoeuvres that would be found.
    baseline
        The clean model, when the logs are of the iced aircraft.
    terms
        Names of derivatives: `+name` adds one, `-name` removes one, and plain standard names replace those of their
        coefficient.
    select_terms
        Choose the terms by stepwise regression. What `terms` adds or removes stays so.
    merge
        A second log of the same flight, on any clock, that supplies the signals which the first lacks.
    fix
        Values to hold, by the name of a derivative, or of a servo's key such as `delay` or `rudder_lag`.
    prior
        A value and its standard deviation, by the same names, in place of the usual prior.
    standard
        Add no terms and no servo effects of the fit's own choosing.

    Returns
    -------
    FitResult
        The `model`, with its standard errors and `warnings`.

    Raises
    ------
    InputError
        If the logs cannot be used.

    Examples
    --------
    >>> model = sysid.fit("logs/clean/dune", fix={"CY_p": 0.0}).model
    >>> round(model.derivatives["CL_alpha"].value), model.derivatives["CY_p"].fixed
    (4, True)
    """
    check_choice("method", method, get_args(Method))
    check_choice("choice of axes", axes, get_args(Axes))
    given, sources = given_values(fix or {}, prior or {}), sources_of(logs)
    baseline = None if baseline is None else as_model(baseline)
    aircraft = aircraft_for(sources[0][0], aircraft, baseline.aircraft if baseline else None)
    if baseline and (unlike := differences(baseline.aircraft, aircraft)):
        raise InputError(f"The baseline is of another aircraft ({unlike}). Give this aircraft's clean model.")
    loaded = load_logs(sources, aircraft, axes != "longitudinal", baseline, merge, windows)
    prepared, reported = loaded.logs, _COEFFICIENTS_OF[axes]
    aircraft, surfaces = _as_flown(aircraft, prepared, baseline), moving_surfaces(prepared, SURFACES)
    # The layout decides what inertia is assumed, and only the logs may have told it.
    prepared = [log.with_inertia(aircraft.inertia) for log in prepared]
    chosen = windows_to_fit(prepared, [surface for surface in surfaces if surface in _SURFACES_OF[axes]], windows)

    def parameters_of(names: Sequence[str], reversed_surfaces: Sequence[str] = ()) -> Parameters:
        table = model_parameters(aircraft, names, baseline, given, reversed_surfaces)
        return _without_unseen(table, prepared, servos=method != "ols")

    usual = _standard_terms("rudder" in surfaces, baseline)
    names, named = chosen_terms(usual, terms, given), {*given, *(wish.lstrip("+-") for wish in terms)}
    removed, textbook = {*usual, *named} - set(names), method == "ols"
    task = Task(
        aircraft, prepared, chosen, parameters_of(names), baseline, _must_fit_thrust(aircraft, prepared, baseline)
    )
    known = baseline.thrust if baseline else None
    task = task.with_throttle_lag(baseline.servo.values.get("throttle_lag") if baseline and known else None)
    regression = Regression(task.logs, task.windows, task.airframe())
    servo = find_servo(regression, task.parameters, reported)
    reversed_surfaces = _reversed_surfaces(regression, task.parameters, servo)
    if select_terms:
        selected = stepwise_terms(regression, parameters_of(candidate_terms(names, removed)), names, servo, kept=named)
        names = [name for name in FACTORS if name in (selected if coefficient_of(name) in reported else names)]
    task = replace(task, parameters=parameters_of(names, reversed_surfaces))
    if not (standard or baseline):
        replaced = {coefficient_of(wish) for wish in terms if wish in usual} | {*COEFFICIENTS} - {*reported}
        optional = optional_parameters(aircraft, names, removed | replaced, any(log.has_servos for log in prepared))
        task = replace(task, candidates=parameters_of(optional).only(optional))

    table = Parameters([*task.parameters, AIRSPEED_SCALE])
    start = start_at(
        regression, Estimate(table, table.start, np.diag(table.prior_std**2), table.prior_std, known), servo
    )
    flights = WholeFlights(aircraft, task.logs, servo)
    start, drive = with_drag(
        flights, start, choose_drive(flights, start) if task.fit_thrust else DriveFit("given", thrust=known)
    )
    if task.fit_thrust or textbook:
        task = task.with_throttle_lag(drive.lag)
        regression = Regression(task.logs, task.windows, task.airframe(start.thrust), plain=textbook)
    iterated = output_error(task, flights, start) if method in ("auto", "output-error") else None
    return result_of(Stages(task, loaded, regression, flights, drive, start, iterated, textbook), reported)


def fit_campaign(
    folder: PathLike,
    aircraft: AircraftLike | None = None,
    *,
    method: Method = "auto",
    axes: Axes = "both",
    terms: Sequence[str] = (),
    select_terms: bool = False,
    fix: Mapping[str, float] | None = None,
    prior: Mapping[str, tuple[float, float]] | None = None,
    standard: bool = False,
) -> dict[str, FitResult]:
    """Fit the clean aircraft, and then the iced one with that as its baseline.

    Parameters
    ----------
    folder
        It holds `clean/`, and perhaps `iced/`.
    aircraft
        By default the nearest `aircraft.toml`.
    method
        `output-error`, which is also `auto`; `equation-error`; or `ols`, the textbook regression.
    axes
        `both`, `longitudinal` or `lateral`.
    terms
        Names of derivatives: `+name` adds one, `-name` removes one, and plain standard names replace those of their
        coefficient.
    select_terms
        Choose the terms by stepwise regression. What `terms` adds or removes stays so.
    fix
        Values to hold, by the name of a derivative, or of a servo's key such as `delay` or `rudder_lag`.
    prior
        A value and its standard deviation, by the same names, in place of the usual prior.
    standard
        Add no terms and no servo effects of the fit's own choosing.

    Returns
    -------
    dict of FitResult
        Under `clean`, and under `iced` if that folder has logs.

    Raises
    ------
    InputError
        If the logs cannot be used.

    Examples
    --------
    >>> list(sysid.fit_campaign("logs", method="equation-error"))
    ['clean', 'iced']
    """
    folder = campaign_in(Path(folder)) or Path(folder)
    aircraft = aircraft_for(folder, aircraft)
    fit_part = partial(
        fit, method=method, axes=axes, terms=terms, select_terms=select_terms, fix=fix, prior=prior, standard=standard
    )
    clean, iced = folder / "clean", folder / "iced"
    results = {"clean": fit_part(clean, on_the_day(aircraft, clean))}
    if is_folder(iced) and any(not entry.name.startswith(".") for entry in entries(iced)):
        results["iced"] = fit_part(iced, on_the_day(aircraft, iced), baseline=results["clean"].model)
    return results


def _as_flown(aircraft: Aircraft, logs: Sequence[PreparedLog], baseline: Model | None) -> Aircraft:
    """With the layout from the logs and the inertia spelt out, so that the model file stands alone."""
    layout: str | None = aircraft.controls.layout
    layout = layout or next((log.flight.layout for log in logs if log.flight.layout), None)
    aircraft = aircraft.model_copy(update={"controls": aircraft.controls.model_copy(update={"layout": layout})})
    inertia = aircraft.inertia or inertia_of(baseline.aircraft if baseline else aircraft)
    return aircraft.model_copy(update={"inertia": inertia})


def _must_fit_thrust(aircraft: Aircraft, logs: Sequence[PreparedLog], baseline: Model | None) -> bool:
    if (baseline and baseline.thrust) or aircraft.propulsion:
        return not (baseline and baseline.thrust) and bool(aircraft.propulsion and aircraft.propulsion.diameter)
    without = [log.flight.name for log in logs if not log.has_thrust]
    if 0 < len(without) < len(logs):
        cause = "it has no thrust column, but other logs do. Give it in all or in none, or add [propulsion]."
        raise InputError.about(without[0], cause)
    return bool(without)


def _standard_terms(rudder: bool, baseline: Model | None) -> list[str]:
    """An iced set has its baseline's terms, for each coefficient that the baseline has."""
    known = {coefficient_of(name) for name in baseline.derivatives} if baseline else set()
    usual = [name for name in standard_terms(rudder) if coefficient_of(name) not in known]
    return [*usual, *(baseline.derivatives if baseline else ())]


def _without_unseen(parameters: Parameters, logs: Sequence[PreparedLog], servos: bool) -> Parameters:
    """Measured deflections have passed the servos, and a log without an aileron shows nothing of the lateral axis."""
    unseen = {} if servos and any(log.has_servos for log in logs) else Servo().values
    if not all("aileron" in log.flight for log in logs):
        unseen |= {row.name: row.start for row in parameters if coefficient_of(row.name) in LATERAL}
    return parameters.fixing({name: value for name, value in unseen.items() if not parameters[name].given})


def _reversed_surfaces(regression: Regression, parameters: Parameters, servo: Servo) -> list[str]:
    """Those that clearly act the wrong way when the prior takes no side."""
    powers = {surface: name for surface, name in CONTROL_POWER.items() if name in parameters.names}
    neutral = (
        row._replace(prior_mean=0.0) if row.name in powers.values() and not row.given else row for row in parameters
    )
    values, errors = map(parameters.named, regression.estimate(Parameters(neutral), servo))
    return [surface for surface, name in powers.items() if values[name] * SIGNS[name] < -_CLEARLY * errors[name]]
