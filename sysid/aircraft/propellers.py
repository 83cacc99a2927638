"""A propeller's curves CT(J) and CP(J): as databases publish them, and as they vary among real propellers.

A propeller is summed up by the numbers of `SHAPE`. With x = J / J₀ − 0.75, for the advance ratio J₀ of zero thrust:

    CT = slope (1 − J / J₀) (1 + t₁ x + t₂ x²)        CP = slope J₀ (p₀ + p₁ x + p₂ x²)

The expansion is about the advance ratios of cruise, where the numbers of real propellers are nearly Gaussian.
"""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial

from sysid.common.arrays import Array
from sysid.common.files import read_text
from sysid.common.problems import InputError

SHAPE = ("log_pitch_ratio", "log_zero_thrust", "log_slope", "t1", "t2", "p0", "p1", "p2")
_CRUISE = 0.75
# Of J₀: the range in which an aircraft flies. The curves are fitted mostly to that.
_FLOWN = (0.35, 1.2)
_LARGEST_CT, _BEST_EFFICIENCY = (0.015, 0.45), (0.15, 1.0)
_TABLE_SIZE_LIMIT, _FEWEST_ROWS = 16_000_000, 5

# Of 118 propellers in the UIUC Propeller Database, by benchmarks/propeller_prior.py.
_MEAN = (-0.463, -0.274, -1.822, 0.17, -0.37, 0.29, -0.551, -0.597)
_STD = (0.226, 0.189, 0.239, 0.342, 0.547, 0.043, 0.085, 0.204)
_CORRELATION = (
    (0.908,),
    (0.783, 0.832),
    (0.056, 0.053, 0.262),
    (-0.259, -0.266, -0.062, 0.863),
    (-0.454, -0.584, -0.624, -0.066, 0.174),
    (0.023, 0.085, 0.393, 0.759, 0.588, -0.17),
    (-0.542, -0.554, -0.296, -0.06, 0.292, 0.453, 0.23),
)


def shape_prior() -> tuple[Array, Array]:
    """The mean and covariance of `SHAPE`."""
    correlation = np.eye(len(SHAPE))
    correlation[np.tril_indices(len(SHAPE), -1)] = np.concatenate(_CORRELATION)
    return np.array(_MEAN), (correlation + np.tril(correlation, -1).T) * np.outer(_STD, _STD)


def curves_of(shape: Mapping[str, float]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The coefficients of CT(J) and CP(J), lowest power first."""
    J0, slope, c = math.exp(shape["log_zero_thrust"]), math.exp(shape["log_slope"]), _CRUISE
    in_powers_of_j = np.array([[1, -c, c * c], [0, 1, -2 * c], [0, 0, 1]]) / J0 ** np.arange(3)[:, None]
    thrust = np.convolve(in_powers_of_j @ [1, shape["t1"], shape["t2"]], [slope, -slope / J0])
    power = slope * J0 * in_powers_of_j @ [shape["p0"], shape["p1"], shape["p2"]]
    return tuple(thrust.tolist()), tuple(power.tolist())


def zero_thrust(ct: Sequence[float]) -> float | None:
    """The first advance ratio at which a polynomial CT(J), positive until then, falls through zero."""
    roots = [
        root.real
        for root in map(complex, Polynomial(ct).trim().roots().tolist())
        if abs(root.imag) < 1e-9 and root.real > 0
    ]
    return min(roots) if ct[0] > 0 and roots and 0.15 < min(roots) < 3 else None


def fault_of(ct: Sequence[float], cp: Sequence[float] | None) -> str | None:
    """Why no propeller has these curves, with the remedy."""
    remedy = "Give T = ρ n² D⁴ CT and P = ρ n³ D⁵ CP for n in turns a second, and polynomials lowest power first."
    if not (J0 := zero_thrust(ct)):
        return f"CT does not fall to zero as J grows. {remedy}"
    J = np.linspace(0.3, 0.85, 12) * J0
    thrust = Polynomial(ct)(J)
    if not _LARGEST_CT[0] < thrust.max() < _LARGEST_CT[1]:
        return f"CT reaches {thrust.max():.2g}, where real propellers have about 0.1. {remedy}"
    power = Polynomial(cp)(J) if cp else 2 * J * thrust
    if power.min() <= 0 or not _BEST_EFFICIENCY[0] < np.max(J * thrust / power) < _BEST_EFFICIENCY[1]:
        return f"CP does not go with CT, since no propeller has that efficiency. {remedy}"
    return None


def shape_of(ct: Sequence[float], cp: Sequence[float] | None = None) -> dict[str, float]:
    """The numbers that these polynomials give. The thrust has to have a zero."""
    J0 = zero_thrust(ct) or math.nan
    x = np.linspace(*_FLOWN, 40)
    powers = np.vander(x - _CRUISE, 3, increasing=True)
    slope, t1, t2 = np.linalg.lstsq(powers * (1 - x)[:, None], Polynomial(ct)(J0 * x))[0].tolist()
    shape = {"log_zero_thrust": math.log(J0), "log_slope": math.log(abs(slope)), "t1": t1 / slope, "t2": t2 / slope}
    if cp:
        found = np.linalg.lstsq(powers, Polynomial(cp)(J0 * x) / (slope * J0))[0]
        shape |= dict(zip(("p0", "p1", "p2"), found.tolist(), strict=True))
    return shape


def polynomials_of(J: Array, CT: Array, CP: Array) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A cubic through measured thrust and a quadratic through measured power, where an aircraft flies."""
    flown = np.greater(J, _FLOWN[0] * J[CT > 0].max(initial=0))
    for degree in (3, 2):
        # A table that ends well before zero thrust leaves a cubic free to turn back up.
        ct = np.polynomial.polynomial.polyfit(J, CT, degree, w=np.where(flown, 1, 0.2)).tolist()
        if zero_thrust(ct):
            break
    return tuple(ct), tuple(np.polynomial.polynomial.polyfit(J, CP, 2, w=np.where(flown, 1, 0.02)).tolist())


def read_propeller_table(path: Path) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """`polynomials_of` the rows under each header with J, CT and CP, as in UIUC's and APC's files or a CSV."""
    rows, places, width = [], [], 0
    for line in read_text(path, _TABLE_SIZE_LIMIT).splitlines():
        cells = _cells(line)
        if {"j", "ct", "cp"} <= set(cells):
            places, width = [cells.index(name) for name in ("j", "ct", "cp")], len(cells)
        elif places and len(cells) == width:
            try:
                rows.append([float(cells[place]) for place in places])
            except ValueError:
                continue
    table = np.array([row for row in rows if all(abs(value) < 10 for value in row)]).reshape(-1, 3)
    if len(np.unique(table[:, 0])) < _FEWEST_ROWS:
        cause = f"it has under {_FEWEST_ROWS} rows of numbers below a header with J, CT and CP."
        raise InputError.about(path, f"{cause} Name a propeller's performance file; a static test is not enough.")
    return polynomials_of(*table.T)


def _cells(line: str) -> list[str]:
    """Commas separate cells, unless something else does: then they are decimal commas."""
    if ";" in line or re.search(r"\d,\d+\s+-?\d+,\d", line):
        line = line.replace(",", ".")
    cells = re.split("[;,]", line) if re.search("[;,]", line) else line.lstrip("# ").split()
    return [cell.strip("\"'# \t").lower().replace("_", "").replace("−", "-") for cell in cells]
