"""Steady turns and climbs, and the throttle that gives a thrust."""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.constants import GRAVITY
from sysid.physics import equations as eq
from sysid.physics.equations import propeller_thrust
from sysid.physics.plant import Plant

_BALANCES = [eq.U, eq.V, eq.W, eq.P, eq.Q, eq.R, eq.VD]


def steady_flight(
    plant: Plant, airspeed: float, rho: float, turn_rate: float = 0.0, climb: float = 0.0
) -> tuple[Array, Array] | None:
    """The state and inputs of a steady turn (rad/s) and climb (m/s), with all thrust given in newtons; or None.

    Newton's method takes steps of least norm, so that what need not or cannot move stays where it started.
    """

    def point(unknowns: Array) -> tuple[Array, Array]:
        """The unknowns are α, β, φ, θ, the three deflections, and thrust over weight."""
        (sin_a, sin_b, sin_phi, sin_theta), (cos_a, cos_b, cos_phi, cos_theta) = (
            np.sin(unknowns[:4]),
            np.cos(unknowns[:4]),
        )
        velocity = airspeed * np.array([cos_a * cos_b, sin_b, sin_a * cos_b])
        rates = turn_rate * np.array([-sin_theta, sin_phi * cos_theta, cos_phi * cos_theta])
        inputs = np.zeros(eq.INPUTS)
        inputs[:3], inputs[eq.THRUST], inputs[eq.RHO] = unknowns[4:7], unknowns[7] * plant.mass * GRAVITY, rho
        return np.concatenate([velocity, rates, unknowns[2:4], [0.0]]), inputs

    def imbalance(unknowns: Array) -> Array:
        results = np.empty(eq.RESULTS)
        eq.motion(plant, *point(unknowns), results)
        results[eq.VD] += climb
        return results[_BALANCES]

    unknowns = np.zeros(8)
    unknowns[2] = math.atan(turn_rate * airspeed / GRAVITY)
    for _ in range(40):
        left = imbalance(unknowns)
        if not np.isfinite(left).all():
            return None
        if np.abs(left).max() < 1e-9:
            return point(np.where(np.abs(unknowns) < 1e-12, 0.0, unknowns))
        slopes = np.column_stack([imbalance(unknowns + d) - imbalance(unknowns - d) for d in 1e-5 * np.eye(8)]) / 2e-5
        step = np.linalg.lstsq(slopes, left, rcond=1e-10)[0]
        unknowns = unknowns - step / max(1.0, np.abs(step[:7]).max() / 0.2)
    return None


@compiled
def throttle_for(plant: Plant, thrust: float, airspeed: float, rho: float) -> float:
    """The least throttle that gives this thrust: above 1, perhaps infinite, if full throttle does not."""
    if thrust <= 1e-9 * plant.mass:
        return 0.0
    forward, backward = propeller_thrust(plant, 1.0, airspeed, rho), propeller_thrust(plant, -1.0, airspeed, rho)
    a, b = (forward - backward) / 2, (forward + backward) / 2
    discriminant = a * a + 4 * b * thrust
    # The root of b δ² + a δ = T, in the form that survives b = 0.
    divisor = a + math.sqrt(discriminant) if discriminant >= 0 else 0.0
    return 2 * thrust / divisor if divisor > 0 else math.inf
