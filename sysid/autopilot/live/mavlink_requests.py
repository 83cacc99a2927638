"""What the monitor asks of a MAVLink autopilot: faster messages, and the parameters that explain them."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sysid.formats.mavlink import ESC_MESSAGES, NAMES

# Each message is asked for at the monitor's rate, or at this many Hz if that is less.
_RATES = {
    **dict.fromkeys(("ATTITUDE", "RAW_IMU", "GLOBAL_POSITION_INT", "SERVO_OUTPUT_RAW", "VFR_HUD"), math.inf),
    **{"SYS_STATUS": 5, ESC_MESSAGES[0]: 5, "RPM": 5},
    **dict.fromkeys(("SCALED_PRESSURE", "GPS_RAW_INT", "EKF_STATUS_REPORT", "VIBRATION"), 1),
}
_NUMBERS = {name: number for number, name in NAMES.items()}
_OUTPUTS, _OF_AN_OUTPUT = range(1, 17), ("MIN", "MAX", "TRIM", "REVERSED")
_PARAMETERS = """
PTCH_TRIM_DEG TRIM_PITCH_CD FLIGHT_OPTIONS AHRS_TRIM_X AHRS_TRIM_Y INS_POS1_X INS_POS1_Y INS_POS1_Z INS_ACCEL_FILTER
INS_GYRO_FILTER SCHED_LOOP_RATE THR_MIN ARSPD_TYPE BARO_PRIMARY DSPOILER_OPTS ESC_TLM_MAV_OFS Q_ENABLE
"""
_OF_A_QUADPLANE = "Q_M_PWM_MIN Q_M_PWM_MAX Q_TAILSIT_MOTMX Q_TILT_MASK Q_TILT_TYPE Q_TILT_YAW_ANGLE Q_TILT_FIX_ANGLE"
# Old firmware's names are not asked for, and are kept if a ground station fetches them.
KEPT_PARAMETERS = re.compile(
    r"(SERVO|RC)\d\d?_(FUNCTION|MIN|MAX|TRIM|REVERSED|REV)|RCMAP_(ROLL|PITCH|THROTTLE|YAW)|(ELEVON|VTAIL|FLAPERON)_OUTPUT|"
    r"ELEVON_(MIXING|REVERSE|CH[12]_REV)|MIXING_GAIN|ARSPD_ENABLE|GND_PRIMARY|Q_THR_M(IN|AX)_PWM|"
    + "|".join(f"{_PARAMETERS} {_OF_A_QUADPLANE}".split())
)
# Parameters asked for in a second, which ArduPilot's queue holds; and the longest wait to ask for one again.
_ASKED_AT_ONCE, _LONGEST_WAIT = 12, 64.0
# Seconds over which rates are counted, since a ground station may lower them again.
COUNTING = 5.0
_TRIES = 2
_SET_MESSAGE_INTERVAL = 511


class Requests:
    """For one boot of the autopilot. `counts` has the messages heard of late, and `values` the parameters."""

    def __init__(self, packer: Any, rate: float) -> None:
        self._packer, self._rate = packer, rate
        self.counts, self._unanswered = Counter[str](), Counter[str]()
        self.values: dict[str, float] = {}
        self._asked: dict[str, tuple[float, float]] = {}
        self._counted_from: tuple[float, float] | None = None

    def for_rates(self, now: float, clock: float, target: tuple[int, int]) -> Iterator[Any]:
        """Only for what comes too slowly, so that another listener's faster stream is left alone."""
        # A simulator's clock may run faster than ours, and without an attitude there is none.
        if self._counted_from is None or (math.isinf(self._counted_from[1]) and math.isfinite(clock)):
            self.counts, self._counted_from = Counter(), (now, clock)
        began, first_clock = self._counted_from
        if (counted := max(now - began, clock - first_clock if math.isfinite(first_clock) else 0.0)) < COUNTING:
            return
        for name, most in _RATES.items():
            # ArduPilot tells the pilot each time that it is asked for a message which it does not have.
            unanswered = self._unanswered[name] = 0 if self.counts[name] else self._unanswered[name] + 1
            given_up = unanswered > _TRIES and math.isfinite(most)
            if self.counts[name] < 0.7 * (rate := min(self._rate, most)) * counted and not given_up:
                settings = _NUMBERS[name], 1e6 / rate, 0, 0, 0, 0, 0
                yield self._packer.command_long_encode(*target, _SET_MESSAGE_INTERVAL, 0, *settings)
        self.counts, self._counted_from = Counter(), (now, clock)

    def for_parameters(self, now: float, target: tuple[int, int]) -> Iterator[Any]:
        """A name that this firmware lacks is never answered, so each wait is twice the last."""
        names = [*_PARAMETERS.split(), *_OF_A_QUADPLANE.split() * bool(self.values.get("Q_ENABLE"))]
        for n in _OUTPUTS:
            used = self.values.get(f"SERVO{n}_FUNCTION")
            names += [f"SERVO{n}_{name}" for name in ("FUNCTION", *_OF_AN_OUTPUT * bool(used))]
        due = [name for name in names if name not in self.values and self._asked.get(name, (now, 0))[0] <= now]
        for name in due[:_ASKED_AT_ONCE]:
            wait = min(2 * self._asked.get(name, (now, 1.0))[1], _LONGEST_WAIT)
            self._asked[name] = now + wait, wait
            yield self._packer.param_request_read_encode(*target, name.encode(), -1)
