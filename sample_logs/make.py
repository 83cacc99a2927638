"""Makes the simulated sample logs: python -m sysid.sample_logs.make FOLDER"""

import gzip
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from sysid.aircraft.aircraft import load_aircraft
from sysid.aircraft.model import Model, model_from_values
from sysid.aircraft.propulsion import ElectricDrive, ThrustCurve
from sysid.aircraft.servo import Servo
from sysid.physics.atmosphere import density_at, standard_pressure
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate
from sysid.simulation.ice import Icing
from sysid.simulation.sensors import Sensors, Simulation

from .make_ardupilot import dataflash, encounter_dataflash
from .make_dune import lsf
from .make_onboard import FIELD_HEIGHT, RATE, START, onboard
from .make_telemetry import telemetry, tlog

CLEAN = {
    "CL_0": 0.09, "CL_alpha": 3.9, "CL_q": 3.6, "CL_de": 0.32,
    "CD_0": 0.022, "CD_alpha": 0.05, "CD_alpha2": 1.0, "CD_de": 0.015,
    "Cm_0": 0.016, "Cm_alpha": -0.36, "Cm_q": -1.7, "Cm_de": -0.26,
    "CY_beta": -0.2, "CY_p": -0.08, "CY_r": 0.07, "CY_da": 0.03,
    "Cl_beta": -0.06, "Cl_p": -0.42, "Cl_r": 0.06, "Cl_da": 0.16,
    "Cn_beta": 0.034, "Cn_p": -0.018, "Cn_r": -0.036, "Cn_da": -0.003,
}  # fmt: skip
ICED = CLEAN | {
    "CL_0": 0.075, "CL_alpha": 3.3, "CL_q": 3.2, "CL_de": 0.29, "CD_0": 0.052, "CD_alpha": 0.075, "CD_alpha2": 1.45,
    "Cm_alpha": -0.28, "Cm_de": -0.225, "Cl_p": -0.37, "Cl_da": 0.14,
}  # fmt: skip
# An 11 × 7 inch propeller on four cells. As with real parts, neither it nor the motor is quite what its label implies.
DRIVE = ElectricDrive(
    diameter=0.2794, ct=(0.104, 0.012, -0.285, 0.122), cp=(0.046, 0.055, -0.122), kv=785.0, resistance=0.06,
    no_load_current=1.1, voltage=16.4, throttle_offset=0.02, throttle_curve=-0.05, reads=("voltage",),
)  # fmt: skip
# The share of its voltage that the battery loses in a campaign, and in the longer encounter.
_CAMPAIGN_FALL, _ENCOUNTER_FALL = 0.06, 0.1
# Ice builds, sheds at once, builds again and melts. Seconds from the start of the log.
ENCOUNTER = Icing((60, 130, 170, 170, 210, 260, 290, 330), (0, 1, 1, 0, 0, 0.6, 0.6, 0))
_SENSORS = Sensors(pitot_scale=1.03, current_scale=1.05)
_RHO = float(density_at(standard_pressure(np.array(FIELD_HEIGHT + 100))))


def true_models() -> tuple[Model, Model]:
    aircraft, servo = load_aircraft(Path(__file__).with_name("aircraft.toml")), Servo(delay=0.03, lag=0.04)
    clean, iced = (
        model_from_values(aircraft, values, servo).model_copy(update={"thrust": ThrustCurve(electric=DRIVE)})
        for values in (CLEAN, ICED)
    )
    return clean, iced


def fly_campaign(model: Model, speeds: list[float], wind: tuple[float, float, float], seed: int) -> Simulation:
    runs = campaign(model, speeds, rho=_RHO)
    return simulate(
        model,
        runs,
        wind=wind,
        turbulence=0.3,
        rho=_RHO,
        battery_fall=_CAMPAIGN_FALL,
        sensors=_SENSORS,
        rate=RATE,
        seed=seed,
    )


def fly_encounter(seed: int = 4, duration: float = 360.0, icing: Icing = ENCOUNTER) -> Simulation:
    clean, iced = true_models()
    return simulate(
        clean,
        airspeed=17.0,
        duration=duration,
        iced=iced,
        icing=icing,
        wind=(-2.0, 4.0, 0.0),
        turbulence=0.7,
        rho=_RHO,
        battery_fall=_ENCOUNTER_FALL,
        sensors=replace(_SENSORS, pitot_scale=1.02),
        rate=RATE,
        seed=seed,
    )


def main(folder: Path) -> None:
    (clean, iced), encounter = true_models(), fly_encounter()
    severity = np.column_stack([START + encounter.flight.t, encounter.truth["severity"]])[:: round(RATE / 2)]
    files = {
        "clean/ardupilot.BIN": dataflash(onboard(fly_campaign(clean, [15, 20], (3, -2, 0), 1), clean.aircraft)),
        "clean/dune/Data.lsf.gz": lsf(onboard(fly_campaign(clean, [17.5], (-1, 3, 0), 2), clean.aircraft)),
        "iced/ardupilot.BIN.gz": dataflash(onboard(fly_campaign(iced, [16, 20], (2, 3, 0), 3), clean.aircraft)),
        "encounter.BIN.gz": encounter_dataflash(onboard(encounter, clean.aircraft)),
        "encounter.tlog.gz": tlog(telemetry(onboard(encounter, clean.aircraft), 10)),
        "truth/encounter.csv": "".join(["t,severity\n", *(f"{t:.1f},{level:.3f}\n" for t, level in severity)]).encode(),
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(gzip.compress(content, mtime=0) if name.endswith(".gz") else content)
    clean.save(folder / "truth" / "clean.json")
    iced.save(folder / "truth" / "iced.json")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
