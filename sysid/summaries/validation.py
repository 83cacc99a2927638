"""How well a model predicted."""

import math

from sysid.common.signals import UNITS
from sysid.common.wording import Listing, figure
from sysid.identify.assessment.validation import GOOD_R2, Validation


def validation_listing(result: Validation) -> Listing:
    rows = [
        [
            output + " *" * (output in result.tested),
            figure(found.r2, 2),
            figure(found.tic, 2),
            f"{found.rmse:.3g} {UNITS[output]}",
            f"{100 * found.whiteness:.0f} %",
        ]
        for output, found in result.outputs.items()
    ]
    return Listing(["output", "R2", "Theil", "RMS error", "whiteness"], rows, numeric=(1, 2, 3, 4))


def tested_figures(result: Validation) -> str:
    return ", ".join(f"{output} {figure(result.outputs[output].r2, 2)}" for output in result.tested)


def validation_verdict(result: Validation) -> str:
    quality = "predicts these flights well" if result.good else "predicts these flights poorly"
    if not result.good and all(result.outputs[output].r2 >= GOOD_R2 for output in result.tested):
        quality = "predicts the manoeuvres well, but not the drag or trim"
    verdict = f"The model {quality}. R2 of the excited outputs (*): {tested_figures(result)}."
    if result.drag_ratio is not None:
        verdict += f" The drag in flight is {result.drag_ratio:.2f} times the model's."
    if result.trim_offset is not None:
        verdict += f" The trim differs by {math.degrees(result.trim_offset):+z.1f} deg of elevator."
    return verdict
