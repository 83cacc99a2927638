import math

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform
from icing_flights import FRAME, changed, flown, rms

from sysid.aircraft.model import model_from_values
from sysid.common.problems import InputError
from sysid.filtering import air_filter, states, steps
from sysid.filtering.air_data_smoother import with_aided_air_data
from sysid.filtering.unscented import UNSCENTED, transform
from sysid.physics.vectors import Input, Output


def test_the_smoother_finds_the_flow_angles_in_gusts():
    simulation = flown(None, turbulence=1.0)
    aided, late = with_aided_air_data(simulation.flight, FRAME.clean), slice(400, -10)
    for angle in ("alpha", "beta"):
        assert np.degrees(rms((aided[angle] - simulation.truth[angle])[late])) < 0.4
    assert rms((aided["wind_d"] - simulation.truth["wind_d"])[late]) < 0.2


def test_a_steady_updraught_is_not_taken_for_a_wrong_lift_curve():
    simulation = flown(None, wind=(2.0, 0.0, -2.5))
    error = (with_aided_air_data(simulation.flight, FRAME.clean)["alpha"] - simulation.truth["alpha"])[1600:-10]
    assert np.degrees(rms(error)) < 0.7


def test_the_smoother_names_what_it_lacks():
    with pytest.raises(InputError, match=r"(?s)vn.*CL_alpha"):
        with_aided_air_data(changed(flown().flight, vn=None), model_from_values(FRAME.aircraft, {"Cl_p": -0.4}))


@pytest.mark.parametrize("gust", [-0.9, 0.9])
def test_the_search_for_alpha_comes_back_from_beyond_the_stall(gust):
    curved = model_from_values(FRAME.aircraft, FRAME.clean.values | {"CL_alpha3": -20.0})
    system, work = states.system_of(curved, curved), air_filter.new_workspace()
    step = steps.Averager(curved, 40).extend(steps.samples_of(flown().flight))[300]
    x, y = np.empty(states.FILTER_STATES), np.empty(steps.MEASUREMENTS)
    air_filter.initialise(system, step, x, np.empty((2, 2)), air_filter.new_averages(), work)
    work["gust_z"] = gust * FRAME.airspeed
    air_filter.predict_measurements(system, step, x, work, y)
    assert work["outputs"][Output.az] == pytest.approx(step["az"], abs=0.01)
    assert abs(y[steps.Measurement.alpha]) < 0.15


def test_the_unscented_transform_equals_filterpys():
    system, work = states.system_of(FRAME.clean, FRAME.iced, 0.03), air_filter.new_workspace()
    step = steps.Averager(FRAME.clean, 40).extend(steps.samples_of(flown().flight))[300]
    size, averages = states.NONLINEAR_STATES, air_filter.new_averages()
    air_filter.initialise(
        system, step, x := np.empty(states.FILTER_STATES), P := np.empty((size, size)), averages, work
    )
    air_filter.set_process(system, step, x, averages, 0.1, 0.1, work)
    mixing = np.eye(size) + 0.1 * np.random.default_rng(0).normal(size=P.shape)
    P = np.sqrt(P) @ mixing @ mixing.T @ np.sqrt(P) / 9

    def measured(point):
        air_filter.predict_measurements(system, step, np.r_[point, x[size:]], work, y := np.empty(steps.MEASUREMENTS))
        return y

    points = MerweScaledSigmaPoints(size, UNSCENTED.alpha, UNSCENTED.beta, 0.0)
    sigmas = points.sigma_points(x[:size], P)
    images = np.array([measured(point) for point in sigmas])
    mean, covariance = unscented_transform(images, points.Wm, points.Wc)
    work.R[:] = 0.0
    transform(system, step, x, P, work)

    H = work.H[:, :size]
    np.testing.assert_allclose(measured(x[:size]) + work.bias, mean, atol=1e-3)
    np.testing.assert_allclose(np.diag(H @ P @ H.T) + work.R, np.diag(covariance), rtol=1e-3)
    np.testing.assert_allclose(P @ H.T, (points.Wc * (sigmas - x[:size]).T) @ (images - mean), atol=1e-4)


@pytest.mark.parametrize("rate", [7.0, 25.0, 40.0, 200.0])
def test_a_step_holds_the_exact_mean_pitch_acceleration_at_any_rate(rate):
    t = np.arange(0, 3, 1 / rate)
    still = dict.fromkeys(("ax", "az", "theta", "elevator", "psi", "vn", "ve", "vd"), 0 * t)
    averager = steps.Averager(FRAME.clean, rate)
    rows = averager.extend({"t": t, "q": t**2, **still})
    assert len(rows) == math.floor((t[-1] + 1e-9) / averager.duration)
    expected = 2 * (rows["t"] - averager.duration / 2)
    np.testing.assert_allclose(rows["measured"][:, steps.Measurement.q_dot], expected)


def test_reverse_thrust_reaches_the_filter():
    t = np.arange(80) / 40
    still = dict.fromkeys(("ax", "az", "q", "theta", "elevator", "psi", "vn", "ve", "vd"), 0 * t)
    rows = steps.Averager(FRAME.clean, 40).extend({"t": t, "throttle": 0 * t - 0.3, **still})
    np.testing.assert_allclose(rows["inputs"][:, Input.throttle], -0.3)
