"""`sysid ingest`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.common.files import protect_inputs
from sysid.common.wording import Listing

from . import fleet, terminal
from .common import PATH, aircraft_file_for, aircraft_option, guarded, keep_unless_flight, open_aircraft, open_model

if TYPE_CHECKING:
    from sysid.fleet.running import Workers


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
    from sysid.filtering.ingestion import ingest
    from sysid.flight.storage.storing import check_flight_name, save_flight
    from sysid.sources.finding import find_logs
    from sysid.summaries.flight import FLIGHT_HEADER, flight_cells, flight_figures

    if model_file and wind_observer:
        raise click.UsageError("--model estimates the wind itself. Leave out --wind-observer or --model.")
    found = [log for path in logs for log in find_logs(path)]
    model = open_model(model_file) if model_file else None
    options: dict[str, Any] = {"model": model, "rate": rate, "wind_observer": wind_observer}
    suffix = f".{kind or 'h5'}"
    if (file := fleet.single_output(logs, found, output, suffix)) is None:
        if merge:
            raise click.UsageError("--merge adds to one log. Name that log alone.")
        job = partial(_ingest, aircraft=open_aircraft(aircraft_file), **options)
        outcomes = fleet.write_all("Ingesting", job, found, output or Path("ingested"), suffix, workers)
        fleet.summarise(outcomes, FLIGHT_HEADER, flight_cells, numeric=range(5))
        fleet.finish(outcomes)
        return
    log = found[0]
    check_flight_name(file)
    protect_inputs(file, [log, *logs, merge, aircraft_file, model_file])
    aircraft = open_aircraft(aircraft_file_for(log, aircraft_file, model))
    with terminal.progress(f"Reading {log.name}"):
        flight = ingest(log, aircraft, merge=merge, **options)
    keep_unless_flight(file)
    save_flight(flight, file)
    terminal.read(log, merge)
    terminal.table(Listing(FLIGHT_HEADER[:-1], [flight_cells(flight_figures(flight))[:-1]], numeric=range(5)))
    terminal.warn(flight.warnings)
    terminal.wrote(file)


def _ingest(log: Path, output: Path, **options: Any) -> dict[str, Any]:
    from sysid.filtering.ingestion import ingest
    from sysid.flight.storage.storing import save_flight
    from sysid.summaries.flight import flight_figures

    flight = ingest(log, **options)
    keep_unless_flight(output)
    save_flight(flight, output)
    return flight_figures(flight)
