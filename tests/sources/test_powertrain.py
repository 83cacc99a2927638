"""Voltage, current, rpm and mass, from every format."""

import numpy as np
import pytest
from log_builders import (
    DUNE_PLANE,
    PLANE,
    PX4_PARAMETERS,
    UNIX,
    codes,
    conventional_pulses,
    dataflash,
    lsf,
    packet,
    powertrain,
    px4_topics,
    send_powertrain,
    servo_parameters,
    tlog,
    truth,
    ulog,
)

from sysid.common.signals import AUXILIARY
from sysid.flight.loading import load_flight
from sysid.flight.storage.storing import save_flight
from sysid.identify.data.inspection import inspect_log

END = 50.0
SIGNALS = ("voltage", "current", "rpm")
BAT = ("BAT", "QBffB", "TimeUS,Inst,Volt,Curr,H")
ESC = ("ESC", "QBffff", "TimeUS,Instance,RPM,Volt,Curr,CTot")


def onboard(records, **options):
    """A log with `records(t, volts, amperes, rpm)` at 10 Hz, each a definition and its values."""

    def each(log, t, name, _):
        for definition, *values in records(t, *powertrain(t).values()) if name == "BARO" else ():
            if definition[0] not in log.types:
                log.define(*definition)
            log.add(definition[0], t * 1e6, *values)

    return dataflash(end=END, each=each, **options)


def ripple(t):
    return 0.05 * np.sin(37 * t * t)


def assert_reads(flight, names=SIGNALS, clock=0.0):
    """The flight has just these signals, true and without delay: 20 ms would exceed the tolerance."""
    assert [name for name in AUXILIARY if name in flight] == list(names)
    for name in names:
        true = powertrain(flight.t - clock)[name]
        assert flight[name][20:-20] == pytest.approx(true[20:-20], abs=0.008 * np.ptp(true)), name


def usual(t, volts, amperes, rpm):
    payload = (BAT, 0, 25 + ripple(t), 30 + ripple(t + 1), 1)
    return [payload, (BAT, 1, volts, amperes, 1), (ESC, 2, rpm, volts - 0.1, 1.2 * amperes, 0)]


@pytest.fixture(scope="module")
def powered():
    return onboard(usual)


@pytest.mark.parametrize("form", ["binary", "text"])
def test_the_motors_battery_goes_before_a_payloads_and_before_the_esc(load, powered, form):
    flight = load(getattr(powered, form)())
    assert_reads(flight)
    assert (flight.origins["current"].source, flight.origins["rpm"].source) == ("BAT[1].Curr", "ESC[2].RPM")
    assert flight.origins["voltage"].rate == pytest.approx(10)


GENERATIONS = {
    "hundredths": lambda t, v, a, n: [
        (("CURR", "QhhhH", "TimeUS,Throttle,Volt,Curr,Vcc"), 0, 100 * v, 100 * a, 5000),
        (("ESC1", "Qcccc", "TimeUS,RPM,Volt,Curr,Temp"), n / 1000, v, a, 20),
    ],
    "CUR2": lambda t, v, a, n: [
        (("CUR2", "Qfff", "TimeUS,Volt,Curr,CurrTot"), v, a, 0),
        (("RPM", "Qff", "TimeUS,rpm1,rpm2"), -1, n),
    ],
    "BAT2": lambda t, v, a, n: [
        (("BAT", "Qff", "TimeUS,Volt,Curr"), 0, 0),
        (("BAT2", "Qff", "TimeUS,Volt,Curr"), v, a),
        (("ESC3", "QeCCcH", "TimeUS,RPM,Volt,Curr,Temp,CTot"), n, 0, 0, 20, 0),
    ],
    "tachometer": lambda t, v, a, n: [(BAT, 0, v, a, 1), (("RPM", "QBfB", "TimeUS,I,RPM,H"), 0, n, 1)],
    "twin": lambda t, v, a, n: [(ESC, 2, 0.9 * n, v, 0.4 * a, 0), (ESC, 4, 1.1 * n, v, 0.6 * a, 0)],
}


@pytest.mark.parametrize("generation", GENERATIONS)
def test_every_generation_of_records(load, generation):
    assert_reads(load(onboard(GENERATIONS[generation]).binary()))


@pytest.mark.parametrize(
    ("records", "left"),
    [
        (lambda t, v, a, n: [(BAT, 0, 0, 0, 1), (ESC, 2, 0, 0, 0, 0)], ()),
        (lambda t, v, a, n: [(BAT, 0, 12 + ripple(t), 1 + ripple(t + 1), 1), (ESC, 2, 65535, 0, 0, 0)], ()),
        (lambda t, v, a, n: [(BAT, 0, v, 0.1 + ripple(t), 1)], ("voltage",)),
        (lambda t, v, a, n: [(BAT, 0, 0.1 + ripple(t), a, 1)], ("current",)),
        (lambda t, v, a, n: [(BAT, 0, v, a, 0)], ()),
    ],
    ids=["zeros", "avionics", "no shunt", "no divider", "unhealthy"],
)
def test_what_measures_no_motor_is_absent(load, records, left):
    assert_reads(load(onboard(records).binary()), left)


def test_a_sensor_that_fails_leaves_a_gap_and_changes_nothing_else(load, save):
    def failing(t, volts, amperes, rpm):
        return [(BAT, 0, *((0, 0) if 30 < t < 35 else (volts, amperes)), 1), (ESC, 2, rpm if t < 38 else 4321, 0, 0, 0)]

    content = onboard(failing).binary()
    flight, bare = load(content), load(dataflash(end=END).binary())
    assert np.isnan(flight.stack("voltage", "current")[(flight.t > 30.1) & (flight.t < 34.9)]).all()
    assert np.isnan(flight["rpm"][flight.t > 45]).all()
    np.testing.assert_array_equal(flight.usable, bare.usable)
    np.testing.assert_array_equal(flight.stack(*bare.signals), bare.stack(*bare.signals))
    found = inspect_log(save(content), PLANE)
    assert (found.gaps, found.warnings) == ((), ())
    assert set(SIGNALS) <= set(found.signals)


def test_a_quadplanes_lift_motors_are_no_propellers(load):
    def records(t, volts, amperes, rpm):
        lift = (t < 16) * (1 + ripple(t))
        # The second lift motor's ESC has a number that is not its output's.
        motors = [(ESC, k, 7000 * lift, volts, 30 * lift, 0) for k in (4, 9)]
        return [(BAT, 0, volts, amperes + 60 * lift, 1), (ESC, 2, rpm, volts, amperes, 0), *motors]

    hover = iter(np.arange(10, END, 0.04) < 16)
    parameters = servo_parameters((4, 19, 70, 21, 33)) | {"Q_ENABLE": 1}
    log = onboard(records, parameters=parameters, pulses=lambda s: [*conventional_pulses(s), 1100 + 500 * next(hover)])
    flight = load(log.binary())
    assert flight.origins["rpm"].source == "ESC[2].RPM"
    assert np.isnan(flight["current"][flight.t < 15.9]).all()
    cruise = (flight.t > 17) & (flight.t < END - 1)
    assert flight["current"][cruise] == pytest.approx(powertrain(flight.t[cruise])["current"], abs=0.1)


def test_a_battery_alone_is_no_flight(save):
    log = onboard(usual, without=("IMU", "ATT", "XKF1", "RCOU", "ARSP", "POS"))
    found = inspect_log(save([record for record in log.records if record[2] != log.types["BARO"][0]]))
    assert not found.can_be_fitted
    assert "voltage" in found.signals


def test_telemetry(load):
    flight = load(tlog(end=END, rate=10, each=send_powertrain))
    assert_reads(flight)
    assert flight.origins["voltage"].source == "BATTERY_STATUS[1].voltages"


def test_telemetry_of_the_first_version(load):
    def each(link, t):
        volts, _, rpm = powertrain(t).values()
        millivolts = 65535 if 20 < t < 20.15 else round(1000 * volts)
        return [link.sys_status_encode(63, 63, 63, 0, millivolts, -1, 0, 0, 0, 0, 0, 0, 0), link.rpm_encode(rpm, -1)]

    assert_reads(load(tlog(end=END, rate=10, version=1, each=each)), ("voltage", "rpm"))


@pytest.mark.parametrize("speed_from", ["esc_status", "rpm"])
def test_px4(load, speed_from):
    t = np.arange(10, END, 0.1)
    volts, amperes, rpm = powertrain(t).values()
    speeds = {
        "esc_status": {"esc_online_flags": 0 * t + 0b10, "esc[0].esc_rpm": 2 * rpm, "esc[1].esc_rpm": -rpm},
        "rpm": {"indicated_frequency_rpm": rpm},
    }
    topics = px4_topics(np.arange(10, END, 0.02)) | {
        ("battery_status", 0): (t, {"voltage_v": 8 + ripple(t), "current_a": 0 * t - 1, "connected": 0 * t + 1}),
        ("battery_status", 1): (t, {"voltage_v": volts, "current_a": amperes, "connected": 0 * t + 1}),
        (speed_from, 0): (t, speeds[speed_from]),
    }
    assert_reads(load(ulog(topics, PX4_PARAMETERS)))


@pytest.mark.parametrize("with_throttle", [False, True])
@pytest.mark.parametrize("with_battery", [False, True])
def test_dune_tells_the_battery_from_the_boards_supply(load, with_battery, with_throttle):
    packets = lsf(end=END)
    for t in np.arange(10, END, 0.1):
        volts, amperes, rpm = powertrain(t).values()
        sent = [(251, "f", 5 + ripple(t), 1), (252, "f", 0.3 + ripple(t), 2), (250, "h", round(rpm), 8)]
        sent += [(251, "f", volts, 7), (252, "f", amperes, 7)] * with_battery
        sent += [(297, "d", 100 * truth(t)["throttle"], 1)] * with_throttle
        packets += [packet(number, UNIX + t, kind, value, entity=entity) for number, kind, value, entity in sent]
    assert_reads(load(packets, DUNE_PLANE), SIGNALS if with_battery else ("rpm",), UNIX)


def test_a_second_log_brings_them(load, save):
    second = save(tlog(end=END, boot=100, each=send_powertrain), "ground.tlog")
    assert_reads(load(dataflash(end=END).binary(), merge=second))


def table(columns):
    t = np.arange(10, 20, 0.025)
    cells = {
        "t": t,
        **{name: values for name, values in truth(t).items() if name != "eas"},
        **{heading: np.broadcast_to(column(t), t.shape) for heading, column in columns.items()},
    }
    cells |= {name: 0.2 * cells[name] for name in ("elevator", "aileron", "rudder")}
    rows = [cells, *zip(*cells.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


@pytest.mark.parametrize(
    ("heading", "name", "written", "value"),
    [
        ("voltage (mV)", "voltage", 16000, 16),
        ("Voltage [volts]", "voltage", 16, 16),
        ("current_mA", "current", 2500, 2.5),
        ("RPM", "rpm", 6000, 6000),
        ("rpm (rev/s)", "rpm", -100, 6000),
        ("rpm (rad/s)", "rpm", 200 * np.pi, 6000),
        ("rpm (min^-1)", "rpm", 6000, 6000),
        ("mass", "mass", 2.9, 2.9),
        ("mass (g)", "mass", 2900, 2.9),
        ("mass (lbs)", "mass", 7, 3.17514659),
    ],
)
def test_a_tables_units_and_missing_readings(load, heading, name, written, value):
    flight = load(table({heading: lambda t: np.where(t < 15, written, np.where(t < 17, -1, 65535))}))
    assert flight[name][flight.t < 14.9] == pytest.approx(value)
    assert np.isnan(flight[name][flight.t > 15.1]).all()


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [("voltage", 16000, "mV"), ("mass", 6.6, "lb"), ("current (knots)", 2, "unit"), ("current", "east", "line 2")],
)
def test_a_doubtful_column_costs_only_itself(load, heading, cell, cause):
    flight = load(table({heading: lambda t: cell, "rpm": lambda t: 0}))
    assert not set(AUXILIARY) & set(flight.signals)
    assert codes(flight) == ["columns-ignored"]
    assert cause in flight.warnings[0].message


def test_the_aircraft_file_may_name_the_column(load):
    aircraft = PLANE.model_validate(PLANE.model_dump() | {"columns": {"voltage": {"name": "U", "unit": "mV"}}})
    assert load(table({"U": lambda t: 16000}), aircraft)["voltage"] == pytest.approx(16)


@pytest.mark.parametrize("suffix", ["h5", "csv"])
def test_stored_flights_keep_them(load, tmp_path, suffix):
    columns = {name: lambda t, name=name: np.where(abs(t - 15) < 1, np.nan, powertrain(t)[name]) for name in SIGNALS}
    flight = load(table(columns | {"mass": lambda t: 3 - 0.001 * t, "temperature": lambda t: -1}))
    save_flight(flight, path := tmp_path / f"flight.{suffix}")
    stored = load_flight(path, PLANE)
    for name in AUXILIARY:
        np.testing.assert_allclose(stored[name], flight[name], rtol=1e-7)
        assert stored.origins[name] == flight.origins[name]
    assert set(AUXILIARY) <= set(load_flight(path, PLANE, rate=20).signals)
