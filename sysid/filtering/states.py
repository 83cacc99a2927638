"""What the aircraft filter estimates, and what it expects of each state before it has seen any data."""

import math
from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Derivative, Model, density_of
from sysid.aircraft.properties import lift_at_speed, speed_at_lift
from sysid.aircraft.terms import COEFFICIENTS, FACTORS
from sysid.common.arrays import Array
from sysid.filtering import steps
from sysid.filtering.records import Record, record
from sysid.physics.plant import Plant, plant_with_ice

# The horizontal gusts and the scatter of drag and pitching moment change within seconds; a filter may hold these alone.
# A gust may keep its direction through a turn or turn with the aircraft, so there is one north, east and ahead.
GUST, GUST_AHEAD, DRAG_SCATTER, MOMENT_SCATTER, QUICK_STATES = 0, 2, 3, 4, 5
# The rest change over minutes. OFFSET is the error of CL, CD, Cm and CY. ICE_LIFT and ICE_MOMENT are how
# far this ice differs from the model's. These and the scatters count in standard deviations, which vary in flight.
# ICE_RATE is the severity's change in a second.
WIND, OFFSET, OFFSETS = 5, 8, 4
ICE_LIFT, ICE_MOMENT, PITOT_SCALE, THRUST_ERROR, AX_BIAS, SEVERITY, ICE_RATE, STATES = range(12, 20)

# The plant's values begin with the constant term of each coefficient, then CY_beta and CL_alpha.
CL, CD, CM, SIDE_SLOPE, LIFT_SLOPE = 0, 1, 2, 6, 7

# The noise that a filter learns: each measurement's variance, the gusts' intensity in m²/s³, the last vertical gust,
# and the seconds seen.
INTENSITY, LAST_GUST, SEEN, NOISES = range(steps.MEASURED, steps.MEASURED + 4)

_CRUISE_LIFT = 0.3
_TYPICAL_SIDE_FORCE = -0.3
_LEAST_SIDE_FORCE = -0.03
# The scale length in m of horizontal Dryden gusts about 100 m above the ground.
_GUST_LENGTH = 230.0
# A gust of 1 m/s that lasts 2 s weighs on an average as much as this noise, in m/s, on each step of 0.1 s.
_GUST_AS_NOISE = 6.0
# Likewise in m/s² for the gravity that an error in pitch of 0.2°, lasting 5 s, leaks into the implied ax.
_TILT_AS_NOISE = 0.3


class Beliefs(NamedTuple):
    """A model as the compiled filters take it.

    In `prior`: `clean` holds the plant's values, `ice` their change at severity 1, and `covariances` their covariance,
    clean and iced. Each state starts at `start` ± `spread`. It then either forgets with the time constant `memory` and
    keeps that spread, or, where `memory` is infinite, walks by `walk` in a second. `floor` is the least error of each
    coefficient, `scatter` that of CD and Cm, and `ice_doubt` the share by which ice may differ in lift. `quietest`
    bounds the learnt noise, and is NaN for a measurement that the model cannot predict. `learning` is the share of
    the correction from forces and moments that each state takes.
    """

    plant: Plant
    prior: Record


def _usual_airspeed(model: Model) -> float:
    """The speed at which the model was fitted, else that of a usual cruise lift."""
    if model.conditions:
        return model.conditions.airspeed[1]
    return speed_at_lift(model.aircraft, _CRUISE_LIFT, density_of(model))


def cruise_drag(model: Model, like: Model) -> float:
    """The drag coefficient of `model` at the α at which `like` cruises."""
    values, lift = model.values, lift_at_speed(like.aircraft, _usual_airspeed(like), density_of(like))
    alpha = (lift - like.values.get("CL_0", 0.0)) / like.values["CL_alpha"]
    return sum(values.get(f"CD_{term}", 0.0) * alpha**n for n, term in enumerate(("0", "alpha", "alpha2", "alpha3")))


def beliefs_of(clean: Model, iced: Model, ice_doubt: float = 0.0) -> Beliefs:
    """With `iced` the same as `clean`, the severity does nothing."""
    first = [*(f"{name}_0" for name in COEFFICIENTS), "CY_beta", "CL_alpha"]
    zeros = dict.fromkeys([*first, *iced.derivatives], Derivative(value=0.0))
    # Without a side force, as in a longitudinal model, nothing would tell the sideslip.
    sided = all(model.values.get("CY_beta", 0.0) < _LEAST_SIDE_FORCE for model in (clean, iced))
    side = {} if sided else {"CY_beta": Derivative(value=_TYPICAL_SIDE_FORCE)}
    clean_set, iced_set = (m.model_copy(update={"derivatives": zeros | m.derivatives | side}) for m in (clean, iced))
    plant, ice = plant_with_ice(clean_set, iced_set)
    names, values, airspeed = list(clean_set.derivatives), clean_set.values, _usual_airspeed(clean)
    drag, stiffness = max(cruise_drag(clean, clean), 0.01), max(abs(values.get("Cm_alpha", 0.0)), 0.1)
    seen = clean.conditions.coefficient_scatter if clean.conditions else {}
    # Between two flights the trim and the sensors' alignment move by about half a degree.
    floor = [
        0.005 * values["CL_alpha"],
        math.hypot(0.03 * drag, seen.get("CD", 0.0)),
        0.01 * stiffness,
        0.005 * abs(values["CY_beta"]),
    ]
    padding = (0, len(FACTORS) - len(names))
    prior = record(
        clean=np.pad(plant.values, padding),
        ice=np.pad(ice, padding),
        covariances=np.array([np.pad(model.covariance_of(names), padding) for model in (clean, iced)]),
        **_priors(clean, airspeed),
        floor=np.array(floor),
        scatter=np.array([max(0.02 * drag, seen.get("CD", 0.0)), max(0.004 * stiffness, seen.get("Cm", 0.0))]),
        quietest=_quietest(clean, airspeed),
        ice_doubt=ice_doubt,
        static_margin=stiffness / values["CL_alpha"],
        lift_slope=values["CL_alpha"],
        airspeed=airspeed,
    )
    return Beliefs(plant, prior)


def _priors(model: Model, airspeed: float) -> dict[str, Array]:
    mean, spread, memory, walk = np.zeros(STATES), np.ones(STATES), np.full(STATES, np.inf), np.zeros(STATES)
    memory[GUST : GUST_AHEAD + 1] = _GUST_LENGTH / airspeed
    memory[DRAG_SCATTER] = memory[MOMENT_SCATTER] = 2.0
    spread[WIND : WIND + 2], walk[WIND : WIND + 2] = 0.3 * airspeed, 0.04
    spread[WIND + 2], memory[WIND + 2] = 0.1, 60.0
    memory[OFFSET : OFFSET + OFFSETS] = 600.0
    memory[ICE_LIFT] = memory[ICE_MOMENT] = 200.0
    known_scale = model.conditions.pitot_scale if model.conditions else None
    mean[PITOT_SCALE], walk[PITOT_SCALE] = known_scale or 1.0, 3e-4
    # A pitot is zeroed anew at each start, so even a known scale moves by some per cent from flight to flight.
    spread[PITOT_SCALE] = (
        math.hypot(0.03, model.conditions.airspeed_error) if model.conditions and known_scale else 0.04
    )
    # A battery's voltage sags through a flight.
    spread[THRUST_ERROR], memory[THRUST_ERROR] = 0.04, 2000.0
    spread[AX_BIAS], walk[AX_BIAS] = 0.1, 0.001
    spread[SEVERITY], walk[SEVERITY] = 0.3, 0.008
    # Ice grows steadily. A random walk alone would trail it, and blame the rest on thrust and airspeed.
    spread[ICE_RATE], memory[ICE_RATE] = 0.015, 60.0
    learning = np.ones(STATES)
    learning[[OFFSET + CD, THRUST_ERROR, AX_BIAS, PITOT_SCALE]] = 0.15
    learning[[OFFSET + CL, OFFSET + CM, ICE_LIFT, ICE_MOMENT]] = 0.5
    return {"learning": learning, "start": mean, "spread": spread, "memory": memory, "walk": walk}


def _quietest(model: Model, airspeed: float) -> Array:
    """The least standard deviation of each measurement's mean over a step, and the least gusts, squared."""
    least = np.array([_TILT_AS_NOISE, 0.005 * airspeed, 0.002, 0.002, 0.3, 0.05, _GUST_AS_NOISE, _GUST_AS_NOISE, 0.05])
    if not (model.values.get("Cm_alpha") and model.values.get("Cm_de")):
        least[steps.Q_DOT] = np.nan
    return least**2
