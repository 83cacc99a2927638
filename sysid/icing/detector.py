"""The detector that takes samples as they come."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import ModelLike
from sysid.common.arrays import Array
from sysid.common.problems import InputError, Notice, check_choice
from sysid.filtering.air_filter import new_workspace
from sysid.filtering.states import FilterState
from sysid.filtering.steps import Averager
from sysid.flight.flight import DEFAULT_RATE
from sysid.icing.alarm import FLAGS, Alarm, IcingEvent
from sysid.icing.banks.results import RESULT, StepResult
from sysid.icing.banks.stepping import Kind
from sysid.icing.banks.tracking import new_filters, track
from sysid.icing.banks.wings import can_weigh_wings
from sysid.icing.feed import Feed
from sysid.icing.learning import is_typical
from sysid.icing.models import as_models, icing_system
from sysid.icing.settings import DETECTOR
from sysid.icing.super_twisting import SuperTwisting

_FILTERS = {"mmae": Kind.extended, "ukf": Kind.unscented, "stukf": Kind.fading, "super-twisting": Kind.extended}
_WEIGHTS = ("clean_weight", "ice_weight", "propeller_weight", "asymmetric_weight", "pitot_weight")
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
        The model without ice. Given only the aircraft, it learns the clean one from the first two minutes of flight.
    iced
        The model at severity 1. Without it there is no severity, and the threshold is a share of typical ice.
    method
        `mmae`, `ukf`, `stukf` or `super-twisting`.
    levels
        How many levels of airframe ice the bank of `mmae` has.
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
        clean: ModelLike | Aircraft,
        iced: ModelLike | None = None,
        *,
        method: str = "mmae",
        levels: int = 5,
        threshold: float = 0.25,
        rate: float = DEFAULT_RATE,
    ) -> None:
        _check_settings(method, levels, threshold, rate)
        model, iced = as_models(clean, iced)
        self._system, self._has_iced = icing_system(model, iced), iced is not None
        self._averager, self._kind, self._threshold = Averager(model, rate), _FILTERS[method], threshold
        self._levels = np.linspace(0.0, 1.0, levels if method == "mmae" else 0)
        self._filters, self._work = new_filters(model, self._levels.size or 1), new_workspace()
        if not self._levels.size and self._kind != Kind.fading:
            self._system.prior.walk[FilterState.severity] = DETECTOR.unaided_walk
        self._observer = SuperTwisting(self._averager.duration) if method == "super-twisting" else None
        self._new_alarm = partial(Alarm, threshold, self._averager.duration, is_typical(model))
        self._alarm = self._new_alarm()
        self._feed, self._weighs_wings = Feed(model, rate), can_weigh_wings(model)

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
        results, weights = np.full(len(steps), np.nan, RESULT), np.full((len(steps), self._levels.size), np.nan)
        if len(steps):
            system, filters, threshold = self._system, self._filters, self._threshold
            track(system, steps, duration, self._kind, threshold, filters, self._work, results, weights)
        if not (self._weighs_wings and "aileron" in self._feed):
            results["asymmetric_weight"] = np.nan
        extra = {}
        if self._observer:
            extra["q_observed"] = self._observer.revise(steps, results, self._threshold)
        level = self._levels[np.nan_to_num(weights).argmax(axis=1)] if self._levels.size else np.nan * steps["t"]
        if self._has_iced:
            extra |= {f"weight_{level:.3g}": w for level, w in zip(self._levels, weights.T, strict=True)}
        return self._report(steps["t"], results, level, extra)

    def _report(
        self, t: Array, results: np.ndarray, level: Array, extra: dict[str, Array]
    ) -> tuple[dict[str, Array], tuple[IcingEvent, ...]]:
        rows, declared = np.full((len(t), len(FLAGS) + 1), np.nan), []
        for k, result in enumerate(map(StepResult._make, results.tolist())):
            if result.age < DETECTOR.settling:
                self._alarm = self._new_alarm()
            elif math.isfinite(result.severity):
                declared += [(k, kind) for kind in self._alarm.update(result)]
                rows[k] = *self._alarm.flags.values(), self._alarm.detection_limit(result)
        flags = dict(zip((*FLAGS, "detection_limit"), rows.T, strict=True))
        measured = 1.0 if self._has_iced else np.nan
        columns = {
            "severity": measured * np.maximum(results["severity"], 0.0),
            "severity_std": measured * results["severity_std"],
            "level": measured * level,
            **{name: flags[name] for name in ("iced", "pitot_fault")},
            **{name: results[name] for name in ("delta_cd", "nis")},
            "misfit": flags["misfit"],
            **extra,
            # A flag is empty where its weight is, since the log cannot tell there.
            "propeller_ice": flags["propeller_ice"] + 0 * results["propeller_weight"],
            "asymmetric": flags["asymmetric"] + 0 * results["asymmetric_weight"],
            "held": results["held"],
            "detection_limit": flags["detection_limit"],
            **{name: results[name] for name in _WEIGHTS},
        }
        table = np.where(np.isnan(flags["iced"]), np.nan, list(columns.values()))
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
