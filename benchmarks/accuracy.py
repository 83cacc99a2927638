"""Accuracy and coverage of `fit` on random airframes that JSBSim flies, beside a plain regression.

The flawed airframes lie outside the standard model, so their fits are judged by what they predict.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jsbsim_flights import jsbsim_flight

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.handbook import standard_terms
from sysid.aircraft.model import Model, density_of
from sysid.aircraft.propulsion import Propulsion
from sysid.aircraft.terms import KEY_DERIVATIVES, by_coefficient
from sysid.common.constants import FRAME
from sysid.filtering.wind_observer import with_observed_air_data
from sysid.fleet.running import Workers, run_each
from sysid.flight.flight import Flight
from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.identify.fitting import fit
from sysid.physics.aerodynamics import regressors
from sysid.physics.integration import observe
from sysid.physics.performance import performance
from sysid.physics.plant import build_plant
from sysid.physics.response import respond
from sysid.physics.rotations import body_velocity
from sysid.physics.trim import trim
from sysid.physics.vectors import INPUTS, Output
from sysid.simulation.airframes import Airframe, random_airframe
from sysid.simulation.campaign import campaign
from sysid.simulation.sensors import Sensors


@dataclass(frozen=True)
class Case:
    turbulence: float
    closed_loop: bool = False


CASES = {
    "gusts of 0.3 m/s": Case(0.3),
    "the same, closed loop": Case(0.3, closed_loop=True),
    "gusts of 0.77 m/s": Case(0.77),
}
FLAWED_CASES = {"gusts of 0.3 m/s": Case(0.3), "gusts of 0.77 m/s": Case(0.77)}


def plain_regression(flight: Flight, aircraft: Aircraft) -> dict[str, tuple[float, float]]:
    """The wind observer, commands taken for deflections, and ordinary least squares with its textbook errors."""
    flight = with_observed_air_data(flight)
    rows = np.any([(flight.t >= m.start) & (flight.t <= m.end + 2) for m in find_maneuvers(flight) if m.marked], axis=0)
    velocity = body_velocity(flight["airspeed"], flight.stack("alpha", "beta"))
    states = np.hstack([velocity, flight.stack("p", "q", "r", "phi", "theta", "psi")])
    inputs = np.pad(
        flight.stack("elevator", "aileron", "rudder", "throttle", "thrust", "rho"), ((0, 0), (0, INPUTS - 6))
    )
    accelerations = np.hstack([flight.stack("ax", "ay", "az"), np.gradient(states[:, 3:6], flight.dt, axis=0)])
    outputs = observe(build_plant(aircraft, {}), states[rows], inputs[rows], accelerations[rows])
    names, found = standard_terms("rudder" in flight), {}
    for coefficient, group in by_coefficient(names).items():
        X, z = regressors(outputs, group), outputs[:, Output[coefficient]]
        values = np.linalg.lstsq(X, z)[0]
        errors = np.sqrt(np.var(z - X @ values) * np.diag(np.linalg.pinv(X.T @ X)))
        found |= dict(zip(group, zip(values, errors, strict=True), strict=True))
    return found


def random_sensors(rng: np.random.Generator) -> Sensors:
    usual, noisiness = Sensors(pitot_scale=rng.uniform(0.94, 1.06), command_rate=25.0), 2 ** rng.uniform(-1, 1)
    noises = {name: noisiness * getattr(usual, name) for name in ("gyro_noise", "accelerometer_noise", "pitot_noise")}
    return replace(usual, **noises)


def one_flight(case: Case, seed: int) -> dict[str, np.ndarray]:
    """For each method, the key derivatives' errors and standard errors in per cent of the truth."""
    frame, sensors = random_airframe(seed), random_sensors(np.random.default_rng(seed))
    flight = jsbsim_flight(frame, seed=seed, sensors=sensors, **vars(case)).flight
    found = {"plain regression": plain_regression(flight, frame.aircraft)}
    for method in ("equation-error", "output-error"):
        derivatives = fit(flight, frame.aircraft, method=method).model.derivatives
        found[method.replace("-", " ")] = {name: (entry.value, entry.std_error) for name, entry in derivatives.items()}
    true = np.array([frame.clean.values[name] for name in KEY_DERIVATIVES])
    tables = {method: np.array([entries[name] for name in KEY_DERIVATIVES]).T for method, entries in found.items()}
    return {
        method: 100 * np.array([value / true - 1, error / np.abs(true)]) for method, (value, error) in tables.items()
    }


def flawed_flight(case: Case, seed: int) -> tuple[Airframe, Flight]:
    """The battery falls by 5 to 15 %, the current reads up to 20 % off, and every other airframe logs its rpm."""
    # The airframe has used up the first numbers of the plain seed, and the flight's errors must not follow them.
    frame, rng = random_airframe(seed, flawed=True), np.random.default_rng([seed, 1])
    sensors = replace(random_sensors(rng), current_scale=rng.uniform(0.8, 1.2), rpm_logged=seed % 2 == 0)
    flown = jsbsim_flight(frame, seed=seed, sensors=sensors, battery_fall=rng.uniform(0.05, 0.15), **vars(case))
    return frame, flown.flight


def response_error(fitted: Model, true: Model, airspeed: float) -> float:
    """In calm air, over a doublet each way on each surface: the worst RMS error of p, q, r and az, over its spread."""
    rho, names = density_of(fitted), ("p", "q", "r", "az")
    doublets = [run for run in campaign(true, [airspeed], 2, rho) if run.maneuvers[0].shape == "doublet"]

    def response(model: Model) -> np.ndarray:
        level = trim(model, airspeed, rho)
        flown = [respond(level, model.servo, run.t, run.commands, run.duration + run.hold, FRAME) for run in doublets]
        return np.hstack([[signals[name] - signals[name][0] for name in names] for signals in flown])

    expected = response(true)
    return float(np.max(np.sqrt(np.mean((response(fitted) - expected) ** 2, axis=1)) / expected.std(axis=1)))


def flawed_errors(fitted: Model, frame: Airframe) -> dict[str, np.ndarray]:
    """In per cent. The drag and the key slopes at cruise have a row of errors and one of standard errors."""
    in_same_air = frame.aircraft.model_copy(update={"air_density": density_of(fitted)})
    true = frame.clean.model_copy(update={"aircraft": in_same_air})
    found, expected = (performance(model, frame.airspeed) for model in (fitted, true))
    value, error = np.transpose(
        [(found.drag_coefficient, found.drag_std_error), *(found.slopes[name] for name in KEY_DERIVATIVES)]
    )
    truth = np.array([expected.drag_coefficient, *(expected.slopes[name][0] for name in KEY_DERIVATIVES)])
    table = 100 * np.array([value / truth - 1, error / np.abs(truth)])
    response = np.array(100 * response_error(fitted, true, frame.airspeed))
    return {"response": response, "drag": table[:, 0], "slopes": table[:, 1:]}


def one_flawed_flight(case: Case, seed: int) -> dict[tuple[str, bool], dict[str, np.ndarray]]:
    """The default fit's errors, by what the aircraft file says of the propeller and whether the log has rpm."""
    frame, flight = flawed_flight(case, seed)
    drive = frame.clean.thrust.electric
    known = {"unknown": None, "given": Propulsion(diameter=drive.diameter, kv=drive.kv, ct=drive.ct)}
    files = {label: frame.aircraft.model_copy(update={"propulsion": keys}) for label, keys in known.items()}
    return {(label, "rpm" in flight): flawed_errors(fit(flight, file).model, frame) for label, file in files.items()}


def standard_tables(run_all: Callable) -> None:
    print("| flights | method | median error | 95th percentile | median standard error | within two standard errors |")
    print("|---|---|---|---|---|---|")
    by_derivative = []
    for label, case in CASES.items():
        results = run_all(partial(one_flight, case))
        for method in results[0]:
            error, spread = np.stack([result[method] for result in results], axis=1)
            figures = (
                *np.percentile(np.abs(error), [50, 95]),
                np.median(spread),
                100 * np.mean(np.abs(error) <= 2 * spread),
            )
            print(f"| {label} | {method} | " + " | ".join(f"{figure:.1f} %" for figure in figures) + " |", flush=True)
        by_derivative.append(
            f"| {label} | "
            + " | ".join(f"{m:+.1f} ± {s:.1f}" for m, s in zip(error.mean(0), error.std(0), strict=True))
            + " |"
        )
    print("\nOutput error: mean and scatter of each derivative's error, in per cent\n")
    print("| flights | " + " | ".join(KEY_DERIVATIVES) + " |\n" + "|---" * (len(KEY_DERIVATIVES) + 1) + "|")
    print("\n".join(by_derivative))


def flawed_table(run_all: Callable) -> None:
    print("\nFlawed airframes: the median and the 95th percentile of each error\n")
    print(
        "| flights | propeller | rpm | fits | response | cruise drag | its median standard error "
        "| within two standard errors | key slopes | within two standard errors |\n" + "|---" * 10 + "|"
    )
    for label, case in FLAWED_CASES.items():
        results = run_all(partial(one_flawed_flight, case))
        for known, rpm in sorted({key for result in results for key in result}):
            fits = [result[known, rpm] for result in results if (known, rpm) in result]
            response = np.array([errors["response"] for errors in fits])
            drag, slopes = (np.stack([errors[name] for errors in fits], axis=1) for name in ("drag", "slopes"))
            cells = [label, known, "logged" if rpm else "none", str(len(fits)), _sizes(response), _sizes(drag[0])]
            cells += [f"{np.median(drag[1]):.1f} %", _coverage(*drag), _sizes(slopes[0]), _coverage(*slopes)]
            print("| " + " | ".join(cells) + " |", flush=True)


def _sizes(errors: np.ndarray) -> str:
    return "{:.1f} %, {:.1f} %".format(*np.percentile(np.abs(errors), [50, 95]))


def _coverage(errors: np.ndarray, std_errors: np.ndarray) -> str:
    return f"{100 * np.mean(np.abs(errors) <= 2 * std_errors):.0f} %"


def main(arguments: Sequence[str] = ()) -> None:
    tables = {"standard": standard_tables, "flawed": flawed_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--airframes", type=int, default=20)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scheduler")
    options = parser.parse_args(arguments)

    def run_all(job: Callable) -> list:
        outcomes = run_each(job, range(options.airframes), Workers(options.jobs, options.scheduler))
        for outcome in outcomes:
            if outcome.error:
                print(f"airframe {outcome.item} failed: {outcome.error}")
        return [outcome.result for outcome in outcomes if outcome.result]

    for name in [options.only] if options.only else tables:
        tables[name](run_all)


if __name__ == "__main__":
    import sys

    main(sys.argv[1:])
