"""From the truth to what an autopilot would have logged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.arrays import Array
from sysid.common.display import Displayed
from sysid.common.files import PathLike, replacing
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, CONTROLS, RATES, UNITS, VELOCITIES
from sysid.common.wording import Listing
from sysid.flight.flight import Flight, Origin, Steps
from sysid.physics.actuators import lagged
from sysid.simulation.history import History

_DRIFT_TIME = 5.0
_USUAL_VANE_NOISE = 0.004
# The speed controller chops the current.
_CURRENT_NOISINESS = 5.0


@dataclass(frozen=True, kw_only=True)
class Sensors:
    """Standard deviations in SI units; the defaults are those of a small drone's autopilot.

    Noise is white, for each sample. A bias is drawn once for each axis. The errors of attitude, velocity and height are
    a navigation filter's, and wander over seconds. The pitot reads `pitot_scale` times the airspeed; `pitot_blockage`
    is (start, end, share): between those times its reading falls to that share, and stays there. `vane_noise` None
    means no vanes. Commands are logged at `command_rate` in Hz; None logs each change as it happens.

    An electric drive logs its voltage, its current and, if `rpm_logged`, its rpm. `powertrain_noise` is a share of each
    reading, and five times as large for the current, whose sensor reads `current_scale` times the truth.
    """

    gyro_noise: float = 0.004
    gyro_bias: float = 0.001
    accelerometer_noise: float = 0.08
    accelerometer_bias: float = 0.04
    attitude_error: float = 0.003
    velocity_error: float = 0.05
    height_error: float = 0.3
    pitot_noise: float = 0.2
    pitot_scale: float = 1.0
    pitot_blockage: tuple[float, float, float] | None = None
    vane_noise: float | None = None
    command_rate: float | None = None
    powertrain_noise: float = 0.002
    current_scale: float = 1.0
    rpm_logged: bool = True

    @classmethod
    def perfect(cls) -> "Sensors":
        """No error at all, and vanes."""
        return cls(
            gyro_noise=0.0,
            gyro_bias=0.0,
            accelerometer_noise=0.0,
            accelerometer_bias=0.0,
            attitude_error=0.0,
            velocity_error=0.0,
            height_error=0.0,
            pitot_noise=0.0,
            vane_noise=0.0,
            powertrain_noise=0.0,
        )


@dataclass(frozen=True, repr=False)
class Simulation(Displayed):
    """A simulated flight as its sensors saw it, and the `truth` at the same times.

    The truth has every signal of a flight, with true deflections in place of commands, and `severity`; also `asymmetry`
    and `propeller_ice` if there was such ice.
    """

    flight: Flight
    truth: Mapping[str, Array]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.flight.warnings

    def save_truth(self, path: PathLike) -> None:
        """Write the truth as CSV, whole or not at all."""
        names = [name for name in (*UNITS, "asymmetry", "propeller_ice", "severity") if name in self.truth]
        table = np.column_stack([self.flight.t, *(self.truth[name] for name in names)])
        with replacing(path) as partial:
            np.savetxt(
                partial, table, ["%.6f"] + ["%.7g"] * len(names), ",", header=",".join(["t", *names]), comments=""
            )

    def _headline(self) -> str:
        return self.flight._headline()

    def _listing(self) -> Listing:
        return self.flight._listing()


def sense(history: History, aircraft: Aircraft, sensors: Sensors, rate: float, rng: np.random.Generator) -> Simulation:
    """Sample at `rate`. The aircraft file says whether there are a pitot, vanes and measured deflections."""
    t = history.t[0] + np.arange(math.floor((history.t[-1] - history.t[0]) * rate + 1e-6) + 1) / rate
    truth = history.at(t)
    signals = _measured(t, truth, aircraft, sensors, rng)
    commands = {name: _logged(steps, t, sensors.command_rate) for name, steps in history.commands.items()}
    if aircraft.controls.measured:
        commands = {name: Steps(t, truth[name], 1 / rate) for name in commands}
    signals |= {name: steps.at(t) for name, steps in commands.items()}
    if "throttle" not in commands:
        signals["thrust"] = truth["thrust"]
    command_rate = sensors.command_rate or rate
    flying = np.ones(t.size, bool)
    flight = Flight(
        name="simulation",
        t=t,
        signals={name: signals[name] for name in UNITS if name in signals},
        commands=commands,
        airborne=flying,
        usable=flying.copy(),
        origins={name: Origin("simulated", command_rate if name in CONTROLS else rate) for name in signals},
        marks=history.marks,
        layout=aircraft.controls.layout,
        warnings=history.warnings,
    )
    return Simulation(flight, truth)


def _measured(
    t: Array, truth: Mapping[str, Array], aircraft: Aircraft, sensors: Sensors, rng: np.random.Generator
) -> dict[str, Array]:
    # Each signal has its own random stream, so that changing one sensor leaves the others as they were.
    streams = dict(zip(UNITS, rng.spawn(len(UNITS)), strict=True))

    def noisy(name: str, noise: float, bias: float = 0.0) -> Array:
        return truth[name] + streams[name].normal(0, bias) + streams[name].normal(0, noise, t.size)

    def drifting(name: str, error: float) -> Array:
        """A Gauss-Markov process is white noise through a first-order lag."""
        white = streams[name].normal(0, error, t.size)
        white[1:] /= math.sqrt(math.tanh((t[1] - t[0]) / (2 * _DRIFT_TIME)))
        return truth[name] + lagged(t, white, _DRIFT_TIME, start=white[0])

    def scattered(name: str, share: float) -> Array:
        return truth[name] * streams[name].normal(1, share, t.size)

    signals = {name: noisy(name, sensors.gyro_noise, sensors.gyro_bias) for name in RATES}
    signals |= {n: noisy(n, sensors.accelerometer_noise, sensors.accelerometer_bias) for n in ACCELERATIONS}
    signals |= {name: drifting(name, sensors.attitude_error) for name in ANGLES}
    signals |= {name: drifting(name, sensors.velocity_error) for name in VELOCITIES}
    signals |= {"height": drifting("height", sensors.height_error), "rho": truth["rho"]}
    if aircraft.air_data.pitot:
        start, end, share = sensors.pitot_blockage or (0.0, 1.0, 1.0)
        scale = sensors.pitot_scale * np.interp(t, [start, end], [1.0, share])
        signals["airspeed"] = signals["pitot"] = scale * noisy("airspeed", sensors.pitot_noise)
    if sensors.vane_noise is not None or aircraft.air_data.flow_angles == "measured":
        noise = _USUAL_VANE_NOISE if sensors.vane_noise is None else sensors.vane_noise
        signals |= {name: noisy(name, noise) for name in ("alpha", "beta")}
    if "voltage" in truth:
        share = sensors.powertrain_noise
        signals |= {name: scattered(name, share) for name in ("voltage", *["rpm"] * sensors.rpm_logged)}
        signals["current"] = sensors.current_scale * scattered("current", _CURRENT_NOISINESS * share)
    return signals


def _logged(given: Steps, t: Array, rate: float | None) -> Steps:
    """The logger's clock is off the servo frames by a quarter period: at 25 Hz, changes are 10 or 30 ms old."""
    if rate is None:
        return given
    times = np.concatenate([t[:1], np.arange(t[0] + 0.25 / rate, t[-1], 1 / rate)])
    return Steps(times, given.at(times), 1 / rate)
