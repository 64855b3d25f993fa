"""The steps of `repair_cases`. Each changes a working copy of the table, and lists what it did."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.cases import checks
from epikit.cases.days import day
from epikit.cases.periods import (
    ESTIMATED,
    IRREGULAR,
    Basis,
    Periods,
    periods_of,
    rises,
    stretches,
)
from epikit.cases.table import CUMULATIVE

FEW_CASES, _VERY_FEW_CASES = 20, 8  # a day: the next day may have none, and may well have none
_STEEPEST = 3.0  # the change from one period to the next that is carried past either end

_FEW_ROWS = 14
_STEEP_SHARE, _STEEP_PEOPLE = 0.1, 20
_ERROR_SHARE = 0.1

DAYS_TO_RECOVER = 14


class Change(NamedTuple):
    """One repair."""

    date: pd.Timestamp
    column: str
    change: str


class Draft:
    """Columns that the repairs change in place, and the list of what they did.

    The repairs work on the running totals. The other columns follow from those at the end.
    """

    def __init__(self, cases: pd.DataFrame) -> None:
        self.dates = cases.index
        self.columns = checks.as_arrays(cases)
        self.reported = {name: values.copy() for name, values in self.columns.items()}
        self.changes: list[Change] = []
        self.warnings: list[str] = []
        self.estimated: list[tuple] = list(cases.attrs.get(ESTIMATED, []))
        self._periods: dict[bytes, Periods] = {}  # by the numbers that they were found in
        self.is_whole = not any(
            (values > np.floor(values)).any() for values in self.columns.values()
        )

    @property
    def lead(self) -> str:
        """The column whose reports set the table's days: confirmed, if it is there."""
        return next(iter(self.columns))

    def periods(self) -> Periods:
        """Return the reports, as the totals now have them. Any repair may change them."""
        total, new = self.columns[self.lead], self.columns.get("new_cases")
        now = total.tobytes() + (b"" if new is None else new.tobytes())
        if now not in self._periods:
            columns = {self.lead: total}
            if new is not None:  # a count stays only if the total still agrees with it
                rise = rises(total, across_any_gap=True)
                holds = (np.abs(rise - new) < 0.5) | (np.isnan(rise) & np.isfinite(total))
                columns["new_cases"] = np.where(holds, new, np.diff(total, prepend=np.nan))
            self._periods[now] = periods_of(columns, self.dates, self.estimated)
        return self._periods[now]

    def note(self, row: int, column: str, change: str) -> None:
        """List a repair."""
        self.changes.append(Change(self.dates[max(row, 0)], column, change))

    def estimate(self, column: str, first: int, last: int, period: int | str = 1) -> None:
        """Mark a column's rows as estimates, so that a result that rests on them can say so.

        `period` is the days that each report there covered.
        """
        begin, end = self.dates[first], self.dates[last]
        self.estimated.append((column, str(begin.date()), str(end.date()), period))

    def keep(self, start: int, stop: int) -> None:
        """Keep only some rows. A `start` below zero adds empty days before the table."""
        if (start, stop) == (0, len(self.dates)):
            return
        added = max(-start, 0)
        for columns in (self.columns, self.reported):
            for name, values in columns.items():
                columns[name] = np.append(np.full(added, np.nan), values[start + added : stop])
        last, unit = self.dates[stop - 1], self.dates.unit
        self.dates = pd.date_range(end=last, periods=stop - start, name="date", unit=unit)

    def table(self) -> pd.DataFrame:
        """Return the case table as it now stands."""
        columns = dict(self.columns)
        if self.is_whole:
            columns = {name: np.floor(values + 1e-6) for name, values in columns.items()}
        first_count = columns.get("new_cases", [np.nan])[0]
        columns |= checks.from_totals(columns)
        if "new_cases" in columns:
            columns["new_cases"][0] = np.clip(first_count, 0, columns["confirmed"][0])
        table = pd.DataFrame(columns, index=self.dates)
        table.attrs = {ESTIMATED: self.estimated} if self.estimated else {}
        return table


def fill_blank_totals(draft: Draft) -> None:
    """Carry the total on through blanks, by adding the daily counts."""
    if "confirmed" not in draft.columns:
        return
    total, new = draft.columns["confirmed"], draft.columns["new_cases"]
    for start, stop in stretches(np.isnan(total) & (new >= 0)):
        if start > 0 and np.isfinite(total[start - 1]):
            total[start:stop] = total[start - 1] + np.cumsum(new[start:stop])
            draft.note(start, "confirmed", "a blank total filled in from the daily counts")


def weigh_missing_reports(draft: Draft) -> None:
    """Judge, from the report after each gap, whether its cases are counted, none, or lost."""
    if "confirmed" not in draft.columns:
        return
    total, new = draft.columns["confirmed"], draft.columns["new_cases"]
    periods, usual = draft.periods(), np.ones(len(total), dtype=int)
    for own in periods.not_daily():
        usual[own.last] = own.days if own.rhythm == IRREGULAR else own.usual
    is_covered, has_no_zero = periods.covers(len(total)), not (new == 0).any()
    zeros, lost = list[int](), list[int]()
    known = np.flatnonzero(np.isfinite(total))
    for i in np.flatnonzero(np.diff(known) > 1.5 * usual[known[1:]]):
        before, after = known[i : i + 2]
        rise = total[after] - total[before]
        smaller = min(rise, new[before])
        if rise > new[after] >= 0:  # the total holds the cases of the days between
            total[after - usual[after]] = total[after] - new[after]
        elif rise == new[after] and usual[after] == 1 and has_no_zero and smaller <= FEW_CASES:
            total[before:after] = total[before]  # the zeros were left out
            zeros += range(before + 1, after)
            if smaller > _VERY_FEW_CASES:
                lost.append(before + 1)
        elif not is_covered[before + 1] and smaller >= 1:
            lost.append(before + usual[after])
    if zeros:
        change = "missing day(s) taken as zero, since the counts are small and none is zero"
        draft.note(zeros[0], "confirmed", f"{len(zeros)} {change}")
    if lost:
        draft.warnings.append(
            f"Reports are missing {len(lost)} time(s), first on {day(draft.dates[lost[0]])}, and "
            "the next ones do not make up for them. The file's own sum was kept, so counts there "
            "may be too low."
        )


def drop_unreported_ends(draft: Draft) -> None:
    """Leave out days at either end that hold no report, since filling them would invent a trend."""
    name, values = draft.lead, draft.columns[draft.lead]
    rows, periods = np.flatnonzero(np.isfinite(values)), draft.periods()
    start, stop, why = rows[0], rows[-1] + 1, "with no count"
    is_not_daily = any(own.last[-1] == periods.last[-1] for own in periods.not_daily())
    has_batches = periods.is_batch[-7:].any()  # as where each Monday holds its weekend
    if (is_not_daily or has_batches) and values[periods.last[-1]] == values[stop - 1]:
        why = why if stop == periods.last[-1] + 1 else "after the last report"
        stop = periods.last[-1] + 1
    if stop < len(values):
        draft.note(stop, name, f"{len(values) - stop} day(s) {why} left out")
    start = periods.first.min(initial=start)  # the first period may begin before the table does
    if start > 0:
        draft.note(0, name, f"{start} day(s) with no count left out")
    draft.keep(start, stop)


def close_gaps(draft: Draft) -> None:
    """Spread each period's report smoothly over its days, and join other gaps by a line."""
    periods = draft.periods()
    for fault in checks.missing(draft.columns, periods):
        if np.isnan(draft.reported[fault.column][fault.start]):
            draft.note(fault.start, fault.column, f"{fault.problem}, and filled in")
    if draft.lead != "active":
        _spread(draft, periods)
    elif periods.not_daily():
        draft.note(periods.first[0], "active", "the reports joined by straight lines")
    for name, values in draft.columns.items():
        known = np.flatnonzero(np.isfinite(values))
        if name == "new_cases" or len(known) == len(values):
            continue
        if not len(known):  # its only values were on days that have been left out
            values[:] = 0
            continue
        values[:] = np.interp(np.arange(len(values)), known, values[known])
        if name != "confirmed" and "confirmed" in draft.columns:  # it starts late: keep its share
            confirmed = draft.columns["confirmed"]
            values[: known[0]] *= confirmed[: known[0]] / max(confirmed[known[0]], 1)


def _spread(draft: Draft, periods: Periods) -> None:
    """Draw a smooth curve through each total, across the days that have no report of their own."""
    if not (periods.days > 1).any():
        return
    rows = len(draft.dates)
    backlogs = [fault.start for fault in checks.backlogs(draft.columns, periods)]  # these go first
    between = periods.where(periods.is_batch & ~np.isin(periods.last, backlogs)).between(rows)
    for own in periods.not_daily():
        between[max(own.first[0], 0) : own.last[-1]] = True
    between[: periods.last[0]] |= np.isnan(draft.columns[draft.lead][0])  # as after a weekend
    between[periods.last] = False
    between &= ~periods.where(periods.basis == Basis.SPREAD).covers(rows)
    if not between.any():
        return
    for name in [name for name in CUMULATIVE if name in draft.columns]:
        total = draft.columns[name]
        is_stale = (np.diff(total, prepend=np.nan) == 0) | (name == draft.lead)
        known = np.flatnonzero(np.isfinite(total) & ~(between & is_stale))
        levels = total[known]
        if name == "confirmed" and between[0]:  # the first report tells the level before it
            opening = levels[0] - np.clip(periods.cases[0], 0, levels[0])
            known, levels = np.append(-1, known), np.append(opening, levels)
        if len(known) >= 2:
            days = known[0] + 1 + np.flatnonzero(between[known[0] + 1 : known[-1]])
            total[days] = _smooth_total(known, levels, days)
            if known[0] < 0:
                draft.columns["new_cases"][0] = total[0] - levels[0]

    gaps = stretches(between)
    change = f"{len(gaps)} reports each spread smoothly over the days that it covers"
    draft.note(gaps[0][0], draft.lead, change)
    first, last = gaps[0][0], gaps[-1][1]
    days = np.diff(np.flatnonzero(~between[first : last + 1]), prepend=-1).tolist()
    draft.estimate("confirmed", first, last, " ".join(map(str, days)) if np.ptp(days) else days[0])


def _smooth_total(rows: NDArray, levels: NDArray, days: NDArray) -> NDArray:
    """Return a curve through the totals that never falls where they do not, and has no corners."""
    from scipy.interpolate import PchipInterpolator

    # One more period at each end, with the same trend, sets the curve's first and last slope.
    spans = np.diff(rows)
    rates = np.diff(levels) / spans
    before, after = (_next_rate(side[-2:]) for side in (rates[::-1], rates))
    x = [rows[0] - spans[0], *rows, rows[-1] + spans[-1]]
    y = [levels[0] - before * spans[0], *levels, levels[-1] + after * spans[-1]]
    return np.asarray(PchipInterpolator(x, y)(days))


def _next_rate(last_two: NDArray) -> float:
    if last_two.min() <= 0:
        return float(last_two[-1])
    return float(last_two[-1] * np.clip(last_two[-1] / last_two[0], 1 / _STEEPEST, _STEEPEST))


def undo_revisions(draft: Draft) -> None:
    """Make each total rise. Rows that are not believed are blanked, to be filled as gaps are."""
    for fault in list(checks.revisions(draft.columns)):
        total = draft.columns[fault.column]
        rows = np.flatnonzero(np.isfinite(total))
        if fault.column == "recovered":  # a reset is corrected as recoveries are
            rows = rows[(total[rows] != 0) | (np.maximum.accumulate(total[rows]) <= 0)]
        values, i = total[rows], int(np.searchsorted(rows, fault.start))
        if i == 0 and values[0] < 0:
            total[total < 0] = 0
            draft.note(fault.start, fault.column, "negative totals set to zero")
        elif np.isfinite(total[fault.start]) and 0 < i < len(rows) and values[i] < values[i - 1]:
            reported = total.copy()
            change, is_bold = _undo_fall(values, i)
            total[rows] = values
            if fault.column == "confirmed" and "recovered" in draft.columns:
                _withdraw_recoveries(draft, reported, fault.start)
            draft.note(fault.start, fault.column, change)
            if is_bold and fault.column == draft.lead:
                draft.warnings.append(f"On {day(draft.dates[fault.start])}, {change}.")


def _withdraw_recoveries(draft: Draft, reported: NDArray, row: int) -> None:
    """Scale earlier recoveries as the cases were, if the withdrawn cases must have been among them.

    That is so if recoveries fall on the same day, or if nobody would be left ill otherwise.
    """
    confirmed, recovered = draft.columns["confirmed"][:row], draft.columns["recovered"]
    withdrawn = np.nan_to_num(reported[:row] - confirmed)
    active = reported - recovered - draft.columns.get("deaths", 0)
    fall_too = 0 < recovered[row] < recovered[row - 1]
    if withdrawn.any() and (fall_too or ((withdrawn > active[:row]) & (active[:row] > 0)).any()):
        recovered[:row] *= 1 - withdrawn / np.fmax(reported[:row], 1)
        if fall_too:
            recovered[:row] = np.minimum(recovered[:row], recovered[row])
        draft.note(row, "recovered", "earlier totals scaled down with the confirmed cases")


def _undo_fall(values: NDArray, i: int) -> tuple[str, bool]:
    """Correct the fall from report i - 1 to report i. Say how, and whether much is at stake."""
    is_steep = values[i - 1] - values[i] > max(_STEEP_SHARE * values[i - 1], _STEEP_PEOPLE)
    if change := _undo_slip(values, i, is_steep):
        return change, False
    return _undo_lasting_fall(values, i, is_steep), bool(is_steep)


def _undo_slip(values: NDArray, i: int, is_steep: bool) -> str:
    """Blank a run of reports that is short, or that ends as abruptly as it began."""
    fall = values[i - 1] - values[i]
    # Either the reports before the fall are too high, or those after it are too low.
    high = _run_length(values[i - 1 :: -1] > values[i])
    low = _run_length(values[i:] < values[i - 1])

    def is_slip(count: int, other_end: int, short: int) -> bool:
        if not 0 < other_end < len(values):
            return False
        is_abrupt = values[other_end] - values[other_end - 1] >= fall / 2
        return count <= short or bool(is_abrupt and (count <= _FEW_ROWS or is_steep))

    is_dip = is_slip(low, i + low, short=2)
    if is_slip(high, i - high, short=1) and (
        high == 1 or high < low or (high == low and not is_dip)
    ):
        values[i - high : i] = np.nan
        return f"{high} day(s) before, which were too high, replaced by a straight line"
    if is_dip:
        values[i : i + low] = np.nan
        return f"a dip of {low} day(s) replaced by a straight line"
    return ""


def _undo_lasting_fall(values: NDArray, i: int, is_steep: bool) -> str:
    """Leave out a few reports at either end, or join a new count on, or believe the revision."""
    before, after, later = values[i - 1], values[i], len(values) - i
    if is_steep and i <= _FEW_ROWS and later >= 3 * i and after >= 0:
        values[:i] = np.nan
        return f"the first {i} total(s) left out: they are far above the {later} after"
    usual_rise = np.median(np.diff(values[:i][-6:])) if i > 1 else 0
    if is_steep and usual_rise / 3 < after < min(3 * usual_rise, before / 3) and later > 1:
        values[i:] += before
        return f"the total was taken to start again, and later ones raised by {before:,.0f}"
    if is_steep and later <= _FEW_ROWS and i >= 3 * later and values[i:].max() < before:
        values[i:] = np.nan
        return f"the last {later} total(s) left out: they are far below the {i} before"
    if after <= 0 or (is_steep and after < _ERROR_SHARE * before):
        values[i:] += before - after
        return f"a fall of {before - after:,.0f} taken as an error, and later totals raised by it"
    values[:i] *= after / before
    return f"earlier totals scaled by {after / before:.4g} to meet the revised one"


def _run_length(flags: NDArray) -> int:
    """Return how many of the first flags are true."""
    return int(np.argmin(np.append(flags, False)))


def redo_recoveries(draft: Draft) -> None:
    """Let cases recover after a fixed time, wherever recoveries were not counted."""
    for fault in list(checks.bad_recoveries(draft.columns, draft.periods())):
        recovered, start, stop = draft.columns["recovered"], fault.start, fault.stop
        due, last = _due(draft), recovered[start - 1]
        if stop < len(recovered):  # reporting resumed: arrive at what it then said
            recovered[:start] = np.minimum(recovered[:start], recovered[stop])
            last, gained = recovered[start - 1], due[start : stop + 1] - due[start - 1]
            share = gained[:-1] / max(gained[-1], 1e-9)
            estimate = last + share * (recovered[stop] - last)
        else:  # those who were overdue recover in the days that follow
            waiting = np.maximum(1 - np.arange(1, stop - start + 1) / DAYS_TO_RECOVER, 0)
            estimate = due[start:] - waiting * max(due[start - 1] - last, 0)
        # Whatever is said later, the cases of the last days are still ill.
        recovered[start:stop] = np.maximum(np.minimum(estimate, _due(draft, 7)[start:stop]), last)
        draft.estimate("recovered", start, stop - 1)
        change = f"assuming recovery {DAYS_TO_RECOVER} days after confirmation"
        draft.note(start, "recovered", f"{stop - start} day(s) estimated, {change}")


def _due(draft: Draft, days: int = DAYS_TO_RECOVER) -> NDArray:
    """Return the recovered, if every case is over `days` after it was confirmed."""
    if "confirmed" not in draft.columns:
        return np.maximum.accumulate(draft.columns["recovered"])
    confirmed = draft.columns["confirmed"]
    over = confirmed - checks.cases_within(confirmed, days)
    over[:days] = np.minimum(over[:days], _over_at_first(draft, days))
    survivors = np.maximum(over - draft.columns.get("deaths", 0), 0)
    return np.minimum.accumulate(survivors[::-1])[::-1]


def _over_at_first(draft: Draft, days: int) -> NDArray:
    """Return the cases that are over on the first days, when those before the table run out."""
    confirmed = draft.columns["confirmed"]
    return confirmed[0] * np.arange(min(days, len(confirmed))) / days


def cap_removals(draft: Draft) -> None:
    """Lower deaths and recoveries that exceed the cases, or leave nobody ill while they arrive."""
    columns = draft.columns
    if "confirmed" not in columns:
        return
    room = np.floor(columns["confirmed"] + 1e-6) if draft.is_whole else columns["confirmed"]
    was_ill = draft.reported.get("active", np.zeros(len(room))) >= 1
    if "deaths" in columns:
        _lower(draft, "deaths", np.maximum(room - was_ill, 0))
        room = room - columns["deaths"]
    if "recovered" not in columns:
        return
    recovered = columns["recovered"]
    emptied = np.zeros(len(room), dtype=bool)
    for fault in checks.excess(columns):
        emptied[fault.start : fault.stop] = True
    emptied |= was_ill & (room - recovered < 1)  # by an earlier repair
    if emptied.any():
        # The days around are no more believed, for as long as fewer are ill than a week brought.
        too_few = emptied | (room - recovered < checks.cases_within(columns["confirmed"], 7))
        for start, stop in stretches(too_few):
            emptied[start:stop] = emptied[start:stop].any()
        last_believed = np.maximum.accumulate(np.where(emptied, 0, recovered))
        someone = checks.cases_within(columns["confirmed"], DAYS_TO_RECOVER) >= 1
        ceiling = np.minimum(np.maximum(_due(draft), last_believed), np.maximum(room - someone, 0))
        _lower(draft, "recovered", np.where(emptied, ceiling, room))


def _lower(draft: Draft, name: str, ceiling: NDArray) -> None:
    values = draft.columns[name]
    capped = np.minimum.accumulate(np.minimum(values, ceiling)[::-1])[::-1]
    for start, stop in stretches(capped < values - 1e-6):
        draft.note(start, name, f"lowered on {stop - start} day(s), to leave the newest cases ill")
    draft.columns[name] = capped
