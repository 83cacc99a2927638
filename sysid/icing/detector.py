"""The detector that takes samples as they come."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.common.problems import InputError, check_choice
from sysid.filtering.air_filter import new_workspace
from sysid.filtering.states import SEVERITY
from sysid.filtering.steps import TIME, Averager, missing_signals
from sysid.flight.flight import DEFAULT_RATE
from sysid.icing import tracking
from sysid.icing.alarm import Alarm, IcingEvent
from sysid.icing.bank import new_bank
from sysid.icing.models import icing_beliefs
from sysid.icing.super_twisting import SuperTwisting

_FILTERS = {
    "mmae": tracking.EXTENDED,
    "ukf": tracking.UNSCENTED,
    "stukf": tracking.STRONG_TRACKING,
    "super-twisting": tracking.EXTENDED,
}
# With neither a bank nor a fading factor to reopen it, the severity has to walk this fast to follow a shedding.
_UNAIDED_WALK = 0.025
MOST_LEVELS = 21
# Seconds for which the filters run before anything is reported.
SETTLING = 5.0


@dataclass(frozen=True)
class IcingEstimate:
    """One row of the detector's table, by column name and NaN where a cell is empty, and the events declared in it."""

    values: Mapping[str, float]
    events: tuple[IcingEvent, ...]

    def __getitem__(self, column: str) -> float:
        return self.values[column]


class IcingDetector:
    """Finds ice from samples that come `rate` times a second. It uses no later sample, and its memory is constant.

    `method` is `mmae`, the bank of `levels` filters; `ukf`; `stukf`; or `super-twisting`. The alarm is raised at the
    severity `threshold`. Without `iced` there is no severity, and the threshold is a share of typical ice.
    Raises `InputError` if the models cannot be used.
    """

    def __init__(
        self,
        clean: Model,
        iced: Model | None = None,
        *,
        method: str = "mmae",
        levels: int = 5,
        threshold: float = 0.25,
        rate: float = DEFAULT_RATE,
    ) -> None:
        _check_settings(method, levels, threshold, rate)
        self._beliefs, self._has_iced = icing_beliefs(clean, iced), iced is not None
        self._averager, self._kind, self._threshold = Averager(clean, rate), _FILTERS[method], threshold
        self._filters, self._work = tracking.new_filters(), new_workspace()
        self._bank = new_bank(levels if method == "mmae" else 0)
        if not self._bank.levels.size and self._kind != tracking.STRONG_TRACKING:
            self._beliefs.prior.walk[SEVERITY] = _UNAIDED_WALK
        self._observer = SuperTwisting(self._averager.duration) if method == "super-twisting" else None
        self._alarm = Alarm(threshold, self._averager.duration)
        self._checked = False

    def update(self, sample: Mapping[str, float]) -> IcingEstimate | None:
        """Take one sample, named like a row of `Flight.to_frame()`. Returns an estimate ten times a second."""
        columns, events = self.extend({name: np.array([value]) for name, value in sample.items()})
        if not len(columns["t"]):
            return None
        return IcingEstimate({name: float(column[0]) for name, column in columns.items()}, events)

    def extend(self, samples: Mapping[str, Array]) -> tuple[dict[str, Array], tuple[IcingEvent, ...]]:
        """Take any number of samples. Returns the columns of the rows that they complete, and the events in those."""
        if not self._checked and (missing := missing_signals(samples)):
            raise InputError(f"The samples lack {', '.join(missing)}, without which ice cannot be found.")
        self._checked = True
        rows = self._averager.extend(samples)
        found = np.full((len(rows), tracking.FINDINGS + self._bank.levels.size), np.nan)
        tracking.track(
            self._beliefs, rows, self._averager.duration, self._kind, self._filters, self._bank, self._work, found
        )
        extra = {}
        if self._observer:
            found[:, tracking.DELTA_CD], extra["q_observed"] = self._observer.extend(rows, found)
            found[:, tracking.ICE] = found[:, tracking.DELTA_CD] / found[:, tracking.ICE_DRAG]
        return self._report(rows[:, TIME], found, extra)

    def _report(
        self, t: Array, found: Array, extra: dict[str, Array]
    ) -> tuple[dict[str, Array], tuple[IcingEvent, ...]]:
        iced, misfit = np.full((2, len(t)), np.nan)
        declared = []
        for k, row in enumerate(found.tolist()):
            if row[tracking.AGE] < SETTLING:
                self._alarm = Alarm(self._threshold, self._averager.duration)
            elif math.isfinite(row[tracking.ICE]):
                declared += [(k, kind) for kind in self._alarm.judge(row)]
                iced[k], misfit[k] = self._alarm.ice.on, self._alarm.misfit.on
        measured = 1.0 if self._has_iced else np.nan
        columns = {
            "severity": measured * np.maximum(found[:, tracking.ICE], 0.0),
            "severity_std": measured * found[:, tracking.ICE_STD],
            "level": measured * found[:, tracking.LEVEL],
            "iced": iced,
            "pitot_fault": found[:, tracking.PITOT_FAULT],
            "delta_cd": found[:, tracking.DELTA_CD],
            "nis": found[:, tracking.NIS],
            "misfit": misfit,
            **extra,
        }
        if self._has_iced:
            weights = found[:, tracking.FINDINGS :].T
            columns |= {f"weight_{level:.3g}": w for level, w in zip(self._bank.levels, weights, strict=True)}
        columns = {"t": t.copy()} | {name: np.where(np.isnan(iced), np.nan, c) for name, c in columns.items()}
        return columns, tuple(
            IcingEvent(float(t[k]), kind, float(columns["severity"][k]), float(columns["delta_cd"][k]))
            for k, kind in declared
        )


def _check_settings(method: str, levels: int, threshold: float, rate: float) -> None:
    check_choice("method", method, _FILTERS)
    checks = (
        (2 <= levels <= MOST_LEVELS, f"levels is {levels}. Give 2 to {MOST_LEVELS}."),
        (0 < threshold < math.inf, f"the threshold is {threshold}. Give a severity above 0, such as 0.25."),
        (1 <= rate <= 10_000, f"the rate is {rate:g} Hz. Give 1 to 10000 samples a second."),
    )
    if causes := [cause for holds, cause in checks if not holds]:
        raise InputError.about("The detector's settings", *causes)
