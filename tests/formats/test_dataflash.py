"""Binary and text DataFlash logs, and the trouble that people have reported with them."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_builders import DataFlash, assert_is_the_flight, codes, dataflash, servo_parameters, truth

from sysid.common.problems import InputError
from sysid.formats.content import Content, open_content
from sysid.formats.dataflash.binary import read_dataflash
from sysid.formats.dataflash.text import read_dataflash_text
from sysid.formats.log import Damage
from sysid.sources.reading import read_recording


def in_memory(raw):
    return Content("log", raw, Damage())


@pytest.mark.parametrize("form", ["binary", "text"])
def test_a_sound_log_gives_the_flight(load, plain, form):
    flight = load(getattr(plain, form)())
    assert_is_the_flight(flight, controls=("elevator", "aileron", "rudder", "throttle"))
    assert flight.warnings == ()
    assert flight.layout == "conventional"
    assert [mark.text for mark in flight.marks] == ["ArduPlane V4.5.1 (0123abcd)", "mode FBWA"]
    assert flight.origins["p"].source == "IMU[0].GyrX"
    assert flight.origins["p"].rate == pytest.approx(50)


@pytest.mark.parametrize("junk", [bytes(512), b"\xff" * 512, np.random.default_rng(0).bytes(512)], ids=len)
def test_damaged_bytes_cost_only_the_records_that_they_touch(load, plain, junk):
    raw = bytearray(plain.binary())
    raw[30000:30512] = junk
    ends = np.cumsum([len(record) for record in plain.records])
    touched = [
        record for record, end in zip(plain.records, ends, strict=True) if end >= 30000 and end - len(record) < 30512
    ]
    log = read_dataflash(in_memory(bytes(raw)))
    assert sum(log.counts.values()) == len(plain.records) - len(touched)
    assert log.damage == Damage(sum(map(len, touched)), 1)
    flight = load(bytes(raw))
    assert_is_the_flight(flight, least_share=0.95)
    assert codes(flight) == ["damaged-log"]


def test_megabytes_of_junk_are_stepped_over(load, plain):
    flight = load([*plain.records[:900], np.random.default_rng(1).bytes(3 * 10**6), *plain.records[900:]])
    assert_is_the_flight(flight)
    assert "30000" in flight.warnings[0].message


@pytest.mark.parametrize("padding", [b"", bytes(5000), b"\xff" * 5000], ids=len)
def test_a_cut_record_and_padding_are_dropped_quietly(plain, padding):
    log = read_dataflash(in_memory(plain.binary()[:-9] + padding))
    assert sum(log.counts.values()) == len(plain.records) - 1
    assert not log.damage


@pytest.mark.parametrize(("content", "cause"), [(b"", "is empty"), (bytes(10**5), "only padding")], ids=len)
def test_a_file_without_records_is_refused(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_a_log_without_definitions_is_refused_even_after_one_with_them(load, plain):
    load(plain.binary())
    with pytest.raises(InputError, match="no FMT definitions"):
        load([record for record in plain.records if record[2] != 128])


def test_a_type_without_a_definition_is_named_and_the_rest_is_read(load, plain):
    flight = load([record for record in plain.records if b"ARSP" not in record])
    assert "pitot" not in flight
    assert f"200 records have no FMT definition (types {plain.types['ARSP'][0]})" in flight.warnings[0].message
    assert np.isfinite(flight["p"]).all()


def test_definitions_may_come_late_and_in_any_order(load, plain):
    first, second, *rest = plain.records
    late = next(record for record in rest if b"GyrX" in record)
    rest.remove(late)
    flight = load([second, first, *rest[:2000], late, *rest[2000:]])
    assert_is_the_flight(flight)
    assert flight.t[0] == 10
    assert flight.warnings == ()


@pytest.mark.parametrize("form", ["binary", "text"])
def test_a_type_may_be_defined_again(load, form):
    def each(log, t, name, s):
        if name == "ATT" and t == 15:
            log.define("ATT", "QccC", "TimeUS,Roll,Pitch,Yaw")
        if name == "ATT" and t == 20:
            log.define("ATT", "Qffff", "TimeUS,DesRoll,Yaw,Pitch,Roll")
        if name == "ATT" and t >= 20:
            log.add("ATT", t * 1e6, 0, np.degrees(s["psi"]) % 360, np.degrees(s["theta"]), np.degrees(s["phi"]))
            return True
        return False

    flight = load(getattr(dataflash(each=each), form)())
    assert_is_the_flight(flight)
    assert flight.warnings == ()


def test_unfamiliar_format_characters_are_stepped_over():
    log = DataFlash()
    log.define("ISBD", "Qag", "TimeUS,x,half")
    log.add("FMT", 9, 20, "NEW", "Q?f", "TimeUS,What,Next")
    log.records.append(b"\xa3\x95\x09" + struct.pack("<Q", 7) + bytes(range(9)))
    log.add("ISBD", 5, np.arange(32, dtype="<i2").tobytes(), 1.5)
    found = read_dataflash(in_memory(log.binary()))
    assert found["ISBD"]["x"].tolist() == [list(range(32))]
    assert found["ISBD"]["half"].tolist() == [1.5]
    assert list(found["NEW"].readers) == ["TimeUS"]
    assert not found.damage


@pytest.mark.parametrize(("form", "read"), [("binary", read_dataflash), ("text", read_dataflash_text)])
def test_scaling_is_applied_once_whatever_the_multipliers_say(form, read):
    log = DataFlash()
    log.define("FMTU", "QBNN", "TimeUS,FmtType,UnitIds,MultIds")
    log.define("ALL", "cCeEL", "a,b,c,d,e")
    log.add("FMTU", 0, log.types["ALL"][0], "ddmmD", "BBBBG")
    log.add("ALL", -12.34, 359.99, -1234.56, 1234.56, 63.4305149)
    rows = read(in_memory(getattr(log, form)()))["ALL"]
    assert [rows[name][0] for name in "abcde"] == pytest.approx([-12.34, 359.99, -1234.56, 1234.56, 63.4305149])


def test_sensors_under_one_name_are_kept_apart(load):
    flight = load(dataflash(imus=3).binary())
    assert_is_the_flight(flight)
    assert flight.origins["q"].rate == pytest.approx(50)


def test_a_gap_is_not_bridged_and_dropped_records_are_reported(load):
    def each(log, t, name, s):
        if name == "POS" and t == 25:
            log.add("DSF", t * 1e6, 321)
        return 18 < t < 19.5 or (name == "IMU" and abs(t - 25) < 0.01)

    flight = load(dataflash(each=each).binary())
    for name in ("p", "theta", "vn", "pitot", "elevator"):
        assert np.isnan(flight[name][(flight.t > 18.1) & (flight.t < 19.45)]).all()
        assert np.isfinite(flight[name][(flight.t < 18) | ((flight.t > 19.55) & (flight.t < 29.8))]).all()
    assert np.isfinite(flight["rho"]).all()
    assert "dropped 321 records" in flight.warnings[0].message


def test_every_absent_or_empty_signal_is_named_with_its_setting(load):
    with pytest.raises(InputError) as refusal:
        load(dataflash(without=["IMU"], pulses=lambda s: [0] * 4).binary())
    assert "no IMU records. Set bit 7 (128) of LOG_BITMASK" in str(refusal.value)
    assert "RCOU records hold only zeros" in str(refusal.value)


def test_a_pitot_that_logs_zeros_is_no_pitot(load):
    flight = load(dataflash(each=lambda log, t, name, s: s.update(eas=0.0)).binary())
    assert "pitot" not in flight
    assert "airspeed" not in flight


def test_irregular_lines_are_skipped_and_counted(load, plain):
    lines = ["7", "", "Free RAM: 1044", *plain.lines[:5], "FMT, 10, 3, STRT, , ", "STRT", "", *plain.lines[5:]]
    sound = load("\r\r\n".join([*lines, "IMU, 30000000, 0, 0.1"]).encode())
    assert_is_the_flight(sound)
    assert sound.warnings == ()
    lines[500:500] = ["IMU, 1, 2", "what is this", "\x00\x00\xff"]
    spoilt = load("\n".join([*lines, ""]).encode())
    assert_is_the_flight(spoilt)
    assert "left out: 3" in spoilt.warnings[0].message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_log_opens_as_windows_saves_it(load, plain, encoding):
    assert_is_the_flight(load(plain.text().decode().replace(", ", ",").encode(encoding)))


def test_a_mode_may_be_a_name_and_parameters_tell_the_vehicle(save):
    text = dataflash(end=12, parameters=servo_parameters() | {"KFF_RDDRMIX": 0.5}).text().decode()
    text = text.replace("ArduPlane V4.5.1 (0123abcd)", "System.Byte[]").replace("10000000, 5, 5", "10000000, Loiter, x")
    recording = read_recording(save(text.encode()))
    assert (recording.vehicle, recording.firmware) == ("plane", None)
    assert (10.0, "mode LOITER") in recording.marks


def test_texts_are_cut_at_their_end_and_may_fill_their_field(save):
    log = dataflash(end=12)
    log.add("PARM", 11e6, b"THR_MAX\0\xfe\x81junk", 75.0)
    log.add("PARM", 11e6, "SIXTEEN_LETTERS_", 1.0)
    log.add("MSG", 11e6, b"caf\xe9, start\0\xff\xfe")
    recording = read_recording(save(log.binary()))
    assert recording.parameters["THR_MAX"] == 75
    assert "SIXTEEN_LETTERS_" in recording.parameters
    assert recording.marks[-1] == (11.0, "caf\ufffd, start")


def test_an_old_log_is_aligned_on_boot_time_not_on_gps_time(save):
    log = DataFlash()
    log.define("GPS", "BIBeEefI", "Status,TimeMS,NSats,Alt,Spd,GCrs,VZ,T")
    log.define("MODE", "MB", "Mode,ModeNum")
    log.define("MSG", "Z", "Message")
    log.add("MSG", "ArduPlane V3.0.3")
    for t in np.arange(10, 20, 0.2):
        s = truth(t)
        log.add("GPS", 3, 4e8 + t * 1000, 9, s["height"], 18, np.degrees(0.2 * t), s["vd"], t * 1000)
    log.add("MODE", 10, 10)
    recording = read_recording(save(log.binary()))
    north = recording.signals["vn"]
    assert north.t[[0, -1]] == pytest.approx([10, 19.8])
    assert north.values == pytest.approx(truth(north.t)["vn"], abs=0.01)
    assert recording.marks[-1] == (pytest.approx(19.8), "mode AUTO")


@pytest.mark.parametrize("stamp", [0, 3.0, 20.9, 3e7, 1.8e13])
def test_one_wild_stamp_costs_one_record(load, stamp):
    def each(log, t, name, s):
        if t in (10.04, 20, 29.96) and name in ("IMU", "ATT") and (t == 20 or stamp > 1e3):
            log.add(name, stamp * 1e6, *[1] * (len(log.types[name][1]) - 1) if name == "ATT" else [0, *[5.0] * 6])

    flight = load(dataflash(each=each).binary())
    assert_is_the_flight(flight)
    assert 19.8 < flight.t[-1] - flight.t[0] < 20


def test_junk_that_looks_like_records_does_not_stretch_the_clock(load, plain):
    flight = load(plain.binary() + bytes([0xA3, 0x95, plain.types["ATT"][0]]) * 5000)
    assert_is_the_flight(flight)
    junk = bytes([0xA3, 0x95, plain.types["IMU"][0]]) + b"\x11" * 8 + bytes(25)
    assert load(plain.binary() + junk * 9).t[-1] < 30


def test_boots_in_one_file_follow_each_other(load, plain):
    flight = load(plain.binary() + dataflash(start=5, end=15).binary())
    assert codes(flight) == ["restarted"]
    assert "35.000 s" in flight.warnings[0].message
    for start, end, shift in ((10.2, 29.7, 0), (40.2, 49.7, 35)):
        inside = (flight.t > start) & (flight.t < end)
        assert flight["q"][inside] == pytest.approx(truth(flight.t[inside] - shift)["q"], abs=1e-3)
        assert np.isfinite(flight["elevator"][inside]).all()
    assert np.isnan(flight["q"][(flight.t > 30) & (flight.t < 40)]).all()


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e30, max_value=1e30), st.sampled_from("gfeE"))
def test_text_numbers_are_read_as_python_reads_them(value, style):
    cell = f"{value:.9{style}}"
    rows = read_dataflash_text(in_memory(f"FMT, 1, 11, X, ff, a,b\nX, {cell}, 1x\n".encode()))["X"]
    assert rows["a"][0] == pytest.approx(float(cell), rel=1e-14, abs=1e-290)
    assert np.isnan(rows["b"][0])


def test_a_large_file_is_mapped_and_read_in_batches(save, plain, monkeypatch):
    monkeypatch.setattr("sysid.formats.content._IN_MEMORY", 1000)
    monkeypatch.setattr("sysid.formats.dataflash.binary.BATCH", 100)
    mapped = read_dataflash(open_content(save(plain.binary())))
    assert sum(mapped.counts.values()) == len(plain.records)
    assert np.array_equal(mapped["ATT"]["TimeUS"], np.arange(10**7, 3 * 10**7, 40000))
