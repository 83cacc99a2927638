"""Makes the simulated thermal samples: python -m sysid.sample_logs.make_thermal FOLDER"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sysid.common.arrays import Array
from sysid.common.files import write_text
from sysid.thermal.pitot.probe import load_probe
from sysid.thermal.pitot.probe_simulation import simulate_probe
from sysid.thermal.shedding.wing_simulation import Heating, Skin, simulate_deicing

# The outer zone's thermocouple lies behind its heater, so it answers shedding faintly.
SKINS = (Skin("inner"), Skin("outer", thickness=2.2e-3, sensor_depth=0.75))
POWERS = (180.0, 120.0)
# Air temperature, ice thickness, how much later the outer heater comes on, and each zone's shedding time.
TRAINING = (
    (-6.0, 3.0e-3, 0.0, (16.4, 17.5)),
    (-9.0, 5.0e-3, 3.0, (19.0, 22.6)),
    (-7.5, 4.0e-3, -3.0, (17.8, 16.8)),
    (-11.0, 4.5e-3, 0.0, (18.7, 21.2)),
    (-8.0, 3.5e-3, 4.0, (None, None)),
)
# Each cycle's start, and each zone's shedding time.
TEST = ((10.0, (17.3, 18.9)), (70.0, (76.8, None)))
_HEATED = 16.0


def make_thermal(folder: Path) -> None:
    for number, (ambient, ice, stagger, times) in enumerate(TRAINING, 1):
        columns = simulate_deicing(SKINS, _heatings(10.0, times, stagger), ambient=ambient, ice=ice, seed=number)
        _write(folder / f"deice-train-{number}.csv", columns)
    columns = simulate_deicing(SKINS, [h for cycle in TEST for h in _heatings(*cycle)], duration=100, ambient=-8.5)
    _write(folder / "deice-test.csv", {name: values for name, values in columns.items() if "shed" not in name})
    truth = {skin.name: [times[index] for _, times in TEST] for index, skin in enumerate(SKINS)}
    write_text(folder / "deice-test.truth.json", json.dumps(truth) + "\n")

    t = np.arange(1500) / 5
    airspeed = np.interp(t, [60, 75, 200, 215], [18, 22, 22, 19])
    ratio = np.interp(t, [110, 140, 180, 180.2], [1, 0.3, 0.3, 1])
    probe = load_probe(Path(__file__).with_name("thermal") / "probe.toml")
    _write(folder / "pitot.csv", simulate_probe(probe, t, airspeed, ratio, recovery=-6.0))
    _write(folder / "pitot.truth.csv", {"t": t[::5], "airspeed": airspeed[::5], "ratio": ratio[::5]})


def _heatings(start: float, times: tuple[float | None, ...], stagger: float = 0.0) -> list[Heating]:
    zones = zip(SKINS, (start, start + stagger), POWERS, times, strict=True)
    return [Heating(skin.name, on, on + _HEATED, power, time) for skin, on, power, time in zones]


def _write(path: Path, columns: dict[str, Array]) -> None:
    write_text(path, pd.DataFrame(columns).round(3).to_csv(index=False, float_format="%g", lineterminator="\n"))


if __name__ == "__main__":
    make_thermal(Path(sys.argv[1]))
