"""The flight card, and the tables that the terminal and the report share."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from sysid.design.bands import identifiable_bands
from sysid.design.envelope import LIMIT_UNITS
from sysid.design.plan import Run
from sysid.design.planning import Design
from sysid.design.player import ENTRY_AIRSPEED, entry_attitude_deg
from sysid.design.precision import MOST_FLIGHTS, TARGET, Precision
from sysid.design.racetrack import BANK_DEG
from sysid.design.signals import LEVELS
from sysid.dynamics.linear_modes import mode_name
from sysid.wording import counted, listed, one_line

PARAMETERS = {
    "LOG_BITMASK": (65535, "IMU, attitude, airspeed and servo outputs at their full rates"),
    "LOG_FILE_RATEMAX": (0, "no cap on the rate, on a card"),
    "LOG_BLK_RATEMAX": (0, "the same on a flash chip, where the board has one"),
    "EK3_LOG_LEVEL": (0, "keeps the EKF's velocity in the log"),
    "SCR_ENABLE": (1, "runs the player; restart after setting it"),
}
_WIDTH = 100


@dataclass(frozen=True)
class Listing:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def headline(design: Design) -> str:
    kind = "A first flight" if design.model.method == "handbook" else "A flight test"
    count, minutes = len(design.plan.order()), math.ceil(design.racetrack.duration / 60)
    return f"{kind} of {counted(count, 'run')} at {_speeds(design)} m/s, taking about {minutes} min."


def modes_listing(design: Design) -> Listing:
    level, rows = design.linear.trim, []
    for name, mode in design.linear.modes.items():
        pair = len(mode.poles) == 2
        numbers = (
            [f"{mode.frequency:.3g}", f"{mode.damping:.2f}", ""] if pair else ["", "", f"{mode.time_constant:.3g}"]
        )
        note = "overdamped" if pair and not mode.oscillates else ""
        rows.append(
            [mode_name(name), *numbers, note if mode.stable else f"unstable: doubles in {mode.doubling_time:.3g} s"]
        )
    throttle = "" if level.throttle is None else f", throttle {level.throttle:.0%}"
    title = (
        f"Modes at {level.airspeed:g} m/s (alpha {math.degrees(level.alpha):.1f} deg, "
        f"elevator {math.degrees(level.elevator):.1f} deg{throttle})"
    )
    return Listing(title, ["mode", "rad/s", "damping", "time constant, s", ""], rows)


def runs_listing(design: Design) -> Listing:
    rows = []
    for prediction in design.predictions:
        run, limit = prediction.run, prediction.nearest_limit
        nearest = f"{limit}, {prediction.shares[limit]:.0%}"
        rows.append([run.name, f"{run.airspeed:g}", _timing(run), _amplitudes(run), str(run.repeats), nearest])
    return Listing("Inputs", ["input", "m/s", "timing", "deg", "repeats", "nearest limit, room used"], rows)


def precision_listing(design: Design, key_only: bool = False) -> Listing:
    bands, rows = identifiable_bands(design.contributions), []
    for entry in design.precisions:
        if entry.is_key or not key_only:
            errors = [_error(entry, error) for error in (entry.now, entry.alone, entry.combined)]
            every = [band for found in bands.get(entry.name, {}).values() for band in found]
            widest = max(every, key=lambda band: band[1] / band[0], default=None)
            band = f"{widest[0]:.3g} to {widest[1]:.3g}" if widest else "nowhere"
            rows.append([entry.name, f"{entry.value:.3g}", *errors, str(entry.flights or f"over {MOST_FLIGHTS}"), band])
    header = ["derivative", "value", "now", "this flight", "with old logs", f"flights for {TARGET:.0%}", "band, rad/s"]
    return Listing("Predicted standard errors, and the widest identifiable band", header, rows)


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
    return Listing("Procedure", ["", ""], rows)


def _abort_limits(design: Design) -> Listing:
    rows = []
    for name, (low, high) in design.predictions[0].bounds.items():
        reach = f"{low:.3g} to {high:.3g} {LIMIT_UNITS.get(name, 'deg')}"
        if name == "airspeed":
            reach = f"{design.plan.limits.airspeed_change:.0%} from the run's"
        watcher = {"angle of attack": "pilot: abort at any sign of stall", "sideslip": "pilot"}.get(name, "player")
        rows.append([name, reach, watcher])
    rows.append(["height", f"{design.racetrack.floor:.0f} m above home", "player"])
    return Listing("Abort limits", ["quantity", "limit", "watched by"], rows)


def _order(design: Design) -> Listing:
    rows = []
    for number, (run, leg) in enumerate(zip(design.plan.runs(), design.racetrack.legs, strict=True), start=1):
        cells = [f"{run.airspeed:g}", run.name, _amplitudes(run), f"{run.duration + run.hold:.1f}"]
        rows.append([str(number), str(leg), *cells, "[ ]"])
    return Listing("Order", ["run", "straight", "m/s", "input", "deg", "seconds", "done"], rows)


def _parameters() -> Listing:
    rows = [[name, str(value), reason] for name, (value, reason) in PARAMETERS.items()]
    rows.append(["RCn_OPTION", "300", "on a spare switch, best a sprung one; copy player.lua to APM/scripts"])
    return Listing("ArduPilot parameters", ["parameter", "value", "why"], rows)


def _speeds(design: Design) -> str:
    return listed(f"{airspeed:g}" for airspeed in design.plan.airspeeds)


def _timing(run: Run) -> str:
    if run.maneuvers[0].shape in LEVELS:
        return f"steps of {run.maneuvers[0].step:g} s"
    ends = [frequency for maneuver in run.maneuvers for frequency in maneuver.frequencies]
    return f"{min(ends):.2g} to {max(ends):.2g} rad/s, {run.duration:g} s"


def _amplitudes(run: Run) -> str:
    return " ".join(f"{maneuver.amplitude_deg:.1f}" for maneuver in run.maneuvers)


def _error(entry: Precision, error: float | None) -> str:
    if error is None:
        return "-"
    return f"{error / abs(entry.value):.1%}" if error < abs(entry.value) else f"+-{error:.2g}"
