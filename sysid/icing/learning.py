"""With no model, the start of each flight is taken as clean, and the force is learnt beside a typical aircraft's.

That gives thrust less drag, which is all that the added drag needs. The drag itself only scales the threshold.
"""

import math
from typing import NamedTuple

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.handbook import handbook_model
from sysid.aircraft.model import Conditions, Derivative, Model, density_of
from sysid.aircraft.properties import speed_at_lift
from sysid.aircraft.terms import coefficient_of
from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct, struct
from sysid.filtering.force_error import TERM_STD, TERMS
from sysid.filtering.states import NAMED_STATES, FilterState
from sysid.physics.vectors import Output


class LearningSettings(NamedTuple):
    time: float = 120.0  # s of flight that are taken as clean
    lift: float = 0.4  # CL; gives the usual airspeed
    power_share: float = 0.75  # the weight, in the drag's logarithm, of what the battery's power says against the shape
    drag_range: tuple[float, float] = (0.6, 2.5)  # of the typical drag; beyond these the current sensor is wrong


LEARNING = LearningSettings()
_METHOD = "learnt in flight"


def typical_model(aircraft: Aircraft) -> Model:
    """Lift, drag and yaw as the handbook has them, and no thrust. Without a pitching moment the trim tells nothing."""
    model = handbook_model(aircraft.model_copy(update={"propulsion": None}), rudder=True)
    # The force's error stands for most errors. Left open, the controls' yaw would explain away a one-sided drag.
    derivatives = {
        name: entry if name in ("Cn_p", "Cn_r") else Derivative(value=entry.value)
        for name, entry in model.derivatives.items()
        if coefficient_of(name) != "Cm"
    }
    speed = speed_at_lift(aircraft, LEARNING.lift, density_of(model))
    conditions = Conditions(airspeed=(speed, speed, speed), alpha=(0.0, 0.0), air_density=density_of(model))
    return model.model_copy(update={"derivatives": derivatives, "conditions": conditions, "method": _METHOD})


def is_typical(model: Model) -> bool:
    return model.method == _METHOD


def new_learning(model: Model) -> Struct:
    """The `time` that it takes, and sums over its steps of the drag by the handbook and by the power."""
    sums = dict.fromkeys(("steps", "drag", "powered_steps", "powered_drag"), 0.0)
    return struct(time=LEARNING.time * is_typical(model), **sums)


@compiled
def forget(learning: Struct, prior: Struct) -> None:
    """Open the force's error wide, if it is to be learnt."""
    learning.steps = learning.drag = learning.powered_steps = learning.powered_drag = 0.0
    for i in range(TERMS if learning.time else 0):
        for j in range(TERMS):
            prior.term_covariance[i, j] = TERM_STD[i] ** 2 if i == j else 0.0


@compiled
def learn(learning: Struct, prior: Struct, P: Array, drag: float, power: float, work: Struct) -> None:
    """Count a step with the handbook's `drag`, and the thrust coefficient by the `power`, or NaN.

    The terms' mean and their covariance in `P` say where the reference holds, as a fit's operating points do.
    """
    learning.steps += 1
    learning.drag += drag
    if not math.isnan(power):
        learning.powered_steps += 1
        learning.powered_drag += drag + power - work.loading
    for i in range(TERMS):
        prior.usual_terms[i] += (work.terms[i] - prior.usual_terms[i]) / learning.steps
        for j in range(TERMS):
            prior.term_covariance[i, j] = P[NAMED_STATES + i, NAMED_STATES + j]


@compiled
def end_learning(learning: Struct, prior: Struct) -> None:
    """Scale the ice and the errors of drag to this flight's own drag."""
    drag, (least, most) = learning.drag / learning.steps, LEARNING.drag_range
    if learning.powered_steps > learning.steps / 2:
        drag *= min(max(learning.powered_drag / learning.powered_steps / drag, least), most) ** LEARNING.power_share
    for i in range(prior.ice.size):
        if prior.coefficient[i] == Output.CD:
            prior.ice[i] *= drag / prior.drag
    for state in (FilterState.CD_offset, FilterState.CD_scatter):
        prior.least_scale[state] *= drag / prior.drag
    prior.drag = drag
