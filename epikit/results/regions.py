"""One method on many regions: the jobs, the weekly table and the heat map."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import did_you_mean
from epikit.cases.days import day
from epikit.errors import DataError, warn
from epikit.plotting.html_tables import BAND, View, Viewed
from epikit.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOO_FEW = "too few cases"


class Regions(Viewed):
    """The fits of many regions. ``regions["Bangkok"]`` is one region's `Result`.

    Attributes
    ----------
    results : dict
        The `Result` of each region that had cases and could be fitted.
    failures : dict
        The reason for each region that could not.
    """

    def __init__(
        self,
        regions: pd.Index,
        dates: pd.DatetimeIndex,
        week_starts: NDArray,
        outcomes: tuple[dict[Any, Result], dict[Any, str]],
        weeks_of: Callable[[Result], pd.DataFrame],  # one region's `week_table`
    ) -> None:
        self._weeks = weeks_of
        self._regions, self._dates, self._starts = regions, dates, week_starts
        self.results, self.failures = outcomes
        for sentence in self.warnings:
            warn(sentence)

    def __getitem__(self, region: Any) -> Result:
        if region in self.results:
            return self.results[region]
        if region in self.failures:
            raise DataError(f"{region!r} could not be fitted. {self.failures[region]}")
        if region in self._regions:
            raise DataError(f"{region!r} reported no case, so it has no fit. Choose another.")
        raise DataError(f"There is no region {region!r}.{did_you_mean(region, self.results)}")

    @cached_property
    def weeks(self) -> pd.DataFrame:
        """Each week's Rt, ``cases`` and ``status``, indexed by region and the week's first day."""
        nothing = np.zeros(len(self._starts))
        empty = week_table(self._dates[self._starts], np.zeros((len(nothing), 3)), nothing, False)
        tables = dict.fromkeys(self._regions, empty)
        for region, result in self.results.items():
            tables[region] = self._weeks(result).reindex(empty.index).fillna({"status": "no data"})
        tables |= dict.fromkeys(self.failures, empty.assign(cases=np.nan, status="failed"))
        return pd.concat(tables, names=["region"])

    def status(self, date: Any = None) -> pd.DataFrame:
        """Return every region's Rt in one week, those above 1 first.

        Parameters
        ----------
        date : date, optional
            A day of that week. By default the last day of data.

        Returns
        -------
        DataFrame
            A row a region: Rt's ``estimate``, ``low`` and ``high``, the week's ``cases``, and
            the ``status``.

        Examples
        --------
        >>> import epikit as ek
        >>> new = ek.datasets.pakistan()[["new_cases"]].set_axis(["Pakistan"], axis=1)
        >>> regions = ek.fit_regions(new, populations={"Pakistan": 2.1e8}, progress=False)
        >>> list(regions.status().index)
        ['Pakistan']
        """
        first, last = self._dates[[0, -1]]
        when = last if date is None else pd.to_datetime(date, errors="coerce")
        if not first <= when <= last:
            raise DataError(f"date must lie from {day(first)} to {day(last)}; got {date!r}.")
        begun = self.weeks[self.weeks.index.get_level_values("week") <= when]
        week = begun.groupby("region", sort=False).tail(1).droplevel("week")
        rank = week["status"].map({"above 1": 0, "unclear": 1, "below 1": 2}).fillna(3)
        return week.iloc[np.lexsort((-week["cases"], rank))]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw Rt as a heat map of regions by weeks.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Examples
        --------
        >>> import epikit as ek
        >>> new = ek.datasets.pakistan()[["new_cases"]].set_axis(["Pakistan"], axis=1)
        >>> ax = ek.fit_regions(new, populations={"Pakistan": 2.1e8}, progress=False).plot()
        """
        from epikit.plotting.result_plots import draw_heat_map

        return draw_heat_map(self.weeks, ax)

    def _view(self) -> View:
        status = self.status()
        counts = ", ".join(f"{word}: {n}" for word, n in status["status"].value_counts().items())
        warned = sum(
            bool(result.warnings) and result.rt.notna().any(axis=None)
            for result in self.results.values()
        )
        note = f"Regions by status: {counts}."
        if warned:
            note += f" {warned} of those with an Rt have warnings, listed in [region].warnings."
        title = f"Rt in the week to {day(self._dates[-1])}: {min(len(status), 8)} of {len(status)}"
        return View(
            f"{title} regions", status.head(8)[[*BAND, "cases", "status"]], note, self.warnings
        )

    @property
    def warnings(self) -> list[str]:
        """A sentence for each region that could not be fitted."""
        return [f"{region!r} could not be fitted. {why}" for region, why in self.failures.items()]


def check_regions(name: str, table: object) -> None:
    """Refuse what is not a table of dates by regions."""
    if not isinstance(table, pd.DataFrame) or not table.columns.is_unique or table.empty:
        raise DataError(f"{name} must be a DataFrame with dates as rows and one column a region.")


def week_table(
    weeks: pd.DatetimeIndex, bands: NDArray, counts: NDArray, known: NDArray | bool
) -> pd.DataFrame:
    """Return each week's Rt where it is `known`, and on which side of 1 its interval lies."""
    tests = [np.logical_not(known), bands[:, 1] > 1, bands[:, 2] < 1]
    columns = dict(zip(BAND, np.where(known, bands.T, np.nan), strict=True))
    status = np.select(tests, [TOO_FEW, "above 1", "below 1"], "unclear")
    return pd.DataFrame(columns | {"cases": counts, "status": status}, weeks.rename("week"))
