"""The page of `sysid frequency-response`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sysid.common.signals import SURFACES, UNITS
from sysid.common.wording import listed
from sysid.identify.frequency.estimation import FrequencyResponses
from sysid.identify.frequency.responses import Response
from sysid.identify.frequency.settings import SETTINGS
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import BLUE, GREY, VERMILION, frequency_axis, panels
from sysid.summaries.frequency import frequency_verdict, inputs_listing, model_agrees, responses_listing, weak_responses


def frequency_page(result: FrequencyResponses, model_name: str = "") -> Page:
    steps = [notice.message for notice in result.warnings if notice.code == "low-coherence"]
    if result.cost is None:
        steps.append("To check a model against these responses, add it: sysid frequency-response LOG --model MODEL")
    elif model_agrees(result):
        steps.append("Use the model within the bands that are coherent here.")
    else:
        steps.append(
            "Look at where the curves part. A gain that is off everywhere points to the surface's travel or the "
            "inertia, and a phase that drifts away points to the servo's delay. Then fit these logs too."
        )
    explanation = (
        "Coherence is the share of an output that follows linearly from the command. Gusts, noise, backlash and rate "
        f"limits lower it, and a point counts from {SETTINGS.coherent} on. The cost J weighs a model's errors in gain "
        "and phase at those points: 1 dB, or 7.6 degrees, throughout gives about 20."
    )
    sections = [Section("Responses", [explanation, responses_listing(result)])]
    for surface in SURFACES:
        if responses := [one for one in result.responses.values() if one.surface == surface]:
            sections.append(Section(surface.capitalize(), [_bode_plot(responses)]))
    sections.append(Section("Inputs", [inputs_listing(result)]))
    logs = listed(dict.fromkeys(one.log for one in result.inputs), 4)
    subject = f"{result.aircraft}, {logs}" + (f", with {model_name}" if model_name else "")
    good = model_agrees(result) and not weak_responses(result)
    others = [notice for notice in result.warnings if notice.code != "low-coherence"]
    return Page("Frequency responses", subject, frequency_verdict(result), good, steps, others, sections)


def _bode_plot(responses: Sequence[Response]) -> Plot:
    figure, axes = panels(3, len(responses), height=1.8)
    for column, response in enumerate(responses):
        gain, phase, coherence = axes[column :: len(responses)]
        gain.set_title(f"{response.name}, {UNITS[response.output]} per rad", fontsize=9)
        error = 2 * response.random_error
        _draw(gain, response, response.gain_db, 20 * np.log10(1 + error), response.model_gain_db)
        _draw(phase, response, response.phase_deg, np.degrees(error), response.model_phase_deg)
        coherence.plot(response.frequency, response.coherence, color=BLUE)
        coherence.axhline(SETTINGS.coherent, color=GREY, linewidth=0.8, linestyle="--")
        coherence.set_ylim(0, 1.03)
        frequency_axis(coherence)
    for panel, label in zip(axes[:: len(responses)], ("gain, dB", "phase, deg", "coherence"), strict=True):
        panel.set_ylabel(label)
    caption = f"At {responses[0].airspeed:.1f} m/s. Blue points are coherent, with bars of two standard errors. "
    caption += "Hollow ones are not." + " The orange line is the model." * (responses[0].modelled is not None)
    return Plot(figure, caption)


def _draw(axes: Axes, response: Response, values: np.ndarray, errors: np.ndarray, model: np.ndarray | None) -> None:
    frequency, kept = response.frequency, response.coherent
    axes.errorbar(frequency[kept], values[kept], errors[kept], fmt="o", color=BLUE, markersize=2.5, elinewidth=0.6)
    axes.plot(frequency[~kept], values[~kept], "o", color="#aaaaaa", mfc="white", markersize=2.5)
    if model is not None:
        axes.plot(frequency, model, color=VERMILION, zorder=3)
