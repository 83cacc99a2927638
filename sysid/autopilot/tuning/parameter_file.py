"""Parameter files as Mission Planner, MAVProxy and QGroundControl save them."""

import math
import re
from collections.abc import Iterable, Mapping

from sysid.common.files import PathLike, read_text
from sysid.common.problems import InputError
from sysid.common.wording import one_line

_SIZE_LIMIT = 4_000_000
# QGroundControl puts the vehicle and the component before the name, and the type after the value.
_GROUND_CONTROL = re.compile(r"\d+([\t,; ]+)\d+\1([A-Za-z]\w*)\1(\S+?)\1\d+[\s,;]*")
_LINE = re.compile(r"[\s,;]*([A-Za-z][A-Za-z0-9]*_\w+)\s*([,;=:]?)\s*(.*?)[\s,;]*")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPELLINGS = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", '"': "", "'": "", "\u200b": ""})


def read_parameters(path: PathLike, wanted: str) -> dict[str, float]:
    """The parameters whose names match the pattern `wanted`. Other lines, such as titles, are passed over."""
    found: dict[str, float] = {}
    for number, raw in enumerate(read_text(path, _SIZE_LIMIT).split("\n"), 1):
        # Inside quotes a comma cannot part two fields.
        line = re.sub(r'"(-?\d+),(\d+)"', r"\1.\2", raw.partition("#")[0]).translate(_SPELLINGS).strip()
        if parts := _GROUND_CONTROL.fullmatch(line):
            line = f"{parts[2]} {parts[3]}"
        parts = _LINE.fullmatch(line)
        if not (parts and re.fullmatch(wanted, name := parts[1].upper())):
            if re.search(rf"\b({wanted})\b", line):
                raise _unreadable(path, number, raw)
            continue
        text = parts[3] if parts[2] == "," else parts[3].replace(",", ".")
        if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
            raise _unreadable(path, number, raw)
        if found.setdefault(name, float(text)) != float(text):
            raise InputError.about(path, f"line {number} gives {name} a second, different value. Keep one of the two.")
    if not found:
        cause = (
            "it holds none of ArduPlane's parameters. Save the full list in Mission Planner, or name a log with --log."
        )
        raise InputError.about(path, cause)
    return found


def parameter_text(parameters: Mapping[str, float], comments: Iterable[str]) -> str:
    """As Mission Planner writes it: a name, a comma and a plain decimal number."""
    values = {name: f"{value:.6f}".rstrip("0").rstrip(".") for name, value in sorted(parameters.items())}
    lines = [*(f"# {one_line(comment)}" for comment in comments), *(f"{name},{text}" for name, text in values.items())]
    return "\n".join(lines) + "\n"


def _unreadable(path: PathLike, number: int, line: str) -> InputError:
    cause = f"line {number}, '{one_line(line.strip()):.60}', is not one name and one number."
    return InputError.about(path, f"{cause} Write it as in 'RLL_RATE_P,0.08', with a decimal point.")
