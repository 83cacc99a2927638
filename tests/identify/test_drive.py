"""Drag and thrust from whole flights of electric drones, with sound and unsound gauges and propeller data."""

import numpy as np
import pytest
from airframes import AUTOPILOT_LOG, campaign_flight, flawed
from fit_checks import codes, edited, with_signals

from sysid.aircraft.propulsion import Propulsion
from sysid.identify.assessment.validation import validate
from sysid.identify.fitting import fit
from sysid.physics.performance import performance

FRAME = flawed("wing", 1)
DRIVE = FRAME.clean.thrust.electric
KNOWN = Propulsion(diameter=DRIVE.diameter, kv=DRIVE.kv, ct=DRIVE.ct)


@pytest.fixture(scope="module")
def flight():
    return campaign_flight(FRAME, repeats=1, battery_fall=0.1, sensors=AUTOPILOT_LOG, seed=1).flight


def drag_fit(flight, propulsion=None):
    """The result, and its cruise drag's error as a share and in standard errors. The drag needs no output error."""
    result = fit(flight, edited(FRAME.aircraft, propulsion=propulsion), method="equation-error")
    found, true = (performance(model, FRAME.airspeed, 1.225) for model in (result.model, FRAME.clean))
    miss = abs(found.drag_coefficient - true.drag_coefficient)
    return result, miss / true.drag_coefficient, miss / found.drag_std_error


@pytest.mark.parametrize(
    ("absent", "propulsion", "allowed"),
    [
        ((), None, 0.2),
        (("rpm",), KNOWN, 0.1),
        (("rpm", "current"), None, 0.2),
        (("rpm", "current", "voltage"), None, 0.25),
    ],
)
def test_drag_is_found_with_whatever_the_log_has(flight, absent, propulsion, allowed):
    result, share, sigmas = drag_fit(with_signals(flight, **dict.fromkeys(absent)), propulsion)
    assert share < allowed and sigmas < 2
    assert result.model.thrust.electric and not codes(result) & {"gauge-ignored", "propeller-ignored"}


@pytest.mark.parametrize(
    ("gauge", "spoil"),
    [
        ("current", lambda values, rng: 0 * values + 7),
        ("current", lambda values, rng: 10 * values),
        ("rpm", lambda values, rng: 7 * values),
        ("rpm", lambda values, rng: values[::-1]),
        ("voltage", lambda values, rng: values * np.repeat(rng.uniform(0.5, 1.5, 9999), 80)[: len(values)]),
    ],
)
def test_a_gauge_that_makes_no_sense_is_named_and_left_out(flight, gauge, spoil):
    spoilt = with_signals(flight, **{gauge: spoil(flight[gauge], np.random.default_rng(0))})
    result, share, _ = drag_fit(spoilt, KNOWN)
    assert any(w.code == "gauge-ignored" and f"logged {gauge}" in w.message for w in result.warnings)
    assert share < 0.1


@pytest.mark.parametrize("wrong", [{"ct": (0.1, 0.05)}, {"ct": tuple(10 * c for c in DRIVE.ct)}, {"kv": DRIVE.kv / 3}])
def test_propeller_data_that_make_no_sense_are_named_and_left_out(flight, wrong):
    result, share, _ = drag_fit(flight, edited(KNOWN, **wrong))
    assert "propeller-ignored" in codes(result) and share < 0.25


@pytest.mark.parametrize(("name", "change"), [("CD_0", 0.04), ("Cm_0", 0.02)])
def test_validate_judges_drag_and_trim(flight, name, change):
    right = validate(FRAME.clean, flight)
    assert right.good and right.drag_ratio == pytest.approx(1, abs=0.1) and abs(right.trim_offset) < 0.01
    value = FRAME.clean.values[name] + change
    entries = FRAME.clean.derivatives | {name: edited(FRAME.clean.derivatives[name], value=value)}
    wrong = validate(FRAME.clean.model_copy(update={"derivatives": entries}), flight)
    assert "drag-or-trim" in codes(wrong) and not wrong.good
    if name == "Cm_0":
        assert wrong.trim_offset == pytest.approx(change / FRAME.clean.values["Cm_de"], rel=0.2)


def test_drag_is_never_negative_and_a_thrust_that_asks_for_it_is_named(flight):
    backwards = with_signals(flight, thrust=-0.1 * FRAME.aircraft.mass * 9.8 + 0 * flight.t)
    result = fit(backwards, FRAME.aircraft, method="equation-error")
    polar = [result.model.values[name] for name in ("CD_alpha2", "CD_alpha", "CD_0")]
    assert np.polyval(polar, np.linspace(-0.1, 0.25)).min() > 0
    assert any("negative drag" in warning.message for warning in result.warnings)
