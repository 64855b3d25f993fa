"""The rows of `fit_model` in the coverage table: SIR outbreaks with an R0 of 2."""

from functools import partial
from typing import Any

import numpy as np

import epikit as ek
from benchmarks.settings import TOWN, Setting, report, simulate

BETA, GAMMA, INFECTIOUS = 0.4, 0.2, 10
GUESS = {"beta": 0.6, "gamma": 0.1}

Row = tuple[float, float, float]


def outbreak(setting: Setting, rng: np.random.Generator) -> tuple[Any, dict]:
    """Return the case table of a whole wave, and the true state on its first day."""
    start = {"S": setting.population - INFECTIOUS, "I": INFECTIOUS}
    days = 84 if setting.population == TOWN else 119
    path = simulate(start, days, rng, beta=BETA, gamma=GAMMA)
    cases = report(path, setting, rng)
    return cases, path.loc[cases.index[0], ["S", "I", "R"]].to_dict()


def r0(setting: Setting, rng: np.random.Generator, columns: Any = slice(None)) -> Row:
    """Fit both rates, to the whole table or to one that has only some columns."""
    cases, initial = outbreak(setting, rng)
    result = ek.fit_model(ek.SIR, cases.loc[:, columns], initial=initial, guess=GUESS)
    low, high = result.conf_int().loc["r0"]
    return BETA / GAMMA, low, high


METHODS = {
    "`fit_model`, cases and recoveries": r0,
    "`fit_model`, cases alone": partial(r0, columns=["confirmed"]),
}
