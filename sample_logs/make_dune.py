"""A flight as a DUNE log: IMC 5.4 packets."""

import struct
from collections.abc import Iterator

import numpy as np

from sysid.formats.lsf import Header, lsf_packet
from sysid.physics.rotations import rotation_matrix, to_body

from .make_onboard import NOTE, Onboard

_EPOCH = 1_750_000_000.0
_SYSTEM = 0x2C01
_LOGGER, _AUTOPILOT, _IMU, _SERVOS, _BATTERY, _MOTOR = 1, 2, 3, 4, 5, 6
_LABELS = {
    _LOGGER: "Logger",
    _AUTOPILOT: "Autopilot",
    _IMU: "IMU",
    _SERVOS: "Servos",
    _BATTERY: "Battery",
    _MOTOR: "Motor",
}

# Time, message id, entity and payload.
Message = tuple[float, int, int, bytes]


def lsf(flight: Onboard) -> bytes:
    messages = sorted([*_texts(flight), *_signals(flight)], key=lambda message: message[0])
    return b"".join(_packet(*message) for message in messages)


def _packet(time: float, message: int, entity: int, payload: bytes) -> bytes:
    return lsf_packet(Header(message, _EPOCH + time, _SYSTEM, entity), payload)


def _text(text: str) -> bytes:
    return struct.pack("<H", len(text)) + text.encode("ascii")


def _texts(flight: Onboard) -> Iterator[Message]:
    """LoggingControl, EntityInfo, Announce and LogBookEntry."""
    s = flight.signals
    yield 0.0, 102, _LOGGER, b"\x01" + _text("simulated")
    for entity, label in _LABELS.items():
        yield 0.0, 3, entity, bytes([entity]) + _text(label) + _text("Simulated") + bytes(4)
    place = struct.pack("<BHddf", 4, 0xFFFF, s["latitude"][0], s["longitude"][0], s["altitude"][0])
    yield 0.0, 151, _LOGGER, _text("simulated-wing") + place + _text("")
    for time, text in [(0.0, NOTE), *((mark.t, mark.text) for mark in flight.marks)]:
        yield time, 103, _LOGGER, struct.pack("<Bd", 0, _EPOCH + time) + _text("sysid") + _text(text)


def _signals(flight: Onboard) -> Iterator[Message]:
    """AngularVelocity, Acceleration, PWM, EstimatedState, IndicatedSpeed, Pressure, Voltage, Current and Rpm."""
    s = flight.at_rate(50)
    for k, time in enumerate(s["t"]):
        for message, names in ((256, ("p", "q", "r")), (257, ("ax", "ay", "az"))):
            # Single precision, as sensors give it, halves the compressed size.
            yield time, message, _IMU, struct.pack("<4d", 0, *(np.float32(s[name][k]) for name in names))
        for channel in (1, 2, 3):
            yield time, 316, _SERVOS, struct.pack("<BII", channel, 20000, int(s[f"pulse{channel}"][k]))
    s = flight.at_rate(25)
    angles = np.column_stack([s["phi"], s["theta"], (s["psi"] + np.pi) % (2 * np.pi) - np.pi])
    velocity, zero = np.column_stack([s["vn"], s["ve"], s["vd"]]), np.zeros(len(s["t"]))
    place = [s["latitude"], s["longitude"], s["altitude"], zero, zero, zero]
    motion = [angles, to_body(rotation_matrix(angles), velocity), velocity, s["p"], s["q"], s["r"]]
    for k, row in enumerate(np.column_stack([*place, *motion, zero - 1, s["height"]])):
        yield s["t"][k], 350, _AUTOPILOT, struct.pack("<2d18f", *row)
        yield s["t"][k], 352, _AUTOPILOT, struct.pack("<d", np.float32(s["equivalent_airspeed"][k]))
        yield s["t"][k], 264, _AUTOPILOT, struct.pack("<d", np.float32(s["pressure"][k] / 100))
    s = flight.at_rate(10)
    for k, time in enumerate(s["t"]):
        yield time, 251, _BATTERY, struct.pack("<f", round(s["voltage"][k], 2))
        yield time, 252, _BATTERY, struct.pack("<f", round(s["current"][k], 2))
        yield time, 250, _MOTOR, struct.pack("<h", round(s["rpm"][k]))
