"""`sysid fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.common.files import protect_inputs
from sysid.common.problems import InputError

from . import terminal
from .common import (
    PATH,
    aircraft_file_for,
    aircraft_option,
    guarded,
    open_aircraft,
    open_model,
    report_beside,
    report_option,
    save_model,
)

if TYPE_CHECKING:
    from sysid.identify.result import FitResult


def _times(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[tuple[float, float]]:
    windows = []
    for text in texts:
        start, colon, end = text.partition(":")
        try:
            windows.append((float(start or "-inf"), float(end or "inf")))
        except ValueError:
            colon = ""
        if not colon or not windows[-1][0] < windows[-1][1]:
            raise click.BadParameter(f"{text!r} is not START:END in seconds, with START before END, as in 120:135.5.")
    return windows


def _names(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return " ".join(texts).replace(",", " ").split()


def _numbers(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    count, example = (2, "Cm_q=-12,3") if option.name == "prior" else (1, "Cm_q=-12")
    for text in texts:
        name, _equals, rest = text.replace("−", "-").partition("=")
        try:
            numbers = tuple(map(float, rest.split(",")))
        except ValueError:
            numbers = ()
        if len(numbers) != count:
            raise click.BadParameter(f"{text!r} is not {option.metavar}, with a decimal point, as in {example}.")
        if name.strip() in given:
            raise click.BadParameter(f"{name.strip()!r} is given twice. Keep one.")
        given[name.strip()] = numbers if count > 1 else numbers[0]
    return given


@click.command()
@click.argument("logs", nargs=-1, required=True, type=PATH, metavar="LOG...")
@aircraft_option
@click.option("--merge", type=PATH, help="A second log that holds signals which LOG lacks.")
@click.option(
    "--method",
    type=click.Choice(["auto", "equation-error", "output-error", "ols"]),
    default="auto",
    help="auto is output error, started from equation error. ols is the textbook regression.",
)
@click.option(
    "--axes", type=click.Choice(["both", "longitudinal", "lateral"]), default="both", help="Fit one axis only."
)
@click.option(
    "--window",
    "windows",
    multiple=True,
    callback=_times,
    metavar="START:END",
    help="Use these seconds of the log's clock in place of the manoeuvres. May be repeated.",
)
@click.option("--baseline", type=PATH, help="The clean model, when the logs are of the iced aircraft.")
@click.option(
    "--terms",
    multiple=True,
    callback=_names,
    metavar="NAMES",
    help="+Cm_alpha2 adds a term and -CY_p removes one; plain names replace their coefficient's terms.",
)
@click.option("--select-terms", is_flag=True, help="Choose the terms by stepwise regression.")
@click.option("--standard", is_flag=True, help="Add no terms and no servo effects of the fit's own choosing.")
@click.option(
    "--fix",
    multiple=True,
    callback=_numbers,
    metavar="NAME=VALUE",
    help="Hold a derivative, or a servo's key such as delay, at this value. May be repeated.",
)
@click.option(
    "--prior",
    multiple=True,
    callback=_numbers,
    metavar="NAME=VALUE,STD",
    help="What you know of one of those, with its standard deviation. May be repeated.",
)
@click.option("-o", "--output", type=PATH, help="Default: clean.json, or iced.json with --baseline.")
@report_option
@guarded
def command(
    logs: tuple[Path, ...],
    aircraft_file: Path | None,
    merge: Path | None,
    windows: list[tuple[float, float]],
    baseline: Path | None,
    output: Path | None,
    no_report: bool,
    **options: Any,
) -> None:
    """Fit an aerodynamic model to logs.

    A folder with clean/ and iced/ in it gives clean.json and iced.json.

    \b
    Example:
      sysid fit logs
      sysid fit flight.BIN --aircraft x8.toml -o x8.json
    """
    from sysid.aircraft.model import model_text
    from sysid.identify.fitting import fit, fit_campaign
    from sysid.sources.finding import campaign_in

    clean = open_model(baseline) if baseline else None
    campaign = len(logs) == 1 and campaign_in(logs[0]) is not None
    if campaign and clean:
        raise InputError.about(logs[0], "it has clean/ in it, which is the baseline. Drop --baseline, or name iced/.")
    if campaign and (windows or merge):
        raise click.UsageError("--window and --merge belong to one flight. Fit clean/, then iced/ with --baseline.")
    aircraft_file = aircraft_file_for(logs[0], aircraft_file, clean)
    aircraft = open_aircraft(aircraft_file)
    with terminal.progress("Fitting"):
        if campaign:
            results = fit_campaign(logs[0], aircraft, **options)
        else:
            result = fit(logs, aircraft, windows=windows, baseline=clean, merge=merge, **options)
            results = {"iced" if clean else "clean": result}
    outputs = _outputs(list(results), output)
    inputs = [aircraft_file, baseline, merge, *(log for result in results.values() for log in result.logs)]
    inputs += [file for log in inputs if log and log.is_dir() for file in log.rglob("*")]
    for path in outputs:
        protect_inputs(path, inputs)
    for result, path in zip(results.values(), outputs, strict=True):
        terminal.read(*result.logs, merge)
        save_model(model_text(result.model), path, "Aerodynamic model", no_report)
        _show(result, path)
        if not no_report:
            terminal.report(result, report_beside(path), path.name)


def _outputs(states: list[str], output: Path | None) -> list[Path]:
    """`-o` names a folder, or the first model's file, with iced.json beside it."""
    if output is None or output.is_dir() or (len(states) > 1 and not output.suffix):
        return [(output or Path()) / f"{state}.json" for state in states]
    second = output.with_name("iced.json" if output.stem == "clean" else f"{output.stem}.iced.json")
    return [output, second][: len(states)]


def _show(result: "FitResult", path: Path) -> None:
    from sysid.summaries.fit import derivative_listings, fit_summary, performance_summary, slope_listing

    model, cruise = result.model, result.performance
    terminal.say(f"\n{path.name}: {model.aircraft.name}, by {str(model.method).replace('-', ' ')}")
    for listing in derivative_listings(model):
        terminal.table(listing)
    if cruise and (slopes := slope_listing(model, cruise)):
        terminal.table(slopes)
    terminal.say()
    for line in [*fit_summary(model), *(performance_summary(cruise) if cruise else [])]:
        terminal.say(line)
    terminal.warn(result.warnings)
