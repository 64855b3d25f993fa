"""Waqas et al. (2020): an SIR model with S = N, whose infection rate decays exponentially.

The method is in core/decay.py.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import number, one_of
from epikit.cases.table import prepare
from epikit.core import decay
from epikit.errors import DataError
from epikit.fitting.fitted_model import FittedModel
from epikit.fitting.least_squares import (
    FIT_INTERVALS,
    Fit,
    Values,
    interval,
    least_squares,
    moved,
)
from epikit.fitting.wave import by_squares, days_of_illness, fit_sir, reported_days, wave_result
from epikit.results.diagnostics import Curves, Diagnosis, diagnose, last_days
from epikit.results.forecast import Forecast
from epikit.results.observed import Observed, Reports
from epikit.results.provenance import recorded
from epikit.results.result import BAND, Lazy, Result, Rows, draw_panels

_NEEDS = ("active", "confirmed")
_FEWEST_DAYS = 5
_HORIZON = 730  # days within which the epidemic must end, for its milestones to be given
_TIE = 1e-5  # two days whose active cases differ by a smaller share are equally high
_FEW_CASES = 20  # a difference of no more people than this may be noise
_NO_END_OF_PEOPLE = 1e13  # so that S = N
_TITLE = "Decaying SIR"
_CURE = "Try another gamma, or a later first day: a few early ones can dominate the fit."
_FREE_CURE = "Try another gamma or first day, or curve='anchored'."
_NEVER_ENDS = (
    "At this gamma the fitted epidemic does not end within two years, or outgrows every "
    "population. It has no peak or final size."
)


def daily_rates(cases: pd.DataFrame, *, basis: str = "active") -> pd.DataFrame:
    """Return each day's infection and removal rates: equations 6 and 7 of Waqas et al.

    Parameters
    ----------
    cases : DataFrame
        A case table with confirmed and active cases.
    basis : {"active", "confirmed"}
        Divide by yesterday's active cases, as the equations do, or by its confirmed cases, as
        the paper's Table 1 does.

    Returns
    -------
    DataFrame
        ``beta`` and ``gamma``, per day. NaN where there was nobody to divide by.

    Examples
    --------
    >>> import epikit as ek
    >>> print(ek.daily_rates(ek.datasets.pakistan()).loc["2020-03-03", "beta"])
    0.25
    """
    table = prepare(cases, _NEEDS, min_days=2)
    yesterday = table[one_of("basis", basis, _NEEDS)].shift()
    infected, removed = table["confirmed"].diff(), (table["confirmed"] - table["active"]).diff()
    # The first row's own count of new cases tells as much about the day before as is needed.
    infected.iloc[0] = first = table["new_cases"].iloc[0]
    if basis == "confirmed" or first == 0:
        yesterday.iloc[0] = table[basis].iloc[0] - first
    beta, gamma = decay.daily_rates(infected.to_numpy(), removed.to_numpy(), yesterday.to_numpy())
    return pd.DataFrame({"beta": beta, "gamma": gamma}, table.index)


@dataclass(frozen=True)
class _PapersCurve:
    """The epidemic that follows from a least-squares fit of β(t) to the daily rates."""

    cases: pd.DataFrame
    fit: Fit
    gamma: float
    free: bool

    @property
    def start(self) -> int:
        """The row whose report the curve starts from."""
        return 0 if self.free else len(self.cases) - 1

    def beta(self, values: Values) -> NDArray:
        """Return β on each day of the table, as (days, runs)."""
        return decay.beta(np.arange(len(self.cases)), values["beta0"], values["decay_rate"])

    def curves(self, moves: NDArray) -> Mapping[str, NDArray]:
        """Return the free curve, or equation 5 applied to each day's report to predict the next."""
        values = moved(self.fit.parameters, self.fit.best, moves)
        if self.free:
            return self._run(values, 0, len(self.cases) - 1)
        confirmed, active = (self.cases[c].to_numpy()[:-1, None] for c in ("confirmed", "active"))
        active, new = decay.one_day_ahead(active, self.beta(values)[:-1], self.gamma)
        ahead = {"confirmed": confirmed + new, "active": active, "new_cases": new}
        return {column: np.insert(x, 0, np.nan, axis=0) for column, x in ahead.items()}

    def expect(self, reports: Observed, moves: NDArray) -> NDArray:
        """Return the mean of each report, with the parameters moved by some shares."""
        return reports.of(self.curves(moves)[reports.column])

    def _run(self, values: Values, row: int, last: int) -> dict[str, NDArray]:
        """Return days 0 to `last` by runs: the reports up to `row`, and the model after it."""
        follow = decay.free_curve if self.free else decay.daily_steps
        t = np.arange(row, last + 1)
        active, new = follow(t, values["beta0"], values["decay_rate"], self.gamma)
        start = max(self.cases["active"].iloc[row], 0)
        model = {
            "confirmed": self.cases["confirmed"].iloc[row] + np.cumsum(start * new, axis=0),
            "active": start * active,
            "new_cases": start * new,
        }
        reports = {c: self.cases[c].to_numpy()[: row + 1, None] for c in model}
        return {c: np.vstack([np.tile(reports[c], new.shape[1]), model[c]]) for c in model}

    def course(self, values: Values) -> dict[str, NDArray]:
        """Return each run's milestones."""
        runs = self._run(values, self.start, self.start + _HORIZON)
        tie = _TIE if self.free else 0  # a smooth curve can peak midway between two days
        return _course(values, self.gamma, runs, tie)

    def estimates(self) -> Rows:
        """Return the two parameters and the milestones."""
        course = self.course(self.fit.draws())
        return {**self.fit.estimates(), **{name: interval(runs) for name, runs in course.items()}}

    def forecast(self, diagnosis: Diagnosis, days: int, seed: int | None) -> Forecast:
        """Run the curve on."""
        whole = self._run(self.fit.draws(seed), self.start, len(self.cases) - 1 + days)
        runs = {column: values[-days:] for column, values in whole.items()}
        leaves_out = (
            "The intervals cover the uncertainty of the fitted decay only. They leave out error "
            "in gamma, and the possibility that beta stops decaying."
        )
        if self.free:
            leaves_out += " The forecast continues the free curve, not the last report."
        forecast = Forecast(_TITLE, self.cases, runs, leaves_out)
        joins = ["active", "confirmed" if self.free else "new_cases"]
        return diagnosis.check_forecast(forecast, self.curves(np.zeros((2, 1))), joins)


def _papers_result(curve: _PapersCurve, rates: pd.DataFrame) -> Result:
    """``fitted`` predicts each day from the report of the day before, or is the free curve."""
    cases, fit, free = curve.cases, curve.fit, curve.free
    best, beta, reports = curve.curves(np.zeros((2, 1))), curve.beta(fit.best)[:, 0], Reports(cases)
    diagnosis = diagnose(
        reports,
        Curves(best, _NEEDS if free else ["new_cases"], curve.expect, 2, runs_freely=free),
        trend="active",
        recent_rt=partial(last_days, beta / curve.gamma),
        cure=_FREE_CURE if free else _CURE,
    )
    warnings = reports.faults(_NEEDS) + fit.warnings()
    warnings += _gamma_against_the_reports(cases, curve.gamma)
    course = curve.course(fit.best)
    if np.isnan(course["final_size"][0]):
        warnings.append(_NEVER_ENDS)
    label = "model, run freely" if free else "model, one day ahead"
    return Result(
        _TITLE,
        estimates=Lazy(curve.estimates),
        intervals=f"{FIT_INTERVALS} They take gamma as exact.",
        warnings=warnings + diagnosis.warnings,
        cases=cases,
        rt=Lazy(_rt, fit, curve.gamma, cases.index),
        fitted=pd.DataFrame({column: runs[:, 0] for column, runs in best.items()}, cases.index),
        draw=partial(draw_panels, ["active", "rt"], fitted_label=label),
        forecaster=partial(curve.forecast, diagnosis),
        rates=rates.assign(fitted=beta),
        milestones=partial(_milestones, cases.index[0], course),
    )


def _by_likelihood(table: pd.DataFrame, rates: pd.DataFrame, gamma: float) -> Result:
    """Fit β(t) beside the table's own removal rate, which gives way to `gamma` as the data end."""
    last_day, own_rate = len(table) - 1, _removal_rate(table)
    model, warnings = fit_sir(
        table,
        _NO_END_OF_PEOPLE,
        beta="beta0 * exp(-decay_rate * t)",
        gamma="removal_rate + (gamma - removal_rate) * after(last_day)",
        guess={
            "beta0": (min(1.5 * rates["beta"].clip(lower=0).mean(), 2), 0, 10),
            "decay_rate": (1 / last_day, 0, 2),
            "removal_rate": (np.clip(own_rate, 1e-3, 1), 0, 2),
        },
        fixed={"gamma": gamma, "last_day": last_day},
    )
    best = model.fit.best
    beta = decay.beta(np.arange(len(table)), best["beta0"], best["decay_rate"])[:, 0]
    course = _course(best, gamma, _after_the_reports(model, _central_path(model, gamma)))
    warnings += _gamma_against_the_reports(table, gamma)
    if np.isnan(course["final_size"][0]):
        warnings.append(_NEVER_ENDS)
    return wave_result(
        _TITLE,
        model,
        warnings,
        Lazy(_likeliest_estimates, model, gamma, course),
        cure="Try a later first day, from which the infection rate falls steadily.",
        caveat=" They take gamma as exact, and beta as decaying for ever.",
        rt=Lazy(_rt, model.fit, gamma, table.index),
        rates=rates.assign(fitted=beta),
        milestones=partial(_milestones, table.index[0], course),
    )


def _within_the_world(
    forecaster: Callable[[int, int | None], Forecast], days: int, seed: int | None
) -> Forecast:
    forecast = forecaster(days, seed)
    if forecast.path["confirmed"].iloc[-1] > decay.EVERYONE:
        raise DataError(
            "The forecast outgrows the world's population, since this model never runs out "
            "of susceptibles. Raise gamma, start the window earlier, or ask for fewer days."
        )
    return forecast


def _central_path(model: FittedModel, gamma: float) -> dict[str, NDArray]:
    """Solve the equation on from the filter's last state, with the estimates."""
    best, last_day = model.fit.best, len(model.cases) - 1
    start = model.past(best)["I"][-1]
    t = last_day + np.arange(_HORIZON + 1)
    active, new = decay.free_curve(t, best["beta0"], best["decay_rate"], gamma)
    confirmed = model.cases["confirmed"].iloc[-1] + np.cumsum(start * new, axis=0)
    return {"active": start * active, "confirmed": confirmed}


def _after_the_reports(model: FittedModel, ahead: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """Put the model's past before the active and confirmed cases to come."""
    past = {"active": model.lead_in["active"], "confirmed": model.cases[["confirmed"]].ffill()}
    runs = ahead["active"].shape[1]
    return {name: np.vstack([np.tile(past[name], runs), ahead[name]]) for name in past}


def _likeliest_estimates(model: FittedModel, gamma: float, central: Mapping[str, NDArray]) -> Rows:
    """Take the milestones' intervals from stochastic runs to the epidemic's end."""
    still_to_go = central["recovered_97_day"][0] - len(model.cases)  # NaN if it never ends
    days = np.nan_to_num(3 * np.maximum(still_to_go, 0) + 10 / gamma, nan=_HORIZON)
    runs = _after_the_reports(model, model.ahead(int(min(days, _HORIZON)), 0))
    drawn = _course(model.fit.draws(), gamma, runs)
    fitted = model.fit.estimates()
    rows = {name: fitted[name] for name in ("beta0", "decay_rate")}
    return rows | {name: interval(np.append(central[name], drawn[name][1:])) for name in drawn}


def _rt(fit: Any, gamma: float, dates: pd.Index) -> pd.DataFrame:
    """Return the fitted β over γ."""
    draws = fit.draws()
    beta = decay.beta(np.arange(len(dates)), draws["beta0"], draws["decay_rate"])
    return pd.DataFrame(interval(beta / gamma), dates, BAND)


def _course(
    values: Values, gamma: float, runs: Mapping[str, NDArray], tie: float = 0
) -> dict[str, NDArray]:
    """Return the milestones of some runs, in days from the first row and in people."""
    turn = decay.turning_day(values["beta0"], values["decay_rate"], gamma)
    return {
        "turning_day": np.where(turn < len(runs["active"]), turn, np.nan),
        **decay.milestones(runs["active"], runs["confirmed"], tie),
    }


def _milestones(day_0: pd.Timestamp, course: Mapping[str, NDArray]) -> pd.Series:
    """Return the dates and sizes that the paper reports.

    Returns
    -------
    Series
        The ``turning_point`` (the last day with β above γ), the ``peak_date``, the ``peak_active``
        cases, the ``final_size`` in confirmed cases, and the day on which 97% of that are
        removed, ``recovered_97``.
    """

    def date(name: str) -> pd.Timestamp:
        return day_0 + pd.to_timedelta(np.floor(course[name][0]), unit="D")

    milestones = {
        "turning_point": date("turning_day"),
        "peak_date": date("peak_day"),
        "peak_active": course["peak_active"][0],
        "final_size": course["final_size"][0],
        "recovered_97": date("recovered_97_day"),
    }
    return pd.Series(milestones, dtype=object)


def _removal_rate(cases: pd.DataFrame) -> float:
    """Return the table's removals over its days of illness."""
    removed = cases["confirmed"] - cases["active"]
    return max(removed.iloc[-1] - removed.iloc[0], 0) / days_of_illness(cases)


def _gamma_against_the_reports(cases: pd.DataFrame, gamma: float) -> list[str]:
    """Warn if γ is far from the table's own removal rate, since β is measured on its cases."""
    reported = _removal_rate(cases)
    if gamma * days_of_illness(cases) > _FEW_CASES and not gamma / 3 <= reported <= 3 * gamma:
        return [
            f"gamma is {gamma:.3g} a day, but the table removes {reported:.2g} of its active "
            f"cases a day. Since beta is measured on those cases, beta / gamma is too "
            f"{'low' if reported < gamma else 'high'} as an Rt. Take gamma nearer the table's "
            "rate, or use ek.estimate_rt, which needs no recoveries."
        ]
    return []


@recorded
def fit_decaying_sir(
    cases: pd.DataFrame,
    *,
    gamma: float,
    basis: str = "active",
    curve: str = "anchored",
    objective: str | None = None,
) -> Result:
    """Fit β(t) = beta0 · exp(−decay_rate · t), and find the epidemic that follows from it.

    Parameters
    ----------
    cases : DataFrame
        A case table with confirmed and active cases. t = 0 is its first day with active cases.
    gamma : float
        The removal rate, per day. It is assumed, not fitted. It is the rate at which people
        leave the table's active cases, which is often far slower than they stop being infectious.
    basis : {"active", "confirmed"}
        As in `daily_rates`.
    curve : {"anchored", "free"}
        How β(t) becomes cases. "anchored" goes on from the last reports. "free"
        solves dI/dt = (β(t) − γ) I from the first report and never looks at another, so it can
        stray far from the data. With ``basis="confirmed"`` it is the paper's own curve.
    objective : {"chance", "squares"}, optional
        The likelihood of the cases and removals, as in `fit_model`; or the paper's least squares
        on the daily rates, which a few early cases can decide. By default the likelihood, unless
        ``basis="confirmed"`` or a free curve asks for least squares, or the reports are not whole
        people.

    Returns
    -------
    Result
        Its summary has ``beta0`` and ``decay_rate`` (per day), ``turning_day``, ``peak_day`` and
        ``recovered_97_day`` (days from t = 0), and ``peak_active`` and ``final_size`` (people).
        A likelihood adds rows as in `fit_model`. ``rates`` has the data's daily ``beta`` and
        ``gamma`` and the ``fitted`` β, and ``milestones()`` gives the days as dates.

    Examples
    --------
    >>> import epikit as ek
    >>> result = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043, basis="confirmed")
    >>> result.summary()["estimate"].round(4)[["beta0", "decay_rate"]].tolist()
    [0.3207, 0.0225]

    The forecast that the paper published, a peak of about 20,000 on 29 May:

    >>> pakistan = ek.datasets.pakistan()
    >>> paper = ek.fit_decaying_sir(pakistan, gamma=0.043, basis="confirmed", curve="free")
    >>> print("{peak_active:,.0f} on {peak_date:%d %B}".format(**paper.milestones()))
    20,091 on 29 May
    """
    gamma = number("gamma", gamma, above=0, at_most=1)
    free = one_of("curve", curve, ("anchored", "free")) == "free"
    papers_options = {"curve='free'": free, "basis='confirmed'": basis != "active"}
    table = reported_days(cases, _NEEDS, _FEWEST_DAYS)
    squares = by_squares(table, objective, papers_options)
    # Only the likelihood takes blank days. Its daily rates, which are only shown, skip over them.
    daily = table if squares else table.fillna(table[list(_NEEDS)].interpolate())
    rates = daily_rates(daily, basis=basis)
    t = np.flatnonzero(rates["beta"].notna())
    beta = rates["beta"].to_numpy()[t]
    if len(t) < _FEWEST_DAYS - 1 or not np.any(beta > 0):
        raise DataError(
            "There are no new cases, or too few days with active ones, to fit a decay to. "
            "Choose a longer window."
        )
    if squares:
        fit = decay.fit(t, beta, least_squares)
        result = _papers_result(_PapersCurve(table, fit, gamma, free), rates)
    else:
        result = _by_likelihood(table, rates, gamma)
    assert result.forecaster is not None
    result.forecaster = partial(_within_the_world, result.forecaster)
    return result
