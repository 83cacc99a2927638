"""`sysid ingest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.files import protect_inputs, stem_of
from sysid.wording import Listing

from . import fleet, terminal
from .common import PATH, aircraft_file_for, aircraft_option, guarded, open_aircraft, open_model

if TYPE_CHECKING:
    from sysid.fleet import Workers

_HEADER = ("logged, s", "airborne, s", "airspeed, m/s", "wind, m/s", "test inputs", "warnings")


@click.command()
@click.argument("logs", nargs=-1, required=True, type=PATH, metavar="LOG...")
@aircraft_option
@click.option("--merge", type=PATH, metavar="LOG", help="A second log of the flight that supplies missing signals.")
@click.option("--model", "model_file", type=PATH, help="Let this model aid the flow angles.")
@click.option("--wind-observer", is_flag=True, help="Estimate the wind causally, not from the whole flight.")
@click.option("--rate", type=click.FloatRange(1, 2000), default=40.0, show_default=True, help="Samples a second.")
@click.option("-o", "--output", type=PATH, help="X.h5 or X.csv (default: LOG.h5), or a folder (default: ingested).")
@click.option("--format", "kind", type=click.Choice(["h5", "csv"]), help="Format of outputs that -o does not name.")
@fleet.workers_options
@guarded
def command(
    logs: tuple[Path, ...],
    aircraft_file: Path | None,
    merge: Path | None,
    model_file: Path | None,
    wind_observer: bool,
    rate: float,
    output: Path | None,
    kind: str | None,
    workers: "Workers",
) -> None:
    """Write a log as one synchronised flight, with wind, airspeed, alpha and beta.

    Every command reads the result like a log. Several logs give a file each in a folder; repeat the command to resume.

    \b
    Example:
      sysid ingest logs/clean/ardupilot.BIN -o flight.csv
      sysid ingest logs/clean logs/iced --jobs 2 -o ingested
    """
    from sysid.flight.storage import check_flight_name, save_flight
    from sysid.ingestion import ingest, summary_of
    from sysid.sources.finding import find_logs

    if model_file and wind_observer:
        raise click.UsageError("--model estimates the wind itself. Leave out --wind-observer or --model.")
    found = [log for path in logs for log in find_logs(path)]
    model = open_model(model_file) if model_file else None
    options: dict[str, Any] = {"model": model, "rate": rate, "wind_observer": wind_observer}
    to_file = output is not None and output.suffix != "" and not output.is_dir()
    if len(found) > 1 or (found != list(logs) and not to_file):
        if merge or (output and output.suffix.lower() in (".h5", ".hdf5", ".csv")):
            raise click.UsageError(f"There are {len(found)} logs. Name one, or a folder for -o and no --merge.")
        options["aircraft"] = open_aircraft(aircraft_file)
        _ingest_fleet(found, output or Path("ingested"), f".{kind or 'h5'}", workers, options)
        return
    log = found[0]
    if output is None or not to_file:
        output = (output or Path()) / f"{stem_of(log)}.{kind or 'h5'}"
    check_flight_name(output)
    protect_inputs(output, [log, merge, aircraft_file, model_file])
    aircraft = open_aircraft(aircraft_file_for(log, aircraft_file, model))
    with terminal.progress(f"Reading {log.name}"):
        flight = ingest(log, aircraft, merge=merge, **options)
        save_flight(flight, output)
    terminal.read(log, merge)
    terminal.table(Listing(_HEADER[:-1], [_cells(summary_of(flight))[:-1]], numeric=range(5)))
    terminal.warn(flight.warnings)
    terminal.wrote(output)


def _ingest_fleet(logs: list[Path], folder: Path, suffix: str, workers: "Workers", options: dict[str, Any]) -> None:
    from sysid.fleet_outputs import plan_outputs
    from sysid.ingestion import ingest_each

    tasks = plan_outputs(logs, folder, suffix)
    with terminal.progress("Ingesting", len(tasks)) as advance:
        outcomes = ingest_each(tasks, folder, workers, lambda _: advance(), **options)
    fleet.summarise(outcomes, _HEADER, _cells, numeric=range(5))
    if written := sum(outcome.error is None and not outcome.resumed for outcome in outcomes):
        terminal.note(f"Wrote {written} {suffix} file{'s' * (written > 1)} in {folder}")
    fleet.finish(outcomes)


def _cells(summary: dict[str, Any]) -> list[str]:
    numbers = [summary[key] for key in ("duration", "airborne", "airspeed", "wind")]
    texts = ["-" if number is None else f"{number:.1f}" for number in numbers]
    return [*texts, str(summary["maneuvers"]), ", ".join(summary["warnings"])]
