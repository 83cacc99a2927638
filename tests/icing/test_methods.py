import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from icing_flights import FRAME, changed, flown, rms
from scipy.stats import norm

from sysid.icing.banks.mixture import branch, join, new_mixture, reweigh, weight_above
from sysid.icing.detection import detect_icing
from sysid.icing.super_twisting import SUPER_TWISTING, gains_for, twist


def random_mixture(seed):
    rng, mixture = np.random.default_rng(seed), new_mixture(3, 4)
    roots = rng.normal(size=mixture.P.shape)
    mixture.x[:], mixture.P[:] = rng.normal(size=mixture.x.shape), roots @ roots.transpose(0, 2, 1)
    mixture.weights[:] = rng.dirichlet(np.ones(3))
    return mixture


@given(st.lists(st.floats(-1e5, 1e5), min_size=3, max_size=3))
def test_no_single_step_wipes_out_a_filter(likelihoods):
    mixture = random_mixture(0)
    mixture.likelihoods[:] = likelihoods
    reweigh(mixture)
    assert mixture.weights.sum() == pytest.approx(1)
    assert mixture.weights.min() > 1e-9


def test_moderate_evidence_follows_bayess_rule():
    mixture = random_mixture(1)
    mixture.likelihoods[:] = 100.0, 101.0, 98.5
    expected = mixture.weights * np.exp([0.0, 1.0, -1.5])
    reweigh(mixture)
    np.testing.assert_allclose(mixture.weights, expected / expected.sum())


@given(st.integers(0, 1000), st.floats(0, 1))
def test_moving_weight_between_filters_keeps_the_mean_and_the_covariance(seed, share):
    def total(m):
        return m.weights @ m.x[:3], np.einsum("n,nij->ij", m.weights, m.P[:3] + m.x[:3, :, None] * m.x[:3, None])

    mixture = random_mixture(seed)
    before = total(mixture)
    branch(mixture, 0)
    join(mixture, 0, 2, share)
    for old, new in zip(before, total(mixture), strict=True):
        np.testing.assert_allclose(new, old, atol=1e-9)


def test_the_weight_of_a_hypothesis_is_the_mixtures_tail():
    mixture = random_mixture(2)
    tails = norm.sf(0.3, mixture.x[:3, 1], np.sqrt(mixture.P[:3, 1, 1]))
    assert weight_above(mixture, 1, 0.3, 0.0) == pytest.approx(mixture.weights @ tails)


@given(st.floats(0, 10), st.floats(0.2, 5), st.floats(0.1, 0.95))
def test_the_gains_make_the_papers_lyapunov_matrix_positive(d, k3, beta):
    gains = gains_for(SUPER_TWISTING._replace(bound=d, k3=k3, beta=beta))
    # Eqs. 35, 38 and 39 with δ₁ = δ₂ = 1.
    q11, q21, q22 = (gains.k1 * beta - 4 * d) / k3, (2 - beta) * d + 2 / k3, 2 * beta
    assert q11 * q22 > q21**2


@given(st.floats(-7, 7), st.floats(0, 50))
def test_the_observer_locks_on_in_finite_time_and_does_not_chatter(angle, size):
    gains, unknown, h = gains_for(SUPER_TWISTING), 0.7 - 0.3j, 0.1
    error, x2 = cmath.rect(size, angle), 0j
    for _ in range(300):
        error, x2 = twist(gains, error + h * (x2 - unknown), x2, h)
    assert error == 0
    assert abs(x2 - unknown) < 1e-12


def test_the_pitch_rate_is_rebuilt_with_a_dead_gyro():
    flight = flown(None).flight
    result = detect_icing(changed(flight, q=0 * flight["q"]), FRAME.clean, method="super-twisting")
    # The observer compares the means of two steps, so it is a step late.
    true = np.interp(result["t"] - 0.1, flight.t, flown(None).truth["q"])[200:]
    assert rms(result["q_observed"][200:] - true) < 0.35 * true.std()
