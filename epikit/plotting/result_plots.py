"""The pictures of results, from plain tables: a fit, a forecast, Rt, and Rt by region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap

from epikit.cases.periods import is_count
from epikit.plotting import style
from epikit.plotting.layout import FAN
from epikit.plotting.plots import finish, panels, plot_rt, plot_series
from epikit.plotting.steady import suggest_ylim

_BARS: dict[str, Any] = {"bars": True, "color": "#B0B0B0"}  # for counts; totals and levels are dots
_DOTS: dict[str, Any] = {"dots": True, "color": style.GREY}


def draw_fit(
    pictures: Sequence[str],
    ax: Axes | None,
    *,
    rt: pd.DataFrame,
    cases: pd.DataFrame,
    fitted: pd.DataFrame | None,
    title: str,
    rt_title: str,
    fitted_label: str,
) -> Axes:
    """Draw the first picture on `ax`, or all of them in a new figure.

    A picture is ``"rt"``, or a column that is drawn from both `cases` and `fitted`.
    """
    pictures = pictures if ax is None else pictures[:1]
    axes = _grid(len(pictures)) if len(pictures) > 1 else [ax or panels()]
    for picture, where in zip(pictures, axes, strict=True):
        if picture == "rt":
            plot_rt(rt, where, title=rt_title, color=style.BLUE)
        elif fitted is not None:
            color, _, ylabel = style.of_column(picture)
            look = _BARS if is_count(picture) else _DOTS
            plot_series(cases[picture], where, label="data", **look)
            curve = fitted[picture]
            if curve.iloc[1:].isna().any():  # by period, where a line through NaN would not show
                curve, ylabel = curve.dropna(), ylabel.replace("a day", "a report")
            plot_series(curve, where, label=fitted_label, ylabel=ylabel, color=color)
    for other in axes[1:]:  # the same days side by side, even where Rt is unknown
        other.set_xlim(axes[0].get_xlim())
    return finish(axes[0], title, None)


def _grid(count: int) -> list[Axes]:
    """Start a figure of panels, two in a row."""
    if count == 2:
        return list(panels(2))
    rows = (count + 1) // 2
    figure = panels(height=1.2 + 2.7 * rows).figure
    figure.clear()
    return [figure.add_subplot(rows, 2, place + 1) for place in range(count)]


def draw_fan(
    path: pd.Series,
    fan: pd.DataFrame,
    ax: Axes | None,
    *,
    history: pd.Series | None,
    truth: pd.Series | None,
    title: str,
    log: bool,
) -> Axes:
    """Draw the end of the history, the path in its fan, and the truth on the path's days.

    `path` is named as a case table's column. `fan` has the 2.5, 25, 75 and 97.5% quantiles.
    """
    ax = panels() if ax is None else ax
    dates = path.index
    if history is not None:
        recent = history.iloc[-max(56, 2 * len(dates)) :]
        look = _BARS if is_count(path.name) and not log else _DOTS
        plot_series(recent, ax, label="data", **look)
    plot_series(path, ax, label="forecast", color=style.BLUE, log=log)
    if truth is not None and len(later := truth.loc[dates[0] : dates[-1]]):
        plot_series(later, ax, label="what happened", color=style.VERMILION)
    bottom, top = ax.get_ylim()
    x = dates.to_numpy()
    lowest, low_quartile, high_quartile, highest = fan.to_numpy().T
    shade: dict[str, Any] = {"color": style.BLUE, "linewidth": 0}
    label = "50% and 95% intervals"
    ax.fill_between(x, lowest, highest, alpha=0.15, label=label, gid=FAN, **shade)
    ax.fill_between(x, low_quartile, high_quartile, alpha=0.25, **shade)
    # A very wide fan runs off the picture, so that the data stay readable. A note says how far.
    low, high = ax.get_ylim()
    suggest_ylim(ax, max(low, bottom / 10) if log else 0, min(high, top * (30 if log else 2)))
    return finish(ax, title, style.of_column(path.name)[2])


def draw_nowcast(reported: pd.Series, totals: pd.DataFrame, ax: Axes | None, unit: str) -> Axes:
    """Draw the counts so far as bars, and the band of their final totals, a day or a week."""
    ax = panels() if ax is None else ax
    plot_series(reported, ax, label="reported so far", **_BARS)
    plot_series(totals, ax, label="nowcast, with 95% interval", color=style.BLUE)
    suggest_ylim(ax, 0, 1.05 * min(totals["high"].max(), 3 * totals["estimate"].max()) + 1)
    return finish(ax, "Nowcast", f"Cases a {unit}, by date of event")


def draw_renewal(
    ax: Axes | None,
    *,
    rt: pd.DataFrame,
    provisional: pd.Series,
    infections: pd.DataFrame,
    reported: pd.Series,
    title: str,
) -> Axes:
    """Draw Rt with its provisional days shaded; in a new figure, infections and reports too."""
    ax, beside = panels(2) if ax is None else (ax, None)
    plot_rt(rt, ax, label="Rt, with 95% interval", color=style.BLUE)
    late, half_day = provisional.index[provisional], pd.Timedelta(hours=12)
    span = (late[0] - half_day, late[-1] + half_day)
    ax.axvspan(*span, color=style.GREY, alpha=0.2, linewidth=0, label="rests on little data")
    if beside is not None:
        color, _, ylabel = style.COLUMNS["new_cases"]
        plot_series(reported, beside, label="reports", **_BARS)
        plot_series(infections, beside, label="infections", color=color)
        beside.set_ylim(0, 1.3 * max(reported.max(), infections["estimate"].max()))
        finish(beside, "Infections and their reports", ylabel)
        ax.set_xlim(beside.get_xlim())  # the same days, even where Rt is unknown
    return finish(ax, title, None)


_EDGES = [0, 0.5, 1, 2, 3, 1e6]
_COLOURS = [style.BLUE, "#A6D3EE", "#FBD3A0", "#F0973C", "#A83C00"]


def draw_heat_map(weeks: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw regions by weeks, the region with most cases on top. Those with no Rt share a row."""
    order = weeks["cases"].groupby("region").sum().sort_values(ascending=False, kind="stable").index
    rt = weeks["estimate"].unstack().loc[order]
    sure = weeks["status"].unstack().loc[order] == "above 1"
    shown = rt.notna().any(axis=1)
    names = [style.plain(name) for name in rt.index[shown]]
    values = rt[shown].to_numpy()
    if not shown.all():
        names.append(f"{(~shown).sum()} more, with no Rt")
        values = np.vstack([values, np.full(rt.shape[1], np.nan)])
    ax = panels(height=max(3.2, 1.4 + 0.21 * len(names))) if ax is None else ax
    colours = ListedColormap(_COLOURS).with_extremes(bad="#F0F0F0")
    mesh = ax.pcolormesh(
        values, cmap=colours, norm=BoundaryNorm(_EDGES, len(_COLOURS)), edgecolor="white", lw=0.5
    )
    rows, columns = np.nonzero(sure[shown].to_numpy())
    ax.plot(columns + 0.5, rows + 0.5, "o", markersize=4, color=style.INK, markeredgecolor="white")
    ticks = np.arange(0, rt.shape[1], -(-rt.shape[1] // 7))
    ax.set_xticks(ticks + 0.5, [f"{date.day} {date:%b}\n{date:%Y}" for date in rt.columns[ticks]])
    ax.set_yticks(np.arange(len(names)) + 0.5, names, fontsize="small")
    ax.set(ylim=(len(names), 0), title="Weekly Rt")
    ax.set_xlabel("First day of the week. Dot: whole interval above 1. Grey: too few cases.")
    ax.grid(False)
    ax.figure.colorbar(mesh, ax=ax, ticks=_EDGES[:-1], label="Rt", format="%g", fraction=0.04)
    return ax
