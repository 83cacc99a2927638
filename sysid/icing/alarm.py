"""From the weights of the hypotheses to flags that do not flicker, and to events."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from sysid.common.wording import Listing, figure, utc
from sysid.icing.banks.results import StepResult
from sysid.icing.misfit import MISFIT, Misfit
from sysid.icing.settings import DETECTOR


class AlarmSettings(NamedTuple):
    weight_against: float = 0.05  # the most weight that may be left against a cause as its flag rises
    no_pitot_against: float = 0.01  # the same for ice without a pitot, when gusts give the errors heavier tails
    no_pitot_drag: float = 0.2  # of the drag; the σ then, as the delays show it: a clean filter reads drag as airspeed
    ice_weight: float = 0.2  # the least weight that ice beyond the threshold has to have as well
    confirmation: float = 1.0  # s for which the condition has to hold, to raise or lower a flag
    growth_time: float = 5.0  # s for which "clean" has to have lost the lead: ice takes time to grow
    sudden: float = 0.1  # of severity; drag that rises by this within seconds is more likely a spoiler or the gear
    unusual_step: float = 10.0  # times the mean size of such steps, which gusts and the throttle cause as well
    step_averaging: float = 60.0  # s over which that mean is taken
    sudden_time: float = 30.0  # s for which such drag has to last
    shedding_time: float = 3.0  # s within which the severity has to fall
    least_shedding: float = 0.3  # of severity; the least fall
    shedding_share: float = 0.5  # of the recent peak; the least fall


ALARM = AlarmSettings()
_SIGMAS = {
    share: -NormalDist().inv_cdf(share) for share in (ALARM.weight_against, ALARM.no_pitot_against, ALARM.ice_weight)
}
# The events with which each flag rises and falls.
FLAGS = {
    "pitot_fault": ("pitot-fault", "pitot-recovery"),
    "iced": ("onset", "clearing"),
    "propeller_ice": ("propeller-ice", "propeller-clear"),
    "asymmetric": ("asymmetry", "asymmetry-end"),
    "misfit": ("misfit", "misfit-end"),
    "upset": ("upset", "upset-end"),
}


@dataclass(frozen=True)
class IcingEvent:
    """`kind` is `shedding`, or the rise or fall of a flag, such as `onset`, `clearing` or `pitot-fault`.

    `t` is when the detector declared it. `severity` is NaN without an iced model.
    """

    t: float
    kind: str
    severity: float
    delta_cd: float


def event_listing(events: Sequence[IcingEvent], most: int | None = None, epoch: float | None = None) -> Listing:
    """With each event's clock time too, given the Unix time at which `t` is zero."""
    header = ["t, s", "event", "severity", "added CD", *["UTC"] * (epoch is not None)]
    rows = [
        [
            f"{e.t:.1f}",
            e.kind,
            figure(e.severity, 2),
            figure(e.delta_cd, 4),
            *([] if epoch is None else [utc(epoch + e.t)]),
        ]
        for e in events[:most]
    ]
    title = f"The first {len(rows)} of {len(events)}." if len(rows) < len(events) else ""
    return Listing(header, rows, title, numeric=(0, 2, 3))


class Alarm:
    """The `flags` of one flight, step by step. A reference that was `learnt` on this flight is known to fit it."""

    def __init__(self, threshold: float, duration: float, learnt: bool) -> None:
        self._threshold, self._duration, self._misfit = threshold, duration, Misfit(duration, learnt)
        self.flags, self._contrary = dict.fromkeys(FLAGS, False), dict.fromkeys(FLAGS, 0.0)
        self._recent: deque[float] = deque(maxlen=math.ceil(ALARM.shedding_time / duration))
        self._growing = self._waiting = self._usual_step = 0.0
        self._since_shedding = self._since_step = math.inf

    def update(self, result: StepResult) -> Iterator[str]:
        """The kinds of event in one step."""
        yield from self._switch("upset", result.upset == 1, result.upset == 0, 0.0)
        if result.held or self.flags["pitot_fault"] != result.pitot_fault:
            self._recent.clear()
        if result.held:
            return
        yield from self._switch("pitot_fault", result.pitot_fault == 1, result.pitot_fault == 0, 0.0)
        self._recent.append(result.severity)
        if self._sheds():
            yield "shedding"

        bad, good, foreign = self._misfit.update(result, self.flags["misfit"])
        yield from self._switch("misfit", bad, good, MISFIT.time)
        withdrawn = foreign and self.flags["misfit"]
        iced = (
            self._has_grown(result)
            and result.clean_weight < _weight_against(result)
            and result.ice_weight > ALARM.ice_weight
        )
        yield from self._switch("iced", iced and not foreign, result.clean_weight > 0.5 or withdrawn)
        for flag, weight in (("propeller_ice", result.propeller_weight), ("asymmetric", result.asymmetric_weight)):
            yield from self._switch(flag, weight > 1 - ALARM.weight_against and not foreign, weight < 0.5 or withdrawn)

    def detection_limit(self, result: StepResult) -> float:
        """The least added drag, as a share of the cruise drag, that would raise the alarm now."""
        threshold, std = self._threshold, result.severity_std
        if result.with_pitot != 1:
            std = max(std, ALARM.no_pitot_drag / result.ice_share)
        least = max(threshold - _SIGMAS[ALARM.ice_weight] * std, threshold / 2 + _SIGMAS[_weight_against(result)] * std)
        return least * result.ice_share

    def _switch(self, flag: str, rise: bool, fall: bool, delay: float = ALARM.confirmation) -> Iterator[str]:
        """A flag changes over once the opposite has held for `delay` seconds."""
        was = self.flags[flag]
        self._contrary[flag] = self._contrary[flag] + self._duration if (fall if was else rise) else 0.0
        if self._contrary[flag] > delay:
            self.flags[flag], self._contrary[flag] = not was, 0.0
            yield FLAGS[flag][was]

    def _sheds(self) -> bool:
        self._since_shedding += self._duration
        if self.flags["iced"] and self._since_shedding > ALARM.shedding_time:
            peak = max(self._recent)
            if peak - self._recent[-1] > max(ALARM.least_shedding, ALARM.shedding_share * peak):
                self._since_shedding = 0.0
        return not self._since_shedding

    def _has_grown(self, result: StepResult) -> bool:
        self._growing = self._growing + self._duration if result.clean_weight < 0.5 else 0.0
        gain = self._duration / min(result.age - DETECTOR.settling + self._duration, ALARM.step_averaging)
        self._usual_step += gain * (abs(result.step) - self._usual_step)
        stepped = result.step > max(ALARM.sudden, ALARM.unusual_step * self._usual_step)
        self._since_step = 0.0 if stepped else self._since_step + self._duration
        if self._since_step < ALARM.shedding_time and self._recent[-1] - self._recent[0] > ALARM.sudden:
            self._waiting = ALARM.sudden_time
        self._waiting -= self._duration
        return self._growing > ALARM.growth_time and self._waiting < 0


def _weight_against(result: StepResult) -> float:
    return ALARM.weight_against if result.with_pitot == 1 else ALARM.no_pitot_against
