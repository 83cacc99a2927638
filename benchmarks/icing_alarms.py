"""False alarms in 100 ice-free hours, and the chance of detection against the amount of ice. All flights are simulated.

Each random flawed drone is fitted on one calm test flight. Its other flights are on other days, of which the aircraft
file says nothing: other air, a payload, another battery and other sensor errors. Each is judged with that model, and
with none.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from icing_scores import STEP, over_seeds, study_options

from sysid.aircraft.model import Model
from sysid.common.arrays import stretches
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.problems import InputError
from sysid.filtering.states import cruise_drag
from sysid.flight.flight import Flight
from sysid.icing.detection import IcingResult, detect_icing
from sysid.identify.fitting import fit
from sysid.simulation.airframes import Airframe, random_airframe
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate
from sysid.simulation.ice import Icing, blended
from sysid.simulation.sensors import Sensors

# Seconds of each airframe's ice-free flights, and which of them has no record of the battery.
ICE_FREE, UNLOGGED = (600.0, 900.0, 1200.0, 2100.0, 2400.0, 3600.0), 1
# The ice begins, is whole, and has had its time to be found.
ONSET, GROWN, END = 160.0, 250.0, 280.0
ADDED_DRAG = (0.15, 0.25, 0.35, 0.5, 0.8)
SLOW, SLOWLY = "50 % more drag, grown over 15 minutes", 900.0
FLAGS = ("iced", "propeller_ice", "asymmetric", "pitot_fault", "misfit")
KNOWING = ("fitted model", "no model")


def on_some_day(frame: Airframe, rng: np.random.Generator, **options: object) -> Flight:
    """A day on which the drone cannot fly, as when it is heavy in thin air, is drawn again."""
    for _ in range(5):
        try:
            return _fly(frame, rng, **options)
        except InputError:
            continue
    raise InputError("The airframe cannot fly this.")


def _fly(frame: Airframe, rng: np.random.Generator, **options: object) -> Flight:
    uniform = rng.uniform
    wind, denser = uniform(0, frame.airspeed / 3) * np.exp(2j * np.pi * rng.random()), uniform(0.96, 1.08)
    aircraft = frame.aircraft.model_copy(update={"mass": frame.aircraft.mass * uniform(1.0, 1.06)})
    # The autopilot takes the air for standard, so the pitot's true airspeed is off by the root of the density.
    scale = uniform(0.96, 1.04) * denser**0.5
    usual = {
        "airspeed": frame.airspeed * uniform(0.95, 1.1),
        "wind": (wind.real, wind.imag, 0.0),
        "turbulence": uniform(0.3, 1.5),
        "rho": denser * SEA_LEVEL_DENSITY,
        "battery_fall": uniform(0.08, 0.2),
        "sensors": Sensors(pitot_scale=scale, command_rate=25.0, current_scale=uniform(0.8, 1.2)),
        "seed": int(rng.integers(2**31)),
    }
    flight = simulate(frame.clean.model_copy(update={"aircraft": aircraft}), **usual | options).flight
    return replace(flight, signals={**flight.signals, "rho": flight["rho"] / denser})


def fitted(frame: Airframe, seed: int) -> Model:
    runs = campaign(frame.clean, [0.9 * frame.airspeed, 1.15 * frame.airspeed], 2)
    sensors, wind = Sensors(command_rate=25.0), (0.0, frame.airspeed / 6, 0.0)
    flown = simulate(frame.clean, runs, wind=wind, turbulence=0.3, battery_fall=0.08, sensors=sensors, seed=seed)
    return fit([flown.flight], frame.aircraft).model


def without_battery(flight: Flight) -> Flight:
    kept = {name: signal for name, signal in flight.signals.items() if name not in ("voltage", "current", "rpm")}
    return replace(flight, signals=kept)


def with_added_drag(frame: Airframe, share: float) -> Model:
    clean, iced = (cruise_drag(model, frame.clean) for model in (frame.clean, frame.iced))
    return blended(frame.clean, frame.iced, share * clean / (iced - clean))


def ice_free_flights(frame: Airframe, rng: np.random.Generator) -> Iterator[Flight]:
    for n, duration in enumerate(ICE_FREE):
        flight = on_some_day(frame, rng, duration=duration)
        yield without_battery(flight) if n == UNLOGGED else flight


def iced_flights(frame: Airframe, rng: np.random.Generator) -> Iterator[tuple[str, str, float, Flight]]:
    """Each with its name, the flag that it should raise, and the time from which it may."""
    ramp = Icing.ramp(ONSET, GROWN)
    for share in ADDED_DRAG:
        flight = on_some_day(frame, rng, iced=with_added_drag(frame, share), icing=ramp, duration=END)
        yield f"{100 * share:.0f} % more drag", "iced", ONSET, flight
    yield "the same, no battery logged", "iced", ONSET, without_battery(flight)
    slow = {"icing": Icing.ramp(ONSET, ONSET + SLOWLY), "duration": ONSET + SLOWLY + END - GROWN}
    yield SLOW, "iced", ONSET, on_some_day(frame, rng, iced=with_added_drag(frame, 0.5), **slow)
    yield "iced propeller", "propeller_ice", ONSET, on_some_day(frame, rng, propeller_icing=ramp, duration=END)
    sheds = {"icing": ramp, "left_icing": ramp.shed(GROWN + 15), "duration": END}
    yield "one wing sheds", "asymmetric", GROWN + 15, on_some_day(frame, rng, iced=with_added_drag(frame, 0.8), **sheds)


def alarms(result: IcingResult, flag: str) -> int:
    return len(stretches(result[flag] == 1))


def one_airframe(number: int) -> dict[tuple[str, str], float]:
    frame, rng = random_airframe(number, flawed=True), np.random.default_rng(number)
    references = dict(zip(KNOWING, (fitted(frame, number), frame.aircraft), strict=True))
    figures: Counter = Counter()
    for n, flight in enumerate(ice_free_flights(frame, rng)):
        for knowing, reference in references.items():
            result = detect_icing(flight, reference)
            figures[knowing, "hours flown"] += flight.t[-1] / 3600
            figures[knowing, "hours judged"] += STEP * np.sum(result["held"] == 0) / 3600
            for flag in FLAGS:
                figures[knowing, f"false `{flag}`"] += alarms(result, flag)
            if n <= UNLOGGED:
                figures[knowing, f"limit {n}"] = 100 * result.to_dict()["detection_limit"]
    for name, flag, start, flight in iced_flights(frame, rng):
        for knowing, reference in references.items():
            result = detect_icing(flight, reference)
            figures[knowing, name] = float(np.any(result[flag][result["t"] > start] == 1))
            wrong = "iced" if flag == "propeller_ice" else "propeller_ice"
            figures[knowing, "taken for the other"] += alarms(result, wrong) > 0
    return figures


def main(arguments: Sequence[str] | None = None) -> None:
    figures = over_seeds(one_airframe, *study_options(__doc__, 34, arguments))

    def row(label: str, name: str, summary: object = np.sum) -> None:
        print(f"| {label} | " + " | ".join(f"{summary(figures[knowing, name]):.3g}" for knowing in KNOWING) + " |")

    header = f"| {' | '.join(KNOWING)} |\n|---|---|---|"
    print(f"| without ice {header}")
    for name in ("hours flown", "hours judged", *(f"false `{flag}`" for flag in FLAGS)):
        row(name, name)
    row("median detection limit, %", "limit 0", np.median)
    row("the same, no battery logged, %", f"limit {UNLOGGED}", np.median)
    print(f"\n| found, % of {len(figures[KNOWING[0], 'limit 0'])} flights {header}")
    found = (f"{100 * share:.0f} % more drag" for share in ADDED_DRAG)
    for name in (*found, "the same, no battery logged", SLOW, "iced propeller", "one wing sheds"):
        row(name, name, lambda hits: 100 * np.mean(hits))
    row("flights of all these with the propeller and the airframe confused", "taken for the other")


if __name__ == "__main__":
    main()
