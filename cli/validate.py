"""`sysid validate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import fleet, terminal
from .common import PATH, aircraft_option, guarded, json_option, open_aircraft, open_model, report_option

if TYPE_CHECKING:
    from sysid.fleet.running import Workers


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("logs", nargs=-1, required=True, type=PATH, metavar="LOG...")
@aircraft_option
@json_option
@report_option
@fleet.workers_options
@guarded
def command(
    model_file: Path,
    logs: tuple[Path, ...],
    aircraft_file: Path | None,
    as_json: bool,
    no_report: bool,
    workers: "Workers",
) -> None:
    """Measure how well a model predicts other flights, from their commands alone.

    The report goes to the current folder, as MODEL.validation.html.

    \b
    Example:
      sysid validate clean.json second-flight.BIN
    """
    from sysid.identify.assessment.validation import validate
    from sysid.sources.finding import find_logs
    from sysid.summaries.validation import tested_figures, validation_listing, validation_verdict

    model = open_model(model_file)
    aircraft = open_aircraft(aircraft_file)
    found = [log for path in logs for log in find_logs(path)]
    with terminal.progress("Predicting", len(found) if len(found) > 1 else None) as advance:
        result = validate(model, found, aircraft, jobs=workers.jobs, scheduler=workers.scheduler, progress=advance)
    terminal.read(*(found if len(found) == 1 else logs))
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        if len(found) > 1:
            fleet.summarise(result.logs, ["R2 of the excited outputs"], lambda part: [tested_figures(part)])
        terminal.table(validation_listing(result))
        terminal.say(f"\n{validation_verdict(result)}")
    terminal.warn(result.warnings)
    if not no_report:
        terminal.remove_reports(page := Path(f"{model_file.stem}.validation.html"), title="Validation", quietly=True)
        terminal.report(result, page, model_file.name)
    fleet.finish(result.logs)
