"""The files that go to the field."""

import re
from pathlib import Path

import numpy as np

from sysid.autopilot.flight_card import card_text, parameter_file
from sysid.autopilot.lua_player import player_script
from sysid.common.constants import FRAME
from sysid.common.files import PathLike, write_text
from sysid.common.problems import InputError
from sysid.design.plan import Plan, Run, load_plan
from sysid.design.planning import Design

_OWN_INPUT = re.compile(r"\d{2,3}-((elevator|aileron|rudder)-){1,3}(-?(doublet|3211|121|sweep|multisine)){1,3}\.csv")


def save_design(design: Design, folder: PathLike) -> tuple[Path, ...]:
    """Write the plan, the flight card, the parameters, the player and each input.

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
    texts = design_files(design, Path(folder))
    for path, text in texts.items():
        write_text(path, text)
    for path in (Path(folder) / "inputs").iterdir():
        if _OWN_INPUT.fullmatch(path.name) and path not in texts:
            path.unlink()
    return tuple(texts)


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
    for number, run in enumerate(design.plan.distinct_runs(), start=1):
        texts[folder / "inputs" / f"{number:02}-{re.sub('[ +]', '-', run.name)}.csv"] = _table(run)
    return texts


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
