"""Maximum likelihood: estimates, intervals from their profiles, and draws for forecasts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import interpolate, special

from epikit.arguments import random_generator
from epikit.fitting.change_points import Trial, is_in_order, search_dates
from epikit.fitting.fisher_scoring import (
    BY_LIKELIHOOD,
    Likelihood,
    Point,
    Profile,
    covariance,
    fisher_scoring,
    local_optima,
)
from epikit.fitting.least_squares import DRAWS, LEVEL, Estimate, Parameter, Values
from epikit.fitting.noise_models import Counts

R0 = "R0 on day 0"  # no parameter can have this name

_FIRST_NOISE, _MOST_NOISE = 0.03, 25.0  # variances of a factor whose mean is 1
_NOISES = np.geomspace(1e-5, 3, 14)  # among which a group chooses its own
_PROFILE_POINTS, _RIDGE_POINTS = 10, 6  # on each side, for a table and for drawing
_TRIED = 24  # draws
_TIE, _NEARLY_AS_LIKELY = 0.1, 4.0  # in log-likelihood
_LOOSE = np.log(1.5)  # an interval that spans this factor may hide another optimum
_TIGHT = np.log(1.2)  # and along one that spans less than this, the ridge is straight
_EFFECTIVE_DRAWS = 60
_SAME_CHANGE = 2.0  # days
_ANY_DAY = 6.0  # in log-likelihood: what the best of all days gains by chance, once in about 100
_OWN_NOISE = 3.0  # in log-likelihood: what a group must gain by a noise of its own


class _Optimum(NamedTuple):
    """A local peak, and for each quantity the lower end, centre and upper end of its profile."""

    peak: Point
    ends: dict[str, NDArray]
    edges: list[NDArray]  # u at those ends


class LikelihoodFit:
    """The peak of the likelihood, and a 95% interval for each parameter and for R0.

    Each column's noise is fitted too. An interval holds the values at which the profile is within
    1.92 of the peak, or a little more where the noise was estimated from few reports. If another
    local optimum is nearly as likely, it spans that one's interval too.
    """

    def __init__(
        self, noise_model: Counts, parameters: Mapping[str, Parameter], seed: int | None
    ) -> None:
        self._network = network = noise_model.forward.model.network
        rates = {*network.parameters, *(network.pattern or network).parameters}
        self.noise_model, self.parameters = noise_model, parameters
        self.likelihood = _likelihood_of(noise_model, parameters)
        self._rates = [name for name in parameters if name in rates]
        self._quantities = [*parameters, R0] if network.susceptible else list(parameters)
        self._draws: dict[int, Values] = {}

        met = local_optima(self.likelihood, random_generator(seed))
        if len(set(noise_model.searched.values())) < len(noise_model.observed):
            met = self._with_own_noises(met)
        self._dated = search_dates(network, self.likelihood.parameters, self._maximise_within)
        self._met = [trial.optimum for trial in self._dated] + met
        self.peak = max(self._met, key=BY_LIKELIHOOD)

    def find_intervals(self) -> None:
        """Go on from the rough peak that was found first. This is most of the work."""
        self._settle(self._met)
        self._add_rivals(self._met)

    def _with_own_noises(self, met: list[Point]) -> list[Point]:
        """Let each group whose reports call for it be noisier, or less so, than its series."""
        best = max(met, key=BY_LIKELIHOOD)
        relative = _relative_noises(self.noise_model, self.likelihood, best)
        if set(relative.values()) == {1}:
            return met
        self.noise_model = replace(self.noise_model, relative_noise=relative)
        self.likelihood = replace(self.likelihood, predict=self.noise_model.predict)
        again = (self.likelihood.at(point.u) for point in met)
        return [fisher_scoring(self.likelihood, point, within=0.03)[0] for point in again]

    def _settle(self, met: list[Point]) -> None:
        """Find the peak and its profiles. If those come upon a likelier point, start from there."""
        best = met[0]  # a tie goes to the start that was asked for
        for attempt in range(4):
            likeliest = max(met, key=BY_LIKELIHOOD)
            if likeliest.log_likelihood > best.log_likelihood + _TIE:
                best = likeliest
            elif attempt:
                return
            best, self.converged = fisher_scoring(self.likelihood, best, within=1e-5)
            self.peak, self._quantile = best, self._t_quantile(best)
            self._optima = [self._profiled(best, met)]
            name = self._loosest()
            if not attempt and np.ptp(self._optima[0].ends[name]) > _LOOSE:
                met += self._profile(name, best).other_optima()
        self.converged = False

    def _add_rivals(self, met: list[Point]) -> None:
        """Profile each other optimum that is nearly as likely as the peak."""
        for point in sorted(met, key=BY_LIKELIHOOD, reverse=True):
            is_close = point.log_likelihood > self.peak.log_likelihood - _NEARLY_AS_LIKELY
            if is_close and self._is_new(point):
                peak, _ = fisher_scoring(self.likelihood, point, within=1e-3)
                if self._is_new(peak):  # the point may have lain on the side of a known one
                    self._optima.append(self._profiled(peak, []))

    @property
    def best(self) -> Values:
        """The estimates and the noises, as a batch of one run."""
        return self.likelihood.values(self.peak.u[:, None])

    @property
    def edges(self) -> Values:
        """The parameter sets at the ends of all intervals, each as a run."""
        edges = [u for optimum in self._optima for u in optimum.edges]
        return self.likelihood.values(np.column_stack(edges))

    @property
    def values(self) -> dict[str, float]:
        """The estimates, by name."""
        return {name: self.best[name].item() for name in self.parameters}

    @property
    def aic(self) -> float:
        """Akaike's criterion. Each column's noise counts as a parameter."""
        fitted = len(self.parameters) + len(self.noise_model.observed)
        return 2 * fitted - 2 * self.peak.log_likelihood

    @property
    def information(self) -> NDArray:
        """Fisher's information about the parameters, with the noises held."""
        size = len(self.parameters)
        by_value = np.exp(-self.peak.u[:size])  # du / d value
        return self.peak.information[:size, :size] * np.outer(by_value, by_value)

    @property
    def alternatives(self) -> list[dict[str, float]]:
        """The estimates at each other optimum that is nearly as likely."""
        others = [optimum for optimum in self._optima[1:] if not self._is_a_day_off(optimum.peak)]
        peaks = (self.likelihood.values(optimum.peak.u[:, None]) for optimum in others)
        return [{name: peak[name].item() for name in self.parameters} for peak in peaks]

    def estimates(self) -> dict[str, Estimate]:
        """Return each parameter, and R0, with its 95% interval. NaN stands for no limit."""
        rows = {}
        for name in self._quantities:
            ends = self._value(name, np.array([optimum.ends[name] for optimum in self._optima]))
            row = ends[0, 1], np.fmin.reduce(ends[:, 0]), ends[:, 2].max()
            rows[name] = Estimate(*(x if x < np.inf else np.nan for x in row))
        for name in self._network.dates & rows.keys():
            rows[name] = self._allowing_for_no_change(name, rows[name])
        return rows

    def _allowing_for_no_change(self, name: str, day: Estimate) -> Estimate:
        """Span all the days of a change that fits hardly worse over most of its range.

        Among many days one fits well by chance, so it has to gain more than a profile asks for.
        """
        worst = _ANY_DAY - self.peak.log_likelihood
        days = [*day, *(trial.values[name] for trial in self._dated if trial.cost < worst)]
        _, first, last = self.parameters[name]
        low, high = max(min(days), first), min(max(days), last)
        return Estimate(day.estimate, low, high) if high - low > (last - first) / 2 else day

    def profile(self, name: str) -> tuple[NDArray, NDArray, Values]:
        """Return values of a parameter or R0, the profile at each, and the best of the others."""
        points = self._ridge(name, _PROFILE_POINTS)
        u = np.column_stack([point.u for point in points])
        logs = np.array([point.log_likelihood for point in points])
        return self._value(name, self._measure(name)(u)), logs, self.likelihood.values(u)

    def draws(self, seed: int | None = 0) -> Values:
        """Return the estimates as run 0, then parameter sets in proportion to their likelihood.

        Where the data fix only a combination, the likelihood is a bent ridge that no Gaussian
        follows. So the loosest rate is drawn from its profile, and the others about their best
        values there.
        """
        if seed in self._draws:
            return self._draws[seed]
        rng, size = random_generator(seed), len(self.parameters)
        name = self._loosest()
        axis = list(self.parameters).index(name)
        inflation = self._quantile / special.ndtri((1 + LEVEL) / 2)
        is_straight = np.ptp(self._optima[0].ends[name]) < _TIGHT and len(self._optima) == 1
        ridge = self._ridge(name, 1 if is_straight else _RIDGE_POINTS)
        u, expected = draw_along(ridge, axis, size, inflation, rng)
        u = np.clip(u, *self.likelihood.start_and_bounds[1:, :, None])

        # If the likelihood of a few is not what was expected, draw again by how much it differs.
        def excess(runs: slice) -> NDArray:
            return self.likelihood.log(u[:, runs]) / inflation**2 - expected[runs]

        if not np.ptp(excess(slice(_TRIED)).clip(min=-1e9)) < 2:
            u = u[:, resample(excess(slice(None)), rng)]
        for noise in range(size, len(u)):
            u[noise] = draw_noise(self.likelihood, self.peak, noise, rng)
        draws = self.likelihood.values(np.column_stack([self.peak.u, u]))
        return draws if seed is None else self._draws.setdefault(seed, draws)

    def _maximise_within(self, parameters: Mapping[str, Parameter]) -> Trial:
        """Find the nearest peak, from other starts and within other bounds."""
        narrowed = replace(self.likelihood, parameters=parameters)
        peak = fisher_scoring(narrowed, narrowed.at(narrowed.start_and_bounds[0]), within=0.1)[0]
        values = {name: x.item() for name, x in narrowed.values(peak.u[:, None]).items()}
        return Trial(-peak.log_likelihood, values, peak)

    def _profiled(self, peak: Point, met: list[Point]) -> _Optimum:
        """Profile every quantity about a local peak, and add the best points found to `met`."""
        ends, edges, drop = {}, [peak.u], self._quantile**2 / 2
        for name in self._quantities:
            profile = self._profile(name, peak)
            ends[name] = np.array([profile.end(-1, drop), profile.centre, profile.end(1, drop)])
            met.append(profile.best)
            edges += profile.edges
        if R0 in ends and np.isnan(ends[R0][1]):  # if nobody recovers, R0 has only a lower limit
            ends[R0][0] = np.fmin.reduce(self._log_r0(np.column_stack(edges)))
        return _Optimum(peak, ends, edges)

    def _is_new(self, point: Point) -> bool:
        """Say if a point lies off every known optimum, and is no relabelling of the changes."""
        values = self.likelihood.values(point.u[:, None])
        is_known = any(self._is_on(optimum, point) for optimum in self._optima)
        return not is_known and is_in_order(self._network, self.parameters, values)

    def _is_on(self, optimum: _Optimum, point: Point) -> bool:
        low, _, high = np.array([optimum.ends[name] for name in self.parameters]).T
        u, margin = point.u[: len(low)], 0.1 * (high - low)
        return bool(np.all((low - margin <= u) & (u <= high + margin)))

    def _is_a_day_off(self, point: Point) -> bool:
        """Say if a point is the best fit but for a change that falls beside another report."""
        u, dates = point.u.copy(), self._network.dates
        for i, name in enumerate(self.parameters):
            if name in dates and abs(np.exp(u[i]) - np.exp(self.peak.u[i])) < _SAME_CHANGE:
                u[i] = self.peak.u[i]
        return bool(dates) and self._is_on(self._optima[0], point._replace(u=u))

    def _loosest(self) -> str:
        """Name the rate whose interval spans the largest factor."""
        ends = self._optima[0].ends
        return max(self._rates or self.parameters, key=lambda name: np.ptp(ends[name]))

    def _ridge(self, name: str, steps: int) -> list[Point]:
        """Return the profile over all optima, in order, to half as far again as its ends."""
        points = []
        for peak, ends, _ in self._optima:
            profile, (low, centre, high) = self._profile(name, peak), ends[name]
            if np.isfinite(centre):
                below, above = 1.5 * np.clip([low - centre, high - centre], -4, 4)
                points += [*profile.walk(below, steps), peak, *profile.walk(above, steps)]
        return sorted(points, key=lambda point: self._measure(name)(point.u[:, None]).item())

    def _t_quantile(self, peak: Point) -> float:
        """Allow for noise that is estimated, as far as it makes up the variance (Satterthwaite)."""
        mean, variance = (x[:, 0] for x in self.likelihood.moments(peak.u[:, None]))
        best = self.likelihood.values(peak.u[:, None])
        columns = [r.column for r in self.noise_model.observed for _ in r.rows]
        noises = {column: self.noise_model.noise(best, column).item() for column in set(columns)}
        share = np.mean(np.minimum([noises[c] for c in columns] * mean**2 / variance, 1))
        freedom = max(len(mean) - len(self.parameters), 1) / max(share**2, 1e-9)
        return float(special.stdtrit(freedom, (1 + LEVEL) / 2))

    def _profile(self, name: str, peak: Point) -> Profile:
        return Profile(self.likelihood, peak, self._measure(name))

    def _measure(self, name: str) -> Callable[[NDArray], NDArray]:
        if name == R0:
            return self._log_r0
        return partial(np.take, indices=list(self.parameters).index(name), axis=0)

    def _log_r0(self, u: NDArray) -> NDArray:
        r0 = self.noise_model.forward.r0(self.likelihood.values(u), 0)
        with np.errstate(divide="ignore"):
            return np.log(np.broadcast_to(r0, u.shape[1]))

    def _value(self, name: str, measured: NDArray) -> NDArray:
        """Undo `_measure`."""
        if name == R0:
            return np.exp(measured)
        _, low, high = self.parameters[name]
        offset = self.likelihood.offsets[list(self.parameters).index(name)]
        value = np.exp(measured) - offset
        return np.clip(np.where(np.abs(value) < 1e-9 * offset, 0, value), low, high)


def _likelihood_of(noise_model: Counts, parameters: Mapping[str, Parameter]) -> Likelihood:
    """Add each column's noise to the parameters. Below 1 / count, Poisson's own hides it."""
    every, offsets = {}, []
    for name, (start, low, high) in parameters.items():
        if low >= 0:
            start = start or min(high / 100, 1)  # a search by factors cannot start from nothing
        every[name] = Parameter(start, low, high)
        offsets.append(start / 100 if low >= 0 else abs(start) - 2 * low)
    largest: dict[str, float] = {}
    for reports in noise_model.observed:
        name = noise_model.searched[reports.column]
        every[name] = Parameter(_FIRST_NOISE, 0, _MOST_NOISE)
        largest[name] = max(largest.get(name, 10), reports.counts.max())
    offsets += [1 / count for count in largest.values()]
    counts = np.concatenate([reports.counts for reports in noise_model.observed])
    return Likelihood(counts, noise_model.predict, every, np.array(offsets))


def _relative_noises(noise_model: Counts, likelihood: Likelihood, best: Point) -> dict[str, float]:
    """Return each column's noise as a multiple of the mean of those that are searched with it.

    All noises are moved together through a grid, and each column takes what suits its own reports.
    Run 0 has them as they were found.
    """
    u = np.repeat(best.u[:, None], 1 + len(_NOISES), axis=1)
    is_noise = np.isin(list(likelihood.parameters), list(noise_model.searched.values()))
    u[is_noise, 1:] = np.log(_NOISES + likelihood.offsets[is_noise, None])
    values, logs = likelihood.values(u), likelihood.terms(u)
    own, first = {}, 0
    for reports in noise_model.observed:
        fits = logs[first : first + len(reports.rows)].sum(axis=0)
        chosen = np.argmax(fits) if fits.max() > fits[0] + _OWN_NOISE else 0
        own[reports.column] = noise_model.noise(values, reports.column)[chosen] + _NOISES[0]
        first += len(reports.rows)
    noises = pd.Series(own)
    return (noises / noises.groupby(noise_model.searched).transform("mean")).round(9).to_dict()


def draw_along(
    ridge: Sequence[Point], axis: int, size: int, inflation: float, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Draw u near the profile of the parameter `axis`, varying the first `size` parameters.

    Return u as (parameters, draws), and the log-likelihood that each draw should have, divided by
    the square of the `inflation` of all spreads.
    """
    nodes = np.array([point.u for point in ridge])
    logs = np.array([point.log_likelihood for point in ridge])

    # Choose places on the ridge, counted in nodes. Between two, the root of the fall is a line.
    fine = np.linspace(0, len(ridge) - 1, 20 * len(ridge))
    roots = np.interp(fine, range(len(ridge)), np.sqrt(np.minimum(logs.max() - logs, 1e9)))
    falls = (roots / inflation) ** 2
    # The rate's root is taken as uniform (Jeffreys). Its logarithm would pile the draws up near 0.
    root_of_rate = np.exp(np.interp(fine, range(len(ridge)), nodes[:, axis]) / 2)
    lengths = np.abs(np.gradient(root_of_rate)) + 1e-12
    chosen = rng.permutation(_evenly(special.softmax(np.log(lengths) - falls), rng))
    u = interpolate.pchip_interpolate(range(len(ridge)), nodes, fine[chosen]).T

    # Step off the ridge, by the Gaussian that fits the nearest node with that parameter held.
    others = np.delete(np.arange(size), axis)
    normal = rng.standard_normal((len(others), DRAWS))
    nearest = np.round(fine[chosen])
    for node, point in enumerate(ridge):
        across = covariance(point.information[np.ix_(others, others)])
        shifts = inflation * np.linalg.cholesky(across) @ normal[:, nearest == node]
        u[np.ix_(others, nearest == node)] += shifts
    return u, -falls[chosen] - (normal**2).sum(axis=0) / 2


def draw_noise(likelihood: Likelihood, peak: Point, axis: int, rng: np.random.Generator) -> NDArray:
    """Draw u of one noise from its likelihood: a few reports that show none do not rule it out."""
    _, low, high = likelihood.start_and_bounds[:, axis]
    reach = 5 * min(np.sqrt(covariance(peak.information)[axis, axis]), 1)
    grid = np.linspace(max(peak.u[axis] - reach, low), min(peak.u[axis] + reach, high), 17)
    u = np.repeat(peak.u[:, None], len(grid), axis=1)
    u[axis] = grid
    deviations = np.sqrt(list(likelihood.values(u).values())[axis])  # equally likely beforehand
    weights = special.softmax(likelihood.log(u) + np.log(np.gradient(deviations)))
    return rng.permutation(grid[_evenly(weights, rng)])


def resample(log_weights: NDArray, rng: np.random.Generator) -> NDArray:
    """Choose draws by their weights, which are flattened until enough of them count."""
    log_weights = log_weights.clip(min=-1e12)
    for power in 0.7 ** np.arange(100):
        weights = special.softmax(power * log_weights)
        if 1 / (weights @ weights) > _EFFECTIVE_DRAWS:
            break
    return _evenly(weights, rng)


def _evenly(weights: NDArray, rng: np.random.Generator) -> NDArray:
    """Return positions, each about as often as its weight says."""
    return np.searchsorted(np.cumsum(weights)[:-1], (rng.uniform() + np.arange(DRAWS)) / DRAWS)
