"""The flight card, and the parameters that it asks for."""

import math
import textwrap

from sysid.autopilot.lua_player import LEVELLING, heap_size
from sysid.autopilot.playing import ENTRY_AIRSPEED, entry_attitude_deg
from sysid.common.wording import Listing, counted, listed, one_line
from sysid.design.envelope import LIMIT_UNITS
from sysid.design.plan import Run
from sysid.design.planning import Design
from sysid.design.racetrack import BANK_DEG

PARAMETERS = {
    "LOG_BITMASK": (65535, "IMU, attitude, airspeed and servo outputs at their full rates"),
    "LOG_FILE_RATEMAX": (0, "no cap on the rate, on a card"),
    "LOG_BLK_RATEMAX": (0, "the same on a flash chip, where the board has one"),
    "EK3_LOG_LEVEL": (0, "keeps the EKF's velocity in the log"),
    "SCR_ENABLE": (1, "runs the player; restart after setting it"),
}
_WATCHERS = {
    "angle of attack": "pilot: abort at any sign of stall",
    "sideslip": "pilot",
    "surface travel": "no abort: the player clips the input",
}
_WIDTH = 100


def headline(design: Design) -> str:
    kind = "A first flight" if design.model.method == "handbook" else "A flight test"
    count, minutes = len(design.plan.order()), math.ceil(design.racetrack.duration / 60)
    return f"{kind} of {counted(count, 'run')} at {_speeds(design)} m/s, taking about {minutes} min."


def amplitudes_of(run: Run) -> str:
    return " ".join(f"{maneuver.amplitude_deg:.1f}" for maneuver in run.maneuvers)


def flight_card(design: Design) -> list[Listing]:
    return [_procedure(design), _abort_limits(design), _order(design), _parameters(design)]


def card_text(design: Design) -> str:
    """The card for a plain printer."""
    lines = [f"FLIGHT CARD: {one_line(design.model.aircraft.name)}", headline(design)]
    for warning in design.warnings:
        lines += ["", textwrap.fill(f"WARNING: {warning.message}", _WIDTH)]
    for listing in flight_card(design):
        table = [listing.header, *listing.rows]
        widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
        lines += ["", listing.title.upper()]
        for *cells, last in filter(any, table):
            start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=False))
            lines.append(textwrap.fill(last, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start)))
    return "\n".join(lines) + "\n"


def parameter_file() -> str:
    """As Mission Planner and MAVProxy load it."""
    return "".join(f"{name},{value}\n" for name, (value, _) in PARAMETERS.items())


def _procedure(design: Design) -> Listing:
    track, limits = design.racetrack, design.plan.limits
    rows = [
        [
            "Racetrack",
            f"Straights of {track.length:.0f} m along the wind, joined by half circles of {track.radius:.0f} m radius "
            f"(up to {BANK_DEG:.0f} deg of bank). Lengthen them in a strong wind. Fly the turns: they reveal the wind.",
        ],
        [
            "Height",
            f"At least {track.height:.0f} m above home at the start of every run, and more over rising ground. "
            "Start well above that: height that a run loses is not regained. Check that you may fly there.",
        ],
        ["Speed", f"{_speeds(design)} m/s true airspeed, as listed, within {ENTRY_AIRSPEED:.0%}. Choose calm air."],
        [
            "Each run",
            f"In FBWA or CRUISE, steady and within {entry_attitude_deg(limits):g} deg of level, hold the switch until "
            f"'done' shows. The surfaces and the throttle are frozen for the input and {design.plan.hold:g} s more. "
            f"The player then levels the aircraft, for up to {LEVELLING:g} s, on whatever course it has. Let it "
            "settle. A run that was cut short comes again.",
        ],
        [
            "Climb, glide",
            "Once, without the player: climb at full throttle for 10 s, then glide at idle for 10 s, straight and at "
            f"about {design.linear.trim.airspeed:g} m/s. They separate drag from thrust.",
        ],
        [
            "Abort",
            "Change the flight mode, or move any stick by a tenth of its whole range, and you have the "
            "aircraft at once. Release the switch, and the input stops and the player levels the aircraft. At a limit "
            "below, the flight mode takes over, and the aircraft may pass the limit before it recovers.",
        ],
        [
            "Failures",
            "A lost radio ends the run only after RC_FS_TIMEOUT, which is 1 s by default, and the failsafe then "
            "turns at up to ROLL_LIMIT_DEG. If the script stops, the sticks do nothing for 1 s, but a change of flight "
            "mode still acts at once.",
        ],
        ["Afterwards", "Run 'sysid inspect' on the log, then 'sysid fit'."],
    ]
    return Listing(["", ""], rows, "Procedure")


def _abort_limits(design: Design) -> Listing:
    rows = []
    for name, (low, high) in design.predictions[0].bounds.items():
        reach = f"{low:.3g} to {high:.3g} {LIMIT_UNITS.get(name, 'deg')}"
        if name == "airspeed":
            reach = f"{design.plan.limits.airspeed_change:.0%} from the run's"
        rows.append([name, reach, _WATCHERS.get(name, "player")])
    rows.append(["height", f"{design.racetrack.floor:.0f} m above home", "player"])
    return Listing(["quantity", "limit", "watched by"], rows, "Abort limits")


def _order(design: Design) -> Listing:
    rows = []
    for number, (run, leg) in enumerate(zip(design.plan.runs(), design.racetrack.legs, strict=True), start=1):
        cells = [f"{run.airspeed:g}", run.name, amplitudes_of(run), f"{run.duration + run.hold:.1f}"]
        rows.append([str(number), str(leg), *cells, "[ ]"])
    return Listing(["run", "straight", "m/s", "input", "deg", "seconds", "done"], rows, "Order")


def _parameters(design: Design) -> Listing:
    heap = heap_size(design.plan, design.predictions)
    rows = [[name, str(value), reason] for name, (value, reason) in PARAMETERS.items()]
    rows.append(["SCR_HEAP_SIZE", str(heap), "at least, and more beside other scripts; set it yourself"])
    rows.append(["RCn_OPTION", "300", "on a spare switch, best a sprung one; copy player.lua to APM/scripts"])
    return Listing(["parameter", "value", "why"], rows, "ArduPilot parameters")


def _speeds(design: Design) -> str:
    return listed(f"{airspeed:g}" for airspeed in design.plan.airspeeds)
