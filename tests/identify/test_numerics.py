"""The numerical routines of a fit, against dense linear algebra and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from sysid.common.problems import InputError
from sysid.filtering import whitening
from sysid.identify.equation_error.estimation import least_squares
from sysid.identify.equation_error.regression import Equation
from sysid.identify.equation_error.selection import chosen_terms
from sysid.identify.gaussian import correlation_time, huber_weights, posterior


def random_system(seed, samples=7, outputs=2, n=3):
    """A system, its outputs' dense covariance, and how each step's process noise reaches the outputs."""
    rng = np.random.default_rng(seed)
    F, H = 0.6 * rng.normal(size=(samples - 1, n, n)), rng.normal(size=(samples, outputs, n))
    L, R, initial = rng.normal(size=(samples - 1, n, n)), rng.uniform(0.1, 1, (samples, outputs)), rng.uniform(0, 1, n)
    reach, state = np.zeros((samples, outputs, samples * n)), np.zeros((n, samples * n))
    state[:, :n] = np.diag(np.sqrt(initial))
    for k in range(samples):
        reach[k] = H[k] @ state
        if k + 1 < samples:
            state = F[k] @ state
            state[:, (k + 1) * n : (k + 2) * n] = L[k]
    reach = reach.reshape(samples * outputs, -1)
    return (F, L, H, R, initial), reach @ reach.T + np.diag(R.ravel()), reach[:, n:], rng


@given(st.integers(0, 10_000))
def test_whitening_is_the_inverse_cholesky_factor(seed):
    (F, L, H, R, initial), covariance, _, rng = random_system(seed)
    Y, missing = rng.normal(size=(*R.shape, 3)), rng.random(R.shape) < 0.2
    Y[missing] = np.nan
    gains = whitening.gains(F, L @ L.transpose(0, 2, 1), H, np.where(missing, np.inf, R), initial)
    white, seen = whitening.whiten(F, H, *gains, Y), ~missing.ravel()
    expected = np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(seen, seen)]), Y[~missing])
    assert white[~missing] == pytest.approx(expected, abs=1e-7)
    assert not white[missing].any()


@given(st.integers(0, 10_000))
def test_the_smoother_gives_the_score_of_each_variance(seed):
    (F, L, H, R, initial), covariance, reach, rng = random_system(seed)
    y = rng.normal(size=(*R.shape, 1))
    gains = whitening.gains(F, L @ L.transpose(0, 2, 1), H, R, initial)
    white = whitening.whiten(F, H, *gains, y)[:, :, 0].copy()
    r, N, u, D = whitening.smooth_disturbances(F.transpose(0, 2, 1).copy(), H, *gains, white)
    precision = np.linalg.inv(covariance)
    assert u.ravel() == pytest.approx(precision @ y.ravel(), abs=1e-7)
    assert D.ravel() == pytest.approx(np.diag(precision), abs=1e-7)
    assert (r[:, None] @ L).ravel() == pytest.approx(reach.T @ precision @ y.ravel(), abs=1e-7)
    assert np.sum(L * (N @ L), axis=1).ravel() == pytest.approx(np.diag(reach.T @ precision @ reach), abs=1e-7)


def test_least_squares_agrees_with_statsmodels_on_the_raw_regressors():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(400), rng.normal(0.05, 0.02, 400), rng.normal(0, 0.003, 400)])
    z = X @ [0.02, -0.5, -9.0] + np.convolve(rng.normal(0, 0.002, 400), np.ones(5), "same")
    found = least_squares(Equation(("Cm_0", "Cm_alpha", "Cm_q"), z, X, X), lags=10)
    peer = sm.OLS(z, X).fit(cov_type="HAC", cov_kwds={"maxlags": 10, "use_correction": True}, use_t=True)
    terms = found.terms.values()
    assert [t.value for t in terms] == pytest.approx(peer.params)
    assert [t.std_error for t in terms] == pytest.approx(peer.bse)
    assert [t.t_value for t in terms] == pytest.approx(peer.tvalues)
    assert np.array([t.interval for t in terms]) == pytest.approx(peer.conf_int())
    assert found.r_squared == pytest.approx(peer.rsquared)


def test_inseparable_regressors_are_reported_and_the_rest_solved():
    rng = np.random.default_rng(1)
    beta, aileron = rng.normal(0, 0.05, (2, 300))
    X = np.column_stack([np.ones(300), beta, aileron, 0.5 * aileron])
    z = X @ [0, 0.06, -0.01, -0.05] + rng.normal(0, 1e-5, 300)
    found = least_squares(Equation(("Cn_0", "Cn_beta", "Cn_da", "Cn_dr"), z, X, X), lags=5)
    assert found.rank == 3
    assert found.collinear == (("Cn_da", "Cn_dr", pytest.approx(1.0)),)
    assert found.terms["Cn_beta"].value == pytest.approx(0.06, rel=1e-3)
    assert found.terms["Cn_dr"].std_error == np.inf


def test_the_robust_weights_are_those_of_statsmodels():
    residuals = np.random.default_rng(0).standard_t(2, 500)
    scaled = residuals / sm.robust.mad(residuals, center=0)
    assert huber_weights(residuals) == pytest.approx(sm.robust.norms.HuberT().weights(scaled), rel=0.005)


def test_the_posterior_of_one_mean():
    estimate, covariance = posterior(np.ones((4, 1)), np.full(4, 3.0), 4.0, np.array([1.0]), np.eye(1))
    assert (estimate[0], covariance[0, 0]) == pytest.approx((2.0, 0.5))


def test_the_correlation_time_of_a_moving_average_is_its_length():
    noise = np.convolve(np.random.default_rng(0).normal(size=100_000), np.ones(8))
    assert correlation_time(noise) == pytest.approx(8, rel=0.1)


def test_the_syntax_of_terms():
    standard = ["CL_0", "CL_alpha", "CL_q", "CD_0", "Cm_0", "Cm_q"]
    assert chosen_terms(standard, ["+CL_alpha2", "-CL_q"]) == ["CL_0", "CL_alpha", "CL_alpha2", "CD_0", "Cm_0", "Cm_q"]
    assert chosen_terms(standard, ["CL_alpha", "CL_de"]) == ["CL_alpha", "CL_de", "CD_0", "Cm_0", "Cm_q"]
    assert set(chosen_terms(standard, ["Cm_alpha2"])) == {*standard, "Cm_alpha2"}
    with pytest.raises(InputError, match="Did you mean 'Cm_alpha'"):
        chosen_terms(standard, ["Cm_alfa"])
    with pytest.raises(InputError, match="needs CL_alpha"):
        chosen_terms(standard, ["-CL_alpha"])
