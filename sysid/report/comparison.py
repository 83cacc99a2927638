"""The page of `sysid compare`."""

from sysid.identify.assessment.comparison import SIGNIFICANT, Comparison
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import GREY, VERMILION, panels
from sysid.summaries.comparison import comparison_listing, comparison_verdict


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
    figure, (axes,) = panels(height=0.8 + 0.24 * len(shown))
    for row, change in enumerate(shown.values()):
        colour, fill = (VERMILION, VERMILION) if change.significant else (GREY, "white")
        error = 100 * SIGNIFICANT * (change.bragg_std_error or 0)
        axes.errorbar(100 * (change.bragg_factor or 0), row, xerr=error, fmt="o", color=colour, mfc=fill, markersize=5)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(shown)), list(shown))
    axes.set(xlabel="change, % of the first value", ylim=(len(shown) - 0.5, -0.5))
    return Plot(figure, "Bars span two standard errors. Filled marks are changes beyond the doubt.")
