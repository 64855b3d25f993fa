"""The search for a weekly β, in Eksinchol's model, through a series of any length.

A long series is fitted in overlapping stretches of half a year, since one search over every week
would cost days × weeks for each step. Up to 26 weeks, as in the paper, are a single stretch.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import number, one_of, random_generator
from epikit.cases.days import day
from epikit.core import seir
from epikit.core.weekly_counts import POISSON, SMOOTHING, CountFit, Counts, Scatter, from_logarithms
from epikit.errors import DataError
from epikit.fitting.least_squares import Fit, Values, interval, least_squares
from epikit.results.forecast import gamma_poisson

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
RHYTHM_DAYS = 14  # the fewest in which to tell a rhythm from a trend
_SHORTEST_WEEK = 3  # days; a shorter stub at either end joins its neighbour
_WEEKS, _MARGIN = 26, 4  # of a stretch; and those at each inner end that are fitted but not kept
_QUIET_WEEK = 9  # cases; after a busier first week, a count fit takes the epidemic as under way
_FEWEST_REPORTS, _LONGEST_WAIT = 2, 8  # in a stretch; and days between most of them
_SMALL_PART = 1e-3


@dataclass(frozen=True)
class Options:
    """The checked settings of a weekly fit."""

    by_counts: bool
    smoothing: float
    week_start: int | None
    disease: Mapping[str, float]
    free: tuple[str, ...]
    weekdays: bool

    @classmethod
    def check(
        cls,
        objective: str,
        smoothing: float,
        week_start: str | None,
        disease: Mapping[str, float] | None,
        free: Sequence[str],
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
            bool(weekdays),
        )

    def first_weekday(self, dates: pd.DatetimeIndex) -> int:
        """Return the weekday on which weeks begin. A count fit makes the last week a whole one."""
        if self.week_start is not None:
            return self.week_start
        return (dates[-1].weekday() + 1) % 7 if self.by_counts else dates[0].weekday()

    def week_starts(self, dates: pd.DatetimeIndex) -> NDArray:
        """Return the row on which each week begins."""
        offset = (self.first_weekday(dates) - dates[0].weekday()) % 7
        starts = np.arange(offset, len(dates) - _SHORTEST_WEEK + 1, 7)
        return np.append(0, starts[starts >= _SHORTEST_WEEK])


@dataclass(frozen=True)
class Stretch:
    """The fit of some weeks. Each stretch starts from a state of its own, with nobody immune."""

    weekly: seir.WeeklySeir
    fit: Fit
    by_counts: bool
    scatter: Scatter  # of the reports, in a count fit
    kept: slice  # of its weeks

    def plain(self, values: Values) -> Values:
        """Return the fit's values without the logarithms of a count fit."""
        return from_logarithms(values) if self.by_counts else values

    @cached_property
    def estimates(self) -> Values:
        """Each parameter's estimate, low and high."""
        return self.plain({name: np.array(row) for name, row in self.fit.estimates().items()})

    @cached_property
    def disease(self) -> dict[str, float]:
        """The six disease parameters."""
        return self.weekly.disease_of(self.fit.values)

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
        r0 = self.beta() * seir.rt_per_beta(self.disease)
        if self.fit.parameters.keys() & seir.DISEASE:  # a freed parameter trades off against β
            draws = self.plain(self.fit.draws())
            betas = np.array([draws[name] for name in self.weekly.betas[self.kept]])
            r0 = interval(betas * seir.rt_per_beta(self.weekly.disease_of(draws)))
        rt = r0 * susceptible / self.weekly.population
        return self._with_process_noise(rt) if self.by_counts else rt

    def _with_process_noise(self, rt: NDArray) -> NDArray:
        """Widen the limits for the chance in who is still infectious.

        Even if every infection were known, stays of random length would make n people n ± √(n / 2).
        """
        starts = self.weekly.week_starts
        infectious = (self.runs["E2"] + self.runs["Ia"] + self.runs["Is"])[1:, 0]
        people = np.add.reduceat(infectious, starts) / np.diff(starts, append=len(infectious))
        chance = 1.96 / np.sqrt(2 * np.maximum(people[self.kept], 1))
        estimate, low, high = np.log(np.maximum(rt, 1e-12)).T
        low, high = np.hypot(estimate - low, chance), np.hypot(high - estimate, chance)
        return np.exp(np.column_stack([estimate, estimate - low, estimate + high]))

    def daily_cases(self) -> NDArray:
        """Return the fitted cases on the days of the kept weeks."""
        edges = np.append(self.weekly.week_starts, self.weekly.days)
        days = slice(edges[self.kept.start], edges[self.kept.stop])
        return self.weekly.daily_cases(self.plain(self.fit.best))[days, 0]

    def ahead(self, days: int, seed: int | None) -> dict[str, NDArray]:
        """Run on at plausible values of the last β, and in a count fit of the last state too."""
        draws = self.fit.draws(seed)
        beta, disease = self.plain(draws)[self.weekly.betas[-1]][None], self.disease
        if not self.by_counts:
            runs = seir.simulate(self.last_state, beta, disease, days)
            people = {name: np.maximum(curve[1:], 0) for name, curve in runs.items()}
            return {"new_cases": disease["lambda2"] * people["E2"]} | people

        disease = self.weekly.disease_of(draws)
        runs = seir.simulate(self._last_states(draws), beta, disease, days)
        new = seir.onsets(runs, disease)
        (c, alpha), mean = self.scatter, new[:, 1:]
        dispersion = c * alpha + (c - 1) / np.maximum(mean, 1e-6)
        new[:, 1:] = gamma_poisson(mean, dispersion, random_generator(seed))
        return {"new_cases": new} | {name: np.maximum(curve[1:], 0) for name, curve in runs.items()}

    def _last_states(self, draws: Values) -> dict[str, NDArray]:
        """Return the state that goes with each draw, in the linear approximation of the draws.

        In a whole run from a draw, the wide errors of the first weeks would not cancel as they do
        in the fit. So the run is made a small part of the way there, and its change scaled up.
        """
        near = {name: x[0] + _SMALL_PART * (x - x[0]) for name, x in draws.items()}
        last = {name: people[-1] for name, people in self.weekly.run(self.plain(near)).items()}
        changes = {name: np.log((x + 1e-12) / (x[0] + 1e-12)) for name, x in last.items()}
        state = {n: last[n][0] * np.exp(changes[n] / _SMALL_PART) for n in last if n != "S"}
        room = np.minimum(self.weekly.population / sum(state.values()), 1)
        state = {name: people * room for name, people in state.items()}
        return {"S": np.maximum(self.weekly.population - sum(state.values()), 0)} | state


def fit_stretches(
    counts: Counts,
    week_starts: NDArray,
    population: float,
    options: Options,
    earlier: Callable[[slice], tuple[NDArray, Mapping[str, float]]] | None,
) -> list[Stretch]:
    """Return the fits. `earlier` gives some weeks' β, and other values, from a previous fit.

    Freed parameters are fitted in the stretch with most cases, and held there for the others.
    """
    edges, spans = np.append(week_starts, counts.days), list(_spans(len(week_starts)))
    parts = [counts.between(edges[weeks.start], edges[weeks.stop]) for weeks, _ in spans]
    if any(len(p.cases) < _FEWEST_REPORTS or np.median(p.lengths) > _LONGEST_WAIT for p in parts):
        raise DataError(
            f"A weekly Rt needs {_FEWEST_REPORTS} reports or more, and one in most weeks. Choose "
            "another window, or use ek.estimate_rt, which takes reports at any interval."
        )
    fitted: dict[int, Stretch] = {}
    for i in np.argsort([-part.cases.sum() for part in parts]):
        weeks, kept = spans[i]
        quiet = _QUIET_WEEK if options.by_counts else seir.MOST_EXPOSED
        under_way = 7 * parts[i].first_week > quiet + 1e-9
        starts = edges[weeks] - edges[weeks.start]
        weekly = seir.WeeklySeir(
            population, options.disease, starts, parts[i].days, under_way, options.by_counts
        )
        start = None
        if earlier is not None:
            beta, others = earlier(weeks)
            start = dict(others if i == 0 else {}) | dict(zip(weekly.betas, beta, strict=True))
        fitted[i] = _search(weekly, parts[i], options, start, kept)
        options = replace(options, disease=fitted[i].disease, free=())
    return [fitted[i] for i in range(len(spans))]


def _spans(weeks: int) -> Iterator[tuple[slice, slice]]:
    """Yield the weeks of each stretch, and those among them that are kept."""
    done = 0
    while done < weeks:
        first = max(done - _MARGIN, 0)
        last = min(first + _WEEKS, weeks)
        stop = last if last == weeks else last - _MARGIN
        yield slice(first, last), slice(done - first, stop - first)
        done = stop


def _search(
    weekly: seir.WeeklySeir,
    counts: Counts,
    options: Options,
    start: Mapping[str, float] | None,
    kept: slice,
) -> Stretch:
    """Return the fit of one stretch."""
    weekdays = options.weekdays and counts.days >= RHYTHM_DAYS
    search = CountFit(weekly, counts, least_squares, weekdays)
    if start is None:
        is_smooth = options.by_counts and options.smoothing >= SMOOTHING and not options.free
        start = {} if is_smooth else search.smooth_start()
    if not options.by_counts:
        fit = seir.fit_by_squares(
            weekly, counts.cases, least_squares, start, options.free, search.as_reported
        )
        return Stretch(weekly, fit, False, POISSON, kept)

    fit, scatter = search.fit(start, options.smoothing, options.free)
    # Many people who are infected at once make a busy first week too. It looks like fast growth.
    if not kept.start and fit.values.get("earlier_rt", 0) > 0:
        outbreak = replace(weekly, under_way=False)
        if better := replace(search, model=outbreak).rival(fit, options.smoothing, scatter):
            weekly, fit = outbreak, better
    return Stretch(weekly, fit, True, scatter, kept)
