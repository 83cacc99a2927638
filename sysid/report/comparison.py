"""The page of `sysid compare`."""

from sysid.identify.assessment.comparison import SIGNIFICANT, Comparison
from sysid.report.charts import GREY, VERMILION, Axis, Chart
from sysid.report.page import Page, Plot, Section
from sysid.summaries.comparison import comparison_listing, comparison_verdict

_LOOKS = {
    True: ("changed", VERMILION, "circle"),
    False: ("within its error", GREY, "circle-open"),
    None: ("no standard error", GREY, "x-thin-open"),
}


def comparison_page(result: Comparison, first: str = "FIRST", second: str = "SECOND") -> Page:
    if result.changed:
        steps = [
            "Rule out a change of mass, centre of gravity or servo travel between the flights.",
            f"If it is ice, look for it in other flights: sysid detect-icing LOG --clean {first} --iced {second}",
        ]
    else:
        steps = ["If you expected a change, fly more test inputs in both states; 'sysid design-inputs' plans them."]
    explanation = (
        "Bragg's factor K is the relative change: second = (1 + K) first. It is left out where the first value is "
        "within its error of zero. Errors are one standard error. One unchanged derivative in twenty passes two of "
        "them by chance."
    )
    sections = [Section("Derivatives", [explanation, comparison_listing(result)])]
    if any(change.bragg_factor is not None and not change.shared for change in result.derivatives.values()):
        sections.insert(0, Section("Relative change", [_factor_plot(result)]))
    verdict = comparison_verdict(result)
    subject = f"{result.aircraft}, from {first} to {second}"
    return Page("Comparison", subject, verdict, not result.warnings, steps, result.warnings, sections)


def _factor_plot(result: Comparison) -> Plot:
    shown = {name: c for name, c in result.derivatives.items() if c.bragg_factor is not None and not c.shared}
    rows = Axis(names=list(shown), limits=(len(shown) - 0.5, -0.5))
    chart = Chart("change, % of the first value", rows, 22 * len(shown)).marks([0], dash="solid")
    for row, change in enumerate(shown.values()):
        look = _LOOKS[change.significant]
        factor, error = 100 * (change.bragg_factor or 0), 100 * SIGNIFICANT * (change.bragg_std_error or 0)
        chart.points([factor], [row], *look[:2], symbol=look[2], x_error=[error])
    return Plot([chart], "Each bar reaches two standard errors to either side.")
