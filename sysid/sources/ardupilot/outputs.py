"""What ArduPilot's servo outputs mean, from its parameters: SERVOn_* since Plane 3.8, and RCn_* before."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sysid.aircraft.properties import layout_of
from sysid.common.problems import Notice
from sysid.common.signals import MIXED
from sysid.sources.ardupilot.old_mixers import OLD_FLAPERONS, undo_old_mixers
from sysid.sources.configuration import FLAPS, GEAR, deployed
from sysid.sources.mixing import Rigging, mean_of, unmix
from sysid.sources.parameters import Parameters
from sysid.sources.recording import HOVERING, Exclusion, Series
from sysid.sources.streams import blend, exclusions, paired, share_of_range

# Function number: the surface, and the sign that turns ArduPilot's demand (nose up, roll right, yaw right) into ours.
SURFACE_FUNCTIONS = {
    **dict.fromkeys((4, 18), ("aileron", 1)),
    **dict.fromkeys((19, 20), ("elevator", -1)),
    21: ("rudder", -1),
    24: ("left_aileron", 1),
    25: ("right_aileron", -1),
    77: ("left_elevon", -1),
    78: ("right_elevon", -1),
    79: ("left_vtail", -1),
    80: ("right_vtail", -1),
}
LIFT_MOTOR, _GEAR, _TILT = "lift motor", "landing gear", "motor tilt"
_RANGED = {**dict.fromkeys((70, 73, 74), "throttle"), **dict.fromkeys((2, 3, 110), "flap"), 29: _GEAR}
_TILTS = (41, 45, 46, 47, 75, 76)
# Q_TILT_TYPE, and the share of its travel from forward at which a motor lifts.
_VECTORED, _BICOPTER, _TILTED = 2.0, 3.0, 0.2
_MOTORS = (*range(33, 41), *range(82, 86))
# The outer and inner half of a differential spoiler, and the bits of DSPOILER_OPTS.
_SPOILERS = {"left": (16, 86), "right": (17, 87)}
_FLYING_WING, _FULL_SPAN = 1, 2
_OLD_CHANNELS = {"RCMAP_ROLL": (1, 4), "RCMAP_PITCH": (2, 19), "RCMAP_THROTTLE": (3, 70), "RCMAP_YAW": (4, 21)}


@dataclass(frozen=True)
class _Output:
    """One output's settings. `role` is what it drives, and `sign` is 0 for one that runs from 0 to 1."""

    prefix: str
    function: int
    role: str
    sign: int
    low: float
    trim: float
    high: float
    reversed: bool

    def demand(self, pulses: Series) -> Series:
        """What the autopilot asked for. A surface goes from -1 at one limit through 0 at its trim to 1 at the other."""
        if self.sign == 0:
            return share_of_range(pulses, *((self.high, self.low) if self.reversed else (self.low, self.high)))
        offset = pulses.values.astype(np.float64) - self.trim
        offset /= np.where(offset > 0, max(self.high - self.trim, 1), max(self.trim - self.low, 1))
        return Series(pulses.t, offset * (-self.sign if self.reversed else self.sign), pulses.source)

    def share(self, pulses: Series) -> Series:
        """Where a surface stands. Its zero is the middle of the range: a trim may be saved anew after any flight."""
        return (self if self.role == "throttle" else replace(self, trim=(self.low + self.high) / 2)).demand(pulses)


def rigging(outputs: Mapping[int, Series], history: Parameters, launch: float, layout: str | None) -> Rigging:
    """The settings at launch hold throughout."""
    parameters = history.at(launch)
    settings = _settings(parameters, outputs)
    groups: dict[str, list[Series]] = defaultdict(list)
    for channel, setting in settings.items():
        groups[setting.role].append(setting.share(outputs[channel]))
    first = {setting.role: channel for channel, setting in sorted(settings.items(), reverse=True)}
    surfaces = undo_old_mixers(
        {role: mean_of(members, np.max if role == LIFT_MOTOR else np.mean) for role, members in groups.items()},
        {role: outputs[channel] for role, channel in first.items()},
        lambda role, pulses: settings[first[role]].share(pulses),
        parameters,
    )
    if "throttle" not in surfaces and "tilting motor" in surfaces:
        surfaces["throttle"] = surfaces["tilting motor"]
    found = _without_leftovers(surfaces, layout)
    demands = unmix(surfaces)
    if found == "elevon" and "rudder" in demands and not _moves_alone(demands["rudder"], demands["aileron"], launch):
        del demands["rudder"]
    left_out, notices = [*_hovering(surfaces, parameters), *_rerigged(settings, history, launch)], _lopsided(settings)
    for share, reason in _devices(settings, outputs, surfaces):
        spans, remarks = deployed(share, launch, reason)
        left_out, notices = left_out + spans, notices + remarks
    functions = {channel: setting.role for channel, setting in settings.items()}
    return Rigging(outputs, demands, functions, found, tuple(left_out), tuple(notices))


def _settings(parameters: Mapping[str, float], outputs: Mapping[int, Series]) -> dict[int, _Output]:
    """The outputs that drive something of interest and whose parameters are all known."""
    new = any(f"SERVO{channel}_FUNCTION" in parameters for channel in range(1, 5))
    main = {} if new else {int(parameters.get(name, n)): function for name, (n, function) in _OLD_CHANNELS.items()}
    settings = {}
    for channel in outputs:
        prefix = f"SERVO{channel}_" if new else f"RC{channel}_"
        function = main.get(channel) or int(parameters.get(prefix + "FUNCTION", 0))
        role, sign = _role(function, parameters)
        low, trim, high = (parameters.get(prefix + name, np.nan) for name in ("MIN", "TRIM", "MAX"))
        if function in _MOTORS:
            low = parameters.get("Q_M_PWM_MIN") or parameters.get("Q_THR_MIN_PWM") or low
            high = parameters.get("Q_M_PWM_MAX") or parameters.get("Q_THR_MAX_PWM") or high
        direction = parameters.get(prefix + ("REVERSED" if new else "REV"))
        if role and low < high and np.isfinite(trim) and direction is not None:
            flipped = direction != 0 if new else direction == -1
            settings[channel] = _Output(prefix, function, role, sign, low, trim, high, flipped)
    return settings


def _role(function: int, parameters: Mapping[str, float]) -> tuple[str, int]:
    if function in _RANGED:
        # With reverse thrust, the throttle swings about its trim.
        return _RANGED[function], int(_RANGED[function] == "throttle" and parameters.get("THR_MIN", 0) < 0)
    if function in _TILTS and parameters.get("Q_TILT_MASK"):
        return _TILT, 0
    if function in _MOTORS:
        tilting = int(parameters.get("Q_TILT_MASK", 0)) | int(parameters.get("Q_TAILSIT_MOTMX", 0))
        return "tilting motor" if tilting >> _MOTORS.index(function) & 1 else LIFT_MOTOR, 0
    options = int(parameters.get("DSPOILER_OPTS", _FLYING_WING | _FULL_SPAN))
    for side, (outer, inner) in _SPOILERS.items():
        # The halves open against each other for yaw, so their mean is the elevon or aileron.
        if function in (outer, inner):
            moves = function == outer or options & _FULL_SPAN
            return f"{side}_{'elevon' if options & _FLYING_WING else 'aileron'}" if moves else "inner spoiler", -1
    return SURFACE_FUNCTIONS.get(function, ("", 0))


def _without_leftovers(surfaces: dict[str, Series], layout: str | None) -> str | None:
    """Remove what the layout contradicts: outputs keep their factory functions when nothing is plugged into them."""
    found = layout_of(surfaces)
    if layout == "conventional" and "elevator" in surfaces:
        return layout
    for name in MIXED.get(found or "", ()):
        surfaces.pop(name, None)
    return found


def _moves_alone(rudder: Series, aileron: Series, launch: float) -> bool:
    """A rudder output that only follows the aileron in flight tells nothing, and on a flying wing is seldom wired."""
    both = np.column_stack([rudder.values, paired(rudder, aileron)])[rudder.t >= launch]
    both = both[np.isfinite(both).all(axis=1)]
    if len(both) < 2:
        return False
    yaw, roll = (both - both.mean(axis=0)).T
    return bool(np.std(yaw - roll * (yaw @ roll) / (roll @ roll + 1e-12)) > 0.005 + 0.2 * np.std(yaw))


def _devices(
    settings: Mapping[int, _Output], outputs: Mapping[int, Series], surfaces: Mapping[str, Series]
) -> list[tuple[Series, str]]:
    """How far each flap, brake and landing gear is out, with the words for that."""
    reasons = {"flap": FLAPS, _GEAR: GEAR}
    found = [(s.demand(outputs[channel]), reasons[s.role]) for channel, s in settings.items() if s.role in reasons]
    if OLD_FLAPERONS in surfaces:
        found.append((surfaces[OLD_FLAPERONS], FLAPS))
    elif "left_aileron" in surfaces and "right_aileron" in surfaces:
        left, right = (
            mean_of([s.demand(outputs[channel]) for channel, s in settings.items() if s.role == f"{side}_aileron"])
            for side in ("left", "right")
        )
        found.append((blend(left, right, 1), FLAPS))
    return found + [(crow, FLAPS) for crow in _crow(settings, outputs)]


def _hovering(surfaces: Mapping[str, Series], parameters: Mapping[str, float]) -> list[Exclusion]:
    found = []
    if motors := surfaces.get(LIFT_MOTOR):
        found += exclusions(motors.t, motors.values > 0.02, HOVERING)
    if tilt := surfaces.get(_TILT):
        # A servo that vectors the thrust can pass the horizontal, and a bicopter's is forward at its lower end.
        back, down = (parameters.get(f"Q_TILT_{name}_ANGLE", 0.0) for name in ("YAW", "FIX"))
        forward = {_VECTORED: 1 - down / max(90 + back + down, 90), _BICOPTER: 0.0}.get(
            parameters.get("Q_TILT_TYPE", 0), 1.0
        )
        found += exclusions(tilt.t, np.abs(tilt.values - forward) > _TILTED, HOVERING)
    return found


def _crow(settings: Mapping[int, _Output], outputs: Mapping[int, Series]) -> list[Series]:
    """Differential spoilers that open on both wings at once are a brake."""
    shares = {
        s.function: s.demand(outputs[channel]) for channel, s in settings.items() if s.function in (16, 17, 86, 87)
    }
    if len(shares) < 4:
        return []
    openings = [blend(shares[inner], shares[outer], -1) for outer, inner in _SPOILERS.values()]
    both = mean_of(openings, np.min)
    return [Series(both.t, np.maximum(both.values, 0), both.source)]


def _rerigged(settings: Mapping[int, _Output], history: Parameters, launch: float) -> list[Exclusion]:
    """After an output has been given another job or direction, what held at launch no longer does."""
    prefixes = "|".join(setting.prefix for setting in settings.values())
    changes = history.changed_after(launch, rf"({prefixes})(FUNCTION|REVERSED|REV)|(ELEVON|VTAIL)_OUTPUT")
    return [Exclusion(time, np.inf, f"{name} changed") for name, time in changes.items()]


def _lopsided(settings: Mapping[int, _Output]) -> list[Notice]:
    channels = [
        str(channel)
        for channel, output in settings.items()
        if output.function in SURFACE_FUNCTIONS
        and abs(output.high + output.low - 2 * output.trim) > (output.high - output.low) / 5
    ]
    message = (
        f"The trim of output {', '.join(channels)} is far from the middle of its range, which is taken as zero"
        " deflection. The constant terms, such as Cm_0, refer to that. For another zero, calibrate it under [controls]."
    )
    return [Notice("uneven-travel", message)] if channels else []
