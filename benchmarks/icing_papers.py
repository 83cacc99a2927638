"""The three scenarios of thesis section 4.5, and Luo and Ai's comparison of UKF and STUKF. All is simulated."""

from collections.abc import Sequence

import numpy as np
from icing_scores import Scored, over_seeds, study_options

from sysid.icing.detection import detect_icing
from sysid.simulation.airframes import random_airframe
from sysid.simulation.flying import simulate
from sysid.simulation.ice import Icing, blended
from sysid.simulation.sensors import Sensors

# The thesis gives its profiles only as plots; these follow its text.
BINARY = Icing.parse("25:0,125:1,160:1,260:0")
TWO_PEAKS = Icing.parse("25:0,65:0.6,85:0.6,125:0,145:0,205:1,225:1,285:0")
SHEDDING = Icing.parse("25:0,85:0.6,110:0.6,110:0,130:0,230:1,260:1,260:0")
CONDITIONS = {
    "trimmed, calm": {"turns": False},
    "turns, wind, gusts": {"wind": (4.0, 2.0, 0.0), "turbulence": 0.77},
}
CLOUDS = {"mild": 600.0, "severe": 300.0}
GUSTS = (0.5, 1.5, 3.0)


def thesis_run(seed: int) -> dict[tuple[str, str], float]:
    frame, figures = random_airframe(0, "wing", 3.4), {}
    for name, options in CONDITIONS.items():
        binary, peaks, shedding = (
            simulate(
                frame.clean, iced=frame.iced, icing=icing, airspeed=frame.airspeed, duration=300.0, seed=seed, **options
            ).flight
            for icing in (BINARY, TWO_PEAKS, SHEDDING)
        )
        # The first scenario has a bank of two, at 0 and 0.25, which is then severity 1.
        pair = Scored(detect_icing(binary, frame.clean, blended(frame.clean, frame.iced, 0.25), levels=2), BINARY)
        figures[name, "1: the bank of two turns to 0.25 at a severity of"] = pair.true[
            np.argmax(pair.found["level"] == 1)
        ]
        figures[name, "1: alarm delay, s"] = Scored(detect_icing(binary, frame.clean, frame.iced), BINARY).alarm_delay()
        figures[name, "2: lag of the level, s"] = Scored(
            detect_icing(peaks, frame.clean, frame.iced), TWO_PEAKS
        ).level_lag()
        shed = Scored(detect_icing(shedding, frame.clean, frame.iced), SHEDDING)
        figures[name, "3: lag of the level, s"] = shed.level_lag()
        figures[name, "3: shedding seen after, s"] = shed.shedding_delay()
    return figures


def unscented_run(seed: int) -> dict[tuple[str, float, str, str], float]:
    """Level flight with vanes. The cloud begins at 30 s, and the ice leaves 60 s after it ends."""
    frame, figures = random_airframe(0, "conventional", 17000.0), {}
    for cloud, length in CLOUDS.items():
        icing = Icing.encounter(cloud, 30.0).shed(length + 90)
        for gust in GUSTS:
            options = {"turns": False, "turbulence": gust, "sensors": Sensors(vane_noise=0.002)}
            flown = simulate(
                frame.clean,
                iced=frame.iced,
                icing=icing,
                airspeed=frame.airspeed,
                duration=length + 200,
                seed=seed,
                **options,
            )
            vanes = frame.aircraft.air_data.model_copy(update={"flow_angles": "measured"})
            aircraft = frame.aircraft.model_copy(update={"air_data": vanes})
            for method in ("ukf", "stukf"):
                scored = Scored(
                    detect_icing(flown.flight, frame.clean, frame.iced, aircraft=aircraft, method=method), icing
                )
                figures[cloud, gust, "RMSE", method] = scored.rmse()
                figures[cloud, gust, "shedding", method] = scored.shedding_delay(below=0.1)
    return figures


def main(arguments: Sequence[str] | None = None) -> None:
    seeds, workers = study_options(__doc__, 5, arguments)
    thesis = over_seeds(thesis_run, seeds, workers)
    print(f"Medians of {len(seeds)} runs\n\n| scenario | " + " | ".join(CONDITIONS) + " |\n|---|---|---|")
    for figure in dict.fromkeys(key[1] for key in thesis):
        print(f"| {figure} | " + " | ".join(f"{np.median(thesis[name, figure]):.2f}" for name in CONDITIONS) + " |")
    study = over_seeds(unscented_run, seeds, workers)
    print(
        "\n| cloud | gusts, m/s | RMSE, UKF | RMSE, STUKF | shedding, UKF, s | shedding, STUKF, s |"
        + "\n|"
        + "---|" * 6
    )
    for cloud in CLOUDS:
        for gust in GUSTS:
            cells = [
                f"{np.median(study[cloud, gust, figure, method]):.{decimals}f}"
                for figure, decimals in (("RMSE", 3), ("shedding", 1))
                for method in ("ukf", "stukf")
            ]
            print(f"| {cloud} | {gust} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
