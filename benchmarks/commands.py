"""Whole commands with their reports, start to exit: against their peers, on longer flights, and on the first run.

The sample logs' writer makes the logs. Other messages bring them to the density of an ArduPlane log with two EKF cores,
about 1000 records and 41 kB a second. All times are on the wall clock, so keep the machine quiet.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measuring import best, peak_memory, seconds, sysid_command
from pymavlink import DFReader

from sysid.aircraft.model import Model
from sysid.common.samples import copy_samples
from sysid.sample_logs.make import ENCOUNTER, true_models
from sysid.sample_logs.make_ardupilot import records_of
from sysid.sample_logs.make_onboard import RATE, onboard
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate
from sysid.simulation.sensors import Simulation

USUAL_DURATION = 360.0
OTHER_TYPES, OTHER_RATE, OTHER_FIELDS = 33, 25, 8
WEATHER = {"wind": (3.0, -2.0, 0.0), "turbulence": 0.3, "rate": RATE}
FIT = "fit {} --aircraft logs/aircraft.toml -o timed.json"
DETECT = "detect-icing {} --clean logs/truth/clean.json --iced logs/truth/iced.json -o timed.csv"
DEMO = {"fit": "fit logs", "design-inputs": "design-inputs", "detect-icing": "detect-icing logs/encounter.BIN.gz"}
FIRST_RUNS = DEMO | {
    "detect-icing --method ukf": "detect-icing logs/encounter.BIN.gz --method ukf",
    "inspect": "inspect logs/clean/ardupilot.BIN",
    "ingest --model": "ingest logs/clean/ardupilot.BIN --model clean.json -o flight.h5",
    "validate": "validate clean.json logs/clean/ardupilot.BIN",
    "simulate": "simulate clean.json -o simulated.csv",
    "export": "export clean.json --to mat",
    "shedding fit": "shedding fit " + " ".join(f"logs/thermal/deice-train-{k}.csv" for k in (1, 2, 3)),
    "shedding detect": "shedding detect logs/thermal/deice-test.csv",
    "pitot-icing": "pitot-icing logs/thermal/pitot.csv",
}


def write_log(name: str, simulation: Simulation, model: Model) -> Path:
    log, rng = records_of(onboard(simulation, model.aircraft)), np.random.default_rng(0)
    t = np.arange(0, simulation.flight.t[-1], 1 / OTHER_RATE)
    for kind in range(OTHER_TYPES):
        fields = {f"F{k}": rng.normal(size=t.size) for k in range(OTHER_FIELDS)}
        log.add(f"Z{kind:03}", "f" * OTHER_FIELDS, t, **fields)
    Path(name).write_bytes(log.content())
    return Path(name)


def campaign_log(length: int = 1, maneuvers: int = 1) -> Path:
    """The usual test flight, or one with so many times its length and its manoeuvres. A cruise fills the rest."""
    clean, _ = true_models()
    runs = campaign(clean, [15, 17.5, 20]) * maneuvers
    flown = simulate(clean, runs, duration=length * USUAL_DURATION, **WEATHER)
    assert len(flown.flight.marks) == 2 * len(runs), "the manoeuvres do not fit into the flight"
    return write_log("campaign.BIN", flown, clean)


def encounter_log(length: int = 1) -> Path:
    clean, iced = true_models()
    flown = simulate(clean, airspeed=17.0, duration=length * USUAL_DURATION, iced=iced, icing=ENCOUNTER, **WEATHER)
    return write_log("encounter.BIN", flown, clean)


def run(command: Sequence[str], **variables: str) -> None:
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr.decode(errors='replace')}")


def pymavlink_reads(log: Path) -> object:
    with DFReader.DFReader_binary(str(log)) as reader:
        return [message.to_dict() for message in iter(reader.recv_match, None)]


def against_peers() -> None:
    print(f"{'start to exit':<22}{'peer':<26}{'peer, s':>9}{'sysid, s':>10}{'ratio':>7}{'at most':>9}")
    layout = "{:<22}{:<26}{:>9.3f}{:>10.3f}{:>7.2f}{:>9g}".format
    for template, log, target in ((FIT, campaign_log(), 1), (DETECT, encounter_log(), 0.5)):
        words = template.format(log).split()
        theirs, ours = best(lambda log=log: pymavlink_reads(log)), best(lambda words=words: run(sysid_command(*words)))
        peer = f"pymavlink reading {log.stat().st_size / 1e6:.0f} MB"
        print(layout(f"sysid {words[0]}", peer, theirs, ours, ours / theirs, target), flush=True)
    theirs = best(lambda: run([sys.executable, "-c", "import click"]), runs=20)
    ours = best(lambda: run(sysid_command("--help")), runs=20)
    print(layout("sysid --help", 'python -c "import click"', theirs, ours, ours / theirs, 3))


def growth() -> None:
    print(f"\n{'growth':<42}{'log MB':>7}{'s':>7}{'times':>7}{'peak MB':>9}{'times':>7}")
    cases = (
        ("fit, 6 minutes and 24 manoeuvres", FIT, campaign_log),
        ("fit, 10 times the log", FIT, lambda: campaign_log(10)),
        ("fit, 10 times the log and the manoeuvres", FIT, lambda: campaign_log(10, 10)),
        ("detect-icing, 6 minutes", DETECT, encounter_log),
        ("detect-icing, 10 times the log", DETECT, lambda: encounter_log(10)),
    )
    usual: dict[str, tuple[float, float]] = {}
    for name, template, make_log in cases:
        log = make_log()
        command = sysid_command(*template.format(log).split())
        time, memory = best(lambda command=command: run(command), runs=2), peak_memory(command)
        usual_time, usual_memory = usual.setdefault(template, (time, memory))
        figures = f"{time:>7.1f}{time / usual_time:>7.1f}{memory:>9.0f}{memory / usual_memory:>7.1f}"
        print(f"{name:<42}{log.stat().st_size / 1e6:>7.0f}{figures}", flush=True)


def compile_time(command: Sequence[str], cache: str) -> float:
    """What the first run takes longer than the second."""
    first, second = (seconds(lambda: run(command, NUMBA_CACHE_DIR=cache)) for _ in range(2))
    return max(first - second, 0.0)


def compiling() -> None:
    print("\nseconds of compiling, each after those above it")
    added = {}
    with tempfile.TemporaryDirectory() as shared:
        for name, line in FIRST_RUNS.items():
            added[name] = compile_time(sysid_command(*line.split()), shared)
            print(f"{name:<34}{added[name]:>5.0f}", flush=True)
    print(f"{'make demo (target: under 60)':<34}{sum(added[name] for name in DEMO):>5.0f}")
    print(f"{'all of them':<34}{sum(added.values()):>5.0f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        copy_samples("logs")
        against_peers()
        growth()
        compiling()


if __name__ == "__main__":
    main()
