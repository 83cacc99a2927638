"""From a severity to an alarm that does not flicker, and to events."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sysid.icing.tracking import StepResult


class AlarmSettings(NamedTuple):
    sigmas: float = 2.5  # standard errors that the severity has to exceed, besides the threshold
    no_pitot_sigmas: float = 3.2  # the same without a pitot, when gusts give the errors heavier tails
    confirmation: float = 1.0  # s for which the condition has to hold, to start or end the alarm
    growth_time: float = 5.0  # s; ice takes time to grow, so what appears faster, such as a touchdown, has to last
    growth_share: float = 0.5  # of the threshold; the growth is timed from here
    clear_share: float = 0.6  # of the threshold; the alarm ends below this, so that it does not flicker
    stall: float = 1.6  # CL; above this a small wing is stalled or on the ground, and no alarm starts
    suspect_pitot: float = 0.5  # standard errors of pitot deficit that can hold back an alarm
    distrusted_pitot: float = 2.0  # standard errors of pitot deficit that can withdraw one
    reference_share: float = 0.5  # of the severity; the reference filter agrees if it finds this much
    shedding_time: float = 3.0  # s within which the severity has to fall
    least_shedding: float = 0.3  # of severity; the least fall
    shedding_share: float = 0.5  # of the recent peak; the least fall
    misfit_sigmas: float = 4.0  # standard deviations of a slow error, or of negative ice, that start a misfit
    misfit_end_sigmas: float = 3.0  # it ends below this, so that it does not flicker
    misfit_time: float = 10.0  # s for which either has to hold
    least_std: float = 0.05  # of severity; keeps a little negative ice from counting as a misfit
    largest_severity: float = 3.0  # more than this is a misfit


ALARM = AlarmSettings()


@dataclass(frozen=True)
class IcingEvent:
    """`kind` is `onset`, `shedding`, `clearing`, `pitot-fault`, `pitot-recovery`, `misfit` or `misfit-end`.

    `t` is when the detector declared it. `severity` is NaN without an iced model.
    """

    t: float
    kind: str
    severity: float
    delta_cd: float


class _Switch:
    """Changes over once the opposite has held for some seconds."""

    def __init__(self, delay: float) -> None:
        self.on, self._delay, self._held = False, delay, 0.0

    def flips(self, close: bool, open_: bool, duration: float) -> bool:
        self._held = self._held + duration if (open_ if self.on else close) else 0.0
        if self._held <= self._delay:
            return False
        self.on, self._held = not self.on, 0.0
        return True


class Alarm:
    """The state of the alarms in one flight, step by step."""

    def __init__(self, threshold: float, duration: float) -> None:
        self._threshold, self._duration = threshold, duration
        self.ice, self.misfit = _Switch(ALARM.confirmation), _Switch(ALARM.misfit_time)
        self._recent: deque[float] = deque(maxlen=math.ceil(ALARM.shedding_time / duration))
        self._growing, self._since_shedding, self._pitot_fault = 0.0, math.inf, False

    def update(self, result: StepResult) -> Iterator[str]:
        """The kinds of event in one step."""
        ice, std, threshold, duration = result.severity, result.severity_std, self._threshold, self._duration
        if bool(result.pitot_fault) != self._pitot_fault:
            self._pitot_fault = not self._pitot_fault
            self._recent.clear()
            yield "pitot-fault" if self._pitot_fault else "pitot-recovery"

        self._recent.append(ice)
        self._since_shedding += duration
        if self.ice.on and self._since_shedding > ALARM.shedding_time:
            peak = max(self._recent)
            if peak - ice > max(ALARM.least_shedding, ALARM.shedding_share * peak):
                self._since_shedding = 0.0
                yield "shedding"

        # A pitot that begins to read low looks like drag. The reference filter, which never reads it, has to agree.
        deficit = 0.0 if self._pitot_fault else result.pitot_deficit
        suspect = deficit > ALARM.suspect_pitot and result.reference_severity < ALARM.reference_share * ice
        growing = ice > ALARM.growth_share * threshold and result.lift < ALARM.stall
        self._growing = self._growing + duration if growing else 0.0
        sigmas = ALARM.sigmas if result.with_pitot == 1 else ALARM.no_pitot_sigmas
        iced = ice > max(threshold, sigmas * std) and self._growing > ALARM.growth_time and not suspect
        clear = ice < ALARM.clear_share * threshold or (suspect and deficit > ALARM.distrusted_pitot)
        if self.ice.flips(iced, clear, duration):
            yield "onset" if self.ice.on else "clearing"

        excess = ALARM.misfit_sigmas * ice / ALARM.largest_severity
        error = max(result.worst_error, -ice / max(std, ALARM.least_std), excess)
        misfit = error > ALARM.misfit_sigmas and abs(deficit) < ALARM.distrusted_pitot
        if self.misfit.flips(misfit, error < ALARM.misfit_end_sigmas, duration):
            yield "misfit" if self.misfit.on else "misfit-end"
