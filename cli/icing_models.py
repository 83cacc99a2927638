"""The options of `detect-icing` and `monitor`, and which models those stand for."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from . import terminal
from .common import PATH, aircraft_near, model_lying_there, open_aircraft, open_model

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
    clean: Model | Aircraft | None
    if clean_file:
        clean = open_model(clean_file)
    else:
        clean, passed_over = model_lying_there(Path("clean.json"), aircraft or aircraft_near(log))
        terminal.warn(passed_over)
    iced = None
    if clean and not clean_file:
        clean_file = Path("clean.json")
        if iced_file is None:
            iced, passed_over = model_lying_there(Path("iced.json"), clean.aircraft)
            terminal.warn(passed_over)
    if iced_file and not clean:
        raise click.UsageError("--iced needs the clean model: give it with --clean, or make it with 'sysid fit'.")
    if not (clean := clean or aircraft):
        clean = load_aircraft(aircraft_file := find_aircraft_file(log))
        terminal.read(aircraft_file)
    if iced_file:
        iced = open_model(iced_file)
    elif iced:
        iced_file = Path("iced.json")
    return IcingModels(clean, iced, aircraft, (clean_file, iced_file, aircraft_file))
