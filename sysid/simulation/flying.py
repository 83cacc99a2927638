"""Flying a model: under an autopilot, or on given inputs alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sysid.aircraft_properties import differences
from sysid.arrays import Array
from sysid.constants import FRAME, GRAVITY, SEA_LEVEL_DENSITY
from sysid.dynamics.equations import propeller_thrust
from sysid.dynamics.plant import plant_with_ice
from sysid.dynamics.response import INPUT_NAMES, driven_inputs, longest_step
from sysid.dynamics.trim import LARGEST_ALPHA, Trim, default_airspeed, inputs_of, surfaces_of, trim
from sysid.flight.flight import DEFAULT_RATE, Mark, Steps
from sysid.model import Model
from sysid.problems import InputError, Notice
from sysid.simulation.autopilot import ABORT_ATTITUDE, Autopilot, design_autopilot, no_autopilot
from sysid.simulation.ice import Icing, blended
from sysid.simulation.inputs import Inputs
from sysid.simulation.scenario import Excitation, PlannedRun, Route, cruise, racetrack, straight
from sysid.simulation.sensors import History, Sensors, Simulation, observe
from sysid.simulation.stepping import COLUMNS, TICK, TICKS_PER_FRAME, Drive, Surroundings, fly
from sysid.simulation.turbulence import dryden_gusts

LONGEST_FLIGHT = 7200.0
_MOST_STEPS = 6_000_000
_RUNAWAY_RATE = 50.0
_USUAL_DURATION = 300.0
_AFTER_THE_ICE = 60.0


@dataclass(frozen=True)
class _Air:
    """The weather and ice of one flight."""

    wind: tuple[float, float, float]
    turbulence: float
    height: float
    iced: Model
    icing: Icing
    rng: np.random.Generator = field(repr=False)


def simulate(
    model: Model,
    tests: Sequence[Excitation | PlannedRun] = (),
    *,
    inputs: Inputs | None = None,
    airspeed: float | None = None,
    duration: float | None = None,
    turns: bool = True,
    closed_loop: bool = False,
    wind: tuple[float, float, float] = (0.0, 0.0, 0.0),
    turbulence: float = 0.0,
    height: float = 100.0,
    rho: float = SEA_LEVEL_DENSITY,
    iced: Model | None = None,
    icing: Icing | str | None = None,
    sensors: Sensors | None = None,
    rate: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Fly `model` from level trim, heading north, in one of three ways.

    - `tests`, such as `plan.runs()`, on a racetrack at their own speeds: open loop, or on top of the autopilot's
      feedback with `closed_loop`.
    - `inputs` alone, with no autopilot and, unless `sensors` are given, no sensor errors.
    - Neither: a cruise of turns, climbs and changes of speed around `airspeed`; straight and level without `turns`.

    `wind` is the air's velocity north, east and down, and `turbulence` the vertical RMS gust, in m/s. `height` sets the
    gusts' scales; the density stays `rho`. With `iced`, the derivatives move towards it as `icing` says, by default
    all the way throughout. `rate` is 40 Hz, or one that meets every row of `inputs`.
    Raises `InputError` if the model cannot fly this.
    """
    ice = _icing(model, iced, icing)
    if rate is None:
        rate = inputs.matching_rate(1 / TICK) if inputs else DEFAULT_RATE
    if inputs and duration is None:
        duration = float(inputs.t[-1] - inputs.t[0])
    _check(wind, turbulence, height, rate, duration, seed, both=bool(tests) and inputs is not None)
    route_rng, gust_rng, sensor_rng = np.random.default_rng(seed).spawn(3)
    air = _Air(wind, turbulence, height, iced or model, ice, gust_rng)
    first = blended(model, air.iced, float(ice.at(np.array(inputs.t[0] if inputs else 0.0))))
    worst = blended(model, air.iced, max(ice.severity))
    excitations = [Excitation.of(test) for test in tests]
    speed = excitations[0].airspeed if tests else default_airspeed(worst, rho) if airspeed is None else airspeed
    level = trim(first, speed, rho)
    if inputs and duration:
        history = _on_inputs(model, level, inputs, duration, air)
        return observe(history, model.aircraft, sensors or Sensors.perfect(), rate, sensor_rng)
    if tests:
        _check_length(max(duration or 0.0, sum(float(test.edges[-1]) for test in excitations)))
        route = racetrack(excitations)
        _check_controls(model, level, {name for test in excitations for name in test.offsets})
        for other in {test.airspeed for test in excitations}:
            trim(first, other, rho)
        route.go(max((duration or 0.0) - route.end, FRAME))
        duration = duration or route.end
    else:
        duration = duration or max(_USUAL_DURATION, ice.t[-1] + _AFTER_THE_ICE)
        _check_length(duration)
        route = cruise(*_cruise_range(level, worst), duration, route_rng) if turns else straight(speed, duration)
    if level.axes != "both":
        raise InputError(f"The model is {level.axes} only, and an autopilot needs both axes. Fly it with --inputs.")
    _check_length(route.end if tests else duration)
    history = _on_autopilot(model, level, design_autopilot(first, route, rho, closed_loop), route, duration, air)
    return observe(history, model.aircraft, sensors or Sensors(), rate, sensor_rng)


def marks_of(route: Route, pilot: Autopilot, duration: float) -> tuple[tuple[Mark, ...], tuple[Notice, ...]]:
    """The start and end of each test that was flown whole, and a warning if any was given up."""
    marks = [
        Mark(time, f"{word} {label}")
        for (start, test), aborted in zip(route.tests, pilot.aborted, strict=True)
        if not aborted and test.label and start + test.edges[-1] <= duration
        for word, time in (("start", start), ("end", start + float(test.edges[-1])))
        for label in test.label.split("+")
    ]
    if not pilot.aborted.any():
        return tuple(marks), ()
    message = (
        f"The autopilot took over from {pilot.aborted.sum()} of the {len(route.tests)} test inputs, at an attitude of "
        f"{math.degrees(ABORT_ATTITUDE):.0f} deg. Use smaller or shorter inputs, or calmer air."
    )
    return tuple(marks), (Notice("test-aborted", message),)


def controls_of(model: Model, level: Trim) -> tuple[str, ...]:
    """The commands that a log of this model holds."""
    rudder, throttle = "rudder" in surfaces_of(model), level.throttle is not None
    return ("elevator", "aileron", *["rudder"] * rudder, *["throttle"] * throttle)


def _on_autopilot(model: Model, level: Trim, pilot: Autopilot, route: Route, duration: float, air: _Air) -> History:
    t = TICK * np.arange(round(min(duration, route.end) / TICK) + 1, dtype=float)
    frames = FRAME * np.arange((t.size - 1) // TICKS_PER_FRAME + 1, dtype=float)
    speeds = np.interp(t, *np.array(route.points).T[:2])
    substeps = _substeps(level, t, speeds.max() / level.airspeed)
    drive = Drive(model.servo.delay, model.servo.lag, substeps, np.zeros((0, 5)))
    signals, given = _integrate(model, level, t, speeds, air, drive, pilot)
    commands = {
        name: Steps(frames, given[: frames.size, INPUT_NAMES.index(name)].copy(), 0.0)
        for name in controls_of(model, level)
    }
    marks, warnings = marks_of(route, pilot, duration)
    return History(t, signals, commands, marks, (*level.warnings, *warnings, *_beyond_the_model(t, signals)))


def _on_inputs(model: Model, level: Trim, inputs: Inputs, duration: float, air: _Air) -> History:
    _check_length(duration)
    _check_controls(model, level, {name for name, values in inputs.offsets.items() if np.any(values)})
    t = TICK * np.arange(math.ceil(duration / TICK - 1e-6) + 1, dtype=float)
    substeps = _substeps(level, t, 1.0)
    halves = np.arange(2 * t.size * substeps + 1, dtype=float) * (TICK / substeps / 2)
    given = driven_inputs(level, model.servo, inputs.t - inputs.t[0], inputs.offsets, halves)
    t = t + inputs.t[0]
    speeds = np.full(t.size, level.airspeed)
    signals, _ = _integrate(model, level, t, speeds, air, Drive(0.0, 0.0, substeps, given), no_autopilot())
    commands = {}
    for name in controls_of(model, level):
        values = level.inputs[INPUT_NAMES.index(name)] + inputs.offsets.get(name, np.zeros(inputs.t.size))
        commands[name] = Steps(inputs.t, np.clip(values, 0, 1) if name == "throttle" else values, 0.0)
    return History(t, signals, commands, (), (*inputs.warnings, *level.warnings, *_beyond_the_model(t, signals)))


def _integrate(
    model: Model, level: Trim, t: Array, speeds: Array, air: _Air, drive: Drive, pilot: Autopilot
) -> tuple[dict[str, Array], Array]:
    """The true signals at the ticks `t`, and the autopilot's commands."""
    severity = air.icing.at(t)
    # The trim's plant is the blend at the first severity, followed by whatever stands in for a missing axis.
    change = plant_with_ice(model, air.iced)[1]
    change = np.pad(change, (0, level.plant.values.size - change.size))
    plant = level.plant._replace(values=level.plant.values - severity[0] * change)
    gusts = dryden_gusts(np.cumsum(speeds) * TICK, air.turbulence, air.height, plant.span, air.rng)
    surroundings = Surroundings(np.array(air.wind, float), gusts, severity, change)
    record, commands = fly(plant, level.state, level.inputs, surroundings, drive, pilot)
    signals = dict(zip(COLUMNS, record.T, strict=True))
    if (lost := ~(np.abs(record[:, :3]).max(axis=1) < _RUNAWAY_RATE)).any():
        raise InputError(
            f"The motion runs away after {t[lost.argmax()] - t[0]:.1f} s. The model is unstable or the inputs are too "
            "large: check its modes with 'sysid design-inputs', and that the inputs are in radians."
        )
    # The uncompiled function takes whole arrays.
    signals["thrust"] += propeller_thrust.py_func(plant, signals["throttle"], signals["airspeed"], level.rho)  # type: ignore[attr-defined]
    sunk = TICK * (np.cumsum(signals["vd"]) - (signals["vd"] + signals["vd"][0]) / 2)
    return signals | {"height": air.height - sunk, "severity": severity}, commands


def _substeps(level: Trim, t: Array, speed_ratio: float) -> int:
    substeps = math.ceil(TICK * speed_ratio / longest_step(level))
    if substeps * t.size > _MOST_STEPS:
        raise InputError("The model's quickest mode is too quick for so long a flight. Check its inertia, or fly less.")
    return substeps


def _cruise_range(level: Trim, worst: Model) -> tuple[list[float], float]:
    """Speeds that can be trimmed with all the ice on, and a climb rate within the thrust and the drag."""
    speeds, spare = [level.airspeed], 0.08 * level.plant.mass * GRAVITY
    for speed in (0.88 * level.airspeed, 1.12 * level.airspeed):
        try:
            other = trim(worst, speed, level.rho)
        except InputError:
            continue
        if other.alpha < 0.6 * LARGEST_ALPHA and (other.throttle or 0.0) < 0.9:
            speeds.append(speed)
            if other.throttle is not None:
                spare = min(spare, propeller_thrust(other.plant, 1.0, speed, level.rho) - other.thrust)
    return speeds, 0.6 * max(min(spare, level.thrust), 0.0) / (level.plant.mass * GRAVITY) * level.airspeed


def _beyond_the_model(t: Array, signals: Mapping[str, Array]) -> tuple[Notice, ...]:
    stalled = np.abs(signals["alpha"]) > LARGEST_ALPHA
    if not stalled.any():
        return ()
    message = (
        f"Alpha passes {math.degrees(LARGEST_ALPHA):.0f} deg at {t[stalled.argmax()]:.1f} s. The model has no stall, "
        "so a real aircraft would fly otherwise from there. Use smaller inputs, a higher speed or less ice."
    )
    return (Notice("beyond-stall", message),)


def _icing(model: Model, iced: Model | None, icing: Icing | str | None) -> Icing:
    if iced and (unlike := differences(model.aircraft, iced.aircraft, {"span": 0.01, "area": 0.01})):
        raise InputError(f"The clean and the iced model differ in size ({unlike}). Give two models of one aircraft.")
    if iced is None and icing is not None:
        raise InputError("Icing needs an iced model to move towards. Give one with --iced.")
    return Icing.parse(icing) if isinstance(icing, str) else icing or Icing.constant(0.0 if iced is None else 1.0)


def _check(
    wind: Sequence[float], turbulence: float, height: float, rate: float, duration: float | None, seed: int, both: bool
) -> None:
    demands = {
        "Give either inputs or tests, not both.": not both,
        "Give the wind as north, east and down, each under 100 m/s.": len(wind) == 3 and np.all(np.abs(wind) < 100),
        "Give a turbulence from 0 to 10 m/s.": 0 <= turbulence <= 10,
        "Give a height from 0 to 30000 m.": 0 <= height <= 30000,
        f"Give a rate from 1 to {1 / TICK:g} Hz.": 1 <= rate <= 1 / TICK,
        "The flight would have under two samples. Give a longer --duration.": duration is None or duration * rate >= 1,
        "Give a seed of 0 or more.": seed >= 0,
    }
    if unmet := [demand for demand, met in demands.items() if not met]:
        raise InputError(" ".join(unmet))


def _check_length(duration: float) -> None:
    if duration > LONGEST_FLIGHT:
        raise InputError(f"The flight would last {duration:.6g} s, and the limit is {LONGEST_FLIGHT:g} s. Shorten it.")


def _check_controls(model: Model, level: Trim, moved: set[str]) -> None:
    known = inputs_of(model, level)
    if absent := sorted(moved - set(known)):
        raise InputError(
            f"The inputs move the {' and the '.join(absent)}, but the model answers only to {', '.join(known)}. "
            "Remove those inputs, or add their terms to the model."
        )
