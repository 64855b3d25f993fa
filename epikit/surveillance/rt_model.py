"""The model behind `estimate_rt`, and its fit by Gauss-Newton steps.

    a report          ~ negative binomial about Σ weekday × delay × infections
    infections        ~ gamma about Rt × Σ generation × (earlier infections + imported cases)
    a step of log Rt  ~ normal about 0, or about 0.95 of the step before

The unknowns are two a day: x = log infections, and log Rt. They alternate in one vector, so
that every equation holds only unknowns that lie close together. The model is four groups of
equations, each made linear around the current guess. Between steps, the variances and the weekday
pattern are estimated from the residuals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, ndimage, special

from epikit.cases.periods import Periods
from epikit.fitting.fisher_scoring import log_probability
from epikit.surveillance.banded import Equations, Solution
from epikit.surveillance.renewal import recent_imports

_BACKGROUND = 0.01  # infections a day that nobody here caused, from which an outbreak can start
_LEAST_VARIANCE = 0.02**2  # of I / λ: keeps the steps well behaved where counts are huge
_DAYS_TO_SHOW = 3  # days of reports that it takes to tell a turn from noise
_FEW_SEEDS = 20
_SEEDS = 10.0  # a variance so large that the day's infections are free
_VAGUE = 100.0  # the variance of the weak prior, which matters only where there are no cases

_LARGEST_RESIDUAL = 5.0  # standard deviations that one residual can count for
_PATTERN_WEEKS = 4.0  # the standard deviation of the window in which a weekday pattern holds

_BISECTIONS = 15


class Arrived(NamedTuple):
    """What has come in of each report. Where that is not all, a nowcast tells its share."""

    cases: NDArray
    share: NDArray | float = 1.0
    variance: NDArray | float = 0.0  # of the share, over its square


class Renewal:
    """What stays fixed during a fit: the reports, the two delays, and who bears on whom."""

    def __init__(
        self,
        reports: Periods,
        arrived: Arrived,
        generation: NDArray,
        delay: NDArray,
        imported: NDArray,
        k: float,
    ) -> None:
        # The model starts early: the first reports come from infections before the table.
        self.lead = len(generation) + len(delay) + max(1 - reports.first[0], 0)
        self.days = self.lead + len(imported)
        self.reports = reports._replace(
            first=reports.first + self.lead, last=reports.last + self.lead
        )
        self.arrived, self.generation, self.delay = arrived, generation, delay
        # The dispersion of the number that one case infects. It is given, since daily counts
        # cannot tell superspreading from a change in Rt.
        self.k = k
        self.lag = round(delay @ np.arange(len(delay)))

        # The share of each day's infections that came too late to show a change in the reports.
        days_to_come = np.sum(np.maximum(1 - arrived.share, 0) * reports.days)
        self.known_until = self.reports.last[-1] - round(days_to_come)
        age = self.known_until - np.arange(self.days) - _DAYS_TO_SHOW
        self.unseen = 1 - np.interp(age, np.arange(len(delay)), np.cumsum(delay), left=0)
        self.first_seen = self.reports.last[0] - self.lag + _DAYS_TO_SHOW

        # A few first cases and then a lull may be an outbreak's seeds, which nobody here infected.
        first, next_two = reports.cases[0], reports.cases[1:3].mean()
        is_lull = first > next_two * (1 if first <= _FEW_SEEDS else 5)
        self.has_seeds = is_lull and self.lag == 0 and reports.last[0] == 0

        # Imported cases were infected one mean delay before their report.
        before, after = imported[:7].mean(), recent_imports(imported)
        padding = (self.lead - self.lag, self.lag)
        self.imported = np.pad(imported, padding, constant_values=(before, after))

        longest = reports.days.max()
        self.covered = _days_back(self.reports.last, range(longest))
        self.is_covered = np.arange(longest) < reports.days[:, None]
        self.arrival = linalg.convolution_matrix(delay, longest).T
        self.sources = _days_back(self.reports.last, range(self.arrival.shape[1]))
        self.parents = _days_back(np.arange(1, self.days), range(1, len(generation)))
        self.reach = 2 * max(self.arrival.shape[1], len(generation))

    def first_guess(self) -> NDArray:
        """Return smoothed reports, moved back by the delay, and the Rt that they imply."""
        last, days, count = self.reports.last, self.reports.days, self.reports.cases
        rate = np.interp(np.arange(self.days) + self.lag, last - (days - 1) / 2, count / days)
        infections = ndimage.gaussian_filter1d(rate, 3) + 0.1
        pressure = (infections + self.imported)[self.parents] @ self.generation[1:]
        log_rt = ndimage.gaussian_filter1d(np.log(infections[1:] / pressure), 3)
        return np.column_stack([np.log(infections), np.append(log_rt[0], log_rt)]).ravel()

    def expected(self, x: NDArray, weekday: NDArray) -> NDArray:
        """Return what each day's infections add to each report: weekday × delay × infections."""
        weights = (weekday[self.covered] * self.is_covered) @ self.arrival
        return np.reshape(self.arrived.share, (-1, 1)) * weights * np.exp(x)[self.sources]

    def reporting(self, parts: NDArray, dispersion: NDArray) -> Equations:
        """Say that a report y is negative binomial about μ, the sum of its `parts`."""
        mean = parts.sum(axis=1)
        residual = self.arrived.cases / mean - 1
        variance = 1 / mean + dispersion / self.reports.days + self.arrived.variance  # of y / μ
        damping = np.maximum(residual / 2, 1)
        return Equations(2 * self.sources, parts / mean[:, None], residual, variance, damping)

    def transmission(self, x: NDArray, log_rt: NDArray) -> Equations:
        """Say that infections I are gamma about λ = Rt × Σ generation × earlier infections.

        Their variance is λ (1 + Rt / k), as for a sum of negative-binomial numbers of offspring.
        """
        offspring = np.exp(log_rt[1:, None]) * self.generation[1:]
        of_local = offspring * np.exp(x)[self.parents]
        of_all = of_local.sum(axis=1) + (offspring * self.imported[self.parents]).sum(axis=1)
        mean = of_all + _BACKGROUND
        excess = x[1:] - np.log(mean)
        variance = (1 + np.exp(log_rt[1:]) / self.k) / mean + _LEAST_VARIANCE  # of I / λ
        if self.has_seeds:
            variance[self.lead - 1] += _SEEDS

        today = np.arange(1, self.days)
        columns = np.column_stack([2 * today, 2 * today + 1, 2 * self.parents])
        slopes = np.column_stack([-mean, of_all, of_local]) / mean[:, None]
        return Equations(columns, slopes, np.expm1(excess), variance, special.exprel(excess))

    def steps(self, log_rt: NDArray, momentum: float, variance: NDArray) -> Equations:
        """Say that each day's step in log Rt is normal about momentum × the step before."""
        days = _days_back(np.arange(1, self.days), range(3))
        slopes = np.tile([1, -1 - momentum, momentum], (len(days), 1))
        return Equations(2 * days + 1, slopes, -(slopes * log_rt[days]).sum(axis=1), variance)

    def weak_prior(self, log_rt: NDArray) -> Equations:
        """Say, very loosely, that log Rt is near 0 and that infections are near the guess."""
        residual = np.column_stack([np.zeros(self.days), -log_rt]).ravel()
        each, ones = np.arange(len(residual)), np.ones(len(residual))
        return Equations(each[:, None], ones[:, None], residual, _VAGUE * ones)


def _days_back(days: NDArray, lags: range) -> NDArray:
    """Return a row of earlier days for each day. Before the model's first, all is as on that."""
    return np.maximum(days[:, None] - np.array(lags), 0)


class Prior(NamedTuple):
    """What is believed of a variance before the data. Weights count as so many residuals."""

    variance: float
    weight: float
    most: float | NDArray  # overall, or for each equation
    width: float = 1.0  # the standard deviation of the window in which the variance holds
    shrinkage: float = np.inf  # the weight, in each window, of the overall variance


class Variance(NamedTuple):
    """A variance overall, and for each equation."""

    overall: float
    local: NDArray

    def updated(
        self, group: Equations, solution: Solution, prior: Prior, part: NDArray, spare: float = 1.0
    ) -> "Variance":
        """Return squared residuals over their degrees of freedom, overall and nearby.

        Repeating this maximises the Laplace approximation to the likelihood of the variance.
        `part` is what it adds to each equation's variance: that share of a residual is its own.
        """
        share = part / group.variance
        standard = np.minimum(solution.remaining(group) ** 2 / group.variance, _LARGEST_RESIDUAL**2)
        squares, freedom = self.local * share * standard, spare * share * solution.freedom(group)
        usual = squares * self.overall / self.local  # so that one wild stretch does not set it
        overall = (usual.sum() + prior.weight * prior.variance) / (freedom.sum() + prior.weight)
        overall = min(overall, np.max(prior.most))
        if prior.shrinkage == np.inf:
            return Variance(overall, np.full(len(squares), overall))
        squares, freedom = _nearby(squares, prior.width), _nearby(freedom, prior.width)
        local = (squares + prior.shrinkage * overall) / (freedom + prior.shrinkage)
        return Variance(overall, np.minimum(local, prior.most))

    def log_prior(self, prior: Prior) -> float:
        """Return the log prior of the local variances: a penalty on leaving the overall one."""
        if prior.shrinkage == np.inf:
            return 0.0
        ratio, window = self.overall / self.local, np.sqrt(2 * np.pi) * prior.width
        return -prior.shrinkage / window * (ratio - 1 - np.log(ratio)).sum() / 2  # inverse gamma


class Weekdays(NamedTuple):
    """A factor for each day, which averages 1 over a week."""

    factors: NDArray
    variance: float  # of the factors about 1
    used: float = 0.0  # the share of the reports' freedom that they take up

    def updated(self, model: Renewal, group: Equations, solution: Solution) -> "Weekdays":
        """Return the mean of reported over expected on each weekday of the weeks nearby."""
        days, weeks = model.reports.days, -(-model.days // 7)
        precision = model.is_covered * ((days < 7) / (group.variance * days))[:, None]
        seen = self.factors[model.covered] * np.maximum(1 + solution.remaining(group), 0)[:, None]

        def by_weekday(values: NDArray) -> NDArray:
            daily = np.bincount(model.covered.ravel(), values.ravel(), 7 * weeks)
            return _nearby(daily.reshape(weeks, 7), _PATTERN_WEEKS) + 1e-9

        weight = by_weekday(precision)
        mean = by_weekday(precision * seen) / weight
        weight_on_data = (
            self.variance * weight / (1 + self.variance * weight)
        )  # a faint pattern fades out
        factors = 1 + weight_on_data * (mean / mean.mean(axis=1, keepdims=True) - 1)
        factors /= factors.mean(axis=1, keepdims=True)
        spread = (((factors - 1) ** 2).sum() + 1e-4) / (weight_on_data.sum() * 6 / 7 + 0.1)
        own = (precision * (weight_on_data / weight).ravel()[model.covered]).sum(axis=1)
        return Weekdays(factors.ravel()[: model.days], spread, own.mean() * 6 / 7)


def _nearby(values: NDArray, width: float) -> NDArray:
    """Return sums along the first axis, with bell-shaped weights that are 1 in the middle."""
    lags = np.arange(-int(3 * width), int(3 * width) + 1)
    return ndimage.correlate1d(values, np.exp(-0.5 * (lags / width) ** 2), axis=0, mode="constant")


class Walk(NamedTuple):
    """One prior for how log Rt moves."""

    momentum: float  # the share of a day's step that carries over to the next
    steps: Prior
    log_odds: float = 0.0  # before the data


WALKS = (
    # Rt holds still, and now and then turns sharply.
    Walk(0.0, Prior(0.015**2, weight=3, most=0.3**2, width=1, shrinkage=0.25), log_odds=-2.5),
    # Rt wanders, faster in some months than in others.
    Walk(0.0, Prior(0.03**2, weight=1, most=0.2**2, width=12, shrinkage=2)),
    # Rt bends smoothly.
    Walk(0.95, Prior(0.004**2, weight=1, most=0.1**2), log_odds=-0.5),
)
_REPORTING_NOISE = Prior(0.02, weight=0.5, most=1, width=12, shrinkage=6)
_MEMORY = 150  # days whose steps tell what may have happened in the unseen last ones
_MOST_STEPS, _CONVERGED = 50, 0.03  # the last change in log Rt, in its standard deviations


class Fit(NamedTuple):
    """The Laplace approximation under one walk: a normal distribution for the unknowns."""

    generation: NDArray
    walk: Walk
    mode: NDArray
    variance: NDArray
    weekdays: NDArray
    dispersion: Variance
    log_evidence: float
    last_step: NDArray  # the last change in each log Rt, in its standard deviations


def fit_walk(model: Renewal, walk: Walk) -> Fit:
    """Take turns at improving the unknowns and the variances, until Rt stops moving."""
    guess, count = model.first_guess(), model.arrived.cases
    weekdays = Weekdays(np.ones(model.days), 0.1)
    noisy = _REPORTING_NOISE._replace(most=_REPORTING_NOISE.most * model.reports.days)
    dispersion = _start(0.1, len(count))
    steps = _start(10 * walk.steps.variance, model.days - 1)

    for turn in range(_MOST_STEPS):
        x, log_rt = guess[0::2], guess[1::2]
        parts = model.expected(x, weekdays.factors)
        reported = model.reporting(parts, dispersion.local)
        infected = model.transmission(x, log_rt)
        stepped = model.steps(log_rt, walk.momentum, steps.local)
        groups = [reported, infected, stepped, model.weak_prior(log_rt)]

        solution = Solution(groups, len(guess), model.reach)
        guess = guess + np.clip(solution.change, -1, 1)
        last_step = np.abs(solution.change[1::2]) / np.sqrt(solution.variance[1::2])
        if turn == _MOST_STEPS - 1 or (turn > 5 and last_step.max() < _CONVERGED):
            break

        weekdays = weekdays.updated(model, reported, solution)
        if turn > 0:  # the first residuals still hold the weekday pattern
            extra = dispersion.local / model.reports.days
            dispersion = dispersion.updated(reported, solution, noisy, extra, 1 - weekdays.used)
            steps = steps.updated(stepped, solution, walk.steps, steps.local)
            steps = _at_the_ends(steps, model)

    mean, extra = parts.sum(axis=1), dispersion.local / model.reports.days + model.arrived.variance
    log_density = log_probability(count, mean, mean + extra * mean**2).sum()
    log_density += _log_infections(infected) + sum(map(_log_normal, groups[2:]))
    log_density += steps.log_prior(walk.steps)
    return Fit(
        model.generation,
        walk,
        guess,
        solution.variance,
        weekdays.factors,
        dispersion,
        log_density - solution.log_determinant / 2,
        last_step,
    )


def fit_walks(models: list[Renewal]) -> tuple[list[Fit], NDArray]:
    """Return a fit of each model under each walk, and how probable each is given the reports.

    The models differ in their generation time, or in a nowcast's shares. Counts cannot judge
    those, so they weigh the same.
    """
    fits = [fit_walk(model, walk) for model in models for walk in WALKS]
    log_odds = np.reshape([fit.log_evidence + fit.walk.log_odds for fit in fits], (len(models), -1))
    return fits, special.softmax(log_odds, axis=1).ravel() / len(models)


def model_average(fits: list[Fit], weights: NDArray) -> tuple[NDArray, NDArray]:
    """Return the mean and standard deviation of the unknowns. Disagreement adds to the latter."""
    mean = weights @ [fit.mode for fit in fits]
    variance = weights @ [fit.variance + (fit.mode - mean) ** 2 for fit in fits]
    return mean, np.sqrt(variance)


def log_rt_by_generation(fits: list[Fit], weights: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the generation times, and the mean and standard deviation of log Rt: a row each."""
    groups = [slice(first, first + len(WALKS)) for first in range(0, len(fits), len(WALKS))]
    averages = [model_average(fits[group], weights[group] * len(groups)) for group in groups]
    mean, sd = np.swapaxes(averages, 0, 1)[..., 1::2]
    return np.array([fits[group.start].generation for group in groups]), mean, sd


def mixture_at(mean: NDArray, sd: NDArray, z: NDArray) -> NDArray:
    """Return quantiles of an equal mixture of normals, one a row, as days by normal scores `z`.

    They lie between the normals' own quantiles, and are found by bisection.
    """
    mean, sd = mean[..., None], sd[..., None]
    low, high = (mean + z * sd).min(axis=0), (mean + z * sd).max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        # Rounded, so that a median in the gap between two far-apart normals stays in its middle.
        excess = (special.ndtr((middle - mean) / sd).mean(axis=0) - special.ndtr(z)).round(4)
        low, high = np.where(excess <= 0, middle, low), np.where(excess >= 0, middle, high)
    return (low + high) / 2


def infections_at(x: NDArray, sd: NDArray, z: NDArray, k: float) -> NDArray:
    """Return infections that lie `z` standard deviations from the estimate exp(x).

    The noise of few infections is gamma, and the cube root of a gamma variable is nearly normal.
    The rest of the variance comes from Rt, which multiplies, and so is log-normal.
    """
    sd = np.minimum(sd, 2.5)
    share = np.minimum((1 + 1 / k) / np.exp(x) / sd**2, 1)  # of the variance
    gamma = np.maximum(1 - share * sd**2 / 9 + share * z * sd / 3, 0) ** 3
    return np.exp(x) * gamma * np.exp((1 - share) * z * sd)


def _at_the_ends(steps: Variance, model: Renewal) -> Variance:
    """Set the size of the steps that the reports cannot judge."""
    # A turn in the last days would not show yet, so they get the average, turns and all.
    unseen = model.unseen[1:]
    local = np.maximum(steps.local, unseen * steps.local[unseen < 0.5][-_MEMORY:].mean())
    # A turn before the first reports could pass for any Rt just after them, so there is none.
    local[: model.first_seen] = steps.overall
    return Variance(steps.overall, local)


def _start(variance: float, count: int) -> Variance:
    return Variance(variance, np.full(count, variance))


# Log densities, each without the terms that are the same for every fit.


def _log_infections(group: Equations) -> float:
    shortfall = group.residual - group.residual / group.damping  # I / λ − 1 − log(I / λ)
    return -(shortfall / group.variance + np.log(group.variance / group.damping) / 2).sum()


def _log_normal(group: Equations) -> float:
    return -(group.residual**2 / group.variance + np.log(group.variance)).sum() / 2
