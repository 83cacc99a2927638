"""From what each surface does to elevator, aileron and rudder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sysid.common.arrays import Array
from sysid.common.problems import Notice
from sysid.common.signals import CONTROLS
from sysid.sources.recording import Exclusion, Recording, Series
from sysid.sources.streams import blend, paired


@dataclass(frozen=True)
class Rigging:
    """The fields of a `Recording` that follow from an autopilot's outputs."""

    outputs: Mapping[int, Series]
    demands: Mapping[str, Series]
    functions: Mapping[int, str]
    layout: str | None
    exclusions: tuple[Exclusion, ...]
    warnings: tuple[Notice, ...]

    def added_to(self, recording: Recording) -> Recording:
        return replace(
            recording,
            outputs=self.outputs,
            demands={**recording.demands, **self.demands},
            functions=self.functions,
            layout=self.layout,
            exclusions=(*self.exclusions, *recording.exclusions),
            warnings=(*self.warnings, *recording.warnings),
        )


def unmix(surfaces: Mapping[str, Series]) -> dict[str, Series]:
    """Surfaces are named as in the aircraft file. Each of a pair is positive with its trailing edge down.

    A surface that serves one axis alone takes precedence over a pair that serves two.
    """
    controls = {}
    if "left_elevon" in surfaces and "right_elevon" in surfaces:
        controls["elevator"] = blend(surfaces["left_elevon"], surfaces["right_elevon"], 1)
        controls["aileron"] = blend(surfaces["left_elevon"], surfaces["right_elevon"], -1)
    if "left_vtail" in surfaces and "right_vtail" in surfaces:
        controls["elevator"] = blend(surfaces["left_vtail"], surfaces["right_vtail"], 1)
        # Seen from behind, a left ruddervator that goes down also goes left.
        controls["rudder"] = blend(surfaces["left_vtail"], surfaces["right_vtail"], -1)
    if "left_aileron" in surfaces and "right_aileron" in surfaces:
        controls["aileron"] = blend(surfaces["left_aileron"], surfaces["right_aileron"], -1)
    return controls | {name: surfaces[name] for name in CONTROLS if name in surfaces}


def surface_of(roll: float, pitch: float, yaw: float) -> tuple[str, int]:
    """The surface that gives such a torque, and the sign that makes its deflection ours. No name for no torque."""
    up = int(np.sign(pitch))
    if up and roll:
        return "left_elevon" if up * roll < 0 else "right_elevon", -up
    if up and yaw:
        return "left_vtail" if up * yaw > 0 else "right_vtail", -up
    if up or roll:
        return ("elevator", -up) if up else ("aileron", int(np.sign(roll)))
    return ("rudder", -int(np.sign(yaw))) if yaw else ("", 0)


def mean_of(outputs: list[Series], combine: Callable[..., Array] = np.mean) -> Series:
    """The mean of outputs that do one job, or another measure of them."""
    if len(outputs) == 1:
        return outputs[0]
    values = combine([paired(outputs[0], output) for output in outputs], axis=0)
    return Series(outputs[0].t, values, ", ".join(output.source for output in outputs))
