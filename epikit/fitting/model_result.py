"""Make a `Result` of a fitted model: check it, say what its intervals mean, let it forecast."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import listed
from epikit.cases.days import day
from epikit.cases.periods import COLUMNS, is_count
from epikit.fitting.fitted_model import FittedModel, LikeliestModel
from epikit.fitting.least_squares import FIT_INTERVALS
from epikit.fitting.scenarios import scaled
from epikit.fitting.targets import REMOVALS
from epikit.models.inputs import check_rates
from epikit.models.rates import is_constant
from epikit.results.diagnostics import Diagnosis, diagnose
from epikit.results.forecast import Forecast
from epikit.results.observed import Observed, Reports, is_of_people
from epikit.results.result import Lazy, Result, draw_panels

WHOLE_CURVE = ("confirmed", "active", "new_cases", "deaths")  # a forecast goes on from them all
CONTINUES_THE_CURVE = (
    "It continues the fitted curve, which may lie off the last report. "
    "The intervals cover the uncertainty of the fitted parameters only. They leave out "
    "changes of behaviour or testing, reporting noise, and error in N or the model's form."
)

_BY_SQUARES = (
    f"{FIT_INTERVALS} Where it matters, as in any outbreak that starts from a few cases, they are "
    "much too narrow: objective='chance' allows for it, given counts of whole people."
)
_BY_COUNTS = (
    "95% intervals from the profile of a negative-binomial likelihood. They take the model's form "
    "as true and each report's error as independent. So they leave out process noise in the "
    "outbreak, which carries over from day to day: objective='chance' allows for it."
)
_CURE = "Check initial, N and reporting, or allow for process noise with objective='chance'."
_BY_CHANCE = (
    "95% intervals from the profile of a likelihood that allows for process noise and for "
    "noise in the reports. They take the model's form and all that was not guessed as true."
)
IN_THE_RATES = (
    " Noise in the reports could not explain these data. So the reports were taken as exact, and "
    "the noise as that of each day's rates, of which the estimates are averages."
)
_AHEAD_BY_COUNTS = (
    "It continues the fitted curve, and adds its cases to the last total. The intervals cover the "
    "uncertainty of the fitted parameters and noise in the reports. They leave out process "
    "noise, changes of behaviour or testing, and error in N or the model's form."
)
_AHEAD_BY_CHANCE = (
    "It starts from the filter's state on the last day. The intervals cover the uncertainty of "
    "that state and of the fitted parameters, process noise, and noise in the reports. "
    "They leave out changes of behaviour or testing, and error in N or the model's form."
)


@dataclass(frozen=True)
class Forecaster:
    """Runs a fitted model on, and warns if the forecast does not join on to the last reports."""

    title: str
    model: FittedModel
    diagnosis: Diagnosis
    joins: Sequence[str]  # the columns in which it goes on from the model, and not from a report
    leaves_out: str

    def forecast(self, days: int, seed: int | None) -> Forecast:
        """Run on with the fitted parameters."""
        return self._run(self.model, days, seed)

    def scenario(self, days: int, seed: int | None, scale: Any) -> Forecast:
        """Run on with some parameters multiplied by factors."""
        forward, said = scaled(self.model, scale, days)
        forecast = self._run(replace(self.model, forward=forward), days, seed)
        forecast.title, forecast.leaves_out = "Scenario", f"{said} {forecast.leaves_out}"
        return forecast

    def _run(self, model: FittedModel, days: int, seed: int | None) -> Forecast:
        network, rates = model.forward.model.network, model.forward.build(model.fit.best)[1]
        if model.observed and not is_constant(network, rates):  # a rate may fall through zero
            check_rates(network, rates, len(model.cases) - 0.5 + np.arange(days))
        further = [column for column in model.forward.series if column not in COLUMNS]
        ahead = model.ahead(days, seed)
        forecast = Forecast(self.title, model.cases, ahead, self.leaves_out, further)
        return self.diagnosis.check_forecast(forecast, self.model.lead_in, self.joins)


def model_result(
    title: str,
    model: FittedModel,
    *,
    estimates: Lazy,
    warnings: Iterable[str],
    follows: Sequence[str],
    joins: Sequence[str] = WHOLE_CURVE,
    intervals: str = FIT_INTERVALS,
    leaves_out: str = CONTINUES_THE_CURVE,
    caveat: str = "",  # what a forecast should say besides
    cure: str = "Try a shorter window or another model.",
    has_scenarios: bool = False,
    **own_parts: Any,
) -> Result:
    """Check that a model `follows` some columns of its table, and return its result."""
    trend = "new_cases" if {"new_cases", "confirmed"} & set(follows) else None
    diagnosis = diagnose(
        Reports(model.cases),
        model.to_check(follows),
        trend="active" if "active" in follows else trend,
        recent_rt=model.recent_rt,
        cure=cure,
    )
    further = [column for column in follows if column not in COLUMNS]
    forecaster = Forecaster(title, model, diagnosis, [*joins, *further], leaves_out + caveat)

    has_several_shares = len({model.forward.shares.get(c) for c in follows} - {None}) > 1
    shown = follows if further or has_several_shares else follows[:1]
    is_filtered = isinstance(model, LikeliestModel) and model.has_process_noise
    label = "expected from earlier reports" if is_filtered else "model"
    draw = partial(draw_panels, fitted_label=label)
    parts: dict[str, Any] = {
        "rt": Lazy(model.rt),
        "fitted": Lazy(_fitted, model),
        "draw": partial(draw, [*shown, "rt"]),
        "further_pictures": {c: partial(draw, [c]) for c in further if c != shown[0]},
    }
    return Result(
        title,
        estimates=estimates,
        intervals=intervals,
        warnings=[*warnings, *diagnosis.warnings],
        cases=model.cases,
        forecaster=forecaster.forecast,
        scaled_forecaster=forecaster.scenario if has_scenarios else None,
        **parts | own_parts,
    )


def own_model_result(
    model: FittedModel,
    warnings: Iterable[str],
    *,
    title: str = "Fitted model",
    estimates: Lazy | None = None,
    **own_parts: Any,
) -> Result:
    """Return the result of `fit_model`. `own_parts` add to its options, or replace them."""
    observed, cases = model.observed, model.cases
    columns = [r.column for r in observed if r.column in cases and len(r.rows) > 1]
    options: dict[str, Any] = {"intervals": _BY_SQUARES, "cure": _CURE}
    if isinstance(model, LikeliestModel):
        options |= _of_a_likelihood(model)
    options["intervals"] += f" Day 0 is {day(cases.index[0])}.{_periods(observed)}"
    options["intervals"] += _columns_note(model)
    options |= {"follows": columns, "has_scenarios": True, "profile": model.profile}
    return model_result(
        title,
        model,
        estimates=estimates or Lazy(model.estimates),
        warnings=warnings,
        **options | own_parts,
    )


def _of_a_likelihood(model: LikeliestModel) -> dict[str, Any]:
    """Say what its intervals mean. Its forecast's totals go on from the last reports."""
    observed, cure = model.observed, _CURE
    if model.has_process_noise:
        intervals = _BY_CHANCE + IN_THE_RATES * model.fit.noise_model.are_exact
        leaves_out = _AHEAD_BY_CHANCE
        cure = "Check initial, N and reporting, and whether a rate changed."
    else:
        intervals, leaves_out = _BY_COUNTS, _AHEAD_BY_COUNTS
    if not all(is_of_people(reports.counts) for reports in observed):
        intervals += " The reports are not whole people: if smoothed, they seem too exact."
    counted = [f"{len(r.rows)} of {r.column!r}" for r in observed]
    fitted = " and ".join(counted if len(counted) < 5 else [*counted[:3], "others"])
    intervals += f" Compare aic only between fits to the same reports: here {fitted}."
    joins = ("active", "new_cases")
    return {"intervals": intervals, "leaves_out": leaves_out, "cure": cure, "joins": joins}


def _fitted(model: FittedModel) -> pd.DataFrame:
    """Return the model's version of the case table, with counts by the reports' own periods."""
    columns: dict[str, NDArray] = dict(model.best_curves)
    for reports in model.observed:
        if is_count(reports.column) and _stand_by_period(reports, model.cases):
            by_period = np.full_like(columns[reports.column], np.nan)
            by_period[reports.rows] = reports.of(columns[reports.column])
            columns[reports.column] = by_period
    return pd.DataFrame({name: runs[:, 0] for name, runs in columns.items()}, model.cases.index)


def _periods(observed: Sequence[Observed]) -> str:
    """Say if counts were taken as totals of several days, and not as samples of single ones."""
    for reports in observed:
        if (days := np.median(reports.days)) > 1:
            return (
                f" Each count of {reports.column!r} is taken as a total, of about {days:.0f} days."
            )
        if longer := np.sum(reports.days > 1):
            return f" {longer} count(s) of {reports.column!r} are taken to hold earlier days too."
    return ""


def _columns_note(model: FittedModel) -> str:
    """Name the columns that were not fitted, and say what stands in for the active cases."""
    fitted = ["confirmed", *(reports.column for reports in model.observed)]
    fitted += [name.replace(REMOVALS, "active", 1) for name in fitted]
    left = [column for column in model.cases if {column, f"new_{column}"}.isdisjoint(fitted)]
    note = f" Not fitted: {listed(left)}." if left else ""
    if any(name.startswith(REMOVALS) for name in fitted):
        note += " Removals are the new cases less the rise of the active ones."
    return note


def _stand_by_period(reports: Observed, cases: pd.DataFrame) -> bool:
    """Say whether the table has each period's count on its last day, and not spread out."""
    periods = reports.where(reports.days > 1)
    if not len(periods.rows):
        return False
    new = cases[reports.column].fillna(0).to_numpy()
    on_earlier_days = periods.of(new) - new[periods.rows]
    return bool(on_earlier_days.sum() <= periods.counts.sum() / 4)
