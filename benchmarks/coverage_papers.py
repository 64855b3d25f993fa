"""The rows of three papers' fits in the coverage table, each on outbreaks of its own model."""

from typing import Any

import numpy as np
import pandas as pd

import epikit as ek
from benchmarks.settings import TOWN, Setting, report, simulate

INFECTIOUS = 10


def _cases(
    setting: Setting, rng: np.random.Generator, days: int, people: float, **rates: Any
) -> pd.DataFrame:
    """Report an outbreak. Like any impossible table, one with more cases than people ends early."""
    path = simulate({"S": people - INFECTIOUS, "I": INFECTIOUS}, days, rng, **rates)
    cases = report(path, setting, rng)
    return cases[cases["confirmed"].ffill() <= people]


def sird(setting: Setting, rng: np.random.Generator) -> tuple[float, float, float]:
    """Fit a whole wave with an R0 of 2, in which one case in twenty dies."""
    days = 84 if setting.population == TOWN else 119
    cases = _cases(setting, rng, days, setting.population, beta=0.4, gamma=0.19, mu=0.01)
    low, high = ek.fit_sird(cases, population=setting.population).conf_int().loc["r0"]
    return 2.0, low, high


def piecewise(setting: Setting, rng: np.random.Generator) -> tuple[float, float, float]:
    """Fit a whole wave with constant rates and an R0 of 3."""
    days = 70 if setting.population == TOWN else 98
    cases = _cases(setting, rng, days, setting.population, beta=0.3, gamma=0.1)
    low, high = ek.fit_piecewise_sir(cases, population=setting.population).conf_int().loc["r0"]
    return 3.0, low, high


def decaying(setting: Setting, rng: np.random.Generator) -> tuple[float, float, float]:
    """Fit ten weeks of some thousand cases, or some million. The truth is the last day's Rt."""
    beta0, k, gamma = 0.3 if setting.population == TOWN else 0.5, 0.025, 0.1
    cases = _cases(setting, rng, 70, 1e12, beta=lambda t: beta0 * np.exp(-k * t), gamma=gamma)
    last_day = (cases.index[-1] - pd.Timestamp("2020-03-01")).days
    _, low, high = ek.fit_decaying_sir(cases, gamma=gamma).rt.iloc[-1]
    return beta0 * np.exp(-k * last_day) / gamma, low, high


METHODS = {
    "`fit_sird`": sird,
    "`fit_piecewise_sir`": piecewise,
    "`fit_decaying_sir`, last Rt": decaying,
}
