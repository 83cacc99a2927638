"""`fit`, `validate` and `compare` as a user runs them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from airframes import campaign_flight, wing
from fit_checks import codes, errors

from sysid.aircraft.aircraft import load_aircraft
from sysid.aircraft.model import Derivative, load_model, model_from_values
from sysid.common.problems import InputError
from sysid.identify.assessment.comparison import compare
from sysid.identify.assessment.validation import validate
from sysid.identify.fitting import fit

STORED = Path(__file__).parents[1] / "data" / "model-v1.json"


def test_a_folder_gives_both_sets_as_baseline_does(run, samples):
    shown = run("fit", samples, "--no-report").stdout
    assert "iced.json" in shown
    assert shown.replace("─", "-").isascii()
    for state in ("clean", "iced"):
        percent, sigmas = errors(load_model(f"{state}.json"), load_model(samples / "truth" / f"{state}.json"))
        assert np.median(percent) < 3
        assert sigmas.max() < 3.5
    run("fit", samples / "iced", "--baseline", "clean.json", "--no-report", "-o", "again.json")
    assert load_model("again.json").values == pytest.approx(load_model("iced.json").values)
    assert "CD_0" in json.loads(run("compare", "clean.json", "iced.json", "--json", "--no-report").stdout)["changed"]
    found = json.loads(run("validate", "clean.json", samples / "clean", "--json", "--no-report").stdout)
    assert found["outputs"]["p"]["r2"] > 0.95
    assert [warning["code"] for warning in found["warnings"]] == ["seen-before"]


@pytest.mark.parametrize("suffix", ["h5", "csv"])
def test_an_ingested_flight_fits_as_its_log_does(run, samples, suffix):
    log, aircraft = samples / "clean" / "dune", load_aircraft(samples / "aircraft.toml")
    run("ingest", log, "-o", f"flight.{suffix}")
    assert errors(fit(f"flight.{suffix}", aircraft).model, fit(log, aircraft).model)[1].max() < 0.5


def test_a_bad_log_in_a_folder_does_not_stop_the_rest(run, samples):
    Path("logs").mkdir()
    shutil.copytree(samples / "clean" / "dune", "logs/dune")
    shutil.copy(samples / "aircraft.toml", "logs")
    Path("logs/cut.BIN").write_bytes((samples / "clean" / "ardupilot.BIN").read_bytes()[:3000])
    assert "log-skipped" in run("fit", "logs", "--no-report").stderr
    done = run("validate", "clean.json", "logs", "--no-report", status=1)
    assert "1 done, 1 failed" in done.stdout
    assert "cut.BIN" in done.stderr


def test_refusals_leave_earlier_outputs_and_inputs_alone(run, samples):
    Path("clean.json").write_text("earlier")
    Path("empty.BIN").touch()
    aircraft = ("--aircraft", samples / "aircraft.toml")
    assert "empty" in run("fit", "empty.BIN", *aircraft, status=1).stderr
    assert "no such file" in run("fit", "absent.BIN", *aircraft, status=1).stderr
    assert "START:END" in run("fit", "empty.BIN", "--window", "5", status=2).stderr
    assert Path("clean.json").read_text() == "earlier"
    shutil.copy(samples / "aircraft.toml", ".")
    shutil.copytree(samples / "clean" / "dune", "dune")
    for output in ("aircraft.toml", "dune/Data.lsf.gz"):
        assert "would replace an input" in run("fit", "dune", "-o", output, status=1).stderr


def test_validation_tells_a_right_model_from_a_wrong_one(wing_model):
    unseen = campaign_flight(wing(1), repeats=1, seed=9).flight
    right = validate(wing_model, unseen)
    assert right.good
    assert min(right.outputs[name].r2 for name in ("p", "q", "az")) > 0.9
    values = wing_model.values | {name: wing_model.values[name] / 2 for name in ("Cl_da", "Cm_de")}
    wrong = validate(model_from_values(wing_model.aircraft, values, wing_model.servo), unseen)
    assert not wrong.good
    # Half the response leaves a quarter of the variance, and Theil's coefficient at (1/2) / (3/2).
    assert wrong.outputs["p"].r2 == pytest.approx(0.75, abs=0.07)
    assert wrong.outputs["p"].tic == pytest.approx(1 / 3, abs=0.05)


def test_comparison_by_hand():
    def model(**entries):
        derivatives = {name: Derivative(value=v, std_error=e) for name, (v, e) in entries.items()}
        return wing(0).clean.model_copy(update={"derivatives": derivatives})

    found = compare(
        model(CL_alpha=(4, 0.3), CL_q=(0.1, 1), Cm_q=(-2, None)), model(CL_alpha=(2, 0.4), CL_q=(1, 1), Cm_q=(-1, 0.1))
    )
    lift = found.derivatives["CL_alpha"]
    assert (lift.change, lift.std_error, lift.bragg_factor) == pytest.approx((-2, 0.5, -0.5))
    assert lift.bragg_std_error == pytest.approx(np.hypot(0.4 / 4, 2 * 0.3 / 16))
    assert found.changed == ["CL_alpha"]
    assert found.derivatives["CL_q"].bragg_factor is None
    assert found.derivatives["Cm_q"].significant is None


@pytest.mark.parametrize("version", [1, 2])
def test_a_model_file_of_each_version_opens_whole(version, tmp_path):
    stored = STORED.with_name(f"model-v{version}.json")
    load_model(stored).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(stored.read_text())


def test_a_newer_model_file_is_refused(tmp_path):
    (tmp_path / "new.json").write_text(json.dumps(json.loads(STORED.read_text()) | {"version": 99}))
    with pytest.raises(InputError, match="Upgrade sysid"):
        load_model(tmp_path / "new.json")


def test_real_x8_manoeuvres(reference_data):
    folder = reference_data / "x8-2023"
    result = fit(folder / "train", load_aircraft(folder / "x8.toml"))
    published = json.loads((folder / "published.json").read_text())["derivatives"]
    ratios = np.array(
        [result.model.values[name] / published[name] for name in ("CL_alpha", "Cm_alpha", "Cm_de", "Cl_p")]
    )
    assert np.all((ratios > 0.5) & (ratios < 2))
    assert "not-converged" not in codes(result)
    assert validate(result.model, folder / "validate" / "longitudinal_3211_5.csv").outputs["az"].r2 > 0.93
