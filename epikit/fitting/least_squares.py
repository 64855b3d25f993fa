"""Bounded least squares with restarts, intervals and warnings."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from epikit.arguments import random_generator
from epikit.errors import DataError

LEVEL = 0.95
DRAWS = 400
FIT_INTERVALS = (
    "Approximate 95% intervals from least squares, widened for correlated residuals. "
    "They take the model's form as true, and leave out process noise in the outbreak."
)
OVERFLOWS = "The model overflows from every start. Give other starting values."

Values = Mapping[str, NDArray]  # each parameter's value in each of several runs
Residuals = Callable[[Values], NDArray]  # returns (residuals, runs)

_FAR = 1e30  # stands in for the residual of a run that overflowed
_CANDIDATES_PER_RESTART = 12


class Parameter(NamedTuple):
    """Where the search for one parameter starts, and its bounds."""

    start: float
    low: float = 0.0
    high: float = np.inf


class Estimate(NamedTuple):
    """A value and its interval; NaN where there is none."""

    estimate: float
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True)
class Fit:
    """The best point found, and what the Jacobian of the residuals there says about it."""

    parameters: Mapping[str, Parameter]
    x: NDArray
    residuals: NDArray
    jacobian: NDArray
    converged: bool
    known_variance: float | None = None
    other_optima: Sequence[tuple[float, NDArray]] = ()  # of the restarts: each one's SSE and point

    @property
    def values(self) -> dict[str, float]:
        """The estimates, by name."""
        return dict(zip(self.parameters, self.x.tolist(), strict=True))

    @property
    def best(self) -> Values:
        """The estimates as a batch of one run."""
        return dict(zip(self.parameters, self.x[:, None], strict=True))

    @property
    def sse(self) -> float:
        """The sum of squared residuals."""
        return float(self.residuals @ self.residuals)

    @cached_property
    def variance(self) -> float:
        """The variance of a residual, raised for the dependence between neighbours.

        n residuals with lag-one correlation ρ carry about as much as n (1 - ρ) / (1 + ρ)
        independent ones. Residuals of epidemic curves are nearly always so correlated.
        """
        if self.known_variance is not None:
            return self.known_variance
        r, n = self.residuals, len(self.residuals)
        rho = max(float(r[1:] @ r[:-1]) / self.sse, 0.0) if self.sse else 0.0
        return self.sse / max(n - len(self.x), 1) * min((1 + rho) / max(1 - rho, 1e-9), n)

    @property
    def information(self) -> NDArray:
        """JᵀJ / σ²: the inverse of the covariance, where that exists."""
        return self.jacobian.T @ self.jacobian / max(self.variance, 1e-100)

    @cached_property
    def spread(self) -> NDArray:
        """A matrix L with L Lᵀ the covariance, σ² (JᵀJ)⁻¹, of the estimates.

        A direction that the data do not constrain gets the width of the parameters' ranges.
        """
        scaled = self.jacobian * self._ranges
        _, strengths, directions = np.linalg.svd(scaled, full_matrices=len(scaled) < len(self.x))
        strengths = np.pad(strengths, (0, len(self.x) - len(strengths)))
        strengths[strengths < 1e-7 * strengths[0]] = 0  # no more than the differencing error
        widths = 1 / np.sqrt(strengths**2 / max(self.variance, 1e-150) + 1)
        return self._ranges[:, None] * directions.T * widths

    def estimates(self) -> dict[str, Estimate]:
        """Return each parameter with its 95% interval, cut at its bounds."""
        _, low, high = _columns(self.parameters)
        half = self._t_quantile * np.linalg.norm(self.spread, axis=1)
        ends = np.maximum(self.x - half, low), np.minimum(self.x + half, high)
        return {n: Estimate(*row) for n, *row in zip(self.parameters, self.x, *ends, strict=True)}

    @property
    def alternatives(self) -> list[dict[str, float]]:
        """The estimates at other optima: nearly as good a fit, yet outside the intervals."""
        _, low, high = np.array(list(self.estimates().values())).T
        margin = 0.01 * np.abs(self.x)  # searches of one optimum do not end on the very same point
        nearly_as_good = self.sse + self._t_quantile**2 * self.variance
        return [
            dict(zip(self.parameters, x.tolist(), strict=True))
            for sse, x in self.other_optima
            if sse < nearly_as_good and np.any((x < low - margin) | (x > high + margin))
        ]

    def draws(self, seed: int | None = 0) -> Values:
        """Return the estimates as run 0, then plausible parameter sets within the bounds."""
        _, low, high = _columns(self.parameters)
        normal = random_generator(seed).standard_normal((len(self.x), DRAWS // 2))
        normal *= self._t_quantile / special.ndtri((1 + LEVEL) / 2)
        shifts = self.spread @ np.column_stack([np.zeros(len(self.x)), normal, -normal])
        points = np.clip(self.x[:, None] + shifts, low[:, None], high[:, None])
        return dict(zip(self.parameters, points, strict=True))

    def warnings(self, names: Collection[str] | None = None) -> list[str]:
        """Warn of loose parameters among `names` (or all), and of a search that was stopped."""
        chosen = {n: p for n, p in self.parameters.items() if names is None or n in names}
        # A paper's rate may well be near zero, so only an error beyond its whole scale counts.
        tolerated = 1.5 * scales(self.parameters, self.x)
        is_loose = are_loose(self.parameters, self.estimates(), tolerated)
        loose = [name for name in compress(self.parameters, is_loose) if name in chosen]
        return not_identified(loose) + stops(chosen, self.values, self.converged)

    @property
    def _t_quantile(self) -> float:
        freedom = max(len(self.residuals) - len(self.x), 1)
        return float(special.stdtrit(freedom, (1 + LEVEL) / 2))

    @property
    def _ranges(self) -> NDArray:
        _, low, high = _columns(self.parameters)
        return np.minimum(high - low, 10 * scales(self.parameters, self.x))


def are_loose(
    parameters: Mapping[str, Parameter], estimates: Mapping[str, Estimate], tolerated: NDArray
) -> NDArray:
    """Flag each parameter whose interval implies an error above `tolerated`, or fills its range."""
    x, lows, highs = np.array([estimates[name] for name in parameters]).T
    _, low, high = _columns(parameters)
    widths = np.nan_to_num(highs, nan=np.inf) - lows
    errors = np.maximum(widths / 4, (x - lows) / 1.8)  # the second, where it nearly reaches zero
    return (errors > tolerated) | (widths > 0.58 * (high - low))


def not_identified(names: Sequence[str], detail: str = ".") -> list[str]:
    """Warn that the data leave some parameters open. `detail` ends the second sentence."""
    sentence = (
        f"Not identified by these data: {', '.join(names)}. Very different values fit about as "
        f"well{detail} Fix what is known from elsewhere, or fit more data."
    )
    return [sentence] if len(names) else []


def stops(
    parameters: Mapping[str, Parameter], values: Mapping[str, float], converged: bool
) -> list[str]:
    """Warn of a search that ended early, or on a bound."""
    sentences = [] if converged else ["The search stopped before it converged."]
    bound = ", ".join(
        name
        for name, (start, low, high) in parameters.items()
        if min(values[name] - low, high - values[name])
        < 1e-5 * (max(abs(start), abs(values[name])) or 1)
    )
    if bound:
        sentences.append(f"Stopped on a bound: {bound}. The data pull beyond the allowed range.")
    return sentences


def least_squares(
    residuals: Residuals,
    unknowns: Mapping[str, tuple[float, float, float]],
    *,
    near: Mapping[str, float] | None = None,
    restarts: int = 0,
    starts: Sequence[Mapping[str, float]] = (),
    seed: int | None = 0,
    tolerance: float = 1e-8,
    known_variance: float | None = None,
) -> Fit:
    """Minimise the sum of squared residuals, from the start and from `restarts` other points.

    The other points are the most promising of many random ones around the start. `near` moves
    the start, for instance to an earlier solution, and `starts` adds further ones.
    """
    parameters = {name: Parameter(*unknown) for name, unknown in unknowns.items()}
    start, low, high = _columns(parameters)
    start = np.array([(near or {}).get(n, x) for n, x in zip(parameters, start, strict=True)])
    start = np.clip(start, low, high)

    def evaluate(points: NDArray) -> NDArray:
        with np.errstate(all="ignore"):
            found = residuals(dict(zip(parameters, points, strict=True)))
        return np.fmax(np.fmin(found, _FAR), -_FAR)

    shape = len(start), restarts * _CANDIDATES_PER_RESTART
    around = start[:, None] * random_generator(seed).lognormal(0, 1, shape)
    around = np.clip(around, low[:, None], high[:, None])
    points = [start]
    if restarts:
        points += list(around.T[np.argsort((evaluate(around) ** 2).sum(axis=0))[:restarts]])
    points += [np.array([values[name] for name in parameters]) for values in starts]
    ends = [_descend(evaluate, x, parameters, tolerance) for x in points]
    best = ends[0]
    for end in ends[1:]:
        if end.cost < best.cost * (1 - 1e-6):  # a tie goes to the start that was asked for
            best = end
    if np.abs(best.fun).max() >= _FAR:
        raise DataError(OVERFLOWS)
    # The search drifts along a parameter that changes nothing; put such a one back at its start.
    effect = np.linalg.norm(best.jac, axis=0) * scales(parameters, best.x)
    x = np.where(effect < 1e-7 * effect.max(), start, best.x)
    if np.any(x != best.x) and not np.allclose(evaluate(x[:, None])[:, 0], best.fun, atol=1e-9):
        x = best.x
    x = np.where(x - low < 1e-12 * scales(parameters, x), low, x)  # the search stays just inside
    others = [(2 * end.cost, end.x) for end in ends if end is not best]
    return Fit(parameters, x, best.fun, best.jac, best.status > 0, known_variance, others)


def _descend(
    evaluate: Callable[[NDArray], NDArray],
    start: NDArray,
    parameters: Mapping[str, Parameter],
    tolerance: float,
) -> optimize.OptimizeResult:
    """Find the nearest minimum. One batched call gives the residuals and their Jacobian."""
    _, low, high = _columns(parameters)
    floor = 0.01 * scales(parameters, start)
    nudge = np.eye(len(start), len(start) + 1, 1)
    latest: dict[bytes, NDArray] = {}

    def residuals(x: NDArray) -> NDArray:
        h = 1e-6 * np.maximum(np.abs(x), floor)
        h = np.where(x + h > high, -h, h)
        found = evaluate(x[:, None] + h[:, None] * nudge)
        latest.clear()
        latest[x.tobytes()] = (found[:, 1:] - found[:, :1]) / h
        return found[:, 0]

    def jacobian(x: NDArray) -> NDArray:
        if x.tobytes() not in latest:
            residuals(x)
        return latest[x.tobytes()]

    with np.errstate(all="ignore"):
        return optimize.least_squares(
            residuals, start, jacobian, (low, high), x_scale=floor * 100,
            ftol=tolerance, xtol=1e-10, gtol=1e-12, max_nfev=400,
        )  # fmt: skip


def _columns(parameters: Mapping[str, Parameter]) -> NDArray:
    return np.array(list(parameters.values()), dtype=float).T


def scales(parameters: Mapping[str, Parameter], x: NDArray) -> NDArray:
    """Return the scale of each parameter: its value or its start, whichever is larger."""
    size = np.maximum(np.abs(_columns(parameters)[0]), np.abs(x))
    return np.where(size > 0, size, 1.0)


def moved(parameters: Mapping[str, Parameter], best: Values, moves: NDArray) -> Values:
    """Return the `best` values, each moved within its bounds by shares (parameters, runs)."""
    start, low, high = _columns(parameters)[..., None]
    x = np.array([best[name] for name in parameters])
    points = np.clip(x + moves * (np.abs(x) + np.abs(start) / 5), low, high)
    return dict(zip(parameters, points, strict=True))


def interval(runs: NDArray) -> NDArray:
    """Turn (..., estimate then draws) into (..., estimate, low, high). NaN counts as unbounded."""
    runs = np.asarray(runs, dtype=float)
    if runs.shape[-1] == 1:
        return np.concatenate([runs, np.full((*runs.shape[:-1], 2), np.nan)], axis=-1)
    ordered = np.sort(runs[..., 1:], axis=-1)
    tail = int((1 - LEVEL) / 2 * ordered.shape[-1])
    best = runs[..., 0]
    ends = np.minimum(ordered[..., tail], best), np.maximum(ordered[..., -1 - tail], best)
    table = np.stack([best, *ends], axis=-1)
    return np.where(np.isfinite(table), table, np.nan)
