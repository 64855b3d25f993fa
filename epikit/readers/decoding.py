"""From a path, an upload or a DataFrame to a sheet: numbered rows of text, within the limits."""

import codecs
import csv
import gzip
import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Mapping
from datetime import date
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epikit.arguments import did_you_mean, listed, one_of
from epikit.errors import DataError
from epikit.readers.reading_log import Log
from epikit.readers.spelling import VOCABULARY

MAX_BYTES = 256 * 2**20  # as stored, and after unpacking
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 3_000_000, 40_000, 30_000_000

_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*"str")[^>]*><f\b[^<]*(</f>)?(<v ?/>|<v></v>|</c>)')


class Sheet(NamedTuple):
    """The cells of a source, as text. Row 0, if there is one, is known to be the header."""

    cells: pd.DataFrame
    file: str = ""
    separator: str = ""
    has_bom: bool = False  # UTF-8's byte order mark
    is_1904: bool = False  # a workbook whose serial dates count from 1904, and not from 1900


def check_size(rows: int = 0, columns: int = 0, cells: int = 0, size: int = 0) -> None:
    """Refuse a table, or a `size` in bytes, beyond the limits."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS or size > MAX_BYTES:
        raise DataError(
            f"The table is beyond the limit of {MAX_BYTES // 2**20} MB unpacked, {MAX_ROWS:,} "
            f"rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. Keep only what you need."
        )


def uploaded_file(value: Any) -> dict[str, Any]:
    """Return the name and content of the one file in an upload button's value."""
    if isinstance(value, Mapping):  # one file, or ipywidgets 7's files by name
        is_one = isinstance(value.get("content"), bytes | memoryview)
        value = [value] if is_one else list(value.values())
    if len(value) != 1 or not isinstance(value[0], Mapping) or "content" not in value[0]:
        raise DataError(
            "The upload does not hold one file. Choose one, and wait for it to arrive. A server "
            "may drop a file of over 10 MB: put that beside the notebook, and give its path."
        )
    [file] = value
    return {"name": file.get("metadata", file).get("name", ""), "content": file["content"]}


def read_sheet(source: Any, log: Log) -> Sheet:
    """Return the cells of a CSV, TSV, workbook, JSON file or DataFrame."""
    if isinstance(source, pd.DataFrame):
        return Sheet(_frame_cells(source))
    name, data = _load(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _worksheet(data, log.options.get("sheet"))._replace(file=name)
    text = _decode(data, log.options.get("encoding"), log)
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', text):
        return Sheet(_frame_cells(_json_records(text)), name)
    separator = max("\t;|,", key=lambda mark: _rows_split(text, mark))
    return Sheet(_text_cells(text, separator), name, separator, data.startswith(codecs.BOM_UTF8))


def _load(source: Any) -> tuple[str, bytes]:
    """Return a file's name and its unpacked content. No more than the limit is ever read."""
    name = getattr(source, "name", "")
    if isinstance(source, tuple | Mapping):
        name, source = uploaded_file(source).values()
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).expanduser().open("rb") as file:
                name, source = source, file.read(MAX_BYTES + 1)
        elif hasattr(source, "read"):
            source = source.read(MAX_BYTES + 1)
        data = source.encode() if isinstance(source, str) else bytes(memoryview(source))
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except FileNotFoundError:
        path = Path(source).expanduser()
        hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*")))
        cure = hint or " Put it in the notebook's own folder, or give its whole path."
        raise DataError(f"{str(source)!r} cannot be opened: there is no such file.{cure}") from None
    except (OSError, TypeError, ValueError, EOFError, zlib.error) as error:
        cure = "Give the path of a file on this computer, an open file, bytes or a DataFrame."
        raise DataError(f"The source cannot be opened ({str(error)[:200]}). {cure}") from error
    check_size(size=len(data))
    return Path(str(name)).name, data


def _decode(data: bytes, encoding: str | None, log: Log) -> str:
    from charset_normalizer import from_bytes

    if encoding is None:
        match = from_bytes(data, cp_isolation=VOCABULARY["encodings"], threshold=1).best()
        encoding = match.encoding if match else "utf-8"
        if not encoding.startswith(("ascii", "utf")):
            log.assume(f"The text was read as {encoding}. If names look wrong, pass encoding=.")
    try:
        return data.decode(encoding).lstrip("\ufeff").replace("\0", "").rstrip("\x1a")
    except (UnicodeError, LookupError) as error:
        raise DataError(f"The file is not {encoding} text. Pass the right encoding=.") from error


def _rows_split(text: str, mark: str) -> int:
    """Count the most rows on end that a mark splits. A decimal comma does not split the header."""
    lines = io.StringIO(text[: csv.field_size_limit()], newline=None)
    rows = islice(csv.reader(lines, delimiter=mark, skipinitialspace=True), 200)
    runs = groupby(len(row) > 1 for row in rows if "".join(row).strip())
    return max((len(list(run)) for is_split, run in runs if is_split), default=0)


def _text_cells(text: str, separator: str) -> pd.DataFrame:
    marks = [line.count(separator) for line in io.StringIO(text, newline=None)]
    rows, width = len(marks), max(marks, default=0) + 1
    check_size(rows, width, cells=rows * width - len(text))  # the cells that short rows leave out
    lines = io.StringIO(f"{separator * width}\n{text}", newline=None)  # a row 0 sets the width
    as_it_is = {"dtype": object, "na_filter": False, "skip_blank_lines": False}
    try:
        return pd.read_csv(lines, sep=separator, header=None, skipinitialspace=True, **as_it_is)[1:]
    except pd.errors.ParserError as error:
        raise DataError(f"The rows cannot be split ({error}). Check the quotes there.") from error


def _json_records(text: str) -> pd.DataFrame:
    is_lines = re.match(r"\s*\{.*\}\s*[\r\n]\s*\{", text)
    lines = filter(str.strip, re.split("[\r\n]", text))
    try:
        found = list(map(json.loads, lines)) if is_lines else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"The JSON cannot be read ({error}). Export it again.") from error
    lists = found.values() if isinstance(found, dict) else [found]
    tables = [x for x in lists if isinstance(x, list) and set(map(type, x)) == {dict}]
    if len(tables) != 1:
        raise DataError('JSON must hold one list of records, as in [{"date": ..., "cases": ...}].')
    check_size(cells=len(tables[0]) * len(set().union(*tables[0])))
    return pd.DataFrame(tables[0], dtype=object)


def _worksheet(data: bytes, name: str | None) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_archive(archive)
        is_1904 = bool(re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml")))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        names = visible if name is None else [one_of("sheet", name, book.sheet_names)]
        sheets = [book.get_sheet_by_name(name, load_merged_cells=False) for name in names]
        sheets = [sheet for sheet in sheets if min(sheet.height, sheet.width) > 1] or sheets[:1]
        rows = sheets[0].to_python(skip_empty_area=False, preserve_errors=True)
    except (CalamineError, zipfile.BadZipFile, zlib.error, LookupError) as error:
        raise DataError("This is not a sound xlsx workbook. Save it as one, or as CSV.") from error
    if len(sheets) > 1:
        raise DataError(f"Say which worksheet with sheet=: {listed([s.name for s in sheets], 20)}.")
    cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    return Sheet(cells.map(lambda value: _as_text(value).removesuffix(".0")), is_1904=is_1904)


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that would fill the memory, or whose formulas would pass for blanks."""
    check_size(size=sum(part.file_size for part in archive.infolist()))
    for xml in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
        rows = columns = 0
        for cell in _FILLED_CELL.finditer(xml):  # read in base 36, letters err on the safe side
            rows, columns = max(rows, int(cell[2])), max(columns, int(cell[1], 36) - 9)
        check_size(cells=rows * columns)
        if formula := _UNSAVED.search(xml):
            cure = "Open the workbook in a spreadsheet, and save it again."
            raise DataError(f"The formula in {formula[1].decode()} has no saved value. {cure}")


def _frame_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a DataFrame's header and cells, with its index unless that only counts the rows."""
    check_size(len(frame), len(frame.columns), frame.size)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame), allow_duplicates=True)
    rows = np.vstack([frame.columns.to_flat_index().to_numpy(object), frame.to_numpy(object)])
    return pd.DataFrame(np.where(pd.isna(rows), "", rows), dtype=object).map(_as_text)


def _as_text(value: Any) -> str:
    """Write a stored value in a way that has only one reading."""
    if isinstance(value, date):
        return value.isoformat()[:10]  # the local day
    text = str(getattr(value, "value", value))  # a spreadsheet's error has its text there
    could_be_thousands = isinstance(value, float) and text[-4:-3] == "."
    return f"{text}0" if could_be_thousands else text
