"""Eksinchol: weekly Rt for one region. The mathematics is in core/seir.py and weekly_counts.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.cases.days import day
from epikit.cases.periods import among_blanks
from epikit.cases.table import check_population, prepare, require_columns
from epikit.core import seir
from epikit.core.weekly_counts import ASSUMED_SCATTER, Counts
from epikit.errors import DataError
from epikit.fitting.least_squares import (
    FIT_INTERVALS,
    Estimate,
)
from epikit.fitting.stretches import RHYTHM_DAYS, Options, Stretch, fit_stretches
from epikit.results.diagnostics import Curves, Diagnosis, diagnose, last_days
from epikit.results.forecast import Forecast
from epikit.results.observed import Reports
from epikit.results.provenance import recorded
from epikit.results.regions import TOO_FEW, week_table
from epikit.results.result import BAND, Result, draw_panels

_TITLE = "Weekly SEIR"
_TOO_SHORT = (
    f"Weekdays are not allowed for, since that takes {RHYTHM_DAYS} days. If reports dip at "
    "weekends, Rt may be far off: choose a longer window."
)
FEWEST_CASES = 10  # in a week and the one before, for that week to have an Rt
FEWEST_DAYS = 10
_COUNT_INTERVALS = (
    "Approximate 95% intervals from a count likelihood with smoothing between weeks, widened for "
    "reporting and process noise. They take the model and the fixed parameters as true."
)
_ASSUMED_NOISE = (
    " Reports as rare as these do not show their own noise, so each day's count is assumed to be "
    f"{ASSUMED_SCATTER.alpha**0.5:.0%} off."
)
_LEFT_OUT = {  # of the forecast of a count fit, and of one by least squares
    True: "The intervals cover the uncertainty of today's state and of the last week's beta, which "
    "is held from then on, and reporting noise. They leave out its changes, and process noise. ",
    False: "The intervals cover the uncertainty of the last week's beta, which is held from then "
    "on. They leave out its changes, error in today's state, and reporting noise. ",
}
_UNDER_WAY = (
    "The data begin in mid-epidemic, and least squares takes Rt before them as 1. The first three "
    "weeks may lie outside their intervals; the default objective allows for that."
)


@dataclass(frozen=True)
class WeeklyState:
    """Where a weekly fit ended: what a forecast, a scenario and a later fit go on from."""

    cases: pd.DataFrame
    weeks: pd.DataFrame
    beta: NDArray  # of each week
    others: Mapping[str, NDArray]  # the exposed on day 0, and any freed parameters
    last_stretch: Stretch
    daily_cases: NDArray
    diagnosis: Diagnosis

    def as_start(self, weeks: pd.DatetimeIndex, chosen: slice) -> tuple[NDArray, dict[str, float]]:
        """Return the β that held on the first day of each week (or the last β), and the rest."""
        held = np.maximum(self.weeks.index.searchsorted(weeks[chosen], "right") - 1, 0)
        return self.beta[held], {name: row[0] for name, row in self.others.items()}

    def forecast(self, days: int, seed: int | None) -> Forecast:
        """Hold the last week's β."""
        if self.weeks["status"].iloc[-1] == TOO_FEW:
            raise DataError(
                f"The last weeks have {TOO_FEW} for an Rt to carry forward. Use ek.forecast_cases."
            )
        last = self.last_stretch
        leaves_out = _LEFT_OUT[last.by_counts] + last.immunity(self.cases.index[-1])
        forecast = Forecast(_TITLE, self.cases, last.ahead(days, seed), leaves_out)
        return self.diagnosis.check_forecast(forecast, {"new_cases": self.daily_cases[:, None]})


def is_weekly_fit(result: object) -> bool:
    """Say whether something is a result of `fit_weekly_seir`."""
    return isinstance(getattr(result, "state", None), WeeklyState)


def _result(
    reports: Reports,
    observed: NDArray,
    starts: NDArray,
    stretches: Sequence[Stretch],
    weekdays: bool,
) -> Result:
    """Join the stretches. `observed` has each report's cases shared among its days."""
    first, cases = stretches[0], reports.cases
    daily = np.concatenate([stretch.daily_cases() for stretch in stretches])
    before = np.nan_to_num(cases["confirmed"].iloc[0] - observed[0])
    fitted = pd.DataFrame({"confirmed": before + np.cumsum(daily), "new_cases": daily}, cases.index)

    bands = np.concatenate([stretch.rt() for stretch in stretches])
    counts = np.add.reduceat(observed, starts)
    known = counts + np.append(0, counts[:-1]) >= FEWEST_CASES
    weeks = week_table(cases.index[starts], bands, counts, known)
    lengths = np.diff(starts, append=len(cases))
    rt = pd.DataFrame(weeks[BAND].to_numpy().repeat(lengths, 0), cases.index, BAND)

    warnings = reports.faults(
        ["new_cases"], handles=["spread", "periods"] if first.by_counts else []
    )
    warnings += _search_warnings(stretches, known)
    warnings += _abrupt_start(cases["new_cases"].dropna())
    if known[-1] and weekdays and len(cases) < RHYTHM_DAYS:
        warnings.append(_TOO_SHORT)
    if known.any():
        curves = Curves({"new_cases": daily[:, None]}, follows=["new_cases"])
        recent_rt = partial(last_days, rt["estimate"].to_numpy())
        diagnosis = diagnose(reports, curves, trend="new_cases", recent_rt=recent_rt)
    else:
        diagnosis = diagnose(reports)

    freed = {n: row for one in stretches for n, row in one.estimates.items() if n in seir.DISEASE}
    others = {"exposed": first.estimates["exposed"], **freed}
    beta = np.concatenate([stretch.beta()[:, 0] for stretch in stretches])
    state = WeeklyState(cases, weeks, beta, others, stretches[-1], daily, diagnosis)
    intervals = _COUNT_INTERVALS if first.by_counts else FIT_INTERVALS
    if any(stretch.scatter == ASSUMED_SCATTER for stretch in stretches):
        intervals += _ASSUMED_NOISE
    rmse = Estimate(float(np.sqrt(np.mean((daily - observed) ** 2))))
    return Result(
        _TITLE,
        estimates={"rt": rt.to_numpy()[-1], **others, "rmse": rmse},
        intervals=intervals,
        warnings=warnings + diagnosis.warnings,
        cases=cases,
        rt=rt,
        fitted=fitted,
        draw=partial(draw_panels, ["new_cases", "rt"]),
        forecaster=state.forecast,
        weeks=weeks,
        state=state,
    )


def _search_warnings(stretches: Sequence[Stretch], known: NDArray) -> list[str]:
    """Warn of what the search could not find. `known` flags the weeks that have an Rt."""
    first = stretches[0]
    said = (sentence for stretch in stretches for sentence in stretch.fit.warnings(seir.DISEASE))
    warnings = list(dict.fromkeys(said))
    if not known.any():
        warnings.append(f"There are {TOO_FEW} for an Rt in any week.")
    if capped := (known & np.concatenate([stretch.capped() for stretch in stretches])).sum():
        warnings.append(
            f"beta stopped on its bound of {first.highest_beta:.3g} in {capped} week(s), "
            "which caps Rt there."
        )
    if first.weekly.under_way and not first.by_counts:
        warnings.append(_UNDER_WAY)
    return warnings


def _abrupt_start(new_cases: pd.Series) -> list[str]:
    """Warn of zeros that end in a leap: the model can only read that as a burst of spread."""
    zeros = int(np.argmax(new_cases.to_numpy() > 0))
    if zeros < 3 or new_cases.iloc[zeros] <= seir.MOST_EXPOSED:
        return []
    return [
        f"Cases leap from none to {new_cases.iloc[zeros]:,.0f} on {day(new_cases.index[zeros])}. "
        "If reporting only began then, the next weeks' Rt is too high: start on that day."
    ]


@recorded
def fit_weekly_seir(
    cases: pd.DataFrame,
    *,
    population: float,
    objective: str = "counts",
    smoothing: float = 2,
    week_start: str | None = None,
    disease: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    previous: Result | None = None,
    weekdays: bool = True,
) -> Result:
    """Fit a β for each week, and the exposed on day 0, to new cases.

    Parameters
    ----------
    cases : DataFrame
        A case table with new or confirmed cases, reported daily or less often. If its first week
        has more than 9 cases (20 for ``"squares"``), the epidemic is taken as under way: every
        infected compartment starts with people in it.
    population : float
        N, in people.
    objective : {"counts", "squares"}
        A count likelihood with smoothing between weeks, or least squares within the bounds of the
        paper's Table I. The paper's recipe is ``objective="squares", weekdays=False``.
    smoothing : float
        For ``"counts"``: log Rt is expected to change by about ``1 / smoothing`` a week.
    week_start : str, optional
        A weekday, such as ``"Monday"``. By default weeks end on the last day of the data, or for
        ``"squares"`` start on the first.
    disease : mapping, optional
        Values to use in place of Table II's, for any of ``p_a``, ``lambda1``, ``lambda2``,
        ``gamma`` (the last three per day), ``r_E2`` and ``r_Ia``.
    free : sequence of str
        Those of the six to fit as well. In a series of over 26 weeks they are fitted to the
        half-year with most cases, and count as fixed in the rest.
    previous : Result, optional
        An earlier fit of the same series, to start from when more days have come in.
    weekdays : bool
        Fit the share of a week's cases that each weekday reports. The fitted cases and the
        forecast stay free of that rhythm. It takes 14 days of data.

    Returns
    -------
    Result
        Its summary has the last week's ``rt``, ``exposed`` (E1 on day 0, in people), any freed
        parameters, and ``rmse`` in cases a day. It also has ``weeks``: a row a week, by its first
        day, with Rt, the ``cases`` reported, and a ``status`` of "above 1", "below 1", "unclear"
        or "too few cases". Its forecast has quantiles of every compartment too, such as ``"Is"``.

    Examples
    --------
    >>> import epikit as ek
    >>> result = ek.fit_weekly_seir(ek.datasets.pakistan(), population=2.1e8)
    >>> list(result.weeks)
    ['estimate', 'low', 'high', 'cases', 'status']
    """
    options = Options.check(objective, smoothing, week_start, disease, free, weekdays)
    if previous is not None and not is_weekly_fit(previous):
        raise DataError("previous must be a result of ek.fit_weekly_seir.")
    return fit_region(cases, population, options, previous)


def fit_region(
    cases: pd.DataFrame, population: float, options: Options, previous: Result | None
) -> Result:
    """Fit one region with checked options."""
    table = prepare(cases, [], min_days=FEWEST_DAYS)
    require_columns(table, ["new_cases"])
    if not (options.by_counts and among_blanks(table["confirmed"].to_numpy())):
        table = prepare(cases, ["new_cases"], min_days=FEWEST_DAYS)
    reports = Reports(table)
    if options.by_counts:
        first, last, reported, *_ = reports.periods
        counts = Counts(first, last, reported, len(table)).between(0, len(table))
    else:
        counts = Counts.daily(table["new_cases"].to_numpy())
    people, starts = check_population(population, table), options.week_starts(table.index)
    earlier = None if previous is None else partial(previous.state.as_start, table.index[starts])
    stretches = fit_stretches(counts, starts, people, options, earlier)
    return _result(reports, counts.by_day(), starts, stretches, options.weekdays)
