"""Derive the prior in sysid/aircraft/propellers.py: python benchmarks/propeller_prior.py TABLE.csv...

The tables are volumes 1 and 3 of the UIUC Propeller Database, which is not part of this repository, with the columns
PropName, B (blades), D and P (inches), N (rpm), J, CT and CP.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sysid.aircraft.propellers import SHAPE, polynomials_of, shape_of, zero_thrust


def propellers(paths: list[str]) -> Iterator[tuple[pd.Series, tuple[float, ...], tuple[float, ...]]]:
    """Two-bladed propellers for forward flight, at their highest speeds, if they were measured up to zero thrust."""
    data = pd.concat(map(pd.read_csv, paths)).query("B == 2 and J > 0 and D >= 9 and P / D >= 0.4")
    for _, rows in data.groupby("PropName"):
        rows = rows.query("N > 0.85 * N.max()")
        if len(rows) >= 15:
            ct, cp = polynomials_of(*rows[["J", "CT", "CP"]].to_numpy().T)
            if (J0 := zero_thrust(ct)) and rows.J.min() < 0.5 * J0 and rows.J.max() > 0.97 * J0:
                yield rows.iloc[0], ct, cp


if __name__ == "__main__":
    found = [{"log_pitch_ratio": np.log(row.P / row.D), **shape_of(ct, cp)} for row, ct, cp in propellers(sys.argv[1:])]
    table = pd.DataFrame(found)[list(SHAPE)]
    print(f"# Of {len(table)} propellers in the UIUC Propeller Database, by benchmarks/propeller_prior.py.")
    print("_MEAN =", tuple(table.mean().round(3)))
    print("_STD =", tuple(table.std().round(3)))
    print(
        "_CORRELATION =", tuple(tuple(row[:i]) for i, row in enumerate(table.corr().round(3).to_numpy().tolist()) if i)
    )
