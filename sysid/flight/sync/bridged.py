"""Two faults of a state that has come over MAVLink, both of which the accelerometers show.

ArduPlane sends its pitch less the level-flight trim. DUNE's bridge sends the state when an attitude arrives, with the
velocity of the position packet before it.
"""

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.constants import GRAVITY
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, VELOCITIES
from sysid.common.smoothing import rate_of_change, smoothed
from sysid.physics.rotations import rotation_matrix, to_body

# s: the flight that is looked at, the least that will do, and the smoothing.
_FIRST, _LEAST, _SMOOTHING = 120.0, 20.0, 0.2
# rad. Less may be an accelerometer's bias, and more is no trim.
_TRIMS = (np.radians(1.0), np.radians(12.0))
# s. Less is the jitter of the link. The bridge is asked for its packets at 5 Hz or more.
_LAGS = (0.04, 0.3)
# Of the accelerations. With more left unexplained, something else is wrong.
_MOST_MISFIT = 0.4


def mend_bridged_state(signals: dict[str, Array], airborne: Mask, dt: float) -> list[Notice]:
    first = int(airborne.argmax())
    rows = slice(first, first + round(_FIRST / dt))
    if not {*ACCELERATIONS, *ANGLES, *VELOCITIES} <= set(signals) or airborne[rows].sum() * dt < _LEAST:
        return []
    forces, angles, velocity = (
        np.column_stack([signals[name][rows] for name in names]) for names in (ACCELERATIONS, ANGLES, VELOCITIES)
    )
    trim, lag = _trim_and_lag(np.where(airborne[rows, None], forces, np.nan), angles, velocity, dt)
    notices = []
    if _TRIMS[0] < abs(trim) < _TRIMS[1]:
        signals["theta"] = signals["theta"] + trim
        message = (
            f"The accelerometers show that the pitch angle is logged {np.degrees(-trim):+.1f} degrees off, as when"
            " ArduPlane sends it less PTCH_TRIM_DEG. That is corrected."
        )
        notices.append(Notice("pitch-corrected", message))
    if _LAGS[0] < lag < _LAGS[1]:
        signals |= {name: _earlier(signals[name], lag / dt) for name in VELOCITIES}
        message = (
            f"The velocity is {lag:.2f} s older than the attitude that it is logged with. It is moved to its time."
        )
        notices.append(Notice("velocity-corrected", message))
    return notices


def _trim_and_lag(forces: Array, angles: Array, velocity: Array, dt: float) -> tuple[float, float]:
    """By Gauss-Newton, so that the specific force which the state implies is the measured one."""
    width, found = max(_SMOOTHING / dt, 1.0), np.zeros(2)
    acceleration, measured = rate_of_change(velocity, dt) - [0, 0, GRAVITY], smoothed(forces, width)

    def misfit(trim: float, lag: float) -> Array:
        moved = np.column_stack([_earlier(column, lag / dt) for column in acceleration.T])
        return smoothed(to_body(rotation_matrix(angles + np.array([0, trim, 0])), moved), width) - measured

    for _ in range(3):
        miss = misfit(*found)
        slopes = np.stack([(misfit(*(found + step)) - miss) / step.sum() for step in np.diag([0.01, dt])], axis=-1)
        known = np.isfinite(miss).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        if known.sum() * dt < _LEAST:
            return 0.0, 0.0
        found = np.clip(found - np.linalg.lstsq(slopes[known].reshape(-1, 2), miss[known].ravel())[0], -1, 1)
    explained = np.linalg.norm(miss[known].std(axis=0)) < _MOST_MISFIT * np.linalg.norm(measured[known].std(axis=0))
    return (float(found[0]), float(found[1])) if explained else (0.0, 0.0)


def _earlier(values: Array, samples: float) -> Array:
    rows = np.arange(len(values))
    return np.interp(rows + samples, rows, values)
