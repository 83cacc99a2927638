"""Newton's and Euler's equations for a rigid body over a flat earth, in body axes."""

import math
from typing import NamedTuple

from sysid.common.arrays import Array, Vector
from sysid.common.compiling import inlined
from sysid.common.constants import GRAVITY
from sysid.physics.vectors import Output, State

# The sine and cosine of roll, then of pitch, then of yaw.
Attitude = tuple[float, float, float, float, float, float]


class Body(NamedTuple):
    """Mass in kg, and inertia in kg m² with xz = ∫xz dm."""

    mass: float
    xx: float
    yy: float
    zz: float
    xz: float


@inlined
def attitude_of(x: Array) -> Attitude:
    phi, theta, psi = x[State.phi], x[State.theta], x[State.psi]
    return math.sin(phi), math.cos(phi), math.sin(theta), math.cos(theta), math.sin(psi), math.cos(psi)


@inlined
def in_body_axes(attitude: Attitude, north: float, east: float, down: float) -> Vector:
    sin_phi, cos_phi, sin_theta, cos_theta, sin_psi, cos_psi = attitude
    ahead, across = cos_psi * north + sin_psi * east, cos_psi * east - sin_psi * north
    below = sin_theta * ahead + cos_theta * down
    return cos_theta * ahead - sin_theta * down, cos_phi * across + sin_phi * below, cos_phi * below - sin_phi * across


@inlined
def velocity_rate(attitude: Attitude, x: Array, velocity: Vector, out: Array) -> Vector:
    """v' = a + g − ω × v, for the specific force a in `out`. It holds over the ground and in a steady wind alike."""
    sin_phi, cos_phi, sin_theta, cos_theta, _, _ = attitude
    (u, v, w), p, q, r = velocity, x[State.p], x[State.q], x[State.r]
    return (
        out[Output.ax] - GRAVITY * sin_theta + r * v - q * w,
        out[Output.ay] + GRAVITY * cos_theta * sin_phi + p * w - r * u,
        out[Output.az] + GRAVITY * cos_theta * cos_phi + q * u - p * v,
    )


@inlined
def set_translation(mass: float, attitude: Attitude, x: Array, force: Vector, out: Array) -> None:
    """Set the specific force, the rates of u, v and w, and the velocity north, east and down."""
    out[Output.ax], out[Output.ay], out[Output.az] = force[0] / mass, force[1] / mass, force[2] / mass
    u, v, w = x[State.u], x[State.v], x[State.w]
    out[Output.u_dot], out[Output.v_dot], out[Output.w_dot] = velocity_rate(attitude, x, (u, v, w), out)
    sin_phi, cos_phi, sin_theta, cos_theta, sin_psi, cos_psi = attitude
    below, across = sin_phi * v + cos_phi * w, cos_phi * v - sin_phi * w
    ahead = cos_theta * u + sin_theta * below
    out[Output.vn], out[Output.ve] = cos_psi * ahead - sin_psi * across, sin_psi * ahead + cos_psi * across
    out[Output.vd] = cos_theta * below - sin_theta * u


@inlined
def set_rotation(body: Body, attitude: Attitude, x: Array, moment: Vector, out: Array) -> None:
    """Set the rates of p, q and r, by I ω' = m − ω × Iω, and those of the Euler angles."""
    p, q, r = x[State.p], x[State.q], x[State.r]
    hx, hy, hz = body.xx * p - body.xz * r, body.yy * q, body.zz * r - body.xz * p
    roll, pitch, yaw = moment[0] - (q * hz - r * hy), moment[1] - (r * hx - p * hz), moment[2] - (p * hy - q * hx)
    determinant = body.xx * body.zz - body.xz * body.xz
    out[Output.p_dot] = (body.zz * roll + body.xz * yaw) / determinant
    out[Output.q_dot] = pitch / body.yy
    out[Output.r_dot] = (body.xz * roll + body.xx * yaw) / determinant
    sin_phi, cos_phi, sin_theta, cos_theta, _, _ = attitude
    turn = (q * sin_phi + r * cos_phi) / cos_theta
    out[Output.phi_dot], out[Output.theta_dot] = p + turn * sin_theta, q * cos_phi - r * sin_phi
    out[Output.psi_dot] = turn
