"""Attitude on the even clock. It is interpolated as a quaternion, since Euler angles jump near the vertical."""

from collections.abc import Callable, Mapping

import numpy as np

from sysid.common.arrays import Array
from sysid.common.signals import ANGLES
from sysid.sources.recording import Series, Values
from sysid.sources.streams import euler_angles

Resampler = Callable[[Series], Array]


def synchronised_attitude(
    signals: Mapping[str, Series], resampled: Resampler, tilt: tuple[float, float, float]
) -> dict[str, Array]:
    """Unwrapped Euler angles of the body, from those of a sensor that has the angles `tilt` in the body."""
    roll, pitch, yaw = (signals[name] for name in ANGLES)
    parts = _quaternion(roll.values, pitch.values, yaw.values)
    known = np.isfinite(parts[0])
    turned = np.cumsum(sum(part[known][1:] * part[known][:-1] for part in parts) < 0) % 2 == 1
    flip = np.flatnonzero(known)[1:][turned]
    for part in parts:
        part[flip] *= -1
    w, x, y, z = (resampled(Series(roll.t, part, "")) for part in parts)
    if any(tilt):
        a, b, c, d = _quaternion(*np.array(tilt)[:, None])
        w, x, y, z = (
            w * a + x * b + y * c + z * d,
            x * a - w * b - y * d + z * c,
            y * a - w * c - z * b + x * d,
            z * a - w * d - x * c + y * b,
        )
    phi, theta, psi = euler_angles(w, x, y, z)
    return {"phi": unwrapped(phi), "theta": theta, "psi": unwrapped(psi)}


def unwrapped(angles: Values) -> Array:
    """Without jumps of a full turn, across gaps too."""
    out = angles.astype(np.float64)
    known = np.flatnonzero(np.isfinite(out))
    out[known[1:]] -= 2 * np.pi * np.cumsum(np.round(np.diff(out[known]) / (2 * np.pi)))
    return out


def _quaternion(roll: Values, pitch: Values, yaw: Values) -> list[Array]:
    halves = [angle.astype(np.float64) / 2 for angle in (roll, pitch, yaw)]
    (sr, sp, sy), (cr, cp, cy) = map(np.sin, halves), map(np.cos, halves)
    return [
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    ]
