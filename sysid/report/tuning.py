"""The page of `sysid tune`."""

import numpy as np

from sysid.autopilot.tuning.assessment import Assessment
from sysid.autopilot.tuning.tuning import Tuning
from sysid.common.wording import Listing
from sysid.report.charts import BLUE, PALE, VERMILION, Axis, Chart, frequency_axis
from sysid.report.page import Page, Plot, Section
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
            Section(axis.capitalize(), [_step_plot(axis, both), _loop_plot(axis, both), conditions_listing(both)])
        )
    settings = Listing(["parameter", "value"], [[name, f"{v:g}"] for name, v in result.relies_on.items()], numeric=[1])
    sections.append(
        Section("Set-up", ["The gains hold for these settings. Tune again if one changes.", settings], folded=True)
    )
    good = not any(notice.code.endswith(("assumed", "unstable")) for notice in result.warnings)
    subject = f"{result.aircraft}, from {model_name}"
    return Page("Gains", subject, tuning_verdict(result), good, steps, result.warnings, sections)


def _step_plot(axis: str, both: dict[str, Assessment]) -> Plot:
    charts = []
    for which, one in both.items():
        time = Axis("time, s", (0, one.t[-1]), link=f"{axis} step")
        chart = Chart(time, Axis(f"{axis} over its target", (-0.05, 1.6)), 200, f"The {which} gains")
        for condition in one.conditions[1:]:
            name, dash = ("with ice", "dash") if condition.ice == "iced" else ("other speeds", "solid")
            chart.line(one.t, condition.step.clip(-1, 3), name, PALE, width=1, dash=dash)
        chart.line(one.t, one.conditions[0].step.clip(-1, 3), "cruise", _COLOURS[which], width=2.5)
        charts.append(chart.level(1, dash="solid"))
    return Plot(charts, "The response to a step of the target.", columns=2)


def _loop_plot(axis: str, both: dict[str, Assessment]) -> Plot:
    x = frequency_axis(both["new"].frequency, f"{axis} loops")
    gains = [Chart(x, Axis("gain, dB", (-35, 30)), title=title).level(0) for title in ("The rate loop", "Both loops")]
    phases = [Chart(x, Axis("phase, deg", (-280, 60))).level(-180) for _ in gains]
    for which, one in both.items():
        for gain, phase, loop in zip(gains, phases, (one.rate_loop, one.attitude_loop), strict=True):
            gain.line(one.frequency, 20 * np.log10(np.abs(loop) + 1e-9), which, _COLOURS[which])
            phase.line(one.frequency, np.degrees(np.unwrap(np.angle(1j * loop))) - 90, which, _COLOURS[which])
    return Plot([*gains, *phases], "The open loops at cruise, broken at the servo's command.", columns=2)
