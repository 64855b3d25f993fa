"""The log-likelihood of counts, its maximum by Fisher scoring, and its profiles.

The search works on u = log(value + offset), where rates and counts change by factors, and where
a value of zero is still within reach.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from epikit.errors import DataError
from epikit.fitting.least_squares import OVERFLOWS, Parameter, Values

BY_LIKELIHOOD = attrgetter("log_likelihood")  # the key by which points are ranked

_NUDGE = 1e-5
_VAGUE = 3.0  # the standard error of u along a direction that the data say nothing about
_CANDIDATES, _RESTARTS = 32, 2
_LEAST_MEAN = 1e-6  # so that a report which the model rules out costs much, and not everything
_FAR = np.log(1000)  # a profile that stays high over this range has no limit
_MOST_TRIALS = 25  # in the search for one end of a profile
_STRIDE, _STRIDES, _RULED_OUT = 0.6, 7, 15.0  # in the search for other optima; the last is a fall


def log_probability(count: NDArray, mean: NDArray, variance: NDArray) -> NDArray:
    """Return the log of the probability of a count, given its mean and its variance.

    If the variance is above the mean, that is the negative binomial. If it is below, as for
    today's patients given yesterday's, it is a Poisson distribution of count / s, where s is the
    ratio of the two. Both are Gaussian for large counts, and they meet at s = 1.
    """
    excess = np.maximum(variance / mean - 1, 1e-12)
    k = mean / excess  # the variance is mean + mean² / k
    # log Γ(count + k) − log Γ(k) − count log k; for a large k by Stirling, to keep its digits
    rising = np.where(
        k < 1000,
        special.gammaln(count + k) - special.gammaln(k) - count * np.log(k),
        (k + count - 0.5) * np.log1p(count / k) - count - count / (12 * k * (k + count)),
    )
    wide = rising + count * np.log(mean) - (k + count) * np.log1p(excess)
    wide -= special.gammaln(count + 1)
    s = _ratio(mean, variance)
    narrow = (count * np.log(mean / s) - mean) / s - special.gammaln(count / s + 1)
    narrow -= np.minimum(count, 1) * np.log(s)  # from a density to a probability, except at zero
    return np.where(variance >= mean, wide, narrow)


def _ratio(mean: NDArray, variance: NDArray) -> NDArray:
    """Return variance / mean. A quarter stands for rounding, where a report is all but certain."""
    return np.where(variance >= mean, variance / mean, (variance + 0.25) / (mean + 0.25))


class Point(NamedTuple):
    """The log-likelihood at u, with its gradient and Fisher's information."""

    u: NDArray
    log_likelihood: float
    gradient: NDArray
    information: NDArray


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood of some counts, as a function of the parameters.

    `predict` returns the mean and the variance of each count, as (counts, runs). `offsets` is what
    each parameter has added before its logarithm is taken.
    """

    counts: NDArray
    predict: Callable[[Values], tuple[NDArray, NDArray]]
    parameters: Mapping[str, Parameter]
    offsets: NDArray

    @cached_property
    def start_and_bounds(self) -> NDArray:
        """Three rows of u: the start, the lower bounds and the upper ones."""
        return np.log(np.array(list(self.parameters.values())).T + self.offsets)

    def values(self, u: NDArray) -> Values:
        """Turn (parameters, runs) of u into values by name."""
        values = np.exp(u) - self.offsets[:, None]
        values[np.abs(values) < 1e-9 * self.offsets[:, None]] = 0.0
        return dict(zip(self.parameters, values, strict=True))

    def moments(self, u: NDArray) -> tuple[NDArray, NDArray]:
        """Return the mean and the variance of each count, both above zero."""
        mean, variance = self.predict(self.values(u))
        return np.maximum(mean, 0) + _LEAST_MEAN, np.maximum(variance, 0) + _LEAST_MEAN

    def terms(self, u: NDArray) -> NDArray:
        """Return each count's log-probability in each run; minus infinity where that overflows."""
        with np.errstate(all="ignore"):
            logs = log_probability(self.counts[:, None], *self.moments(u))
        return np.where(np.isfinite(logs), logs, -np.inf)

    def log(self, u: NDArray) -> NDArray:
        """Return the log-likelihood of each run."""
        return self.terms(u).sum(axis=0)

    def nudged(self, u: NDArray) -> tuple[NDArray, NDArray]:
        """Return u and a neighbour along each axis, as runs; and the size of each nudge."""
        h = np.where(u + _NUDGE > self.start_and_bounds[2], -_NUDGE, _NUDGE)
        return u[:, None] + h[:, None] * np.eye(len(u), len(u) + 1, 1), h

    def at(self, u: NDArray) -> Point:
        """Evaluate u. One batched call gives the log_likelihood and its derivatives."""
        runs, h = self.nudged(u)
        with np.errstate(all="ignore"):
            mean, variance = self.moments(runs)
            logs = log_probability(self.counts[:, None], mean, variance).sum(axis=0)
            # A count informs through its mean and, unless it is nearly always 0, its spread.
            s, m = _ratio(mean, variance), mean[:, :1]
            by_mean = (mean[:, 1:] - m) / h / np.sqrt(s[:, :1] * m)
            by_spread = np.log(s[:, 1:] / s[:, :1]) / h * np.sqrt(m / (m + s[:, :1]) / 2)
            information = by_mean.T @ by_mean + by_spread.T @ by_spread
            slope = (logs[1:] - logs[0]) / h
        if not (np.isfinite(logs).all() and np.isfinite(information).all()):
            return Point(u, -np.inf, np.zeros(len(u)), np.eye(len(u)))
        return Point(u, float(logs[0]), slope, information)


def local_optima(likelihood: Likelihood, rng: np.random.Generator) -> list[Point]:
    """Maximise from the start, and from the best of many points around it."""
    start, low, high = likelihood.start_and_bounds
    around = np.clip(start + 1.5 * rng.standard_normal((_CANDIDATES, len(start))), low, high)
    promising = around[np.argsort(-likelihood.log(around.T))[:_RESTARTS]]
    points = (likelihood.at(u) for u in (start, *promising))
    optima = [fisher_scoring(likelihood, point, within=0.03)[0] for point in points]
    if all(optimum.log_likelihood == -np.inf for optimum in optima):
        raise DataError(OVERFLOWS)
    return optima


def fisher_scoring(
    likelihood: Likelihood,
    point: Point,
    *,
    within: float,
    penalise: Callable[[Point], Point] = lambda point: point,
) -> tuple[Point, bool]:
    """Maximise until less than `within` is left to gain, and say whether that was reached.

    Each step goes to the peak of a parabola, within a trust region of half-width `reach` that
    follows how well the last steps kept their promise. `penalise` may add a penalty.
    """
    _, low, high = likelihood.start_and_bounds
    here, reach = penalise(point), 1.0
    for _ in range(100):
        lowest, furthest = np.maximum(low - here.u, -reach), np.minimum(high - here.u, reach)
        step = _step(here, lowest, furthest)
        promised = step @ here.gradient - step @ here.information @ step / 2
        if promised < within:
            return point, True
        trial = likelihood.at(here.u + step)
        there = penalise(trial)
        kept = (there.log_likelihood - here.log_likelihood) / promised
        if kept > 0:
            point, here = trial, there
        if not kept > 0.25:
            reach = np.abs(step).max() / 3
        elif kept > 0.6:
            reach = min(2 * reach, 2.0)
    return point, bool(promised < 0.01)


def _step(here: Point, lowest: NDArray, furthest: NDArray) -> NDArray:
    """Return the step s within limits that maximises gradient · s − s · information · s / 2."""
    is_held = np.where(here.gradient < 0, lowest, -furthest) > -1e-10  # pushing against a bound
    free, step = np.flatnonzero(~is_held), np.zeros(len(here.u))
    if len(free):
        curvature = here.information[np.ix_(free, free)]
        curvature = curvature + np.diag(1e-3 + 1e-12 * np.diag(curvature))
        step[free] = np.linalg.solve(curvature, here.gradient[free])
        if np.any(step < lowest) or np.any(step > furthest):
            root = np.linalg.cholesky(curvature).T
            limits = lowest[free], furthest[free] + 1e-14
            step[free] = optimize.lsq_linear(root, root @ step[free], limits, "bvls").x
    return step


def covariance(information: NDArray) -> NDArray:
    """Return the covariance of u that Fisher's information implies."""
    vague = np.diag(1 / _VAGUE**2 + 1e-12 * np.diag(information))
    return np.linalg.inv(information + vague)


class Profile:
    """The highest log-likelihood that is possible at each value of one quantity.

    `measure` gives the quantity, on a log scale, for (parameters, runs) of u. A quadratic penalty
    holds it near a chosen value while the rest is maximised, so it need not be a parameter itself.
    """

    def __init__(
        self, likelihood: Likelihood, peak: Point, measure: Callable[[NDArray], NDArray]
    ) -> None:
        self._likelihood, self._peak, self._measure = likelihood, peak, measure
        self.best = peak  # the likeliest point met, which may lie near another optimum
        self.edges: list[NDArray] = []  # u where `end` stopped
        self._known: dict[bytes, tuple[float, NDArray]] = {}
        self.centre, gradient = self._measured(peak.u)
        with np.errstate(invalid="ignore"):
            self._error = float(np.sqrt(gradient @ covariance(peak.information) @ gradient))

    def end(self, side: int, drop: float) -> float:
        """Return where the profile has fallen by `drop`, on the side -1 or 1 of the peak.

        That is a bound if the profile gets there first, and infinite if it never falls so far.
        The square root of the fall is nearly a straight line, so that is what is interpolated.

        A long step can land on a worse local optimum, and make the fall seem too large. So the
        search goes on from the last point inside, and tries a point outside again from close by.
        """
        if not self._error > 0:  # no parameter moves the quantity, or it has no value
            return self.centre
        wanted, start = np.sqrt(drop), self._peak
        peak = inside = (0.0, 0.0)  # a distance from the peak, and the root of the fall there
        outside, in_a_row = None, 0  # the second counts points inside
        distance = target = min(np.sqrt(2 * drop) * self._error, 1.0)
        for _ in range(_MOST_TRIALS):
            point, reached = self._hold(self.centre + side * target, start)
            gone, root = abs(reached - self.centre), np.sqrt(max(self._fall(point), 0))
            lag = target - gone  # the penalty gives way a little, and at a bound altogether
            is_stuck = lag > max(0.2 * min(self._error, 1), 0.1 * target)
            if root > wanted:
                outside, in_a_row = (gone, root), 0
            elif gone > _FAR:
                return side * np.inf
            elif is_stuck and gone < inside[0] + 1e-3 * target:
                self.edges.append(point.u)
                return reached
            else:
                inside, in_a_row = (gone, root), in_a_row + 1
            if root < 1.25 * wanted:
                start = point
            (near, low), (far, high) = (inside, outside) if outside else (peak, inside)
            crossing = near + (far - near) * (wanted - low) / max(high - low, 1e-9)
            distance = min(crossing, 2.5 * distance)
            if abs(root - wanted) < 0.05:
                self.edges.append(point.u)
                break
            if outside and in_a_row >= 2:
                distance, outside = outside[0], None
            target = distance + (lag if start is point and not is_stuck else 0)
        return self.centre + side * distance

    def walk(self, distance: float, steps: int) -> Iterator[Point]:
        """Yield the profile at even steps from the peak."""
        point = self._peak
        for value in self.centre + np.linspace(0, distance, steps + 1)[1:]:
            point = self._hold(value, point)[0] if distance else point
            yield point

    def other_optima(self) -> Iterator[Point]:
        """Follow the profile far out to both sides, and yield any peak beyond a dip."""
        for side in (-1, 1):
            lowest, beyond = self._peak, []
            for point in self.walk(side * _STRIDE * _STRIDES, _STRIDES):
                if self._fall(point) > _RULED_OUT:
                    break
                if point.log_likelihood > lowest.log_likelihood + 0.05:
                    beyond.append(point)
                elif not beyond:
                    lowest = point
            if beyond:
                highest = max(beyond, key=BY_LIKELIHOOD)
                yield fisher_scoring(self._likelihood, highest, within=0.03)[0]

    def _hold(self, value: float, start: Point) -> tuple[Point, float]:
        """Return the best point with the quantity near `value`, and the quantity there."""
        stiffness = 1 / (0.05 * min(self._error, 1.0)) ** 2

        def penalise(point: Point) -> Point:
            now, gradient = self._measured(point.u)
            if not np.isfinite([now, *gradient]).all():
                return point._replace(log_likelihood=-np.inf)
            return Point(
                point.u,
                point.log_likelihood - stiffness * (now - value) ** 2 / 2,
                point.gradient - stiffness * (now - value) * gradient,
                point.information + stiffness * np.outer(gradient, gradient),
            )

        point = fisher_scoring(self._likelihood, start, within=0.01, penalise=penalise)[0]
        self.best = max(self.best, point, key=BY_LIKELIHOOD)
        return point, self._measured(point.u)[0]

    def _fall(self, point: Point) -> float:
        return self._peak.log_likelihood - point.log_likelihood

    def _measured(self, u: NDArray) -> tuple[float, NDArray]:
        """Return the quantity and its gradient."""
        key = u.tobytes()
        if key not in self._known:
            runs, h = self._likelihood.nudged(u)
            with np.errstate(all="ignore"):
                found = self._measure(runs)
                self._known[key] = float(found[0]), (found[1:] - found[0]) / h
        return self._known[key]
