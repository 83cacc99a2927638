"""The stretches of a flight that a fit uses: its manoeuvres, or else its best-excited seconds."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array, stretches
from sysid.common.problems import InputError
from sysid.common.smoothing import smoothed
from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.flight.obstacles import from_table, reasons_left_out
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.data.windows import Window, cut_window
from sysid.sources.health import when


class Settings(NamedTuple):
    """Seconds are a small drone's, and grow with the aircraft's pace."""

    lead: float = 0.8  # s before an input
    tail: float = 3.0  # s of free response after it
    longest: float = 7.0  # s: beyond this an open-loop simulation drifts away
    shortest: float = 1.5  # s
    single_maneuver: float = 15.0  # s: a log this short was cut out as a manoeuvre, whatever its shape
    ordinary: float = 4.0  # s: the length of a window of ordinary flight
    most_ordinary: int = 12  # such windows for each surface and log
    slowest: float = 0.75  # of the usual airspeed: the largest deflections come near the stall, where no model holds
    activity_band: tuple[float, float] = (0.05, 0.6)  # s: the smoothings between which the fast modes lie
    still: float = 1e-4  # rad: a surface that moves less never moves


SETTINGS = Settings()


def choose_windows(
    logs: Sequence[PreparedLog],
    surfaces: Sequence[str],
    times: Sequence[tuple[float, float]] = (),
    complete: bool = True,
) -> list[Window]:
    """Windows that excite these surfaces; with `times`, exactly those stretches of each log's clock.

    Ordinary flight stands in for each surface without a test input if `complete`, else only if there is no test at all.
    """
    windows = [window for number, log in enumerate(logs) for window in _tests(number, log, surfaces, times)]
    if not times and (complete or not windows):
        for surface in surfaces:
            if not any(surface in window.surfaces for window in windows):
                windows += _best_excited(logs, surface, windows)
    return sorted(windows, key=lambda window: (window.log, window.rows.start))


def windows_to_fit(
    logs: Sequence[PreparedLog], surfaces: Sequence[str], times: Sequence[tuple[float, float]]
) -> list[Window]:
    """`choose_windows`, or the cause why there are none. `surfaces` are those that move."""
    if surfaces and (windows := choose_windows(logs, surfaces, times)):
        return windows
    flight, pace = logs[0].flight, logs[0].pace
    if not surfaces:
        remedy = "Check their columns" if from_table(flight) else "Log the servo outputs, and check [controls]"
        cause = f"the control surfaces never move. {remedy}."
    elif times:
        cause = (
            f"--window holds under {SETTINGS.shortest * pace:.2g} s of usable flight. It flies"
            f" {when(flight.t, logs[0].sound)} on its own clock. {reasons_left_out(flight)}"
        )
    else:
        remedy = f"{reasons_left_out(flight)}Use a longer log."
        cause = f"it has no stretch of {SETTINGS.ordinary * pace:.2g} s in steady flight without a gap. {remedy}"
    raise InputError.about(flight.name + (" and the other logs" if len(logs) > 1 else ""), cause.strip())


def moving_surfaces(logs: Sequence[PreparedLog], surfaces: Sequence[str]) -> list[str]:
    """Those that the logs hold and that move at all."""
    return [
        surface
        for surface in surfaces
        if any(surface in log.flight and np.ptp(log.flight[surface][log.sound]) > SETTINGS.still for log in logs)
    ]


def cuts(rows: slice, samples_a_second: float) -> list[slice]:
    """Equal parts, short enough to be simulated open loop."""
    count = int(np.ceil((rows.stop - rows.start) / (SETTINGS.longest * samples_a_second)))
    return [slice(int(first), int(stop)) for first, stop in pairwise(np.linspace(rows.start, rows.stop, count + 1))]


def _tests(
    number: int, log: PreparedLog, surfaces: Sequence[str], times: Sequence[tuple[float, float]]
) -> list[Window]:
    t, second, found = log.flight.t, log.pace / log.flight.dt, find_maneuvers(log.flight)
    tests = [m for m in found if m.shape != "other"]
    wanted = np.zeros(len(t), dtype=bool)
    if times:
        for start, end in times:
            wanted |= (t >= start) & (t <= end)
    elif t[-1] - t[0] <= SETTINGS.single_maneuver * log.pace:
        tests = found
        wanted[:] = not found or any(m.surface in surfaces for m in found)
    else:
        for m in tests:
            if m.surface in surfaces:
                first, stop = np.searchsorted(t, [m.start - SETTINGS.lead * log.pace, m.end + SETTINGS.tail * log.pace])
                wanted[first:stop] = True
    long = [rows for rows in stretches(wanted & log.sound) if len(t[rows]) >= max(SETTINGS.shortest * second, 12)]
    windows = []
    for rows in (part for whole in long for part in cuts(whole, second)):
        inside = [m for m in tests if m.start < t[rows.stop - 1] and m.end > t[rows.start]]
        label = " + ".join(dict.fromkeys(f"{m.surface} {m.shape}" for m in inside)) or "free flight"
        windows.append(cut_window(log, number, rows, label, (m.surface for m in inside)))
    return windows


def _best_excited(logs: Sequence[PreparedLog], surface: str, taken: Sequence[Window]) -> list[Window]:
    """The free stretches in which the surface moves most at the frequencies of the aircraft's fast modes."""
    candidates = []
    for number, log in enumerate(logs):
        if surface not in log.flight:
            continue
        second, speed = log.pace / log.flight.dt, log.flight["airspeed"]
        length = max(round(SETTINGS.ordinary * second), 12)
        free = log.cruising & (speed > SETTINGS.slowest * np.median(speed[log.cruising]))
        for window in taken:
            if window.log == number:
                free[window.rows] = False
        quick, slow = (smoothed(log.flight[surface], width * second) for width in SETTINGS.activity_band)
        energy = _moving_sum(np.where(free, np.nan_to_num(quick - slow) ** 2, 0), length)
        energy[_moving_sum(free.astype(float), length) < length - 0.5] = -1
        for _ in range(SETTINGS.most_ordinary):
            if not len(energy) or energy[best := int(np.argmax(energy))] < 0:
                break
            candidates.append((energy[best], number, slice(best, best + length)))
            energy[max(best - length + 1, 0) : best + length] = -1
    chosen = sorted(candidates, key=lambda candidate: -candidate[0])[: SETTINGS.most_ordinary * len(logs)]
    return [cut_window(logs[number], number, rows, f"{surface} activity") for _, number, rows in chosen]


def _moving_sum(values: Array, length: int) -> Array:
    """The sum of the `length` samples from each one on, as far as there are that many."""
    total = np.concatenate([[0], np.cumsum(values)])
    return total[length:] - total[:-length]
