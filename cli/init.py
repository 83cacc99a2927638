"""`sysid init`."""

from pathlib import Path

import click

from sysid.common.files import protect_inputs
from sysid.common.problems import InputError

from . import terminal
from .common import PATH, guarded


@click.command()
@click.argument("log", type=PATH, required=False)
@click.option("-o", "--output", type=PATH, help="The file to write. Default: aircraft.toml, unless it exists.")
@guarded
def command(log: Path | None, output: Path | None) -> None:
    """Write a commented aircraft file, filled in from LOG as far as it goes.

    If the log has a second IMU, its mounting is estimated against the autopilot's.

    \b
    Example:
      sysid init logs/clean/dune -o my-aircraft.toml
    """
    from sysid.flight.template.aircraft_file import draft_aircraft

    if output is None:
        output = Path("aircraft.toml")
        if output.exists():
            raise InputError.about(output, "it exists already. Choose another name with -o.")
    protect_inputs(output, [log])
    with terminal.progress("Reading the log"):
        draft = draft_aircraft(log)
    terminal.read(log)
    backups = draft.save(output)
    for title, items in (("From the log:", draft.found), ("Now fill in:", draft.to_do)):
        if items:
            terminal.say("\n  - ".join([title, *items]))
    terminal.warn([*draft.warnings, *backups])
    terminal.wrote(output)
