"""Sensor errors that are found and removed, and faults that are refused by name."""

import numpy as np
import pytest
from airframes import campaign_flight, conventional, cruise_flight, wing
from fit_checks import with_signals

from sysid.aircraft.aircraft import Aircraft
from sysid.common.problems import InputError
from sysid.filtering.wind_observer import with_observed_air_data
from sysid.flight.air_data.estimation import estimate_air_data, with_air_data
from sysid.identify.data.consistency import advanced, check_consistency
from sysid.identify.fitting import fit
from sysid.simulation.sensors import Sensors


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def test_biases_and_skews_are_found():
    flight = campaign_flight(wing(0), sensors=Sensors.perfect()).flight
    late = {name: advanced(flight[name], -0.02 / flight.dt) for name in ("phi", "theta", "psi")}
    late |= {name: advanced(flight[name], -0.03 / flight.dt) for name in ("vn", "ve", "vd")}
    found = check_consistency(with_signals(flight, q=flight["q"] + 0.01, ax=flight["ax"] - 0.2, **late), flight.usable)
    assert found.gyro_bias == pytest.approx([0, 0.01, 0], abs=3e-4)
    assert found.accelerometer_bias == pytest.approx([-0.2, 0, 0], abs=0.02)
    assert (found.attitude_skew, found.velocity_skew) == pytest.approx((0.02, 0.03), abs=0.002)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda f: {name: np.degrees(f[name]) for name in "pqr"}, "degrees are taken for radians in p, q and r"),
        (lambda f: {"p": f["q"], "q": -f["p"], "ax": f["ay"], "ay": -f["ax"]}, "its x axis lies along the body's y"),
        (lambda f: {name: f[name] / 9.81 for name in ("ax", "ay", "az")}, "If they are in g"),
        (lambda f: {"az": -f["az"]}, "az is about -9.8"),
        (lambda f: {"elevator": np.degrees(f["elevator"])}, "elevator passes 90 degrees"),
        (lambda f: {"phi": f["phi"] + 0.6 * np.sin(0.9 * f.t)}, "attitude estimate has diverged"),
    ],
)
def test_gross_faults_are_refused_by_name(short_flight, spoil, words):
    with pytest.raises(InputError, match=words):
        fit(with_signals(short_flight, **spoil(short_flight)), conventional(2).aircraft)


def test_the_public_log_with_a_diverged_attitude_is_refused(reference_data):
    with pytest.raises(InputError, match="attitude estimate has diverged"):
        fit(reference_data / "autopilot-logs" / "plane-3.3-sitl-timems.BIN", conventional(2).aircraft)


def test_wind_and_pitot_scale_in_gusts():
    misses, doubts = [], []
    for seed in range(10):
        frame = (wing, conventional)[seed % 2](seed)
        flown = campaign_flight(frame, seed=seed)
        air = estimate_air_data(flown.flight, frame.aircraft)
        misses.append(air.pitot_scale * 1.04 - 1)
        doubts.append(air.airspeed_error)
        assert rms(air.flight["airspeed"] - flown.truth["airspeed"]) < 0.3
        assert max(abs(np.mean(air.flight[name] - flown.truth[name])) for name in ("wind_n", "wind_e")) < 0.2
    assert rms(np.array(misses)) < 0.008
    assert 0.5 < rms(np.array(misses) / doubts) < 1.8


def test_a_known_pitot_scale_counts_as_far_as_the_flight_leaves_doubt():
    frame = wing(0)
    turning = campaign_flight(frame).flight
    own = estimate_air_data(turning, frame.aircraft)
    known = own.pitot_scale * (1 + 2 * own.airspeed_error)
    assert own.pitot_scale < estimate_air_data(turning, frame.aircraft, known).pitot_scale < known / 1.002
    straight = cruise_flight(frame, turns=False, duration=60.0).flight
    assert estimate_air_data(straight, frame.aircraft, 0.95).pitot_scale == pytest.approx(0.95, abs=0.002)


def test_flow_angles_in_a_steady_wind_with_and_without_a_pitot():
    frame = wing(0)
    flown = campaign_flight(frame, speeds=(1.0,), repeats=3, turbulence=0.0)
    for flight in (flown.flight, with_signals(flown.flight, pitot=None, airspeed=None)):
        found = with_air_data(flight, frame.aircraft)
        assert rms(found["airspeed"] - flown.truth["airspeed"]) < 0.2
        assert np.degrees(max(rms(found[name] - flown.truth[name]) for name in ("alpha", "beta"))) < 0.6


def test_a_blocked_pitot_is_left_out():
    frame = wing(0)
    flown = cruise_flight(frame, pitot_blockage=(100, 110, 0.6), turbulence=0.3)
    air = estimate_air_data(flown.flight, frame.aircraft)
    assert air.pitot_scale == pytest.approx(1 / 1.04, rel=0.025)
    assert rms((air.flight["airspeed"] - flown.truth["airspeed"])[flown.flight.t > 120]) < 1


def test_the_observer_converges_on_the_wind():
    flown = cruise_flight(wing(0), turbulence=0.0)
    found = with_observed_air_data(flown.flight)
    late = flown.flight.t > 150
    assert max(rms((found[name] - flown.truth[name])[late]) for name in ("wind_n", "wind_e")) < 0.8


def test_a_slow_telemetry_log_is_called_slow_and_not_diverged(reference_data):
    with pytest.raises(InputError, match="too slow"):
        fit(reference_data / "autopilot-logs" / "plane-2012-real-pitot.tlog", Aircraft(mass=2, span=1.6, area=0.4))
