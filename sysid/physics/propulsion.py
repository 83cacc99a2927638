"""The drive: its thrust, the throttle that gives a thrust, and the family of drives that a fit chooses from."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sysid.aircraft.propulsion import Propulsion, ThrustCurve
from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.physics.vectors import Input


class Drive(NamedTuple):
    """A `ThrustCurve`'s numbers. The drive's state is its throttle, which is one of the actuators."""

    linear: tuple[float, float, float] = (0.0, 0.0, 0.0)
    quadratic: tuple[float, float, float] = (0.0, 0.0, 0.0)


def drive_of(propulsion: Propulsion | None, fitted: ThrustCurve | None = None) -> Drive:
    """With neither, the throttle does nothing and thrust is an input."""
    if fitted:
        return Drive(fitted.linear, fitted.quadratic)
    if propulsion is None:
        return Drive()
    # Thesis eq. 2.30 multiplied out: T = ½ρSC (δ V (k − V) + δ² (k − V)²).
    gain, k = 0.5 * propulsion.disc_area * propulsion.coefficient, propulsion.k_motor
    return Drive((0.0, gain * k, -gain), (gain * k * k, -2 * gain * k, gain))


@compiled
def has_throttle(drive: Drive) -> bool:
    return max(drive.linear + drive.quadratic) > 0 or min(drive.linear + drive.quadratic) < 0


@compiled
def thrust_of(drive: Drive, throttle: float, airspeed: float, rho: float) -> float:
    """In newtons, along the body's x axis through the centre of gravity."""
    (a0, a1, a2), (b0, b1, b2) = drive
    return rho * throttle * (a0 + airspeed * (a1 + airspeed * a2) + throttle * (b0 + airspeed * (b1 + airspeed * b2)))


@compiled
def throttle_for(drive: Drive, thrust: float, airspeed: float, rho: float) -> float:
    """The least throttle that gives this thrust: above 1, perhaps infinite, if full throttle does not."""
    if thrust <= 1e-8:
        return 0.0
    forward, backward = thrust_of(drive, 1.0, airspeed, rho), thrust_of(drive, -1.0, airspeed, rho)
    a, b = (forward - backward) / 2, (forward + backward) / 2
    discriminant = a * a + 4 * b * thrust
    # The root of b δ² + a δ = T, in the form that survives b = 0.
    divisor = a + math.sqrt(discriminant) if discriminant >= 0 else 0.0
    return 2 * thrust / divisor if divisor > 0 else math.inf


class DriveFamily(NamedTuple):
    """The drives that an aircraft of this weight could have, at its usual airspeed and density.

    A member is a few numbers, in units of those three. Its thrust is linear in them.
    """

    weight: float
    airspeed: float
    rho: float

    def member(self, numbers: Array) -> ThrustCurve:
        linear, quadratic = numbers.reshape(2, 3) * self.weight / self.rho / self.airspeed ** np.arange(3)
        return ThrustCurve(linear=tuple(linear), quadratic=tuple(quadratic))

    def slopes(self, inputs: Array, airspeed: Array) -> Array:
        """Of the thrust with each number, for rows of `Input`."""
        units = (drive_of(None, self.member(unit)) for unit in np.eye(6))
        # The uncompiled function takes whole arrays.
        thrust: Any = getattr(thrust_of, "py_func", thrust_of)
        return np.column_stack([thrust(u, inputs[:, Input.throttle], airspeed, inputs[:, Input.rho]) for u in units])

    def prior(self) -> tuple[Array, Array]:
        """The mean and covariance of the numbers, over discharge models, fixed-pitch propellers and jets."""
        curves = []
        for static, top_speed in product((0.15, 0.4, 0.8, 1.5), (1.4, 2.0, 3.0)):
            k = 1 / top_speed
            shapes = [0, k, -k * k, 1, -2 * k, k * k], [0, -k / 2, 0, 1, -k / 2, 0], [1, -k / 2, 0, 0, 0, 0]
            curves += [static * np.array(shape) for shape in shapes]
        return np.mean(curves, axis=0), np.cov(np.transpose(curves)) + 0.02**2 * np.eye(6)
