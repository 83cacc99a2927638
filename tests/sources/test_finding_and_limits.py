"""Which files are logs, and the limits on them."""

import gzip
import os
import zlib

import numpy as np
import pytest
from log_builders import PLANE, PX4_PARAMETERS, DataFlash, dataflash, lsf, px4_topics, tlog, ulog

from sysid.aircraft.aircraft import find_aircraft_file
from sysid.common.problems import InputError
from sysid.flight.loading import load_flight
from sysid.flight.storage.storing import save_flight
from sysid.formats.content import open_content
from sysid.formats.detection import format_of
from sysid.sources.finding import find_logs


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_format_is_told_from_the_content(save, plain, pack):
    logs = {
        "dataflash": plain.binary(),
        "dataflash-text": plain.text(),
        "lsf": b"".join(lsf(end=11)),
        "tlog": b"".join(tlog(end=11)),
        "ulog": b"".join(ulog(px4_topics(np.arange(10, 11, 0.1)), PX4_PARAMETERS)),
        "table": b"t,p\n0,1\n",
    }
    for name, raw in logs.items():
        assert format_of(open_content(save(pack(raw), "misnamed.csv"))) == name
        if name in ("dataflash", "lsf", "tlog"):
            assert format_of(open_content(save(pack(np.random.default_rng(0).bytes(100) + raw)))) == name


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_no_log(load, seed):
    with pytest.raises(InputError, match="not a log in a known format"):
        load(np.random.default_rng(seed).bytes(10**6))


def test_a_folder_gives_its_logs_and_nothing_else(save, tmp_path, plain):
    wanted = [save(plain.binary(), "a.BIN"), save(b"", "b/ruined.bin"), save(lsf(end=11), "c/Data.lsf").parent]
    wanted += [save(b"t,a,b,c,d,e,f,g\n" + b"1,2,3,4,5,6,7,8\n" * 5, "d.csv"), save(plain.text(), "e.log")]
    others = {"a.BIN.gz": gzip.compress(plain.binary()), "notes.txt": b"Flown on 3 May", "aircraft.toml": b"mass = 3"}
    others |= {
        "._a.BIN": b"\0\5",
        "a.icing.csv": wanted[3].read_bytes(),
        "c/Data.lsf.gz": b"",
        "photo.jpg": b"\xff\xd8\0\1",
    }
    others["deice.csv"] = wanted[3].read_bytes().replace(b"t,a,", b"t,T_ambient,")
    for name, content in others.items():
        save(content, name)
    assert find_logs(tmp_path) == wanted
    assert find_logs(wanted[0]) == wanted[:1]
    with pytest.raises(InputError, match="holds 5 logs"):
        load_flight(tmp_path, PLANE)


def test_a_missing_file_and_an_empty_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_flight(tmp_path / "none.BIN", PLANE)
    with pytest.raises(InputError, match="no log in this folder"):
        load_flight(tmp_path, PLANE)


def test_a_log_on_the_ground_is_refused(load):
    with pytest.raises(InputError, match="holds no flight"):
        load(dataflash(end=14, each=lambda log, t, name, s: s.update(vn=0.1, ve=0.0, vd=0.0, eas=8.0)).binary())


def test_a_file_that_unpacks_beyond_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr("sysid.common.archives.RATIO_HOLDS_FROM", 10**6)
    with pytest.raises(InputError, match="unpacks to over"):
        load(zlib.compress(bytes(10**7), wbits=31))


def test_packing_within_packing_is_limited(load, plain):
    thrice = gzip.compress(gzip.compress(gzip.compress(plain.binary())))
    assert len(load(thrice).t) == 800
    with pytest.raises(InputError, match="more than 3 times"):
        load(gzip.compress(thrice))


def test_a_year_between_two_stretches_is_refused_before_it_is_allocated(load, plain):
    def each(log, t, name, s):
        if name == "IMU" and t > 11:
            log.add("IMU", (t + 3e7) * 1e6, 0, *[0.1] * 6)
        return t > 11

    with pytest.raises(InputError, match=r"spans 8333 hours, and the limit is 24.*from 11 s"):
        load(dataflash(end=12, each=each).binary())
    with pytest.raises(InputError, match="out of range"):
        load(plain.binary(), rate=1e9)


@pytest.mark.parametrize("form", ["binary", "text"])
def test_endless_redefinitions_are_refused(load, form, monkeypatch):
    for module in ("dataflash.binary", "dataflash.text"):
        monkeypatch.setattr(f"sysid.formats.{module}.REDEFINITION_LIMIT", 50)
    log = DataFlash()
    for k in range(60):
        log.define("X", "Q", f"Field{k}")
    with pytest.raises(InputError, match="redefines its record types"):
        load(getattr(log, form)())


@pytest.mark.parametrize("suffix", [".h5", ".csv"])
def test_an_ingested_flight_beside_its_log_is_no_second_flight(save, tmp_path, plain, suffix):
    log = save(plain.binary(), "a.BIN")
    for name in ("a", "b"):
        save_flight(load_flight(log, PLANE), tmp_path / f"{name}{suffix}")
    assert find_logs(tmp_path) == [log, tmp_path / f"b{suffix}"]


@pytest.mark.skipif(os.name == "nt", reason="A link needs special rights")
def test_a_linked_log_has_the_aircraft_file_beside_the_link_and_else_its_own(save, tmp_path):
    theirs, link = save(b"", "raw/aircraft.toml"), save(b"", "day/notes.txt").with_name("a.BIN")
    link.symlink_to(save(b"", "raw/a.BIN"))
    assert find_aircraft_file(link) == theirs
    ours = save(b"", "day/aircraft.toml")
    assert find_aircraft_file(link) == ours
