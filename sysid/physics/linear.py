"""Small motions about level flight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysid.aircraft.model import ModelLike, as_model
from sysid.aircraft.servo import Servo
from sysid.common.arrays import Array
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.display import Displayed
from sysid.common.problems import InputError
from sysid.common.signals import FLOW
from sysid.common.wording import Listing, figure
from sysid.physics.actuators import transfer_function
from sysid.physics.modes import Mode, lateral_modes, longitudinal_modes
from sysid.physics.trim import Trim, inputs_of, trim
from sysid.physics.vectors import MOVING, Input, Output, State, columns

_STATES = {"longitudinal": ("airspeed", "alpha", "q", "theta"), "lateral": ("beta", "p", "r", "phi")}
_INPUTS = {"longitudinal": ("elevator", "throttle", "thrust"), "lateral": ("aileron", "rudder")}
_FORCES = {"longitudinal": ("ax", "az"), "lateral": ("ay",)}


@dataclass(frozen=True, repr=False)
class LinearModel(Displayed):
    """x' = A x + B u, y = C x + D u, in offsets from `trim`, SI units and radians.

    The states are `airspeed alpha q theta beta p r phi`, or the four of one axis; the outputs are the states and the
    specific force `ax az ay`. The inputs are the true deflections of the surfaces that the model has, then `throttle`,
    or `thrust` if there is no thrust model. `servo` is not in the matrices.

    `modes` has `short_period`, `phugoid`, `dutch_roll`, and either `roll` and `spiral` or the coupled `roll_spiral`.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    modes: Mapping[str, Mode]
    trim: Trim
    servo: Servo

    def part(self, axis: str) -> "LinearModel":
        """The `longitudinal` or the `lateral` model alone."""
        if axis not in _STATES or _STATES[axis][0] not in self.states:
            raise InputError(f"This model has no '{axis}' part. Its states are {', '.join(self.states)}.")
        states, outputs = _STATES[axis], _STATES[axis] + _FORCES[axis]
        inputs = tuple(name for name in self.inputs if name in _INPUTS[axis])
        x, u = [self.states.index(name) for name in states], [self.inputs.index(name) for name in inputs]
        y = [self.outputs.index(name) for name in outputs]
        a, b, c, d = self.A[np.ix_(x, x)], self.B[np.ix_(x, u)], self.C[np.ix_(y, x)], self.D[np.ix_(y, u)]
        modes = longitudinal_modes(a) if axis == "longitudinal" else lateral_modes(a)
        return LinearModel(a, b, c, d, states, inputs, outputs, modes, self.trim, self.servo)

    def to_control(self, servos: bool = False) -> Any:
        """A python-control `StateSpace` with named signals. It needs the `control` package.

        With `servos` the surfaces' inputs are commands, and the delay is a second-order Padé approximation.
        """
        import control

        names = {"inputs": list(self.inputs), "outputs": list(self.outputs)}
        airframe = control.ss(self.A, self.B, self.C, self.D, states=list(self.states), **names)
        if not servos:
            return airframe
        actuators = []
        for name in self.inputs:
            delay, denominator = (0.0, np.ones(1)) if name == "thrust" else transfer_function(self.servo, name)
            actuators.append(control.ss(control.tf(*control.pade(delay, 2)) * control.tf(1, denominator)))
        return control.ss(airframe * control.append(*actuators), **names)

    def _headline(self) -> str:
        return f"at {self.trim.airspeed:g} m/s, with the states {' '.join(self.states)}"

    def _listing(self) -> Listing:
        rows = [[name, figure(mode.frequency, 2), figure(mode.damping, 2)] for name, mode in self.modes.items()]
        return Listing(["mode", "frequency, rad/s", "damping"], rows, numeric=[1, 2])


def linearise(model: ModelLike, airspeed: float | None = None, *, rho: float = SEA_LEVEL_DENSITY) -> LinearModel:
    """Give the linear model about level flight.

    Parameters
    ----------
    model
        A model with at least one whole axis.
    airspeed
        True, in m/s. By default that of the fit.
    rho
        The air's density in kg/m³.

    Returns
    -------
    LinearModel
        The matrices, the `modes` and the `trim`.

    Raises
    ------
    InputError
        If the model cannot be trimmed there. The message names the speeds that would do.

    Examples
    --------
    >>> model = sysid.load_model("clean.json")
    >>> sysid.linearise(model, airspeed=18).modes["short_period"].stable
    True
    """
    model = as_model(model)
    level = trim(model, airspeed, rho)
    states = _STATES["longitudinal"] + _STATES["lateral"]
    inputs = inputs_of(model, level)
    forces = _FORCES["longitudinal"] + _FORCES["lateral"]
    by_state, by_input = level.slopes(MOVING), level.slopes([Input[name] for name in inputs])

    # Airspeed, α and β take the place of u, v and w.
    change = np.array([by_state[Output[name]] if name in FLOW else np.eye(len(MOVING))[State[name]] for name in states])
    back, rows = np.linalg.inv(change), columns(Output, forces)
    a, b = change @ by_state[MOVING] @ back, change @ by_input[MOVING]
    c = np.vstack([np.eye(len(states)), by_state[rows] @ back])
    d = np.vstack([np.zeros_like(b), by_input[rows]])
    modes = longitudinal_modes(a[:4, :4]) | lateral_modes(a[4:, 4:])
    whole = LinearModel(a, b, c, d, states, inputs, states + forces, modes, level, model.servo)
    return whole if level.axes == "both" else whole.part(level.axes)
