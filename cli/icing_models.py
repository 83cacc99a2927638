"""The options of `detect-icing` and `monitor`, and which models those stand for."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from . import terminal
from .common import PATH, open_aircraft, open_model

if TYPE_CHECKING:
    from sysid.aircraft.aircraft import Aircraft
    from sysid.aircraft.model import Model

clean_option = click.option("--clean", "clean_file", type=PATH, help="The clean model. Default: clean.json, if there.")
iced_option = click.option(
    "--iced", "iced_file", type=PATH, help="The iced model. Default without --clean: iced.json, if there."
)
threshold_option = click.option(
    "--threshold",
    type=click.FloatRange(0, 3, min_open=True),
    default=0.25,
    show_default=True,
    help="Severity of alarm.",
)


class IcingModels(NamedTuple):
    """Without a model, `clean` is the aircraft. `aircraft` is that of `--aircraft`. `files` have been read."""

    clean: "Model | Aircraft"
    iced: "Model | None"
    aircraft: "Aircraft | None"
    files: tuple[Path | None, ...]


def open_icing_models(
    clean_file: Path | None, iced_file: Path | None, aircraft_file: Path | None, log: Path
) -> IcingModels:
    from sysid.aircraft.aircraft import find_aircraft_file, load_aircraft

    aircraft = open_aircraft(aircraft_file)
    clean: Model | Aircraft | None = open_model(clean_file) if clean_file else _model_here(aircraft)
    if clean and not clean_file:
        clean_file = Path("clean.json")
        if iced_file is None and Path("iced.json").exists():
            iced_file = Path("iced.json")
    if iced_file and not clean:
        raise click.UsageError("--iced needs the clean model: give it with --clean, or make it with 'sysid fit'.")
    if not (clean := clean or aircraft):
        clean = load_aircraft(aircraft_file := find_aircraft_file(log))
        terminal.read(aircraft_file)
    iced = open_model(iced_file) if iced_file else None
    return IcingModels(clean, iced, aircraft, (clean_file, iced_file, aircraft_file))


def _model_here(aircraft: "Aircraft | None") -> "Model | None":
    """`clean.json` was not named, so it may be left from another aircraft."""
    from sysid.aircraft.properties import other_aircraft

    model = open_model(file) if (file := Path("clean.json")).exists() else None
    if model and aircraft and (unlike := other_aircraft(model.aircraft, aircraft)):
        terminal.note(f"{file} is of another aircraft ({unlike}), so it is not used")
        return None
    return model
