"""Fit any `Model` to a case table."""

from __future__ import annotations  # so that help() shows the annotations as they are written

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import one_of
from epikit.errors import DataError
from epikit.fitting.change_points import search_dates, sse_within
from epikit.fitting.fitted_model import FittedModel, LikeliestModel
from epikit.fitting.forward import ForwardModel, residuals_of
from epikit.fitting.identifiability import too_fast_to_see, unidentified
from epikit.fitting.least_squares import Fit, least_squares, stops
from epikit.fitting.maximum_likelihood import LikelihoodFit
from epikit.fitting.model_result import own_model_result
from epikit.fitting.noise_models import Chance, Counts
from epikit.fitting.posterior import Posterior, PosteriorModel
from epikit.fitting.priors import allowed_by, read_priors
from epikit.fitting.targets import Targets, read_targets, require_enough, wanted_by_group
from epikit.fitting.unknowns import Unknowns, check_initial, nobody_immune, read_unknowns
from epikit.models.inputs import check_rates, state_warnings
from epikit.models.model import Model
from epikit.models.next_generation import r0_warnings
from epikit.models.rates import Rates
from epikit.results.observed import Observed, is_of_people
from epikit.results.provenance import recorded
from epikit.results.result import Result


@recorded
def fit_model(
    model: Model,
    cases: pd.DataFrame,
    *,
    initial: Mapping[str, float],
    guess: Mapping[str, float | tuple[float, float, float]],
    fixed: Rates | None = None,
    priors: Mapping[str, Any] | None = None,
    columns: Sequence[str] | None = None,
    objective: str | None = None,
    start: Any = None,
    seed: int | None = 0,
) -> Result:
    """Fit a model of your own to a case table, by a likelihood that allows for process noise.

    Parameters
    ----------
    model : Model
        Its ``reports`` say which columns it can be compared with.
    cases : DataFrame
        A case table. A report that covers day 0 or earlier days is not fitted. Days without a
        report are skipped, and weekly or irregular totals are fitted as totals.
    initial : mapping
        People in each compartment on day 0. Their sum is the population.
    guess : mapping
        What to fit: a starting value, or ``(start, low, high)``. A key may be a parameter (by
        default kept between 0 and 20, or 3,650 as a divisor or inside a function); a compartment,
        whose people on day 0 come out of the first one; ``"reporting"``, the share of cases that
        is reported; or the share of one column, such as ``"reporting_deaths"``. Shares are 1
        unless named, and that of cases is also that of the active and the recovered.
        A day inside ``after()`` is searched for over the whole table, or between its bounds.
    fixed : mapping, optional
        Values or functions of the day for the other parameters, and shares that are known.
    priors : mapping, optional
        A SciPy distribution for some of what is fitted, which makes the result a posterior. It
        needs no guess, and is cut at the bounds. A guess with no prior is uniform if it is a
        share or a day, or has bounds of its own, and otherwise log-normal with 95% within a factor
        10 of the guess. A noise such as ``"noise_active"`` is by default half-normal, of scale 0.5.
    columns : sequence of str, optional
        The columns to fit. By default, all that both the model and the table have, except
        ``confirmed`` and any sum of the others. A further series that only one has draws a warning.
    objective : {"chance", "counts", "squares"}, optional
        By default ``"chance"``, a Kalman filter's likelihood, with noise in the outbreak and in
        its reports. The others leave out the first, so that their intervals are too narrow: a
        negative-binomial likelihood about the curve, and least squares. Reports that are not
        whole people, such as fractions or rates, are by default fitted by least squares.
    start : date or str, optional
        Day 0, at whose end `initial` holds. By default the table's first row; or, if that has the
        count of a week or another period, the day before the period begins.
    seed : int, optional
        For the restarts, and for a posterior's draws.

    Returns
    -------
    Result
        Its summary has each guess and ``r0`` on day 0. A likelihood adds ``log_likelihood``,
        ``aic`` and, for each column, a row such as ``noise_active``: the share by which a report
        is typically off, beyond chance. Least squares adds the scaled ``sse``. The result also
        has ``profile(name)`` and ``scenarios(days, measures)``. A posterior has medians and 95%
        credible intervals, and in place of ``aic`` and ``profile`` the DataFrame ``draws``,
        ``effective_draws`` and ``plot_priors()``.

    Examples
    --------
    >>> import epikit as ek
    >>> start, truth = {"S": 99_900, "I": 100}, {"beta": 0.3, "gamma": 0.1}
    >>> cases = ek.SIR.simulate_cases(start, truth, days=60, chance=True)
    >>> result = ek.fit_model(ek.SIR, cases, initial=start, guess={"beta": 0.5, "gamma": 0.2})
    >>> result.params[["beta", "gamma"]].round(2).tolist()
    [0.3, 0.1]
    >>> a_fifth = (cases[["new_cases"]] / 5).round()
    >>> result = ek.fit_model(ek.SIR, a_fifth, initial=start, fixed={"gamma": 0.1},
    ...                       guess={"beta": 0.5, "reporting": 0.5})
    >>> result.params[["beta", "reporting"]].round(2).tolist()
    [0.3, 0.2]
    """
    if not isinstance(model, Model):
        raise DataError("The first argument must be an ek.Model, and the second a case table.")
    targets = read_targets(model.network, cases, columns, start)
    fitted, warnings = fit_targets(model, targets, initial, guess, fixed, objective, seed, priors)
    return own_model_result(fitted, warnings)


def fit_targets(
    model: Model,
    targets: Targets,
    initial: Mapping[str, float],
    guess: Mapping[str, Any],
    fixed: Rates | None,
    objective: str | None,
    seed: int | None,
    priors: Mapping[str, Any] | None = None,
) -> tuple[FittedModel, list[str]]:
    """Do the work of `fit_model`. Return the fitted model, and the reasons to distrust it."""
    network, table = model.network, targets.table
    given, guess = read_priors(network, {} if priors is None else priors, guess, fixed)
    unknowns = read_unknowns(network, initial, guess, fixed, len(table) - 1, targets.columns)
    unknowns = replace(unknowns, parameters=allowed_by(given, unknowns.parameters))
    check_initial(network, unknowns, table)

    by_group = wanted_by_group(network, targets.columns, unknowns.shares)
    first_rates = unknowns(unknowns.starts)[1]
    forward = ForwardModel(
        model, unknowns, targets.confirmed, unknowns.shares, first_rates, by_group
    )
    reports = targets.as_counts()
    objective = _choose_objective(objective, reports)
    if objective == "squares" and priors is not None:
        raise DataError(
            "Priors need a likelihood, and least squares has none. Fit counts of whole people, "
            "and leave out objective."
        )
    if objective == "squares":
        reports = targets.as_they_stand()
        fitted = _by_squares(forward, unknowns, targets, reports, seed)
    else:
        fitted = _by_likelihood(forward, unknowns, targets, reports, objective == "chance", seed)
    if priors is not None:
        posterior = Posterior(fitted.fit, given, guess, seed)
        fitted = PosteriorModel(table, forward, posterior, fitted.observed)

    warnings = targets.faults(as_counts=objective != "squares") + _doubts(fitted, unknowns, reports)
    return fitted, warnings + state_warnings(network, initial) + targets.warnings


def _choose_objective(objective: str | None, counts: Sequence[Observed]) -> str:
    """Return the objective that was asked for, or else the soundest that the reports allow."""
    are_people = all(is_of_people(reports.counts) for reports in counts)
    if objective is None:
        return "chance" if are_people else "squares"
    is_likelihood = one_of("objective", objective, ["chance", "counts", "squares"]) != "squares"
    if is_likelihood and not are_people and all(np.all(r.counts < 1) for r in counts):
        raise DataError(
            "A likelihood needs counts of people, and these are fractions. Multiply them and "
            "initial by the population, or leave out objective."
        )
    return objective


def _by_squares(
    forward: ForwardModel,
    unknowns: Unknowns,
    targets: Targets,
    observed: list[Observed],
    seed: int | None,
) -> FittedModel:
    parameters = unknowns.parameters
    require_enough(observed, len(parameters))
    residuals = residuals_of(forward, observed, len(targets.table))
    found = search_dates(targets.network, parameters, partial(sse_within, residuals))
    near, *starts = [trial.values for trial in found[:3]] or [unknowns.starts]
    fit = least_squares(residuals, parameters, near=near, restarts=4, starts=starts, seed=seed)
    return FittedModel(targets.table, forward, fit, observed)


def _by_likelihood(
    forward: ForwardModel,
    unknowns: Unknowns,
    targets: Targets,
    counts: list[Observed],
    has_process_noise: bool,
    seed: int | None,
) -> LikeliestModel:
    require_enough(counts, len(unknowns.parameters))
    observed, removals = targets.independent(counts, unknowns, can_tally=has_process_noise)
    noise_model = (Chance if has_process_noise else Counts)(
        forward, observed, len(targets.table), removals
    )

    def leaves_the_table(fit: LikelihoodFit) -> bool:
        model = LikeliestModel(targets.table, forward, fit, observed)
        return has_process_noise and model.leaves_the_table()

    fit = LikelihoodFit(noise_model, unknowns.parameters, seed)
    if not leaves_the_table(fit):
        fit.find_intervals()  # which may come upon another peak
    if isinstance(noise_model, Chance) and leaves_the_table(fit):
        fit = LikelihoodFit(replace(noise_model, are_exact=True), unknowns.parameters, seed)
        fit.find_intervals()
    return LikeliestModel(targets.table, forward, fit, observed)


def _doubts(fitted: FittedModel, unknowns: Unknowns, reports: Sequence[Observed]) -> list[str]:
    """Warn of what the reports leave open, and of estimates that cannot be right."""
    forward, fit, network = fitted.forward, fitted.fit, fitted.forward.model.network
    is_posterior = isinstance(fit, Posterior)
    warnings = fit.warnings() if is_posterior else _left_open(fitted, unknowns, reports)
    infected = (forward.confirmed or 0) / max(forward.share(fit.values, "new_cases"), 1e-9)
    warnings += r0_warnings(network) + nobody_immune(network, unknowns, fit.values, infected)
    try:
        check_rates(network, unknowns(fit.values)[1], np.arange(len(fitted.cases)))
    except DataError as error:
        warnings.append(f"The best fit is impossible. {error} Bound it with (start, low, high).")
    return warnings


def _left_open(fitted: FittedModel, unknowns: Unknowns, reports: Sequence[Observed]) -> list[str]:
    """Warn of a best fit that is not the only one, or at which the search was stopped."""
    fit = fitted.fit
    warnings = unidentified(fitted.forward, reports, unknowns, fit.estimates(), fit.information)
    warnings += stops(unknowns.parameters, fit.values, fit.converged)
    if isinstance(fitted, LikeliestModel) and fitted.has_process_noise:
        warnings += too_fast_to_see(fitted.forward, fit.best)
    if fit.alternatives:
        other = ", ".join(f"{name} {value:.3g}" for name, value in fit.alternatives[0].items())
        covered = "leave it out" if isinstance(fit, Fit) else "span both"
        warnings.append(
            f"Not identified by these data: a quite different fit is nearly as likely ({other}), "
            f"and the intervals {covered}. Fix or bound a value that is known from elsewhere."
        )
    return warnings
