"""What the likelihood with process noise costs, beside least squares on the same reports."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import epikit as ek
from benchmarks.timing import duration, print_table, timed


def _fits() -> Iterator[tuple[str, partial]]:
    """Yield each fit, with all but its objective. The ages and their contacts are invented."""
    school, start = ek.datasets.boarding_school(), {"S": 760, "I": 3}
    guess = {"beta": 1.0, "gamma": 0.5}
    yield "the school", partial(ek.fit_model, ek.SIR, school, initial=start, guess=guess)

    ages = np.arange(16)
    people = pd.Series(np.linspace(90_000, 30_000, 16), [f"a{age}" for age in ages])
    liking = 1 + 4 * np.exp(-np.abs(ages[:, None] - ages))
    model = ek.SIR.by_group(people, 6 * liking * people.to_numpy() / people.sum())
    cases = model.simulate_cases({"I": 160}, {"beta": 0.05, "gamma": 0.2}, 100, chance=True)
    fit = partial(ek.fit_model, model, initial={"I": 160}, guess={"beta": 0.07, "gamma": 0.15})
    yield "16 ages, 100 days of each one's cases", partial(fit, cases.filter(like="new_cases_"))
    yield "the same, with each one's active cases too", partial(fit, cases)


def _row(name: str, fit: partial) -> list[str]:
    squares, chance = (timed(partial(fit, objective=o), 2)[0] for o in ("squares", "chance"))
    return [name, duration(squares), duration(chance), f"{chance / squares:.1f}"]


def main() -> None:
    """Print the table."""
    print_table(["fit", "squares", "chance", "ratio"], (_row(*each) for each in _fits()))
