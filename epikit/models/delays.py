"""The days from one event to another, such as from an infection to its report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import special

from epikit.arguments import number
from epikit.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAIL = 0.001  # the share of a gamma distribution that is cut off
_LONGEST = 365  # days, for a mean or a standard deviation


class Delay:
    """A waiting time in whole days. Two delays in a row are added with ``+``.

    Parameters
    ----------
    mean, sd : float
        Days. The shape is that of a gamma distribution, adjusted so that the whole days have
        this mean and standard deviation. With ``sd=0`` the delay is as fixed as whole days allow.
    probabilities : sequence of float
        In their place: the probability of 0 days, 1 day, 2 days and so on. They add up to 1.

    Attributes
    ----------
    probabilities : ndarray
        The probability of each number of days, from 0.
    mean, sd : float
        Those of `probabilities`, in days.
    plausible : sequence of Delay
        For a delay from `fit_delay`, the fits at the ends of its mean's interval. Otherwise empty.

    Examples
    --------
    >>> import epikit as ek
    >>> incubation, reporting = ek.Delay(mean=5, sd=2), ek.Delay(probabilities=[0, 0.5, 0.5])
    >>> incubation + reporting
    Delay(mean=6.5, sd=2.06)
    """

    plausible: Sequence[Delay] = ()

    def __init__(
        self,
        *,
        mean: float | None = None,
        sd: float | None = None,
        probabilities: Sequence[float] | NDArray | None = None,
    ) -> None:
        self._is_gamma = probabilities is None
        if probabilities is None and mean is not None and sd is not None:
            mean = number("mean", mean, at_least=0, at_most=_LONGEST)
            sd = number("sd", sd, at_least=0, at_most=_LONGEST)
            self.probabilities = _with_moments(mean, sd, first=0)
        elif probabilities is not None and mean is None and sd is None:
            self.probabilities = _checked(probabilities)
        else:
            raise DataError(
                "A Delay takes mean and sd, as in ek.Delay(mean=5, sd=2.5), or else "
                "probabilities, as in ek.Delay(probabilities=[0, 0.2, 0.5, 0.3])."
            )
        self.probabilities.flags.writeable = False
        self.mean, self.sd = _moments(self.probabilities)

    def __add__(self, other: Delay) -> Delay:
        if not isinstance(other, Delay):
            raise DataError("Only a Delay adds to a Delay. Two days are ek.Delay(mean=2, sd=0).")
        return Delay(probabilities=np.convolve(self.probabilities, other.probabilities))

    def __repr__(self) -> str:
        return f"Delay(mean={self.mean:.3g}, sd={self.sd:.3g})"

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the probability of each number of days.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure. Several delays can share one.
        label : str, optional
            Its name in the legend, before its mean and standard deviation.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import epikit as ek
        >>> ax = ek.Delay(mean=5, sd=2).plot(label="incubation")
        """
        from epikit.plotting.plots import finish, panels
        from epikit.plotting.style import plain

        ax = panels() if ax is None else ax
        shown = self.probabilities[: np.searchsorted(self.probabilities.cumsum(), 1 - _TAIL) + 1]
        size = f"{self.mean:.3g} ± {self.sd:.3g} days"
        name = size if label is None else plain(f"{label}: {size}")
        ax.bar(np.arange(len(shown)), shown, alpha=0.7, label=name)
        ax.set_xlabel("Delay (days)")
        ax.locator_params(axis="x", integer=True)
        return finish(ax, None, "Probability")

    def _from_day_one(self) -> NDArray:
        """Return the probabilities with none on day 0; a gamma keeps its mean and sd."""
        if self._is_gamma:
            return _with_moments(self.mean, self.sd, first=1)
        return _not_before(1, self.probabilities)


def check_delay(name: str, value: object) -> Delay:
    """Return `value` if it is a Delay, or raise DataError."""
    if not isinstance(value, Delay):
        raise DataError(
            f"{name} must be a Delay, such as ek.Delay(mean=5, sd=2.5) or "
            f"ek.Delay(probabilities=[0, 0.2, 0.5, 0.3]); got {type(value).__name__}."
        )
    return value


def generation_weights(name: str, value: object) -> tuple[NDArray, list[str]]:
    """Return a Delay as the weights of a renewal equation, and any warning about them.

    The equation moves a day at a time, so nobody can infect on the day of their own infection.
    """
    delay = check_delay(name, value)
    if delay.mean < 1 - 1e-9:
        raise DataError(
            f"{name} must average a day or more; got {delay.mean:.3g}. Its probabilities start "
            "at day 0, so put a 0 in front if yours start at day 1."
        )
    weights = delay._from_day_one()  # noqa: SLF001 (of this module, and no public name)
    mean, _ = _moments(weights)
    warning = (
        f"{name} puts {delay.probabilities[0]:.0%} on day 0. That was moved to day 1, which "
        f"takes the mean from {delay.mean:.3g} to {mean:.3g} days. If your probabilities start at "
        "day 1, put a 0 in front."
    )
    return weights, [warning] if mean > delay.mean + 0.01 else []


def gamma_days(mean: float, sd: float, last: int) -> NDArray:
    """Return a gamma density as days 0 to `last`, each time shared between its two nearest days.

    That share is the second difference of the integral of the distribution function.
    """
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    x = np.maximum(np.arange(-1, last + 2), 0) / scale
    integral = scale * (x * special.gammainc(shape, x) - shape * special.gammainc(shape + 1, x))
    return np.maximum(np.diff(integral, 2), 0)


def _with_moments(mean: float, sd: float, first: int) -> NDArray:
    """Return a gamma shape on the days from `first`, with this mean and standard deviation."""
    whole, part = divmod(round(mean, 9), 1)
    if sd**2 <= part * (1 - part) + 1e-9 or mean <= first + 1e-9:  # as narrow as days can be
        if sd > 0.5:
            raise DataError(f"A delay with a mean of {mean:g} cannot have an sd of {sd:g} days.")
        return np.trim_zeros(np.append(np.zeros(int(whole)), [1 - part, part]), "b")
    longest = special.gammainccinv((mean / sd) ** 2, _TAIL) * sd**2 / mean
    last = int(min(longest, 10 * _LONGEST)) + 2

    # Whole days and the cut tail shift both moments, so aim off until they come out right.
    aim = wanted = np.array([mean, sd])
    for _ in range(500):
        days = _not_before(first, gamma_days(aim[0], aim[1], last))
        days /= days.sum()
        ratio = wanted / _moments(days)
        if np.abs(ratio - 1).max() < 1e-9:
            break
        aim = np.clip(aim * ratio, wanted / 100, wanted * 100)
    if not np.abs(ratio - 1).max() < 0.02:
        raise DataError(
            f"No gamma shape on the days from {first} has a mean of {mean:g} and an sd of {sd:g}. "
            "Check both, or give the probabilities."
        )
    return days


def _not_before(first: int, probabilities: NDArray) -> NDArray:
    """Move what lies before day `first` to that day."""
    days = np.maximum(np.arange(len(probabilities)), first)
    return np.bincount(days, probabilities)


def _moments(probabilities: NDArray) -> tuple[float, float]:
    days = np.arange(len(probabilities))
    mean = probabilities @ days
    return float(mean), float(np.sqrt(probabilities @ (days - mean) ** 2))


def _checked(probabilities: Sequence[float] | NDArray) -> NDArray:
    try:
        values = np.array(probabilities, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or not (values >= 0).all():
        raise DataError(
            "probabilities must be a list of numbers, none below 0, for day 0, day 1 and so on."
        )
    if not abs(values.sum() - 1) <= 0.02:  # a printed table is rounded
        raise DataError(
            f"probabilities must add up to 1; these add up to {values.sum():.4g}. If they are "
            "counts or percentages, divide them by their sum."
        )
    return np.trim_zeros(values / values.sum(), "b")
