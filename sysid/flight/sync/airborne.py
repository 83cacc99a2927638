"""When the aircraft flies, judged at each moment from the past alone.

No one signal tells: ground speed falls to nothing in a strong wind, and a pitot blocks, or reads high at rest. So a
flight starts when the aircraft moves and has left the height at which it stood, and ends only on signs of the ground.
"""

import math
from collections.abc import Mapping

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.compiling import compiled
from sysid.common.signals import RATES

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
    _follow(ground_speed, airspeed, sink, height, roll, turning, dt, airborne)
    return airborne


@compiled
def _follow(
    ground_speed: Array, airspeed: Array, sink: Array, height: Array, roll: Array, turning: Array, dt: float, out: Mask
) -> None:
    flying, unseen = False, math.inf
    # Two heights above the last standstill: the integral of the climb is smooth, the logged one does not drift.
    climbed, field_height, stood = 0.0, math.nan, False
    fast_for = still_for = rolling_for = slow_for = cruise = 0.0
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
            if rolling_for > 0.3 or slow_for > 0.5 or still_for > 2:
                flying, climbed, fast_for = False, 0.0, 0.0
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
            if leaving or (bank > _BANKED and speed > _FAST) or fast_for > _LONGEST_ROLL:
                flying, stood = True, stood and fast_for <= _LONGEST_ROLL
                rolling_for = slow_for = 0.0
        out[k] = flying
