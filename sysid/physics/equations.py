"""The physics: forces, moments and state rates of a rigid aircraft over a flat earth. It stands only here."""

import math

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.constants import GRAVITY
from sysid.physics.plant import Plant

# The state: velocity over the ground in body axes, body rates and Euler angles.
STATES = 9
U, V, W, P, Q, R, PHI, THETA, PSI = range(STATES)

# The inputs: true deflections, throttle, thrust in newtons on top of the throttle's, and the motion of the air.
INPUTS = 12
ELEVATOR, AILERON, RUDDER, THROTTLE, THRUST, RHO, WIND_N, WIND_E, WIND_D, GUST_P, GUST_Q, GUST_R = range(INPUTS)

# The results: the rates of the state, then these, then `terms.COEFFICIENTS` and `terms.VARIABLES` in their order.
AX, AY, AZ, AIRSPEED, ALPHA, BETA, VN, VE, VD = range(STATES, STATES + 9)
FIRST_COEFFICIENT = VD + 1
FIRST_VARIABLE = FIRST_COEFFICIENT + 6
RESULTS = FIRST_VARIABLE + 9

_LEAST_AIRSPEED = 0.1


@compiled
def propeller_thrust(plant: Plant, throttle: float, airspeed: float, rho: float) -> float:
    """Thrust in newtons, along the body's x axis through the centre of gravity."""
    a0, a1, a2, b0, b1, b2 = plant.thrust
    return rho * throttle * (a0 + airspeed * (a1 + airspeed * a2) + throttle * (b0 + airspeed * (b1 + airspeed * b2)))


@compiled
def motion(plant: Plant, x: Array, inputs: Array, out: Array) -> None:
    """Fill `out`, of length `RESULTS`, for the state `x`. Only the first `STATES` entries of `x` are read."""
    u, v, w, p, q, r = x[U], x[V], x[W], x[P], x[Q], x[R]
    sin_phi, cos_phi = math.sin(x[PHI]), math.cos(x[PHI])
    sin_theta, cos_theta = math.sin(x[THETA]), math.cos(x[THETA])
    sin_psi, cos_psi = math.sin(x[PSI]), math.cos(x[PSI])

    # The wind is turned through yaw, pitch and roll into body axes.
    ahead = cos_psi * inputs[WIND_N] + sin_psi * inputs[WIND_E]
    across = cos_psi * inputs[WIND_E] - sin_psi * inputs[WIND_N]
    below = sin_theta * ahead + cos_theta * inputs[WIND_D]
    air_u = u - (cos_theta * ahead - sin_theta * inputs[WIND_D])
    air_v = v - (cos_phi * across + sin_phi * below)
    air_w = w - (cos_phi * below - sin_phi * across)
    in_plane = max(math.sqrt(air_u * air_u + air_w * air_w), _LEAST_AIRSPEED)
    airspeed = math.sqrt(in_plane * in_plane + air_v * air_v)
    alpha, beta = math.atan2(air_w, air_u), math.atan(air_v / in_plane)

    k = FIRST_VARIABLE
    out[k], out[k + 1], out[k + 2] = 1.0, alpha, beta
    out[k + 3] = (p - inputs[GUST_P]) * plant.span / (2 * airspeed)
    out[k + 4] = (q - inputs[GUST_Q]) * plant.chord / (2 * airspeed)
    out[k + 5] = (r - inputs[GUST_R]) * plant.span / (2 * airspeed)
    out[k + 6], out[k + 7], out[k + 8] = inputs[ELEVATOR], inputs[AILERON], inputs[RUDDER]
    c, terms, values = FIRST_COEFFICIENT, plant.terms, plant.values
    for i in range(6):
        out[c + i] = 0.0
    for i in range(values.size):
        out[c + terms[i, 0]] += values[i] * out[k + terms[i, 1]] * out[k + terms[i, 2]] * out[k + terms[i, 3]]

    # Lift and drag act in stability axes, the rest in body axes: thesis eqs. 2.17 and 2.20.
    scale = 0.5 * inputs[RHO] * airspeed * airspeed * plant.area
    lift, drag = scale * out[c], scale * out[c + 1]
    sin_alpha, cos_alpha = air_w / in_plane, air_u / in_plane
    thrust = propeller_thrust(plant, inputs[THROTTLE], airspeed, inputs[RHO]) + inputs[THRUST]
    ax = (thrust + lift * sin_alpha - drag * cos_alpha) / plant.mass
    ay = scale * out[c + 3] / plant.mass
    az = (-lift * cos_alpha - drag * sin_alpha) / plant.mass

    out[U] = r * v - q * w - GRAVITY * sin_theta + ax
    out[V] = p * w - r * u + GRAVITY * cos_theta * sin_phi + ay
    out[W] = q * u - p * v + GRAVITY * cos_theta * cos_phi + az

    # Euler's equation, I ω' = m − ω × Iω.
    hx, hy, hz = plant.xx * p - plant.xz * r, plant.yy * q, plant.zz * r - plant.xz * p
    roll = scale * plant.span * out[c + 4] - (q * hz - r * hy)
    pitch = scale * plant.chord * out[c + 2] - (r * hx - p * hz)
    yaw = scale * plant.span * out[c + 5] - (p * hy - q * hx)
    determinant = plant.xx * plant.zz - plant.xz * plant.xz
    out[P] = (plant.zz * roll + plant.xz * yaw) / determinant
    out[Q] = pitch / plant.yy
    out[R] = (plant.xz * roll + plant.xx * yaw) / determinant

    turn = (q * sin_phi + r * cos_phi) / cos_theta
    out[PHI], out[THETA], out[PSI] = p + turn * sin_theta, q * cos_phi - r * sin_phi, turn

    out[AX], out[AY], out[AZ] = ax, ay, az
    out[AIRSPEED], out[ALPHA], out[BETA] = airspeed, alpha, beta
    below, across = sin_phi * v + cos_phi * w, cos_phi * v - sin_phi * w
    ahead = cos_theta * u + sin_theta * below
    out[VN], out[VE] = cos_psi * ahead - sin_psi * across, sin_psi * ahead + cos_psi * across
    out[VD] = cos_theta * below - sin_theta * u
