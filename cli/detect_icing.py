"""`sysid detect-icing`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.files import protect_inputs, stem_of
from sysid.problems import InputError
from sysid.wording import Listing

from . import fleet, terminal
from .common import (
    PATH,
    aircraft_option,
    guarded,
    json_option,
    open_aircraft,
    open_model,
    report_beside,
    report_option,
)

if TYPE_CHECKING:
    from sysid.fleet import Workers
    from sysid.icing.detection import IcingResult

_SUFFIX = ".icing.csv"
_HEADER = ("judged, s", "iced, s", "peak severity", "peak added CD", "pitot fault, s", "warnings")


@click.command()
@click.argument("logs", nargs=-1, required=True, type=PATH, metavar="LOG...")
@click.option("--clean", "clean_file", type=PATH, help="The clean model. Default: clean.json.")
@click.option("--iced", "iced_file", type=PATH, help="The iced model. Default without --clean: iced.json, if there.")
@aircraft_option
@click.option(
    "--method",
    type=click.Choice(["mmae", "ukf", "stukf", "super-twisting"]),
    default="mmae",
    show_default=True,
    help="The bank of filters, an unscented one, a strong-tracking one, or the sliding-mode observer.",
)
@click.option("--levels", type=click.IntRange(2, 21), default=5, show_default=True, help="Filters in the bank.")
@click.option(
    "--threshold",
    type=click.FloatRange(0, 3, min_open=True),
    default=0.25,
    show_default=True,
    help="Severity of alarm.",
)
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
    """Find airframe ice and pitot faults in recorded flights: severity over time, and a list of events.

    Without an iced model it reports the added drag. It has been tested on simulated ice only, and is no certified
    warning system. Several logs give a table each in a folder; repeat the command to resume.

    \b
    Example:
      sysid detect-icing logs/encounter.BIN.gz
      sysid detect-icing logs/encounter.BIN.gz --clean clean.json -o drag.csv
    """
    from sysid.sources.finding import find_logs

    found = [log for path in logs for log in find_logs(path)]
    if clean_file is None:
        clean_file = Path("clean.json")
        if not clean_file.exists():
            raise InputError.about(clean_file, "there is none here. Make it with 'sysid fit', or use --clean.")
        if iced_file is None and Path("iced.json").exists():
            iced_file = Path("iced.json")
    options["clean"], options["iced"] = open_model(clean_file), open_model(iced_file) if iced_file else None
    options["aircraft"] = open_aircraft(aircraft_file)

    to_file = output is not None and output.suffix != "" and not output.is_dir()
    if len(found) > 1 or (found != list(logs) and not to_file):
        if to_file and output and output.suffix.lower() == ".csv":
            raise click.UsageError(f"There are {len(found)} logs. Name one, or a folder for -o.")
        _detect_fleet(found, output or Path("icing"), workers, as_json, no_report, options)
        return
    if output is None or not to_file:
        output = (output or Path()) / (stem_of(found[0]) + _SUFFIX)
    protect_inputs(output, [found[0], clean_file, iced_file, aircraft_file])
    if output.suffix.lower() != ".csv":
        raise click.UsageError("The result is a CSV table. Give -o a name that ends in .csv, or a folder.")
    _detect_one(found[0], output, as_json, no_report, options)


def _detect_one(log: Path, output: Path, as_json: bool, no_report: bool, options: dict[str, Any]) -> None:
    from sysid.icing.detection import detect_icing
    from sysid.icing.wording import EVENT_HEADER, event_rows, verdict

    with terminal.progress(f"Looking for ice in {log.name}"):
        result = detect_icing(log, **options)
    terminal.read(log)
    result.save(output)
    summary = result.summary()
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.say(verdict(summary))
        if result.events:
            terminal.table(Listing(EVENT_HEADER, event_rows(summary), numeric=(0, 2, 3)))
    terminal.warn(result.warnings)
    terminal.wrote(output)
    if not no_report:
        terminal.report(result, report_beside(output))


def _detect_fleet(
    logs: list[Path], folder: Path, workers: "Workers", as_json: bool, no_report: bool, options: dict[str, Any]
) -> None:
    from sysid.fleet_outputs import plan_outputs
    from sysid.icing.detection import detect_icing_each

    tasks, report = plan_outputs(logs, folder, _SUFFIX), None if no_report else _save_report
    with terminal.progress("Looking for ice", len(tasks)) as advance:
        outcomes = detect_icing_each(tasks, folder, workers, lambda _: advance(), report, **options)
    if as_json:
        terminal.print_json(fleet.as_json(outcomes, dict))
    else:
        fleet.summarise(outcomes, _HEADER, _cells, numeric=range(5))
    if written := sum(outcome.error is None and not outcome.resumed for outcome in outcomes):
        terminal.note(f"Wrote the results of {written} log{'s' * (written > 1)} in {folder}")
    fleet.finish(outcomes)


def _save_report(result: "IcingResult", table: Path) -> None:
    from sysid.report.icing import icing_page

    icing_page(result).save(table.with_suffix(".html"))


def _cells(summary: dict[str, Any]) -> list[str]:
    from sysid.icing.wording import figure

    decimals = {
        "judged_seconds": 0,
        "iced_seconds": 0,
        "peak_severity": 2,
        "peak_delta_cd": 4,
        "pitot_fault_seconds": 0,
    }
    codes = ", ".join(warning["code"] for warning in summary["warnings"])
    return [*(figure(summary[key], places) for key, places in decimals.items()), codes]
