"""Steady turns and climbs."""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.common.signals import SURFACES
from sysid.physics.plant import Plant, motion
from sysid.physics.propulsion import has_throttle, throttle_for, thrust_of
from sysid.physics.rotations import body_velocity
from sysid.physics.vectors import INPUTS, OUTPUTS, Input, Output, columns

_MUST_VANISH = columns(Output, ("u_dot", "v_dot", "w_dot", "p_dot", "q_dot", "r_dot", "vd"))
_SET = columns(Input, (*SURFACES, "throttle", "thrust", "rho"))
# In m/s² for a radian: enough to choose among equilibria, and too little to disturb one.
_PULL_TO_START = 1e-5


def steady_flight(
    plant: Plant, airspeed: float, rho: float, turn_rate: float = 0.0, climb: float = 0.0
) -> tuple[Array, Array] | None:
    """The state and inputs of a steady turn (rad/s) and climb (m/s); or None.

    What thrust the throttle cannot give or take is in newtons. Of many such flights it is the nearest to a
    coordinated turn with the surfaces at neutral.
    """
    from scipy.optimize import leastsq

    airspeed, rho = float(airspeed), float(rho)

    def point(unknowns: Array) -> tuple[Array, Array]:
        alpha, beta, phi, theta, *surfaces, thrust_over_weight = unknowns
        down = np.array([-math.sin(theta), math.sin(phi) * math.cos(theta), math.cos(phi) * math.cos(theta)])
        velocity = body_velocity(np.array([airspeed]), np.array([[alpha, beta]]))[0]
        inputs, thrust = np.zeros(INPUTS), thrust_over_weight * plant.body.mass * GRAVITY
        throttle = min(throttle_for(plant.drive, thrust, airspeed, rho), 1.0) if has_throttle(plant.drive) else 0.0
        inputs[_SET] = *surfaces, throttle, thrust - thrust_of(plant.drive, throttle, airspeed, rho), rho
        return np.concatenate([velocity, turn_rate * down, [phi, theta, 0.0]]), inputs

    def imbalance(change: Array) -> Array:
        (state, inputs), outputs = point(start + change), np.empty(OUTPUTS)
        motion(plant, state, inputs, outputs)
        outputs[Output.vd] += climb
        return np.concatenate([outputs[_MUST_VANISH], _PULL_TO_START * change])

    def slopes(change: Array) -> Array:
        return np.transpose([imbalance(change + d) - imbalance(change - d) for d in 1e-5 * np.eye(len(start))]) / 2e-5

    start = np.array([0, 0, math.atan(turn_rate * airspeed / GRAVITY), 0, 0, 0, 0, 0])
    change = leastsq(imbalance, 0 * start, Dfun=slopes, diag=np.ones(len(start)), factor=0.3, full_output=True)[0]
    if not np.abs(imbalance(change)[: len(_MUST_VANISH)]).max() < 1e-7:
        return None
    return point(np.where(np.abs(start + change) < 1e-10, 0.0, start + change))
