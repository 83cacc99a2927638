"""From outputs and demands to commanded deflections, kept as held steps."""

import numpy as np

from sysid.aircraft.aircraft import Controls
from sysid.aircraft.properties import ASSUMED_TRAVEL_DEG, calibrations, travel_of
from sysid.common.problems import Notice
from sysid.common.signals import CONTROLS
from sysid.flight.flight import Steps
from sysid.flight.sync.resampling import longest_bridge, steady_pieces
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
    if controls.throttle and recording.outputs and "throttle" not in shares | known:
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
