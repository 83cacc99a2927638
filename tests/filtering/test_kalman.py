import math

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st

from sysid.filtering.kalman import predict, predict_diagonal, predict_ramp, smooth, update


def random_covariance(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T + 0.1 * np.eye(n)


@given(st.integers(1, 8), st.integers(1, 5), st.integers(0, 1000))
def test_a_step_equals_filterpys_on_the_measurements_present(n, m, seed):
    rng = np.random.default_rng(seed)
    F, H = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.7), rng.normal(size=(m + 1, n))
    x, P, Q = rng.normal(size=n), random_covariance(rng, n), random_covariance(rng, n)
    R, y = rng.uniform(0.1, 2, m + 1), rng.normal(size=m + 1)
    y[rng.integers(m + 1)] = np.nan
    present = ~np.isnan(y)
    peer = KalmanFilter(n, m)
    peer.x, peer.P, peer.F, peer.Q, peer.H, peer.R = x.copy(), P.copy(), F, Q, H[present], np.diag(R[present])
    peer.predict()
    peer.update(y[present])

    x, whitened = F @ x, np.empty(m + 1)
    predict(P, F, Q)
    likelihood = update(x, P, H, y - H @ x, R, whitened, math.inf)

    np.testing.assert_allclose(x, peer.x, atol=1e-8)
    np.testing.assert_allclose(P, peer.P, atol=1e-8)
    assert likelihood == pytest.approx(peer.log_likelihood)
    assert np.nansum(whitened**2) == pytest.approx(peer.mahalanobis**2)
    assert np.array_equal(np.isnan(whitened), ~present)


def test_integrating_a_rate_is_the_prediction_with_that_transition():
    x, P, F = np.array([1.0, 2.0, 3.0]), random_covariance(np.random.default_rng(0), 3), np.eye(3)
    F[0, 2] = 0.5
    expected = F @ P @ F.T
    predict_ramp(x, P, 0, 2, 0.5)
    np.testing.assert_allclose(x, [2.5, 2.0, 3.0])
    np.testing.assert_allclose(P, expected)


def test_an_outlier_moves_the_estimate_no_further_than_one_at_the_limit():
    x, P = np.zeros(1), np.eye(1)
    update(x, P, np.eye(1), np.array([1000.0]), np.array([3.0]), np.empty(1), 4.0)
    assert x[0] == pytest.approx(4.0 * 2 / 4)


def test_the_smoother_equals_filterpys():
    rng, steps = np.random.default_rng(1), 1200
    decay, noise, H = np.array([0.9, 1.0]), np.array([0.2, 0.01]), np.array([[1.0, 1.0]])
    x, P, means, covariances = np.zeros(2), np.eye(2), np.empty((steps, 2)), np.empty((steps, 2, 2))
    for k in range(steps):
        predict_diagonal(x, P, decay, noise)
        update(x, P, H, rng.normal(size=1) - H @ x, np.ones(1), np.empty(1), math.inf)
        means[k], covariances[k] = x, P
    peer = KalmanFilter(2, 1)
    peer.F, peer.Q = np.diag(decay), np.diag(noise)
    found = smooth(means, covariances, np.tile(decay, (steps, 1)), np.tile(noise, (steps, 1)))
    np.testing.assert_allclose(found, peer.rts_smoother(means, covariances)[0], atol=1e-9)
