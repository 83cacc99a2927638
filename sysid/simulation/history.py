"""What truly happens in a simulated flight, under the autopilot or on given inputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.common.constants import FRAME
from sysid.common.problems import InputError, Notice
from sysid.common.signals import CONTROLS, RATES
from sysid.flight.flight import Mark, Steps
from sysid.physics.actuators import actuators_of, at_rest
from sysid.physics.plant import change_by_ice, with_derivatives
from sysid.physics.propulsion import Drive, on_battery
from sysid.physics.response import driven_inputs, longest_step
from sysid.physics.trim import LARGEST_ALPHA, Trim, surfaces_of
from sysid.physics.vectors import INPUTS, Input, columns
from sysid.simulation.autopilot import ABORT_ATTITUDE, Autopilot, no_autopilot
from sysid.simulation.battery import Battery, battery_for
from sysid.simulation.ice import Icing
from sysid.simulation.ice_effects import iced_power_and_rpm
from sysid.simulation.inputs import Inputs
from sysid.simulation.route import Route
from sysid.simulation.stepping import KEPT, TICK, TICKS_PER_FRAME, Controls, Surroundings, fly
from sysid.simulation.turbulence import dryden_gusts

# Metres above the ground at the start, which sets the scales of the gusts.
_HEIGHT = 100.0
_MOST_STEPS = 6_000_000
_RUNAWAY_RATE = 50.0


@dataclass(frozen=True)
class History:
    """All that happened: the true `signals` at the times `t`, and each command as it was given."""

    t: Array
    signals: Mapping[str, Array]
    commands: Mapping[str, Steps]
    marks: tuple[Mark, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def at(self, t: Array) -> dict[str, Array]:
        return {name: np.interp(t, self.t, values) for name, values in self.signals.items()}


@dataclass(frozen=True)
class Weather:
    """The air and the ice of one flight. With `left_icing`, `icing` is that of the right wing alone."""

    wind: tuple[float, float, float]
    turbulence: float
    iced: Model
    icing: Icing
    rng: np.random.Generator = field(repr=False)
    left_icing: Icing | None = None
    propeller_icing: Icing | None = None

    def severity(self, t: Array) -> Array:
        return (self.icing.at(t) + (self.left_icing or self.icing).at(t)) / 2


def on_autopilot(
    model: Model, level: Trim, pilot: Autopilot, route: Route, duration: float, weather: Weather, battery_fall: float
) -> History:
    t = TICK * np.arange(round(min(duration, route.end) / TICK) + 1, dtype=float)
    frames = FRAME * np.arange((t.size - 1) // TICKS_PER_FRAME + 1, dtype=float)
    speeds = np.interp(t, *np.array(route.points).T[:2])
    substeps = _substeps(level, t, speeds.max() / level.airspeed)
    battery = battery_for(level, battery_fall, float(t[-1]))
    signals, given = _integrate(model, level, t, speeds, weather, battery, substeps, pilot, np.zeros((0, 0)))
    commands = {
        name: Steps(frames, given[CONTROLS.index(name), : frames.size], 0.0) for name in controls_of(model, level)
    }
    marks, warnings = marks_of(route, pilot, duration)
    return History(t, signals, commands, marks, (*level.warnings, *warnings, *_beyond_the_model(t, signals)))


def on_inputs(model: Model, level: Trim, inputs: Inputs, duration: float, weather: Weather) -> History:
    t = TICK * np.arange(math.ceil(duration / TICK - 1e-6) + 1, dtype=float)
    substeps = _substeps(level, t, 1.0)
    halves = np.arange(2 * t.size * substeps + 1, dtype=float) * (TICK / substeps / 2)
    # Close rows of measured deflections are samples of a smooth motion, so each holds about its time, not from it.
    early = inputs.sample_interval / 2 if model.aircraft.controls.measured and model.version > 1 else 0.0
    given = driven_inputs(level, model.servo, inputs.t - inputs.t[0] - early, inputs.offsets, halves)
    t = t + inputs.t[0]
    speeds = np.full(t.size, level.airspeed)
    ideal = battery_for(level, 0.0, duration)
    signals, _ = _integrate(model, level, t, speeds, weather, ideal, substeps, no_autopilot(), given)
    commands = {}
    for name in controls_of(model, level):
        values = level.inputs[Input[name]] + inputs.offsets.get(name, np.zeros(inputs.t.size))
        commands[name] = Steps(inputs.t, np.clip(values, 0, 1) if name == "throttle" else values, 0.0)
    return History(t, signals, commands, (), (*inputs.warnings, *level.warnings, *_beyond_the_model(t, signals)))


def marks_of(route: Route, pilot: Autopilot, duration: float) -> tuple[tuple[Mark, ...], tuple[Notice, ...]]:
    """The start and end of each run that was flown whole, and a warning if any was given up."""
    marks = [
        Mark(time, f"{word} {maneuver.label}")
        for (start, run), aborted in zip(route.runs, pilot.aborted, strict=True)
        if not aborted and start + run.duration <= duration
        for word, time in (("start", start), ("end", start + run.duration))
        for maneuver in run.maneuvers
    ]
    if not pilot.aborted.any():
        return tuple(marks), ()
    message = (
        f"The autopilot took over from {pilot.aborted.sum()} of the {len(route.runs)} runs, at an attitude of "
        f"{math.degrees(ABORT_ATTITUDE):.0f} deg. Use smaller or shorter inputs, or calmer air."
    )
    return tuple(marks), (Notice("run-aborted", message),)


def controls_of(model: Model, level: Trim) -> tuple[str, ...]:
    """The commands that a log of this model holds."""
    rudder, throttle = "rudder" in surfaces_of(model), level.throttle is not None
    return ("elevator", "aileron", *["rudder"] * rudder, *["throttle"] * throttle)


def _integrate(
    model: Model,
    level: Trim,
    t: Array,
    speeds: Array,
    weather: Weather,
    battery: Battery,
    substeps: int,
    pilot: Autopilot,
    given: Array,
) -> tuple[dict[str, Array], Array]:
    """The true signals at the ticks `t`, and the autopilot's commands."""
    severity, propeller_ice = weather.severity(t), (weather.propeller_icing or Icing.constant(0.0)).at(t)
    asymmetry = weather.icing.at(t) - severity
    # The trim is that of the blend at the first severity.
    ice = dict.fromkeys(level.derivatives, 0.0) | change_by_ice(model, weather.iced)
    plant = with_derivatives(level.plant, {name: level.derivatives[name] - severity[0] * ice[name] for name in ice})
    plant = plant._replace(drive=on_battery(plant.drive))
    gusts = dryden_gusts(np.cumsum(speeds) * TICK, weather.turbulence, _HEIGHT, model.aircraft.span, weather.rng)
    change = np.array(list(ice.values()))
    air = Surroundings(np.array(weather.wind, float), gusts, severity, asymmetry, propeller_ice, change)
    controls = Controls(
        actuators_of(model.servo), at_rest(level.inputs[columns(Input, CONTROLS)], 0.0), battery, substeps, given
    )
    kept, commands = fly(plant, level.state, level.inputs, air, controls, pilot)
    signals = {name: table[:, i] for names, table in zip(KEPT, kept, strict=True) for i, name in enumerate(names)}
    if (lost := ~(np.max([np.abs(signals[name]) for name in RATES], axis=0) < _RUNAWAY_RATE)).any():
        raise InputError(
            f"The motion runs away after {t[lost.argmax()] - t[0]:.1f} s. The model is unstable or the inputs are too "
            "large: check its modes with 'sysid design-inputs', and that the inputs are in radians."
        )
    voltage = signals.pop("voltage")
    if plant.drive.motors.number:
        signals |= _powertrain(plant.drive, signals, voltage, propeller_ice)
    signals |= {"asymmetry": asymmetry} if weather.left_icing else {}
    signals |= {"propeller_ice": propeller_ice} if weather.propeller_icing else {}
    sunk = TICK * (np.cumsum(signals["vd"]) - (signals["vd"] + signals["vd"][0]) / 2)
    return signals | {"height": _HEIGHT - sunk, "severity": severity}, commands


def _powertrain(drive: Drive, signals: Mapping[str, Array], voltage: Array, ice: Array) -> dict[str, Array]:
    inputs = np.zeros((voltage.size, INPUTS))
    inputs[:, columns(Input, ("throttle", "rho", "voltage"))] = np.c_[signals["throttle"], signals["rho"], voltage]
    power, rpm = iced_power_and_rpm(drive, inputs, signals["airspeed"].copy(), ice)
    return {"voltage": voltage, "current": power / voltage, "rpm": rpm}


def _substeps(level: Trim, t: Array, speed_ratio: float) -> int:
    substeps = math.ceil(TICK * speed_ratio / longest_step(level))
    if substeps * t.size > _MOST_STEPS:
        raise InputError("The model's quickest mode is too quick for so long a flight. Check its inertia, or fly less.")
    return substeps


def _beyond_the_model(t: Array, signals: Mapping[str, Array]) -> tuple[Notice, ...]:
    stalled = np.abs(signals["alpha"]) > LARGEST_ALPHA
    if not stalled.any():
        return ()
    message = (
        f"Alpha passes {math.degrees(LARGEST_ALPHA):.0f} deg at {t[stalled.argmax()]:.1f} s. The model has no stall, "
        "so a real aircraft would fly otherwise from there. Use smaller inputs, a higher speed or less ice."
    )
    return (Notice("beyond-stall", message),)
