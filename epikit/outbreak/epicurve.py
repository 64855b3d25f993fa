"""The epidemic curve: cases as bars, by day or by week."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from numpy.typing import NDArray

from epikit.arguments import one_of, year_first
from epikit.cases.date_columns import as_column, as_dates, require_same_records
from epikit.cases.days import day
from epikit.cases.periods import find_periods
from epikit.cases.table import prepare, require_columns
from epikit.errors import DataError
from epikit.models.delays import Delay, check_delay
from epikit.plotting import style
from epikit.plotting.plots import add_bars, finish, panels

_DAY = pd.Timedelta(days=1)
_COLOURS = style.PALETTE[:-1]  # grey is kept for "unknown"
_COMPLETE = 0.9  # the share of a day's cases that has been reported


def plot_epicurve(
    dates_or_cases: Any,
    ax: Axes | None = None,
    by: Any = None,
    every: str = "day",
    *,
    today: Any = None,
    delay: Delay | None = None,
) -> Axes:
    """Draw an epidemic curve, from a line list's dates or from a case table.

    Parameters
    ----------
    dates_or_cases : sequence of dates, or DataFrame
        A date for each case, such as its onset, or a case table. Records with no date are
        counted under the axis.
    ax : Axes, optional
        Where to draw; by default a new figure.
    by : sequence, optional
        With dates: each record's group, such as ``table["sex"]``. Up to seven are stacked.
    every : {"day", "week"}
        Weeks run from Monday to Sunday, and one that the data do not finish is marked as
        incomplete. A table that is not daily keeps its own periods.
    today : date, optional
        Where the curve ends; by default on its last date.
    delay : Delay, optional
        From these dates to a case's report. Days of which under 90% would have been reported by
        `today` are marked as incomplete.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epikit as ek
    >>> cases = ek.datasets.example_line_list()
    >>> ax = ek.plot_epicurve(cases["onset"], by=cases["place"], delay=ek.Delay(mean=4, sd=2))
    """
    one_of("every", every, ["day", "week"])
    today = None if today is None else pd.Timestamp(year_first("today", today))
    if isinstance(dates_or_cases, pd.DataFrame):
        if by is not None or not isinstance(dates_or_cases.index, pd.DatetimeIndex):
            raise DataError(
                'Give a column of dates, such as table["onset"], or a case table alone.'
            )
        counts, days, notes = _from_table(dates_or_cases)
    else:
        counts, notes = _from_records(dates_or_cases, by)
        days = pd.Series(1, counts.index)
    today = today or counts.index[-1]
    if today < counts.index[0]:
        raise DataError(f"The first date is {day(counts.index[0])}. Choose a later today.")
    if later := counts[counts.index > today].sum(axis=None):
        notes.append(f"{later:,.0f} after {day(today)}")
    counts, days = counts.loc[:today], days.loc[:today]

    arrived = np.ones(1) if delay is None else check_delay("delay", delay).probabilities.cumsum()
    complete_until, end = today - np.sum(arrived < _COMPLETE) * _DAY, today
    unit = "day" if (days == 1).all() else "week" if (days == 7).all() else "report"
    if every == "week" and (days < 7).all():
        counts, unit = counts.resample("W-SUN").sum(), "week"
        days = pd.Series(7, counts.index)
        end = today + (6 - today.day_of_week) * _DAY
        complete_until -= (complete_until.day_of_week + 1) % 7 * _DAY

    ax = panels() if ax is None else ax
    ax.xaxis_date()
    _stack(ax, counts, days.to_numpy(), labelled=by is not None)
    start = counts.index[0] - days.iloc[0] * _DAY
    if complete_until < end:
        span = max(complete_until, start) + _DAY / 2, end + _DAY / 2
        look: dict[str, Any] = {"facecolor": "#FFFFFF66", "edgecolor": "#999999", "hatch": "//"}
        ax.axvspan(*span, linewidth=0, label="incomplete", **look)
    ax.set_xlim(start, end + _DAY)
    style.date_axis(ax, counts.index[0])
    if notes:
        label = f"{ax.get_xlabel() or 'Date'} (cases not shown: {', and '.join(notes)})"
        ax.set_xlabel(label, fontsize="small", loc="left")
    ax.locator_params(axis="y", integer=True)
    return finish(ax, None, f"Cases a {unit}")


def _from_table(cases: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """Return each report's cases and days, by its last day, and a note of days with no count."""
    table = prepare(cases, [], min_days=1)
    require_columns(table.columns, ["new_cases"])
    periods = find_periods(table)
    if not len(periods.last):
        raise DataError("The table has no count of new cases to draw. Choose a longer window.")
    dates = table.index[periods.last]
    blank = periods.last[-1] - periods.first[0] + 1 - periods.days.sum()
    notes = [f"those of {blank:,} day(s) with no count"] if blank else []
    return pd.DataFrame({"cases": periods.cases}, dates), pd.Series(periods.days, dates), notes


def _from_records(values: Any, by: Any) -> tuple[pd.DataFrame, list[str]]:
    """Return the records by date and group, and a note of those with no date."""
    dates = as_dates("dates_or_cases", values)
    if dates.isna().all():
        raise DataError(f"None of the {len(dates):,} records has a date. Choose another column.")
    notes = [f"{dates.isna().sum():,} with no date"] if dates.hasnans else []
    if by is None:
        return dates.value_counts().sort_index().to_frame("cases"), notes
    groups = as_column("by", by)
    require_same_records("The dates and by", values, by)
    codes, names = pd.factorize(groups, sort=True)
    labels = [*map(str, pd.Series(names).convert_dtypes()), "unknown"]  # a blank has the code −1
    if (named := len(set(labels)) - 1) > len(_COLOURS):
        raise DataError(f"by has {named:,} groups. Join some, to leave {len(_COLOURS)}.")
    counts = dates.groupby([dates.to_numpy(), codes % len(labels)]).size().unstack(fill_value=0)
    return counts.T.groupby(labels.__getitem__, sort=False).sum().T, notes


def _stack(ax: Axes, counts: pd.DataFrame, days: NDArray, labelled: bool) -> None:
    """Draw each group on those before it. A bar spans its days."""
    right = date2num(counts.index.to_numpy()) + 0.5
    left, tops, colours = right - days, counts.cumsum(axis=1), iter(_COLOURS)
    look: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.5 * (len(counts) < 120)}
    for name, top in tops.items():
        bottom = top - counts[name]
        sides = np.array([left, right, bottom, top])[:, top != bottom]
        color = style.GREY if name == "unknown" else next(colours)
        label = style.plain(" ".join(name.split())[:40]) if labelled else None
        add_bars(ax, *sides, facecolor=color, label=label, joinstyle="miter", **look)
    ax.set_ylim(top=1.05 * max(counts.sum(axis=1).max(), 1))
