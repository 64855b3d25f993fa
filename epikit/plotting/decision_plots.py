"""The pictures of priors and of scenarios, from plain tables."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epikit.cases.periods import find_periods
from epikit.plotting import style
from epikit.plotting.plots import finish, panels, plot_series

_BINS, _IN_A_ROW = 36, 3


def draw_priors(quantiles: pd.DataFrame, draws: pd.DataFrame) -> list[Axes]:
    """Draw a panel for each column: its prior, from quantiles by level, and its draws."""
    across = 2 if draws.shape[1] == 4 else min(draws.shape[1], _IN_A_ROW)
    rows = -(-draws.shape[1] // across)
    figure = panels(height=0.6 + 2.4 * rows).figure
    figure.clear()
    for place, (name, values) in enumerate(draws.items(), start=1):
        ax, prior = figure.add_subplot(rows, across, place), quantiles[name]
        # A vague prior is cut short, so that the posterior keeps a fifth of the panel.
        low, high = values.quantile([0.001, 0.999])
        reach = 2 * (high - low)
        first, last = np.interp([0.01, 0.97], prior.index, prior).clip(low - reach, high + reach)
        x = np.linspace(min(first, low), max(last, high), 200)
        heights, edges = np.histogram(values, _BINS, (low, high), density=True)
        ax.fill_between(edges, [*heights, 0], step="post", lw=0, alpha=0.7, label="posterior")
        density = np.gradient(np.interp(x, prior, prior.index), x)
        ax.plot(x, density, color=style.VERMILION, label="prior")
        ax.set(xlim=x[[0, -1]], ylim=(0, None), yticks=[])
        style.number_axis(ax.xaxis)
        finish(ax, name, "Density" if place % across == 1 else None, legend=place == 1)
    return figure.axes


def draw_scenarios(
    history: pd.DataFrame,
    bands: Mapping[str, pd.DataFrame],
    averted: pd.DataFrame,
    ax: Axes | None,
    title: str,
) -> Axes:
    """Draw the last reports, and each scenario's band; in a new figure, the cases averted too."""
    ax, beside = panels(2) if ax is None else (ax, None)
    if "new_cases" in history:  # a longer period's bar is its mean for a day
        reports = find_periods(history, "new_cases")
        days, last = reports.days.astype("timedelta64[D]"), history.index[reports.last]
        middles = last - (days - np.timedelta64(24, "h")) / 2
        heights = reports.cases / reports.days
        ax.bar(middles, heights, days, color=style.GREY, alpha=0.6, label="reports")
    colours = dict(zip(bands, cycle([style.INK, *style.PALETTE[:-2]]), strict=False))
    for name, band in bands.items():
        plot_series(band, ax, label=name, color=colours[name])
    shown = min(max(56, len(band)), len(history))
    ax.set_xlim(history.index[-shown], band.index[-1])
    if beside is not None:
        for row, (name, (estimate, low, high)) in enumerate(averted.iterrows()):
            beside.plot([low, high], [row, row], color=colours[name], solid_capstyle="butt")
            beside.plot(estimate, row, "o", color=colours[name], label=style.plain(name))
        finish(beside, "Cases averted", None, legend=False)
        beside.set_yticks(range(len(averted)), map(style.plain, averted.index))
        beside.set(ylim=(len(averted) - 0.5, -0.5), xlabel="Median and 95% interval (people)")
        style.number_axis(beside.xaxis)
        beside.locator_params(axis="x", nbins=4)
    return finish(ax, title, "New cases a day")
