"""The entry point. It loads a command only when that command runs, so `sysid --help` is instant."""

import atexit
import gc
import importlib
import os
import sys

import click

from sysid import __version__

# Each command is the function `command` in the module of its name.
COMMANDS = {
    "fit": "Fit an aerodynamic model to logs.",
    "design-inputs": "Plan the next flight test from a model.",
    "detect-icing": "Find airframe ice in recorded flights.",
    "monitor": "Warn of ice from the telemetry of an aircraft in flight.",
    "inspect": "Show what a log holds and whether it can be fitted.",
    "init": "Write an aircraft file to fill in.",
    "ingest": "Write a log as one synchronised flight with air data.",
    "validate": "Measure how well a model predicts other flights.",
    "compare": "Show what changed between two models.",
    "frequency-response": "Measure gain, phase and coherence from sweeps.",
    "tune": "Find ArduPlane's roll and pitch gains from a model.",
    "simulate": "Fly a model and write the flight as a table.",
    "export": "Write a model for JSBSim, ArduPlane's simulator or MATLAB.",
    "shedding": "Find ice shedding from a heated wing's temperatures.",
    "pitot-icing": "Find ice on a heated pitot from its temperatures.",
    "samples": "Copy the simulated sample logs to a folder.",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        # The matrices are small: BLAS threads only spin, and take cores from our own.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = importlib.import_module(f".{cmd_name.replace('-', '_')}", __package__).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sysid")
@click.option("--debug", is_flag=True, help="Show a traceback on an error.")
def main(debug: bool) -> None:
    """Aerodynamic models, flight-test plans and icing detection from the logs of a fixed-wing drone.

    \b
    Example:
      sysid samples logs
      sysid fit logs
      sysid design-inputs
      sysid detect-icing logs/encounter.BIN.gz
    """
    # Numba makes millions of small objects. Searching them for garbage, on the way and at the exit, takes a tenth of
    # the time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
