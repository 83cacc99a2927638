"""A pitot that is dead, reads backwards or was zeroed wrongly, judged against the ground velocity in any format.

A wrong zero adds a constant to the pressure, and so to the square of the airspeed. No scale can take that out: it would
bend the drag polar.
"""

import numpy as np

from sysid.common.arrays import Array, Mask, filled_forward
from sysid.common.problems import Notice
from sysid.common.signals import VELOCITIES
from sysid.common.smoothing import block_means
from sysid.sources.health import swapped_tubes

# s: the flight that is looked at, the blocks over which gusts average out, and the rest before the launch.
_FIRST, _BLOCK, _REST = 240.0, 2.0, 20.0
_FEWEST_BLOCKS = 15
# Blocks that are worth one independent one, and the standard errors that chance does not give.
_CORRELATED, _SIGNIFICANCE = 3.0, 4.0
# m/s: slower than this the aircraft stands, and a pitot may read this much at rest from its noise alone.
_STANDING, _NOISE = 0.7, 4.0
# Of the ground speed. No tail wind leaves so little airspeed for a whole flight.
_DEAD = 0.35
# Of the squared airspeed: the offset that a wind which changes with height and time may feign.
_SHEAR = 0.04
# The usual error in the scale of the pressure, and the least spread of the ground velocity across its main direction.
_USUAL_GAIN, _TURNING = 0.12, 0.15


def mend_pitot(signals: dict[str, Array], source: str, airborne: Mask, dt: float) -> list[Notice]:
    """Correct or remove `pitot`, and `airspeed` with it."""
    pitot = signals["pitot"]
    flown = pitot[airborne & np.isfinite(pitot)]
    if len(flown) * dt < _BLOCK:
        return []
    notices = []
    if np.median(flown) < -_NOISE:
        pitot, flown, notices = -pitot, -flown, [swapped_tubes(source)]
    if set(VELOCITIES) <= set(signals):
        speed = np.hypot(signals["vn"], signals["ve"])
        moving = speed[airborne & np.isfinite(speed)]
        if len(moving) and (most := np.percentile(flown, 95)) < _DEAD * (usual := np.median(moving)):
            del signals["pitot"], signals["airspeed"]
            message = f"The pitot ({source}) reads {most:.1f} m/s at most, at {usual:.0f} m/s over the ground."
            return [Notice("pitot-ignored", f"{message} It is ignored. Check its cover, its tubes and its scale.")]
        offset, at_rest = _offset(signals, pitot, speed, airborne, dt)
        remedy = "Cover the pitot loosely while the autopilot starts."
        if offset is None:
            cause = f"reads {abs(at_rest) ** 0.5:.1f} m/s at rest, and the flight does not show how much of that is an"
            notices.append(
                Notice("pitot-doubtful", f"The pitot ({source}) {cause} offset, which spoils the drag. {remedy}")
            )
        elif offset:
            pitot = np.sqrt(np.maximum(pitot * np.abs(pitot) - offset, 0))
            cause = (
                f"was zeroed wrongly, {'high' if offset > 0 else 'low'} by the pressure of {abs(offset) ** 0.5:.1f} m/s"
            )
            notices.append(
                Notice("pitot-corrected", f"The pitot ({source}) {cause}. That offset is taken out. {remedy}")
            )
    signals["pitot"] = signals["airspeed"] = pitot
    return notices


def _offset(
    signals: dict[str, Array], pitot: Array, speed: Array, airborne: Mask, dt: float
) -> tuple[float | None, float]:
    """The offset, or None if it is in doubt, and the reading at rest. Both are in m²/s².

    The reading at rest is the surer measure, but only the flight tells an offset from a wind.
    """
    launch = int(airborne.argmax())
    resting = np.flatnonzero((speed[:launch] < _STANDING) & np.isfinite(pitot[:launch]))[-round(_REST / dt) :]
    at_rest = float(np.median(pitot[resting] * np.abs(pitot[resting]))) if len(resting) * dt > 1 else 0.0
    # Firmware that cuts a negative pressure off reads exactly nothing, which tells nothing.
    seen = abs(at_rest) > 1e-6
    if seen and abs(at_rest) < _NOISE**2:
        return 0.0, at_rest
    rows = slice(launch, launch + round(_FIRST / dt))
    velocity = np.column_stack([np.where(airborne[rows], signals[name][rows], np.nan) for name in VELOCITIES])
    found, error, wind = _in_flight(pitot[rows], velocity, dt, _USUAL_GAIN if seen else np.inf)
    usual = float(np.nanmedian(pitot[airborne])) ** 2
    error = float(np.hypot(error, _SHEAR * usual))
    if not seen:
        return (found if abs(found) > _SIGNIFICANCE * error else 0.0), at_rest
    if np.isinf(error):
        return (None if abs(at_rest) > _SIGNIFICANCE * _SHEAR * usual else 0.0), at_rest
    heading = filled_forward(signals["psi"])[resting[-1]] if "psi" in signals else np.nan
    headwind = max(-(wind * np.exp(-1j * heading)).real, 0.0) if np.isfinite(heading) else abs(wind)
    return _reconciled(at_rest, headwind**2, found, error), at_rest


def _reconciled(at_rest: float, headwind: float, found: float, error: float) -> float | None:
    """The offset from the squares of the reading at rest and of the head wind aloft, and from the flight's estimate."""

    def preferred(one: float, other: float) -> bool:
        return (found - other) ** 2 - (found - one) ** 2 > _SIGNIFICANCE * error**2

    # The wind on the ground is some part of that aloft, and firmware may hide the sign of the pressure.
    share, spread = headwind / 4, headwind / 4 + _NOISE
    level, rival = sorted((at_rest - share, -abs(at_rest) - share), key=lambda level: abs(level - found))
    offset = level + (found - level) * spread**2 / (spread**2 + error**2)
    if 0 < at_rest < headwind + _NOISE**2 and not preferred(offset, 0.0):
        return 0.0
    return None if preferred(0.0, offset) or (at_rest > 0 and not preferred(level, rival)) else offset


def _in_flight(pitot: Array, velocity: Array, dt: float, gain_std: float) -> tuple[float, float, complex]:
    """The offset, its standard error and the wind, from |ground velocity − wind|² = gain × (pitot² − offset)."""
    columns = [(velocity**2).sum(axis=1), 2 * velocity[:, 0], 2 * velocity[:, 1], np.ones(len(pitot)), pitot**2]
    table = block_means(np.column_stack(columns), max(round(_BLOCK / dt), 1))
    table = table[np.isfinite(table).all(axis=1)]
    unknown = 0.0, np.inf, 0j
    if len(table) < _FEWEST_BLOCKS:
        return unknown
    y, x, kept = table[:, 0] - table[:, -1], table[:, 1:], np.ones(len(table), bool)
    for _ in range(3):
        # The launch and a blockage must not rule the fit. They are sought at a gain of 1, where they stand out.
        miss = np.abs(y - x[:, :-1] @ np.linalg.lstsq(x[kept, :-1], y[kept])[0])
        kept = miss <= 4 * np.median(miss)
    x, y = x[kept], y[kept]
    # Without turns, a wind is the same as an offset.
    if np.linalg.svd(x[:, :2] - x[:, :2].mean(axis=0), compute_uv=False)[-1] < _TURNING * np.linalg.norm(x[:, :2]):
        return unknown
    noise = _CORRELATED * np.mean((y - x @ np.linalg.lstsq(x, y)[0]) ** 2) + 1.0
    covariance = np.linalg.inv(x.T @ x / noise + np.diag([0, 0, 0, gain_std**-2 + 1e-6]))
    north, east, constant, excess = covariance @ x.T @ y / noise
    if not 0.5 < (gain := 1 + excess) < 2:
        return unknown
    offset = -(constant + north**2 + east**2) / gain
    gradient = np.array([2 * north, 2 * east, 1, offset]) / gain
    return float(offset), float(np.sqrt(abs(gradient @ covariance @ gradient))), complex(north, east)
