"""The rows of `ols_r0` in the coverage table: SIRD outbreaks with an R0 of 2, while S ≈ N."""

from functools import partial

import numpy as np
import pandas as pd

import epikit as ek
from benchmarks.settings import TOWN, Setting, report, simulate

BETA, GAMMA, MU, INFECTIOUS = 0.2, 0.09, 0.01, 10
GROWTH = BETA - GAMMA - MU
TRUTHS = {
    "r0": BETA / (GAMMA + MU),
    "recovery_ratio": GAMMA / GROWTH,
    "fatality_ratio": MU / GROWTH,
}


def outbreak(setting: Setting, rng: np.random.Generator) -> pd.DataFrame:
    """Return the reports up to about 600 cases in a town, and 20,000 in a country."""
    start = {"S": setting.population - INFECTIOUS, "I": INFECTIOUS}
    days = 35 if setting.population == TOWN else 70
    return report(simulate(start, days, rng, beta=BETA, gamma=GAMMA, mu=MU), setting, rng)


def limits(name: str, setting: Setting, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return one of the three truths, and its interval."""
    low, high = ek.ols_r0(outbreak(setting, rng)).conf_int().loc[name]
    return TRUTHS[name], low, high


METHODS = {
    "`ols_r0`": partial(limits, "r0"),
    "`ols_r0`, its fatality ratio": partial(limits, "fatality_ratio"),
}
