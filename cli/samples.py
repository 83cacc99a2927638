"""`sysid samples`."""

from pathlib import Path

import click

from . import terminal
from .common import PATH, guarded


@click.command()
@click.argument("folder", type=PATH, default="logs")
@guarded
def command(folder: Path) -> None:
    """Copy the simulated sample logs to FOLDER (default: logs). No file is ever replaced.

    \b
    Example:
      sysid samples logs
      sysid fit logs
    """
    from sysid.common.samples import copy_samples

    written = copy_samples(folder)
    terminal.wrote(*written)
    state = "are now in" if written else "were already in"
    terminal.say(f"The sample logs {state} {folder}. They are simulated; {folder / 'README.md'} describes them.")
