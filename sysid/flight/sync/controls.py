"""From outputs and demands to commanded deflections, kept as held steps."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.aircraft import Aircraft, Controls
from sysid.aircraft.properties import ASSUMED_TRAVEL_DEG, calibrations, layout_of, travel_of
from sysid.common.arrays import Array, Mask, held
from sysid.common.problems import Notice
from sysid.common.signals import CONTROLS
from sysid.flight.flight import Steps
from sysid.flight.sync.resampling import longest_bridge, steady_pieces
from sysid.flight.sync.responses import effects, only_follows, recognised
from sysid.sources.mixing import unmix
from sysid.sources.recording import Recording, Series
from sysid.sources.streams import scaled, share_of_range


def commanded(recording: Recording, controls: Controls) -> tuple[dict[str, Series], list[Notice]]:
    """Each control in radians: by its calibration, else as the log gives it, else as a share of the travel."""
    travel = travel_of(controls)
    shares = {name: scaled(demand, 1 if name == "throttle" else travel) for name, demand in recording.demands.items()}
    known = {name: recording.signals[name] for name in CONTROLS if name in recording.signals}
    known |= _calibrated(recording, controls)
    assumed = [name for name in shares if name not in known and name != "throttle"]
    message = (
        f"No log gives the travel of the surfaces, so {ASSUMED_TRAVEL_DEG:g} degrees is assumed for"
        f" {', '.join(assumed)}; the control derivatives scale with it. Measure it, and set [controls] travel_deg."
    )
    notices = [Notice("travel-assumed", message)] if assumed and not controls.travel_deg else []
    if controls.throttle and recording.outputs and controls.throttle.channel not in recording.outputs:
        message = f"[controls] throttle is on channel {controls.throttle.channel}, which the log lacks."
        notices.append(Notice("no-throttle", f"{message} Correct it, or add the channel with --merge."))
    return shares | known, notices


def _calibrated(recording: Recording, controls: Controls) -> dict[str, Series]:
    surfaces = {
        name: scaled(recording.outputs[line.channel], np.radians(line.deg_per_us), np.radians(line.offset_deg))
        for name, line in calibrations(controls).items()
        if line.channel in recording.outputs
    }
    if (motor := controls.throttle) and motor.channel in recording.outputs:
        surfaces["throttle"] = share_of_range(recording.outputs[motor.channel], motor.min_us, motor.max_us)
    return unmix(surfaces)


def from_servo_angles(
    recording: Recording, aircraft: Aircraft | None, signals: Mapping[str, Array], t: Array, flying: Mask
) -> tuple[dict[str, Series], str | None, list[Notice]]:
    """The controls and the layout from numbered servos, as the aircraft file or else the flight tells them."""
    angles, notices = recording.servos, list[Notice]()
    servos = {str(name): servo for name, servo in (aircraft.dune.servos or {}).items()} if aircraft else {}
    if not servos:
        torques = effects([held(s.t, s.values.astype(float), t) for s in angles.values()], signals, flying, t[1] - t[0])
        servos = recognised(dict(zip(angles, torques, strict=True)))
        told = ", ".join(f"{name} = {{ id = {s.id}, gain = {s.gain:g} }}" for name, s in sorted(servos.items()))
        message = (
            f"The log does not say what its servos drive. The flight shows [dune] servos = {{ {told} }}. Put that in"
            " the aircraft file, with each gain as the surface's angle over the servo's; the control derivatives scale"
            " with it."
        )
        notices = [Notice("servos-assumed", message)] if servos else []
    surfaces = {
        name: scaled(angles[servo.id], servo.gain, np.radians(servo.offset_deg))
        for name, servo in servos.items()
        if servo.id in angles
    }
    return unmix(surfaces), layout_of(surfaces), notices


def unanswered_rudder(signals: Mapping[str, Array], flying: Mask, dt: float) -> list[Notice]:
    """For a flying wing, whose rudder output keeps its factory function when nothing is plugged into it."""
    aileron, rudder = signals["aileron"], signals["rudder"]
    if not flying.any():
        return []
    if effects([aileron, rudder], signals, flying, dt)[1, 2] and not only_follows(
        rudder, [aileron, signals["r"]], flying, dt
    ):
        return []
    message = (
        "No answer to the rudder output shows in this flight, so it is ignored. If the wing has a rudder, calibrate it"
    )
    return [Notice("rudder-ignored", f"{message} under [controls] in the aircraft file.")]


def as_steps(series: Series, output_period: float, end: float) -> Steps:
    """The changes of a command. NaN follows the last sample before a gap, or the very last if it is short of `end`."""
    intervals = np.full(len(series.t), 1.0)
    for start, stop, interval in steady_pieces(series.t):
        intervals[start:stop] = interval
    known = np.isfinite(series.values)
    t, values, intervals = series.t[known], series.values[known].astype(np.float64), intervals[known]
    if not len(t):
        return Steps(series.t[:1], np.full(1, np.nan), 0.0)
    pause = np.diff(t, append=end)
    gaps = [
        k
        for k in np.flatnonzero(pause > longest_bridge(intervals.min())).tolist()
        if pause[k] > longest_bridge(intervals[k])
    ]
    after = np.array(gaps, np.int64) + 1
    t, values = np.insert(t, after, t[gaps] + 1.5 * intervals[gaps]), np.insert(values, after, np.nan)
    changes = np.concatenate([[True], values[1:] != values[:-1]])
    interval = float(f"{series.interval:.3g}") if len(series.t) > 1 else 0.0
    return Steps(t[changes], values[changes], max(interval - output_period, 0.0))
