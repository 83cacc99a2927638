"""Random aircraft and simulated flights for tests. Results are cached, so treat them as read-only."""

from dataclasses import replace
from functools import cache

import numpy as np

from sysid.simulation.airframes import random_airframe
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate
from sysid.simulation.sensors import Sensors

airframe = cache(random_airframe)

# As ArduPilot logs: commands at 25 Hz, and a pitot that is a little off.
AUTOPILOT_LOG = Sensors(pitot_scale=1.04, command_rate=25.0)


def wing(seed=0):
    return airframe(seed, "wing", 3.5)


def conventional(seed=0):
    return airframe(seed, "conventional", 8.0)


def manned(seed=0):
    return airframe(seed, "conventional", 17000.0)


def flawed(kind="wing", seed=0):
    """An electric drone with real servos and curved aerodynamics. `kind` is `wing` or `conventional`."""
    return airframe(seed, kind, 3.5 if kind == "wing" else 5.0, flawed=True)


def breeze(frame, seed=0):
    """A level wind of a fifth of the cruise speed, from a seeded direction."""
    angle = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    return 0.2 * frame.airspeed * np.cos(angle), 0.2 * frame.airspeed * np.sin(angle), 0.0


def campaign_flight(frame, *, ice=False, speeds=(0.9, 1.15), repeats=2, seed=0, **options):
    """Multistep inputs on a racetrack in a breeze and faint gusts. `options` go to `simulate`."""
    model = frame.iced if ice else frame.clean
    runs = campaign(model, [share * frame.airspeed for share in speeds], repeats)
    usual = {"wind": breeze(frame, seed), "turbulence": 0.3, "sensors": AUTOPILOT_LOG}
    return simulate(model, runs, seed=seed, **usual | options)


def cruise_flight(frame, icing=None, *, duration=240.0, pitot_blockage=None, seed=0, **options):
    """Turns and climbs in a breeze and light turbulence. `icing` is an `Icing` or its text, such as `60:0,120:1`."""
    sensors = replace(AUTOPILOT_LOG, pitot_blockage=pitot_blockage)
    usual = {"wind": breeze(frame, seed), "turbulence": 0.77, "sensors": sensors, "airspeed": frame.airspeed}
    iced = None if icing is None else frame.iced
    return simulate(frame.clean, iced=iced, icing=icing, duration=duration, seed=seed, **usual | options)
