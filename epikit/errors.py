"""The two errors and the one warning that epikit raises."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_silent = ContextVar("silent", default=False)


class DataError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the cure."""


class DataUnavailable(OSError):
    """A data set has to be downloaded, and could not be."""


class FitWarning(UserWarning):
    """A result was computed or a file was read, but it may not be reliable.

    A result also keeps these in ``warnings``, and shows them in its table.
    """


def warn(sentence: str) -> None:
    """Issue a FitWarning that points at the first caller outside epikit."""
    if _silent.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("epikit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(sentence, FitWarning, stacklevel=level)


@contextmanager
def silently() -> Iterator[None]:
    """Keep warnings on the results without issuing them. Unlike a filter, this is thread-safe."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
