"""The error of `frequency-response` on random drones, which sysid and JSBSim fly with the loops closed."""

from collections import defaultdict

import numpy as np
from jsbsim_flights import jsbsim_flight

import sysid
from sysid.design.plan import PlannedManeuver, Run
from sysid.physics.trim import surfaces_of
from sysid.simulation.airframes import Airframe, random_airframe

RESPONSES = ("q/elevator", "p/aileron", "r/rudder")
AIRFRAMES, HEAVIEST, GUSTS = 8, 25.0, 0.4
SWEEP = {"shape": "sweep", "duration": 35, "band": (1, 25), "amplitude_deg": 2.5}


def drones() -> list[Airframe]:
    return [frame for frame in map(random_airframe, range(40)) if frame.aircraft.mass < HEAVIEST][:AIRFRAMES]


def flights(frame: Airframe, seed: int) -> dict[str, sysid.Flight]:
    sweeps = [
        PlannedManeuver(surface=surface, airspeed=frame.airspeed, **SWEEP) for surface in surfaces_of(frame.clean)
    ]
    runs = [Run((sweep,), 3) for sweep in sweeps] * 2
    options = {"closed_loop": True, "turbulence": GUSTS, "seed": seed}
    return {
        "`sysid simulate`": sysid.simulate(frame.clean, runs, ignore_limits=True, **options).flight,
        "JSBSim": jsbsim_flight(frame, runs, sensors=sysid.Sensors(), **options).flight,
    }


def errors(flight: sysid.Flight, frame: Airframe) -> dict[str, tuple[float, float, float]]:
    """From 2 to 20 rad/s: the RMS errors in dB and degrees, and the share of gains within two standard errors."""
    responses, found = sysid.frequency_response(flight, model=frame.clean).responses, {}
    for name in set(RESPONSES) & set(responses):
        response = responses[name]
        band = (response.frequency >= 2) & (response.frequency <= 20)
        ratio = (response.measured / response.modelled)[band]
        gain, phase = 20 * np.log10(np.abs(ratio)), np.angle(ratio, deg=True)
        covered = np.abs(np.abs(ratio) - 1) <= 2 * response.random_error[band]
        found[name] = np.sqrt(np.mean(gain**2)), np.sqrt(np.mean(phase**2)), 100 * covered.mean()
    return found


def main() -> None:
    table = defaultdict(list)
    for seed, frame in enumerate(drones()):
        for simulator, flight in flights(frame, seed).items():
            for name, figures in errors(flight, frame).items():
                table[simulator, name].append(figures)
    print("| flown by | response | airframes | gain | phase | gains within two standard errors |\n" + "|---" * 6 + "|")
    for (simulator, name), rows in sorted(table.items()):
        figures = "{:.1f} dB | {:.1f}° | {:.0f} %".format(*np.mean(rows, axis=0))
        print(f"| {simulator} | `{name}` | {len(rows)} | {figures} |")


if __name__ == "__main__":
    main()
