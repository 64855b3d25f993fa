"""Every way to say when a row is."""

from datetime import date, timedelta
from pathlib import Path

import epiweeks
import pandas as pd
import pytest

import epikit as ek
from epikit.plotting.marks import marks

FILES = Path(__file__).parent / "files"
NEW = [5, 9, 7, 14, 11, 20, 16, 25, 19, 12, 15, 8]


def saved(header, cell, start, every="D", order=1):
    dates = pd.date_range(start, periods=len(NEW), freq=every)
    rows = [f"{cell(d)},{n}" for d, n in zip(dates, NEW, strict=True)]
    return "\n".join([f"{header},cases", *rows[::order]]).encode()


def reports(source, **options):
    return ek.read_cases(source, **options)["new_cases"].dropna().to_dict()


def expected(start, every):
    return dict(zip(pd.date_range(start, periods=len(NEW), freq=every), NEW, strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("week", lambda d: f"{d:%G-W%V}", {}),
        ("period", lambda d: f"{d:%GW%V}", {}),
        ("year_week", lambda d: f"{d:%G-%V}", {"weeks": "iso"}),
        ("iso_week", lambda d: f"{d:%G%V}", {}),
        ("Year,Week", lambda d: f"{d:%G,%V}", {"weeks": "iso"}),
        ("Week", lambda d: f"Week {d:%V}", {"year": 2020, "weeks": "iso"}),
        ("week_start", lambda d: f"{d - timedelta(6)}", {}),
        ("Week commencing", lambda d: f"{d - timedelta(6):%d/%m/%Y}", {}),
        ("week", lambda d: f"{d - timedelta(6)}", {}),
        ("date", lambda d: f"{d - timedelta(6)}", {"columns": {"date": "week_start"}}),
        ("data_iniSE", lambda d: f"{d - timedelta(6)}", {}),
        ("Week ending", lambda d: f"{d}", {}),
        ("start_date,end_date", lambda d: f"{d - timedelta(6)},{d}", {}),
        ("Data as of,Week Ending Date", lambda d: f"2021-06-01,{d}", {}),
        ("week", lambda d: (d - pd.Timestamp("2020-11-29")).days // 7, {"start": "2020-11-30"}),
    ],
)
def test_every_way_to_write_a_week(header, cell, options):
    source = saved(header, cell, "2020-12-06", "7D")  # through week 53 of 2020
    assert reports(source, **options) == expected("2020-12-06", "7D")


def test_a_sunday_may_open_its_week_or_close_it():
    source = saved("week", lambda d: d.date(), "2020-12-06", "7D")
    for options in {}, {"columns": {"week": "week"}}:
        with pytest.raises(ek.DataError, match=r"Sunday .*'week_start'.*'date'"):
            ek.read_cases(source, **options)
    opens, closes = expected("2020-12-12", "7D"), expected("2020-12-06", "7D")
    assert reports(source, columns={"week": "week_start"}) == opens
    assert reports(source, weeks="mmwr") == reports(b"MMWR " + source) == opens
    assert reports(source, columns={"week": "date"}) == reports(b"ISO " + source) == closes
    assert reports(saved("week", lambda d: d.date(), "2020-12-12", "7D")) == opens


def test_two_rows_are_read_as_more_would_be():
    def ends(text, **options):
        return [f"{day:%m-%d}" for day in reports(text.encode(), **options)]

    assert ends("date,new cases\n2021-01-01,300\n2021-02-01,500") == ["01-31", "02-28"]
    assert ends("start date,new cases\n2021-01-04,300\n2021-01-11,500") == ["01-10", "01-17"]
    apart = "date,new cases\n2021-01-01,300\n2021-06-01,500"
    with pytest.raises(ek.DataError, match="days .* or months"):
        ends(apart)
    assert ends(apart, columns={"date": "date"}) == ["01-01", "06-01"]
    assert ends(apart, columns={"date": "month"}) == ["01-31", "06-30"]


@pytest.mark.parametrize(("weeks", "system"), [("iso", "iso"), ("mmwr", "cdc")])
def test_weeks_agree_with_epiweeks(weeks, system):
    all_weeks = [
        epiweeks.Week.fromdate(date(1999, 1, 3) + timedelta(7 * i), system) for i in range(1500)
    ]
    rows = [f"{week.year},{week.week},1" for week in all_weeks]
    found = reports("\n".join(["year,week,new cases", *rows]).encode(), weeks=weeks)
    assert [day.date() for day in found] == [week.enddate() for week in all_weeks]


def test_a_header_names_the_system_of_weeks_or_else_it_warns():
    assert max(reports(b"MMWR week,new cases\n2026W04,3\n2026W05,8")) == pd.Timestamp("2026-02-07")
    with pytest.warns(ek.FitWarning, match="weeks='mmwr'"):
        assert max(reports(b"epiweek,new cases\n2026W04,3\n2026W05,8")) == pd.Timestamp(
            "2026-02-01"
        )


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(("month", form) for form in ["%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%m", "%Y-%m-%d"]),
        *(("date", form) for form in ["%Y-%m", "%B %Y", "%Y-%m-%d"]),
        ("Year,Month", "%Y,%B"),
        ("Year,Month", "%Y,%m"),
    ],
)
def test_every_way_to_write_a_month(header, form):
    source = saved(header, lambda d: f"{d:{form}}", "2021-03-01", "MS")
    assert reports(source) == expected("2021-03-31", "ME")


@pytest.mark.parametrize(("period", "end"), [("Q", "2021-03-31"), ("Y", "2021-12-31")])
def test_the_first_days_of_quarters_and_years(period, end):
    source = saved("date", lambda d: d.date(), "2021-01-01", f"{period}S")
    assert reports(source) == expected(end, f"{period}E")


@pytest.mark.parametrize(
    ("header", "form", "start", "every"),
    [
        ("Year,Month", "2019,%m", "2019-04-01", "MS"),
        ("Year,Week", "2019,%V", "2019-11-24", "7D"),
        ("date", "2019-%m-%d", "2019-12-25", "D"),
    ],
)
def test_a_year_that_does_not_turn_at_new_year_is_named(header, form, start, every):
    with pytest.raises(ek.DataError, match="Row .* goes back by a year"):
        ek.read_cases(saved(header, lambda d: f"{d:{form}}", start, every))


def test_years_and_days_in_three_columns():
    assert reports(saved("year", lambda d: d.year, "2001", "YS")) == expected("2001-12-31", "YE")
    source = saved("Day,Month,Year", lambda d: f"{d.day},{d.month},{d.year}", "2020-02-01")
    assert reports(source) == expected("2020-02-01", "D")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("form", ["%d %B", "%b %d", "%d/%m", "%m-%d"])
def test_dates_without_a_year_run_on_through_new_year(form, order):
    source = saved("date", lambda d: f"{d:{form}}", "2019-12-21", "10D", order)  # to 29 February
    with pytest.raises(ek.DataError, match=r"year=\.\.\."):
        ek.read_cases(source)
    assert reports(source, year=2019) == expected("2019-12-21", "10D")


def test_week_numbers_that_pass_new_year_need_their_year():
    with pytest.raises(ek.DataError, match=r"year=\.\.\."):
        ek.read_cases(b"week,new cases\n51,5\n52,9\n1,4\n2,8")


def test_a_date_that_cannot_be_right_is_named_and_not_corrected():
    with pytest.raises(ek.DataError, match="Row 19, column 'week start': '2030-05-01'"):
        ek.read_cases(FILES / "one_week_misdated.csv")
    mended = (FILES / "one_week_misdated.csv").read_bytes().replace(b"05-01", b"05-05")
    assert reports(mended)[pd.Timestamp("2030-05-11")] == 518
    with pytest.raises(ek.DataError, match="Row 15, column 'weekofyear': '53 2016'"):
        ek.read_cases(FILES / "week53_in_january.csv")
    mended = (FILES / "week53_in_january.csv").read_bytes().replace(b"2016,53", b"2015,53")
    assert sum(reports(mended, columns={"total_cases": "new_cases"}).values()) == 393
    source = saved("date", lambda d: d.replace(year=2012) if d.day == 5 else d, "2021-03-01")
    with pytest.warns(ek.FitWarning, match="Row 6.*Check its year"):
        assert reports(source)[pd.Timestamp("2012-03-05")] == NEW[4]


def test_a_header_of_two_rows_is_not_read_as_one():
    with pytest.raises(ek.DataError):
        ek.read_cases(FILES / "two_row_week_header_ja.csv", region="甲県")


def test_dates_centuries_back():
    found = reports(b"date,new cases\n1666-06-10,4\n1666-06-11,7")
    assert {str(day.date()): n for day, n in found.items()} == {"1666-06-10": 4, "1666-06-11": 7}


def test_numbered_days_keep_their_numbers_in_words_and_pictures():
    cases = ek.read_cases(FILES / "day_number_only.csv", columns={"flu": "active"})
    assert "placeholder" in " ".join(ek.how_read(cases)["why"])
    ax = ek.plot_cases(cases)
    ax.figure.canvas.draw()
    x, y = ax.lines[0].get_xydata().T
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert ax.get_xlabel() == "Day"
    assert all(at - x[y.argmax()] == int(text) - 6 for text, at in ticks.items())
    dated = ek.read_cases(
        FILES / "day_number_only.csv", columns={"flu": "active"}, start="1978-01-22"
    )
    assert dated["active"].idxmax() == pd.Timestamp("1978-01-27")


def test_numbered_weeks_are_drawn_as_bars():
    ax = ek.plot_cases(ek.read_cases(FILES / "week_number_only.csv"), columns=["new_cases"])
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == "Week" and ax.get_ylabel() == "New cases a report"
    assert marks(ax)[0].y.tolist() == [0, 2, 5, 14, 31, 44, 27, 12, 4, 1]
