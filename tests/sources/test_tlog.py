"""Telemetry logs."""

import numpy as np
import pytest
from log_builders import UNIX, assert_is_the_flight, codes, servo_parameters, tlog, truth

from sysid.common.problems import InputError
from sysid.formats.content import open_content
from sysid.formats.tlog import read_tlog


@pytest.mark.parametrize("options", [{"version": 1}, {"version": 2}, {"signed": True}], ids=str)
def test_both_versions_give_the_flight(load, options):
    flight = load(tlog(end=20, **options))
    assert_is_the_flight(flight)
    assert flight.warnings == ()
    assert "mode FBWA" in [mark.text for mark in flight.marks]


def test_start_bytes_inside_the_stamps_do_no_harm(save):
    entries = tlog(end=15, received=0x0006FEFDFE000000 / 1e6 - 10)
    assert entries[0][2:5] == b"\xfe\xfd\xfe"
    log = read_tlog(open_content(save(entries)))
    assert sum(log.counts.values()) == len(entries)
    assert not log.damage
    entries[300] = entries[300][:-3] + b"\x55" + entries[300][-2:]
    log = read_tlog(open_content(save(entries)))
    assert sum(log.counts.values()) == len(entries) - 1
    assert log.damage.lost_bytes == len(entries[300])


def test_a_restart_is_not_sorted_into_the_first_flight(load):
    flight = load(tlog(10, 20) + tlog(50, 60, boot=-45))
    assert codes(flight) == ["restarted"]
    assert_is_the_flight(flight, least_share=0.35)
    assert np.isnan(flight["q"][(flight.t > 20) & (flight.t < 49.9)]).all()
    assert flight["q"][-20] == pytest.approx(truth(flight.t[-20])["q"], abs=2e-3)


def test_the_servo_clock_may_wrap(load):
    assert_is_the_flight(load(tlog(end=20, boot=4280)), clock=4280)


def test_bunched_receipt_does_not_reach_the_flight(load):
    def bunched(entry):
        return (int.from_bytes(entry[:8], "big") // 300_000 * 300_000).to_bytes(8, "big") + entry[8:]

    assert_is_the_flight(load([bunched(entry) for entry in tlog(end=20, received=UNIX)]))


def test_the_pitch_trim_is_added_back(load):
    flight = load(tlog(end=14, parameters=servo_parameters() | {"TRIM_PITCH_CD": 300}))
    assert np.nanmedian(flight["theta"] - truth(flight.t)["theta"]) == pytest.approx(np.radians(3), abs=1e-4)


def test_an_estimated_airspeed_is_no_pitot(load):
    assert "pitot" not in load(tlog(end=14, parameters=servo_parameters() | {"ARSPD_TYPE": 0}))


def test_outputs_without_parameters_are_not_guessed(load):
    with pytest.raises(InputError, match=r"SERVO_OUTPUT_RAW.*\[controls\]"):
        load(tlog(end=14, parameters={}))
