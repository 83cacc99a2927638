"""The pages of `sysid shedding fit` and `sysid shedding detect`."""

from pathlib import Path

import numpy as np

from sysid.common.wording import listed
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import BLUE, GREY, ORANGE, VERMILION, legend_above, literal, panels, shade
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
    figure, (heat, *others) = panels(2, 2, share_x=False)
    for index, cycle in enumerate(cycles):
        age = cycle.t - cycle.start
        labels = [None] * 3 if index else ["iced", "shed", "first-order model"]
        heat.plot(age, np.where(cycle.iced, cycle.temperature, np.nan), color=BLUE, label=labels[0])
        heat.plot(age, np.where(cycle.iced, np.nan, cycle.temperature), color=ORANGE, label=labels[1])
        heat.plot(age, response(zone.detectors.first_order, cycle), color=GREY, ls="--", lw=0.7, label=labels[2])
        since = cycle.t - (cycle.t[-1] if cycle.shed_at is None else cycle.shed_at)
        for axes, method in zip(others, _STATISTICS, strict=True):
            values = statistic(zone.detectors, cycle, method)
            axes.plot(since, np.where(cycle.iced, values, np.nan), color=BLUE, lw=0.8)
            axes.plot(since, np.where(cycle.iced, np.nan, values), color=ORANGE, lw=0.8)
    heat.set(xlabel="time since the heater came on, s", ylabel="temperature, °C")
    legend_above(heat)
    for axes, (method, label) in zip(others, _STATISTICS.items(), strict=True):
        axes.axhline(getattr(zone.thresholds, method), color=VERMILION, ls="--", label=f"threshold of {method}")
        axes.set(xlabel="time since shedding, s", ylabel=label)
        legend_above(axes)
    caption = (
        "The training cycles, and each detector's statistic on them. A cycle that never shed is drawn to end at 0."
    )
    return Plot(figure, caption)


def _run_plot(result: Shedding, name: str) -> Plot:
    run, zone = result._run, result.zones[name]
    figure, (heat, power, evidence) = panels(3, height=1.6)
    heat.plot(run.t, run.temperatures[name], color=BLUE, label=literal(f"T_{name}"))
    heat.plot(run.t, run.ambient, color=GREY, lw=0.7, label="ambient")
    power.plot(run.t, run.powers[name], color=GREY, drawstyle="steps-post")
    saved = [(cycle.shed_at, cycle.end) for cycle in zone.cycles if cycle.shed_at is not None]
    shade(power, saved, ORANGE, "heating after the alarm")
    evidence.plot(run.t, zone.statistic, color=BLUE)
    evidence.axhline(zone.threshold, color=VERMILION, ls="--", label="threshold")
    for axes, label in ((heat, "temperature, °C"), (power, "power, W"), (evidence, _STATISTICS[result.method])):
        axes.vlines([at for at, _ in saved], 0, 1, transform=axes.get_xaxis_transform(), color=VERMILION, lw=0.8)
        axes.set_ylabel(label)
        if axes is not power or saved:
            legend_above(axes)
    evidence.set_xlabel("time, s")
    return Plot(figure, "Vertical lines are alarms. The statistic is drawn only while the detector is armed.")
