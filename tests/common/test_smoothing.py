import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from sysid.common.smoothing import gaussian_sum, rate_of_change, smoothed


@given(st.integers(1, 80), st.integers(400, 12_000))
def test_the_gaussian_agrees_with_scipy(width, length):
    values = np.random.default_rng(length).normal(size=length)
    assert np.abs(gaussian_sum(values, width) - gaussian_filter1d(values, width, mode="constant")).max() < 1e-12


def test_smoothing_bridges_a_short_gap_and_not_a_long_one():
    values = np.full(300, 2.0)
    values[50:53] = values[100:200] = np.nan
    found = smoothed(values, 3)
    assert found[:100] == pytest.approx(2.0)
    assert np.isnan(found[120:180]).all()


def test_the_derivative_of_a_sextic_is_exact():
    t = 0.1 * np.arange(20)
    assert rate_of_change(t**6, 0.1)[3:-3] == pytest.approx(6 * t[3:-3] ** 5)


def test_a_line_keeps_its_slope_up_to_gaps_and_ends_in_every_column():
    lines = 0.1 * np.arange(30)[:, None] * np.array([2.0, -3.0])
    lines[12:15, 0] = np.nan
    known = np.isfinite(lines)
    assert rate_of_change(lines, 0.1)[known] == pytest.approx(np.broadcast_to([2.0, -3.0], lines.shape)[known])
