"""Nowcasts of simulated line lists, spoilt in the ways that real exports are."""

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit.plotting.marks import marks

FIRST, DAY = pd.Timestamp("2024-01-01"), pd.Timedelta(days=1)
GENERATION = ek.Delay(mean=5, sd=2.5)


def line_list(seed=0, days=60, a_day=100, growth=0.0, late=4.0, shape=2.0):
    """Return every case's onset and report, and the records that are in on the last day."""
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(days), rng.poisson(a_day * np.exp(growth * np.arange(days))))
    reports = onsets + rng.poisson(rng.gamma(shape, late / shape, len(onsets)))
    every = pd.DataFrame({"onset": FIRST + onsets * DAY, "report": FIRST + reports * DAY})
    return every, every[reports < days].reset_index(drop=True)


def nowcast(records, **options):
    return ek.nowcast(ek.triangle(records["onset"], records["report"], **options))


def last_week(now):
    return now.quantiles(days=7).iloc[-1].to_numpy()


def with_record(records, onset, report):
    record = pd.DataFrame({"onset": [pd.Timestamp(onset)], "report": [pd.Timestamp(report)]})
    return pd.concat([records, record], ignore_index=True)


EVERY, KNOWN = line_list()
TRUTH = (EVERY["onset"] >= "2024-02-23").sum()


def assert_right(now):
    low, middle, high = last_week(now)
    assert now.reported.index[-1] == pd.Timestamp("2024-02-29")
    assert low < TRUTH < high < 1.6 * low and middle == pytest.approx(TRUTH, rel=0.1)
    assert now.cases["new_cases"].iloc[-1] == pytest.approx(100, rel=0.2)


@pytest.mark.parametrize(
    ("onset", "report"),
    [("2023-11-05", "2024-01-08"), ("2023-12-15", "2024-01-08"), ("2023-02-10", "2024-02-14")],
)
def test_an_index_case_or_a_mistyped_year_changes_nothing(onset, report, recwarn):
    assert_right(nowcast(with_record(KNOWN, onset, report)))
    assert not recwarn.list


@pytest.mark.parametrize("report", ["2024-03-01", "2024-03-20", "2042-02-20"])
def test_a_lone_report_does_not_become_today(report):
    with pytest.warns(ek.FitWarning, match=f"29 February.*record {len(KNOWN) + 1:,}, of 18 Feb"):
        assert_right(nowcast(with_record(KNOWN, "2024-02-18", report)))


@pytest.mark.parametrize("stray", [False, True])
def test_an_extract_of_the_latest_reports(stray):
    extract = KNOWN[KNOWN["report"] >= "2024-02-01"]
    if stray:
        extract = with_record(extract, "2024-01-10", "2024-01-12")
    with pytest.warns(ek.FitWarning, match="extract.*before 1 February"):
        now = nowcast(extract)
    assert_right(now)
    assert now.reported.iloc[:7].min() > 70


def test_running_totals_are_refused_even_with_a_correction():
    totals = ek.triangle(KNOWN["onset"], KNOWN["report"]).cumsum(axis=1)
    totals.iloc[20, 10:] -= 5
    with pytest.raises(ek.DataError, match="running totals"):
        ek.nowcast(totals)
    cells = totals.stack().dropna().rename("cases").reset_index()
    with pytest.raises(ek.DataError, match="running totals"):
        ek.triangle(cells["date"], cells["date"] + cells["delay"] * DAY, cells["cases"])


def sundays(dates):
    return dates + (6 - dates.dt.day_of_week) * DAY


@pytest.mark.parametrize("days", [140, 141, 143, 145], ids=["Sun", "Mon", "Wed", "Fri"])
def test_events_by_week_with_reports_by_day(days, recwarn):
    every, known = line_list(days=days, a_day=300, growth=0.005, late=6)
    now = nowcast(known.assign(onset=sundays(known["onset"])))
    truth = (sundays(every["onset"]) == "2024-05-19").sum()
    assert now.reported.index[-1] == pd.Timestamp("2024-05-19") and not recwarn.list
    assert last_week(now)[1] == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("today", [None, "2024-05-22"])
def test_weekly_reports_whose_last_was_exported_in_midweek(today):
    every, known = line_list(days=143, a_day=300, growth=0.005, late=6)
    low, middle, high = nowcast(known.apply(sundays), today=today).quantiles().loc["2024-05-19"]
    truth = (sundays(every["onset"]) == "2024-05-19").sum()
    assert low < truth < high and middle == pytest.approx(truth, rel=0.05)


def test_one_event_on_another_weekday_is_named():
    weekly = with_record(KNOWN.assign(onset=sundays(KNOWN["onset"])), "2024-02-06", "2024-02-08")
    with pytest.raises(ek.DataError, match="by week.*of 6 February"):
        nowcast(weekly)


@pytest.mark.parametrize("since", ["2024-01-01", "2024-02-20"])
def test_cases_without_an_onset_are_counted_and_widen_the_interval(since):
    is_blank = (np.random.default_rng(1).random(len(KNOWN)) < 0.35) & (KNOWN["report"] >= since)
    now = nowcast(KNOWN.assign(onset=KNOWN["onset"].mask(is_blank)))
    assert_right(now)
    assert now.reported.sum() == pytest.approx(len(KNOWN)) and "no date of event" in repr(now)
    days, whole = (x.quantiles([0.025, 0.975]).iloc[-14:-4] for x in (now, nowcast(KNOWN)))
    assert np.ptp(days.sum()) > 1.15 * np.ptp(whole.sum())
    final = EVERY["onset"].value_counts()[days.index]
    assert final.between(days[0.025], days[0.975]).sum() >= 8


def test_a_triangle_is_not_taken_for_regions():
    triangle = ek.triangle(KNOWN["onset"], KNOWN["report"])
    for table in triangle, triangle.rename(columns="value_{}d".format).rename_axis(columns=None):
        with pytest.raises(ek.DataError, match=r"ek\.nowcast\(triangle\)"):
            ek.estimate_rt(table, generation=GENERATION)
        with pytest.raises(ek.DataError, match=r"ek\.nowcast\(triangle\)"):
            ek.forecast_cases(table, 7)


def test_totals_that_stop_short_are_warned_of():
    with pytest.warns(ek.FitWarning, match="last delay, of 10 day.*still brings"):
        ek.nowcast(ek.triangle(KNOWN["onset"], KNOWN["report"]).loc[:, :10])


@pytest.fixture(scope="module")
def slow():
    """Growing cases whose tests take about six days, so that next to none of the last are in."""
    every, known = line_list(days=90, a_day=8, growth=0.022, late=6.5, shape=20)
    return nowcast(known), (every["onset"] > every["onset"].max() - 7 * DAY).sum()


def test_days_of_which_almost_nothing_is_in_follow_the_trend(slow):
    now, truth = slow
    days, (low, week, high) = now.cases["new_cases"].iloc[-7:], last_week(now)
    assert now.share.iloc[-1] < 0.02 and days.iloc[-3:].mean() > 0.9 * days.iloc[:3].mean()
    assert days.sum() == pytest.approx(week, rel=0.05) and week == pytest.approx(truth, rel=0.2)
    assert low < truth < high < low + truth


def test_estimates_are_never_drawn_or_quoted_as_counts(slow, recwarn):
    now, _ = slow
    result = ek.estimate_rt(now, generation=GENERATION)
    lines = {mark.name: mark.y for mark in marks(result.forecast(7).plot(column="new_cases"))}
    (reports,) = (x for x in marks(result.plot().figure.axes[1]) if x.name == "reports")
    assert lines["data"][-7:].tolist() == now.reported.iloc[-7:].tolist()
    assert reports.y[-7:].tolist() == now.reported.iloc[-7:].tolist()
    assert lines["nowcast"][-1] == now.cases["new_cases"].iloc[-1]

    falling = now.reported.to_frame("new_cases").iloc[:-3]  # a nowcast that believes the fall
    believed = ek.nowcast(falling, delay=ek.Delay(probabilities=[0.9, 0.1]))
    said = ek.estimate_rt(believed, generation=GENERATION).warnings
    ek.forecast_cases(believed, 7)
    assert not any(
        "fall away" in w or "fell" in w for w in said + [str(w.message) for w in recwarn]
    )


def spoilt(records, rng):
    """Yield the records with one added, dropped or misdated: at the edges, and at random."""
    first, today = records["onset"].min(), records["report"].max()
    for onset, report in [
        (first, today),
        (first - 40 * DAY, today),
        (today, today),
        (today - rng.integers(1, 30) * DAY, today + rng.integers(1, 4) * DAY),
    ]:
        yield with_record(records, onset, report)
    yield records.drop(records["onset"].idxmax())
    yield records.drop((records["report"] - records["onset"]).idxmax())
    for column in "onset", "report":
        changed = records.copy()
        changed.loc[rng.integers(len(records)), column] += rng.choice([-365, -31, 7, 31, 365]) * DAY
        yield changed


def largest_move(seed):
    """Return by what share one record can move the last week's median, in a random line list."""
    rng = np.random.default_rng(seed)
    days, growth = rng.integers(21, 70), rng.uniform(-0.03, 0.05)
    a_day = 50 * max(np.exp(-growth * days), 1)  # 50 at the lower end
    _, records = line_list(seed, days, a_day, growth, rng.uniform(1, 8), rng.choice([1, 3, 20]))
    before, moves = last_week(nowcast(records))[1], [0]
    for changed in spoilt(records, rng):
        try:
            moves.append(abs(last_week(nowcast(changed))[1] / before - 1))
        except ek.DataError as refusal:
            assert ", reported on " in str(refusal)  # it names the record
    return max(moves)


@pytest.mark.parametrize("seed", range(6))
def test_no_one_record_moves_the_last_week_by_a_twentieth(seed):
    assert largest_move(seed) < 0.05


def test_an_outbreaks_tenth_day_of_reports_is_covered_though_long_delays_have_not_shown():
    held, day_0 = 0, pd.Timestamp("2024-01-01")
    for seed in range(30):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(np.exp(0.15 * np.arange(40)))
        onsets = np.repeat(np.arange(40), counts)
        reports = onsets + rng.gamma(3, 2, len(onsets)).round().astype(int)
        today = np.sort(reports)[2] + 10
        dates = (day_0 + pd.to_timedelta(days, "D") for days in (onsets, reports))
        now = ek.nowcast(ek.triangle(*dates, today=day_0 + pd.Timedelta(days=today)))
        low, high = now.quantiles([0.025, 0.975], days=7).iloc[-1]
        held += low <= counts[today - 6 : today + 1].sum() <= high
    assert held >= 25
