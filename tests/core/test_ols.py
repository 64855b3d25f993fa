import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import WLS

from epikit.core import ols


def test_the_difference_equations_give_back_their_r0_and_ratios_in_every_window():
    alpha, beta, gamma = 0.3, 0.09, 0.01  # the paper's letters
    active = 50 * (1 + alpha - beta - gamma) ** np.arange(30)
    person_days = np.append(0, np.cumsum(active[:-1]))
    data = ols.cumulative_differences(active, 7 + beta * person_days, gamma * person_days)
    windows = ols.expanding_windows(ols.r0, data)
    assert windows.shape == (30, 3) and np.isnan(windows[:3]).all()
    assert windows[3:] == pytest.approx(alpha / (beta + gamma))
    assert ols.ratio(data, "deaths")[0] == pytest.approx(gamma / (alpha - beta - gamma))


def test_the_slope_and_its_interval_are_the_textbooks():
    x = np.arange(1.0, 21)
    y = 2 * x + np.random.default_rng(0).normal(size=20)
    slope = x @ y / (x @ x)
    half = stats.t.ppf(0.995, 19) * np.sqrt(np.sum((y - slope * x) ** 2) / 19 / (x @ x))
    assert ols.slope(x, y, 0.99, "ols", x) == pytest.approx((slope, slope - half, slope + half))


def test_the_count_interval_is_the_exact_binomial_one_as_odds():
    low, high = stats.binomtest(60, 85).proportion_ci(0.9, "exact")
    expected = 60 / 25, low / (1 - low), high / (1 - high)
    assert ols.r0_from_counts(60, 25, 0.9) == pytest.approx(expected)


def test_the_sandwich_is_statsmodels_hc3_on_the_single_days():
    rng = np.random.default_rng(0)
    removals, infections = rng.poisson([[20], [40]], (2, 30))
    x, y = removals.cumsum(), infections.cumsum()
    weights = x[::-1].cumsum()[::-1] / removals
    days = WLS(infections, removals, weights).fit(cov_type="HC3")
    factor = np.exp(stats.t.ppf(0.95, 29) * days.bse[0] / days.params[0])
    expected = days.params[0] * np.array([1, 1 / factor, factor])
    assert ols.slope(x, y, 0.9, "sandwich", np.arange(30)) == pytest.approx(expected)


@pytest.mark.parametrize(("x", "y"), [([0, 0, 0, 4], [1, 3, 4, 9]), ([1, 2, 4, 7], [0, 0, 0, 0])])
def test_scatter_that_cannot_be_seen_gives_no_limits(x, y):
    estimate, *limits = ols.slope(np.array(x), np.array(y), 0.95, "sandwich", np.arange(4))
    assert np.isfinite(estimate) and np.isnan(limits).all()


def test_the_f_test_by_hand_and_without_events():
    periods = np.array([[30, 10], [0, 0], [10, 30]])  # χ² = 20
    reports = np.repeat([[3, 1], [1, 3]], 10, axis=0)
    assert ols.constant_r0_p_value(periods, reports) == pytest.approx(stats.f.sf(20, 1, 19))
    no_infections = np.array([[0, 5], [0, 9]])
    assert ols.constant_r0_p_value(no_infections, no_infections) == 1
