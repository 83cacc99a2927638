import importlib.util
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from airframes import conventional, manned, wing
from scipy.io import loadmat

from sysid.aircraft.model import model_from_values
from sysid.aircraft.properties import travel_of
from sysid.aircraft.propulsion import ThrustCurve
from sysid.aircraft.terms import FACTORS
from sysid.common.constants import FOOT
from sysid.physics.linear import linearise
from sysid.physics.plant import motion
from sysid.physics.vectors import OUTPUTS, STATES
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
    assert max(peer.response_errors(frame.clean, frame.airspeed, 1 / 120).values()) < 0.1
    assert capfd.readouterr().err == ""


def test_every_term_and_a_fitted_thrust_curve_give_jsbsim_our_accelerations():
    frame, rng = conventional(), np.random.default_rng(0)
    values = {name: rng.uniform(0.002, 0.004) if name.endswith("_0") else rng.uniform(0.1, 0.3) for name in FACTORS}
    curve = ThrustCurve(linear=(3.0, 0.2, -0.01), quadratic=(40.0, -0.5, 0.004))
    model = model_from_values(frame.aircraft, values | frame.clean.values).model_copy(update={"thrust": curve})
    with peer.loaded(model, frame.airspeed, 0.001) as theirs:
        for name, value in {
            "v-fps": 4 / FOOT,
            "w-fps": 5 / FOOT,
            "p-rad_sec": 1,
            "q-rad_sec": 2,
            "r-rad_sec": -1,
        }.items():
            theirs.fdm[f"ic/{name}"] = value
        theirs.command([0.3, -0.25, 0.2, 0.7])
        theirs.fdm.run_ic()
        state = theirs.read()[:STATES]
        rates = [FOOT * theirs.fdm[f"accelerations/{axis}dot-ft_sec2"] for axis in "uvw"]
        rates += [theirs.fdm[f"accelerations/{axis}dot-rad_sec2"] for axis in "pqr"]
    ours, inputs = np.empty(OUTPUTS), np.array([0.3, -0.25, 0.2, 0.7, 0, theirs.level.rho, *[0] * 12])
    motion(theirs.level.plant, state, inputs, ours)
    assert rates == pytest.approx(ours[:6], abs=0.005)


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


def test_refusals_write_nothing(run):
    frame = wing()
    frame.clean.save("m.json")
    pitch = {name: value for name, value in frame.clean.values.items() if name[:2] in ("CL", "CD", "Cm")}
    model_from_values(frame.aircraft, pitch).save("pitch.json")
    assert "cannot be trimmed" in run("export", "m.json", "--to", "mat", "--airspeed", 2, status=1).stderr
    assert "replace an input" in run("export", "m.json", "--to", "mat", "-o", "m.json", status=1).stderr
    assert "needs both axes" in run("export", "pitch.json", "--to", "jsbsim", status=1).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["m.json", "pitch.json"]
