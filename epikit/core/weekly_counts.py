"""Beyond Eksinchol's paper: the weekly SEIR model of seir.py, fitted by a count likelihood.

A report of y cases covers one day or several. The model expects m, which is its cases on those days
times a factor for the weekday. The variance of y is c (m + α m²). Poisson counts have c = 1 and
α = 0. Cases that come in clusters raise c, and reports that are off by a share raise α: 30% gives
0.09. With the deviance of the negative binomial distribution, the fit minimises

    Σ deviance(y, m) / c  +  s² Σ (ln β of a week − ln β of the week before)²

whose second term, with the smoothing s, keeps a week of few cases near its neighbours. The unknowns
are logarithms, except those of the disease.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from epikit.core import seir

_LOWEST_BETA, _HIGHEST_RT, _LOWEST_START = 1e-4, 23, 0.002  # an Rt of 23 is beyond that of measles
_BACKGROUND = 0.01  # cases a day that may appear from nowhere, so that no count is impossible
_EARLIER_SD = 0.5  # the logarithm of Rt before the data began is expected to be 0 ± 0.5
SMOOTHING = 2  # unless another is chosen: Rt is expected to change by a factor of e^(1/2) a week
_CLEARLY_BETTER = 4  # a fall in deviance that one more unknown gives once in 20 times by chance
_ALPHAS = np.append(1e-12, np.geomspace(1e-6, 10, 70))  # to choose among; the first stands for 0


class Scatter(NamedTuple):
    """The c and α of one day's report. A report of several days has α over their number."""

    c: float
    alpha: float


POISSON = Scatter(1, _ALPHAS[0])

# A β for each week can follow weekly reports exactly, and then leaves no scatter to be measured.
_FEWEST_SPARE_REPORTS, ASSUMED_SCATTER = 4, Scatter(1, 0.3**2)


@dataclass(frozen=True)
class Counts:
    """The reports of some `days`: the first and last day that each covers, and its cases."""

    first: NDArray
    last: NDArray
    cases: NDArray
    days: int

    @classmethod
    def daily(cls, cases: NDArray) -> "Counts":
        """Take each number as the report of one day."""
        return cls(np.arange(len(cases)), np.arange(len(cases)), cases, len(cases))

    @property
    def lengths(self) -> NDArray:
        """The days that each report covers."""
        return self.last - self.first + 1

    @property
    def first_week(self) -> float:
        """The cases a day in the first seven days that have a report."""
        return self.by_day()[self.first[0] :][:7].mean()

    @cached_property
    def covers(self) -> NDArray:
        """Reports by days: 1 where the report covers the day."""
        day = np.arange(self.days)
        return 1.0 * ((self.first[:, None] <= day) & (day <= self.last[:, None]))

    @cached_property
    def kinds(self) -> NDArray:
        """Kinds by reports. A kind is a weekday's reports of one day, or those of several."""
        kind = self.last % 7 + 7 * (self.lengths > 1)
        return 1.0 * (kind == np.unique(kind)[:, None])

    def between(self, start: int, stop: int) -> "Counts":
        """Return the reports that lie wholly within some of the days."""
        kept = (self.first >= start) & (self.last < stop)
        return Counts(
            self.first[kept] - start, self.last[kept] - start, self.cases[kept], stop - start
        )

    def by_day(self) -> NDArray:
        """Share each report evenly among its days. A day without a report gets nothing."""
        shares = np.zeros(self.days)
        for first, last, a_day in zip(
            self.first, self.last, self.cases / self.lengths, strict=True
        ):
            shares[first : last + 1] = a_day
        return shares


@dataclass(frozen=True)
class CountFit:
    """The fit of a model to `counts`. `least_squares` is as in `seir.fit_by_squares`."""

    model: seir.WeeklySeir
    counts: Counts
    least_squares: Callable[..., Any]
    weekdays: bool = True

    def fit(
        self, start: Mapping[str, float], smoothing: float, free: Iterable[str] = ()
    ) -> tuple[Any, Scatter]:
        """Return the fit, and the scatter about it, which a rough first fit shows."""
        first = self._search(self._logarithms(start), smoothing, POISSON, 1e-3, free)
        is_seen = self._freedom >= _FEWEST_SPARE_REPORTS
        scatter = self._scatter(first.best) if is_seen else ASSUMED_SCATTER
        return self._search(first.values, smoothing, scatter, 1e-6, free), scatter

    def rival(self, fit: Any, smoothing: float, scatter: Scatter) -> Any:
        """Return this model's fit if it is clearly better than another model's `fit`, or None."""
        free = [name for name in fit.values if name in seir.DISEASE]
        other = self._search(fit.values, smoothing, scatter, 1e-6, free)
        return other if other.sse < fit.sse - _CLEARLY_BETTER else None

    def smooth_start(self) -> dict[str, float]:
        """Return a start from a rough fit, which has far fewer local minima than squares have."""
        return from_logarithms(self._search({}, SMOOTHING, POISSON, tolerance=1e-3).values)

    def as_reported(self, daily: NDArray, alpha: float = 0) -> NDArray:
        """Return the reports that the model's `daily` cases lead us to expect."""
        cases = self.counts.covers @ daily
        return cases * weekday_factors(self.counts, cases, alpha) if self.weekdays else cases

    def _search(
        self,
        near: Mapping[str, float],
        smoothing: float,
        scatter: Scatter,
        tolerance: float,
        free: Iterable[str] = (),
    ) -> Any:
        model, lengths = self.model, self.counts.lengths[:, None]
        y, (c, alpha) = np.maximum(self.counts.cases, 0)[:, None], scatter

        def residuals(logs: seir.Values) -> NDArray:
            m = self.as_reported(model.daily_cases(from_logarithms(logs)), alpha)
            errors = deviance_residuals(y, m + _BACKGROUND * lengths, alpha / lengths) / np.sqrt(c)
            jumps = np.diff([logs[name] for name in model.betas], axis=0)
            earlier = [logs["earlier_rt"] / _EARLIER_SD] if model.under_way else []
            return np.vstack([errors[self._used], smoothing * jumps, *earlier])

        exposed = np.log(model.exposed(self.counts.first_week)[0]), -12, np.log(model.population)
        beta = np.log(
            [seir.FIRST_BETA, _LOWEST_BETA, _HIGHEST_RT / seir.rt_per_beta(model.disease)]
        )
        unknowns = {"exposed": exposed} | dict.fromkeys(model.betas, tuple(beta))
        if model.under_way:
            unknowns["earlier_rt"] = (0, np.log(0.2), np.log(_HIGHEST_RT))
        options = {"near": near, "tolerance": tolerance, "known_variance": 1}
        return self.least_squares(residuals, unknowns | model.freed(free), **options)

    def _scatter(self, logs: seir.Values) -> Scatter:
        """Return the c and α that suit the squared residuals best, by pseudo-likelihood."""
        m = self.as_reported(self.model.daily_cases(from_logarithms(logs)))[:, 0]
        busy = self._used & (m > 0.5)
        if not busy.any():
            return POISSON
        y, m, lengths = np.maximum(self.counts.cases[busy], 0), m[busy], self.counts.lengths[busy]
        squares = (y - m) ** 2 * len(busy) / self._freedom  # residuals are smaller than errors
        variances = m + _ALPHAS[:, None] * m**2 / lengths
        c = np.maximum(np.mean(squares / variances, axis=1, keepdims=True), 1)
        best = np.argmin(np.sum(np.log(c * variances) + squares / (c * variances), axis=1))
        return Scatter(c[best, 0], _ALPHAS[best])

    @cached_property
    def _used(self) -> NDArray:
        """Flag the reports to fit. The paper's E2 is empty on day 0, whatever was reported."""
        return self.counts.last >= (0 if self.model.under_way or self.model.whole_days else 1)

    @property
    def _freedom(self) -> int:
        """The reports, less the unknowns that follow them."""
        factors = len(self.counts.kinds) - 1 if self.weekdays else 0
        return len(self.counts.cases) - len(self.model.betas) - 1 - factors

    @staticmethod
    def _logarithms(start: Mapping[str, float]) -> dict[str, float]:
        return {
            n: x if n in seir.DISEASE else np.log(max(x, _LOWEST_START)) for n, x in start.items()
        }


def from_logarithms(values: seir.Values) -> dict[str, Any]:
    """Undo the logarithms of a count fit."""
    return {name: x if name in seir.DISEASE else np.exp(x) for name, x in values.items()}


def deviance_residuals(y: NDArray, m: NDArray, alpha: NDArray | float) -> NDArray:
    """Return the signed root of the negative binomial deviance of y cases where m were expected.

    With k = 1 / α, that is 2 (y ln(y / m) − (y + k) ln((y + k) / (m + k))). As α falls to 0 it
    becomes Poisson's, 2 (m − y + y ln(y / m)).
    """
    if np.max(alpha) <= POISSON.alpha:
        half = special.kl_div(y, m)
    else:
        k = 1 / alpha
        half = special.xlog1py(y, (y - m) / m) - (y + k) * np.log1p((y - m) / (m + k))
    return np.sign(m - y) * np.sqrt(np.maximum(2 * half, 0))


def weekday_factors(counts: Counts, cases: NDArray, alpha: float) -> NDArray:
    """Return the factor that turns each report's `cases` into what is reported.

    It is the weekday's reports over its cases, scaled so that the days average 1. Where reports are
    noisy, a large one says little more than a small one, and the weights allow for that.
    """
    kinds, weights = counts.kinds, 1 / (1 + alpha * cases / counts.lengths[:, None])
    reported = kinds @ (weights * np.maximum(counts.cases, 0)[:, None])
    ratios = (reported + 1) / (kinds @ (weights * cases) + 1)  # the 1 keeps few cases near 1
    days = kinds @ counts.lengths / kinds.sum(axis=1)
    return kinds.T @ (ratios * days.sum() / (days @ ratios))
