import json
import re
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid.aircraft.aircraft import load_aircraft
from sysid.common.problems import InputError
from sysid.flight.loading import load_flight
from sysid.flight.storage.storing import as_recording
from sysid.flight.template.aircraft_file import draft_aircraft
from sysid.flight.template.imu_rotation import estimate_mounting, euler_angles_deg
from sysid.identify.data.inspection import inspect_log
from sysid.physics.rotations import rotation_matrix
from sysid.sources.recording import Series


def angle_between(a, b):
    first, second = (rotation_matrix(np.radians(angles)) for angles in (a, b))
    return np.degrees(np.linalg.norm(first - second) / np.sqrt(2))


@pytest.mark.parametrize("name", ["flight.h5", "flight.csv"])
def test_ingesting_twice_changes_no_measurement(run, samples, name):
    aircraft = ("--aircraft", samples / "aircraft.toml")
    assert f"Wrote {name}" in run("ingest", samples / "clean" / "ardupilot.BIN", "-o", name).stderr
    run("ingest", name, *aircraft, "-o", "again.csv")
    direct = load_flight(samples / "clean" / "ardupilot.BIN", load_aircraft(aircraft[1])).to_frame()
    again, measured = pd.read_csv("again.csv"), ["t", "ax", "az", "p", "theta", "elevator", "pitot"]
    pd.testing.assert_frame_equal(again[measured], direct[measured], atol=1e-6)
    assert again[["alpha", "beta", "wind_n", "wind_e", "wind_d"]].notna().mean().min() > 0.99
    assert "would replace an input" in run("ingest", name, *aircraft, "-o", name, status=1).stderr


@pytest.mark.parametrize("option", ["--wind-observer", "--model"])
def test_other_sources_of_air_data_agree_with_the_default(run, samples, option):
    log = samples / "clean" / "dune"
    run("ingest", log, "--format", "csv")
    run("ingest", log, option, *[samples / "truth" / "clean.json"] * (option == "--model"), "-o", "b.csv")
    difference = (pd.read_csv("dune.csv").airspeed - pd.read_csv("b.csv").airspeed)[2000:]
    assert 0 < difference.abs().median() < 0.7


def test_inspect_reports_a_sample_log(run, samples):
    log = samples / "clean" / "ardupilot.BIN"
    found = json.loads(run("inspect", log, "--json").stdout)
    assert (found["format"], found["vehicle"], found["can_be_fitted"]) == ("dataflash", "plane", True)
    assert found["messages"]["IMU"] == pytest.approx(found["duration"] * found["signals"]["p"]["rate"], rel=0.01)
    assert {"elevator", "aileron"} <= {m["surface"] for m in found["maneuvers"] if m["shape"] == "doublet"}
    assert "This log can be fitted" in run("inspect", log).stdout


def test_inspect_names_gaps_and_every_obstacle(columns, tmp_path):
    columns.drop(columns=["theta", "elevator"]).drop(range(400, 480)).to_csv(tmp_path / "a.csv", index=False)
    found = inspect_log(tmp_path / "a.csv")
    assert not found.can_be_fitted
    assert re.search(r"(?s)'theta'.*'elevator'", " ".join(found.obstacles))
    (gap,) = found.gaps
    assert (gap.start, gap.end) == pytest.approx((columns.t[399], columns.t[480]))


def test_inspect_advises_on_what_is_not_tested(columns, tmp_path):
    columns[:200].drop(columns=["airspeed", "throttle"]).to_csv(tmp_path / "a.csv", index=False)
    found = inspect_log(tmp_path / "a.csv")
    assert found.can_be_fitted
    assert re.search(r"no test input on the elevator.*no measured airspeed.*throttle", " ".join(found.advice))


def test_a_draft_is_refused_until_it_is_filled_in(run, samples, tmp_path):
    log = samples / "clean" / "ardupilot.BIN"
    run("init", log)
    with pytest.raises(InputError, match=r"(?s)'mass'.*'span'.*'area'"):
        load_aircraft("aircraft.toml")
    assert "exists already" in run("init", status=1).stderr
    path = tmp_path / "aircraft.toml"
    path.write_text(re.sub(r"(?m)^# (mass|span|area)", r"\1", path.read_text()))
    draft, true = load_aircraft(path), load_aircraft(samples / "aircraft.toml")
    assert draft.controls.layout == true.controls.layout


def test_every_example_in_a_draft_is_valid(tmp_path):
    (tmp_path / "a.toml").write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", draft_aircraft().text))
    aircraft = load_aircraft(tmp_path / "a.toml")
    assert aircraft.inertia and aircraft.propulsion.diameter and aircraft.controls.throttle and aircraft.columns


@pytest.mark.parametrize("from_attitude", [False, True])
@pytest.mark.parametrize("mounting", [(0.4, 89, -9.9), (0, 90, 0), (20, -90, 50), (180, 0, 45), (1, -2, 0.5)])
def test_a_late_biased_imu_is_placed_at_any_pitch(flight, mounting, from_attitude):
    recording = as_recording(flight, "lsf")
    rates = flight.stack("p", "q", "r") @ rotation_matrix(np.radians(mounting))
    rates += np.random.default_rng(0).normal([0.02, -0.01, 0.03], 0.01, rates.shape)
    second = {name: Series(flight.t + 0.075, rates[:, k], name) for k, name in enumerate("pqr")}
    own = () if from_attitude else tuple(recording.signals[name] for name in "pqr")
    found = estimate_mounting(replace(recording, signals={**recording.signals, **second}, autopilot_rates=own))
    assert angle_between(found.rotation_deg, mounting) < min(0.5, 4 * found.std_error_deg)


def test_motion_about_one_axis_tells_no_mounting(flight):
    noise = np.random.default_rng(0).normal(0, 0.003, (2, 3, len(flight.t)))
    noise[:, 1] += np.sin(3 * flight.t)
    second, own = ([Series(flight.t, values, "") for values in imu] for imu in noise)
    recording = replace(as_recording(flight, "lsf"), signals=dict(zip("pqr", second, strict=True)))
    assert estimate_mounting(replace(recording, autopilot_rates=tuple(own))) is None


@given(st.floats(-180, 180), st.floats(-90, 90) | st.sampled_from([90, -90, 89.9999]), st.floats(-180, 180))
def test_printed_angles_give_the_rotation_back(roll, pitch, yaw):
    printed = np.round(euler_angles_deg(rotation_matrix(np.radians([roll, pitch, yaw]))), 2)
    assert angle_between(printed, (roll, pitch, yaw)) < 0.02


def test_a_tables_imu_is_placed_only_if_it_is_turned(columns, tmp_path):
    columns.to_csv(tmp_path / "a.csv", index=False)
    assert tomllib.loads(draft_aircraft(tmp_path / "a.csv").text)["imu"] == {}
    columns.assign(q=-columns.q, r=-columns.r).to_csv(tmp_path / "a.csv", index=False)
    imu = tomllib.loads(draft_aircraft(tmp_path / "a.csv").text)["imu"]
    assert angle_between(imu["rotation_deg"], (180, 0, 0)) < 1


def test_the_second_imu_of_a_dune_log_is_found_and_placed(reference_data):
    draft = tomllib.loads(draft_aircraft(reference_data / "known-truth" / "wing-dune").text)
    true = load_aircraft(reference_data / "known-truth" / "wing-dune.toml")
    assert (draft["dune"]["imu"], draft["dune"]["outputs"]) == (true.dune.imu, true.dune.outputs)
    assert angle_between(draft["imu"]["rotation_deg"], true.imu.rotation_deg) < 0.3
