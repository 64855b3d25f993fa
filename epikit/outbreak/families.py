"""Three distributions of a waiting time, and their probabilities in whole days.

The integral of a distribution function F has a closed form,

    ∫ F(t) dt from 0 to x  =  x F(x) − mean × F*(x),

where F* is the distribution of the same delays when each is weighted by its length. They are
written on scipy.special, since a fit makes hundreds of them, and scipy.stats takes far longer.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy import special


class Family(ABC):
    """A waiting time in days, given by its mean and its `spread`: the sd over the mean."""

    def __init__(self, mean: float, spread: float) -> None:
        self.mean, self.sd = mean, mean * spread

    @abstractmethod
    def tail(self, x: NDArray, *, upper: bool, weighted: bool) -> NDArray:
        """Return F(x) or, if `weighted`, F*(x). The `upper` tail is 1 less that."""

    @abstractmethod
    def quantile(self, share: float) -> float:
        """Return the time by which this share of delays has ended."""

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
        plain, weighted = (self.tail(x, upper=upper, weighted=w) for w in (False, True))
        return x * plain - self.mean * weighted


class Gamma(Family):
    """The sum of `shape` exponential stages."""

    def __init__(self, mean: float, spread: float) -> None:
        super().__init__(mean, spread)
        self.shape, self.scale = spread**-2, mean * spread**2

    def tail(self, x: NDArray, *, upper: bool, weighted: bool) -> NDArray:  # noqa: D102
        incomplete = special.gammaincc if upper else special.gammainc
        return incomplete(self.shape + weighted, x / self.scale)

    def quantile(self, share: float) -> float:  # noqa: D102
        return self.scale * special.gammaincinv(self.shape, share)


class Lognormal(Family):
    """A time whose logarithm is normal, with the mean `mu` and the standard deviation `sigma`."""

    def __init__(self, mean: float, spread: float) -> None:
        super().__init__(mean, spread)
        self.sigma = np.sqrt(np.log1p(spread**2))
        self.mu = np.log(mean) - self.sigma**2 / 2

    def tail(self, x: NDArray, *, upper: bool, weighted: bool) -> NDArray:  # noqa: D102
        z = (np.log(x) - self.mu) / self.sigma - weighted * self.sigma
        return special.ndtr(-z if upper else z)

    def quantile(self, share: float) -> float:  # noqa: D102
        return np.exp(self.mu + self.sigma * special.ndtri(share))


class Weibull(Family):
    """A time whose power `shape` is exponential. No formula gives that shape, so a table does."""

    _SHAPES = np.geomspace(200, 0.2, 4000)
    _SPREADS = np.sqrt(special.gamma(1 + 2 / _SHAPES) / special.gamma(1 + 1 / _SHAPES) ** 2 - 1)

    def __init__(self, mean: float, spread: float) -> None:
        super().__init__(mean, spread)
        self.shape = np.interp(spread, self._SPREADS, self._SHAPES)
        self.scale = mean / special.gamma(1 + 1 / self.shape)

    def tail(self, x: NDArray, *, upper: bool, weighted: bool) -> NDArray:  # noqa: D102
        incomplete = special.gammaincc if upper else special.gammainc
        power = np.exp(np.minimum(self.shape * np.log(x / self.scale), 700))
        return incomplete(1 + weighted / self.shape, power)

    def quantile(self, share: float) -> float:  # noqa: D102
        return self.scale * (-np.log1p(-share)) ** (1 / self.shape)


FAMILIES: dict[str, type[Family]] = {"gamma": Gamma, "lognormal": Lognormal, "weibull": Weibull}
