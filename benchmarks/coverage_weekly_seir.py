"""The rows of `fit_weekly_seir` in the coverage table: twelve weeks of a rise, a fall and a rise.

The outbreaks are the library's own samples of Eksinchol's model, whose Rt differs in each.
"""

import numpy as np
import pandas as pd

import epikit as ek
from benchmarks.settings import TOWN, Setting, report

TABLE_II = {"p_a": 0.41, "lambda1": 1.82, "lambda2": 1.26, "gamma": 0.13, "r_E2": 1.31, "r_Ia": 0.8}
RT_PER_BETA = 7.67495
USUAL_R = np.array([1.8, 1.8, 1.8, 1.6, 1.3, 1.0, 0.8, 0.8, 0.9, 1.1, 1.2, 1.2])  # for each week
SCATTER = 0.15  # of each week's R about that, as a share

# Those who had symptoms recover into Rs, so that they can be counted.
_FLOWS = [*ek.PROVINCE_SEIR.flows[:-1], ek.Transition("Is", "Rs", "gamma")]
MODEL = ek.Model([*ek.PROVINCE_SEIR.compartments, "Rs"], _FLOWS)


def outbreak(setting: Setting, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    """Return the reported cases, and the true Rt of each week by its first day."""
    r = USUAL_R * rng.lognormal(0, SCATTER, len(USUAL_R))
    rates = TABLE_II | {"beta": ek.Steps(r / RT_PER_BETA, days=7 * np.arange(1, len(r)))}
    infected = 10 if setting.population == TOWN else 1000
    start = {"E1": infected // 10, "E2": infected // 10, "Ia": 3 * infected // 10}
    start |= {"Is": infected // 2, "S": setting.population - infected}
    while True:
        seed = int(rng.integers(2**32))
        path = MODEL.sample(start, rates, 7 * len(r), seed=seed).droplevel(1, axis=1)
        if path["Rs"].iloc[-1] > 10 * infected:
            break
    path.index = pd.date_range("2020-03-01", periods=len(path))
    confirmed = pd.DataFrame({"I": path["Is"] + path["Rs"], "R": 0, "D": 0})
    rt = r * path["S"].iloc[:-1:7] / setting.population
    return report(confirmed, setting, rng)[["confirmed"]], rt.shift(freq="D")


def weeks(setting: Setting, rng: np.random.Generator) -> pd.DataFrame:
    """Return the truth and the interval of each week that has an Rt."""
    cases, rt = outbreak(setting, rng)
    found = ek.fit_weekly_seir(cases, population=setting.population).weeks.dropna()
    found["truth"] = rt.reindex(found.index, method="nearest")
    return found[["truth", "low", "high"]]


def last_week(setting: Setting, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return the last week that has an Rt."""
    return tuple(weeks(setting, rng).iloc[-1])


def any_week(setting: Setting, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return a week that is picked at random."""
    return tuple(weeks(setting, rng).sample(random_state=rng).iloc[0])


METHODS = {"`fit_weekly_seir`, last Rt": last_week, "`fit_weekly_seir`, any week's Rt": any_week}
