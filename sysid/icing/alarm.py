"""From a severity to an alarm that does not flicker, and to events."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sysid.icing import tracking

# The alarm needs the threshold, and this many standard errors, for `_CONFIRM` seconds. Without a pitot,
# gusts give the errors heavier tails.
_SIGMAS, _BLIND_SIGMAS, _CONFIRM = 2.5, 3.2, 1.0
# Ice takes time to grow. What appears faster, such as a touchdown, has to last this many seconds.
_GROWTH = 5.0
# The alarm ends below this share of the threshold, so that it does not flicker around it.
_CLEAR_SHARE = 0.6
# No small wing flies on a lift coefficient above this: it is stalled, or on the ground.
_STALL = 1.6
# Standard errors by which the pitot reads below the witness: enough to hold back an alarm, and to withdraw one.
_SUSPECT_PITOT, _DISTRUSTED_PITOT = 0.5, 2.0
_SHEDDING_TIME, _LEAST_SHEDDING = 3.0, 0.3
_MISFIT_SIGMAS, _MISFIT_TIME, _LARGEST_SEVERITY = 4.0, 10.0, 3.0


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

    def __init__(self, to_close: float, to_open: float) -> None:
        self.on, self._needed, self._held = False, (to_close, to_open), 0.0

    def flips(self, close: bool, open_: bool, duration: float) -> bool:
        self._held = self._held + duration if (open_ if self.on else close) else 0.0
        if self._held <= self._needed[self.on]:
            return False
        self.on, self._held = not self.on, 0.0
        return True


class Alarm:
    """The judgement of one flight, step by step."""

    def __init__(self, threshold: float, duration: float) -> None:
        self._threshold, self._duration = threshold, duration
        self.ice, self.misfit = _Switch(_CONFIRM, _CONFIRM), _Switch(_MISFIT_TIME, _MISFIT_TIME)
        self._recent: deque[float] = deque(maxlen=math.ceil(_SHEDDING_TIME / duration))
        self._growing, self._since_shedding, self._pitot_fault = 0.0, math.inf, False

    def judge(self, found: Sequence[float]) -> Iterator[str]:
        """The kinds of event in one row of the tracker's findings."""
        ice, std, threshold, duration = found[tracking.ICE], found[tracking.ICE_STD], self._threshold, self._duration
        if bool(found[tracking.PITOT_FAULT]) != self._pitot_fault:
            self._pitot_fault = not self._pitot_fault
            self._recent.clear()
            yield "pitot-fault" if self._pitot_fault else "pitot-recovery"

        self._recent.append(ice)
        self._since_shedding += duration
        if self.ice.on and self._since_shedding > _SHEDDING_TIME:
            peak = max(self._recent)
            if peak - ice > max(_LEAST_SHEDDING, peak / 2):
                self._since_shedding = 0.0
                yield "shedding"

        # A pitot that begins to read low looks like drag. The witness, which never reads it, then has to agree.
        doubt = 0.0 if self._pitot_fault else found[tracking.PITOT_DOUBT]
        doubted = doubt > _SUSPECT_PITOT and found[tracking.WITNESS_ICE] < ice / 2
        self._growing = self._growing + duration if ice > threshold / 2 and found[tracking.LIFT] < _STALL else 0.0
        sigmas = _SIGMAS if found[tracking.WITH_PITOT] == 1 else _BLIND_SIGMAS
        iced = ice > max(threshold, sigmas * std) and self._growing > _GROWTH and not doubted
        if self.ice.flips(iced, ice < _CLEAR_SHARE * threshold or (doubted and doubt > _DISTRUSTED_PITOT), duration):
            yield "onset" if self.ice.on else "clearing"

        strain = max(found[tracking.STRAIN], -ice / max(std, 0.05), _MISFIT_SIGMAS * ice / _LARGEST_SEVERITY)
        if self.misfit.flips(
            strain > _MISFIT_SIGMAS and abs(doubt) < _DISTRUSTED_PITOT, strain < _MISFIT_SIGMAS - 1, duration
        ):
            yield "misfit" if self.misfit.on else "misfit-end"
