"""From what is asked of a simulation to its flight."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sysid.aircraft.model import Model, ModelLike, as_model
from sysid.aircraft.properties import differences
from sysid.common.constants import FRAME, GRAVITY, SEA_LEVEL_DENSITY
from sysid.common.files import PathLike
from sysid.common.problems import InputError
from sysid.design.envelope import check_plan
from sysid.design.plan import Plan, Run, plan_from
from sysid.flight.flight import DEFAULT_RATE
from sysid.physics.propulsion import thrust_of
from sysid.physics.trim import LARGEST_ALPHA, Trim, default_airspeed, inputs_of, trim
from sysid.simulation.autopilot import design_autopilot
from sysid.simulation.battery import LARGEST_FALL
from sysid.simulation.history import Weather, on_autopilot, on_inputs
from sysid.simulation.ice import Icing, blended
from sysid.simulation.inputs import inputs_from
from sysid.simulation.route import Route, along_racetrack, cruise, straight
from sysid.simulation.sensors import Sensors, Simulation, sense
from sysid.simulation.stepping import TICK

LONGEST_FLIGHT = 7200.0
_USUAL_DURATION = 300.0
_AFTER_THE_ICE = 60.0


def simulate(
    model: ModelLike,
    plan: Plan | PathLike | Sequence[Run] = (),
    *,
    inputs: PathLike | Mapping[str, ArrayLike] | None = None,
    airspeed: float | None = None,
    duration: float | None = None,
    turns: bool = True,
    closed_loop: bool = False,
    ignore_limits: bool = False,
    wind: tuple[float, float, float] = (0.0, 0.0, 0.0),
    turbulence: float = 0.0,
    rho: float = SEA_LEVEL_DENSITY,
    iced: ModelLike | None = None,
    icing: Icing | str | None = None,
    left_icing: Icing | str | None = None,
    propeller_icing: Icing | str | None = None,
    battery_fall: float = 0.0,
    sensors: Sensors | None = None,
    rate: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Fly a model from level trim, heading north: on a plan, on given inputs, or else on a cruise.

    Parameters
    ----------
    model
        The aircraft to fly.
    plan
        A plan, its file, or some of its runs, flown on a racetrack at their own speeds.
    inputs
        Offsets from trim, as a table file or its columns. They are flown with no autopilot and, unless `sensors` are
        given, no sensor errors.
    airspeed
        True, in m/s. By default that of the fit.
    duration
        In seconds. By default as long as the plan, the inputs or the icing need.
    turns
        Whether a cruise has turns, climbs and changes of speed, or is straight and level.
    closed_loop
        Play the plan on top of the autopilot's feedback.
    ignore_limits
        Fly a whole plan even if it breaks its own limits.
    wind
        The air's velocity north, east and down, in m/s.
    turbulence
        The vertical RMS gust in m/s.
    rho
        The air's density in kg/m³.
    iced
        The model that the derivatives move towards.
    icing
        How they do, as for `--icing`. By default all the way, throughout.
    left_icing
        The same for the left wing alone; `icing` is then the right wing's.
    propeller_icing
        The same for an electric drive's propellers. At 1 they have 25 % less thrust and 30 % more torque.
    battery_fall
        The share of its voltage that an electric drive's battery loses over the flight, up to 0.3. Such a battery also
        sags under load. By default, and always with `inputs`, the voltage stays the drive's own.
    sensors
        The sensors' errors.
    rate
        Of the samples, in Hz. By default 40, or one that meets every row of `inputs`.
    seed
        Of the route, the gusts and the noise.

    Returns
    -------
    Simulation
        The `flight` as its sensors saw it, and the `truth`.

    Raises
    ------
    InputError
        If the model cannot fly this.

    Examples
    --------
    >>> model = sysid.load_model("clean.json")
    >>> doublet = {"t": [0, 1, 1.5, 2, 5], "elevator": [0, 0.05, -0.05, 0, 0]}
    >>> flown = sysid.simulate(model, inputs=doublet, airspeed=18)
    >>> bool(flown.truth["q"].min() < -0.1)
    True
    """
    model, iced = as_model(model), None if iced is None else as_model(iced)
    ice, runs = _icing(model, iced, icing), _runs(plan, model, ignore_limits)
    given = None if inputs is None else inputs_from(inputs)
    if rate is None:
        rate = given.matching_rate(1 / TICK) if given else DEFAULT_RATE
    if given and duration is None:
        duration = float(given.t[-1] - given.t[0])
    _check(wind, turbulence, rate, duration, seed, both=bool(runs and given))
    route_rng, gust_rng, sensor_rng = np.random.default_rng(seed).spawn(3)
    left = None if left_icing is None else _icing(model, iced, left_icing)
    propeller = Icing.parse(propeller_icing) if isinstance(propeller_icing, str) else propeller_icing
    weather = Weather(wind, turbulence, iced or model, ice, gust_rng, left, propeller)
    first = blended(model, weather.iced, float(weather.severity(np.array(given.t[0] if given else 0.0))))
    worst = blended(model, weather.iced, max(ice.severity + (left or ice).severity))
    speed = runs[0].airspeed if runs else default_airspeed(worst, rho) if airspeed is None else airspeed
    level = trim(first, speed, rho)
    _check_battery(battery_fall, level, open_loop=bool(given))
    if propeller and not level.plant.drive.motors.number:
        raise InputError("The model has no electric drive whose propeller could ice. Leave out the propeller's icing.")
    if given and duration:
        _check_length(duration)
        _check_controls(model, level, {name for name, values in given.offsets.items() if np.any(values)})
        history = on_inputs(model, level, given, duration, weather)
        return sense(history, model.aircraft, sensors or Sensors.perfect(), rate, sensor_rng)
    if level.axes != "both":
        raise InputError(f"The model is {level.axes} only, and an autopilot needs both axes. Fly it with --inputs.")
    if runs:
        route = _route_of(runs, first, level, duration or 0.0)
        duration = duration or route.end
    else:
        duration = duration or max(
            _USUAL_DURATION, max(part.t[-1] for part in (ice, left, propeller) if part) + _AFTER_THE_ICE
        )
        _check_length(duration)
        route = cruise(*_cruise_range(level, worst), duration, route_rng) if turns else straight(speed, duration)
    pilot = design_autopilot(first, route, rho, closed_loop)
    history = on_autopilot(model, level, pilot, route, duration, weather, battery_fall)
    return sense(history, model.aircraft, sensors or Sensors(), rate, sensor_rng)


def _runs(plan: Plan | PathLike | Sequence[Run], model: Model, ignore_limits: bool) -> list[Run]:
    if not isinstance(plan, Plan | str | os.PathLike):
        return list(plan)
    whole, source = plan_from(plan)
    if not ignore_limits:
        check_plan(whole, model, source)
    return whole.runs()


def _route_of(runs: list[Run], model: Model, level: Trim, shortest: float) -> Route:
    _check_controls(model, level, {maneuver.surface for run in runs for maneuver in run.maneuvers})
    for airspeed in {run.airspeed for run in runs}:
        trim(model, airspeed, level.rho)
    _check_length(shortest)
    route = along_racetrack(runs)
    route.go(max(shortest - route.end, FRAME))
    _check_length(route.end)
    return route


def _cruise_range(level: Trim, worst: Model) -> tuple[list[float], float]:
    """Speeds that can be trimmed with all the ice on, and a climb rate within the thrust and the drag."""
    speeds, spare = [level.airspeed], 0.08 * level.plant.body.mass * GRAVITY
    for speed in (0.88 * level.airspeed, 1.12 * level.airspeed):
        try:
            other = trim(worst, speed, level.rho)
        except InputError:
            continue
        if other.alpha < 0.6 * LARGEST_ALPHA and (other.throttle or 0.0) < 0.9:
            speeds.append(speed)
            if other.throttle is not None:
                spare = min(spare, thrust_of(other.plant.drive, 1.0, speed, level.rho) - other.thrust)
    return speeds, 0.6 * max(min(spare, level.thrust), 0.0) / (level.plant.body.mass * GRAVITY) * level.airspeed


def _icing(model: Model, iced: Model | None, icing: Icing | str | None) -> Icing:
    if iced and (unlike := differences(model.aircraft, iced.aircraft, {"span": 0.01, "area": 0.01})):
        raise InputError(f"The clean and the iced model differ in size ({unlike}). Give two models of one aircraft.")
    if iced is None and icing is not None:
        raise InputError("Icing needs an iced model to move towards. Give one with --iced.")
    return Icing.parse(icing) if isinstance(icing, str) else icing or Icing.constant(0.0 if iced is None else 1.0)


def _check(
    wind: Sequence[float], turbulence: float, rate: float, duration: float | None, seed: int, both: bool
) -> None:
    demands = {
        "Give either inputs or a plan, not both.": not both,
        "Give the wind as north, east and down, each under 100 m/s.": len(wind) == 3 and np.all(np.abs(wind) < 100),
        "Give a turbulence from 0 to 10 m/s.": 0 <= turbulence <= 10,
        f"Give a rate from 1 to {1 / TICK:g} Hz.": 1 <= rate <= 1 / TICK,
        "The flight would have under two samples. Give a longer --duration.": duration is None or duration * rate >= 1,
        "Give a seed of 0 or more.": seed >= 0,
    }
    if unmet := [demand for demand, met in demands.items() if not met]:
        raise InputError(" ".join(unmet))


def _check_battery(fall: float, level: Trim, open_loop: bool) -> None:
    if not 0 <= fall <= LARGEST_FALL:
        raise InputError(f"Give the battery's fall as a share of its voltage, from 0 to {LARGEST_FALL:g}.")
    if fall and open_loop:
        raise InputError("Given inputs are flown at the voltage of their trim. Leave out the battery's fall.")
    if fall and not level.plant.drive.motors.number:
        raise InputError("The model has no electric drive, and so no battery. Leave out the battery's fall.")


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
