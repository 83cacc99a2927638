"""Writing a model for another tool."""

from dataclasses import dataclass
from pathlib import Path

from sysid.aircraft.model import Model
from sysid.common.files import PathLike, replacing
from sysid.common.problems import Notice, check_choice
from sysid.export.jsbsim import jsbsim_files
from sysid.export.matlab import mat_file
from sysid.physics.linear import linearise


@dataclass(frozen=True)
class Export:
    """The files written, the model's own first, and the true airspeed of the trim in them."""

    files: tuple[Path, ...]
    airspeed: float
    warnings: tuple[Notice, ...]


def export_model(model: Model, path: PathLike, *, to: str, airspeed: float | None = None) -> Export:
    """Write `model` for `jsbsim`, or its linear models as `mat`, by default at the fitted speed.

    For JSBSim, `path` is a root folder that receives `aircraft/NAME/`, or an `.xml` file for the aircraft alone.
    Raises `InputError` if the model cannot be trimmed.
    """
    check_choice("export format", to, ("jsbsim", "mat"))
    if to == "jsbsim":
        contents, airspeed, warnings = jsbsim_files(model, Path(path), airspeed)
    else:
        linear = linearise(model, airspeed)
        contents, airspeed, warnings = {Path(path): mat_file(model, linear)}, linear.trim.airspeed, linear.trim.warnings
    for file, content in contents.items():
        with replacing(file) as partial:
            partial.write_bytes(content)
    return Export(tuple(contents), airspeed, warnings)
