"""`sysid frequency-response`."""

from pathlib import Path

import click

from sysid.common.files import protect_inputs, stem_of

from . import terminal
from .common import (
    PATH,
    aircraft_file_for,
    aircraft_option,
    guarded,
    json_option,
    open_aircraft,
    open_model,
    report_beside,
    report_option,
)


@click.command()
@click.argument("logs", nargs=-1, required=True, type=PATH, metavar="LOG...")
@click.option("--model", "model_file", type=PATH, help="Set this model's responses beside them, with the cost J.")
@click.option("--airspeed", type=float, help="Use the inputs near this true airspeed in m/s. Default: where most are.")
@click.option("-o", "--output", type=PATH, help="The table of responses. Default: LOG.frequency.csv, here.")
@aircraft_option
@json_option
@report_option
@guarded
def command(
    logs: tuple[Path, ...],
    model_file: Path | None,
    airspeed: float | None,
    output: Path | None,
    aircraft_file: Path | None,
    as_json: bool,
    no_report: bool,
) -> None:
    """Measure gain, phase and coherence from the sweeps and multisines in logs, with no model assumed.

    \b
    Example:
      sysid frequency-response sweeps.BIN
      sysid frequency-response sweeps.BIN --model clean.json
    """
    from sysid.identify.frequency.estimation import frequency_response
    from sysid.sources.finding import find_logs
    from sysid.summaries.frequency import frequency_verdict, responses_listing

    model = open_model(model_file) if model_file else None
    aircraft_file = aircraft_file_for(logs[0], aircraft_file, model)
    aircraft = open_aircraft(aircraft_file)
    output = output or Path(f"{stem_of(logs[0])}.frequency.csv")
    for path in (output, report_beside(output)):
        protect_inputs(path, [*(log for named in logs for log in find_logs(named)), model_file, aircraft_file])
    with terminal.progress("Measuring"):
        result = frequency_response(logs, aircraft, model=model, airspeed=airspeed)
    terminal.read(*logs)
    terminal.remove_reports(report_beside(output), title="Frequency responses", quietly=not no_report)
    backups = result.save(output)
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        terminal.table(responses_listing(result))
        terminal.say(f"\n{frequency_verdict(result)}")
    terminal.warn([*result.warnings, *backups])
    terminal.wrote(output)
    if not no_report:
        terminal.report(result, report_beside(output), *([model_file.name] if model_file else []))
