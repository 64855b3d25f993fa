"""Tell a student whether an answer is right, and if not what is probably wrong."""

import datetime
import math
import re
import tomllib
import unicodedata
from collections.abc import Callable, KeysView, Mapping, ValuesView
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import mapping, number
from epikit.errors import DataError
from epikit.plotting.notices import show_box
from epikit.plotting.style import GREEN, ORANGE
from epikit.resources import NOTEBOOKS

CHECKS = NOTEBOOKS / "checks.toml"  # the right answers, which a cell would show at a click
_COLOURS = {"right": GREEN, "not right": ORANGE}
_UNORDERED = (set, frozenset)
_SEVERAL = (list, tuple, range, KeysView, ValuesView, np.ndarray, pd.Series, pd.Index, *_UNORDERED)
_SEPARATOR = re.compile(r"[,;&\n]|\band\b")
_NUMBER = re.compile(r"([-+]?\d*\.?\d+(?:e[-+]?\d+)?) *(%?)")
_YEAR_FIRST = re.compile(r"\d{4}-\d\d?-\d\d?")
_MONTH_IN_WORDS = re.compile(r"(\d\d?[a-z]* [a-z]+|[a-z]+ \d\d?[a-z]*),? \d{4}", re.IGNORECASE)


class _OtherForm(Exception):
    """The answer may be right, but cannot be compared. The message tells the student why."""


def check_answer(
    answer: object,
    right: object = None,
    *,
    within: float = 0.01,
    mistakes: Mapping[Any, str] | None = None,
    strict: bool = False,
    exercise: str | None = None,
) -> None:
    """Show "right", "not yet answered", or what is probably wrong, without giving the answer.

    An answer whose form cannot be read is "not checked", and is told the form that is wanted.

    Parameters
    ----------
    answer : anything
        What the student typed. ``...`` and None count as not yet answered.
    right : number, text, date, bool, or a list or set of them
        Text is compared without regard to case or spacing, and a set without regard to order.
    within : float
        How far off a right answer may be: a share of a number (or a distance from 0), or days
        for a date.
    mistakes : mapping, optional
        Typical wrong answers (a tuple for a list), each with the sentence to show for it.
    strict : bool
        Raise AssertionError unless the answer is right.
    exercise : str, optional
        The name of a lesson's exercise in ``notebooks/checks.toml``, which then gives `right`,
        `within` and the typical mistakes, so that the cell does not show them.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.check_answer(6.9, 6.93)
    {...Right...}
    >>> ek.check_answer(10, 6.93, mistakes={10: "That is 1/r, the time to grow by a factor e."})
    {...Not right. That is 1/r...}
    >>> ek.check_answer(10, 6.93, strict=True)
    Traceback (most recent call last):
    AssertionError: Not right. That is too high.
    """
    within = number("within", within, at_least=0)
    mistakes = mapping("mistakes", {} if mistakes is None else mistakes, '{10: "That is 1/r."}')
    if (right is None) == (exercise is None):
        raise DataError("Give either the right answer or the name of an exercise.")
    if exercise is not None:
        right, within, typical = _look_up(exercise)
        mistakes = {**typical, **mistakes}
    outcome, advice = _judge(answer, right, within, mistakes)
    verdict = f"{outcome.capitalize()}. {advice}".strip()
    if strict and outcome != "right":
        raise AssertionError(verdict)
    show_box(verdict, _COLOURS.get(outcome, "#999999"), check=outcome)


def _look_up(exercise: str) -> tuple[Any, float, dict[Any, str]]:
    """Return an exercise's right answer, its tolerance, and its typical mistakes."""
    check = tomllib.loads(CHECKS.read_text("utf-8")).get(str(exercise))
    if check is None:
        raise DataError(f"This epikit has no exercise {exercise!r}. Use the notebook's own epikit.")
    right = set(check["right"]) if check.get("any_order") else check["right"]
    pairs = check.get("mistakes", [])
    mistakes = {tuple(wrong) if isinstance(wrong, list) else wrong: why for wrong, why in pairs}
    return right, check["within"], mistakes


def _judge(answer: Any, right: Any, within: float, mistakes: Mapping[Any, str]) -> tuple[str, str]:
    """Return the outcome, and a sentence of advice."""
    if any(item is ... or item is None for item in _items(answer)):
        return "not yet answered", "Put your answer in the cell above. Run it, then this one."
    if isinstance(right, _SEVERAL):
        answer = _as_entries(answer, right)
    try:
        outcome, fault = "not right", _fault(answer, right, within)
    except _OtherForm as error:
        outcome, fault = "not checked", str(error)
    if not fault:
        return "right", ""
    for mistake, sentence in mistakes.items():
        if _is_like(answer, set(_items(mistake)) if isinstance(right, set) else mistake, within):
            return "not right", sentence
    return outcome, fault


def _as_entries(answer: Any, right: Any) -> Any:
    """Turn one text that lists several things, such as "r0, final size", into a list."""
    given = _items(answer)
    if len(given) != 1 or not isinstance(given[0], str) or given[0] in map(str, _items(right)):
        return answer
    entries = _SEPARATOR.split(given[0].strip("[](){} "))
    return [entry for entry in entries if entry.strip()]


def _is_like(answer: Any, mistake: Any, within: float) -> bool:
    try:
        return not _fault(answer, mistake, within)
    except _OtherForm:
        return False


def _items(value: Any) -> list[Any]:
    """Return the entries of a list, array or Series, or else the one value in a list."""
    if isinstance(value, np.ndarray):
        return list(value.flat)
    return list(value) if isinstance(value, _SEVERAL) else [value]


def _fault(answer: Any, right: Any, within: float) -> str:
    """Say what is wrong with an answer, or return '' if nothing is."""
    given, wanted = _items(answer), _items(right)
    if isinstance(right, set):
        extra = [x for x in given if not any(_is_like(x, y, within) for y in wanted)]
        missing = [y for y in wanted if not any(_is_like(x, y, within) for x in given)]
        if any(_mentions(x, y) for x in extra for y in missing):
            raise _OtherForm("Write each name as the question does, with commas between them.")
        return "One or more do not belong." if extra else "Some are missing." if missing else ""
    if not isinstance(right, _SEVERAL):
        if len(given) != 1:
            raise _OtherForm(f"One value is wanted, and this holds {len(given):,}.")
        return _rule_for(right)(given[0], right, within)
    if len(given) != len(wanted):
        raise _OtherForm(f"A list of {len(wanted)} is wanted, and this holds {len(given):,}.")
    if isinstance(answer, _UNORDERED):
        raise _OtherForm("The order matters, so write a list, in square brackets.")
    for place, (one, other) in enumerate(zip(given, wanted, strict=True), start=1):
        if fault := _fault(one, other, within):
            return f"Look again at entry {place}. {fault}"
    return ""


def _rule_for(right: Any) -> Callable[[Any, Any, float], str]:
    if isinstance(right, bool | np.bool_):
        return _truth_fault
    if isinstance(right, datetime.date | np.datetime64):
        return _date_fault
    if isinstance(right, str):
        return _date_fault if _YEAR_FIRST.fullmatch(right) else _text_fault
    if isinstance(right, Real):
        return _number_fault
    raise DataError(f"The right answer must be a number, text, a date or a bool; got {right!r}.")


def _number_fault(answer: Any, right: float, within: float) -> str:
    if isinstance(answer, str):
        written = _NUMBER.fullmatch(answer.strip().replace("−", "-"))
        if not written:
            raise _OtherForm("A number is wanted, without quotation marks, commas or units.")
        is_share = written[2] and abs(right) <= 1
        answer = float(written[1]) / (100 if is_share else 1)
    if isinstance(answer, bool) or not isinstance(answer, Real | Decimal):
        raise _OtherForm(f"A number is wanted, and this is of the type {type(answer).__name__}.")
    try:
        value = float(answer)
    except (OverflowError, TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        return "That is no finite number. Look for a missing value or a division by 0."

    def close(x: float) -> bool:
        return abs(x - right) <= (within + 1e-9) * (abs(right) or 1)

    if close(value):
        return ""
    if 0 < abs(right) <= 1 and close(value / 100):
        raise _OtherForm("That looks like a per cent. Give it as a share, in which 1 means all.")
    if 1 < abs(right) <= 100 and close(value * 100):
        raise _OtherForm("That looks like a share. Is a per cent wanted?")
    return "That is too high." if value > right else "That is too low."


def _date_fault(answer: Any, right: Any, within: float) -> str:
    if isinstance(answer, str):
        answer = answer.strip()
        is_date = bool(_YEAR_FIRST.fullmatch(answer) or _MONTH_IN_WORDS.fullmatch(answer))
    else:
        is_date = isinstance(answer, datetime.date | np.datetime64)
    day = pd.to_datetime(answer, errors="coerce") if is_date else pd.NaT
    if pd.isna(day):
        raise _OtherForm('A date is wanted. Write it in quotation marks, as "YYYY-MM-DD".')
    days_late = day.toordinal() - pd.Timestamp(right).toordinal()
    if abs(days_late) <= within:
        return ""
    return "That is too late." if days_late > 0 else "That is too early."


def _text_fault(answer: Any, right: str, within: float) -> str:
    if not isinstance(answer, str):
        raise _OtherForm("Text is wanted, in quotation marks.")
    same = "".join(_words(answer)) == "".join(_words(right))
    return "" if same else "Check your reasoning, and the spelling."


def _words(text: str) -> list[str]:
    """Return a text's words, so that "R₀" and "$R_0$" give r0, and "Final-size." final and size."""
    plain = unicodedata.normalize("NFKC", text).casefold().rstrip(". ")
    plain = re.sub(r"""["'`$]|_(?=\d)""", "", plain)
    return re.sub(r"_|(?<=[a-z])-(?=[a-z])", " ", plain).split()


def _mentions(answer: Any, right: Any) -> bool:
    """Say whether a text has all the words of the right one, as "the final size" has."""
    both_text = isinstance(answer, str) and isinstance(right, str)
    return both_text and set(_words(right)) <= set(_words(answer))


def _truth_fault(answer: Any, right: bool, within: float) -> str:
    if isinstance(answer, str):
        words = {"true": True, "yes": True, "false": False, "no": False}
        answer = words.get(answer.strip().casefold())
    if not isinstance(answer, bool | np.bool_):
        raise _OtherForm("True or False is wanted.")
    return "" if answer == right else "Check your reasoning."
