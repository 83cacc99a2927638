"""What the players and the flight card have in common."""

import numpy as np

from sysid.design.envelope import Prediction
from sysid.design.plan import Limits, Plan, PlannedManeuver
from sysid.design.waveforms import multisine

# A player starts only this near the run's airspeed, as a share of it.
ENTRY_AIRSPEED = 0.1


def entry_attitude_deg(limits: Limits) -> float:
    """How far from level flight a player will still start."""
    return round(min(8.0, limits.attitude_deg / 4), 1)


def level_pitch_deg(prediction: Prediction) -> float:
    return round(float(prediction.histories["pitch"][0]), 1)


def scale_deg(maneuver: PlannedManeuver) -> float:
    """What a player multiplies the shape by. For a multisine, that is the amplitude of each sine."""
    if maneuver.harmonics and maneuver.phases and maneuver.duration:
        peak = np.abs(multisine(maneuver.harmonics, maneuver.phases, maneuver.duration, maneuver.step)).max()
        return maneuver.amplitude_deg / float(peak)
    return maneuver.amplitude_deg


def signed_order(plan: Plan) -> list[int]:
    """The distinct runs as they are flown, counted from 1. A mirrored one is negative."""
    return [sign * (index + 1) for index, sign in plan.order()]
