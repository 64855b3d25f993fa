"""A file as a plain table: its header, and the numbers and dates under it. No epidemiology."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from epikit.arguments import listed, one_of
from epikit.errors import DataError
from epikit.readers import spelling
from epikit.readers.decoding import read_sheet
from epikit.readers.reading_log import Log
from epikit.readers.spelling import DAY_FIRST, DAYS, MONTH_FIRST, PATTERNS, is_blank, kind_of

_HEAD_ROWS, _HEAD_COLUMNS = 150, 40  # in which the header is looked for
_VALUES = {"number", "date"}  # the kinds of cell that a header is not
_STORED_DATE = re.compile(rf"{spelling.SERIAL.pattern}|\d{{8}}|\d{{10}}|\d{{13}}")


def read_table(
    source: Any,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    r"""Read every column of a file, such as a line list, with its dates and numbers parsed.

    Parameters
    ----------
    source : path, file object, bytes, upload or DataFrame
        CSV, TSV, a workbook or JSON records, perhaps gzipped. Titles and notes are skipped.
    sheet, encoding : str, optional
        The name of a worksheet; a text's encoding, such as ``"cp874"``.
    decimal : {".", ","}, optional
        The decimal mark; the other one marks thousands.
    dayfirst : bool, optional
        Whether 01/02/2020 is in February.

    Returns
    -------
    DataFrame
        The file's columns, under its headers. Dates are days, without their time. A column with
        a cell that is not like the others stays text, and a warning names that cell.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.read_table(b"Line list\n\nAge;Onset\n68;13/05/2015\n63;NA\n")["Onset"].tolist()
    [Timestamp('2015-05-13 00:00:00'), NaT]
    """
    with Log("read_table", locals()) as log:
        table = TextTable(source, log)
        numbers = [name for name in table.cells if table.kind(name) == "number"]
        marks = spelling.decimal_marks(table.texts(*numbers))  # any column may show the file's mark
        if decimal is None and len(marks) == 1:
            table.decimal = marks[0]
        columns = {name: table.parsed(name) for name in table.cells}
    return log.attach_to(pd.DataFrame(columns).reset_index(drop=True))


class TextTable:
    """The text under a source's header, by its row numbers, and how it is to be read."""

    def __init__(self, source: Any, log: Log) -> None:
        self.log, self.options = log, log.options
        self.decimal, self.dayfirst = log.options.get("decimal"), log.options.get("dayfirst")
        self.sheet = read_sheet(source, log)
        log.source = ", ".join(filter(None, [log.source, self.sheet.file]))
        self.cells = _under_header(self.sheet.cells, self.sheet.separator, log)

    def texts(self, *names: str) -> list[str]:
        """Return the distinct cells of some columns, without the blanks."""
        distinct = dict.fromkeys(text for name in names for text in self.cells[name].unique())
        return [text for text in distinct if not is_blank(text)]

    def kind(self, name: str) -> str:
        """Return what a column mostly holds: "number", "date", "text", or "" if it is empty."""
        return spelling.usual_kind(self.cells[name].unique()[:200])

    def shown(self, names: Collection[str]) -> str:
        """Show some columns by their headers and their first values."""
        return ", ".join(f"{name!r} ({listed(self.texts(name), 4)})" for name in list(names)[:10])

    def parsed(self, name: str) -> pd.Series:
        """Return a column as dates or numbers, if it holds them. Codes such as 007 stay text."""
        cells, texts, kind = self.cells[name], self.texts(name), self.kind(name)
        is_stored_date = "date" in name.lower() and all(map(_STORED_DATE.fullmatch, texts))
        try:
            if kind == "date" or is_stored_date:
                return as_dates(cells, self.days(cells, DAYS))
            if kind != "text" and not any(re.fullmatch(r"0\d+|\d{16,}", text) for text in texts):
                numbers = self.numbers([name])[name]
                return numbers.astype(int) if all(map(str.isdecimal, cells.unique())) else numbers
        except DataError as error:
            self.log.warn(f"{error} Until then, the column is text.")
        return cells.where(cells.isin(texts)).infer_objects()

    def numbers(self, names: Sequence[str]) -> pd.DataFrame:
        """Read columns of numbers with one decimal mark. A blank is NaN."""
        texts = self.texts(*names)
        marks = [self.decimal] if self.decimal else spelling.decimal_marks(texts)
        # Where both marks fit, 1.234 is a whole number just if the separator says so too.
        mark = one_of("decimal", marks[-1 if self.sheet.separator == ";" else 0], (".", ","))
        values = {text: spelling.as_number(text, mark) for text in texts}
        for name in names if np.isnan(list(values.values())).any() else ():
            if wrong := [text for text in self.texts(name) if np.isnan(values[text])]:
                raise refusal(self.cells[name], wrong[0], "is not a number like the others.")
        if len(marks) == 2 and (doubtful := [text for text in texts if mark in text]):
            point, comma = (spelling.as_number(doubtful[0], mark) for mark in marks)
            self.log.ask(f"Is {doubtful[0]!r} {point:g} ('.') or {comma:g} (',')?", decimal=...)
        return pd.DataFrame({name: self.cells[name].map(values) for name in names}, dtype=float)

    def days(self, cells: pd.Series, formats: Collection[str]) -> dict[str, date]:
        """Return the day of each cell that is not blank, all read in one of the formats."""
        if self.dayfirst is not None:
            formats = [f for f in formats if f not in (MONTH_FIRST if self.dayfirst else DAY_FIRST)]
        texts = [text for text in cells.unique() if not is_blank(text)]
        if self.sheet.is_1904 and (serials := list(filter(spelling.SERIAL.fullmatch, texts))):
            raise refusal(cells, serials[0], "may count from 1900 or 1904.", "Format it as a date.")
        days, *others = spelling.date_readings(texts, formats).values() or [{}]
        if wrong := [text for text in texts if text not in days]:
            like = f" like {next(iter(days))!r}" if days else ""
            raise refusal(cells, wrong[0], f"is not a date{like}.", "Correct it, or see where=.")
        years, in_year = {d.year for d in days.values()}, {(d.month, d.day) for d in days.values()}
        if len(years) > 2 * len(in_year) and re.fullmatch(r"\d\d\D\d\d\D\d\d", texts[0]):
            raise refusal(cells, texts[0], "may begin with its year.", "Write the years in full.")
        if others and others[0] != days:
            self.log.ask(f"Does the day come first in {listed(texts, 3)}?", dayfirst=...)
        return days


def as_dates(cells: pd.Series, days: dict[str, date]) -> pd.Series:
    """Return the day that each cell stands for, or NaT."""
    known = np.array([*days.values(), None], dtype="datetime64[us]")
    dates = pd.Series(known[pd.Index(list(days)).get_indexer(cells)], cells.index)
    fits = all(1677 < day.year < 2262 for day in days.values())  # into the nanoseconds of pandas 2
    return dates.dt.as_unit(pd.date_range("2020", periods=1).unit) if fits else dates


def refusal(cells: pd.Series, text: str, problem: str, cure: str = "Correct it.") -> DataError:
    """Return an error that names the first cell of a column that holds a text."""
    row = (cells == text).idxmax()
    return DataError(f"Row {row}, column {cells.name!r}: {text[:40]!r} {problem} {cure}")


def _under_header(cells: pd.DataFrame, separator: str, log: Log) -> pd.DataFrame:
    """Return the rows of the table itself, under its headers, without titles and notes."""
    codes, texts = pd.factorize(cells.to_numpy().ravel())
    tidy = np.array(list(map(_tidied, texts)), dtype=object)[codes].reshape(cells.shape)
    has_cells = ((tidy != "") & (tidy != "-")).any(axis=1)
    rows, numbers = tidy[has_cells][:, (tidy != "").any(axis=0)], cells.index[has_cells]
    if len(rows) < 2:
        raise DataError("The table has no rows under a header. Check that the file is complete.")
    head = rows[1:_HEAD_ROWS, :_HEAD_COLUMNS]
    has_values = [not _VALUES.isdisjoint(map(kind_of, row)) for row in head]
    usual = list(map(spelling.usual_kind, head[has_values].T))
    at, stop = _header_row(rows[:_HEAD_ROWS], usual) if numbers[0] else 0, len(rows)
    while numbers[0] and stop > at + 2 and _is_note(rows[stop - 1], usual):
        stop -= 1
    names = pd.Series(rows[at])
    if at and sum(map(bool, rows[at - 1])) > 1 and any(map(PATTERNS["unit"].fullmatch, names)):
        log.warn(f"Row {numbers[at]} was taken for units. Nothing was scaled: {listed(rows[at])}.")
        names = pd.Series(rows[at - 1])
    body = pd.DataFrame(rows[at + 1 : stop], numbers[at + 1 : stop], dtype=object)
    has_spilled = not names.iloc[-1] and spelling.usual_kind(body.iloc[:, -1]) == "number"
    if separator == "," and has_spilled:
        row = (body.iloc[:, -1] != "").idxmax()
        raise DataError(f"Row {row} has more cells than the header. Quote a number such as 1,234.")
    turn = names.groupby(names).cumcount() + 1  # tells equal or empty headers apart
    numbered = (names + " #" + turn.astype(str)).str.strip()
    return body.set_axis(list(names.where((turn == 1) & (names != ""), numbered)), axis=1)


def _tidied(text: str) -> str:
    """Even out spaces and accents, and drop the quote that keeps a text from being a formula."""
    text = " ".join(normalize("NFC", text).split())
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def _values_in(row: Sequence[str], usual: Sequence[str]) -> int:
    """Count the numbers and dates of a row that stand in a column of their kind."""
    return sum(kind_of(row[j]) == kind for j, kind in enumerate(usual) if kind in _VALUES)


def _header_row(rows: np.ndarray, usual: Sequence[str]) -> int:
    """Return the nearest full row without values above the values, or else the first full row."""
    values = np.array([_values_in(row, usual) for row in rows])
    filled = (rows != "").sum(axis=1) + (rows[:, 0] == "")  # the dates' column may have no name
    is_full = filled > np.median(filled[values == values.max()]) / 2
    above = np.flatnonzero((is_full & (values == 0))[: np.argmax(values > values.max() / 2)])
    return int(above[-1] if len(above) else np.argmax(is_full))


def _is_note(row: Sequence[str], usual: Sequence[str]) -> bool:
    """Say whether a row at the foot is a lone text, or says that it is a note or a sum."""
    first, *others = filter(None, row)
    if PATTERNS["note"].match(first):
        return _values_in(row, usual) < usual.count("number") + usual.count("date")
    return not others and len(row) > 1 and kind_of(first) == "text"
