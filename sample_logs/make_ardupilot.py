"""A flight as an ArduPilot DataFlash log, with ArduPlane's record names, field names and usual rates."""

import struct
from typing import Any

import numpy as np

from .make_onboard import FIELD_HEIGHT, NOTE, START, Onboard

_PACKING = {"B": "B", "M": "B", "H": "H", "I": "I", "L": "i", "Q": "Q", "f": "f", "n": "4s", "N": "16s", "Z": "64s"}
_FORMAT_TYPE = 128
_PITOT_RATIO = 2.0
# The GPS week, and the milliseconds into it, of 10:30 UTC on 15 January 2025.
_WEEK, _MILLISECONDS = 2349, 297_018_000


class Writer:
    """DataFlash records, which `content` puts in order of time."""

    def __init__(self) -> None:
        self._records: list[tuple[float, bytes]] = []
        self._types = _FORMAT_TYPE - 1
        self._define("FMT", "BBnNZ", "Type,Length,Name,Format,Columns")

    def _define(self, name: str, characters: str, columns: str) -> struct.Struct:
        self._types += 1
        layout = struct.Struct("<3B" + "".join(_PACKING[character] for character in characters))
        texts = (name.encode(), characters.encode(), columns.encode())
        self._records.append(
            (-1.0, struct.pack("<5B4s16s64s", 0xA3, 0x95, _FORMAT_TYPE, self._types, layout.size, *texts))
        )
        return layout

    def add(self, name: str, characters: str, t: Any, **fields: Any) -> None:
        """A record at each time of `t`. A field is one value for them all, or one for each."""
        layout = self._define(name, "Q" + characters, ",".join(["TimeUS", *fields]))
        kinds = [float if c == "f" else bytes if c in "nNZ" else int for c in characters]
        columns = [
            np.broadcast_to(v, len(t)).astype(kind).tolist() for v, kind in zip(fields.values(), kinds, strict=True)
        ]
        for time, *row in zip(t, *columns, strict=True):
            microseconds = round(1e6 * (START + time))
            self._records.append((microseconds, layout.pack(0xA3, 0x95, self._types, microseconds, *row)))

    def content(self) -> bytes:
        return b"".join(record for _, record in sorted(self._records, key=lambda pair: pair[0]))


def dataflash(flight: Onboard) -> bytes:
    return records_of(flight).content()


def encounter_dataflash(flight: Onboard) -> bytes:
    """With the clock time and the air's temperature, which the icing report shows. Both are made up."""
    log, s = records_of(flight), flight.at_rate(5)
    log.add("GPS", "BBIHB", s["t"], I=0, Status=3, GMS=_MILLISECONDS + np.round(1e3 * s["t"]), GWk=_WEEK, NSats=14)
    s = flight.at_rate(1)
    log.add("HYGR", "Bf", s["t"], Id=0, Temp=np.round(-3 - 0.0065 * s["height"] + 0.4 * np.cos(s["t"] / 50), 2))
    return log.content()


def records_of(flight: Onboard) -> Writer:
    log, parameters = Writer(), parameters_of(flight)
    log.add("PARM", "Nf", [0.0] * len(parameters), Name=list(parameters), Value=list(parameters.values()))
    texts = [(0.0, "ArduPlane V4.5.0-simulated"), (0.0, NOTE), *((mark.t, mark.text) for mark in flight.marks)]
    log.add("MSG", "Z", [t for t, _ in texts], Message=[text for _, text in texts])
    log.add("MODE", "MBB", [0.0], Mode=10, ModeNum=10, Rsn=1)

    s = flight.at_rate(50)
    gyro, force = {"GyrX": s["p"], "GyrY": s["q"], "GyrZ": s["r"]}, {"AccX": s["ax"], "AccY": s["ay"], "AccZ": s["az"]}
    log.add("IMU", "Bffffff", s["t"], I=0, **gyro, **force)

    s = flight.at_rate(25)
    log.add(
        "ATT", "fff", s["t"], Roll=np.degrees(s["phi"]), Pitch=np.degrees(s["theta"]), Yaw=np.degrees(s["psi"]) % 360
    )
    place = {"PN": s["north"], "PE": s["east"], "PD": -s["height"]}
    log.add("XKF1", "Bffffff", s["t"], C=0, VN=s["vn"], VE=s["ve"], VD=s["vd"], **place)
    log.add("RCOU", "HHHH", s["t"], C1=s["pulse1"], C2=s["pulse2"], C3=s["pulse3"], C4=0)

    s = flight.at_rate(10)
    place = {"Lat": 1e7 * np.degrees(s["latitude"]), "Lng": 1e7 * np.degrees(s["longitude"])}
    log.add("POS", "LLff", s["t"], **place, Alt=s["altitude"], RelHomeAlt=s["height"])
    log.add("BARO", "Bff", s["t"], I=0, Alt=s["altitude"] - FIELD_HEIGHT, Press=s["pressure"])
    speed = s["equivalent_airspeed"]
    log.add("ARSP", "BffBBB", s["t"], I=0, Airspeed=speed, DiffPress=speed**2 / _PITOT_RATIO, U=1, H=1, Pri=0)
    # An ESC reports hundredths of volts and amperes, and whole rpm. Its instance is its output's number less one.
    supply = {"Volt": s["voltage"].round(2), "Curr": s["current"].round(2)}
    log.add("BAT", "BfffB", s["t"], Inst=0, **supply, CurrTot=s["charge_mah"].round(), H=1)
    log.add("ESC", "Bffff", s["t"], Instance=2, RPM=s["rpm"].round(), **supply, CTot=s["charge_mah"].round())
    return log


def parameters_of(flight: Onboard) -> dict[str, float]:
    parameters: dict[str, float] = {"AHRS_EKF_TYPE": 3, "SCHED_LOOP_RATE": 50, "ARSPD_RATIO": _PITOT_RATIO}
    parameters |= {"INS_GYRO_FILTER": 0, "INS_ACCEL_FILTER": 0, "MIXING_GAIN": 1}
    parameters |= dict(
        zip(("INS_POS1_X", "INS_POS1_Y", "INS_POS1_Z"), flight.aircraft.imu.position or (), strict=False)
    )
    # The left elevon, the right one, whose servo is mirrored, and the throttle.
    for channel, (function, trim, mirrored) in enumerate(((77, 1500, 0), (78, 1500, 1), (70, 1100, 0)), start=1):
        settings = {"FUNCTION": function, "MIN": 1100, "TRIM": trim, "MAX": 1900, "REVERSED": mirrored}
        parameters |= {f"SERVO{channel}_{name}": value for name, value in settings.items()}
    return parameters
