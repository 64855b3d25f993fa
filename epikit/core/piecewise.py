"""Kiravittaya (2020): an SIR model whose two rates are each constant, linear or a step.

At first the confirmed cases grow exponentially, which suggests where to start the search:

    N_C(t) ≈ N_C,0 exp(α t)                                                                    (1)

S, I and R are fractions of N. They start from S = 1 − δ, I = δ and R = 0, and follow

    dS/dt = −β I S        dI/dt = β I S − γ I        dR/dt = γ I                               (2)

in Euler steps of 0.01 day. The fit minimises the error in the infected fraction,

    SSE(δ, β, γ) = Σ_t (I(t) − Î(t))²                                                          (3)

For China both rates are straight lines in time. For Thailand recoveries begin on day t0:

    γ(t) = 0 for t < t0, and γ_c from then on                                                  (4)

`values` holds δ and the rates' parameters, each as an array with an entry for each of several runs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikit.core.compiling import compiled

Values = Mapping[str, NDArray]
Unknowns = Mapping[str, tuple[float, float, float]]  # a start, a lower and an upper bound for each

STEPS_A_DAY = 100
EARLY_DAYS = 8  # over which α is measured
HIGHEST_RATE = 10.0
_SHORT_WINDOW = 60  # days, each of which is tried as t0
_DAYS_OF_A_GRID = 10  # a longer window is searched on a grid, and then around its best day

# The parameters of each shape. As in equation 4, a stepped γ starts from zero.
PARAMETERS = {
    "beta": {
        "constant": ["beta"],
        "linear": ["beta_first", "beta_last"],
        "step": ["beta_before", "beta_after"],
    },
    "gamma": {"constant": ["gamma"], "linear": ["gamma_first", "gamma_last"], "step": ["gamma"]},
}


@compiled
def euler(start: NDArray, beta: tuple, gamma: tuple, days: int) -> tuple[NDArray, NDArray]:
    """Solve equation 2 from `start`, which is S, I and R by runs.

    Each rate is (first, change, progress): in a given step it is first + change × progress.
    Return the states at midnight, as (days + 1, 3, runs), and each day's infections.
    """
    beta_first, beta_change, beta_progress = beta
    gamma_first, gamma_change, gamma_progress = gamma
    runs, dt = start.shape[1], 1 / STEPS_A_DAY
    s, i, r = start[0].copy(), start[1].copy(), start[2].copy()
    states, new = np.zeros((days + 1, 3, runs)), np.zeros((days, runs))
    for day in range(days + 1):
        for run in range(runs):
            states[day, 0, run], states[day, 1, run], states[day, 2, run] = s[run], i[run], r[run]
        if day == days:
            break
        for step in range(day * STEPS_A_DAY, (day + 1) * STEPS_A_DAY):
            for run in range(runs):
                beta_now = beta_first[run] + beta_change[run] * beta_progress[step]
                gamma_now = gamma_first[run] + gamma_change[run] * gamma_progress[step]
                infections = beta_now * dt * i[run] * s[run]
                removals = gamma_now * dt * i[run]
                s[run] -= infections
                i[run] += infections - removals
                r[run] += removals
                new[day, run] += infections
    return states, new


@dataclass(frozen=True)
class PiecewiseSir:
    """The model, with a shape for each rate. After `last_day` each keeps its last value."""

    beta: str = "constant"
    gamma: str = "constant"
    last_day: int = 1  # of the data, where a straight line ends
    step_day: int = 0  # t0, which both rates share, unless `values` has a "step_day" of its own
    removed: float = 0.0  # R on day 0, which is 0 in the paper

    @property
    def steps(self) -> bool:
        """Whether either rate is a step."""
        return "step" in (self.beta, self.gamma)

    def rate(self, name: str, values: Values, t: NDArray) -> NDArray:
        """Return "beta" or "gamma" at the times `t`, which are a column: (times, runs)."""
        first, change, progress = self._course(name, values, t)
        return first + change * progress

    def start(self, delta: NDArray) -> NDArray:
        """Return S, I and R on day 0."""
        return np.array([1 - delta - self.removed, delta, np.full_like(delta, self.removed)])

    def run(
        self, values: Values, days: int, start: NDArray | None = None, first_day: int = 0
    ) -> tuple[NDArray, NDArray]:
        """Return what `euler` does, from day 0 or from a given `start` on `first_day`."""
        start = self.start(values["delta"]) if start is None else start
        t = first_day + np.arange(days * STEPS_A_DAY) / STEPS_A_DAY
        return euler(start, self._course("beta", values, t), self._course("gamma", values, t), days)

    def _course(self, name: str, values: Values, t: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Return a rate's first value, its whole change, and the share made by the times t."""
        shape = getattr(self, name)
        ends = np.array([values[parameter] for parameter in PARAMETERS[name][shape]], dtype=float)
        first, last = ends[0], ends[-1]
        if shape == "linear":
            return first, last - first, np.minimum(t / self.last_day, 1)
        if shape == "step" and name == "gamma":
            first = np.zeros_like(last)
        return first, last - first, (t >= values.get("step_day", self.step_day)).astype(float)


def early_growth(confirmed: NDArray) -> float:
    """Return the α of equation 1: the slope of ln N_C over the first days."""
    return np.polyfit(np.arange(EARLY_DAYS), np.log(confirmed[:EARLY_DAYS]), 1)[0]


def unknowns(
    model: PiecewiseSir, active: NDArray, confirmed: NDArray, allow_negative: bool = False
) -> Unknowns:
    """Return where the search starts, from the reported fractions. At first β − γ ≈ α."""
    alpha = early_growth(np.maximum(confirmed, active[0]))
    removed = confirmed - active
    gamma = np.clip((removed[-1] - removed[0]) / np.abs(active[:-1]).sum(), 0.01, 1)
    beta = max(alpha, 0.05) + gamma

    lowest = -HIGHEST_RATE if allow_negative else 0.0
    not_removed = 1 - model.removed
    found = {"delta": (min(active[0], 0.99 * not_removed), 0.0, not_removed)}
    found |= dict.fromkeys(PARAMETERS["beta"][model.beta], (beta, lowest, HIGHEST_RATE))
    found |= dict.fromkeys(PARAMETERS["gamma"][model.gamma], (gamma, lowest, HIGHEST_RATE))
    return found


def fit(
    model: PiecewiseSir,
    observed: Mapping[str, NDArray],
    unknowns: Unknowns,
    least_squares: Callable[..., Any],
) -> Any:
    """Minimise equation 3. `observed` holds the fraction "I", and may hold "S" and "R" too.

    `least_squares` is the search, such as that of fitting/least_squares.py.
    """

    def residuals(values: Values) -> NDArray:
        states, _ = model.run(values, model.last_day)
        errors = [states[:, "SIR".index(name)] - y[:, None] for name, y in observed.items()]
        return np.concatenate(errors)

    return least_squares(residuals, unknowns)


def fit_step_days(
    model: PiecewiseSir,
    observed: Mapping[str, NDArray],
    unknowns: Unknowns,
    least_squares: Callable[..., Any],
) -> dict[int, Any]:
    """Fit once for each t0. The SSE has no useful slope in t0, so a search cannot move it."""
    fits: dict[int, Any] = {}
    first, last, search = 1, model.last_day - 1, least_squares
    tried = last if last <= _SHORT_WINDOW else _DAYS_OF_A_GRID
    while True:
        stride = int(np.ceil((last - first + 1) / tried))
        for day in range(first + stride // 2, last + 1, stride):
            if day not in fits:
                fits[day] = fit(replace(model, step_day=day), observed, unknowns, search)
        if stride == 1:
            return dict(sorted(fits.items()))
        best = min(fits, key=lambda day: fits[day].sse)
        first, last = max(best - stride + 1, first), min(best + stride - 1, last)
        search = partial(least_squares, near=fits[best].values)
