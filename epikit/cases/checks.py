"""Find the faults that real case tables have. docs/data.md describes them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from epikit.cases.days import day
from epikit.cases.periods import (
    COLUMNS,
    ESTIMATED,
    IRREGULAR,
    NO_REPORTS,
    Basis,
    Periods,
    find_periods,
    is_count,
    is_level,
    stretches,
)
from epikit.cases.table import (
    CUMULATIVE,
    derive,
    each_region,
    further_columns,
    is_of_regions,
    prepare,
)

Columns = Mapping[str, NDArray]

IN_DATA = "In the data"  # how every warning about a fault begins

_FROZEN_DAYS, _FROZEN_ACTIVE = 21, 30
_OVERDUE_DAYS, _OVERDUE_CASES, _OVERDUE_SHARE = 60, 500, 0.25
_LATEST_DAYS = 14  # the last days, on which an estimate or a forecast rests most
_MOST_GAPS = 3  # that are listed one by one
_EMPTY_CASES = 30  # in a week at whose end nobody is ill
_REVISED_OF_WEEK, _REVISED_OF_ALL = 0.05, 0.001  # smaller revisions change no result
_BACKLOG_CASES, _BACKLOG_OVER_MEDIAN, _BACKLOG_OVER_NEXT = 100, 4.0, 1.8
_BACKLOG_OVER_GROWTH = 3.0

_EFFECTS = {
    "revised": "That bends the rates around it. See ek.repair_cases.",
    "recoveries": "That distorts Rt. See ek.repair_cases.",
    "periods": "Daily rates mean nothing there. See ek.repair_cases.",
    "backlog": "It looks like a burst of transmission. See ek.repair_cases.",
    "excess": "Active cases are then too few. See ek.repair_cases.",
    "mismatch": "Results depend on which column is used. See ek.repair_cases.",
    "falls away": "Unless the fall is real, use ek.nowcast for late reports, or end the table "
    "before a holiday.",
    "no reports": "They were left out.",
    "fractions": "Intervals are then wrong. Give the counts as they were reported.",
}
_ESTIMATES = {
    "confirmed": "the latest days were spread out of longer reports. They are smoother than real "
    "days, so intervals are too narrow.",
    "recovered": "the latest recoveries are a repair's assumption, and so are active cases and any "
    "rate of recovery.",
}

_AVERAGE_DAYS = range(3, 15)
_FEWEST_FRACTIONS = 10  # different ones; fewer could be multiples of 1/14 by coincidence
_MOST = 0.75  # of them, and not all, since an average often begins with shorter windows
_HIGHEST_RATE = 20

_FALL_DAYS = (1, 2, 4, 7)  # the lengths of the table's end that are tested
_FALL_TO, _FALL_SDS = 0.65, 2.5  # of the expected cases, and in standard deviations
_STILL_RISING = 1.5  # times the same days a week before: slower growth, and no fall
_FALL_HISTORY = 98  # days


class Fault(NamedTuple):
    """One fault, on rows `start` up to but not including `stop`."""

    kind: str
    column: str
    start: int
    stop: int
    problem: str
    matters: bool = True  # whether it is large enough to change a result


def check_cases(cases: pd.DataFrame) -> pd.DataFrame:
    """List what is wrong with a case table.

    It looks for missing days, totals revised downwards, recoveries that are frozen, reset or
    hardly counted, reports that are not daily, backlogs, columns that contradict each other,
    moving averages or rates in the place of counts, and last days that fall away. Further
    series get the same checks, and one for values such as -999 that stand for no report.

    Parameters
    ----------
    cases : DataFrame
        A case table, or a table of regions from `read_regions`.

    Returns
    -------
    DataFrame
        A row a fault, by date: ``date``, ``column`` and ``problem``. Empty if there is none.
        For a table of regions, ``column`` names the region.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.check_cases(ek.datasets.pakistan())["problem"].tolist()
    ['revised downwards, from 13 to 5']
    """
    if is_of_regions(cases):
        each = [check_cases(one).assign(column=name) for name, one in each_region(cases).items()]
        return pd.concat(each).sort_values("date", kind="stable", ignore_index=True)
    further = further_columns(cases)
    table = prepare(cases, [], min_days=1, further=further)
    faults = sorted(_faults_in(table, list(table)), key=lambda fault: fault.start)
    return pd.DataFrame(
        {
            "date": table.index[[fault.start for fault in faults]],
            "column": pd.Series([fault.column for fault in faults], dtype=str),
            "problem": pd.Series([fault.problem for fault in faults], dtype=str),
        }
    )


def data_warnings(
    cases: pd.DataFrame,
    uses: Sequence[str],
    last_days: int | None = None,
    handles: Sequence[str] = (),
    periods: Periods | None = None,
) -> list[str]:
    """Return a sentence for each kind of fault that matters, in the columns and days in use.

    `handles` names the kinds of fault that the method allows for, and "spread" if it puts spread
    days back together. `periods` saves finding them again.
    """
    if not uses:
        return []
    relevant = set(uses)
    if "active" in uses:
        relevant |= set(CUMULATIVE)
    if "new_cases" in uses:
        relevant.add("confirmed")
    if relevant & set(COLUMNS):
        periods = periods or find_periods(cases)
    kinds: dict[str, list[Fault]] = {}
    for fault in _faults_in(cases, uses, periods):
        is_recent = last_days is None or fault.stop > len(cases) - last_days
        has_effect = fault.kind in _EFFECTS and fault.kind not in handles
        if fault.column in relevant and has_effect and fault.matters and is_recent:
            kinds.setdefault(fault.kind, []).append(fault)
    whose = f" for {cases.attrs['name']}" if "name" in cases.attrs else ""
    sentences = [
        f"{IN_DATA}{whose}, {first.column!r} on {day(cases.index[first.start])}: {first.problem}"
        f"{f' (and {len(others)} more)' if others else ''}. "
        f"{_EFFECTS[kind] if first.column in COLUMNS else _EFFECTS[kind].partition(' See ')[0]}"
        for kind, (first, *others) in kinds.items()
    ]
    recent = [str(date.date()) for date in cases.index[-_LATEST_DAYS:]]
    spans = cases.attrs.get(ESTIMATED, [])
    estimated = {
        name
        for name, first, last, *_ in spans
        if name == "recovered" and first <= recent[-1] and recent[0] <= last
    }
    if periods and "spread" not in handles:
        is_long = (periods.basis == Basis.SPREAD) & (periods.days > 3)  # more than a weekend
        if (periods.last[is_long] >= len(cases) - _LATEST_DAYS).any():
            estimated.add("confirmed")
    return sentences + [
        f"{IN_DATA}{whose}, {_ESTIMATES[name]}" for name in sorted(estimated & relevant)
    ]


def _faults_in(
    cases: pd.DataFrame, names: Sequence[str], periods: Periods | None = None
) -> Iterator[Fault]:
    """Yield the faults of the standard columns, if any is named, and of each further series."""
    columns = as_arrays(cases)
    if not set(names).isdisjoint(COLUMNS):
        standard = {name: values for name, values in columns.items() if name in COLUMNS}
        yield from find_faults(standard, periods or find_periods(cases))
    for name in [name for name in names if name in columns and name not in COLUMNS]:
        # It is checked as the standard column of its own kind would be.
        like = "new_cases" if is_count(name) else "active" if is_level(name) else "confirmed"
        own = {like: columns[name]}
        derive(own)
        own = {column: own[column] for column in COLUMNS if column in own}
        faults = find_faults(own, find_periods(cases, name)) if cases[name].count() else ()
        yield from (fault._replace(column=name) for fault in faults)
    for name, first, count in cases.attrs.get(NO_REPORTS, []):
        row = min(cases.index.searchsorted(first), len(cases) - 1)
        problem = f"{count} value(s) are negative, or zeros that stand for no report"
        yield Fault("no reports", name, row, len(cases), problem)


def as_arrays(cases: pd.DataFrame) -> dict[str, NDArray]:
    """Return a copy of each column of a case table."""
    return dict(zip(cases.columns, cases.to_numpy(dtype=float).T.copy(), strict=True))


def find_faults(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield every fault."""
    yield from missing(columns, periods)
    yield from not_daily(columns, periods)
    yield from revisions(columns)
    yield from bad_recoveries(columns, periods)
    yield from backlogs(columns, periods)
    yield from excess(columns)
    yield from mismatches(columns, periods)
    yield from fractions(columns, periods)
    yield from falls_away(columns, periods)


def missing(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield gaps, except those inside a reporting period or that follow from another column's."""
    explained = _between_reports(columns, periods)
    for name, values in columns.items():
        absent = ~np.isfinite(values)
        if name == "new_cases":
            explained[0] = True
            explained[1:] |= ~np.isfinite(columns["confirmed"][:-1])
        gaps = stretches(absent & ~explained)
        if len(gaps) > _MOST_GAPS:
            days = sum(stop - start for start, stop in gaps)
            problem = f"missing for {days} days, in {len(gaps)} gaps"
            yield Fault("missing", name, gaps[0][0], gaps[-1][1], problem)
        else:
            for start, stop in gaps:
                yield Fault("missing", name, start, stop, f"missing for {stop - start} day(s)")
        explained |= absent


def _between_reports(columns: Columns, periods: Periods) -> NDArray:
    """Return the days on which no report is due, since they come less often than daily."""
    lead = next(iter(columns.values()))
    between = np.zeros(len(lead), dtype=bool)
    for own in periods.not_daily():
        between[max(own.first[0] - own.usual, 0) : own.last[-1] + own.usual] = True
    return between & np.isnan(lead)


def not_daily(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield one fault for all the reports that cover several days, unless they are repaired."""
    name = next(iter(columns))
    found = [own for own in periods.not_daily() if not (own.basis == Basis.SPREAD).any()]
    if found:
        longest = max(found, key=lambda own: len(own.last))
        count, blank = sum(len(own.last) for own in found), sum(map(_blank_reports, found))
        problem = (
            f"reported {longest.rhythm}, not daily ({count} reports"
            f"{f'; {blank} more are missing' if blank else ''})"
        )
        stop = found[-1].last[-1] + found[-1].usual  # the zeros after a report are no news either
        yield Fault("periods", name, max(found[0].first[0], 0), stop, problem)
    elif len((batches := periods.where(periods.is_batch)).last):  # as at weekends
        problem = f"no report on {sum(batches.days - 1)} day(s), whose cases came with the next"
        start, stop = max(batches.first[0], 0), batches.last[-1] + 1
        yield Fault("periods", name, start, stop, problem, matters=False)


def _blank_reports(own: Periods) -> int:
    if own.rhythm == IRREGULAR or (own.basis == Basis.ZEROS).any():
        return 0
    return int(np.maximum(np.round(np.diff(own.last) / own.usual) - 1, 0).sum())


def revisions(columns: Columns) -> Iterator[Fault]:
    """Yield each fall in a running total, other than a reset of recoveries."""
    for name in CUMULATIVE:
        if name not in columns:
            continue
        cases = columns.get("confirmed", columns[name])
        rows = np.flatnonzero(np.isfinite(columns[name]))
        values = columns[name][rows]
        before = np.concatenate(([0.0], values[:-1]))
        for i in np.flatnonzero(values < before - 1e-6):
            if name != "recovered" or values[i] != 0:
                problem = f"revised downwards, from {before[i]:,.0f} to {values[i]:,.0f}"
                week = cases[max(rows[i] - 1, 0)] - cases[max(rows[i] - 8, 0)]
                least = np.nanmax([_REVISED_OF_WEEK * week, _REVISED_OF_ALL * cases[-1], 1])
                yield Fault(
                    "revised", name, rows[i], rows[i] + 1, problem, before[i] - values[i] > least
                )


def bad_recoveries(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield stretches in which recoveries were reset, frozen or hardly counted."""
    if "recovered" not in columns:
        return
    recovered, days = columns["recovered"], len(columns["recovered"])
    reset = (recovered == 0) & (np.fmax.accumulate(recovered) > 0)
    found = [(start, stop, "reset to zero") for start, stop in stretches(reset)]
    if "confirmed" in columns:
        confirmed, removed = columns["confirmed"], recovered + columns.get("deaths", 0)
        many_ill = confirmed - removed >= _FROZEN_ACTIVE
        still = np.append(False, (np.diff(recovered) == 0) & many_ill[:-1]) & ~reset
        # Between reports that are not daily, a total stands still by design.
        waiting = np.zeros(days)
        for own in periods.not_daily():
            waiting[own.covers(days)] = own.usual
        for start, stop in stretches(still):
            if stop - start >= _FROZEN_DAYS + waiting[start]:
                found.append((start, stop, f"frozen at {recovered[start]:,.0f}"))
        due = confirmed[-1 - _OVERDUE_DAYS] if days > _OVERDUE_DAYS else 0
        is_overdue = due >= _OVERDUE_CASES and removed[-1] < _OVERDUE_SHARE * due
        if is_overdue and not any(stop == days for _, stop, _ in found):
            found = [(1, days, "hardly counted")]
    for start, stop, what in sorted(found):
        yield Fault("recoveries", "recovered", start, stop, f"{what} for {stop - start} day(s)")


def with_neighbours(confirmed: NDArray, periods: Periods) -> tuple[NDArray, NDArray]:
    """Return each report's cases a day, and those of the week before and of the week after."""
    new = np.diff(confirmed, prepend=np.nan)
    after_zeros = periods.where(periods.basis == Basis.ZEROS)
    new[after_zeros.between(len(new))] = np.nan
    new[after_zeros.last] = after_zeros.cases / after_zeros.days
    around = sliding_window_view(np.pad(new, 7, constant_values=np.nan), 15)
    return new, np.delete(around, 7, axis=1)


def backlogs(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield days whose new cases dwarf those of every day nearby, and any growth before them."""
    if "confirmed" not in columns:
        return
    confirmed = columns["confirmed"]
    new, around = with_neighbours(confirmed, periods)
    towering = (new >= _BACKLOG_CASES) & (new > _BACKLOG_OVER_NEXT * np.fmax.reduce(around, axis=1))
    for own in [*periods.not_daily(), periods.where(periods.basis == Basis.SPREAD)]:
        towering &= ~own.covers(len(new))  # such a report holds its own days
    for row in np.flatnonzero(towering).tolist():
        earlier = around[row, :7]
        if np.isfinite(earlier).sum() < 3 or confirmed[row - 1] == 0:
            continue  # too little is known of what came before
        if around[row, 7] > max(_BACKLOG_OVER_MEDIAN * (np.nanmax(earlier) + 1), new[row] / 10):
            continue  # it tails off, as an outbreak from one source does
        usual = max(np.nanmedian(around[row]), 0)
        expected = _carried_forward(earlier, is_latest=row >= len(new) - 2)
        if new[row] > max(_BACKLOG_OVER_MEDIAN * usual, _BACKLOG_OVER_GROWTH * expected):
            problem = (
                f"a likely backlog: {new[row]:,.0f} cases in a day, against {usual:,.0f} nearby"
            )
            yield Fault("backlog", "confirmed", row, row + 1, problem)


def _carried_forward(week: NDArray, *, is_latest: bool) -> float:
    """Return the most that a week's growth could bring on the next day, or 0 if there is none.

    Growth shows in a last day that is the week's highest. Where no later days can tell a surge
    from a backlog, any rise in the last three days counts.
    """
    days = np.maximum(week[np.isfinite(week)], 0) + 0.5
    half = min(len(days) // 2, 3)
    growth = (days[-half:].sum() / days[-2 * half : -half].sum()) ** (1 / half)
    if days[-1] > days[:-1].max():
        growth = max(growth, days[-1] / days[:-1].max())
    elif not is_latest:
        return 0.0
    return float(np.max(days[-3:] * max(growth, 1) ** np.array([3, 2, 1])))


def falls_away(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield the last days if they have far too few cases, as with late reports or a holiday."""
    if "new_cases" not in columns or not len(periods.last):
        return
    stop = np.flatnonzero(np.isfinite(columns["new_cases"])).max(initial=0) + 1
    new = np.nan_to_num(columns["new_cases"][:stop][-_FALL_HISTORY:]).clip(0)
    is_known = periods.covers(len(columns["new_cases"]))[:stop]
    is_known[periods.last[-1] :] = True  # final zeros
    for days in _FALL_DAYS[::-1]:
        if len(new) < days + 14 or not is_known[-days - 7 :].all():
            continue
        # Each stretch is set against the week before it, and that ratio against the same weekdays'
        # in three earlier weeks. This takes out the trend and the weekday pattern.
        windows = sliding_window_view(new, 7 + days)
        before, within = windows[:, :7].sum(axis=1) + 1, windows[:, 7:].sum(axis=1) + 1
        ratio = np.log(within / before)
        weeks_before = np.arange(7, len(ratio))[:, None] - [7, 14, 21]
        earlier = np.maximum(weeks_before, weeks_before % 7)
        residuals = ratio[7:] - np.sort(ratio[earlier])[:, 1]  # the median of the three
        share = np.exp(residuals[-1])
        if not share < _FALL_TO or new[-days:].sum() > new[-days - 7 : -7].sum() * _STILL_RISING:
            continue

        past = np.abs(residuals[: -days - 3])
        usual = np.quantile(past, 0.8) / 1.28 * (1 + 3 / len(past)) if len(past) > 4 else 0.25
        counting = np.sqrt(1.5 * share / within[-1])
        if -residuals[-1] > _FALL_SDS * max(usual, counting):
            problem = (
                f"the last {days} day(s) fall away, to {share:.0%} of what earlier weeks suggest"
            )
            yield Fault("falls away", "new_cases", stop - days, stop, problem)
            return


def excess(columns: Columns) -> Iterator[Fault]:
    """Yield stretches with more people removed than were confirmed, or with none left ill."""
    removed = [name for name in ("recovered", "deaths") if name in columns]
    if removed and "confirmed" in columns:
        ill = columns["confirmed"] - sum(columns[name] for name in removed)
        for start, stop in stretches(ill < -1e-6):
            problem = f"{' plus '.join(removed)} above confirmed for {stop - start} day(s)"
            yield Fault("excess", removed[0], start, stop, problem)
        busy = cases_within(columns["confirmed"], 7) >= _EMPTY_CASES
        for start, stop in stretches((ill == 0) & busy) if "recovered" in columns else ():
            problem = f"nobody is left ill for {stop - start} day(s), though cases arrive"
            yield Fault("excess", "recovered", start, stop, problem)


def cases_within(confirmed: NDArray, days: int) -> NDArray:
    """Return the cases of the `days` up to each day, as far as the table reaches back."""
    return confirmed - confirmed[np.maximum(np.arange(len(confirmed)) - days, 0)]


def mismatches(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield a column that was given, and is not what the running totals imply."""
    implied = from_totals(columns)
    for own in periods.not_daily() if "new_cases" in implied else ():
        after_a_blank = np.diff(own.last) > 1.5 * own.usual  # the total holds that one too
        implied["new_cases"][own.last[1:][after_a_blank]] = np.nan
    for name in ("active", "new_cases"):
        if name in columns and name in implied:
            rows = np.flatnonzero(np.abs(columns[name] - implied[name]) > 0.5)
            if len(rows):
                problem = f"disagrees with the running totals on {len(rows)} day(s)"
                yield Fault("mismatch", name, rows[0], rows[-1] + 1, problem)


def fractions(columns: Columns, periods: Periods) -> Iterator[Fault]:
    """Yield new cases that are noisy and yet not whole, as moving averages and rates are."""
    if "new_cases" not in columns or _are_multiples(periods.cases, 1).all():
        return
    bends = np.diff(periods.cases, 2)  # a model's smooth curve has fractions too, but no noise
    noisy = periods.cases[1:-1][np.abs(bends) > 0.05]
    values = np.unique(noisy[(noisy > 1) & ~_are_multiples(noisy, 1 / 2)].round(3))
    tried = _AVERAGE_DAYS if len(values) >= _FEWEST_FRACTIONS else ()
    if days := next((n for n in tried if _are_multiples(values, 1 / n).mean() > _MOST), 0):
        problem = f"multiples of 1/{days}, as in a moving average"
    elif (
        periods.cases.max() < _HIGHEST_RATE
        and (bends[1:] * bends[:-1] < -1e-9).sum() > len(bends) / 4
    ):
        problem = "not whole numbers, as if they were rates"
    else:
        return
    yield Fault("fractions", "confirmed", periods.last[0], periods.last[-1] + 1, problem)


def from_totals(columns: Columns) -> dict[str, NDArray]:
    """Return the running totals, and the columns that follow from them alone."""
    totals = {name: columns[name] for name in CUMULATIVE if name in columns}
    if totals:
        derive(totals)
    return totals


def _are_multiples(values: NDArray, unit: float) -> NDArray:
    """Say which values are multiples of `unit`, to the two decimals that a file may keep."""
    return np.abs(values - unit * np.round(values / unit)) < 0.0051
