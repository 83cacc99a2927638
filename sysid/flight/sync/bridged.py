"""Two faults of a state that has come over MAVLink, both of which the accelerometers show.

ArduPlane sends its pitch less the level-flight trim. DUNE's bridge sends the state when an attitude arrives, with the
velocity of the position packet before it.
"""

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.constants import GRAVITY
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, VELOCITIES
from sysid.common.smoothing import block_means, rate_of_change, smoothed
from sysid.physics.rotations import rotation_matrix, to_body

# s: the flight that is looked at, the least that will do, the step, and the smoothing.
_FIRST, _LEAST, _STEP, _SMOOTHING = 120.0, 20.0, 0.1, 0.2
# rad. Less may be an accelerometer's bias, and more is no trim.
_TRIMS = (np.radians(1.0), np.radians(12.0))
# s. Less is the jitter of the link. The bridge is asked for its packets at 5 Hz or more.
_LAGS = (0.04, 0.3)
# Of the accelerations. With more left unexplained, something else is wrong.
_MOST_MISFIT = 0.4


def mend_bridged_state(signals: dict[str, Array], airborne: Mask, dt: float) -> list[Notice]:
    return correct_bridged_state(signals, *bridged_faults(signals, airborne, dt), dt)


def bridged_faults(signals: dict[str, Array], airborne: Mask, dt: float) -> tuple[float, float]:
    """The trim in rad and the lag in s, or zeros if the flight does not show them."""
    first = int(airborne.argmax())
    rows = slice(first, first + round(_FIRST / dt))
    if not {*ACCELERATIONS, *ANGLES, *VELOCITIES} <= set(signals) or airborne[rows].sum() * dt < _LEAST:
        return 0.0, 0.0
    forces, angles, velocity = (
        np.column_stack([signals[name][rows] for name in names]) for names in (ACCELERATIONS, ANGLES, VELOCITIES)
    )
    size = max(round(_STEP / dt), 1)
    states = np.where(airborne[rows, None], forces, np.nan), angles, rate_of_change(velocity, dt) - [0, 0, GRAVITY]
    return _trim_and_lag(size * dt, *(block_means(values, size) for values in states))


def correct_bridged_state(signals: dict[str, Array], trim: float, lag: float, dt: float) -> list[Notice]:
    notices = []
    if _TRIMS[0] < abs(trim) < _TRIMS[1] and "theta" in signals:
        signals["theta"] = signals["theta"] + trim
        message = (
            f"The accelerometers show that the pitch angle is logged {np.degrees(-trim):+.1f} degrees off, as when"
            " ArduPlane sends it less PTCH_TRIM_DEG. That is corrected."
        )
        notices.append(Notice("pitch-corrected", message))
    if _LAGS[0] < lag < _LAGS[1]:
        signals |= {name: _earlier(signals[name], lag / dt) for name in VELOCITIES if name in signals}
        message = (
            f"The velocity is {lag:.2f} s older than the attitude that it is logged with. It is moved to its time."
        )
        notices.append(Notice("velocity-corrected", message))
    return notices


def _trim_and_lag(dt: float, forces: Array, angles: Array, acceleration: Array) -> tuple[float, float]:
    """By Gauss-Newton, so that the specific force which the state implies is the measured one."""
    width, found = max(_SMOOTHING / dt, 1.0), np.zeros(2)
    measured = smoothed(forces, width)
    for _ in range(3):
        attitude = rotation_matrix(angles + np.array([0, found[0], 0]))
        moved = np.column_stack([_earlier(column, found[1] / dt) for column in acceleration.T])
        implied = to_body(attitude, moved)
        pitch_axis = np.column_stack([np.zeros(len(angles)), np.cos(angles[:, 0]), -np.sin(angles[:, 0])])
        slopes = np.stack([np.cross(implied, pitch_axis), to_body(attitude, np.gradient(moved, dt, axis=0))], axis=-1)
        miss, slopes = smoothed(implied, width) - measured, smoothed(slopes.reshape(-1, 6), width).reshape(-1, 3, 2)
        known = np.isfinite(miss).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        if known.sum() * dt < _LEAST:
            return 0.0, 0.0
        step = np.linalg.lstsq(slopes[known].reshape(-1, 2), miss[known].ravel())[0]
        found = np.clip(found - step, -1, 1)
        if np.abs(step).max() < _LAGS[0] / 2:
            break
    explained = np.linalg.norm(miss[known].std(axis=0)) < _MOST_MISFIT * np.linalg.norm(measured[known].std(axis=0))
    return (float(found[0]), float(found[1])) if explained else (0.0, 0.0)


def _earlier(values: Array, samples: float) -> Array:
    rows = np.arange(len(values))
    return np.interp(rows + samples, rows, values)
