"""`sysid design-inputs`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sysid.common.files import protect_inputs
from sysid.common.problems import InputError

from . import terminal
from .common import PATH, aircraft_option, guarded, json_option, open_aircraft, open_model, report_option

if TYPE_CHECKING:
    from sysid.aircraft.aircraft import Aircraft
    from sysid.aircraft.model import Model
    from sysid.design.planning import Design

_ANGLE = click.FloatRange(0, 90, min_open=True, max_open=True)


@click.command()
@click.argument("model_file", metavar="[MODEL]", type=PATH, required=False)
@click.option("--airspeed", type=float, help="True airspeed in m/s. Default: that of the fit, else a usual cruise.")
@aircraft_option
@click.option("--max-attitude", "attitude_deg", type=_ANGLE, help="Largest bank and pitch, in degrees. Default: 45.")
@click.option("--max-alpha", "alpha_deg", type=_ANGLE, help="Largest angle of attack, in degrees. Default: 12.")
@click.option("--max-load", "load_factor", type=click.FloatRange(1, 20, min_open=True), help="In g. Default: 2.5.")
@click.option("--iced", "iced_file", type=PATH, help="Iced model to warn from. Default: iced.json beside clean.json.")
@click.option("--plan", "plan_file", type=PATH, help="Check and prepare this plan file, or a ready plan by name.")
@click.option("-o", "--output", type=PATH, default="plan", help="Folder to write. Default: plan.")
@json_option
@report_option
@guarded
def command(
    model_file: Path | None,
    airspeed: float | None,
    aircraft_file: Path | None,
    iced_file: Path | None,
    plan_file: Path | None,
    output: Path,
    as_json: bool,
    no_report: bool,
    **limits: float | None,
) -> None:
    """Plan the next flight test from MODEL (default: clean.json), or a first flight from an aircraft file alone.

    Writes the plan, a flight card, each input as CSV, the logging parameters and a Lua player for ArduPlane.

    \b
    Example:
      sysid design-inputs
      sysid design-inputs iced.json --airspeed 20 --max-attitude 25 -o plan-iced
      sysid design-inputs aircraft.toml --airspeed 18
    """
    from sysid.design.planning import design_inputs
    from sysid.export.design_files import design_files, save_design

    source = model_file or _default_source(aircraft_file)
    if iced_file is None and source.name == "clean.json" and source.with_name("iced.json").is_file():
        iced_file = source.with_name("iced.json")
    first_flight = source == aircraft_file or source.suffix.lower() == ".toml"
    aircraft = open_aircraft(source if first_flight else aircraft_file)
    subject = aircraft if aircraft and first_flight else _open_on(source, aircraft)
    iced = _open_on(iced_file, aircraft) if iced_file else None
    chosen = {name: value for name, value in limits.items() if value is not None}
    with terminal.progress("Planning"):
        design = design_inputs(subject, airspeed, limits=chosen, iced=iced, plan=plan_file)
    terminal.read(plan_file)

    for path in design_files(design, output):
        protect_inputs(path, [source, aircraft_file, iced_file, plan_file])
    written = [path for path in save_design(design, output) if path.parent == output]
    if as_json:
        terminal.print_json(design.to_dict())
    else:
        _show(design)
    terminal.warn(design.warnings)
    if output / "plan.toml" not in written:
        terminal.note(f"Kept {output / 'plan.toml'}, which holds this plan already")
    terminal.wrote(*written, output / "inputs" / "*.csv")
    if not no_report:
        terminal.report(design, output / "plan.html")


def _default_source(aircraft_file: Path | None) -> Path:
    if Path("clean.json").exists():
        return Path("clean.json")
    if aircraft_file or Path("aircraft.toml").is_file():
        return aircraft_file or Path("aircraft.toml")
    cause = "there is no such file. Make it with 'sysid fit', name a model, or plan a first flight with --aircraft."
    raise InputError.about("clean.json", cause)


def _open_on(model_file: Path, aircraft: "Aircraft | None") -> "Model":
    from sysid.aircraft.model import on_aircraft

    return on_aircraft(open_model(model_file), aircraft)


def _show(design: "Design") -> None:
    from sysid.autopilot.flight_card import headline
    from sysid.summaries.design import modes_listing, precision_listing, runs_listing

    for listing in (modes_listing(design.linear), runs_listing(design), precision_listing(design, key_only=True)):
        if listing.rows:
            terminal.table(listing)
    terminal.say(f"\n{headline(design)}")
