"""The readers against pymavlink, imcpy and pyulog, field by field."""

import gzip
import json
import re
from collections import defaultdict

import numpy as np
import pytest
from log_builders import lsf, send_powertrain, tlog

from sysid.formats import imc, mavlink
from sysid.formats.content import open_content
from sysid.formats.dataflash.binary import read_dataflash
from sysid.formats.lsf import read_lsf
from sysid.formats.tlog import read_tlog
from sysid.formats.ulog import read_ulog
from sysid.sources.px4 import ulog
from sysid.sources.reading import read_recording


def assert_same(rows, messages, skip=()):
    assert len(rows) == len(messages)
    for field in set(rows.readers) - set(skip):
        name, _, index = field.rstrip("]").partition("[")
        theirs = [getattr(message, name)[int(index)] if index else getattr(message, name) for message in messages]
        if isinstance(theirs[0], str):
            assert rows.texts(field) == theirs, field
        elif rows[field].ndim == 1 and not isinstance(theirs[0], bytes):
            np.testing.assert_allclose(rows.numbers(field), np.array(theirs, float), rtol=1e-12, err_msg=field)


def compare_dataflash(path):
    from pymavlink import DFReader

    peer = defaultdict(list)
    with DFReader.DFReader_binary(str(path)) as reader:
        for message in iter(reader.recv_msg, None):
            peer[message.get_type()].append(message)
    log = read_dataflash(open_content(path))
    assert log.counts == {name: len(messages) for name, messages in peer.items()}
    for name in set(peer) - {"FILE"}:
        assert_same(log[name], peer[name])


def first_packets(raw, count):
    end = 0
    for _ in range(count):
        end += 22 + int.from_bytes(raw[end + 4 : end + 6], "little")
    return raw[:end]


def compare_lsf(path):
    from imcpy.lsf import LSFReader

    peer = defaultdict(list)
    for message in LSFReader.read(str(path), save_index=False):
        peer[message.msg_name, message.src, message.src_ent].append(message)
    log = read_lsf(open_content(path), {message.name for message in imc.BUILT_IN.values()})
    assert sum(log.counts.values()) == sum(map(len, peer.values()))
    assert len(log.streams) > 5
    for key, rows in log.streams.items():
        assert_same(rows, peer[key], skip=("name",))


def compare_tlog(path):
    from pymavlink.dialects.v20 import ardupilotmega

    raw, link, peer = path.read_bytes(), ardupilotmega.MAVLink(None), defaultdict(list)
    link.robust_parsing = True
    log = read_tlog(open_content(path))
    for name, rows in log.messages.items():
        for at in rows.offsets.tolist():
            size = raw[at + 9] + (8 if raw[at + 8] == 0xFE else 12)
            peer[name].append(link.decode(bytearray(raw[at + 8 : at + 8 + size])))
        assert {message.get_type() for message in peer[name]} == {name}
        assert_same(rows, peer[name], skip=("received", "system", "component"))
        assert rows["system"].tolist() == [message.get_srcSystem() for message in peer[name]]


def test_dataflash_is_read_as_pymavlink_reads_it(save, plain, samples):
    compare_dataflash(save(plain.binary()))
    compare_dataflash(save((samples / "clean" / "ardupilot.BIN").read_bytes()[:200_000], "sample.BIN"))


def test_lsf_is_read_as_imcpy_reads_it(save, samples):
    compare_lsf(save(lsf(end=13), "Data.lsf"))
    raw = gzip.decompress((samples / "clean" / "dune" / "Data.lsf.gz").read_bytes())
    compare_lsf(save(first_packets(raw, 3000), "sample.lsf"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_tlog_is_read_as_pymavlink_reads_it(save, version):
    compare_tlog(save(tlog(end=13, version=version, each=send_powertrain if version == 2 else None)))


def test_the_mavlink_table_is_pymavlinks():
    from pymavlink.dialects.v20.ardupilotmega import mavlink_map

    for number, name in mavlink.NAMES.items():
        peer = mavlink_map[number]
        assert (name, mavlink.CRC_SEEDS[number]) == (peer.msgname, peer.crc_extra)
        if layout := mavlink.LAYOUTS.get(name):
            fields = []
            kinds = re.findall(r"(\d*)(\D)", peer.unpacker.format[1:])
            for field, (size, kind) in zip(peer.ordered_fieldnames, kinds, strict=True):
                names = mavlink.elements(field, int(size)) if size and kind != "s" else [field]
                fields += [(each, np.dtype(f"S{size}" if kind == "s" else "<" + kind)) for each in names]
            assert [(field, layout[field]) for field in layout.names] == fields[: len(layout)]


def test_the_built_in_imc_layouts_are_the_published_ones(reference_data):
    published = imc.read_definitions((reference_data / "dune-logs" / "IMC.xml").read_bytes())
    assert {number: published[number] for number in imc.BUILT_IN} == imc.BUILT_IN


def test_public_logs_are_read_as_the_peers_read_them(reference_data, save):
    from pyulog import ULog

    folder = reference_data / "autopilot-logs"
    for name in ("plane-3.8.2-bench.BIN", "plane-4.3.5-ground-vtail.BIN"):
        compare_dataflash(folder / name)
    compare_tlog(folder / "quadplane-3.6-real-pitot.tlog")
    raw = (reference_data / "dune-logs" / "real-auv-2015" / "Data.lsf").read_bytes()
    compare_lsf(save(first_packets(raw, 10000), "Data.lsf"))
    path = folder / "px4-1.11-plane-real-takeoff.ulg"
    peer = {topic.name: len(topic.data["timestamp"]) for topic in ULog(str(path)).data_list if topic.multi_id == 0}
    assert read_ulog(open_content(path), ulog.WANTED).counts == peer


@pytest.mark.parametrize("kind", ["autopilot-logs", "dune-logs"])
def test_public_logs_have_their_published_counts(reference_data, kind):
    for name, expected in json.loads((reference_data / kind / "expected.json").read_text("utf-8")).items():
        recording = read_recording(reference_data / kind / name)
        assert {key: recording.log.counts.get(key, 0) for key in expected["counts"]} == expected["counts"], name
        assert recording.duration == pytest.approx(expected["duration"], abs=0.2), name
        assert recording.vehicle == expected.get("vehicle", "submarine"), name
        assert ("eas" in recording.signals) == expected.get("has_airspeed", False), name
