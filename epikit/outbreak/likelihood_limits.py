"""The peak of a log-likelihood, and how far a parameter can move before it has dropped too far."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

DROP = 1.9207  # half the 95% point of χ² with one degree of freedom

Curve = Callable[[float], float]


def peak(curve: Curve, least: float, most: float) -> tuple[float, float]:
    """Return where a function of a positive number is highest, and how high it is there."""
    found = optimize.minimize_scalar(
        lambda log_x: -curve(np.exp(log_x)), bounds=np.log([least, most]), options={"xatol": 1e-4}
    )
    return float(np.exp(found.x)), float(-found.fun)


def interval(profile: Curve, estimate: float, height: float, least: float, most: float) -> tuple:
    """Return the estimate, and where the profile falls `DROP` below `height` on each side of it.

    If it never does within the range, the data set no limit there, and that is 0 or infinity.
    """

    def distance(log_x: float) -> float:
        """Take the root of the drop, which is nearly a straight line and so quickly solved."""
        return np.sqrt(max(height - profile(np.exp(log_x)), 0)) - np.sqrt(DROP)

    def limit(end: float, no_limit: float) -> float:
        if distance(np.log(end)) <= 0:
            return no_limit
        return np.exp(optimize.brentq(distance, np.log(estimate), np.log(end), xtol=1e-4))

    if distance(np.log(estimate)) >= 0:  # a few extreme records can give a profile several peaks
        return estimate, np.nan, np.nan
    return estimate, limit(min(least, estimate), 0), limit(max(most, estimate), np.inf)
