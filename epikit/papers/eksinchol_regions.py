"""Eksinchol: weekly Rt for many regions, and scenarios in which people travel between them."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import did_you_mean, mapping, number, one_of
from epikit.cases.table import prepare
from epikit.core import seir
from epikit.errors import DataError
from epikit.fitting.stretches import Options, Stretch
from epikit.models.standard import PROVINCE_SEIR
from epikit.models.travel import Travel, assumed_travel, run_with_travel
from epikit.papers.eksinchol import (
    FEWEST_DAYS,
    fit_region,
    fit_weekly_seir,
)
from epikit.results.parallel import run_jobs
from epikit.results.provenance import recorded
from epikit.results.regions import Regions, check_regions
from epikit.results.result import Result, forecast_days


@dataclass(frozen=True)
class Scenario:
    """What `RegionsResult.scenario` returns: tables of dates by regions, in people.

    Attributes
    ----------
    new_cases, beds : DataFrame
        Cases a day, and the people in hospital, who are a share of those in Is.
    assumptions : str
        What the scenario takes for granted.
    compartments : DataFrame
        Everyone, by compartment and region: ``compartments["Ia"]`` is dates by regions.
    """

    new_cases: pd.DataFrame
    beds: pd.DataFrame
    assumptions: str
    compartments: pd.DataFrame


class RegionsResult(Regions):
    """The weekly SEIR fits of many regions, which can be run on together."""

    def __init__(
        self,
        dates: pd.DatetimeIndex,
        populations: pd.Series,
        options: Options,
        outcomes: tuple[dict[Any, Result], dict[Any, str]],
    ) -> None:
        self._populations, self._options = populations, options
        super().__init__(
            populations.index, dates, options.week_starts(dates), outcomes, attrgetter("weeks")
        )

    def scenario(
        self,
        rt: float,
        days: int = 60,
        *,
        travel: bool | Travel = False,
        hospitalised: float = 0.2,
    ) -> Scenario:
        """Run every region on from its fitted state, at one Rt.

        Parameters
        ----------
        rt : float
            The reproduction number while everyone is susceptible.
        days : int
            How far ahead.
        travel : bool, DataFrame or mapping
            True for `assumed_travel`. Or people a day, with origins as rows and destinations as
            columns, matched by name; or a mapping from each date to such a matrix.
        hospitalised : float
            The fraction of symptomatic cases that needs a bed.

        Returns
        -------
        Scenario
            It has ``new_cases``, ``beds``, ``compartments`` and ``assumptions``.

        Examples
        --------
        >>> import epikit as ek
        >>> new = ek.datasets.pakistan()[["new_cases"]].set_axis(["Pakistan"], axis=1)
        >>> regions = ek.fit_regions(new, populations={"Pakistan": 2.1e8}, progress=False)
        >>> regions.scenario(rt=2, days=30).beds.shape
        (30, 1)
        """
        rt = number("rt", rt, at_least=0, at_most=50)
        share = number("hospitalised", hospitalised, at_least=0, at_most=1)
        dates = pd.date_range(self._dates[-1], periods=forecast_days(days) + 1, name="date")[1:]
        matrix, trips = self._travel(travel)
        fits = {region: result.state.last_stretch for region, result in self.results.items()}
        assumptions = (
            f"Rt is {rt:g} everywhere, times the share of people still susceptible; {trips}; "
            f"{share:.0%} of symptomatic cases need a bed. "
            "A scenario has no interval: it leaves out process noise and the fits' error, whose "
            "last states are rough wherever there are few cases."
        )
        if fits:
            longest = max(fits.values(), key=lambda fit: fit.weekly.days)
            assumptions += " " + longest.immunity(self._dates[-1])
        if self.failures:
            assumptions += f" The {len(self.failures)} failed region(s) start with no infection, "
            assumptions += "or are left out if they have no population."
        people, onset_rates = self._run(fits, rt, dates, matrix)
        compartments = pd.concat(people, axis=1, names=["compartment", "region"])
        return Scenario(people["E2"] * onset_rates, people["Is"] * share, assumptions, compartments)

    def _run(
        self, fits: Mapping[Any, Stretch], rt: float, dates: pd.DatetimeIndex, travel: Travel | None
    ) -> tuple[dict[str, pd.DataFrame], NDArray]:
        """Return each compartment by region, and λ2. A region without a fit has no infection."""
        sizes, names = self._populations.dropna(), list(PROVINCE_SEIR.compartments)
        states = {r: fits[r].last_state if r in fits else {"S": n} for r, n in sizes.items()}
        state = pd.DataFrame(states, index=names).fillna(0.0)
        diseases = [fits.get(region, self._options).disease for region in sizes.index]
        rates = {name: np.array([one[name] for one in diseases]) for name in seir.DISEASE}
        rates["beta"] = rt / seir.rt_per_beta(rates)  # equation 8, solved for β
        runs = run_with_travel(PROVINCE_SEIR.network, state, rates, dates, travel)
        return {n: pd.DataFrame(runs[n][1:], dates, sizes.index) for n in names}, rates["lambda2"]

    def _travel(self, travel: bool | Travel) -> tuple[Travel | None, str]:
        if travel is True:
            matrix = assumed_travel(self._populations.dropna())
            return matrix, "travel is assumed from populations, not data"
        if travel is False or travel is None:
            return None, "nobody travels"
        return travel, "travel follows the given matrix"


@recorded
def fit_regions(
    new_cases: pd.DataFrame,
    *,
    populations: pd.Series | Mapping[Any, float],
    executor: Executor | None = None,
    previous: RegionsResult | None = None,
    progress: bool = True,
    **options: Any,
) -> RegionsResult:
    """Fit the weekly SEIR model to each region. One region's failure does not stop the rest.

    Parameters
    ----------
    new_cases : DataFrame
        Daily or weekly counts, as dates by regions, such as `read_regions` returns. A region whose
        first days are unknown is fitted from its first whole week.
    populations : Series or mapping
        People, by region.
    executor : concurrent.futures.Executor, optional
        Where to run the fits; by default here, one after another. A script's process pool needs
        the ``__main__`` guard, on Linux too from Python 3.14.
    previous : RegionsResult, optional
        An earlier fit to start from, when more days have come in.
    progress : bool
        Show a progress bar.
    **options
        ``objective``, ``smoothing``, ``week_start``, ``disease``, ``free`` and ``weekdays``, as in
        `fit_weekly_seir`.

    Returns
    -------
    RegionsResult
        It has ``weeks``, ``status()``, ``plot()``, ``scenario()``, ``results`` and ``failures``.

    Examples
    --------
    >>> import epikit as ek, pandas as pd
    >>> new = pd.DataFrame({"Pakistan": ek.datasets.pakistan()["new_cases"], "Nowhere": 0})
    >>> people = {"Pakistan": 2.1e8, "Nowhere": 1000}
    >>> ek.fit_regions(new, populations=people, progress=False).status().loc["Nowhere", "status"]
    'too few cases'
    """
    defaults = dict(fit_weekly_seir.__kwdefaults__ or {})
    del defaults["previous"]
    checked = Options.check(
        **defaults | {one_of("An option", k, defaults): v for k, v in options.items()}
    )
    check_regions("new_cases", new_cases)
    if previous is not None and not isinstance(previous, RegionsResult):
        raise DataError("previous must be a result of ek.fit_regions.")
    # Differences of running totals start a day late.
    if (new_cases.iloc[0].isna() & new_cases.iloc[1:2].notna().any()).any():
        new_cases = new_cases.iloc[1:]
    dates = prepare(pd.DataFrame({"new_cases": 0}, new_cases.index), [], min_days=FEWEST_DAYS).index
    known = dict(mapping("populations", populations, "{'North': 250_000}").items())
    people = pd.Series({region: known.get(region) for region in new_cases})
    people = pd.to_numeric(people, errors="coerce").where(lambda n: (n > 0) & (n < np.inf))
    if people.isna().all():
        raise DataError(
            f"populations has no number above 0 for {people.index[0]!r}, or any region."
        )
    unsized = {
        region: f"Give it a population above 0.{did_you_mean(region, set(known) - {region})}"
        for region in people.index[people.isna()]
    }
    earlier = previous.results if previous else {}
    checked = replace(checked, week_start=checked.first_weekday(dates))
    starts = checked.week_starts(dates)
    series = {region: _from_first_known_week(new, starts) for region, new in new_cases.items()}
    jobs = {
        region: partial(
            fit_region, new.to_frame("new_cases"), people[region], checked, earlier.get(region)
        )
        for region, new in series.items()
        if region not in unsized and not (new == 0).all()
    }
    results, failures = run_jobs(jobs, executor, "Regions", progress)
    return RegionsResult(dates, people, checked, (results, unsized | failures))


def _from_first_known_week(new: pd.Series, week_starts: NDArray) -> pd.Series:
    """Drop the weeks that begin before a region's data do. The rest match other regions' weeks."""
    later = week_starts[week_starts >= np.argmax(new.notna().to_numpy())]
    return new.iloc[later[0] :] if len(later) else new
