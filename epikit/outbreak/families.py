"""Three distributions of a waiting time, and their probabilities in whole days.

The integral of a distribution function F has a closed form,

    ∫ F(t) dt from 0 to x  =  x F(x) − mean × F*(x),

where F* is the distribution of the same delays when each is weighted by its length. They are
written on scipy.special, since a fit makes hundreds of them, and scipy.stats takes far longer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

# No formula gives a Weibull's shape from its spread, so a table does.
_SHAPES = np.geomspace(200, 0.2, 4000)
_SPREADS = np.sqrt(special.gamma(1 + 2 / _SHAPES) / special.gamma(1 + 1 / _SHAPES) ** 2 - 1)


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
    shape = np.interp(spread, _SPREADS, _SHAPES)
    scale = mean / special.gamma(1 + 1 / shape)

    def tail(x: NDArray, weighted: bool, upper: bool) -> NDArray:
        power = np.exp(np.minimum(shape * np.log(x / scale), 700))
        return _gamma_tail(1 + weighted / shape, power, upper)

    return Wait(mean, mean * spread, tail, lambda p: scale * (-np.log1p(-p)) ** (1 / shape))


FAMILIES = {"gamma": _gamma, "lognormal": _lognormal, "weibull": _weibull}
