from dataclasses import replace

import numpy as np
import pytest
from airframes import airframe, flawed

from sysid.aircraft.model import load_model
from sysid.aircraft.servo import Servo
from sysid.common.signals import SURFACES
from sysid.physics.plant import with_derivatives
from sysid.physics.propulsion import run
from sysid.physics.trim import trim
from sysid.physics.vectors import Output
from sysid.simulation.campaign import campaign


@pytest.mark.parametrize("seed", range(6))
def test_a_flawed_drone_cruises_at_a_usual_throttle_and_windmills_at_idle(seed):
    frame = airframe(seed, flawed=True)
    level = trim(frame.clean, frame.airspeed)
    cruising, idling = (run(level.plant.drive, x, level.airspeed, level.rho, 0.0, 0.0) for x in (level.throttle, 0.0))
    assert frame.aircraft.propulsion is None and frame.aircraft.mass <= 25
    assert 0.4 < level.throttle < 0.6
    assert 0.25 < cruising.thrust * level.airspeed / cruising.power < 0.75
    assert idling.thrust < 0 < idling.rpm < cruising.rpm


@pytest.mark.parametrize("seed", range(3))
def test_torque_and_spin_are_those_of_one_propeller(seed):
    """The airframe takes −Q about the spin axis, and −ω × h."""
    frame = flawed("wing", seed)
    level, values = trim(frame.clean, frame.airspeed), frame.clean.values
    running = run(level.plant.drive, level.throttle, level.airspeed, level.rho, 0.0, 0.0)
    drive_alone = with_derivatives(level.plant, {name: values[name] for name in ("Cl_cq", "Cm_rspin", "Cn_qspin")})
    rates, axis = np.array([0.0, 0.5, -0.8]), np.array([-values["Cl_cq"], 0, 0])
    turning = replace(level, plant=drive_alone, state=np.r_[level.state[:3], rates, 0, 0, 0])
    lengths = np.array([frame.aircraft.span, frame.aircraft.mean_chord, frame.aircraft.span])
    qbar_S = 0.5 * level.rho * level.airspeed**2 * frame.aircraft.area
    moment = turning.outputs()[[Output.Cl, Output.Cm, Output.Cn]] * qbar_S * lengths
    momentum = abs(values["Cn_qspin"]) * running.momentum * axis
    assert moment == pytest.approx(-running.torque * axis - np.cross(rates, momentum))


def test_only_a_tail_has_wash_and_servos_of_its_own(tmp_path):
    for kind, servos in (("wing", 1), ("conventional", 3)):
        model = flawed(kind).clean
        assert len({model.servo.of(surface)["backlash"] for surface in SURFACES}) == servos
        assert ({"Cm_dect", "Cn_drct", "Cm_alphadot"} <= set(model.values)) == (kind == "conventional")
        model.save(tmp_path / "model.json")
        assert load_model(tmp_path / "model.json") == model


def test_a_campaign_adds_only_the_backlash_to_its_amplitudes():
    frame = flawed()
    tight, loose = (
        campaign(frame.clean.model_copy(update={"servo": Servo(lag=0.03, backlash=width)}), [frame.airspeed], 1)[0]
        for width in (0.0, 0.02)
    )
    assert loose.maneuvers[0].values[0] == pytest.approx(tight.maneuvers[0].values[0] + 0.01)
