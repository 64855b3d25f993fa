"""The ways in which a number or a date is written. A whole column is read in one of them."""

import calendar
import math
import re
from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple
from unicodedata import normalize

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "unknown", "missing", "-", "–", "—", ".", "?"}
_NUMBER = (
    r"[-+]?(\d+|[1-9]\d?\d?([{0} '’]\d\d)*([{0} '’]\d\d\d)+|(?=[{1}]\d))([{1}]\d+)?(e[-+]?\d+)?"
)
_NUMBERS = {".": re.compile(_NUMBER.format(",", ".")), ",": re.compile(_NUMBER.format(".", ","))}

_LANGUAGES = ("de", "fr", "es", "pt", "it", "nl", "pl", "tr", "id", "ru", "th", "en")
_NO_DATE = re.compile(r"9999\D?\d\d\D?\d\d\b.*|\d\d?\D\d\d?\D9999")
_BESIDE_THE_DATE = re.compile(  # the time of day, the weekday, and small words
    r"(?:[t:]|,? )\d\d?:\d\d.*|\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|(?<=\d)(?:st|nd|rd|th|er|[年月日년월일])|\b(?:of|de)\b"
)
_WEEK = re.compile(r"w|wk|week|kw|se|週")
# The orders of year, month, day and week that each shape of a cell allows. In a shape, Y is a number
# of four digits, n a shorter one, M the name of a month, and W the word for a week.
_ORDERS = {
    **{"Ynn": "ymd", "YMn": "ymd", "nMY": "dmy", "nMn": "dmy", "MnY": "mdy", "Mnn": "mdy"},
    **{"nnY": "dmy mdy", "nnn": "dmy mdy", "nn": "dm md", "nM": "dm", "Mn": "md"},
    **{"YWn": "yw", "YnW": "yw", "WnY": "wy", "Wn": "w", "nW": "w"},
    **{"Yn": "ym", "YM": "ym", "nY": "my", "MY": "my", "M": "m", "Y": "y"},
}
_ORDERS_UNDER = {"week": {"Yn": "yw", "nY": "wy", "n": "w"}, "month": {"Mn": "my", "n": "m"}}
_BUDDHIST_ERA = 543


class Stamp(NamedTuple):
    """What a cell says of time: its year, month, day and week, as far as it has them."""

    y: int | None = None
    m: int | None = None
    d: int | None = None
    w: int | None = None


def is_blank(text: str) -> bool:
    """Say whether a cell says that its value is not known. A date in the year 9999 does."""
    return text.casefold() in _BLANKS or (len(text) > 8 and bool(_NO_DATE.fullmatch(text)))


def as_number(text: str, decimal: str = ".") -> float | None:
    """Return a cell's number, NaN if it is blank, or None if it is no number with this mark."""
    if is_blank(text):
        return math.nan
    text = normalize("NFKC", text).lower().replace("−", "-")
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+\de{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def kind_of(text: str) -> str:
    """Return "number", "date" or "text", or "" for a blank."""
    if is_blank(text):
        return ""
    if as_number(text, ".") is not None or as_number(text, ",") is not None:
        return "number"
    shape = shape_of(text)[0] if any(map(str.isdecimal, text[:30])) else ""
    return "date" if shape in _ORDERS and (len(shape) > 2 or "M" in shape) else "text"


def is_time(text: str) -> bool:
    """Say whether a header is a day, week, month or year, and not a name."""
    return shape_of(text)[0] in _ORDERS.keys() - {"nn"}  # 5-9 is an age


def shape_of(text: str, unit: str = "") -> tuple[str, list[int]]:
    """Return the shape of a date, and its numbers: "nMY" and [3, 1, 2020] for 3 Jan 2020."""
    text = _BESIDE_THE_DATE.sub(" ", normalize("NFKC", text[:60]).casefold())
    text = re.sub(r"(?<=\D)\.|^(\d+)\.0+$", r"\1", _unpacked(text.strip(), unit))
    shape, numbers = "", []
    for part in re.findall(r"\d+|[^\d\s,./'_-]+", text):
        if part.isdecimal():
            shape += {1: "n", 2: "n", 4: "Y"}.get(len(part), "?")
            numbers.append(int(part))
        elif _WEEK.fullmatch(part):
            shape += "W"
        else:
            shape += "M" if part in _months() else "?"
            numbers.append(_months().get(part, 0))
    return shape, numbers


def _unpacked(text: str, unit: str) -> str:
    """Spell out a date that is stored as one number."""
    if not re.fullmatch(r"\d{5,13}(\.\d+)?", text):
        return text
    digits = text.partition(".")[0]
    if len(digits) == 5:  # a spreadsheet's serial number
        return str(date(1899, 12, 30) + timedelta(int(digits)))
    if len(digits) in (10, 13):  # Unix time, in seconds or milliseconds
        return str(date(1970, 1, 1) + timedelta(seconds=int(digits[:10])))
    if re.fullmatch(r"\d{4}(19|20|25)\d\d", digits):  # 31012020, since no month is 19, 20 or 25
        return f"{digits[:2]}-{digits[2:4]}-{digits[4:]}"
    is_dated = len(digits) == 8 or (len(digits) == 6 and unit in _ORDERS_UNDER)
    return f"{digits[:4]}-{digits[4:6]}-{digits[6:]}" if is_dated else text


@cache
def _months() -> dict[str, int]:
    from babel.dates import get_month_names

    return {"sept": 9} | {
        normalize("NFKC", name).casefold().replace(".", ""): month
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for month, name in get_month_names(width, context, language).items()
    }


def date_readings(
    texts: Collection[str], unit: str = "", dayfirst: bool | None = None
) -> dict[str, dict[str, Stamp]]:
    """Return the orders, such as "dmy", that read the most cells, each with what it reads."""
    orders = _ORDERS | _ORDERS_UNDER.get(unit, {})
    readings: dict[str, dict[str, Stamp]] = {}
    for text in texts:
        shape, numbers = shape_of(text, unit)
        allowed = orders.get(shape, "").split()
        if len(allowed) == 2 and dayfirst is not None:
            allowed = [allowed[0 if dayfirst else 1]]
        for order in allowed:
            if stamp := _stamp(dict(zip(order, numbers, strict=True))):
                readings.setdefault(order, {})[text] = stamp
    most = max(map(len, readings.values()), default=0)
    return {order: stamps for order, stamps in readings.items() if len(stamps) == most}


def _stamp(parts: dict[str, int]) -> Stamp | None:
    """Return a stamp with its year in full, or None if there is no such day."""
    if "y" in parts and parts["y"] <= (date.today().year + 10) % 100:
        parts["y"] += 2000
    elif 2400 < parts.get("y", 0) < 2700:
        parts["y"] -= _BUDDHIST_ERA
    year, month = parts.get("y", 2020), parts.get("m", 1)
    if not (1000 <= year <= 2400 and 1 <= month <= 12 and 1 <= parts.get("w", 1) <= 53):
        return None
    return Stamp(**parts) if 1 <= parts.get("d", 1) <= calendar.monthrange(year, month)[1] else None


def usual_kind(texts: Collection[str]) -> str:
    """Return the kind of most of some cells that are not blank."""
    kinds = Counter(filter(None, map(kind_of, texts)))
    return max(sorted(kinds), key=kinds.__getitem__, default="")
