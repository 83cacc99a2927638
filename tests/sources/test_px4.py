"""PX4 logs."""

import numpy as np
import pytest
from log_builders import PX4_PARAMETERS, assert_is_the_flight, codes, px4_topics, truth, ulog, ulog_record
from scipy.spatial.transform import Rotation

from sysid.common.problems import InputError
from sysid.sources.reading import read_recording

CONTROLS = ("elevator", "aileron", "rudder", "throttle")
OUTPUTS = {f"PWM_MAIN_FUNC{n}": 200 + n for n in range(1, 5)} | {"PWM_MAIN_FUNC5": 101, "PWM_MAIN_REV": 0b100}


@pytest.fixture(scope="module")
def records():
    return ulog(px4_topics(), PX4_PARAMETERS)


@pytest.mark.parametrize(
    ("controls", "source"),
    [
        ("servos", "actuator_servos.control[2]"),
        ("outputs", "actuator_outputs[1].output[2]"),
        ("torque", "vehicle_torque_setpoint.xyz[1]"),
        ("group", "actuator_controls_0.control[1]"),
    ],
)
def test_the_controls_are_found_wherever_a_release_keeps_them(load, controls, source):
    flight = load(ulog(px4_topics(controls=controls), PX4_PARAMETERS | OUTPUTS))
    assert_is_the_flight(flight, controls=CONTROLS)
    assert flight.origins["elevator"].source == source
    assert codes(flight) == ["unmixed-controls"] * (controls in ("torque", "group"))


@pytest.mark.parametrize(
    ("types", "torques", "layout"),
    [
        ((5, 6), [(-1, 1, 0), (1, 1, 0)], "elevon"),
        ((15, 7, 8), [(1, 0, 0), (0, 1, 1), (0, 1, -1)], "vtail"),
        ((15, 13, 14), [(1, 0, 0), (0, 1, -1), (0, 1, 1)], "vtail"),
    ],
)
def test_mixed_surfaces_are_undone(load, types, torques, layout):
    topics = px4_topics()
    t = topics["actuator_servos", 0][0]
    s = truth(t)
    topics["actuator_servos", 0] = (
        t,
        {"control": np.column_stack([s["aileron"], -s["elevator"], -s["rudder"]]) @ np.transpose(torques)},
    )
    flight = load(ulog(topics, {"MAV_TYPE": 1} | {f"CA_SV_CS{k}_TYPE": kind for k, kind in enumerate(types)}))
    assert_is_the_flight(flight, controls=tuple(flight.commands))
    assert (flight.layout, len(flight.commands)) == (layout, len(types) + 1)


def test_interval_means_are_moved_to_the_middle_of_their_interval(load):
    topics = px4_topics()
    t, imu = topics["sensor_combined", 0]
    topics["sensor_combined", 0] = (
        t + 0.01,
        imu | {f"{k}_integral_dt": np.full(len(t), 2e4) for k in ("gyro", "accelerometer")},
    )
    assert_is_the_flight(load(ulog(topics, PX4_PARAMETERS)))


def test_order_of_records_and_of_fields_does_not_matter(load):
    records = ulog(px4_topics(), PX4_PARAMETERS, stamp_last=True)
    records[1000:1200] = records[1199:999:-1]
    assert_is_the_flight(load(records), least_share=1)


@pytest.mark.parametrize("junk", [bytes(512), np.random.default_rng(3).bytes(512)], ids=["zeros", "noise"])
def test_damage_and_dropouts_are_reported_and_nothing_is_printed(load, records, junk, capsys):
    raw = bytearray(b"".join([*records[:3000], ulog_record("O", b"\x64\x00"), *records[3000:]]))
    raw[50000:50512] = junk
    flight = load(bytes(raw[:-5]))
    assert_is_the_flight(flight)
    assert codes(flight) == ["damaged-log", "dropped-records"]
    assert flight.t[-1] > 29.9
    assert capsys.readouterr().out == ""


def test_a_stray_stamp_does_not_lengthen_the_log(save):
    topics = px4_topics() | {("mission", 0): (np.array([1200.0]), {"count": np.ones(1)})}
    recording = read_recording(save(ulog(topics, PX4_PARAMETERS)))
    assert recording.duration == pytest.approx(19.98)
    assert (recording.firmware, recording.log.counts["mission"]) == ("PX4 v1.14.3", 1)


@pytest.mark.parametrize(
    ("index", "record", "cause"),
    [
        (1, ulog_record("B", bytes(9) + b"\x01" + bytes(30)), "cannot be read"),
        (2, ulog_record("F", b"sensor_combined:uint64_t timestamp;float[9000] x;"), "4096 fields"),
        (2, ulog_record("F", b"sensor_combined:uint64_t timestamp;sensor_combined again;"), "16 levels"),
    ],
)
def test_definitions_that_cannot_be_read_are_refused(load, records, index, record, cause):
    with pytest.raises(InputError, match=cause):
        load([*records[:index], record, *records[index + 1 :]])


def test_hovering_stays_out_of_a_fit(load):
    t = np.arange(10, 30, 0.5)
    status = {("vehicle_status", 0): (t, {"vehicle_type": np.where(t < 15, 1, 2)})}
    flight = load(ulog(px4_topics() | status, PX4_PARAMETERS | {"MAV_TYPE": 22}))
    assert flight.t[flight.usable][0] == pytest.approx(16)


def test_fast_demands_take_the_scale_of_slowly_logged_servos(load):
    topics = px4_topics(np.arange(10, 30, 0.1)) | px4_topics(controls="torque")
    t, torque = topics["vehicle_torque_setpoint", 0]
    topics["vehicle_torque_setpoint", 0] = t, {"xyz": 2 * torque["xyz"] - 0.1}
    flight = load(ulog(topics, PX4_PARAMETERS))
    assert_is_the_flight(flight, controls=CONTROLS)
    assert flight.origins["elevator"].rate == pytest.approx(50)
    assert flight.warnings == ()


def test_a_tailsitter_is_turned_to_the_axes_of_its_wing(load):
    t = np.arange(10, 20, 0.02)
    s = truth(t)
    hover = Rotation.from_euler("ZYX", np.column_stack([s["psi"], s["theta"], s["phi"]])) * Rotation.from_euler(
        "y", -np.pi / 2
    )
    s |= {"p": s["r"], "r": -s["p"], "ax": s["az"], "az": -s["ax"]}
    topics = px4_topics(t, s) | {("vehicle_attitude", 0): (t, {"q": hover.as_quat()[:, [3, 0, 1, 2]]})}
    assert_is_the_flight(load(ulog(topics, PX4_PARAMETERS | {"MAV_TYPE": 19})))


def test_a_simulated_flight_is_fitted_from_its_ulog(save):
    from airframes import campaign_flight, conventional

    from sysid.identify.fitting import fit
    from sysid.physics.atmosphere import standard_pressure

    frame = conventional(1)
    flown = campaign_flight(frame, repeats=1).flight
    signals = dict(flown.signals) | {name: flown[name] / np.radians(25) for name in CONTROLS[:3]}
    signals |= {"eas": flown["pitot"] * np.sqrt(flown["rho"] / 1.225), "pressure": standard_pressure(flown["height"])}
    log = save(ulog(px4_topics(flown.t + 20, signals), PX4_PARAMETERS))
    found = fit([log], frame.aircraft).model
    names = ("CL_alpha", "Cm_alpha", "Cm_q", "Cm_de", "CY_beta", "Cl_p", "Cl_da", "Cn_beta", "Cn_dr")
    errors = [found.derivatives[name].value / frame.clean.derivatives[name].value - 1 for name in names]
    assert np.median(np.abs(errors)) < 0.1
    assert np.max(np.abs(errors)) < 0.3


@pytest.mark.parametrize("kinds", [(12, 12), (5, 6)])
def test_a_surface_is_known_by_its_torques_and_its_trim_is_its_zero(load, kinds):
    topics = px4_topics(t := np.arange(10, 14, 0.02))
    s, parameters = truth(t), {"MAV_TYPE": 1, "CA_SV_CS0_TRIM": 0.2}
    # The right servo is reversed by its torques, and both make up for some adverse yaw.
    for k, torque in enumerate([(-0.5, 0.5, 0.05), (-0.5, -0.5, 0.05)]):
        own = {"TYPE": kinds[k], **dict(zip(("TRQ_R", "TRQ_P", "TRQ_Y"), torque, strict=True))}
        parameters |= {f"CA_SV_CS{k}_{name}": value for name, value in own.items()}
    servos = np.column_stack([0.2 - s["aileron"] - s["elevator"], s["elevator"] - s["aileron"]])
    flight = load(ulog(topics | {("actuator_servos", 0): (t, {"control": servos})}, parameters))
    assert_is_the_flight(flight)
    assert flight.layout == "elevon"


@pytest.mark.parametrize(("kind", "old"), [(21, True), (19, True), (19, False)])
def test_a_tiltrotors_and_a_tailsitters_demands_are_found(save, kind, old):
    s = truth(t := np.arange(10, 12, 0.02))
    roll, pitch, yaw, throttle, zero = s["aileron"], -s["elevator"], -s["rudder"], s["throttle"], 0 * t
    fields = {
        ("actuator_controls_0", 0): {"control": [zero, zero, zero, throttle]},
        ("actuator_controls_1", 0): {"control": [roll, pitch, yaw, zero, (t > 10.5) * (kind == 21)]},
    }
    if not old:
        fields = {
            ("vehicle_torque_setpoint", 1): {"xyz": [yaw, pitch, -roll]},
            ("vehicle_thrust_setpoint", 0): {"xyz": [zero, zero, -throttle]},
        }
    topics = {key: (t, {name: np.column_stack(v) for name, v in field.items()}) for key, field in fields.items()}
    recording = read_recording(save(ulog(topics, {"MAV_TYPE": kind})))
    for name in CONTROLS:
        assert recording.demands[name].values == pytest.approx(s[name], abs=1e-6)
    assert recording.exclusions == ()


@pytest.mark.parametrize(
    ("topic", "field", "hover", "wing"),
    [("vehicle_status", "vehicle_type", 0, 1), ("vtol_vehicle_status", "vehicle_vtol_state", 3, 4)],
)
def test_hover_is_known_however_a_release_numbers_it(load, topic, field, hover, wing):
    t = np.arange(10, 16, 0.02)
    status = {(topic, 0): (t, {field: np.where(t < 12, hover, wing)})}
    flight = load(ulog(px4_topics(t) | status, PX4_PARAMETERS | {"MAV_TYPE": 22}))
    assert flight.t[flight.usable][[0, -1]] == pytest.approx([13, 16], abs=0.05)
