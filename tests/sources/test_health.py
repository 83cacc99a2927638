"""What a log says of its own sensors, estimator and configuration."""

import numpy as np
import pytest
from log_builders import (
    DUNE_PLANE,
    PX4_PARAMETERS,
    UNIX,
    assert_is_the_flight,
    codes,
    conventional_pulses,
    dataflash,
    lsf,
    packet,
    px4_topics,
    servo_parameters,
    tlog,
    truth,
    ulog,
)

from sysid.common.problems import InputError

TIMES = np.arange(10, 30, 0.04)
PITOT = ("ARSP", "QBffffBBB", "TimeUS,I,Airspeed,DiffPress,RawPress,Offset,U,H,Pri")


def during(t):
    return (t >= 14) & (t < 16)


def onboard(message, rows, instead_of=None, end=22.0, **options):
    """A log with `rows(t, s)` as records of `message`, at the pitot's rate or in place of another's."""

    def each(log, t, name, s):
        if name == (instead_of or "ARSP"):
            if t == 10:
                log.define(*message)
            for row in rows(t, s):
                log.add(message[0], t * 1e6, *row)
        return name == instead_of

    return dataflash(end=end, each=each, **options).binary()


def px4(extra, parameters=PX4_PARAMETERS, **options):
    """A ULog with further fields or topics."""
    topics = px4_topics(TIMES, **options)
    for key, fields in extra.items():
        key = key if isinstance(key, tuple) else (key, 0)
        topics[key] = TIMES, topics.get(key, (0, {}))[1] | {name: 0 * v + v for name, v in fields.items()}
    return ulog(topics, parameters)


def left_out(flight):
    return flight.t[flight.airborne & ~flight.usable][[0, -1]] % UNIX


FAULTS = {
    "fix": (
        lambda: onboard(("GPS", "QBBB", "TimeUS,I,Status,NSats"), lambda t, s: [(0, 1 if during(t) else 3, 9)], end=30),
        "GPS",
        13,
        21,
    ),
    "vibe": (
        lambda: onboard(("VIBE", "QBf", "TimeUS,IMU,VibeZ"), lambda t, s: [(0, 70 * during(t)), (1, 90)]),
        "vibration",
        13.5,
        17,
    ),
    "ekf": (
        lambda: onboard(("XKF4", "QBbf", "TimeUS,C,PI,SV"), lambda t, s: [(0, 0, 2 * during(t)), (1, 0, 5)], end=30),
        "unhealthy estimator",
        13,
        21,
    ),
    "text": (
        lambda: onboard(("MSG", "QZ", "TimeUS,Message"), lambda t, s: [("EKF3 IMU0 emergency yaw reset",)] * (t == 14)),
        "reset",
        13.5,
        17,
    ),
    "armed": (lambda: onboard(("STAT", "QB", "TimeUS,Armed"), lambda t, s: [(not during(t),)]), "disarmed", 14, 17),
    "tlog": (
        lambda: tlog(
            end=22, rate=10, each=lambda link, t: [link.vibration_encode(round(t * 1e6), 0, 0, 70 * during(t), 0, 0, 0)]
        ),
        "vibration",
        13.5,
        17,
    ),
    "px4 reset": (lambda: px4({"vehicle_attitude": {"quat_reset_counter": 1.0 * (TIMES > 14)}}), "reset", 13.5, 17),
    "px4 kill": (lambda: px4({"actuator_armed": {"armed": 1.0 * ~during(TIMES)}}), "disarmed", 14, 17),
    "px4 gear": (lambda: px4({"landing_gear": {"landing_gear": np.where(during(TIMES), -1.0, 1)}}), "gear", 14, 22),
    "dune": (
        lambda: (
            lsf() + [packet(253, UNIX + t, "HBHBBfddfBffffff", 3 if during(t) else 7, *[0] * 15) for t in range(10, 30)]
        ),
        "GPS",
        13,
        21,
    ),
}


@pytest.mark.parametrize("case", FAULTS)
def test_a_reported_fault_is_left_out_and_named_with_its_time(load, case):
    log, cause, start, end = FAULTS[case]
    flight = load(log(), *[DUNE_PLANE] * (case == "dune"))
    assert left_out(flight) == pytest.approx([start, end], abs=0.25)
    assert codes(flight)[-1] == "left-out"
    assert cause in flight.warnings[-1].message
    assert f"{end % 10} s" in flight.warnings[-1].message


def test_a_fault_that_never_ends_is_named_but_costs_no_data(load):
    flight = load(onboard(("VIBE", "QBf", "TimeUS,IMU,VibeZ"), lambda t, s: [(0, 45)], end=14))
    assert flight.usable.all()
    assert codes(flight) == ["doubtful-flight"]


def test_a_harmless_change_of_px4s_estimator_costs_nothing(load):
    turn = np.tile([1, 0, 0, 0.001], (len(TIMES), 1))
    assert load(px4({"vehicle_attitude": {"quat_reset_counter": TIMES // 3, "delta_q_reset": turn}})).usable.all()


def test_an_imu_that_takes_over_gets_the_bias_of_the_first(load):
    def rows(t, s):
        first, second = ([s[name] for name in ("p", "q", "r", "ax", "ay", "az")] for _ in range(2))
        first[3], second[3] = first[3] * (t < 15), second[3] - 0.5
        return [(0, *first, t < 15), (1, *second, 1)]

    flight = load(onboard(("IMU", "QBffffffB", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,AH"), rows, "IMU", end=18))
    assert_is_the_flight(flight)
    assert "to IMU[1] at 15 s" in flight.warnings[0].message


def test_px4s_next_imu_gets_the_bias_of_the_first(load):
    s, later = truth(TIMES), TIMES > 20
    extra = {"sensor_selection": {"accel_device_id": 7.0 + later}}
    extra["sensor_combined"] = {"accelerometer_m_s2": np.column_stack([s["ax"] + 0.5 * later, s["ay"], s["az"]])}
    for k, bias in enumerate((0.1, 0.6)):
        biases = np.tile([bias, 0, 0], (len(TIMES), 1))
        extra["estimator_sensor_bias", k] = {"accel_device_id": 0 * TIMES + 7 + k, "accel_bias": biases}
    flight = load(px4(extra))
    assert_is_the_flight(flight)
    assert codes(flight) == ["sensor-changed"]


@pytest.mark.parametrize(("health", "parameters"), [(0, {}), (1, {"BARO_PRIMARY": 1})])
def test_the_density_is_that_of_the_barometer_in_use(load, health, parameters):
    rows, parameters = lambda t, s: [(0, 96000, health), (1, 101325, 1)], servo_parameters() | parameters
    flight = load(onboard(("BARO", "QBfB", "TimeUS,I,Press,H"), rows, "BARO", end=13, parameters=parameters))
    assert flight["rho"] == pytest.approx(1.225, rel=1e-3)


def test_a_pressure_that_cannot_be_that_of_the_height_is_left_out(load):
    flight = load(onboard(("BARO", "QBf", "TimeUS,I,Press"), lambda t, s: [(0, 70000)], "BARO", end=13))
    assert flight["rho"] == pytest.approx(1.213, rel=2e-3)
    assert "700 hPa" in flight.warnings[0].message


def pitot(speed, instance=0, used=1, healthy=1, primary=0, offset=0.0):
    pressure = speed**2 / 2 - offset
    return instance, (2 * abs(pressure)) ** 0.5, abs(pressure), pressure, offset, used, healthy, primary


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (lambda t, s: [(0, 0, -(s["eas"] ** 2) / 2, -(s["eas"] ** 2) / 2, 0, 1, 0, 0)], "swapped"),
        (lambda t, s: [pitot(s["eas"], offset=60.0 * (t >= 15))], "zeroed in flight, at 15 s"),
        (lambda t, s: [pitot(s["eas"], used=0)], "never uses"),
        (
            lambda t, s: [pitot(s["eas"] * gain, k, primary=t >= 15) for k, gain in enumerate((1, 1.1))],
            "ARSP[1] at 15 s",
        ),
    ],
)
def test_the_pitot_keeps_one_calibration(load, rows, words):
    flight = load(onboard(PITOT, rows, "ARSP", end=18))
    assert_is_the_flight(flight)
    assert words in flight.warnings[0].message


def unhealthy_pitot(link, t):
    return [link.sys_status_encode(63, 63, 47 if during(t) else 63, *[0] * 10)]


@pytest.mark.parametrize(
    "log",
    [
        lambda: onboard(PITOT, lambda t, s: [pitot(s["eas"], healthy=not during(t))], "ARSP", end=18),
        lambda: onboard(PITOT, lambda t, s: [pitot(s["eas"], used=not during(t))], "ARSP", end=18),
        lambda: tlog(end=18, rate=10, each=unhealthy_pitot),
        lambda: px4({"airspeed_validated": {"selected_airspeed_index": 1.0 * ~during(TIMES)}}),
    ],
)
def test_a_distrusted_pitot_has_a_gap_and_costs_nothing_else(load, log):
    flight = load(log())
    assert flight.t[:-10][np.isnan(flight["pitot"][:-10])][[0, -1]] == pytest.approx([14, 16], abs=0.15)
    assert flight.usable.all()
    assert "from 14 to 16 s" in flight.warnings[0].message


def test_a_trim_saved_between_flights_does_not_move_the_zero(load):
    assert_is_the_flight(load(dataflash(end=13, parameters=servo_parameters() | {"SERVO2_TRIM": 1560}).binary()))


@pytest.mark.parametrize(
    ("function", "usual", "other", "parameters", "end", "words"),
    [
        (29, 1100, 1900, {}, 22, "landing gear"),
        (2, 1500, 1100, {}, 17, "away from its rest"),
        (41, 1900, 1100, {"Q_ENABLE": 1, "Q_TILT_MASK": 3}, 17, "lift motors"),
    ],
)
def test_gear_tilt_and_a_flap_away_from_its_rest_are_left_out(load, function, usual, other, parameters, end, words):
    def pulses(s):
        return [*conventional_pulses(s), other if during(5 * (s["psi"] + 2)) else usual]

    parameters = servo_parameters((4, 19, 70, 21, function)) | parameters
    flight = load(dataflash(end=24, parameters=parameters, pulses=pulses).binary())
    assert left_out(flight) == pytest.approx([14, end], abs=0.1)
    assert words in flight.warnings[-1].message
    assert ("configuration-assumed" in codes(flight)) == (usual == 1500)


def test_a_px4_that_only_rides_along_has_no_controls(load):
    disarmed = {"actuator_armed": {"armed": 0 * TIMES}}
    with pytest.raises(InputError, match="disarmed throughout"):
        load(px4(disarmed, controls="group"))
    pulses = {"actuator_outputs": {"output": 1500 + 100 * np.sin(np.outer(TIMES, [1, 2]))}}
    assert load(px4(disarmed | pulses)).usable.all()
