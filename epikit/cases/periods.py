"""Which days each count of a case table covers. Everything that needs to know asks `find_periods`.

What a table states outranks what its numbers suggest:

1. A count covers the days since the one before. So in a weekly table, a zero is a report.
2. If a report is missing, the next one's size tells whether it makes up for it.
3. Days that were spread out of a longer report are put back together.
4. Among daily rows, a zero means "no report" on a weekday that never has cases, or between counts
   that are too large for it. Its day belongs to the next report.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.cases.days import day

CUMULATIVE = ("confirmed", "recovered", "deaths")
COLUMNS = (*CUMULATIVE, "active", "new_cases")  # the standard ones; any other is a further series

# In attrs, what repairs have estimated: the column (or region), the first and last day, and the
# days that each report there covered: a number, or text such as "3 1 1 1 1 3" if they differ.
ESTIMATED = "estimated"
# In attrs, the values of further series that were no reports: the column, the first day, how many.
NO_REPORTS = "no reports"
IRREGULAR = "at irregular intervals"

_CODES = (-9, -99, -999, -9999)  # that files use for "not known"
_SPORADIC_CASES = 3  # in a usual report
_HABIT = 4  # late reports after equal waits
_NEARBY = 7  # reports on each side, by which a zero is judged
_RARE_ZERO, _UNLIKELY = 1 / 8, 0.04  # the probability of a true zero, and of a whole run of them
_STILL_GOING = 5  # cases a day, after which final zeros are no end of the outbreak
_TRICKLE, _BUSY = 0.05, 100  # so small a share of so many cases a day is as good as a zero
# Random days keep to so few weekdays for so many reports in a row less than once in 10,000 times.
_REPORTS_TO_SHOW_WEEKDAYS = {1: 6, 2: 12, 3: 16, 5: 40, 6: 75}


class Basis(IntEnum):
    """How a period is known."""

    STATED = 0  # by the table's rows, or by its running total
    SPREAD = 1  # by the record that `repair_cases` keeps
    LATE = 2
    ZEROS = 3
    DIVIDED = 4


_INFERENCES = {
    Basis.LATE: "follow a missing report, and cover its days only if large enough for that",
    Basis.ZEROS: "were taken to cover the days before them, whose zeros mean no report",
    Basis.DIVIDED: "were taken as a week's count that was divided by 7",
}


class Periods(NamedTuple):
    """A row a report. Days that none of them covers are unknown."""

    first: NDArray  # the table's row of its first day, below 0 if that is before the table
    last: NDArray  # and of its last day, on which the report stands
    cases: NDArray
    basis: NDArray
    is_guess: NDArray  # inferred from this one report, and not from a habit of many

    @property
    def days(self) -> NDArray:
        """How many days each report covers."""
        return self.last - self.first + 1

    @property
    def usual(self) -> int:
        """The median of those."""
        return int(np.sort(self.days)[(len(self.last) - 1) // 2])

    @property
    def rhythm(self) -> str:
        """How often the reports come, in words."""
        if np.mean(np.abs(self.days - self.usual) <= self.usual / 6) < 0.5:
            return IRREGULAR
        if 6 <= self.usual <= 8:
            return "about weekly"
        return "about monthly" if 28 <= self.usual <= 31 else f"about every {self.usual} days"

    @property
    def is_batch(self) -> NDArray:
        """Flag the reports that clearly cover several days, though the table has daily rows."""
        return (self.basis >= Basis.ZEROS) & ~self.is_guess

    @property
    def has_daily_rows(self) -> bool:
        """Whether the latest report was found among daily rows, and not among blanks."""
        return self.basis[-1] not in (Basis.STATED, Basis.LATE)

    def where(self, keep: NDArray | slice) -> "Periods":
        """Return some of the reports."""
        return Periods(*(column[keep] for column in self))

    def not_daily(self) -> list["Periods"]:
        """Return the stretches in which most reports cover several days."""
        is_long = self.days > 1
        if not is_long.any():
            return []
        # Each is judged with the three on either side, so that weekends or lost days make none.
        near = np.ones(7)
        share = np.convolve(is_long, near)[3:-3] / np.convolve(self.days > 0, near)[3:-3]
        found = []
        for start, stop in stretches(share > 0.5):
            long = start + np.flatnonzero(is_long[start:stop])
            if len(long) >= 2 or (len(is_long) == 1 and _is_regular(self.days)):
                own = self.where(slice(long[0], long[-1] + 1))
                # A case or two now and then is daily data from which the zeros were dropped.
                if _is_regular(own.days) or np.median(own.cases) > _SPORADIC_CASES:
                    found.append(own)
        return found

    def covers(self, rows: int) -> NDArray:
        """Flag the days of a table that these reports cover."""
        day = np.arange(rows)
        return np.append(self.first, rows)[np.searchsorted(self.last, day)] <= day

    def between(self, rows: int) -> NDArray:
        """Flag those of them on which no report stands."""
        return self._replace(last=self.last - 1).covers(rows)

    def total(self, daily: NDArray) -> NDArray:
        """Add up a daily series over the days of each report."""
        running = np.append(0, np.cumsum(daily))
        return running[self.last + 1] - running[np.maximum(self.first, 0)]

    def by_day(self, rows: int) -> NDArray:
        """Share each count evenly among its days. Other days get their neighbours' share."""
        edges = np.column_stack([self.first - 0.4, self.last + 0.4]).ravel()
        return np.interp(np.arange(rows), edges, np.repeat(self.cases / self.days, 2))


def is_count(column: str) -> bool:
    """Say whether a column counts the events of a period, as new_cases and new_admissions do."""
    return column.startswith("new_")


def is_running_total(column: str) -> bool:
    """Say whether a column holds all events so far, as deaths and deaths_child do."""
    return column == "confirmed" or column.partition("_")[0] in ("recovered", "deaths")


def is_level(column: str) -> bool:
    """Say whether a column holds the people in some state on the day, as active and beds do."""
    return not is_count(column) and not is_running_total(column)


def summed(counts: NDArray) -> NDArray:
    """Return the running total of some counts, on the days that have one."""
    return np.where(np.isnan(counts), np.nan, np.nancumsum(counts))


def find_periods(table: pd.DataFrame, column: str | None = None) -> Periods:
    """Return the reports of a column of counts, or of the rises of a running total.

    By default it is the table's first column. A level is no count, and only has dates.
    """
    return periods_of(table, table.index, table.attrs.get(ESTIMATED, []), column)


def periods_of(
    columns: Any, dates: pd.DatetimeIndex, estimated: Sequence, column: str | None = None
) -> Periods:
    """Do the same for columns of plain arrays, given what repairs have `estimated` in them."""
    column = column or ("new_cases" if "new_cases" in columns else next(iter(columns)))
    total = np.asarray(columns["confirmed" if column == "new_cases" else column])
    if is_level(column):
        return _from_row_to_row(total, is_total=False)
    new = np.asarray(columns[column]) if is_count(column) else np.diff(total, prepend=np.nan)
    if is_count(column) and column != "new_cases":  # only cases have their total beside them
        total = summed(new)
    periods = _as_written(total, new)
    if len(periods.last) < 2:
        return periods
    periods = _join(periods, _spread_days(dates, estimated, column)[periods.last], Basis.SPREAD)
    periods = _join(periods, _in_divided_weeks(periods), Basis.DIVIDED)
    if (is_empty := _is_empty(periods)).any():
        if (is_idle := _on_idle_weekdays(periods, is_empty)).any():
            periods = _join(periods, is_idle, Basis.ZEROS)
            is_empty = _is_empty(periods)
        periods = _across_unlikely_zeros(periods, is_empty)
    return _open_first(periods, total, dates) if periods.days.max() > 1 else periods


def non_reports(table: pd.DataFrame, column: str) -> NDArray:
    """Flag the values of a further series that stand for no report, as -999 and some zeros do.

    A level's zeros are judged as those of cases are. A count's are left to `find_periods`, since
    the next report holds their days. So are its small negative values, which are revisions.
    """
    values = table[column].to_numpy()
    if is_count(column):
        return (values < 0) & ((values < -np.nanmax(values, initial=0)) | np.isin(values, _CODES))
    if is_running_total(column):
        return (values < 0) | ((values == 0) & (np.fmax.accumulate(values) > 0))
    flags = values < 0
    if (values == 0).any():
        counts = {"new_people": np.where(flags, np.nan, values)}
        is_silent = values == 0
        is_silent[periods_of(counts, table.index, []).last] = False
        flags |= is_silent
    return flags


def inferences(table: pd.DataFrame) -> list[str]:
    """Return a sentence for each way in which periods were inferred, and not stated."""
    periods, sentences = find_periods(table), []
    for basis, what in _INFERENCES.items():
        if len(rows := periods.last[periods.basis == basis]):
            sentences.append(f"{len(rows)} count(s), first on {day(table.index[rows[0]])}, {what}.")
    if len(periods.last) and table.iloc[periods.last[-1] + 1 :, 0].notna().any():
        last = day(table.index[periods.last[-1]])
        sentences.append(f"The days after {last} were taken as not yet reported.")
    return sentences


def weekly_counts(periods: Periods, dates: pd.DatetimeIndex) -> pd.Series | None:
    """Return each week's count by its last day, or None unless the latest reports are weekly.

    A week without a report is NaN, and the next report may or may not hold its cases.
    """
    waits = np.append(periods.days[:1], np.diff(periods.last))
    daily = np.flatnonzero(waits == 1)  # daily reports may have come first
    recent = waits[daily[-1] + 1 if len(daily) else 0 :][-8:]
    if len(recent) < (3 if len(daily) else 1):
        return None
    if np.mean(recent % 7 == 0) < 0.7 or np.mean(recent == 7) < 0.25:
        return None
    new = pd.Series(periods.cases, dates[periods.last], name="new_cases").reindex(dates)
    totals = new.rolling(7, min_periods=1).sum().where(new.notna())
    if periods.days[0] == 1:
        totals.iloc[: periods.last[0] + 6] = np.nan  # less than a week of days
    weekday = np.bincount(periods.last[-len(recent) :] % 7).argmax()
    return totals.iloc[weekday::7]


def among_blanks(values: NDArray, *, is_total: bool = True) -> list[Periods]:
    """Return the stretches in which a column is not daily, as far as its blank days show."""
    return _from_row_to_row(values, is_total=is_total).not_daily()


def rises(total: NDArray, *, across_any_gap: bool = False) -> NDArray:
    """Return a total's rise on each day, or since the last report where reports are not daily.

    After any other gap the day's own rise is unknown. `across_any_gap` puts the whole rise there.
    """
    new = np.diff(total, prepend=0.0 if total[0] == 0 else np.nan)
    if not np.isnan(new[1:]).any():
        return new
    for periods in [_from_row_to_row(total)] if across_any_gap else among_blanks(total):
        new[periods.last] = periods.cases
    return new


def spread_days(table: pd.DataFrame, column: str = "new_cases") -> NDArray:
    """Flag the days that `repair_cases` spread a later report over. The last day is never one."""
    return _spread_days(table.index, table.attrs.get(ESTIMATED, []), column)


def _spread_days(dates: pd.DatetimeIndex, estimated: Sequence, column: str) -> NDArray:
    flags = np.zeros(len(dates), dtype=bool)
    spans = [span for span in estimated if span[0] == "confirmed"]
    for _, first, last, *days in spans if column in COLUMNS else ():  # it spreads no others
        start, end = ((pd.Timestamp(date) - dates[0]).days for date in (first, last))
        lengths = np.resize(
            np.array(str(days[0] if days else 7).split(), dtype=int), end - start + 1
        )
        between = np.setdiff1d(np.arange(start, end), start - 1 + np.cumsum(lengths))
        flags[between[(between >= 0) & (between < len(dates) - 1)]] = True
    return flags


def stretches(flags: NDArray) -> list[tuple[int, int]]:
    """Return the start and stop of each unbroken run of True."""
    padded = np.concatenate(([False], flags, [False]))
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _stated(first: NDArray, last: NDArray, cases: NDArray) -> Periods:
    return Periods(first, last, cases, np.full(len(last), Basis.STATED), np.zeros(len(last), bool))


def _from_row_to_row(values: NDArray, *, is_total: bool = True) -> Periods:
    """Return the periods between a column's values. Any but a total's count as large."""
    rows = np.flatnonzero(np.isfinite(values))
    cases = np.diff(values[rows])
    return _stated(rows[:-1] + 1, rows[1:], cases if is_total else np.full_like(cases, np.inf))


def _is_regular(days: NDArray) -> bool:
    """Say whether reports keep to a weekday, to the months, or to one longer step."""
    by_week, by_month = np.mean(days % 7 == 0), np.mean((days >= 28) & (days <= 31))
    return bool(max(by_week, by_month) >= 0.75 or (len(days) >= 4 and np.ptp(days) == 0))


def _as_written(total: NDArray, new: NDArray) -> Periods:
    """Return a report for each count, and for each rise of the total that the counts lack."""
    if np.isfinite(new[1:]).all():  # every day has its count
        last = np.flatnonzero(np.isfinite(new))
        return _stated(last.copy(), last, new[last])
    steps = _from_row_to_row(total)
    counted = np.cumsum(np.isfinite(new))
    is_across_blanks = (steps.days > 1) & (counted[steps.last - 1] == counted[steps.first - 1])
    # A total that may have been summed from the counts says nothing that they do not.
    may_be_summed = np.isfinite(new[np.argmax(np.isfinite(total))])
    says_no_more = may_be_summed & (steps.cases <= new[steps.last] + 0.5)
    from_total = steps.where(is_across_blanks & ~says_no_more)
    counts = new.copy()
    counts[from_total.last] = from_total.cases
    last = np.flatnonzero(np.isfinite(counts))
    cases, since = counts[last], np.diff(last, prepend=last[:1] - 1)
    is_stated = np.isin(last, from_total.last)
    since[is_stated] = from_total.days

    # A report is late if it breaks the rhythm of those around it, which by default is daily.
    usual, has_rhythm = np.ones_like(since), np.ones(len(last), dtype=bool)
    for own in _stated(last - since + 1, last, cases).where(slice(1, None)).not_daily():
        inside = (own.last[0] <= last) & (last <= own.last[-1])
        usual[inside], has_rhythm[inside] = own.usual, own.rhythm != IRREGULAR
    late = (since > 1.5 * usual) & has_rhythm & ~is_stated

    # Its size tells whether it makes up for the wait. Those after equal waits are judged together.
    days, is_guess = since.copy(), late.copy()
    for wait in np.unique(since[late]):
        rate = np.interp(last, last[~late], np.maximum(cases / since, 0)[~late])
        alike = late & (since == wait)
        if cases[alike].sum() <= (rate * np.sqrt(since * usual))[alike].sum():
            days[alike] = usual[alike]
        is_guess[alike] = wait >= 7 or alike.sum() < _HABIT
    return Periods(last - days + 1, last, cases, np.where(late, Basis.LATE, Basis.STATED), is_guess)


def _join(periods: Periods, to_next: NDArray, basis: Basis) -> Periods:
    """Add each flagged report to the next one that is not. Flagged ones at the end are left out."""
    if not to_next.any():
        return periods
    ends = np.flatnonzero(~to_next)
    starts = np.append(0, ends + 1)[:-1]
    cases = np.add.reduceat(periods.cases[: ends[-1] + 1], starts)
    return Periods(
        periods.first[starts],
        periods.last[ends],
        np.where(ends > starts, cases.round(9), cases),
        np.where(ends > starts, basis, periods.basis[ends]),
        periods.is_guess[starts] | periods.is_guess[ends],
    )


def _in_divided_weeks(periods: Periods) -> NDArray:
    """Flag the first six days of each week, where three in a row have seven equal counts each."""
    flags = np.zeros(len(periods.last), dtype=bool)
    repeats = (np.abs(np.diff(periods.cases)) < 1e-6) & (np.diff(periods.last) == 1)
    if repeats.sum() < 18:
        return flags
    runs = [(start, stop + 1) for start, stop in stretches(repeats) if (stop - start) % 7 == 6]
    starts, stops = np.reshape(runs, (-1, 2)).T
    for first, stop in stretches(stops[:-1] == starts[1:]):
        if stop - first >= 2:
            days = stops[stop] - starts[first]
            flags[starts[first] : stops[stop]] = np.arange(days) % 7 < 6
    return flags


def _is_empty(periods: Periods) -> NDArray:
    """Flag daily rows of zero, or of next to nothing beside both the week before and that after."""
    means = np.convolve(periods.cases / periods.days, np.ones(7) / 7)
    before, after = means[:-6], means[6:].copy()
    after[-6:] = np.inf  # the end of the table is judged by what came before
    level = np.minimum(before, after)
    is_trickle = (periods.cases > 0) & (periods.cases < _TRICKLE * level) & (level >= _BUSY)
    return ((periods.cases == 0) | is_trickle) & (
        (periods.days == 1) | (periods.basis == Basis.ZEROS)
    )


def _on_idle_weekdays(periods: Periods, is_empty: NDArray) -> NDArray:
    """Flag the zeros of weekdays that have no cases for many reports in a row."""
    weekday = periods.last % 7
    flags, reports = np.zeros_like(is_empty), np.flatnonzero(~is_empty & (periods.cases > 0))
    if len(reports) < 4:
        return flags
    so_far = np.cumsum(np.vstack([np.zeros(7), np.eye(7)[weekday[reports]]]), axis=0)
    for weekdays, needed in _REPORTS_TO_SHOW_WEEKDAYS.items():
        size = min(needed, len(reports)) if weekdays == 1 else needed  # or all that there are
        used = (so_far[size:] > so_far[:-size]).sum(axis=1)
        for start, stop in stretches(used <= weekdays):
            own = reports[start : stop + size - 1]
            span = slice(own[0] if start else 0, own[-1] if stop < len(used) else None)
            flags[span] |= ~np.isin(weekday[span], weekday[own])
    return flags & is_empty


def _across_unlikely_zeros(periods: Periods, is_empty: NDArray) -> Periods:
    """Join zeros to the next report where the counts around them are too large for true ones.

    Where true zeros occur, so do ones and twos. So the probability of a zero is taken as that of a
    geometric distribution, 1 / (1 + count), averaged over the counts nearby.
    """
    reports = np.flatnonzero(~is_empty & (periods.cases > 0))
    if len(reports) < 3 or not is_empty.any():
        return periods
    runs = np.array(stretches(is_empty), dtype=int).reshape(-1, 2)
    starts, stops = runs[runs[:, 0] > reports[0]].T  # before the first count, nothing has happened
    after = np.searchsorted(reports, starts)
    probability = 1 / (1 + periods.cases[reports])

    def nearby(values: NDArray, reach: int) -> NDArray:
        """Return, for each run of zeros, the mean of a value of the counts on either side."""
        running = np.concatenate(([0], values.cumsum()))
        first, stop = np.maximum(after - reach, 0), np.minimum(after + reach, len(values))
        return (running[stop] - running[first]) / (stop - first)

    beside = np.exp(nearby(np.log(probability), 1))  # an outbreak's last and first cases are few
    of_zero = np.maximum(nearby(probability, _NEARBY), beside)
    if not (is_rare := of_zero < _RARE_ZERO).any():
        return periods

    # They are a habit if more than two are near, and four times as many as would be expected.
    zeros = np.bincount(after, (stops - starts) * is_rare, len(reports) + 1)[:-1]
    is_habit = np.zeros_like(is_rare)
    for reach in (_NEARBY, 3 * _NEARBY):
        for_each_count = nearby(zeros, reach)
        are_several = for_each_count * min(2 * reach, len(reports)) > 2.5
        share = for_each_count / (1 + for_each_count)
        is_habit |= are_several & (share > 4 * nearby(probability, reach))

    is_silent = is_rare & (is_habit | (of_zero ** (stops - starts) < _UNLIKELY))
    silent, is_guess = np.zeros_like(is_empty), periods.is_guess.copy()
    for start, stop in zip(starts[is_silent], stops[is_silent], strict=True):
        silent[start:stop] = True
    is_guess[starts[is_silent & ~is_habit]] = True

    # After the last count, zeros are true once the next is long overdue, unless cases were many.
    waits, waited = np.diff(periods.last[reports]), periods.last[-1] - periods.last[reports[-1]]
    is_overdue = waited >= 2 * waits[-_NEARBY:].max()
    if is_overdue and periods.cases[reports[-1]] < _STILL_GOING * waits[-1]:
        silent[reports[-1] :] = is_guess[reports[-1] + 1 :] = False
    return _join(periods._replace(is_guess=is_guess), silent, Basis.ZEROS)


def _open_first(periods: Periods, total: NDArray, dates: pd.DatetimeIndex) -> Periods:
    """Let the first report cover as many days as those after it, even from before the table."""
    i = int(np.argmax(periods.cases != 0))  # daily zeros before it may mean "no report" too
    if periods.days[i] > 1 and periods.basis[i] != Basis.ZEROS:
        i = 0
    last, later = periods.last[i], periods.where(slice(i + 1, None))
    models = [own for own in later.not_daily()[:1] if own.last[0] == later.last[0]]
    same_weekday = later.where((later.last == last + 7) | (later.last == last + 14))
    if len(same_weekday.last) == 2 and np.ptp(same_weekday.days) == 0:
        models = [same_weekday]  # as a Monday holds its weekend
    if not models or (days := models[0].usual) <= periods.days[i]:
        return periods
    if models[0].basis[0] != Basis.ZEROS and (
        models[0].has_daily_rows or np.isfinite(total[:last]).any()
    ):
        return periods  # the table states where it begins
    if later.days[0] == 1:  # set it beside the day after it, as a week later
        j = np.searchsorted(periods.last, models[0].last[0])
        own, own_next, model, model_next = periods.cases[[i, i + 1, j, j + 1]] + 1
        if own / own_next < model / model_next / np.sqrt(days):
            return periods  # it is of a single day's size
    is_a_month = 28 <= days <= 31 and dates[last].is_month_end
    periods.first[i] = last + 1 - (dates[last].day if is_a_month else days)
    periods.basis[i] = models[0].basis[0]
    return periods.where((periods.last < periods.first[i]) | (periods.last >= last))
