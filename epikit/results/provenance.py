"""What a result was made from: its data's file and dates, and each argument of its method."""

import os
from collections.abc import Callable, Mapping
from functools import WRAPPER_ASSIGNMENTS, wraps
from inspect import signature
from pathlib import PureWindowsPath
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from epikit.cases.days import day
from epikit.plotting.html_tables import Viewed

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

_NO_ASSUMPTIONS = {"executor", "progress", "previous"}  # arguments that change only the speed
_MOST_LISTED = 20  # items of a list; a longer one is data


def recorded(method: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Make a method note its arguments, defaults included, in its result's ``made_from``."""
    parameters = signature(method)

    @wraps(method, assigned=[*WRAPPER_ASSIGNMENTS, "__kwdefaults__"])
    def noting(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Made:
        result: Any = method(*args, **kwargs)
        call = parameters.bind(*args, **kwargs)
        call.apply_defaults()
        result.made_from = {}
        for name, value in call.arguments.items():
            if name not in _NO_ASSUMPTIONS:
                result.made_from |= origins(f"{method.__name__}, {name}", value)
        return result

    return noting


def origins(name: str, value: Any) -> dict[str, str]:
    """Describe a value or, if it is itself a result, all that it was made from."""
    return getattr(value, "__dict__", {}).get("made_from") or {name: in_words(value)}


def in_words(value: Any) -> str:
    """Describe a setting in full, but data only by their file's name, their size and dates."""
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
        return _of_data(value)
    if isinstance(value, os.PathLike) or isinstance(value, str) and _is_path(value):
        return PureWindowsPath(value).name  # which knows both kinds of slash
    if isinstance(value, bytes | memoryview):
        return f"{len(value):,} bytes"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}: {in_words(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        is_data = len(value) > _MOST_LISTED
        return f"{len(value):,} values" if is_data else f"[{', '.join(map(in_words, value))}]"
    if hasattr(value, "dist"):  # a prior, from scipy.stats
        low, median, high = value.ppf([0.025, 0.5, 0.975])
        return f"{value.dist.name}, median {median:.4g}, 95% from {low:.4g} to {high:.4g}"
    if callable(value) and hasattr(value, "__name__"):
        return f"the function {value.__name__}"
    if hasattr(value, "read"):  # an open file
        return in_words(getattr(value, "name", "an open file"))
    return str(value).partition("\n")[0] if isinstance(value, Viewed) else str(value)


def _is_path(text: str) -> bool:
    """Tell a path from other text with a slash in it, such as "HIV/AIDS"."""
    return bool(PureWindowsPath(text.removeprefix("~")).root) or os.path.exists(text)  # noqa: PTH110


def _of_data(data: Any) -> str:
    """Name a table's file and its dates. No value of it is shown: it may be of people."""
    source = getattr(data, "attrs", {}).get("source") or "a table"
    dates = getattr(data, "index", data)
    if isinstance(dates, pd.DatetimeIndex) and dates.notna().any():
        return f"{source}, {day(dates.min())} to {day(dates.max())}"
    return f"{source}, {len(data):,} rows"
