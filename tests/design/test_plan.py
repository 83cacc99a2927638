import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid.common.problems import InputError
from sysid.design.plan import Plan, load_plan, ready_plans

STORED = Path(__file__).parents[1] / "data" / "plan-v1.toml"


def edited(tmp_path, old, new):
    text = STORED.read_text(encoding="utf-8")
    assert old in text
    path = tmp_path / "plan.toml"
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return path


def test_a_stored_plan_gives_its_runs_in_order_with_repeats_mirrored():
    runs = load_plan(STORED).runs()
    names = ["elevator 3211", "aileron sweep", "elevator+aileron multisine", "elevator 3211", "aileron doublet"]
    assert [run.name for run in runs] == names
    expected = np.append(np.repeat([4, -4, 4, -4], [21, 14, 7, 7]), 0)
    assert np.degrees(runs[0].commands["elevator"]) == pytest.approx(expected)
    assert np.degrees(runs[3].commands["elevator"]) == pytest.approx(-expected)
    assert np.degrees(np.abs(runs[2].commands["aileron"]).max()) == pytest.approx(5)
    assert [run.duration for run in runs] == pytest.approx([0.98, 8, 6, 0.98, 0.8])


@given(st.text())
def test_any_name_survives_the_file(name):
    plan = load_plan(STORED).model_copy(update={"name": name})
    assert Plan.model_validate(tomllib.loads(plan.to_toml())) == plan


@pytest.mark.parametrize("typed", ["3211", '"3-2-1-1"'])
def test_a_shape_may_be_typed_as_people_write_it(tmp_path, typed):
    assert load_plan(edited(tmp_path, '"3211"', typed)) == load_plan(STORED)


def test_a_plan_saved_by_notepad_reads_the_same(tmp_path):
    (tmp_path / "plan.toml").write_text(STORED.read_text(encoding="utf-8"), encoding="utf-16", newline="\r\n")
    assert load_plan(tmp_path / "plan.toml") == load_plan(STORED)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "version, 2, is newer"),
        ('format = "sysid-plan"', "", "lacks format"),
        ("amplitude_deg = 4", "amplitude = 4", "Did you mean 'amplitude_deg'"),
        ("amplitude_deg = 4", "amplitude_deg = 0", "nothing would move"),
        ("step = 0.14", "step = 0.145", "not whole servo frames. Use 0.14"),
        ("step = 0.14", "step = 140", "Give the step in seconds"),
        ("step = 0.14", "", "needs step"),
        ("step = 0.14", "step = 0.14\nduration = 3", "has no duration"),
        ("[2, 20]", "[20, 2]", "must rise"),
        ("[2, 20]", "[2, 200]", "under four steps"),
        ("[3, 5, 7]", "[3, 5]", "one phase"),
        ("repeats = 2", "repeats = 2\nsimultaneous = true", "none comes before"),
        ("simultaneous = true", "simultaneous = true\nrepeats = 3", "differ in airspeed or repeats"),
    ],
)
def test_a_faulty_plan_is_refused_with_the_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_plan(edited(tmp_path, old, new))


def test_ready_plans_load_by_name():
    plans = {name: load_plan(name) for name in ready_plans()}
    assert set(plans) == {"small-trainer", "small-wing", "x8-campaign", "x8-campaign-large"}
    campaign = plans["x8-campaign"].maneuvers + plans["x8-campaign-large"].maneuvers
    assert len(campaign) == 24
    assert {(m.shape, m.step) for m in campaign} == {("doublet", 0.4), ("3211", 0.3), ("121", 0.3)}
    assert {m.airspeed for m in campaign} == {16, 18, 24}
