"""The growth rate r, by negative-binomial regression, and the R that it implies.

    expected cases on day t    m = exp(a + r t)
    their variance             m + φ m²
    Wallinga and Lipsitch      R = 1 / Σ w_s exp(−r s), for generation times w

φ makes Pearson's χ² equal its degrees of freedom. Since it is estimated, intervals use Student's t.
"""

from typing import NamedTuple
from warnings import catch_warnings

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import optimize, signal, special
from statsmodels.genmod.families import NegativeBinomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from epikit.arguments import number
from epikit.cases.checks import data_warnings
from epikit.cases.days import day
from epikit.cases.periods import Periods, find_periods
from epikit.cases.table import prepare, require_columns
from epikit.errors import DataError
from epikit.models.delays import Delay, generation_weights
from epikit.plotting import style
from epikit.plotting.html_tables import BAND
from epikit.plotting.plots import plot_series
from epikit.results.result import Result

_FEWEST_REPORTS, _FEWEST_CASES = 3, 5
_WEEKDAYS_FROM, _WEEKDAYS_P = 14, 0.01  # daily reports, and the evidence for a weekly pattern
_BEND_P, _BEND_FACTOR = 0.001, 1.5  # a curve that surely bends, and by enough to matter
_POISSON = 1e-10  # the φ of counts with no extra scatter


class Trend(NamedTuple):
    """A fitted regression. The first column of `design` is 1, and the second is the day."""

    design: NDArray
    coefficients: NDArray
    expected: NDArray
    phi: float

    @property
    def variance(self) -> NDArray:
        """That of each report."""
        return self.expected + self.phi * self.expected**2

    @property
    def influence(self) -> NDArray:
        """How far one more case in each report (a column) would move each coefficient (a row)."""
        scores = self.design.T * self.expected / self.variance
        return np.linalg.pinv(scores * self.expected @ self.design) @ scores

    @property
    def covariance(self) -> NDArray:
        """That of the coefficients."""
        influence = self.influence
        return influence * self.variance @ influence.T

    @property
    def freedom(self) -> int:
        """The degrees of freedom."""
        return self.design.shape[0] - self.design.shape[1]


def growth_rate(
    cases: pd.DataFrame, generation: Delay | None = None, *, k: float | None = None
) -> Result:
    """Fit one rate of exponential growth, or decline, to daily or weekly reports.

    Parameters
    ----------
    cases : DataFrame
        A case table. Cut it to the days of steady growth, and leave out last days that are still
        incomplete. Missing days are skipped, and a weekly pattern is allowed for.
    generation : Delay, optional
        The generation time, which turns growth into a reproduction number. With it, the intervals
        also allow for chance in transmission, which each generation passes on to the next.
    k : float, optional
        With `generation`: the superspreading that `fit_offspring` measures. By default none.

    Returns
    -------
    Result
        Its summary has ``growth_rate`` (a day), ``doubling_days`` (negative for halving) and,
        given a generation time, ``rt``. ``trend`` has the fitted cases a day, with their interval.

    Examples
    --------
    >>> import epikit as ek
    >>> cases = ek.case_table({"new_cases": [100, 200, 400, 800, 1600]}, start="2024-03-01")
    >>> print(ek.growth_rate(cases).params["doubling_days"].round(2))
    1.0
    """
    if k is not None and generation is None:
        raise DataError("k needs a generation time: add generation=ek.Delay(mean=..., sd=...).")
    k = None if k in (None, np.inf) else number("k", k, at_least=1e-4)
    table = prepare(cases, [], min_days=1)
    require_columns(table.columns, ["new_cases"])
    periods = find_periods(table)
    reports = _usable(periods, table.index)
    trend = _fit(reports)
    rate, variance = trend.coefficients[1], trend.covariance[1, 1]

    handled = ["periods", "spread"]
    if reports.cases[-2:].sum() >= trend.expected[-2:].sum():
        handled.append("falls away")  # the last reports keep up with the trend
    warnings = data_warnings(table, ["new_cases"], handles=handled, periods=periods)
    warnings += _bend(reports, trend)
    if generation is not None:
        weights, about_weights = generation_weights("generation", generation)
        variance += _from_transmission(reports, trend, weights, k or np.inf)
        warnings += about_weights

    reach = special.stdtrit(trend.freedom, 0.975) * np.array([0, -1, 1])
    rates = rate + reach * np.sqrt(variance)
    estimates = {"growth_rate": rates, "doubling_days": _doubling_days(rates)}
    if generation is not None:
        estimates["rt"] = np.array([_reproduction_number(r, weights) for r in rates])
    return Result(
        "Growth rate",
        estimates=estimates,
        intervals=_meaning(trend, generation, k),
        warnings=warnings,
        cases=table,
        draw=_draw,
        trend=_band(trend, reach, _middles(reports).mean(), table.index),
        _reports=reports,
    )


def _meaning(trend: Trend, generation: Delay | None, k: float | None) -> str:
    reports, terms = trend.design.shape
    if generation is None:
        chance = "They leave out chance in transmission, for which a generation time is needed"
    else:
        spread = "no superspreading" if k is None else f"k = {k:.3g}"
        chance = (
            f"They allow for chance in transmission, with {spread}. They leave out error in the "
            f"generation time of {generation.mean:.3g} ± {generation.sd:.3g} days"
        )
    return (
        f"95% confidence intervals from a negative-binomial regression on {reports:,} reports"
        f"{', with weekday factors' if terms > 2 else ''}. {chance}, and changes in the share that "
        "is reported. Negative doubling days are halving days."
    )


def _usable(periods: Periods, dates: pd.DatetimeIndex) -> Periods:
    """Return the reports that are counts, if they are enough to show a trend."""
    reports = periods.where(np.isfinite(periods.cases) & (periods.cases >= 0))
    with_cases, total = np.count_nonzero(reports.cases), reports.cases.sum()
    if len(reports.cases) < _FEWEST_REPORTS or with_cases < 2 or total < _FEWEST_CASES:
        raise DataError(
            f"From {day(dates[0])} to {day(dates[-1])} there are {total:,.0f} case(s), in "
            f"{with_cases} of {len(reports.cases)} report(s). A growth rate needs "
            f"{_FEWEST_REPORTS} reports, and {_FEWEST_CASES} cases in two or more of them. Choose "
            "a longer window."
        )
    return reports


def _middles(reports: Periods) -> NDArray:
    return (reports.first + reports.last) / 2


def _fit(reports: Periods) -> Trend:
    """Fit the trend, with a factor for each weekday if the reports clearly need one."""
    t = _middles(reports) - _middles(reports).mean()
    design = np.column_stack([np.ones_like(t), t])
    weekday = reports.last % 7
    is_daily = (reports.days == 1).all() and len(t) >= _WEEKDAYS_FROM
    if is_daily and np.bincount(weekday, reports.cases, 7).all():
        factors = np.eye(7)[weekday, 1:] - np.eye(7)[weekday, :1]  # their logarithms add up to 0
        with_weekdays = _regression(reports, np.column_stack([design, factors]))
        if _p_value(with_weekdays, last=6) < _WEEKDAYS_P:
            return with_weekdays
    return _regression(reports, design)


def _regression(reports: Periods, design: NDArray) -> Trend:
    """Fit the coefficients and φ in turn, until φ settles."""
    trend = Trend(design, np.zeros(design.shape[1]), reports.cases, _POISSON)
    for _ in range(10):
        # A report of d days holds d times its middle day's cases, and more as the curve steepens.
        half_rate = np.clip(abs(trend.coefficients[1]) / 2, 1e-9, 300 / reports.days.max())
        exposure = np.sinh(half_rate * reports.days) / np.sinh(half_rate)
        family = NegativeBinomial(alpha=trend.phi)
        with catch_warnings(action="ignore", category=PerfectSeparationWarning):  # an exact fit
            fit = GLM(reports.cases, design, family, exposure=exposure).fit(atol=1e-6, rtol=1e-8)
        phi = _overdispersion(reports.cases, fit.mu, trend.freedom)
        has_settled = np.allclose([phi, fit.params[1]], [trend.phi, trend.coefficients[1]], 0.01)
        trend = Trend(design, fit.params, fit.mu, phi)
        if has_settled:
            break
    return trend


def _overdispersion(counts: NDArray, expected: NDArray, freedom: int) -> float:
    """Return the φ at which Pearson's χ² equals its degrees of freedom."""

    def excess(log_phi: float) -> float:
        variance = expected + np.exp(log_phi) * expected**2
        return np.sum((counts - expected) ** 2 / variance) - freedom

    ends = np.log([_POISSON, 100])
    if excess(ends[0]) <= 0:
        return _POISSON
    return np.exp(ends[1] if excess(ends[1]) >= 0 else optimize.brentq(excess, *ends, xtol=1e-4))


def _p_value(trend: Trend, last: int) -> float:
    """Test whether the last few coefficients could all be 0, by Wald's F."""
    tested, covariance = trend.coefficients[-last:], trend.covariance[-last:, -last:]
    return special.fdtrc(last, trend.freedom, tested @ np.linalg.pinv(covariance) @ tested / last)


def _bend(reports: Periods, trend: Trend) -> list[str]:
    """Warn if a parabola follows the logarithm of the cases much better than the line does."""
    if trend.freedom < 3 or np.count_nonzero(reports.cases) < 5:
        return []
    t = trend.design[:, 1]
    curved = _regression(reports, np.column_stack([trend.design, (t / np.ptp(t)) ** 2]))
    bend = curved.coefficients[-1]  # the ends lie a quarter of this above the middle
    if _p_value(curved, last=1) > _BEND_P or abs(bend) / 4 < np.log(_BEND_FACTOR):
        return []
    return [
        f"The growth rate {'rises' if bend > 0 else 'falls'} during these days, so no one rate "
        "describes them. Choose a shorter window with ek.window, or use ek.estimate_rt."
    ]


def _reproduction_number(rate: float, weights: NDArray) -> float:
    lags = np.flatnonzero(weights)
    return np.exp(min(-special.logsumexp(np.log(weights[lags]) - rate * lags), 700))


def _from_transmission(reports: Periods, trend: Trend, weights: NDArray, k: float) -> float:
    """Return what transmission adds to the variance of r.

    A case that arises by chance moves r itself, and again through all its descendants.
    """
    level, rate = trend.coefficients[:2]
    days = np.arange(reports.first[0] - len(weights), reports.last[-1] + 1)
    report = np.searchsorted(reports.last, days)
    own = trend.influence[1, report] * (days >= reports.first[report])
    offspring = _reproduction_number(rate, weights) * weights
    whole = signal.lfilter([1], np.append(1, -offspring[1:]), own[::-1])[::-1]
    # Before the first report, a falling curve is not taken to have been any higher.
    t = days - _middles(reports).mean()
    expected = np.exp(level + rate * (t if rate > 0 else np.maximum(t, trend.design[0, 1])))
    poisson, superspreading = expected @ (whole**2 - own**2), expected @ (whole - own) ** 2 / k
    return max(poisson, 0) + superspreading


def _doubling_days(rates: NDArray) -> NDArray:
    """Return log 2 / r. Where r may be 0, any long doubling or halving time is possible."""
    days = np.log(2) / np.where(np.abs(rates) > 1e-6, rates, np.nan)[[0, 2, 1]]
    return days if rates[1] * rates[2] > 0 else np.array([days[0], np.nan, np.nan])


def _band(trend: Trend, reach: NDArray, middle: float, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the fitted cases on each day, with the regression's interval."""
    design = np.column_stack([np.ones(len(dates)), np.arange(len(dates)) - middle])
    log_sd = np.sqrt(np.sum(design @ trend.covariance[:2, :2] * design, axis=1))
    log_cases = (design @ trend.coefficients[:2])[:, None] + np.outer(log_sd, reach)
    return pd.DataFrame(np.exp(np.minimum(log_cases, 700)), dates, BAND)


def _draw(result: Result, ax: Axes | None) -> Axes:
    reports, trend = result._reports, result.trend  # noqa: SLF001 (put there by this module)
    middles = trend.index[0] + pd.to_timedelta(_middles(reports), "D")
    a_day = pd.Series(reports.cases / reports.days, middles)
    ax = plot_series(a_day, ax, label="data", dots=True, color=style.GREY)
    label = f"{result.params['growth_rate']:+.3g} a day, with 95% interval".replace("-", "−")
    plot_series(trend, ax, label=label, title=result.title, ylabel="Cases a day", color=style.BLUE)
    ax.set_ylim(0, min(1.05 * max(trend["high"].max(), a_day.max()), 2 * a_day.max()))
    return ax
