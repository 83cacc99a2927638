"""`sysid shedding fit` and `sysid shedding detect`."""

from pathlib import Path

import click

from sysid.common.files import protect_inputs, stem_of

from . import terminal
from .common import PATH, guarded, json_option, report_beside, report_option, save_model

_MODEL_FILE = "thermal.json"


@click.group()
def command() -> None:
    """Find ice shedding from a heated wing's temperatures.

    A RUN is a table with t, T_ambient, and T_<zone> and P_<zone> for each heating zone, in s, degC and W.

    \b
    Example:
      sysid shedding fit logs/thermal/deice-train-*.csv
      sysid shedding detect logs/thermal/deice-test.csv
    """


@command.command()
@click.argument("runs", nargs=-1, required=True, type=PATH, metavar="RUN...")
@click.option("-o", "--output", type=PATH, default=_MODEL_FILE, show_default=True, help="Thermal model file to write.")
@report_option
@guarded
def fit(runs: tuple[Path, ...], output: Path, no_report: bool) -> None:
    """Learn each zone's thermal model and thresholds from labelled runs.

    A labelled RUN also has shed_<zone>: 0 with ice, and 1 once it has shed.

    \b
    Example:
      sysid shedding fit logs/thermal/deice-train-*.csv -o thermal.json
    """
    from sysid.summaries.shedding import first_order_listing, scores_listing, training_verdict
    from sysid.thermal.shedding.training import fit_shedding
    from sysid.thermal.shedding.wing_model import thermal_model_text

    protect_inputs(output, runs)
    with terminal.progress("Fitting and cross-validating"):
        result = fit_shedding(runs)
    terminal.read(*runs)
    terminal.table(first_order_listing(result))
    terminal.table(scores_listing(result))
    terminal.say(f"\n{training_verdict(result)}")
    terminal.warn(result.warnings)
    save_model(thermal_model_text(result.model), output, "Shedding detectors", no_report)
    if not no_report:
        terminal.report(result, report_beside(output), output.name)


@command.command()
@click.argument("run", type=PATH)
@click.option("--model", "model_file", type=PATH, default=_MODEL_FILE, show_default=True, help="Thermal model file.")
@click.option(
    "--method",
    type=click.Choice(["auto", "innovation", "wavelet"]),
    default="auto",
    show_default=True,
    help="auto is the most reliable; the other two are the published methods.",
)
@json_option
@report_option
@guarded
def detect(run: Path, model_file: Path, method: str, as_json: bool, no_report: bool) -> None:
    """Say when each zone shed its ice, and the energy that switching off then would have saved.

    The report goes to the current folder, as RUN.shedding.html.

    \b
    Example:
      sysid shedding detect logs/thermal/deice-test.csv --model thermal.json
    """
    from sysid.summaries.shedding import cycles_listing, shedding_verdict
    from sysid.thermal.shedding.detection import detect_shedding
    from sysid.thermal.shedding.wing_model import load_thermal_model

    model = load_thermal_model(model_file)
    with terminal.progress("Detecting"):
        result = detect_shedding(run, model, method=method)
    terminal.read(model_file, run)
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        terminal.table(cycles_listing(result))
        terminal.say(f"\n{shedding_verdict(result)}")
    terminal.warn(result.warnings)
    if not no_report:
        terminal.remove_reports(page := Path(f"{stem_of(run)}.shedding.html"), title="Ice shedding", quietly=True)
        terminal.report(result, page)
