"""The actuators against closed forms and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from sysid.aircraft.servo import Servo
from sysid.physics.actuators import delay_and_lag, gain, positions


def deflection(edges, commands, delay, lag, t):
    return positions(Servo(delay=delay, lag=lag), {"aileron": (edges, commands)}, t)["aileron"]


@given(st.integers(0, 10_000))
def test_the_servo_is_a_delayed_first_order_lag(seed):
    rng, t = np.random.default_rng(seed), np.arange(200) * 0.01
    commands, lag, steps = np.append(0.0, rng.normal(size=199)), rng.uniform(0.005, 0.2), rng.integers(1, 9)
    expected = signal.lsim(([1], [lag, 1]), commands, t, interp=False)[1]
    assert deflection(t, commands, 0.01 * steps, lag, t)[steps:] == pytest.approx(expected[:-steps], abs=1e-9)


def test_the_servo_without_lag_jumps_and_starts_again_after_a_gap():
    edges, commands, t = np.arange(4.0), np.array([1.0, 2.0, np.nan, 5.0]), np.array([-1.0, 1.05, 1.15, 2.5, 3.2])
    np.testing.assert_array_equal(deflection(edges, commands, 0.1, 0.0, t), [1, 1, 2, np.nan, 5])
    assert deflection(edges, commands, 0.1, 0.3, t)[-1] == 5


def test_the_throttle_has_limits_and_not_the_servos_dynamics():
    command, t = (np.arange(3.0), np.array([0.5, 1.4, -0.2])), np.array([0.5, 1.01, 2.01])
    assert positions(Servo(delay=0.1, lag=0.3), {"throttle": command}, t)["throttle"].tolist() == [0.5, 1, 0]


def test_the_linear_form_is_that_of_the_simulated_sine():
    servo, t = Servo(delay=0.03, lag=0.05), np.arange(0, 4 * np.pi, 1e-4)
    moved = positions(servo, {"rudder": (t, 0.01 * np.sin(12 * t))}, t)["rudder"]
    assert np.ptp(moved[t > 1]) / 0.02 == pytest.approx(gain(servo, "rudder", np.array(12.0)), rel=1e-4)
    assert delay_and_lag(servo, "rudder") == (0.03, 0.05)


def test_a_second_order_servo_is_scipys():
    servo, t = Servo(delay=0.0213, lag=0.03, damping=0.6), np.arange(0, 1, 1e-4)
    commands = np.where(t > 0.10004, 0.1, 0) - np.where(t > 0.40004, 0.2, 0)
    expected = signal.lsim(([40**2], [1, 2 * 0.6 * 40, 40**2]), commands, t, interp=False)[1]
    found = positions(servo, {"elevator": (t, commands)}, t + 0.0213)["elevator"]
    assert found == pytest.approx(expected, abs=3e-4)
    assert gain(servo, "elevator", np.array(40.0)) == pytest.approx(1 / (2 * 0.6))


def test_rate_limit_and_backlash_on_a_surface_of_its_own():
    servo = Servo(rudder={"rate_limit": 2.0, "backlash": 0.02})
    command, t = (np.array([0.0, 1000, 1001]), np.array([0, 0.3, 0])), 1000 + np.array([-1, 0.1, 0.9, 1.004, 1.1, 2])
    moved = positions(servo, {"rudder": command, "aileron": command}, t)
    assert moved["rudder"] == pytest.approx([0, 0.19, 0.29, 0.29, 0.11, 0.01], abs=1e-6)
    assert moved["aileron"] == pytest.approx([0, 0.3, 0.3, 0, 0, 0])


def test_a_stepped_servo_starts_again_after_a_gap():
    command, t = (np.arange(4.0), np.array([1.0, 2.0, np.nan, 5.0])), np.array([-1, 1.99, 2.5, 3.2])
    moved = positions(Servo(lag=0.03, damping=0.8), {"elevator": command}, t)["elevator"]
    assert moved == pytest.approx([1, 2, np.nan, 5], nan_ok=True)
