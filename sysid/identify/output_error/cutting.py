"""Cutting a window out of a record."""

import numpy as np

from sysid.common.arrays import Array
from sysid.common.signals import SURFACES
from sysid.flight.flight import Steps
from sysid.identify.data.preparation import Record
from sysid.identify.data.windows import Span
from sysid.identify.output_error.simulation import MOVING, OUTPUTS, Command, Window

# Seconds of commands before a window, for the servos to settle on.
_HISTORY = 1.5
_MOST_EDGES, _LARGE_EDGE = 8, 0.25


def cut_window(record: Record, span: Span) -> Window:
    flight, rows = record.flight, span.rows
    t = flight.t[rows]
    measured, stride = np.full((len(t), len(OUTPUTS)), np.nan), np.ones(len(OUTPUTS), dtype=np.int64)
    for column, output in enumerate(OUTPUTS):
        signal = "pitot" if output == "airspeed" else output
        if signal in flight and (record.has_vanes or output not in ("alpha", "beta")):
            measured[:, column] = flight[signal][rows] * (record.air.pitot_scale if signal == "pitot" else 1)
            # Samples interpolated between a slow sensor's own would pass for independent ones.
            if signal in flight.origins and flight.origins[signal].rate > 0:
                stride[column] = np.clip(round(0.5 / (flight.dt * flight.origins[signal].rate)), 1, len(t) // 4)
    commands = tuple(
        command_of(column, flight.commands[surface], t)
        for column, surface in enumerate(SURFACES)
        if record.has_servos and surface in flight.commands
    )
    start = record.states(slice(span.first, span.first + 2)).mean(axis=0)[:MOVING]
    return Window(span.record, flight.dt, measured, stride, start, record.inputs(rows), commands, record.lever_arm)


def command_of(surface: int, steps: Steps, t: Array) -> Command:
    """The steps that matter between the first and last of `t`, timed from the first."""
    first, stop = np.searchsorted(steps.t, [t[0] - _HISTORY, t[-1] + steps.uncertainty], side="right")
    kept = np.arange(max(first - 1, 0), max(stop, 1))
    kept = kept[np.isfinite(steps.values[kept])]
    edges, values = steps.t[kept] - steps.uncertainty / 2 - t[0], steps.values[kept]
    jumps = np.abs(np.diff(values, prepend=values[0])) * (edges > 0) * (edges < t[-1] - t[0])
    large = np.sort(np.argsort(-jumps)[:_MOST_EDGES])
    large = large[(jumps[large] > _LARGE_EDGE * np.ptp(values)) & (steps.uncertainty > 0)]
    return Command(surface, edges, values, large, steps.uncertainty)
