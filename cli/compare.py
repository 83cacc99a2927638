"""`sysid compare`."""

from pathlib import Path

import click

from . import terminal
from .common import PATH, guarded, json_option, open_model, report_option


@click.command()
@click.argument("first", type=PATH)
@click.argument("second", type=PATH)
@json_option
@report_option
@guarded
def command(first: Path, second: Path, as_json: bool, no_report: bool) -> None:
    """Show what changed from the FIRST model to the SECOND, and whether it exceeds their uncertainty.

    The report goes to the current folder, as FIRST-SECOND.html.

    \b
    Example:
      sysid compare clean.json iced.json
    """
    from sysid.identify.assessment.comparison import compare
    from sysid.summaries.comparison import comparison_listing, comparison_verdict

    result = compare(open_model(first), open_model(second))
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        terminal.table(comparison_listing(result))
        terminal.say(f"\n{comparison_verdict(result)}")
    terminal.warn(result.warnings)
    if not no_report:
        terminal.remove_reports(page := Path(f"{first.stem}-{second.stem}.html"), title="Comparison", quietly=True)
        terminal.report(result, page, first.name, second.name)
