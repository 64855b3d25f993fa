"""The rows of `fit_model` in the coverage table: SIR outbreaks with an R0 of 2.

The rows for other quantities than R0 are measured in the town, by day and from the start.
"""

from functools import partial
from typing import Any

import numpy as np

import epikit as ek
from benchmarks.settings import TOWN, Setting, report, simulate

BETA, GAMMA, INFECTIOUS = 0.4, 0.2, 10
GUESS = {"beta": 0.6, "gamma": 0.1}
_IN_TOWN = Setting(TOWN), Setting(TOWN, noisy=True)

Row = tuple[float, float, float]


def outbreak(setting: Setting, rng: np.random.Generator, **rates: Any) -> tuple[Any, dict]:
    """Return the case table of a whole wave, and the true state on its first day."""
    start = {"S": setting.population - INFECTIOUS, "I": INFECTIOUS}
    days = 84 if setting.population == TOWN else 119
    path = simulate(start, days, rng, **{"beta": BETA, "gamma": GAMMA} | rates)
    cases = report(path, setting, rng)
    return cases, path.loc[cases.index[0], ["S", "I", "R"]].to_dict()


def r0(setting: Setting, rng: np.random.Generator, columns: Any = slice(None)) -> Row:
    """Fit both rates, to the whole table or to one that has only some columns."""
    cases, initial = outbreak(setting, rng)
    result = ek.fit_model(ek.SIR, cases.loc[:, columns], initial=initial, guess=GUESS)
    return BETA / GAMMA, *result.summary().loc["r0", ["low", "high"]]


def day_of_change(setting: Setting, rng: np.random.Generator) -> Row | None:
    """Date a fall of β to 0.15 during day 20, from cases alone and a guess that is a month late."""
    if setting not in _IN_TOWN:
        return None
    day = 20 + rng.uniform()
    cases, initial = outbreak(setting, rng, beta=lambda t: np.where(t < day, BETA, 0.15))
    infection = ek.Infection("S", "I", "b1 + (b2 - b1) * after(day)", by="I")
    model, guess = ek.Model("SIR", [infection, ek.SIR.flows[1]]), {"b1": 0.3, "b2": 0.2, "day": 50}
    result = ek.fit_model(model, cases, initial=initial, guess=guess, fixed={"gamma": GAMMA})
    return day, *result.conf_int().loc["day"]


def death_rate(setting: Setting, rng: np.random.Generator) -> Row | None:
    """Fit μ to all the deaths, which are 5% of removals, and a quarter of the cases."""
    if setting not in _IN_TOWN:
        return None
    cases, initial = outbreak(setting, rng, gamma=0.19, mu=0.01)
    seen = rng.binomial(cases["new_cases"].fillna(0).astype(int), 0.25)
    cases, guess = cases[["deaths"]].assign(new_cases=seen), {"mu": 0.03, "reporting": 0.5}
    result = ek.fit_model(
        ek.SIRD, cases, initial=initial, guess=guess | {"beta": 0.6}, fixed={"gamma": 0.19}
    )
    return 0.01, *result.conf_int().loc["mu"]


def fortnight(setting: Setting, rng: np.random.Generator) -> Row | None:
    """Forecast the cases of days 21 to 34 from those before."""
    if setting not in _IN_TOWN:
        return None
    cases, initial = outbreak(setting, rng)
    while len(cases) < 35:  # its noisy reports became impossible before then
        cases, initial = outbreak(setting, rng)
    seen, known = cases[["confirmed"]].iloc[:21], {"gamma": GAMMA}
    result = ek.fit_model(ek.SIR, seen, initial=initial, guess={"beta": 0.6}, fixed=known)
    band = result.forecast(14).quantiles("added", [0.025, 0.975])
    return cases["new_cases"].iloc[21:35].sum(), *band.iloc[-1]


METHODS = {
    "`fit_model`, cases and recoveries": r0,
    "`fit_model`, cases alone": partial(r0, columns=["confirmed"]),
    "`fit_model`, the day of a change": day_of_change,
    "`fit_model`, μ from a quarter of cases": death_rate,
    "`fit_model`, a fortnight's forecast": fortnight,
}
