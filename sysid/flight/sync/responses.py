"""What an output drives, from how the aircraft answers it. A log may not say, or say it of one that is unplugged."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from sysid.aircraft.aircraft import ServoAngle
from sysid.aircraft.properties import layout_of
from sysid.common.arrays import Array, Mask
from sysid.common.signals import RATES
from sysid.common.smoothing import rate_of_change, smoothed
from sysid.sources.mixing import surface_of

# s: the smoothings between which the fast modes lie, the time that is worth one independent sample, and the most used.
_BAND, _CORRELATED, _ENOUGH = (0.05, 0.5), 0.25, 600.0
# s from a command to its surface.
_LAGS = (0.0, 0.05, 0.1, 0.15)
# A surface that acts has an effect of this many standard errors, and explains this share of what is otherwise left.
_SIGNIFICANCE, _LEAST_SHARE = 4.0, 0.1
# Of the strongest servo's effect about an axis. A weaker one is a coupling, such as the roll that a rudder gives.
_MAIN_EFFECT = 0.4
# What else gives a moment about each axis. ay and az stand for the flow angles.
_STATES = {"p": ("p", "r", "ay"), "q": ("q", "az"), "r": ("p", "r", "ay")}


def effects(outputs: Sequence[Array], signals: Mapping[str, Array], flying: Mask, dt: float) -> Array:
    """For each output a row of its roll, pitch and yaw acceleration per unit; 0 where none is evident."""
    found = np.zeros((len(outputs), 3))
    if flying.sum() * dt < 16 * _CORRELATED or not all(name in signals for name in (*RATES, "ay", "az")):
        return found

    band = partial(_band, flying=flying, dt=dt)
    states, inputs = (
        {name: band(signals[name]) for name in (*RATES, "ay", "az")},
        np.column_stack([*map(band, outputs)]),
    )
    for axis, rate in enumerate(RATES):
        turning, others = rate_of_change(states[rate], dt), np.column_stack([states[name] for name in _STATES[rate]])
        fits = [_regressed(turning, others, np.roll(inputs, round(lag / dt), axis=0), dt) for lag in _LAGS]
        found[:, axis] = min(fits, key=lambda fit: fit[0])[1]
    return found


def only_follows(output: Array, causes: Sequence[Array], flying: Mask, dt: float) -> bool:
    """Whether the recent past of these signals explains an output. A controller's output mimics an effect."""
    y, *columns = (_band(values, flying, dt) for values in (output, *causes))
    x = np.column_stack([np.roll(column, round(lag / dt)) for column in columns for lag in (*_LAGS, _BAND[1])])
    known = np.isfinite(x).all(axis=1) & np.isfinite(y)
    x, y = x[known], y[known]
    return bool(np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2) <= _LEAST_SHARE / 2 * np.sum(y**2))


def _band(values: Array, flying: Mask, dt: float) -> Array:
    """The part at the frequencies of the fast modes, over the first of the flight."""
    flown = np.flatnonzero(flying)[: round(_ENOUGH / dt)]
    rows = slice(flown[0], flown[-1] + 1)
    quick, slow = (smoothed(values[rows], max(width / dt, 1)) for width in _BAND)
    return np.where(flying[rows], quick - slow, np.nan)


def _regressed(y: Array, others: Array, inputs: Array, dt: float) -> tuple[float, Array]:
    """The variance that is left, and the slopes on the inputs that are evident."""
    x, count = np.column_stack([inputs, others]), inputs.shape[1]
    known = np.isfinite(x).all(axis=1) & np.isfinite(y)
    if known.sum() * dt < 16 * _CORRELATED:
        return np.inf, np.zeros(count)
    size = np.maximum(x[known].std(axis=0), 1e-6)
    x, y = x[known] / size, y[known]
    # Servos that always move together share their effect.
    inverse = np.linalg.pinv(x.T @ x, rcond=1e-3)
    slopes = inverse @ x.T @ y
    left = float(np.var(y - x @ slopes))
    least = max(_SIGNIFICANCE**2 * _CORRELATED / dt, _LEAST_SHARE * len(y)) * left * np.diag(inverse)
    return left, (slopes * (slopes**2 > least) / size)[:count]


def recognised(torques: Mapping[int, Array]) -> dict[str, ServoAngle]:
    """The surface that each servo moves, from its `effects`. Nothing, unless both roll and pitch are accounted for.

    Of two servos that do one job, the stronger serves.
    """
    table = np.array(list(torques.values()))
    main = (table != 0) & (np.abs(table) >= _MAIN_EFFECT * np.abs(table).max(axis=0))
    # Every aileron yaws too.
    yaw = np.abs(table[:, 2]) * ~main[:, 0]
    main[:, 2] = yaw >= _MAIN_EFFECT * yaw.max()
    table *= main
    if not {"left_vtail", "right_vtail"} <= {surface_of(*torque)[0] for torque in table}:
        table[table[:, 1] != 0, 2] = 0
    ranked = sorted(zip(np.linalg.norm(table, axis=1), torques, (surface_of(*torque) for torque in table), strict=True))
    servos = {name: ServoAngle(id=number, gain=sign) for _, number, (name, sign) in ranked if name}
    elevons = {"left_elevon", "right_elevon"} & set(servos)
    if len(elevons) == 2:
        # Beside elevons, what seems to pitch or roll alone is a motor.
        return {name: servo for name, servo in servos.items() if name in (*elevons, "rudder")}
    if "left_vtail" in servos:
        servos = {name: servo for name, servo in servos.items() if name not in ("elevator", "rudder")}
    return servos if not elevons and "aileron" in servos and layout_of(servos) else {}
