"""`sysid tune`."""

from pathlib import Path

import click

from sysid.common.files import protect_inputs

from . import terminal
from .common import (
    PATH,
    aircraft_option,
    guarded,
    json_option,
    model_lying_there,
    open_aircraft,
    open_model,
    report_beside,
    report_option,
)


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.option("--log", type=PATH, help="An ArduPlane log, for the present set-up.")
@click.option("--parameters", type=PATH, help="A parameter file, in place of the log.")
@click.option("--iced", "iced_file", type=PATH, help="An iced model. Default: the iced.json beside a clean.json.")
@click.option("-o", "--output", type=PATH, help="The file for Mission Planner. Default: MODEL.gains.param, here.")
@aircraft_option
@json_option
@report_option
@guarded
def command(
    model_file: Path,
    log: Path | None,
    parameters: Path | None,
    iced_file: Path | None,
    output: Path | None,
    aircraft_file: Path | None,
    as_json: bool,
    no_report: bool,
) -> None:
    """Find ArduPlane's roll and pitch gains from MODEL, with 6 dB and 45 degrees of margin.

    \b
    Example:
      sysid tune clean.json --log flight.BIN
      sysid tune clean.json --parameters plane.param -o gains.param
    """
    from sysid.autopilot.tuning.tuning import tune
    from sysid.summaries.tuning import gains_listing, margins_listing, tuning_verdict

    model, aircraft = open_model(model_file), open_aircraft(aircraft_file)
    if iced_file:
        terminal.read(iced_file)
    elif model_file.name == "clean.json":
        iced, passed_over = model_lying_there(model_file.with_name("iced.json"), model.aircraft)
        iced_file = model_file.with_name("iced.json") if iced else None
        terminal.warn(passed_over)
    output = output or Path(f"{model_file.stem}.gains.param")
    # With its own ending, so that `-o clean.param` leaves the fit's clean.html alone.
    report = report_beside(output if output.stem.endswith(".gains") else output.with_suffix(".gains.param"))
    for path in (output, report):
        protect_inputs(path, [model_file, log, parameters, iced_file, aircraft_file])
    with terminal.progress("Tuning"):
        result = tune(model_file, aircraft, log=log, parameters=parameters, iced=iced_file)
    terminal.read(log, parameters)
    terminal.remove_reports(report, title="Gains", quietly=not no_report)
    backups = result.save(output)
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        terminal.table(gains_listing(result))
        terminal.table(margins_listing(result))
        terminal.say(f"\n{tuning_verdict(result)}")
    terminal.warn([*result.warnings, *backups])
    terminal.wrote(output)
    if not no_report:
        terminal.report(result, report, model_file.name)
