"""DUNE logs, and the trouble that people have reported with them."""

import bz2
import gzip
import zlib

import numpy as np
import pytest
from log_builders import DUNE_PLANE, PLANE, TRAVEL, UNIX, assert_is_the_flight, codes, lsf, packet, truth

from sysid.aircraft.aircraft import Dune, Imu
from sysid.common.problems import InputError
from sysid.flight.loading import load_flight
from sysid.sources.finding import find_logs
from sysid.sources.reading import read_recording


@pytest.fixture(scope="module")
def packets():
    return lsf()


def choosing(**choices):
    return DUNE_PLANE.model_copy(update={"dune": Dune(**choices)})


def members(raw, pack=gzip.compress):
    return b"".join(pack(raw[at : at + 20000]) for at in range(0, len(raw), 20000))


@pytest.mark.parametrize("orders", ["<<", ">>", "<>"])
def test_either_byte_order_gives_the_flight(load, orders):
    note = packet(103, UNIX + 18, "BdTT", 0, 0, "Maneuver", "start elevator doublet", order=orders[1])
    flight = load([*lsf(10, 14, order=orders[0]), *lsf(14, 20, order=orders[1]), note], DUNE_PLANE)
    assert_is_the_flight(flight, UNIX)
    assert flight.warnings == ()
    assert flight.commands["elevator"].uncertainty == pytest.approx(0.04 - 0.02)
    assert [(mark.t, mark.text) for mark in flight.marks] == [(UNIX + 18, "start elevator doublet")]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zlib.compress])
def test_every_member_is_unpacked(load, packets, pack):
    flight = load(members(b"".join(packets), pack), DUNE_PLANE)
    assert flight.t[-1] - flight.t[0] > 19.9
    assert flight.warnings == ()


def test_a_cut_gzip_is_read_up_to_the_cut(load, packets):
    packed = gzip.compress(b"".join(packets))
    flight = load(packed[: len(packed) * 3 // 4], DUNE_PLANE)
    assert_is_the_flight(flight, UNIX)
    assert 14 < flight.t[-1] - flight.t[0] < 16
    assert "cut short" in flight.warnings[0].message


def test_members_after_a_corrupt_one_are_read(load, packets):
    packed = bytearray(members(b"".join(packets)))
    packed[len(packed) // 2 : len(packed) // 2 + 50] = bytes(50)
    flight = load(bytes(packed), DUNE_PLANE)
    assert_is_the_flight(flight, UNIX, least_share=0.85)
    assert flight.t[-1] - flight.t[0] > 19.9
    assert codes(flight) == ["damaged-log"]


def test_bad_bytes_are_skipped_and_counted_and_a_cut_packet_is_not(load, packets):
    flipped = packets[900][:25] + bytes([packets[900][25] ^ 1]) + packets[900][26:]
    spoilt = [*packets[:500], b"\x54\xfe" * 40, *packets[500:900], flipped, *packets[901:], packets[-1][:-3]]
    flight = load(spoilt, DUNE_PLANE)
    assert_is_the_flight(flight, UNIX)
    assert f"{80 + len(flipped)} bytes in 2 places" in flight.warnings[0].message


XML = """<messages version="5.4.99"><message id="1352" abbrev="IndicatedSpeed"><field abbrev="sensor" type="uint8_t"/>
<field abbrev="value" type="fp32_t"/></message><message id="1001" abbrev="IceProbe"/></messages>"""


@pytest.mark.parametrize(("name", "pack"), [("IMC.xml", bytes), ("IMC.xml.gz", gzip.compress)])
def test_the_logs_own_definitions_are_used_and_unknown_ids_counted(save, packets, name, pack):
    extra = [packet(1352, UNIX + 10 + k / 10, "Bf", 1, 21.5) for k in range(50)]
    folder = save([*packets, *extra, packet(1001, UNIX, ""), packet(1777, UNIX, "d", 1)], "log/Data.lsf").parent
    save(pack(XML.encode()), f"log/{name}")
    recording = read_recording(folder)
    assert (recording.signals["eas"].values == 21.5).all()
    assert [recording.log.counts[key] for key in ("IceProbe", "message 1777", "message 352")] == [1, 1, 200]


@pytest.mark.parametrize(
    "xml", ["<messages><mess", "<a>" * 100, '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "<a><message/></a>"]
)
def test_unusable_definitions_are_reported_and_the_usual_ones_assumed(save, packets, xml):
    save(xml.encode(), "IMC.xml")
    flight = load_flight(save(packets, "Data.lsf"), DUNE_PLANE)
    assert_is_the_flight(flight, UNIX)
    assert "IMC.xml is ignored" in flight.warnings[0].message


def test_entities_are_chosen_by_label_or_by_number(load, packets):
    sticks = [packet(316, UNIX + 10 + k / 25, "BII", n, 20000, 1200, entity=77) for k in range(500) for n in (1, 2, 3)]
    with pytest.raises(InputError, match=r"'Servos', '77'.*\[dune\] outputs"):
        load(packets + sticks, DUNE_PLANE)
    for name in ("servos", "2"):
        assert_is_the_flight(load(packets + sticks, choosing(outputs=name)), UNIX)
    assert np.nanmax(load(packets + sticks, choosing(outputs="77"))["throttle"]) == 0.125
    with pytest.raises(InputError, match="Did you mean 'Autopilot'"):
        load(packets, choosing(imu="Autopliot"))


def test_labels_come_from_a_list_too_and_never_from_an_unnumbered_entity(save):
    listing = packet(5, UNIX + 12, "BT", 0, "Daemon=0;Pixhawk=1;Mixer=2", entity=0)
    false = packet(3, UNIX + 12, "BTTHH", 1, "Wrong", "Task", 0, 0, entity=255)
    assert read_recording(save([*lsf(end=12, labels=False), listing, false])).dune["imu"] == "Pixhawk"


def test_old_units_and_the_old_sign_are_told_from_the_data(load):
    flight = load(lsf(old=True), DUNE_PLANE)
    assert_is_the_flight(flight, UNIX)
    assert codes(flight) == ["sign-corrected", "units-corrected"]


def test_packets_of_one_sample_may_differ_in_stamp(load):
    assert_is_the_flight(load(lsf(end=16, skew=2e-4), DUNE_PLANE), UNIX)


def test_the_jitter_of_arrival_is_evened_out(save):
    t = np.arange(10, 30, 0.02)
    late = np.random.default_rng(0).normal(0, 0.002, len(t))
    stream = [packet(256, UNIX + stamp, "dddd", 0, 0.1, 0, 0) for stamp in t + late]
    stream += [packet(257, UNIX + stamp, "dddd", 0, 0, 0, -9.8) for stamp in t + late]
    assert np.std((read_recording(save(stream)).signals["p"].t - UNIX - t)[10:-10]) < 0.0007


def test_other_systems_and_stale_packets_are_left_out(load, packets):
    stale = lsf(10, 10.04, clock=UNIX - 2000)[3:]
    other = [
        *lsf(40, 70, clock=UNIX - 100, system=31),
        packet(151, UNIX, "TBHddfT", "x8-02", 4, 0, 0, 0, 0, "", system=31),
    ]
    mixed = [*packets[:50], *stale, *other[1:], *packets[50:]]
    flight = load(mixed, DUNE_PLANE)
    assert_is_the_flight(flight, UNIX)
    assert flight.t[0] == UNIX + 10
    assert_is_the_flight(load(mixed, choosing(system="x8-02")), UNIX - 100)


@pytest.mark.parametrize("wrong_clock", [0.0, UNIX + 500, UNIX + 4])
def test_what_came_before_the_clock_was_set_is_kept(load, wrong_clock):
    flight = load(lsf(10, 20, clock=wrong_clock) + lsf(20, 30)[3:], DUNE_PLANE)
    assert codes(flight) == ["clock-jump"]
    after = flight.t > UNIX + 20.3
    assert flight["q"][after][:-10] == pytest.approx(truth(flight.t[after] - UNIX)["q"][:-10], abs=1e-3)
    assert flight["q"][10:380] == pytest.approx(truth(10 + np.arange(10, 380) / 40)["q"], abs=1e-3)


def test_a_flight_may_span_folders_whose_entities_differ(save, tmp_path):
    save(gzip.compress(b"".join(lsf(10, 17))), "20240501/101500/Data.lsf.gz")
    save(lsf(17, 25, entities=(2, 9)), "20240501/101507_plan/Data.lsf")
    assert find_logs(tmp_path) == [tmp_path / "20240501"]
    flight = load_flight(tmp_path / "20240501", DUNE_PLANE)
    assert_is_the_flight(flight, UNIX, least_share=1)
    assert flight.t[-1] - flight.t[0] > 14.9


def test_a_state_may_be_inline(save):
    def wrapped(k):
        return packet(294, UNIX + k / 25, "Hdd" + "f" * 18 + "B", 350, 1, 0, 100, 0, 0, -7, 0.3, *[0] * 13, 0)

    signals = read_recording(save([*map(wrapped, range(50)), packet(294, UNIX + 2, "HB", 65535, 0)])).signals
    assert signals["phi"].values == pytest.approx([0.3] * 50)
    assert signals["height"].values == pytest.approx([107] * 50)


def test_a_rotation_is_not_applied_to_an_imu_picked_by_default(load, packets):
    second = [packet(257, UNIX + 10 + k / 50, "dddd", 0, 9.8, 0, 0, entity=44) for k in range(100)]
    turned = DUNE_PLANE.model_copy(update={"imu": Imu(rotation_deg=(0, 90, 0))})
    with pytest.raises(InputError, match=r"several IMUs \('Autopilot', '44'\)"):
        load(packets + second, turned)


@pytest.mark.parametrize("message", [281, 302, 303])
def test_servo_angles_are_named_in_the_aircraft_file(load, message):
    s = truth(t := np.arange(10, 14, 0.04))
    angles = [-TRAVEL * s["elevator"], 2 * TRAVEL * s["aileron"]]
    servos = [packet(message, UNIX + time, "Bf", n, angles[n][k], entity=2) for k, time in enumerate(t) for n in (0, 1)]
    named = Dune(servos={"elevator": {"id": 0, "gain": -1}, "aileron": {"id": 1, "gain": 0.5}})
    flight = load(lsf(end=14, channels=0) + servos, PLANE.model_copy(update={"dune": named}))
    assert_is_the_flight(flight, UNIX, controls=("elevator", "aileron"))
    wrong = Dune(servos={"elevator": {"id": 0}, "aileron": {"id": 1}, "rudder": {"id": 7}})
    with pytest.raises(InputError, match="rudder as id 7, but the log has only the ids 0, 1"):
        load(lsf(end=14, channels=0) + servos, PLANE.model_copy(update={"dune": wrong}))
    with pytest.raises(InputError, match=r"angles of the servos 0, 1.*\[dune\] servos"):
        load(lsf(end=14, channels=0) + servos, PLANE)


def test_a_velocity_that_is_held_between_position_packets_counts_once(save):
    states = [(k / 25, 0.01 * k, 18 + k // 5) for k in range(100)]
    log = [packet(350, UNIX + t, "dd" + "f" * 18, *[0] * 6, phi, *[0] * 5, vn, *[0] * 7) for t, phi, vn in states]
    signals = read_recording(save(log)).signals
    assert (signals["phi"].rate, signals["vn"].rate) == pytest.approx((25, 5), rel=1e-3)
