"""The case table: what it is, and the gate that every method passes its data through."""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import number, year_first
from epikit.cases.days import calendar_day, day
from epikit.cases.periods import (
    COLUMNS,
    CUMULATIVE,
    ESTIMATED,
    NO_REPORTS,
    among_blanks,
    is_count,
    non_reports,
    rises,
    summed,
)
from epikit.errors import DataError, warn

MAX_DAYS = 36_525  # a century: the longest table, simulation or forecast

_DERIVED_FROM = {
    "confirmed": "'new_cases'",
    "new_cases": "'confirmed'",
    "active": "'confirmed', 'recovered' and 'deaths'",
    "recovered": "'confirmed', 'active' and 'deaths'",
    "deaths": "'confirmed', 'active' and 'recovered'",
}


def case_table(counts: pd.DataFrame | Mapping[str, Any], *, start: Any = None) -> pd.DataFrame:
    """Build a case table from counts, deriving the columns that follow from the others.

    Parameters
    ----------
    counts : DataFrame or mapping
        People, under any of ``confirmed``, ``recovered``, ``deaths`` (cumulative), ``active``
        and ``new_cases`` (a day). Other columns of numbers, such as ``new_admissions``, are kept
        after these as further series, for `fit_model`. Labels are left out.
    start : date, optional
        The date of the first row, for counts that have no dates of their own.

    Returns
    -------
    DataFrame
        Floats, a row for every day, on an index named ``date``. What is not known is NaN: a
        day that was missing, or the new cases of the first day of a cumulative series. Of weekly
        or irregular reports, each count stands on its period's last day, with NaN between.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.case_table({"confirmed": [4, 6, 11]}, start="2020-03-01")["new_cases"].tolist()
    [nan, 2.0, 5.0]
    """
    try:
        table = counts if isinstance(counts, pd.DataFrame) else pd.DataFrame(dict(counts.items()))
        if start is not None:
            table = table.set_axis(pd.date_range(start, periods=len(table)))
    except (AttributeError, TypeError, ValueError) as error:
        raise DataError(
            "A case table is made of columns of equal length, such as {'confirmed': [1, 3, 8]}, "
            f"and a valid start date ({error})."
        ) from error
    further = further_columns(table)
    for name, values in table.items():
        is_text = name not in (*COLUMNS, *further) and pd.api.types.is_string_dtype(values.dtype)
        if is_text and pd.to_numeric(values, errors="coerce").notna().any():
            warn(f"{name!r} was left out, as it holds text. ek.read_cases turns text into numbers.")
    if not any(name in COLUMNS or is_count(name) for name in map(str, table)):
        further = []  # a lone column such as "cases" is more likely misnamed
    return with_series(table, further)


def with_series(table: pd.DataFrame, further: Sequence[str] = ()) -> pd.DataFrame:
    """Return a case table of the standard columns, and of those `further` series that it has."""
    dates, columns = _daily_columns(table, further)
    return pd.DataFrame(columns, index=dates)


def further_columns(table: pd.DataFrame) -> list[str]:
    """Name a table's columns of numbers beyond the standard ones."""
    if set(table.columns) <= set(COLUMNS):
        return []
    numbers = table.infer_objects().select_dtypes("number", exclude="timedelta")
    names = numbers.columns.drop_duplicates(keep=False)
    return [name for name in names if isinstance(name, str) and name not in COLUMNS]


def can_name_a_series(name: object, known: Collection[str] = COLUMNS) -> bool:
    """Say whether a name is free for a further series: one word, and no slip for a known one."""
    if (
        not isinstance(name, str)
        or not name.isidentifier()
        or name in (*known, "date", "rt", "added")
    ):
        return False
    return all(map(name.startswith, get_close_matches(name.lower(), known, n=1, cutoff=0.85)))


def window(table: pd.DataFrame, first_day: Any = None, last_day: Any = None) -> pd.DataFrame:
    """Return the rows from one day to another, as ``.loc`` does, but refuse an ambiguous date.

    Parameters
    ----------
    table : DataFrame
        A case table, or a table of regions.
    first_day, last_day : date or str, optional
        Both are kept. Text must be written "YYYY-MM-DD". None is the table's own end.

    Returns
    -------
    DataFrame
        It holds at least one report; if not, `DataError` says which days the table has.

    Examples
    --------
    >>> import epikit as ek
    >>> len(ek.window(ek.datasets.pakistan(), "2020-04-01"))
    30
    """
    if not isinstance(getattr(table, "index", None), pd.DatetimeIndex) or len(table) == 0:
        raise DataError("A window is cut from a table with dates, as ek.read_cases gives.")
    dates = table.index.date
    first = dates.min() if first_day is None else year_first("The first day", first_day)
    last = dates.max() if last_day is None else year_first("The last day", last_day)
    kept = table[(first <= dates) & (dates <= last)]
    if kept.isna().all(axis=None):
        raise DataError(
            f"There is no report from {calendar_day(first)} to {calendar_day(last)}. The data run "
            f"from {calendar_day(dates.min())} to {calendar_day(dates.max())}: choose days there."
        )
    return kept


def prepare(
    cases: pd.DataFrame, needs: Sequence[str], *, min_days: int, further: Sequence[str] = ()
) -> pd.DataFrame:
    """Return a full case table whose `needs` columns are complete, or say what is wrong.

    Where new cases are needed and the first day's are unknown, that day is left out. Of the
    further series, it keeps those that are named, with NaN for each value that is no report.
    """
    dates, columns = _daily_columns(cases, further)
    require_columns(columns, needs)
    _require_days(columns, needs)
    if "new_cases" in needs and np.isnan(columns["new_cases"][0]):
        dates, columns = dates[1:], {name: values[1:] for name, values in columns.items()}
    if len(dates) < min_days:
        raise DataError(
            f"The window is too short: it has {len(dates)} usable day(s) and this method needs "
            f"{min_days}. Choose a longer window."
        )
    for name in needs:
        _require_complete(name, columns[name], dates)
    if needs and not any(np.any(columns[name] > 0) for name in needs):
        raise DataError(
            f"There are no cases from {day(dates[0])} to {day(dates[-1])}. "
            "Choose a window in which some were reported."
        )
    table = pd.DataFrame(columns, index=dates)
    table.attrs = kept_attrs(cases)
    return without_non_reports(table)


def without_non_reports(table: pd.DataFrame) -> pd.DataFrame:
    """Blank the values of further series that are no reports, and note them for the warnings."""
    for name in [name for name in table if name not in COLUMNS]:
        if (flags := non_reports(table, name)).any():
            table = table.assign(**{name: table[name].mask(flags)})
            found = (name, str(table.index[flags.argmax()].date()), int(flags.sum()))
            table.attrs[NO_REPORTS] = [*table.attrs.get(NO_REPORTS, []), found]
    return table


def require_columns(columns: Collection[str], needs: Sequence[str]) -> None:
    """Refuse a table that lacks a column."""
    for name in needs:
        if name not in columns:
            other = f", or {_DERIVED_FROM[name]} to derive it from" if name in COLUMNS else ""
            raise DataError(
                f"This method needs the column {name!r}{other}; the table has "
                f"{', '.join(columns)}. Add it, or choose another method."
            )


def kept_attrs(cases: pd.DataFrame) -> dict[str, Any]:
    """Return the attrs that warnings and saved results draw on, for a table made from this one."""
    keys = ("name", "source", ESTIMATED, NO_REPORTS)
    return {key: cases.attrs[key] for key in keys if key in cases.attrs}


def with_attrs(cases: pd.DataFrame) -> pd.DataFrame:
    """Return all the standard columns, with those attrs."""
    table = with_series(cases)
    table.attrs = kept_attrs(cases)
    return table


def is_of_regions(table: object) -> bool:
    """Say whether a table has a column a region, as those from `read_regions` have."""
    if not isinstance(table, pd.DataFrame) or any(name in table for name in COLUMNS):
        return False
    return table.columns.name == "region"


def each_region(table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """Return a case table for each column of a table of regions."""
    column = table.attrs.get("column", "new_cases")
    tables = {name: named(case_table(one.to_frame(column)), name) for name, one in table.items()}
    for region, *span in table.attrs.get(ESTIMATED, []):
        if region in tables:
            tables[region].attrs.setdefault(ESTIMATED, []).append(("confirmed", *span))
    return tables


def named(cases: pd.DataFrame, name: object) -> pd.DataFrame:
    """Note whose table this is, so that a warning about it can say."""
    if name is not None:
        cases.attrs["name"] = str(name)
    return cases


def check_span(first: Any, last: Any) -> None:
    """Refuse dates so far apart that one must be wrong."""
    if (last - first).days >= MAX_DAYS:
        raise DataError(
            f"The dates run from {calendar_day(first)} to {calendar_day(last)}, a span beyond the "
            "limit of 100 years. Look for a mistyped year."
        )


def check_population(population: object, cases: pd.DataFrame) -> float:
    """Return the population as a float, refusing one that the cases do not fit into."""
    people = number("population", population, above=0)
    most = float(cases["confirmed" if "confirmed" in cases else "active"].max())
    if people < most:
        raise DataError(
            f"The population ({people:,.0f}) is below the case count ({most:,.0f}). "
            "Give a larger population."
        )
    return people


def require_removals(cases: pd.DataFrame) -> None:
    """Refuse a window in which nobody recovered or died: it holds no removal rate."""
    removed = (cases["confirmed"] - cases["active"]).to_numpy()
    if not removed[-1] > removed[0]:
        raise DataError(
            f"There are no removals (recoveries or deaths) from {day(cases.index[0])} to "
            f"{day(cases.index[-1])}, net of revisions. Choose a later or longer window, or a "
            "method that needs cases only, such as ek.cori_rt."
        )


def from_first_case(cases: pd.DataFrame, column: str, *, min_days: int) -> pd.DataFrame:
    """Drop the days before `column` is first positive: a model cannot grow from nobody."""
    positive = np.flatnonzero(cases[column].to_numpy() > 0)
    left = len(cases) - positive[0] if len(positive) else 0
    if left < min_days:
        raise DataError(
            f"The window is too short: it has {left} day(s) from the first with {column!r} above "
            f"zero, and this method needs {min_days}. Choose a window with more cases."
        )
    return cases.iloc[positive[0] :]


def _require_days(columns: dict[str, NDArray], needs: Sequence[str]) -> None:
    name, values = next(iter(columns.items()))
    if any(np.isnan(columns[need][1:]).any() for need in needs):
        for periods in among_blanks(values, is_total=name != "active"):
            raise DataError(
                f"The table is reported {periods.rhythm}, with missing values between, and this "
                "method needs every day. ek.repair_cases(cases) spreads each report over its days."
            )


def _require_complete(name: str, values: NDArray, dates: pd.DatetimeIndex) -> None:
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        raise DataError(
            f"{name!r} has missing values on {len(missing)} day(s), first on "
            f"{day(dates[missing[0]])}. Fill them with ek.repair_cases, or choose a window "
            "without them."
        )
    if name in CUMULATIVE and values.min() < 0:
        raise DataError(
            f"{name!r} is negative on {day(dates[np.argmax(values < 0)])}, which a running total "
            "cannot be. Correct the table, or choose a window without that day."
        )


def _daily_columns(
    table: pd.DataFrame, further: Sequence[str]
) -> tuple[pd.DatetimeIndex, dict[str, NDArray]]:
    """Return a gapless daily index and every known or derivable column on it."""
    if not isinstance(table, pd.DataFrame) or not isinstance(table.index, pd.DatetimeIndex):
        raise DataError(
            "A case table is a DataFrame with dates as its index. Make one with ek.read_cases, "
            "or with ek.case_table(counts, start=...)."
        )
    if len(table) == 0:
        raise DataError("The window is too short: it has no days. Check its first and last date.")
    if table.index.freqstr != "D" or table.index.tz or not table.index.is_normalized:
        table = _one_row_a_day(table)
    names = (*COLUMNS, *further)
    columns = {name: _numbers(table, name) for name in names if name in table}
    if not columns:
        raise DataError(
            f"The table has none of the columns {', '.join(COLUMNS)}. Rename yours, or read it "
            "with ek.read_cases."
        )
    derive(columns)
    for total in ("recovered", "deaths"):
        if f"new_{total}" in further and total in columns:
            columns.setdefault(f"new_{total}", rises(columns[total]))
    return table.index.rename("date"), {n: columns[n] for n in names if n in columns}


def _one_row_a_day(table: pd.DataFrame) -> pd.DataFrame:
    dates = table.index.tz_localize(None).normalize()
    if dates.hasnans:
        raise DataError("A row of the table has no date. Give it one, or drop it.")
    if dates.has_duplicates:
        raise DataError(
            f"The table has several rows for {day(dates[dates.duplicated()][0])}. Keep one row a "
            "day; ek.read_cases(table, region=...) picks one region out of several."
        )
    check_span(dates.min(), dates.max())
    return table.set_axis(dates).sort_index().asfreq("D")


def _numbers(table: pd.DataFrame, name: str) -> NDArray:
    try:
        return table[name].to_numpy(dtype=float, na_value=np.nan, copy=True).reshape(len(table))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{name!r} must be one column of numbers. ek.read_cases turns text into numbers, "
            "and names the cell that it cannot read."
        ) from error


def derive(columns: dict[str, NDArray]) -> None:
    """Add what follows from confirmed = active + recovered + deaths = the sum of new cases."""
    parts = ("active", "recovered", "deaths")
    lacking = [name for name in parts if name not in columns]
    known = sum(columns[name] for name in parts if name in columns)
    if "confirmed" not in columns and not lacking:
        columns["confirmed"] = np.asarray(known)
    elif "confirmed" not in columns and "new_cases" in columns:
        columns["confirmed"] = summed(columns["new_cases"])
    if "confirmed" in columns:
        confirmed = columns["confirmed"]
        if len(lacking) == 1:
            columns[lacking[0]] = confirmed - known
        if "new_cases" not in columns:
            columns["new_cases"] = rises(confirmed)
