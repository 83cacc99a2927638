"""What changed between two models."""

from sysid.common.wording import Listing, with_error
from sysid.identify.assessment.comparison import Comparison


def comparison_listing(result: Comparison) -> Listing:
    verdicts = {True: "changed", False: "within the error", None: "no standard error"}
    rows = [
        [
            name,
            f"{change.first:.4g}",
            f"{change.second:.4g}",
            "" if change.shared else with_error(change.change, change.std_error),
            ""
            if change.shared or change.bragg_factor is None
            else with_error(change.bragg_factor, change.bragg_std_error),
            "shared" if change.shared else verdicts[change.significant],
        ]
        for name, change in result.derivatives.items()
    ]
    return Listing(["derivative", "first", "second", "change", "Bragg's K", "verdict"], rows, numeric=(1, 2, 3, 4))


def comparison_verdict(result: Comparison) -> str:
    if result.changed:
        return f"Changed by more than two standard errors: {', '.join(result.changed)}."
    if all(change.significant is None for change in result.derivatives.values()):
        return "A model has no standard errors, so whether the differences are real cannot be told."
    return "No derivative changed by more than two standard errors."
