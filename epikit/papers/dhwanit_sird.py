"""Dhwanit (2020), section 3.2: a fit of the SIRD equations."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import number, one_of
from epikit.cases.table import check_population, from_first_case, prepare, require_removals
from epikit.errors import DataError
from epikit.fitting.fitted_model import FittedModel
from epikit.fitting.forward import ForwardModel, residuals_of
from epikit.fitting.least_squares import Parameter, interval, least_squares
from epikit.fitting.model_result import CONTINUES_THE_CURVE, EXPLAINED, model_result
from epikit.models.rates import Rates
from epikit.models.standard import SIRD
from epikit.results.observed import Reports, as_they_stand
from epikit.results.result import Lazy, Result, Rows, implausible

_SERIES = ("active", "recovered", "deaths")
_ONLY_CONFIRMED = (
    f"{CONTINUES_THE_CURVE} Only confirmed cases were fitted, so ignore its recoveries, deaths and "
    "active cases."
)


def fit_sird(
    cases: pd.DataFrame,
    *,
    population: float,
    fit_to: str = "all",
    start: Mapping[str, float] | None = None,
    seed: int | None = 0,
) -> Result:
    """Fit the SIRD differential equations, from the first day that has active cases.

    Parameters
    ----------
    cases : DataFrame
        A case table.
    population : float
        N: the people who can be infected, including those who already were.
    fit_to : {"all", "confirmed"}
        Active cases, recoveries and deaths, each relative to its own size; or, as in the paper,
        confirmed cases alone, which cannot tell deaths from recoveries.
    start : mapping, optional
        Starting values of ``beta``, ``gamma`` and ``mu``, per day.
    seed : int, optional
        For the restarts.

    Returns
    -------
    Result
        Its summary has ``beta``, ``gamma``, ``mu`` and ``removal_rate`` (γ + μ), all per day,
        ``fatal_share`` (μ over γ + μ) and ``r0``.

    Examples
    --------
    >>> import epikit as ek
    >>> rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    >>> cases = ek.SIRD.simulate_cases({"S": 9990, "I": 10}, rates, days=60)
    >>> print(round(ek.fit_sird(cases, population=10_000).summary().loc["r0", "estimate"], 3))
    3.0
    """
    everything = one_of("fit_to", fit_to, ("all", "confirmed")) == "all"
    columns = _SERIES if everything else ("confirmed",)
    table = prepare(cases, ["confirmed"], min_days=5)
    complete = "active" in table and "deaths" in table
    if everything and not complete:
        lacking = " and ".join(repr(name) for name in _SERIES[1:] if name not in table)
        raise DataError(f"The table lacks {lacking}. Add the data, or pass fit_to='confirmed'.")
    table = prepare(table, _SERIES if complete else columns, min_days=5)
    table = from_first_case(table, "active" if complete else "confirmed", min_days=5)
    if everything:
        require_removals(table)
    first = table.iloc[0]
    initial = {"S": check_population(population, table) - first["confirmed"]}
    if complete:
        initial |= {"I": first["active"], "R": first["recovered"], "D": first["deaths"]}
    else:
        initial |= {"I": first["confirmed"]}
    forward = ForwardModel(SIRD, partial(_build, initial))
    observed = [as_they_stand(table, column) for column in columns]
    residuals = residuals_of(forward, observed, len(table))
    fit = least_squares(residuals, _parameters(start), restarts=2, seed=seed)
    warnings = fit.warnings() + implausible(SIRD.r0(_build(initial, fit.values)[1]))
    if not complete:
        warnings.append(
            "With no recoveries to go by, every case on the first day counts as active."
        )
    options: dict[str, Any] = {}
    if not everything:  # its forecast must not pass for one of recoveries or deaths
        options = {"joins": ("confirmed", "new_cases"), "leaves_out": _ONLY_CONFIRMED}
    model = FittedModel(table, forward, fit)
    return model_result(
        "SIRD fit",
        model,
        estimates=Lazy(_estimates, model),
        warnings=Reports(table).faults(columns, EXPLAINED) + warnings,
        follows=columns,
        **options,
    )


def _estimates(model: FittedModel) -> Rows:
    rates = model.forward.build(model.fit.draws())[1]
    derived = {name: interval(np.asarray(rates[name])) for name in ("gamma", "mu")}
    fitted = model.estimates()
    del fitted["sse"]
    return {"beta": fitted.pop("beta"), **derived, **fitted}


def _parameters(start: Mapping[str, float] | None) -> dict[str, Parameter]:
    """Fit the sum of γ and μ and its split, since confirmed cases see only the sum."""
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    for name, value in (start or {}).items():
        rates[one_of("A key of start", name, rates)] = number(name, value, above=0, at_most=10)
    removal = rates["gamma"] + rates["mu"]
    return {
        "beta": Parameter(rates["beta"], 0, 10),
        "removal_rate": Parameter(removal, 0, 2),
        "fatal_share": Parameter(rates["mu"] / removal, 0, 1),
    }


def _build(initial: Mapping[str, float], values: Mapping[str, Any]) -> tuple[Mapping, Rates]:
    mu = values["removal_rate"] * values["fatal_share"]
    return initial, {"beta": values["beta"], "gamma": values["removal_rate"] - mu, "mu": mu}
