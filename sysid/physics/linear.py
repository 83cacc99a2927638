"""Small motions about level flight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysid.aircraft.model import Model, Servo
from sysid.common.arrays import Array
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.problems import InputError
from sysid.physics import equations as eq
from sysid.physics.modes import Mode, lateral_modes, longitudinal_modes
from sysid.physics.trim import Trim, inputs_of, trim

_STATES = {"longitudinal": ("airspeed", "alpha", "q", "theta"), "lateral": ("beta", "p", "r", "phi")}
_INPUTS = {"longitudinal": ("elevator", "throttle", "thrust"), "lateral": ("aileron", "rudder")}
_FORCES = {"longitudinal": ("ax", "az"), "lateral": ("ay",)}


@dataclass(frozen=True)
class LinearModel:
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
        servo = control.ss(control.tf(*control.pade(self.servo.delay, 2)) * control.tf(1, [self.servo.lag, 1]))
        direct = control.ss([], [], [], 1.0)
        drives = control.append(*(direct if name in ("throttle", "thrust") else servo for name in self.inputs))
        return control.ss(airframe * drives, **names)


def linearise(model: Model, airspeed: float | None = None, *, rho: float = SEA_LEVEL_DENSITY) -> LinearModel:
    """The linear model about level flight, by default at the fitted speed. Raises `InputError` as `trim` does."""
    level = trim(model, airspeed, rho)
    states = _STATES["longitudinal"] + _STATES["lateral"]
    inputs = inputs_of(model, level)
    forces = _FORCES["longitudinal"] + _FORCES["lateral"]
    slopes = level.slopes()
    by_state, by_input = slopes[:, : eq.PSI], slopes[:, [eq.STATES + getattr(eq, name.upper()) for name in inputs]]

    # Airspeed, α and β take the place of u, v and w. Heading acts on nothing.
    change = np.array([by_state[i] if i >= eq.STATES else np.eye(eq.PSI)[i] for i in _rows(states)])
    back = np.linalg.inv(change)
    a, b = change @ by_state[: eq.PSI] @ back, change @ by_input[: eq.PSI]
    c = np.vstack([np.eye(len(states)), by_state[_rows(forces)] @ back])
    d = np.vstack([np.zeros_like(b), by_input[_rows(forces)]])
    modes = longitudinal_modes(a[:4, :4]) | lateral_modes(a[4:, 4:])
    whole = LinearModel(a, b, c, d, states, inputs, states + forces, modes, level, model.servo)
    return whole if level.axes == "both" else whole.part(level.axes)


def _rows(names: tuple[str, ...]) -> list[int]:
    return [getattr(eq, name.upper()) for name in names]
