"""What stands where in the three vectors of the equations of motion. A signal has its own name here."""

from collections.abc import Iterable
from enum import IntEnum

# Velocity over the ground in body axes, body rates and Euler angles.
State = IntEnum("State", "u v w p q r phi theta psi", start=0)

# The actuators' positions; newtons on top of the drive's thrust; the air; an offset of each coefficient; and, where a
# log has them and else zero, the battery's volts, the propellers' rpm and the aircraft's mass.
Input = IntEnum(
    "Input",
    """elevator aileron rudder throttle thrust rho wind_n wind_e wind_d gust_p gust_q gust_r CL CD Cm CY Cl Cn
    voltage rpm mass""",
    start=0,
)

# The state's rates, in its order; what sensors see; the whole thrust; the coefficients; and the terms' variables.
Output = IntEnum(
    "Output",
    """u_dot v_dot w_dot p_dot q_dot r_dot phi_dot theta_dot psi_dot ax ay az airspeed alpha beta vn ve vd thrust
    CL CD Cm CY Cl Cn one p_hat q_hat r_hat alpha_dot_hat elevator aileron rudder loading torque_hat spin_hat""",
    start=0,
)

STATES, INPUTS, OUTPUTS = len(State), len(Input), len(Output)
VELOCITY = [State.u, State.v, State.w]
# In still air the heading acts on nothing.
MOVING = [state for state in State if state != State.psi]


def columns(vector: type[IntEnum], names: Iterable[str]) -> list[int]:
    """Where these stand in `State`, `Input` or `Output`."""
    return [vector[name].value for name in names]
