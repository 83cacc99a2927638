"""How an IMU is turned in the body, from its rates against the autopilot's.

The thesis (3.1.4) averages the difference of two attitude estimates. Rates need no filter and no heading reference,
and the rotation between two sets of vectors has a closed form (Wahba's problem) that is regular at any pitch.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array
from sysid.common.signals import ANGLES, RATES
from sysid.flight.sync.resampling import resample
from sysid.physics.rotations import body_rates, rotation_matrix
from sysid.sources.recording import Recording, Series

_RATE = 20.0
_LONGEST_SKEW = 6
_BLOCKS = 12
_LARGEST_ERROR_DEG = 2.0
_LEAST_EXPLAINED = 0.8


@dataclass(frozen=True)
class MountingEstimate:
    """Roll, pitch and yaw of the sensor in the body, and the standard error of that rotation, in degrees."""

    rotation_deg: tuple[float, float, float]
    std_error_deg: float


def estimate_mounting(recording: Recording) -> MountingEstimate | None:
    """None unless the log turns about two axes or more, and one rotation makes the two sets of rates agree."""
    if not all(name in recording.signals for name in RATES):
        return None
    gyros = [recording.signals[name] for name in RATES]
    t = np.arange(gyros[0].t[0], gyros[0].t[-1], 1 / _RATE)
    body = _autopilot_rates(recording, t) if len(t) > 8 * _LONGEST_SKEW else None
    if body is None:
        return None
    sensor, body = _paired(_sampled(gyros, t + _skew(gyros, t, body)), body)
    if len(sensor) < 3 * _BLOCKS or _explained(sensor, body) < _LEAST_EXPLAINED:
        return None
    products = np.array([b.T @ s for s, b in zip(*(np.array_split(v, _BLOCKS) for v in (sensor, body)), strict=True)])
    rotation = _nearest_rotation(products.sum(axis=0))
    # A jackknife over blocks of time, since the residuals are coloured.
    changes = np.array([_nearest_rotation(products.sum(axis=0) - part) - rotation for part in products])
    error = np.degrees(np.sqrt((_BLOCKS - 1) / _BLOCKS * np.sum(changes**2) / 2))
    strengths = np.linalg.svd(products.sum(axis=0), compute_uv=False)
    if not error < _LARGEST_ERROR_DEG or strengths[1] < 1e-4 * strengths[0]:
        return None
    return MountingEstimate(euler_angles_deg(rotation), float(error))


def euler_angles_deg(rotation: Array) -> tuple[float, float, float]:
    """Near 90° of pitch, roll and yaw turn about one axis, so roll is taken from what yaw and pitch leave over."""
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0])
    pitch = np.arctan2(-rotation[2, 0], np.hypot(rotation[0, 0], rotation[1, 0]))
    rest = rotation_matrix(np.array([0, pitch, yaw])).T @ rotation
    roll, pitch, yaw = np.degrees([np.arctan2(rest[2, 1], rest[1, 1]), pitch, yaw]).tolist()
    return roll, pitch, yaw


def _sampled(signals: Sequence[Series], t: Array) -> Array:
    return np.column_stack([resample(series, t, _RATE) for series in signals])


def _autopilot_rates(recording: Recording, t: Array) -> Array | None:
    """The autopilot's own rates, or else those that its attitude implies."""
    if len(recording.autopilot_rates) == 3 and all(np.any(series.values) for series in recording.autopilot_rates):
        return _sampled(recording.autopilot_rates, t)
    if not all(name in recording.signals for name in ANGLES):
        return None
    angles = [recording.signals[name] for name in ANGLES]
    sines, cosines = (_sampled([Series(s.t, f(s.values), "") for s in angles], t) for f in (np.sin, np.cos))
    return body_rates(rotation_matrix(np.arctan2(sines, cosines)), 1 / _RATE)


def _skew(gyros: Sequence[Series], t: Array, body: Array) -> float:
    """How late the gyros are. Roll and yaw swing out of phase, so 10 ms left over would turn the result by a degree."""
    sensor = _sampled(gyros, t)
    shifts = range(-_LONGEST_SKEW, _LONGEST_SKEW + 1)
    skew = max(shifts, key=lambda shift: _explained(*_paired(np.roll(sensor, -shift, axis=0), body))) / _RATE
    for step in (0.5 / _RATE, 0.1 / _RATE):
        early, middle, late = (_explained(*_paired(_sampled(gyros, t + skew + k * step), body)) for k in (-1, 0, 1))
        if (curvature := 2 * middle - early - late) > 0:
            skew += step * float(np.clip((late - early) / (2 * curvature), -2, 2))
    return skew


def _paired(sensor: Array, body: Array) -> tuple[Array, Array]:
    """The samples that both have, less their means and so their biases."""
    known = np.isfinite(sensor + body).all(axis=1)
    sensor, body = (v[known] - v[known].sum(axis=0) / max(known.sum(), 1) for v in (sensor, body))
    return sensor, body


def _nearest_rotation(matrix: Array) -> Array:
    U, _, Vt = np.linalg.svd(matrix)
    return U @ np.diag([1, 1, np.linalg.det(U @ Vt)]) @ Vt


def _explained(sensor: Array, body: Array) -> float:
    """The share of the body's rates that the sensor's give when they are turned."""
    miss = body - sensor @ _nearest_rotation(body.T @ sensor).T
    return float(1 - (np.sum(miss**2) + 1e-12) / (np.sum(body**2) + 1e-12))
