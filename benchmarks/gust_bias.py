"""Where output error's bias in strong gusts comes from. Each flight is flown twice with opposite gusts, so that the
errors of first order cancel and the bias remains.
"""

from unittest.mock import patch

import numpy as np

from sysid.identify.data import window_choice
from sysid.identify.fitting import fit
from sysid.identify.output_error import problem
from sysid.simulation import history
from sysid.simulation.airframes import random_airframe
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate
from sysid.simulation.sensors import Sensors
from sysid.simulation.turbulence import dryden_gusts

NAMES, PAIRS = ("Cm_alpha", "Cm_q", "Cl_beta", "Cl_p", "Cn_r"), 6
FRAMES = [(random_airframe(2, "conventional", 8.0), 1), (random_airframe(1, "wing", 3.5), 2)]
HANDS_OFF = {"lead": 0.1, "tail": 1.8}
# The factors on the gusts' p, q and r; the windows' settings; and output error's.
CASES = {
    "as it is": ((1, 1, 1), {}, {}),
    "no rotary gusts": ((0, 0, 0), {}, {}),
    "the rolling one alone": ((1, 0, 0), {}, {}),
    "the pitching and yawing ones reversed": ((1, -1, -1), {}, {}),
    "windows that end before the autopilot returns": ((1, 1, 1), HANDS_OFF, {}),
    "those, and a fifth of the weights' white noise": ((1, 1, 1), HANDS_OFF, {"white_share": 0.03}),
}


def errors(seed: int, factors: np.ndarray) -> list[float]:
    (frame, repeats), angle = FRAMES[seed % 2], np.random.default_rng(seed).uniform(0, 2 * np.pi)
    runs = campaign(frame.clean, [0.9 * frame.airspeed, 1.15 * frame.airspeed], repeats)
    wind = 0.2 * frame.airspeed * np.cos(angle), 0.2 * frame.airspeed * np.sin(angle), 0.0
    with patch.object(history, "dryden_gusts", lambda *arguments: dryden_gusts(*arguments) * factors):
        flight = simulate(frame.clean, runs, seed=seed, wind=wind, turbulence=1.0, sensors=Sensors()).flight
    values = fit(flight, frame.aircraft, standard=True).model.values
    return [100 * (values[name] / frame.clean.values[name] - 1) for name in NAMES]


def main() -> None:
    print(f"| case | {' | '.join(NAMES)} |\n" + "|---" * (len(NAMES) + 1) + "|")
    for label, (rotary, windows, weights) in CASES.items():
        factors = np.r_[1, 1, 1, rotary]
        with (
            patch.object(window_choice, "SETTINGS", window_choice.SETTINGS._replace(**windows)),
            patch.object(problem, "SETTINGS", problem.SETTINGS._replace(**weights)),
        ):
            bias = np.mean([[errors(seed, sign * factors) for seed in range(PAIRS)] for sign in (1, -1)], axis=0)
        cells = zip(bias.mean(axis=0), bias.std(axis=0, ddof=1) / np.sqrt(PAIRS), strict=True)
        print(f"| {label} | " + " | ".join(f"{mean:+.1f} ± {error:.1f}" for mean, error in cells) + " |", flush=True)


if __name__ == "__main__":
    main()
