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


def limit(profile: Curve, estimate: float, end: float, cutoff: float) -> float:
    """Return where a profile falls to `cutoff`, between the estimate and one end of its range.

    If it never does, the data set no limit on that side, and the answer is 0 or infinity.
    """
    if profile(end) >= cutoff:
        return np.inf if end > 1 else 0.0
    if profile(estimate) <= cutoff:  # the peak is too sharp for the search to find again
        return estimate

    def distance(log_x: float) -> float:
        """Take the root of the drop, which is nearly a straight line and so quickly solved."""
        drop = cutoff + DROP - profile(np.exp(log_x))
        return np.sqrt(max(drop, 0)) - np.sqrt(DROP)

    return float(np.exp(optimize.brentq(distance, np.log(estimate), np.log(end), xtol=1e-4)))
