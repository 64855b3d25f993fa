"""The few plotting calls that the lessons are drawn with."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from epikit.arguments import one_of, whole_number
from epikit.cases.periods import among_blanks, is_count
from epikit.cases.table import further_columns
from epikit.errors import DataError
from epikit.plotting import style
from epikit.plotting.html_tables import BAND
from epikit.plotting.layout import UNBOUNDED, tidy_when_drawn
from epikit.plotting.legends import add_legend
from epikit.plotting.marks import BARS
from epikit.plotting.steady import suggest_ylim

heading = ""  # over every figure, once `new_analysis` has set it


def figure_size(count: int, height: float | None) -> tuple[float, float]:
    """Return the inches of a figure of `count` panels. Four take two rows."""
    return (9.0 if count == 1 else 10.0, height or (6.6 if count == 4 else 3.9))


def add_panels(figure: Figure, count: int) -> Any:
    """Fill a figure with a row of panels, or with two rows if there are four."""
    return figure.subplots(2, 2).ravel() if count == 4 else figure.subplots(1, count)


def save_picture(draw: Callable[[Axes], object], path: Path, footnote: str) -> None:
    """Write what `draw` puts on one panel to a PNG file, and show nothing."""
    figure = Figure(figsize=figure_size(1, 4.4), layout="constrained")
    draw(figure.subplots())
    footnote = style.plain(textwrap.fill(footnote, 120))
    figure.supxlabel(footnote, x=0.01, ha="left", fontsize="x-small", color=style.GREY)
    figure.savefig(path, dpi=150)


def panels(count: int = 1, *, height: float | None = None) -> Any:
    """Start a figure of the kit's size.

    The kit's axes place their legend where it hides nothing, and note any curve that runs off the
    chart. Both need the constrained layout, which this, `explore` and `setup_notebook` choose.

    Parameters
    ----------
    count : int
        Panels side by side, from 1 to 3, or 4 in a square.
    height : float, optional
        Inches.

    Returns
    -------
    Axes, or an array of them

    Examples
    --------
    >>> import epikit as ek
    >>> left, right = ek.panels(2)
    """
    import matplotlib.pyplot as plt

    count = whole_number("count", count, at_most=4)
    figure = plt.figure(figsize=figure_size(count, height), layout="constrained")
    _add_heading(figure)
    return add_panels(figure, count)


def plot_series(
    data: pd.Series | pd.DataFrame,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    title: str | None = None,
    ylabel: str | None = None,
    log: bool = False,
    dots: bool = False,
    bars: bool = False,
    legend: bool | str = True,
    **line: Any,
) -> Axes:
    """Draw a series, each column of a table, or an estimate with its interval.

    Parameters
    ----------
    data : Series or DataFrame
        Drawn against its index. The columns ``estimate``, ``low`` and ``high`` make one line
        with a band.
    ax : Axes, optional
        Where to draw; by default a new figure.
    label, title, ylabel : str, optional
        Text for the legend, the title and the y axis.
    log : bool
        Use a logarithmic scale.
    dots : bool
        Draw points, as the kit does for data, and not a line, as it does for models.
    bars : bool
        Draw a series of counts as bars. On a logarithmic scale, which has no 0, they are points.
    legend : bool or "beside"
        Whether to show the labels, or to put them to the right of the axes. They go outside
        anyway if every place inside would hide something.
    **line
        Passed to matplotlib, such as ``color`` or ``linestyle``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epikit as ek
    >>> path = ek.SIR.simulate({"S": 99, "I": 1}, {"beta": 0.3, "gamma": 0.1}, days=80)
    >>> ax = ek.plot_series(path, ylabel="People")
    """
    ax = panels() if ax is None else ax
    if bars and not isinstance(data, pd.Series):
        raise DataError('Bars show one series. Choose a column, as in cases["new_cases"].')
    if dots or (bars and log):
        line = {"linestyle": "none", "marker": "o", "markersize": 4} | line
    x = data.index.to_numpy()
    if bars and not (dots or log):
        _bars(ax, data.dropna(), label, line)
    elif isinstance(data, pd.Series):
        _line(ax, x, data, label, line)
    elif list(data.columns) == BAND:
        color = _line(ax, x, data["estimate"], label, line)
        ax.fill_between(x, data["low"], data["high"], color=color, alpha=0.2, linewidth=0)
    else:
        for name, column in data.items():
            _line(ax, x, column, name, line)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    if isinstance(data.index, pd.DatetimeIndex):
        style.date_axis(ax, data.index[0] if len(data) else None)
    elif data.index.name:
        name = str(data.index.name)
        ax.set_xlabel(style.plain("Day" if name == "day" else name))
        style.number_axis(ax.xaxis)
        ax.locator_params(axis="x", nbins=int(ax.bbox.width / ax.figure.dpi) + 1)
    return finish(ax, title, ylabel, legend)


def plot_cases(
    cases: pd.DataFrame,
    ax: Axes | None = None,
    *,
    columns: Sequence[str] | None = None,
    title: str | None = None,
    log: bool = False,
    dots: bool = False,
) -> Axes:
    """Draw a case table, each column in the colour that it has throughout the kit.

    Parameters
    ----------
    cases : DataFrame
        A case table.
    ax, title, log, dots
        As in `plot_series`.
    columns : sequence of str, optional
        By default the standard ones but ``new_cases``. A further series can be named too. Counts,
        such as ``new_cases``, are bars if they are drawn alone.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epikit as ek
    >>> ax = ek.plot_cases(ek.datasets.pakistan(), log=True, title="Pakistan")
    """
    ax = panels() if ax is None else ax
    present = [column for column in style.COLUMNS if column in cases]
    further = further_columns(cases)
    columns = columns or [c for c in present if c != "new_cases"] or present or further
    for column in columns:
        color, name, _ = style.of_column(one_of("A column", column, present + further))
        label = name if len(columns) > 1 else None
        series, marks = cases[column], dict[str, Any]()
        if among_blanks(series.to_numpy(dtype=float), is_total=False):  # a line would not show
            series, marks = series.dropna(), {"marker": "o", "markersize": 4}
        own: dict[str, Any] = {} if column in further else {"color": color}
        own |= {"bars": True} if is_count(column) and len(columns) == 1 and not log else marks
        plot_series(series, ax, label=label, log=log, dots=dots, **own)
    ylabel = style.of_column(columns[0])[2] if len(columns) == 1 else "People"
    return finish(ax, title, ylabel.replace("a day", "a report") if marks else ylabel)


def plot_rt(
    rt: pd.Series | pd.DataFrame,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    title: str | None = None,
    top: float | None = None,
    **line: Any,
) -> Axes:
    """Draw a reproduction number, with a line at 1.

    Parameters
    ----------
    rt : Series or DataFrame
        Such as ``result.rt``.
    ax, label, title, **line
        As in `plot_series`.
    top : float, optional
        The top of the y axis. By default it fits the estimates, and their bands unless those are
        very wide. A note on the chart says how far anything runs off it.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epikit as ek
    >>> ax = ek.plot_rt(ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043).rt)
    """
    unbounded = False
    if isinstance(rt, pd.DataFrame) and list(rt.columns) == BAND:
        no_limit = rt["low"].notna() & ~np.isfinite(rt["high"])
        unbounded = no_limit.any()
        rt = rt.assign(high=rt["high"].mask(no_limit, 1e4))  # far off the top of any chart
    ax = plot_series(rt, ax, label=label, title=title, ylabel="Reproduction number", **line)
    if unbounded:
        ax.collections[-1].set_gid(UNBOUNDED)
    if not any(drawn.get_gid() == "threshold" for drawn in ax.lines):
        ax.axhline(1, color=style.GREY, linewidth=1.2, linestyle="--", gid="threshold", zorder=1)
    values = np.concatenate([np.asarray(drawn.get_ydata(), dtype=float) for drawn in ax.lines])
    highest = values[np.isfinite(values)].max()
    with_bands = 1.03 * ax.dataLim.y1
    if top:
        ax.set_ylim(0, top)
    else:
        suggest_ylim(ax, 0, max(1.25 * highest, with_bands if with_bands < 2 * highest else 0))
    return ax


def finish(ax: Axes, title: str | None, ylabel: str | None, legend: bool | str = True) -> Axes:
    """Set the texts, the number format and the legend."""
    if title is not None:
        ax.set_title(style.plain(title))
    if ylabel is not None:
        ax.set_ylabel(style.plain(ylabel))
    _add_heading(ax.figure.figure)
    style.number_axis(ax.yaxis)
    if legend and ax.get_legend_handles_labels()[0]:
        add_legend(ax, beside=legend == "beside")
    tidy_when_drawn(ax)
    return ax


def _add_heading(figure: Figure) -> None:
    """Title a figure with the subject of the analysis, unless its maker has given it a title."""
    if heading and not figure.get_suptitle():
        words = textwrap.fill(heading, int(8 * figure.get_figwidth()))
        figure.suptitle(style.plain(words), x=0.01, ha="left", fontweight="bold")


def _bars(ax: Axes, counts: pd.Series, label: object, look: dict[str, Any]) -> None:
    """Draw a bar on each date, as wide as the usual time between reports."""
    if isinstance(counts.index, pd.DatetimeIndex):
        ax.xaxis_date()
        x = date2num(counts.index.to_numpy())
    else:
        x = counts.index.to_numpy(dtype=float)
    is_crowded = ax.bbox.width < 5 * len(x)  # gaps would be finer than a pixel
    width = (np.median(np.diff(x)) if len(x) > 1 else 1) * (1 if is_crowded else 0.8)
    top = counts.to_numpy(dtype=float)
    label = None if label is None else style.plain(label)
    look = {"color": style.BLUE, "linewidth": 0, "antialiased": not is_crowded, **look}
    add_bars(ax, x - width / 2, x + width / 2, np.zeros_like(top), top, label=label, **look)


def add_bars(
    ax: Axes, left: np.ndarray, right: np.ndarray, bottom: np.ndarray, top: np.ndarray, **look: Any
) -> None:
    """Draw bars as one collection, since ``ax.bar`` takes a second for each thousand."""
    corners = np.transpose([[left, left, right, right], [bottom, top, top, bottom]])
    bars = PolyCollection(list(corners), gid=BARS, **look)
    bars.sticky_edges.y.append(0)
    ax.add_collection(bars)
    ax.autoscale_view()


def _line(ax: Axes, x: np.ndarray, y: pd.Series, label: object, line: dict[str, Any]) -> Any:
    """Draw one line and return its colour."""
    label = None if label is None else style.plain(label)
    return ax.plot(x, y.to_numpy(dtype=float), label=label, **line)[0].get_color()
