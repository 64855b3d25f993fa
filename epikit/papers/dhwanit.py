"""Dhwanit (2020): R0 by regression on cumulative differences. The method is in core/ols.py.

The paper's α, β and γ are the kit's β (infection), γ (recovery) and μ (death).
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from epikit.arguments import number, one_of
from epikit.cases.periods import among_blanks
from epikit.cases.table import prepare, require_columns, require_removals
from epikit.core import ols
from epikit.results.observed import Reports
from epikit.results.provenance import recorded
from epikit.results.result import BAND, Lazy, Result, draw_panels, implausible

_SERIES = ("active", "recovered", "deaths")
_RATIOS = {"recovery_ratio": "recovered", "fatality_ratio": "deaths"}
_FALSE_ALARMS = 1e-4  # the share of steady outbreaks that may be called unsteady
_INTERVALS = {
    "sandwich": "intervals from the scatter of single reports (HC3 sandwich), at constant rates.",
    "ols": "intervals that take the residuals as independent. Those of running totals are not, "
    "so these are far too narrow.",
    "hac": "intervals that allow for correlated residuals (Newey-West). They are still too narrow.",
    "counts": "intervals from the counts of infections and removals, taken as random events at "
    "constant rates. Noisy reports make them too narrow.",
}


def _by_window(
    estimator: Callable[..., ols.Interval], data: ols.Differences, dates: pd.Index
) -> pd.DataFrame:
    """Return the estimate of each expanding window, dated by its last day."""
    return pd.DataFrame(ols.expanding_windows(estimator, data), dates, BAND)


def _each_by_window(
    estimators: Mapping[str, Callable[..., ols.Interval]], data: ols.Differences, dates: pd.Index
) -> pd.DataFrame:
    bands = {name: _by_window(estimator, data, dates) for name, estimator in estimators.items()}
    return pd.concat(bands, axis=1)


def _unsteady(data: ols.Differences, dates: pd.Index) -> list[str]:
    """Warn if no single R0 holds through the window, which none of the intervals would show."""
    by_report = ols.events_by_period(data, 1)
    reports = max(min(7, len(by_report) // 2), 1)
    by_period = ols.events_by_period(data, reports)
    if ols.constant_r0_p_value(by_period, by_report) > _FALSE_ALARMS:
        return []
    infected, removed = by_period[-1]
    days = (dates[-1] - dates[np.searchsorted(data.report, np.unique(data.report)[-reports])]).days
    last = f"The last {days} days" if days > 1 else "The last day"
    return [
        "No single R0 fits this window, so the estimate is an average and its interval too narrow. "
        f"{last} had {infected:,.0f} infections and {removed:,.0f} removals."
    ]


def _reported_days(cases: pd.DataFrame) -> pd.DataFrame:
    """Return every day of a daily table, and of any other the days that have a report."""
    table = prepare(cases, [], min_days=1)
    require_columns(table, _SERIES)
    reported = table.dropna(subset=list(_SERIES))
    if len(reported) > ols.FEWEST_DIFFERENCES and among_blanks(table["confirmed"].to_numpy()):
        return reported
    return prepare(cases, _SERIES, min_days=ols.FEWEST_DIFFERENCES + 1)


@recorded
def ols_r0(cases: pd.DataFrame, *, level: float = 0.95, interval: str = "sandwich") -> Result:
    """Estimate R0 as the slope of cumulative infections on cumulative removals.

    Parameters
    ----------
    cases : DataFrame
        A case table with active cases, recoveries and deaths, reported daily or less often. Changes
        count from its first report.
    level : float
        The coverage that the intervals claim.
    interval : {"sandwich", "ols", "hac", "counts"}
        The default comes from the scatter of the single reports. For comparison there are the
        paper's ``"ols"`` and Newey and West's ``"hac"``, which are both too narrow, and one from
        the ``"counts"`` of infections and removals, whose estimate is their ratio and not a slope.

    Returns
    -------
    Result
        Its summary has ``r0``, and ``recovery_ratio`` and ``fatality_ratio``: people for each
        added active case, not rates a day. Its ``rt`` is R0 for each expanding window, and
        ``ratios["recovery_ratio"]`` and ``ratios["fatality_ratio"]`` are tables of the same form.
        It warns if infections for each removal vary through the window by more than noise.

    Examples
    --------
    >>> import epikit as ek
    >>> rates = {"beta": 0.2, "gamma": 0.09, "mu": 0.01}
    >>> cases = ek.SIRD.simulate_cases({"S": 1e9, "I": 10}, rates, days=40)
    >>> print(round(ek.ols_r0(cases).summary().loc["r0", "estimate"], 3))
    2.0
    """
    level = number("level", level, above=0, below=1)
    kind = one_of("interval", interval, _INTERVALS)
    table = _reported_days(cases)
    require_removals(table)

    reports = Reports(table.asfreq("D"))
    report = np.searchsorted(reports.periods.last, (table.index - table.index[0]).days)
    active, recovered, deaths = (table[name].to_numpy() for name in _SERIES)
    data = ols.cumulative_differences(active, recovered, deaths, report)
    r0 = partial(ols.r0, level=level, kind=kind)
    ratios = {n: partial(ols.ratio, of=of, level=level, kind=kind) for n, of in _RATIOS.items()}
    estimates = {name: estimator(data) for name, estimator in {"r0": r0, **ratios}.items()}

    handles = ["periods", "spread"] if kind in ("sandwich", "counts") else []
    warnings = reports.faults(_SERIES, handles) + implausible(estimates["r0"][0])
    warnings += _unsteady(data, table.index)
    if data.active[-1] <= 0:
        warnings.append("Active cases did not grow, so the two ratios to them mean nothing.")
    return Result(
        "R0 from counts" if kind == "counts" else "R0 by regression",
        estimates=estimates,
        intervals=f"{100 * level:g}% {_INTERVALS[kind]}",
        warnings=warnings,
        cases=table,
        rt=Lazy(_by_window, r0, data, table.index),
        draw=partial(draw_panels, ["rt"], rt_title="R0 of the window so far"),
        ratios=Lazy(_each_by_window, ratios, data, table.index),
    )
