"""The flight card, and the parameters that it asks for."""

import math
import textwrap

from sysid.autopilot.lua_player import ENTRY_AIRSPEED, entry_attitude_deg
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
_WIDTH = 100


def headline(design: Design) -> str:
    kind = "A first flight" if design.model.method == "handbook" else "A flight test"
    count, minutes = len(design.plan.order()), math.ceil(design.racetrack.duration / 60)
    return f"{kind} of {counted(count, 'run')} at {_speeds(design)} m/s, taking about {minutes} min."


def amplitudes_of(run: Run) -> str:
    return " ".join(f"{maneuver.amplitude_deg:.1f}" for maneuver in run.maneuvers)


def flight_card(design: Design) -> list[Listing]:
    return [_procedure(design), _abort_limits(design), _order(design), _parameters()]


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
        ["Height", f"At least {track.height:.0f} m above home, more over rising ground. Check that you may fly there."],
        ["Speed", f"{_speeds(design)} m/s true airspeed, as listed, within {ENTRY_AIRSPEED:.0%}. Choose calm air."],
        [
            "Each run",
            f"In AUTO, CRUISE or FBWA, steady and within {entry_attitude_deg(limits):g} deg of level, hold the switch "
            f"until 'done' shows. The surfaces are frozen for the input and {design.plan.hold:g} s more; the throttle "
            "is not. Release the switch and let the aircraft settle. A run that was cut short comes again.",
        ],
        ["Abort", "Release the switch, move a stick, or change the flight mode."],
        ["Afterwards", "Run 'sysid inspect' on the log, then 'sysid fit'."],
    ]
    return Listing(["", ""], rows, "Procedure")


def _abort_limits(design: Design) -> Listing:
    rows = []
    for name, (low, high) in design.predictions[0].bounds.items():
        reach = f"{low:.3g} to {high:.3g} {LIMIT_UNITS.get(name, 'deg')}"
        if name == "airspeed":
            reach = f"{design.plan.limits.airspeed_change:.0%} from the run's"
        watcher = {"angle of attack": "pilot: abort at any sign of stall", "sideslip": "pilot"}.get(name, "player")
        rows.append([name, reach, watcher])
    rows.append(["height", f"{design.racetrack.floor:.0f} m above home", "player"])
    return Listing(["quantity", "limit", "watched by"], rows, "Abort limits")


def _order(design: Design) -> Listing:
    rows = []
    for number, (run, leg) in enumerate(zip(design.plan.runs(), design.racetrack.legs, strict=True), start=1):
        cells = [f"{run.airspeed:g}", run.name, amplitudes_of(run), f"{run.duration + run.hold:.1f}"]
        rows.append([str(number), str(leg), *cells, "[ ]"])
    return Listing(["run", "straight", "m/s", "input", "deg", "seconds", "done"], rows, "Order")


def _parameters() -> Listing:
    rows = [[name, str(value), reason] for name, (value, reason) in PARAMETERS.items()]
    rows.append(["RCn_OPTION", "300", "on a spare switch, best a sprung one; copy player.lua to APM/scripts"])
    return Listing(["parameter", "value", "why"], rows, "ArduPilot parameters")


def _speeds(design: Design) -> str:
    return listed(f"{airspeed:g}" for airspeed in design.plan.airspeeds)
