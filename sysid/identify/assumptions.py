"""The errors that come from what had to be assumed. No scatter shows them, and they hardly change the motion."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sysid.aircraft.properties import inertia_of
from sysid.aircraft.terms import coefficient_of, term_of
from sysid.flight.air_data.density import SEA_LEVEL, STANDARD_TEMPERATURE
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.estimate import Task


class Settings(NamedTuple):
    """Standard deviations, as shares."""

    inertia: float = 0.3  # of xx and of yy from typical radii of gyration
    flatness: float = 0.06  # of zz, which is nearly their sum
    product: float = 0.1  # of √(xx zz), for an xz that is taken as zero
    sea_level: float = 0.1  # of a density that nothing tells: about 1000 m of height
    temperature: float = 0.02  # of a density from the pressure alone: about 6 °C
    form: float = 0.04  # of the rolling and the pitching moment, on an aircraft that is not of the standard form


SETTINGS = Settings()


def density_error(log: PreparedLog) -> float:
    """The relative standard deviation of the log's density."""
    source = log.flight.origins["rho"].source if "rho" in log.flight.origins else ""
    return SETTINGS.sea_level if source == SEA_LEVEL else SETTINGS.temperature * source.endswith(STANDARD_TEMPERATURE)


def xz_is_assumed(task: Task) -> bool:
    inertia = inertia_of(task.aircraft)
    return inertia.assumed or "xz" not in inertia.model_fields_set


def assumed_errors(task: Task, values: Mapping[str, float], extended: bool) -> dict[str, dict[str, float]]:
    """For each assumption, the change of these derivatives with one standard deviation of it.

    An aircraft whose model had to be `extended` has more effects than the flight showed. Those trade against the size
    of the moments of its quick modes.
    """
    inertia, errors = inertia_of(task.aircraft), {}
    if density := float(task.log_shares() @ [density_error(log) for log in task.logs]):
        errors["density"] = {name: -density * value for name, value in values.items()}

    for moment in ("Cl", "Cm") if extended else ():
        errors[f"form_{moment}"] = {n: SETTINGS.form * v for n, v in values.items() if coefficient_of(n) == moment}

    def change(xx: float = 0.0, yy: float = 0.0, zz: float = 0.0, xz: float = 0.0) -> dict[str, float]:
        """The same angular accelerations take the moments δI I⁻¹ m more."""
        roll_yaw = np.array([[xx, -xz], [-xz, zz]]) @ np.linalg.inv(
            [[inertia.xx, -inertia.xz], [-inertia.xz, inertia.zz]]
        )
        shares = {"Cm": {"Cm": yy / inertia.yy}} | {
            moment: dict(zip(("Cl", "Cn"), row.tolist(), strict=True))
            for moment, row in zip(("Cl", "Cn"), roll_yaw, strict=True)
        }
        return {
            name: sum(
                share * values.get(f"{c}_{term_of(name)}", 0.0) for c, share in shares[coefficient_of(name)].items()
            )
            for name in values
            if coefficient_of(name) in shares
        }

    if inertia.assumed:
        xx, yy = SETTINGS.inertia * inertia.xx, SETTINGS.inertia * inertia.yy
        errors |= {
            "xx": change(xx=xx, zz=xx),
            "yy": change(yy=yy, zz=yy),
            "zz": change(zz=SETTINGS.flatness * inertia.zz),
        }
    if xz_is_assumed(task):
        errors["xz"] = change(xz=SETTINGS.product * float(np.sqrt(inertia.xx * inertia.zz)))
    return errors
