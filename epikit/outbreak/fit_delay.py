"""A delay's distribution F, from pairs of dates, by maximum likelihood.

Censoring: the first event may be at any time u of its day, so the dates differ by d days or less
with the probability

    P(d) = ∫ F(d + 1 − u) du, for u from 0 to 1.

Truncation: a pair whose first date was w days ago is in the data only if its delay is at most w.
So it adds log (P(d) − P(d − 1)) − log P(w) to the log-likelihood.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from epikit.arguments import one_of, year_first
from epikit.cases.days import day
from epikit.errors import DataError
from epikit.models.delays import Delay
from epikit.outbreak.date_columns import as_dates, require_same_records, rows
from epikit.outbreak.families import FAMILIES, Family
from epikit.outbreak.likelihood_limits import DROP, Curve, limit, peak
from epikit.plotting import style
from epikit.plotting.plots import finish, panels
from epikit.results.result import Lazy, Result

_FEWEST = 5  # pairs of dates
_SHORTEST, _LONGEST = 1e-3, 3650  # days. A mean that could be ten years has no upper limit.
_SPREADS = (0.01, 10)  # the sd over the mean
_TAIL = 1e-4  # the share of the longest delays that `.delay` cuts off
_MANY_UNDATED = 0.2
_UNSEEN_RECORDS, _UNSEEN_SHARE = 3, 0.02  # the truncation that is worth a warning
_STRAY = 1e-4  # the probability that any record of a well-fitting set is called a stray


@dataclass(frozen=True)
class Likelihood:
    """The pairs, counted by their delay and by the longest delay that they could have shown."""

    family: type[Family]
    delays: tuple[NDArray, NDArray]  # days, and the records with each
    windows: tuple[NDArray, NDArray]  # the same; empty without truncation

    def of(self, fitted: Family) -> float:
        """Return the log-likelihood. The floors keep it finite, and low, far from the data."""
        (delays, with_delay), (windows, with_window) = self.delays, self.windows
        total = with_delay @ np.log(np.maximum(fitted.exactly(delays), 1e-300))
        if short := np.searchsorted(windows, fitted.quantile(1 - 1e-10)):  # the rest hide nothing
            seen = fitted.at_most(windows[:short])
            total -= with_window[:short] @ np.log(np.maximum(seen, 1e-200))
        return total

    def best_with(self, centre: str, days: float) -> tuple[Family, float]:
        """Return the best fit whose mean or median is `days`, and its log-likelihood."""

        def of_spread(spread: float) -> Family:
            return self.family(days / getattr(self.family(1, spread), centre), spread)

        spread, height = peak(lambda spread: self.of(of_spread(spread)), *_SPREADS)
        return of_spread(spread), height

    def profile(self, centre: str, days: float) -> float:
        """Return that log-likelihood alone."""
        return self.best_with(centre, days)[1]

    def sd_profile(self, means: tuple[float, float], sd: float) -> float:
        """Return the highest log-likelihood with this sd, and a mean between those two."""

        def of_mean(mean: float) -> float:
            return self.of(self.family(mean, np.clip(sd / mean, *_SPREADS)))

        return peak(of_mean, *np.clip(means, _SHORTEST, _LONGEST))[1]


class Pairs(NamedTuple):
    """The records that can be used, under their row labels, and what was left out."""

    first: pd.Series
    delay: pd.Series
    left_out: dict[str, int]


def fit_delay(
    first_dates: Any, second_dates: Any, today: Any = None, family: str = "gamma"
) -> Result:
    """Estimate the time from one event to another, from records that date both to the day.

    Parameters
    ----------
    first_dates, second_dates : sequence of dates
        Two columns of a line list, such as onset and death. Text is written "YYYY-MM-DD". Records
        that lack either are left out and counted.
    today : date, optional
        The last day whose second events are in the data; later ones are left out. The fit then
        allows for the long delays that have not ended yet. Leave it out only if all have ended.
    family : {"gamma", "lognormal", "weibull"}
        The distribution. Of several fits to the same records, prefer the lowest ``aic``.

    Returns
    -------
    Result
        Its summary has ``mean``, ``sd`` and ``median``, in days, and ``aic``. A ``high`` of
        infinity means that the data set no upper limit. ``delay`` is the fit as a `Delay`, unless
        the mean has no upper limit. ``records`` counts those used and those left out.

    Examples
    --------
    >>> import epikit as ek
    >>> cases = ek.datasets.example_line_list()
    >>> fit = ek.fit_delay(cases["onset"], cases["reported"], today=cases["reported"].max())
    >>> round(fit.delay.mean)
    4
    """
    kind = FAMILIES[one_of("family", family, FAMILIES)]
    today = None if today is None else pd.Timestamp(year_first("today", today))
    pairs = _pairs(first_dates, second_dates, today)
    windows = [] if today is None else (today - pairs.first).dt.days
    likelihood = Likelihood(kind, _counted(pairs.delay), _counted(windows))

    mean, _ = peak(partial(likelihood.profile, "mean"), _SHORTEST, _LONGEST)
    best, height = likelihood.best_with("mean", mean)
    means = _interval(partial(likelihood.profile, "mean"), best.mean, height)
    estimates = {
        "mean": means,
        "sd": _interval(partial(likelihood.sd_profile, means[1:]), best.sd, height),
        "median": _interval(partial(likelihood.profile, "median"), best.median, height),
    }
    is_bounded = np.isfinite(estimates["mean"][2])
    if not is_bounded and likelihood.profile("mean", _LONGEST) > height - 0.01:  # a plateau
        estimates = {name: (np.nan, low, np.inf) for name, (_, low, _) in estimates.items()}

    warnings = _about_records(pairs, best, today) if is_bounded else [_unbounded(pairs, estimates)]
    return Result(
        f"Delay ({family})",
        estimates=estimates | {"aic": (2 * 2 - 2 * height, np.nan, np.nan)},
        intervals=_meaning(pairs, today),
        warnings=warnings,
        draw=partial(_draw, likelihood, best, is_bounded),
        delay=Lazy(_as_delay, likelihood, best, estimates),
        records=pd.Series({"used": len(pairs.delay), **pairs.left_out}, name="records"),
    )


def _pairs(first_dates: Any, second_dates: Any, today: pd.Timestamp | None) -> Pairs:
    first, second = as_dates("first_dates", first_dates), as_dates("second_dates", second_dates)
    require_same_records("first_dates and second_dates", first_dates, second_dates)
    first = first.set_axis(second.index) if isinstance(second_dates, pd.Series) else first
    second = second.set_axis(first.index)
    is_later = second > (today or second.max())
    is_used = first.notna() & second.notna() & ~is_later
    left_out = {
        "with no second date": int(second.isna().sum()),
        "with a second date after today": int(is_later.sum()),
        "with no first date": int((first.isna() & second.notna() & ~is_later).sum()),
    }
    pairs = Pairs(first[is_used], (second - first)[is_used].dt.days, left_out)
    if len(wrong := pairs.delay[pairs.delay < 0]):
        raise DataError(
            f"The second date is before the first in {rows(_in_days(wrong))}. Give the earlier "
            "event first, and correct such dates or blank them."
        )
    if len(wrong := pairs.delay[pairs.delay > _LONGEST]):
        raise DataError(f"A delay is over ten years in {rows(_in_days(wrong))}. Check the years.")
    if len(pairs.delay) < _FEWEST:
        which = f": {rows(_in_days(pairs.delay))}" if len(pairs.delay) else ""
        raise DataError(
            f"A delay needs {_FEWEST} records with both dates, and there are {len(pairs.delay)}"
            f"{which}.{_left_out(pairs)} Take the delay from a published study, as "
            "ek.Delay(mean=..., sd=...)."
        )
    return pairs


def _in_days(delays: pd.Series) -> pd.Series:
    return delays.astype(str) + " days"


def _counted(days: Any) -> tuple[NDArray, NDArray]:
    return np.unique(np.asarray(days, dtype=float), return_counts=True)


def _interval(profile: Curve, estimate: float, height: float) -> tuple:
    """Return an estimate, and the ends of its profile interval."""
    ends = min(_SHORTEST, estimate), max(_LONGEST, estimate)
    return estimate, *(limit(profile, estimate, end, height - DROP) for end in ends)


def _as_delay(likelihood: Likelihood, best: Family, estimates: dict[str, tuple]) -> Delay:
    """Return the fit in whole days. It carries the fits at the ends of the intervals with it."""
    if np.isinf(estimates["mean"][2]):
        raise DataError(
            "These records set no upper limit to the mean delay, so there is no fitted Delay to "
            "use. Take one from a published study, as ek.Delay(mean=..., sd=...)."
        )

    def in_whole_days(fitted: Family) -> Delay:
        days = np.arange(min(fitted.quantile(1 - _TAIL), _LONGEST) + 1)
        probabilities = np.maximum(fitted.exactly(days), 0)
        return Delay(probabilities=probabilities / probabilities.sum())

    delay = in_whole_days(best)
    delay.plausible = [
        in_whole_days(likelihood.best_with(name, np.clip(end, _SHORTEST, _LONGEST))[0])
        for name in ("mean", "median")
        for end in estimates[name][1:]
    ]
    return delay


def _left_out(pairs: Pairs) -> str:
    counts = [f"{count:,} {why}" for why, count in pairs.left_out.items() if count]
    return f" Left out: {', '.join(counts)}." if counts else ""


def _meaning(pairs: Pairs, today: pd.Timestamp | None) -> str:
    truncation = (
        f"and for the delays that had not ended by {day(today)}"
        if today
        else "and take it that every delay has had time to end"
    )
    return (
        f"Days, with 95% profile intervals, from {len(pairs.delay):,} records.{_left_out(pairs)} "
        f"They allow for dates that are known only to the day, {truncation}. They leave out other "
        "shapes of distribution, and any change in the delay over time."
    )


def _unbounded(pairs: Pairs, estimates: dict[str, tuple]) -> str:
    return (
        f"These {len(pairs.delay):,} records set no upper limit to the mean: long delays have had "
        f"too little time to show. It is probably above {estimates['mean'][1]:.3g} days. Wait for "
        "more records, or take the delay from a published study."
    )


def _about_records(pairs: Pairs, best: Family, today: pd.Timestamp | None) -> list[str]:
    """Warn of many undated records, of strays, and of truncation that was not allowed for."""
    warnings, used = [], len(pairs.delay)
    undated = pairs.left_out["with no first date"]
    if undated > _MANY_UNDATED * (used + undated):
        warnings.append(
            f"{undated:,} of {used + undated:,} records lack the first date. If their delays "
            "differ from the others', the fit is biased."
        )
    if len(strays := pairs.delay[pairs.delay > best.quantile(1 - _STRAY / used) + 1]):
        warnings.append(
            f"The delay is far longer than the fit allows in {rows(_in_days(strays))}. Check "
            "those dates, or try another family."
        )
    if today is None:
        last = (pairs.first + pd.to_timedelta(pairs.delay, "D")).max()
        windows, records = _counted((last - pairs.first).dt.days)
        unseen = records @ (1 / np.maximum(best.at_most(windows), 1e-9) - 1)
        if unseen > max(_UNSEEN_RECORDS, _UNSEEN_SHARE * used):
            warnings.append(
                f"Many first dates lie close to the last date, {day(last)}. If the data end there, "
                f'long delays are missing and the fit is too short: add today="{last:%Y-%m-%d}".'
            )
    return warnings


def _draw(
    likelihood: Likelihood, best: Family, is_bounded: bool, result: Result, ax: Axes | None
) -> Axes:
    """Draw the delays seen, what the fit expects to have been seen, and the whole distribution."""
    ax = panels() if ax is None else ax
    (delays, with_delay), (windows, with_window) = likelihood.delays, likelihood.windows
    last = max(delays[-1], min(best.quantile(0.99), 2 * delays[-1]) if is_bounded else 0)
    days = np.arange(last + 2)
    shares = best.exactly(days)
    ax.bar(delays, with_delay / with_delay.sum(), color="#C4C4C4", label="records")
    if is_bounded:
        ax.plot(days, shares, color=style.BLUE, label="fit: all delays")
    if len(windows):
        weights = with_window / np.maximum(best.at_most(windows), 1e-200) / with_window.sum()
        visible = shares * ((days[:, None] <= windows) @ weights)
        ax.plot(days, visible, "--", color=style.VERMILION, label="fit: those seen so far")
    ax.set_xlabel("Delay (days)")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, result.title, "Share of delays")
