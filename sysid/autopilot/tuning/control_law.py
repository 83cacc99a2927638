"""ArduPlane's roll and pitch controllers for small motions, as they are from version 4.1 on."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

# The controllers' output is in notional degrees, of which this many are the whole travel.
FULL_OUTPUT = math.radians(45)


class Axis(NamedTuple):
    """`sign` turns ArduPlane's demand, roll right or nose up, into our deflection."""

    name: str
    prefix: str
    surface: str
    sign: int
    part: str
    rate: str
    angle: str


ROLL = Axis("roll", "RLL", "aileron", 1, "lateral", "p", "phi")
PITCH = Axis("pitch", "PTCH", "elevator", -1, "longitudinal", "q", "theta")


class Gains(NamedTuple):
    """Each is a number, or an array of candidates. `tconst` is the angle error over the rate that it demands."""

    ff: Any
    p: Any
    i: Any
    d: Any
    tconst: Any

    def named(self, axis: Axis) -> dict[str, float]:
        return dict(zip(gain_names(axis), map(float, self), strict=True))


def gain_names(axis: Axis) -> list[str]:
    return [*(f"{axis.prefix}_RATE_{term}" for term in ("FF", "P", "I", "D")), f"{axis.prefix}2SRV_TCONST"]


@dataclass(frozen=True)
class Filters:
    """What `tune` leaves as it is. Cut-offs are in Hz, and 0 is off. `d_ff` feeds the target's derivative forward."""

    period: float
    gyro: float
    target: float
    error: float
    derivative: float
    d_ff: float


class Law(NamedTuple):
    """output = (on_angle × the angle's error − on_rate × the rate) / denominator."""

    on_rate: Any
    on_angle: Any
    denominator: Any


def control_law(gains: Gains, filters: Filters, scaler: Any, eas_to_tas: float, s: Any) -> Law:
    """At the Laplace variable `s`, which may be an array of jω, or the polynomial s itself.

    The firmware's filters, derivative and integrator are all built on the backward difference, (1 − 1/z) / period.
    With Tustin's z that is s / (1 + s period / 2). The hold of the output belongs to the plant.
    """
    half = 1 + s * (filters.period / 2)

    def pole(cutoff: float) -> Any:
        """A low-pass filter is `half` over this."""
        return half + s / (2 * math.pi * cutoff) if cutoff else half

    smoothing, error, target = pole(filters.derivative), pole(filters.error), pole(filters.target)
    gyro_time = 1 / (2 * math.pi * filters.gyro) if filters.gyro else 0.0
    gyro = 1 + s * (math.sqrt(2) * gyro_time) + (s * gyro_time) ** 2

    # Over s × smoothing × error.
    pid = ((s * gains.p + half * gains.i) * smoothing + s**2 * gains.d) * half * scaler**2
    # Over the target's filter.
    forward = (half * gains.ff + s * filters.d_ff) * (scaler / eas_to_tas)
    on_angle = (forward * (s * smoothing * error) + pid * half) * gyro / gains.tconst
    return Law(pid * target, on_angle, s * smoothing * error * target * gyro)
