"""Flights of random airframes in which JSBSim computes the motion, the servos, the drive, the air and its gusts.

Only the autopilot, the battery and the sensors' errors are sysid's. Run as a script, it shows how far sysid's own
simulator is from JSBSim on the same inputs.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import jsbsim
import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import travel_of
from sysid.common.constants import FOOT, FRAME, POUND_FORCE, SLUG_PER_CUBIC_FOOT
from sysid.common.signals import SURFACES, WINDS
from sysid.design.plan import Run
from sysid.export.exporting import export_model
from sysid.export.jsbsim_actuators import TRIMS
from sysid.export.jsbsim_drive import CURRENT, RPM, VOLTAGE
from sysid.flight.flight import DEFAULT_RATE, Steps
from sysid.physics.response import respond
from sysid.physics.trim import Trim, surfaces_of, trim
from sysid.physics.vectors import OUTPUTS, STATES, Input, columns
from sysid.simulation.airframes import Airframe, random_airframe
from sysid.simulation.autopilot import SEEN, design_autopilot, steer
from sysid.simulation.battery import battery_for, terminal_voltage
from sysid.simulation.campaign import campaign
from sysid.simulation.history import History, controls_of, marks_of
from sysid.simulation.route import along_racetrack
from sysid.simulation.sensors import Sensors, Simulation, sense
from sysid.simulation.stepping import TICK, TICKS_PER_FRAME, look

_STEPS_PER_TICK = 3
_TUSTIN_DRYDEN = 4
_DIRECTIONS = ("north", "east", "down")
# Each signal's property, and the factor that makes it SI. The first nine are the state.
_SIGNALS = {
    **{name: (f"velocities/{name}-fps", FOOT) for name in "uvw"},
    **{name: (f"velocities/{name}-rad_sec", 1.0) for name in "pqr"},
    **{name: (f"attitude/{name}-rad", 1.0) for name in ("phi", "theta", "psi")},
    **{f"wind_{way[0]}": (f"atmosphere/total-wind-{way}-fps", FOOT) for way in _DIRECTIONS},
    **{f"v{way[0]}": (f"velocities/v-{way}-fps", FOOT) for way in _DIRECTIONS},
    **{f"a{axis}": (f"forces/fb{axis}-total-lbs", POUND_FORCE) for axis in "xyz"},
    **{name: (f"aero/{name}-rad", 1.0) for name in ("alpha", "beta")},
    "airspeed": ("velocities/vt-fps", FOOT),
    "elevator": ("fcs/elevator-pos-rad", 1.0),
    "aileron": ("fcs/left-aileron-pos-rad", 1.0),
    "rudder": ("fcs/rudder-pos-rad", 1.0),
    "throttle": ("fcs/throttle-pos-norm", 1.0),
    "thrust": ("forces/fbx-external-lbs", POUND_FORCE),
    "rho": ("atmosphere/rho-slugs_ft3", SLUG_PER_CUBIC_FOOT),
    "height": ("position/h-sl-ft", FOOT),
}
_ELECTRIC = {"voltage": (VOLTAGE, 1.0), "current": (CURRENT, 1.0), "rpm": (RPM, 1.0)}


class Jsbsim:
    """A model that JSBSim has loaded from its export, at the exported initial conditions."""

    def __init__(self, folder: str, model: Model, airspeed: float, dt: float) -> None:
        jsbsim.FGJSBBase().debug_lvl = 0
        aircraft, start = export_model(model, folder, to="jsbsim", airspeed=airspeed).files
        self.model, self.fdm = model, jsbsim.FGFDMExec(folder)
        self.fdm.set_dt(dt)
        if not (self.fdm.load_model(aircraft.stem) and self.fdm.load_ic(start.stem, True) and self.fdm.run_ic()):
            raise RuntimeError(f"JSBSim did not load {aircraft}")
        self.level: Trim = trim(model, airspeed, self.fdm["atmosphere/rho-slugs_ft3"] * SLUG_PER_CUBIC_FOOT)
        self.electric, nodes = self.level.plant.drive.motors.number > 0, self.fdm.get_property_manager()
        self._signals = _SIGNALS | (_ELECTRIC if self.electric else {})
        self._getters = [nodes.get_node(name).get_double_value for name, _ in self._signals.values()]
        self._factors = np.array([factor for _, factor in self._signals.values()])

    def read(self) -> np.ndarray:
        return np.array([get() for get in self._getters]) * self._factors

    def command(self, values: Sequence[float]) -> None:
        """The three deflections in radians, and perhaps the throttle."""
        for surface, value in zip(SURFACES, values, strict=False):
            self.fdm[TRIMS[surface]] = 0.0
            self.fdm[f"fcs/{surface}-cmd-norm"] = value / travel_of(self.model.aircraft.controls)
        if len(values) > 3:
            self.fdm["fcs/throttle-cmd-norm"] = values[3]

    def signals(self, rows: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        signals = dict(zip(self._signals, np.array(rows).T, strict=True))
        forces = {name: signals[name] / self.model.aircraft.mass for name in ("ax", "ay", "az")}
        return signals | forces | {"psi": np.unwrap(signals["psi"]), "severity": np.zeros(len(rows))}


@contextmanager
def loaded(model: Model, airspeed: float, dt: float) -> Iterator[Jsbsim]:
    with tempfile.TemporaryDirectory() as folder:
        yield Jsbsim(folder, model, airspeed, dt)


def jsbsim_flight(
    frame: Airframe,
    runs: Sequence[Run] = (),
    *,
    ice: bool = False,
    closed_loop: bool = False,
    turbulence: float = 0.3,
    battery_fall: float = 0.0,
    sensors: Sensors | None = None,
    seed: int = 0,
) -> Simulation:
    """These runs, or a campaign of two repeats at two speeds, in a wind of a fifth of the cruise speed.

    `turbulence` is the vertical RMS gust in m/s, and `battery_fall` is as for `simulate`. The default sensors have a
    pitot scale error of up to 6 %, and log commands at 25 Hz.
    """
    rng, model = np.random.default_rng(seed), frame.iced if ice else frame.clean
    direction, pitot_scale = rng.uniform(0, 2 * np.pi), rng.uniform(0.94, 1.06)
    wind = 0.2 * frame.airspeed * np.array([np.cos(direction), np.sin(direction), 0.0])
    route = along_racetrack(runs or campaign(model, [0.9 * frame.airspeed, 1.15 * frame.airspeed]))
    with loaded(model, route.points[0][1], TICK / _STEPS_PER_TICK) as peer:
        level = peer.level
        pilot = design_autopilot(model, route, level.rho, closed_loop)
        _start_in_wind(peer, wind, turbulence, seed)
        battery = battery_for(level, battery_fall, route.end)
        command, inputs, known_wind = level.inputs.copy(), level.inputs.copy(), wind.copy()
        results, seen, rows, given = np.empty(OUTPUTS), np.empty(SEEN), [], []
        for number in range(len(pilot.run)):
            now = peer.read()
            inputs[columns(Input, WINDS)] = now[STATES : STATES + 3]
            look(level.plant, now, inputs, known_wind, results, seen)
            steer(pilot, level.plant, number, seen, command)
            given.append(command.copy())
            peer.command(command[:4])
            for _ in range(TICKS_PER_FRAME):
                rows.append(peer.read())
                if peer.electric:
                    power = peer.fdm[VOLTAGE] * peer.fdm[CURRENT]
                    peer.fdm[VOLTAGE] = terminal_voltage(battery, TICK * len(rows), power)
                for _ in range(_STEPS_PER_TICK):
                    peer.fdm.run()
    logged = dict(zip((*SURFACES, "throttle"), np.array(given).T.copy(), strict=False))
    commands = {name: Steps(FRAME * np.arange(len(given)), logged[name], 0.0) for name in controls_of(model, level)}
    history = History(TICK * np.arange(len(rows)), peer.signals(rows), commands, *marks_of(route, pilot, route.end))
    sensors = sensors or Sensors(pitot_scale=pitot_scale, command_rate=25.0)
    return sense(history, model.aircraft, sensors, DEFAULT_RATE, rng)


def _start_in_wind(peer: Jsbsim, wind: np.ndarray, turbulence: float, seed: int) -> None:
    fdm, level = peer.fdm, peer.level
    for axis, speed in zip("ned", wind, strict=True):
        fdm[f"ic/v{axis}-fps"] += speed / FOOT
    peer.command(level.inputs[:4])
    # While JSBSim believes that it is trimming, its servos jump to their commands.
    fdm.set_trim_status(True)
    fdm.run_ic()
    fdm.set_trim_status(False)
    for way, speed in zip(_DIRECTIONS, wind, strict=True):
        fdm[f"atmosphere/wind-{way}-fps"] = speed / FOOT
    # A step of no length brings the air data up to date. The gust filters would divide by it.
    fdm.suspend_integration()
    fdm.run()
    fdm.resume_integration()
    fdm["simulation/randomseed"] = seed + 1
    fdm["atmosphere/turb-type"] = _TUSTIN_DRYDEN
    fdm["atmosphere/turbulence/milspec/windspeed_at_20ft_AGL-fps"] = 10 * turbulence / FOOT
    # Below 1000 ft the severity only switches the gusts on.
    fdm["atmosphere/turbulence/milspec/severity"] = 3 if turbulence else 0


def response_errors(model: Model, airspeed: float, dt: float) -> dict[str, float]:
    """JSBSim flies a doublet on each surface from the exported trim: each signal's RMS error over its spread.

    With an electric drive, the throttle is also opened and then closed.
    """
    edges, surfaces = 0.5 * np.arange(1, 8), surfaces_of(model)
    offsets = {s: 0.04 * np.roll([1.0, -1, 0, 0, 0, 0, 0], 2 * i) * (s in surfaces) for i, s in enumerate(SURFACES)}
    with loaded(model, airspeed, dt) as peer:
        throttle = peer.fdm["fcs/throttle-cmd-norm"]
        offsets["throttle"] = np.array([0, 0.3, 0.3, -throttle, -throttle, 0, 0]) * peer.electric
        ours, rows = respond(peer.level, model.servo, edges, offsets, 6.0, dt), []
        for held in np.searchsorted(edges, ours["t"] + 1e-9) - 1:
            rows.append(peer.read())
            peer.command(
                [getattr(peer.level, s) + offsets[s][held] for s in SURFACES] + [throttle + offsets["throttle"][held]]
            )
            peer.fdm.run()
    theirs = peer.signals(rows)
    names = ("p", "q", "r", "phi", "theta", "alpha", "beta", "ay", "az", *("ax", "throttle") * peer.electric)
    return {name: float(np.sqrt(np.mean((theirs[name] - ours[name]) ** 2)) / ours[name].std()) for name in names}


def main() -> None:
    print("Worst RMS difference from JSBSim over p q r phi theta alpha beta ay az, in % of each signal's spread")
    print(f"{'airframe':<24}{'kg':>8}{'step 1/120 s':>14}{'step 1 ms':>11}")
    for seed, flawed in [*((seed, False) for seed in range(12)), *((seed, True) for seed in range(6))]:
        frame = random_airframe(seed, flawed=flawed)
        worst = [100 * max(response_errors(frame.clean, frame.airspeed, dt).values()) for dt in (1 / 120, 0.001)]
        print(
            f"{'flawed ' * flawed + frame.aircraft.name:<24}{frame.aircraft.mass:8.1f}{worst[0]:14.1f}{worst[1]:11.1f}"
        )


if __name__ == "__main__":
    main()
