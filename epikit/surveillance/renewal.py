"""What the methods that rest on the renewal equation share."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.cases.days import day
from epikit.errors import DataError

_RECENT_DAYS = 14  # whose mean of imported cases is held from then on


def growth_rate(rt: NDArray, generation: NDArray) -> NDArray:
    """Return the daily rate r at which each Rt makes infections grow: 1 / Rt = Σ g_k exp(−r k)."""
    rates = np.sinh(np.linspace(-5, 5, 1001)) / 15  # close together near 0, and out to ±5
    lags = np.flatnonzero(generation)
    log_rt = -np.logaddexp.reduce(np.log(generation[lags]) - np.outer(rates, lags), axis=1)
    return np.interp(np.log(rt), log_rt, rates)


def imported_by_day(imported: pd.Series | None, dates: pd.DatetimeIndex) -> NDArray:
    """Return the imported cases on each of `dates`. A day that is left out or blank has none."""
    if imported is None:
        return np.zeros(len(dates))
    if not isinstance(imported, pd.Series) or not isinstance(imported.index, pd.DatetimeIndex):
        raise DataError(
            "imported must be a Series with dates as its index, such as "
            "pd.Series(30, index=cases.index)."
        )
    counts = pd.to_numeric(imported.dropna(), errors="coerce").astype(float)
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise DataError("imported must hold numbers of cases, none below 0. Correct it.")
    counts = counts.groupby(counts.index.tz_localize(None).normalize()).sum()
    if len(counts) and not counts.index.isin(dates).any():
        raise DataError(
            f"imported has no day from {day(dates[0])} to {day(dates[-1])}. Date it as the cases "
            "are dated, or leave it out."
        )
    return counts.reindex(dates, fill_value=0).to_numpy()


def local_cases(cases: NDArray, imported: NDArray, dates: pd.DatetimeIndex) -> NDArray:
    """Return the cases that were not imported."""
    if (too_many := imported > cases + 1e-6).any():
        i = int(np.argmax(too_many))
        raise DataError(
            f"On {day(dates[i])}, {imported[i]:,.0f} of {cases[i]:,.0f} cases are imported. The "
            "case table must include the imported cases, on the same dates: add them to it."
        )
    return np.maximum(cases - imported, 0)


def recent_imports(imported: NDArray) -> float:
    """Return the imported cases a day that are assumed to go on after the data."""
    return float(imported[-_RECENT_DAYS:].mean())
