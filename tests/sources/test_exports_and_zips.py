"""Logs that were split into CSV files or zipped, and formats that are only named."""

import contextlib
import gzip
import io
import shutil
import struct
import zipfile
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from log_builders import PLANE, PX4_PARAMETERS, codes, dataflash, lsf, px4_topics, ulog
from scipy.io import savemat

from sysid import InputError, load_flight
from sysid.aircraft.aircraft import aircraft_for
from sysid.identify.data.loading import fingerprint
from sysid.sources.finding import campaign_in, find_logs
from sysid.sources.reading import read_recording

AIRCRAFT = b"mass = 3\nspan = 2\narea = 0.6\n"
PX4_PARAMETER_FILE = "".join(f"{name},{value}\n" for name, value in PX4_PARAMETERS.items()).encode()


@pytest.fixture(scope="module")
def short():
    log = dataflash(end=14)
    log.add("MSG", 12e6, "one, two, three, four, five")
    return log


def assert_same(found, expected):
    assert list(found.signals) == list(expected.signals) and found.layout == expected.layout
    np.testing.assert_allclose(found.stack(*found.signals), expected.stack(*found.signals), atol=1e-4)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(raw := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return raw.getvalue()


def dumped(path):
    """Each message's fields with the time in front, as mavlogdump has them from pymavlink."""
    from pymavlink import DFReader

    messages = defaultdict(lambda: defaultdict(list))
    with DFReader.DFReader_binary(str(path)) as reader:
        for message in iter(reader.recv_msg, None):
            for field in ("_timestamp", *message.get_fieldnames()):
                messages[message.get_type()][field.lstrip("_")].append(getattr(message, field))
    return {name: dict(fields) for name, fields in messages.items() if name != "FMT"}


def test_a_slow_px4_export_gets_the_remedy_of_px4(save, tmp_path):
    from pyulog.ulog2csv import convert_ulog2csv

    log = save(ulog(px4_topics(np.arange(10, 14, 0.1)), PX4_PARAMETERS), "log.ulg")
    convert_ulog2csv(str(log), None, None, ",", None, None)
    log.unlink()
    save(PX4_PARAMETER_FILE, "log.params")
    messages = {notice.code: notice.message for notice in load_flight(tmp_path, PLANE).warnings}
    assert "SDLOG_PROFILE" in messages["low-rate"]


def test_the_files_of_ulog2csv_are_one_log(save, tmp_path):
    from pyulog.ulog2csv import convert_ulog2csv

    log = save(ulog(px4_topics(np.arange(10, 14, 0.02)), PX4_PARAMETERS), "log.ulg")
    convert_ulog2csv(str(log), None, None, ",", None, None)
    for file in list(tmp_path.glob("*.csv")):
        save(file.read_bytes(), f"csv/{file.name}")
    assert find_logs(tmp_path) == [log]
    shutil.rmtree(tmp_path / "csv")
    expected = load_flight(log, PLANE)
    log.unlink()
    assert find_logs(tmp_path) == [tmp_path]
    with pytest.raises(InputError, match="This is an export"):
        load_flight(tmp_path, PLANE)
    save(PX4_PARAMETER_FILE, "log.params")
    assert_same(load_flight(tmp_path, PLANE), expected)
    for file in list(tmp_path.glob("*.csv")):
        save(file.read_bytes(), file.name.replace("log_", "log_2_", 1))
    assert [file.name for file in find_logs(tmp_path)] == ["log_2_sensor_combined_0.csv", "log_sensor_combined_0.csv"]
    assert_same(load_flight(tmp_path / "log_vehicle_attitude_0.csv", PLANE), expected)


def test_the_files_of_mavlogdump_are_one_log(save, tmp_path, short):
    log = save(short.binary(), "a.BIN")
    expected, messages = load_flight(log, PLANE), dumped(log)
    savemat(tmp_path / "a.mat", messages)
    for name, fields in messages.items():
        rows = [list(map(str, row)) for row in (fields, *zip(*fields.values(), strict=True))]
        if name == "IMU":
            rows[0] = [field.upper() for field in rows[0]]
        if name == "ATT":
            # What follows a definition that the log repeats.
            rows[50:] = [row + row[1:] for row in [rows[0], *rows[50:]]]
        save("".join(",".join(row) + "\n" for row in rows).encode(), f"csv/flight-{name.lower()}.csv")
    save(b"timestamp,TimeUS,VN\n", "csv/flight-nkf1.csv")
    for export in ("csv", "a.mat"):
        found = load_flight(tmp_path / export, PLANE)
        assert_same(found, expected)
        assert set(found.marks) == set(expected.marks) and codes(found) == codes(expected)
    save(b"timestamp,TimeUS,I,Airspeed\n1,1,0,18\n2,2,0,l8\n3,3,0,18\n", "csv/flight-arsp.csv")
    with pytest.raises(InputError, match=r"flight-arsp\.csv: line 3"):
        load_flight(tmp_path / "csv", PLANE)


def test_a_zip_file_is_a_folder(save, short):
    files = {"day/aircraft.toml": AIRCRAFT, "day\\clean\\a.BIN.gz": gzip.compress(short.binary())}
    files |= {"day/clean/dune/Data.lsf": b"".join(lsf(end=11)), "day/notes.txt": b"calm", "__MACOSX/._a.BIN": b"\0"}
    archive, loose = save(zipped(files), "logs.zip"), save(files["day\\clean\\a.BIN.gz"], "a.BIN.gz")
    first, second = find_logs(archive)
    assert (first, second) == (archive / "day/clean/a.BIN.gz", archive / "day/clean/dune")
    assert campaign_in(archive) == archive / "day" and aircraft_for(archive, None).span == 2
    assert_same(load_flight(first, PLANE), load_flight(loose, PLANE))
    assert fingerprint(first) == fingerprint(loose)
    assert find_logs(archive.parent) == [loose, second]
    with pytest.raises(InputError, match="zip file holds 2 logs"):
        load_flight(archive, PLANE)


def test_a_zipped_log_works_with_the_commands_and_is_never_replaced(run, save, short):
    archive = save(zipped({"../../a.BIN": short.binary(), "aircraft.toml": AIRCRAFT}), "flight.zip")
    assert "Wrote flight.h5" in run("ingest", archive.name).stderr
    assert "would replace an input" in run("init", "flight.zip/a.BIN", "-o", "flight.zip", status=1).stderr
    assert sorted(file.name for file in archive.parent.iterdir()) == ["flight.h5", "flight.zip"]


SMALL = zipped({"a.BIN": dataflash(end=10.2).binary()})
FLAGS = SMALL.rindex(b"PK\x01\x02") + 8


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SMALL[:-30], "cut short"),
        (SMALL[:200] + b"spoilt" + SMALL[206:], "corrupt within"),
        (SMALL[:FLAGS] + b"\1" + SMALL[FLAGS + 1 :], "password"),
        (SMALL[: FLAGS + 16] + struct.pack("<I", 10**9) + SMALL[FLAGS + 20 :], "unpacks to over"),
        (zipped({"a.BIN": b"x"}, zipfile.ZIP_BZIP2), "another method"),
        (zipped({"inner.zip": SMALL}), "within a zip file"),
        (zipped({"a/" * 40 + "a.BIN": b""}), "32 deep"),
        (zipped(dict.fromkeys("abcdefghijk", b"")), "over 10 files"),
        (zipped({"notes.txt": b"calm"}), "no log in this zip file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zip_file_that_cannot_be_used_says_why(save, monkeypatch, content, message):
    monkeypatch.setattr("sysid.common.archives.MEMBER_LIMIT", 10)
    with pytest.raises(InputError, match=message):
        load_flight(save(content, "logs.zip"), PLANE)


def test_packing_within_a_zip_file_does_not_multiply_the_limit(save, monkeypatch):
    monkeypatch.setattr("sysid.common.archives.RATIO_HOLDS_FROM", 10**6)
    with pytest.raises(InputError, match="unpacks to over"):
        load_flight(save(zipped({"a.BIN.gz": gzip.compress(bytes(50_000)) * 100}), "a.zip"), PLANE)


@given(changes=st.dictionaries(st.integers(-90, 40), st.integers(0, 255), min_size=1, max_size=4))
@example(changes={-3: 1})
def test_a_spoilt_zip_file_gives_its_log_or_a_refusal(tmp_path_factory, changes):
    raw, path = bytearray(SMALL), tmp_path_factory.mktemp("zip") / "a.zip"
    for at, byte in changes.items():
        raw[at] = byte
    path.write_bytes(raw)
    with contextlib.suppress(InputError):
        assert [len(fingerprint(log).sha256) for log in find_logs(path)] == [64]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.px4log", struct.pack("<5B4s16s64s", 0xA3, 0x95, 128, 129, 11, b"TIME", b"Q", b"StartTime"), "sdlog2_dump"),
        ("LOG00001.TXT", b"H Product:Blackbox flight data recorder by N\nH Data version:2\n", "INAV.*blackbox_decode"),
        ("a.data", b"3.300 6 GPS 3 360 481\n3.350 6 ATTITUDE 0.1 0.2 0.0\n3.4 6 ALIVE 1,2\n", "Paparazzi.*CSV"),
    ],
    ids=["px4log", "blackbox", "paparazzi"],
)
def test_another_autopilots_log_is_named_with_its_converter(save, name, content, message):
    with pytest.raises(InputError, match=message):
        load_flight(save(content, name).parent, PLANE)


def test_another_archive_is_named(load):
    with pytest.raises(InputError, match=r"packed with 7z.*Unpack it"):
        load(b"7z\xbc\xaf\x27\x1c\0\4")


def test_the_time_when_logging_was_off_is_no_part_of_the_duration(save):
    log = dataflash(end=12).binary() + dataflash(start=400, end=402).binary()
    assert read_recording(save(log)).duration == pytest.approx(4, abs=0.1)
