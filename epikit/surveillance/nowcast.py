"""The final totals of days that are still being reported: check, call `chain_ladder.py`, wrap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import random_generator, whole_number
from epikit.cases.days import day
from epikit.cases.table import case_table, prepare
from epikit.cases.triangle import checked_triangle, first_whole_row, report_rows
from epikit.errors import DataError, warn
from epikit.models.delays import Delay, check_delay
from epikit.plotting.html_tables import BAND, View, Viewed
from epikit.results.forecast import gamma_poisson, quantile_table
from epikit.results.provenance import recorded
from epikit.surveillance import chain_ladder
from epikit.surveillance.chain_ladder import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 2000
_YEAR_OF_ROWS = 366
_FEWEST_ROWS = {1: 7, 7: 3}  # by the days from one row to the next
_FEWEST_WEEKS_CHECKED = 3
_LONGEST_SILENCE = 28  # days
_NEARLY_ALL = 0.95
_NEGLIGIBLE = 0.01  # the share of cases that would come if the last delay's went on as long again

_FROM_TRIANGLE = (
    "The intervals are sized on this method's past errors in this triangle. They leave out delays "
    "longer than its last column, and a sudden change in reporting."
)
_UNDATED = (
    " The counts include {:,.0f} case(s) with no date of event, which are assumed to be as late as "
    "those reported with them."
)
_FROM_DELAY = (
    "The intervals assume that the delay gives the cases still to come within about a fifth, on "
    "every weekday alike. Only a triangle can check that."
)


@recorded
def nowcast(triangle: pd.DataFrame, *, delay: Delay | None = None, seed: int | None = 0) -> Nowcast:
    """Estimate the final totals of the last days, whose cases are still being reported.

    The method is the chain ladder, by weekday, with intervals as wide as its own past errors.
    docs/rt.md has its measured accuracy.

    Parameters
    ----------
    triangle : DataFrame
        A daily or weekly reporting triangle, as from `triangle`, of up to 5 million cells. Negative
        corrections and missed reports need no repair. With `delay`, a case table by date of event
        that ends today.
    delay : Delay, optional
        Days from the event to its report, for when there is no triangle to learn them from. The
        intervals are then assumed, and not measured.
    seed : int, optional
        For the random draws behind the intervals.

    Returns
    -------
    Nowcast
        With ``quantiles`` and ``plot``. `estimate_rt` and `forecast_cases` take it in place of a
        case table, and carry its uncertainty on.

    Examples
    --------
    Half of the cases are reported at once, and half a day later.

    >>> import epikit as ek
    >>> cases = ek.case_table({"new_cases": [1000] * 27 + [500]}, start="2024-03-01")
    >>> now = ek.nowcast(cases, delay=ek.Delay(probabilities=[0.5, 0.5]))
    >>> round(now.quantiles([0.5]).iloc[-1, 0], -2).item()
    1000.0
    """
    rng = random_generator(seed)
    if delay is None:
        return _from_triangle(triangle, rng)
    return _from_delay(triangle, check_delay("delay", delay), rng)


def _from_triangle(triangle: pd.DataFrame, rng: np.random.Generator) -> Nowcast:
    dates, given, step = checked_triangle(triangle)
    cells, week, warnings = np.nan_to_num(given), 7 // step, []
    reported = pd.Series(cells.sum(axis=1), dates)

    # The delays are learnt only from the rows that have all their reports.
    start, is_extract = first_whole_row(cells, week)
    if is_extract:
        reported = reported.iloc[start:]
        warnings.append(
            "The reports begin in full flow, as in an extract. What was reported earlier is "
            f"unknown, so the dates before {day(dates[start])} are left out."
        )
    _require_rows(len(reported), step)
    start = max(start, len(dates) - cells.shape[1] - _YEAR_OF_ROWS)  # older ones have no weight
    start = min(start, len(dates) - _FEWEST_ROWS[step])
    is_known = ~np.isnan(given[start:])
    last_known = report_rows(is_known)[is_known].max(initial=0)
    today = max(last_known, len(is_known) - 1)
    cells = cells[start:]

    reach = np.minimum(chain_ladder.report_days(cells, today, week), last_known)
    last_report = dates[start] + pd.Timedelta(days=step * reach[-1])
    if (dates[-1] - last_report).days > _LONGEST_SILENCE:
        raise DataError(f"Nothing was reported after {day(last_report)}. End the triangle there.")
    is_blank = ~is_known & (report_rows(cells) <= today)
    if reach[-1] < today:
        warnings.append(
            f"No whole report came after {day(last_report)}. The reports since are taken as late "
            "or unfinished, and not as a fall in cases."
        )
    elif blanks := is_blank[report_rows(cells) > report_rows(cells)[is_known].min()].sum():
        warnings.append(f"{blanks:,} blank cell(s) of past reports are taken as adding no cases.")

    batch = chain_ladder.batch_size(cells, today, week)
    estimate, weeks_checked = chain_ladder.from_triangle(cells / batch, reach, week)
    draws = (batch * chain_ladder.draw_totals(estimate, _DRAWS, rng)).round(6)
    if weeks_checked < _FEWEST_WEEKS_CHECKED:
        warnings.append(
            "The triangle is short for its delays. Longer ones cannot have shown yet, so the "
            "totals may be too low, and the intervals are mostly assumed. Add earlier dates."
        )
    warnings += _about_the_last_delay(given[start:], step)

    leaves_out = _FROM_TRIANGLE
    if undated := triangle.attrs.get("undated"):
        shared_out = np.array([undated.get(date, 0) for date in reported.index.date])
        draws = _with_undated(draws, reported.to_numpy(), shared_out, rng)
        leaves_out += _UNDATED.format(shared_out.sum())
    return Nowcast(reported, step, estimate, draws, leaves_out, warnings)


def _about_the_last_delay(cells: NDArray, step: int) -> list[str]:
    """Warn if the last delay still brings cases, date after date."""
    recent, longest = cells[~np.isnan(cells[:, -1])][-26:], cells.shape[1] - 1
    share = recent[:, -1].sum() / max(np.nansum(recent), 1)
    if (recent[:, -1] > 0.5).sum() < max(4, len(recent) / 4) or share * longest < _NEGLIGIBLE:
        return []
    return [
        f"The last delay, of {step * longest} day(s), still brings {100 * share:.2g}% of the "
        "cases. The totals stop there, so they are too low if reports can come later still."
    ]


def _with_undated(
    draws: NDArray, reported: NDArray, undated: NDArray, rng: np.random.Generator
) -> NDArray:
    """Add to the last rows' draws the error of having shared out their undated cases.

    A row of n dated cases got u of them. Its true number has the variance u (1 + u / n).
    """
    last = slice(-max(len(draws), _YEAR_OF_ROWS), None)
    reported, undated = reported[last, None], undated[last, None].clip(0)
    totals = np.tile(reported, _DRAWS)
    totals[-len(draws) :] = draws
    dated = np.maximum(reported - undated, 0)
    drawn = gamma_poisson(np.tile(undated, _DRAWS), 1 / (dated + 1), rng)
    return np.maximum(totals - undated + drawn, 0).round(6)


def _from_delay(cases: pd.DataFrame, delay: Delay, rng: np.random.Generator) -> Nowcast:
    table = case_table(cases)
    reported = table.get("new_cases", pd.Series()).dropna()
    step = 7 if len(reported) > 1 and (reported.index.diff()[1:].days == 7).all() else 1
    if step == 1:
        reported = prepare(cases, ["new_cases"], min_days=1)["new_cases"]
    _require_rows(len(reported), step)

    # A row's share is the mean, over its days, of the chance of a delay no longer than their age.
    ages = (table.index[-1] - reported.index).days.to_numpy()[:, None] + np.arange(step)
    within = np.append(np.cumsum(delay.probabilities)[:-1], 1)
    by_day = within[np.minimum(ages, len(within) - 1)]
    if by_day[1].mean() < 0.5:
        raise DataError("The table is hardly longer than the usual delay. Give earlier days too.")
    earlier, later = (reported.clip(lower=0).iloc[-3:-1] + 10) / (by_day[-3:-1].mean(axis=1) + 0.01)
    weights = (earlier / later) ** (np.arange(step) / step)  # a growing week's last days weigh more
    share = 1 - np.average(1 - by_day, axis=1, weights=weights)
    estimate = chain_ladder.from_delay(reported.to_numpy(), share, 7 // step)
    draws = chain_ladder.draw_totals(estimate, _DRAWS, rng)
    now = Nowcast(reported, step, estimate, draws, _FROM_DELAY, [])
    if "population" in cases.attrs:
        now.cases.attrs["population"] = cases.attrs["population"]
    return now


def _require_rows(rows: int, step: int) -> None:
    if rows < _FEWEST_ROWS[step]:
        raise DataError(
            f"A nowcast needs {_FEWEST_ROWS[1]} days or {_FEWEST_ROWS[7]} weeks; there are {rows} "
            "date(s). Give earlier ones too."
        )


class Nowcast(Viewed):
    """The final totals of each day or week, with their uncertainty. It comes from `nowcast`.

    Attributes
    ----------
    reported : Series
        The cases known so far, by date of event.
    share : Series
        The share of each date's final total that is expected to be known by now.
    cases : DataFrame
        A case table of the median totals. It carries none of their uncertainty.
    warnings : list of str
        Each was also issued as a `FitWarning`.
    """

    def __init__(
        self,
        reported: pd.Series,
        step: int,
        estimate: Estimate,
        draws: NDArray,
        leaves_out: str,
        warnings: list[str],
    ) -> None:
        self._step, self._estimate, self._leaves_out = step, estimate, leaves_out
        self._draws = draws  # of the last rows' totals
        self.reported = reported.rename("reported")
        share = pd.Series(estimate.share, reported.index[-len(estimate.share) :], name="share")
        self.share = share.reindex(reported.index, fill_value=1)
        medians = reported.astype(float)
        medians.iloc[-len(draws) :] = np.median(draws, axis=1)
        self.cases = case_table({"new_cases": medians})
        self.warnings = warnings
        for sentence in warnings:
            warn(f"Nowcast: {sentence}")

    def quantiles(
        self, levels: Sequence[float] = (0.025, 0.5, 0.975), days: int = 1
    ) -> pd.DataFrame:
        """Return the values that the final totals stay under with given probabilities.

        Parameters
        ----------
        levels : sequence of float
            Probabilities between 0 and 1.
        days : int
            Total this many days, ending on each date. Each draw is added up first. For weekly
            counts, 1 and 7 both mean one week, and more must be whole weeks.

        Returns
        -------
        DataFrame
            People, as dates by levels. NaN where those days begin before the data.

        Examples
        --------
        >>> import epikit as ek
        >>> cases = ek.case_table({"new_cases": [100] * 27 + [50]}, start="2024-03-01")
        >>> now = ek.nowcast(cases, delay=ek.Delay(probabilities=[0.5, 0.5]))
        >>> now.quantiles([0.05, 0.95], days=7).iloc[-2].tolist()
        [700.0, 700.0]
        """
        days = whole_number("days", days, at_most=len(self.reported) * self._step)
        if days > 1 and days % self._step:
            raise DataError(f"The counts are weekly, so days must be 7, 14 and so on; got {days}.")
        rows, last = max(days // self._step, 1), self.reported.iloc[-len(self._draws) :]
        to_come = np.cumsum(self._draws - last.to_numpy()[:, None], axis=0)
        to_come[rows:] = to_come[rows:] - to_come[:-rows]
        added = quantile_table(to_come, last.index, levels)
        so_far = self.reported.rolling(rows).sum()
        return added.reindex(so_far.index, fill_value=0).add(so_far, axis=0)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the recent counts as they stand, and their final totals with 95% intervals.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Examples
        --------
        >>> import epikit as ek
        >>> ax = ek.nowcast(ek.datasets.pakistan(), delay=ek.Delay(mean=2, sd=2)).plot()
        """
        from epikit.plotting.result_plots import draw_nowcast

        shown = max(42 if self._step == 1 else 16, 2 * (self.share < _NEARLY_ALL).sum())
        unit = "day" if self._step == 1 else "week"
        return draw_nowcast(self.reported.iloc[-shown:], self._band().iloc[-shown:], ax, unit)

    def _band(self) -> pd.DataFrame:
        return self.quantiles([0.5, 0.025, 0.975]).set_axis(BAND, axis=1)

    def _view(self) -> View:
        """Show the last dates."""
        table = pd.concat([self.reported, self._band().round()], axis=1).iloc[-7:]
        table.index = [f"{'week to ' * (self._step == 7)}{day(date)}" for date in table.index]
        return View("Nowcast, with 95% intervals", table, self._leaves_out, self.warnings)


def drawn_tables(now: Nowcast, count: int) -> Iterator[pd.DataFrame]:
    """Yield case tables of final totals, spread evenly from the lowest draws to the highest."""
    draws, totals = now._draws, now.reported.copy()  # noqa: SLF001 (of this module)
    order = np.argsort(draws.sum(axis=0), kind="stable")
    for draw in order[((np.arange(count) + 0.5) * _DRAWS / count).astype(int)]:
        totals.iloc[-len(draws) :] = draws[:, draw]
        yield case_table({"new_cases": totals})


def shares_known(now: Nowcast) -> pd.DataFrame:
    """Return each date's share, and the sd of its log: the part that dates share, and its own."""
    estimate = now._estimate  # noqa: SLF001 (of this module)
    unsettled = np.abs(1 - estimate.share + 2 * estimate.withdrawn)
    shared, own = unsettled * np.sqrt([estimate.shared, estimate.own])
    sds = pd.DataFrame({"shared": shared, "own": own}, now.share.index[-len(own) :])
    return sds.reindex(now.share.index, fill_value=0).assign(share=now.share)
