"""The clock time of a flight, from each kind of log."""

import calendar
import gzip

import numpy as np
import pytest
from log_builders import dataflash

import sysid
from sysid.sources.clocks import epoch_of
from sysid.sources.reading import read_recording


def with_gps(log, t, name, _):
    if "GPS" not in log.types:
        log.define("GPS", "QBBIHB", "TimeUS,I,Status,GMS,GWk,NSats")
    if name == "POS":
        # Without a fix a receiver counts from its own start.
        log.add("GPS", t * 1e6, 0, *((3, 1000 * (t + 18), 2349) if t > 11 else (1, 1000 * t, 1024)), 12)


def test_gps_time_is_18_seconds_ahead_of_utc(load):
    # GPS week 2349 began on Sunday 12 January 2025.
    assert load(dataflash(each=with_gps).binary()).epoch == calendar.timegm((2025, 1, 12, 0, 0, 0))


def test_a_log_without_gps_time_has_none(load, plain):
    assert load(plain.binary()).epoch is None


def test_clocks_that_disagree_give_none():
    t = np.arange(100.0)
    assert epoch_of(t, np.where(t == 5, 1.9e9, 1.7e9 + t)) == 1.7e9
    assert epoch_of(t, 1.7e9 + t + 600 * (t > 60)) is None


def test_dune_counts_in_unix_time(samples):
    flight = sysid.load_flight(samples / "clean" / "dune", samples / "aircraft.toml")
    assert flight.epoch == 0 and flight.t[0] > 1.7e9


def test_telemetry_has_the_clock_of_the_ground_station(samples):
    flight = sysid.load_flight(samples / "encounter.tlog.gz", samples / "aircraft.toml")
    first_stamp = int.from_bytes(gzip.decompress((samples / "encounter.tlog.gz").read_bytes())[:8]) / 1e6
    assert flight.epoch + flight.t[0] == pytest.approx(first_stamp, abs=1)


def test_real_logs_agree_with_pymavlink_and_pyulog(reference_data):
    from pymavlink import DFReader
    from pyulog import ULog

    folder = reference_data / "autopilot-logs"
    for log in sorted(folder.glob("plane-*.BIN")):
        with DFReader.DFReader_binary(str(log)) as reader:
            fix = reader.recv_match(type="GPS", condition="GPS.Status >= 3")
        boot = fix.TimeUS / 1e6 if hasattr(fix, "TimeUS") else fix.T / 1e3
        assert read_recording(log).epoch + boot == pytest.approx(fix._timestamp, abs=2), log.name
    compared = 0
    for log in sorted(folder.glob("*.ulg")):
        for gps in ULog(str(log), ["vehicle_gps_position"]).data_list[:1]:
            if utc := gps.data["time_utc_usec"][-1] / 1e6:
                assert read_recording(log).epoch + gps.data["timestamp"][-1] / 1e6 == pytest.approx(utc, abs=1)
                compared += 1
    assert compared
