"""Dhwanit (2020): R0 as the slope of a line through cumulative differences.

The paper does not number its equations. Its section 3.1 has the SIRD model in steps of a day,
where α infects, β heals and γ kills (elsewhere in the kit they are β, γ and μ):

    ΔS(t) = −α S I / N      ΔI(t) = α S I / N − β I − γ I      ΔR(t) = β I      ΔD(t) = γ I

Here ΔX(t) = X(t) − X(t − 1), and the right sides are those of day t − 1. While S ≈ N,

    R0 = α / (β + γ) = (ΔI + ΔR + ΔD) / (ΔR + ΔD)

Single days are noisy, so the paper adds them up, CΔX(T) = ΔX(1) + ... + ΔX(T), and regresses

    CΔI + CΔR + CΔD = R0 · (CΔR + CΔD)

by ordinary least squares with no intercept: for y = slope · x, the slope is (xᵀx)⁻¹ xᵀy. The
slopes of CΔR and of CΔD on CΔI are its recovery ratio and its fatality ratio.

Section 3.2 fits the same model as differential equations, which is `fit_model`'s least squares.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Interval = tuple[float, float, float]  # an estimate, and its lower and upper limits

UNKNOWN: Interval = (np.nan, np.nan, np.nan)
FEWEST_DIFFERENCES = 3
_WIDEST = np.log(1000)  # limits that are further off than this factor are no limits


class Differences(NamedTuple):
    """CΔI, CΔR and CΔD: the people added since day 0, on each later day."""

    active: NDArray
    recovered: NDArray
    deaths: NDArray
    report: NDArray  # the number of the report that each day's changes came in

    @property
    def removed(self) -> NDArray:
        """CΔR + CΔD, the regression's x."""
        return self.recovered + self.deaths

    @property
    def infected(self) -> NDArray:
        """CΔI + CΔR + CΔD, the regression's y."""
        return self.active + self.removed


def cumulative_differences(
    active: NDArray, recovered: NDArray, deaths: NDArray, report: NDArray | None = None
) -> Differences:
    """Add up the daily differences. All but the two ends cancel: CΔX(T) = X(T) − X(0)."""
    changes = active[1:] - active[0], recovered[1:] - recovered[0], deaths[1:] - deaths[0]
    return Differences(*changes, np.arange(len(active) - 1) if report is None else report[1:])


def slope(x: NDArray, y: NDArray, level: float, kind: str, report: NDArray) -> Interval:
    """Fit y = slope · x by least squares.

    The paper's "ols" interval takes the residuals as independent. The "hac" one, of Newey and West,
    lets those of nearby days be correlated. The "sandwich" one is explained below.
    """
    from statsmodels.regression.linear_model import OLS  # here, because it is slow to load

    if not x.any():
        return UNKNOWN
    regression = OLS(y, x, hasconst=False)
    if kind == "hac":
        lags = int(4 * (len(x) / 100) ** (2 / 9))  # Newey and West's rule
        line = regression.fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    else:
        line = regression.fit()
    (estimate,) = line.params
    if kind == "sandwich":
        return estimate, *sandwich_limits(x, y, estimate, level, report)
    return estimate, *line.conf_int(1 - level)[0]


def r0(data: Differences, level: float = 0.95, kind: str = "sandwich") -> Interval:
    """Return the infections for each removal. `kind` is "sandwich", "ols", "hac" or "counts".

    Examples
    --------
    >>> removed = np.array([0, 1, 3, 7])
    >>> data = cumulative_differences(1 + 2 * removed, removed, 0 * removed)
    >>> print(round(r0(data)[0], 6))
    3.0
    """
    x, y = data.removed, data.infected
    if x[-1] <= 0 or y[-1] < 0:
        return UNKNOWN
    if kind == "counts":
        return r0_from_counts(y[-1], x[-1], level)
    estimate, low, high = slope(x, y, level, kind, data.report)
    return (estimate, max(low, 0), high) if estimate >= 0 else UNKNOWN


def ratio(data: Differences, of: str, level: float = 0.95, kind: str = "sandwich") -> Interval:
    """Return the people `of` "recovered" or of "deaths" for each added active case."""
    y = getattr(data, of)
    if kind == "counts":
        events = data.infected[-1] + data.removed[-1]
        return ratio_from_counts(y[-1], data.active[-1], events, level)
    return slope(data.active, y, level, kind, data.report)


def expanding_windows(estimator: Callable[[Differences], Interval], data: Differences) -> NDArray:
    """Estimate again for each day from day 0 on, with the data up to that day: a row a day."""
    rows = [UNKNOWN] * FEWEST_DIFFERENCES
    for day in range(FEWEST_DIFFERENCES, len(data.active) + 1):
        so_far = Differences(*(series[:day] for series in data))
        rows.append(estimator(so_far))
    return np.array(rows)


# Beyond the paper. The residuals of running totals are far from independent, so the intervals of
# the regression are too narrow. Single days, and single events, are independent.


def sandwich_limits(
    x: NDArray, y: NDArray, estimate: float, level: float, report: NDArray
) -> tuple[float, float]:
    """Return limits for the slope from the scatter of the daily changes Δx and Δy.

    A day's change stays in every later total. So with w the sum of x from that day on,

        slope = Σ x y / Σ x² = Σ w Δy / Σ w Δx

    and the slope's error is a sum of independent terms, w (Δy − slope · Δx) / Σ w Δx. The sum of
    their squares estimates its variance, however noisy the reports are. A term with much leverage h
    has pulled the slope towards itself, and dividing it by 1 − h undoes that: the HC3 sandwich.
    """
    dx, dy = np.diff(x, prepend=0), np.diff(y, prepend=0)
    weights = np.cumsum(x[::-1])[::-1] / (x @ x)
    firsts = np.flatnonzero(np.diff(report, prepend=-1))  # the days of one report are one term
    terms = np.add.reduceat(weights * (dy - estimate * dx), firsts)
    leverage = np.add.reduceat(weights * dx, firsts)
    if not estimate or len(terms) < FEWEST_DIFFERENCES or np.isclose(leverage, 1).any():
        return np.nan, np.nan  # the scatter cannot be seen
    error = np.linalg.norm(terms / (1 - leverage))

    # A ratio errs by a factor, so the interval is made for its logarithm.
    half_width = special.stdtrit(len(terms) - 1, (1 + level) / 2) * error / estimate
    if abs(half_width) > _WIDEST:
        return np.nan, np.nan
    return estimate * np.exp(-half_width), estimate * np.exp(half_width)


def r0_from_counts(infected: float, removed: float, level: float) -> Interval:
    """Take each event as a toss that comes up as an infection with odds R0.

    Its probability p has the exact interval of Clopper and Pearson, and R0 = p / (1 − p).
    """
    tail = (1 - level) / 2
    low = special.betaincinv(infected, removed + 1, tail) if infected else 0.0
    high = special.betaincinv(infected + 1, removed, 1 - tail)
    return infected / removed, low / (1 - low), high / (1 - high) if high < 1 else np.nan


def ratio_from_counts(count: float, active: float, events: float, level: float) -> Interval:
    """Divide `count` by `active`, taking each kind of event as a Poisson count (delta method)."""
    if active <= 0 or count < 0 or events < count:
        return UNKNOWN
    estimate = count / active
    # One more event of this kind moves it by (1 + estimate) / active; any other, estimate / active.
    variance = (count * (1 + estimate) ** 2 + (events - count) * estimate**2) / active**2
    half_width = special.ndtri((1 + level) / 2) * np.sqrt(variance)
    return estimate, max(estimate - half_width, 0), estimate + half_width


def events_by_period(data: Differences, reports: int) -> NDArray:
    """Return the infections and the removals in each period of some `reports`: a row a period."""
    lasts = np.flatnonzero(np.diff(data.report, append=np.inf))
    ends = lasts[::-reports][::-1]  # so that the last period is whole
    totals = np.column_stack([data.infected, data.removed])[ends]
    return np.diff(totals, axis=0, prepend=0).clip(min=0)  # a revision is no event


def constant_r0_p_value(by_period: NDArray, by_report: NDArray) -> float:
    """Test whether infections are the same share of every period's events.

    Pearson's χ² of the periods is compared, in an F-test, with the scatter from one report to the
    next. A change of R0 adds little to that, and reporting noise much.
    """
    if not by_period.any(axis=0).all():
        return 1.0
    periods, reports = _pearson_residuals(by_period), _pearson_residuals(by_report)
    if min(len(periods), len(reports)) < 2:
        return 1.0
    scatter = max(np.mean(np.diff(reports) ** 2) / 2, 1)  # 1 is that of chance alone
    freedom = len(periods) - 1
    return special.fdtrc(freedom, len(reports) - 1, periods @ periods / freedom / scatter)


def _pearson_residuals(events: NDArray) -> NDArray:
    """Return each row's infections less those that its events lead us to expect, in errors."""
    infected, removed = events[events.any(axis=1)].T
    total = infected + removed
    share = infected.sum() / total.sum()
    return (infected - share * total) / np.sqrt(total * share * (1 - share))
