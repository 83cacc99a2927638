"""`sysid detect-icing`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.common.backups import remove_report
from sysid.common.files import protect_inputs

from . import fleet, terminal
from .common import PATH, aircraft_option, guarded, json_option, keep_unless_table, report_beside, report_option
from .icing_models import clean_option, iced_option, open_icing_models, threshold_option

if TYPE_CHECKING:
    from sysid.fleet.running import Workers

_SUFFIX = ".icing.csv"


@click.command()
@click.argument("logs", nargs=-1, required=True, type=PATH, metavar="LOG...")
@clean_option
@iced_option
@aircraft_option
@click.option(
    "--method",
    type=click.Choice(["mmae", "ukf", "stukf", "super-twisting"]),
    default="mmae",
    show_default=True,
    help="The bank of hypotheses, an unscented filter, a strong-tracking one, or the sliding-mode observer.",
)
@click.option("--levels", type=click.IntRange(2, 21), default=5, show_default=True, help="Ice levels in the bank.")
@threshold_option
@click.option("-o", "--output", type=PATH, help="X.csv (default: LOG.icing.csv), or a folder (default: icing).")
@json_option
@report_option
@fleet.workers_options
@guarded
def command(
    logs: tuple[Path, ...],
    clean_file: Path | None,
    iced_file: Path | None,
    aircraft_file: Path | None,
    output: Path | None,
    as_json: bool,
    no_report: bool,
    workers: "Workers",
    **options: Any,
) -> None:
    """Find ice on the airframe or the propeller, and pitot faults, in recorded flights.

    Without an iced model it reports the added drag. With no model at all it needs only the aircraft file, and takes
    the first two minutes as clean. It has been tested on simulated ice only, and is no certified warning system.
    Several logs give a table each in a folder; repeat the command to resume.

    \b
    Example:
      sysid detect-icing logs/encounter.BIN.gz
      sysid detect-icing logs/encounter.BIN.gz --clean clean.json -o drag.csv
    """
    from sysid.sources.finding import find_logs

    found = [log for path in logs for log in find_logs(path)]
    models = open_icing_models(clean_file, iced_file, aircraft_file, found[0])
    options |= {"clean": models.clean, "iced": models.iced, "aircraft": models.aircraft}

    if (file := fleet.single_output(logs, found, output, _SUFFIX)) is None:
        _detect_fleet(found, output or Path("icing"), workers, as_json, no_report, options)
        return
    protect_inputs(file, [found[0], *models.files])
    if file.suffix.lower() != ".csv":
        raise click.UsageError("The result is a CSV table. Give -o a name that ends in .csv, or a folder.")
    _detect_one(found[0], file, as_json, no_report, options)


def _detect_one(log: Path, output: Path, as_json: bool, no_report: bool, options: dict[str, Any]) -> None:
    from sysid.icing.alarm import event_listing
    from sysid.icing.detection import detect_icing
    from sysid.summaries.icing import icing_verdict

    with terminal.progress(f"Looking for ice in {log.name}"):
        result = detect_icing(log, **options)
    terminal.read(log)
    terminal.remove_reports(report_beside(output), title="Icing", quietly=not no_report)
    keep_unless_table(output, "t,severity,")
    result.save(output)
    summary = result.to_dict()
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.say(icing_verdict(summary))
        if result.events:
            terminal.table(event_listing(result.events, epoch=result.epoch))
    terminal.warn(result.warnings)
    terminal.wrote(output)
    if not no_report:
        terminal.report(result, report_beside(output))


def _detect_fleet(
    logs: list[Path], folder: Path, workers: "Workers", as_json: bool, no_report: bool, options: dict[str, Any]
) -> None:
    from sysid.aircraft.model import Model
    from sysid.fleet.running import as_dicts
    from sysid.icing.detector import IcingDetector
    from sysid.summaries.icing import ICING_HEADER, icing_cells

    IcingDetector(options["clean"], options["iced"])  # Unusable models are refused once, not for each log.
    if not (isinstance(options["clean"], Model) or options["aircraft"]):
        # Only the first log's aircraft file has been found, and the others may have their own.
        options = options | {"clean": None}
    job = partial(_detect_quietly, no_report=no_report, **options)
    outcomes = fleet.write_all("Looking for ice", job, logs, folder, _SUFFIX, workers)
    if as_json:
        terminal.print_json({"logs": as_dicts(outcomes, dict)})
    else:
        fleet.summarise(outcomes, ICING_HEADER, icing_cells, numeric=range(6))
    fleet.finish(outcomes)


def _detect_quietly(log: Path, output: Path, no_report: bool, clean: Any, **options: Any) -> dict[str, Any]:
    from sysid.aircraft.aircraft import find_aircraft_file
    from sysid.icing.detection import detect_icing
    from sysid.report.saving import save_report

    protect_inputs(output, [log])
    result = detect_icing(log, clean or find_aircraft_file(log), **options)
    remove_report(report_beside(output), "Icing")
    result.save(output)
    if not no_report:
        save_report(result, report_beside(output))
    return result.to_dict()
