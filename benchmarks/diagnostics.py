"""How often `fit_model` warns of a wrong model, and how often of a right one.

The curves are solved here by SciPy, and the stochastic outbreaks come from `gillespie`, so neither
shares code with the fits.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import epikit as ek
from benchmarks import gillespie
from benchmarks.timing import print_table

SIMULATIONS, FIRST_SEED = 100, 50_000  # the checks were designed on seeds below 1,000
WEEKDAYS = np.array([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5])
GAMMA, SIGMA, FATAL = 0.2, 0.25, 0.02


@dataclass(frozen=True)
class Trial:
    """A simulated outbreak and its reports. The fit is told of 10 infectious people, no more."""

    r0: float = 2.2
    people: float = 100_000
    column: str = "new_cases"  # or "active" or "deaths"
    latent: bool = False
    exposed: float = 0
    infectious: float = 10
    reported: float = 1
    overdispersion: float = 0
    weekdays: bool = False
    weekly: bool = False
    days: tuple[int, int] = (120, 160)  # the window's length is drawn from this range
    gamma_is_known: bool = False


NOISES: dict[str, dict[str, Any]] = {
    "Poisson": {},
    "overdispersed": {"overdispersion": 0.05},
    "weekdays": {"weekdays": True},
    "weekly": {"weekly": True},
    "γ known": {"gamma_is_known": True},
}
WRONG = {
    "SIR, 12% reported": Trial(reported=0.12),
    "SEIR, 70 exposed": Trial(2.4, latent=True, exposed=70),
    "deaths, 100 infectious": Trial(2.5, 1_000_000, "deaths", infectious=100),
}
RIGHT = {
    "Poisson": Trial(),
    "overdispersed": Trial(overdispersion=0.1),
    "weekdays, overdispersed": Trial(weekdays=True, overdispersion=0.02),
    "weekly": Trial(weekly=True),
    "weekly, overdispersed": Trial(weekly=True, overdispersion=0.1),
    "500 people": Trial(people=500, days=(40, 80)),
    "50 million people, weekdays": Trial(people=5e7, weekdays=True),
    "SEIR, ending on any day": Trial(2.4, latent=True, overdispersion=0.02, days=(20, 140)),
    "active cases": Trial(column="active", overdispersion=0.02, days=(20, 100)),
    "deaths": Trial(2.5, 1_000_000, "deaths"),
}


@cache
def _curve(r0: float, people: float, latent: bool, exposed: float, infectious: float) -> NDArray:
    """Return the running totals of cases and of removals, on days 0 to 200."""

    def slopes(_: float, y: NDArray) -> list[float]:
        s, e, cases, removed = y
        ill = infectious + cases - removed
        infections = r0 * GAMMA * s * ill / people
        onsets = SIGMA * e if latent else infections
        return [-infections, infections - onsets, onsets, GAMMA * ill]

    start = [people - exposed - infectious, exposed, 0, 0]
    return solve_ivp(slopes, (0, 200), start, t_eval=range(201), rtol=1e-10, atol=1e-8).y[2:]


def reports(trial: Trial, seed: int) -> pd.DataFrame:
    """Draw a case table whose first row is day 0."""
    rng = np.random.default_rng(seed)
    cases, removed = _curve(trial.r0, trial.people, trial.latent, trial.exposed, trial.infectious)
    days = np.arange(0, rng.integers(*trial.days), 7 if trial.weekly else 1)
    means = {
        "new_cases": np.diff(cases[days]),
        "deaths": FATAL * np.diff(removed[days]),
        "active": (trial.infectious + cases - removed)[days[1:]],
    }[trial.column].clip(min=0)
    if trial.weekdays:
        means = means * WEEKDAYS[(days[1:] + rng.integers(7)) % 7]
    if trial.overdispersion:
        means = means * rng.gamma(1 / trial.overdispersion, trial.overdispersion, len(means))
    counts = rng.poisson(trial.reported * means)
    column = np.cumsum([0, *counts]) if trial.column == "deaths" else [np.nan, *counts]
    dates = pd.Timestamp("2020-03-01") + pd.to_timedelta(days, "D")
    return pd.DataFrame({trial.column: column}, dates)


def fit(trial: Trial, seed: int, objective: str = "squares") -> ek.Result:
    """Fit one draw of the reports."""
    model, fixed = (ek.SEIR, {"sigma": SIGMA}) if trial.latent else (ek.SIR, {})
    guess = {"beta": 0.5}
    if trial.gamma_is_known:
        fixed["gamma"] = GAMMA
    else:
        guess["gamma"] = 0.25
    if trial.column == "deaths":
        flows = [
            ek.SIR.flows[0],
            ek.Transition("I", "R", f"{1 - FATAL} * gamma"),
            ek.Transition("I", "D", f"{FATAL} * gamma"),
        ]
        model = ek.Model("SIRD", flows, reports={"deaths": "D"})
    return ek.fit_model(
        model,
        reports(trial, seed),
        initial={"S": trial.people - 10, "I": 10},
        guess=guess,
        fixed=fixed,
        objective=objective,
    )


def _objects(result: ek.Result) -> bool:
    return any("does not follow" in w or "Rt ends at" in w for w in result.warnings)


def objections(result: ek.Result) -> tuple[bool, bool]:
    """Say whether a diagnostic objects to the fit, and whether one does to it or its forecast."""
    to_fit = _objects(result)
    return to_fit, to_fit or "does not continue" in result.forecast(1).leaves_out


def _in_turn(trials: Iterable[Trial], objective: str) -> Iterator[ek.Result]:
    """Yield the fits of all the simulations, which take the trials in turn."""
    seeds = range(FIRST_SEED, FIRST_SEED + SIMULATIONS)
    return (fit(trial, seed, objective) for seed, trial in zip(seeds, cycle(trials)))


def _stochastic(objective: str) -> Iterator[ek.Result]:
    each = SIMULATIONS // len(gillespie.SETTINGS)
    for setting in gillespie.SETTINGS.values():
        for _, cases in islice(gillespie.outbreaks(setting, FIRST_SEED), each):
            yield gillespie.fit(setting, cases, objective)


def _rows() -> Iterator[list[str]]:
    kinds: dict[str, Any] = {
        f"wrong: {name}": partial(_in_turn, [replace(trial, **noise) for noise in NOISES.values()])
        for name, trial in WRONG.items()
    }
    kinds["right, with noisy reports"] = partial(_in_turn, RIGHT.values())
    kinds["right, in a stochastic outbreak"] = _stochastic
    for name, fits in kinds.items():
        warned = ([_objects(result) for result in fits(o)] for o in ("chance", "squares"))
        yield [name, *(f"{np.mean(some):.0%}" for some in warned)]


def main() -> None:
    """Print the shares of fits that warn, which docs/fitting.md sums up."""
    print_table(["share of fits that warn", "chance", "squares"], _rows())


if __name__ == "__main__":
    import warnings

    warnings.simplefilter("ignore", ek.FitWarning)
    main()
