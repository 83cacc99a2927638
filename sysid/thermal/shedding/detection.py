"""`sysid shedding detect`: when each zone shed its ice, and the energy that switching off then would have saved."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.display import Displayed
from sysid.common.files import PathLike, as_path
from sysid.common.problems import InputError, Notice, check_choice
from sysid.common.wording import Listing, counted, figure, quoted
from sysid.formats.table.reading import LogLike
from sysid.thermal.shedding.alarms import alarm, declared_at, statistic, too_cold
from sysid.thermal.shedding.deicing_run import Cycle, DeicingRun, cycles_of, dead_in_cycles, load_deicing_run, respelled
from sysid.thermal.shedding.wing_model import METHODS, ThermalModel, load_thermal_model

_WATCHED_SHARE = 0.8
_POWER_RANGE = (0.5, 2.0)


@dataclass(frozen=True)
class HeatingCycle:
    """Times in s and energies in J. If not `watched`, the detector was blind for too long to say that ice stayed."""

    start: float
    end: float
    shed_at: float | None
    energy: float
    energy_saved: float
    watched: bool


@dataclass(frozen=True)
class ZoneShedding:
    """`statistic` (NaN while not armed) and `alarm` are on the run's clock."""

    cycles: tuple[HeatingCycle, ...]
    threshold: float
    statistic: Array = field(repr=False, compare=False)
    alarm: Mask = field(repr=False, compare=False)

    @property
    def shed_at(self) -> float | None:
        """When shedding was first declared."""
        return next((cycle.shed_at for cycle in self.cycles if cycle.shed_at is not None), None)


@dataclass(frozen=True, repr=False)
class Shedding(Displayed):
    """What one detector found in one run."""

    method: str
    zones: dict[str, ZoneShedding]
    warnings: tuple[Notice, ...]
    _run: DeicingRun = field(repr=False, compare=False)

    @property
    def t(self) -> Array:
        return self._run.t

    @property
    def energy(self) -> float:
        return sum(cycle.energy for zone in self.zones.values() for cycle in zone.cycles)

    @property
    def energy_saved(self) -> float:
        return sum(cycle.energy_saved for zone in self.zones.values() for cycle in zone.cycles)

    def to_dict(self) -> dict[str, Any]:
        zones = {
            name: {"shed_at": zone.shed_at, "cycles": [asdict(cycle) for cycle in zone.cycles]}
            for name, zone in self.zones.items()
        }
        totals = {"energy": self.energy, "energy_saved": self.energy_saved}
        return {"method": self.method, "zones": zones, **totals, "warnings": [asdict(item) for item in self.warnings]}

    def _headline(self) -> str:
        shed = sum(zone.shed_at is not None for zone in self.zones.values())
        return f"{shed} of {counted(len(self.zones), 'zone')} shed their ice"

    def _listing(self) -> Listing:
        rows = [[name, figure(zone.shed_at, 1)] for name, zone in self.zones.items()]
        return Listing(["zone", "first shed at, s"], rows, numeric=[1])


def detect_shedding(run: LogLike, model: ThermalModel | PathLike, *, method: str = "auto") -> Shedding:
    """Find when each zone shed its ice. Each decision rests on earlier samples only.

    Parameters
    ----------
    run
        A table of a de-icing run.
    model
        From `fit_shedding` or `load_thermal_model`, or its file.
    method
        The detector, as for `sysid shedding detect --method`.

    Returns
    -------
    Shedding
        Each zone's heating cycles, and the energy that switching off would have saved.

    Raises
    ------
    InputError
        If the run cannot be used with this model.

    Examples
    --------
    >>> runs = ["logs/thermal/deice-train-1.csv", "logs/thermal/deice-train-2.csv"]
    >>> model = sysid.fit_shedding(runs).model
    >>> sysid.detect_shedding("logs/thermal/deice-test.csv", model).energy_saved > 0
    True
    """
    check_choice("method", method, METHODS)
    if not isinstance(model, ThermalModel):
        model = load_thermal_model(as_path(model, "a ThermalModel or its file"))
    loaded = respelled(load_deicing_run(run, labelled=False), model.heaters)
    absent = [f"P_{name}" for name in model.heaters if name not in loaded.powers]
    absent += [f"T_{name}" for name in model.zones if name in loaded.powers and name not in loaded.temperatures]
    if absent:
        cause = f"the model needs {quoted(absent)}. Add or rename those columns, or fit a model to this wing's runs."
        raise InputError.about(loaded.path, cause)
    cycles = {name: cycles_of(loaded, name, zone.detectors.power) for name, zone in model.zones.items()}
    every = [cycle for found in cycles.values() for cycle in found]
    if not every:
        usual = ", ".join(f"P_{name} {zone.detectors.power:.4g} W" for name, zone in model.zones.items())
        cause = f"no heater is ever on: none passes a tenth of its power in training ({usual})."
        raise InputError.about(loaded.path, f"{cause} Name a run with a heating cycle, or check the columns' unit.")
    zones = {name: _watch(loaded, cycles[name], model, name, method) for name in model.zones}
    warnings = [*loaded.warnings, *dead_in_cycles(loaded, every)]
    for name in model.zones:
        warnings += _zone_notices(name, cycles[name], model, method)
    return Shedding(method, zones, tuple(warnings), loaded)


def _watch(run: DeicingRun, cycles: list[Cycle], model: ThermalModel, name: str, method: str) -> ZoneShedding:
    detectors, threshold = model.zones[name].detectors, getattr(model.zones[name].thresholds, method)
    values, raised = np.full(run.t.size, np.nan), np.zeros(run.t.size, dtype=bool)
    usual_step = np.median(np.diff(run.t))
    steps = np.diff(run.t, append=run.t[-1] + usual_step)
    found = []
    for cycle in cycles:
        values[cycle.rows] = statistic(detectors, cycle, method)
        raised[cycle.rows] = alarm(values[cycle.rows], threshold, method)
        at = declared_at(cycle, values[cycle.rows], threshold)
        held = steps[cycle.rows]
        energy = cycle.power * held * (cycle.t >= cycle.start)
        saved = 0.0 if at is None else float(energy[cycle.t >= at].sum())
        due = cycle.heated & (cycle.t >= cycle.start + detectors.arming_delay)
        seen = np.minimum(held, 4 * usual_step)[due & np.isfinite(values[cycle.rows])].sum()
        watched = bool(seen > _WATCHED_SHARE * held[due].sum())
        end = round(float(cycle.t[-1] + held[-1]), 6)
        found.append(HeatingCycle(cycle.start, end, at, round(float(energy.sum()), 3), round(saved, 3), watched))
    return ZoneShedding(tuple(found), threshold, values, raised)


def _zone_notices(name: str, cycles: list[Cycle], model: ThermalModel, method: str) -> list[Notice]:
    zone, notices = model.zones[name], []
    if not cycles:
        return [Notice("not-heated", f"{name} is never heated in this run, so nothing is known of its ice.")]
    if cold := [cycle for cycle in cycles if too_cold(zone.detectors, cycle).sum() > 0.1 * cycle.heated.sum()]:
        message = (
            f"T_{name} does not follow its heater in the cycle from {cold[0].start:.1f} s. "
            "Check that the thermocouple is attached and that the heater works."
        )
        notices.append(Notice("dead-sensor", message))
    shares = [cycle.power[cycle.first :].mean() / zone.detectors.power for cycle in cycles]
    if odd := [share for share in shares if not _POWER_RANGE[0] <= share <= _POWER_RANGE[1]]:
        message = f"{name} is heated at {odd[0]:.2g} times its power in training. Add labelled runs at this power."
        notices.append(Notice("unfamiliar-power", message))
    if (score := zone.scores.get(method)) and (score.missed or score.false_alarms):
        message = (
            f"In cross-validation, {method} had {score.missed} misses and {score.false_alarms} false alarms in "
            f"{score.cycles} cycles of {name}. Prefer the method that 'sysid shedding fit' scored best."
        )
        notices.append(Notice("unreliable-zone", message))
    return notices
