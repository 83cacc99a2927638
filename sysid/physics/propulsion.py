"""The drive: a thrust curve, or motors with propellers. Its state is the throttle, which lags as an actuator."""

import math
from typing import NamedTuple

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.properties import speed_at_lift
from sysid.aircraft.propulsion import Cruise, ElectricDrive, ThrustCurve, electric_family, electric_member
from sysid.common.arrays import Array
from sysid.common.compiling import compiled, inlined
from sysid.common.constants import GRAVITY, SEA_LEVEL_DENSITY
from sysid.physics.vectors import Input

# A usual propeller with its motor's bell has this times D⁵ of inertia, in kg m². A fit finds the multiple of it.
PROPELLER_INERTIA = 0.06
# Without a known propeller, the drive's angular momentum is counted in this times m b √(g b).
_USUAL_MOMENTUM = 0.005
# Of the advance ratio of zero thrust: no propeller windmills more slowly.
_SLOWEST_WINDMILL = 1.3


class Motors(NamedTuple):
    """An `ElectricDrive` in SI units, with none if their `number` is zero. `kn` is in revolutions a second for each
    volt."""

    number: float = 0.0
    diameter: float = 0.0
    ct: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    cp: tuple[float, float, float] = (0.0, 0.0, 0.0)
    windmill_advance: float = 0.0
    windmilling: float = 0.0
    kn: float = 0.0
    resistance: float = 0.0
    no_load_current: float = 0.0
    voltage: float = 0.0
    throttle_offset: float = 0.0
    throttle_curve: float = 0.0
    reads_voltage: bool = False
    reads_rpm: bool = False


class Drive(NamedTuple):
    """A `ThrustCurve`'s numbers, which count only without `motors`; so does the angular `momentum`."""

    momentum: float
    linear: tuple[float, float, float] = (0.0, 0.0, 0.0)
    quadratic: tuple[float, float, float] = (0.0, 0.0, 0.0)
    motors: Motors = Motors()


class Running(NamedTuple):
    """Thrust in newtons along the body's x axis; and of all the propellers, the torque, the angular momentum at
    `PROPELLER_INERTIA`, and the electrical power. Without motors there is no torque, rpm or power."""

    thrust: float
    torque: float
    momentum: float
    rpm: float
    power: float


def drive_of(aircraft: Aircraft, fitted: ThrustCurve | None = None) -> Drive:
    """With neither a fitted drive nor a stated one, the throttle does nothing and thrust is an input."""
    momentum = _USUAL_MOMENTUM * aircraft.mass * aircraft.span * math.sqrt(GRAVITY * aircraft.span)
    known = aircraft.propulsion
    if not fitted and known and known.model == "propeller":
        airspeed = speed_at_lift(aircraft, 0.35, SEA_LEVEL_DENSITY)
        cruise = Cruise(aircraft.mass * GRAVITY, aircraft.area, airspeed, SEA_LEVEL_DENSITY)
        family = electric_family(known, cruise)
        fitted = electric_member(dict(zip(family.names, family.mean.tolist(), strict=True)), cruise, known)
    if fitted:
        return (
            Drive(momentum, motors=_motors(fitted.electric))
            if fitted.electric
            else Drive(momentum, fitted.linear, fitted.quadratic)
        )
    if not (known and known.disc_area and known.coefficient and known.k_motor):
        return Drive(momentum)
    # Thesis eq. 2.30 multiplied out: T = ½ρSC (δ V (k − V) + δ² (k − V)²).
    gain, k = 0.5 * known.disc_area * known.coefficient, known.k_motor
    return Drive(momentum, (0.0, gain * k, -gain), (gain * k * k, -2 * gain * k, gain))


def on_battery(drive: Drive) -> Drive:
    """The drive with its motors on `Input.voltage`, whether or not it was fitted with a logged voltage."""
    return drive._replace(motors=drive.motors._replace(reads_voltage=True))


def _motors(drive: ElectricDrive) -> Motors:
    """A propeller that the motor does not drive turns where its torque is zero."""
    J = np.arange(1, 600, dtype=float) * 0.005
    thrust, power = np.polyval(drive.ct[::-1], J), np.polyval(drive.cp[::-1], J)
    J0, idle = (_first_zero(J, curve) for curve in (thrust, power))
    same = {
        key: float(getattr(drive, key)) for key in Motors._fields if isinstance(getattr(drive, key, None), int | float)
    }
    return Motors(
        number=float(drive.count),
        ct=drive.ct,
        cp=drive.cp,
        windmill_advance=min(max(idle, J0), _SLOWEST_WINDMILL * J0),
        windmilling=float(not drive.folding),
        kn=drive.kv / 60,
        reads_voltage="voltage" in drive.reads,
        reads_rpm="rpm" in drive.reads,
        **same,
    )


def _first_zero(J: Array, curve: Array) -> float:
    falls = np.flatnonzero((curve[:-1] > 0) & (curve[1:] <= 0))
    return float(np.interp(0, curve[[falls[0] + 1, falls[0]]], J[[falls[0] + 1, falls[0]]]) if falls.size else J[-1])


@compiled
def has_throttle(drive: Drive) -> bool:
    curve = drive.linear + drive.quadratic
    return drive.motors.number > 0 or max(curve) > 0 or min(curve) < 0


@inlined
def run(drive: Drive, throttle: float, airspeed: float, rho: float, voltage: float, rpm: float) -> Running:
    """A `voltage` or `rpm` of zero is one that is not known."""
    if drive.motors.number > 0:
        return _run_motors(drive.motors, throttle, airspeed, rho, voltage, rpm)
    (a0, a1, a2), (b0, b1, b2) = drive.linear, drive.quadratic
    thrust = rho * throttle * (a0 + airspeed * (a1 + airspeed * a2) + throttle * (b0 + airspeed * (b1 + airspeed * b2)))
    return Running(thrust, 0.0, drive.momentum, 0.0, 0.0)


@inlined
def _run_motors(motors: Motors, throttle: float, airspeed: float, rho: float, voltage: float, rpm: float) -> Running:
    D, (t0, t1, t2, t3), (p0, p1, p2) = motors.diameter, motors.ct, motors.cp
    duty = max(throttle + (1 - throttle) * (motors.throttle_offset + throttle * motors.throttle_curve), 0.0)
    volts = duty * (voltage if motors.reads_voltage and voltage > 0 else motors.voltage)
    # The motor's current, (volts − n / kn) / R, meets the no-load current plus kn P / n. That is a quadratic in n.
    load, v = motors.kn * rho * D**5, airspeed / D
    a, b = load * p0, load * p1 * v + 1 / (motors.kn * motors.resistance)
    c = volts / motors.resistance - motors.no_load_current - load * p2 * v * v
    n = 2 * c / max(b + math.sqrt(max(b * b + 4 * a * c, 0.0)), 1e-9)
    # A speed controller lets the motor freewheel. Many then report no rpm, so a reading far too low is none.
    n = max(n, v / motors.windmill_advance, 1e-3)
    if motors.reads_rpm and rpm > 30 * n:
        n = rpm / 60
    J = min(v / n, _SLOWEST_WINDMILL * motors.windmill_advance)
    scale = motors.number * rho * n * n * D**4
    thrust, torque = (
        scale * (t0 + J * (t1 + J * (t2 + J * t3))),
        scale * D * max(p0 + J * (p1 + J * p2), 0.0) / math.tau,
    )
    # Near freewheeling the wind turns the motor, and the battery is spared its friction.
    friction = min(max((volts - n / motors.kn) / motors.resistance, 0.0), motors.no_load_current)
    power = volts * (math.tau * motors.kn * torque + motors.number * friction)
    momentum = motors.number * PROPELLER_INERTIA * D**5 * math.tau * n
    return Running(thrust if thrust > 0 else motors.windmilling * thrust, torque, momentum, 60 * n, power)


@compiled
def thrust_of(drive: Drive, throttle: float, airspeed: float, rho: float) -> float:
    """In newtons, at the drive's own voltage."""
    return run(drive, throttle, airspeed, rho, 0.0, 0.0).thrust


@compiled
def throttle_for(drive: Drive, thrust: float, airspeed: float, rho: float) -> float:
    """The least throttle that gives this thrust; infinite if full throttle does not."""
    if thrust_of(drive, 0.0, airspeed, rho) >= thrust - 1e-8:
        return 0.0
    # A fitted curve may fall again before full throttle, so the first of a few steps that reaches it is halved.
    low, high = 0.0, 0.05
    while thrust_of(drive, high, airspeed, rho) < thrust:
        low, high = high, high + 0.05
        if high > 1.01:
            return math.inf
    for _ in range(42):
        middle = (low + high) / 2
        low, high = (middle, high) if thrust_of(drive, middle, airspeed, rho) < thrust else (low, middle)
    return min(high, 1.0)


def run_rows(drive: Drive, inputs: Array, airspeed: Array) -> dict[str, Array]:
    """Each field of `Running`, for rows of `Input`."""
    return dict(zip(Running._fields, _run_rows(drive, np.ascontiguousarray(inputs), airspeed.copy()), strict=True))


@compiled
def _run_rows(drive: Drive, inputs: Array, airspeed: Array) -> Array:
    table = np.empty((5, len(inputs)))
    for k, row in enumerate(inputs):
        running = run(drive, row[Input.throttle], airspeed[k], row[Input.rho], row[Input.voltage], row[Input.rpm])
        for i, value in enumerate(running):
            table[i, k] = value
    return table
