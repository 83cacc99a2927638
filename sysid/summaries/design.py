"""A model's modes, the inputs of its plan, and what they will buy."""

import math

from sysid.autopilot.flight_card import amplitudes_of
from sysid.common.wording import Listing
from sysid.design.bands import greatest_shares, identifiable_bands
from sysid.design.plan import Run
from sysid.design.planning import Design
from sysid.design.precision import MOST_FLIGHTS, TARGET, Precision
from sysid.design.waveforms import LEVELS
from sysid.physics.linear import LinearModel
from sysid.physics.modes import mode_name


def modes_listing(linear: LinearModel) -> Listing:
    level, rows = linear.trim, []
    for name, mode in linear.modes.items():
        pair = len(mode.poles) == 2
        numbers = (
            [f"{mode.frequency:.3g}", f"{mode.damping:.2f}", ""] if pair else ["", "", f"{mode.time_constant:.3g}"]
        )
        note = "overdamped" if pair and not mode.oscillates else ""
        rows.append(
            [mode_name(name), *numbers, note if mode.stable else f"unstable: doubles in {mode.doubling_time:.3g} s"]
        )
    throttle = "" if level.throttle is None else f", throttle {level.throttle:.0%}"
    trimmed = f" (alpha {math.degrees(level.alpha):.1f} deg, elevator {math.degrees(level.elevator):.1f} deg{throttle})"
    # A lateral model has no trim of its own.
    title = f"Modes at {level.airspeed:.4g} m/s{trimmed * (level.axes != 'lateral')}"
    return Listing(["mode", "rad/s", "damping", "time constant, s", ""], rows, title, numeric=(1, 2, 3))


def runs_listing(design: Design) -> Listing:
    rows = []
    for prediction in design.predictions:
        run, limit = prediction.run, prediction.nearest_limit
        nearest = f"{limit}, {prediction.shares[limit]:.0%}"
        rows.append([run.name, f"{run.airspeed:g}", _timing(run), amplitudes_of(run), str(run.repeats), nearest])
    return Listing(
        ["input", "m/s", "timing", "deg", "repeats", "nearest limit, room used"], rows, "Inputs", numeric=(1, 3, 4)
    )


def precision_listing(design: Design, key_only: bool = False) -> Listing:
    bands, shares, rows = identifiable_bands(design.contributions), greatest_shares(design.contributions), []
    for entry in design.precisions:
        if entry.is_key or not key_only:
            errors = [_error(entry, error) for error in (entry.now, entry.alone, entry.combined)]
            every = [band for found in bands.get(entry.name, {}).values() for band in found]
            widest = max(every, key=lambda band: band[1] / band[0], default=None)
            band = [f"{shares[entry.name]:.0%}", f"{widest[0]:.3g} to {widest[1]:.3g}"] if widest else ["-", "-"]
            flights = str(entry.flights or f"over {MOST_FLIGHTS}")
            rows.append([entry.name, f"{entry.value:.3g}", *errors, flights, *band[key_only:]])
    header = ["derivative", "value", "now", "this flight", "with old logs", f"flights for {TARGET:.0%}"]
    header += ["share of its equation", "band, rad/s"][key_only:]
    title = "Predicted standard errors, and the band in which each derivative shows"
    return Listing(header, rows, title, numeric=range(1, len(header) - 1))


def _timing(run: Run) -> str:
    if run.maneuvers[0].shape in LEVELS:
        return f"steps of {run.maneuvers[0].step:g} s"
    ends = [frequency for maneuver in run.maneuvers for frequency in maneuver.frequencies]
    return f"{min(ends):.2g} to {max(ends):.2g} rad/s, {run.duration:g} s"


def _error(entry: Precision, error: float | None) -> str:
    if error is None:
        return "-"
    return f"{error / abs(entry.value):.1%}" if error < abs(entry.value) else f"+-{error:.2g}"
