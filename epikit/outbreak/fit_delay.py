"""A delay's distribution F, from pairs of dates, by maximum likelihood.

Censoring: the first event may be at any time u of its day, so the dates differ by d days or less
with the probability

    P(d) = ∫ F(d + 1 − u) du, for u from 0 to 1.

Truncation: a pair whose first date was w days ago is in the data only if its delay is at most w.
So it adds log (P(d) − P(d − 1)) − log P(w) to the log-likelihood.

The integral has a closed form, in which F* is F with each delay weighted by its length:

    ∫ F(t) dt from 0 to x  =  x F(x) − mean × F*(x).

The families use scipy.special, since a fit makes hundreds, and scipy.stats is far slower.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import special

from epikit.arguments import one_of, year_first
from epikit.cases.date_columns import as_dates, require_same_records, rows
from epikit.cases.days import day
from epikit.errors import DataError
from epikit.models.delays import Delay
from epikit.outbreak.likelihood_limits import interval, peak
from epikit.plotting import style
from epikit.plotting.plots import finish, panels
from epikit.results.provenance import recorded
from epikit.results.result import Lazy, Result

_FEWEST = 5  # pairs of dates
_DAYS = (1e-3, 3650)  # the range searched. A mean that could be ten years has no upper limit.
_SPREADS = (0.01, 10)  # the sd over the mean
_TAIL = 1e-4  # the share of the longest delays that `.delay` cuts off
_UNSEEN_RECORDS, _UNSEEN_SHARE = 3, 0.02  # the truncation that is worth a warning
_BORROW = "Take the delay from a published study, as ek.Delay(mean=..., sd=...)."
_STRAY = 1e-4  # the probability that any record of a well-fitting set is called a stray
# No formula gives a Weibull's shape from its spread, so a table does.
_SHAPES = np.geomspace(200, 0.2, 4000)
_SPREAD_OF = np.sqrt(special.gamma(1 + 2 / _SHAPES) / special.gamma(1 + 1 / _SHAPES) ** 2 - 1)


class Wait(NamedTuple):
    """A waiting time in days. A family makes one from its mean and its spread: sd over mean."""

    mean: float
    sd: float
    tail: Callable[[NDArray, bool, bool], NDArray]  # of x: F, or F* if weighted; 1 − that if upper
    quantile: Callable[[float], float]

    @property
    def median(self) -> float:
        """The time by which half have ended."""
        return self.quantile(0.5)

    def at_most(self, days: NDArray) -> NDArray:
        """Return the probability that the two dates differ by so many days or fewer."""
        start, end = self._integral(days + [[0], [1]], upper=False)
        return end - start

    def exactly(self, days: NDArray) -> NDArray:
        """Return the probability that they differ by just so many days, given in rising order."""
        x, split = days + [[-1], [0], [1]], np.searchsorted(days, self.mean + 1)
        # Beyond the mean F rounds to 1, so use 1 − F there. The second difference is the same.
        parts = self._integral(x[:, :split], upper=False), -self._integral(x[:, split:], upper=True)
        before, on, after = np.concatenate(parts, axis=1)
        return after - 2 * on + before

    def _integral(self, x: NDArray, upper: bool) -> NDArray:
        x = np.maximum(x, 1e-300)
        return x * self.tail(x, False, upper) - self.mean * self.tail(x, True, upper)


def _gamma_tail(shape: float, x: NDArray, upper: bool) -> NDArray:
    return (special.gammaincc if upper else special.gammainc)(shape, x)


def _gamma(mean: float, spread: float) -> Wait:
    shape, scale = spread**-2, mean * spread**2

    def tail(x: NDArray, weighted: bool, upper: bool) -> NDArray:
        return _gamma_tail(shape + weighted, x / scale, upper)

    return Wait(mean, mean * spread, tail, lambda p: scale * special.gammaincinv(shape, p))


def _lognormal(mean: float, spread: float) -> Wait:
    sigma = np.sqrt(np.log1p(spread**2))
    mu = np.log(mean) - sigma**2 / 2

    def tail(x: NDArray, weighted: bool, upper: bool) -> NDArray:
        z = (np.log(x) - mu) / sigma - weighted * sigma
        return special.ndtr(-z if upper else z)

    return Wait(mean, mean * spread, tail, lambda p: np.exp(mu + sigma * special.ndtri(p)))


def _weibull(mean: float, spread: float) -> Wait:
    shape = np.interp(spread, _SPREAD_OF, _SHAPES)
    scale = mean / special.gamma(1 + 1 / shape)

    def tail(x: NDArray, weighted: bool, upper: bool) -> NDArray:
        power = np.exp(np.minimum(shape * np.log(x / scale), 700))
        return _gamma_tail(1 + weighted / shape, power, upper)

    return Wait(mean, mean * spread, tail, lambda p: scale * (-np.log1p(-p)) ** (1 / shape))


FAMILIES = {"gamma": _gamma, "lognormal": _lognormal, "weibull": _weibull}


class Likelihood(NamedTuple):
    """The pairs, counted by their delay and by the longest delay that they could have shown."""

    family: str
    delays: tuple[NDArray, NDArray]  # days, and the records with each
    windows: tuple[NDArray, NDArray]  # the same; empty without truncation

    def of(self, mean: float, spread: float) -> float:
        """Return the log-likelihood. The floors keep it finite, and low, far from the data."""
        (delays, with_delay), (windows, with_window) = self.delays, self.windows
        wait = FAMILIES[self.family](mean, spread)
        own = with_delay @ np.log(np.maximum(wait.exactly(delays), 1e-300))
        return own - with_window @ np.log(np.maximum(wait.at_most(windows), 1e-200))

    def best_with(self, mean: float) -> tuple[Wait, float]:
        """Return the best fit that has this mean, and its log-likelihood."""
        spread, height = peak(partial(self.of, mean), *_SPREADS)
        return FAMILIES[self.family](mean, spread), height

    def by_mean(self, mean: float) -> float:
        """Return the highest log-likelihood with this mean."""
        return self.best_with(mean)[1]

    def by_sd(self, means: NDArray, sd: float) -> float:
        """Return the highest with this sd, and a mean between those two."""
        return peak(lambda mean: self.of(mean, np.clip(sd / mean, *_SPREADS)), *means)[1]

    def by_median(self, median: float) -> float:
        """Return the highest with this median."""
        make = FAMILIES[self.family]
        return peak(lambda spread: self.of(median / make(1, spread).median, spread), *_SPREADS)[1]


@recorded
def fit_delay(
    first_dates: Any, second_dates: Any, today: Any = None, family: str = "gamma"
) -> Result:
    """Estimate the time from one event to another, from records that date both to the day.

    Parameters
    ----------
    first_dates, second_dates : sequence of dates
        Two columns of a line list, such as onset and death. Text is written "YYYY-MM-DD". Records
        that lack either are left out and counted. A time of day or a time zone is ignored.
    today : date, optional
        The last day whose second events are in the data; later ones are left out. The fit then
        allows for the long delays that have not ended yet. Leave it out only if all have ended.
    family : {"gamma", "lognormal", "weibull"}
        The distribution. Of several fits to the same records, prefer the lowest ``aic``.

    Returns
    -------
    Result
        Its summary has ``mean``, ``sd`` and ``median``, in days, and ``aic``. ``delay`` is the fit
        as a `Delay`, and ``records`` counts those used and those left out. Where the data set no
        upper limit to the mean, its ``high`` is infinite, and there is no estimate and no `Delay`.

    Examples
    --------
    >>> import epikit as ek
    >>> cases = ek.datasets.example_line_list()
    >>> fit = ek.fit_delay(cases["onset"], cases["reported"], today=cases["reported"].max())
    >>> round(fit.delay.mean)
    4
    """
    one_of("family", family, FAMILIES)
    today = None if today is None else pd.Timestamp(year_first("today", today))
    first, delays, records = _pairs(first_dates, second_dates, today)
    windows = [] if today is None else (today - first).dt.days
    likelihood = Likelihood(family, _counted(delays), _counted(windows))

    best, height = likelihood.best_with(peak(likelihood.by_mean, *_DAYS)[0])
    means = interval(likelihood.by_mean, best.mean, height, *_DAYS)
    by_sd = partial(likelihood.by_sd, np.clip(means[1:], *_DAYS))
    estimates = {
        "mean": means,
        "sd": interval(by_sd, best.sd, height, *_DAYS),
        "median": interval(likelihood.by_median, best.median, height, *_DAYS),
    }
    if np.isfinite(means[2]):
        warnings = _about_records(first, delays, best, today)
    else:
        estimates = {name: (np.nan, *row[1:]) for name, row in estimates.items()}
        warnings = [
            f"These {len(delays):,} records set no upper limit to the mean, since long delays have "
            "had too little time to show. Wait for more, or take the delay from a published study."
        ]
    ended = f"those not ended by {day(today)}" if today else "no delay that has yet to end"
    return Result(
        f"Delay ({family})",
        estimates=estimates | {"aic": (2 * 2 - 2 * height, np.nan, np.nan)},
        intervals=(
            f"Days, with 95% profile intervals. {_account(records)} The fit allows for delays that "
            f"are known only to the day, and for {ended}. It leaves out any change over time."
        ),
        warnings=warnings,
        draw=partial(_draw, likelihood, best.mean),
        delay=Lazy(_as_delay, likelihood, means),
        records=records,
    )


def _pairs(first_dates: Any, second_dates: Any, today: Any) -> tuple[pd.Series, ...]:
    """Return the usable records' first dates and delays, and what became of all the records."""
    first, second = as_dates("first_dates", first_dates), as_dates("second_dates", second_dates)
    require_same_records("first_dates and second_dates", first_dates, second_dates)
    dates = pd.concat([first, second]).drop_duplicates().dropna()
    if len(dates) >= _FEWEST and dates.dt.day_of_week.nunique() == 1:
        raise DataError(f"These dates are weeks, and the fit needs each event's day. {_BORROW}")
    second = second.set_axis(first.index)
    is_later = second > (today or second.max())
    is_used = first.notna() & second.notna() & ~is_later
    fates = {
        "used": is_used,
        "with no second date": second.isna(),
        "with a second date after today": is_later,
        "with no first date": first.isna() & second.notna() & ~is_later,
    }
    records, delays = pd.DataFrame(fates).sum(), (second - first)[is_used].dt.days
    if len(wrong := delays[~delays.between(0, _DAYS[1])]):
        raise DataError(
            "The second date is before the first, or over ten years after it, in "
            f"{rows(wrong, ' days')}. Give the earlier event first, and correct or blank these."
        )
    if len(delays) < _FEWEST:
        raise DataError(
            f"A delay needs {_FEWEST} records with both dates, and there are {len(delays)}: "
            f"{rows(delays, ' days')}. {_account(records)} {_BORROW}"
        )
    return first[is_used], delays, records


def _account(records: pd.Series) -> str:
    return f"Records: {', '.join(f'{n:,} {fate}' for fate, n in records.items() if n) or 0}."


def _counted(days: Any) -> tuple[NDArray, NDArray]:
    return np.unique(np.asarray(days, dtype=float), return_counts=True)


def _as_delay(likelihood: Likelihood, means: tuple) -> Delay:
    """Return the fit in whole days. It carries the fits at the ends of the mean's interval."""
    if np.isinf(means[2]):
        raise DataError(f"These records set no upper limit to the mean delay. {_BORROW}")
    delays = []
    for mean in np.clip(means, *_DAYS):
        wait, _ = likelihood.best_with(mean)
        shares = wait.exactly(np.arange(min(wait.quantile(1 - _TAIL), _DAYS[1]) + 1)).clip(0)
        delays.append(Delay(probabilities=shares / shares.sum()))
    delays[0].plausible = delays[1:]
    return delays[0]


def _about_records(first: pd.Series, delays: pd.Series, best: Wait, today: Any) -> list[str]:
    """Warn of strays, and of truncation that was not allowed for."""
    warnings = []
    if len(strays := delays[delays > best.quantile(1 - _STRAY / len(delays)) + 1]):
        warnings.append(
            f"The delay is far longer than the fit allows in {rows(strays, ' days')}. Check "
            "those dates, or try another family."
        )
    if today is None:
        last = (first + pd.to_timedelta(delays, "D")).max()
        windows, records = _counted((last - first).dt.days)
        unseen = records @ (1 / np.maximum(best.at_most(windows), 1e-9) - 1)
        if unseen > max(_UNSEEN_RECORDS, _UNSEEN_SHARE * len(delays)):
            warnings.append(
                f"Many first dates lie close to the last date, {day(last)}. If the data end there, "
                f'long delays are missing and the fit is too short: add today="{last:%Y-%m-%d}".'
            )
    return warnings


def _draw(likelihood: Likelihood, mean: float, result: Result, ax: Axes | None) -> Axes:
    """Draw the delays seen, what the fit expects to have been seen, and the whole distribution."""
    ax = panels() if ax is None else ax
    (delays, with_delay), (windows, with_window) = likelihood.delays, likelihood.windows
    best, _ = likelihood.best_with(mean)
    days = np.arange(1.3 * delays[-1] + 2)
    shares = best.exactly(days)
    ax.bar(delays, with_delay / with_delay.sum(), color="#C4C4C4", label="records")
    if np.isfinite(result.params["mean"]):
        ax.plot(days, shares, color=style.BLUE, label="fit: all delays")
    if len(windows):
        weights = with_window / np.maximum(best.at_most(windows), 1e-200) / with_window.sum()
        visible = shares * ((days[:, None] <= windows) @ weights)
        ax.plot(days, visible, "--", color=style.VERMILION, label="fit: those seen so far")
    ax.set_xlabel("Delay (days)")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, result.title, "Share of delays")
