"""The pages of `sysid shedding fit` and `sysid shedding detect`."""

from pathlib import Path

import numpy as np

from sysid.common.wording import listed
from sysid.report.charts import BLUE, GREY, ORANGE, VERMILION, Chart, time_axis
from sysid.report.page import Page, Plot, Section
from sysid.summaries.shedding import (
    cycles_listing,
    first_order_listing,
    scores_listing,
    shedding_verdict,
    training_verdict,
)
from sysid.thermal.shedding.alarms import statistic
from sysid.thermal.shedding.deicing_run import Cycle
from sysid.thermal.shedding.detection import Shedding
from sysid.thermal.shedding.first_order import response
from sysid.thermal.shedding.training import SheddingFit
from sysid.thermal.shedding.wing_model import Zone

_STATISTICS = {"auto": "evidence, σ", "innovation": "innovation, K", "wavelet": "wavelet magnitude, K"}
_MOST_ZONES, _MOST_CYCLES = 12, 20


def training_page(result: SheddingFit, model_name: str = "MODEL") -> Page:
    steps = [f"Watch other runs of this wing: sysid shedding detect RUN --model {model_name}"]
    if not result.good:
        steps.insert(0, "Mend what the warnings name, and fit again before a heater is switched by these detectors.")
    steps.append(
        "A few runs cannot show that false alarms are rare. Add runs at the powers and air temperatures that you "
        "will fly, and one in which the ice stays on."
    )
    tested = (
        "Each run was scored by models and thresholds learned without it. The delay runs from the label to the alarm. "
        "An alarm before the label is false."
    )
    equation = "dT/dt = a (T_ambient − T) + b1 P(t − delay) + b2 P_neighbour(t − delay), fitted before shedding."
    sections = [
        Section("Cross-validation", [tested, scores_listing(result)]),
        Section("Thermal models", [equation, first_order_listing(result)]),
    ]
    for name, zone in list(result.model.zones.items())[:_MOST_ZONES]:
        sections.append(Section(f"Zone {name}", [_training_plot(zone, result._cycles[name][:_MOST_CYCLES])]))
    subject = listed(result.model.runs, 5)
    return Page("Shedding detectors", subject, training_verdict(result), result.good, steps, result.warnings, sections)


def shedding_page(result: Shedding) -> Page:
    unshed = [(name, c) for name, zone in result.zones.items() for c in zone.cycles if c.shed_at is None]
    steps = []
    if stayed := dict.fromkeys(name for name, cycle in unshed if cycle.watched):
        steps.append(f"Assume that ice stayed on {', '.join(stayed)}: heat for longer, or with more power.")
    if blind := dict.fromkeys(name for name, cycle in unshed if not cycle.watched):
        steps.append(f"Check the thermocouples and the logger of {', '.join(blind)}, and heat there on a timer.")
    if result.energy_saved:
        steps.append("Switch each heater off at its alarm, and keep a timer as the fallback.")
    sections = [Section("Heating cycles", [cycles_listing(result)])]
    sections += [Section(f"Zone {name}", [_run_plot(result, name)]) for name in list(result.zones)[:_MOST_ZONES]]
    subject = f"{Path(result._run.path).name}, method {result.method}"
    return Page("Ice shedding", subject, shedding_verdict(result), not unshed, steps, result.warnings, sections)


def _training_plot(zone: Zone, cycles: list[Cycle]) -> Plot:
    heat = Chart("time since the heater came on, s", "temperature, °C", 180)
    others = {
        method: Chart("time since shedding, s", label, 180).level(
            getattr(zone.thresholds, method), "threshold", VERMILION
        )
        for method, label in _STATISTICS.items()
    }
    for cycle in cycles:
        age, since = cycle.t - cycle.start, cycle.t - (cycle.t[-1] if cycle.shed_at is None else cycle.shed_at)
        drawn = [(heat, age, cycle.temperature)]
        drawn += [(chart, since, statistic(zone.detectors, cycle, method)) for method, chart in others.items()]
        for chart, t, values in drawn:
            chart.line(t, np.where(cycle.iced, values, np.nan), "iced", BLUE, width=1)
            chart.line(t, np.where(cycle.iced, np.nan, values), "shed", ORANGE, width=1)
        heat.line(age, response(zone.detectors.first_order, cycle), "first-order model", GREY, width=1, dash="dash")
    caption = "The training cycles, and each detector's statistic on them. A cycle that never shed ends at time zero."
    return Plot([heat, *others.values()], caption, columns=2)


def _run_plot(result: Shedding, name: str) -> Plot:
    run, zone, time = result._run, result.zones[name], time_axis(result._run.t)
    saved = [(cycle.shed_at, cycle.end) for cycle in zone.cycles if cycle.shed_at is not None]
    charts = [Chart(time, label, 120) for label in ("temperature, °C", "power, W", _STATISTICS[result.method])]
    heat, power, evidence = (chart.marks([at for at, _ in saved], "alarm", VERMILION, "solid") for chart in charts)
    heat.line(run.t, run.temperatures[name], f"T_{name}").line(run.t, run.ambient, "ambient", GREY, width=1)
    power.line(run.t, run.powers[name], colour=GREY, steps=True).shade(saved, "heating after the alarm", ORANGE)
    evidence.line(run.t, zone.statistic).level(zone.threshold, "threshold")
    return Plot(charts, "The statistic is drawn only while the detector is armed.")
