"""The runs worth flying, timed from the modes. Their amplitudes are one degree, to be sized afterwards."""

import math
from collections.abc import Sequence

import numpy as np

from sysid.design.plan import LONGEST_INPUT, PlannedManeuver, Run
from sysid.design.servo_limits import shortest_step
from sysid.design.waveforms import HIGHEST_FREQUENCY, LEVELS, compact_phases, step_for
from sysid.physics.linear import LinearModel
from sysid.physics.modes import Mode

_LOWEST_FREQUENCY = 0.2
_MOST_HARMONICS = 12
# With the surfaces held for longer than this many doublings of an unstable mode, gusts alone would reach a limit.
_MOST_DOUBLINGS = 3


def aimed_runs(linear: LinearModel, first_flight: bool) -> list[Run]:
    """Every shape on every surface, gentlest first. A first flight's band is wider, since its modes are a guess."""
    aims = _aims(linear)
    slowest, fastest = (pick(aim for pair in aims.values() for aim in pair) for pick in (min, max))
    doubling = min(mode.doubling_time for mode in linear.modes.values())
    hold = round(min(float(np.clip(3 * math.pi / slowest, 2, 10)), doubling), 1)
    common = {"airspeed": linear.trim.airspeed, "amplitude_deg": 1.0}

    groups = []
    for shape in LEVELS:
        for surface, (first, second) in aims.items():
            aim = first if shape == "doublet" else second
            step = step_for(shape, aim, linear.servo, surface, shortest_step(linear.servo, surface))
            groups.append([common | {"surface": surface, "shape": shape, "step": step}])

    low = max(0.4 * slowest, _LOWEST_FREQUENCY)
    duration = float(np.clip(math.ceil(6 * math.pi / low), 5, LONGEST_INPUT))
    reach = 3.0 if first_flight else 2.0
    for surface, pair in aims.items():
        band = round(max(low, 0.3 * min(pair)), 2), round(min(reach * max(pair), HIGHEST_FREQUENCY), 2)
        groups.append([common | {"surface": surface, "shape": "sweep", "duration": duration, "band": band}])
    together = _orthogonal(list(aims), (low, min(reach * fastest, HIGHEST_FREQUENCY)), duration)
    groups.append([common | keys for keys in together])

    runs = [Run(tuple(map(PlannedManeuver.model_validate, group)), hold) for group in groups]
    return [run for run in runs if run.maneuvers[0].shape == "doublet" or run.duration <= _MOST_DOUBLINGS * doubling]


def _aims(linear: LinearModel) -> dict[str, tuple[float, float]]:
    """For each surface, the frequency for its doublet and that for its other multisteps."""
    modes, aims = linear.modes, {}
    if "elevator" in linear.inputs:
        aims["elevator"] = (_frequency(modes["short_period"]),) * 2
    if "aileron" in linear.inputs:
        dutch_roll = _frequency(modes["dutch_roll"])
        roll = _frequency(modes.get("roll") or modes["roll_spiral"])
        # The roll mode of a small aircraft is often quicker than its servo, so aim between it and the Dutch roll.
        aims["aileron"] = (dutch_roll, math.sqrt(dutch_roll * roll))
        if "rudder" in linear.inputs:
            aims["rudder"] = (dutch_roll, dutch_roll)
    return aims


def _frequency(mode: Mode) -> float:
    """A pair split into two real poles still needs an input quick enough for the faster one."""
    return float(np.clip(max(mode.frequency, 0.4 * max(map(abs, mode.poles))), _LOWEST_FREQUENCY, HIGHEST_FREQUENCY))


def _orthogonal(surfaces: Sequence[str], band: tuple[float, float], duration: float) -> list[dict[str, object]]:
    """Multisines that take the band's harmonics in turn, so that the surfaces can move at once and be told apart."""
    first = max(round(band[0] * duration / (2 * math.pi)), 2)
    last = max(math.floor(band[1] * duration / (2 * math.pi)), first + 2 * len(surfaces))
    count = min(last - first + 1, _MOST_HARMONICS * len(surfaces))
    harmonics = np.linspace(first, last, count).round().astype(int).tolist()
    return [
        {"surface": surface, "shape": "multisine", "duration": duration, "simultaneous": i > 0}
        | {"harmonics": (own := harmonics[i :: len(surfaces)]), "phases": compact_phases(own)}
        for i, surface in enumerate(surfaces)
    ]
