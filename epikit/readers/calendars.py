"""Which columns say when each row is, and the last day that each row covers."""

import calendar
import re
from datetime import date, timedelta

import numpy as np
import pandas as pd

from epikit.arguments import listed, one_of, whole_number, year_first
from epikit.cases import days
from epikit.cases.table import MAX_DAYS
from epikit.errors import DataError
from epikit.readers.headers import says, words
from epikit.readers.layouts import CaseFile
from epikit.readers.spelling import DAYS, MONTHS, is_blank, plain
from epikit.readers.tables import as_dates, refusal

Days = dict[str, date]  # by the text of a cell
_FIRST_WEEKDAY = {"iso": calendar.MONDAY, "mmwr": calendar.SUNDAY}
_FLOAT = re.compile(r"\d+\.0|\d(\.\d+)?[eE]\+\d\d?")
_LEAP_YEAR, _FAR_DAYS, _ABOUT_A_YEAR = 2020, 180, range(330, 372)


def choose_time(file: CaseFile) -> dict[str, str]:
    """Return, by role, the column that dates the rows, and then any of months and years."""
    given = {c.role: name for name, c in file.columns.items() if c.is_given}
    free = {name: c.role for name, c in file.columns.items() if not c.is_given and not c.kind}
    named = {role: name for name, role in reversed(free.items()) if file.kind(name)} | given
    dated = [name for name in free if file.kind(name) == "date"]
    dated = dated or [name for name in free if free[name] == "date" and file.kind(name)]
    roles: list[str] = [role for role in ("date", "week_start", "week", "day") if role in given]
    if dated and not roles and "month" not in given:
        name = _one_of_several(file, dated)
        role = "week" if says(name, "of_weeks") else "month" * (free[name] == "month")
        roles, named = [role or "date"], named | {role or "date": name}
    # The week of a year is a date, while a day's number is one only with its month.
    finer = ["week", "day"] if "year" in named and "month" not in named else ["day", "week"]
    roles = roles or [role for role in (*finer, "month", "year") if role in named]
    if not roles:
        question = f"Which column is the 'date', 'day' or 'week': {file.shown(file.columns)}?"
        raise file.log.ask(question, columns={...: "date"})
    return {role: named[role] for role in (roles[0], "month", "year") if role in named}


def _one_of_several(file: CaseFile, names: list[str]) -> str:
    """Return the column of dates that the others give way to, or ask."""
    names = [name for name in names if len(file.texts(name)) > 1] or names
    if not file.options.get("records"):  # a case has many dates, and none is the date
        ends = [name for name in names if says(name, "ending")]
        if all(name in ends or says(name, "starting") for name in names):
            names = ends or names
        names = [name for name in names if words(name) == "date"] or names
    if len(names) > 1:
        question = f"Which column dates the rows, as 'date' or 'week_start': {file.shown(names)}?"
        file.log.ask(question, columns={...: ...})
    return names[0]


def last_days(file: CaseFile, time: dict[str, str]) -> tuple[pd.Series, str]:
    """Return the last day that each row covers, or NaT, and pandas' name for such periods."""
    for name in time.values():  # 12.0 and 1.2E+01 are 12
        if whole := {t: f"{float(t):.0f}" for t in filter(_FLOAT.fullmatch, file.texts(name))}:
            file.cells = file.cells.replace({name: whole})
    role, name = next(iter(time.items()))
    cells, texts = file.cells[name], file.texts(name)
    if not texts:
        raise DataError(f"{name!r} holds no dates in these rows. Name another with columns=.")
    is_weekly = role.startswith("week") or plain(texts[0]).startswith("w-")
    is_number = re.fullmatch(r"((w|d|day)-)?\d{1,3}", plain(texts[0]))
    if is_number and not is_weekly and role != "month" and "month" in time:
        cells = (file.cells[time["month"]] + "/" + cells).rename(name)
        file.dayfirst = False
    elif is_number and role != "month" and not (is_weekly and "year" in (*time, *file.options)):
        numbering = days.WEEKS if is_weekly else days.DAYS
        return as_dates(cells, _numbered(file, cells, numbering)), f"{numbering.days}D"

    formats = ["%Y"] if role == "year" else [*DAYS, *MONTHS]
    formats += ["#%m-%y", "%Y%m"] if role == "month" else []
    lacks_year = is_number or re.fullmatch(r"#?\d\d?(-#?\d\d?)?", plain(texts[0]))
    if lacks_year and not (role == "month" and "-" in plain(texts[0])):
        years = file.cells[time["year"]] if "year" in time else _years(file, cells, is_weekly)
        cells = (cells + " " + years).where(~cells.map(is_blank), "").rename(name)
    first = plain(next(text for text in cells.unique() if not is_blank(text)))
    if "w" in first or (is_weekly and first.count("-") < 2):
        dates, every = _weeks(file, cells), "7D"
    else:
        dates, every = file.days(cells, formats), {0: "YE", 1: "ME"}.get(first.count("-"), "D")
        dates = _ends_of_periods(file, cells, dates, role, every)
    _check_span(file, cells, dates)
    return as_dates(cells, dates), every


def _numbered(file: CaseFile, cells: pd.Series, numbering: days.Numbering) -> Days:
    """Place numbered days or weeks from ``start=``, or else on the placeholder calendar."""
    numbers = {}
    for text in file.texts(str(cells.name)):
        if not (found := re.fullmatch(r"[a-z ]*(-?\d\d?|\d{1,4})", text.lower())):
            raise refusal(cells, text, f"is not the number of a {numbering.unit}.")
        numbers[text] = int(found[1])
    if numbering is days.WEEKS and np.abs(np.diff(list(numbers.values()))).max(initial=0) > 50:
        file.log.ask("The weeks pass New Year. In which year is the earliest?", year=...)
    zero = numbering.zero
    if "start" in file.options:
        start = year_first("start", file.options["start"])
        zero = start - timedelta(1 + (min(numbers.values()) - 1) * numbering.days)
    else:
        file.log.assume("The numbers stand on a placeholder calendar. start= gives them dates.")
    return {text: zero + timedelta(n * numbering.days) for text, n in numbers.items()}


def _years(file: CaseFile, cells: pd.Series, is_weekly: bool) -> pd.Series:
    """Give dates without a year that of ``year=``, and the next one after each New Year."""
    dated = {text: f"{text} {_LEAP_YEAR}" for text in cells.unique() if not is_blank(text)}
    if "year" not in file.options:
        file.log.ask(f"In which year is the earliest of {listed(list(dated), 3)}?", year=...)
    year = whole_number("year", file.options.get("year", _LEAP_YEAR), at_least=1000, at_most=2400)
    trial = cells.map(dated).fillna("").astype(object)
    found = _weeks(file, trial) if is_weekly else file.days(trial, [*DAYS, *MONTHS])
    steps = np.diff([found[text].toordinal() for text in dated.values()])
    turns = np.append(0, np.cumsum(-np.round(steps / 366))).astype(int)
    if len(set(np.sign(steps + 366 * np.diff(turns)))) > 1 and turns.any():
        raise DataError(f"{cells.name!r} has no years, and is in no order. Sort it, or add them.")
    return cells.map(dict(zip(dated, map(str, year + turns - turns.min()), strict=True)))


def _system(file: CaseFile, name: str, is_iso: bool = False) -> str:
    """Return the kind of week that the user, the header or else ISO's spelling states, if any."""
    header = words(name)
    if "weeks" in file.options:
        return one_of("weeks", file.options["weeks"], _FIRST_WEEKDAY)
    if re.search("mmwr|cdc", header):
        return "mmwr"
    return "iso" if re.search(r"iso(\b|y|w)", header) or (is_iso and "epi" not in header) else ""


def _weeks(file: CaseFile, cells: pd.Series) -> Days:
    """Return the last days of weeks such as 2021-W05. A week is of the year of its middle day."""
    texts = [text for text in cells.unique() if not is_blank(text)]
    if not (system := _system(file, str(cells.name), is_iso="W" in texts[0][4:6])):
        file.log.warn("The weeks were read as ISO weeks, from Monday. For Sunday, weeks='mmwr'.")
    first_weekday = _FIRST_WEEKDAY[system or "iso"]
    ends = {}
    for text in texts:
        parts = re.sub(r"^(\d\d?)-(\d{4})$", r"\2-\1", re.sub("w-|-w$", "", plain(text)))
        if not (found := re.fullmatch(r"([12]\d\d\d)-?(\d\d?)", parts)):
            raise refusal(cells, text, "is not a year's week.")
        fourth = date(int(found[1]), 1, 4)  # which is always in week 1
        first = fourth - timedelta((fourth.weekday() - first_weekday) % 7)
        ends[text] = first + timedelta(7 * int(found[2]) - 1)
        if (ends[text] - timedelta(3)).year != fourth.year:
            raise refusal(cells, text, "is no week of that year.", "Correct it, or check weeks=.")
    return ends


def _ends_of_periods(file: CaseFile, cells: pd.Series, dates: Days, role: str, every: str) -> Days:
    """Move a date that opens a period to its end, and name a week that is out of step."""
    name, distinct = str(cells.name), set(dates.values())
    is_given = file.columns[name].is_given
    has_counts = any(column.kind in ("new", "bare") for column in file.columns.values())
    are_firsts = len(distinct) > 1 and {day.day for day in distinct} == {1}
    if role == "year":
        return {text: day.replace(month=12, day=31) for text, day in dates.items()}
    if role == "month" or every == "ME" or (are_firsts and has_counts):  # a total is of its day
        steps = np.diff([12 * day.year + day.month for day in distinct])
        months = 1 if role == "month" or every == "ME" else int(np.gcd.reduce(steps))  # or quarters
        if months > 1 and len(distinct) == 2:  # one step shows no rhythm
            if not is_given:
                question = f"Are the two dates under {name!r} days ('date') or months ('month')?"
                file.log.ask(question, columns={name: ...})
            return dates
        file.log.assume(f"Each count is of {months} month(s), and stands on their last day.")
        return {t: (np.datetime64(d, "M") + months).item() - timedelta(1) for t, d in dates.items()}
    weekdays = np.bincount([day.weekday() for day in distinct])
    is_weekly = len(distinct) > 1 and weekdays.max() >= 0.9 * len(distinct)
    if file.options.get("records") or not (is_weekly or role.startswith("week")):
        return dates
    odd = [text for text, day in dates.items() if day.weekday() != weekdays.argmax()]
    if odd and not (is_given and role == "date"):
        cure = f"Correct it, or take the dates as they are: columns={{{cells.name!r}: 'date'}}."
        raise refusal(cells, odd[0], "is not on the weekday of the other weeks.", cure)
    opens = role == "week_start" or (says(name, "starting") and not (is_given and role == "date"))
    if role == "week" and not opens and not says(name, "ending"):
        opens = _opens_week(file, name, int(weekdays.argmax()))
    file.log.assume(f"Each date was taken for its week's {'first' if opens else 'last'} day.")
    return {text: day + timedelta(6 if opens else 0) for text, day in dates.items()}


def _opens_week(file: CaseFile, name: str, weekday: int) -> bool:
    """Say whether a "week" is dated by its first day. A Sunday may open one or close one: ask."""
    system = _system(file, name)
    firsts = [_FIRST_WEEKDAY[system]] if system else _FIRST_WEEKDAY.values()
    may_open, may_close = weekday in firsts, (weekday + 1) % 7 in firsts
    if may_open == may_close:
        question = f"Is each {calendar.day_name[weekday]} under {name!r} the first day of its week"
        file.log.ask(f"{question} ('week_start'), or the last ('date')?", columns={name: ...})
    return may_open


def _check_span(file: CaseFile, cells: pd.Series, dates: Days) -> None:
    """Name a date that lies far from the others, or a year before them, as a wrong year does."""
    steps = np.diff([day.toordinal() for day in dates.values()])  # in the order of the rows
    back = np.flatnonzero(steps < 0)
    if 0 < len(back) < len(steps) / 2 and all(-steps[row] in _ABOUT_A_YEAR for row in back):
        cure = "Give each row its calendar year, and not its season's, or else sort the rows."
        raise refusal(cells, list(dates)[back[0] + 1], "goes back by a year.", cure)
    texts = sorted(dates, key=dates.__getitem__)
    gaps = np.diff([dates[text].toordinal() for text in texts], prepend=dates[texts[0]].toordinal())
    far = texts[0] if gaps.argmax() <= len(texts) / 2 else texts[-1]
    problem = refusal(cells, far, f"is {gaps.max():,} days from most dates.", "Check its year.")
    if gaps.sum() >= MAX_DAYS:
        raise DataError(f"{problem} The limit is 100 years.")
    if gaps.max() > max(_FAR_DAYS, 20 * np.median(gaps[1:] if len(texts) > 1 else gaps)):
        file.log.warn(str(problem))
