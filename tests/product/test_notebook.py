"""Calls take paths and DataFrames, and results show themselves briefly."""

from functools import partial

import pandas as pd
import pytest
from airframes import wing
from log_builders import dataflash

import sysid
from sysid.cli.fleet import write_all
from sysid.fleet.running import Workers


@pytest.fixture
def files(tmp_path):
    marked = wing().aircraft.model_copy(update={"name": "<script>\x1b"})
    wing().clean.model_copy(update={"aircraft": marked}).save(tmp_path / "clean.json")
    (tmp_path / "wing.toml").write_text("mass = 3\nspan = 2\narea = 0.6\n")
    return tmp_path / "clean.json", str(tmp_path / "wing.toml")


def test_calls_take_paths_and_their_results_are_shown(files, save, tmp_path):
    model, aircraft = files
    flight = sysid.load_flight(save(dataflash(end=14).binary()), aircraft)
    table = flight.to_frame()
    results = [flight, sysid.load_model(model), sysid.load_aircraft(aircraft), sysid.load_plan("small-wing")]
    results += [sysid.inspect_log(table, aircraft), sysid.draft_aircraft(table), sysid.ingest(table, aircraft)]
    results += [
        sysid.compare(model, model),
        sysid.linearise(model),
        sysid.export_model(model, tmp_path / "a", to="mat"),
    ]
    results += [sysid.simulate(model, inputs=pd.DataFrame({"t": [0, 1], "elevator": [0, 0.01]}))]
    for result in results:
        assert repr(result).startswith(f"<{type(result).__name__}: ") and len(repr(result)) < 500
        assert "\x1b" not in repr(result) and "<script>" not in result._repr_html_()
    assert "<table" in results[1]._repr_html_() and "&lt;script&gt;" in results[1]._repr_html_()


def test_a_model_as_a_table():
    frame = wing().clean.to_frame()
    assert frame["value"].to_dict() == wing().clean.values and frame["std_error"].dtype == float
    assert sysid.compare(wing().clean, wing().iced).to_frame().loc["CD_0", "change"] > 0


def test_a_wrong_argument_is_named(files):
    table = pd.DataFrame({"t": [0.0, 0.1]})
    with pytest.raises(sysid.InputError, match="does not hold its aircraft"):
        sysid.fit(table)
    with pytest.raises(sysid.InputError, match=r"(?s)DataFrame 1.*no column 'ax'"):
        sysid.fit([table, table], files[1])
    with pytest.raises(sysid.InputError, match=r"type dict.*a Model or its file"):
        sysid.linearise({})


def test_a_run_over_many_logs_tells_models_with_one_repr_apart(save):
    def job(log, output, model):
        output.write_text("")
        return {}

    log = save(b"", "a.BIN")
    models = [wing().clean, wing().clean, wing().iced]
    outcomes = [write_all("", partial(job, model=model), [log], log.parent, ".h5", Workers()) for model in models]
    assert [outcome.resumed for (outcome,) in outcomes] == [False, True, False]
