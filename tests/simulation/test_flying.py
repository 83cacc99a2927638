import numpy as np
import pytest
from airframes import airframe, campaign_flight, conventional, cruise_flight, flawed, manned, wing

from sysid.aircraft.model import model_from_values
from sysid.aircraft.servo import Servo
from sysid.common.constants import GRAVITY
from sysid.common.problems import InputError
from sysid.design.plan import PlannedManeuver, Run
from sysid.physics.actuators import positions
from sysid.physics.response import respond
from sysid.physics.rotations import rotation_matrix, to_body, to_earth
from sysid.physics.trim import trim
from sysid.simulation.flying import simulate
from sysid.simulation.sensors import Sensors

EDGES = np.array([0, 0.503, 1.1, 1.7, 4])
OFFSETS = {name: np.array([0, 0.03, -0.03, 0, 0]) for name in ("elevator", "aileron", "throttle")}
DOUBLETS = {"t": EDGES, **OFFSETS}


def columns(signals, *names):
    return np.column_stack([signals[name] for name in names])


def assert_under_control(frame, simulation):
    truth = simulation.truth
    assert simulation.flight.warnings == ()
    assert np.abs(truth["phi"]).max() < np.radians(50) and np.abs(truth["theta"]).max() < np.radians(25)
    assert np.abs(truth["airspeed"] / frame.airspeed - 1).max() < 0.35
    assert np.ptp(truth["height"]) < 2 * frame.airspeed


@pytest.mark.parametrize("seed", range(8))
def test_the_autopilot_flies_any_airframe_through_gusts_and_shedding(seed):
    frame = manned() if seed == 0 else airframe(seed)
    simulation = cruise_flight(frame, "20:0,60:1,90:1,90:0", duration=120, seed=seed)
    assert_under_control(frame, simulation)
    assert np.ptp(simulation.truth["psi"]) > 1


@pytest.mark.parametrize("kind", ["wing", "conventional"])
def test_the_autopilot_flies_a_flawed_drone_and_does_not_hunt_in_its_backlash(kind):
    frame = flawed(kind)
    assert_under_control(frame, cruise_flight(frame, "20:0,60:1,90:1,90:0", duration=120, battery_fall=0.15))
    calm = simulate(frame.clean, airspeed=frame.airspeed, turns=False, duration=60, battery_fall=0.1).truth
    assert np.abs(columns(calm, "p", "q", "r")).max() < np.radians(1)
    assert calm["airspeed"] == pytest.approx(frame.airspeed, rel=0.02)


@pytest.mark.parametrize(
    ("values", "servo", "aircraft"),
    [
        ({"Cm_alpha": 0.3, "Cl_beta": 0.0}, Servo(delay=0.02, lag=0.03), {}),
        ({"CY_0": 0.004, "Cl_0": 0.002, "Cn_0": -0.001}, Servo(), {"propulsion": None}),
        ({}, Servo(delay=0.25, lag=0.2), {}),
    ],
    ids=["unstable", "crooked and without a thrust model", "slow servos"],
)
def test_the_autopilot_flies_awkward_models(values, servo, aircraft):
    frame = conventional()
    model = model_from_values(frame.aircraft.model_copy(update=aircraft), frame.clean.values | values, servo)
    simulation = simulate(model, airspeed=frame.airspeed, duration=60, turbulence=0.3)
    assert_under_control(frame, simulation)
    assert ("thrust" in simulation.flight) == bool(aircraft) != ("throttle" in simulation.flight)


def test_the_truth_obeys_kinematics_and_the_servos():
    frame = conventional()
    simulation = campaign_flight(frame, speeds=[1], repeats=1, sensors=Sensors.perfect(), rate=200)
    truth, t = simulation.truth, simulation.flight.t
    attitude, velocity = rotation_matrix(columns(truth, "phi", "theta", "psi")), columns(truth, "vn", "ve", "vd")
    acceleration = to_earth(attitude, columns(truth, "ax", "ay", "az")) + np.array([0, 0, GRAVITY])
    assert np.abs(np.gradient(velocity, t, axis=0) - acceleration).mean() < 0.01
    air = to_body(attitude, velocity - columns(truth, "wind_n", "wind_e", "wind_d"))
    np.testing.assert_allclose(np.linalg.norm(air, axis=1), truth["airspeed"])
    np.testing.assert_allclose(np.arctan2(air[:, 2], air[:, 0]), truth["alpha"], atol=1e-9)
    for name in ("elevator", "aileron", "rudder"):
        steps, servo = simulation.flight.commands[name], frame.clean.servo
        moved = positions(servo, {"elevator": (steps.t, steps.values)}, t)["elevator"]
        np.testing.assert_allclose(moved[100:], truth[name][100:], atol=1e-5)


@pytest.mark.parametrize("closed_loop", [False, True])
def test_other_controls_rest_during_a_test_unless_the_loop_is_closed(closed_loop):
    flight = campaign_flight(wing(), speeds=[1], repeats=1, closed_loop=closed_loop).flight
    assert [mark.text for mark in flight.marks[:2]] == ["start elevator doublet", "end elevator doublet"]
    during = (flight.t > flight.marks[0].t + 0.05) & (flight.t < flight.marks[1].t + 1.9)
    assert np.ptp(flight["elevator"][during]) > 0.03
    assert [np.ptp(flight[name][during]) > 1e-9 for name in ("aileron", "throttle")] == [closed_loop] * 2


def test_the_autopilot_takes_over_from_a_test_that_upsets_the_aircraft():
    frame = wing()
    rolling = PlannedManeuver(surface="aileron", shape="doublet", airspeed=frame.airspeed, amplitude_deg=5.7, step=2.5)
    simulation = simulate(frame.clean, [Run((rolling,), hold=2.0)])
    assert [warning.code for warning in simulation.flight.warnings] == ["run-aborted"]
    assert simulation.flight.marks == ()
    assert np.abs(simulation.truth["phi"]).max() < np.radians(85) and abs(simulation.truth["phi"][-1]) < 0.05


def test_steady_wind_only_carries_the_aircraft_along():
    frame = wing()
    calm = respond(trim(frame.clean, frame.airspeed), frame.clean.servo, EDGES, OFFSETS, 4, 0.005)
    windy = simulate(frame.clean, inputs=DOUBLETS, airspeed=frame.airspeed, wind=(3, -4, 1), rate=200).flight
    for name in ("p", "q", "r", "phi", "theta", "alpha", "beta", "airspeed", "az"):
        assert windy[name] == pytest.approx(calm[name], abs=1e-5)
    assert columns(windy, "vn", "ve", "vd") - columns(calm, "vn", "ve", "vd") == pytest.approx(
        np.tile([3, -4, 1], (801, 1)), abs=1e-5
    )


def test_severity_one_is_the_iced_model_from_the_moment_it_is_reached():
    frame, options = wing(), {"inputs": DOUBLETS, "airspeed": wing().airspeed}
    blend = simulate(frame.clean, iced=frame.iced, **options).truth
    assert blend["q"] == pytest.approx(simulate(frame.iced, **options).truth["q"], abs=1e-9)
    still = {"airspeed": frame.airspeed, "turns": False, "duration": 90}
    shed = simulate(frame.clean, iced=frame.iced, icing="0:1,10:1,10:0", **still).truth
    ends = [trim(model, frame.airspeed).throttle for model in (frame.iced, frame.clean)]
    assert shed["throttle"][[399, -1]] == pytest.approx(ends, rel=1e-3)
    assert shed["ax"][401] - shed["ax"][399] > 0.5


def test_sensors_err_as_stated():
    frame = wing()
    sensors = Sensors(gyro_bias=0.1, pitot_scale=1.05, pitot_blockage=(200, 220, 0.6), command_rate=10)
    simulation = simulate(frame.clean, sensors=sensors, turbulence=0.5, duration=600)
    flight, truth = simulation.flight, simulation.truth
    assert np.std(flight["p"] - truth["p"]) == pytest.approx(sensors.gyro_noise, rel=0.03)
    assert np.abs([np.mean(flight[name] - truth[name]) for name in "pqr"]).max() > 0.02
    assert np.std(flight["az"] - truth["az"]) == pytest.approx(sensors.accelerometer_noise, rel=0.03)
    drift = np.std([flight[name] - truth[name] for name in ("vn", "ve", "vd")])
    assert drift == pytest.approx(sensors.velocity_error, rel=0.15)
    ratio = flight["pitot"] / truth["airspeed"]
    assert [ratio[flight.t < 200].mean(), ratio[flight.t > 220].mean()] == pytest.approx([1.05, 0.63], rel=1e-3)
    assert np.median(np.diff(flight.commands["elevator"].t)) == pytest.approx(0.1)
    assert not {"alpha", "beta", "wind_n", "rudder"} & set(flight.signals)


def test_a_seed_fixes_the_flight_and_a_longer_one_starts_the_same():
    short, long, other = (cruise_flight(wing(), duration=d, seed=s).flight for d, s in ((20, 1), (40, 1), (20, 2)))
    assert short["q"] == pytest.approx(long["q"][:801], abs=2e-3)
    assert np.array_equal(short["q"], cruise_flight(wing(), duration=20, seed=1).flight["q"])
    assert np.abs(short["q"] - other["q"]).max() > 0.05


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"duration": 1e9}, "limit is 7200"),
        ({"duration": np.nan, "turbulence": -1, "rate": 0}, r"(?s)turbulence.*rate.*duration"),
        ({"icing": "mild"}, "needs an iced model"),
        ({"iced": manned().iced}, "one aircraft"),
        ({"inputs": {"t": EDGES, "rudder": np.ones(5) / 10}}, "move the rudder"),
        ({"inputs": {"t": [0], "elevator": [0]}}, "under two samples"),
        ({"inputs": OFFSETS}, "need a rising 't'"),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(wing().clean, **options)


def test_a_motion_that_runs_away_is_refused():
    frame = wing()
    with pytest.raises(InputError, match="runs away"):
        simulate(model_from_values(frame.aircraft, frame.clean.values | {"Cl_p": 0.4}), inputs=DOUBLETS)
