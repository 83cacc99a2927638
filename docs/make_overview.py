"""Draw the README's picture from the sample logs: python docs/make_overview.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import sysid
from sysid.aircraft.terms import KEY_DERIVATIVES
from sysid.report.plots import BLUE, GREY, VERMILION, legend_above, panels

SAMPLES = Path(__file__).parents[1] / "sample_logs"


def main() -> None:
    fits = sysid.fit_campaign(SAMPLES, sysid.load_aircraft(SAMPLES / "aircraft.toml"))
    clean, truth = fits["clean"].model, sysid.load_model(SAMPLES / "truth" / "clean.json").values
    figure, (derivatives, ice) = panels(1, 2, height=3, share_x=False)

    entries = [(clean.derivatives[name], truth[name]) for name in KEY_DERIVATIVES]
    errors, spreads = 100 * np.array([(e.value / true - 1, e.std_error / abs(true)) for e, true in entries]).T
    derivatives.axvline(0, color=GREY, linewidth=0.8)
    derivatives.errorbar(
        errors, KEY_DERIVATIVES, xerr=2 * spreads, fmt="o", color=BLUE, label="fit, ± 2 standard errors"
    )
    derivatives.set(xlabel="error against the simulated truth (%)", xlim=(-20, 20))
    derivatives.invert_yaxis()

    found = sysid.detect_icing(SAMPLES / "encounter.BIN.gz", clean, fits["iced"].model)
    true = pd.read_csv(SAMPLES / "truth" / "encounter.csv")
    ice.plot(true.t, true.severity, color=GREY, linestyle="--", label="simulated truth")
    ice.plot(found["t"], found["severity"], color=VERMILION, label="detect-icing")
    ice.set(xlabel="time (s)", ylabel="icing severity")
    for axes in (derivatives, ice):
        legend_above(axes)
    figure.savefig(Path(__file__).with_name("overview.png"), dpi=100)


if __name__ == "__main__":
    main()
