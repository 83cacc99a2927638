"""The detector that takes samples as they come."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.common.problems import InputError, Notice, check_choice
from sysid.filtering.air_filter import new_workspace
from sysid.filtering.states import FilterState
from sysid.filtering.steps import Averager
from sysid.flight.flight import DEFAULT_RATE
from sysid.icing.alarm import Alarm, IcingEvent
from sysid.icing.bank import new_bank
from sysid.icing.feed import Feed
from sysid.icing.models import icing_system
from sysid.icing.settings import DETECTOR
from sysid.icing.super_twisting import SuperTwisting
from sysid.icing.tracking import RESULT, Kind, StepResult, new_filters, track

_FILTERS = {"mmae": Kind.extended, "ukf": Kind.unscented, "stukf": Kind.fading, "super-twisting": Kind.extended}
MOST_LEVELS = 21


@dataclass(frozen=True)
class IcingEstimate:
    """One row of the detector's table, by column name and NaN where a cell is empty, and the events declared in it."""

    values: Mapping[str, float]
    events: tuple[IcingEvent, ...]

    def __getitem__(self, column: str) -> float:
        return self.values[column]


class IcingDetector:
    """Finds ice from samples as they come. It uses no later sample, and its memory is constant.

    Parameters
    ----------
    clean
        The model without ice.
    iced
        The model at severity 1. Without it there is no severity, and the threshold is a share of typical ice.
    method
        `mmae`, `ukf`, `stukf` or `super-twisting`.
    levels
        How many filters the bank of `mmae` has.
    threshold
        The severity at which the alarm is raised.
    rate
        How many samples come in a second.

    Raises
    ------
    InputError
        If the models cannot be used.

    Examples
    --------
    >>> clean, iced = sysid.load_model("clean.json"), sysid.load_model("iced.json")
    >>> samples = sysid.load_flight("logs/encounter.BIN.gz", clean.aircraft).to_frame().head(400)
    >>> detector = sysid.IcingDetector(clean, iced)
    >>> estimates = [detector.update(sample) for sample in samples.to_dict("records")]
    >>> sum(estimate is not None for estimate in estimates)
    99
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
        self._system, self._has_iced = icing_system(clean, iced), iced is not None
        self._averager, self._kind, self._threshold = Averager(clean, rate), _FILTERS[method], threshold
        self._filters, self._work = new_filters(), new_workspace()
        self._bank = new_bank(levels if method == "mmae" else 0)
        if not self._bank.levels.size and self._kind != Kind.fading:
            self._system.prior.walk[FilterState.severity] = DETECTOR.unaided_walk
        self._observer = SuperTwisting(self._averager.duration) if method == "super-twisting" else None
        self._alarm = Alarm(threshold, self._averager.duration)
        self._feed = Feed(clean, rate)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What has been wrong with the samples so far: `signal-missing` or `wrong-rate`."""
        return tuple(self._feed.warnings.values())

    def update(self, sample: Mapping[str, float]) -> IcingEstimate | None:
        """Take one sample, named like a row of `Flight.to_frame()`. Returns an estimate ten times a second."""
        columns, events = self.extend({name: np.array([value]) for name, value in sample.items()})
        if not len(columns["t"]):
            return None
        return IcingEstimate({name: float(column[0]) for name, column in columns.items()}, events)

    def extend(self, samples: Mapping[str, Array]) -> tuple[dict[str, Array], tuple[IcingEvent, ...]]:
        """Take any number of samples. Returns the columns of the rows that they complete, and the events in those."""
        self._feed.check(samples)
        steps, duration = self._averager.extend(samples), self._averager.duration
        results, weights = np.full(len(steps), np.nan, RESULT), np.full((len(steps), self._bank.levels.size), np.nan)
        if len(steps):
            track(self._system, steps, duration, self._kind, self._filters, self._bank, self._work, results, weights)
        extra = {}
        if self._observer:
            results["delta_cd"], extra["q_observed"] = self._observer.extend(steps, results)
            results["severity"] = results["delta_cd"] / results["ice_drag"]
        if self._has_iced:
            extra |= {f"weight_{level:.3g}": w for level, w in zip(self._bank.levels, weights.T, strict=True)}
        return self._report(steps["t"], results, extra)

    def _report(
        self, t: Array, results: np.ndarray, extra: dict[str, Array]
    ) -> tuple[dict[str, Array], tuple[IcingEvent, ...]]:
        iced, misfit = np.full((2, len(t)), np.nan)
        declared = []
        for k, result in enumerate(map(StepResult._make, results.tolist())):
            if result.age < DETECTOR.settling:
                self._alarm = Alarm(self._threshold, self._averager.duration)
            elif math.isfinite(result.severity):
                declared += [(k, kind) for kind in self._alarm.update(result)]
                iced[k], misfit[k] = self._alarm.ice.on, self._alarm.misfit.on
        measured = 1.0 if self._has_iced else np.nan
        columns = {
            "severity": measured * np.maximum(results["severity"], 0.0),
            **{name: measured * results[name] for name in ("severity_std", "level")},
            "iced": iced,
            **{name: results[name] for name in ("pitot_fault", "delta_cd", "nis")},
            "misfit": misfit,
            **extra,
        }
        table = np.where(np.isnan(iced), np.nan, list(columns.values()))
        columns = {"t": t.copy()} | dict(zip(columns, table, strict=True))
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
