"""Copying the sample logs out of the installed package."""

import filecmp
import shutil
from importlib import resources
from pathlib import Path

from sysid.common.files import PathLike, replacing
from sysid.common.problems import InputError
from sysid.common.wording import listed


def copy_samples(folder: PathLike) -> tuple[Path, ...]:
    """Copy the simulated sample logs out of the installed package.

    Parameters
    ----------
    folder
        Where they go. It is made if need be.

    Returns
    -------
    tuple of Path
        The files that were not there yet.

    Raises
    ------
    InputError
        If that would replace a file, or put simulated logs among others in `clean/` or `iced/`. Nothing is written
        then.

    Examples
    --------
    >>> "aircraft.toml" in [file.name for file in sysid.copy_samples("samples")]
    True
    """
    source, target = Path(str(resources.files("sysid.sample_logs"))), Path(folder)
    if target.exists() and not target.is_dir():
        raise InputError.about(folder, "this is a file. Name a folder for the samples.")
    names = [path.relative_to(source) for path in sorted(source.rglob("*")) if _is_sample(path)]
    new = [name for name in names if not (target / name).exists()]
    clashes = [name for name in names if name not in new and not filecmp.cmp(source / name, target / name, False)]
    for kind in {name.parts[0] for name in new} & {"clean", "iced"}:
        present = (path.relative_to(target) for path in (target / kind).rglob("[!.]*") if path.is_file())
        clashes += [name for name in present if name not in names]
    if clashes:
        own = listed(name.as_posix() for name in sorted(clashes))
        cause = f"it holds files of its own that the samples would replace or be fitted with: {own}."
        raise InputError.about(folder, f"{cause} Name another folder.")
    for name in new:
        with replacing(target / name) as partial:
            shutil.copyfile(source / name, partial)
    return tuple(target / name for name in new)


def _is_sample(path: Path) -> bool:
    return path.is_file() and path.suffix not in (".py", ".pyc", ".html") and path.parent.name != "__pycache__"
