"""Whether a model is good enough to tune from, and what stands in for what it lacks."""

from collections.abc import Iterator, Sequence

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Model, on_aircraft
from sysid.aircraft.properties import ASSUMED_TRAVEL_DEG, calibrations, other_aircraft
from sysid.aircraft.servo import TYPICAL_SERVO, Servo, servo_of
from sysid.aircraft.terms import CONTROL_POWER, SIGNS
from sysid.autopilot.tuning.control_law import Axis
from sysid.autopilot.tuning.loops import Loops
from sysid.autopilot.tuning.settings import SETTINGS
from sysid.common.problems import InputError, Notice
from sysid.physics.actuators import delay_and_lag

# Seconds of delay and lag together. No hobby servo is quicker, so a model with less has none in it.
_QUICKEST_SERVO = 0.01
# Without its errors, which are a prior for a fit and would allow hardly any gain.
_ASSUMED_SERVO = servo_of(TYPICAL_SERVO.values)


def as_flown(model: Model, aircraft: Aircraft | None, servo: Servo = _ASSUMED_SERVO) -> Model:
    """With the day's mass and inertia, and `servo` if it has none. Its controls stay, as they define its radians."""
    if aircraft and (unlike := other_aircraft(model.aircraft, aircraft)):
        raise InputError(f"The model is of another aircraft ({unlike}). Give this aircraft's model and file.")
    model = on_aircraft(model, aircraft and aircraft.model_copy(update={"controls": model.aircraft.controls}))
    return model if _has_servos(model) else model.model_copy(update={"servo": servo})


def assumptions(model: Model) -> Iterator[Notice]:
    if not _has_servos(model):
        message = (
            f"The model has no servos, so a delay of {TYPICAL_SERVO.delay:g} s and a lag of {TYPICAL_SERVO.lag:g} s "
            "are assumed. Slower ones would take the margins away. Fit a log of the commands, or add the servo's "
            "figures to the model file."
        )
        yield Notice("servo-assumed", message)
    if not any(derivative.std_error for derivative in model.derivatives.values()):
        message = (
            "The model has no standard errors, so the margins allow for only 5 % in each derivative. Fit a flight."
        )
        yield Notice("uncertainty-assumed", message)
    controls = model.aircraft.controls
    # A travel that the fit assumed cancels, since the derivatives are in the same assumed radians.
    if not (controls.travel_deg or calibrations(controls) or any(w.code == "travel-assumed" for w in model.warnings)):
        message = (
            f"The surfaces' travel is not known, so {ASSUMED_TRAVEL_DEG:g} degrees is assumed, and every gain scales "
            "with it. Measure it, set [controls] travel_deg, and fit again."
        )
        yield Notice("travel-assumed", message)


def objections(models: Sequence[Model], axis: Axis, loops: Loops) -> Iterator[str]:
    """Why this axis cannot be tuned from these models, with what to fly."""
    power = CONTROL_POWER[axis.surface]
    fly = (
        f"Fly {axis.surface} sweeps or 3-2-1-1s at cruise in calm air, as 'sysid design-inputs' plans them, "
        "and fit again."
    )
    if any(model.values[power] * SIGNS[power] < 0 for model in models):
        yield f"{power} has the wrong sign. Check the {axis.surface}'s direction in the aircraft file, and fit again."
    s, cruise = 1j * np.geomspace(*SETTINGS.uncertainty_band, 12) / loops.pace, loops.plants[0].case.airspeed
    for ice in dict.fromkeys(plant.case.ice for plant in loops.plants):
        gains = [np.abs(p.at(s)[0]) for p in loops.plants if (p.case.ice, p.case.airspeed) == (ice, cruise)]
        error = float(np.sqrt(np.mean(np.log(np.divide(gains[1:], gains[0])) ** 2))) if gains[1:] else np.inf
        if len(gains) <= SETTINGS.draws:
            yield f"Most aircraft within the errors of the {ice} model are unstable. {fly}"
        elif error > SETTINGS.most_uncertainty:
            yield (
                f"The {axis.name} response of the {ice} model is uncertain by {100 * error:.0f} %, and at most "
                f"{100 * SETTINGS.most_uncertainty:.0f} % will do. {fly}"
            )


def _has_servos(model: Model) -> bool:
    """A fit to measured deflections never saw the servos."""
    timing = min(sum(delay_and_lag(model.servo, surface)) for surface in ("elevator", "aileron"))
    return timing >= _QUICKEST_SERVO
