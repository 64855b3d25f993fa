import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import epikit as ek
from benchmarks.outbreak_estimates import DELAYS, TODAY, line_list
from epikit.outbreak.fit_delay import FAMILIES

SCIPY = {"gamma": stats.gamma, "lognormal": stats.lognorm, "weibull": stats.weibull_min}


@pytest.mark.download("mers-2015")
def test_mers_delays_are_those_of_an_independent_fit():
    cases = ek.datasets.mers_line_list()
    confirmed = ek.fit_delay(cases["onset"], cases["confirmed"], "2015-07-21")
    assert confirmed.params[["mean", "sd"]].round(2).tolist() == [4.84, 3.96]
    assert confirmed.records.tolist() == [171, 1, 0, 13]
    died = ek.fit_delay(cases["onset"], cases["died"], "2015-07-21")
    assert died.params[["mean", "sd"]].round(1).tolist() == [14.3, 11.4]
    with pytest.warns(ek.FitWarning, match="8 records set no upper limit"):
        early = ek.fit_delay(cases["onset"], cases["died"], "2015-06-10")
    assert np.isnan(early.params["mean"]) and early.conf_int().loc["mean", "high"] == np.inf


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [0.6, 2])
def test_whole_days_are_scipys_distribution_integrated(family, shape):
    theirs = SCIPY[family](shape, scale=3)
    ours = FAMILIES[family](theirs.mean(), theirs.std() / theirs.mean())
    expected = [theirs.mean(), theirs.std(), theirs.median()]
    assert [ours.mean, ours.sd, ours.median] == pytest.approx(expected, rel=1e-5)
    days = np.array([0.0, 1, 4, 20, 45])
    beyond = [[integrate.quad(theirs.sf, d, d + 1)[0] for d in days + shift] for shift in (-1, 0)]
    assert ours.exactly(days) == pytest.approx(np.subtract(*beyond), rel=1e-3, abs=0)
    assert ours.at_most(days) == pytest.approx(1 - np.array(beyond[1]), rel=1e-5)


def test_the_limits_and_aic_are_those_of_a_plain_likelihood():
    dates = line_list(np.random.default_rng(1), 0.07, 60, DELAYS["gamma"]).dropna()
    delay = (dates["later"] - dates["onset"]).dt.days.to_numpy()
    window = (TODAY - dates["onset"]).dt.days.to_numpy()
    hours = (np.arange(48)[:, None] + 0.5) / 48

    def cost(mean):
        def of(shape):
            days = np.array([delay, delay - 1, window])[:, None] + hours
            upto, before, seen = stats.gamma.cdf(days, shape, scale=mean / shape).mean(axis=1)
            return -np.log((upto - before) / seen).sum()

        return optimize.minimize_scalar(of, bounds=(0.5, 8)).fun

    fit = ek.fit_delay(dates["onset"], dates["later"], TODAY)
    best, low, high = map(cost, fit.summary().loc["mean"])
    assert [low - best, high - best] == pytest.approx([1.92, 1.92], abs=0.01)
    assert fit.params["aic"] == pytest.approx(4 + 2 * best, abs=0.02)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_finds_the_truth_during_growth(family):
    true = DELAYS[family]
    dates = line_list(np.random.default_rng(0), 0.15, 50_000, true)
    fit = ek.fit_delay(dates["onset"], dates["later"], TODAY, family)
    expected = [true.mean(), true.std(), true.median()]
    assert fit.params.iloc[:3].tolist() == pytest.approx(expected, rel=0.03)
    assert fit.delay.mean == pytest.approx(fit.params["mean"], rel=0.002) and not fit.warnings
    with pytest.warns(ek.FitWarning, match='add today="2024-02-25"'):
        naive = ek.fit_delay(dates["onset"], dates["later"], family=family)
    assert naive.params["mean"] < 0.85 * true.mean()
    other = "gamma" if family != "gamma" else "weibull"
    assert fit.params["aic"] < ek.fit_delay(*dates.T.values, TODAY, other).params["aic"]


def test_a_delay_of_hours_is_told_from_the_share_that_cross_midnight(dated):
    rng = np.random.default_rng(0)
    first = rng.uniform(0, 300, 20_000)
    fit = ek.fit_delay(dated(first), dated(first + rng.gamma(2, 0.2, 20_000)))
    assert fit.params["mean"] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("days", [0, 3, 400])
def test_equal_delays_give_that_delay(dated, family, days):
    fit = ek.fit_delay(dated(np.arange(40)), dated(np.arange(40) + days), family=family)
    assert fit.params["mean"] == pytest.approx(days, abs=0.05, rel=0.01)
    assert fit.delay.mean == pytest.approx(days, abs=0.05, rel=0.01)


def test_delays_that_fill_their_windows_have_no_upper_limit(dated):
    with pytest.warns(ek.FitWarning, match="no upper limit"):
        fit = ek.fit_delay(dated([0] * 10), dated(np.arange(10)), today="2024-01-10")
    assert fit.conf_int().loc["mean", "high"] == np.inf
    assert np.isnan(fit.params["mean"])
    with pytest.raises(ek.DataError, match="published study"):
        _ = fit.delay


def test_its_delay_goes_into_the_other_methods(daily):
    cases = ek.datasets.example_line_list()
    delay = ek.fit_delay(cases["onset"], cases["reported"], "2024-04-28").delay
    steady = daily(new_cases=[200] * 50, deaths=np.zeros(50))
    rt = ek.estimate_rt(steady, generation=ek.Delay(mean=5, sd=2), delay=delay).params["rt"]
    assert rt == pytest.approx(1, abs=0.02)
    assert ek.fatality_ratio(steady, delay).known.iloc[-1] == pytest.approx(200 * (50 - delay.mean))
    arrived = np.append(np.cumsum(delay.probabilities), np.ones(50))[:50][::-1]
    now = ek.nowcast(daily(new_cases=(2000 * arrived).round()), delay=delay)
    assert now.quantiles([0.5]).iloc[-3, 0] == pytest.approx(2000, rel=0.05)


def test_text_times_blanks_and_order_change_nothing(dated):
    first, second = dated(np.arange(9)), dated(np.arange(9) + [1, 4, 2, 6, 3, 3, 9, 2, 5])
    plain = ek.fit_delay(first, second).summary()
    text = [*first.dt.strftime("%Y-%m-%d"), "", None, "2024-01-01"][::-1]
    late = (second + pd.Timedelta(hours=23)).dt.tz_localize("Asia/Seoul")
    fit = ek.fit_delay(text, [*late, late[0], None, None][::-1])
    pd.testing.assert_frame_equal(fit.summary(), plain)
    assert "9 used, 2 with no second date, 1 with no first date." in fit.intervals


def test_a_mistyped_year_is_named(dated):
    delays = np.random.default_rng(0).gamma(3, 1.5, 300)
    delays[17] += 365
    with pytest.warns(ek.FitWarning, match=r"row 17 \(3\d\d days\)"):
        ek.fit_delay(dated(np.arange(300)), dated(np.arange(300) + delays))


def test_bad_records_are_named_by_their_labels(dated):
    first = dated(np.arange(6)).set_axis(list("abcdef"))
    second = dated([3, 0, 5, 1, 9, 7]).set_axis(first.index)
    faults = {
        r"before the first, .* in rows b \(-1 days\), d \(-2 days\)": (first, second),
        r"needs 5 records .* are 2: rows e \(5 days\), f": (first[4:], second[4:]),
        r"other text in row 1 \(03/01/2024\)": (["2024-01-01", "03/01/2024"], second[:2]),
        "these are numbers": (range(6), second),
        "have 6 and 5": (first, second[1:]),
        "the same order": (first, second[::-1]),
        "one column": (first.to_frame(), second),
        r"mistyped year in rows 0 \(1 January 1824\)": (["1824-01-01", "2024-01-01"], second[:2]),
        "there are 0": ([], []),
        "family must be": (first, first, None, "normal"),
        "today must be": (first, first, "01/02/2024"),
    }
    for message, arguments in faults.items():
        with pytest.raises(ek.DataError, match=message):
            ek.fit_delay(*arguments)


@pytest.mark.parametrize("family", FAMILIES)
def test_narrow_delays_get_the_intervals_of_a_normal_sample(dated, family):
    rng = np.random.default_rng(0)
    delays = 100 * rng.weibull(12, 100) if family == "weibull" else rng.normal(100, 5, 100)
    table = ek.fit_delay(dated(np.zeros(100)), dated(delays), family=family).summary()
    widths = (table["high"] - table["low"]) / (2 * 1.96 * delays.std() / 10)
    assert widths["mean"] == pytest.approx(1, rel=0.1) and 0.6 < widths["sd"] < 1


@pytest.mark.parametrize("delays", [[0] * 7 + [656], [0] * 6 + [1, 1], [0] * 5 + [10]])
@pytest.mark.parametrize("family", ["gamma", "weibull"])
def test_a_few_extreme_records_give_wide_limits(dated, delays, family):
    first = np.arange(len(delays))
    fit = ek.fit_delay(dated(first), dated(first + delays), "2026-01-01", family)
    low, high = fit.conf_int().loc["mean"]
    assert low < np.mean(delays) / 2 and high > 2 * np.mean(delays)


def test_text_with_summer_time_or_spaces_keeps_its_local_day(dated):
    first, second = dated(np.arange(85, 94)), dated(np.arange(85, 94) + [1, 4, 2, 6, 3, 3, 9, 2, 5])
    midnights = first.dt.tz_localize("Europe/Paris").astype(str)
    fit = ek.fit_delay(midnights, second.dt.strftime(" %Y-%m-%d "))
    pd.testing.assert_frame_equal(fit.summary(), ek.fit_delay(first, second).summary())


def test_months_and_weeks_are_not_taken_for_days(dated):
    first = np.arange(60)
    with pytest.raises(ek.DataError, match=r"other text in rows 0 \(2024-01\)"):
        ek.fit_delay(dated(first).dt.strftime("%Y-%m"), dated(first + 8))
    with pytest.raises(ek.DataError, match="These dates are weeks"):
        ek.fit_delay(dated(first // 7 * 7), dated((first + 8) // 7 * 7))
