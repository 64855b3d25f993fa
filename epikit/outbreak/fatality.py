"""The case fatality ratio, adjusted for the deaths still to come (Nishiura et al., 2009).

With c_s cases on day s, and a share F(d) of deaths coming within d days, by day t

    known = Σ c_s F(t − s)        cases have had the time to die, and
    cfr   = deaths / known.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import special

from epikit.arguments import first_few
from epikit.cases.days import day
from epikit.cases.periods import find_periods, summed
from epikit.cases.table import prepare, require_columns
from epikit.errors import DataError
from epikit.models.delays import Delay, check_delay
from epikit.plotting import style
from epikit.plotting.html_tables import BAND
from epikit.plotting.plots import plot_series
from epikit.results.provenance import recorded
from epikit.results.result import Result

_WORTH_DRAWING = 10  # cases that have had the time to die; with fewer the ratio is wild
_UNDATED = 0.05  # the share by which cases from before the table may move the ratio


@recorded
def fatality_ratio(cases: pd.DataFrame, delay: Delay) -> Result:
    """Estimate the share of cases who die, allowing for those who have not had the time to.

    Parameters
    ----------
    cases : DataFrame
        A daily or weekly case table from the outbreak's start, with ``deaths`` (cumulative) or
        ``new_deaths``. Deaths stand on the day on which they happened, or were reported.
    delay : Delay
        From the date of a case in the table to that of its death. If it comes from `fit_delay`,
        the interval includes its uncertainty.

    Returns
    -------
    Result
        Its summary has ``crude`` (deaths over cases) and ``cfr``, as shares, on the last day. The
        tables ``crude`` and ``cfr`` have them as they stood on each day, with NaN where the ratio
        is unknown. ``known`` has the cases that have had the time to die.

    Examples
    --------
    >>> import epikit as ek
    >>> table = {"new_cases": [100, 200, 400], "deaths": [0, 10, 30]}
    >>> cases = ek.case_table(table, start="2024-03-01")
    >>> ek.fatality_ratio(cases, delay=ek.Delay(mean=1, sd=0)).params.round(3).to_dict()
    {'crude': 0.043, 'cfr': 0.1}
    """
    delay = check_delay("delay", delay)
    table = _with_deaths(cases)
    confirmed, deaths = table["confirmed"].to_numpy(), table["deaths"].to_numpy()
    daily, undated = _cases_by_day(table)

    def by_each_day(shares: NDArray) -> NDArray:
        return np.convolve(daily, shares)[len(daily) - len(table) : len(daily)]

    def ended(of: Delay) -> NDArray:
        """Return F, for as many days as there are."""
        return np.cumsum(np.pad(of.probabilities, (0, len(daily))))[: len(daily)].clip(max=1)

    known = by_each_day(ended(delay))
    cfr = _ratio(deaths, known, by_each_day(ended(delay) ** 2))
    cfr = _widened(cfr, known, [by_each_day(ended(other)) for other in delay.plausible])
    is_early = undated * (1 - ended(delay)[: len(table)]) > _UNDATED * known
    cfr[is_early | np.isnan(confirmed)] = np.nan
    crude = _ratio(deaths, confirmed, confirmed)

    blanks = np.sum(np.isnan(confirmed) != np.isnan(deaths))
    left_out = f" On {blanks:,} day(s), cases or deaths are blank, and add none." if blanks else ""
    fitted = "and for error in the fitted" if delay.plausible else "but not for error in the"
    unknown = "The cfr is unknown: " + (
        "the table opens with cases whose dates it does not give. Start it earlier."
        if is_early[-1]
        else f"{deaths[-1]:,.0f} have died, and only {known[-1]:,.1f} cases have had the time to. "
        "It is too early, or the delay is too long, or cases are missing."
    )
    return Result(
        "Case fatality ratio",
        estimates={"crude": crude[-1], "cfr": cfr[-1]},
        intervals=(
            f"Shares, with 95% intervals, from {deaths[-1]:,.0f} deaths among {confirmed[-1]:,.0f} "
            f"cases, of whom about {known[-1]:,.0f} have had the time to die. The cfr allows for "
            f"the deaths still to come, {fitted} delay of {delay.mean:.3g} ± {delay.sd:.3g} days. "
            f"Both leave out cases and deaths that were never reported.{left_out}"
        ),
        warnings=[unknown] if np.isnan(cfr[-1, 0]) else [],
        cases=table,
        draw=_draw,
        crude=pd.DataFrame(crude, table.index, BAND),
        cfr=pd.DataFrame(cfr, table.index, BAND),
        known=pd.Series(known, table.index, name="known"),
    )


def _with_deaths(cases: pd.DataFrame) -> pd.DataFrame:
    """Return the table up to the last day that has both totals, if they can be true."""
    table = prepare(cases, [], min_days=1, further=["new_deaths"])
    if "deaths" not in table and "new_deaths" in table:
        table["deaths"] = summed(table["new_deaths"].to_numpy())
    require_columns(table.columns, ["confirmed", "deaths"])
    totals = table[["confirmed", "deaths"]].replace([np.inf, -np.inf], np.nan).dropna()
    if not (totals["confirmed"] > 0).any():
        raise DataError("No day has both cases and a count of deaths. Choose a window that does.")
    if len(wrong := totals[~totals["deaths"].between(0, totals["confirmed"])]):
        shown = [f"{day(d)} ({x:,.0f} of {n:,.0f})" for d, n, x in wrong[:5].itertuples()]
        raise DataError(
            f"There are more deaths than cases, or fewer than 0, on {first_few(shown, len(wrong))}"
            ". Check that the columns are the right way round, and both count from the start."
        )
    if -totals["deaths"].diff().clip(upper=0).sum() > totals["deaths"].max():
        raise DataError(
            "'deaths' keeps falling, so it is no running total. If it has each day's deaths, "
            "name it 'new_deaths'."
        )
    return table.loc[: totals.index[-1]]


def _cases_by_day(table: pd.DataFrame) -> tuple[NDArray, float]:
    """Share each report among its days, some of which may lie before the table.

    Also return the cases in the first total that no report dates. They are put on the first day.
    """
    total = table["confirmed"].to_numpy()
    rows = np.flatnonzero(np.isfinite(total))
    periods = find_periods(table)
    is_dated = len(periods.last) > 0 and periods.last[0] == rows[0]
    start = periods.first[0] if is_dated else rows[0]
    undated = total[rows[0]] - (periods.cases[0] if is_dated else 0)
    days = np.arange(min(start, 0), len(table))
    so_far = np.interp(days, np.append(start - 1, rows), np.append(0, total[rows]))
    return np.diff(so_far, prepend=0), undated


def _ratio(deaths: NDArray, known: NDArray, squares: NDArray) -> NDArray:
    """Return deaths / known on each day, with Jeffreys' interval.

    Each case has died by now with its own probability, cfr × F. A binomial count of known² / Σ c F²
    trials has the same mean and variance as their sum. `squares` is that Σ c F².
    """
    is_known = (known >= 1 - 1e-9) & (deaths <= known * (1 + 1e-9)) & (squares > 0)
    deaths, known = np.where(is_known, [deaths, known], np.nan)
    trials = np.maximum(known**2 / np.where(is_known, squares, np.nan), deaths)
    limits = special.betaincinv(deaths + 0.5, trials - deaths + 0.5, [[0.025], [0.975]])
    low, high = limits * trials / known
    estimate = deaths / known
    band = [estimate, np.where(deaths > 0, low, estimate), np.maximum(high, estimate)]
    return np.column_stack(band).clip(max=1)


def _widened(cfr: NDArray, known: NDArray, others: list[NDArray]) -> NDArray:
    """Add the delay's uncertainty, from what other plausible delays make of `known`.

    The two errors are independent, so on a logarithmic scale their squares add.
    """
    if not others:
        return cfr
    moves = np.log(np.maximum(known, 1e-9) / np.maximum([known, *others], 1e-9))
    down, up = moves.min(axis=0), moves.max(axis=0)
    estimate, low, high = cfr.T
    with np.errstate(divide="ignore", invalid="ignore"):  # on the days before the first death
        wider_low = estimate / np.exp(np.hypot(np.log(estimate / low), down))
        wider_high = estimate * np.exp(np.hypot(np.log(high / estimate), up))
    low = np.where(estimate > 0, wider_low, low)
    high = np.where(estimate > 0, wider_high, high * np.exp(up))
    return np.column_stack([estimate, low, high.clip(max=1)])


def _draw(result: Result, ax: Axes | None) -> Axes:
    reported = result.crude["estimate"].notna()
    cfr, crude = 100 * result.cfr[reported], 100 * result.crude["estimate"][reported]
    cfr = cfr.where(result.known >= min(_WORTH_DRAWING, result.known.iloc[-1] / 2), axis=0)
    ax = plot_series(cfr, ax, label="adjusted, with 95% interval", color=style.BLUE)
    title, ylabel = "Case fatality ratio, as it stood on each day", "Cases who die (%)"
    plot_series(crude, ax, label="crude", title=title, ylabel=ylabel, color=style.VERMILION)
    later = pd.concat([cfr["high"], crude], axis=1).iloc[len(cfr) // 2 :]
    ax.set_ylim(0, min(100, 1.3 * later.max(axis=None)) or 100)
    return ax
