import importlib.util
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from airframes import conventional, flawed, manned, wing
from scipy.io import loadmat

from sysid.aircraft.model import model_from_values
from sysid.aircraft.properties import travel_of
from sysid.aircraft.propulsion import ThrustCurve
from sysid.aircraft.servo import Servo
from sysid.aircraft.terms import FACTORS
from sysid.common.constants import FOOT
from sysid.common.signals import CONTROLS
from sysid.export.jsbsim_drive import VOLTAGE
from sysid.physics.actuators import positions
from sysid.physics.linear import linearise
from sysid.physics.plant import motion
from sysid.physics.propulsion import run as run_drive
from sysid.physics.vectors import OUTPUTS, STATES, Input, Output, columns
from sysid.simulation.campaign import campaign
from sysid.simulation.sensors import Sensors

_spec = importlib.util.spec_from_file_location("peer", Path(__file__).parents[2] / "benchmarks" / "jsbsim_flights.py")
peer = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(peer)


@pytest.mark.parametrize("make", [wing, conventional, manned])
def test_jsbsim_trims_and_flies_the_export_as_we_do(make, capfd):
    frame = make()
    with peer.loaded(frame.clean, frame.airspeed, 1 / 120) as theirs:
        theirs.fdm["simulation/do_simple_trim"] = 1
        trimmed = theirs.signals([theirs.read()])
    for name in ("airspeed", "alpha", "elevator", "throttle", "thrust"):
        assert trimmed[name][0] == pytest.approx(getattr(theirs.level, name), rel=1e-3, abs=1e-5)
    assert max(peer.response_errors(frame.clean, frame.airspeed, 0.001).values()) < 0.02
    assert max(peer.response_errors(frame.clean, frame.airspeed, 1 / 120).values()) < 0.03
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("kind", ["wing", "conventional"])
def test_jsbsim_trims_and_flies_a_flawed_drone_as_we_do(kind, capfd):
    frame = flawed(kind)
    assert max(peer.response_errors(frame.clean, frame.airspeed, 0.001).values()) < 0.02
    assert max(peer.response_errors(frame.clean, frame.airspeed, 1 / 120).values()) < 0.03
    assert capfd.readouterr().err == ""


def test_jsbsim_starts_trimmed_and_leaves_the_users_own_commands_alone():
    frame = flawed("conventional")
    with peer.loaded(frame.clean, frame.airspeed, 1 / 120) as theirs:
        rows = [theirs.read() for _ in range(240) if theirs.fdm.run()]
        flown = theirs.signals(rows)
        assert max(np.abs(flown[rate]).max() for rate in "pqr") < 0.002
        assert flown["airspeed"] == pytest.approx(frame.airspeed, abs=0.01)
        theirs.fdm.reset_to_initial_conditions(2)
        theirs.fdm["fcs/elevator-cmd-norm"] = 0.1
        theirs.fdm.run_ic()
        assert theirs.fdm["fcs/pitch-trim-cmd-norm"] == 0
        assert theirs.fdm["fcs/throttle-cmd-norm"] == pytest.approx(theirs.level.throttle, rel=1e-3)


@pytest.mark.parametrize("make", [wing, manned, flawed])
def test_in_jsbsim_it_rests_on_its_wheels_and_takes_off(make):
    frame = make()
    with peer.loaded(frame.clean, frame.airspeed, 1 / 120) as theirs:
        fdm, dropped_from = theirs.fdm, 0.2 * frame.aircraft.span / FOOT
        for name, value in {"vt-fps": 0, "theta-deg": 0, "phi-deg": 0, "h-agl-ft": dropped_from}.items():
            fdm[f"ic/{name}"] = value
        fdm.reset_to_initial_conditions(0)
        while fdm.get_sim_time() < 4:
            fdm.run()
        assert all(fdm[f"gear/unit[{wheel}]/WOW"] for wheel in range(3))
        assert 0 < fdm["position/h-agl-ft"] < dropped_from and fdm["velocities/vt-fps"] < 0.1
        fdm["fcs/throttle-cmd-norm"] = 1
        while fdm.get_sim_time() < 30 and fdm["position/h-agl-ft"] < 50:
            pull = 3 * (fdm["attitude/theta-rad"] - 0.15) + 0.3 * fdm["velocities/q-rad_sec"]
            fdm["fcs/elevator-cmd-norm"] = pull * (FOOT * fdm["velocities/vt-fps"] > 0.7 * frame.airspeed)
            fdm["fcs/aileron-cmd-norm"] = -fdm["attitude/phi-rad"]
            fdm.run()
        assert fdm["position/h-agl-ft"] >= 50 and abs(fdm["attitude/phi-deg"]) < 15


def test_each_control_moves_in_jsbsim_as_here():
    """From a trim that is not zero, through steps that meet the rate limit and reverse through the backlash."""
    own = {
        "aileron": {"delay": 0.05, "lag": 0.1, "damping": 0.4, "rate_limit": 0.6, "backlash": 0.03},
        "rudder": {"lag": 0.0, "rate_limit": 0.4},
        "throttle": {"delay": 0.1, "lag": 0.2},
    }
    frame, servo = flawed("conventional"), Servo(delay=0.02, lag=0.05, damping=0.7, backlash=0.02, **own)
    start, t = np.array([0.05, -0.04, 0.03, 0.5]), 0.001 * np.arange(2000)
    edges, offsets = np.array([0, 0.2, 0.7, 1.3]), np.array([0, 0.1, -0.1, 0])
    with peer.loaded(frame.clean.model_copy(update={"servo": servo}), frame.airspeed, 0.001) as theirs:
        theirs.command(start)
        theirs.fdm.set_trim_status(True)
        theirs.fdm.run_ic()
        theirs.fdm.set_trim_status(False)
        rows = []
        for offset in offsets[np.searchsorted(edges, t + 1e-9) - 1]:
            rows.append(theirs.read())
            theirs.command(start + offset)
            theirs.fdm.run()
    ours = positions(servo, {name: (edges, x + offsets) for name, x in zip(CONTROLS, start, strict=True)}, t)
    for name in CONTROLS:
        assert theirs.signals(rows)[name] == pytest.approx(ours[name], abs=0.003), name


@pytest.mark.parametrize(("electric", "throttle"), [(False, 0.7), (True, 0.9), (True, 0.0)])
def test_every_term_and_each_drive_give_jsbsim_our_accelerations_in_a_wind(electric, throttle):
    frame, rng = conventional(), np.random.default_rng(0)
    values = {name: rng.uniform(0.002, 0.004) if name.endswith("_0") else rng.uniform(0.1, 0.3) for name in FACTORS}
    values |= {"Cm_alphadot": -5.0, "Cl_cq": -1.0, "Cm_rspin": -3.0, "Cn_qspin": 3.0}
    thrust = ThrustCurve(linear=(3.0, 0.2, -0.01), quadratic=(40.0, -0.5, 0.004))
    if electric:
        twin = flawed("conventional").clean.thrust.electric.model_copy(update={"count": 2, "reads": ("voltage",)})
        thrust = ThrustCurve(electric=twin)
    model = model_from_values(frame.aircraft, values | frame.clean.values).model_copy(update={"thrust": thrust})
    with peer.loaded(model, frame.airspeed, 0.001) as theirs:
        fdm, inputs, controls = theirs.fdm, theirs.level.inputs.copy(), [0.3, -0.25, 0.2, throttle]
        for name, value in {
            "v-fps": 4 / FOOT,
            "w-fps": 5 / FOOT,
            "p-rad_sec": 1,
            "q-rad_sec": 2,
            "r-rad_sec": -1,
        }.items():
            fdm[f"ic/{name}"] = value
        if electric:
            inputs[Input.voltage] = fdm[VOLTAGE] = 0.9 * twin.voltage
        theirs.command(controls)
        fdm.run_ic()
        fdm["atmosphere/wind-north-fps"], fdm["atmosphere/wind-east-fps"] = -5 / FOOT, 3 / FOOT
        fdm.suspend_integration()
        fdm.run()
        read = theirs.read()
        rates = [FOOT * fdm[f"accelerations/{axis}dot-ft_sec2"] for axis in "uvw"]
        rates += [fdm[f"accelerations/{axis}dot-rad_sec2"] for axis in "pqr"]
    inputs[columns(Input, (*CONTROLS, "thrust", "wind_n", "wind_e"))] = *controls, 0, -5, 3
    ours, plant = np.empty(OUTPUTS), theirs.level.plant
    motion(plant, read[:STATES], inputs, ours)
    assert rates == pytest.approx(ours[:6], abs=0.005)
    if electric:
        signals, voltage = theirs.signals([read]), inputs[Input.voltage]
        running = run_drive(plant.drive, throttle, ours[Output.airspeed], theirs.level.rho, voltage, 0.0)
        assert [signals["rpm"][0], voltage * signals["current"][0]] == pytest.approx([running.rpm, running.power])
        assert (running.thrust < 0) == (throttle == 0)


def test_jsbsim_flies_a_flawed_drone_on_a_falling_battery():
    frame = flawed()
    tests = campaign(frame.clean, [frame.airspeed], 1)[:2]
    simulation = peer.jsbsim_flight(frame, tests, battery_fall=0.1)
    flight, voltage = simulation.flight, simulation.truth["voltage"] / frame.clean.thrust.electric.voltage
    assert len(flight.marks) == 4 and not flight.warnings
    assert voltage[[0, -1]] == pytest.approx([1, 0.9], abs=0.01)
    assert np.corrcoef(flight["rpm"], flight["current"])[0, 1] > 0.5


def test_jsbsim_flies_a_campaign_in_wind_and_its_own_gusts():
    frame = wing()
    tests = campaign(frame.clean, [frame.airspeed], 1)
    simulation = peer.jsbsim_flight(frame, tests, turbulence=0.5, sensors=Sensors.perfect())
    truth = simulation.truth
    assert len(simulation.flight.marks) == 2 * len(tests)
    assert 0.2 < truth["wind_d"].std() < 0.8
    assert np.hypot(truth["wind_n"].mean(), truth["wind_e"].mean()) == pytest.approx(0.2 * frame.airspeed, abs=1)
    assert truth["airspeed"][0] == pytest.approx(frame.airspeed, rel=0.01)
    assert np.abs(truth["phi"]).max() < np.radians(50) and np.abs(truth["elevator"]).max() < travel_of(
        frame.clean.aircraft.controls
    )


def test_an_odd_name_stays_text_and_a_missing_thrust_model_is_said(run):
    frame, name = wing(), "../<b>&\x01 Ørn"
    aircraft = frame.aircraft.model_copy(update={"name": name, "propulsion": None})
    model = model_from_values(aircraft, frame.clean.values)
    model.save("m.json")
    assert "no-thrust-model" in run("export", "m.json", "--to", "jsbsim").stderr
    description = ElementTree.parse("m-jsbsim/aircraft/b_rn/b_rn.xml").findtext("fileheader/description")
    assert description.startswith("../<b>&  Ørn")
    with peer.loaded(model, frame.airspeed, 1 / 120) as theirs:
        theirs.fdm["simulation/do_simple_trim"] = 0
        assert theirs.signals([theirs.read()])["thrust"][0] == pytest.approx(theirs.level.thrust, rel=1e-3)


def test_the_mat_file_holds_the_linear_models(run):
    frame = conventional()
    frame.clean.save("m.json")
    run("export", "m.json", "--to", "mat", "--airspeed", frame.airspeed)
    content, linear = loadmat("m.mat", simplify_cells=True), linearise(frame.clean, frame.airspeed)
    for part, expected in ((content, linear), (content["lateral"], linear.part("lateral"))):
        for key in ("A", "B", "C", "D", "states", "inputs", "outputs"):
            np.testing.assert_array_equal(part[key], getattr(expected, key))
    assert content["trim"]["alpha"] == linear.trim.alpha
    assert content["modes"]["dutch_roll"]["damping"] == linear.modes["dutch_roll"].damping
    assert content["derivatives"] == frame.clean.values
    assert content["servo"] == {"delay": frame.clean.servo.delay, "lag": frame.clean.servo.lag}
    assert (
        "drive" not in content and np.isnan([content["trim"]["rpm"], content["actuators"]["rudder"]["backlash"]]).all()
    )


def test_the_mat_file_holds_the_drive_and_each_actuator(run):
    model = flawed("conventional").clean
    model.save("m.json")
    run("export", "m.json", "--to", "mat")
    content, drive, servo = loadmat("m.mat", simplify_cells=True), model.thrust.electric, model.servo.of("rudder")
    for key, value in drive.model_dump(exclude={"reads"}).items():
        assert content["drive"][key] == pytest.approx(np.array(value, dtype=float))
    rudder, level = content["actuators"]["rudder"], content["trim"]
    assert {key: rudder[key] for key in servo} == servo
    assert np.abs(np.roots(rudder["denominator"])) == pytest.approx(2 * servo["damping"] / servo["lag"])
    assert content["actuators"]["throttle"]["denominator"] == pytest.approx([model.servo.throttle.lag, 1])
    assert 0.25 < level["thrust"] * level["airspeed"] / (level["voltage"] * level["current"]) < 0.75


def test_refusals_write_nothing(run):
    frame = wing()
    frame.clean.save("m.json")
    pitch = {name: value for name, value in frame.clean.values.items() if name[:2] in ("CL", "CD", "Cm")}
    model_from_values(frame.aircraft, pitch).save("pitch.json")
    assert "cannot be trimmed" in run("export", "m.json", "--to", "mat", "--airspeed", 2, status=1).stderr
    assert "replace an input" in run("export", "m.json", "--to", "mat", "-o", "m.json", status=1).stderr
    assert "needs both axes" in run("export", "pitch.json", "--to", "jsbsim", status=1).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["m.json", "pitch.json"]
