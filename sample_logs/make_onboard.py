"""A simulated flight as the equipment on board has it: pulse widths, pressures, and an IMU on a lever arm."""

from dataclasses import dataclass

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.arrays import Array
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.flight.flight import Mark
from sysid.physics.atmosphere import standard_pressure
from sysid.simulation.sensors import Simulation

RATE = 100.0
START = 60.0
FIELD_HEIGHT = 20.0
NOTE = "Simulated by sysid: no aircraft flew this"
_ORIGIN_DEG = (64.0, 8.0)
_EARTH_RADIUS = 6.378e6


@dataclass(frozen=True)
class Onboard:
    """Signals at `RATE`, with `t` from 0."""

    signals: dict[str, Array]
    marks: tuple[Mark, ...]
    aircraft: Aircraft

    def at_rate(self, rate: float) -> dict[str, Array]:
        return {name: values[:: round(RATE / rate)] for name, values in self.signals.items()}


def onboard(simulation: Simulation, aircraft: Aircraft) -> Onboard:
    flight, controls = simulation.flight, aircraft.controls
    assert controls.left_elevon and controls.right_elevon and controls.throttle
    signals = {"t": flight.t, **flight.signals}
    rates, arm = np.column_stack([simulation.truth[name] for name in "pqr"]), np.array(aircraft.imu.position)
    swing = np.cross(np.gradient(rates, flight.t, axis=0), arm) + np.cross(rates, np.cross(rates, arm))
    signals |= {name: flight[name] + swing[:, i] for i, name in enumerate(("ax", "ay", "az"))}
    for line, sign in ((controls.left_elevon, 1), (controls.right_elevon, -1)):
        degrees = np.degrees(flight["elevator"] + sign * flight["aileron"])
        signals[f"pulse{line.channel}"] = np.round((degrees - line.offset_deg) / line.deg_per_us)
    motor = controls.throttle
    signals[f"pulse{motor.channel}"] = np.round(motor.min_us + flight["throttle"] * (motor.max_us - motor.min_us))
    north, east = (np.cumsum(flight[name]) / RATE for name in ("vn", "ve"))
    signals |= {
        "charge_mah": np.cumsum(flight["current"]) / RATE / 3.6,
        "north": north,
        "east": east,
        "latitude": np.radians(_ORIGIN_DEG[0]) + north / _EARTH_RADIUS,
        "longitude": np.radians(_ORIGIN_DEG[1]) + east / (_EARTH_RADIUS * np.cos(np.radians(_ORIGIN_DEG[0]))),
        "altitude": FIELD_HEIGHT + flight["height"],
        "pressure": standard_pressure(FIELD_HEIGHT + flight["height"]),
        "equivalent_airspeed": flight["pitot"] * np.sqrt(flight["rho"] / SEA_LEVEL_DENSITY),
    }
    return Onboard(signals, flight.marks, aircraft)
