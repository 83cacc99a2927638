"""The physics and the integrator against closed forms."""

import numpy as np
import pytest
from airframes import conventional
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sysid.aircraft.model import model_from_values
from sysid.aircraft.terms import COEFFICIENTS, FACTORS, VARIABLES
from sysid.common.constants import GRAVITY
from sysid.physics.integration import differentiate, integrate, observe
from sysid.physics.plant import build_plant, change_by_ice, motion, plant_of
from sysid.physics.vectors import INPUTS, OUTPUTS, STATES, Input, Output, State, columns

AIRCRAFT = conventional().aircraft
seeds = st.integers(0, 10_000)


def results(plant, state, inputs):
    out = np.empty(OUTPUTS)
    motion(plant, np.array(state, float), np.array(inputs, float), out)
    return out


def random_point(seed):
    rng = np.random.default_rng(seed)
    state = np.array([20, 0, 0, 0, 0, 0, 0, 0, 0]) + rng.uniform(-1, 1, 9) * [3, 3, 3, 1, 1, 1, 3, 1.2, 3]
    inputs = rng.uniform(-1, 1, INPUTS) * [0.2, 0.2, 0.2, 0.3, 2, 0.2, 4, 4, 2, 0.2, 0.2, 0.2, *[0.01] * 6, 0, 0, 0]
    inputs[[Input.throttle, Input.rho]] += 0.5, 1.0
    return state, inputs


def to_earth(states):
    return Rotation.from_euler("ZYX", states[..., :5:-1])


def tumble(steps, duration=2.0):
    """A body in a vacuum."""
    start = np.array([20, 1, -2, 3, 0.4, -0.5, 0.3, 0.1, 1.0])
    plant = build_plant(AIRCRAFT, {"CL_0": 0.3})
    return plant, *integrate(plant, start, np.zeros((2 * steps + 1, INPUTS)), duration / steps)


def test_a_tumbling_body_falls_freely_and_keeps_its_angular_momentum_and_energy():
    plant, states, out = tumble(1000)
    inertia = np.array([[plant.body.xx, 0, -plant.body.xz], [0, plant.body.yy, 0], [-plant.body.xz, 0, plant.body.zz]])
    spin = states[:, 3:6] @ inertia
    assert np.ptp(to_earth(states).apply(spin), axis=0).max() < 1e-7
    assert np.ptp(np.sum(spin * states[:, 3:6], axis=1)) < 1e-7
    velocity = out[::2, Output.vn : Output.vd + 1]
    assert velocity - velocity[0] == pytest.approx(np.outer(np.linspace(0, 2, 1001), [0, 0, GRAVITY]), abs=1e-6)


def test_the_integrator_is_of_fourth_order():
    coarse, fine, exact = (tumble(steps)[1][-1] for steps in (50, 100, 3200))
    assert np.abs(coarse - exact).max() / np.abs(fine - exact).max() == pytest.approx(16, rel=0.15)


def test_inputs_are_read_at_the_start_middle_and_end_of_a_step():
    inputs = np.zeros((9, INPUTS))
    inputs[:, Input.thrust] = AIRCRAFT.mass * np.linspace(0, 2, 9) ** 3
    states, _ = integrate(build_plant(AIRCRAFT, {"CL_0": 0.0}), np.zeros(9), inputs, 0.5)
    assert states[-1, State.u] == pytest.approx(2**4 / 4)


@given(seeds)
def test_forces_and_moments_follow_the_stated_conventions(seed):
    x, u = random_point(seed)
    values = dict(zip(FACTORS, np.random.default_rng(seed).normal(size=len(FACTORS)).tolist(), strict=True))
    plant = build_plant(AIRCRAFT, values)
    out, rates = results(plant, x, u), x[3:6]

    air = x[:3] - to_earth(x).inv().apply(u[Input.wind_n : Input.wind_d + 1])
    speed = np.linalg.norm(air)
    alpha, beta = np.arctan2(air[2], air[0]), np.arcsin(air[1] / speed)
    lengths = np.array([plant.aero.span, plant.aero.chord, plant.aero.span])
    p, q, r = (rates - u[Input.gust_p : Input.gust_r + 1]) * lengths / (2 * speed)
    variables = {"alpha": alpha, "beta": beta, "p": p, "q": q, "r": r, "de": u[0], "da": u[1], "dr": u[2]}
    variables |= {name: out[Output[VARIABLES[name]]] for name in ("alphadot", "ct", "cq", "spin")}
    terms = {name: value * np.prod([variables[v] for v in FACTORS[name]]) for name, value in values.items()}
    load = 0.5 * u[Input.rho] * speed**2 * plant.aero.area
    c = {
        key: load * (u[Input[key]] + sum(term for name, term in terms.items() if name[:2] == key))
        for key in COEFFICIENTS
    }
    motor = AIRCRAFT.propulsion
    discharge = speed + u[Input.throttle] * (motor.k_motor - speed)
    thrust = (
        0.5 * u[Input.rho] * motor.disc_area * motor.coefficient * discharge * (discharge - speed) + u[Input.thrust]
    )
    force = Rotation.from_euler("y", -alpha).apply([-c["CD"], c["CY"], -c["CL"]]) + np.array([thrust, 0, 0])
    gravity = to_earth(x).inv().apply([0, 0, GRAVITY])
    inertia = np.array([[plant.body.xx, 0, -plant.body.xz], [0, plant.body.yy, 0], [-plant.body.xz, 0, plant.body.zz]])
    moment = lengths * [c["Cl"], c["Cm"], c["Cn"]] - np.cross(rates, inertia @ rates)

    assert out[Output.airspeed : Output.beta + 1] == pytest.approx([speed, alpha, beta])
    assert out[Output.ax : Output.az + 1] == pytest.approx(force / plant.body.mass)
    assert out[:3] == pytest.approx(force / plant.body.mass + gravity - np.cross(rates, x[:3]))
    assert out[3:6] == pytest.approx(np.linalg.solve(inertia, moment))
    assert out[[Output.thrust, Output.loading]] == pytest.approx([thrust, thrust / load])


@given(seeds)
def test_alpha_dot_is_the_rate_of_alpha_in_a_steady_wind(seed):
    plant, (x, u) = plant_of(conventional().clean), random_point(seed)
    out = results(plant, x, u)
    earlier, later = (results(plant, x + dt * out[:STATES], u)[Output.alpha] for dt in (-1e-6, 1e-6))
    scale = plant.aero.chord / (2 * out[Output.airspeed])
    assert out[Output.alpha_dot_hat] == pytest.approx(scale * (later - earlier) / 2e-6, abs=1e-8)


@given(seeds)
def test_the_accelerations_give_the_coefficients_back(seed):
    plant, (x, u) = plant_of(conventional().clean), random_point(seed)
    out = results(plant, x, u)
    accelerations = out[columns(Output, ("ax", "ay", "az", "p_dot", "q_dot", "r_dot"))]
    assert observe(plant, x[None], u[None], accelerations[None])[0] == pytest.approx(out, abs=1e-5)


def test_slopes_predict_a_small_change():
    plant, (x, u) = plant_of(conventional().clean), random_point(1)
    out, slopes = differentiate(plant, x[None], u[None], [*State, *Input])
    step = 1e-5 * np.random.default_rng(0).normal(size=STATES + INPUTS)
    step[STATES + Input.mass] = 0
    assert results(plant, x + step[:9], u + step[9:]) - out[0] == pytest.approx(slopes[0] @ step, rel=1e-3, abs=1e-7)


def test_ice_blends_terms_that_only_one_model_has():
    clean = model_from_values(AIRCRAFT, {"CL_alpha": 5.0, "CD_de": 0.1})
    iced = model_from_values(AIRCRAFT, {"CD_0": 0.05, "CL_alpha": 4.0})
    assert change_by_ice(clean, iced) == {"CL_alpha": -1.0, "CD_de": -0.1, "CD_0": 0.05}
