"""Which columns say when each row is, and the last day that each row covers."""

import calendar
import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import listed, one_of, whole_number, year_first
from epikit.cases import days
from epikit.cases.table import MAX_DAYS
from epikit.errors import DataError
from epikit.readers.headers import ENDING, OF_WEEKS, STARTING, Column, words
from epikit.readers.spelling import Stamp, as_number, is_blank
from epikit.readers.tables import TextTable, as_dates, place_of, refusal

_FIRST_WEEKDAY = {"iso": calendar.MONDAY, "mmwr": calendar.SUNDAY}
_FAR_DAYS, _FEW_DATES = 180, 5


def choose_time(table: TextTable, columns: Mapping[str, Column]) -> dict[str, str]:
    """Return the column that dates the rows, then any of months and years, each with its role."""
    given = {c.role: name for name, c in columns.items() if c.is_given}
    free = {name: c for name, c in columns.items() if not c.is_given and not c.kind}
    by_role = {c.role: name for name, c in reversed(free.items()) if table.kind(name)} | given
    dated = [name for name in free if table.kind(name) == "date"]
    dated = dated or [name for name in free if free[name].role == "date" and table.kind(name)]
    if roles := [role for role in ("date", "week_start", "week", "day") if role in given]:
        main = {given[roles[0]]: roles[0]}
    elif dated and "month" not in given:
        name = _one_of_several(table, dated)
        role = "week" if OF_WEEKS.search(words(name)) else free[name].role
        main = {name: role if role in ("week", "month") else "date"}
    else:  # the week of a year is a date, while a day's number is one only with its month
        finer = ["week", "day"] if "year" in by_role and "month" not in by_role else ["day", "week"]
        roles = [role for role in (*finer, "month", "year") if role in by_role]
        if not roles:
            first_row = ", ".join(
                f"{n!r} ({c.iloc[0]})" for n, c in table.cells.iloc[:, :8].items()
            )
            table.log.ask(
                f"Which column says when: {first_row}? Its role is 'date', 'day', 'week', "
                "'week_start', 'month' or 'year'.",
                columns={...: "date"},
            )
            raise table.log.open_questions()
        main = {by_role[roles[0]]: roles[0]}
    return main | {
        by_role[r]: r for r in ("month", "year") if r in by_role and by_role[r] not in main
    }


def _one_of_several(table: TextTable, names: list[str]) -> str:
    """Return the column of dates that the others give way to, or ask."""
    names = [name for name in names if len(table.texts([name])) > 1] or names
    if not table.log.options.get("records"):  # a case has many dates, and none is the date
        ends = [name for name in names if ENDING.search(words(name))]
        if all(name in ends or STARTING.search(words(name)) for name in names):
            names = ends or names
        names = [name for name in names if words(name) == "date"] or names
    if len(names) > 1:
        choices = [f"{name!r} ({listed(table.texts([name])[:2])})" for name in names[:8]]
        table.log.ask(f"Which column dates the rows: {', '.join(choices)}?", columns={...: "date"})
    return names[0]


def last_days(
    table: TextTable, time: Mapping[str, str], *, of_counts: bool
) -> tuple[pd.Series, str]:
    """Return the last day that each row covers, or NaT, and pandas' name for such periods."""
    (name, role), options = next(iter(time.items())), table.log.options
    beside = {part: table.cells[other] for other, part in time.items() if other != name}
    cells = table.cells[name]
    numbers = _numbers(cells)
    if numbers and role == "day" and "month" in beside:
        cells = (beside["month"] + "/" + cells).str.replace(r"\.0\b", "", regex=True).rename(name)
        stamps = TextTable(table.cells, table.sheet, table.log, None, dayfirst=False).stamps(cells)
    elif numbers and _count_on(role, max(numbers.values()), "year" in (*beside, *options)):
        numbered = as_dates(cells, _numbered(cells, numbers, role, table))
        return numbered, "7D" if role.startswith("week") else "D"
    else:
        stamps = table.stamps(cells, role.removesuffix("_start"))
    if not stamps:
        raise DataError(f"{name!r} holds no dates in these rows. Name another with columns=.")
    if "start" in options:
        table.log.warn("start= was not used: the file has dates of its own.")

    first = next(iter(stamps.values()))
    if first.y is None and "year" in beside:
        years = table.stamps(beside["year"])
        pairs = set(zip(beside["year"], cells, strict=True))
        if lacking := sorted(text for year, text in pairs if year not in years and text in stamps):
            raise refusal(cells, lacking[0], "has no year beside it.")
        stamps = {f"{y} {t}": stamps[t]._replace(y=years[y].y) for y, t in pairs if t in stamps}
        cells = (beside["year"] + " " + cells).rename(name)
    elif first.y is None:
        stamps = _with_years(cells, stamps, table)

    system = _week_system(table, cells, stamps) if first.w else ""
    ends = {text: _last_day(stamp, system) for text, stamp in stamps.items()}
    if wrong := sorted(text for text in ends if ends[text] is None):
        raise refusal(cells, wrong[0], "does not exist in that year.")
    dates = {text: day for text, day in ends.items() if day}
    if first.d and not options.get("records"):
        dates = _ends_of_periods(cells, dates, role, table, of_counts)
    _check_far_dates(cells, dates, table)
    return as_dates(
        cells, dates
    ), "D" if first.d else "7D" if first.w else "ME" if first.m else "YE"


def _numbers(cells: pd.Series) -> dict[str, int]:
    """Return each cell's whole number, as in 5 or "Day 5", or nothing unless all have one."""
    texts = [text for text in cells.unique() if not is_blank(text)]
    found = {t: as_number(re.sub(r"(?i)^(day|d|week|wk|w) ?", "", t)) for t in texts}
    whole = {text: int(x) for text, x in found.items() if x is not None and x.is_integer()}
    return whole if len(whole) == len(found) else {}


def _count_on(role: str, highest: int, has_year: bool) -> bool:
    """Say whether numbers count days or weeks from some start, and not within a calendar."""
    if role in ("week", "week_start"):
        return highest < 10_000 and (highest > 53 or not has_year)
    return highest < {"day": 10_000, "date": 1000}.get(role, 0)


def _numbered(
    cells: pd.Series, numbers: dict[str, int], role: str, table: TextTable
) -> dict[str, date]:
    """Place numbered days or weeks from ``start=``, or else on the placeholder calendar."""
    numbering = days.WEEKS if role.startswith("week") else days.DAYS
    counted, highest = np.array(list(numbers.values())), max(numbers.values())
    if counted.min() < days.LOWEST_NUMBER:
        raise refusal(cells, min(numbers, key=numbers.__getitem__), "is too far below zero.")
    if (
        numbering is days.WEEKS
        and highest in (52, 53)
        and (turns := _new_years(counted, highest)) is not None
    ):
        counted = counted + highest * turns  # week 1 follows week 52
    zero = numbering.zero
    if "start" in table.log.options:
        start = year_first("start", table.log.options["start"])
        zero = start - timedelta(1 + (int(counted.min()) - 1) * numbering.days)
    else:
        table.log.assume(
            f"The {numbering.unit}s have numbers and no dates. They stand on a placeholder "
            "calendar, and plots show the numbers. start= dates them."
        )
    return {
        t: zero + timedelta(n * numbering.days)
        for t, n in zip(numbers, counted.tolist(), strict=True)
    }


def _new_years(into_year: NDArray, year: float) -> NDArray | None:
    """Count the New Years before each date of a sorted list. Return None if it is not sorted."""
    running = np.unwrap(into_year, period=year)
    turns = np.round((running - into_year) / year).astype(int)
    is_sorted = abs(np.sign(np.diff(running)).sum()) == np.count_nonzero(np.diff(running))
    return turns - turns.min() if is_sorted or not turns.any() else None


def _with_years(cells: pd.Series, stamps: dict[str, Stamp], table: TextTable) -> dict[str, Stamp]:
    """Give dates without a year that of ``year=``, and the next one after each New Year."""
    if "year" not in table.log.options:
        table.log.ask(f"In which year is the earliest of {listed(list(stamps), 3)}?", year=...)
    year = whole_number("year", table.log.options.get("year", 2020), at_least=1000, at_most=2400)
    into_year = [7 * s.w if s.w else 31 * (s.m or 1) + (s.d or 1) for s in stamps.values()]
    turns = _new_years(np.array(into_year), 372)
    if turns is None:
        raise DataError(f"{cells.name!r} has no years, and is in no order. Sort it, or add them.")
    return {
        t: s._replace(y=year + n) for (t, s), n in zip(stamps.items(), turns.tolist(), strict=True)
    }


def _week_system(table: TextTable, cells: pd.Series, stamps: Mapping[str, Stamp]) -> str:
    """Return "iso" or "mmwr". They differ in the first weekday, and in which years have 53 weeks."""
    if "weeks" in table.log.options:
        return one_of("weeks", table.log.options["weeks"], _FIRST_WEEKDAY)
    header = words(str(cells.name))
    if re.search("mmwr|cdc", header):
        return "mmwr"
    possible = [s for s in _FIRST_WEEKDAY if all(_last_day(one, s) for one in stamps.values())]
    is_iso = re.search(r"iso(\b|y|w)", header) or re.search(r"\d-?W\d", next(iter(stamps)))
    if len(possible) == 2 and (not is_iso or "epi" in header):
        table.log.warn("The weeks were read as ISO weeks, from Monday. For Sunday, weeks='mmwr'.")
    return "iso" if is_iso or not possible else possible[0]


def _last_day(stamp: Stamp, system: str) -> date | None:
    """Return the last day of a stamp's day, week, month or year, or None if there is no such."""
    year, month = stamp.y or 1, stamp.m or 12
    if stamp.w:  # a week belongs to the year that holds its middle day
        fourth = date(year, 1, 4)
        first = fourth - timedelta((fourth.weekday() - _FIRST_WEEKDAY[system]) % 7)
        last = first + timedelta(7 * stamp.w - 1)
        return last if (last - timedelta(3)).year == year else None
    length = calendar.monthrange(year, month)[1]
    return date(year, month, stamp.d or length) if (stamp.d or 1) <= length else None


def _ends_of_periods(
    cells: pd.Series, dates: dict[str, date], role: str, table: TextTable, of_counts: bool
) -> dict[str, date]:
    """Move a date that opens a week or a month to its end, and name one that is out of step."""
    header, distinct = words(str(cells.name)), sorted(set(dates.values()))
    are_firsts = len(distinct) > 2 and all(day.day == 1 for day in distinct)
    if role == "month" or (are_firsts and of_counts):  # a total alone is true on its own date
        table.log.assume("Each month's count stands on its last day.")
        return {t: d.replace(day=calendar.monthrange(d.year, d.month)[1]) for t, d in dates.items()}

    weekdays = np.bincount([day.weekday() for day in distinct])
    is_weekly = role.startswith("week") or (
        len(distinct) > 2 and weekdays.max() >= 0.9 * len(distinct)
    )
    if not is_weekly:
        return dates
    if odd := [text for text in dates if dates[text].weekday() != weekdays.argmax()]:
        problem = f"is not a {calendar.day_name[weekdays.argmax()]}, as the other weeks' dates are."
        if role.startswith("week"):
            cure = f"Correct it, or take the dates as they are with columns={{{cells.name!r}: 'date'}}."
            raise DataError(f"{place_of(cells, odd[0])} {problem} {cure}")
        table.log.warn(f"{place_of(cells, odd[0])} {problem} Check it.")
    is_stated = cells.name in table.log.options.get("columns", {})
    on_mondays = (
        role == "week" and weekdays.argmax() == calendar.MONDAY and not ENDING.search(header)
    )
    if role == "week_start" or (not is_stated and (STARTING.search(header) or on_mondays)):
        table.log.assume("Each date opens a week, whose count stands on its last day.")
        return {text: day + timedelta(6) for text, day in dates.items()}
    table.log.assume(
        "Each date was taken to end its week. If it opens it, its role is 'week_start'."
    )
    return dates


def _check_far_dates(cells: pd.Series, dates: dict[str, date], table: TextTable) -> None:
    """Name a date that lies far from all but a few others, as a mistyped year does."""
    texts: Sequence[str] = sorted(dates, key=dates.__getitem__)
    gaps = np.diff([dates[text].toordinal() for text in texts])
    if not len(gaps):
        return
    before = int(gaps.argmax()) + 1  # the dates before the longest gap
    far = texts[0] if before <= len(texts) / 2 else texts[-1]
    if gaps.sum() >= MAX_DAYS:
        raise refusal(cells, far, "makes the dates span more than the limit of 100 years.")
    if min(before, len(texts) - before) <= _FEW_DATES and gaps.max() > max(
        _FAR_DAYS, 20 * np.median(gaps)
    ):
        table.log.warn(
            f"{place_of(cells, far)} is {gaps.max():,} days from the rest. Check its year."
        )
