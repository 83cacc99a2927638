"""`sysid monitor`."""

import math
import sys
from contextlib import closing, suppress
from pathlib import Path

import click

from sysid.common.backups import remove_report
from sysid.common.files import protect_inputs
from sysid.common.problems import InputError

from . import terminal
from .common import PATH, aircraft_option, guarded, report_beside
from .icing_models import clean_option, iced_option, open_icing_models, threshold_option

_SHOWN_SPEED = 10.0


@click.command()
@click.argument("address")
@clean_option
@iced_option
@aircraft_option
@threshold_option
@click.option("--rate", type=click.FloatRange(5, 100), default=10, show_default=True, help="Hz to ask ArduPilot for.")
@click.option("--system", type=click.IntRange(1, 0xFFFE), help="The aircraft's system id. Default: the first heard.")
@click.option("--announce", is_flag=True, help="Send the alarm back over MAVLink, for the ground station to show.")
@click.option("--timeout", type=click.FloatRange(0, min_open=True), help="Seconds of silence that end it.")
@click.option("-o", "--output", type=PATH, default="monitor.icing.csv", show_default=True, help="The table.")
@guarded
def command(
    address: str,
    clean_file: Path | None,
    iced_file: Path | None,
    aircraft_file: Path | None,
    threshold: float,
    rate: float,
    system: int | None,
    announce: bool,
    timeout: float | None,
    output: Path,
) -> None:
    """Warn of ice from the telemetry of an aircraft in flight, until Ctrl-C.

    ADDRESS is udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or a serial port such as /dev/ttyUSB0,57600 for
    MAVLink; imc:HOST:PORT for DUNE; or a .tlog to replay. Nothing that it sends moves the aircraft or changes a
    parameter. It has been tested on simulated ice only, and is no certified warning system.

    \b
    Example:
      sysid monitor logs/encounter.tlog.gz
    """
    from sysid.autopilot.live.links import open_link
    from sysid.autopilot.live.monitoring import Monitor, telemetry_for
    from sysid.autopilot.live.table import GrowingTable
    from sysid.icing.models import as_models, flown_as

    from .monitor_view import view

    if announce and address.strip().startswith("imc:"):
        raise click.UsageError("--announce speaks MAVLink, and this address is DUNE's. Leave it out.")
    if output.suffix.lower() != ".csv":
        raise click.UsageError("The result is a CSV table. Give -o a name that ends in .csv.")
    replayed = Path(address) if Path(address).is_file() else None
    found = open_icing_models(clean_file, iced_file, aircraft_file, replayed or Path())
    protect_inputs(output, [replayed, *found.files])
    clean, iced = as_models(found.clean, found.iced)
    clean = flown_as(clean, found.aircraft) if found.aircraft else clean
    telemetry = telemetry_for(address, clean, system, rate)
    monitor = Monitor(telemetry, clean, iced, threshold)
    with (
        closing(open_link(address, _SHOWN_SPEED * sys.stdout.isatty())) as link,
        closing(GrowingTable(output, monitor.columns())) as table,
        suppress(KeyboardInterrupt),
        view() as show,
    ):
        remove_report(report_beside(output), "Icing")
        terminal.warn(table.warnings)
        for update in monitor.watch(link, timeout or math.inf, announce):
            show(update, table.append(update.rows))
    if not telemetry.packets:
        raise InputError.about(
            address, "no fixed-wing aircraft was heard. Check the address, the baud rate and --system."
        )
    terminal.wrote(output)
