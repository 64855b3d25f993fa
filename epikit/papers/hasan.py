"""Hasan et al. (2021): Rt by an extended Kalman filter, and scenarios by Transmission Index.

The method is in core/ekf.py.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import number, one_of, random_generator
from epikit.cases.days import day
from epikit.cases.table import check_population, prepare
from epikit.core import ekf
from epikit.errors import DataError, silently
from epikit.fitting.least_squares import DRAWS, Estimate
from epikit.models.inputs import MAX_RATE
from epikit.models.rates import Rates, Steps
from epikit.models.simulation import run
from epikit.models.standard import SIRD
from epikit.results.diagnostics import Diagnosis, diagnose, last_days
from epikit.results.forecast import Forecast
from epikit.results.observed import Reports
from epikit.results.provenance import recorded
from epikit.results.result import (
    BAND,
    IMPLAUSIBLE_R,
    Lazy,
    Result,
    Rows,
    draw_panels,
    forecast_days,
)

OBSERVED = ("active", "recovered", "deaths", "new_cases")  # the states I, R, D and C
LEVELS = {"do nothing": 1.0, "prevent": 0.8, "reduce": 0.6, "restrict": 0.4, "lockdown": 0.2}

_SHORTEST_DAYS = 0.1
_INTERVALS = (
    "The range over three infectious periods, as in the paper. It is not a 95% interval, "
    "and leaves out the filter's own uncertainty (see .filter_rt)."
)
_CURE = "Late or batched recoveries, or a recent turn, can mislead it: compare ek.cori_rt."


@dataclass(frozen=True)
class _Scenarios:
    """What the paper's scenarios start from."""

    cases: pd.DataFrame
    population: float
    cfr: float
    infectious_days: float  # the longest of the three
    rt: NDArray  # on the days on which it is known
    diagnosis: Diagnosis

    def scenario(self, target: float | str, days: int = 90, *, seed: int | None = 0) -> Forecast:
        """Forecast with Rt moving in a line, over 90 days, to a target Transmission Index.

        As in the authors' program, Rt starts from its mean over the last 31 days, has noise of
        0.04 a step, and acts with the longest of the three infectious periods.

        Parameters
        ----------
        target : float or str
            A fraction of the highest Rt, or a level of the paper's Table 2: ``"do nothing"``
            (1), ``"prevent"`` (0.8), ``"reduce"``, ``"restrict"`` or ``"lockdown"`` (0.2).
        days : int
            How far ahead. After 90 days Rt stays at the target.
        seed : int, optional
            For the noise.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import epikit as ek
        >>> result = ek.ekf_rt(ek.datasets.pakistan(), population=2.1e8)
        >>> strict, loose = result.scenario("lockdown"), result.scenario(0.6)
        >>> print(strict.path["deaths"].iloc[-1] < loose.path["deaths"].iloc[-1])
        True
        """
        if isinstance(target, str):
            target = LEVELS[one_of("target", target, LEVELS)]
        target, days = number("target", target, at_least=0, at_most=2), forecast_days(days)
        return self._towards(target, days, seed)

    def forecast(self, days: int, seed: int | None) -> Forecast:
        """Run the scenario in which today's Transmission Index is the target."""
        return self._towards(np.nan_to_num(ekf.transmission_index(self.rt)), days, seed)

    def _towards(self, target: float, days: int, seed: int | None) -> Forecast:
        last = self.cases.iloc[-1]
        shocks = random_generator(seed).standard_normal((days, DRAWS // 2))
        shocks[:, 0] = 0  # run 0 is the central path
        future_rt = ekf.scenario_rt(self.rt, target, shocks)
        removal = 1 / self.infectious_days
        susceptible = self.population - last["confirmed"]
        beta = future_rt * removal * self.population / max(susceptible, 1)  # equation 7
        if beta.max() > MAX_RATE / 10:
            raise DataError(
                "The scenario needs an impossible infection rate. Start the window after the "
                "spike in Rt, or give a larger population."
            )
        ill = max(last["active"], 0)
        initial = {"S": susceptible, "I": ill, "R": last["recovered"], "D": last["deaths"]}
        gamma, mu = ekf.removal_rates(self.cfr, self.infectious_days)
        rates: Rates = {"beta": Steps(beta, np.arange(1, days)), "gamma": gamma, "mu": mu}
        columns = run(SIRD.network, initial, rates, days).case_columns(last["confirmed"])
        leaves_out = (
            "A scenario, not a prediction. The intervals cover only the paper's noise in Rt, which "
            "nearly averages out; they leave out error in Rt itself and in the infectious period."
        )
        ahead = {name: column[1:] for name, column in columns.items()}
        forecast = Forecast(f"Kalman filter, TI to {target:.0%}", self.cases, ahead, leaves_out)
        # Its first day has the last month's mean Rt, so it continues the reports only roughly.
        first_day = np.full((len(self.cases), 1), ekf.recent_rt(self.rt) * ill * removal)
        return self.diagnosis.check_forecast(forecast, {"new_cases": first_day}, factor=2)


def _result(
    cases: pd.DataFrame,
    population: float,
    cfr: float,
    infectious_days: Sequence[float],
    runs: Sequence[ekf.FilterOutput],
) -> Result:
    """Turn three runs of the filter into Rt. ``fitted`` holds the states of the middle one."""
    middle = runs[1]
    known = cases["active"].to_numpy() > 0
    known[0] = False  # a rate needs two reports
    susceptible = np.maximum(middle.states[:, 0], 0) / population
    curves = np.column_stack([ekf.effective_r(run, susceptible) for run in runs])
    curves[~known] = np.nan
    each_rt = pd.DataFrame(curves, cases.index, [round(days, 2) for days in infectious_days])
    band = np.column_stack([curves.mean(axis=1), curves.min(axis=1), curves.max(axis=1)])
    rt = pd.DataFrame(band, cases.index, BAND)

    reports = Reports(cases)
    last_rt = partial(last_days, band[-1:, 0])  # alone: a batch of recoveries can take it across 1
    diagnosis = diagnose(reports, trend="new_cases", recent_rt=last_rt, cure=_CURE)
    broken = _broken_assumptions(cases, rt["estimate"], infectious_days[1])
    known_rt = rt["estimate"].dropna().to_numpy()
    scenarios = _Scenarios(cases, population, cfr, infectious_days[-1], known_rt, diagnosis)
    rrmse = Lazy(_rrmse, cases, runs, each_rt.columns)
    return Result(
        "Kalman filter",
        estimates=Lazy(_estimates, rt, each_rt, cfr, rrmse),
        intervals=_INTERVALS,
        warnings=[*reports.faults(OBSERVED), *broken, *diagnosis.warnings],
        cases=cases,
        rt=rt,
        fitted=pd.DataFrame(middle.states[:, 1:5], cases.index, OBSERVED),
        draw=partial(draw_panels, ["rt", "active"]),
        forecaster=scenarios.forecast,
        scenario=scenarios.scenario,
        runs=each_rt,
        filter_rt=Lazy(_filter_rt, middle, np.where(known, susceptible, np.nan), cases.index),
        rrmse=rrmse,
        paper_rrmse=Lazy(_paper_rrmse, cases, runs, each_rt.columns),
    )


def _estimates(rt: pd.DataFrame, each_rt: pd.DataFrame, cfr: float, rrmse: Lazy) -> Rows:
    rt, runs = rt.dropna(), each_rt.dropna().to_numpy()
    index = np.array([ekf.transmission_index(c) for c in (rt["estimate"].to_numpy(), *runs.T)])
    return {
        "rt": rt.iloc[-1],
        "highest_rt": rt.loc[rt["estimate"].idxmax()],
        "transmission_index": Estimate(index[0], index.min(), index.max()),
        "cfr": Estimate(cfr),
        "rrmse": Estimate(rrmse().iloc[1].sum()),
    }


def _filter_rt(run: ekf.FilterOutput, susceptible: NDArray, dates: pd.Index) -> pd.DataFrame:
    """Return Rt = Rc S / N (equation 7), unsmoothed, with 1.96 of the filter's own deviations."""
    rt, half = run.rc * susceptible, 1.96 * np.sqrt(run.variance) * susceptible
    return pd.DataFrame(np.column_stack([rt, np.maximum(rt - half, 0), rt + half]), dates, BAND)


def _rrmse(cases: pd.DataFrame, runs: Sequence[ekf.FilterOutput], names: pd.Index) -> pd.DataFrame:
    """Return equation 19 for each run and column. Day 0 and zero reports count as no error."""
    reports = cases[list(OBSERVED)].to_numpy()
    divisors = np.where(reports == 0, np.nan, reports)
    divisors[0] = np.nan
    errors = [ekf.rrmse(run.states[:, 1:5], reports, divisors) for run in runs]
    return pd.DataFrame(errors, names, OBSERVED)


def _paper_rrmse(
    cases: pd.DataFrame, runs: Sequence[ekf.FilterOutput], names: pd.Index
) -> pd.DataFrame:
    """Return equation 19 in the reading whose last row gives the paper's Table 4.

    The filter is read where the authors' program reads it, a step before each report, and a
    report of zero counts as one in the divisor. `_rrmse` measures the filter's error alone.
    """
    reports = cases[list(OBSERVED)].to_numpy()
    errors = [ekf.rrmse(run.early[:, 1:5], reports, np.maximum(reports, 1)) for run in runs]
    share_known = np.isfinite(reports).mean(axis=0)  # the first day's new cases may not be
    return pd.DataFrame(np.array(errors) / share_known, names, OBSERVED)


@recorded
def ekf_rt(
    cases: pd.DataFrame,
    *,
    population: float,
    infectious_days: float = 9,
    infectious_days_sd: float = 3,
    under_reporting: float = 4,
    process_noise: float | Sequence[float] = 1,
    measurement_noise: float | Sequence[float] = 1,
) -> Result:
    """Track Rt through a case table with an extended Kalman filter.

    Three filters run, at the infectious period and 1.96 standard deviations to either side. Their
    mean is the estimate and their range the band, as in the paper. The method assumes mass
    testing, with at most 5% of tests positive, so that confirmed cases follow infections. Slowly
    reported recoveries pull Rt down.

    Parameters
    ----------
    cases : DataFrame
        A case table with active cases, recoveries and deaths. It may start mid-epidemic.
    population : float
        N, in people.
    infectious_days, infectious_days_sd : float
        The mean and the standard deviation of the infectious period, in days.
    under_reporting : float
        True infections for each confirmed one. It divides the case fatality ratio.
    process_noise, measurement_noise : float or sequence of float
        A factor on the authors' Q or R, or the diagonal itself: variances a step of 0.01 day
        for (S, I, R, D, C, Rc) and for (S, I, R, D, C).

    Returns
    -------
    Result
        Its summary has the last known ``rt``, ``highest_rt``, their ratio ``transmission_index``
        (a fraction), ``cfr`` and ``rrmse``. Rt is NaN on days without active cases. It also has
        ``runs`` (each smoothed Rt, by infectious period), ``filter_rt`` (the middle one before
        smoothing, with the filter's own interval), ``rrmse`` (equation 19 by run and column),
        ``paper_rrmse`` (the same as read for the paper's Table 4) and ``scenario()``.

    Examples
    --------
    >>> import epikit as ek
    >>> rates = {"beta": 0.2, "gamma": 0.099, "mu": 0.001}
    >>> cases = ek.SIRD.simulate_cases({"S": 1e9, "I": 500}, rates, days=40)
    >>> result = ek.ekf_rt(cases, population=1e9, infectious_days=10, under_reporting=1)
    >>> print(round(result.runs.iloc[-1, 1], 1))
    2.0
    """
    mean = number("infectious_days", infectious_days, at_least=_SHORTEST_DAYS, at_most=1000)
    reach = 1.96 * number("infectious_days_sd", infectious_days_sd, at_least=0)
    if mean - reach < _SHORTEST_DAYS:
        raise DataError(
            f"The shortest of the three infectious periods would be {mean - reach:.2f} days. "
            f"Keep infectious_days_sd under {(mean - _SHORTEST_DAYS) / 1.96:.2f}."
        )
    q = _variances("process_noise", process_noise, ekf.PROCESS_NOISE)
    r = _variances("measurement_noise", measurement_noise, ekf.MEASUREMENT_NOISE)
    table = prepare(cases, ("active", "recovered", "deaths", "confirmed"), min_days=7)
    people = check_population(population, table)
    if not (table["active"].iloc[1:] > 0).any() or table["confirmed"].iloc[-1] <= 0:
        raise DataError("There are no active cases in the window. Choose one that has some.")
    factor = number("under_reporting", under_reporting, at_least=1)

    reports = _reports(table, people)
    cfr = ekf.case_fatality_ratio(table["deaths"].iloc[-1], table["confirmed"].iloc[-1], factor)
    start, times, runs = ekf.first_state(reports, people), (mean - reach, mean, mean + reach), []
    for days in times:
        constants = ekf.Constants(*ekf.removal_rates(cfr, days), people)
        runs.append(ekf.run_filter(reports, start, constants, q, r))
        if not all(np.isfinite(array).all() for array in runs[-1]):
            raise DataError("The filter diverged. Bring the two noise settings nearer to 1.")
    return _result(table, people, cfr, times, runs)


def _reports(table: pd.DataFrame, population: float) -> NDArray:
    """Return what the filter measures: a row a day, with S, I, R, D and C."""
    confirmed = table["confirmed"].to_numpy()
    reports = np.column_stack([population - confirmed, *(table[c].to_numpy() for c in OBSERVED)])
    added = np.diff(confirmed)
    added = np.append(added[0], added)  # the second day's cases stand in for the first's
    unknown = ~np.isfinite(reports[:, -1])
    reports[unknown, -1] = added[unknown]
    return reports


def _variances(name: str, setting: Any, default: NDArray) -> NDArray:
    if np.ndim(setting) == 0:
        return default * number(name, setting, above=0)
    if len(setting) != len(default):
        raise DataError(f"{name} must be one factor, or a list of {len(default)} variances.")
    return np.array([number(name, value, above=0) for value in setting])


def tune_ekf(
    cases: pd.DataFrame,
    *,
    population: float,
    factors: Sequence[float] = (0.0001, 0.01, 1, 100),
    **options: Any,
) -> pd.DataFrame:
    """Rank settings of Q and R by RRMSE, as the paper suggests.

    RRMSE rewards copying the reports, noise and all, so the largest Q with the smallest R tends
    to win. The roughness beside it shows the cost.

    Parameters
    ----------
    cases, population
        As in `ekf_rt`.
    factors : sequence of float
        Each is tried on Q with each on R.
    **options
        Other arguments of `ekf_rt`.

    Returns
    -------
    DataFrame
        The best first: ``process_noise``, ``measurement_noise``, ``rrmse``, and ``roughness``,
        the mean change of Rt from one day to the next.

    Examples
    --------
    >>> import epikit as ek
    >>> ranking = ek.tune_ekf(ek.datasets.pakistan(), population=2.1e8, factors=[0.1, 1])
    >>> ranking.iloc[0, :2].tolist()
    [1.0, 0.1]
    """
    rows = []
    for q in factors:
        for r in factors:
            with silently():
                fit = ekf_rt(
                    cases, population=population, process_noise=q, measurement_noise=r, **options
                )
            rows.append((q, r, fit.rrmse.iloc[1].sum(), fit.rt["estimate"].diff().abs().mean()))
    columns = ["process_noise", "measurement_noise", "rrmse", "roughness"]
    return pd.DataFrame(rows, columns=columns, dtype=float).sort_values("rrmse", ignore_index=True)


_FEW_ACTIVE = 30  # with fewer, process noise alone moves a smoothed Rt of 2 by about a fifth
_OTHER_STAY = 1.25  # the factor by which the days on the active list may differ from those assumed
_NEAR_ONE = 0.02  # an Rt this close to 1 claims neither growth nor decline


def _broken_assumptions(
    cases: pd.DataFrame, rt: pd.Series, infectious_days: float
) -> Iterator[str]:
    """Yield a sentence for an unreliable last Rt, and one for an unreliable highest Rt."""
    last = rt.iloc[-1]
    if np.isnan(last):
        yield "The last day has no active cases, so the summary is of an earlier one."
    elif objection := _pulled_across_one(cases, last, infectious_days):
        yield objection
    peak = int(np.nanargmax(rt.to_numpy()))
    if weakness := _weakness_of_peak(rt.iloc[peak], cases["active"].iloc[peak]):
        yield (
            f"Rt reaches {rt.iloc[peak]:,.2f} on {day(cases.index[peak])}, {weakness}. The "
            "Transmission Index and the scenarios rest on that peak."
        )


def _pulled_across_one(cases: pd.DataFrame, rt: float, infectious_days: float) -> str | None:
    """Object if the active cases contradict Rt's side of 1, and their time on the list says why.

    In the model, active cases fall exactly when Rt is below 1. The filter can say otherwise when
    cases leave the list at another pace than the one that it assumes.
    """
    active = cases["active"].to_numpy()[-15:]
    if active[-1] < _FEW_ACTIVE:
        return None
    removed = (cases["recovered"] + cases["deaths"]).to_numpy()[-15:]
    left = removed[-1] - removed[0]
    stay = active[1:].sum() / left if left > 0 else np.inf
    rise = active[-1] - active[-4]  # over the three days on which the last Rt rests
    too_low = rt < 1 - _NEAR_ONE and rise >= 0 and stay > infectious_days * _OTHER_STAY
    too_high = rt > 1 + _NEAR_ONE and rise <= 0 and stay < infectious_days / _OTHER_STAY
    if not (too_low or too_high):
        return None
    how_long = f"about {stay:,.0f} days" if left > 0 else "indefinitely"
    return (
        f"Rt ends at {rt:.2f}, yet active cases are not {'falling' if too_low else 'rising'}. "
        f"Lately cases stay active {how_long}, not the {infectious_days:g} days assumed, and that "
        f"makes Rt too {'low' if too_low else 'high'}. Compare ek.cori_rt."
    )


def _weakness_of_peak(highest: float, active: float) -> str | None:
    """Say why the highest Rt cannot stand for an epidemic without measures, if it cannot."""
    if highest > IMPLAUSIBLE_R:
        return "which points to imported or late-reported cases"
    if round(highest, 2) < 1:
        return "at most, so these days show no growth without control measures"
    if active < _FEW_ACTIVE:
        return f"with only {active:,.0f} active case(s), so it may be noise"
    return None
