"""A window: a few seconds of one log, which a fit simulates in one go."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.common.signals import ACCELERATIONS, FLOW, RATES, SURFACES
from sysid.flight.flight import Steps
from sysid.identify.data.preparation import PreparedLog
from sysid.physics.plant import body_of
from sysid.physics.rigid_body import Body
from sysid.physics.vectors import VELOCITY

# What is compared with the simulation.
MEASURED = (*RATES, "phi", "theta", *ACCELERATIONS, *FLOW)

# Seconds of commands before a window, for the servos to settle on.
_HISTORY = 1.5
# The times of a surface's largest edges are estimated: at most so many, and each at least this share of its range.
_MOST_EDGES, _LARGE_EDGE = 8, 0.25


class Command(NamedTuple):
    """A surface's held steps. `timed` names and indexes those whose times are unknowns, to about `uncertainty`."""

    edges: Array
    values: Array
    timed: dict[str, int]
    uncertainty: float


@dataclass(frozen=True)
class Window:
    """The samples `rows` of the log numbered `log`, at its times `t`. `surfaces` are those with a test input in it.

    `measured` has a column for each of `MEASURED`, NaN where there is none; every `stride`-th comparison counts.
    `start` is a `State`. `inputs` holds the surfaces as logged, which `commands` replace where there are servos.
    """

    log: int
    rows: slice
    label: str
    surfaces: frozenset[str]
    t: Array
    dt: float
    measured: Array
    stride: Indices
    start: Array
    inputs: Array
    commands: Mapping[str, Command]
    lever_arm: Array
    body: Body

    @property
    def airspeed(self) -> float:
        return float(np.linalg.norm(self.start[VELOCITY]))

    def with_fixed_edges(self) -> "Window":
        return replace(self, commands={name: command._replace(timed={}) for name, command in self.commands.items()})


def channels(names: Iterable[str]) -> list[int]:
    """Where these stand in `MEASURED`."""
    return [MEASURED.index(name) for name in names]


def cut_window(log: PreparedLog, number: int, rows: slice, label: str, surfaces: Iterable[str] = ()) -> Window:
    flight, t = log.flight, log.flight.t[rows]
    measured, stride = np.full((len(t), len(MEASURED)), np.nan), np.ones(len(MEASURED), dtype=np.int64)
    for column, output in enumerate(MEASURED):
        signal = "pitot" if output == "airspeed" else output
        if signal in flight and (log.has_vanes or output not in ("alpha", "beta")):
            measured[:, column] = flight[signal][rows] * (log.air.pitot_scale if signal == "pitot" else 1)
            # Samples interpolated between a slow sensor's own would pass for independent ones.
            if signal in flight.origins and flight.origins[signal].rate > 0:
                stride[column] = np.clip(round(0.5 / (flight.dt * flight.origins[signal].rate)), 1, len(t) // 4)
    commands = {s: command_of(s, flight.commands[s], t) for s in SURFACES if log.has_servos and s in flight.commands}
    start, inputs = log.states(slice(rows.start, rows.start + 2)).mean(axis=0), log.inputs(rows)
    return Window(
        number,
        rows,
        label,
        frozenset(surfaces),
        t,
        flight.dt,
        measured,
        stride,
        start,
        inputs,
        commands,
        log.lever_arm,
        body_of(log.aircraft),
    )


def command_of(surface: str, steps: Steps, t: Array) -> Command:
    """The steps that matter between the first and last of `t`, timed from the first."""
    first, stop = np.searchsorted(steps.t, [t[0] - _HISTORY, t[-1] + steps.uncertainty], side="right")
    kept = np.arange(max(first - 1, 0), max(stop, 1))
    kept = kept[np.isfinite(steps.values[kept])]
    edges, values = steps.t[kept] - steps.uncertainty / 2 - t[0], steps.values[kept]
    jumps = np.abs(np.diff(values, prepend=values[0])) * (edges > 0) * (edges < t[-1] - t[0])
    large = np.sort(np.argsort(-jumps)[:_MOST_EDGES])
    large = large[(jumps[large] > _LARGE_EDGE * np.ptp(values)) & (steps.uncertainty > 0)]
    return Command(edges, values, {f"{surface}_edge_{index}": index for index in large.tolist()}, steps.uncertainty)
