"""The amplitudes and steps that a servo with a rate limit and backlash can follow."""

import math

import numpy as np

from sysid.aircraft.servo import Servo
from sysid.common.arrays import Array
from sysid.design.plan import Run
from sysid.design.waveforms import LEVELS
from sysid.physics.actuators import positions

# A reversal may take this share of a step. The surface then still stands at its full deflection for the rest.
_REVERSAL_SHARE = 0.5
# A step is lengthened until the rate limit allows this amplitude beyond the backlash.
_USEFUL_AMPLITUDE = math.radians(2)


def shortest_step(servo: Servo, surface: str) -> float:
    """In which the surface can reverse a useful amplitude; zero without a rate limit."""
    amplitude = _USEFUL_AMPLITUDE + servo.of(surface).get("backlash", 0.0)
    return 2 * amplitude / (_REVERSAL_SHARE * _rate_limit(servo, surface))


def rate_headroom(run: Run, servo: Servo) -> float:
    """The factor by which the run may grow before a surface falls behind it; infinite without a rate limit."""
    factors = [math.inf]
    for maneuver in run.maneuvers:
        surface, values, step = maneuver.surface, maneuver.values, maneuver.step
        if (limit := _rate_limit(servo, surface)) < math.inf:
            reversal = float(np.ptp(values)) / (_REVERSAL_SHARE * step)
            factors.append(limit / (reversal if maneuver.shape in LEVELS else _peak_rate(values, step, servo, surface)))
    return min(factors)


def lost_in_backlash(run: Run, servo: Servo) -> bool:
    """At an amplitude of the backlash's whole width, the surface moves only half as far as it is told."""
    return any(abs(m.amplitude_deg) < math.degrees(servo.of(m.surface).get("backlash", 0.0)) for m in run.maneuvers)


def _rate_limit(servo: Servo, surface: str) -> float:
    return servo.of(surface).get("rate_limit", math.inf)


def _peak_rate(values: Array, step: float, servo: Servo, surface: str) -> float:
    """The highest rate of the servo's linear response to `values`, each held for `step` seconds."""
    effects = servo.of(surface)
    linear = Servo(lag=effects["lag"], damping=effects.get("damping"))
    edges = step * np.arange(len(values) + 1, dtype=float)
    moved = positions(linear, {surface: (edges, np.r_[0.0, values])}, edges + step)[surface]
    return float(np.abs(np.diff(moved)).max()) / step
