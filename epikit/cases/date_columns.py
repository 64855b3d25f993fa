"""A line list's columns of dates, checked so that a message can name the rows at fault."""

from typing import Any

import pandas as pd

from epikit.arguments import first_few
from epikit.cases.days import calendar_day
from epikit.cases.table import MAX_DAYS
from epikit.errors import DataError

_TIME_OF_DAY = r"[T ]\d\d?:.*"


def as_column(name: str, values: Any) -> pd.Series:
    """Return one value a record, with NaN for blank text. A Series keeps its row labels."""
    if not pd.api.types.is_list_like(values, allow_sets=False) or getattr(values, "ndim", 1) != 1:
        raise DataError(
            f'{name} must be one column with a value for each record, such as table["onset"]; '
            f"got {type(values).__name__}."
        )
    column = pd.Series(values)
    texts = column.unique() if column.dtype.kind == "O" else []
    blanks = [text for text in texts if not str(text).strip()]
    return column.mask(column.isin(blanks)) if blanks else column


def as_dates(name: str, values: Any) -> pd.Series:
    """Return a column as whole days, each by its own local clock, with NaT for a blank."""
    dates = column = as_column(name, values)
    if pd.api.types.is_numeric_dtype(column) and column.notna().any():
        raise DataError(f"{name} must be dates, and these are numbers. Choose a column of dates.")
    if not pd.api.types.is_datetime64_any_dtype(column):
        text = column.astype("string").str.strip().str.replace(_TIME_OF_DAY, "", regex=True)
        dates = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")
    if len(unread := column[dates.isna() & column.notna()]):
        raise DataError(
            f'{name} must be dates, or text written "YYYY-MM-DD", but there is other text in '
            f"{rows(unread)}. ek.read_table turns a file's dates into real ones."
        )
    dates = dates.dt.tz_localize(None).dt.normalize()
    if (dates.max() - dates.min()).days >= MAX_DAYS:
        ends = dates[(dates == dates.min()) | (dates == dates.max())]
        raise DataError(
            f"{name} spans over 100 years. Look for a mistyped year in "
            f"{rows(ends.drop_duplicates().map(calendar_day))}."
        )
    return dates


def require_same_records(names: str, first: Any, second: Any) -> None:
    """Refuse two columns whose entries cannot be of the same records, in the same order."""
    are_labelled = isinstance(first, pd.Series) and isinstance(second, pd.Series)
    if len(first) != len(second) or (are_labelled and not first.index.equals(second.index)):
        raise DataError(
            f"{names} must have the same rows in the same order; they have {len(first):,} and "
            f"{len(second):,}. Take both from one table, and leave the blanks in."
        )


def rows(faulty: pd.Series, unit: str = "") -> str:
    """Name the first few rows by their labels, each with its value."""
    shown = [f"{label} ({value!s:.20}{unit})" for label, value in faulty.iloc[:5].items()]
    return f"row{'s' * (len(faulty) > 1)} {first_few(shown, len(faulty))}" if shown else "no row"
