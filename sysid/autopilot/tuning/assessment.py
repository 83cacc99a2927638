"""How one set of gains does on one axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sysid.autopilot.tuning.control_law import Gains
from sysid.autopilot.tuning.loops import Loops, least_margins, peak_sensitivity
from sysid.autopilot.tuning.settings import SETTINGS
from sysid.common.arrays import Array, Complex

# Seconds of a small drone, and samples, of a step response.
_STEP_LENGTH, _STEP_SAMPLES = 4.0, 201


@dataclass(frozen=True)
class Condition:
    """One model at one airspeed. The margins are the least over its draws and both loops, and 0 if any is unstable.

    `step` is the model's own angle after a unit step of its target.
    """

    ice: str
    airspeed: float
    stable: bool
    gain_margin_db: float
    phase_margin_deg: float
    step: Array


@dataclass(frozen=True)
class Assessment:
    """`conditions` start with the clean cruise, whose sensitivity, loops and step figures are given."""

    gains: Gains
    conditions: tuple[Condition, ...]
    peak_sensitivity: float
    t: Array
    frequency: Array
    rate_loop: Complex
    attitude_loop: Complex

    @property
    def stable(self) -> bool:
        return all(condition.stable for condition in self.conditions)

    @property
    def gain_margin_db(self) -> float:
        return min(condition.gain_margin_db for condition in self.conditions)

    @property
    def phase_margin_deg(self) -> float:
        return min(condition.phase_margin_deg for condition in self.conditions)

    @property
    def keeps_margins(self) -> bool:
        return self.gain_margin_db >= SETTINGS.gain_margin and self.phase_margin_deg >= SETTINGS.phase_margin

    @property
    def rise_time(self) -> float | None:
        """Seconds until 90 % of the step."""
        reached = np.flatnonzero(self.conditions[0].step >= 0.9)
        return float(self.t[reached[0]]) if len(reached) and self.conditions[0].stable else None

    @property
    def overshoot(self) -> float | None:
        """As a share of the step."""
        return max(float(self.conditions[0].step.max()) - 1, 0.0) if self.conditions[0].stable else None

    def to_dict(self) -> dict[str, Any]:
        margins = ("stable", "gain_margin_db", "phase_margin_deg")
        conditions = [{key: getattr(one, key) for key in ("ice", "airspeed", *margins)} for one in self.conditions]
        figures = {key: getattr(self, key) for key in (*margins, "peak_sensitivity", "rise_time", "overshoot")}
        return figures | {"conditions": conditions}


def assess(loops: Loops, gains: Gains) -> Assessment:
    responses, stable = [loops.responses(gains, plant) for plant in loops.plants], loops.stable(gains, loops.plants)
    margins = np.where(stable[:, None], [least_margins(one) for one in responses], 0.0)
    t, conditions = np.linspace(0, _STEP_LENGTH * loops.pace, _STEP_SAMPLES), []
    for plant in (plant for plant in loops.plants if not plant.case.drawn):
        ice, airspeed = plant.case.ice, plant.case.airspeed
        own = [(other.case.ice, other.case.airspeed) == (ice, airspeed) for other in loops.plants]
        gain, phase = margins[own].min(axis=0).tolist()
        conditions.append(Condition(ice, airspeed, bool(stable[own].all()), gain, phase, loops.step(gains, plant, t)))
    cruise = responses[0]
    sensitivity = float(peak_sensitivity(cruise))
    return Assessment(gains, tuple(conditions), sensitivity, t, loops.frequency, cruise.rate_loop, cruise.attitude_loop)
