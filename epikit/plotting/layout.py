"""The last touches to a figure, made when it is drawn and its curves and limits are final.

Where a band or a curve runs off the chart, a note says how far it goes. Legends are then placed.
"""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from epikit.plotting import style
from epikit.plotting.legends import place_legend
from epikit.plotting.marks import Mark, marks, rounded

# Ids of artists: the note itself, a forecast's outer band, and a band with no upper limit.
NOTE, FAN, UNBOUNDED = "off the chart", "95% interval", "unbounded"
_SLACK = 0.01  # of the axes' height: less than this is not worth a note


class TidyLayout(ConstrainedLayoutEngine):
    """matplotlib's constrained layout, which also notes overflow and places legends."""

    def execute(self, fig: Figure) -> Any:
        """Lay the figure out. matplotlib calls this before each drawing."""
        super().execute(fig)
        while _add_last_touches(fig):
            super().execute(fig)  # make room for a legend outside its axes


def _add_last_touches(figure: Figure) -> bool:
    """Write the notes and place the legends. Return whether a legend had to leave its axes."""
    for ax in figure.axes:
        _note_overflow(ax)
    moved_outside = [place_legend(ax) for ax in figure.axes]
    return any(moved_outside)


def tidy_when_drawn(ax: Axes) -> None:
    """Give the axes' figure the kit's layout, unless its maker chose another kind."""
    figure = ax.figure.figure  # the whole figure, if the axes are in a part of one
    engine = figure.get_layout_engine()
    if type(engine) is ConstrainedLayoutEngine:
        figure.set_layout_engine(TidyLayout(**engine.get()))


def _note_overflow(ax: Axes) -> None:
    """Write a note at the top of the axes, the bottom, both or neither."""
    for old in [text for text in ax.texts if text.get_gid() == NOTE]:
        old.remove()
    if ax.get_autoscaley_on() or ax.yaxis_inverted():
        return
    drawn = marks(ax)
    for upwards in True, False:
        bands = _furthest(ax, [mark for mark in drawn if mark.kind == "band"], upwards)
        curves = _furthest(ax, [mark for mark in drawn if mark.kind != "band"], upwards)
        if bands or curves:
            _write(ax, "\n".join(filter(None, [bands, curves])), drawn, upwards)


def _furthest(ax: Axes, drawn: list[Mark], upwards: bool) -> str:
    """Name the mark that goes furthest beyond one edge, if any does."""
    left, right = sorted(ax.get_xlim())
    sign = 1 if upwards else -1
    edge = (ax.transScale + ax.transLimits).inverted().transform((0, upwards + sign * _SLACK))[1]
    reaches = [(sign * m.y[(left <= m.x) & (m.x <= right)]).max(initial=-np.inf) for m in drawn]
    if not drawn or max(reaches) <= sign * edge:
        return ""
    mark, reach = drawn[np.argmax(reaches)], rounded(sign * max(reaches))
    name = FAN if mark.artist.get_gid() == FAN else style.plain(mark.name or mark.kind)
    if not upwards:
        return f"↓ {name}: down to {reach}"
    unbounded = mark.artist.get_gid() == UNBOUNDED
    return f"↑ {name}: {'no upper limit' if unbounded else f'up to {reach}'}"


def _write(ax: Axes, text: str, drawn: list[Mark], upwards: bool) -> None:
    """Put the note in the corner of that edge where it hides fewer points of curves."""
    in_left = in_right = 0
    for mark in drawn:
        if mark.kind != "band":
            x, y = (ax.transScale + ax.transLimits).transform(np.c_[mark.x, mark.y]).T
            near_edge = np.abs(y - (0.92 if upwards else 0.08)) < 0.08
            in_left += np.sum(near_edge & (x < 0.5))
            in_right += np.sum(near_edge & (x >= 0.5))
    on_right = in_right <= in_left
    note = ax.text(
        0.985 if on_right else 0.015,
        0.985 if upwards else 0.015,
        text,
        transform=ax.transAxes,
        ha="right" if on_right else "left",
        va="top" if upwards else "bottom",
        fontsize=matplotlib.rcParams["legend.fontsize"],
        color=style.INK,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5},
        gid=NOTE,
        in_layout=False,
    )
    if note.get_window_extent().width > 0.97 * ax.bbox.width:
        note.set_text(text.replace(": ", ":\n"))
