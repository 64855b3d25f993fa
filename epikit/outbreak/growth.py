"""The growth rate r, by negative-binomial regression, and the R that it implies.

    expected cases on day t    m = exp(a + r t)
    their variance             m + φ m²
    Wallinga and Lipsitch      R = 1 / Σ w_s exp(−r s), for generation times w

φ makes Pearson's χ² equal its degrees of freedom. Since it is estimated, intervals use Student's t.

A case that arises by chance has descendants, so an outbreak strays from its trend for weeks on end.
The fitted line follows such a stray, and the residuals hardly show it. Its variance is therefore
worked out from the generation time. Without one, the interval is the wider of two: that of the
regression, and that of an outbreak with a usual generation time and no other noise.
"""

from functools import partial
from warnings import catch_warnings

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import optimize, signal, special
from statsmodels.genmod.families import NegativeBinomial
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from epikit.arguments import number
from epikit.cases.checks import data_warnings
from epikit.cases.days import day
from epikit.cases.periods import Periods, find_periods
from epikit.cases.table import prepare, require_columns
from epikit.errors import DataError
from epikit.models.delays import Delay, generation_weights
from epikit.plotting import style
from epikit.plotting.plots import plot_series
from epikit.results.provenance import recorded
from epikit.results.result import Result

_FEWEST_REPORTS, _FEWEST_CASES = 3, 5
_WEEKDAYS_FROM, _WEEKDAYS_P = 14, 0.01  # daily reports, and the evidence for a weekly pattern
_BEND_P, _BEND_FACTOR = 0.001, 1.5  # a curve that surely bends, and by enough to matter
_PHIS = np.log([1e-10, 100])  # the first is as good as Poisson
_USUAL_GENERATION = Delay(mean=5, sd=2.5)  # an assumption: about that of COVID-19


@recorded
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
        The generation time, which turns growth into a reproduction number. It also says how much
        of the chance in transmission is passed on. Without it, the intervals are at least as wide
        as a generation time of 5 days makes them.
    k : float, optional
        The superspreading that `fit_offspring` measures, which widens them. By default none.

    Returns
    -------
    Result
        Its summary has ``growth_rate`` (a day), ``doubling_days`` (negative for halving) and,
        given a generation time, ``rt``. ``fitted`` has the trend, in cases a day.

    Examples
    --------
    >>> import epikit as ek
    >>> cases = ek.case_table({"new_cases": [100, 200, 400, 800, 1600]}, start="2024-03-01")
    >>> print(ek.growth_rate(cases).params["doubling_days"].round(2))
    1.0
    """
    k = None if k in (None, np.inf) else number("k", k, at_least=1e-4)
    table = prepare(cases, [], min_days=1)
    require_columns(table.columns, ["new_cases"])
    periods = find_periods(table)
    reports = periods.where(np.isfinite(periods.cases) & (periods.cases >= 0))
    counts = reports.cases
    if len(counts) < _FEWEST_REPORTS or counts.sum() < _FEWEST_CASES or np.sum(counts > 0) < 2:
        raise DataError(
            f"From {day(table.index[0])} to {day(table.index[-1])} there are {counts.sum():,.0f} "
            f"case(s) in {len(counts)} report(s). A growth rate needs {_FEWEST_REPORTS} reports, "
            f"and {_FEWEST_CASES} cases in two or more of them. Choose a longer window."
        )
    middles = (reports.first + reports.last) / 2
    fit = _with_any_weekdays(reports, np.column_stack([np.ones(len(counts)), middles]))
    rate, variance = fit.params[1], fit.cov_params()[1, 1]
    warnings = data_warnings(table, ["new_cases"], handles=["periods", "spread"], periods=periods)
    warnings += _bend(reports, fit)

    assumed = _USUAL_GENERATION if generation is None else generation
    weights, about_weights = generation_weights("generation", assumed)
    poisson, passed_on = _from_transmission(reports, fit, weights, k or np.inf)
    variance = max(variance, poisson + passed_on) if generation is None else variance + passed_on
    rates = rate + special.stdtrit(fit.df_resid, 0.975) * np.sqrt(variance) * np.array([0, -1, 1])
    doubling = np.log(2) / np.where(np.abs(rates) > 1e-6, rates, np.nan)[[0, 2, 1]]
    if rates[1] < 0 < rates[2]:  # any long doubling or halving time is possible
        doubling[1:] = np.nan
    estimates = {"growth_rate": rates, "doubling_days": doubling}
    if generation is not None:
        estimates["rt"] = np.array([_reproduction_number(r, weights) for r in rates])

    line = np.exp(fit.params[0] + rate * np.arange(len(table)))
    a_day = pd.Series(counts / reports.days, table.index[0] + pd.to_timedelta(middles, "D"))
    spread = f"k = {k:.3g}" if k else "no superspreading"
    source = "an assumed" if generation is None else "the given"
    return Result(
        "Growth rate",
        estimates=estimates,
        intervals=(
            "95% confidence intervals from a negative-binomial regression. They allow for chance "
            f"in transmission, with {spread} and {source} generation time of {assumed.mean:.3g} ± "
            f"{assumed.sd:.3g} days. They leave out error in that time, and changes in the share "
            "that is reported. Negative doubling days are halving days."
        ),
        warnings=warnings + about_weights,
        cases=table,
        fitted=pd.DataFrame({"new_cases": line}, table.index),
        draw=partial(_draw, a_day),
    )


def _regression(reports: Periods, design: NDArray) -> GLMResults:
    """Fit the coefficients and φ in turn, until φ settles."""

    def excess(log_phi: float) -> float:
        variance = fit.mu + np.exp(log_phi) * fit.mu**2
        return np.sum(fit.resid_response**2 / variance) - fit.df_resid

    log_phi, before = _PHIS[0], np.inf
    for _ in range(10):
        family = NegativeBinomial(alpha=np.exp(log_phi))
        model = GLM(reports.cases, design, family, exposure=reports.days)
        with catch_warnings(action="ignore", category=PerfectSeparationWarning):  # an exact fit
            fit = model.fit(atol=1e-6, rtol=1e-8, use_t=True)
        if excess(_PHIS[0]) <= 0 or abs(log_phi - before) < 0.01:
            break
        before = log_phi
        log_phi = _PHIS[1] if excess(_PHIS[1]) > 0 else optimize.brentq(excess, *_PHIS)
    return fit


def _with_any_weekdays(reports: Periods, design: NDArray) -> GLMResults:
    """Fit the trend, with a factor for each weekday if the reports clearly need one."""
    weekday = reports.last % 7
    is_daily = (reports.days == 1).all() and len(weekday) >= _WEEKDAYS_FROM
    if is_daily and np.bincount(weekday, reports.cases, 7).all():
        factors = np.eye(7)[weekday, 1:] - np.eye(7)[weekday, :1]  # their logarithms add up to 0
        fit = _regression(reports, np.column_stack([design, factors]))
        if fit.f_test(np.eye(8)[2:]).pvalue < _WEEKDAYS_P:
            return fit
    return _regression(reports, design)


def _bend(reports: Periods, fit: GLMResults) -> list[str]:
    """Warn if a parabola follows the logarithm of the cases much better than the line does."""
    if fit.df_resid < 3 or np.count_nonzero(reports.cases) < 5:
        return []
    t = fit.model.exog[:, 1]
    parabola = (2 * (t - t.mean()) / np.ptp(t)) ** 2
    curved = _regression(reports, np.column_stack([fit.model.exog, parabola]))
    bend = curved.params[-1]  # how far the ends lie above the middle
    if curved.pvalues[-1] > _BEND_P or abs(bend) < np.log(_BEND_FACTOR):
        return []
    return [
        f"The growth rate {'rises' if bend > 0 else 'falls'} during these days, so no one rate "
        "describes them. Choose a shorter window with ek.window, or use ek.estimate_rt."
    ]


def _reproduction_number(rate: float, weights: NDArray) -> float:
    return np.exp(min(-special.logsumexp(-rate * np.arange(len(weights)), b=weights), 700))


def _from_transmission(reports: Periods, fit: GLMResults, weights: NDArray, k: float) -> tuple:
    """Return the variance of r if cases were independent, and what transmission adds to it.

    A case that arises by chance moves r itself, and again through all its descendants.
    """
    level, rate = fit.params[:2]
    influence = fit.cov_params()[1] @ fit.model.exog.T * fit.mu / fit.family.variance(fit.mu)
    days = np.arange(reports.first[0] - len(weights), reports.last[-1] + 1)
    report = np.searchsorted(reports.last, days)
    own = influence[report] * (days >= reports.first[report])
    offspring = _reproduction_number(rate, weights) * weights
    whole = signal.lfilter([1], np.append(1, -offspring[1:]), own[::-1])[::-1]
    # Before the first report, a falling curve is not taken to have been any higher.
    expected = np.exp(level + rate * (days if rate > 0 else np.maximum(days, reports.first[0])))
    poisson, superspreading = expected @ (whole**2 - own**2), expected @ (whole - own) ** 2 / k
    return expected @ own**2, max(poisson, 0) + superspreading


def _draw(a_day: pd.Series, result: Result, ax: Axes | None) -> Axes:
    assert result.fitted is not None
    ax = plot_series(a_day, ax, label="data", dots=True, color=style.GREY, ylabel="Cases a day")
    return plot_series(result.fitted["new_cases"], ax, label="fit", title=result.title)
