"""What a fit would learn from manoeuvres that have not been flown yet. The planner asks only this module."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import pace_of
from sysid.aircraft.statistics import statistics_of
from sysid.aircraft.terms import FACTORS
from sysid.common.arrays import Array
from sysid.flight.flight import DEFAULT_RATE, Steps
from sysid.identify.data import window_choice
from sysid.identify.data.windows import MEASURED, Window, command_of
from sysid.identify.output_error import noise
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.simulation import log_parameters
from sysid.identify.output_error.uncertainty import systematic_covariance
from sysid.identify.output_error.window_fit import WindowFit
from sysid.identify.parameters import Parameters
from sysid.identify.priors import model_parameters
from sysid.physics.plant import body_of
from sysid.physics.trim import Trim
from sysid.physics.vectors import Input

__all__ = ["Parameters", "maneuver_information", "model_parameters", "systematic_covariance"]

# As fitted to autopilot logs in light turbulence, vertical gusts of about 0.3 m/s.
_LIGHT_TURBULENCE = {
    "gust": (0.006, 0.0065, 0.0075),
    "coefficient": (1e-3, 2e-4, 6e-4, 2e-4, 5e-4, 8e-5),
    "surface": (0.02,) * 3,
    "output": (0.003, 0.003, 0.002, 0.003, 0.003, 0.05, 0.05, 0.05, 0.012, 0.01, 0.01),
    "jitter": (5e-4,) * len(MEASURED),
    "velocity": (0.04, 0.01, 0.02),
    "offset": (0.015, 0.003, 0.0015, 0.003, 0.00075, 0.0003),
    "edge": (0.4,),
}
_EDGE_UNCERTAINTY, _PITOT_STRIDE = 0.02, 2


def maneuver_information(
    model: Model, level: Trim, parameters: Parameters, t: Array, commands: Mapping[str, Array]
) -> Array:
    """The information matrix of the parameters, when each surface's `commands[i]` is added to this trim from `t[i]`.

    The windows, sensors and weights are those of `fit`, and the noise is that of the model's own flights, else of light
    turbulence. Matrices of several manoeuvres add; the uncertainty of the airspeed is not in them.
    """
    second, choice = pace_of(model.aircraft) * DEFAULT_RATE, window_choice.SETTINGS
    clock = np.arange(-choice.lead * second, t[-1] * DEFAULT_RATE + choice.tail * second) / DEFAULT_RATE
    steps = {
        surface: Steps(np.r_[clock[0] - 1, t], level.inputs[Input[surface]] + np.r_[0, offsets], _EDGE_UNCERTAINTY)
        for surface, offsets in commands.items()
    }
    flown = dict.fromkeys(parameters.names, 0.0) | dict(level.derivatives) | model.servo.values
    known = {name: (value, 1.0) for name, value in flown.items()}
    rows = model_parameters(model.aircraft, [name for name in flown if name in FACTORS], given=known)
    table = Parameters([*rows, *log_parameters(0)])
    levels = noise.levels_from([*(log.noise for log in statistics_of(model).logs), _LIGHT_TURBULENCE])
    total, start = np.zeros((len(table), len(table))), level.state
    for part in window_choice.cuts(slice(0, len(clock)), second):
        window = _window(model, start, level.inputs, steps, clock[part])
        fit = WindowFit(window, level.plant, table, {})
        # The white share is one of the residuals, so these must be as large as the gusts would make them.
        fit.prepare(levels, 0.0)
        fit.window = replace(window, measured=window.measured + fit.response.sensed + fit.whitener.expected_misfit())
        fit.prepare(levels, SETTINGS.white_share)
        total[np.ix_(fit.columns, fit.columns)] += fit.information
        start = fit.response.states[-1]
    wanted = table.positions(parameters.names)
    return total[np.ix_(wanted, wanted)]


def _window(model: Model, start: Array, inputs: Array, steps: Mapping[str, Steps], t: Array) -> Window:
    sensors = model.aircraft.air_data
    absent = {"alpha", "beta"} if sensors.flow_angles != "measured" else set()
    absent |= set() if sensors.pitot else {"airspeed"}
    measured = np.tile([np.nan if output in absent else 0.0 for output in MEASURED], (len(t), 1))
    stride = np.array([_PITOT_STRIDE if output == "airspeed" else 1 for output in MEASURED])
    commands = {surface: command_of(surface, held, t) for surface, held in steps.items()}
    rows, inputs = slice(0, len(t)), np.tile(inputs, (len(t), 1))
    return Window(
        0,
        rows,
        "",
        frozenset(steps),
        t,
        1 / DEFAULT_RATE,
        measured,
        stride,
        start,
        inputs,
        commands,
        np.zeros(3),
        body_of(model.aircraft),
    )
