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

from epikit.arguments import listed, one_of
from epikit.errors import DataError
from epikit.readers.reading_log import Log

MAX_BYTES = 256 * 2**20  # as stored, and after unpacking
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 3_000_000, 40_000, 30_000_000

_ENCODINGS = "ascii utf_8 utf_16 utf_16_le utf_16_be utf_32 cp1252 cp1251 cp874 cp932 gb18030 cp949"
_UNSAVED_FORMULA = re.compile(
    rb'<c r="(\w+)"(?![^>]*"str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>|</c>)'
)


class Sheet(NamedTuple):
    """The cells of a source, as text. Row 0, if there is one, is known to be the header."""

    cells: pd.DataFrame
    file: str = ""
    separator: str = ""
    has_bom: bool = False  # UTF-8's byte order mark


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


def read_sheet(source: Any, sheet: str | None, encoding: str | None, log: Log) -> Sheet:
    """Return the cells of a CSV, TSV, workbook, JSON file or DataFrame."""
    if isinstance(source, pd.DataFrame):
        return Sheet(_frame_cells(source))
    name, data = _load(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Sheet(_workbook_cells(data, sheet, log), name)
    text = _decode(data, encoding, log)
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', text):
        return Sheet(_frame_cells(_json_records(text)), name)
    separator = max("\t;|,", key=lambda mark: _rows_split_by(text, mark))
    return Sheet(_text_cells(text, separator), name, separator, data.startswith(codecs.BOM_UTF8))


def _load(source: Any) -> tuple[str, bytes]:
    """Return a file's name and its unpacked content. No more than the limit is ever read."""
    if isinstance(source, str) and re.match(r"\w{2,}://|.*\n", source):
        raise DataError("A string is a path. Download a web address, and wrap text in io.StringIO.")
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).expanduser().open("rb") as file:
                name, data = source, file.read(MAX_BYTES + 1)
        elif isinstance(source, tuple | Mapping):
            name, data = uploaded_file(source).values()
        elif isinstance(source, bytes | bytearray | memoryview):
            name, data = "", source
        elif hasattr(source, "read"):
            name, data = getattr(source, "name", ""), source.read(MAX_BYTES + 1)
        else:
            raise DataError("The source must be a path, an open file, bytes or a DataFrame.")
        data = data.encode() if isinstance(data, str) else bytes(data)
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except DataError:
        raise
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise DataError(f"The file cannot be opened ({error}). Check it and its path.") from error
    check_size(size=len(data))
    if not data.strip():
        raise DataError("The file is empty. If it is an open file, it may have been read already.")
    return Path(str(name)).name, data


def _decode(data: bytes, encoding: str | None, log: Log) -> str:
    from charset_normalizer import from_bytes

    if encoding is None:
        match = from_bytes(data, cp_isolation=_ENCODINGS.split(), threshold=1).best()
        encoding = match.encoding if match else "utf-8"
        if not encoding.startswith(("ascii", "utf")):
            log.assume(f"The text was read as {encoding}. If names look wrong, pass encoding=.")
    try:
        return data.decode(encoding).lstrip("\ufeff").replace("\0", "").rstrip("\x1a")
    except (UnicodeError, LookupError) as error:
        raise DataError(f"The file is not {encoding} text. Pass the right encoding=.") from error


def _widths(text: str, separator: str) -> list[int]:
    """Return the number of cells in each of the first filled rows."""
    lines = io.StringIO(text[: 2**20], newline=None)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [len(row) for row in islice(rows, 200) if "".join(row).strip()]
    except csv.Error:  # a cell without end: this is not the separator, or a quote is left open
        return []


def _rows_split_by(text: str, separator: str) -> int:
    """Count the most rows on end that a mark splits. A decimal comma does not split the header."""
    runs = groupby(_widths(text, separator), key=lambda width: width > 1)
    return max((len(list(run)) for is_split, run in runs if is_split), default=0)


def _text_cells(text: str, separator: str) -> pd.DataFrame:
    rows, width = max(text.count("\n"), text.count("\r")), max([1, *_widths(text, separator)])
    check_size(rows, width, cells=rows * width - len(text))  # the cells that short rows leave out
    try:
        cells = pd.read_csv(
            io.StringIO(separator * width + "\n" + text, newline=None),  # a row 0 sets the width
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        why = str(error).strip()
        raise DataError(f"The rows cannot be split ({why}). Check the quotes there.") from error
    return cells.iloc[1:]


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


def _workbook_cells(data: bytes, name: str | None, log: Log) -> pd.DataFrame:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_archive(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        names = visible if name is None else [one_of("sheet", name, book.sheet_names)]
        sheets = [book.get_sheet_by_name(name, load_merged_cells=False) for name in names]
        sheets = [sheet for sheet in sheets if min(sheet.height, sheet.width) > 1] or sheets[:1]
        rows = sheets[0].to_python(skip_empty_area=False, preserve_errors=True)
    except (CalamineError, zipfile.BadZipFile, zlib.error, IndexError) as error:
        raise DataError("This is not a sound workbook. Save it again, or unzip it.") from error
    if len(sheets) > 1:
        log.ask(f"Which worksheet: {listed([sheet.name for sheet in sheets], 20)}?", sheet=...)
        raise log.open_questions()
    cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    return cells.map(lambda value: _as_text(value).removesuffix(".0"))


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that would fill the memory, or whose formulas would pass for blanks."""
    check_size(size=sum(part.file_size for part in archive.infolist()))
    for name in archive.namelist():
        xml = archive.read(name) if "worksheets/" in name else b""
        rows = max(map(int, re.findall(rb'<row r="(\d+)"[^>]*[^/]><c', xml)), default=0)
        filled = set(re.findall(rb'<c r="([A-Z]+)[^>]*[^/]>', xml))
        columns = max(
            (sum((c - 64) * 26**i for i, c in enumerate(x[::-1])) for x in filled), default=0
        )
        check_size(cells=rows * columns)
        if cell := _UNSAVED_FORMULA.search(xml):
            raise DataError(
                f"Cell {cell[1].decode()} holds a formula without a saved value. Open the workbook "
                "in a spreadsheet, and save it again."
            )


def _frame_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a DataFrame's header and cells, with its index unless that only counts the rows."""
    check_size(*frame.shape, cells=frame.size)
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.set_axis(frame.index.end_time.rename(frame.index.name))
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame), allow_duplicates=True)
    rows = np.vstack([frame.columns.to_flat_index().to_numpy(object), frame.to_numpy(object)])
    return pd.DataFrame(np.frompyfunc(_as_text, 1, 1)(rows), dtype=object)


def _as_text(value: Any) -> str:
    """Write a stored value in a way that has only one reading."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):  # 1.234 becomes 1.2340, whose point cannot mark thousands
        return (
            f"{value}0"
            if str(value)[-4:-3] == "." and "e" not in str(value)
            else str(value).replace("nan", "")
        )
    if isinstance(value, date):
        return value.isoformat()[:10]  # the local day
    return str(getattr(value, "value", value))  # a spreadsheet's error has its text there
