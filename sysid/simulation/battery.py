"""A battery: an open-circuit voltage that falls steadily, behind an internal resistance."""

import math
from typing import NamedTuple

from sysid.common.compiling import compiled
from sysid.physics.propulsion import run
from sysid.physics.trim import Trim

# A lithium battery loses about a fifth of its voltage between full and empty.
LARGEST_FALL = 0.3
# The share of its voltage by which a battery that suits its motors sags at full throttle.
_SAG = 0.06


class Battery(NamedTuple):
    """In volts at the start, volts lost each second, and ohms."""

    open_circuit: float
    decline: float = 0.0
    resistance: float = 0.0


def battery_for(level: Trim, fall: float, duration: float) -> Battery:
    """It gives the drive's own voltage in this trim, and loses the share `fall` of that. With no fall it is ideal."""
    drive, voltage = level.plant.drive, level.plant.drive.motors.voltage
    if not (fall and voltage):
        return Battery(voltage)
    trimmed, most = (
        run(drive, throttle, level.airspeed, level.rho, 0.0, 0.0).power / voltage
        for throttle in (level.throttle or 0.0, 1.0)
    )
    resistance = _SAG * voltage / most if most > 0 else 0.0
    return Battery(voltage + resistance * trimmed, fall * voltage / duration, resistance)


@compiled
def terminal_voltage(battery: Battery, time: float, power: float) -> float:
    """U = E − R P / U, solved for U."""
    source = battery.open_circuit - battery.decline * time
    return (source + math.sqrt(max(source * source - 4 * battery.resistance * power, 0.0))) / 2
