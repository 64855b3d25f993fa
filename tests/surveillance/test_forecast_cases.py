from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit.surveillance.damped_trend import signals, usual_course
from scripts.score_forecaster import backtests, split, split_influenza

GROWING = np.round(100 * 1.2 ** np.arange(20))


def weekly(counts):
    saturdays = pd.date_range("2023-01-07", periods=len(counts), freq="7D")
    return ek.case_table(pd.DataFrame({"new_cases": counts}, saturdays))


def table(new):
    return ek.case_table({"new_cases": new}, start="2021-01-01")


@pytest.mark.slow
def test_the_target_on_held_out_countries_and_months():
    methods, parts = {"ours": ek.forecast_cases}, []
    for name, (cases, origins) in split(tuning=False).items():
        parts.append(
            ek.backtest(cases, methods, origins=origins[::3], progress=False).assign(region=name)
        )
    ours = ek.league_table(pd.concat(parts)).loc["ours"]
    assert ours["log_wis"] <= 0.80
    assert 0.90 <= ours["covered_95"] <= 0.98
    assert ours["failed"] == 0


@pytest.mark.slow
@pytest.mark.download("flusight")
def test_held_out_influenza_beats_persistence_and_is_covered():
    places = split_influenza(tuning=False).items()
    sample = {name: (cases, days[n % 8 :: 8]) for n, (name, (cases, days)) in enumerate(places)}
    ours = ek.league_table(backtests(sample, {"ours": ek.forecast_cases}, (7, 14))).loc["ours"]
    assert ours["log_wis"] <= 0.85  # the aim of 0.80, and room for the chance in so few origins
    assert 0.90 <= ours["covered_95"] <= 0.98
    assert ours["failed"] == 0


@pytest.mark.parametrize(
    "week",
    [[1200, 1100, 1000, 1000, 900, 400, 300], [7000, 0, 0, 0, 0, 0, 0], [9, 9, 9, 9, 9, 0, 0]],
)
@pytest.mark.parametrize("days", [70, 73])
def test_a_weekday_pattern_is_carried_on(week, days):
    new = np.resize(week, days + 14)
    path = ek.forecast_cases(table(new[:days]), 14).path["new_cases"]
    assert np.abs(path - new[days:]).max() < 0.1 * max(week)


def test_a_trend_goes_on_but_is_damped():
    new = 100 * np.exp(0.05 * np.arange(74))
    total = ek.forecast_cases(table(new[:60]), 14).path["new_cases"].sum()
    assert 2 * new[53:60].sum() < total < new[60:].sum()


def test_signals_use_no_later_day():
    new = np.random.default_rng(0).poisson(3, 100) * np.resize([5, 0, 1], 100)
    assert np.allclose(np.array(signals(new))[:, :44], signals(new[:50]))


@pytest.mark.parametrize("seed", range(20))
def test_messy_series_give_ordered_finite_quantiles(seed):
    rng = np.random.default_rng(seed)
    new = rng.lognormal(rng.uniform(0, 9), rng.uniform(0, 2), rng.integers(14, 90)).round()
    new *= rng.choice([1, 0, -1], len(new), p=[0.6, 0.37, 0.03])
    cases = table(new)
    q = ek.forecast_cases(cases, rng.integers(1, 60)).quantiles("confirmed").to_numpy()
    assert np.isfinite(q).all()
    assert q.min() >= cases["confirmed"].iloc[-1]
    assert (np.diff(q, axis=0) >= -1e-9).all() and (np.diff(q, axis=1) >= 0).all()


def test_single_days_have_limits_of_a_days_size():
    seen = ek.datasets.jhu("Mexico", "2023-02-18").loc[:"2021-10-31"]  # some days have no report
    highest = ek.forecast_cases(seen, 7).quantiles("new_cases", [0.975])
    assert highest.max(axis=None) < 2 * seen["new_cases"].iloc[-14:].max()


def test_single_days_are_covered():
    rng, held = np.random.default_rng(0), []
    means = np.resize([600, 550, 500, 500, 450, 250, 100], 63)
    for _ in range(30):
        new = rng.negative_binomial(10, 10 / (10 + means))
        low, _, high = ek.forecast_cases(table(new[:56]), 7).quantiles("new_cases").T.to_numpy()
        held.append((low <= new[56:]) & (new[56:] <= high))
    assert 0.92 <= np.mean(held) < 1


def test_a_long_low_tail_stays_within_a_few_tens():
    cases = ek.read_cases(Path(__file__).with_name("long_low_tail.csv"))  # invented: 2 to 8 a week
    low, _, high = ek.forecast_cases(cases, 14).totals(7).iloc[1]
    assert low < 3 and 12 < high < 40


@pytest.mark.parametrize("a_week", [2, 6, 30])
def test_few_cases_a_day_are_covered_by_limits_of_their_own_size(a_week):
    series = np.random.default_rng(0).poisson(a_week / 7, (40, 84))
    second_weeks = [ek.forecast_cases(table(new[:70]), 14).totals(7).iloc[1] for new in series]
    (low, _, high), truth = np.transpose(second_weeks), series[:, 77:].sum(axis=1)
    assert ((low <= truth) & (truth <= high)).mean() >= 0.9
    assert np.median(high) < 20 + 3 * a_week


def test_cases_that_come_in_clusters_are_less_certain():
    steady, clustered = np.ones(70), np.resize([0, 0, 5, 0, 0, 0, 0, 0, 5, 0], 70)
    highs = [ek.forecast_cases(table(new), 7).totals(7).iloc[0, 2] for new in (steady, clustered)]
    assert highs[1] > 1.5 * highs[0]


def test_a_longer_forecast_begins_with_the_shorter_one():
    for cases in ek.datasets.pakistan(), weekly(GROWING):
        short, long = (ek.forecast_cases(cases, days).quantiles() for days in (10, 28))
        assert np.allclose(short, long.iloc[:10])


def test_steady_weeks_stay_steady_and_grow_less_certain():
    weeks = ek.forecast_cases(weekly([1000] * 20), 28).totals(7)
    assert list(weeks.index) == list(pd.date_range("2023-05-27", periods=4, freq="7D"))
    assert np.allclose(weeks[0.5], 1000, rtol=0.03)
    assert (weeks[0.975] - weeks[0.025]).is_monotonic_increasing


def test_weekly_growth_goes_on_but_is_damped():
    weeks = ek.forecast_cases(weekly(GROWING[:16]), 28).totals(7)
    assert weeks[0.5].between(GROWING[15], GROWING[16:]).all()
    assert (weeks[0.975] > GROWING[16:]).all()


@pytest.mark.filterwarnings("ignore::epikit.FitWarning")
def test_each_form_of_weekly_reports_gives_the_same_weeks():
    blanks = weekly(GROWING)
    spread = ek.repair_cases(blanks)
    divided = blanks[["new_cases"]].reindex(spread.index).bfill() / 7
    forms = [blanks.dropna(), blanks[["new_cases"]].fillna(0), divided, spread]
    expected = ek.forecast_cases(blanks, 14).totals(7)
    for form in forms:
        assert np.allclose(ek.forecast_cases(form, 14).totals(7), expected)
    with pytest.warns(ek.FitWarning, match="draws on a later report"):
        ek.forecast_cases(forms[-1].iloc[:-3], 14)


def test_a_table_cut_between_reports_is_forecast_from_the_last():
    forecast = ek.forecast_cases(weekly(GROWING).iloc[:-3], 7)
    assert forecast.totals(7).equals(ek.forecast_cases(weekly(GROWING[:-1]), 7).totals(7))


@pytest.mark.parametrize(
    "ending", [[np.nan, 1000], [np.nan, 2000], [0, 2000], [0], [-50], [np.nan]]
)
def test_a_missing_week_is_neither_a_fall_nor_a_leap(ending):
    with pytest.warns(ek.FitWarning, match="taken as missing|no report after"):
        weeks = ek.forecast_cases(weekly([1000] * 20 + ending), 14).totals(7)
    assert np.allclose(weeks[0.5], 1000, rtol=0.03)


def test_a_last_week_that_may_be_incomplete_is_pointed_out():
    with pytest.warns(ek.FitWarning, match="fall away, to 30%"):
        ek.forecast_cases(weekly([1000] * 20 + [300]), 7)


@pytest.mark.parametrize("mean", [0.3, 4])
def test_small_counts_beat_persistence_and_are_covered(mean):
    cases = weekly(np.random.default_rng(0).poisson(mean, 70))
    scores = ek.backtest(cases, ek.forecast_cases, origins=cases.index[70:-14:14], progress=False)
    ours = ek.league_table(scores).loc["forecast_cases"]
    assert ours["log_wis"] < 1 and ours["covered_95"] >= 0.9


def test_earlier_years_foretell_the_start_of_a_season():
    year = np.round(100 * np.exp(np.interp(np.arange(52), [26, 36, 46], [0, 3, 0])))
    counts = np.tile(year, 4)[: 3 * 52 + 27]  # flat for half a year, and about to rise
    with_years, without = (
        ek.forecast_cases(weekly(known), 28).totals(7)[0.5] for known in (counts, counts[-27:])
    )
    assert np.allclose(without, 100, rtol=0.05)
    assert with_years.between(without.to_numpy() * 1.05, year[27:31]).all()  # part of the rise


def test_the_usual_course_uses_no_later_week():
    counts = np.random.default_rng(0).poisson(20, 150).astype(float)
    whole, part = usual_course(counts, 4), usual_course(counts[:120], 4)
    assert np.allclose(np.array(whole)[:, :121], np.array(part)[:, :121])
    assert np.allclose(whole.growth[:124], part.growth) and np.allclose(
        whole.level[:124], part.level
    )


def test_what_weekly_reports_cannot_give_is_refused():
    reports = weekly(GROWING)[["new_cases"]].dropna()
    early = reports.rename(index={reports.index[-1]: pd.Timestamp("2023-05-17")})
    for cases, days, cause in [
        (reports, 29, "at most 28 days"),
        (early, 7, "no whole week's count. End the table on 13 May"),
        (reports.iloc[::2], 7, "every 14 days"),
        (reports.replace(100, np.inf), 7, "infinite"),
    ]:
        with pytest.raises(ek.DataError, match=cause):
            ek.forecast_cases(cases, days)


def test_a_population_slows_the_forecast_and_is_never_passed():
    cases = ek.case_table({"new_cases": np.round(1.2 ** np.arange(33))}, start="2024-01-01")
    free, held = (ek.forecast_cases(cases, 14, population=n) for n in (None, 3000))
    assert free.path["confirmed"].iloc[-1] > 3000
    assert held.quantiles("confirmed", [0.999]).iat[-1, 0] <= 3000 >= held.path["confirmed"].max()
    left, (unchecked, _), (first, second) = (
        3000 - cases["confirmed"].iloc[-1],
        free.totals(7)[0.5],
        held.totals(7)[0.5],
    )
    assert first == pytest.approx(left * (1 - np.exp(-unchecked / left))) and second < first
    cases.attrs["population"] = 3000
    assert ek.forecast_cases(cases, 14).path.equals(held.path)
    with pytest.raises(ek.DataError, match="below the case count"):
        ek.forecast_cases(cases, 14, population=100)


def test_the_path_and_the_table_of_weeks_agree():
    forecast = ek.forecast_cases(ek.datasets.pakistan(), 28)
    weeks = forecast.path["new_cases"].to_numpy().reshape(4, 7).sum(axis=1)
    assert weeks == pytest.approx(forecast.totals(7)[0.5].to_numpy())
