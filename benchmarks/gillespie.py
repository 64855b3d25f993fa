"""Four small outbreaks, with their fits, for the benchmark of the diagnostics and for tests.

They are simulated here, one event at a time (Gillespie's method), so they share no code with the
fits. One that infects under a tenth of its population has died out, and is drawn again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import epikit as ek

OBJECTIVES = ("squares", "counts", "chance")


@dataclass(frozen=True)
class Setting:
    """An outbreak, how it is reported, and what the fit is asked for."""

    truth: Mapping[str, float]  # the rates, the infectious on day 0, and the reported share
    population: int
    days: int
    columns: list[str]
    guess: Mapping[str, float]
    every: int = 1  # days between reports
    model: ek.Model = field(default=ek.SIR)


SETTINGS = {
    "SIR, fully reported": Setting(
        {"beta": 0.4, "gamma": 0.2, "I": 10}, 10_000, 100, ["new_cases", "active"],
        {"beta": 0.6, "gamma": 0.1},
    ),
    "SIR, 30% reported, seed unknown": Setting(
        {"beta": 0.4, "gamma": 0.2, "I": 10, "reporting": 0.3}, 10_000, 100, ["new_cases"],
        {"beta": 0.6, "I": 3, "reporting": 0.5},
    ),
    "SEIR by week": Setting(
        {"beta": 0.5, "sigma": 0.25, "gamma": 0.2, "I": 10}, 10_000, 140, ["new_cases"],
        {"beta": 0.7, "gamma": 0.1}, every=7, model=ek.SEIR,
    ),
    "school of 763, active cases": Setting(
        {"beta": 1.7, "gamma": 0.45, "I": 3}, 763, 13, ["active"],
        {"beta": 1.0, "gamma": 0.3},
    ),
}  # fmt: skip


@numba.njit
def _events(
    s: int, i: int, beta: float, sigma: float, gamma: float, days: int, rng: np.random.Generator
) -> NDArray:
    """Return each day's new and active cases. With a sigma of 0, nobody is latent."""
    table, people, e, t = np.zeros((days + 1, 2)), s + i, 0, 0.0
    table[:, 1] = i
    while e + i:
        infections, onsets, removals = beta * s * i / people, sigma * e, gamma * i
        t += rng.exponential(1 / (infections + onsets + removals))
        if t > days:
            break
        day, which = int(t) + 1, rng.random() * (infections + onsets + removals)
        is_infection, is_removal = which < infections, which >= infections + onsets
        is_case = not is_removal and (sigma == 0 or not is_infection)
        s, e, i = s - is_infection, e + is_infection - is_case, i + is_case - is_removal
        table[day, 0] += is_case
        table[day:, 1] = i
    return table


def outbreaks(setting: Setting, first_seed: int) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield the case table of each outbreak that takes off, after the number that died out."""
    truth, died = setting.truth, 0
    start = setting.population - int(truth["I"]), int(truth["I"])
    rates = truth["beta"], truth.get("sigma", 0.0), truth["gamma"]
    for seed in count(first_seed):
        rng = np.random.default_rng(seed)
        new, active = _events(*start, *rates, setting.days, rng).T
        if new.sum() < setting.population / 10:
            died += 1
            continue
        total = np.cumsum(rng.binomial(new.astype(int), truth.get("reporting", 1)))
        column = {"new_cases": ("confirmed", total), "active": ("active", active)}
        counts = pd.DataFrame(dict(column[name] for name in setting.columns))
        counts.index = pd.date_range("2020-03-01", periods=len(counts))
        yield died, ek.case_table(counts.iloc[:: setting.every])


def fit(setting: Setting, cases: pd.DataFrame, objective: str) -> ek.Result:
    """Fit an outbreak, told the truth about all that is not guessed."""
    told = {name: value for name, value in setting.truth.items() if name not in setting.guess}
    seeded = told.pop("I", 0)
    return ek.fit_model(
        setting.model,
        cases,
        initial={"S": setting.population - seeded, "I": seeded},
        guess=setting.guess,
        fixed=told,
        objective=objective,
    )
