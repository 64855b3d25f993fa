from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikit as ek
from benchmarks.rt import cori, errors, first_wave_intervals, ours
from benchmarks.rt_truths import OUTBREAKS, SHAPES, branching, late_reports, outbreak, seir
from epikit.surveillance.banded import Equations, Solution

GENERATION, DELAY = ek.Delay(mean=5, sd=2.5), ek.Delay(mean=7, sd=3.5)
estimate = partial(ek.estimate_rt, generation=GENERATION, delay=DELAY)

# Twelve weeks of growth at 3% a day, from a Monday, and the Rt that Lotka and Euler give it.
DAY = np.arange(84)
MEAN = 200 * np.exp(0.03 * DAY)
DAILY = np.random.default_rng(1).negative_binomial(200, 200 / (200 + MEAN)).astype(float)
WEEKLY = np.where(DAY % 7 == 6, DAILY.reshape(-1, 7).sum(axis=1).repeat(7), np.nan)
NO_WEEKENDS = np.where(DAY % 7 < 5, DAILY, 0)
NO_WEEKENDS[7::7] += (DAILY[5::7] + DAILY[6::7])[:-1]


def lotka_euler(delay, growth):
    return 1 / (delay.probabilities @ np.exp(-growth * np.arange(len(delay.probabilities))))


def table(new):
    return ek.case_table({"new_cases": np.array(new, dtype=float)}, start="2021-01-04")


def said(result):
    return " ".join(result.warnings)


def test_the_banded_solution_is_the_dense_one():
    rng, size, reach = np.random.default_rng(0), 30, 4
    columns = np.maximum(rng.integers(size, size=(200, 1)) - np.arange(reach + 1), 0)
    slopes, miss, variance = rng.normal(size=columns.shape), rng.normal(size=200), rng.random(200)
    jacobian = np.zeros((200, size))
    np.add.at(jacobian, (np.arange(200)[:, None], columns), slopes)
    covariance = np.linalg.inv(jacobian.T @ (jacobian / variance[:, None]))
    group = Equations(columns, slopes, miss, variance)
    solution = Solution([group], size, reach)
    assert solution.change == pytest.approx(covariance @ jacobian.T @ (miss / variance))
    assert solution.variance == pytest.approx(np.diag(covariance))
    assert solution.freedom(group).sum() == pytest.approx(200 - size)
    assert solution.log_determinant == pytest.approx(-np.linalg.slogdet(covariance)[1])


@pytest.mark.parametrize("weekly", [False, True])
def test_it_beats_cori_and_holds_the_truth(weekly):
    truths = [late_reports(shape, seed) for shape in SHAPES for seed in range(3)]
    error, held, *_ = errors(truths, partial(ours, weekly=weekly), 21).mean(axis=0)
    assert error < 0.42 * errors(truths, partial(cori, weekly=weekly), 21)[:, 0].mean()
    assert 0.9 < held < 0.995


def test_epidemics_of_other_kinds():
    truths = [seir(0), *(outbreak(name, 0) for name in OUTBREAKS)]
    error, held, *_ = np.nanmean(errors(truths, ours, 8), axis=0)
    assert error < 0.6 * np.nanmean(errors(truths, cori, 8)[:, 0]) and held > 0.9


@pytest.mark.parametrize("delayed", [False, True])
def test_superspreading_is_covered(delayed):
    truths = [branching(seed, k=0.15, delayed=delayed) for seed in range(24)]
    _, covered, width, _ = np.nanmean(errors(truths, ours, 8), axis=0)
    assert covered >= 0.85 and width < 0.5


def test_the_first_imported_cases_do_not_blur_the_thousands_after_them():
    infections = estimate(ek.read_cases(ek.datasets.example_file())).infections
    limits = infections[["low", "high"]].div(infections["estimate"], axis=0)
    assert limits.iloc[-22].between(1 / 2, 2).all()
    assert limits.iloc[-1].between(1 / 5, 5).all()  # few of today's infections are reported yet


@pytest.mark.slow
@pytest.mark.download("jhu-2020-05-09")
def test_real_first_waves_are_sharp():
    width, lower_limit = first_wave_intervals().to_numpy().T
    assert len(width) > 50 and np.median(width) <= 0.47 and lower_limit.min() > 1 / 4


def test_a_list_of_generation_times_widens_rt_but_not_growth():
    means = 3.6 + 0.7 * stats.norm.ppf((np.arange(20) + 0.5) / 20)
    delays = [ek.Delay(mean=mean, sd=2) for mean in means]
    result = estimate(table(100 * np.exp(0.12 * DAY[:42])), generation=delays, delay=None)
    truths = [lotka_euler(delays[0], 0.12), lotka_euler(delays[-1], 0.12)]
    assert result.rt[["low", "high"]].iloc[30].tolist() == pytest.approx(truths, abs=0.07)
    assert result.growth_rate.iloc[30].tolist() == pytest.approx([0.12] * 3, abs=0.02)


def test_generation_times_far_apart_agree_that_cases_grow():
    short, long = ek.Delay(mean=2, sd=1), ek.Delay(mean=12, sd=4)
    result = estimate(table(MEAN), generation=[short, long])
    _, low, high = result.rt.iloc[40]
    assert 1 < low < lotka_euler(short, 0.03) < lotka_euler(long, 0.03) < high
    assert result.chance_above_1.iloc[40] > 0.99
    pd.testing.assert_frame_equal(result.rt, estimate(table(MEAN), generation=(long, short)).rt)


def test_everything_is_dated_by_infection():
    rt, weights = np.where(np.arange(120) < 80, 1.4, 0.7), GENERATION.probabilities[1:]
    infections = np.full(120, 100.0)
    for t in range(20, 120):
        infections[t] = rt[t] * weights @ infections[t - 1 :: -1][: len(weights)]
    cases = table(np.convolve(infections, DELAY.probabilities)[50:120].round())
    result = estimate(cases)
    assert abs((result.rt["estimate"] < 1).argmax() - 30) <= 1
    found = result.infections["estimate"].to_numpy()
    assert np.median(np.abs(found / infections[50:] - 1)) < 0.02
    assert result.chance_above_1.iloc[10] > 0.99 and result.chance_above_1.iloc[45] < 0.01
    assert result.provisional.tolist() == [False] * 60 + [True] * 10  # 75% are in after 9 days
    undated = estimate(cases, delay=None)
    assert (undated.rt["estimate"] < 1).argmax() > 35
    assert "day of report" in undated.title and "No delay was given" in undated.intervals


def test_growth_and_doubling():
    result = estimate(table(MEAN))
    summary = result.summary()["estimate"]
    assert summary["growth_rate"] == pytest.approx(0.03, abs=0.001)
    assert summary["doubling_days"] == pytest.approx(np.log(2) / 0.03, rel=0.03)
    assert result.doubling_days.iloc[40].to_numpy()[[1, 0, 2]].tolist() == sorted(
        result.doubling_days.iloc[40]
    )
    assert result.fitted["new_cases"].to_numpy() == pytest.approx(MEAN, rel=0.01)


WEEKDAYS = np.where(DAY < 42, np.resize([1.4, 1.3, 1.2, 1.1, 1, 0.6, 0.4], 84), 1)
REPORTS = {
    "daily": (DAILY, ""),
    "weekly among blanks": (WEEKLY, ""),
    "weekly among zeros, cut in midweek": (np.nan_to_num(WEEKLY)[3:-3], ""),
    "a lost week": (np.where(DAY == 41, np.nan, WEEKLY), ""),
    "a late week": (np.where(DAY == 41, np.nan, WEEKLY + (DAY == 48) * WEEKLY[41]), ""),
    "daily, then weekly": (np.where(DAY < 42, DAILY, np.nan_to_num(WEEKLY)), ""),
    "weekly, then daily": (np.where(DAY < 42, WEEKLY, DAILY), ""),
    "weekends reported on Monday": (NO_WEEKENDS[5:], ""),
    "weekends blank": (np.where(NO_WEEKENDS > 0, NO_WEEKENDS, np.nan)[7:], ""),
    "weekends lost": (DAILY * (DAY % 7 < 5), ""),
    "a weekday pattern that ends": ((DAILY * WEEKDAYS).round(), ""),
    "a gap": (np.where(abs(DAY - 40) < 7, np.nan, DAILY), ""),
    "a backlog": (DAILY * np.where(DAY == 50, 8, 1), "backlog"),
    "a backlog today": (DAILY * np.where(DAY == 83, 4, 1), "has missed it"),
    "a holiday": (DAILY * np.where(DAY == 50, 0.25, 1), "holiday"),
    "a correction": (np.where(DAY == 50, -3000, DAILY), "negative"),
}


@pytest.mark.parametrize("name", REPORTS)
def test_reports_as_they_come(name):
    new, warning = REPORTS[name]
    result, truth = estimate(table(new)), lotka_euler(GENERATION, 0.03)
    assert result.rt["estimate"].to_numpy() == pytest.approx(truth, abs=0.06)
    assert ((result.rt["low"] < truth) & (truth < result.rt["high"])).all()
    assert warning in said(result) and bool(warning) == bool(result.warnings)


def test_spread_days_are_not_new_evidence():
    weekly = estimate(table(WEEKLY)).rt
    flat = table(WEEKLY[6::7].repeat(7) / 7)
    for spread in ek.repair_cases(table(WEEKLY)), flat:
        result = estimate(spread)
        np.testing.assert_allclose(result.rt, weekly, rtol=1e-3)
        assert (result.forecast(7).path["new_cases"] > 0).all()


@pytest.mark.parametrize(
    ("new", "delay", "doubt"),
    [
        ([1000] * 60 + [850, 650, 550], DELAY, "fall away"),
        ([100] * 30 + [0] * 30, DELAY, "not yet reported"),
        ([0] * 10 + [2, 15, 60, 35, 12, 4, 1] + [0] * 10, DELAY, "bursts"),
        ([0] * 30 + [500] * 30, None, "Few diseases do"),
        ([1, np.nan, np.nan, 2, np.nan, 1, 1, np.nan] * 5, None, "put in the zeros"),
        ([1.3, 2.7, 2.1] * 10, None, "not whole numbers"),
        (5000 + 100 * DAY, DELAY, "running totals"),
        ([100] * 60 + [130, 190, 280, 400], DELAY, "Rt rises"),
        (DAILY[:10], None, "under two weeks"),
    ],
)
def test_doubts(new, delay, doubt):
    with pytest.warns(ek.FitWarning) as caught:
        estimate(table(new), delay=delay)
    assert any(doubt in str(warning.message) for warning in caught)


@pytest.mark.parametrize("new", [DAILY, WEEKLY, NO_WEEKENDS[:-2], REPORTS["a gap"][0]])
def test_the_forecast_carries_growth_on(new):
    truth = 200 * np.exp(0.03 * np.arange(len(new), len(new) + 14)).sum()
    low, middle, high = estimate(table(new)).forecast(14).quantiles("added").iloc[-1]
    assert low < truth < high and middle == pytest.approx(truth, rel=0.25)


def test_one_cluster_is_not_forecast_to_explode():
    cases = table([1] * 40 + [27])  # if it is no more than a cluster, 14 follow
    weeks = estimate(cases, delay=None).forecast(14).totals(7)
    assert weeks.equals(ek.forecast_cases(cases, 14).totals(7)) and weeks[0.5].sum() < 150


def test_less_superspreading_narrows_rt_as_its_variance_says():
    """Among 5 cases a day, a day's infections have the variance 1 + 1 / k times their mean."""

    def width(k):
        rt = estimate(table([5] * 60), delay=None, k=k).rt.iloc[30]
        return np.log(rt["high"] / rt["low"])

    assert width(np.inf) < width(0.6) < width(0.1)
    assert 1.3 < width(0.1) / width(np.inf) < np.sqrt(11)


def test_an_unused_column_of_imports_and_quarterly_reports_are_named():
    assert "was not used" in said(estimate(table(DAILY).assign(imported=100)))
    with pytest.raises(ek.DataError, match="days apart"):
        estimate(table(([np.nan] * 90 + [900]) * 8))


def test_many_regions():
    daily = pd.DataFrame(
        {"up": MEAN, "weekly": WEEKLY, "down": MEAN[::-1], "none": 0, "blank": np.nan, "port": 50},
        table(MEAN).index,
    )
    options = {"delay": None, "imported": daily[["port"]] * 0.6, "progress": False}
    with pytest.warns(ek.FitWarning, match="'blank' could not be fitted"):
        regions = estimate(daily, **options)
    status = regions.status()
    assert status["status"].to_dict() == {
        **dict.fromkeys(["up", "weekly"], "above 1"),
        **dict.fromkeys(["down", "port"], "below 1"),
        "none": "too few cases",
        "blank": "failed",
    }
    assert status.loc["port", "estimate"] == pytest.approx(0.4, abs=0.01)
    assert status.loc["weekly", "cases"] == WEEKLY[-1]
    pd.testing.assert_frame_equal(regions["weekly"].rt, estimate(table(WEEKLY), delay=None).rt)
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(
            estimate(daily, executor=pool, **options).weeks, regions.weeks
        )
    assert regions.plot().get_title() == "Weekly Rt" and "above 1: 2" in repr(regions)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"generation": 5}, "must be a Delay"),
        ({"generation": [0, 0.5, 0.5]}, "must be a Delay"),
        ({"generation": []}, "a list of 0"),
        ({"generation": [GENERATION] * 51}, "up to 50"),
        ({"k": 0}, "k must be"),
        ({"delay": [0, 1]}, "must be a Delay"),
        ({"delay": ek.Delay(mean=100, sd=90)}, "in days"),
        ({"imported": [1, 2]}, "Series with dates"),
        ({"imported": pd.Series(1, pd.date_range("1999", periods=9))}, "has no day"),
        ({"imported": table(-DAILY)["new_cases"]}, "none below 0"),
        ({"imported": table(2 * DAILY)["new_cases"]}, "must include the imported"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ek.DataError, match=cause):
        estimate(table(DAILY), **arguments)


@pytest.mark.parametrize("last", [3000, 7000, 9500])
@pytest.mark.parametrize("delay", [None, ek.Delay(mean=7, sd=3.5)])
def test_one_odd_last_report_is_not_taken_for_a_turn(last, delay):
    new = np.random.default_rng(1).poisson(5000, 120)
    new[-1] = last
    result = ek.estimate_rt(table(new), generation=GENERATION, delay=delay)
    assert any("the latest Rt has missed it" in warning for warning in result.warnings)
    assert result.rt["estimate"].iloc[-1] == pytest.approx(1, abs=0.05)
