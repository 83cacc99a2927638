"""`sysid design-inputs`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sysid.common.files import protect_inputs
from sysid.common.problems import InputError, Notice

from . import terminal
from .common import (
    PATH,
    aircraft_option,
    guarded,
    json_option,
    model_lying_there,
    open_aircraft,
    open_model,
    plan_in,
    report_option,
)

if TYPE_CHECKING:
    from sysid.aircraft.aircraft import Aircraft
    from sysid.aircraft.model import Model
    from sysid.design.planning import Design

    # The file to plan from, its content, and why another was passed over.
    Subject = tuple[Path, Model | Aircraft, list[Notice]]

_ANGLE = click.FloatRange(0, 90, min_open=True, max_open=True)


@click.command()
@click.argument("model_file", metavar="[MODEL]", type=PATH, required=False)
@click.option("--airspeed", type=float, help="True airspeed in m/s. Default: that of the fit, else a usual cruise.")
@aircraft_option
@click.option("--max-attitude", "attitude_deg", type=_ANGLE, help="Largest bank and pitch, in degrees. Default: 45.")
@click.option(
    "--max-alpha",
    "alpha_deg",
    type=_ANGLE,
    help="Largest angle of attack, in degrees. Default: 12, or 10 with ice; more if the fitted flights reached more.",
)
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

    Writes the plan, a flight card, each input as CSV, the logging parameters, and players for ArduPlane and DUNE.

    \b
    Example:
      sysid design-inputs
      sysid design-inputs iced.json --airspeed 20 --max-attitude 25 -o plan-iced
      sysid design-inputs aircraft.toml --airspeed 18
    """
    from sysid.aircraft.model import Model
    from sysid.design.planning import design_inputs
    from sysid.export.design_files import design_files, write_design

    named = open_aircraft(aircraft_file)
    source, subject, notices = _named_subject(model_file, named) if model_file else _subject_here(aircraft_file, named)
    if iced_file is None and source.name == "clean.json" and isinstance(subject, Model):
        beside, consequence = source.with_name("iced.json"), "the plan is not checked with ice. Name one with --iced."
        iced, passed_over = model_lying_there(beside, subject.aircraft, consequence)
        iced, notices = iced and _on(beside, iced, named), notices + passed_over
    else:
        iced = _on(iced_file, open_model(iced_file), named) if iced_file else None
    plan_file = plan_in(plan_file)
    chosen = {name: value for name, value in limits.items() if value is not None}
    with terminal.progress("Planning"):
        design = design_inputs(subject, airspeed, limits=chosen, iced=iced, plan=plan_file)
    design = replace(design, warnings=(*notices, *design.warnings))
    terminal.read(plan_file)

    for path in design_files(design, output):
        protect_inputs(path, [source, aircraft_file, iced_file, plan_file])
    terminal.remove_reports(output / "plan.html", title="Flight-test plan", quietly=not no_report)
    files, backups = write_design(design, output)
    written = [path for path in files if path.parent == output]
    if as_json:
        terminal.print_json(design.to_dict())
    else:
        _show(design)
    terminal.warn(design.warnings)
    if output / "plan.toml" not in written:
        terminal.note(f"Kept {output / 'plan.toml'}, which holds this plan already")
    terminal.warn(backups)
    terminal.wrote(*written, output / "dune" / "*", output / "inputs" / "*.csv")
    if not no_report:
        terminal.report(design, output / "plan.html")


def _named_subject(file: Path, aircraft: "Aircraft | None") -> "Subject":
    own = open_aircraft(file) if file.suffix.lower() == ".toml" else None
    return file, own or _on(file, open_model(file), aircraft), []


def _subject_here(aircraft_file: Path | None, aircraft: "Aircraft | None") -> "Subject":
    """`clean.json` was not named, so it may be left from any aircraft. It counts only if nothing speaks against it."""
    file, usual = Path("clean.json"), Path("aircraft.toml")
    if not file.exists():
        if aircraft_file and aircraft:
            return aircraft_file, aircraft, []
        if usual.is_file():
            return _named_subject(usual, None)
        cause = "there is no such file. Make it with 'sysid fit', name a model, or plan a first flight with --aircraft."
        raise InputError.about(file, cause)
    model = open_model(file)
    if aircraft_file and aircraft and (unlike := _unlike(model.aircraft, aircraft)):
        message = (
            f"{file} is of another aircraft than {aircraft_file} ({unlike}), so it is not used. "
            "If you have a model of this aircraft, name its file."
        )
        return aircraft_file, aircraft, [Notice("different-aircraft", message)]
    if not aircraft and (nearby := _finished(usual)) and (unlike := _unlike(model.aircraft, nearby)):
        cause = f"it is of another aircraft than {usual} ({unlike})."
        raise InputError.about(file, f"{cause} Name the one to plan from, as in 'sysid design-inputs {usual}'.")
    return file, _on(file, model, aircraft), []


def _finished(file: Path) -> "Aircraft | None":
    from sysid.aircraft.aircraft import load_aircraft

    try:
        return load_aircraft(file)
    except InputError:
        return None


def _unlike(one: "Aircraft", other: "Aircraft") -> str:
    from sysid.aircraft.properties import other_aircraft

    named = all("name" in aircraft.model_fields_set for aircraft in (one, other))
    renamed = named and one.name.casefold() != other.name.casefold()
    return other_aircraft(one, other) or (f"name '{one.name}' and '{other.name}'" if renamed else "")


def _on(file: Path, model: "Model", aircraft: "Aircraft | None") -> "Model":
    from sysid.aircraft.model import on_aircraft
    from sysid.aircraft.properties import other_aircraft

    if aircraft and (unlike := other_aircraft(model.aircraft, aircraft)):
        cause = f"it is of another aircraft than --aircraft ({unlike}), for which its inputs could be unsafe."
        raise InputError.about(file, f"{cause} Name this aircraft's model, or none for a first flight.")
    return on_aircraft(model, aircraft)


def _show(design: "Design") -> None:
    from sysid.autopilot.flight_card import headline
    from sysid.summaries.design import modes_listing, precision_listing, runs_listing

    for listing in (modes_listing(design.linear), runs_listing(design), precision_listing(design, key_only=True)):
        if listing.rows:
            terminal.table(listing)
    terminal.say(f"\n{headline(design)}")
