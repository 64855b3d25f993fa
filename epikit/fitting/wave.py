"""The sound fit of three papers' models: `fit_model` on cases and removals, with formulas as rates.

The papers fit a smooth curve to running totals or to daily ratios. Here each day's events are
fitted, by the likelihood that allows for process noise and for noise in the reports.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import one_of
from epikit.cases.days import day
from epikit.cases.periods import spread_days
from epikit.cases.table import from_first_case, prepare, require_columns
from epikit.errors import DataError
from epikit.fitting.fit_model import fit_targets
from epikit.fitting.fitted_model import FittedModel
from epikit.fitting.model_result import IN_THE_RATES, own_model_result
from epikit.fitting.targets import read_targets
from epikit.models.declarations import Infection, Transition
from epikit.models.model import Model
from epikit.results.observed import Reports, as_events, is_of_people
from epikit.results.result import Lazy, Result, Rows

REMOVED = "recovered_or_dead"  # the running total of SIR's R
_SEEN_IN_THE_SUM = ("revised", "periods", "spread", "no reports")  # faults that REMOVED shows too
_INTERVALS = (
    "95% intervals from a likelihood that allows for process noise and for noise in the reports. "
    "They take the model's form as true."
)


def by_squares(
    table: pd.DataFrame, objective: str | None, papers_options: Mapping[str, bool]
) -> bool:
    """Say if the paper's least squares is asked for: by name, or by an option that only it has.

    As in `fit_model`, it also takes reports that are no counts, such as fractions and rates.
    """
    asked = [option for option, is_chosen in papers_options.items() if is_chosen]
    if objective is None:
        return bool(asked) or not is_of_people(as_events(table, "new_cases").counts)
    if one_of("objective", objective, ("chance", "squares")) == "chance" and asked:
        raise DataError(
            f"{asked[0]} belongs to the paper's least squares. Leave it out, or pass "
            "objective='squares'."
        )
    return objective == "squares"


def reported_days(cases: pd.DataFrame, needs: Sequence[str], min_days: int) -> pd.DataFrame:
    """Return the table from its first to its last report of `needs`. Days between may be blank."""
    table = prepare(cases, [], min_days=min_days)
    require_columns(table, needs)
    counts = np.column_stack([table[name] for name in needs])
    complete = np.flatnonzero(~np.isnan(counts).any(axis=1))
    if not len(complete):
        raise DataError(f"No day has all of {', '.join(needs)}. Fill them with ek.repair_cases.")
    if not np.any(counts > 0):
        raise DataError(
            "There are no cases in the table. Choose a window in which some were reported."
        )
    end = complete[-1] + 1
    if not np.isnan([*counts[end:].flat, *table["confirmed"].to_numpy()[end:]]).all():
        raise DataError(
            f"After {day(table.index[end - 1])} there are reports, but never of all of "
            f"{', '.join(needs)}. End the window on that day, or fill the missing values with "
            "ek.repair_cases."
        )
    first = from_first_case(table.iloc[complete], needs[0], min_days=min_days).index[0]
    return table.iloc[table.index.get_loc(first) : end]


def with_blanks_joined(column: pd.Series) -> NDArray:
    """Return a column's numbers, with the days between two reports on a straight line."""
    values = column.to_numpy()
    reported = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), reported, values[reported])


def days_of_illness(table: pd.DataFrame) -> float:
    """Return the days that all cases together spent ill, from the first report to the last."""
    return with_blanks_joined(table["active"])[:-1].sum()


def fit_sir(
    table: pd.DataFrame,
    population: float,
    *,
    beta: str,
    gamma: str,
    guess: Mapping[str, Any],
    fixed: Mapping[str, float],
    columns: Sequence[str] = ("new_cases", REMOVED),
    seed: int | None = 0,
) -> tuple[FittedModel, list[str]]:
    """Fit SIR with two formulas as its rates, from the people of the table's first row."""
    infection, removal = Infection("S", "I", beta, by="I"), Transition("I", "R", gamma)
    model = Model("SIR", [infection, removal], reports={"active": "I", REMOVED: "R"})
    removed = table["confirmed"] - table["active"]
    confirmed, active = table[["confirmed", "active"]].iloc[0]
    initial = {"S": population - confirmed, "I": active, "R": max(confirmed - active, 0)}
    # Deaths keep the sum moving, and so hide recoveries that are no longer counted.
    hidden = Reports(table).faults(["recovered"], _SEEN_IN_THE_SUM) if REMOVED in columns else []
    table = table.assign(**{REMOVED: removed.mask(spread_days(table))})  # only what was reported
    targets = read_targets(model.network, table, columns, start=table.index[0])
    fitted, warnings = fit_targets(model, targets, initial, guess, fixed, "chance", seed)
    return fitted, hidden + warnings


def wave_result(
    title: str, model: FittedModel, warnings: list[str], estimates: Lazy, **own_parts: Any
) -> Result:
    """Return the result, with the active cases as its main picture where the table has them."""
    parts: dict[str, Any] = {
        "estimates": Lazy(_with_noise, estimates, model),
        "intervals": _INTERVALS + IN_THE_RATES * model.fit.noise_model.are_exact,
        "shown": ["active" if "active" in model.cases else "new_cases"],
    }
    return own_model_result(model, warnings, title=title, **parts | own_parts)


def _with_noise(estimates: Lazy, model: FittedModel) -> Rows:
    """Add the rows that say how well the model fits."""
    of_the_fit = ("noise_", "log_likelihood", "aic")
    rows = {name: row for name, row in model.estimates().items() if name.startswith(of_the_fit)}
    return {**estimates(), **rows}
