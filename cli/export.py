"""`sysid export`."""

import shlex
from pathlib import Path

import click

from sysid.common.files import protect_inputs

from . import terminal
from .common import PATH, guarded, open_model


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.option(
    "--to",
    type=click.Choice(["jsbsim", "ardupilot", "mat"], case_sensitive=False),
    help="A JSBSim aircraft, a plane for ArduPlane's simulator, or the linear models for MATLAB. "
    "Default: mat if the output ends in .mat, ardupilot if in .json, else jsbsim.",
)
@click.option("--airspeed", type=float, help="True airspeed of the trim in m/s. Default: the speed of the fit.")
@click.option("-o", "--output", type=PATH, help="A folder (MODEL-jsbsim, MODEL-ardupilot), .xml, .json or .mat.")
@guarded
def command(model_file: Path, to: str | None, airspeed: float | None, output: Path | None) -> None:
    """Write MODEL for JSBSim or ArduPlane's simulator, or its linear models for MATLAB.

    \b
    Example:
      sysid export clean.json --to jsbsim
      sysid export clean.json --to ardupilot
      sysid export clean.json --to mat --airspeed 18
    """
    from sysid.export.ardupilot import sitl_frame
    from sysid.export.exporting import export_model

    model = open_model(model_file)
    to = to or {".mat": "mat", ".json": "ardupilot"}.get(output.suffix.lower() if output else "", "jsbsim")
    output = output or Path(model_file.stem + (".mat" if to == "mat" else f"-{to}"))
    for path in (output, *[output / "model.json"] * (to == "ardupilot")):
        protect_inputs(path, [model_file])
    export = export_model(model, output, to=to, airspeed=airspeed)
    terminal.wrote(*export.files)
    terminal.warn(export.warnings)
    if to == "mat":
        terminal.say(
            f"Linearised at {export.airspeed:g} m/s at sea level. In MATLAB: m = load(...); ss(m.A, m.B, m.C, m.D)"
        )
    elif to == "ardupilot":
        plane, parameters = export.files
        terminal.say(
            f"It matches the model at {export.airspeed:g} m/s near sea level. In the folder of these files, run:"
        )
        options = ["--model", f"{sitl_frame(model)}:{plane.name}", "--home", "63.63,9.73,0,0"]
        options += ["--defaults", f"@ROMFS/models/plane.parm,{parameters.name}"]
        terminal.say(f"  arduplane -w {shlex.join(options)}")
    elif len(export.files) > 1:
        aircraft, start = (file.stem for file in export.files)
        terminal.say(f"In JSBSim, with {output} as its root, load the aircraft '{aircraft}'.")
        terminal.say(f"Its initial conditions '{start}' are level flight at {export.airspeed:g} m/s.")
