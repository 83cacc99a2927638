import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def encounter(run, samples):
    for name in ("clean.json", "iced.json"):
        shutil.copy(samples / "truth" / name, name)
    return samples / "encounter.BIN.gz"


def test_the_sample_encounter_needs_no_option(run, samples, encounter):
    result = run("detect-icing", encounter)
    assert "shedding" in result.stdout
    assert "iced.json" in result.stderr
    assert "simulated ice only" in Path("encounter.icing.html").read_text(encoding="utf-8")
    table, truth = pd.read_csv("encounter.icing.csv"), pd.read_csv(samples / "truth" / "encounter.csv")
    assert table.iloc[0].drop("t").isna().all()
    assert np.sqrt(np.nanmean((table.severity - np.interp(table.t, truth.t, truth.severity)) ** 2)) < 0.06


def test_naming_the_clean_model_leaves_the_iced_one_out(run, encounter):
    found = json.loads(run("detect-icing", encounter, "--clean", "clean.json", "--json", "--no-report").stdout)
    assert found["peak_severity"] is None
    assert [event["kind"] for event in found["events"]] == ["onset", "shedding", "clearing", "onset", "clearing"]
    assert not list(Path().glob("*.html"))


def test_a_bad_log_does_not_stop_a_fleet_and_the_rest_resumes(run, encounter):
    Path("bad.BIN").write_bytes(b"\xa3\x95 nothing")
    arguments = ("detect-icing", encounter, "bad.BIN", "--no-report")
    logs = json.loads(run(*arguments, "--json", status=1).stdout)["logs"]
    assert [log["error"] is None for log in logs] == [True, False]
    assert logs[0]["iced_seconds"] > 100
    assert "kept" in run(*arguments, status=1).stdout


def test_with_no_model_each_log_of_a_fleet_has_its_own_aircraft_file(run, samples):
    for name in ("first", "second"):
        Path("fleet", name).mkdir(parents=True)
        Path("fleet", name, "a.BIN").write_bytes((samples / "clean" / "ardupilot.BIN").read_bytes())
        Path("fleet", name, "aircraft.toml").write_text(f'name = "{name}"\nmass = 2.6\nspan = 1.8\narea = 0.56\n')
    run("detect-icing", "fleet")
    for name in ("first", "second"):
        assert f"<title>Icing: {name}," in Path("icing", name, "a.icing.html").read_text(encoding="utf-8")


def test_refusals_name_the_remedy(run, encounter):
    assert "swapped" in run("detect-icing", encounter, "--clean", "iced.json", "--iced", "clean.json", status=1).stderr
    assert "replace an input" in run("detect-icing", encounter, "-o", "iced.json", status=1).stderr
    assert "threshold" in run("detect-icing", encounter, "--threshold", "nan", status=1).stderr
    Path("clean.json").unlink()
    assert "--clean" in run("detect-icing", encounter, "--iced", "iced.json", status=2).stderr


def test_with_no_model_the_aircraft_file_will_do(run, samples):
    result = run("detect-icing", samples / "encounter.BIN.gz", "--no-report")
    assert "taken as clean" in " ".join(result.stdout.split())
    assert "no-model" in result.stderr
