"""Ice on the propeller. It adds torque, so the motor draws more power than its rpm and the airspeed account for.

Ice on the airframe leaves that relation alone. Each flight learns it anew, since current sensors are seldom calibrated.
The fault is the share by which the power has risen. Without the rpm that rise is too small to be told from errors.
"""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct
from sysid.filtering.states import FilterState, System
from sysid.filtering.steps import Step
from sysid.icing.banks.mixture import moments, weight_above
from sysid.icing.banks.nested import FIRST_TERM, Fault, Nested, NestedState, explained, new_nested, step_nested
from sysid.physics.vectors import Input, Output


class PropellerSettings(NamedTuple):
    """Power is counted as the force coefficient that it would give at the usual `efficiency`."""

    fault: Fault = Fault(1e-4, 1e-3, 0.0, (0.003, 0.005), 60.0, 0.004, 600.0, 3.0, 3e-4)
    efficiency: float = 0.45  # from the battery to the air
    propeller: float = 0.3  # the σ of each term of the power coefficient's parabola
    motor: float = 0.003  # the σ of the motor's friction, and of what the electronics draw
    copper: float = 0.002  # the σ of the loss in the windings, whose share grows with the speed
    least_power: float = 0.3  # of the drag; below this the propeller is about to windmill
    offset: float = 0.03  # of the power: the σ of slow drifts, as the motor warms
    scatter: float = 0.02  # of the power
    airspeed_effect: float = 2.0  # the share of the drag by which the power changes, for a share of the airspeed
    least_fault: float = 0.1  # a smaller rise is not called ice
    loss: tuple[float, float] = (1.0, 0.5)  # the mean and σ of the share of thrust lost, for a share of power gained
    slowing: float = 1.4  # times that, where the thrust comes from the throttle, since the propeller slows as well
    least_loss: float = 0.25  # with less, the power goes to something else, such as a heater


PROPELLER = PropellerSettings()


def new_propeller() -> Nested:
    std = [*[PROPELLER.propeller] * 3, PROPELLER.motor, PROPELLER.motor, PROPELLER.copper]
    return new_nested(PROPELLER.fault, np.diag(std) ** 2)


@compiled
def power_coefficient(step: Step, work: Struct) -> float:
    return PROPELLER.efficiency * step.power / (work.outputs[Output.airspeed] * work.force)


@compiled
def step_propeller(
    system: System,
    step: Step,
    nested: Nested,
    x: Array,
    airspeed_error: float,
    possible: float,
    duration: float,
    work: Struct,
) -> None:
    """After the aircraft filter has left this step in `work`. Sets there the thrust that the ice should take."""
    # The pitot's scale is still being estimated, and a change of that must not look like a change of power.
    airspeed, rpm = work.outputs[Output.airspeed] / x[FilterState.pitot_scale], step.inputs[Input.rpm]
    measured = power_coefficient(step, work) * x[FilterState.pitot_scale] ** 3
    H, kept = nested.H[0], nested.kept
    if rpm > 0 and measured > PROPELLER.least_power * system.prior.drag:
        if not kept.unit:
            kept.unit = rpm / airspeed
        # This is one over the advance ratio, and the power goes with its cube times CP.
        turns, slow = rpm / airspeed / kept.unit, system.prior.airspeed / airspeed
        for i in range(3):
            H[FIRST_TERM + i] = turns ** (3 - i)
        H[-3], H[-2], H[-1] = turns * slow**2, slow**3, turns**3 * math.log(slow)
        expected = max(explained(nested), 0.0)
        H[NestedState.fault], H[NestedState.offset] = expected, PROPELLER.offset * expected
        H[NestedState.scatter] = math.hypot(
            PROPELLER.scatter * expected, PROPELLER.airspeed_effect * airspeed_error * system.prior.drag
        )
        step_nested(nested, measured, possible, duration)
    rise = min(max(moments(nested.mixture, NestedState.fault)[0], 0.0), 1.0)
    rise *= weight_above(nested.mixture, NestedState.fault, PROPELLER.least_fault, 0.0)
    rise *= 1.0 if system.plant.drive.motors.reads_rpm else PROPELLER.slowing
    work.propeller_loss = PROPELLER.loss[0] * rise
    work.scale[FilterState.propeller_loss] = PROPELLER.loss[1] * rise


@compiled
def propeller_weight(nested: Nested, loss: float) -> float:
    """Of an iced propeller; NaN until power and rpm have been seen. `loss` is the state `propeller_loss`."""
    if not nested.kept.unit:
        return math.nan
    takes_thrust = PROPELLER.loss[0] + PROPELLER.loss[1] * loss > PROPELLER.least_loss
    return takes_thrust * weight_above(nested.mixture, NestedState.fault, PROPELLER.least_fault, 0.0)
