"""The detector is never quiet about what is wrong with its samples."""

import re
from dataclasses import replace

import numpy as np
import pytest
from airframes import cruise_flight, flawed, wing
from fit_checks import codes, with_signals

from sysid.common.problems import InputError
from sysid.filtering.steps import samples_of
from sysid.icing.detection import detect_icing
from sysid.icing.detector import IcingDetector
from sysid.report.icing import icing_page

FRAME = wing()


@pytest.fixture(scope="module")
def samples():
    return samples_of(cruise_flight(FRAME, "20:0,30:1", duration=50.0).flight)


def part(samples, rows, without=()):
    return {name: signal[rows] for name, signal in samples.items() if name not in without}


def test_sound_samples_give_no_warning_even_with_a_gap_and_a_coarse_clock(samples):
    detector = IcingDetector(FRAME.clean, FRAME.iced)
    detector.extend(part(samples | {"t": samples["t"].round(2)}, np.r_[0:500, 620:2000]))
    assert not detector.warnings


def test_a_first_sample_without_the_throttle_is_refused(samples):
    with pytest.raises(InputError, match="lack throttle"):
        IcingDetector(FRAME.clean).extend(part(samples, slice(1), ["throttle"]))


@pytest.mark.parametrize(("late", "expected"), [(1, set()), (200, {"signal-missing"})])
def test_a_signal_that_comes_late_is_used(samples, late, expected):
    detector = IcingDetector(FRAME.clean, FRAME.iced)
    detector.extend(part(samples, slice(late), ["pitot"]))
    found = detector.extend(part(samples, slice(late, None)))[0]["severity_std"][-1]
    with_it, without = (
        IcingDetector(FRAME.clean, FRAME.iced).extend(part(samples, slice(None), absent))[0]["severity_std"][-1]
        for absent in ([], ["pitot"])
    )
    assert abs(found - with_it) < 0.3 * abs(found - without) and codes(detector) == expected


@pytest.mark.parametrize("name", ["throttle", "pitot", "ax"])
def test_a_signal_that_stops_is_named(samples, name):
    detector = IcingDetector(FRAME.clean, FRAME.iced)
    detector.extend(part(samples, slice(600)))
    rows = [detector.extend(part(samples, slice(k, k + 20), [name]))[0] for k in range(600, 2000, 20)]
    (warning,) = detector.warnings
    assert f"By 17.0 s there had been no {name}" in warning.message and rows[-1]["iced"][-1] != 0


@pytest.mark.parametrize("rate", [10, 36, 50])
def test_another_rate_is_named(samples, rate):
    detector = IcingDetector(FRAME.clean, rate=rate)
    detector.extend(part(samples, slice(100)))
    assert codes(detector) == {"wrong-rate"} and "at 40 Hz" in detector.warnings[0].message


def test_volts_that_the_model_reads_are_missed(samples):
    detector = IcingDetector(flawed().clean)
    detector.extend(part(samples, slice(100)))
    assert ["no voltage" in warning.message for warning in detector.warnings] == [True]


def test_a_falling_battery_is_no_ice_with_its_volts_and_is_warned_of_without():
    frame = flawed()
    flight = cruise_flight(frame, duration=100.0, battery_fall=0.2).flight
    result = detect_icing(flight, frame.clean)
    assert not codes(result) and np.nanmax(result["iced"]) == 0
    assert "no-battery" in codes(detect_icing(with_signals(flight, voltage=None), frame.clean))


def test_none_is_a_missing_reading(samples):
    with_none, with_nan = (
        IcingDetector(FRAME.clean).extend(samples | {"pitot": np.array([gap, *samples["pitot"][1:]])})[0]["delta_cd"]
        for gap in (None, np.nan)
    )
    np.testing.assert_array_equal(with_none, with_nan)


def test_a_second_flight_on_a_restarted_clock_is_judged(samples):
    landing = samples | {"airborne": (samples["t"] < samples["t"][-1] - 2).astype(float)}
    detector = IcingDetector(FRAME.clean, FRAME.iced)
    first, second = (np.nanmax(detector.extend(landing)[0]["severity"]) for _ in range(2))
    assert second == pytest.approx(first, abs=0.1) and first > 0.8


def test_time_that_was_not_judged_is_not_called_free_of_ice():
    flight = cruise_flight(FRAME, None, duration=100.0).flight
    page = icing_page(detect_icing(replace(flight, usable=flight.t < 30), FRAME.clean, FRAME.iced))
    watched, held = map(float, re.findall(r"(\d+) s", page.verdict))
    assert watched <= 30 and held == pytest.approx(70, abs=1) and not page.good
