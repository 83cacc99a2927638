"""Whether the flight fits none of the hypotheses, and whether the models are then another aircraft's.

Until a flight has been seen to fit the clean model, a wrong model is likelier than ice, and more counts against it.
After that a misfit is reported, but hides no ice.
"""

from typing import NamedTuple

from sysid.icing.banks.results import StepResult


class MisfitSettings(NamedTuple):
    """Each sign of a misfit is counted in its own limit."""

    slow_error: float = 4.0  # standard deviations of a slow error, or of negative ice
    least_std: float = 0.05  # of severity; keeps a little negative ice from counting
    severity: float = 3.0
    yaw_error: float = 5.0  # standard deviations of a yawing derivative
    scatter: float = 6.0  # the RMS error in force, over that of the fit
    scatter_share: float = 0.25  # and over the drag
    no_pitot: float = 3.0  # times those two without a pitot, when gusts come unannounced
    end: float = 0.75  # of the limits; a misfit ends below this, so that it does not flicker
    time: float = 10.0  # s for which either has to hold
    proof: float = 20.0  # s of clean flight without a misfit, which show that the model is this aircraft's


MISFIT = MisfitSettings()


class Misfit:
    def __init__(self, duration: float, proven: bool) -> None:
        self._duration, self._fitted = duration, MISFIT.proof * proven

    def update(self, result: StepResult, declared: bool) -> tuple[bool, bool, bool]:
        """Whether this step speaks for a misfit, whether against, and whether the model may be another aircraft's."""
        negative = -result.severity / max(result.severity_std, MISFIT.least_std)
        excess = max(max(result.worst_error, negative) / MISFIT.slow_error, result.severity / MISFIT.severity)
        if self._fitted >= MISFIT.proof:
            return excess > 1, excess < MISFIT.end, False
        scatter = min(result.scatter / MISFIT.scatter, result.scatter_share / MISFIT.scatter_share)
        excess = max(excess, result.yaw_error / MISFIT.yaw_error, scatter / (result.with_pitot or MISFIT.no_pitot))
        clean, sound = result.clean_weight > 0.5, result.pitot_weight < 0.5
        # Ice and a failing pitot, both from the start, are how a wrong wing loading or trim looks.
        bad = excess > 1 or not (clean or sound)
        if clean and excess < MISFIT.end and (sound or not declared):
            self._fitted += self._duration
        return bad, False, bad or declared
