"""The recommended forecaster: draw weekly totals by `damped_trend.py`, and share out their days."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import random_generator
from epikit.cases.checks import data_warnings
from epikit.cases.days import day
from epikit.cases.periods import Basis, Periods, find_periods, weekly_counts
from epikit.cases.table import case_table, check_population, prepare, require_columns, with_attrs
from epikit.cases.triangle import refuse_triangle
from epikit.errors import DataError, silently, warn
from epikit.results.forecast import Forecast
from epikit.results.provenance import recorded
from epikit.results.result import forecast_days
from epikit.surveillance import damped_trend
from epikit.surveillance.damped_trend import latin_hypercube
from epikit.surveillance.nowcast import Nowcast, drawn_tables

_TITLE = "Damped trend"
_RECENT_WEEKS = 3
_WEEKLY_HANDLES = ("revised", "periods", "spread", "backlog", "mismatch", "fractions")
_TABLES, _PATHS_OF_EACH = 30, 101  # drawn from a nowcast
_MOST_DAYS = 28  # from weekly reports
_NEVER_TO_ZERO = 30  # cases in a week, after which a week of none means that none were reported
_SURPRISING = 4  # standard deviations

_DAILY_LIMITS = (
    "The intervals are as wide as such forecasts' errors were on COVID-19 reports. They leave out "
    "new variants, policies and testing rules, and are unchecked beyond 14 days and for other "
    "diseases."
)
_WEEKLY_LIMITS = (
    "The intervals are as wide as such forecasts' errors were on weekly reports of influenza and "
    "COVID-19, up to four weeks ahead. They leave out new variants, policies, and revisions of the "
    "latest reports. Use whole weeks, from .totals(7): single days are only shares of them."
)


class _Request(NamedTuple):
    """What to draw from a table."""

    days: int
    rng: np.random.Generator
    paths: int = damped_trend.PATHS
    daily: damped_trend.DailySettings = damped_trend.DailySettings()


class _Paths(NamedTuple):
    """New cases as days by paths, the table that they continue, and what they leave out."""

    history: pd.DataFrame
    each_day: NDArray
    limits: str


@recorded
def forecast_cases(
    cases: pd.DataFrame | Nowcast,
    days: int,
    *,
    population: float | None = None,
    seed: int | None = 0,
) -> Forecast:
    """Forecast reported cases from their recent trend. This is the forecaster that we recommend.

    Parameters
    ----------
    cases : DataFrame or Nowcast
        A case table with confirmed or new cases, by day or by week, for two weeks or more. Weekday
        patterns, zeros, revisions and missing weeks need no cleaning. Give weekly reports as they
        came, with all their earlier years: those show what is usual for the season. If the
        last days are still being reported, give their `nowcast`.
    days : int
        How far ahead. From weekly reports: up to 28, counted from the last report.
    population : float, optional
        The people who can be cases, each once; by default ``cases.attrs["population"]``, if the
        table has one. The forecast slows as they run out, and never passes them.
    seed : int, optional
        For the random paths behind the intervals.

    Returns
    -------
    Forecast
        Of ``confirmed`` and ``new_cases``, by day. ``totals(7)`` gives each week, and the weeks of
        its path are their medians.

    Examples
    --------
    >>> import epikit as ek
    >>> steady = ek.case_table({"new_cases": [1000] * 60}, start="2020-03-01")
    >>> round(ek.forecast_cases(steady, 14).path["new_cases"].mean(), -1).item()
    1000.0
    """
    request = _Request(forecast_days(days), random_generator(seed))
    if isinstance(cases, Nowcast):
        (history, each_day, limits), before = _from_nowcast(cases, request)
        so_far, attrs = case_table({"new_cases": cases.reported}), cases.cases.attrs
    else:
        refuse_triangle(cases)
        history, each_day, limits = _from_table(cases, request)
        so_far, attrs, before = None, cases.attrs, history["confirmed"].ffill().iloc[-1]

    last = history["confirmed"].ffill().iloc[-1]
    people = attrs.get("population") if population is None else population
    people = np.inf if people is None else check_population(people, history)
    if people < np.inf:
        before = np.minimum(before, people)
        each_day = _among(people - before, each_day)
        limits += f" Cases slow as the {people:,.0f} people run out, but only known cases count."
    central = np.diff(np.minimum(_central(each_day).cumsum(), people - last), prepend=0)
    runs = {
        "new_cases": np.column_stack([central, each_day]),
        "confirmed": np.column_stack([last + central.cumsum(), before + each_day.cumsum(axis=0)]),
    }
    return Forecast(_TITLE, history, runs, limits, so_far=so_far)


def _among(people: NDArray, each_day: NDArray) -> NDArray:
    """Let each case fall on one of these people at random, and count only a person's first."""
    reached = people * -np.expm1(-each_day.cumsum(axis=0) / (people + 1e-9))
    return np.diff(reached, axis=0, prepend=0)


def _central(each_day: NDArray) -> NDArray:
    """Return the path that follows, within each week, the median of that week's running total."""
    weeks = np.split(each_day, range(7, len(each_day), 7))
    return np.concatenate([np.diff(np.median(w.cumsum(axis=0), axis=1), prepend=0) for w in weeks])


def _from_nowcast(now: Nowcast, request: _Request) -> tuple[_Paths, NDArray]:
    """Pool the paths from several tables that the nowcast allows. Also give each one's total."""
    # The very last days are the least known, so they get no say of their own on growth.
    daily = request.daily._replace(last_three_days=0, last_day=0)
    request = request._replace(paths=_PATHS_OF_EACH, daily=daily)
    with silently():  # the checks are for reports, and these are estimates
        history, _, limits = _from_table(now.cases, request)
        each = [_from_table(table, request) for table in drawn_tables(now, _TABLES)]
    each_day = np.hstack([paths.each_day for paths in each])
    totals = np.repeat([paths.history["confirmed"].iloc[-1] for paths in each], _PATHS_OF_EACH)
    return _Paths(
        history, each_day, f"{limits} The nowcast's uncertainty is added to them."
    ), totals


def _from_table(cases: pd.DataFrame, request: _Request) -> _Paths:
    table = with_attrs(cases)
    require_columns(table.columns, ["new_cases"])
    if (is_infinite := np.isinf(table["new_cases"])).any():
        raise DataError(f"The count of {day(is_infinite.idxmax())} is infinite. Correct the table.")
    periods = find_periods(table)
    counts = weekly_counts(periods, table.index)
    if counts is not None and not periods.has_daily_rows:
        history = _to_the_last_report(table, counts, request.days)
        return _from_weeks(history, counts.loc[: history.index[-1]], request)

    rows, table = len(table), prepare(cases, ["new_cases"], min_days=14)
    dropped = rows - len(table)  # a first day whose new cases are unknown
    periods = periods._replace(first=periods.first - dropped, last=periods.last - dropped)
    if periods.basis[-1] in (Basis.SPREAD, Basis.DIVIDED) and periods.days[-2:].max() >= 7:
        if counts is None or counts.index[-1] < table.index[-1]:
            warn(
                "The latest days were spread out of reports that are not whole weeks, so the "
                "intervals are too narrow, or the forecast draws on a later report. Only 7-day "
                "totals are used."
            )
            counts = table["new_cases"].rolling(7).sum().round(6).iloc[:5:-7].iloc[::-1]
        return _from_weeks(table, counts, request)
    # Late reports among zeros are for the daily model, which expects silences and catching up.
    if counts is not None and _believed(counts).iloc[-2 * _RECENT_WEEKS :].notna().all():
        return _from_weeks(table, counts, request, in_batches=True)
    return _from_days(table, periods, request)


def _to_the_last_report(table: pd.DataFrame, counts: pd.Series, days: int) -> pd.DataFrame:
    """Return a weekly table without its last blank days, if it can give such a forecast."""
    if days > _MOST_DAYS:
        raise DataError(
            f"From weekly reports, forecast_cases looks at most {_MOST_DAYS} days ahead; got "
            f"{days}. Ask for fewer days, or run a scenario with a model."
        )
    if counts.count() < 2:
        raise DataError(
            f"The window is too short: it has {counts.count()} weekly count(s) and this method "
            "needs 2. Choose a longer window."
        )
    last, latest = counts.last_valid_index(), table["new_cases"].last_valid_index()
    if latest > last:
        raise DataError(
            f"The reports come on {last.day_name()}s, but the last is on a {latest.day_name()}, "
            f"so it is no whole week's count. End the table on {day(last)}."
        )
    if last < counts.index[-1]:
        warn(f"There is no report after {day(last)}, so the forecast starts from that day.")
    return table.loc[:last]


def _from_days(table: pd.DataFrame, periods: Periods, request: _Request) -> _Paths:
    days, rng, paths, settings = request
    for sentence in data_warnings(table, ["new_cases"], 7 * _RECENT_WEEKS, periods=periods):
        warn(sentence)
    # The model is tuned on reports as they came, so any that were spread out are put back.
    new = table["new_cases"].to_numpy(copy=True)
    spread = periods.where(periods.basis == Basis.SPREAD)
    new[spread.between(len(new))], new[spread.last] = 0, spread.cases
    weeks = -(-days // 7)
    today = damped_trend.Signals(*(signal[-1:] for signal in damped_trend.signals(new)))
    for_weeks, for_days = rng.spawn(2)
    totals = damped_trend.daily_paths(today, settings, latin_hypercube(for_weeks, weeks, paths))[
        :, 0
    ]
    pattern, concentration = damped_trend.weekdays(new)
    trend = damped_trend.outlook(today, settings, 7 * weeks)[0].reshape(weeks, 7) + 1e-9
    each_day = _share_out(totals, trend * pattern, np.full(weeks, concentration), for_days)
    return _Paths(table, each_day[:days], _DAILY_LIMITS)


def _from_weeks(
    table: pd.DataFrame, reported: pd.Series, request: _Request, in_batches: bool = False
) -> _Paths:
    days, rng, paths, _ = request
    counts = _believed(reported)
    if counts.isna().all():
        raise DataError("Every week's count is negative. Check that the column holds cases.")
    counts = counts.loc[counts.first_valid_index() :]
    passed = (table.index[-1] - counts.index[-1]).days  # zeros since the last report
    settings, weeks = damped_trend.WeeklySettings(), -(-(passed + days) // 7)
    usual = damped_trend.usual_course(counts.to_numpy(), weeks)
    states, errors = damped_trend.run_filter(counts.to_numpy(), settings, usual)
    falls = data_warnings(table, ["new_cases"], handles=_WEEKLY_HANDLES)
    for sentence in falls + _warnings(counts, errors[-1], days):
        warn(sentence)

    for_weeks, for_days = rng.spawn(2)
    last = np.array([len(counts) - 1])
    totals = damped_trend.weekly_paths(
        states, settings, usual, last, latin_hypercube(for_weeks, weeks, paths)
    )[:, 0]
    if (counts.dropna() % 1 == 0).all():
        totals = totals.round()
    if in_batches:
        each_day = np.zeros((7 * weeks, totals.shape[1]))
        each_day[6::7] = totals
    else:
        typical = 1 + np.median(totals, axis=1)
        growth = np.diff(np.log(typical), prepend=states.level[-1])
        trend = np.exp(growth[:, None] * np.arange(7) / 7)
        each_day = _share_out(totals, trend, typical, for_days)
    return _Paths(table, each_day[passed : passed + days], _WEEKLY_LIMITS)


def _believed(counts: pd.Series) -> pd.Series:
    """Return weekly counts with NaN for those that cannot be a week's cases."""
    return counts.mask((counts < 0) | ((counts == 0) & (counts.shift() >= _NEVER_TO_ZERO)))


def _warnings(counts: pd.Series, last_error: float, days: int) -> list[str]:
    sentences = []
    recent = counts.iloc[-_RECENT_WEEKS:]
    if len(missing := recent.index[recent.isna()]):
        sentences.append(
            f"The week to {day(missing[-1])} has no count, a negative one or a sudden zero, and is "
            "taken as missing. A report after it may hold its cases too, and is trusted less."
        )
    if last_error > _SURPRISING:
        sentences.append(
            f"The last week's count, {counts.iloc[-1]:,.0f}, is far above what the weeks before "
            "led one to expect. If it holds a backlog, end the table a week earlier."
        )
    if days > _MOST_DAYS:
        sentences.append(f"Forecasts from weekly reports are unchecked beyond {_MOST_DAYS} days.")
    return sentences


def _share_out(
    totals: NDArray, weights: NDArray, concentration: NDArray, rng: np.random.Generator
) -> NDArray:
    """Divide each path's weeks among their days, at random about `weights` (weeks by 7)."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    each_week = [
        total * rng.dirichlet(alpha * share, len(total)).T
        for total, alpha, share in zip(totals, concentration, shares, strict=True)
    ]
    return np.vstack(each_week)
