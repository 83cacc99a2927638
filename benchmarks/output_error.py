"""Output error against aeroid's, on the same simulated records: processor time and accuracy.

aeroid fits one unbroken record from a known initial state, so that is the problem: open-loop inputs on every surface,
measured deflections, vanes, no steady wind and no sensor biases. It integrates sysid's own compiled equations, and is
given the true initial state, the sensors' noise levels, and sysid's equation-error values to start from.
sysid gets the record alone, and its time is that of the whole of `fit`.
"""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace

import aeroid
import numpy as np
from measuring import best

from sysid.aircraft.model import Model
from sysid.aircraft.terms import KEY_DERIVATIVES
from sysid.common.signals import CONTROLS
from sysid.flight.flight import DEFAULT_RATE, Flight
from sysid.identify.fitting import fit
from sysid.physics.plant import build_plant, motion
from sysid.physics.trim import surfaces_of, trim
from sysid.physics.vectors import OUTPUTS, Output, State
from sysid.simulation.airframes import Airframe, random_airframe
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate
from sysid.simulation.sensors import Sensors

SENSORS = Sensors(gyro_bias=0.0, accelerometer_bias=0.0, vane_noise=0.004)
STATES = ("u", "v", "w", "p", "q", "r", "phi", "theta", "psi")
NOISE = {
    **dict.fromkeys(("p", "q", "r"), SENSORS.gyro_noise),
    **dict.fromkeys(("phi", "theta", "psi"), SENSORS.attitude_error),
    **dict.fromkeys(("ax", "ay", "az"), SENSORS.accelerometer_noise),
    "airspeed": SENSORS.pitot_noise,
    **dict.fromkeys(("alpha", "beta"), SENSORS.vane_noise),
}
# The kind of airframe, its mass, and the vertical RMS gust in m/s.
CASES = [(kind, mass, gusts) for gusts in (0.0, 0.3) for kind, mass in (("wing", 3.5), ("conventional", 8.0))]


def instrumented(model: Model) -> Model:
    aircraft = model.aircraft
    sensing = {
        "controls": aircraft.controls.model_copy(update={"measured": True}),
        "air_data": aircraft.air_data.model_copy(update={"flow_angles": "measured"}),
    }
    return model.model_copy(update={"aircraft": aircraft.model_copy(update=sensing)})


def record_of(frame: Airframe, gusts: float, seed: int) -> Flight:
    """Two shapes on each surface, one after the other, with no autopilot between them."""
    runs, start, starts = campaign(frame.clean, [frame.airspeed], repeats=1), 1.0, []
    for run in runs:
        starts.append(start)
        start += run.duration + run.hold
    inputs = {"t": np.concatenate([[0.0], *(begin + run.t for begin, run in zip(starts, runs, strict=True))])}
    for surface in surfaces_of(frame.clean):
        inputs[surface] = np.concatenate([[0.0], *(run.commands.get(surface, 0 * run.t) for run in runs)])
    options = {"airspeed": frame.airspeed, "turbulence": gusts, "sensors": SENSORS, "rate": DEFAULT_RATE, "seed": seed}
    return simulate(frame.clean, inputs=inputs, duration=start, **options).flight


def aeroid_fit(frame: Airframe, flight: Flight, start: Mapping[str, float]) -> Mapping[str, float]:
    level, plant = trim(frame.clean, frame.airspeed), build_plant(frame.aircraft, start)
    inputs, out, loaded = level.inputs.copy(), np.empty(OUTPUTS), [None]

    def dynamics(_: float, x: np.ndarray, controls: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        if values is not loaded[0]:
            plant.aero.values[:], loaded[0] = list(values.values()), values
        inputs[: len(CONTROLS)] = controls
        motion(plant, x, inputs, out)
        return out[: len(STATES)].copy()

    def measurement(t: float, x: np.ndarray, controls: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        dynamics(t, x, controls, values)
        return np.concatenate([x[State.p :], out[Output.ax : Output.beta + 1]])

    model = aeroid.Model(STATES, CONTROLS, dict(start), dynamics, tuple(NOISE), measurement)
    names = (*CONTROLS, *NOISE)
    data = aeroid.FlightData(flight.t, dict(zip(names, flight.stack(*names).T, strict=True)))
    weights = {name: 1 / noise for name, noise in NOISE.items()}
    with warnings.catch_warnings(action="ignore", category=aeroid.IdentifiabilityWarning):
        return aeroid.identify(model, data, list(start), weights=weights, x0=level.state).parameters


def errors_of(found: Mapping[str, float], truth: Model) -> str:
    errors = [100 * abs(found[name] / truth.values[name] - 1) for name in KEY_DERIVATIVES]
    return f"{np.median(errors):.1f} / {max(errors):.1f}"


def compare(kind: str, mass: float, gusts: float, seed: int) -> list[str]:
    frame = random_airframe(seed, kind, mass)
    frame = replace(frame, clean=instrumented(frame.clean))
    flight = record_of(frame, gusts, seed)

    def ours(method: str = "output-error") -> Mapping[str, float]:
        return fit(flight, frame.aircraft, method=method, windows=[(flight.t[0], flight.t[-1])]).model.values

    our_time, start = best(ours, time.process_time), ours("equation-error")
    began = time.process_time()
    theirs = aeroid_fit(frame, flight, start)
    their_time = time.process_time() - began
    times = [f"{their_time:.1f}", f"{our_time:.2f}", f"{their_time / our_time:.0f}"]
    errors = [errors_of(found, frame.clean) for found in (theirs, ours())]
    return [kind, f"{gusts:g}", f"{flight.t[-1]:.0f}", *times, *errors]


def main() -> None:
    print("Errors are the median / the worst of the ten key derivatives, in per cent. Target: 30 times faster.")
    layout = "{:<14}{:>12}{:>11}{:>11}{:>10}{:>14}{:>14}{:>14}".format
    times = ("record, s", "aeroid, s", "sysid, s", "times faster")
    print(layout("airframe", "gusts, m/s", *times, "aeroid error", "sysid error"))
    for seed, case in enumerate(CASES):
        print(layout(*compare(*case, seed)), flush=True)


if __name__ == "__main__":
    main()
