"""Dhwanit (2020), section 3.2: a fit of the SIRD equations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import mapping, number, one_of
from epikit.cases.table import check_population, require_removals
from epikit.errors import DataError
from epikit.fitting.fit_model import fit_targets
from epikit.fitting.fitted_model import FittedModel
from epikit.fitting.least_squares import interval
from epikit.fitting.model_result import own_model_result
from epikit.fitting.targets import read_targets
from epikit.fitting.wave import by_squares, reported_days, wave_result, with_blanks_joined
from epikit.models.declarations import Infection, Transition
from epikit.models.model import Model
from epikit.results.provenance import recorded
from epikit.results.result import Lazy, Result, Rows, implausible

# Confirmed cases see only the sum of γ and μ, so that sum and its split are what is fitted.
_SIRD = Model(
    "SIRD",
    [
        Infection("S", "I", "beta", by="I"),
        Transition("I", "R", "removal_rate * (1 - fatal_share)"),
        Transition("I", "D", "removal_rate * fatal_share"),
    ],
    reports={"active": "I", "recovered": "R", "deaths": "D"},
)
_TITLE, _SERIES, _FEWEST_DAYS = "SIRD fit", ("active", "recovered", "deaths"), 6
_USUAL_START = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}  # where no removals tell better
_CURE = "Try a shorter window, or a model whose rates can change."
_ONLY_CONFIRMED = (
    " Only confirmed cases were fitted, so ignore its recoveries, deaths and active cases."
)


@recorded
def fit_sird(
    cases: pd.DataFrame,
    *,
    population: float,
    fit_to: str = "all",
    objective: str | None = None,
    start: Mapping[str, float] | None = None,
    seed: int | None = 0,
) -> Result:
    """Fit the SIRD differential equations, from the first day that has active cases.

    Parameters
    ----------
    cases : DataFrame
        A case table, with daily or weekly reports.
    population : float
        N: the people who can be infected, including those who already were.
    fit_to : {"all", "confirmed"}
        Cases, recoveries and deaths; or, as in the paper, confirmed cases alone, which cannot tell
        deaths from recoveries.
    objective : {"chance", "squares"}, optional
        The likelihood with process noise, as in `fit_model`; or the paper's least squares on
        running totals, whose intervals are too narrow. By default the likelihood, unless the
        reports are not whole people.
    start : mapping, optional
        Starting values of ``beta``, ``gamma`` and ``mu``, per day.
    seed : int, optional
        For the restarts.

    Returns
    -------
    Result
        Its summary has ``beta``, ``gamma``, ``mu`` and ``removal_rate`` (γ + μ), all per day,
        ``fatal_share`` (μ over γ + μ) and ``r0``. A likelihood adds rows as in `fit_model`.

    Examples
    --------
    >>> import epikit as ek
    >>> rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    >>> cases = ek.SIRD.simulate_cases({"S": 9990, "I": 10}, rates, days=60)
    >>> print(round(ek.fit_sird(cases, population=10_000).summary().loc["r0", "estimate"], 2))
    3.0
    """
    everything = one_of("fit_to", fit_to, ("all", "confirmed")) == "all"
    table = _window(cases, everything)
    squares = by_squares(table, objective, {})
    first, is_complete = table.iloc[0], "active" in table and "deaths" in table
    initial = {"S": check_population(population, table) - first["confirmed"]}
    if is_complete:
        initial |= {"I": first["active"], "R": first["recovered"], "D": first["deaths"]}
    else:
        initial |= {"I": first["confirmed"]}

    columns = ["confirmed"]
    if everything:
        columns = [*_SERIES] if squares else ["new_cases", "recovered", "deaths"]
    targets = read_targets(_SIRD.network, table, columns, start=table.index[0])
    guess = _guess(_USUAL_START if squares or not everything else _crude_rates(table), start)
    objective = "squares" if squares else "chance"
    model, warnings = fit_targets(_SIRD, targets, initial, guess, None, objective, seed)
    warnings += implausible(model.forward.r0(model.fit.best, 0).item())
    if not is_complete:
        warnings.append(
            "With no recoveries to go by, every case on the first day counts as active."
        )
    options: dict[str, Any] = {"estimates": Lazy(_estimates, model), "cure": _CURE}
    if not everything:  # its forecast must not pass for one of recoveries or deaths
        options |= {"joins": ["confirmed", "new_cases"], "caveat": _ONLY_CONFIRMED}
    if squares:
        return own_model_result(model, warnings, title=_TITLE, **options)
    return wave_result(_TITLE, model, warnings, **options)


def _window(cases: pd.DataFrame, everything: bool) -> pd.DataFrame:
    """Return the table from its first case on, if it has what is to be fitted."""
    table = reported_days(cases, ["confirmed"], _FEWEST_DAYS)
    if "active" in table and "deaths" in table:
        table = reported_days(table, _SERIES, _FEWEST_DAYS)
    elif everything:
        lacking = " and ".join(repr(name) for name in _SERIES[1:] if name not in table)
        raise DataError(f"The table lacks {lacking}. Add the data, or pass fit_to='confirmed'.")
    if everything:
        require_removals(table)
    return table


def _crude_rates(table: pd.DataFrame) -> dict[str, float]:
    """Return the table's cases, recoveries and deaths for each day that someone was ill."""
    days_ill = max(with_blanks_joined(table["active"]).sum(), 1)
    totals = {"beta": "confirmed", "gamma": "recovered", "mu": "deaths"}
    return {rate: min((np.ptp(table[c].dropna()) + 1) / days_ill, 1) for rate, c in totals.items()}


def _guess(usual: Mapping[str, float], start: Mapping[str, float] | None) -> dict[str, tuple]:
    """Return each parameter's start and bounds."""
    rates = dict(usual)
    given = mapping("start", {} if start is None else start, "{'beta': 0.3}")
    for name, value in given.items():
        rates[one_of("A key of start", name, rates)] = number(name, value, above=0, at_most=10)
    removal = rates["gamma"] + rates["mu"]
    return {
        "beta": (rates["beta"], 0, 10),
        "removal_rate": (min(removal, 2), 0, 2),
        "fatal_share": (rates["mu"] / removal, 0, 1),
    }


def _estimates(model: FittedModel) -> Rows:
    fitted, draws = model.estimates(), model.fit.draws()
    mu = draws["removal_rate"] * draws["fatal_share"]
    rows: dict[str, Any] = {
        "beta": fitted["beta"],
        "gamma": interval(draws["removal_rate"] - mu),
        "mu": interval(mu),
    }
    return rows | {name: fitted[name] for name in ("removal_rate", "fatal_share", "r0")}
