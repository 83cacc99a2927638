"""A flight as the MAVLink packets that ArduPlane would send, and as a ground station's log of them."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sysid.common.constants import GRAVITY

from .make_ardupilot import parameters_of
from .make_onboard import NOTE, START, Onboard

_EPOCH = 1_750_000_000
_PLANE, _ARDUPILOT, _ARMED, _AUTO, _ACTIVE, _SENSORS = 1, 3, 209, 10, 4, 0x1F


def telemetry(flight: Onboard, rate: float, system: int = 1, start: float = START) -> Iterator[tuple[float, bytes]]:
    """Each packet with the autopilot's time, which begins at `start`. Samples are picked, and not averaged."""
    from pymavlink.dialects.v20 import ardupilotmega

    link = ardupilotmega.MAVLink(None, system, 1)
    for t, message in _messages(flight, link, rate, start):
        yield t, bytes(message.pack(link))
        link.seq = (link.seq + 1) % 256


def tlog(packets: Iterable[tuple[float, bytes]]) -> bytes:
    return b"".join(round(1e6 * (_EPOCH + t)).to_bytes(8, "big") + packet for t, packet in packets)


def _messages(flight: Onboard, link: Any, rate: float, start: float) -> Iterator[tuple[float, Any]]:
    parameters, signals = parameters_of(flight) | {"PTCH_TRIM_DEG": 0}, flight.signals
    for n, (name, value) in enumerate(parameters.items()):
        yield start, link.param_value_encode(name.encode(), value, 9, len(parameters), n)
    yield start, link.statustext_encode(6, NOTE.encode())
    for k, row in enumerate(np.searchsorted(signals["t"], np.arange(0, signals["t"][-1], 1 / rate) - 1e-6)):
        s = {name: float(values[row]) for name, values in signals.items()}
        t, rates, heading = start + s["t"], (s["p"], s["q"], s["r"]), (s["psi"] + np.pi) % (2 * np.pi) - np.pi
        ms, us = round(1e3 * t), round(1e6 * t)
        imu = [round(1000 * value) for value in (s["ax"] / GRAVITY, s["ay"] / GRAVITY, s["az"] / GRAVITY, *rates)]
        heights, velocity = (round(1000 * s[n]) for n in ("altitude", "height")), (s["vn"], s["ve"], s["vd"])
        place = (round(1e7 * np.degrees(s[name])) for name in ("latitude", "longitude"))
        speeds = round(s["equivalent_airspeed"], 2), round(np.hypot(s["vn"], s["ve"]))
        messages = [
            link.attitude_encode(ms, *np.round([s["phi"], s["theta"], heading], 4), 0, 0, 0),
            link.raw_imu_encode(us, *imu, 0, 0, 0),
            link.global_position_int_encode(ms, *place, *heights, *(round(100 * v) for v in velocity), 0),
            link.servo_output_raw_encode(us % (1 << 32), 0, *(int(s[f"pulse{n}"]) for n in (1, 2, 3)), 0, 0, 0, 0, 0),
            link.vfr_hud_encode(*speeds, 0, round(100 * s["throttle"]), round(s["altitude"]), 0),
        ]
        if k % max(round(rate / 5), 1) == 0:
            battery = round(1000 * s["voltage"]), round(100 * s["current"])
            messages += [link.sys_status_encode(*[_SENSORS] * 3, 0, *battery, -1, *[0] * 6)]
            messages += [link.rpm_encode(round(s["rpm"]), -1)]
        if k % round(rate) == 0:
            messages = [link.heartbeat_encode(_PLANE, _ARDUPILOT, _ARMED, _AUTO, _ACTIVE), *messages]
            messages += [link.scaled_pressure_encode(ms, s["pressure"] / 100, 0, 0)]
        yield from ((t, message) for message in messages)
