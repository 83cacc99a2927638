import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from icing_flights import FRAME, changed, flown, rms

from sysid.icing.bank import BANK, reweigh
from sysid.icing.detection import detect_icing
from sysid.icing.super_twisting import SUPER_TWISTING, gains_for, twist


@given(st.lists(st.floats(-1e5, 1e5), min_size=2, max_size=9))
def test_no_weight_saturates_whatever_the_likelihoods(likelihoods):
    log_weights = np.array(likelihoods)
    assert reweigh(log_weights) == np.argmax(likelihoods)
    assert np.exp(log_weights).sum() == pytest.approx(1, abs=1e-6)
    assert (
        BANK.epsilon**2 / len(likelihoods)
        < np.exp(log_weights).min()
        <= np.exp(log_weights).max()
        <= 1 - BANK.epsilon + 1e-9
    )


def test_the_leaders_excess_is_shared_equally():
    reweigh(log_weights := np.array([-50.0, 0.0, -60.0]))
    np.testing.assert_allclose(np.exp(log_weights), [BANK.epsilon / 2, 1 - BANK.epsilon, BANK.epsilon / 2])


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
