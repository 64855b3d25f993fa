"""What every method's forecast looks like."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import number, one_of, whole_number
from epikit.cases.days import day
from epikit.cases.periods import find_periods, is_count, weekly_counts
from epikit.cases.table import COLUMNS, further_columns, with_series
from epikit.errors import DataError
from epikit.plotting.html_tables import View, Viewed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN = [0.025, 0.25, 0.75, 0.975]
_SHOWN = ["forecast", "2.5%", "97.5%"]
_WEEKS_SHOWN, _DAYS_SHOWN = 16, 56
_MOST_DRAWN = 1e15  # NumPy cannot draw Poisson counts that are much larger


class Forecast(Viewed):
    """The days after a case table, with their uncertainty.

    Forecasts come from `Result.forecast` and `forecast_cases`.

    Attributes
    ----------
    path : DataFrame
        The central forecast: a case table that starts the day after the data end, with any
        further series of the model.
    history : DataFrame
        The case table that it continues. After a nowcast, its last counts are estimates.
    title : str
        The method.
    leaves_out : str
        What the intervals cover, and what they do not.

    Examples
    --------
    >>> import epikit as ek
    >>> forecast = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043).forecast(30)
    >>> forecast.path.index[0].isoformat()
    '2020-05-01T00:00:00'
    """

    def __init__(
        self,
        title: str,
        history: pd.DataFrame,
        runs: Mapping[str, NDArray],
        leaves_out: str,
        further: Sequence[str] = (),
        so_far: pd.DataFrame | None = None,  # what was reported, if `history` is a nowcast of it
    ) -> None:
        # Each column is (days, runs): run 0 is the central path, and the others are whole paths
        # drawn at random, so that sums over their days are right too.
        self._runs = {"added": np.cumsum(runs["new_cases"], axis=0), **runs}
        if "confirmed" not in runs:  # it goes on from the last report
            self._runs["confirmed"] = history["confirmed"].ffill().iloc[-1] + self._runs["added"]
        if not all(np.isfinite(values).all() for values in self._runs.values()):
            raise DataError("The forecast grows beyond any number. Ask for fewer days.")
        days, unit = len(runs["new_cases"]), history.index.unit
        dates = pd.date_range(history.index[-1], periods=days + 1, name="date", unit=unit)[1:]
        self.title, self.history, self.leaves_out = title, history, leaves_out
        self._further, self._so_far = further, so_far
        self.path = pd.DataFrame(
            {c: self._runs[c][:, 0] for c in (*COLUMNS, *further) if c in self._runs}, index=dates
        )

    def quantiles(
        self, column: str = "confirmed", levels: Sequence[float] = (0.025, 0.5, 0.975)
    ) -> pd.DataFrame:
        """Return the values that a column stays under with given probabilities.

        Parameters
        ----------
        column : str
            A column of `path`, or ``"added"`` for all the cases since the data ended. For the
            weekly SEIR model, also a compartment.
        levels : sequence of float
            Probabilities between 0 and 1.

        Returns
        -------
        DataFrame
            People, as dates by levels.

        Examples
        --------
        >>> import epikit as ek
        >>> forecast = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043).forecast(30)
        >>> forecast.quantiles("active", [0.25, 0.75]).shape
        (30, 2)
        """
        runs = self._runs[one_of("column", column, self._runs)]
        return quantile_table(_draws(runs), self.path.index, levels)

    def totals(self, days: int = 7, levels: Sequence[float] = (0.025, 0.5, 0.975)) -> pd.DataFrame:
        """Return the quantiles of the new cases in each period, such as each week.

        Each path is added up over the period first. Adding the days' quantiles would be wrong,
        since the days are not all high together.

        Parameters
        ----------
        days : int
            The length of a period. The first begins on the forecast's first day, and days left
            over at the end are left out.
        levels : sequence of float
            Probabilities between 0 and 1.

        Returns
        -------
        DataFrame
            People, as periods by levels. A period is dated by its last day.

        Examples
        --------
        >>> import epikit as ek
        >>> weeks = ek.forecast_cases(ek.datasets.pakistan(), 16).totals(7, [0.05, 0.95])
        >>> weeks.index.strftime("%d %B").tolist()
        ['07 May', '14 May']
        """
        return self._totals("new_cases", whole_number("days", days), levels)

    def _totals(self, column: str, days: int, levels: Sequence[float]) -> pd.DataFrame:
        periods = len(self.path) // days
        if periods == 0:
            raise DataError(
                f"The forecast has {len(self.path)} day(s), and so no whole period of {days}. "
                "Make a longer forecast, or choose a shorter period."
            )
        sums = self._runs[column][: periods * days].reshape(periods, days, -1).sum(axis=1)
        return quantile_table(_draws(sums), self.path.index[days - 1 :: days], levels)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        column: str = "confirmed",
        truth: pd.DataFrame | None = None,
        title: str | None = None,
        log: bool = False,
    ) -> Axes:
        """Draw the data, the path, and the 50% and 95% intervals.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        column : str
            The column of `path` to show. After weekly reports, counts are shown by the week.
        truth : DataFrame, optional
            A case table of what happened next.
        title : str, optional
            By default the method's name.
        log : bool
            Use a logarithmic scale.

        Examples
        --------
        >>> import epikit as ek
        >>> forecast = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043).forecast(30)
        >>> ax = forecast.plot(column="active")
        """
        from epikit.plotting.plots import plot_series
        from epikit.plotting.result_plots import draw_fan
        from epikit.plotting.style import GREEN, of_column

        column = one_of("column", column, list(self.path))
        truth = None if truth is None else with_series(truth, self._further)
        if truth is not None and column not in truth:
            raise DataError(f"The truth has no {column!r} column. Plot another column.")
        before, after = self.history.get(column), None if truth is None else truth[column]
        path, fan = self.path[column], self.quantiles(column, _FAN)
        reported = self._weekly_reports(column) if is_count(column) else None
        if reported is not None:
            before, fan = reported.iloc[-_WEEKS_SHOWN:], self._totals(column, 7, [0.5, *_FAN])
            fan.loc[before.index[-1]] = before.iloc[-1]  # the fan opens from the last report
            fan = fan.sort_index()
            path = fan.pop(0.5).rename(column)
            if after is not None:
                after = after.rolling(7, min_periods=1).sum().where(after.notna())
                after = after.reindex(fan.index)
        estimated = None
        if self._so_far is not None and before is not None:  # only what was counted is "data"
            counted = self._so_far[column].reindex(before.index)
            estimated, before = before[(before != counted).cummax()].iloc[-_DAYS_SHOWN:], counted
        ax = draw_fan(
            path,
            fan,
            ax,
            history=before,
            truth=None if after is None else after.dropna(),
            title=title or self.title,
            log=log,
        )
        if estimated is not None and len(estimated):
            line: dict[str, Any] = {"color": GREEN, "ylabel": ax.get_ylabel(), "log": log}
            plot_series(estimated, ax, label="nowcast", dots=len(estimated) == 1, **line)
        if reported is not None:
            ax.set_ylabel(of_column(column)[2].replace("a day", "a week"))
        return ax

    def _weekly_reports(self, column: str) -> pd.Series | None:
        """Return the reports if they were weekly, and there is a week to set beside them."""
        table = with_series(self.history, further_columns(self.history))
        if len(self.path) < 7 or column not in table or table[column].isna().all():
            return None
        weeks = weekly_counts(find_periods(table, column), table.index)
        return None if weeks is None else weeks.dropna().rename(column)

    def _view(self) -> View:
        """Show each column on the last day or, after weekly reports, each week's cases."""
        if not self._further and self._weekly_reports("new_cases") is not None:
            weeks = self.totals(7, [0.5, 0.025, 0.975]).round().set_axis(_SHOWN, axis=1)
            weeks.index = [f"week to {day(date)}" for date in weeks.index]
            return View(f"{self.title}: forecast of new cases", weeks, self.leaves_out)
        last = self.path.iloc[-1]
        rows = {c: [last[c], *self.quantiles(c, [0.025, 0.975]).iloc[-1]] for c in last.index}
        table = pd.DataFrame(rows, index=_SHOWN).T.round()
        return View(f"{self.title}: forecast for {day(last.name)}", table, self.leaves_out)


def gamma_poisson(mean: NDArray, dispersion: NDArray | float, rng: np.random.Generator) -> NDArray:
    """Draw negative-binomial counts, whose variance is mean + dispersion × mean².

    Each is a Poisson count whose mean is multiplied by a gamma variable that averages 1. A
    dispersion of 0 gives Poisson counts, and a mean below 0 none.
    """
    dispersion = np.maximum(dispersion, 1e-12)
    factor = rng.gamma(1 / dispersion, dispersion, np.shape(mean))
    return rng.poisson(np.clip(mean * factor, 0, _MOST_DRAWN))


def _draws(runs: NDArray) -> NDArray:
    return runs[:, 1:] if runs.shape[1] > 1 else runs


def quantile_table(draws: NDArray, dates: pd.Index, levels: Sequence[float]) -> pd.DataFrame:
    """Return dates by levels, from dates by draws."""
    levels = [number("A level", x, above=0, below=1) for x in np.atleast_1d(levels).tolist()]
    return pd.DataFrame(np.quantile(draws, levels, axis=1).T, dates, levels)
