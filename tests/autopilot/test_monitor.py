"""The monitor on simulated telemetry: played straight into it, and through real sockets on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path

import imcpy
import numpy as np
import pandas as pd
import pytest
from pymavlink.dialects.v20 import ardupilotmega

import sysid
from sysid.autopilot.live.links import Link, open_link
from sysid.autopilot.live.monitoring import Monitor, telemetry_for
from sysid.flight.sync.airborne import find_airborne, new_memory
from sysid.formats.lsf import lsf_packet, packets_in
from sysid.sample_logs.make import fly_encounter, true_models
from sysid.sample_logs.make_dune import lsf
from sysid.sample_logs.make_onboard import START, onboard
from sysid.sample_logs.make_telemetry import telemetry, tlog
from sysid.simulation.ice import Icing

CLEAN, ICED = true_models()
ICE = Icing((20, 45), (0, 1))


@cache
def flown(iced=True):
    return onboard(fly_encounter(0, 50.0, ICE if iced else Icing((0, 1), (0, 0))), CLEAN.aircraft)


@cache
def packets(iced=True, **options):
    return list(telemetry(flown(iced), 10, **options))


def decoded(data):
    return ardupilotmega.MAVLink(None).parse_buffer(data) or []


def packed(message, system=1):
    return bytes(message.pack(ardupilotmega.MAVLink(None, system, 1)))


def parameter(name, value):
    return START, packed(ardupilotmega.MAVLink_param_value_message(name.encode(), value, 9, 1, 0))


def without(stream, name, start=0.0):
    return [(t, packet) for t, packet in stream if t < START + start or decoded(packet)[0].get_type() != name]


class Played(Link):
    def __init__(self, stream):
        self.stream, self.sent = stream, []

    def arrivals(self):
        return ((t, packet, None) for t, packet in self.stream)

    def send(self, data):
        self.sent.append(data)


class Watched:
    def __init__(self, stream, address="", system=None, announce=False):
        link = Played(stream)
        monitor = Monitor(telemetry_for(address, CLEAN, system, 10), CLEAN, ICED)
        self.updates, self.sent = list(monitor.watch(link, announce=announce)), link.sent
        self.table = pd.concat([pd.DataFrame(update.rows) for update in self.updates])
        self.events = [event for update in self.updates for event in update.events]
        self.codes = [warning.code for update in self.updates for warning in update.warnings]
        self.states = {update.status.state for update in self.updates}

    def headlines(self, start, end):
        return {update.status.headline for update in self.updates if start < update.t - START < end}


@cache
def sound():
    return Watched(packets(), announce=True)


def test_the_table_is_that_of_the_recorded_log(tmp_path):
    (tmp_path / "a.tlog").write_bytes(tlog(packets()))
    recorded, live = sysid.detect_icing(tmp_path / "a.tlog", CLEAN, ICED), sound().table
    assert list(live) == list(recorded.columns) and len(live) > 475
    for name in ("t", "severity", "iced", "detection_limit"):
        np.testing.assert_allclose(live[name], recorded[name][: len(live)], atol=0.01)
    assert [event.kind for event in sound().events] == ["onset"]
    assert (sound().headlines(8, 20), sound().headlines(40, 50)) == ({"no ice"}, {"ICE: airframe"})


def test_it_sends_only_requests_and_when_told_to_its_alarm():
    quiet, told = (decoded(b"".join(one.sent)) for one in (Watched(packets()[:1000]), sound()))
    assert {message.get_type() for message in quiet} == {"HEARTBEAT", "PARAM_REQUEST_READ", "COMMAND_LONG"}
    assert {m.get_type() for m in told} - {m.get_type() for m in quiet} == {"STATUSTEXT", "NAMED_VALUE_FLOAT"}
    assert {(m.get_srcSystem(), m.get_srcComponent()) for m in told} == {(1, 192)}
    commands = [(m.command, m.param1) for m in told if m.get_type() == "COMMAND_LONG"]
    assert {command for command, _ in commands} == {ardupilotmega.MAV_CMD_SET_MESSAGE_INTERVAL}
    # What comes fast enough is left alone, and what the autopilot lacks is given up.
    assert (511, ardupilotmega.MAVLINK_MSG_ID_ATTITUDE) not in commands and commands.count((511, 11030)) == 2
    asked = {m.param_id for m in told if m.get_type() == "PARAM_REQUEST_READ"}
    assert {"SERVO16_FUNCTION", "AHRS_TRIM_Y"} <= asked and "SERVO1_FUNCTION" not in asked
    assert [m.text for m in told if m.get_type() == "STATUSTEXT"].count("sysid: ICE: airframe") == 2
    assert list(dict.fromkeys(m.value for m in told if getattr(m, "name", "") == "ICE")) == [-1, 0, 1]


@pytest.mark.parametrize("iced", [False, True])
def test_lost_late_doubled_and_damaged_packets_and_another_vehicle_change_no_verdict(iced):
    rng, stream = np.random.default_rng(iced), []
    for t, packet in packets(iced):
        luck = 1.0 if t == START else rng.random()
        damaged = bytes(np.frombuffer(packet, np.uint8) ^ (rng.random(len(packet)) < 0.1).astype(np.uint8))
        fates = [[], [(t + rng.exponential(2), packet)], [(t, packet)] * 2, [(t, damaged)], [(t, packet[:9])]]
        stream += fates[int(100 * luck)] if luck < 0.05 else [(t, packet)]
    other = [(t + 0.05, packet) for t, packet in packets(not iced, system=2)]
    found = Watched(sorted(stream + other, key=lambda pair: pair[0]))
    assert [event.kind for event in found.events] == ["onset"] * iced
    assert found.codes == ["other-vehicle"]
    assert (found.table["held"] == 0).sum() > 390
    # Four of the five fates leave a hole in the sequence.
    assert np.mean([update.loss for update in found.updates]) == pytest.approx(0.04, abs=0.015)


def test_a_packet_that_comes_seconds_late_is_no_reboot_in_a_log_either(tmp_path):
    stream = list(packets())
    late = next(k for k in range(1000, 2000) if decoded(stream[k][1])[0].get_type() == "ATTITUDE")
    stream.insert(late + 150, (stream[late + 150][0], stream[late][1]))
    (tmp_path / "a.tlog").write_bytes(tlog(stream))
    flight = sysid.load_flight(tmp_path / "a.tlog", CLEAN.aircraft)
    assert flight.t[-1] == pytest.approx(START + 50, abs=0.2) and np.isfinite(flight["theta"]).all()


@pytest.mark.parametrize("seed", range(2))
def test_nonsense_with_a_right_checksum_crashes_nothing(seed):
    rng = np.random.default_rng(seed)

    def spoilt(packet):
        (message,) = decoded(packet)
        size = message.unpacker.size
        head = bytes([0xFD, size]) + packet[2:10] + rng.bytes(size)
        check = ardupilotmega.x25crc(head[1:] + bytes([message.crc_extra])).crc
        return head + check.to_bytes(2, "little")

    mavlink = [(t, spoilt(packet) if rng.random() < 0.03 else packet) for t, packet in packets()[:1200]]
    imc = [
        (header.timestamp, lsf_packet(header, rng.bytes(rng.integers(120))) if rng.random() < 0.03 else packet)
        for header, packet in list(packets_in(lsf(flown())))[:4000]
    ]
    for stream, address in ((mavlink, ""), (imc, "imc:")):
        found = Watched(stream, address, announce=True)
        assert len(found.updates) > 10 and "ice" not in found.states


def test_the_vehicle_can_be_chosen():
    both = sorted(packets() + packets(False, system=2), key=lambda pair: pair[0])
    assert Watched(both, system=2).headlines(40, 50) == {"no ice"}


def test_a_burst_of_lost_packets_leaves_no_hole():
    found = Watched(pair for pair in list(telemetry(flown(), 25))[:2200] if not 10.01 < pair[0] - START < 10.17)
    assert len(judged := found.table[found.table["t"] > START + 6]) > 80 and (judged["held"] == 0).all()


def test_a_dropped_link_is_silent_and_the_alarm_outlasts_it():
    found = Watched([(t, b"" if 38 < t - START < 45 else packet) for t, packet in packets()])
    headlines = [update.status.headline for update in found.updates]
    assert "link silent, ice unknown: was iced" in headlines and headlines[-1] == "ICE: airframe"
    assert "no ice" not in headlines[headlines.index("ICE: airframe") :]


def test_a_reboot_starts_anew_on_a_clock_that_runs_on():
    again = [(t + 110, packet) for t, packet in packets(False, start=5.0)[:1200]]
    found = Watched(packets() + again)
    assert found.codes == ["restarted"] and [event.kind for event in found.events] == ["onset"]
    assert (np.diff(found.table["t"]) > 0).all() and found.updates[-1].status.state == "clear"


@pytest.mark.parametrize(
    ("name", "start", "headline"),
    [
        ("PARAM_VALUE", 0, "no ice"),
        ("ATTITUDE", 15, "blind: no attitude"),
        ("RAW_IMU", 15, "blind: no ax, az and q"),
        ("GLOBAL_POSITION_INT", 15, "blind: no vn, ve and vd"),
        ("SERVO_OUTPUT_RAW", 0, "blind: no elevator"),
    ],
)
def test_what_is_missing_blinds_it_unless_the_aircraft_file_stands_in(name, start, headline):
    found = Watched(without(packets(False)[:2300], name, start))
    assert found.updates[-1].status.headline == headline
    assert ("signal-missing" in found.codes) == (name not in ("PARAM_VALUE", "ATTITUDE"))


def test_a_missing_pitot_and_battery_are_named_and_raise_the_limit():
    found = Watched(without(without(packets(False)[:2000], "VFR_HUD"), "SYS_STATUS"))
    assert found.codes == ["no-pitot", "no-battery"] and found.updates[-1].status.detection_limit > 0.5


def test_too_slow_a_link_is_not_judged():
    found = Watched(telemetry(flown(), 4))
    assert found.headlines(10, 50) == {"blind: messages at only 4 Hz"} and "low-rate" in found.codes


def test_flaps_that_stay_out_are_not_ice():
    def with_flaps(t, packet):
        (message,) = decoded(packet)
        if message.get_type() == "SERVO_OUTPUT_RAW":
            message.servo5_raw = 1900 if t > START + 19 else 1100
        return t, packed(message)

    settings = {"FUNCTION": 2, "MIN": 1100, "TRIM": 1100, "MAX": 1900, "REVERSED": 0}
    rigged = [parameter(f"SERVO5_{name}", value) for name, value in settings.items()]
    found = Watched(rigged + [with_flaps(*pair) for pair in packets()])
    assert found.events == [] and found.headlines(25, 50) == {"blind: flaps or brakes out"}


def test_dunes_packets_with_a_pitch_trim_that_nothing_tells():
    flight = replace(flown(), signals=flown().signals | {"theta": flown().signals["theta"] - np.radians(3)})
    found = Watched([(header.timestamp, packet) for header, packet in packets_in(lsf(flight))], "imc:")
    assert found.codes == ["pitch-corrected"] and [event.kind for event in found.events] == ["onset"]
    assert found.table["severity"].iloc[-1] == pytest.approx(1, abs=0.15)
    assert found.sent == []


def test_dune_is_asked_for_the_labels_that_it_has_not_sent():
    unlabelled = [(header.timestamp, packet) for header, packet in packets_in(lsf(flown())) if header.message != 3]
    query = imcpy.Packet.deserialize(Watched(unlabelled[:1000], "imc:").sent[0])
    assert isinstance(query, imcpy.EntityList) and query.op == imcpy.EntityList.OperationEnum.QUERY


def test_take_off_and_landing_are_found_alike_in_portions():
    t = np.arange(0, 120, 0.1)
    height = np.interp(t, [15, 35, 70, 90], [0, 40, 40, 0])
    signals = {"vn": np.interp(t, [10, 15, 90, 97], [0, 15, 15, 0]), "ve": 0 * t, "vd": -np.gradient(height, t)}
    whole, memory = find_airborne(signals, len(t), 0.1), new_memory()
    parts = [{name: values[k : k + 10] for name, values in signals.items()} for k in range(0, len(t), 10)]
    assert t[whole][[0, -1]] == pytest.approx([16.5, 92], abs=1.5)
    np.testing.assert_array_equal(np.concatenate([find_airborne(part, 10, 0.1, memory) for part in parts]), whole)


def heard(link, size):
    """The first bytes that come, within ten seconds."""
    data, end = b"", time.monotonic() + 10
    for now, more, sender in link.arrivals():
        data, link.peer = data + more, sender or link.peer
        if len(data) >= size or now > end:
            break
    return data


def bound(kind):
    server = socket.socket(socket.AF_INET, kind)
    server.bind(("127.0.0.1", 0))
    server.settimeout(10)
    return server


def free_port():
    with bound(socket.SOCK_DGRAM) as server:
        return server.getsockname()[1]


def test_udp_goes_both_ways():
    port = free_port()
    with closing(open_link(f"udpin:127.0.0.1:{port}")) as one, closing(open_link(f"udpout:127.0.0.1:{port}")) as other:
        other.send(b"there")
        assert heard(one, 5) == b"there"
        one.send(b"back")
        assert heard(other, 4) == b"back"
        with pytest.raises(sysid.InputError, match="no other program"):
            open_link(f"udpin:127.0.0.1:{port}")


def test_tcp_connects_again():
    with bound(socket.SOCK_STREAM) as server:
        server.listen()
        with closing(open_link(f"tcp:127.0.0.1:{server.getsockname()[1]}")) as link:
            for word in (b"first", b"again"):
                with server.accept()[0] as connection:
                    connection.sendall(word)
                    assert heard(link, 5) == word
                    link.send(b"back")
                    assert connection.recv(4) == b"back"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_serial_port_goes_both_ways():
    radio, port = os.openpty()
    with closing(open_link(f"{os.ttyname(port)},115200")) as link:
        os.write(radio, b"\xfd\r\n\x03")
        assert heard(link, 4) == b"\xfd\r\n\x03"
        link.send(b"back")
        assert os.read(radio, 4) == b"back"
    os.close(radio)
    os.close(port)


def test_a_byte_stream_may_be_cut_anywhere():
    stream = Played([(t, part) for t, packet in packets()[:900] for part in (packet[:7], packet[7:])])
    stream.datagrams = False
    *_, last = Monitor(telemetry_for("", CLEAN, None, 10), CLEAN, ICED).watch(stream)
    assert last.status.state == "clear" and last.loss == 0


@pytest.fixture
def models(run):
    CLEAN.save("clean.json")
    ICED.save("iced.json")


def test_a_replay_prints_a_json_line_for_each_event_and_keeps_an_old_table(run, models):
    Path("a.tlog").write_bytes(tlog(packets()))
    Path("monitor.icing.csv").write_text("mine")
    lines = [json.loads(line) for line in run("monitor", "a.tlog").stdout.splitlines()]
    assert [line.get("state", line["event"]) for line in lines] == ["waiting", "starting", "clear", "onset", "ice"]
    assert {*lines[-1]} == {"t", "event", "state", "cause", "severity", "delta_cd", "detection_limit"}
    assert pd.read_csv("monitor.icing.csv")["iced"].iloc[-1] == 1
    assert Path("monitor.icing.csv.1.bak").read_text() == "mine"


@pytest.mark.parametrize(
    ("address", "cause"),
    [("udpin::14550", "no address"), ("14550", "no address"), ("clean.json", "detect-icing"), ("a.tlog", "a.tlog")],
)
def test_a_wrong_address_is_refused_before_anything_is_written(run, models, address, cause):
    assert cause in run("monitor", address, status=1).stderr and not Path("monitor.icing.csv").exists()


def test_hearing_nothing_is_an_error(run, models):
    result = run("monitor", f"udpin:127.0.0.1:{free_port()}", "--timeout", 0.2, status=1)
    assert "no fixed-wing aircraft was heard" in result.stderr and "clear" not in result.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_over_udp_the_table_is_whole_however_it_ends(models, ending):
    port = free_port()
    command = [sys.executable, "-c", "from sysid.cli.main import main; main()", "monitor", f"udpin:127.0.0.1:{port}"]

    def send():
        with bound(socket.SOCK_DGRAM) as radio:
            for k in range(0, len(packets()), 25):
                radio.sendto(b"".join(packet for _, packet in packets()[k : k + 25]), ("127.0.0.1", port))
                time.sleep(0.005)

    with subprocess.Popen([*command, "--timeout", "60"], stdout=subprocess.PIPE, text=True) as monitor:
        assert "waiting" in monitor.stdout.readline()
        (sender := threading.Thread(target=send)).start()
        assert any('"onset"' in line for line in monitor.stdout)
        monitor.send_signal(getattr(signal, ending))
        sender.join()
        assert monitor.wait() == (0 if ending == "SIGINT" else -9)
    lines = Path("monitor.icing.csv").read_text().split("\n")
    assert lines.pop() == "" and len({line.count(",") for line in lines}) == 1 and len(lines) > 250
