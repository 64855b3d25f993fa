"""The ways in which a number or a date is written. A whole column is read in one of them."""

import math
import re
import tomllib
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from pathlib import Path
from unicodedata import normalize

DAY_FIRST, MONTH_FIRST = ("%d-%m-%Y", "%d-%m-%y", "%d%m%Y"), ("%m-%d-%Y", "%m-%d-%y", "%m%d%Y")
DAYS = ("%Y-%m-%d", "%Y-#%m-%d", "%d-#%m-%Y", "%d-#%m-%y", "#%m-%d-%Y", *DAY_FIRST, *MONTH_FIRST)
MONTHS = ("%Y-%m", "%m-%Y", "%Y-#%m", "#%m-%Y")  # in `plain` dates, # marks a month's name
SERIAL = re.compile(r"\d{5}(\.\d+)?")  # a spreadsheet's number for a day

VOCABULARY = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text("utf-8"))
PATTERNS = {name: re.compile("|".join(x), re.I) for name, x in VOCABULARY["patterns"].items()}
_BLANKS = set(VOCABULARY["blanks"])
_NUMBER = r"[-+]?(\d*|[1-9]\d?\d?([{0} '’]\d\d)*([{0} '’]\d\d\d)+)([{1}]\d+)?(?<=\d)(e[-+]?\d+)?"
_NUMBERS = {".": re.compile(_NUMBER.format(",", ".")), ",": re.compile(_NUMBER.format(".", ","))}
_SIMPLE, _AS_ONES = re.compile(r"\d{1,99}(\.\d+)?"), str.maketrans("023456789", "1" * 9)
_DATE = re.compile(r"\d\d*-#?\d\d?-\d+|#\d+-\d+(-\d+)?|\d+-#\d+|\d{4}-w-\d\d?")
_NO_DATE = re.compile(r"9999\D\d\d\D\d\d\b.*|\d\d?\D\d\d?\D9999")


def is_blank(text: str) -> bool:
    """Say whether a cell says that its value is not known. A date in the year 9999 does."""
    return text.casefold() in _BLANKS or ("9999" in text and bool(_NO_DATE.fullmatch(text)))


def as_number(text: str, decimal: str = ".") -> float:
    """Return a cell's number, or NaN if it is none with this decimal mark."""
    if decimal == "." and _SIMPLE.fullmatch(text):  # the usual case, and much faster
        return float(text)
    text = normalize("NFKC", text).lower().replace("−", "-")
    if not _NUMBERS[decimal].fullmatch(text):
        return math.nan
    value = float(re.sub(rf"[^-+\de{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else math.nan


def as_value(text: str) -> float | str:
    """Return a plain number as one, and any other cell as text. So 007 stays a code."""
    return float(text) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", text) else text


def decimal_marks(texts: Collection[str]) -> list[str]:
    """Return the decimal mark that reads the most spellings, or both if they read as many."""
    shapes = {text[:2] + text[2:].translate(_AS_ONES) for text in texts}  # a few shapes
    failures = {mark: sum(math.isnan(as_number(text, mark)) for text in shapes) for mark in ".,"}
    return [mark for mark in failures if failures[mark] == min(failures.values())]


@lru_cache(maxsize=2**16)
def plain(text: str) -> str:
    """Return a date's parts, joined by hyphens: "3-#1-2020" for "Fri, 3rd Jan. 2020, 10:00"."""
    text = PATTERNS["beside_a_date"].sub("", normalize("NFKC", text[:60]).casefold())
    if SERIAL.fullmatch(text):
        return str(date(1899, 12, 30) + timedelta(int(text[:5])))
    if re.fullmatch(r"\d{10}(\d\d\d)?", text):  # Unix time
        return str(date(1970, 1, 1) + timedelta(seconds=int(text[:10])))
    text = re.sub(r"^([12]\d\d\d)(0\d|1[0-2])(\d\d)$", r"\1-\2-\3", text)
    parts = re.findall(r"\d+|[^\d\s,./'_年月日-]+", text)
    parts = [part if part.isdecimal() else _words().get(part, part) for part in parts]
    # A year of the Buddhist era is 543 ahead.
    return re.sub(r"\b2[56]\d\d\b", lambda year: str(int(year[0]) - 543), "-".join(parts))


@cache
def _words() -> dict[str, str]:
    from babel.dates import get_month_names

    return {"week": "w", "wk": "w", "kw": "w", "sept": "#9"} | {
        normalize("NFKC", name).casefold().replace(".", ""): f"#{month}"
        for language in VOCABULARY["month_languages"]
        for width in ("wide", "abbreviated")
        for month, name in get_month_names(width, locale=language).items()
    }


def date_readings(texts: Collection[str], formats: Collection[str]) -> dict[str, dict[str, date]]:
    """Return the formats that read the most cells, each with the days that it reads."""
    some = list(texts)[:: len(texts) // 10 + 1]
    readings = {form: _read(texts, form) for form in formats if _read(some, form)}
    most = max(map(len, readings.values()), default=0)
    return {form: days for form, days in readings.items() if len(days) == most}


def _read(texts: Collection[str], form: str) -> dict[str, date]:
    days = {}
    for text in texts:
        with suppress(ValueError):
            days[text] = datetime.strptime(plain(text), form).date()
    latest = date.today().year + 10 if "%y" in form else 2400  # 63 may be of any century or era
    return {text: day for text, day in days.items() if day.year <= latest}


@lru_cache(maxsize=2**12)
def kind_of(text: str) -> str:
    """Return "number", "date" or "text", or "" for a blank."""
    if is_blank(text):
        return ""
    if not (math.isnan(as_number(text, ".")) and math.isnan(as_number(text, ","))):
        return "number"
    return "date" if re.search(r"\d", text) and _DATE.fullmatch(plain(text)) else "text"


def usual_kind(texts: Collection[str]) -> str:
    """Return the kind of most of the cells that are not blank."""
    kinds = Counter(filter(None, map(kind_of, texts)))
    return max(sorted(kinds), key=kinds.__getitem__, default="")
