"""An ingested flight in one row of figures."""

from typing import Any

import numpy as np

from sysid.common.wording import figure
from sysid.flight.flight import Flight
from sysid.flight.maneuvers.finding import find_maneuvers

FLIGHT_HEADER = ("logged, s", "airborne, s", "airspeed, m/s", "wind, m/s", "test inputs", "warnings")


def flight_figures(flight: Flight) -> dict[str, Any]:
    """Seconds logged and airborne, median airspeed and wind speed (None if unknown), test inputs, warning codes."""

    def median(*names: str) -> float | None:
        size = np.linalg.norm(flight.stack(*names), axis=1)[flight.airborne]
        return float(np.nanmedian(size)) if names[0] in flight and np.isfinite(size).any() else None

    return {
        "duration": float(flight.t[-1] - flight.t[0]),
        "airborne": float(flight.airborne.sum() * flight.dt),
        "airspeed": median("airspeed"),
        "wind": median("wind_n", "wind_e"),
        "maneuvers": sum(maneuver.shape != "other" for maneuver in find_maneuvers(flight)),
        "warnings": list(dict.fromkeys(notice.code for notice in flight.warnings)),
    }


def flight_cells(figures: dict[str, Any]) -> list[str]:
    numbers = [figure(figures[key], 1) for key in ("duration", "airborne", "airspeed", "wind")]
    return [*numbers, str(figures["maneuvers"]), ", ".join(figures["warnings"])]
