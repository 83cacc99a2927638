"""The files that go to the field."""

import hashlib
import re
from pathlib import Path

import numpy as np

from sysid.autopilot.dune_player import dune_files
from sysid.autopilot.flight_card import card_text, parameter_file
from sysid.autopilot.lua_player import player_script
from sysid.common.backups import keep_backup, remove, remove_report
from sysid.common.constants import FRAME
from sysid.common.documents import SIZE_LIMIT
from sysid.common.files import PathLike, read_text, readable, write_text
from sysid.common.problems import InputError, Notice
from sysid.design.plan import Plan, Run, load_plan
from sysid.design.planning import Design

_CHECKSUMS = ".sysid-checksums"
_OWN_INPUT = re.compile(r"\d{2,3}-((elevator|aileron|rudder)-){1,3}(-?(doublet|3211|121|sweep|multisine)){1,3}\.csv")


def save_design(design: Design, folder: PathLike) -> tuple[Path, ...]:
    """Write the plan, the flight card, the parameters, the two players and each input.

    An earlier plan there, and any of these files that was edited, is kept as `NAME.1.bak`. Its report is removed.

    Parameters
    ----------
    design
        From `design_inputs`.
    folder
        Where they go. It is made if need be.

    Returns
    -------
    tuple of Path
        The files that were written.

    Raises
    ------
    InputError
        If the folder cannot be written.

    Examples
    --------
    >>> design = sysid.design_inputs(sysid.load_model("clean.json"))
    >>> "card.txt" in [file.name for file in sysid.save_design(design, "plan")]
    True
    """
    return write_design(design, Path(folder))[0]


def write_design(design: Design, folder: Path) -> tuple[tuple[Path, ...], list[Notice]]:
    """The files that were written, and the backups that were made."""
    texts, unedited = design_files(design, folder), _checksums(folder)
    stale = [path for path in (folder / "inputs").glob("*") if _OWN_INPUT.fullmatch(path.name) and path not in texts]
    checksums = {path: _checksum(readable(text).encode()) for path, text in texts.items()}
    backups = []
    for path in filter(Path.is_file, [*texts, *stale]):
        # The plan is the record of what was flown, and the rest can be made again from it.
        dispensable = {checksums.get(path), *(() if path.name == "plan.toml" else unedited)}
        backups += [] if _checksum(path.read_bytes()) in dispensable else keep_backup(path)
    remove_report(folder / "plan.html", "Flight-test plan")
    # If a write fails, no card or player of the earlier plan may be left beside the new one.
    for path in filter(
        Path.is_file, [*stale, folder / "card.txt", folder / "player.lua", folder / "dune" / "sysid.ini"]
    ):
        remove(path)
    write_text(folder / _CHECKSUMS, "\n".join(checksums.values()) + "\n")
    for path, text in texts.items():
        write_text(path, text)
    return tuple(texts), backups


def design_files(design: Design, folder: Path) -> dict[Path, str]:
    """The texts to write. A `plan.toml` that holds this plan already is left alone, and so keeps its comments."""
    if folder.exists() and not folder.is_dir():
        raise InputError.about(folder, "this is a file, and a plan is a folder of files. Name a folder with -o.")
    texts = {} if _holds(folder / "plan.toml", design.plan) else {folder / "plan.toml": design.plan.to_toml()}
    texts |= {
        folder / "card.txt": card_text(design),
        folder / "ardupilot.param": parameter_file(),
        folder / "player.lua": player_script(design.plan, design.model.aircraft, design.predictions, design.racetrack),
    }
    texts |= {folder / "dune" / name: text for name, text in dune_files(design).items()}
    for number, run in enumerate(design.plan.distinct_runs(), start=1):
        texts[folder / "inputs" / f"{number:02}-{re.sub('[ +]', '-', run.name)}.csv"] = _table(run)
    return texts


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checksums(folder: Path) -> list[str]:
    """Of the files as they were last written, which tells those that were edited since."""
    try:
        return read_text(folder / _CHECKSUMS, SIZE_LIMIT).split()
    except InputError:
        return []


def _holds(path: Path, plan: Plan) -> bool:
    try:
        return load_plan(path) == plan
    except InputError:
        return False


def _table(run: Run) -> str:
    """Offsets from trim in radians, a row each frame through the hold, as `sysid simulate --inputs` takes them."""
    columns = [np.pad(values, (0, round(run.hold / FRAME))) for values in run.commands.values()]
    rows = (f"{k * FRAME:.2f}," + ",".join(f"{x:.6f}" for x in row) for k, row in enumerate(zip(*columns, strict=True)))
    return "\n".join([",".join(["t", *run.commands]), *rows]) + "\n"
