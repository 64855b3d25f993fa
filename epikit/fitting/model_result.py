"""Make a `Result` of a fitted model: check it, say what its intervals mean, let it forecast."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import listed, mapping, random_generator
from epikit.cases.days import day
from epikit.cases.periods import COLUMNS, is_count
from epikit.errors import DataError
from epikit.fitting.fitted_model import FittedModel, LikeliestModel
from epikit.fitting.least_squares import FIT_INTERVALS
from epikit.fitting.posterior import PosteriorModel
from epikit.fitting.scenarios import NO_CHANGE, Scenarios, changed
from epikit.fitting.targets import REMOVALS
from epikit.models.inputs import check_rates
from epikit.models.rates import is_constant
from epikit.results.diagnostics import Diagnosis, diagnose
from epikit.results.forecast import Forecast
from epikit.results.observed import Observed, Reports, is_of_people
from epikit.results.result import Lazy, Result, draw_panels, forecast_days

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
_BY_POSTERIOR = (
    "Medians and 95% credible intervals of the posterior, which allows for {}. They take the "
    "priors, the model's form and all that was not guessed as true. 95% of each prior: {}."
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
_MEASURES = "{'masks': {'beta': 0.7}}"
_OF_SCENARIOS = (
    "Each is what the model says of the {} days after {}, and no prediction. Assumed: {}. Cases "
    "are those that would be reported, without the reports' daily scatter, and the peak is each "
    "run's own highest day. Medians and 95% intervals "
    "are from shared draws. They leave out error in the model's form, and in what a "
    "measure is assumed to do. "
)


@dataclass(frozen=True)
class Forecaster:
    """Runs a fitted model on, and warns if the forecast does not join on to the last reports."""

    title: str
    model: FittedModel
    diagnosis: Diagnosis
    joins: Sequence[str]  # the columns in which it goes on from the model, and not from a report
    leaves_out: str
    doubts: int  # the fit's warnings

    def forecast(self, days: int, seed: int | None) -> Forecast:
        """Run on with the fitted parameters."""
        return self._forecast(_ahead(self.model, days, seed))

    def scenario(self, days: int, seed: int | None, scale: Any) -> Forecast:
        """Run on with some parameters scaled or set."""
        forward, assumed = changed(self.model, scale, days)
        said = f"This is a scenario, and no prediction: it assumes {assumed} once the data end."
        forecast = self._forecast(_ahead(replace(self.model, forward=forward), days, seed))
        forecast.title, forecast.leaves_out = "Scenario", f"{said} {forecast.leaves_out}"
        return forecast

    def scenarios(
        self, days: int, measures: Mapping[str, Any], *, seed: int | None = 0
    ) -> Scenarios:
        """Set measures side by side. Each is what the model says would follow, and no prediction.

        Parameters
        ----------
        days : int
            How far past the end of the data.
        measures : mapping
            For each name, what changes once the data end. ``{"beta": 0.7}`` scales a parameter, and
            ``{"set": {"share": 0.6}}`` sets one, or the ``"contacts"`` of a model with groups. Any
            of these may be `Steps`, whose day 0 is the last day of the data.
        seed : int, optional
            For the draws, which all the scenarios share.

        Returns
        -------
        DataFrame
            A row a measure, after one for no change unless a measure is empty. The columns are
            ``cases`` in all those days, their ``peak`` on one day, and the cases ``averted``, each
            by ``estimate`` (the median), ``low`` and ``high``. Its ``plot()`` draws them.

        Examples
        --------
        >>> import epikit as ek
        >>> first_days = ek.datasets.boarding_school().iloc[:5]
        >>> result = ek.fit_model(ek.SIR, first_days, initial={"S": 760, "I": 3},
        ...                       guess={"beta": 1}, fixed={"gamma": 0.5})
        >>> table = result.scenarios(14, {"masks": {"beta": 0.5}, "home": {"set": {"beta": 0}}})
        >>> table["cases", "estimate"].sort_values().index.tolist()
        ['home', 'masks', 'no change']
        """
        days, measures = forecast_days(days), dict(mapping("measures", measures, _MEASURES))
        seed = int(random_generator(seed).integers(2**32)) if seed is None else seed
        quiet = replace(self.model, is_noisy_ahead=False)
        scenarios = {name: changed(quiet, measure, days) for name, measure in measures.items()}
        if not measures or len(measures.get(NO_CHANGE, ())):
            raise DataError(
                f"Name at least one measure, and none {NO_CHANGE!r}, as in {_MEASURES}."
            )

        baseline = _ahead(quiet, days, seed)
        paths = {NO_CHANGE: baseline["new_cases"]} if all(map(len, measures.values())) else {}
        for name, (forward, _) in scenarios.items():
            paths[name] = _ahead(replace(quiet, forward=forward), days, seed)["new_cases"]
        assumed = "; ".join(f"{name}: {said}" for name, (_, said) in scenarios.items())
        note = _OF_SCENARIOS.format(days, day(quiet.cases.index[-1]), assumed)
        note += self._forecast(baseline).leaves_out.removesuffix(self.leaves_out)  # of any jump
        note += f"The fit behind them has {self.doubts} warning(s)." if self.doubts else ""
        return Scenarios.of(paths, baseline["new_cases"], quiet.cases, note.strip())

    def _forecast(self, ahead: Mapping[str, NDArray]) -> Forecast:
        further = [column for column in self.model.forward.series if column not in COLUMNS]
        forecast = Forecast(self.title, self.model.cases, ahead, self.leaves_out, further)
        return self.diagnosis.check_forecast(forecast, self.model.lead_in, self.joins)


def _ahead(model: FittedModel, days: int, seed: int | None) -> dict[str, NDArray]:
    """Return the columns of the days to come, if the rates stay possible."""
    network, rates = model.forward.model.network, model.forward.build(model.fit.best)[1]
    if model.observed and not is_constant(network, rates):  # a rate may fall through zero
        check_rates(network, rates, len(model.cases) - 0.5 + np.arange(days))
    return model.ahead(days, seed)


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
    shown: Sequence[str] = (),  # the columns to draw, if not those that it follows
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
    warnings = [*warnings, *diagnosis.warnings]
    joins, leaves_out = [*joins, *further], leaves_out + caveat
    forecaster = Forecaster(title, model, diagnosis, joins, leaves_out, len(warnings))

    has_several_shares = len({model.forward.shares.get(c) for c in follows} - {None}) > 1
    shown = shown or (follows if further or has_several_shares else follows[:1])
    is_filtered = isinstance(model, LikeliestModel) and model.has_process_noise
    label = "expected from earlier reports" if is_filtered else "model"
    draw = partial(draw_panels, fitted_label=label)
    parts: dict[str, Any] = {
        "rt": Lazy(model.rt),
        "fitted": Lazy(_fitted, model),
        "draw": partial(draw, [*shown, "rt"]),
        "further_pictures": {c: partial(draw, [c]) for c in shown[1:] if c in further},
    }
    if has_scenarios:
        parts["scenarios"] = forecaster.scenarios
    return Result(
        title,
        estimates=estimates,
        intervals=intervals,
        warnings=warnings,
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
    options: dict[str, Any] = {"intervals": _BY_SQUARES, "cure": _CURE, "profile": model.profile}
    if isinstance(model, LikeliestModel):
        options |= _of_a_likelihood(model)
    if isinstance(model, PosteriorModel):
        del options["profile"]
        options |= _of_a_posterior(model)
    options["intervals"] += f" Day 0 is {day(cases.index[0])}.{_periods(observed)}"
    options["intervals"] += _columns_note(model)
    options |= {"follows": columns, "has_scenarios": True}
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


def _of_a_posterior(model: PosteriorModel) -> dict[str, Any]:
    """Say what its intervals mean and what its priors were, and give it its draws."""
    fit, allows_for = model.fit, "noise in the reports, and not for process noise"
    if model.has_process_noise:
        allows_for = "process noise and for noise in the reports"
    priors = "; ".join(f"{name} {prior}" for name, prior in fit.priors.items())
    is_in_rates = model.has_process_noise and fit.noise_model.are_exact
    return {
        "intervals": _BY_POSTERIOR.format(allows_for, priors) + IN_THE_RATES * is_in_rates,
        "draws": model.draws,
        "effective_draws": fit.effective_draws,
        "plot_priors": model.plot_priors,
    }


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
