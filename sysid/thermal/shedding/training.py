"""`sysid shedding fit`: thermal models and thresholds from labelled runs, and how they do on runs left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sysid.common.arrays import Array
from sysid.common.display import Displayed
from sysid.common.problems import InputError, Notice
from sysid.common.wording import Listing, quoted
from sysid.formats.table.reading import LogLike, path_or_table
from sysid.thermal.shedding.alarms import declared_at, statistic
from sysid.thermal.shedding.deicing_run import (
    ON_SHARE,
    Cycle,
    DeicingRun,
    cycles_of,
    dead_in_cycles,
    load_deicing_run,
    respelled,
)
from sysid.thermal.shedding.first_order import fit_first_order
from sysid.thermal.shedding.matched import HORIZON, step_response
from sysid.thermal.shedding.matched_fit import fit_matched
from sysid.thermal.shedding.wing_model import METHODS, Detectors, Score, ThermalModel, Thresholds, Zone

_FOLDS = 5
_ARMING_DELAY = 3.0
_LEAST_ICED = 1.0
# A threshold stands this far above the statistic's highest value with ice on.
_MARGIN = 1.25
# That of `auto` is otherwise kept within these sigmas: a few runs cannot show how rarely noise reaches a lower one.
_SIGMAS = (4.4, 7.0)
_PROMPT = 3.0
_ALIKE = 0.99


@dataclass(frozen=True, repr=False)
class SheddingFit(Displayed):
    """`model` is what `detect_shedding` takes; its zones hold the cross-validated scores."""

    model: ThermalModel
    _cycles: dict[str, list[Cycle]] = field(repr=False, compare=False)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.model.warnings

    @property
    def good(self) -> bool:
        """Whether `auto` made no mistake on the runs left out, in any zone."""
        scores = [zone.scores.get("auto") for zone in self.model.zones.values()]
        return all(score and not score.missed and not score.false_alarms for score in scores)

    def _headline(self) -> str:
        return self.model._headline()

    def _listing(self) -> Listing:
        return self.model._listing()


def fit_shedding(runs: LogLike | Sequence[LogLike]) -> SheddingFit:
    """Learn how each heated zone behaves with ice, and what shedding looks like there.

    Parameters
    ----------
    runs
        Tables of de-icing runs. Every zone that has a `shed_<zone>` column is learnt.

    Returns
    -------
    SheddingFit
        The `model`, and whether it is `good` on runs left out.

    Raises
    ------
    InputError
        If the runs cannot be used.

    Examples
    --------
    >>> runs = ["logs/thermal/deice-train-1.csv", "logs/thermal/deice-train-2.csv"]
    >>> sorted(sysid.fit_shedding(runs).model.zones)
    ['inner', 'outer']
    """
    loaded = _load(runs if isinstance(runs, Sequence) and not isinstance(runs, str) else [runs])
    names = list(dict.fromkeys(zone for run in loaded for zone in run.labels))
    powers = {zone: _usual_power(loaded, zone) for zone in names}
    found = {
        zone: [cycles_of(run, zone, powers[zone]) if zone in run.labels else [] for run in loaded] for zone in names
    }
    _refuse_unusable(loaded, found)
    notices = []
    for index, run in enumerate(loaded):
        notices += [*run.warnings, *dead_in_cycles(run, [cycle for zone in names for cycle in found[zone][index]])]
    zones, used = {}, {}
    for name in names:
        groups = [kept for cycles in found[name] if (kept := list(filter(_is_usable, cycles)))]
        used[name] = [cycle for cycles in groups for cycle in cycles]
        zone = _train(used[name], powers[name])
        zones[name] = zone.model_copy(update={"scores": _cross_validated(groups, zone.detectors)})
        notices += _zone_notices(name, zones[name], sum(map(len, found[name])) - len(used[name]))
        notices += _collinear_notices(zone.detectors, used[name])
    model = ThermalModel(zones=zones, runs=tuple(Path(run.path).name for run in loaded), warnings=tuple(notices))
    return SheddingFit(model, used)


def score_of(outcomes: Sequence[tuple[float | None, float | None]]) -> Score:
    """From each cycle's true and declared time. An alarm before the shedding is false, and is no miss as well."""
    delays = [at - true for true, at in outcomes if true is not None and at is not None and at >= true]
    return Score(
        cycles=len(outcomes),
        sheddings=sum(true is not None for true, _ in outcomes),
        missed=sum(true is not None and at is None for true, at in outcomes),
        false_alarms=sum(at is not None and (true is None or at < true) for true, at in outcomes),
        delay=round(float(np.mean(delays)), 3) if delays else None,
    )


def _load(paths: Sequence[LogLike]) -> list[DeicingRun]:
    if not paths:
        raise InputError("No run was given. Name at least one labelled de-icing run.")
    # A run given twice would be cross-validated on itself.
    named = (path_or_table(path, f"DataFrame {number}") for number, path in enumerate(paths, start=1))
    distinct = {n.resolve() if isinstance(n, Path) else id(path): n for n, path in zip(named, paths, strict=True)}
    runs = [load_deicing_run(source, labelled=True) for source in distinct.values()]
    heaters = list(runs[0].powers)
    runs = [respelled(run, heaters) for run in runs]
    for run in runs:
        if set(run.powers) != set(heaters):
            cause = f"it has the heaters {quoted(run.powers)}, but {runs[0].path} has {quoted(heaters)}."
            raise InputError.about(run.path, f"{cause} Give runs of one wing, with the same P_<zone> columns.")
    return runs


def _usual_power(runs: list[DeicingRun], zone: str) -> float:
    power = np.concatenate([run.powers[zone] for run in runs])
    return float(np.median(power[power >= ON_SHARE * power.max()]))


def _is_usable(cycle: Cycle) -> bool:
    """Whether the thermocouple saw the ice being heated and, if it shed, what followed."""
    seen = np.isfinite(cycle.temperature) & cycle.heated
    iced = cycle.t[seen & cycle.iced]
    enough = iced.size >= 5 and iced[-1] - iced[0] >= _LEAST_ICED and seen.sum() > 0.5 * cycle.heated.sum()
    return bool(enough and not cycle.bare and (cycle.shed_at is None or (seen & ~cycle.iced).sum() >= 3))


def _refuse_unusable(runs: list[DeicingRun], found: dict[str, list[list[Cycle]]]) -> None:
    for index, run in enumerate(runs):
        if not any(cycles[index] for cycles in found.values()):
            cause = f"no heater is ever on in {quoted(f'P_{zone}' for zone in run.labels)}."
            raise InputError.about(run.path, f"{cause} Check those columns, or leave this run out.")
    causes = []
    for zone, groups in found.items():
        cycles = [cycle for group in groups for cycle in group]
        if any(cycle.shed_at is not None for cycle in filter(_is_usable, cycles)):
            continue
        if not cycles:
            causes.append(f"the heater 'P_{zone}' is never on. Add a run that heats it, or remove 'shed_{zone}'.")
        elif all(cycle.shed_at is None or cycle.bare for cycle in cycles):
            causes.append(
                f"the label 'shed_{zone}' never changes from 0 to 1 while its heater is on. Write 0 with ice and 1 "
                "once it has shed, add a run that sheds, or remove the column."
            )
        else:
            causes.append(
                f"'T_{zone}' has too few readings around its sheddings: it needs {_LEAST_ICED:g} s of heating before "
                f"one and some after. Check the thermocouple and the labels, or remove 'shed_{zone}'."
            )
    if causes:
        raise InputError.about(runs[0].path + (f" and {len(runs) - 1} more" if len(runs) > 1 else ""), *causes)


def _train(cycles: list[Cycle], power: float) -> Zone:
    matched = fit_matched(cycles, power)
    change = step_response(matched.signature, np.linspace(0, _PROMPT, 30))
    earliest = min(cycle.shed_at - cycle.start for cycle in cycles if cycle.shed_at is not None)
    detectors = Detectors(
        power=power,
        arming_delay=min(_ARMING_DELAY, 0.75 * earliest),
        direction=1 if change.sum() >= 0 else -1,
        first_order=fit_first_order(cycles),
        matched=matched,
    )
    thresholds = {method: _threshold(detectors, cycles, method) for method in METHODS}
    return Zone(detectors=detectors, thresholds=Thresholds(**thresholds))


def _threshold(detectors: Detectors, cycles: list[Cycle], method: str) -> float:
    def highest(values: Array) -> float:
        return float(np.nanmax(values, initial=0.0))

    quiet, peaks = 0.0, []
    for cycle in cycles:
        values = statistic(detectors, cycle, method)
        quiet = max(quiet, highest(values[cycle.iced]))
        if cycle.shed_at is not None:
            peaks.append(highest(values[~cycle.iced & (cycle.t <= cycle.shed_at + _PROMPT)]))
    # Part of the way to what the faintest shedding promptly reached. The first-order model's errors need more room.
    span = min(peaks) - quiet
    between = float(np.clip(quiet + span / 4, *_SIGMAS)) if method == "auto" else quiet + span / 2
    return max(_MARGIN * quiet, between, 1e-3)


def _cross_validated(groups: list[list[Cycle]], detectors: Detectors) -> dict[str, Score]:
    """Models and thresholds alike are learned again without the runs that they are scored on."""
    shedding = [cycles for cycles in groups if any(cycle.shed_at is not None for cycle in cycles)]
    if len(shedding) < 2:
        return {}
    ordered = shedding + [cycles for cycles in groups if all(cycle.shed_at is None for cycle in cycles)]
    outcomes: dict[str, list[tuple[float | None, float | None]]] = {method: [] for method in METHODS}
    for fold in range(min(_FOLDS, len(ordered))):
        kept = [cycle for index, cycles in enumerate(ordered) if index % _FOLDS != fold for cycle in cycles]
        zone = _train(kept, detectors.power)
        for cycle in (cycle for cycles in ordered[fold::_FOLDS] for cycle in cycles):
            for method in METHODS:
                at = declared_at(cycle, statistic(zone.detectors, cycle, method), getattr(zone.thresholds, method))
                outcomes[method].append((cycle.shed_at, at))
    return {method: score_of(found) for method, found in outcomes.items()}


def _collinear_notices(detectors: Detectors, cycles: list[Cycle]) -> list[Notice]:
    zone, neighbour = cycles[0].zone, detectors.first_order.neighbour
    if neighbour is None:
        return []
    own, other = (np.concatenate([cycle.powers[name][cycle.iced] for cycle in cycles]) for name in (zone, neighbour))
    if (own @ other) ** 2 < _ALIKE * (own @ own) * (other @ other):
        return []
    message = (
        f"The heaters of {zone} and {neighbour} always switch together, so the split of T_{zone} between b1 and b2 is "
        "a guess. Before you use innovation or wavelet with them switched apart, add a run that staggers them."
    )
    return [Notice("collinear", message)]


def _zone_notices(name: str, zone: Zone, unused: int) -> list[Notice]:
    notices = []
    if unused:
        message = (
            f"{unused} heating cycles of {name} were left out: no ice at their start, or too few readings before or "
            f"after the shedding. Set 'shed_{name}' back to 0 where ice has formed again."
        )
        notices.append(Notice("unused-cycles", message))
    score = zone.scores.get("auto")
    if score is None:
        message = f"{name} sheds in only one run, so its detectors could not be tested. Add three more labelled runs."
        notices.append(Notice("not-validated", message))
    elif score.missed or score.false_alarms:
        message = (
            f"On runs left out, {name} had {score.missed} misses and {score.false_alarms} false alarms in "
            f"{score.cycles} cycles. Check its labels, keep heating for {HORIZON:g} s after shedding in training runs, "
            "or move its thermocouple nearer to the surface."
        )
        notices.append(Notice("unreliable-zone", message))
    return notices
