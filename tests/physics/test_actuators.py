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
