"""The ArduPlane Lua script that plays a plan. Only numbers and fixed names go into it, never a user's text."""

import math
from collections.abc import Sequence
from importlib import resources

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.properties import calibrations, travel_of
from sysid.autopilot.playing import ENTRY_AIRSPEED, entry_attitude_deg, level_pitch_deg, scale_deg, signed_order
from sysid.common.problems import InputError
from sysid.design.envelope import Prediction
from sysid.design.plan import Plan, PlannedManeuver
from sysid.design.racetrack import Racetrack
from sysid.design.waveforms import LEVELS
from sysid.sources.ardupilot.outputs import SURFACE_FUNCTIONS

# The longest that the player takes to level the aircraft after a run, in seconds.
LEVELLING = 4.0
# Loading costs the autopilot one or two instructions for each value, of the 10000 that it allows a script at a time.
_MOST_VALUES = 3000
# The bytes that loading took in 64-bit SITL: for the script, and for each value and each table of the plan.
_HEAP, _HEAP_PER_VALUE, _HEAP_PER_TABLE, _HEAP_MARGIN = 72_000, 26, 155, 1.2
_PLACE = "nil -- sysid puts the plan here."


def heap_size(plan: Plan, predictions: Sequence[Prediction]) -> int:
    """An SCR_HEAP_SIZE in which the player loads and runs."""
    table = _lua(_runs(plan, predictions))
    needed = _HEAP + _HEAP_PER_VALUE * table.count(",") + _HEAP_PER_TABLE * table.count("{")
    return 10_000 * math.ceil(_HEAP_MARGIN * needed / 10_000)


def player_script(plan: Plan, aircraft: Aircraft, predictions: Sequence[Prediction], track: Racetrack) -> str:
    """Raises `InputError` if the plan is too long for an autopilot to load."""
    limits = plan.limits
    settings = {
        "attitude": limits.attitude_deg,
        "load_factor": limits.load_factor,
        "airspeed_change": limits.airspeed_change,
        "floor": track.floor,
        "height": track.height,
        "entry_attitude": entry_attitude_deg(limits),
        "entry_airspeed": ENTRY_AIRSPEED,
        "hold_ms": round(1000 * plan.hold),
        "level_ms": round(1000 * LEVELLING),
        "travel": math.degrees(travel_of(aircraft.controls)),
        "functions": {number: {"surface": name, "sign": sign} for number, (name, sign) in SURFACE_FUNCTIONS.items()},
        "calibrations": {
            line.channel: {"surface": name, "deg_per_us": line.deg_per_us}
            for name, line in calibrations(aircraft.controls).items()
        },
        **_runs(plan, predictions),
    }
    table = _lua(settings)
    if table.count(",") > _MOST_VALUES:
        raise InputError("The plan is too long for an autopilot to load. Split it into plans of one flight each.")
    template = resources.files("sysid.maneuvers").joinpath("player.lua").read_text(encoding="utf-8")
    return template.replace(_PLACE, table)


def _runs(plan: Plan, predictions: Sequence[Prediction]) -> dict[str, object]:
    return {"runs": [_run(prediction) for prediction in predictions], "order": signed_order(plan)}


def _run(prediction: Prediction) -> dict[object, object]:
    run = prediction.run
    inputs: dict[object, object] = {number: _input(maneuver) for number, maneuver in enumerate(run.maneuvers, start=1)}
    return {"airspeed": run.airspeed, "pitch": level_pitch_deg(prediction), **inputs}


def _input(maneuver: PlannedManeuver) -> dict[str, object]:
    keys = maneuver.model_dump(
        include={"surface", "shape", "duration", "band", "harmonics", "phases"}, exclude_none=True
    )
    keys |= {"amplitude": scale_deg(maneuver), "step_ms": round(1000 * maneuver.step), "steps": len(maneuver.values)}
    return keys | ({"levels": LEVELS[maneuver.shape]} if maneuver.shape in LEVELS else {})


def _lua(value: object, indent: str = "") -> str:
    """A Lua literal. The outer table, and tables of tables, get a line for each entry."""
    if isinstance(value, dict):
        entries = [(f"{key} = " if isinstance(key, str) else f"[{key}] = ", item) for key, item in value.items()]
    elif isinstance(value, list | tuple):
        entries = [("", item) for item in value]
    else:
        return f'"{value}"' if isinstance(value, str) else f"{value:.8g}"
    parts = [key + _lua(item, indent + "  ") for key, item in entries]
    if any(isinstance(item, dict) for _, item in entries):
        return "{\n" + "".join(f"{indent}  {part},\n" for part in parts) + indent + "}"
    return "{ " + ", ".join(parts) + " }"
