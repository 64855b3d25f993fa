import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikit as ek
from benchmarks.outbreak_estimates import chains, reports


@pytest.mark.download("mers-2015")
def test_mers_grew_as_an_independent_fit_found():
    onsets = ek.datasets.mers_line_list()["onset"].value_counts().sort_index()
    cases = onsets.asfreq("D", fill_value=0).loc[:"2015-06-01"].to_frame("new_cases")
    fit = ek.growth_rate(cases)
    assert fit.summary().loc["growth_rate"].round(3).tolist() == [0.178, 0.097, 0.260]
    assert fit.warnings == []
    with_generation = ek.growth_rate(cases, ek.Delay(mean=14.5, sd=5.2))
    assert with_generation.conf_int().loc["growth_rate", "high"] > 0.2595


@pytest.mark.parametrize("rate", [0.1, -0.06])
def test_exact_growth_gives_the_closed_forms(daily, rate):
    cases = daily(new_cases=(1e5 * np.exp(rate * np.arange(20))).round())
    fixed = ek.growth_rate(cases, ek.Delay(mean=6, sd=0)).params
    assert fixed.tolist() == pytest.approx([rate, np.log(2) / rate, np.exp(6 * rate)], rel=1e-4)
    gamma = ek.growth_rate(cases, ek.Delay(mean=6, sd=3)).params["rt"]
    assert gamma == pytest.approx((1 + rate * 1.5) ** 4, rel=0.002)


def test_equal_counts_give_the_poisson_interval(daily):
    """With reports of equal mean m, the slope's variance is 1 / (m Σ t²)."""
    high = ek.growth_rate(daily(new_cases=[50] * 9)).conf_int().loc["growth_rate", "high"]
    assert high == pytest.approx(stats.t.ppf(0.975, 7) / np.sqrt(50 * 60), rel=1e-4)


@pytest.mark.parametrize("ends", [range(6, 56, 7), [2, 6, 9, 13, 16, 20, 23, 27, 30, 34]])
def test_longer_reports_give_the_daily_rate(ends):
    total = pd.Series(1e4 * np.exp(0.12 * np.arange(56)), pd.date_range("2024-01-01", periods=56))
    cases = total.cumsum().round().iloc[list(ends)].to_frame("confirmed")
    assert ek.growth_rate(cases).params["growth_rate"] == pytest.approx(0.12, rel=0.005)


@pytest.mark.parametrize("first", range(7))
def test_weekend_dips_do_not_tilt_it(daily, first):
    days = np.arange(first, first + 16)
    week = np.array([1.2, 1.2, 1.2, 1.2, 1.2, 0.6, 0.4])
    fit = ek.growth_rate(daily(new_cases=(2000 * 1.03**days * week[days % 7]).round()))
    assert fit.params["growth_rate"] == pytest.approx(np.log(1.03), abs=2e-4)


def test_missing_days_and_corrections_are_skipped(daily):
    new = (1000 * 1.1 ** np.arange(12)).round()
    new[[3, 7]] = np.nan, -40
    assert ek.growth_rate(daily(new_cases=new)).params["growth_rate"] == pytest.approx(0.0953, 0.01)


def test_a_long_outbreak_strays_as_a_random_walk():
    """A chance case raises all later days by 1/T of itself, which gives 6 / (5 n m T²)."""
    cases = ek.case_table({"new_cases": [400] * 700}, start="2020-01-01")
    error = np.sqrt(6 / (5 * 700 * 400 * 5**2))
    for k, factor in (None, 1), (0.5, np.sqrt(1 + 1 / 0.5)):
        high = ek.growth_rate(cases, k=k).conf_int().loc["growth_rate", "high"]
        assert high == pytest.approx(1.96 * factor * error, rel=0.02)


@pytest.mark.parametrize(
    ("trial", "options"), [(reports, ["daily"]), (chains, [0.5]), (chains, [None, False])]
)
def test_intervals_cover(trial, options):
    covered = 0
    for seed in range(30):
        fit, truth = trial(np.random.default_rng(seed), 0.07 if seed % 2 else -0.05, *options)
        low, high = fit.conf_int().loc["growth_rate"]
        covered += low < truth["growth_rate"] < high
        assert high - low < 0.15
    assert covered >= 26


def test_a_flat_curve_has_no_limits_to_its_doubling_time(daily):
    fit = ek.growth_rate(daily(new_cases=[20, 25, 18, 22, 21, 19, 24]))
    assert fit.conf_int().loc["doubling_days"].isna().all()


def test_a_whole_wave_is_not_one_rate(daily):
    wave = (500 * stats.norm.pdf(np.arange(50), 25, 10) * 25).round()
    with pytest.warns(ek.FitWarning, match="growth rate falls during these days"):
        ek.growth_rate(daily(new_cases=wave))


def test_incomplete_last_days_are_warned_of(daily):
    new = 200 * 1.03 ** np.arange(42) * np.append(np.ones(38), [0.7, 0.5, 0.3, 0.1])
    with pytest.warns(ek.FitWarning, match="nowcast"):
        ek.growth_rate(daily(new_cases=new.round()))


@pytest.mark.parametrize("new", [[5, 9], [0, 0, 0, 40], [1, 0, 1, 1], [0] * 9, [np.nan] * 5])
def test_too_few_cases_are_refused(daily, new):
    with pytest.raises(ek.DataError, match="From 1 January 2024 .* longer window"):
        ek.growth_rate(daily(new_cases=new))


def test_bad_arguments_are_refused(daily):
    cases = daily(new_cases=[5, 9, 14, 30])
    with pytest.raises(ek.DataError, match="must be a Delay"):
        ek.growth_rate(cases, 5)
    with pytest.raises(ek.DataError, match="k must be a number"):
        ek.growth_rate(cases, ek.Delay(mean=5, sd=2), k=0)


def test_any_sparse_counts_give_an_ordered_interval_or_a_refusal(daily):
    rng = np.random.default_rng(0)
    for _ in range(30):
        new = rng.negative_binomial(0.2, rng.choice([0.2, 0.001]), rng.integers(3, 30))
        try:
            fit = ek.growth_rate(daily(new_cases=new), ek.Delay(mean=5, sd=2))
        except ek.DataError:
            assert np.count_nonzero(new) < 3 or new.sum() < 5, new
        else:
            estimate, low, high = fit.summary().loc["growth_rate"]
            assert low < estimate < high, new
