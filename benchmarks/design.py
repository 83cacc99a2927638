"""Predicted standard errors against the scatter of fits, and the plan against fixed timings.

Every flight is simulated. Run: python benchmarks/design.py [FLIGHTS]
"""

import sys
import time

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.terms import KEY_DERIVATIVES, airspeed_power
from sysid.design.envelope import Envelope
from sysid.design.plan import Run, load_plan
from sysid.design.planning import Design, design_inputs
from sysid.identify.fitting import fit
from sysid.simulation.airframes import random_airframe
from sysid.simulation.flying import simulate
from sysid.simulation.route import along_racetrack
from sysid.simulation.sensors import Sensors


def flight_time(runs: list[Run]) -> float:
    """As simulated, with the turns."""
    return along_racetrack(runs).end


def fixed_timings(design: Design) -> list[Run]:
    """The X8 campaign's four inputs, as large as the plan's limits allow, in turn for at least the plan's time."""
    level = design.linear.trim
    envelope = Envelope(design.model, level, design.plan.limits)
    four = {run.name: run for run in load_plan("x8-campaign").distinct_runs()}.values()
    sized = [envelope.largest(Run(run.maneuvers, design.plan.hold).changed(airspeed=level.airspeed)) for run in four]
    runs: list[Run] = []
    while not runs or flight_time(runs) < flight_time(design.plan.runs()):
        repeat, index = divmod(len(runs), len(sized))
        runs.append(sized[index].scaled((-1) ** repeat))
    return runs


def fit_errors(truth: Model, runs: list[Run], flights: int) -> tuple[np.ndarray, np.ndarray]:
    """The RMS relative error of each key derivative, over flights in a breeze and light turbulence.

    The second result leaves out the error of the pitot's calibration, which the turns decide and no input can change.
    """
    sensors, powers = Sensors(pitot_scale=1.04, command_rate=25.0), np.array([*map(airspeed_power, KEY_DERIVATIVES)])
    ratios = []
    for seed in range(flights):
        wind = 0.2 * runs[0].airspeed * np.array([np.cos(seed), np.sin(seed), 0])
        flight = simulate(truth, runs, wind=tuple(wind), turbulence=0.3, sensors=sensors, seed=seed).flight
        model = fit(flight, truth.aircraft).model
        ratio = np.array([model.values[name] / truth.values[name] for name in KEY_DERIVATIVES])
        ratios.append([ratio, ratio * (model.conditions.pitot_scale * sensors.pitot_scale) ** powers])
    whole, from_inputs = np.sqrt(np.mean((np.array(ratios) - 1) ** 2, axis=0))
    return whole, from_inputs


def predicted_errors(design: Design) -> np.ndarray:
    by_name = {entry.name: entry.alone / abs(entry.value) for entry in design.precisions if entry.is_key}
    return np.array([by_name[name] for name in KEY_DERIVATIVES])


def main() -> None:
    flights = int(sys.argv[1]) if len(sys.argv) > 1 else 8
    print(f"RMS error in per cent over {flights} simulated flights")
    print(" " * 14 + "".join(f"{name:>9}" for name in (*KEY_DERIVATIVES, "median")))
    for kind, mass in (("wing", 3.5), ("conventional", 8.0)):
        frame, start = random_airframe(1, kind, mass), time.process_time()
        design = design_inputs(frame.clean, frame.airspeed)
        print(f"{kind}, {mass:g} kg: planned in {time.process_time() - start:.1f} s of CPU")
        plan, fixed = (fit_errors(frame.clean, runs, flights) for runs in (design.plan.runs(), fixed_timings(design)))
        rows = {"predicted": predicted_errors(design), "plan": plan[0], "fixed": fixed[0]}
        rows |= {"plan, true V": plan[1], "fixed, true V": fixed[1]}
        for name, row in rows.items():
            print(f"{name:>14}" + "".join(f"{100 * error:9.2f}" for error in (*row, np.median(row))))


if __name__ == "__main__":
    main()
