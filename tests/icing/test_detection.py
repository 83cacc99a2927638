import pickle
from dataclasses import replace

import numpy as np
import pytest
from airframes import AUTOPILOT_LOG, conventional, wing
from icing_flights import FRAME, changed, flown, rms, with_air_data_sensors

from sysid.common.problems import InputError
from sysid.filtering.steps import samples_of
from sysid.icing.detection import detect_icing
from sysid.icing.detector import IcingDetector
from sysid.simulation.ice import blended

MODELS = (FRAME.clean, FRAME.iced)


def errors(result, simulation):
    true = np.interp(result["t"] - 0.05, simulation.flight.t, simulation.truth["severity"])
    return (result["severity"] - true)[result["t"] > 20]


def kinds(result):
    return [event.kind for event in result.events]


@pytest.mark.parametrize(
    ("method", "limit"), [("mmae", 0.07), ("stukf", 0.07), ("ukf", 0.15), ("super-twisting", 0.15)]
)
def test_each_method_follows_an_encounter(method, limit):
    result = detect_icing(flown().flight, *MODELS, method=method)
    assert rms(errors(result, flown())) < limit
    assert [kind for kind in kinds(result) if kind != "shedding"] == ["onset", "clearing"]
    assert 53 < result.events[0].t < 64


@pytest.mark.parametrize("method", ["mmae", "stukf"])
def test_shedding_is_seen_within_a_second(method):
    (shedding,) = (e for e in detect_icing(flown().flight, *MODELS, method=method).events if e.kind == "shedding")
    assert 120 <= shedding.t < 121


def test_the_weights_sum_to_one_and_the_level_is_the_heaviest():
    result = detect_icing(flown().flight, *MODELS, levels=3)
    weights = result.to_frame().dropna()[["weight_0", "weight_0.5", "weight_1"]].to_numpy()
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-6)
    assert np.array_equal(weights.argmax(axis=1) / 2, result.to_frame().dropna()["level"])
    assert list(np.interp([30, 70, 110, 130], result["t"], result["level"])) == [0, 0.5, 1, 0]


def test_the_standard_error_and_the_innovations_are_consistent():
    squares, nis = [], []
    for seed in range(4):
        simulation = flown("30:0.3,150:0.9", seed=seed)
        result = detect_icing(simulation.flight, *MODELS)
        squares.append(np.mean((errors(result, simulation) / result["severity_std"][result["t"] > 20]) ** 2))
        nis.append(result.to_dict()["mean_nis"])
    # The NEES is below 1 because the filter allows for errors of thrust and drag that the simulator does not have.
    assert 0.03 < np.mean(squares) < 1.5
    assert 0.7 < np.mean(nis) < 1.4


def test_severity_passes_one_and_a_flight_may_begin_iced():
    result = detect_icing(flown("0.75").flight, FRAME.clean, blended(*MODELS, 0.5))
    assert np.nanmedian(result["severity"]) == pytest.approx(1.5, abs=0.2)
    assert kinds(result) == ["onset"]


@pytest.mark.parametrize("bias", [-0.25, 0.25])
def test_an_accelerometers_bias_is_not_ice(bias):
    # The flight begins iced, so only the ground velocity can show the bias. It is worth 0.2 of severity or more.
    flight = flown("0.75").flight
    result = detect_icing(changed(flight, ax=flight["ax"] + bias), *MODELS)
    assert result["severity"][600:].mean() == pytest.approx(0.75, abs=0.06)


@pytest.mark.parametrize("scale", [0.96, 1.04])
def test_a_pitot_that_is_some_per_cent_off_does_not_shift_the_severity(scale):
    simulation = flown(sensors=replace(AUTOPILOT_LOG, pitot_scale=scale))
    assert rms(errors(detect_icing(simulation.flight, *MODELS), simulation)) < 0.035


def test_growing_ice_is_not_trailed():
    assert abs(errors(detect_icing(flown().flight, *MODELS), flown())[350:800].mean()) < 0.02


@pytest.mark.parametrize(("icing", "duration", "last"), [("0.3", 150.0, 0.3), ("0:0,900:0.3", 900.0, 0.29)])
def test_ice_from_the_start_or_growing_slowly_is_not_taken_for_the_zero(icing, duration, last):
    result = detect_icing(flown(icing, duration).flight, *MODELS)
    assert result["severity"][-600:].mean() == pytest.approx(last, abs=0.05)
    assert kinds(result) == ["onset"]


def test_a_jolt_of_drag_does_not_reopen_the_severity():
    flight = flown(None).flight
    result = detect_icing(changed(flight, ax=flight["ax"] - 1.5 * (np.abs(flight.t - 80) < 0.25)), *MODELS)
    assert np.nanmax(result["severity"]) < 0.15


def test_the_clean_model_alone_gives_the_added_drag_and_an_alarm():
    result = detect_icing(flown().flight, FRAME.clean)
    alpha, change = (
        flown().truth["alpha"][4000:4800],
        {k: v - FRAME.clean.values[k] for k, v in FRAME.iced.values.items()},
    )
    added = np.mean(change["CD_0"] + change["CD_alpha"] * alpha + change["CD_alpha2"] * alpha**2)
    assert result["delta_cd"][1000:1190].mean() == pytest.approx(added, rel=0.2)
    assert kinds(result) == ["onset", "shedding", "clearing"]
    assert np.isnan(result["severity"]).all()


def test_ice_is_found_without_a_pitot():
    result = detect_icing(flown().flight, *MODELS, aircraft=with_air_data_sensors(pitot=False))
    assert kinds(result) == ["onset", "shedding", "clearing"]
    assert [warning.code for warning in result.warnings] == ["no-pitot"]


def test_a_table_with_air_data_but_no_ground_velocity_will_do():
    simulation = flown(sensors=replace(AUTOPILOT_LOG, vane_noise=0.003))
    flight = changed(simulation.flight, psi=None, vn=None, ve=None, vd=None)
    result = detect_icing(flight, *MODELS, aircraft=with_air_data_sensors(flow_angles="measured"))
    assert rms(errors(result, simulation)) < 0.12


@pytest.mark.parametrize("blockage", [(60, 90, 0.6), (60, 61, 0.0), (60, 80, 1.4)])
def test_a_failing_pitot_is_not_ice(blockage):
    for iced in (FRAME.iced, None):
        result = detect_icing(flown(None, pitot_blockage=blockage).flight, FRAME.clean, iced)
        assert kinds(result) == ["pitot-fault"]
        assert 60 < result.events[0].t < 80


def test_ice_is_still_found_after_the_pitot_has_failed():
    result = detect_icing(flown("70:0,130:1", pitot_blockage=(40, 45, 0.3)).flight, *MODELS)
    assert kinds(result) == ["pitot-fault", "onset"]


def test_a_pitot_that_thaws_is_trusted_again():
    flight = flown(None).flight
    frozen = changed(flight, pitot=np.where((flight.t > 50) & (flight.t < 80), 0.0, flight["pitot"]))
    assert kinds(detect_icing(frozen, *MODELS)) == ["pitot-fault", "pitot-recovery"]


def test_strong_gusts_raise_nothing():
    assert kinds(detect_icing(flown(None, turbulence=1.5).flight, FRAME.clean)) == []


def test_a_flight_with_far_less_drag_than_the_clean_model_fits_neither():
    result = detect_icing(flown(None).flight, blended(*MODELS, 0.8), blended(*MODELS, 1.8))
    assert kinds(result) == ["misfit"]
    assert [warning.code for warning in result.warnings] == ["fits-neither"]


def test_the_ground_and_gaps_are_empty_and_raise_no_alarm():
    flight = flown(None).flight
    t, airborne = flight.t, (flight.t > 10) & (flight.t < 140)
    # A catapult, a gap, one wild sample, and three seconds of sliding that still count as airborne.
    ax = flight["ax"] + 30 * (t < 14) - 4 * (t > 137) + 1e6 * (np.arange(len(t)) == 4000)
    ax[(t > 60) & (t < 70)] = np.nan
    result = detect_icing(replace(changed(flight, ax=ax), airborne=airborne, usable=airborne), *MODELS)
    t, empty = result["t"], np.isnan(result["iced"])
    assert empty[(t < 17) | ((t > 60.2) & (t < 70)) | (t > 140.2)].all()
    assert not empty[((t > 23) & (t < 60)) | ((t > 70.3) & (t < 139.9))].any()
    assert kinds(result) == ["upset", "upset-end"]


def test_flaps_hold_the_estimate_and_widen_it():
    flight = flown(None).flight
    flaps = (flight.t > 60) & (flight.t < 100)
    result = detect_icing(replace(changed(flight, ax=flight["ax"] - 3 * flaps), usable=~flaps), *MODELS)
    assert kinds(result) == []
    assert result["severity_std"][990] > 1.3 * result["severity_std"][590]
    assert [warning.code for warning in result.warnings] == ["not-judged"]


@pytest.mark.parametrize("method", ["mmae", "super-twisting"])
def test_sample_by_sample_gives_the_same_numbers(method):
    whole, detector = detect_icing(flown().flight, *MODELS, method=method), IcingDetector(*MODELS, method=method)
    samples = samples_of(flown().flight)
    detector.extend({name: signal[:2101] for name, signal in samples.items()})
    updates = [detector.update({name: signal[k] for name, signal in samples.items()}) for k in range(2101, 2501)]
    estimates = [estimate for estimate in updates if estimate]
    for name, column in whole.columns.items():
        np.testing.assert_allclose([estimate[name] for estimate in estimates], column[525:625], atol=1e-5)
    assert [event.t for estimate in estimates for event in estimate.events] == [whole.events[0].t]


def test_the_detector_does_not_grow():
    detector, samples, sizes = IcingDetector(*MODELS), samples_of(flown().flight), []
    for start in range(0, 6000, 1000):
        detector.extend({name: signal[start : start + 1000] for name, signal in samples.items()})
        sizes.append(len(pickle.dumps(detector)))
    assert max(sizes) < 1.01 * sizes[0]


@pytest.mark.parametrize(
    ("clean", "iced", "reason"),
    [
        (FRAME.clean, wing(0).iced, "different aircraft"),
        (FRAME.clean, conventional(1).iced, "different aircraft"),
        (FRAME.clean, blended(*MODELS, 0.02), "hardly differ"),
        (FRAME.iced, FRAME.clean, "swapped"),
    ],
)
def test_unusable_pairs_are_refused(clean, iced, reason):
    with pytest.raises(InputError, match=reason):
        IcingDetector(clean, iced)


def test_a_flight_that_cannot_be_judged_is_refused():
    with pytest.raises(InputError, match="no throttle"):
        detect_icing(changed(flown().flight, throttle=None), *MODELS)
    with pytest.raises(InputError, match="least that can be judged"):
        detect_icing(flown(None, duration=4.0).flight, *MODELS)
