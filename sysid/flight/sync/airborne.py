"""When the aircraft flies, judged at each moment from the past alone.

No one signal tells: ground speed falls to nothing in a strong wind, and a pitot blocks, or reads high at rest. So a
flight starts when the aircraft moves and has left the height at which it stood, and ends only on signs of the ground.
One that stays low and slow starts when the rumble of its wheels stops, and ends when that comes back.
"""

import math
from collections.abc import Mapping

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.compiling import compiled
from sysid.common.signals import ACCELERATIONS, RATES
from sysid.common.structs import Struct, struct

# Speeds in m/s, heights in m, times in s, angles in rad.
_AT_REST = 1.0
_WALKING = 2.5
_UNDER_WAY = 4.0
_PITOT_ALIVE = 7.0
_FAST = 8.0
_CLEAR_OF_GROUND = 3.0
_LONGEST_ROLL = 12.0
_BANKED = 0.35
_QUIET_RATE = 0.03
_FORGET_AFTER = 5.0
# A few metres of barometric drift build up over a flight.
_NEAR_GROUND = 10.0
# The rumble is the RMS change of the accelerations' slope over this time. Wheels give at least this much, in m/s².
_RUMBLE_TIME, _RUMBLE = 0.25, 0.3
# The wheels are off the ground below this share of their rumble, and on it again above that one.
_QUIET, _LOUD = 0.2, 0.4
_SHORTEST_ROLL, _QUIET_FOR = 2.0, 1.0


def new_memory() -> Struct:
    """What is carried from one sample to the next.

    There are two heights above the last standstill: `climbed` is smooth, and that over `field_height` does not drift.
    `wheels` is the mean square rumble of the take-off roll. It counts while the flight is `skimming` the ground.
    """
    times = ("fast_for", "still_for", "rolling_for", "slow_for", "rolled_for", "quiet_for")
    zero = dict.fromkeys((*times, "climbed", "cruise", "rumble", "wheels", "roll_speed"), 0.0)
    return struct(unseen=math.inf, field_height=math.nan, **zero, flying=False, stood=False, skimming=False)


def find_airborne(signals: Mapping[str, Array], size: int, dt: float, memory: Struct | None = None) -> Mask:
    """Without any speed in the log, all of it counts as flight. With a `memory`, it goes on from the last portion."""
    nothing = np.full(size, np.nan)
    airspeed = signals.get("airspeed", nothing)
    ground_speed = np.sqrt(signals["vn"] ** 2 + signals["ve"] ** 2) if {"vn", "ve"} <= set(signals) else airspeed
    if ground_speed is nothing:
        return np.ones(size, bool)
    turning = np.sqrt(sum((signals[name] ** 2 for name in RATES if name in signals), np.zeros(size)))
    airborne = np.zeros(size, bool)
    sink, height, roll = (signals.get(name, nothing) for name in ("vd", "height", "phi"))
    jolts = np.zeros(size)
    for name in (name for name in ACCELERATIONS if name in signals):
        jolts[2:] += np.diff(signals[name], 2) ** 2 / 6
    _follow(
        ground_speed,
        airspeed,
        sink,
        height,
        roll,
        turning,
        jolts,
        dt,
        new_memory() if memory is None else memory,
        airborne,
    )
    return airborne


def is_moving(signals: Mapping[str, Array], size: int) -> Mask:
    """False only where the aircraft evidently stands or is carried."""
    if not {"vn", "ve"} <= set(signals):
        return np.ones(size, bool)
    return (np.hypot(signals["vn"], signals["ve"]) > _WALKING) | (
        signals.get("airspeed", np.zeros(size)) > _PITOT_ALIVE
    )


@compiled
def _follow(
    ground_speed: Array,
    airspeed: Array,
    sink: Array,
    height: Array,
    roll: Array,
    turning: Array,
    jolts: Array,
    dt: float,
    past: Struct,
    out: Mask,
) -> None:
    for k in range(out.size):
        speed = ground_speed[k]
        if math.isnan(speed):
            past.unseen += dt
            out[k] = past.flying and past.unseen < _FORGET_AFTER
            continue
        pitot = airspeed[k] if airspeed[k] > 0 else 0.0
        down = sink[k] if math.isfinite(sink[k]) else 0.0
        bank = math.acos(math.cos(roll[k])) if math.isfinite(roll[k]) else 0.0
        in_wind = pitot > _PITOT_ALIVE and speed > _AT_REST
        if past.unseen >= _FORGET_AFTER:
            past.flying, past.stood, past.climbed, past.field_height = (
                speed > _UNDER_WAY or in_wind,
                False,
                0.0,
                math.nan,
            )
            past.fast_for = past.still_for = past.rolling_for = past.slow_for = past.cruise = 0.0
        past.unseen = 0.0
        past.climbed -= down * dt
        fastest = max(speed, pitot)
        if math.isfinite(jolts[k]):
            past.rumble += (jolts[k] - past.rumble) * min(dt / _RUMBLE_TIME, 1.0)
        past.still_for = (
            past.still_for + dt if speed < _AT_REST and abs(down) < 0.5 and not turning[k] > _QUIET_RATE else 0.0
        )
        if past.flying:
            if fastest > _UNDER_WAY:
                past.cruise += (fastest - past.cruise) * (min(dt / 30, 1.0) if past.cruise > 0 else 1.0)
            above = abs(past.climbed if math.isnan(height[k] - past.field_height) else height[k] - past.field_height)
            level = abs(down) < 0.5 and bank < _BANKED / 2
            rolling = past.stood and level and above < _CLEAR_OF_GROUND and fastest < 0.8 * past.cruise
            past.rolling_for = past.rolling_for + dt if rolling else 0.0
            slow = fastest < _UNDER_WAY or (speed < _AT_REST and pitot < 0.6 * past.cruise)
            low = above < _NEAR_GROUND if past.stood else speed < _AT_REST / 4 and pitot < _PITOT_ALIVE
            past.slow_for = past.slow_for + dt if slow and low and abs(down) < 0.5 else 0.0
            past.skimming = past.skimming and above < _NEAR_GROUND
            if past.skimming:
                past.rolling_for = 1.0 if past.rumble > _LOUD**2 * past.wheels and level else 0.0
            if past.rolling_for > 0.3 or past.slow_for > 0.5 or past.still_for > 2:
                past.flying, past.climbed, past.fast_for = False, 0.0, 0.0
                past.wheels = past.rolled_for = past.roll_speed = 0.0
        else:
            if speed < _WALKING and abs(down) < 0.8 and not in_wind:
                past.climbed = 0.0
                if speed < _AT_REST:
                    past.stood, past.field_height = True, height[k]
            past.fast_for = past.fast_for + dt if speed > _FAST or (in_wind and not past.stood) else 0.0
            # What looked like a touchdown was a low pass if the aircraft climbs or sinks again without having slowed.
            passing = past.cruise > 0 and fastest > 0.6 * past.cruise and speed > _UNDER_WAY
            past.cruise = past.cruise if passing else 0.0
            clear = abs(past.climbed) > _CLEAR_OF_GROUND and abs(down) > 0.5
            leaving = (clear and fastest > _WALKING) or (passing and abs(down) > 0.8)
            if speed < _WALKING:
                past.wheels = past.rolled_for = past.roll_speed = 0.0
            elif past.rumble > max(_RUMBLE**2, _LOUD**2 * past.wheels):
                past.rolled_for, past.roll_speed = past.rolled_for + dt, max(past.roll_speed, speed)
                past.wheels += (past.rumble - past.wheels) * dt / past.rolled_for
            # A roll that slows down grows quiet too.
            quiet = (
                past.rolled_for > _SHORTEST_ROLL
                and past.rumble < _QUIET**2 * past.wheels
                and speed > max(past.roll_speed * 0.95, _UNDER_WAY)
            )
            past.quiet_for = past.quiet_for + dt if quiet else 0.0
            past.skimming = past.quiet_for > _QUIET_FOR
            if leaving or past.skimming or (bank > _BANKED and speed > _FAST) or past.fast_for > _LONGEST_ROLL:
                past.flying, past.stood = True, past.stood and past.fast_for <= _LONGEST_ROLL
                past.rolling_for = past.slow_for = 0.0
        out[k] = past.flying
