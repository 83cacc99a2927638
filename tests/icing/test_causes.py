"""The detector on an electric drone with real flaws: which cause it names, and what it knows it cannot tell."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from airframes import airframe, cruise_flight, flawed, manned
from icing_flights import changed

from sysid.aircraft.model import Conditions, OperatingPoint, on_aircraft
from sysid.common.problems import InputError
from sysid.filtering.states import cruise_drag
from sysid.icing.detection import detect_icing
from sysid.report.icing import icing_page
from sysid.simulation.flying import simulate
from sysid.summaries.icing import icing_verdict

DRONE = flawed("conventional")
RAMP = "140:0,200:1"


@cache
def flown(icing=None, **options):
    return cruise_flight(DRONE, icing, duration=230.0, battery_fall=0.12, turbulence=0.6, **options)


def kinds(result):
    return [event.kind for event in result.events]


def codes(result):
    return [warning.code for warning in result.warnings]


def unlogged(flight):
    return changed(flight, voltage=None, current=None, rpm=None)


@pytest.mark.parametrize("reference", [DRONE.clean, DRONE.aircraft], ids=["model", "no model"])
class TestWithAndWithoutAModel:
    def test_a_falling_battery_is_not_ice_and_unlogged_it_costs_sensitivity(self, reference):
        logged, blind = (detect_icing(flight, reference) for flight in (flown().flight, unlogged(flown().flight)))
        assert kinds(logged) == kinds(blind) == []
        assert 0.2 < logged.to_dict()["detection_limit"] < 0.35
        assert blind["detection_limit"][-1] > 1.3 * logged["detection_limit"][-1]
        assert ("no-battery" in codes(logged), "no-battery" in codes(blind)) == (False, True)
        assert np.isnan(blind["propeller_ice"]).all()

    def test_airframe_ice_is_measured_and_is_not_the_propellers(self, reference):
        result = detect_icing(flown(RAMP).flight, reference)
        assert kinds(result) == ["onset"]
        added = cruise_drag(DRONE.iced, DRONE.clean) - cruise_drag(DRONE.clean, DRONE.clean)
        assert result["delta_cd"][-200:].mean() == pytest.approx(added, rel=0.3)

    def test_an_iced_propeller_is_not_the_airframe(self, reference):
        result = detect_icing(flown(propeller_icing=RAMP).flight, reference)
        assert kinds(result) == ["propeller-ice"]
        assert 150 < result.events[0].t < 185

    def test_one_wing_sheds(self, reference):
        result = detect_icing(flown(RAMP, left_icing=f"{RAMP},210:1,210:0").flight, reference)
        assert result.spans("asymmetric")[0][0] == pytest.approx(215, abs=5)


def test_the_map_shows_where_the_propeller_was_iced():
    result = detect_icing(flown(propeller_icing=RAMP).flight, DRONE.clean)
    (plot,) = next(section for section in icing_page(result).sections if section.title == "Where").parts
    track, iced = plot.contents()[0]["data"]
    times = track["customdata"][np.isfinite(iced["x"])]
    assert iced["name"] == "iced propeller"
    assert times[[0, -1]] == pytest.approx([result.events[0].t, result["t"][-1]], abs=0.2)


def test_with_no_model_the_start_is_taken_as_clean_and_it_says_so():
    result = detect_icing(flown().flight, DRONE.aircraft)
    assert np.isnan(result["iced"][result["t"] < 120]).all()
    assert codes(result) == ["no-model"]
    assert "would have seen" in icing_verdict(result.to_dict())
    with pytest.raises(InputError, match="without a model"):
        detect_icing(replace(flown().flight, airborne=flown().flight.t < 100), DRONE.aircraft)
    with pytest.raises(InputError, match="needs the clean one"):
        detect_icing(flown().flight, DRONE.aircraft, DRONE.iced)


def test_a_heater_that_draws_power_is_not_an_iced_propeller():
    flight = flown().flight
    heater = np.clip((flight.t - 140) / 20, 0, 1) * 0.3 * np.median(flight["current"])
    assert kinds(detect_icing(changed(flight, current=flight["current"] + heater), DRONE.clean)) == []


def test_outside_the_fitted_conditions_the_alarm_waits():
    """The same lack of thrust is ice for a model that was fitted at this throttle, but not for one of glides."""
    truth, weaker = flown().truth, changed(flown().flight, throttle=1.12 * flown().flight["throttle"])

    def fitted_at(share):
        rows = zip(truth["airspeed"][::300], truth["throttle"][::300], strict=True)
        points = [OperatingPoint(airspeed=V, throttle=share * used, air_density=1.225, lift=0.4) for V, used in rows]
        speeds = tuple(np.percentile(truth["airspeed"], [1, 50, 99]))
        conditions = Conditions(airspeed=speeds, alpha=(0, 0.1), air_density=1.225, operating_points=points)
        return detect_icing(weaker, DRONE.clean.model_copy(update={"conditions": conditions}))

    inside, outside = fitted_at(1.1), fitted_at(0.0)
    assert kinds(inside) == ["onset"]
    assert kinds(outside) == []
    assert outside.to_dict()["detection_limit"] > 1.5 * inside.to_dict()["detection_limit"]


def test_another_aircrafts_model_fits_neither_and_gives_no_ice():
    result = detect_icing(flown().flight, airframe(1, "wing", 15.0, flawed=True).clean)
    assert "fits-neither" in codes(result)
    assert result.to_dict()["iced_seconds"] < 15
    assert icing_verdict(result.to_dict()).startswith("The flight fits neither")


def test_drag_that_is_there_throughout_is_alarmed_with_a_doubt():
    result = detect_icing(flown("0.8").flight, DRONE.clean)
    assert (kinds(result), codes(result)) == (["onset"], ["never-clean"])


@pytest.mark.parametrize(("celsius", "warm"), [(18.0, True), (3.0, False)])
def test_warm_air_changes_the_verdict_and_nothing_else(celsius, warm):
    flight, plain = flown(RAMP).flight, detect_icing(flown(RAMP).flight, DRONE.clean)
    air_data = DRONE.aircraft.air_data.model_copy(update={"temperature_c": celsius})
    stated = on_aircraft(DRONE.clean, DRONE.aircraft.model_copy(update={"air_data": air_data}))
    for result in (
        detect_icing(changed(flight, temperature=0 * flight.t + celsius), DRONE.clean),
        detect_icing(flight, stated),
    ):
        assert ("probably not ice" in icing_verdict(result.to_dict())) == warm
        np.testing.assert_array_equal(result["iced"], plain["iced"])


def test_lift_that_vanes_show_to_be_off_is_not_ice_without_drag():
    frame = manned()
    air_data = frame.aircraft.air_data.model_copy(update={"flow_angles": "measured"})
    model = on_aircraft(frame.clean, frame.aircraft.model_copy(update={"air_data": air_data}))
    flight = simulate(model, duration=500, airspeed=frame.airspeed, turbulence=0.1).flight
    alpha = flight["alpha"] + np.radians(3) * np.clip(flight.t / 300 - 0.3, 0, 1)
    assert kinds(detect_icing(changed(flight, alpha=alpha, vn=None, ve=None, vd=None), model)) == ["misfit"]
