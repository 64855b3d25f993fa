"""Kiravittaya (2020): an SIR model whose two rates are each constant, linear or a step.

The method is in core/piecewise.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from epikit.arguments import one_of, whole_number
from epikit.cases.table import check_population, prepare, require_removals
from epikit.core import piecewise
from epikit.errors import DataError
from epikit.fitting.fitted_model import FittedModel
from epikit.fitting.forward import ForwardModel
from epikit.fitting.least_squares import Estimate, Fit, Values, least_squares
from epikit.fitting.model_result import model_result
from epikit.fitting.targets import EXPLAINED
from epikit.fitting.wave import (
    REMOVED,
    by_squares,
    days_of_illness,
    fit_sir,
    reported_days,
    wave_result,
    with_blanks_joined,
)
from epikit.models.rates import Rates
from epikit.models.simulation import Runs
from epikit.models.standard import SIR
from epikit.results.observed import Reports
from epikit.results.provenance import recorded
from epikit.results.result import Lazy, Result, Rows

_TITLE, _NEEDS = "Piecewise SIR", ("active", "confirmed")
_CURE = "Try other shapes, another population or a shorter window."
_PROGRESS = "(t / last_day + (1 - t / last_day) * after(last_day))"  # from 0 to 1, and then level
_FORMULAS = {
    "beta": {
        "constant": "beta",
        "linear": f"beta_first + (beta_last - beta_first) * {_PROGRESS}",
        "step": "beta_before + (beta_after - beta_before) * after(step_day)",
    },
    "gamma": {
        "constant": "gamma",
        "linear": f"gamma_first + (gamma_last - gamma_first) * {_PROGRESS}",
        "step": "gamma * after(step_day)",
    },
}
_RULED_OUT = 50  # in log-likelihood, where an interval would end at 2
_LONGEST_ILLNESS = 100  # days; judged only on a window long enough for recoveries to come
_DAYS_TO_SEE_RECOVERIES = 28
_FROM_THE_LAST_REPORT = (
    "It starts from the last report, which it takes as exact, and holds the last rates. The "
    "intervals cover the uncertainty of those rates only. They leave out changes of behaviour or "
    "testing, and error in N or the model's form, so on real data they are much too narrow."
)


@dataclass(frozen=True)
class _InPeople:
    """Gives the paper's fractions as the people and the rates of `SIR`, which a result works on."""

    sir: piecewise.PiecewiseSir
    population: float

    def __call__(self, values: Values) -> tuple[Mapping[str, Any], Rates]:
        people = self.population * self.sir.start(values["delta"])
        rates = {name: partial(self.sir.rate, name, values) for name in SIR.parameters}
        return dict(zip(SIR.compartments, people, strict=True)), rates

    def runs(self, states: NDArray, infections: NDArray) -> Runs:
        moved = np.stack([infections, np.diff(states[:, 2], axis=0)], axis=1)
        return Runs(SIR.network, self.population * states, self.population * moved)


class _EulerModel(ForwardModel):
    """Runs by the paper's own Euler steps."""

    build: _InPeople

    def run(self, values: Values, days: int) -> Runs:
        return self.build.runs(*self.build.sir.run(values, days))


class _AnchoredModel(FittedModel):
    """A fit whose forecast starts from the last report."""

    def ahead(self, days: int, seed: int | None) -> dict[str, NDArray]:
        """Run the last day's rates on from the S, I and R that were reported on that day."""
        in_people: Any = self.forward.build
        draws = self.fit.draws(seed)
        confirmed, active = self.cases[["confirmed", "active"]].iloc[-1]
        people = np.array([in_people.population - confirmed, active, confirmed - active])
        start = np.outer(people / in_people.population, np.ones_like(draws["delta"]))
        runs = in_people.sir.run(draws, days, start, first_day=len(self.cases) - 1)
        columns = in_people.runs(*runs).case_columns(confirmed)
        return {name: np.maximum(column[1:], 0) for name, column in columns.items()}


def _rates(model: FittedModel, sir: piecewise.PiecewiseSir) -> pd.DataFrame:
    """Return each day's β, γ and R0 = β / γ, which is NaN while γ is not positive."""
    draws, t = model.fit.draws(), np.arange(len(model.cases))
    rates = {name: sir.rate(name, draws, t[:, None]) for name in SIR.parameters}
    defined = (rates["gamma"] > 1e-8) & (rates["beta"][..., :1] >= 0)
    rates["r0"] = np.maximum(rates["beta"], 0) / np.where(defined, rates["gamma"], np.nan)
    return pd.concat({name: model.band(runs) for name, runs in rates.items()}, axis=1)


def _estimates(model: FittedModel, sir: piecewise.PiecewiseSir) -> Rows:
    rows = model.fit.estimates()
    if sir.steps:
        rows["step_day"] = Estimate(sir.step_day)
    return {**rows, "r0": _rates(model, sir)["r0"].iloc[-1], "sse": Estimate(model.fit.sse)}


@recorded
def fit_piecewise_sir(
    cases: pd.DataFrame,
    *,
    population: float,
    beta: str = "constant",
    gamma: str = "constant",
    step_day: int | None = None,
    allow_negative_rates: bool = False,
    fit_to: str = "all",
    curve: str = "anchored",
    objective: str | None = None,
    seed: int | None = 0,
) -> Result:
    """Fit the infected fraction δ on day 0, and a β and a γ that may change.

    The paper's own recipe is ``objective="squares", fit_to="active", curve="free"``.

    Parameters
    ----------
    cases : DataFrame
        A case table with confirmed and active cases. Day 0 is its first with active cases.
    population : float
        N: the people whom the outbreak can reach.
    beta, gamma : {"constant", "linear", "step"}
        The shape of each rate. A linear rate runs from day 0 to the last day and then stays
        level. A stepped β has two values; a stepped γ is zero before the step.
    step_day : int, optional
        Days from day 0 to the step, which both rates share. Searched for if not given.
    allow_negative_rates : bool
        Drop the bounds, as the paper does.
    fit_to : {"all", "active"}
        Cases and removals; or active cases alone, which fix little but β − γ.
    curve : {"anchored", "free"}
        An anchored curve starts with the people already removed, and its forecast starts from
        the last reports. The paper's free curve has nobody removed on day 0, and its forecast runs
        on from the fitted curve, which suits only a window that opens early in an outbreak.
    objective : {"chance", "squares"}, optional
        The likelihood with process noise, as in `fit_model`; or the paper's least squares on Euler
        steps of 0.01 day, which needs daily reports and whose intervals are too narrow. By default
        the likelihood, unless a free curve or negative rates ask for least squares, or the reports
        are not whole people. Only least squares fits δ: the likelihood takes the first report.
    seed : int, optional
        For the restarts.

    Returns
    -------
    Result
        Its summary has ``delta``, the rates' parameters (per day), ``step_day``, and ``r0`` on the
        last day. A likelihood adds rows as in `fit_model`, and least squares the ``sse`` in squared
        fractions of N. ``rates`` has each day's ``beta``, ``gamma`` and ``r0`` with intervals. If
        least squares searched for the step day, ``step_profile`` has the SSE of each that it tried.

    Examples
    --------
    >>> import epikit as ek
    >>> rates = {"beta": 0.3, "gamma": ek.Steps([0, 0.1], days=[9])}
    >>> cases = ek.SIR.simulate_cases({"S": 2970, "I": 30}, rates, days=30)
    >>> result = ek.fit_piecewise_sir(cases, population=3000, gamma="step")
    >>> result.summary()["estimate"].round(1)[["step_day", "r0"]].tolist()
    [9.0, 3.0]
    """
    for rate, shape in (("beta", beta), ("gamma", gamma)):
        one_of(rate, shape, piecewise.PARAMETERS[rate])
    everything = one_of("fit_to", fit_to, ("active", "all")) == "all"
    anchored = one_of("curve", curve, ("free", "anchored")) == "anchored"
    papers_options = {"curve='free'": not anchored, "allow_negative_rates": allow_negative_rates}
    table = reported_days(cases, _NEEDS, piecewise.EARLY_DAYS)
    squares = by_squares(table, objective, papers_options)
    if squares:
        table = prepare(table, _NEEDS, min_days=piecewise.EARLY_DAYS)
    require_removals(table)
    population = check_population(population, table)
    active, confirmed = _fractions(table, population)
    removed = max(confirmed[0] - active[0], 0) if anchored else 0.0
    sir = piecewise.PiecewiseSir(beta, gamma, last_day=len(table) - 1, removed=removed)
    if step_day is not None:
        if not sir.steps:
            raise DataError("step_day needs a rate that steps. Pass beta='step' or gamma='step'.")
        sir = replace(sir, step_day=whole_number("step_day", step_day, at_most=len(table) - 2))

    unknowns = piecewise.unknowns(sir, active, confirmed, allow_negative_rates)
    if squares:
        return _by_squares(table, population, sir, unknowns, everything, anchored, seed)
    return _by_likelihood(table, population, sir, unknowns, everything, seed)


def _fractions(table: pd.DataFrame, population: float) -> NDArray:
    """Return the active and the confirmed share of N, with blank days joined by a line."""
    return np.array([with_blanks_joined(table[name]) for name in _NEEDS]) / population


def _by_likelihood(
    table: pd.DataFrame,
    population: float,
    sir: piecewise.PiecewiseSir,
    unknowns: piecewise.Unknowns,
    everything: bool,
    seed: int | None,
) -> Result:
    guess = {name: unknown for name, unknown in unknowns.items() if name != "delta"}
    fixed = {"last_day": sir.last_day} if "linear" in (sir.beta, sir.gamma) else {}
    if sir.step_day:
        fixed["step_day"] = sir.step_day
    elif sir.steps:
        guess |= _rough_step(table, population, sir)
    model, warnings = fit_sir(
        table,
        population,
        beta=_FORMULAS["beta"][sir.beta],
        gamma=_FORMULAS["gamma"][sir.gamma],
        guess=guess,
        fixed=fixed,
        columns=["new_cases", REMOVED] if everything else ["active"],
        seed=seed,
    )
    return wave_result(
        _TITLE,
        model,
        warnings + _slow_recoveries(table),
        Lazy(_likeliest_estimates, model, sir, population),
        cure=_CURE,
        rates=Lazy(_rates, model, sir),
        step_profile=None,
    )


def _rough_step(table: pd.DataFrame, population: float, sir: piecewise.PiecewiseSir) -> dict:
    """Return starts from the table's daily rates, and the days among which to seek the step.

    Taken as exact, the reports give a Poisson likelihood for every day of change at once. The
    slower search is kept to a week around the days that this leaves at all possible.
    """
    active, confirmed = population * _fractions(table, population)
    events, exposure = np.diff(confirmed - active), (active[1:] + active[:-1]) / 2
    if sir.beta == "step":
        events, exposure = np.diff(confirmed), exposure * (1 - confirmed[:-1] / population)
    events, exposure = events.clip(min=0), exposure.clip(min=1e-9)
    so_far = np.cumsum([events, exposure], axis=1)[:, :-1]
    rest = np.cumsum([events[::-1], exposure[::-1]], axis=1)[:, -2::-1]
    before, after = so_far[0] / so_far[1], rest[0] / rest[1]
    logs = special.xlogy(so_far[0], before) + special.xlogy(rest[0], after)
    best = np.argmax(logs)
    means = exposure * np.where(np.arange(len(events)) <= best, before[best], after[best])
    dispersion = max(np.mean((events - means) ** 2 / (means + 1)), 1)
    days = 1 + np.flatnonzero(logs > logs[best] - _RULED_OUT * dispersion)
    first = 1 if sir.gamma == "step" else max(days[0] - 7, 1)  # nobody is removed before γ's step
    guess = {"step_day": (best + 1, first, min(days[-1] + 7, sir.last_day - 1))}
    if sir.beta == "step":
        for name, rate in {"beta_before": before[best], "beta_after": after[best]}.items():
            guess[name] = (np.clip(rate, 0.001, 5), 0, piecewise.HIGHEST_RATE)
    return guess


def _likeliest_estimates(model: FittedModel, sir: piecewise.PiecewiseSir, people: float) -> Rows:
    fitted = model.estimates()
    rows = {"delta": Estimate(model.cases["active"].iloc[0] / people)}
    rows |= {name: fitted[name] for name in model.fit.parameters}
    if sir.step_day:
        rows["step_day"] = Estimate(sir.step_day)
    is_constant = sir.beta == sir.gamma == "constant"
    return rows | {"r0": fitted["r0"] if is_constant else _rates(model, sir)["r0"].iloc[-1]}


def _by_squares(
    table: pd.DataFrame,
    population: float,
    sir: piecewise.PiecewiseSir,
    unknowns: piecewise.Unknowns,
    everything: bool,
    anchored: bool,
    seed: int | None,
) -> Result:
    active, confirmed = _fractions(table, population)
    observed = {"I": active} | ({"S": 1 - confirmed, "R": confirmed - active} if everything else {})

    def search(**options: Any) -> Fit:
        return piecewise.fit(sir, observed, unknowns, partial(least_squares, seed=seed, **options))

    profile = None
    if sir.steps and not sir.step_day:
        rough = partial(least_squares, tolerance=1e-5)
        fits = piecewise.fit_step_days(sir, observed, unknowns, rough)
        profile = pd.Series({day: fit.sse for day, fit in fits.items()}, name="sse")
        sir = replace(sir, step_day=int(profile.idxmin()))
    fit = search(tolerance=1e-4) if profile is None else fits[sir.step_day]
    if fit.sse > 0.01 * sum(y @ y for y in observed.values()) or fit.warnings():  # a local minimum?
        fit = search(near=fit.values, restarts=2, tolerance=1e-4)
    fit = search(near=fit.values)

    forward = _EulerModel(SIR, _InPeople(sir, population))
    warnings = fit.warnings() + _broken_assumptions(table, fit, anchored) + _slow_recoveries(table)
    options: dict[str, Any] = {"cure": _CURE}
    if anchored:
        options |= {"joins": ["active", "new_cases"], "leaves_out": _FROM_THE_LAST_REPORT}
    model = (_AnchoredModel if anchored else FittedModel)(table, forward, fit)
    return model_result(
        _TITLE,
        model,
        estimates=Lazy(_estimates, model, sir),
        warnings=Reports(table).faults(["active"], EXPLAINED) + warnings,
        follows=["active", "confirmed"],  # active cases alone may fix only β − γ
        rates=Lazy(_rates, model, sir),
        step_profile=None if profile is None else profile.rename_axis("Step day"),
        **options,
    )


def _broken_assumptions(table: pd.DataFrame, fit: Fit, anchored: bool) -> list[str]:
    """Warn where the table or the fit contradicts what the method takes for granted."""
    active, confirmed, warnings = table["active"].to_numpy(), table["confirmed"].to_numpy(), []
    removed = confirmed[0] - active[0]
    if not anchored and removed > 0.05 * confirmed[-1]:
        warnings.append(
            f"The model starts with nobody removed, but {removed:,.0f} people had already "
            "recovered or died. Pass curve='anchored', or start the window earlier."
        )
    if negative := [name for name, value in fit.values.items() if value < 0]:
        warnings.append(f"Negative, which no real rate can be: {', '.join(negative)}.")
    return warnings


def _slow_recoveries(table: pd.DataFrame) -> list[str]:
    """Warn of a table from which recoveries seem to be missing."""
    removed = table["confirmed"] - table["active"]
    days_ill = days_of_illness(table) / (removed.iloc[-1] - removed.iloc[0])
    if days_ill <= _LONGEST_ILLNESS or len(table) < _DAYS_TO_SEE_RECOVERIES:
        return []
    return [
        f"At the reported pace of recoveries and deaths, a case lasts {days_ill:,.0f} days. If "
        "the illness is shorter, recoveries are missing: trust neither the rates nor R0, and "
        "use a method that needs cases only, such as ek.estimate_rt."
    ]
