"""Checks on arguments, so that every function refuses a bad one in the same words."""

import math
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from epikit.errors import DataError


def number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    """Return `value` as a finite float within the limits, or raise DataError."""
    if isinstance(value, Real) and not isinstance(value, bool):
        x = float(value)
        if above < x < below and at_least <= x <= at_most:
            return x
    limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wanted = " and ".join(f"{word} {x:,g}" for word, x in limits.items() if math.isfinite(x))
    shown = value if isinstance(value, Real) else repr(value)
    cure = " Write it without commas." if isinstance(value, tuple) else ""
    raise DataError(f"{name} must be a number{', ' if wanted else ''}{wanted}; got {shown}.{cure}")


def whole_number(name: str, value: object, *, at_least: int = 1, at_most: float = math.inf) -> int:
    """Return `value` as an int within the limits, or raise DataError."""
    x = number(name, value, at_least=at_least, at_most=at_most)
    if not x.is_integer():
        raise DataError(f"{name} must be a whole number; got {x:g}.")
    return int(x)


def year_first(name: str, value: object) -> date:
    """Return `value` as a date, or raise DataError. Text has only one reading: year first."""
    try:
        return datetime.fromisoformat(str(value)).date()  # a date prints itself in that form
    except ValueError:
        raise DataError(f'{name} must be a date, written "YYYY-MM-DD"; got {value!r}.') from None


def one_of(name: str, value: object, options: Collection[str]) -> str:
    """Return `value` if it is among `options`, or raise DataError listing them."""
    if not isinstance(value, str) or value not in options:
        raise DataError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def mapping(name: str, value: Any, example: str) -> Any:
    """Return `value` if it maps names to values, as a dict or a Series does, or raise DataError."""
    if not hasattr(value, "items"):
        raise DataError(f"{name} must be a dict, such as {example}; got {value!r}.")
    return value


def random_generator(seed: int | None) -> np.random.Generator:
    """Return a generator for `seed`; None asks for different numbers every time."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number from 0, or None; got {seed!r}.") from None


def fold(text: object) -> str:
    """Reduce a name to its letters and digits, without case or accents, for matching."""
    letters = unicodedata.normalize("NFKD", str(text).casefold())
    if letters.isascii() and letters.isalnum():  # the usual case, and much faster
        return letters
    # Only Latin accents go: in scripts such as Thai the marks tell names apart.
    return "".join(
        c for c in letters if unicodedata.category(c)[0] in "LNM" and not "\u0300" <= c <= "\u036f"
    )


def did_you_mean(word: object, options: Iterable[object]) -> str:
    """Return a sentence (with a leading space) offering the closest options, or ''."""
    folded = {str(option).casefold(): str(option) for option in options}
    close = get_close_matches(str(word).casefold(), folded, n=3, cutoff=0.7)
    return f" Did you mean {' or '.join(repr(folded[c]) for c in close)}?" if close else ""


def listed(names: Sequence[object], most: int = 8) -> str:
    """Quote the first few names."""
    return first_few([repr(str(name)[:40]) for name in names[:most]], len(names))


def first_few(shown: Sequence[str], count: int) -> str:
    """Join the items that are shown, and say how many of `count` are not."""
    return ", ".join(shown) + (f" and {count - len(shown)} more" if count > len(shown) else "")
