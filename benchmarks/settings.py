"""The settings of the coverage table, and the simulated outbreaks that are reported in them.

The simulator shares no code with the library. Its steps are a fiftieth of a day, and take their
rates from the step's middle, so that even a country's outbreak has no bias that a fit could see.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import epikit as ek

Rate = float | Callable[[NDArray], NDArray]  # per day: a number, or a function of the day

TOWN, COUNTRY = 10_000, 10_000_000
_STEPS = 50  # a day
_NOISE = 0.2, 0.45  # an outbreak's reports are typically off by a share between these
_UNDER_WAY = 0.1  # of all who will be infected: a table from mid-epidemic starts there
_TAKES_OFF = 10  # times the first infected, in cases. A smaller outbreak is drawn again


class Setting(NamedTuple):
    """Where an outbreak happens, and how it is reported."""

    population: int
    every: int = 1  # days between reports
    noisy: bool = False
    late: bool = False  # whether the table starts in mid-epidemic


SETTINGS = {
    "town": Setting(TOWN),
    "town, noisy": Setting(TOWN, noisy=True),
    "town, weekly": Setting(TOWN, every=7),
    "town, from mid-epidemic": Setting(TOWN, late=True),
    "country": Setting(COUNTRY),
    "country, noisy": Setting(COUNTRY, noisy=True),
    "country, weekly": Setting(COUNTRY, every=7),
    "country, weekly, noisy": Setting(COUNTRY, every=7, noisy=True),
}


@numba.njit
def _flows(people: NDArray, rates: NDArray) -> tuple[float, float, float, float]:
    """Return the infections, onsets, recoveries and deaths a day."""
    s, e, i, r, d = people
    beta, sigma, gamma, mu = rates
    return beta * s * i / (s + e + i + r + d), sigma * e, gamma * i, mu * i


@numba.njit
def _move(people: NDArray, infected: float, onsets: float, recovered: float, dead: float) -> None:
    people[0] -= infected
    people[1] += infected - onsets
    people[2] += onsets - recovered - dead
    people[3] += recovered
    people[4] += dead


@numba.njit
def _path(people: NDArray, rates: NDArray, has_latent: bool, rng: np.random.Generator) -> NDArray:
    """Return S, E, I, R and D at each midnight. `rates` has β, σ, γ and μ for each step."""
    path, middle = np.zeros((len(rates) // _STEPS + 1, 5)), np.zeros(5)
    path[0] = people
    for step in range(len(rates)):
        a, b, c, d = _flows(people, rates[step])
        middle[:], half = people, 0.5 / _STEPS
        _move(middle, a * half, (b if has_latent else a) * half, c * half, d * half)
        a, b, c, d = _flows(middle, rates[step])
        infected = min(rng.poisson(a / _STEPS), people[0])
        onsets = min(rng.poisson(b / _STEPS), people[1] + infected) if has_latent else infected
        recovered = min(rng.poisson(c / _STEPS), people[2] + onsets)
        dead = min(rng.poisson(d / _STEPS), people[2] + onsets - recovered)
        _move(people, infected, onsets, recovered, dead)
        path[step // _STEPS + 1] = people
    return path


def simulate(
    start: Mapping[str, float],
    days: int,
    rng: np.random.Generator,
    *,
    beta: Rate,
    gamma: Rate,
    mu: Rate = 0.0,
    sigma: Rate | None = None,
) -> pd.DataFrame:
    """Return the people in S, E, I, R and D on each day of an outbreak that takes off.

    Without `sigma` nobody is latent.
    """
    t = (np.arange(days * _STEPS) + 0.5) / _STEPS
    rates = [rate(t) if callable(rate) else rate for rate in (beta, sigma or 0.0, gamma, mu)]
    table = np.column_stack([np.broadcast_to(rate, t.shape) for rate in rates])
    people = np.array([start.get(name, 0) for name in "SEIRD"], dtype=float)
    while True:
        path = _path(people.copy(), table, sigma is not None, rng)
        if people[0] - path[-1, 0] >= _TAKES_OFF * (people[1] + people[2]):
            return pd.DataFrame(path, pd.date_range("2020-03-01", periods=days + 1), list("SEIRD"))


def report(path: pd.DataFrame, setting: Setting, rng: np.random.Generator) -> pd.DataFrame:
    """Return the case table of an outbreak. Its first row is true, and holds for ``path`` that day.

    In a noisy setting each day's cases, recoveries and deaths are off by factors of their own. The
    table then ends early if more people are reported to have left than to have fallen ill.
    """
    true = path[["R", "D"]].set_axis(["recovered", "deaths"], axis=1)
    true.insert(0, "confirmed", path[["I", "R", "D"]].sum(axis=1))
    if setting.late:
        true = true[true["confirmed"] >= _UNDER_WAY * true["confirmed"].iloc[-1]]
    totals = true.to_numpy(copy=True)
    if setting.noisy:
        variance, daily = rng.uniform(*_NOISE) ** 2, np.diff(totals, axis=0)
        daily *= rng.gamma(1 / variance, variance, daily.shape)
        daily = np.floor(daily + rng.uniform(size=daily.shape))  # rounds fairly
        totals[1:] = totals[0] + np.cumsum(daily, axis=0)
    is_possible = totals[:, 0] >= totals[:, 1] + totals[:, 2]
    table = pd.DataFrame(totals, true.index, true.columns)[np.logical_and.accumulate(is_possible)]
    return ek.case_table(table.iloc[:: setting.every])
