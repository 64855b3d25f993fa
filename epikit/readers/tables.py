"""A file as a plain table: its header, and the numbers and dates under it. No epidemiology."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from epikit.arguments import listed, one_of
from epikit.errors import DataError
from epikit.readers import spelling
from epikit.readers.decoding import Sheet, read_sheet
from epikit.readers.reading_log import Log
from epikit.readers.spelling import Stamp, as_number, is_blank, kind_of, usual_kind

_HEAD_ROWS, _HEAD_COLUMNS = 150, 40  # in which the header is looked for
_SCALE = re.compile(r".*(%|000|100 ?k|thousand|million).*", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|\[.*\]|#[a-z].*|[ymd]{2,4}\W[ymd].*|persons|people|thousands|per .*")
_NOTE = re.compile(r"\*|((grand )?totale?s?|sum|gesamt|sources?|notes?|quelle|fuente)\b")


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
    options = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
    with Log("read_table", source, options) as log:
        table = TextTable.read(source, log)
        kinds = {name: table.kind(name) for name in table.cells}
        # A file has one decimal mark and one order of day and month, so any column may show them.
        marks = _decimal_marks(table.texts([name for name in kinds if kinds[name] == "number"]))
        orders = spelling.date_readings(table.texts([n for n in kinds if kinds[n] == "date"]))
        if len(marks) == 1:
            table.decimal = decimal or marks[0]
        if dayfirst is None and list(orders) in (["dmy"], ["mdy"]):
            table.dayfirst = "dmy" in orders
        columns = {name: _parsed(table, name, kind) for name, kind in kinds.items()}
    log.issue_warnings()
    return pd.DataFrame(columns).reset_index(drop=True)


def _parsed(table: "TextTable", name: str, kind: str) -> pd.Series:
    cells, texts = table.cells[name], table.texts([name])
    is_code = any(re.fullmatch(r"0\d+|\d{16,}", text) for text in texts)
    is_serial = re.search(r"(\b|_)date(\b|_)", name.lower()) and min(map(len, texts), default=0) > 4
    try:
        if kind == "date" or (kind == "number" and is_serial):
            stamps = table.stamps(cells)
            if all(stamp.y and stamp.d for stamp in stamps.values()):
                return as_dates(cells, {text: date(*s[:3]) for text, s in stamps.items()})
        elif kind != "text" and not is_code:
            numbers = table.numbers([name])[name]
            return (
                numbers.astype(int)
                if (numbers % 1 == 0).all() and numbers.abs().max() < 2**53
                else numbers
            )
    except DataError as error:
        table.log.warn(f"{error} Until then, the column is text.")
    return cells.where(cells.isin(texts)).infer_objects()


def as_dates(cells: pd.Series, days: dict[Any, date]) -> pd.Series:
    """Return the day that each cell stands for, or NaT."""
    known = np.array([*days.values(), None], dtype="datetime64[us]")
    dates = pd.Series(known[pd.Index(list(days)).get_indexer(cells)], cells.index)
    is_old = len(days) and not 1678 < min(days.values()).year <= max(days.values()).year < 2262
    return dates if is_old else dates.dt.as_unit(pd.date_range("2020", periods=1).unit)


@dataclass
class TextTable:
    """The text under a header, by the file's row numbers, and how it is to be read."""

    cells: pd.DataFrame
    sheet: Sheet
    log: Log
    decimal: str | None
    dayfirst: bool | None

    @classmethod
    def read(cls, source: Any, log: Log) -> "TextTable":
        """Read a source with the options of the call that `log` records."""
        given = log.options.get
        decimal = given("decimal") and one_of("decimal", given("decimal"), (".", ","))
        sheet = read_sheet(source, given("sheet"), given("encoding"), log)
        return cls(_under_header(sheet, log), sheet, log, decimal, given("dayfirst"))

    def texts(self, names: Sequence[str]) -> list[str]:
        """Return the distinct cells of some columns, without the blanks."""
        distinct = pd.unique(self.cells[list(names)].to_numpy().ravel())
        return [text for text in distinct if not is_blank(text)]

    def kind(self, name: str) -> str:
        """Return what a column mostly holds: "number", "date", "text", or "" if it is empty."""
        return usual_kind(self.cells[name].value_counts(sort=False).index[:200].tolist())

    def numbers(self, names: Sequence[str]) -> pd.DataFrame:
        """Read columns of numbers with one decimal mark. A blank is NaN."""
        texts = self.texts(names)
        marks = [self.decimal] if self.decimal else _decimal_marks(texts)
        if len(marks) == 2:
            # A spreadsheet separates by semicolons just where its decimal mark is a comma. That
            # settles 1.234 only if it is then a whole number, and 1.000 not at all.
            marks = [",", "."] if self.sheet.separator == ";" else marks
            if doubtful := [
                text for text in texts if marks[0] in text and kind_of(text) == "number"
            ]:
                both = " or ".join(f"{as_number(doubtful[0], m):g} (decimal={m!r})" for m in marks)
                self.log.ask(f"Is {doubtful[0]!r} {both}?", decimal=...)
        values = {text: as_number(text, marks[0]) for text in texts}
        if wrong := [text for text in texts if values[text] is None]:
            name = next(name for name in names if (self.cells[name] == wrong[0]).any())
            raise refusal(self.cells[name], wrong[0], "is not a number like the others.")
        return pd.DataFrame({name: self.cells[name].map(values) for name in names}, dtype=float)

    def stamps(self, cells: pd.Series, unit: str = "") -> dict[str, Stamp]:
        """Read a column of dates in one format. Blanks are not among the keys."""
        texts = [text for text in cells.unique() if not is_blank(text)]
        stamps, *others = spelling.date_readings(texts, unit, self.dayfirst).values() or [{}]
        if wrong := [text for text in texts if text not in stamps]:
            like = f" that is written like {next(iter(stamps))!r}" if stamps else ""
            raise refusal(cells, wrong[0], f"is not a date{like}.")
        if others and others[0] != stamps:
            self.log.ask(f"Does the day come first in {listed(texts, 3)}?", dayfirst=...)
        years, days = ({getattr(stamp, part) for stamp in stamps.values()} for part in "yd")
        if texts and spelling.shape_of(texts[0])[0] == "nnn" and len(years) > len(days) + 1:
            if days != {1} and len({stamp.m for stamp in stamps.values()}) < len(years):
                raise refusal(cells, texts[0], "may begin with its year, which needs four digits.")
        return stamps


def place_of(cells: pd.Series, text: str) -> str:
    """Name the first cell of a column that holds a text."""
    return f"Row {(cells == text).idxmax()}, column {cells.name!r}: {text[:40]!r}"


def refusal(cells: pd.Series, text: str, problem: str) -> DataError:
    """Return the error for a cell that cannot be read."""
    return DataError(f"{place_of(cells, text)} {problem} Correct it.")


def _decimal_marks(texts: Collection[str]) -> list[str]:
    """Return the decimal mark that reads the most cells, or both if they read as many."""
    marked = [text for text in texts if not text.isdecimal()]
    read = {mark: sum(as_number(text, mark) is not None for text in marked) for mark in ".,"}
    return [mark for mark in read if read[mark] == max(read.values())]


def _under_header(sheet: Sheet, log: Log) -> pd.DataFrame:
    """Return the rows of the table itself, under its headers, without titles and notes."""
    codes, texts = pd.factorize(sheet.cells.to_numpy().ravel())
    tidy = np.array(list(map(_tidied, texts)), dtype=object)[codes].reshape(sheet.cells.shape)
    is_filled = tidy != ""
    cells = pd.DataFrame(tidy, sheet.cells.index, dtype=object)
    cells = cells.loc[is_filled.any(axis=1), is_filled.any(axis=0)]
    if len(cells) < 2:
        raise DataError("The table has no rows under a header. Check that the file is complete.")
    usual = [usual_kind(c.tolist()) for _, c in cells.iloc[1:_HEAD_ROWS, :_HEAD_COLUMNS].items()]
    names, start = (cells.iloc[0].tolist(), 1) if cells.index[0] == 0 else _header(cells, usual)
    stop = len(cells)
    while cells.index[0] and stop > start and _is_note(cells.iloc[stop - 1].tolist(), usual):
        stop -= 1
    if start > 1 or stop < len(cells):
        log.assume(
            f"{len(cells) - 1 - stop + start} row(s) of titles, units or notes were skipped."
        )
    body = cells.iloc[start:stop]
    body = body[(body.to_numpy() != cells.iloc[start - 1].to_numpy()).any(axis=1)]  # header again
    if body.empty:
        raise DataError("The table has no rows under its header. Check that the file is complete.")
    if sheet.separator == "," and not names[-1] and usual_kind(set(body.iloc[:, -1])) == "number":
        row = (body.iloc[:, -1] != "").idxmax()
        raise DataError(f"Row {row} has more cells than the header. Quote a number such as 1,234.")

    seen = Counter[str]()
    for j, name in enumerate(names):
        seen[name] += 1
        names[j] = f"{name} #{seen[name]}" if name and seen[name] > 1 else name
    names = [name or f"column {j + 1}" for j, name in zip(body.columns, names, strict=True)]
    is_used = [
        bool(a) or b
        for a, b in zip(cells.iloc[start - 1], (body.to_numpy() != "").any(axis=0), strict=True)
    ]
    return body.set_axis(names, axis=1).loc[:, is_used]


def _tidied(text: str) -> str:
    """Even out spaces and accents, and drop the quote that keeps a text from being a formula."""
    text = " ".join(normalize("NFC", text).split())
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def _values_in(row: Sequence[str], usual: Sequence[str]) -> int:
    """Count the numbers and dates of a row that stand in a column of their kind."""
    return sum(
        kind in ("number", "date") and kind_of(text) == kind
        for text, kind in zip(row, usual, strict=False)
    )


def _header(cells: pd.DataFrame, usual: Sequence[str]) -> tuple[list[str], int]:
    """Return the names, which stand just above the first values, and where those values begin."""
    rows = cells.iloc[:_HEAD_ROWS].to_numpy().tolist()
    values = np.array([_values_in(row, usual) for row in rows])
    filled = np.array([sum(map(bool, row)) for row in rows])
    is_wide = filled > np.median(filled[values == values.max()]) / 2
    is_wide |= [not row[0] and all(row[1:]) for row in rows]  # the dates' column may have no name
    above = np.flatnonzero((is_wide & (values == 0))[: np.argmax(values > values.max() / 2)])
    at = int(above[-1] if len(above) else np.argmax(is_wide))  # else the names are numbers too
    names = rows[at]
    if at == 0:
        return names, 1
    upper = rows[at - 1]
    if is_wide[at - 1] and any(_UNIT.fullmatch(name.lower()) for name in names):
        scales = [unit * bool(_SCALE.fullmatch(unit)) for unit in names]
        return [f"{a} {b}".strip() for a, b in zip(upper, scales, strict=True)], at + 1
    if filled[at - 1] > 1 and len(set(filter(None, names))) < max(
        filled[at], filled[at + 1 :].min(initial=0), np.median(filled[at:])
    ) - (not names[0] and not upper[0]):
        groups = pd.Series(upper).replace("", None).ffill().fillna("")  # a name spans its columns
        names = [f"{a} {b}".strip() for a, b in zip(groups, names, strict=True)]
    return names, at + 1


def _is_note(row: Sequence[str], usual: Sequence[str]) -> bool:
    """Say whether a row at the foot is a lone text, or says that it is a note or a sum."""
    first, *others = filter(None, row)
    values, expected = _values_in(row, usual), usual.count("number") + usual.count("date")
    if _NOTE.match(first.lower()):
        return values < expected
    return not others and not values and len(row) > 1 and kind_of(first) == "text"
