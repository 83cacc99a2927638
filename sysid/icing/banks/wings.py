"""More ice on one wing than on the other. Its drag yaws the aircraft, which then flies with sideslip or rudder.

The lift that ice takes is less sure than the drag that it adds, so the rolling moment is left out. The fault is half
the difference between the wings' severities.
"""

from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.compiling import compiled
from sysid.common.structs import Struct
from sysid.filtering.states import System
from sysid.filtering.steps import Step
from sysid.icing.banks.mixture import weight_above
from sysid.icing.banks.nested import FIRST_TERM, Fault, Nested, NestedState, new_nested, step_nested
from sysid.physics.vectors import Output, columns


class WingSettings(NamedTuple):
    """The errors are in Cn."""

    fault: Fault = Fault(3e-3, 1e-2, 0.3, (0.0, 0.003), 60.0, 0.004, 600.0, 2.0, 2e-4)
    arm: float = 0.2  # of the span: the centre of area of a tapered wing
    trim: float = 0.005  # the σ of a constant error
    loading: float = 0.01  # the σ of the error for each thrust coefficient, from the slipstream's swirl
    derivative: float = 0.2  # of a derivative: its least σ
    scatter: float = 0.015  # of the drag; the least σ of fast errors, where the fit found none larger
    offset: float = 0.7  # of the scatter; the σ of slow drifts
    least_fault: float = 0.1  # of severity; a smaller fault is not called one-sided
    least_share: float = 0.25  # of the severity; nor is one under this
    least_moment: float = 1.5  # times the scatter; nor one that yaws less


WINGS = WingSettings()
# Cn_beta is left as it is. Were every derivative free, a steady flight would be explained by all of them being zero.
_TERMS = {"Cn_p": "p_hat", "Cn_r": "r_hat", "Cn_da": "aileron", "Cn_dr": "rudder"}
_VARIABLES = tuple(columns(Output, _TERMS.values()))


def can_weigh_wings(model: Model) -> bool:
    return model.values.get("Cn_beta", 0.0) > 0 and model.values.get("CY_beta", 0.0) < 0


def new_wings(model: Model) -> Nested:
    errors = model.errors_of([name for name in _TERMS if name in model.values])
    std = [np.hypot(errors.get(name, 0.0), WINGS.derivative * model.values.get(name, 0.0)) for name in _TERMS]
    return new_nested(WINGS.fault, np.diag([*std, WINGS.trim, WINGS.loading]) ** 2)


@compiled
def step_wings(
    system: System, step: Step, nested: Nested, ice_drag: float, iced: float, duration: float, work: Struct
) -> None:
    """After the aircraft filter has left this step in `work`. `iced` is the weight of there being any ice."""
    out, H, plant = work.outputs, nested.H[0], system.plant
    for i, variable in enumerate(_VARIABLES):
        H[FIRST_TERM + i] = out[variable]
    H[-2], H[-1], H[NestedState.fault] = 1.0, work.loading, WINGS.arm * ice_drag
    H[NestedState.scatter] = _scatter(system.prior)
    H[NestedState.offset] = WINGS.offset * H[NestedState.scatter]
    moment = (step.r_dot - out[Output.r_dot]) * plant.body.zz
    step_nested(nested, moment / (work.force * plant.aero.span), iced, duration)


@compiled
def _scatter(prior: Struct) -> float:
    return max(WINGS.scatter * prior.drag, prior.yaw_scatter)


@compiled
def one_wing_weight(prior: Struct, nested: Nested, severity: float) -> float:
    least = max(WINGS.least_fault, WINGS.least_share * severity)
    least = max(least, WINGS.least_moment * _scatter(prior) / max(nested.H[0, NestedState.fault], 1e-9))
    return (
        1
        + weight_above(nested.mixture, NestedState.fault, least, 0.0)
        - weight_above(nested.mixture, NestedState.fault, -least, 0.0)
    )
