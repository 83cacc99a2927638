"""A pitot that is dead, reads backwards or is wrongly calibrated, judged against the ground velocity in any format.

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
# A fit estimates a scale error up to this. A larger one counts if the ratio's spread is below that.
_WRONG_SCALE, _STEADY = 0.15, 0.3


def mend_pitot(signals: dict[str, Array], source: str, airborne: Mask, dt: float) -> list[Notice]:
    """Correct or remove `pitot`, and `airspeed` with it."""
    pitot = signals["pitot"]
    some = np.flatnonzero(airborne & np.isfinite(pitot))
    if len(some) * dt < _BLOCK:
        return []
    some, notices = some[:: 1 + len(some) // 1000], []
    flown = pitot[some]
    if np.median(flown) < -_NOISE:
        pitot, flown, notices = -pitot, -flown, [swapped_tubes(source)]
    if set(VELOCITIES) <= set(signals):
        speed = np.hypot(signals["vn"], signals["ve"])
        moving = speed[some][np.isfinite(speed[some])]
        if len(moving) and (most := np.percentile(flown, 95)) < _DEAD * (usual := np.median(moving)):
            del signals["pitot"], signals["airspeed"]
            message = f"The pitot ({source}) reads {most:.1f} m/s at most, at {usual:.0f} m/s over the ground."
            return [Notice("pitot-ignored", f"{message} It is ignored. Check its cover, its tubes and its scale.")]
        pitot, remarks = _calibrated(signals, pitot, speed, airborne, dt)
        notices += [Notice(code, f"The pitot ({source}) {words}") for code, words in remarks.items()]
    signals["pitot"] = signals["airspeed"] = pitot
    return notices


def _calibrated(
    signals: dict[str, Array], pitot: Array, speed: Array, airborne: Mask, dt: float
) -> tuple[Array, dict[str, str]]:
    """The pitot without an offset or a gross error of scale, and the words of a warning by its code.

    `blocks` has a row for every few seconds of flight: |velocity|², twice north and east, 1, and pitot².
    """
    rows = slice(launch := int(airborne.argmax()), launch + round(_FIRST / dt))
    north, east, down = (np.where(airborne[rows], signals[name][rows], np.nan) for name in VELOCITIES)
    columns = [north**2 + east**2 + down**2, 2 * north, 2 * east, np.ones(len(north)), pitot[rows] ** 2]
    blocks = block_means(np.column_stack(columns), max(round(_BLOCK / dt), 1))
    blocks = blocks[np.isfinite(blocks).all(axis=1)]
    offset, at_rest = _offset(signals, pitot, speed, airborne, blocks, dt)
    remedy = "Cover the pitot loosely while the autopilot starts."
    if offset is None:
        cause = (
            f"reads {abs(at_rest) ** 0.5:.1f} m/s at rest, and the flight does not show how much of that is an offset"
        )
        return pitot, {"pitot-doubtful": f"{cause}, which spoils the drag. {remedy}"}
    if offset:
        cause = (
            f"was zeroed wrongly, {'high' if offset > 0 else 'low'} by the pressure of {abs(offset) ** 0.5:.1f} m/s."
        )
        pitot = np.sqrt(np.maximum(pitot * np.abs(pitot) - offset, 0))
        return pitot, {"pitot-corrected": f"{cause} That offset is taken out. {remedy}"}
    if abs((share := _share_of_airspeed(blocks)) - 1) > _WRONG_SCALE:
        cause = f"reads {100 * share:.0f} % of the airspeed that the turns show. That is corrected."
        return pitot / share, {"pitot-corrected": f"{cause} Check its calibration, its unit, and its tubes for leaks."}
    return pitot, {}


def _turns(blocks: Array) -> bool:
    """Without turns, a wind is the same as an offset or a scale."""
    if len(blocks) < _FEWEST_BLOCKS:
        return False
    velocity = blocks[:, 1:3]
    return bool(
        np.linalg.svd(velocity - velocity.mean(axis=0), compute_uv=False)[-1] > _TURNING * np.linalg.norm(velocity)
    )


def _share_of_airspeed(blocks: Array) -> float:
    """The pitot over the airspeed, if that is steady; else 1. The ground velocities lie on a circle round the wind."""
    if not _turns(blocks):
        return 1.0
    ground, velocity, gain = blocks[:, 0], blocks[:, 1:3], 0.0
    for _ in range(3):
        wind = np.linalg.lstsq(blocks[:, 1:4], ground - gain * blocks[:, -1])[0][:2]
        low, share, high = np.percentile(
            np.sqrt(blocks[:, -1] / np.maximum(ground - velocity @ wind + wind @ wind, 1)), [10, 50, 90]
        )
        gain = max(share, 0.1) ** -2
    return float(share) if high - low < _STEADY * share else 1.0


def _offset(
    signals: dict[str, Array], pitot: Array, speed: Array, airborne: Mask, blocks: Array, dt: float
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
    found, error, wind = _in_flight(blocks, _USUAL_GAIN if seen else np.inf)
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

    def preferred(one: float, other: float, std_errors: float = 2.0) -> bool:
        return (found - other) ** 2 - (found - one) ** 2 > (std_errors * error) ** 2

    # The wind on the ground is some part of that aloft, and firmware may hide the sign of the pressure.
    share, std = headwind / 4, headwind / 4 + _NOISE
    level, rival = sorted((at_rest - share, -abs(at_rest) - share), key=lambda level: abs(level - found))
    offset = level + (found - level) * std**2 / (std**2 + error**2)
    if 0 < at_rest < headwind + _NOISE**2 and not preferred(offset, 0.0):
        return 0.0
    # The wrong sign would double the error.
    return None if preferred(0.0, offset) or (at_rest > 0 and not preferred(level, rival, 3.0)) else offset


def _in_flight(table: Array, gain_std: float) -> tuple[float, float, complex]:
    """The offset, its standard error and the wind, from |ground velocity − wind|² = gain × (pitot² − offset)."""
    unknown = 0.0, np.inf, 0j
    if not _turns(table):
        return unknown
    y, x, kept = table[:, 0] - table[:, -1], table[:, 1:], np.ones(len(table), bool)
    for _ in range(3):
        # The launch and a blockage must not rule the fit. They are sought at a gain of 1, where they stand out.
        miss = np.abs(y - x[:, :-1] @ np.linalg.lstsq(x[kept, :-1], y[kept])[0])
        kept = miss <= 4 * np.median(miss)
    x, y = x[kept], y[kept]
    if not _turns(table[kept]):
        return unknown
    noise = _CORRELATED * np.mean((y - x @ np.linalg.lstsq(x, y)[0]) ** 2) + 1.0
    covariance = np.linalg.inv(x.T @ x / noise + np.diag([0, 0, 0, gain_std**-2 + 1e-6]))
    north, east, constant, excess = covariance @ x.T @ y / noise
    if not 0.5 < (gain := 1 + excess) < 2:
        return unknown
    offset = -(constant + north**2 + east**2) / gain
    gradient = np.array([2 * north, 2 * east, 1, offset]) / gain
    return float(offset), float(np.sqrt(abs(gradient @ covariance @ gradient))), complex(north, east)
