"""What each of PX4's servos moves. A surface is positive with its trailing edge up or to the right."""

from collections.abc import Mapping
from typing import NamedTuple

from sysid.sources.mixing import surface_of

FIRST_SERVO = 201
# CA_SV_CSn_TYPE: the roll, pitch and yaw that such a surface gives. An A-tail is a V-tail with its sides swapped.
_USUAL_TORQUES = {
    **{1: (-1, 0, 0), 2: (1, 0, 0), 15: (1, 0, 0), 3: (0, 1, 0), 4: (0, 0, 1), 5: (-1, 1, 0), 6: (1, 1, 0)},
    **{7: (0, 1, 1), 8: (0, 1, -1), 13: (0, 1, -1), 14: (0, 1, 1)},
}
_CUSTOM = 12
# Of a custom surface's largest torque. A smaller one only makes up for a coupling, such as adverse yaw.
_SIDE_EFFECT = 0.3


class Surface(NamedTuple):
    """Its deflection is `sign` times the servo's position less `trim`. `name` is empty if it is no control."""

    name: str = ""
    sign: int = 0
    trim: float = 0.0


def surfaces_of(parameters: Mapping[str, float], tailsitter: bool) -> dict[int, Surface]:
    """By output function."""
    count = int(min(parameters.get("CA_SV_CS_COUNT", 8), 8))
    found = {FIRST_SERVO + k: _surface(parameters, f"CA_SV_CS{k}_", tailsitter) for k in range(count)}
    return {function: surface for function, surface in found.items() if surface.name}


def _surface(parameters: Mapping[str, float], prefix: str, tailsitter: bool) -> Surface:
    """The allocator goes by the torques alone, so their signs count for more than the type's."""
    kind = int(parameters.get(prefix + "TYPE", 0))
    roll, pitch, yaw = (parameters.get(f"{prefix}TRQ_{axis}", 0.0) for axis in "RPY")
    stated = (-yaw, pitch, roll) if tailsitter else (roll, pitch, yaw)
    if kind == _CUSTOM:
        torque = [part * (abs(part) >= _SIDE_EFFECT * max(map(abs, stated))) for part in stated]
    else:
        torque = [
            usual and (part or usual) for usual, part in zip(_USUAL_TORQUES.get(kind, (0, 0, 0)), stated, strict=True)
        ]
    return Surface(*surface_of(*torque), parameters.get(prefix + "TRIM", 0.0))
