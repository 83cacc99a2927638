"""What ice does beyond changing the derivatives: on the propeller, and on one wing."""

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.physics.aerodynamics import Aerodynamics, regressor
from sysid.physics.propulsion import Drive, Motors, run
from sysid.physics.vectors import Input, Output

# At the same rpm and airspeed, a fully iced propeller has this much less thrust and more torque.
THRUST_LOSS, TORQUE_GAIN = 0.25, 0.3
# Of the span: each wing's lift and drag act at its middle.
_ARM = 0.25


@compiled
def with_propeller_ice(drive: Drive, ice: float) -> Drive:
    m, less, more = drive.motors, 1 - THRUST_LOSS * ice, 1 + TORQUE_GAIN * ice
    motors = Motors(
        m.number,
        m.diameter,
        (less * m.ct[0], less * m.ct[1], less * m.ct[2], less * m.ct[3]),
        (more * m.cp[0], more * m.cp[1], more * m.cp[2]),
        m.windmill_advance,
        m.windmilling,
        m.kn,
        m.resistance,
        m.no_load_current,
        m.voltage,
        m.throttle_offset,
        m.throttle_curve,
        m.reads_voltage,
        m.reads_rpm,
    )
    return Drive(drive.momentum, drive.linear, drive.quadratic, motors)


@compiled
def iced_power_and_rpm(drive: Drive, inputs: Array, airspeed: Array, ice: Array) -> Array:
    """For rows of `Input`."""
    table = np.empty((2, len(inputs)))
    for k, row in enumerate(inputs):
        iced = with_propeller_ice(drive, ice[k])
        running = run(iced, row[Input.throttle], airspeed[k], row[Input.rho], row[Input.voltage], 0.0)
        table[0, k], table[1, k] = running.power, running.rpm
    return table


@compiled
def set_one_sided(aero: Aerodynamics, change: Array, asymmetry: float, out: Array, inputs: Array) -> None:
    """Set the rolling and yawing moments in each row of `inputs`, from the lift and drag that ice changes at `out`."""
    lift = drag = 0.0
    for i in range(change.size):
        lift += change[i] * regressor(aero.terms, i, out) * (aero.terms[i, 0] == Output.CL)
        drag += change[i] * regressor(aero.terms, i, out) * (aero.terms[i, 0] == Output.CD)
    for row in inputs:
        row[Input.Cl], row[Input.Cn] = -_ARM * asymmetry * lift, _ARM * asymmetry * drag
