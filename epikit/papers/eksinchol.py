"""Eksinchol: weekly Rt for one region. The model and its fit are in core/seir.py.

A long series is fitted in overlapping stretches of half a year, since one search over every week
would cost days × weeks for each step. Up to 26 weeks, as in the paper, are a single stretch.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import number, one_of
from epikit.cases.days import day
from epikit.cases.table import check_population, prepare
from epikit.core import seir
from epikit.errors import DataError
from epikit.fitting.least_squares import (
    FIT_INTERVALS,
    Estimate,
    Fit,
    Values,
    least_squares,
)
from epikit.results.diagnostics import Curves, Diagnosis, diagnose, last_days
from epikit.results.forecast import Forecast
from epikit.results.observed import Reports
from epikit.results.regions import TOO_FEW, week_table
from epikit.results.result import BAND, Result, draw_panels

_TITLE = "Weekly SEIR"
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SHORTEST_WEEK = 3  # days; a shorter stub at either end joins its neighbour
RHYTHM_DAYS = 21  # the fewest in which to tell a rhythm from chance
_CLEAR = 4  # an F ratio with 6 degrees of freedom; chance gives it about once in 100, or less
_LAST_DAYS, _NOTABLE = 3, 0.1  # these days matter if they lie this far from the weekly average
_TOO_SHORT = (
    f"Weekdays are not allowed for, since that takes {RHYTHM_DAYS} days. If reports dip at "
    "weekends, Rt may be far off: choose a longer window."
)
_WEEKS, _MARGIN = 26, 4  # of a stretch; and those at each inner end that are fitted but not kept
_QUIET_WEEK = 9  # cases; after a busier first week, a count fit takes the epidemic as under way
FEWEST_CASES = 10  # in a week and the one before, for that week to have an Rt
FEWEST_DAYS = 10
_COUNT_INTERVALS = (
    "Approximate 95% intervals from a Poisson likelihood, widened for extra scatter, with "
    "smoothing between weeks. They take the model and the fixed parameters as true."
)
_UNDER_WAY = (
    "The data begin in mid-epidemic, and least squares takes Rt before them as 1. The first three "
    'weeks may lie outside their intervals; objective="counts" allows for that.'
)


@dataclass(frozen=True)
class Options:
    """The checked settings of a weekly fit."""

    by_counts: bool
    smoothing: float
    week_start: int | None
    disease: Mapping[str, float]
    free: tuple[str, ...]
    start: float
    weekdays: bool

    @classmethod
    def check(
        cls,
        objective: str,
        smoothing: float,
        week_start: str | None,
        disease: Mapping[str, float] | None,
        free: Sequence[str],
        start: float,
        weekdays: bool,
    ) -> "Options":
        """Check the arguments of `fit_weekly_seir`."""
        values = {name: printed for name, (printed, _, _) in seir.DISEASE.items()}
        for name, value in (disease or {}).items():
            _, low, high = seir.DISEASE[one_of("A key of disease", name, seir.DISEASE)]
            values[name] = number(name, value, at_least=low, at_most=high)
        weekday = week_start and one_of("week_start", str(week_start).title(), WEEKDAYS)
        return cls(
            one_of("objective", objective, ("squares", "counts")) == "counts",
            number("smoothing", smoothing, at_least=0, at_most=1000),
            WEEKDAYS.index(weekday) if weekday else None,
            values,
            tuple(
                one_of("A name in free", name, seir.DISEASE)
                for name in np.atleast_1d(free).tolist()
            ),
            number("start", start, at_least=0, at_most=seir.HIGHEST_BETA),
            bool(weekdays),
        )

    def week_starts(self, dates: pd.DatetimeIndex) -> NDArray:
        """Return the row on which each week begins."""
        offset = 0 if self.week_start is None else (self.week_start - dates[0].weekday()) % 7
        starts = np.arange(offset, len(dates) - _SHORTEST_WEEK + 1, 7)
        return np.append(0, starts[starts >= _SHORTEST_WEEK])


@dataclass(frozen=True)
class Stretch:
    """The fit of some weeks. Each stretch starts from a state of its own, with nobody immune."""

    weekly: seir.WeeklySeir
    fit: Fit
    by_counts: bool
    kept: slice  # of its weeks

    def plain(self, values: Values) -> Values:
        """Return the fit's values without the logarithms of a count fit."""
        return seir.from_logarithms(values) if self.by_counts else values

    @cached_property
    def estimates(self) -> Values:
        """Each parameter's estimate, low and high."""
        return self.plain({name: np.array(row) for name, row in self.fit.estimates().items()})

    @cached_property
    def disease(self) -> dict[str, float]:
        """The six disease parameters."""
        return self.weekly.disease_of(self.fit.values)

    @cached_property
    def rt_per_beta(self) -> float:
        """The bracket of equation 8."""
        return seir.rt_per_beta(self.disease)

    @cached_property
    def runs(self) -> dict[str, NDArray]:
        """Each compartment of the fitted run."""
        return self.weekly.run(self.plain(self.fit.best))

    @property
    def last_state(self) -> dict[str, float]:
        """The people in each compartment on the last day."""
        return {name: people[-1, 0] for name, people in self.runs.items()}

    def immunity(self, last_day: pd.Timestamp) -> str:
        """Say since when R has been counted, for a stretch that ends on `last_day`."""
        first_day = last_day - pd.Timedelta(days=self.weekly.days - 1)
        return f"Nobody is taken as immune (in R) before {day(first_day)}."

    def capped(self) -> NDArray:
        """Return whether each kept week's β stopped on its upper bound."""
        return self.beta()[:, 0] > 0.999 * self.highest_beta

    @property
    def highest_beta(self) -> float:
        """The upper bound of β."""
        name = self.weekly.betas[0]
        return self.plain({name: np.array(self.fit.parameters[name].high)})[name].item()

    def beta(self) -> NDArray:
        """Return the estimate, low and high of each kept week's β."""
        return np.array([self.estimates[name] for name in self.weekly.betas[self.kept]])

    def rt(self) -> NDArray:
        """Return the same for Rt, with the susceptibles of each week's first day."""
        susceptible = np.maximum(self.runs["S"][self.weekly.week_starts[self.kept]], 0)
        return self.beta() * self.rt_per_beta * susceptible / self.weekly.population

    def daily_cases(self) -> NDArray:
        """Return the fitted cases on the days of the kept weeks."""
        edges = np.append(self.weekly.week_starts, self.weekly.days)
        days = slice(edges[self.kept.start], edges[self.kept.stop])
        return self.disease["lambda2"] * self.runs["E2"][days, 0]


def fit_stretches(
    observed: NDArray,
    week_starts: NDArray,
    population: float,
    options: Options,
    earlier: Callable[[slice], tuple[NDArray, Mapping[str, float]]] | None,
) -> Iterator[Stretch]:
    """Yield the fits. `earlier` gives some weeks' β, and other values, from a previous fit."""
    weeks, edges = len(week_starts), np.append(week_starts, len(observed))
    length = weeks if options.free else _WEEKS  # a freed parameter is shared by all weeks
    done = 0
    while done < weeks:
        first = max(done - _MARGIN, 0)
        last = min(first + length, weeks)
        stop = last if last == weeks else last - _MARGIN
        counts, starts = observed[edges[first] : edges[last]], edges[first:last] - edges[first]
        under_way = counts[:7].sum() > (_QUIET_WEEK if options.by_counts else seir.MOST_EXPOSED)
        weekly = seir.WeeklySeir(population, options.disease, starts, len(counts), under_way)
        weekdays = options.weekdays and len(counts) >= RHYTHM_DAYS
        search = seir.WeeklyFit(weekly, counts, least_squares, options.free, weekdays)
        if earlier is None:
            start = search.smooth_start(options.start)
        else:
            beta, others = earlier(slice(first, last))
            start = dict(others if first == 0 else {}) | dict(zip(weekly.betas, beta, strict=True))
        by_counts = options.by_counts
        fit = search.by_counts(start, options.smoothing) if by_counts else search.by_squares(start)
        yield Stretch(weekly, fit, by_counts, slice(done - first, stop - first))
        done = stop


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
        beta = last.plain(last.fit.draws(seed))[last.weekly.betas[-1]]
        runs = seir.simulate(last.last_state, beta[None], last.disease, days)
        people = {name: np.maximum(curve[1:], 0) for name, curve in runs.items()}
        new = last.disease["lambda2"] * people["E2"]
        leaves_out = (
            "The intervals cover the uncertainty of the last week's beta, which is held from "
            "then on. They leave out its changes, error in today's state, and reporting noise. "
            + last.immunity(self.cases.index[-1])
        )
        forecast = Forecast(_TITLE, self.cases, {"new_cases": new} | people, leaves_out)
        return self.diagnosis.check_forecast(forecast, {"new_cases": self.daily_cases[:, None]})


def is_weekly_fit(result: object) -> bool:
    """Say whether something is a result of `fit_weekly_seir`."""
    return isinstance(getattr(result, "state", None), WeeklyState)


def _result(
    cases: pd.DataFrame, starts: NDArray, stretches: Sequence[Stretch], weekdays: bool
) -> Result:
    """Join the stretches. ``rt`` repeats each week's value for its days."""
    first, observed = stretches[0], cases["new_cases"].to_numpy()
    daily = np.concatenate([stretch.daily_cases() for stretch in stretches])
    before = np.nan_to_num(cases["confirmed"].iloc[0] - observed[0])
    fitted = pd.DataFrame({"confirmed": before + np.cumsum(daily), "new_cases": daily}, cases.index)

    bands = np.concatenate([stretch.rt() for stretch in stretches])
    counts = np.add.reduceat(observed, starts)
    known = counts + np.append(0, counts[:-1]) >= FEWEST_CASES
    weeks = week_table(cases.index[starts], bands, counts, known)
    lengths = np.diff(starts, append=len(cases))
    rt = pd.DataFrame(weeks[BAND].to_numpy().repeat(lengths, 0), cases.index, BAND)

    reports = Reports(cases)
    warnings = reports.faults(["new_cases"]) + _search_warnings(stretches, known)
    if known[-1]:
        warnings += _weekday_warnings(observed, daily, weekdays)
    warnings += _abrupt_start(cases["new_cases"])
    if known.any():
        curves = Curves({"new_cases": daily[:, None]}, follows=["new_cases"])
        recent_rt = partial(last_days, rt["estimate"].to_numpy())
        diagnosis = diagnose(reports, curves, trend="new_cases", recent_rt=recent_rt)
    else:
        diagnosis = diagnose(reports)

    others = {n: row for n, row in first.estimates.items() if n in ("exposed", *seir.DISEASE)}
    beta = np.concatenate([stretch.beta()[:, 0] for stretch in stretches])
    state = WeeklyState(cases, weeks, beta, others, stretches[-1], daily, diagnosis)
    rmse = Estimate(float(np.sqrt(np.mean((daily - observed) ** 2))))
    return Result(
        _TITLE,
        estimates={"rt": rt.to_numpy()[-1], **others, "rmse": rmse},
        intervals=_COUNT_INTERVALS if first.by_counts else FIT_INTERVALS,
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


def _weekday_warnings(observed: NDArray, fitted: NDArray, asked: bool) -> list[str]:
    """Warn of a last Rt that the weekdays may have moved. `asked` is the option ``weekdays``.

    Inside a series their rhythm cancels out. At its end, a weekend's dip looks like a fall in β.
    """
    if len(observed) < RHYTHM_DAYS:
        return [_TOO_SHORT] if asked else []
    if asked:
        return []
    observed, fitted = observed[-56:], np.maximum(fitted[-56:], 0)  # habits of reporting change
    factors = seir.weekday_factors(observed, fitted[:, None])[:, 0]
    plain, adjusted = (
        ((observed - m) ** 2 / (fitted + 1)).sum() for m in (fitted, fitted * factors)
    )
    scatter = max(adjusted / (len(observed) * 6 / 7 - 6), 1)
    excess = factors[-_LAST_DAYS:].mean() - 1
    if (plain - adjusted) / 6 < _CLEAR * scatter or abs(excess) < _NOTABLE:
        return []
    more, high = ("more", "high") if excess > 0 else ("fewer", "low")
    return [
        f"The data end on weekdays that usually have {abs(excess):.0%} {more} reports than "
        f"average, so the last Rt may be too {high}. weekdays=True allows for that."
    ]


def _abrupt_start(new_cases: pd.Series) -> list[str]:
    """Warn of zeros that end in a leap: the model can only read that as a burst of spread."""
    zeros = int(np.argmax(new_cases.to_numpy() > 0))
    if zeros < 3 or new_cases.iloc[zeros] <= seir.MOST_EXPOSED:
        return []
    return [
        f"Cases leap from none to {new_cases.iloc[zeros]:,.0f} on {day(new_cases.index[zeros])}. "
        "If reporting only began then, the next weeks' Rt is too high: start on that day."
    ]


def fit_weekly_seir(
    cases: pd.DataFrame,
    *,
    population: float,
    objective: str = "squares",
    smoothing: float = 2,
    week_start: str | None = None,
    disease: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    start: float = seir.FIRST_BETA,
    previous: Result | None = None,
    weekdays: bool = False,
) -> Result:
    """Fit a β for each week, and the exposed on day 0, to daily new cases.

    Parameters
    ----------
    cases : DataFrame
        A case table with new or confirmed cases. If its first week has more than 20 cases (9 for
        ``"counts"``), the epidemic is taken as under way: every infected compartment starts with
        people in it, and Table I's bounds on E1(0) do not apply.
    population : float
        N, in people.
    objective : {"squares", "counts"}
        The paper's least squares, or a count likelihood with smoothing between weeks.
    smoothing : float
        For ``"counts"``: log Rt is expected to change by about ``1 / smoothing`` a week.
    week_start : str, optional
        A weekday, such as ``"Monday"``. By default weeks start on the first day of the data.
    disease : mapping, optional
        Values to use in place of Table II's, for any of ``p_a``, ``lambda1``, ``lambda2``,
        ``gamma`` (the last three per day), ``r_E2`` and ``r_Ia``.
    free : sequence of str
        Those of the six to fit as well.
    start : float
        The first guess of every β, per day.
    previous : Result, optional
        An earlier fit of the same series, to start from when more days have come in.
    weekdays : bool
        Also fit the share of a week's cases that each weekday reports. The fitted cases and the
        forecast stay free of that rhythm. It takes 21 days of data.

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
    >>> result = ek.fit_weekly_seir(ek.datasets.pakistan(), population=2.1e8, objective="counts")
    >>> list(result.weeks)
    ['estimate', 'low', 'high', 'cases', 'status']
    """
    options = Options.check(objective, smoothing, week_start, disease, free, start, weekdays)
    if previous is not None and not is_weekly_fit(previous):
        raise DataError("previous must be a result of ek.fit_weekly_seir.")
    return fit_region(cases, population, options, previous)


def fit_region(
    cases: pd.DataFrame, population: float, options: Options, previous: Result | None
) -> Result:
    """Fit one region with checked options."""
    table = prepare(cases, ["new_cases"], min_days=FEWEST_DAYS)
    people, starts = check_population(population, table), options.week_starts(table.index)
    earlier = None if previous is None else partial(previous.state.as_start, table.index[starts])
    stretches = fit_stretches(table["new_cases"].to_numpy(), starts, people, options, earlier)
    return _result(table, starts, list(stretches), options.weekdays)
