"""Taking missing signals from a second log of the same flight, on another clock."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sysid.common.problems import InputError, Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, AUXILIARY, CONTROLS, RATES, VELOCITIES
from sysid.flight.sync.alignment import Alignment, NoMatch, align
from sysid.flight.sync.attitude import synchronised_attitude
from sysid.sources.recording import Mounting, Recording, Series
from sysid.sources.streams import paired

Key = TypeVar("Key", str, int)

# The members of a group come from one log, and those of one line stand in for each other.
_GROUPS = (
    *(ACCELERATIONS, RATES, ANGLES, VELOCITIES),
    *(("eas", "airspeed", "pitot"), ("pressure", "rho"), ("height",), ("alpha",), ("beta",), ("thrust",)),
    *((name,) for name in AUXILIARY),
)


def merged(main: Recording, other: Recording) -> Recording:
    """`main` with what only `other` has, on the clock of `main`. The offset and its quality become a warning."""
    # The airspeed of a stored flight is an estimate, and no reason to do without a pitot.
    own = {name for name in main.signals if name != "airspeed" or not main.mounting.referred}
    signals = {
        name: other.signals[name]
        for group in _GROUPS
        if not own.intersection(group)
        for name in group
        if name in other.signals
    }
    lacking = [name for name in CONTROLS if name not in main.signals and name not in main.demands]
    if "elevator" not in lacking and "rudder" in lacking and main.layout == "elevon":
        lacking.remove("rudder")
    signals |= {name: other.signals[name] for name in lacking if name in other.signals}
    demands = {name: other.demands[name] for name in lacking if name in other.demands}
    outputs = {channel: series for channel, series in other.outputs.items() if channel not in main.outputs}
    if not (signals or demands or outputs):
        cause = f"it has no signal that {main.name} lacks, so there is nothing to merge. Leave out --merge."
        raise InputError.about(other.name, cause)
    try:
        alignment = align(_comparable(main), _comparable(other))
    except NoMatch as reason:
        cause = f"its clock cannot be matched to that of {main.name}: {reason}. Are they logs of the same flight?"
        raise InputError.about(other.name, cause) from None
    signals, mounting = _with_mounting(main, other, _moved(signals, alignment, other.name))
    taken = [*signals, *demands, *(f"output {channel}" for channel in outputs)]
    takes_controls = "elevator" in lacking and not main.outputs
    taken_from = Notice("merged", f"Taken from {other.name}: {', '.join(taken)}. {alignment}")
    # The damage of both logs is told together.
    its_own = [Notice(n.code, f"In {other.name}: {n.message}") for n in other.warnings if n.code != "damaged-log"]
    return replace(
        main,
        log=replace(main.log, damage=main.log.damage + other.log.damage),
        signals={**main.signals, **signals},
        demands={**main.demands, **_moved(demands, alignment, other.name)},
        outputs={**main.outputs, **_moved(outputs, alignment, other.name)},
        output_period=other.output_period if takes_controls else main.output_period,
        layout=main.layout or other.layout,
        mounting=mounting,
        exclusions=(
            *main.exclusions,
            *(replace(e, start=alignment.moved(e.start), end=alignment.moved(e.end)) for e in other.exclusions),
        ),
        warnings=(*main.warnings, taken_from, *its_own),
    )


def _comparable(recording: Recording) -> dict[str, Series]:
    """Signals that two logs of one flight would agree on, whatever their scale and however the IMU is turned."""
    signals = recording.signals
    found = {name: signals[name] for name in ("phi", "theta", *VELOCITIES, *CONTROLS) if name in signals}
    found |= recording.demands
    found |= {f"output {channel}": series for channel, series in recording.outputs.items()}
    if airspeed := signals.get("eas") or signals.get("airspeed"):
        found["airspeed"] = airspeed
    if all(name in signals for name in RATES):
        squares = sum(paired(signals["p"], signals[name]) ** 2 for name in RATES)
        found["the body rates"] = Series(signals["p"].t, np.sqrt(squares), "")
    return found


def _moved(group: Mapping[Key, Series], alignment: Alignment, log: str) -> dict[Key, Series]:
    return {key: Series(alignment.moved(s.t), s.values, f"{s.source} of {log}") for key, s in group.items()}


def _with_mounting(main: Recording, other: Recording, taken: dict[str, Series]) -> tuple[dict[str, Series], Mounting]:
    """The mounting is that of the IMU. An attitude from the log without the IMU is turned to the body's here."""
    imu, attitude = (other if name in taken else main for name in ("p", "phi"))
    if imu is attitude:
        return taken, imu.mounting
    angles = {name: series for name, series in {**main.signals, **taken}.items() if name in ANGLES}
    if len(angles) == 3 and attitude.mounting.attitude_of_board and any(attitude.mounting.tilt):
        turned = synchronised_attitude(angles, lambda series: series.values.astype(float), attitude.mounting.tilt)
        taken = taken | {name: replace(angles[name], values=values) for name, values in turned.items()}
    return taken, replace(imu.mounting, attitude_of_board=False)
