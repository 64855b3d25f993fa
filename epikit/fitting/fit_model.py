"""Fit any `Model` to a case table."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import one_of, year_first
from epikit.cases.days import calendar_day
from epikit.cases.periods import COLUMNS, find_periods, is_count
from epikit.cases.table import check_population, further_columns, prepare
from epikit.errors import DataError
from epikit.fitting.change_points import search_dates, sse_within
from epikit.fitting.fitted_columns import (
    choose_columns,
    counted,
    overlaps,
    unmatched,
    wanted_by_group,
)
from epikit.fitting.fitted_model import FittedModel, LikeliestModel
from epikit.fitting.forward import ForwardModel, residuals_of
from epikit.fitting.identifiability import unidentified
from epikit.fitting.least_squares import Fit, least_squares, stops
from epikit.fitting.maximum_likelihood import LikelihoodFit
from epikit.fitting.model_result import own_model_result
from epikit.fitting.noise_models import OBJECTIVES
from epikit.fitting.unknowns import Unknowns, read_unknowns
from epikit.models.inputs import check_rates, state_warnings
from epikit.models.model import Model
from epikit.models.network import FlowNetwork
from epikit.models.next_generation import infected_compartments, r0_warnings
from epikit.models.rates import Rates
from epikit.results.observed import Observed, as_they_stand
from epikit.results.result import Result

_UNDER_WAY = 0.02  # of the population: an outbreak that has infected so many has left some immune
_EARLIEST_START = 1000  # days before the table; beyond that, the year is probably mistyped
_HANDFUL = 20  # people, whom one event can infect


def fit_model(
    model: Model,
    cases: pd.DataFrame,
    *,
    initial: Mapping[str, float],
    guess: Mapping[str, float | tuple[float, float, float]],
    fixed: Rates | None = None,
    columns: Sequence[str] | None = None,
    objective: str = "squares",
    start: Any = None,
    seed: int | None = 0,
) -> Result:
    """Fit a model of your own to a case table, by least squares or by likelihood.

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
        default kept between 0 and 20, or 3,650 inside a function); a compartment, whose people on
        day 0 come out of the first one; one column's share that is reported, such as
        ``"reporting_new_cases"``; or ``"reporting"``, the share of all other columns, by default 1.
        A day inside ``after()`` is searched for over the whole table, or between its bounds.
    fixed : mapping, optional
        Values or functions of the day for the other parameters, and shares that are known.
    columns : sequence of str, optional
        The columns to fit. By default, all that both the model and the table have, except
        ``confirmed`` and any sum of the others. A further series that only one has draws a warning.
    objective : {"squares", "counts", "chance"}
        Least squares, with each column scaled by its own size; a negative-binomial likelihood
        about the curve; or a likelihood that also allows for process noise, from a Kalman
        filter. Only the last has intervals that cover the truth in a stochastic outbreak.
    start : date or str, optional
        Day 0, at whose end `initial` holds. By default the table's first row. To fit the first
        report too, give the day before its period begins: a week earlier, in a weekly table.
    seed : int, optional
        For the restarts.

    Returns
    -------
    Result
        Its summary has each guess and ``r0`` on day 0. Least squares adds the scaled ``sse``. A
        likelihood adds ``log_likelihood``, ``aic`` and, for each column, a row such as
        ``noise_active``: the share by which a report is typically off, beyond Poisson
        noise. It also has ``profile(name)``.

    Examples
    --------
    >>> import epikit as ek
    >>> start = {"S": 9990, "I": 10}
    >>> cases = ek.SIR.simulate_cases(start, {"beta": 0.3, "gamma": 0.1}, days=60)
    >>> result = ek.fit_model(ek.SIR, cases, initial=start, guess={"beta": 0.5, "gamma": 0.2})
    >>> result.summary()["estimate"].round(3)[["beta", "gamma"]].tolist()
    [0.3, 0.1]
    >>> result = ek.fit_model(ek.SIR, cases[["new_cases"]] / 5, initial=start, objective="chance",
    ...                       guess={"beta": 0.5, "reporting": 0.5}, fixed={"gamma": 0.1})
    >>> result.summary()["estimate"].round(2)[["beta", "reporting"]].tolist()
    [0.3, 0.2]
    """
    fitted, warnings = fit_reports(
        model, cases, initial=initial, guess=guess, fixed=fixed, columns=columns,
        objective=objective, start=start, seed=seed,
    )  # fmt: skip
    return own_model_result(fitted, warnings)


def fit_reports(
    model: Model,
    cases: pd.DataFrame,
    *,
    initial: Mapping[str, float],
    guess: Mapping[str, float | tuple[float, float, float]],
    fixed: Rates | None = None,
    columns: Sequence[str] | None = None,
    objective: str = "chance",
    start: Any = None,
    seed: int | None = 0,
) -> tuple[FittedModel, list[str]]:
    """Do the work of `fit_model`. Return the fitted model, and the reasons to distrust it."""
    if not isinstance(model, Model):
        raise DataError("The first argument must be an ek.Model, and the second a case table.")
    one_of("objective", objective, ["squares", *OBJECTIVES])
    further = [name for name in model.network.reported if name not in COLUMNS]
    last_day = len(_from_day_0(cases, start, 1, further)[0]) - 1 if model.network.dates else 0
    unknowns = read_unknowns(model.network, initial, guess, fixed, last_day)
    parameters = unknowns.parameters
    table, confirmed = _from_day_0(cases, start, len(parameters) + 3, further)
    chosen = choose_columns(model.network, table, columns)
    _check_initial(model.network, unknowns, table)
    first_rates = unknowns(unknowns.starts)[1]
    by_group = wanted_by_group(model.network, chosen, unknowns.shares)
    forward = ForwardModel(model, unknowns, confirmed, unknowns.shares, first_rates, by_group)

    fit: Fit | LikelihoodFit
    if objective == "squares":
        observed = _enough([as_they_stand(table, column) for column in chosen], len(parameters))
        residuals = residuals_of(forward, observed, len(table))
        found = search_dates(model.network, parameters, partial(sse_within, residuals))
        near, *starts = [trial.values for trial in found[:3]] or [unknowns.starts]
        fit = least_squares(residuals, parameters, near=near, restarts=4, starts=starts, seed=seed)
    else:
        observed = _enough(counted(model.network, table, chosen), len(parameters))
        fit = LikelihoodFit(OBJECTIVES[objective](forward, observed, len(table)), parameters, seed)

    warnings = unidentified(forward, observed, unknowns, fit.estimates(), fit.information)
    warnings += stops(parameters, fit.values, fit.converged) + _alternative_optimum(fit)
    warnings += r0_warnings(model.network) + state_warnings(model.network, initial)
    infected = confirmed / max(forward.share(fit.values, "new_cases"), 1e-9)
    warnings += _nobody_immune(model.network, unknowns, fit.values, infected)
    warnings += overlaps(model.network, table, chosen)
    if columns is None:
        warnings += unmatched(model.network, table, further_columns(cases))
    counts = [name for name in chosen if is_count(name) or name == "confirmed"]
    if start is None and counts:
        warnings += _starts_after_a_period(
            table, "new_cases" if counts[0] in COLUMNS else counts[0]
        )
    try:
        check_rates(model.network, unknowns(fit.values)[1], np.arange(len(table)))
    except DataError as error:
        warnings.append(f"The best fit is impossible. {error} Bound it with (start, low, high).")
    kind = FittedModel if isinstance(fit, Fit) else LikeliestModel
    return kind(table, forward, fit, observed), warnings


def _from_day_0(
    cases: pd.DataFrame, start: Any, min_days: int, further: Sequence[str]
) -> tuple[pd.DataFrame, float]:
    """Return the table with `start` as its first row, and the cases confirmed by then."""
    table = prepare(cases, [], min_days=min_days if start is None else 1, further=further)
    first_row, days_before = table.iloc[0], 0
    if start is not None:
        start, last = pd.Timestamp(year_first("start", start)), table.index[-1]
        if not 0 < (last - start).days <= len(table) + _EARLIEST_START:
            raise DataError(
                f"start is the date of initial. It must lie before {calendar_day(last)}, and at "
                f"most {_EARLIEST_START} days before the table; got {calendar_day(start)}."
            )
        days_before = (table.index[0] - start).days
    if "confirmed" not in table:
        confirmed = 0.0
    elif days_before <= 0:
        confirmed = table["confirmed"].ffill().iloc[-days_before]
    elif days_before <= _first_period(table, "new_cases"):
        confirmed = first_row["confirmed"] - first_row["new_cases"]
    else:  # the model itself gives the cases before the table
        confirmed = 0.0
    if start is not None:
        days = pd.date_range(start, last, name=table.index.name, unit=table.index.unit)
        table = prepare(table.reindex(days), [], min_days=min_days, further=further)
    return table, float(np.nan_to_num(confirmed))


def _first_period(table: pd.DataFrame, column: str) -> int:
    """Return the days that the first row's count covers, or 0 if it has none."""
    if column not in table or np.isnan(table[column].iloc[0]):
        return 0
    reports = find_periods(table, column)
    return int(reports.days[0]) if len(reports.last) and reports.last[0] == 0 else 1


def _starts_after_a_period(table: pd.DataFrame, column: str) -> list[str]:
    """Warn if day 0 is the end of the first week, where a user may take it for its beginning."""
    if (days := _first_period(table, column)) <= 1:
        return []
    first, *later = table[column].dropna()
    if first == 0 and any(later[:1]):  # a single zero marks day 0
        return []
    end, period = table.index[0], "week" if days == 7 else f"{days} days"
    return [
        f"initial is taken to stand at the end of the first {period}, whose count is not fitted. "
        f"If it stands before it, pass start='{end - pd.Timedelta(days=days):%Y-%m-%d}'; if not, "
        f"start='{end:%Y-%m-%d}'."
    ]


def _enough(observed: list[Observed], unknowns: int) -> list[Observed]:
    for reports in observed:
        if len(reports.rows) <= unknowns:
            raise DataError(
                f"The window is too short: {reports.column!r} has {len(reports.rows)} usable "
                f"report(s) after day 0, and this fit needs {unknowns + 1}. Choose a longer window "
                "or other columns, or guess less."
            )
    if not any(np.any(reports.counts > 0) for reports in observed):
        raise DataError(
            "There are no cases after day 0. Choose a window in which some were reported."
        )
    return observed


def _alternative_optimum(fit: Fit | LikelihoodFit) -> list[str]:
    """Warn if the search found a second answer, far from the best and nearly as good."""
    alternatives = fit.alternatives
    if not alternatives:
        return []
    other = ", ".join(f"{name} {value:.3g}" for name, value in alternatives[0].items())
    covered = "leave it out" if isinstance(fit, Fit) else "span both"
    return [
        f"Not identified by these data: a quite different fit is nearly as likely ({other}), and "
        f"the intervals {covered}. Fix or bound a value that is known from elsewhere."
    ]


def _check_initial(network: FlowNetwork, unknowns: Unknowns, table: pd.DataFrame) -> None:
    """Refuse a starting state from which the reports cannot have come."""
    people = unknowns(unknowns.starts)[0]
    infected = set(infected_compartments(network))
    guessed = {seed.compartment for seeds in unknowns.seeds.values() for seed in seeds}
    imported = {t.target for t in network.terms if not t.infects and t.source not in infected}
    sources = {name for name, count in people.items() if count} | guessed | imported
    if infected and infected.isdisjoint(sources):
        first = infected_compartments(network.pattern or network)[-1]
        raise DataError(
            f"Nobody is infected on day 0, so nobody ever is. Add {first!r} to initial or to guess."
        )

    # Cases may outnumber people, but the sick cannot. Mosquitoes are no people.
    has_births = any(term.source is None for term in network.terms)
    if "active" in table and not has_births:
        sick = {network.compartments[i] for i in network.reported.get("active", [])}
        kinds = [kind for kind in network.kinds if sick.intersection(kind)] or network.kinds
        population = sum(people.get(name, 0) for kind in kinds for name in kind)
        check_population(population, table[["active"]])


def _nobody_immune(
    network: FlowNetwork, unknowns: Unknowns, values: Mapping[str, float], so_far: float
) -> list[str]:
    """Warn if day 0 lies well into an outbreak, and yet all who are not ill are susceptible."""
    pattern, people = network.pattern or network, unknowns(values)[0]
    infected = infected_compartments(network)
    in_play = {*infected, *network.susceptible}
    removed = [name for name in network.compartments if name not in in_play]
    guessed = {seed.compartment for seeds in unknowns.seeds.values() for seed in seeds}
    if not infected or not removed or len(pattern.kinds) > 1 or guessed.intersection(removed):
        return []
    if any(people.get(name, 0) for name in removed):
        return []
    ill = sum(people.get(name, 0) for name in infected)
    earlier = so_far - ill
    sign = max(earlier, ill if guessed else 0)
    if sign < max(_UNDER_WAY * sum(people.values()), _HANDFUL):
        return []
    return [
        f"About {sign:,.0f} people had been infected by day 0, yet initial has nobody who has "
        "recovered, so R0 may come out too low. Start the window earlier, or add them to initial."
    ]
