"""The files that go to the field."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sysid.constants import FRAME
from sysid.design.card import card_text, parameter_file
from sysid.design.plan import Run, load_plan
from sysid.design.planning import Design
from sysid.design.player import player_script
from sysid.files import PathLike, protect_inputs, write_text
from sysid.problems import InputError

_OWN_INPUT = re.compile(r"\d{2,3}-((elevator|aileron|rudder)-){1,3}(-?(doublet|3211|121|sweep|multisine)){1,3}\.csv")


def save_design(design: Design, folder: PathLike, inputs: Sequence[PathLike | None] = ()) -> list[Path]:
    """Write the plan, card, parameters, player and each input, and return their paths. `inputs` are never replaced."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError.about(folder, "this is a file, and a plan is a folder of files. Name a folder with -o.")
    texts = {
        folder / "card.txt": card_text(design),
        folder / "ardupilot.param": parameter_file(),
        folder / "player.lua": player_script(design.plan, design.model.aircraft, design.predictions, design.racetrack),
    }
    for number, run in enumerate(design.plan.distinct_runs(), start=1):
        texts[folder / "inputs" / f"{number:02}-{re.sub('[ +]', '-', run.name)}.csv"] = _table(run)
    # A plan that was edited in place and came out the same keeps its comments.
    plan_file = folder / "plan.toml"
    if not _holds(plan_file, design, inputs):
        texts = {plan_file: design.plan.to_toml()} | texts
    for path in texts:
        protect_inputs(path, inputs)
    for path, text in texts.items():
        write_text(path, text)
    for path in (folder / "inputs").iterdir():
        if _OWN_INPUT.fullmatch(path.name) and path not in texts:
            path.unlink()
    return list(texts)


def _holds(path: Path, design: Design, inputs: Sequence[PathLike | None]) -> bool:
    was_read = path.is_file() and any(given and Path(given).exists() and path.samefile(given) for given in inputs)
    return was_read and load_plan(path) == design.plan


def _table(run: Run) -> str:
    """Offsets from trim in radians, a row each frame through the hold, as `sysid simulate --inputs` takes them."""
    columns = [np.pad(values, (0, round(run.hold / FRAME))) for values in run.commands.values()]
    rows = (f"{k * FRAME:.2f}," + ",".join(f"{x:.6f}" for x in row) for k, row in enumerate(zip(*columns, strict=True)))
    return "\n".join([",".join(["t", *run.commands]), *rows]) + "\n"
