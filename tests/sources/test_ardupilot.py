"""What ArduPilot's parameters and instances mean. The mixers are written here in the forward direction."""

import numpy as np
import pytest
from log_builders import PLANE, assert_is_the_flight, codes, conventional_pulses, dataflash, servo_parameters, truth
from scipy.spatial.transform import Rotation

from sysid.aircraft.aircraft import Controls
from sysid.common.problems import InputError

SURFACES = ("elevator", "aileron", "rudder")


def demands(s):
    """ArduPilot's own: roll right, nose up, yaw right, as shares of a surface's travel."""
    return s["aileron"], -s["elevator"], -s["rudder"]


def outputs(s, *shares):
    return [*(1500 + 400 * share for share in shares), 1100 + 800 * s["throttle"]]


@pytest.mark.parametrize(
    ("functions", "flipped", "mix", "layout", "surfaces"),
    [
        ((4, 4, 19, 21), (2, 3), lambda a, e, r: (a, -a, -e, r), "conventional", SURFACES),
        ((77, 78), (1,), lambda a, e, r: (a - e, e + a), "elevon", SURFACES[:2]),
        ((77, 78, 21), (), lambda a, e, r: (e - a, e + a, a / 2), "elevon", SURFACES[:2]),
        ((77, 78, 21), (), lambda a, e, r: (e - a, e + a, r), "elevon", SURFACES),
        ((79, 80, 4), (), lambda a, e, r: (e + r, e - r, a), "vtail", SURFACES),
        ((24, 25, 19), (), lambda a, e, r: (a + 0.05, a - 0.05, e), "conventional", SURFACES[:2]),
        ((16, 86, 17, 87), (), lambda a, e, r: (e - a + r, e - a - r, e + a, e + a), "elevon", SURFACES[:2]),
    ],
)
def test_mixers_are_undone(load, functions, flipped, mix, layout, surfaces):
    parameters = servo_parameters((*functions, 70), flipped)
    flight = load(dataflash(end=16, parameters=parameters, pulses=lambda s: outputs(s, *mix(*demands(s)))).binary())
    assert_is_the_flight(flight, controls=(*surfaces, "throttle"))
    assert set(flight.commands) == {*surfaces, "throttle"}
    assert flight.layout == layout
    assert flight.usable.all()


def old_parameters(**others):
    limits = {"MIN": 1100, "TRIM": 1500, "MAX": 1900, "REV": 1}
    return {f"RC{n}_{name}": value for n in range(1, 7) for name, value in limits.items()} | others


def old_mix(first, second, mode):
    v1, v2 = 0.5 * (first - second), 0.5 * (first + second)
    v1, v2 = [(v1, v2), (v1, -v2), (-v1, v2), (-v1, -v2)][(mode - 1) % 4]
    return (1500 + v2, 1500 + v1) if mode > 4 else (1500 + v1, 1500 + v2)


@pytest.mark.parametrize("mode", range(1, 9))
@pytest.mark.parametrize("mixer", ["ELEVON_OUTPUT", "VTAIL_OUTPUT"])
def test_old_output_mixers_are_undone(load, mixer, mode):
    other = 0 if mixer == "ELEVON_OUTPUT" else 3

    def pulses(s):
        widths = conventional_pulses(s)
        widths[1], widths[other] = old_mix(-2 * (widths[1] - 1500), 2 * (widths[other] - 1500), mode)
        return widths

    flight = load(dataflash(end=14, parameters=old_parameters(**{mixer: mode, "RC2_REV": -1}), pulses=pulses).binary())
    assert_is_the_flight(flight, controls=SURFACES)
    assert flight.layout == ("vtail" if other else "elevon")


def test_the_oldest_elevon_mixer_is_undone(load):
    def pulses(s):
        a, e, _ = demands(s)
        return [1500 + 500 * (e + a), 1500 - 500 * (e - a), 1100 + 800 * s["throttle"]]

    parameters = old_parameters(ELEVON_MIXING=1, ELEVON_REVERSE=1, ELEVON_CH2_REV=1)
    assert_is_the_flight(load(dataflash(end=14, parameters=parameters, pulses=pulses).binary()))


def later(name, value, time=20):
    """Change a parameter in flight."""
    return lambda log, t, message, s: log.add("PARM", t * 1e6, name, value) if (t, message) == (time, "IMU") else None


@pytest.mark.parametrize(
    ("parameters", "extra", "reason"),
    [
        (servo_parameters((4, 19, 70, 21, 2)), lambda s, on: [1100 + 800 * (0.12 if on else 0.08)], "flaps"),
        (servo_parameters((4, 19, 70, 21, 33)) | {"Q_ENABLE": 1}, lambda s, on: [1500 if on else 1000], "lift motors"),
        (
            old_parameters(RC5_FUNCTION=24, RC6_FUNCTION=25, FLAPERON_OUTPUT=2),
            lambda s, on: old_mix(400 * s["aileron"], -250 * on, 2),
            "flaps",
        ),
    ],
)
def test_other_configurations_stay_out_of_a_fit(load, parameters, extra, reason):
    def pulses(s):
        return [*conventional_pulses(s), *extra(s, 1 <= s["psi"] < 2)]

    flight = load(dataflash(parameters=parameters, pulses=pulses).binary())
    assert_is_the_flight(flight)
    assert flight.airborne.all()
    assert flight.t[~flight.usable][[0, -1]] == pytest.approx([15, 21], abs=0.08)
    assert reason in flight.warnings[-1].message


def test_a_log_flown_only_on_lift_motors_is_refused(load):
    log = dataflash(end=14, parameters=servo_parameters() | {"Q_ENABLE": 1})
    log.add("MODE", 10e6, 18, 18)
    log.records.remove(next(record for record in log.records if record[2] == log.types["MODE"][0]))
    with pytest.raises(InputError, match="lift motors running"):
        load(log.binary())


def test_a_trim_saved_in_flight_does_not_move_the_surface(load):
    assert_is_the_flight(load(dataflash(each=later("SERVO2_TRIM", 1540.0)).binary()))


def test_flight_after_an_output_is_reversed_is_left_out(load):
    flight = load(dataflash(each=later("SERVO2_REVERSED", 1.0)).binary())
    assert flight.t[flight.usable][-1] == pytest.approx(20, abs=0.03)
    assert "SERVO2_REVERSED changed" in flight.warnings[-1].message


def test_a_pitot_ratio_that_changes_in_flight_is_held(load):
    def each(log, t, name, s):
        later("ARSPD_RATIO", 2.4)(log, t, name, s)
        if name == "ARSP" and t >= 20:
            log.add("ARSP", t * 1e6, 0, s["eas"] * 1.2**0.5, s["eas"] ** 2 / 2, 0)
            return True
        return False

    assert_is_the_flight(load(dataflash(parameters=servo_parameters() | {"ARSPD_RATIO": 2}, each=each).binary()))


def test_the_primary_core_its_imu_and_the_primary_pitot_are_followed(load):
    def each(log, t, name, s):
        core = int(t >= 20)
        for k in (0, 1):
            spoilt = 5.0 * (k != core)
            if name == "XKF1":
                log.add("XKF4", t * 1e6, k, core)
                log.add("XKF1", t * 1e6, k, s["vn"] + spoilt, s["ve"], s["vd"])
            elif name == "ARSP":
                log.add("ARSP", t * 1e6, k, s["eas"] + spoilt, 0, core)
            elif name == "IMU":
                log.add("IMU", t * 1e6, k + 1, s["p"] + spoilt, *(s[axis] for axis in ("q", "r", "ax", "ay", "az")))
        s["p"] += 3
        return name in ("XKF1", "ARSP")

    flight = load(dataflash(parameters=servo_parameters() | {"EK3_IMU_MASK": 0b110}, each=each).binary())
    assert_is_the_flight(flight)
    assert flight.origins["p"].source == "IMU[1].GyrX, IMU[2].GyrX"


def test_the_delay_of_each_imu_filter_is_taken_out(load):
    def each(log, t, name, s):
        s |= {axis: truth(t - 0.01125)[axis] for axis in "pqr"} | {a: truth(t - 0.0225)[a] for a in ("ax", "ay", "az")}

    parameters = servo_parameters() | {"INS_GYRO_FILTER": 20, "INS_ACCEL_FILTER": 10}
    assert_is_the_flight(load(dataflash(end=15, parameters=parameters, each=each).binary()))


def test_board_trim_and_lever_arm_are_taken_out(load):
    trim, arm = np.array([0.04, -0.07]), np.array([0.3, -0.1, 0.05])
    board = Rotation.from_euler("ZYX", [0, trim[1], trim[0]])

    def vector(s, names):
        return np.array([s[name] for name in names])

    def each(log, t, name, s):
        rates, turning = vector(s, "pqr"), (vector(truth(t + 1e-4), "pqr") - vector(truth(t - 1e-4), "pqr")) / 2e-4
        felt = vector(s, ("ax", "ay", "az")) + np.cross(turning, arm) + np.cross(rates, np.cross(rates, arm))
        angles = (Rotation.from_euler("ZYX", vector(s, ("psi", "theta", "phi"))) * board).as_euler("ZYX")[::-1]
        measured = [*board.inv().apply(rates), *board.inv().apply(felt), *(angles - [*trim, 0])]
        s |= zip(("p", "q", "r", "ax", "ay", "az", "phi", "theta", "psi"), measured, strict=True)

    mounting = {"AHRS_TRIM_X": trim[0], "AHRS_TRIM_Y": trim[1]} | {
        f"INS_POS1_{k}": v for k, v in zip("XYZ", arm, strict=True)
    }
    flight = load(dataflash(end=14, parameters=servo_parameters() | mounting, each=each).binary())
    assert_is_the_flight(flight)
    assert flight.lever_arm == pytest.approx(arm)


def test_an_assumed_travel_and_slow_controls_are_reported(load):
    log = dataflash(end=16, each=lambda log, t, name, s: name == "RCOU" and round(t * 25) % 5)
    flight = load(log.binary(), PLANE.model_copy(update={"controls": type(PLANE.controls)()}))
    assert codes(flight) == ["travel-assumed", "low-rate"]
    assert flight.commands["elevator"].uncertainty == pytest.approx(0.2 - 0.02)


def test_a_copter_is_refused(load, plain):
    with pytest.raises(InputError, match=r"copter \(ArduCopter V4.5.1\)"):
        load(plain.text().replace(b"ArduPlane", b"ArduCopter"))


def test_a_throttle_channel_that_the_log_lacks_is_named_though_the_log_has_a_throttle(load):
    controls = Controls(travel_deg=20, throttle={"channel": 16, "min_us": 1100, "max_us": 1900})
    flight = load(dataflash(end=14).binary(), PLANE.model_copy(update={"controls": controls}))
    assert codes(flight) == ["no-throttle"]
    assert "channel 16" in flight.warnings[0].message
