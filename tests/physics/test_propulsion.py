"""The electric drive against its defining equations."""

import math

import numpy as np
import pytest
from airframes import wing
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval

from sysid.aircraft.model import Derivative
from sysid.aircraft.propulsion import ElectricDrive, ThrustCurve
from sysid.physics.propulsion import PROPELLER_INERTIA, drive_of, run, throttle_for, thrust_of
from sysid.physics.trim import trim
from sysid.physics.vectors import Output, State

KEYS = {"diameter": 0.3, "ct": (0.11, -0.02, -0.2, 0.05), "cp": (0.045, 0.04, -0.11), "kv": 900, "resistance": 0.08}
ELECTRIC = ElectricDrive(**KEYS, no_load_current=1.2, voltage=15.0, reads=("voltage", "rpm"))
DRIVE = drive_of(wing().aircraft, ThrustCurve(electric=ELECTRIC))


@given(st.floats(0.6, 1), st.floats(1, 22), st.floats(13, 17))
def test_motor_and_propeller_are_in_balance(throttle, airspeed, voltage):
    found = run(DRIVE, throttle, airspeed, 1.1, voltage, 0.0)
    n = found.rpm / 60
    J, current = airspeed / (n * 0.3), (throttle * voltage - found.rpm / 900) / 0.08
    assert found.thrust == pytest.approx(1.1 * n**2 * 0.3**4 * polyval(J, KEYS["ct"]))
    assert math.tau * n * found.torque == pytest.approx(1.1 * n**3 * 0.3**5 * polyval(J, KEYS["cp"]))
    assert found.torque == pytest.approx((current - 1.2) * 60 / (math.tau * 900))
    assert found.power == pytest.approx(throttle * voltage * current)


def test_at_idle_it_windmills_with_no_torque_and_drags():
    found = run(DRIVE, 0.0, 20.0, 1.2, 0.0, 0.0)
    assert polyval(20 / (found.rpm / 60 * 0.3), KEYS["cp"]) == pytest.approx(0, abs=1e-5)
    assert found.thrust < -0.5
    assert found.power == 0
    folding = drive_of(wing().aircraft, ThrustCurve(electric=ELECTRIC.model_copy(update={"folding": True})))
    assert thrust_of(folding, 0.0, 20.0, 1.2) == 0


def test_logged_rpm_counts_only_if_the_drive_was_fitted_with_it():
    assert run(DRIVE, 0.7, 18.0, 1.2, 0.0, 9000.0).rpm == pytest.approx(9000)
    blind = drive_of(wing().aircraft, ThrustCurve(electric=ELECTRIC.model_copy(update={"reads": ()})))
    assert run(blind, 0.7, 18.0, 1.2, 11.0, 9000.0) == run(DRIVE, 0.7, 18.0, 1.2, 0.0, 0.0)


@given(st.floats(0, 12))
def test_the_throttle_for_a_thrust_gives_it(thrust):
    assert thrust_of(DRIVE, throttle_for(DRIVE, thrust, 18.0, 1.2), 18.0, 1.2) == pytest.approx(thrust, abs=1e-8)
    assert throttle_for(DRIVE, 500.0, 18.0, 1.2) == math.inf


def test_the_spin_terms_are_the_gyroscopic_moments():
    plain = wing().clean.model_copy(update={"thrust": ThrustCurve(electric=ELECTRIC)})
    terms = {"Cn_qspin": Derivative(value=1), "Cm_rspin": Derivative(value=-1)}
    levels = [trim(model, 18) for model in (plain, plain.model_copy(update={"derivatives": plain.derivatives | terms}))]
    change = np.subtract(*(level.slopes([State.q, State.r]) for level in reversed(levels)))
    body, rpm = levels[0].plant.body, run(DRIVE, levels[0].throttle, 18.0, 1.225, 0.0, 0.0).rpm
    h = PROPELLER_INERTIA * 0.3**5 * math.tau * rpm / 60
    assert body.yy * change[Output.q_dot, 1] == pytest.approx(-h, rel=1e-3)
    assert body.zz * change[Output.r_dot, 0] - body.xz * change[Output.p_dot, 0] == pytest.approx(h, rel=1e-3)
