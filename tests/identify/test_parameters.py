"""The table of unknowns, and the values that users give."""

import json

import numpy as np
import pytest
from airframes import conventional

import sysid
from sysid.aircraft.terms import FACTORS, KEY_DERIVATIVES
from sysid.identify.parameters import Parameter, Parameters

FRAME = conventional(2)
TRUE = FRAME.clean.values
METHODS = pytest.mark.parametrize("method", ["output-error", "equation-error"])


def test_a_log_sees_the_common_parameters_and_its_own():
    rows = [Parameter("skew", 0.1, 0, 1, log=0), Parameter("Cm_q", -9, -8, 4), Parameter("skew", 0.2, 0, 1, log=1)]
    table = Parameters(rows)
    assert table.named(table.start, log=1) == {"Cm_q": -9, "skew": 0.2}
    assert table.positions(["skew", "Cm_q"], log=1).tolist() == [2, 1]
    assert table.of_each_log("skew").tolist() == [0, 2]


def test_a_fixed_parameter_keeps_its_value_outside_its_bounds():
    table = Parameters([Parameter("a", 1, 1, 1, 0, 2), Parameter("b", 1, 1, 1, 0, 2)]).fixing({"b": 7.0})
    assert table.starting_at({"a": 0.5, "b": 0.5}).start.tolist() == [0.5, 7]
    assert table.within_bounds(np.array([3.0, 3.0])).tolist() == [2, 7]


@METHODS
def test_true_values_fixed_leave_the_others_true(short_flight, method):
    fix = {name: TRUE[name] for name in ("Cm_q", "Cl_p", "CD_0", "CL_alpha")} | FRAME.clean.servo.values
    model = sysid.fit(short_flight, FRAME.aircraft, method=method, fix=fix).model
    for name, entry in model.derivatives.items():
        assert (entry.fixed, entry.std_error is None) == (name in fix,) * 2
    assert {name: (model.values | model.servo.values)[name] for name in fix} == fix
    assert model.servo.lag_std_error is None
    for name in (*KEY_DERIVATIVES, "CD_alpha2"):
        assert model.values[name] == pytest.approx(TRUE[name], abs=3.5 * (model.derivatives[name].std_error or 0))


@METHODS
def test_a_wrong_value_moves_what_is_correlated_with_it(short_flight, method):
    fix = {"Cl_p": 1.3 * TRUE["Cl_p"]}
    assert sysid.fit(short_flight, FRAME.aircraft, method=method, fix=fix).model.values["Cl_da"] > 1.15 * TRUE["Cl_da"]


@METHODS
def test_a_prior_weighs_as_its_variance_says(short_flight, method):
    plain = sysid.fit(short_flight, FRAME.aircraft, method=method).model.derivatives["CY_r"]
    prior = {"CY_r": (plain.value + 2 * plain.std_error, plain.std_error)}
    found = sysid.fit(short_flight, FRAME.aircraft, method=method, prior=prior).model.derivatives["CY_r"]
    assert (found.value - plain.value) / plain.std_error == pytest.approx(2 * found.prior_weight, abs=0.15)
    assert found.prior_weight == pytest.approx(0.45, abs=0.25)


def test_given_values_may_lie_outside_the_bounds_and_add_their_terms(short_flight):
    given = {"fix": {"Cn_r": 0.01, "Cm_alpha2": 0.3, "lag": 0.0}, "prior": {"CY_beta": (0.02, 1e-5)}}
    model = sysid.fit(short_flight, FRAME.aircraft, **given).model
    assert (model.values["Cn_r"], model.values["Cm_alpha2"], model.servo.lag) == (0.01, 0.3, 0)
    assert model.values["CY_beta"] == pytest.approx(0.02, abs=1e-3)


def test_every_derivative_may_be_fixed(short_flight, tmp_path):
    fix = {name: TRUE.get(name, 0.0) for name in sysid.fit(short_flight, FRAME.aircraft).model.values}
    result = sysid.fit(short_flight, FRAME.aircraft, fix=fix)
    true, found = FRAME.clean.servo, result.model.servo
    assert found.delay + found.lag == pytest.approx(true.delay + true.lag, abs=0.005)
    sysid.save_report(result, tmp_path / "page.html")


def test_selection_does_not_put_back_a_removed_term(short_flight):
    plain = sysid.fit(short_flight, FRAME.aircraft, method="equation-error", select_terms=True).model
    assert {"Cl_r", "Cn_p", "CY_dr"} <= plain.values.keys()
    wishes = ["-Cl_r", "-Cn_p", "CY_beta"]
    model = sysid.fit(short_flight, FRAME.aircraft, method="equation-error", select_terms=True, terms=wishes).model
    assert not {"Cl_r", "Cn_p", "CY_dr"} & model.values.keys()
    assert list(model.values) == [name for name in FACTORS if name in model.values]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fix": {"Cm_qq": 1}}, "Did you mean 'Cm_q'"),
        ({"fix": {"Cm_q": -1}, "prior": {"Cm_q": (-1, 1)}}, "both fixed and given a prior"),
        ({"fix": {"Cm_q": float("nan")}}, "no aircraft has"),
        ({"fix": {"CL_alpha": 0}}, "no aircraft has"),
        ({"fix": {"delay": -0.1}}, "delay"),
        ({"prior": {"Cm_q": (-1, 0)}}, "use --fix"),
        ({"fix": {"CY_p": 0}, "terms": ["-CY_p"]}, "Keep one"),
    ],
)
def test_values_that_cannot_be_used_are_named(short_flight, options, words):
    with pytest.raises(sysid.InputError, match=words):
        sysid.fit(short_flight, FRAME.aircraft, **options)


def test_the_flags(run, samples, tmp_path):
    log = samples / "clean" / "ardupilot.BIN"
    shown = run("fit", log, "--fix", "CY_p=0", "--fix", "delay = 0.03", "--prior", "Cm_q=-1.3,1e-4").stdout
    model = json.loads((tmp_path / "clean.json").read_text())
    assert model["derivatives"]["CY_p"] == {"value": 0, "std_error": None, "fixed": True}
    assert model["derivatives"]["Cm_q"]["value"] == pytest.approx(-1.3, abs=1e-3)
    assert model["servo"]["delay"] == 0.03
    assert "! fixed" in shown
    for flag, text in (("--fix", "Cm_q"), ("--fix", "Cm_q=-1,3"), ("--prior", "Cm_q=-1")):
        assert "NAME=VALUE" in run("fit", log, flag, text, status=2).stderr
