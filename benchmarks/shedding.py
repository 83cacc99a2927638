"""Shedding detectors on random simulated wings: python benchmarks/shedding.py [WINGS]

Each wing has one to four zones of its own layers, and is trained on four runs at one power. It is then tested on runs
with other ice, air, powers and noise. Half of those have two cycles, and one cycle in five never sheds.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sysid.thermal.shedding.detection import detect_shedding
from sysid.thermal.shedding.training import fit_shedding, score_of
from sysid.thermal.shedding.wing_model import METHODS
from sysid.thermal.shedding.wing_simulation import Heating, Skin, simulate_deicing

TRAINING_RUNS, TEST_RUNS = 4, 8


def random_skin(name, random):
    return Skin(
        name,
        thickness=random.uniform(1.2e-3, 2.8e-3),
        conductivity=random.uniform(0.35, 1.0),
        heat_capacity=random.uniform(1.3e6, 2e6),
        heater_depth=random.uniform(0.2, 0.6),
        sensor_depth=random.uniform(0.05, 0.95),
    )


def random_run(path, skins, powers, noise, random, test):
    heatings = []
    for start in (10, 60)[: 1 + (test and random.random() < 0.5)]:
        first = start + random.uniform(5, 10)
        for skin, power in zip(skins, powers, strict=True):
            time = first + random.uniform(0, 3)
            stays = test and random.random() < 0.2
            share = random.uniform(0.7, 1.4) if test else 1
            heatings.append(Heating(skin.name, start, time + 7, share * power, None if stays else time))
    columns = simulate_deicing(
        skins,
        heatings,
        duration=heatings[-1].start + 30,
        ambient=random.uniform(-15, -3) if test else random.uniform(-10, -5),
        ice=random.uniform(2.5e-3, 6e-3),
        convection=random.uniform(90, 150),
        noise=noise * (random.uniform(0.7, 2) if test else 1),
        seed=int(random.integers(2**31)),
    )
    pd.DataFrame(columns).round(3).to_csv(path, index=False)
    return heatings


def wing_outcomes(seed, folder):
    """For every zone and method: each cycle's true and declared time."""
    random = np.random.default_rng(seed)
    skins = [random_skin(f"z{index}", random) for index in range(1 + seed % 4)]
    wing = (skins, random.uniform(90, 220, len(skins)), random.uniform(0.02, 0.1), random)
    paths = [folder / f"{index}.csv" for index in range(TRAINING_RUNS + TEST_RUNS)]
    runs = [random_run(path, *wing, test=index >= TRAINING_RUNS) for index, path in enumerate(paths)]
    model = fit_shedding(paths[:TRAINING_RUNS]).model
    for method in METHODS:
        found = [detect_shedding(path, model, method=method) for path in paths[TRAINING_RUNS:]]
        for name in model.zones:
            true = [heating.shed_at for run in runs[TRAINING_RUNS:] for heating in run if heating.zone == name]
            declared = [cycle.shed_at for result in found for cycle in result.zones[name].cycles]
            yield method, list(zip(true, declared, strict=True))


def main():
    wings = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    with tempfile.TemporaryDirectory() as folder:
        zones = [zone for seed in range(100, 100 + wings) for zone in wing_outcomes(seed, Path(folder))]
    print("method      cycles  sheddings  missed  false alarms  mean delay, s")
    for method in METHODS:
        s = score_of([pair for name, pairs in zones if name == method for pair in pairs])
        print(f"{method:<11}{s.cycles:>7}{s.sheddings:>11}{s.missed:>8}{s.false_alarms:>14}{s.delay or np.nan:>15.2f}")


if __name__ == "__main__":
    main()
