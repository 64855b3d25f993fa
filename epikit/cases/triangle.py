"""The reporting triangle: cases by the date of their event, and by how late they were reported."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epikit.arguments import year_first
from epikit.cases.date_columns import as_dates
from epikit.cases.days import day
from epikit.errors import DataError, warn

MOST_CELLS = 5_000_000  # dates times delays
NEXT_TO_NOTHING = 0.05  # of the cases that a report usually brings
_MOSTLY = 0.9  # of the records: if so many share a weekday, the events are dated by week
_BORROWED = 5  # cases with the usual delays, added to the dated ones of each report
_FEWEST_IN_FLOW = 5  # cases in a first report that shows an extract, and no outbreak's start


def triangle(
    event_dates: ArrayLike,
    report_dates: ArrayLike,
    counts: ArrayLike | None = None,
    today: Any = None,
) -> pd.DataFrame:
    """Count records with two dates into a reporting triangle, which `nowcast` completes.

    Parameters
    ----------
    event_dates : sequence of dates
        When each case fell ill, was tested or was admitted, such as a column from `read_table`.
        Text is written "YYYY-MM-DD". If all fall on one weekday, each stands for the week that
        ends on it; the reports may still be by day, and a week that is not over is left out.
        Records with no such date are shared among the dates of those that were reported with them.
    report_dates : sequence of dates
        When each entered the data. A record that lacks this date is left out, with a warning.
    counts : sequence of float, optional
        The cases that each record adds; by default one. A correction is negative.
    today : date, optional
        Later reports are left out. By default it is the date of the last report, but never that
        of a lone one after the others have ended.

    Returns
    -------
    DataFrame
        A row an event date, and a column a delay in days: 0, 1, 2 or, by week, 0, 7, 14. A cell
        is NaN if its report lies after `today`, or before the first. There may be 5 million
        cells. ``attrs["undated"]`` has the cases that were shared out to each date, if any.

    Examples
    --------
    >>> import epikit as ek
    >>> onsets = ["2024-03-01", "2024-03-01", "2024-03-02"]
    >>> reports = ["2024-03-01", "2024-03-02", "2024-03-02"]
    >>> ek.triangle(onsets, reports).to_numpy().tolist()
    [[1.0, 1.0], [1.0, nan]]
    """
    records = _records(event_dates, report_dates, counts)
    if today is None:
        today = _last_day(records)
    today = pd.Timestamp(year_first("today", today)).normalize()
    first_report, step = records["report"].min(), _step_of_records(records)
    records = records[(records["report"] <= today) & ~(records["event"] > today)]
    if records["event"].isna().all():
        raise DataError(f"The first report is of {day(first_report)}. Choose a later today.")

    dates = pd.date_range(records["event"].min(), today, freq=f"{step}D", name="date")
    # Weeks of reporting are counted back from today, so that the last one is whole.
    reported_on = (len(dates) - 1 - (today - records["report"]).dt.days // step).to_numpy()
    is_dated, cases = records["event"].notna().to_numpy(), records["cases"].to_numpy()
    rows = ((records["event"][is_dated] - dates[0]).dt.days // step).to_numpy()
    delays = np.maximum(reported_on[is_dated] - rows, 0)  # a week is reported while it lasts, too
    _check_size(dates, delays.max() + 1)
    cells = np.zeros((len(dates), delays.max() + 1))
    np.add.at(cells, (rows, delays), cases[is_dated])
    undated = _shared_out(cells, reported_on[~is_dated].clip(0), cases[~is_dated])
    cells += undated
    cells[(report_rows(cells) >= len(dates)) | (report_rows(cells) < reported_on.min())] = np.nan
    if counts is not None:
        _refuse_running_totals(cells)

    table = pd.DataFrame(cells, dates, pd.Index(step * np.arange(cells.shape[1]), name="delay"))
    if not is_dated.all():
        table.attrs["undated"] = dict(zip(dates.date, undated.sum(axis=1).tolist(), strict=True))
    return table


def report_rows(cells: NDArray) -> NDArray:
    """Return the row of the date on which each cell is reported. A diagonal is one report."""
    return np.add.outer(np.arange(cells.shape[0]), np.arange(cells.shape[1]))


def arrivals(cells: NDArray) -> NDArray:
    """Return the cases of each report, from cells without NaN."""
    return np.bincount(report_rows(cells).ravel(), cells.ravel())


def before_strays(days: NDArray, cases: NDArray, week: int = 7) -> int:
    """Return the last of these ascending days, but for a few cases after a telling silence.

    Those are next to nothing beside what the silence would have brought at the last week's rate.
    """
    days, running = days[cases > 0], np.cumsum(cases[cases > 0])
    rate = (running - np.append(0, running)[np.searchsorted(days, days - week, "right")]) / week
    after, silence = running[-1] - running, np.diff(days, append=days[-1])
    return int(days[np.argmax(after <= np.minimum(NEXT_TO_NOTHING * rate * silence, rate + 2))])


def _records(
    event_dates: ArrayLike, report_dates: ArrayLike, counts: ArrayLike | None
) -> pd.DataFrame:
    """Return the ``event``, ``report`` and ``cases`` of the records that have the last two."""
    events = pd.DatetimeIndex(as_dates("event_dates", event_dates))
    reports = pd.DatetimeIndex(as_dates("report_dates", report_dates))
    cases = np.ones(len(events)) if counts is None else _numbers("counts", counts)
    if not events.shape == reports.shape == cases.shape:
        raise DataError("event_dates, report_dates and counts must have one entry for each record.")
    records = pd.DataFrame({"event": events, "report": reports, "cases": cases})
    if not records["cases"][events.notna() & reports.notna()].abs().sum():
        raise DataError("No record has both dates and a count. Check the columns that you gave.")
    if (is_blank := reports.isna() | np.isnan(cases)).any():
        warn(
            f"{is_blank.sum():,} of {len(cases):,} records lack a report date or a count, and were "
            "left out, so the totals are lower by their cases."
        )
    return records[~is_blank]


def _named(records: pd.DataFrame) -> str:
    """Describe the first of these records, so that it can be found."""
    event, report = records[["event", "report"]].iloc[0]
    of = "with no event date" if pd.isna(event) else f"of {day(event)}"
    return f"record {records.index[0] + 1:,}, {of}, reported on {day(report)}"


def _last_day(records: pd.DataFrame) -> pd.Timestamp:
    """Return the date of the last report that is no stray."""
    sizes = records["cases"].abs().groupby(records["report"]).sum()
    first = sizes.index[0]
    days = (sizes.index - first).days.to_numpy()
    today = first + pd.Timedelta(days=before_strays(days, sizes.to_numpy()))
    strays = records[(records["report"] > today) & (records["cases"] != 0)]
    if strays.empty:
        return sizes.index[-1]
    warn(
        f"Today is taken to be {day(today)}. Only {len(strays):,} record(s) come later, and were "
        f"left out, such as {_named(strays)}. Correct their dates, or give today."
    )
    return today


def _step_of_records(records: pd.DataFrame) -> int:
    """Return 7 if the events are dated by week, or else 1. Refuse dates that cannot be right."""
    dated = records.dropna()
    events = pd.DatetimeIndex(dated["event"].unique())
    if len(events) > 2 and (events.is_month_start.all() or events.is_month_end.all()):
        raise DataError("The events are dated by month. A triangle needs their days or weeks.")
    weekdays = dated["event"].dt.day_of_week
    is_usual = weekdays == np.bincount(weekdays).argmax()
    step = _step(pd.DatetimeIndex(dated["event"][is_usual])) if is_usual.mean() > _MOSTLY else 1
    if step == 7 and not is_usual.all():
        raise DataError(
            f"The events are dated by week, but {(~is_usual).sum():,} fall(s) on another weekday, "
            f"such as {_named(dated[~is_usual])}. Give each the last day of its week."
        )
    if (is_early := (dated["event"] - dated["report"]).dt.days >= step).any():
        raise DataError(
            f"{is_early.sum():,} record(s) were reported before their event, such as "
            f"{_named(dated[is_early])}. Give the event dates first, and correct such dates or "
            "make the event's blank."
        )
    return step


def _shared_out(cells: NDArray, reported_on: NDArray, cases: NDArray) -> NDArray:
    """Return cells for cases with no event date. They are as late as the rest of their report."""
    report, dated = report_rows(cells), np.maximum(cells, 0)
    weights = dated + _BORROWED * dated.sum(axis=0) / (dated.sum() + 1) + 1e-9
    in_all = arrivals(weights)
    return weights * (np.bincount(reported_on, cases, len(in_all)) / in_all)[report]


def _numbers(name: str, values: Any) -> NDArray:
    try:
        numbers = pd.DataFrame(values).astype(float).to_numpy().reshape(np.shape(values))
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers of cases. Remove any text.") from error
    if (np.abs(numbers) > 1e10).any():
        raise DataError(f"{name} must hold numbers of cases, and one is beyond belief. Correct it.")
    return numbers


def _step(dates: pd.DatetimeIndex) -> int:
    """Return the days from one row to the next: 7 if several dates share a weekday, or else 1."""
    return 7 if dates.nunique() > 2 and dates.day_of_week.nunique() == 1 else 1


def _check_size(dates: pd.DatetimeIndex, delays: int) -> None:
    if len(dates) * delays > MOST_CELLS:
        raise DataError(
            f"The triangle would have {len(dates):,} dates from {day(dates[0])} by {delays:,} "
            f"delays, and the limit is {MOST_CELLS:,} cells. If that first date has a mistyped "
            "year, correct it. Otherwise leave out the oldest events."
        )


def checked_triangle(table: object) -> tuple[pd.DatetimeIndex, NDArray, int]:
    """Return a triangle's dates and cells, without gaps, and the days from one row to the next."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise DataError("A triangle is a DataFrame of event dates by delays. See ek.triangle.")
    labels = _delays(table.columns)
    if not all(labels):
        raise DataError(
            f"The column {str(table.columns[labels.index(None)])[:40]!r} is not a delay. Give a "
            "triangle, with dates as its index and a column a delay, as from ek.triangle. For a "
            "case table, add delay=ek.Delay(mean=..., sd=...)."
        )
    events = pd.DatetimeIndex(as_dates("The triangle's index", table.index))
    if events.hasnans or events.has_duplicates:
        raise DataError("A triangle has one row for each date. Keep one region and one age group.")
    step, delays = _step(events), np.array([int(label[1]) for label in labels if label])
    if not (delays % step).any():  # otherwise they count weeks already, as in value_2w
        delays //= step
    dates = pd.date_range(events.min(), events.max(), freq=f"{step}D", name="date")
    if len(dates) > 20 * len(events):
        raise DataError("The triangle's dates lie far apart. Give it a row a day, or a row a week.")
    _check_size(dates, delays.max() + 1)

    cells = pd.DataFrame(_numbers("The triangle", table), events, delays)
    if cells.columns.has_duplicates:  # such as 80 days and "over 80 days"
        cells = cells.T.groupby(level=0).sum(min_count=1).T
    counts = cells.reindex(index=dates, columns=range(delays.max() + 1)).to_numpy()
    if not (counts > 0).any():
        raise DataError("The triangle has no cases. Choose dates on which some were reported.")
    _refuse_running_totals(counts)
    return dates, counts, step


def _refuse_running_totals(cells: NDArray) -> None:
    """Refuse rows that climb and then stay. What each delay adds would fall away again."""
    before = cells[:, :-1]
    changes = np.where(before > 0, np.diff(cells, axis=1), np.nan)
    rises, falls = np.nansum(changes.clip(min=0)), -np.nansum(changes.clip(max=0))
    if (changes > 0).sum() <= 10 or falls > rises / 3:
        return
    is_seen = ~np.isnan(changes[:, -1])
    if abs(changes[is_seen, -1].sum()) < before[is_seen, -1].sum() / 5:
        raise DataError(
            "The counts of each date grow with the delay and hardly ever fall, so they are running "
            "totals. Give what each report added. Of a triangle, that is "
            "triangle - triangle.shift(axis=1, fill_value=0)."
        )


def refuse_triangle(table: object) -> None:
    """Say what to do with a triangle that was given in place of a case table."""
    if not isinstance(table, pd.DataFrame) or table.shape[1] < 2 or table.empty:
        return
    only_first_known = table.iloc[-1].notna().tolist() == [True] + [False] * (table.shape[1] - 1)
    if table.columns.name == "delay" or (only_first_known and all(_delays(table.columns))):
        raise DataError("This is a reporting triangle. Give ek.nowcast(triangle) in its place.")


def _delays(columns: pd.Index) -> list[re.Match | None]:
    """Find the number in each column's name."""
    return [re.fullmatch(r"[^\d-]*(\d+)(\.0)?\D*", str(label)) for label in columns]


def first_whole_row(cells: NDArray, week: int) -> tuple[int, bool]:
    """Return the first row that has all its reports, and whether reporting was in full flow then.

    If it was, the data are an extract, and the earlier rows lack the cases reported before it.
    Otherwise those rows are an outbreak's first cases, which were found late.
    """

    def first(cases: NDArray) -> int:
        return -before_strays(np.arange(1 - len(cases), 1), cases[::-1], week)

    sizes = np.abs(cells)
    arrived = arrivals(sizes)
    first_report = first(arrived)
    by_delay = sizes[min(first_report, len(cells) - 1) :].sum(axis=0)
    quickest = np.argmax(by_delay.cumsum() > NEXT_TO_NOTHING * by_delay.sum())
    totals = sizes.sum(axis=1)
    first_event = first(totals)
    start = min(max(first_report - int(quickest), first_event), len(cells) - 1)
    usual = arrived[first_report : first_report + week + 1].mean()
    is_in_flow = arrived[first_report] >= max(_FEWEST_IN_FLOW, usual / 4)
    is_thin_before = start > first_event and totals[first_event] < usual / 3
    return start, is_in_flow and is_thin_before
