"""What the throttle is worth as the battery runs down, and the allowance for a battery that is not logged."""

import math
from typing import NamedTuple

from sysid.aircraft.model import Model
from sysid.aircraft.properties import HEAVIEST_DRONE
from sysid.common.compiling import compiled
from sysid.common.structs import Struct, struct
from sysid.filtering.states import FilterState
from sysid.filtering.steps import Step
from sysid.icing.learning import is_typical
from sysid.physics.vectors import Input


class BatterySettings(NamedTuple):
    """In shares of the voltage. A lithium battery loses about a fifth between full and empty."""

    charge: float = 0.05  # the σ at the start
    fall: tuple[float, float] = (0.1, 0.07)  # the mean and σ of what a long flight uses
    time: tuple[float, float] = (600.0, 300.0)  # s in which a usual flight uses most of that, and a short one
    least_throttle: float = 0.15  # below this a propeller windmills, and its rpm says nothing of the battery


BATTERY = BatterySettings()


def battery_signals(model: Model) -> tuple[str, ...] | None:
    """The signals of which any one gives this model the battery's state; None if its thrust needs no battery."""
    if is_typical(model):
        return "voltage", "rpm"
    if model.thrust and model.thrust.electric:
        return model.thrust.electric.reads
    stated = model.aircraft.propulsion
    has_drive = stated.model == "propeller" if stated else model.thrust
    return () if has_drive and model.aircraft.mass < HEAVIEST_DRONE else None


def new_battery(model: Model) -> Struct:
    """`usual` is the voltage at which the throttle counts as it is, and `unlogged` the seconds since the `last` one."""
    signals, motors = battery_signals(model), model.thrust.electric if model.thrust else None
    return struct(
        present=float(signals is not None),
        reads_voltage=float("voltage" in (signals or ())),
        from_rpm=float(is_typical(model)),
        stated=motors.voltage if motors else 0.0,
        **dict.fromkeys(("usual", "last", "unlogged", "has_voltage"), 0.0),
    )


@compiled
def initialise_battery(battery: Struct, work: Struct) -> None:
    battery.usual, battery.last, battery.unlogged, battery.has_voltage = battery.stated, 0.0, 0.0, 0.0
    work.battery_fall = 0.0


@compiled
def follow_battery(battery: Struct, step: Step, elapsed: float, work: Struct) -> None:
    """Set the step's duty, and the allowance in `work`. Through a gap in the voltage, the last one stands."""
    throttle, volts = step.inputs[Input.throttle], step.inputs[Input.voltage] * battery.reads_voltage
    if volts > 0 and not battery.has_voltage:
        battery.has_voltage, battery.usual = 1.0, battery.stated
    # With no model and no voltage, the rpm for each throttle stands in for it.
    if battery.from_rpm and not battery.has_voltage and throttle > BATTERY.least_throttle:
        volts = step.inputs[Input.rpm] / throttle
    battery.unlogged += elapsed
    if volts > 0:
        if not battery.usual:
            battery.usual = volts / (1 - work.battery_fall)
        battery.last, battery.unlogged = volts, 0.0
    if battery.last:
        step.duty, step.inputs[Input.voltage] = throttle * battery.last / battery.usual, battery.last
    unlogged = battery.present * battery.unlogged
    work.battery_fall = BATTERY.fall[0] * math.tanh(unlogged / BATTERY.time[0])
    work.scale[FilterState.discharge] = BATTERY.fall[1] * math.tanh(unlogged / BATTERY.time[1])
    work.scale[FilterState.charge] = 0.0 if battery.last else battery.present * BATTERY.charge
