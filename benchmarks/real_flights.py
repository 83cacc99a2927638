"""The default fit on real aircraft, beside other people's estimates. SYSID_REFERENCE_DATA names the logs' folder."""

import json
import os
from pathlib import Path

import numpy as np

import sysid
from sysid.aircraft.terms import KEY_DERIVATIVES
from sysid.common.wording import with_error

# The folder, the log to fit, its aircraft file, and a log to predict.
CASES = {
    "Skywalker X8": ("x8-2023", "train", "x8.toml", "validate"),
    "Cessna Citation II": ("real-flights/citation", "tests.csv.gz", "aircraft.toml", None),
    "UAV-ART": ("real-flights/uav-art", "train", "aircraft.toml", "validate"),
    "Thor, first half": ("real-flights/thor", "first.csv.gz", "aircraft.toml", None),
    "Thor, second half": ("real-flights/thor", "second.csv.gz", "aircraft.toml", None),
    "GustAV": ("real-flights/gustav", "2016-10-30_Flight1.mat", "aircraft.toml", None),
    "motor glider": ("autopilot-logs", "plane-4.3.7-real-pitot.BIN", "plane-4.3.7-real-pitot.toml", None),
}


def row(folder: Path, log: str, aircraft: str, unseen: str | None) -> list[str]:
    result = sysid.fit(folder / log, sysid.load_aircraft(folder / aircraft))
    model, cruise, ratios = result.model, result.performance, "none"
    slopes = {name: (model.values[name], model.derivatives[name].std_error) for name in KEY_DERIVATIVES}
    slopes |= {name: cruise.slopes[name] for name in KEY_DERIVATIVES} if cruise else {}
    if (folder / "published.json").is_file():
        published = json.loads((folder / "published.json").read_text())
        shares = [value / published.get("derivatives", published)[name] for name, (value, _) in slopes.items()]
        ratios = "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(shares, [50, 0, 100]))
    r2 = {name: found["r2"] for name, found in model.statistics.get("cross_validation", {}).items()}
    if unseen:
        validation = sysid.validate(model, folder / unseen)
        r2 = {name: validation.outputs[name].r2 for name in validation.tested}
    return [
        ", ".join(f"{name} {value:.2f}" for name, value in r2.items() if name != "ay"),
        f"{100 * np.median([error / abs(value) for value, error in slopes.values()]):.0f} %",
        ratios,
        with_error(cruise.drag_coefficient, cruise.drag_std_error).replace("+-", "±") if cruise else "no trim",
        ", ".join(f"`{code}`" for code in dict.fromkeys(warning.code for warning in model.warnings)),
    ]


def main() -> None:
    if not (root := os.environ.get("SYSID_REFERENCE_DATA")):
        print("Skipped: SYSID_REFERENCE_DATA is not set.")
        return
    print("| aircraft | R² | median standard error | over the published values | cruise CD | warnings |")
    print("|---" * 6 + "|")
    for name, (folder, *files) in CASES.items():
        print(f"| {name} | " + " | ".join(row(Path(root) / folder, *files)) + " |", flush=True)


if __name__ == "__main__":
    main()
