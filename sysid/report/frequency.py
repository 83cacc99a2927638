"""The page of `sysid frequency-response`."""

from collections.abc import Sequence

import numpy as np

from sysid.common.arrays import Array
from sysid.common.signals import SURFACES, UNITS
from sysid.common.wording import listed
from sysid.identify.frequency.estimation import FrequencyResponses
from sysid.identify.frequency.responses import Response
from sysid.identify.frequency.settings import SETTINGS
from sysid.report.charts import PALE, VERMILION, Axis, Chart, frequency_axis
from sysid.report.page import Page, Plot, Section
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
    sections.append(Section("Inputs", [inputs_listing(result)], folded=True))
    logs = listed(dict.fromkeys(one.log for one in result.inputs), 4)
    subject = f"{result.aircraft}, {logs}" + (f", with {model_name}" if model_name else "")
    good = model_agrees(result) and not weak_responses(result)
    others = [notice for notice in result.warnings if notice.code != "low-coherence"]
    return Page("Frequency responses", subject, frequency_verdict(result), good, steps, others, sections)


def _bode_plot(responses: Sequence[Response]) -> Plot:
    every, columns = np.sort(np.concatenate([response.frequency for response in responses])), []
    for response in responses:
        x, error = frequency_axis(every, response.surface), 2 * response.random_error
        gain = Chart(x, "gain, dB", title=f"{response.name}, {UNITS[response.output]} per rad")
        coherence = Chart(x, Axis("coherence", (0, 1.03)), height=90).level(SETTINGS.coherent)
        columns.append(
            [
                _drawn(gain, response, response.gain_db, 20 * np.log10(1 + error), response.model_gain_db),
                _drawn(
                    Chart(x, "phase, deg"), response, response.phase_deg, np.degrees(error), response.model_phase_deg
                ),
                coherence.line(response.frequency, response.coherence),
            ]
        )
    caption = f"Measured at {responses[0].airspeed:.1f} m/s. Each bar reaches two standard errors to either side."
    return Plot([chart for row in zip(*columns, strict=True) for chart in row], caption, len(responses))


def _drawn(chart: Chart, response: Response, values: Array, errors: Array, model: Array | None) -> Chart:
    frequency, kept = response.frequency, response.coherent
    chart.points(frequency[kept], values[kept], "coherent", size=4, y_error=errors[kept])
    chart.points(frequency[~kept], values[~kept], "low coherence", PALE, size=4, symbol="circle-open")
    return chart if model is None else chart.line(frequency, model, "model", VERMILION)
