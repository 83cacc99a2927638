"""Every method holds through what no model covers, recovers, and says so."""

import numpy as np
import pytest
from icing_flights import FRAME, changed, flown

from sysid.aircraft.model import Derivative
from sysid.filtering.steps import samples_of
from sysid.icing.detection import detect_icing
from sysid.icing.detector import IcingDetector

METHODS = ("mmae", "ukf", "stukf", "super-twisting")


def spun(flight):
    """From 20 to 26 s: two turns about the nose, with a dead pitot and wild forces."""
    during, rng = np.abs(flight.t - 23) < 3, np.random.default_rng(0)
    wild = {name: flight[name] + during * rng.normal(0, 8, len(during)) for name in ("ax", "ay", "az", "q", "r")}
    phi = flight["phi"] + 4 * np.pi * np.clip((flight.t - 20) / 6, 0, 1)
    return changed(flight, **wild, phi=phi, pitot=np.where(during, 1.0, flight["pitot"]))


def reset(flight):
    """At 23 s the estimator's velocity jumps, and stays off."""
    return changed(flight, vn=flight["vn"] + 6.0 * (flight.t > 23))


@pytest.mark.parametrize("upset", [spun, reset])
@pytest.mark.parametrize("method", METHODS)
def test_an_upset_is_held_through_and_later_ice_is_found(method, upset):
    result = detect_icing(upset(flown().flight), FRAME.clean, FRAME.iced, method=method)
    assert [event.kind for event in result.events][:3] == ["upset", "upset-end", "onset"]
    assert 50 < result.events[2].t < 66
    assert [warning.code for warning in result.warnings] == ["upset"]
    assert np.interp(23.5, result["t"], result["held"]) == 1
    assert np.nanmax(result["severity"][result["t"] < 40]) < 0.2


@pytest.mark.parametrize("method", METHODS)
def test_rounding_does_not_change_the_verdict(method):
    nudged = FRAME.clean.derivatives | {"CD_0": Derivative(value=FRAME.clean.values["CD_0"] + 1e-9)}
    one, other = (
        detect_icing(spun(flown().flight), clean, FRAME.iced, method=method)
        for clean in (FRAME.clean, FRAME.clean.model_copy(update={"derivatives": nudged}))
    )
    np.testing.assert_array_equal(one["iced"], other["iced"])
    np.testing.assert_allclose(one["severity"], other["severity"], atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_nonsense_gives_a_bounded_severity(seed):
    rng, flight = np.random.default_rng(seed), flown().flight
    names = rng.choice(["ax", "az", "q", "elevator", "throttle", "pitot", "vd"], 3, replace=False)
    spoilt = changed(flight, **{name: flight[name] * rng.normal(1, 2) + rng.normal(0, 0.3) for name in names})
    for method in METHODS[:3]:
        columns, _ = IcingDetector(FRAME.clean, FRAME.iced, method=method).extend(samples_of(spoilt))
        assert not (columns["severity"] > 4.01).any()


def test_a_spoiler_is_not_ice_but_sudden_drag_that_stays_is_alarmed():
    flight = flown(None).flight
    brief, lasting = (
        detect_icing(changed(flight, ax=flight["ax"] - 0.6 * ((flight.t > 60) & (flight.t < end))), FRAME.clean)
        for end in (80, 150)
    )
    assert not brief.spans("iced")
    assert lasting.spans("iced")[0][0] == pytest.approx(93, abs=4)
