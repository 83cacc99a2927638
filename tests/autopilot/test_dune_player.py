import re
import shutil
import subprocess
from configparser import ConfigParser
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from airframes import conventional

import sysid
from sysid.aircraft.aircraft import Controls, SurfaceCalibration
from sysid.autopilot.dune_player import dune_files
from sysid.design.plan import Plan, PlannedManeuver

SPEED = round(conventional().airspeed)
SINES = {"shape": "multisine", "duration": 4, "phases": (0.3, 2.0)}
MANEUVERS = (
    {"surface": "elevator", "shape": "3211", "step": 0.2, "amplitude_deg": 2, "repeats": 2},
    {"surface": "aileron", "shape": "121", "step": 0.24, "amplitude_deg": 3},
    {"surface": "rudder", "shape": "doublet", "step": 0.4, "amplitude_deg": -2},
    {"surface": "aileron", "shape": "sweep", "duration": 5, "band": (3, 20), "amplitude_deg": 2},
    {"surface": "elevator", "harmonics": (3, 6), "amplitude_deg": 2, **SINES},
    {"surface": "aileron", "harmonics": (4, 7), "amplitude_deg": 2, "simultaneous": True, **SINES},
)
PLAN = Plan(name="x\n[Require /etc]", hold=1.0, maneuvers=[PlannedManeuver(airspeed=SPEED, **m) for m in MANEUVERS])
SLOPES, TRIMS = {1: -0.05, 2: 0.05, 4: 0.04}, {1: 1480, 2: 1530, 4: 1500}
# The surfaces on channels 1, 2 and 4, and the elevator, aileron and rudder that their deflections make.
RIGS = {
    "conventional": (("aileron", "elevator", "rudder"), lambda a, b, c: (b, a, c)),
    "elevon": (("left_elevon", "right_elevon", "rudder"), lambda a, b, c: ((a + b) / 2, (a - b) / 2, c)),
    "vtail": (("aileron", "left_vtail", "right_vtail"), lambda a, b, c: ((b + c) / 2, a, (b - c) / 2)),
}
LEVEL = {"armed": True, "radio": True, "estimated": True, "manual": False, "airspeed": SPEED, "height": 500, "pitch": 2}
LEVEL |= {f"output{channel}": pulse for channel, pulse in TRIMS.items()}


@cache
def design():
    return sysid.design_inputs(conventional().clean, plan=PLAN)


@cache
def files(rig="elevon"):
    lines = (SurfaceCalibration(channel=n, offset_deg=-1500 * slope, deg_per_us=slope) for n, slope in SLOPES.items())
    controls = Controls(**dict(zip(RIGS[rig][0], lines, strict=True))) if rig else Controls()
    model = conventional().clean
    aircraft = model.aircraft.model_copy(update={"controls": controls, "name": PLAN.name})
    return dune_files(replace(design(), model=model.model_copy(update={"aircraft": aircraft})))


def parameters(rig="elevon"):
    parser = ConfigParser()
    parser.optionxform = str
    parser.read_string(files(rig)["sysid.ini"])
    return {name: value.replace("\n", " ") for name, value in parser["Control.UAV.SystemIdentification"].items()}


@pytest.fixture(scope="module")
def fly(tmp_path_factory):
    """Each step is a change of parameters or state, or seconds of flight. It gives the texts and the pulses."""
    if not (compiler := shutil.which("c++")):
        pytest.skip("needs a C++ compiler")
    folder = tmp_path_factory.mktemp("dune")
    for name, text in files().items():
        (folder / name).write_text(text, encoding="utf-8")
    source = Path(__file__).with_name("dune_bench.cpp")
    subprocess.run([compiler, "-std=c++11", "-Wall", "-I", folder, source, "-o", folder / "bench"], check=True)

    def fly(*steps, rig="elevon"):
        changes = [step if isinstance(step, dict) else {"fly": step} for step in (parameters(rig), LEVEL, *steps)]
        script = "".join(f"{name}={value}\n" for change in changes for name, value in change.items())
        printed = subprocess.run([folder / "bench"], input=script, capture_output=True, text=True, check=True).stdout
        rows = [line.split(" ", 2) for line in printed.splitlines()]
        pulses = {n: np.array([(t, x) for t, channel, x in rows if channel == str(n)], float) for n in SLOPES}
        return [text for _, channel, text in rows if channel == "0"], pulses

    return fly


def press(seconds):
    return {"Play": False}, 0.1, {"Play": True}, seconds


@pytest.mark.parametrize("rig", RIGS)
def test_it_plays_and_marks_the_whole_plan_on_every_layout(fly, rig):
    runs = PLAN.runs()
    said, pulses = fly(*(step for _ in range(len(runs) + 1) for step in press(7)), rig=rig)
    degrees = RIGS[rig][1](*(slope * (pulses[n][:, 1] - TRIMS[n]) for n, slope in SLOPES.items()))
    t = pulses[1][:, 0]
    for run, rows in zip(runs, np.split(np.arange(len(t)), np.flatnonzero(np.diff(t) > 0.1) + 1), strict=True):
        assert np.ptp(t[rows]) == pytest.approx(run.duration + run.hold, abs=0.015)
        for surface, flown in zip(("elevator", "aileron", "rudder"), degrees, strict=True):
            planned = np.degrees(np.append(run.commands.get(surface, []), 0))
            assert flown[rows] == pytest.approx(planned[((rows - rows[0]) // 2).clip(0, len(planned) - 1)], abs=0.03)
    labels = [maneuver.label for run in runs for maneuver in run.maneuvers]
    for word in ("start ", "end "):
        assert [text.removeprefix(word) for text in said if text.startswith(word)] == labels
    assert said[-2:] == ["sysid: run 6 of 6 done", "sysid: not started: plan complete"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"Play": False}, "Play was cleared"),
        ({"aborted": True}, "abort"),
        ({"armed": False}, "disarmed"),
        ({"radio": False}, "no radio"),
        ({"mode": "RTL"}, "mode changed"),
        ({"stick": 150}, "stick moved"),
        ({"estimated": False}, "no state estimate"),
        ({"bank": "nan"}, "bank limit"),
        ({"pitch": -46}, "pitch limit"),
        ({"airspeed": 0.7 * SPEED}, "airspeed limit"),
        ({"height": 15}, "too low"),
        ({"load": 4.5}, "load limit"),
        ({"now": 2}, "task ran late"),
    ],
)
def test_it_lets_go_at_once_and_waits_for_a_new_press(fly, change, reason):
    said, pulses = fly(*press(0.8), change, 0.01, LEVEL, 3)
    assert said == ["start elevator 3211", "end elevator 3211", f"sysid: let go: {reason}"]
    assert pulses[1][-2, 0] == pytest.approx(0.89) and pulses[1][-1, 1] == TRIMS[1] != pulses[1][-2, 1]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"manual": True}, "the pilot has the surfaces"),
        ({"bank": 20}, "wings not level"),
        ({"airspeed": 0.85 * SPEED}, f"fly at {SPEED} m/s"),
        ({"output2": 0}, "output 2 is off"),
        ({"Outputs": "1 aileron 0 1000 2000"}, "Outputs is damaged"),
        ({"Inputs": "1 20 2 elevator doublet x"}, "Inputs is damaged"),
        ({"Outputs": "1 aileron 0.05 1000 2000"}, "run 1 skipped: no elevator output"),
        ({"Source": "Custom", "Amplitude": -3.5}, "Amplitude is over 3 deg"),
        ({"Source": "Custom", "Step": 200}, "give a step"),
        ({"Source": "Custom", "Shape": "ramp"}, "unknown shape"),
    ],
)
def test_it_says_why_it_does_not_start(fly, change, reason):
    (text,), pulses = fly(change, *press(2))
    assert reason in text and not pulses[1].size


def test_it_plays_nothing_at_boot_from_a_moving_aircraft_or_without_calibrations(fly):
    assert fly({"Play": True}, 2)[0] == []
    assert fly(*press(0.3), {"pitch": -1}, 1)[0] == ["sysid: not started: not steady"]
    assert "calibrate the surfaces" in fly(*press(2), rig="")[0][0]


def test_the_ground_station_chooses_the_input_but_cannot_bend_one_in_hand(fly):
    custom = {"Source": "Custom", "Surface": "rudder", "Shape": "doublet", "Amplitude": -2, "Step": 0.305}
    said, pulses = fly(custom, *press(0.6), {"Amplitude": 3}, 3, {"Source": "Plan", "Next Run": 2}, *press(0.6))
    assert said == ["start rudder doublet", "end rudder doublet", "sysid: custom run done", "start aileron 121"]
    assert pulses[4][:61, 1].tolist() == [1450] * 30 + [1550] * 30 + [1500]


def test_the_configuration_has_only_the_tasks_parameters_and_no_users_text():
    declared = re.findall(r'(?:param|fromNeptus)\("([^"]+)"', files()["Task.cpp"])
    assert set(parameters()) - set(declared) == {"Enabled", "Entity Label", "Execution Frequency"}
    assert set(declared) - set(parameters()) == {"Play", "Source", "Next Run"}
    assert not any("/etc" in text for text in files().values())
