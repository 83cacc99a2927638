"""What an onboard log says of the health of the estimator, the GPS and the IMU's mount, and of arming."""

from collections.abc import Iterator

import numpy as np

from sysid.common.arrays import Mask, held
from sysid.sources import health
from sysid.sources.ardupilot.onboard import Onboard
from sysid.sources.recording import Exclusion
from sysid.sources.redundancy import Choice
from sysid.sources.streams import Stream

WANTED = ("EV", "STAT")
# An event, and a bit of the timeout status.
_YAW_RESET, _VELOCITY_TIMEOUT = 62, 2
# Hz. No fault that matters is briefer.
_RATE = 4.0


def faults(source: Onboard, ekf: str, core: Choice, imu: Choice) -> list[Exclusion]:
    """`ekf` is the message of the filter in use, `core` its primary core, and `imu` that core's IMU."""
    events, status = source.log["EV"], source.stream("STAT")
    found = health.RESET.at([*core[0][1:], *source.times(events.where(events.numbers("Id") == _YAW_RESET))])
    found += health.DISARMED.during(status.t, status.rows.numbers("Armed") == 0)
    for stream, primary in _while_in_use(source, ekf[:3] + "4", core):
        # A test ratio over 1 means that the filter rejects the measured velocity.
        sick = (stream.rows.numbers("FS") > 0) | (stream.rows.numbers("SV") > 1)
        sick |= stream.rows.numbers("TS") // _VELOCITY_TIMEOUT % 2 > 0
        found += health.ESTIMATOR.during(stream.t, sick & primary)
        jumps = np.hypot(stream.rows.numbers("OFN"), stream.rows.numbers("OFE"))
        found += health.RESET.at_changes(stream.t, np.where(primary, jumps, np.nan))
    for stream, primary in _while_in_use(source, "VIBE", imu):
        # Before 4.1 one record has the levels of the primary IMU, and a count of clips for each.
        primary = primary | ("IMU" not in stream.rows)
        clips = stream.rows.numbers(stream.rows.first_of("Clip", f"Clip{imu[1][-1]:.0f}"))
        *levels, clips = (
            np.where(primary, v, np.nan) for v in (*(stream.rows.numbers(f"Vibe{a}") for a in "XYZ"), clips)
        )
        found += health.shaken(stream.t, levels, clips)
    receivers = [source.stream(*instance) for instance in source.instances("GPS").values()]
    return found + health.without_fix(receivers, "Status", "NSats", "HDop")


def _while_in_use(source: Onboard, name: str, choice: Choice) -> Iterator[tuple[Stream, Mask]]:
    instances = source.instances(name)
    for k, (label, rows) in instances.items():
        if k in choice[1] or len(instances) == 1:
            stream = source.stream(
                label, rows.where(slice(None, None, max(int(len(rows) / (source.duration + 1) / _RATE), 1)))
            )
            yield stream, held(*choice, stream.t) == k
