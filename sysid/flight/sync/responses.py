"""What an output drives, from how the aircraft answers it. A log may not say, or say it of one that is unplugged."""

from collections.abc import Mapping, Sequence

import numpy as np

from sysid.aircraft.aircraft import ServoAngle
from sysid.common.arrays import Array, Mask
from sysid.common.signals import RATES
from sysid.common.smoothing import rate_of_change, smoothed
from sysid.sources.mixing import surface_of

# s: a smoothing that hides the servo's lag, the time that is worth one independent sample, and the most that is used.
_SMOOTHING, _CORRELATED, _ENOUGH = 0.15, 0.5, 1200.0
# A surface that acts has an effect of this many standard errors, and makes this share of the angular acceleration.
_SIGNIFICANCE, _LEAST_SHARE = 4.0, 0.15
# Of the strongest servo's effect about an axis. A weaker one is a coupling, such as the roll that a rudder gives.
_MAIN_EFFECT = 0.5


def effects(outputs: Sequence[Array], signals: Mapping[str, Array], flying: Mask, dt: float) -> Array:
    """For each output a row of its roll, pitch and yaw acceleration per unit; 0 where none is evident.

    Each angular acceleration is regressed on the outputs and the rates, and on ay and az in place of the flow angles.
    """
    nothing, rows = np.zeros((len(outputs), 3)), np.flatnonzero(flying)[: round(_ENOUGH / dt)]
    if len(rows) * dt < 8 * _CORRELATED or not all(name in signals for name in (*RATES, "ay", "az")):
        return nothing
    columns = [*(signals[name] for name in (*RATES, "ay", "az")), *outputs]
    table = smoothed(np.column_stack([column[rows[0] : rows[-1] + 1] for column in columns]), max(_SMOOTHING / dt, 1))
    table, turning = table[rows - rows[0]], rate_of_change(table[:, :3], dt)[rows - rows[0]]
    known = np.isfinite(table).all(axis=1) & np.isfinite(turning).all(axis=1)
    if known.sum() * dt < 8 * _CORRELATED:
        return nothing
    x, y = (part[known] - part[known].mean(axis=0) for part in (table, turning))
    size = np.maximum(x.std(axis=0), 1e-9)
    x /= size
    # Servos that always move together share their effect.
    inverse = np.linalg.pinv(x.T @ x, rcond=1e-4)
    slopes = inverse @ x.T @ y
    errors = np.sqrt(_CORRELATED / dt * np.outer(np.diag(inverse), (y - x @ slopes).var(axis=0)))
    clear = (np.abs(slopes) > _SIGNIFICANCE * errors) & (np.abs(slopes) > _LEAST_SHARE * y.std(axis=0))
    return np.asarray((slopes * clear / size[:, None])[-len(outputs) :])


def recognised(torques: Mapping[int, Array]) -> dict[str, ServoAngle]:
    """The surface that each servo moves, from its `effects`. Of two that do one job, the first serves."""
    table = np.array(list(torques.values()))
    main = (table != 0) & (np.abs(table) >= _MAIN_EFFECT * np.abs(table).max(axis=0))
    # Every aileron yaws too.
    yaw = np.abs(table[:, 2]) * ~main[:, 0]
    main[:, 2] = yaw >= _MAIN_EFFECT * yaw.max()
    table *= main
    for axis, pair in ((0, "elevon"), (2, "vtail")):
        if not {f"left_{pair}", f"right_{pair}"} <= {surface_of(*torque)[0] for torque in table}:
            table[table[:, 1] != 0, axis] = 0
    surfaces = [(number, *surface_of(*torque)) for number, torque in zip(torques, table, strict=True)]
    return {name: ServoAngle(id=number, gain=sign) for number, name, sign in reversed(surfaces) if name}
