"""The bank on random airframes, with models fitted to other flights of them. All flights are simulated.

One set has every size, ice from mild to heavy, a noisy accelerometer and one pitot scale. The other has small drones
with heavy ice and a filtered accelerometer, whose pitot has another scale on every flight.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from icing_scores import Scored, over_seeds, study_options

from sysid.aircraft.aircraft import AirDataSensors
from sysid.aircraft.model import Model
from sysid.filtering.states import cruise_drag
from sysid.flight.flight import Flight
from sysid.icing.detection import detect_icing
from sysid.identify.fitting import fit
from sysid.simulation.airframes import Airframe, random_airframe
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate
from sysid.simulation.ice import Icing, blended
from sysid.simulation.sensors import Sensors

ENCOUNTER = Icing.parse("80:0,180:1,220:1,220:0,280:0,340:0.6,380:0.6,440:0")
NO_ICE = Icing.constant(0.0)
# The drones' ice adds this share of the clean drag at cruise.
HEAVY_ICE = 1.5
FAULT_AT = 150.0
# The seconds over which the reading moves, and the share of the airspeed at which it stays.
PITOT_FAULTS = {
    "to 60 % in 30 s": (30, 0.6),
    "to nothing in 2 s": (2, 0.0),
    "to 70 % in 200 s": (200, 0.7),
    "to 130 % in 30 s": (30, 1.3),
}


def fly(frame: Airframe, seed: int, sensors: Sensors, **options: object) -> Flight:
    """Each flight has its own wind, of up to a third of the cruise speed, and its own sensor biases."""
    rng = np.random.default_rng(seed)
    wind = rng.uniform(0, frame.airspeed / 3) * np.exp(2j * np.pi * rng.random())
    usual = {"wind": (wind.real, wind.imag, 0.0), "iced": frame.iced, "sensors": sensors, "seed": seed}
    return simulate(frame.clean, **usual | options).flight


def fitted_models(frame: Airframe, seed: int, sensors: Callable[[], Sensors]) -> tuple[Model, Model]:
    runs = campaign(frame.clean, [0.9 * frame.airspeed, 1.15 * frame.airspeed], 2)
    clean = fit([fly(frame, seed, sensors(), plan=runs, turbulence=0.3, icing=NO_ICE)], frame.aircraft).model
    return clean, fit(
        [fly(frame, seed + 1, sensors(), plan=runs, turbulence=0.3)], frame.aircraft, baseline=clean
    ).model


def any_size(number: int) -> dict[str, float]:
    sensors = Sensors(pitot_scale=np.random.default_rng(number).uniform(0.93, 1.07), command_rate=25.0)
    return figures_of(random_airframe(number), 100 * number, lambda: sensors)


def small_drone(number: int) -> dict[str, float]:
    rng = np.random.default_rng(number)
    frame = random_airframe(number, ("conventional", "wing")[number % 2], rng.uniform(2.5, 10))
    added = cruise_drag(frame.iced, frame.clean) / cruise_drag(frame.clean, frame.clean) - 1
    frame = replace(frame, iced=blended(frame.clean, frame.iced, HEAVY_ICE / added))
    usual = Sensors(accelerometer_noise=0.02, accelerometer_bias=0.02, pitot_noise=0.25, command_rate=25.0)
    return figures_of(frame, 100 * number, lambda: replace(usual, pitot_scale=rng.uniform(0.96, 1.04)))


def figures_of(frame: Airframe, seed: int, sensors: Callable[[], Sensors]) -> dict[str, float]:
    """`sensors` gives those of each flight."""
    clean, iced = fitted_models(frame, seed, sensors)
    cruise = {"airspeed": frame.airspeed, "duration": 470.0, "turbulence": 0.77}
    blind = frame.aircraft.model_copy(update={"air_data": AirDataSensors(pitot=False)})

    flight = fly(frame, seed + 2, sensors(), icing=ENCOUNTER, **cruise)
    both, alone = Scored(detect_icing(flight, clean, iced), ENCOUNTER), Scored(detect_icing(flight, clean), ENCOUNTER)
    without = Scored(detect_icing(flight, clean, iced, aircraft=blind), ENCOUNTER)
    flight = fly(frame, seed + 3, sensors(), icing=NO_ICE, **cruise | {"turbulence": 1.3})
    calm = [Scored(detect_icing(flight, clean, m, aircraft=a), NO_ICE) for m in (iced, None) for a in (None, blind)]
    figures = {
        "severity RMSE": both.rmse(),
        "errors beyond two standard errors, %": 100 * np.mean(np.abs(both.error) > 2 * both.found["severity_std"]),
        "median standard error": np.median(both.found["severity_std"]),
        "lag of the level, s": both.level_lag(),
        "alarm delay, s": both.alarm_delay(),
        "shedding seen after, s": both.shedding_delay(),
        "clean model only: alarm delay, s": alone.alarm_delay(),
        "no pitot: severity RMSE": without.rmse(),
        "no pitot: alarm delay, s": without.alarm_delay(),
    }
    sound, faulty = [both, alone, without, *calm], []
    for n, (name, (seconds, share)) in enumerate(PITOT_FAULTS.items()):
        blocked = replace(sensors(), pitot_blockage=(FAULT_AT, FAULT_AT + seconds, share))
        flight = fly(frame, seed + 4 + n, blocked, icing=NO_ICE, **cruise)
        faulty += [Scored(detect_icing(flight, clean, model), NO_ICE) for model in (None, iced)]
        figures[f"pitot {name}: flagged after, s"] = faulty[-1].wait(FAULT_AT, faulty[-1].found["pitot_fault"] == 1)
    return figures | {
        "false alarm with a sound pitot or none, s": sum(s.false_alarm() for s in sound),
        "false alarm with a faulty pitot, s": sum(s.false_alarm() for s in faulty),
        "false pitot fault, s": sum(s.false_pitot_fault() for s in sound)
        + sum(s.false_pitot_fault(FAULT_AT) for s in faulty),
        "false misfit, s": 0.1 * sum(np.sum(s.found["misfit"] != 0) for s in sound + faulty),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    options = study_options(__doc__, 12, arguments)
    sets = [over_seeds(job, *options) for job in (any_size, small_drone)]
    print("| figure | any size, median | worst | small drones, median | worst |\n|---|---|---|---|---|")
    for name in sets[0]:
        print(f"| {name} | " + " | ".join(f"{np.median(s[name]):.3g} | {s[name].max():.3g}" for s in sets) + " |")


if __name__ == "__main__":
    main()
