import numpy as np
import pandas as pd
import pytest

import epikit as ek
from benchmarks.late_truths import KINDS, TRENDS, late_cases
from epikit.surveillance.scores import LEVELS, weighted_interval_score

DATES = pd.date_range("2024-01-01", periods=84)  # from a Monday to a Sunday


def exact(shares, totals=10_000, dates=DATES, moved=lambda report: report, today=None):
    """Return a triangle without noise. `moved` gives the day on which a report really comes."""
    events = dates.repeat(len(shares))
    reports = events + np.tile(np.arange(len(shares)), len(dates)) * (dates[1] - dates[0])
    counts = np.outer(np.broadcast_to(totals, len(dates)), shares).ravel()
    return ek.triangle(events, reports.map(moved), counts, today or dates[-1])


def medians(now):
    return now.quantiles([0.5])[0.5].to_numpy()


@pytest.mark.parametrize("step", ["1D", "7D"])
@pytest.mark.parametrize(
    "shares", [[0.4, 0.3, 0.2, 0.1], [0, 0, 0.5, 0.5], [0.9, 0.4, -0.2, -0.1], [1.0]]
)
def test_exact_shares_give_the_totals_back(shares, step):
    totals = 10_000 * 1.02 ** np.arange(84)
    triangle = exact(shares, totals, pd.date_range("2024-01-01", periods=84, freq=step))
    before = triangle.copy()
    now = ek.nowcast(triangle)
    assert medians(now) == pytest.approx(totals, rel=0.02)
    assert now.share.to_numpy()[::-1][: len(shares)] == pytest.approx(np.cumsum(shares), abs=1e-3)
    stops_short = len(shares) > 1 and shares[-1] > 0
    assert ["still brings" in w for w in now.warnings] == [True] * stops_short
    assert triangle.equals(before)


@pytest.mark.parametrize("today", DATES[-7:])
def test_weekends_with_fewer_cases_and_no_reports(today):
    totals = np.where(DATES.day_of_week < 5, 10_000, 6000)
    triangle = exact([0.4, 0.3, 0.3], totals, moved=pd.offsets.BDay().rollforward, today=today)
    assert medians(ek.nowcast(triangle)) == pytest.approx(totals[: len(triangle)], rel=0.05)


def test_a_report_that_is_missing_today_is_late_and_not_empty():
    triangle = exact([0.4, 0.3, 0.3], moved=lambda d: d + pd.Timedelta(days=int(d == DATES[-1])))
    with pytest.warns(ek.FitWarning, match="No whole report came after 23 March"):
        assert medians(ek.nowcast(triangle)) == pytest.approx(10_000, rel=0.02)


@pytest.mark.parametrize("missed", DATES[[-2, -8, -9]])
def test_an_earlier_missed_report_does_not_bend_the_shares(missed):
    triangle = exact([0.4, 0.3, 0.3], moved=lambda d: d + pd.Timedelta(days=int(d == missed)))
    assert medians(ek.nowcast(triangle)) == pytest.approx(10_000, rel=0.01)


def test_counts_scaled_up_from_a_sample_are_as_uncertain_as_the_sample():
    unknown = 0 * exact([0.25] * 4)
    sample = unknown + np.random.default_rng(0).poisson([20, 8, 2, 1], unknown.shape)
    scaled = ek.nowcast(80 * sample).quantiles().to_numpy()
    assert scaled == pytest.approx(80 * ek.nowcast(sample).quantiles().to_numpy())


def test_a_sudden_rise_is_believed():
    totals = np.append(np.full(83, 50), 1000)
    assert medians(ek.nowcast(exact([0.3, 0.4, 0.3], totals)))[-1] == pytest.approx(1000, rel=0.1)


def test_intervals_cover_simulated_totals():
    covered = []
    for kind, trend, seed in np.ndindex(len(KINDS), len(TRENDS), 3):
        truth = late_cases(KINDS[kind], list(TRENDS)[trend], 500 + seed)
        now = ek.nowcast(truth.triangle)
        for days in (1, 7):
            low, high = now.quantiles([0.025, 0.975], days).iloc[-1]
            covered.append(low <= truth.final[150 - days : 150].sum() <= high)
    assert np.mean(covered) >= 0.9


@pytest.mark.download("respinow")
def test_german_admissions_are_corrected():
    whole = ek.datasets.german_triangle()
    assert whole.iloc[0, [0, 6]].tolist() == [21296, -111] and whole.iloc[-1].count() == 1
    final, rows = whole.sum(axis=1), []
    for today in whole.index[100:-10:3]:
        now = ek.nowcast(ek.datasets.german_triangle(today))
        limits = now.quantiles(LEVELS).to_numpy()[-3:]
        truth, so_far = final[:today].to_numpy()[-3:], now.reported.to_numpy()[-3:]
        covered = (limits[:, 1] <= truth) & (truth <= limits[:, -2])
        rows.append([weighted_interval_score(limits, truth), np.abs(truth - so_far), covered])
    ours, uncorrected, coverage = np.mean(rows, axis=(0, 2))
    assert ours < uncorrected / 2 and 0.9 <= coverage <= 0.98


@pytest.mark.parametrize("weekly", [False, True])
def test_a_known_delay_stands_in_for_the_triangle(weekly):
    delay, totals = ek.Delay(mean=4, sd=3.2), pd.Series(1000 * 1.028 ** np.arange(84), DATES)
    known = totals * np.append(delay.probabilities, np.zeros(84)).cumsum()[83::-1]
    if weekly:
        known, totals = known.resample("W").sum(), totals.resample("W").sum()
    now = ek.nowcast(known.to_frame("new_cases"), delay=delay)
    assert medians(now) == pytest.approx(totals.to_numpy(), rel=0.03)


def test_totals_add_up_draws_and_not_quantiles():
    now = ek.nowcast(late_cases("steady", "flat", 1).triangle)
    days, week = now.quantiles([0.025, 0.975]), now.quantiles([0.025, 0.975], days=7)
    assert week.iloc[:6].isna().all(axis=None) and week.iat[6, 0] == now.reported.iloc[:7].sum()
    low, high = days.iloc[-7:].sum()
    assert low < week.iat[-1, 0] < week.iat[-1, 1] < high
    assert "reported" in repr(now) and now.plot().get_ylabel().startswith("Cases a day")


def test_columns_may_be_named_as_in_a_file():
    triangle = exact([0.7, 0.2, 0.1], dates=pd.date_range("2024-01-07", periods=20, freq="W"))
    named = triangle.set_axis(["value_0w", "value_1w", "value_2w"], axis=1).iloc[::-1]
    assert ek.nowcast(named).quantiles().equals(ek.nowcast(triangle).quantiles())
    with pytest.raises(ek.DataError, match="weekly"):
        ek.nowcast(triangle).quantiles(days=10)


def test_a_short_triangle_and_blank_reports_are_warned_of():
    triangle = exact([0.4, 0.3, 0.1, 0.1, 0.1])
    with pytest.warns(ek.FitWarning, match="short for its delays"):
        ek.nowcast(triangle.iloc[-10:])
    triangle.iloc[40, 1] = np.nan
    with pytest.warns(ek.FitWarning, match="1 blank cell"):
        ek.nowcast(triangle)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.to_numpy(), "is a DataFrame"),
        (lambda t: ek.datasets.pakistan(), "add delay="),
        (lambda t: t.reset_index(drop=True), "must be dates"),
        (lambda t: pd.concat([t, t]), "one row for each date"),
        (lambda t: t * 0, "no cases"),
        (lambda t: t.iloc[:5], "needs 7 days"),
    ],
)
def test_what_is_no_triangle_is_refused(change, words):
    with pytest.raises(ek.DataError, match=words):
        ek.nowcast(change(exact([0.4, 0.3, 0.3])))


@pytest.fixture(scope="module")
def onsets():
    """Cases by onset that grow 2.8% a day and are reported 4 ± 3.2 days late, and next week's."""
    rng, delay = np.random.default_rng(3), ek.Delay(mean=4, sd=3.2)
    totals = rng.poisson(120 * 1.028 ** np.arange(91))
    cells = rng.multinomial(totals[:84], delay.probabilities)
    rows, delays = np.indices(cells.shape).reshape(2, -1)
    reports = DATES[rows] + pd.to_timedelta(delays, "D")
    triangle = ek.triangle(DATES[rows], reports, cells.ravel(), DATES[-1])
    return triangle, ek.case_table({"new_cases": triangle.sum(axis=1)}), delay, totals[84:].sum()


@pytest.mark.parametrize("has_triangle", [True, False])
def test_rt_and_the_forecast_from_a_nowcast_are_right(onsets, has_triangle, recwarn):
    triangle, table, delay, next_week = onsets
    now = ek.nowcast(triangle) if has_triangle else ek.nowcast(table, delay=delay)
    result = ek.estimate_rt(now, generation=ek.Delay(mean=5, sd=0), delay=ek.Delay(mean=5, sd=2))
    assert result.rt["estimate"].iloc[-1] == pytest.approx(1.028**5, abs=0.05)
    for forecast in (ek.forecast_cases(now, 14), result.forecast(14)):
        low, middle, high = forecast.totals(7).iloc[0]
        assert low < next_week < high and middle == pytest.approx(next_week, rel=0.15)
    assert not recwarn.list


def test_the_uncertainty_of_a_nowcast_is_carried_on(onsets):
    now = ek.nowcast(onsets[1], delay=onsets[2])

    def widths(cases):
        rt = ek.estimate_rt(cases, generation=ek.Delay(mean=5, sd=2)).rt.iloc[-1]
        total = ek.forecast_cases(cases, 7).quantiles("confirmed", [0.025, 0.975]).iloc[-1]
        return np.array([rt["high"] - rt["low"], np.ptp(total)])

    assert (widths(now) > 1.1 * widths(now.cases)).all()


def test_rt_from_a_weekly_triangle_with_imported_cases():
    sundays = pd.date_range("2024-01-07", periods=20, freq="W")
    now = ek.nowcast(exact([0.5, 0.3, 0.2], dates=sundays))
    result = ek.estimate_rt(now, generation=ek.Delay(mean=3, sd=1), imported=0.6 * now.reported)
    assert result.rt["estimate"].iloc[-30:].to_numpy() == pytest.approx(0.4, abs=0.03)
    assert ek.forecast_cases(now, 7).totals(7, [0.5]).iat[0, 0] == pytest.approx(10_000, rel=0.05)


@pytest.mark.parametrize("cause", ["late reports", "a holiday", "a late week"])
def test_last_days_that_fall_away_get_one_shared_warning(onsets, cause):
    new = pd.Series(np.random.default_rng(0).poisson(2500, 84), DATES, dtype=float)
    if cause == "a late week":
        new = new.resample("W").sum()
    new.iloc[-4 if cause == "a holiday" else -1 :] *= 0.4
    table = onsets[1] if cause == "late reports" else new.round().to_frame("new_cases")
    problem = ek.check_cases(table)["problem"].iloc[-1]
    assert "fall away" in problem
    with pytest.warns(ek.FitWarning) as of_forecast:
        ek.forecast_cases(table, 14)
    with pytest.warns(ek.FitWarning) as of_rt:
        ek.estimate_rt(table, generation=ek.Delay(mean=5, sd=2.5))
    (said,) = [str(w.message) for w in of_forecast]
    assert problem in said and "ek.nowcast" in said
    assert [str(w.message) for w in of_rt].count(said) == 1


def test_weak_weekends_and_a_steady_decline_do_not_fall_away():
    mean = 50_000 * 0.93 ** np.arange(84) * np.where(DATES.day_of_week < 5, 1, 0.3)
    table = pd.DataFrame({"new_cases": np.random.default_rng(0).poisson(mean)}, DATES)
    assert all(ek.check_cases(table.iloc[:stop]).empty for stop in range(10, 85))


def test_delays_that_earlier_nowcasts_had_not_seen_do_not_widen_old_days():
    """Each case is withdrawn with a chance of 0.3% a day, so a few of 60 go in the days left."""
    now = ek.nowcast(late_cases("hospital", "growing", 1, delays=81).triangle)
    low, high = now.quantiles([0.025, 0.975]).iloc[-42:-32].sum()
    assert high - low < 0.4 * now.reported.iloc[-42:-32].sum()


def test_a_change_in_the_speed_of_reporting_is_followed():
    slow, quick = exact([0.3, 0.4, 0.3]), exact([0.6, 0.2, 0.2])
    slow.iloc[-10:] = quick.iloc[-10:]
    assert ek.nowcast(slow).share.iloc[-1] == pytest.approx(0.6, abs=0.07)
