"""From a model, or from an aircraft file alone, to a flight test."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.handbook import handbook_model
from sysid.aircraft.model import Model, ModelLike, as_model, as_model_or_aircraft, density_of
from sysid.aircraft.properties import is_tailless, lift_at_speed, other_aircraft, travel_of
from sysid.common.display import Displayed
from sysid.common.documents import checked
from sysid.common.files import PathLike
from sysid.common.problems import InputError, Notice
from sysid.common.wording import Listing
from sysid.design import cautions
from sysid.design.bands import Contributions, contributions, identifiable_bands
from sysid.design.envelope import Envelope, Prediction, check_plan
from sysid.design.input_timing import aimed_runs
from sysid.design.plan import Limits, Plan, Run, plan_from
from sysid.design.precision import Precision, forecast
from sysid.design.racetrack import Racetrack, racetrack
from sysid.physics.linear import LinearModel, linearise
from sysid.physics.trim import trim

_ICED_ALPHA_DEG = 10.0
_FIRST_FLIGHT_TRAVEL = 0.2
# The same inputs at other speeds separate what changes with α from what does not.
_OTHER_SPEEDS, _AT_OTHER_SPEEDS = (1.2, 0.85), ("elevator 3211", "aileron doublet")
_SLOW_LIFT_COEFFICIENT = 0.6


@dataclass(frozen=True, repr=False)
class Design(Displayed):
    """A plan, and what it rests on.

    `predictions` go with `plan.distinct_runs()`; an unstable model has no `precisions`.
    """

    model: Model
    plan: Plan
    linear: LinearModel
    contributions: tuple[Contributions, ...]
    predictions: tuple[Prediction, ...]
    precisions: tuple[Precision, ...]
    racetrack: Racetrack
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them."""
        level = self.linear.trim
        return {
            "airspeed": level.airspeed,
            "air_density": level.rho,
            "trim": {"alpha": level.alpha, "elevator": level.elevator, "throttle": level.throttle},
            "modes": {name: mode.to_dict() for name, mode in self.linear.modes.items()},
            "bands": identifiable_bands(self.contributions),
            "limits": self.plan.limits.model_dump(),
            "maneuvers": [maneuver.model_dump(exclude_none=True) for maneuver in self.plan.maneuvers],
            "precision": {
                entry.name: {k: v for k, v in vars(entry).items() if k != "name"} for entry in self.precisions
            },
            "racetrack": {key: value for key, value in vars(self.racetrack).items() if key != "legs"},
            "warnings": [asdict(warning) for warning in self.warnings],
        }

    def _headline(self) -> str:
        return f"{self.plan._headline()} about {self.linear.trim.airspeed:g} m/s"

    def _listing(self) -> Listing:
        return self.plan._listing()


def design_inputs(
    model: ModelLike | Aircraft,
    airspeed: float | None = None,
    *,
    limits: Mapping[str, float] | None = None,
    iced: ModelLike | None = None,
    plan: Plan | PathLike | None = None,
) -> Design:
    """Plan a flight test, and predict what it will buy.

    Parameters
    ----------
    model
        The present model. An `Aircraft` alone, or its `.toml` file, gives a first flight.
    airspeed
        True, in m/s. By default that of the fit.
    limits
        Any keys of the plan file's `[limits]`.
    iced
        An iced model, which is checked against the plan for warnings only.
    plan
        A plan or its file, to be checked and predicted. None is made then.

    Returns
    -------
    Design
        The `plan`, the `linear` model that it was timed on, and `warnings`.

    Raises
    ------
    InputError
        If the model lacks needed terms or cannot be trimmed, or if the limits cannot be kept.

    Examples
    --------
    >>> model = sysid.load_model("clean.json")
    >>> design = sysid.design_inputs(model, limits={"attitude_deg": 30})
    >>> design.plan.limits.attitude_deg
    30.0
    """
    if isinstance(model := as_model_or_aircraft(model), Aircraft):
        model = handbook_model(model, rudder=not is_tailless(model))
    iced = None if iced is None else as_model(iced)
    if iced and (unlike := other_aircraft(model.aircraft, iced.aircraft)):
        raise InputError(f"The iced model is of another aircraft ({unlike}). Leave it out, or give this aircraft's.")
    given, source = (None, "The plan") if plan is None else plan_from(plan)
    if given and airspeed is not None:
        raise InputError.about(source, "a plan has its own airspeeds. Edit them there, and give no other.")
    linear = linearise(model, given.maneuvers[0].airspeed if given else airspeed, rho=density_of(model))
    usual = given.limits if given else _usual_limits(model)
    chosen = checked(Limits, usual.model_dump() | dict(limits or {}), "the limits")

    warnings = cautions.model_cautions(model, linear)
    # The motion of an unstable aircraft after its input depends on the autopilot that catches it, which is unknown.
    predictable = all(warning.code != "unstable" for warning in warnings)
    if given:
        made = given.model_copy(update={"limits": chosen})
        predictions = check_plan(made, model, source)
        warnings += cautions.servo_cautions(made, model.servo)
        expected = forecast(model, made.distinct_runs()) if predictable else None
    else:
        runs, notices = _sized_runs(model, linear, chosen)
        warnings += notices
        expected = forecast(model, runs) if predictable else None
        repeats = expected.best_repeats() if expected else [2] * len(runs)
        maneuvers = tuple(m for run, n in zip(runs, repeats, strict=True) for m in run.changed(repeats=n).maneuvers)
        made = Plan(name=model.aircraft.name, hold=runs[0].hold, limits=chosen, maneuvers=maneuvers)
        predictions = check_plan(made, model, source)
    warnings += cautions.iced_cautions(made, iced) if iced else []

    fastest = max(abs(pole) for mode in linear.modes.values() for pole in mode.poles)
    terms = contributions(model, linear, 10.0 ** math.ceil(math.log10(2 * fastest)) * np.logspace(-3, 0, 181))
    precisions = tuple(expected.precisions([run.repeats for run in made.distinct_runs()]) if expected else ())
    track = racetrack(made, predictions)
    return Design(model, made, linear, tuple(terms), tuple(predictions), precisions, track, tuple(warnings))


def _usual_limits(model: Model) -> Limits:
    """The model has no stall, so α keeps to a usual limit, a lower one with ice, or to what has already been flown."""
    usual = _ICED_ALPHA_DEG if cautions.is_iced(model) else Limits().alpha_deg
    flown = math.degrees(model.conditions.alpha[1]) if model.conditions else 0.0
    return Limits(alpha_deg=round(min(max(usual, flown), 20.0), 1))


def _sized_runs(model: Model, linear: LinearModel, limits: Limits) -> tuple[list[Run], list[Notice]]:
    """The runs at their amplitudes, and what sizing them showed."""
    envelope, first_flight = Envelope(model, linear.trim, limits), model.method == "handbook"
    if cramped := envelope.cramped():
        raise InputError(
            f"Level flight at {linear.trim.airspeed:g} m/s leaves no room for an input: {'; '.join(cramped)}. "
            "Choose another airspeed, or widen that limit if the aircraft can take it."
        )
    aimed = aimed_runs(linear, first_flight)
    sized = [_sized(envelope, run) for run in aimed]
    runs = [run for run in sized if run]
    if not runs:
        unstable = "".join(f" {notice.message}" for notice in cautions.instabilities(linear, "model"))
        raise InputError(f"No useful input keeps the limits.{unstable} Widen them, or fit a better model.")
    if first_flight:
        most = _FIRST_FLIGHT_TRAVEL * math.degrees(travel_of(model.aircraft.controls))
        runs = [_capped(run, most) for run in runs]
    else:
        runs += [run for share in _OTHER_SPEEDS for run in _at_another_speed(envelope, share, runs)]
    dropped = [run.name for run, kept in zip(aimed, sized, strict=True) if not kept]
    return runs, cautions.left_out(dropped) + (
        [] if first_flight else cautions.doubtful_stability(envelope.variants[1])
    )


def _sized(envelope: Envelope, run: Run) -> Run | None:
    """Surfaces that move at once keep the proportions that they would have alone."""
    if len(run.maneuvers) > 1:
        run = run.with_amplitudes([envelope.nominal_factor(Run((m,), run.hold)) or 1e-6 for m in run.maneuvers])
    return envelope.largest(run)


def _capped(run: Run, most: float) -> Run:
    return run.with_amplitudes([round(min(maneuver.amplitude_deg, most), 2) for maneuver in run.maneuvers])


def _at_another_speed(envelope: Envelope, share: float, runs: list[Run]) -> list[Run]:
    """Never larger than at the main speed, never beyond the speeds already flown, and never near the stall."""
    model, level = envelope.model, envelope.level
    speed = share * level.airspeed
    if model.conditions:
        speed = float(np.clip(speed, model.conditions.airspeed[0], model.conditions.airspeed[2]))
    speed = round(speed, 1)
    lift = lift_at_speed(model.aircraft, speed, level.rho)
    change = speed / level.airspeed - 1
    if change / (share - 1) < 0.4 or abs(change) > 0.25 or (change < 0 and lift > _SLOW_LIFT_COEFFICIENT):
        return []
    try:
        other = Envelope(model, trim(model, speed, level.rho), envelope.limits)
    except InputError:
        return []
    wanted = [] if other.cramped() else [run for run in runs if run.name in _AT_OTHER_SPEEDS]
    moved = [(other.largest(run.changed(airspeed=speed)), run.maneuvers[0].amplitude_deg) for run in wanted]
    return [_capped(run, most) for run, most in moved if run]
