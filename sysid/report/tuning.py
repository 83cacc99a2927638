"""The page of `sysid tune`."""

import numpy as np

from sysid.autopilot.tuning.assessment import Assessment
from sysid.autopilot.tuning.tuning import Tuning
from sysid.common.wording import Listing
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import BLUE, GREY, VERMILION, frequency_axis, legend_above, panels
from sysid.summaries.tuning import conditions_listing, gains_listing, margins_listing, tuning_verdict

_COLOURS = {"present": VERMILION, "new": BLUE}


def tuning_page(result: Tuning, model_name: str = "the model") -> Page:
    steps = [
        "Save the present parameters. Then load the new file in Mission Planner's Full Parameter List, and write it.",
        "Fly first in FBWA, high up and at cruise speed, with MANUAL on a switch. Then try the fastest speed.",
        "If a surface oscillates, change to MANUAL, land, and load the saved parameters again.",
    ]
    explanation = (
        "Each margin is the least over the speeds, the draws from the model's uncertainty, the rate loop alone as in "
        "ACRO, and both loops as in FBWA. They are for small motions, without the servos' rate limit and backlash."
    )
    sections = [Section("Gains", [gains_listing(result), margins_listing(result), explanation])]
    for axis, both in result.margins.items():
        sections.append(
            Section(axis.capitalize(), [_step_plot(axis, both), _loop_plot(both), conditions_listing(both)])
        )
    settings = Listing(["parameter", "value"], [[name, f"{v:g}"] for name, v in result.relies_on.items()], numeric=[1])
    sections.append(Section("Set-up", ["The gains hold for these settings. Tune again if one changes.", settings]))
    good = not any(notice.code.endswith(("assumed", "unstable")) for notice in result.warnings)
    subject = f"{result.aircraft}, from {model_name}"
    return Page("Gains", subject, tuning_verdict(result), good, steps, result.warnings, sections)


def _step_plot(axis: str, both: dict[str, Assessment]) -> Plot:
    figure, axes = panels(1, 2, height=2.6)
    for panel, (which, one) in zip(axes, both.items(), strict=True):
        for condition in one.conditions[1:]:
            style = "--" if condition.ice == "iced" else "-"
            panel.plot(one.t, condition.step.clip(-1, 3), style, color=_COLOURS[which], alpha=0.4, linewidth=0.8)
        panel.plot(one.t, one.conditions[0].step.clip(-1, 3), color=_COLOURS[which], linewidth=2)
        panel.axhline(1, color=GREY, linewidth=0.8)
        panel.set(xlabel="time, s", ylabel=f"{axis} over its target", ylim=(-0.05, 1.6))
        panel.set_title(f"{which} gains", fontsize=9)
    return Plot(
        figure,
        "A step of the target. The thick line is at cruise; the thin ones are the other speeds, and dashed with ice.",
    )


def _loop_plot(both: dict[str, Assessment]) -> Plot:
    figure, axes = panels(2, 2, height=1.9)
    for which, one in both.items():
        for gain, phase, loop in ((axes[0], axes[2], one.rate_loop), (axes[1], axes[3], one.attitude_loop)):
            gain.plot(one.frequency, 20 * np.log10(np.abs(loop) + 1e-9), color=_COLOURS[which], label=which)
            phase.plot(one.frequency, np.degrees(np.unwrap(np.angle(1j * loop))) - 90, color=_COLOURS[which])
    for gain, phase, title in ((axes[0], axes[2], "rate loop"), (axes[1], axes[3], "both loops")):
        gain.axhline(0, color=GREY, linewidth=0.8)
        gain.set(ylabel="gain, dB", ylim=(-35, 30))
        gain.set_title(title, fontsize=9, loc="left")
        phase.axhline(-180, color=GREY, linewidth=0.8)
        phase.set(ylabel="phase, deg", ylim=(-280, 60), yticks=range(-270, 1, 90))
        frequency_axis(phase)
    legend_above(axes[1])
    return Plot(figure, "The open loops at cruise, broken at the servo's command.")
