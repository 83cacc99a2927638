"""What output error would learn from a manoeuvre that has not been flown yet."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import pace_of
from sysid.common.arrays import Array
from sysid.common.signals import SURFACES
from sysid.flight.flight import DEFAULT_RATE, Steps
from sysid.identify.data.windows import LEAD, TAIL, cuts
from sysid.identify.equation_error.coefficients import with_terms
from sysid.identify.output_error import noise
from sysid.identify.output_error.cutting import command_of
from sysid.identify.output_error.simulation import MOVING, OUTPUTS, SENSOR, SHORTEST_LAG, Window, fly_window
from sysid.identify.output_error.window_fit import Piece
from sysid.physics.plant import plant_of

# As fitted to autopilot logs in light turbulence, vertical gusts of about 0.3 m/s.
_LIGHT_TURBULENCE = {
    "gust": (0.006, 0.0065, 0.0075),
    "coefficient": (1e-3, 2e-4, 6e-4, 2e-4, 5e-4, 8e-5),
    "surface": (0.02,) * 3,
    "output": (0.003, 0.003, 0.002, 0.003, 0.003, 0.05, 0.05, 0.05, 0.012, 0.01, 0.01),
    "jitter": (5e-4,) * len(OUTPUTS),
    "velocity": (0.04, 0.01, 0.02),
    "offset": (0.015, 0.003, 0.0015, 0.003, 0.00075, 0.0003),
    "edge": (0.4,),
}
_EDGE_UNCERTAINTY, _PITOT_STRIDE = 0.02, 2


def expected_noise(model: Model) -> Array:
    """The noise levels of the flights that the model was fitted to, else those of light turbulence."""
    logs = model.statistics.get("logs")
    for log in logs if isinstance(logs, list) else ():
        try:
            levels = np.concatenate([log["noise"][source] for source in noise.SOURCE]).astype(float)
            return levels.reshape(noise.FIRST_GUESS.shape)
        except (KeyError, TypeError, ValueError):
            continue
    return np.concatenate([_LIGHT_TURBULENCE[source] for source in noise.SOURCE])


def maneuver_information(
    model: Model, state: Array, inputs: Array, t: Array, commands: Mapping[str, Array], levels: Array
) -> Array:
    """The information matrix of the model's derivatives, in its order, then the servo's delay and lag.

    From trim at `state` and `inputs`, each surface's `commands[i]` is added from `t[i]`. The windows, sensors and
    weights are those of `fit`. Matrices of several manoeuvres add; the doubt in the airspeed is not in them.
    """
    pace, dt = pace_of(model.aircraft), 1 / DEFAULT_RATE
    clock = np.arange(-LEAD * pace, t[-1] + TAIL * pace, dt)
    steps = {
        column: Steps(np.r_[clock[0] - 1, t], inputs[column] + np.r_[0, commands[surface]], _EDGE_UNCERTAINTY)
        for column, surface in enumerate(SURFACES)
        if surface in commands
    }
    airframe = with_terms(plant_of(model), list(model.derivatives))
    shared = np.r_[
        list(model.values.values()), model.servo.delay, max(model.servo.lag, SHORTEST_LAG), np.zeros(len(SENSOR))
    ]
    count, start = len(model.derivatives) + 2, state[:MOVING]
    total = np.zeros((count, count))
    for rows in cuts(slice(0, len(clock)), pace / dt):
        window = _window(model, start, inputs, steps, clock[rows])
        response = fly_window(window, airframe, shared, window.first_guess())
        piece = Piece(window, np.arange(len(shared)), window.first_guess(), response)
        # The hedge is a share of the residuals, so these must be as large as the gusts would make them.
        piece.prepare(shared, levels, 0.0)
        piece.window = replace(window, measured=window.measured + response.outputs + _expected_misfit(piece.whitener))
        piece.prepare(shared, levels, noise.USUAL_HEDGE)
        total += piece.information[:count, :count]
        start = response.states[-1, :MOVING]
    return total


def _expected_misfit(whitener: noise.Whitener) -> Array:
    """The RMS by which the disturbances alone carry each output away from its simulation."""
    system = whitener.structure
    P, total = np.zeros(system.F.shape[1:]), np.zeros(len(OUTPUTS))
    for F, L, H in zip(system.F, system.L * whitener.levels[: system.L.shape[2]], system.H[1:], strict=True):
        P = F @ P @ F.T + L @ L.T
        total += np.sum(H @ P * H, axis=1)
    return np.sqrt(total / len(system.F))


def _window(model: Model, start: Array, inputs: Array, steps: Mapping[int, Steps], t: Array) -> Window:
    sensors = model.aircraft.air_data
    absent = {"alpha", "beta"} if sensors.flow_angles != "measured" else set()
    absent |= set() if sensors.pitot else {"airspeed"}
    measured = np.tile([np.nan if output in absent else 0.0 for output in OUTPUTS], (len(t), 1))
    stride = np.array([_PITOT_STRIDE if output == "airspeed" else 1 for output in OUTPUTS])
    commands = tuple(command_of(column, held, t) for column, held in steps.items())
    return Window(0, float(t[1] - t[0]), measured, stride, start, np.tile(inputs, (len(t), 1)), commands, np.zeros(3))
