"""The recommended Rt: check the arguments, fit the model of `rt_model.py`, and wrap the result."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from epikit.arguments import number
from epikit.cases.days import day
from epikit.cases.periods import Periods, find_periods, weekly_counts
from epikit.cases.repairs import repair_cases
from epikit.cases.table import COLUMNS, each_region, is_of_regions, prepare
from epikit.cases.triangle import refuse_triangle
from epikit.errors import DataError
from epikit.fitting.least_squares import Estimate
from epikit.models.delays import Delay, check_delay, generation_weights
from epikit.results.diagnostics import Curves, diagnose
from epikit.results.forecast import Forecast
from epikit.results.observed import Reports
from epikit.results.parallel import run_jobs
from epikit.results.provenance import recorded
from epikit.results.regions import Regions, check_regions, week_table
from epikit.results.result import BAND, Result
from epikit.surveillance.forecast_cases import forecast_cases
from epikit.surveillance.nowcast import Nowcast, shares_known
from epikit.surveillance.renewal import growth_rate, imported_by_day, local_cases
from epikit.surveillance.rt_model import (
    Arrived,
    Fit,
    Renewal,
    fit_walks,
    infections_at,
    log_rt_by_generation,
    mixture_at,
    model_average,
)
from epikit.surveillance.rt_warnings import (
    about_noise,
    about_reports,
    about_rt,
    about_the_end,
    outliers,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMITS = np.array([0, -1.96, 1.96])
_THIRDS = np.sqrt(1.5) * np.array([-1, 0, 1])  # three equally likely values with a variance of 1
_SHARE_ERROR = 0.01  # so that a day of which next to nothing is in counts for nothing
_LEAST_PRESSURE = 0.15  # infections a day at an Rt of 1: about one a week
_VAGUEST = 3.0  # the width of an interval that says nothing, if it also spans a factor of 10
_MOSTLY = 0.75  # the share of a day's infections that are reported once it is not provisional
_NEARLY_ALL = 0.95  # the share of a nowcast's total that is in, above which it passes for a count
_PATIENCE = 7  # days that a report may be overdue before Rt is unknown

_FEWEST_REPORTS, _FEWEST_DAYS = 3, 7
_LONGEST_REPORT = 62  # days
_MOST_GENERATIONS = 50  # each takes a fit of its own
_LONGEST_DELAY = 250  # days; the work grows with the square of it


@recorded
def estimate_rt(
    cases: pd.DataFrame | Nowcast,
    *,
    generation: Delay | Sequence[Delay],
    delay: Delay | None = None,
    imported: pd.Series | pd.DataFrame | None = None,
    k: float = 0.6,
    executor: Executor | None = None,
    progress: bool = True,
) -> Any:
    """Estimate Rt by day of infection, from late and noisy reports. This is the recommended Rt.

    Infections follow the renewal equation. Reports are those infections after a delay, by weekday,
    with negative-binomial noise. How fast Rt moves, and how noisy the reports are, comes from the
    data. docs/rt.md has its measured accuracy.

    Parameters
    ----------
    cases : DataFrame or Nowcast
        A case table with new or confirmed cases, or new cases as dates by regions. Daily, weekly
        and irregular reports, gaps and backlogs need no repair, and it may begin mid-epidemic. If
        the last days are still being reported, give their `nowcast`.
    generation : Delay or list of Delay
        Days from an infection to one that it causes. Any probability of day 0 is moved to day 1.
        A list holds up to 50 equally plausible ones: each is fitted, and the intervals cover all.
    delay : Delay, optional
        Days from an infection to its report. Without it, Rt is dated by report, and so is late.
        For counts by another date, such as a nowcast's, it runs to that date.
    imported : Series, optional
        How many of the cases were infected elsewhere, dated as they are in `cases`, which
        includes them. They are taken as infected one mean delay before their report. For regions,
        a DataFrame of dates by regions.
    k : float
        Superspreading: the dispersion of the number that one case infects, as from
        `fit_offspring`. The smaller it is, the less a few cases say about Rt. The default is a
        round figure for COVID-19, and ``np.inf`` means none.
    executor : concurrent.futures.Executor, optional
        Where to fit regions; by default here, one after another. A script's process pool needs
        the ``__main__`` guard, on Linux too from Python 3.14.
    progress : bool
        Show a progress bar for regions.

    Returns
    -------
    Result
        By day, and NaN where unknown: ``rt``; ``chance_above_1``; ``growth_rate`` (per day, if
        that Rt were to last); ``doubling_days`` (negative for halving, and with no limits where
        Rt may be 1); and ``infections`` (the local ones that are reported in the end). Their
        last values are its summary. ``provisional`` is True on the last days, which rest on
        little data and will move with the next reports. Its ``forecast`` is that of
        `forecast_cases`. For regions, an object with
        ``weeks``, ``status()``, ``plot()``, ``results`` and ``failures``, as from `fit_regions`.

    Examples
    --------
    >>> import epikit as ek
    >>> steady = ek.case_table({"new_cases": [1000] * 60}, start="2020-03-01")
    >>> generation, delay = ek.Delay(mean=5, sd=2.5), ek.Delay(mean=7, sd=3.5)
    >>> result = ek.estimate_rt(steady, generation=generation, delay=delay)
    >>> print(result.rt["estimate"].iloc[[0, -1]].round(2).tolist())
    [1.0, 1.0]
    """
    longest = _generation_times(generation)[0].shape[1]
    if delay is not None:
        longest = max(longest, len(check_delay("delay", delay).probabilities))
    if longest > _LONGEST_DELAY:
        raise DataError(
            f"generation and delay must end within {_LONGEST_DELAY} days; one runs to {longest}. "
            "Check that both are in days, or give probabilities without the far tail."
        )
    is_poisson = isinstance(k, float) and k == np.inf
    fit = partial(_estimate, generation, delay, k if is_poisson else number("k", k, at_least=0.001))
    refuse_triangle(cases)
    if isinstance(cases, Nowcast):
        return fit(cases.cases, imported, cases)
    if not _has_regions(cases):
        return fit(cases, imported)

    check_regions("cases", cases)
    dates = prepare(pd.DataFrame({"new_cases": 0}, cases.index), [], min_days=1).index
    imports = _imports_by_region(imported, cases.columns)
    jobs = {
        region: partial(fit, one, imports.get(region))
        for region, one in each_region(cases).items()
        if not (one["new_cases"].dropna() == 0).all() or one["new_cases"].isna().all()
    }
    week_starts = np.unique(np.maximum(np.arange(len(dates) - 7, -7, -7), 0))
    outcomes = run_jobs(jobs, executor, "Regions", progress)
    return Regions(cases.columns, dates, week_starts, outcomes, partial(_weeks, week_starts))


def _estimate(
    generation: Delay | Sequence[Delay],
    delay: Delay | None,
    k: float,
    cases: pd.DataFrame,
    imported: pd.Series | None,
    now: Nowcast | None = None,
) -> Result:
    table = prepare(cases, [], min_days=1)
    if "new_cases" not in table:
        raise DataError(
            "This method needs the column 'new_cases', or 'confirmed' to derive it from; the table "
            f"has {', '.join(table)}. To use deaths, rename them 'confirmed' and give the delay "
            "from infection to death."
        )
    dates = table.index
    if (is_infinite := np.isinf(table["new_cases"].to_numpy())).any():
        raise DataError(f"The count of {day(dates[is_infinite][0])} is infinite. Make it blank.")
    read = find_periods(table)
    read = read.where(read.days <= _LONGEST_REPORT)
    reports = read.where(read.cases >= 0)
    waits = np.diff(np.flatnonzero(table["new_cases"].notna()))
    if len(waits) > 1 and waits.min() > _LONGEST_REPORT:
        raise DataError(
            f"The reports are over {_LONGEST_REPORT} days apart, which is too coarse for an Rt. "
            "Find monthly or finer ones."
        )
    if len(reports.last) < _FEWEST_REPORTS or reports.days.sum() < _FEWEST_DAYS:
        raise DataError(
            f"The window is too short: it has {len(reports.last)} usable report(s), and this "
            f"method needs {_FEWEST_REPORTS} that cover {_FEWEST_DAYS} days, and at most "
            f"{_LONGEST_REPORT} each. Choose a longer window."
        )
    if not reports.cases.any():
        raise DataError(
            f"There are no cases from {day(dates[0])} to {day(dates[-1])}. "
            "Choose a window in which some were reported."
        )

    imports = imported_by_day(imported, dates)
    if now is not None:  # imported cases are as incomplete as the others
        rise = table["new_cases"] / now.reported.where(now.reported > 0)
        imports = imports * rise.bfill().fillna(1).to_numpy()
    from_abroad = reports.total(imports)
    local = reports._replace(cases=local_cases(reports.cases, from_abroad, dates[reports.last]))
    is_odd = outliers(local)
    if now is not None:  # an estimate is no report, and so no outlier
        is_odd &= now.share.reindex(dates[local.last]).to_numpy() > _NEARLY_ALL
    generations, about_weights = _generation_times(generation)
    waiting = np.ones(1) if delay is None else delay.probabilities
    daily_imports = reports._replace(cases=from_abroad).by_day(len(dates))
    kept = local.where(~is_odd)
    models = [
        Renewal(kept, arrived, each, waiting, daily_imports, k)
        for arrived in ([Arrived(kept.cases)] if now is None else _arrived(now, kept))
        for each in generations
    ]
    warnings = about_reports(table, read, reports.where(is_odd), now is not None)
    if imported is None and "imported" in cases:
        warnings.append("The column 'imported' was not used. Pass imported=cases['imported'].")
    if now is not None:  # its picture shows what was counted, and not the estimates
        reports = reports._replace(cases=_counted(now, reports))
    parts = {"draw": partial(_draw, reports), "forecaster": partial(_forecast, now or cases.copy())}
    middle = models[len(models) // 2]
    return _result(table, middle, *fit_walks(models), about_weights + warnings, parts)


def _counted(now: Nowcast, reports: Periods) -> NDArray:
    """Return the cases that are in, for each of these reports of a nowcast."""
    return reports.total(now.reported.reindex(now.cases.index, fill_value=0).to_numpy())


def _arrived(now: Nowcast, reports: Periods) -> list[Arrived]:
    """Return the cases that are in, as a low, a middle and a high share of the final ones.

    The fit reads these counts, and not the nowcast's totals, which would pass for more evidence.
    """
    known = shares_known(now).reindex(now.cases.index).bfill()
    final = reports.total(now.cases["new_cases"].fillna(0).to_numpy())
    is_local = np.divide(reports.cases, final, out=np.ones(len(final)), where=final > 0)
    share, shared, own = (
        reports.total(known[name].to_numpy()) / np.minimum(reports.days, reports.last + 1)
        for name in ("share", "shared", "own")
    )
    share = np.maximum(share, 1e-4)
    variance = own**2 + ((1 - share) * _SHARE_ERROR / share) ** 2
    cases = np.maximum(_counted(now, reports), 0) * is_local
    return [Arrived(cases, share * np.exp(z * shared), variance) for z in _THIRDS]


def _generation_times(generation: Delay | Sequence[Delay]) -> tuple[NDArray, list[str]]:
    """Return the weights of each generation time as a row, and the first warning about them."""
    delays = generation if isinstance(generation, list | tuple) else [generation]
    if not 0 < len(delays) <= _MOST_GENERATIONS:
        raise DataError(
            f"generation is a list of {len(delays):,}. Give one Delay, or up to "
            f"{_MOST_GENERATIONS} plausible ones, such as evenly spaced quantiles."
        )
    checked = [generation_weights("generation", delay) for delay in delays]
    longest = max(len(weights) for weights, _ in checked)
    rows = [np.pad(weights, (0, longest - len(weights))) for weights, _ in checked]
    return np.array(rows), [sentence for _, warnings in checked for sentence in warnings][:1]


def _has_regions(cases: object) -> bool:
    """Say whether the columns are regions: they say so, or are several and not a case table's."""
    if not isinstance(cases, pd.DataFrame) or cases.columns.isin(COLUMNS).any():
        return False
    return is_of_regions(cases) or cases.shape[1] > 1


def _imports_by_region(imported: object, regions: pd.Index) -> dict[Any, pd.Series]:
    if imported is None:
        return {}
    if not isinstance(imported, pd.DataFrame) or not imported.columns.isin(regions).all():
        raise DataError(
            "For many regions, imported must be a DataFrame of dates by regions, whose columns "
            "are all among those of cases."
        )
    return dict(imported.items())


def _result(
    cases: pd.DataFrame,
    model: Renewal,
    fits: list[Fit],
    weights: NDArray,
    warnings: list[str],
    parts: dict[str, Any],
) -> Result:
    """Blend the fits into Rt and infections by day of infection."""
    dates, shown = cases.index, slice(model.lead, None)
    x, x_sd = (unknowns[0::2] for unknowns in model_average(fits, weights))
    by_day = _by_day(model, x, x_sd, *log_rt_by_generation(fits, weights), dates)
    rt = by_day["rt"]

    wait = np.searchsorted(np.cumsum(model.delay), _MOSTLY)
    is_late = np.arange(model.days) >= model.known_until - wait
    provisional = pd.Series(is_late[shown], dates, name="provisional")

    weekdays = weights @ [fit.weekdays for fit in fits]
    local = weekdays * np.convolve(np.exp(x), model.delay)[: model.days]
    expected = local[shown] + model.imported[model.lead - model.lag :][: len(dates)]

    last_step = (weights @ [fit.last_step for fit in fits])[shown]
    dispersion = weights @ [fit.dispersion.local for fit in fits] / model.reports.days
    warnings = [
        *warnings,
        *about_rt(rt, last_step, bool(model.imported.any())),
        *about_the_end(rt, provisional.sum()),
        *about_noise(dates[model.reports.last - model.lead], dispersion),
        *_check(cases, model, expected, rt["estimate"].to_numpy()),
    ]

    estimates = {name: table.iloc[-1] for name, table in by_day.items()}
    estimates["chance_above_1"] = Estimate(estimates["chance_above_1"])
    return Result(
        f"Rt by day of {'infection' if len(model.delay) > 1 else 'report'}",
        estimates=estimates,
        intervals=_meaning(model, provisional.idxmax()),
        warnings=warnings,
        cases=cases,
        fitted=pd.DataFrame({"new_cases": expected}, dates),
        provisional=provisional,
        **parts,
        **by_day,
    )


def _by_day(
    model: Renewal,
    x: NDArray,
    x_sd: NDArray,
    generations: NDArray,
    log_rt: NDArray,
    log_rt_sd: NDArray,
    dates: pd.Index,
) -> dict[str, Any]:
    """Return the daily tables, from log infections x and each generation time's log Rt."""
    shown, is_seen = slice(model.lead, None), _near_reports(model)
    infections = infections_at(x[:, None], x_sd[:, None], _LIMITS, model.k)
    infections[:, 0] = np.exp(x)
    infections[~is_seen] = np.nan

    rt = np.exp(mixture_at(log_rt, log_rt_sd, _LIMITS))
    pressure = np.convolve(np.exp(x) + model.imported, generations.mean(axis=0))[: model.days]
    is_vague = (rt[:, 2] - rt[:, 1] > _VAGUEST) & (rt[:, 2] > 10 * rt[:, 1])
    is_unknown = ~is_seen | (pressure < _LEAST_PRESSURE) | is_vague
    rt[is_unknown] = np.nan
    probability = np.where(is_unknown, np.nan, special.ndtr(log_rt / log_rt_sd).mean(axis=0))

    # Each generation time turns its own Rt into much the same growth rate.
    each_rt = np.exp(log_rt[..., None] + log_rt_sd[..., None] * _LIMITS)
    each_rt[:, is_unknown] = np.nan
    growth = np.mean(list(map(growth_rate, each_rt, generations)), axis=0)[shown]
    return {
        "rt": pd.DataFrame(rt[shown], dates, BAND),
        "chance_above_1": pd.Series(probability[shown], dates, name="chance_above_1"),
        "growth_rate": pd.DataFrame(growth, dates, BAND),
        "doubling_days": pd.DataFrame(_doubling_days(growth), dates, BAND),
        "infections": pd.DataFrame(infections[shown], dates, BAND),
    }


def _check(cases: pd.DataFrame, model: Renewal, expected: NDArray, rt: NDArray) -> list[str]:
    """Check the reports that were fitted. An outlier has a warning of its own."""
    reports = Reports(cases)
    is_counted = np.broadcast_to(model.arrived.share, len(model.reports.last)) > _NEARLY_ALL
    was_fitted = np.isin(reports.new_cases.rows, model.reports.last[is_counted] - model.lead)
    reports.new_cases = reports.new_cases.where(was_fitted)

    def recent_rt(days: int) -> NDArray:
        """Return Rt on the days of infection that the last reports tell of, and then the last."""
        return np.append(rt[-days - model.lag :][:days], rt[-1])

    curves = Curves({"new_cases": expected[:, None]}, follows=["new_cases"])
    # Imported cases can rise at any Rt, and a nowcast's last week is not yet a count.
    trend = "new_cases" if is_counted.all() and not model.imported.any() else None
    return diagnose(reports, curves, trend=trend, recent_rt=recent_rt).warnings


def _meaning(model: Renewal, first_provisional: pd.Timestamp) -> str:
    timing = (
        f"From {day(first_provisional)} on, many infections are still to be reported, so Rt rests "
        "on little data and mostly carries earlier days forward."
        if len(model.delay) > 1
        else "No delay was given, so Rt is dated by report: it tells of infections that "
        "happened earlier, by the time from infection to report."
    )
    is_complete = np.all(model.arrived.share == 1)
    last = "are taken as complete" if is_complete else "are as uncertain as their nowcast"
    return (
        f"The last day, with 95% credible intervals. {timing} Negative doubling days are "
        "halving days, and infections are those a day that are reported in the end. The last "
        f"reports {last}. The intervals leave out any generation time or delay but those given, "
        "and changes in the share that is reported."
    )


def _draw(reports: Periods, result: Result, ax: Axes | None) -> Axes:
    """Draw Rt with its provisional days shaded, and beside it infections and reports a day."""
    from epikit.plotting.result_plots import draw_renewal

    middles = result.cases.index[reports.last] - pd.to_timedelta(reports.days // 2, "D")
    return draw_renewal(
        ax,
        rt=result.rt,
        provisional=result.provisional,
        infections=result.infections,
        reported=pd.Series(reports.cases / reports.days, middles),
        title=result.title,
    )


def _forecast(cases: pd.DataFrame | Nowcast, days: int, seed: int | None) -> Forecast:
    """Return the recommended forecast. Carrying the last Rt forward did worse on past data."""
    if isinstance(cases, pd.DataFrame):
        table = prepare(cases, [], min_days=1)
        has_gaps = table["new_cases"].iloc[1:].isna().any()
        if has_gaps and weekly_counts(find_periods(table), table.index) is None:
            cases = repair_cases(cases)
    return forecast_cases(cases, days, seed=seed)


def _doubling_days(growth: NDArray) -> NDArray:
    """Return log 2 / r. Where r may be 0, any long doubling or halving time is possible."""
    days = np.log(2) / np.where(np.abs(growth) > 1e-6, growth, np.nan)[:, [0, 2, 1]]
    days[~(growth[:, 1] * growth[:, 2] > 0), 1:] = np.nan
    return days


def _near_reports(model: Renewal) -> NDArray:
    """Flag the days whose infections show in a report, or are about to."""
    last, days = model.reports.last, model.reports.days
    is_near = np.zeros(model.days, dtype=bool)
    for first, stop in zip(last - days - _PATIENCE, last + days + _PATIENCE, strict=True):
        is_near[max(first, 0) : stop] = True
    return is_near[np.minimum(np.arange(model.days) + model.lag, model.days - 1)]


def _weeks(starts: NDArray, result: Result) -> pd.DataFrame:
    """Return a region's weeks. They end on the table's last day, and have the Rt of their own."""
    dates = result.cases.index
    ends = np.append(starts[1:], len(dates)) - 1
    bands = result.rt.to_numpy()[ends]
    counts = np.add.reduceat(np.nan_to_num(result.cases["new_cases"].to_numpy()), starts)
    weeks = week_table(dates[starts], bands, counts, np.isfinite(bands[:, 0]))
    return weeks[result.infections["estimate"].notna().to_numpy()[ends]]
