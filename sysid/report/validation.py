"""The page of `sysid validate`."""

from sysid.common.wording import listed
from sysid.identify.assessment.validation import GOOD_R2, Validation
from sysid.report.page import Page, Section
from sysid.report.predictions import maneuver_parts, residual_plot
from sysid.summaries.validation import validation_listing, validation_verdict


def validation_page(result: Validation, model_name: str = "the model") -> Page:
    if result.good:
        steps = ["Use the model within the speeds and amplitudes flown. Outside them, fly and validate again."]
    else:
        steps = [
            "Check that these flights had the mass, centre of gravity and servo settings of the model's, and no ice.",
            "Without test inputs, gusts alone make the figures poor: validate on manoeuvres flown in calm air.",
            "Then fit all the flights together.",
        ]
    explanation = (
        "Each window is flown from its commands alone; only the initial state, the steady wind and the trim offsets "
        f"are fitted. R2 is 1 and Theil's coefficient 0 for a perfect prediction. An R2 of {GOOD_R2} counts as good. "
        "An output that the inputs did not excite moves mostly with the gusts, so it scores low with any model."
    )
    sections = [
        Section("Measured and predicted", maneuver_parts(result.predictions, list(result.outputs))),
        Section("Agreement", [explanation, validation_listing(result)]),
        Section("Residuals", [residual_plot(result.predictions, list(result.outputs))], folded=True),
    ]
    logs = list(dict.fromkeys(one.log for one in result.predictions))
    subject = f"{result.aircraft}, {model_name} on {listed(logs, 4)}"
    return Page("Validation", subject, validation_verdict(result), result.good, steps, result.warnings, sections)
