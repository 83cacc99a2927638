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


def find_airborne(signals: Mapping[str, Array], size: int, dt: float) -> Mask:
    """Without any speed in the log, all of it counts as flight."""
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
    _follow(ground_speed, airspeed, sink, height, roll, turning, jolts, dt, airborne)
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
    out: Mask,
) -> None:
    flying, unseen = False, math.inf
    # Two heights above the last standstill: the integral of the climb is smooth, the logged one does not drift.
    climbed, field_height, stood = 0.0, math.nan, False
    fast_for = still_for = rolling_for = slow_for = cruise = 0.0
    # `wheels` is the mean square rumble of the take-off roll. It counts while the flight is `skimming` the ground.
    rumble = wheels = rolled_for = roll_speed = quiet_for = 0.0
    skimming = False
    for k in range(out.size):
        speed = ground_speed[k]
        if math.isnan(speed):
            unseen += dt
            out[k] = flying and unseen < _FORGET_AFTER
            continue
        pitot = airspeed[k] if airspeed[k] > 0 else 0.0
        down = sink[k] if math.isfinite(sink[k]) else 0.0
        bank = math.acos(math.cos(roll[k])) if math.isfinite(roll[k]) else 0.0
        in_wind = pitot > _PITOT_ALIVE and speed > _AT_REST
        if unseen >= _FORGET_AFTER:
            flying, stood, climbed, field_height = speed > _UNDER_WAY or in_wind, False, 0.0, math.nan
            fast_for = still_for = rolling_for = slow_for = cruise = 0.0
        unseen = 0.0
        climbed -= down * dt
        fastest = max(speed, pitot)
        if math.isfinite(jolts[k]):
            rumble += (jolts[k] - rumble) * min(dt / _RUMBLE_TIME, 1.0)
        still_for = still_for + dt if speed < _AT_REST and abs(down) < 0.5 and not turning[k] > _QUIET_RATE else 0.0
        if flying:
            if fastest > _UNDER_WAY:
                cruise += (fastest - cruise) * (min(dt / 30, 1.0) if cruise > 0 else 1.0)
            above = abs(climbed if math.isnan(height[k] - field_height) else height[k] - field_height)
            level = abs(down) < 0.5 and bank < _BANKED / 2
            rolling = stood and level and above < _CLEAR_OF_GROUND and fastest < 0.8 * cruise
            rolling_for = rolling_for + dt if rolling else 0.0
            slow = fastest < _UNDER_WAY or (speed < _AT_REST and pitot < 0.6 * cruise)
            low = above < _NEAR_GROUND if stood else speed < _AT_REST / 4 and pitot < _PITOT_ALIVE
            slow_for = slow_for + dt if slow and low and abs(down) < 0.5 else 0.0
            skimming = skimming and above < _NEAR_GROUND
            if skimming:
                rolling_for = 1.0 if rumble > _LOUD**2 * wheels and level else 0.0
            if rolling_for > 0.3 or slow_for > 0.5 or still_for > 2:
                flying, climbed, fast_for = False, 0.0, 0.0
                wheels = rolled_for = roll_speed = 0.0
        else:
            if speed < _WALKING and abs(down) < 0.8 and not in_wind:
                climbed = 0.0
                if speed < _AT_REST:
                    stood, field_height = True, height[k]
            fast_for = fast_for + dt if speed > _FAST or (in_wind and not stood) else 0.0
            # What looked like a touchdown was a low pass if the aircraft climbs or sinks again without having slowed.
            passing = cruise > 0 and fastest > 0.6 * cruise and speed > _UNDER_WAY
            cruise = cruise if passing else 0.0
            clear = abs(climbed) > _CLEAR_OF_GROUND and abs(down) > 0.5
            leaving = (clear and fastest > _WALKING) or (passing and abs(down) > 0.8)
            if speed < _WALKING:
                wheels = rolled_for = roll_speed = 0.0
            elif rumble > max(_RUMBLE**2, _LOUD**2 * wheels):
                rolled_for, roll_speed = rolled_for + dt, max(roll_speed, speed)
                wheels += (rumble - wheels) * dt / rolled_for
            # A roll that slows down grows quiet too.
            quiet = (
                rolled_for > _SHORTEST_ROLL
                and rumble < _QUIET**2 * wheels
                and speed > max(roll_speed * 0.95, _UNDER_WAY)
            )
            quiet_for = quiet_for + dt if quiet else 0.0
            skimming = quiet_for > _QUIET_FOR
            if leaving or skimming or (bank > _BANKED and speed > _FAST) or fast_for > _LONGEST_ROLL:
                flying, stood = True, stood and fast_for <= _LONGEST_ROLL
                rolling_for = slow_for = 0.0
        out[k] = flying
