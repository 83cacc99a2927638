"""Ordinary slips on the command line get what was meant, or one clear message."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def model(run, samples):
    return shutil.copy(samples / "truth" / "clean.json", "clean.json")


def test_an_export_named_json_is_for_ardupilot(run, model):
    run("export", model, "-o", "plane.json")
    assert Path("plane.json").is_file() and Path("plane.parm").is_file()


def test_a_plan_may_be_named_by_its_folder(run, model):
    Path("mine").mkdir()
    Path("mine/plan.toml").write_text("not a plan")
    assert "plan.toml: it is not valid TOML" in run("design-inputs", "--plan", "mine", status=1).stderr


def test_an_endless_flight_is_refused(run, model):
    arguments = ("simulate", model, "--plan", "small-wing", "--duration", "inf", "-o", "a.csv")
    assert "Shorten it" in run(*arguments, status=1).stderr


def test_an_id_that_only_imc_has_is_refused_on_mavlink(run, model, samples):
    assert "from 1 to 255" in run("monitor", samples / "encounter.tlog.gz", "--system", "300", status=1).stderr


def test_a_propeller_without_its_diameter_is_asked_for_that(run, samples):
    Path("a.toml").write_text("mass = 2.6\nspan = 1.8\narea = 0.56\n[propulsion]\nkv = 660\n")
    assert "needs diameter" in run("fit", samples / "clean", "--aircraft", "a.toml", status=1).stderr
