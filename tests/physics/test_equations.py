"""The physics, the integrator and the servo against closed forms."""

import numpy as np
import pytest
from airframes import conventional
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial.transform import Rotation

from sysid.aircraft.model import model_from_values
from sysid.aircraft.terms import COEFFICIENTS, FACTORS
from sysid.common.constants import GRAVITY
from sysid.physics import equations as eq
from sysid.physics.actuators import deflection
from sysid.physics.integration import differentiate, integrate
from sysid.physics.plant import build_plant, plant_of, plant_with_ice

AIRCRAFT = conventional().aircraft
seeds = st.integers(0, 10_000)


def results(plant, state, inputs):
    out = np.empty(eq.RESULTS)
    eq.motion(plant, np.array(state, float), np.array(inputs, float), out)
    return out


def random_point(seed):
    rng = np.random.default_rng(seed)
    state = np.array([20, 0, 0, 0, 0, 0, 0, 0, 0]) + rng.uniform(-1, 1, 9) * [3, 3, 3, 1, 1, 1, 3, 1.2, 3]
    inputs = rng.uniform(-1, 1, 12) * [0.2, 0.2, 0.2, 0.3, 2, 0.2, 4, 4, 2, 0.2, 0.2, 0.2]
    inputs[[eq.THROTTLE, eq.RHO]] += 0.5, 1.0
    return state, inputs


def to_earth(states):
    return Rotation.from_euler("ZYX", states[..., :5:-1])


def tumble(steps, duration=2.0):
    """A body in a vacuum."""
    start = np.array([20, 1, -2, 3, 0.4, -0.5, 0.3, 0.1, 1.0])
    plant = build_plant(AIRCRAFT, {"CL_0": 0.3})
    return plant, *integrate(plant, start, np.zeros((2 * steps + 1, eq.INPUTS)), duration / steps)


def test_a_tumbling_body_falls_freely_and_keeps_its_angular_momentum_and_energy():
    plant, states, out = tumble(1000)
    inertia = np.array([[plant.xx, 0, -plant.xz], [0, plant.yy, 0], [-plant.xz, 0, plant.zz]])
    spin = states[:, 3:6] @ inertia
    assert np.ptp(to_earth(states).apply(spin), axis=0).max() < 1e-7
    assert np.ptp(np.sum(spin * states[:, 3:6], axis=1)) < 1e-7
    velocity = out[:, eq.VN : eq.VD + 1]
    assert velocity - velocity[0] == pytest.approx(np.outer(np.linspace(0, 2, 1001), [0, 0, GRAVITY]), abs=1e-6)


def test_the_integrator_is_of_fourth_order():
    coarse, fine, exact = (tumble(steps)[1][-1] for steps in (50, 100, 3200))
    assert np.abs(coarse - exact).max() / np.abs(fine - exact).max() == pytest.approx(16, rel=0.15)


def test_inputs_are_read_at_the_start_middle_and_end_of_a_step():
    inputs = np.zeros((9, eq.INPUTS))
    inputs[:, eq.THRUST] = AIRCRAFT.mass * np.linspace(0, 2, 9) ** 3
    states, _ = integrate(build_plant(AIRCRAFT, {"CL_0": 0.0}), np.zeros(9), inputs, 0.5)
    assert states[-1, eq.U] == pytest.approx(2**4 / 4)


@given(seeds)
def test_forces_and_moments_follow_the_stated_conventions(seed):
    x, u = random_point(seed)
    values = dict(zip(FACTORS, np.random.default_rng(seed).normal(size=len(FACTORS)).tolist(), strict=True))
    plant = build_plant(AIRCRAFT, values)
    out, rates = results(plant, x, u), x[3:6]

    air = x[:3] - to_earth(x).inv().apply(u[eq.WIND_N : eq.WIND_D + 1])
    speed = np.linalg.norm(air)
    alpha, beta = np.arctan2(air[2], air[0]), np.arcsin(air[1] / speed)
    lengths = np.array([plant.span, plant.chord, plant.span])
    p, q, r = (rates - u[eq.GUST_P :]) * lengths / (2 * speed)
    variables = {"alpha": alpha, "beta": beta, "p": p, "q": q, "r": r, "de": u[0], "da": u[1], "dr": u[2]}
    terms = {name: value * np.prod([variables[v] for v in FACTORS[name]]) for name, value in values.items()}
    load = 0.5 * u[eq.RHO] * speed**2 * plant.area
    c = {key: load * sum(term for name, term in terms.items() if name[:2] == key) for key in COEFFICIENTS}
    motor = AIRCRAFT.propulsion
    discharge = speed + u[eq.THROTTLE] * (motor.k_motor - speed)
    thrust = 0.5 * u[eq.RHO] * motor.disc_area * motor.coefficient * discharge * (discharge - speed) + u[eq.THRUST]
    force = Rotation.from_euler("y", -alpha).apply([-c["CD"], c["CY"], -c["CL"]]) + np.array([thrust, 0, 0])
    gravity = to_earth(x).inv().apply([0, 0, GRAVITY])
    inertia = np.array([[plant.xx, 0, -plant.xz], [0, plant.yy, 0], [-plant.xz, 0, plant.zz]])
    moment = lengths * [c["Cl"], c["Cm"], c["Cn"]] - np.cross(rates, inertia @ rates)

    assert out[eq.AIRSPEED : eq.BETA + 1] == pytest.approx([speed, alpha, beta])
    assert out[eq.AX : eq.AZ + 1] == pytest.approx(force / plant.mass)
    assert out[:3] == pytest.approx(force / plant.mass + gravity - np.cross(rates, x[:3]))
    assert out[3:6] == pytest.approx(np.linalg.solve(inertia, moment))


def test_slopes_predict_a_small_change():
    plant, (x, u) = plant_of(conventional().clean), random_point(1)
    out, slopes = differentiate(plant, x[None], u[None])
    step = 1e-5 * np.random.default_rng(0).normal(size=21)
    assert results(plant, x + step[:9], u + step[9:]) - out[0] == pytest.approx(step @ slopes[0], rel=1e-3, abs=1e-7)


def test_ice_blends_terms_that_only_one_model_has():
    clean = model_from_values(AIRCRAFT, {"CL_alpha": 5.0, "CD_de": 0.1})
    iced = model_from_values(AIRCRAFT, {"CD_0": 0.05, "CL_alpha": 4.0})
    plant, change = plant_with_ice(clean, iced)
    x, u = random_point(2)
    assert results(plant, x, u) == pytest.approx(results(plant_of(clean), x, u))
    assert results(plant._replace(values=plant.values + change), x, u) == pytest.approx(results(plant_of(iced), x, u))


@given(seeds)
def test_the_servo_is_a_delayed_first_order_lag(seed):
    rng, t = np.random.default_rng(seed), np.arange(200) * 0.01
    commands, lag, steps = np.append(0.0, rng.normal(size=199)), rng.uniform(0.005, 0.2), rng.integers(1, 9)
    expected = signal.lsim(([1], [lag, 1]), commands, t, interp=False)[1]
    assert deflection(t, commands, 0.01 * steps, lag, t)[steps:] == pytest.approx(expected[:-steps], abs=1e-9)


def test_the_servo_without_lag_jumps_and_starts_again_after_a_gap():
    edges, commands, t = np.arange(4.0), np.array([1.0, 2.0, np.nan, 5.0]), np.array([-1.0, 1.05, 1.15, 2.5, 3.2])
    np.testing.assert_array_equal(deflection(edges, commands, 0.1, 0.0, t), [1, 1, 2, np.nan, 5])
    assert deflection(edges, commands, 0.1, 0.3, t)[-1] == 5
