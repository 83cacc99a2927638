"""Writing a model for another tool."""

from dataclasses import dataclass
from pathlib import Path

from sysid.aircraft.model import ModelLike, as_model
from sysid.common.backups import write_with_backup
from sysid.common.display import Displayed
from sysid.common.files import PathLike
from sysid.common.problems import Notice, check_choice
from sysid.common.wording import listed
from sysid.export.ardupilot import ardupilot_files
from sysid.export.jsbsim import jsbsim_files
from sysid.export.matlab import mat_file
from sysid.physics.linear import linearise


@dataclass(frozen=True, repr=False)
class Export(Displayed):
    """The files written, the model's own first, and the true airspeed of the trim in them."""

    files: tuple[Path, ...]
    airspeed: float
    warnings: tuple[Notice, ...]

    def _headline(self) -> str:
        return f"{listed(self.files)}, trimmed at {self.airspeed:g} m/s"


def export_model(model: ModelLike, path: PathLike, *, to: str, airspeed: float | None = None) -> Export:
    """Write a model for another tool.

    Parameters
    ----------
    model
        The model to write.
    path
        For JSBSim, a root folder that receives `aircraft/NAME/`, or an `.xml` file for the aircraft alone. For
        ArduPlane's simulator, a folder, or a `.json` file that gets a `.parm` beside it. For MATLAB, the file.
    to
        `jsbsim`, `ardupilot`, or `mat` for the linear models.
    airspeed
        Of the trim, in m/s. By default that of the fit.

    Returns
    -------
    Export
        The `files` that were written, and `warnings`.

    Raises
    ------
    InputError
        If the model cannot be trimmed.

    Examples
    --------
    >>> model = sysid.load_model("clean.json")
    >>> sysid.export_model(model, "x8.mat", to="mat", airspeed=18).files[0].name
    'x8.mat'
    """
    check_choice("export format", to, ("jsbsim", "ardupilot", "mat"))
    model = as_model(model)
    if to == "jsbsim":
        contents, airspeed, warnings = jsbsim_files(model, Path(path), airspeed)
    elif to == "ardupilot":
        contents, airspeed, warnings = ardupilot_files(model, Path(path), airspeed)
    else:
        linear = linearise(model, airspeed)
        contents, airspeed, warnings = {Path(path): mat_file(model, linear)}, linear.trim.airspeed, linear.trim.warnings
    backups = [notice for file, content in contents.items() for notice in write_with_backup(file, content)]
    return Export(tuple(contents), airspeed, (*warnings, *backups))
