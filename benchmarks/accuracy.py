"""Accuracy and coverage of `fit` on random airframes that JSBSim flies, beside the thesis's plain method."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jsbsim_flights import jsbsim_flight

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.handbook import standard_terms
from sysid.aircraft.terms import KEY_DERIVATIVES, by_coefficient
from sysid.filtering.wind_observer import with_observed_air_data
from sysid.fleet.running import Workers, run_each
from sysid.flight.flight import Flight
from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.identify.fitting import fit
from sysid.physics.aerodynamics import regressors
from sysid.physics.integration import observe
from sysid.physics.plant import build_plant
from sysid.physics.rotations import body_velocity
from sysid.physics.vectors import INPUTS, Output
from sysid.simulation.airframes import random_airframe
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


def thesis_method(flight: Flight, aircraft: Aircraft) -> dict[str, tuple[float, float]]:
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


def one_flight(case: Case, seed: int) -> dict[str, np.ndarray]:
    """For each method, the key derivatives' errors and standard errors in per cent of the truth."""
    frame, rng = random_airframe(seed), np.random.default_rng(seed)
    usual, noisiness = Sensors(pitot_scale=rng.uniform(0.94, 1.06), command_rate=25.0), 2 ** rng.uniform(-1, 1)
    noises = {name: noisiness * getattr(usual, name) for name in ("gyro_noise", "accelerometer_noise", "pitot_noise")}
    options = {"closed_loop": case.closed_loop, "turbulence": case.turbulence, "sensors": replace(usual, **noises)}
    flight = jsbsim_flight(frame, seed=seed, **options).flight
    found = {"the thesis's method": thesis_method(flight, frame.aircraft)}
    for method in ("equation-error", "output-error"):
        derivatives = fit(flight, frame.aircraft, method=method).model.derivatives
        found[method.replace("-", " ")] = {name: (entry.value, entry.std_error) for name, entry in derivatives.items()}
    true = np.array([frame.clean.values[name] for name in KEY_DERIVATIVES])
    tables = {method: np.array([entries[name] for name in KEY_DERIVATIVES]).T for method, entries in found.items()}
    return {
        method: 100 * np.array([value / true - 1, error / np.abs(true)]) for method, (value, error) in tables.items()
    }


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--airframes", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scheduler")
    options = parser.parse_args(arguments)
    print("| flights | method | median error | 95th percentile | median standard error | within two standard errors |")
    print("|---|---|---|---|---|---|")
    by_derivative = []
    for label, case in CASES.items():
        outcomes = run_each(
            partial(one_flight, case), range(options.airframes), Workers(options.jobs, options.scheduler)
        )
        for outcome in outcomes:
            if outcome.error:
                print(f"airframe {outcome.item} failed: {outcome.error}")
        results = [outcome.result for outcome in outcomes if outcome.result]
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


if __name__ == "__main__":
    import sys

    main(sys.argv[1:])
