import numpy as np
import pandas as pd
import pytest

import epikit as ek

ONSETS = ["2024-03-01", "2024-03-01", "2024-03-01", "2024-03-03", "2024-03-04"]
REPORTS = ["2024-03-01", "2024-03-03", "2024-03-03 17:30", "2024-03-04", "2024-03-04"]
NAN = np.nan


def test_records_are_counted_by_date_and_delay():
    triangle = ek.triangle(ONSETS, REPORTS)
    assert list(triangle.index.day) == [1, 2, 3, 4] and list(triangle) == [0, 1, 2]
    np.testing.assert_equal(triangle.to_numpy(), [[1, 0, 2], [0, 0, 0], [0, 1, NAN], [1, NAN, NAN]])


def test_today_hides_later_reports_and_their_delays():
    triangle = ek.triangle(ONSETS, REPORTS, today="2024-03-02")
    assert triangle.to_numpy().tolist() == [[1], [0]]


def test_counts_may_be_corrections_and_their_index_is_ignored():
    counts = pd.Series([10, 3, -5, 1, 1], index=[4, 3, 2, 1, 0])
    assert ek.triangle(pd.Series(ONSETS), REPORTS, counts).iloc[0].tolist() == [10, 0, -2]


def test_weeks_that_are_reported_on_another_weekday():
    sundays = pd.to_datetime(["2024-01-07", "2024-01-07", "2024-01-14", "2024-01-21"])
    thursdays = pd.to_datetime(["2024-01-11", "2024-01-18", "2024-01-18", "2024-01-25"])
    triangle = ek.triangle(sundays, thursdays, [5, 2, 6, 7])
    assert list(triangle) == [0, 7] and list(triangle.index.day) == [7, 14, 21]
    np.testing.assert_equal(triangle.to_numpy(), [[5, 2], [6, 0], [7, NAN]])


def test_a_record_without_a_report_date_is_left_out_with_a_warning():
    with pytest.warns(ek.FitWarning, match="1 of 5 records"):
        assert ek.triangle(ONSETS, [*REPORTS[:-1], None]).sum().sum() == 4


def test_records_without_an_event_date_are_as_late_as_those_reported_with_them():
    onsets = ["2024-03-01", "2024-03-01", "2024-03-02", None]
    reports = ["2024-03-01", "2024-03-02", "2024-03-02", "2024-03-02"]
    triangle = ek.triangle(onsets, reports, [1000, 3000, 1000, 400])
    assert triangle.to_numpy().ravel()[:3] == pytest.approx([1000, 3300, 1100], abs=1)
    assert triangle.sum().sum() == pytest.approx(5400)


def test_what_lies_before_the_first_report_is_unknown():
    triangle = ek.triangle(ONSETS[1:], REPORTS[1:])
    np.testing.assert_equal(triangle.to_numpy()[:2], [[NAN, NAN, 2], [NAN, 0, 0]])


def test_the_last_cases_of_an_outbreak_are_no_strays(recwarn):
    days = np.repeat([0, 1, 2, 3, 4, 5, 6, 7, 9, 12, 20], [2, 9, 30, 22, 12, 6, 3, 2, 1, 1, 1])
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(days, "D")
    assert ek.triangle(dates, dates).index[-1] == dates[-1] and not recwarn.list


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((REPORTS, ONSETS), "before their event.*record 2, of 3 March"),
        ((ONSETS, REPORTS[1:]), "one entry for each"),
        (([], []), "No record"),
        ((["01/03/2024"], ["02/03/2024"]), "YYYY-MM-DD"),
        (([1, 2], [3, 4]), "must be dates"),
        ((ONSETS, REPORTS, list("abcde")), "numbers of cases"),
        ((ONSETS, REPORTS, [np.inf] * 5), "numbers of cases"),
        ((ONSETS, REPORTS, None, "2024-02-01"), "later today"),
        ((["2004-03-01", *ONSETS[1:]], REPORTS), "mistyped year"),
    ],
)
def test_bad_records_are_refused(arguments, words):
    with pytest.raises(ek.DataError, match=words):
        ek.triangle(*arguments)


def test_times_keep_their_own_dates_when_the_clocks_change():
    onsets = ["2024-03-30T23:30+01:00", "2024-04-01T00:30:00+02:00", None]
    triangle = ek.triangle(onsets, ["2024-03-31", "2024-04-01", "2024-04-01"])
    assert list(triangle.index.day) == [30, 31, 1] and triangle.iloc[0, 1] == 1


@pytest.mark.parametrize("each", ["MS", "ME"])
def test_events_that_are_dated_by_month_are_refused(each):
    months = pd.date_range("2024-01-01", periods=4, freq=each).repeat(20)
    with pytest.raises(ek.DataError, match="dated by month"):
        ek.triangle(months, months + pd.to_timedelta(np.arange(80) % 20, "D"))
