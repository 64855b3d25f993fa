"""Say in words what a figure shows, for readers who cannot see it.

The words are read off the figure itself, so they are true of any data and any slider position.
"""

import re
from collections.abc import Iterator

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.ticker import FixedLocator

from epikit.arguments import first_few
from epikit.cases.days import day, numbering_of
from epikit.plotting.layout import NOTE
from epikit.plotting.marks import BARS, Mark, marks, name_of, rounded, words

_MOST_CURVES = 6  # described in one figure; any others are only named


def describe(figure: Figure) -> str:
    """Return a figure's alt text. It is plain text: escape it before putting it in HTML."""
    panels = [ax for ax in figure.axes if ax.get_visible() and ax.get_label() != "<colorbar>"]
    panels = [ax for ax in panels if ax.has_data() or ax.texts]
    parts = [_sentence(words(figure.get_suptitle()))]
    for number, ax in enumerate(panels, start=1):
        sentences = [words(ax.get_title(side)) for side in ("left", "center", "right")]
        try:
            sentences += _panel(ax, most=max(3, _MOST_CURVES // len(panels)))
        except Exception:  # users may draw anything, and must get their picture all the same
            sentences.append("Not described further")
        text = " ".join(filter(None, map(_sentence, sentences)))
        parts.append(f"Chart {number} of {len(panels)}: {text}" if len(panels) > 1 else text)
    return " ".join(filter(None, parts)) or "An empty chart."


def _sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


def _panel(ax: Axes, most: int) -> Iterator[str]:
    if not ax.axison:
        yield _diagram(ax)
    elif ax.name != "rectilinear":
        yield f"A {ax.name} chart"
    elif ax.images or any(isinstance(group, QuadMesh) for group in ax.collections):
        yield from _heat_map(ax)
    else:
        drawn = marks(ax)
        yield _axes(ax, drawn)
        yield from _curves(ax, [mark for mark in drawn if mark.kind in ("curve", "dots")], most)
        yield from [_bars(*series) for series in _series_of_bars(ax)][:most]
        yield _shading([mark for mark in drawn if mark.kind == "band"])
        for note in (text.get_text() for text in ax.texts if text.get_gid() == NOTE):
            yield "Off the chart: " + words(re.sub("[↑↓]", "", re.sub("(?<!:)\n", "; ", note)))


def _axes(ax: Axes, drawn: list[Mark]) -> str:
    """Say what is drawn against what, and over which span."""
    across = words(ax.get_xlabel()) or ("date" if _has_dates(ax.xaxis) else "")
    up = words(ax.get_ylabel()) or "Values"
    up += " (log scale)" if ax.get_yscale() == "log" else ""
    across += " (log scale)" if ax.get_xscale() == "log" else ""
    text = f"{up} by {across}" if across else up
    if not drawn:
        return text
    left, right = sorted(ax.get_xlim())
    x = np.concatenate([mark.x for mark in drawn]).clip(left, right)
    return f"{text}, from {_value(ax.xaxis, x.min())} to {_value(ax.xaxis, x.max())}"


def _curves(ax: Axes, curves: list[Mark], most: int) -> Iterator[str]:
    named = [mark for mark in curves if mark.name]
    if len(curves) == 1 and not named:
        yield f"The {curves[0].kind}: {_course(ax, curves[0])}"
        return
    for mark in named[:most]:
        yield f"{mark.name}{' (dots)' if mark.kind == 'dots' else ''}: {_course(ax, mark)}"
    if named[most:]:
        yield f"Also drawn: {_some([mark.name for mark in named[most:]])}"
    others = [mark for mark in curves if not mark.name]
    if len(others) > 1 or others and len(others[0].x) > 1:
        y = np.concatenate([mark.y for mark in others])
        yield f"{len(others)} unlabelled series, {_between(ax.yaxis, y)}"


def _course(ax: Axes, mark: Mark) -> str:
    """Say where a curve starts, peaks and ends, within the span that the axes show."""
    left, right = sorted(ax.get_xlim())
    shown = (left <= mark.x) & (mark.x <= right)
    x, y = mark.x[shown], mark.y[shown]
    if not len(x):
        return "outside the chart"
    if len(x) == 1:
        return f"{_value(ax.yaxis, y[0])} {_at(ax.xaxis, x[0])}"
    if (np.diff(x) < 0).any() or x[0] == x[-1]:  # a cloud or a loop has no start and no end
        return f"{_between(ax.xaxis, x)} across, and {_between(ax.yaxis, y)} up"
    y = np.where(np.abs(y) < 1e-9 * np.abs(y).max(), 0, y)  # rounding error
    first, last, top, bottom = (_value(ax.yaxis, v) for v in (y[0], y[-1], y.max(), y.min()))
    if top == bottom:
        return f"stays at {top}"
    turns = {}  # by position, so that they are told in order
    slight = 0.05 * np.ptp(y)
    if y.max() > max(y[0], y[-1]) + slight:
        turns[x[y.argmax()]] = f"peaks at {top}"
    if y.min() < min(y[0], y[-1]) - slight:
        turns[x[y.argmin()]] = f"dips to {bottom}"
    if not turns:
        trend = "rises" if y[-1] > y[0] else "falls"
        return f"{trend} from {first} to {last}{_setback(ax.yaxis, y)}"
    middle = ", ".join(f"{turns[place]} {_at(ax.xaxis, place)}" for place in sorted(turns))
    return f"starts at {first}, {middle}, ends at {last}"


def _setback(axis: Axis, y: np.ndarray) -> str:
    """Tell of a large move against a curve's trend, such as the end of a first wave."""
    best_so_far = (np.maximum if y[-1] > y[0] else np.minimum).accumulate(y)
    worst = np.abs(y - best_so_far).argmax()
    if abs(y[worst] - best_so_far[worst]) < np.ptp(y) / 3:
        return ""
    before, after = _value(axis, best_so_far[worst]), _value(axis, y[worst])
    return f", going back from {before} to {after} on the way"


def _shading(bands: list[Mark]) -> str:
    names = [mark.name for mark in bands if mark.name]
    if names:
        return f"Shaded: {_some(names)}"
    return {0: "", 1: "With a shaded band"}.get(len(bands), "With shaded bands")


def _series_of_bars(ax: Axes) -> Iterator[tuple]:
    """Yield each series' label, the axes of its places and sizes, and those places and sizes."""
    for bars in (c for c in ax.containers if isinstance(c, BarContainer)):
        x, y, width, height = np.reshape([bar.get_bbox().bounds for bar in bars], (-1, 4)).T
        if bars.orientation == "horizontal":
            yield bars.get_label(), ax.yaxis, ax.xaxis, y + height / 2, width
        else:
            yield bars.get_label(), ax.xaxis, ax.yaxis, x + width / 2, height
    for group in (group for group in ax.collections if group.get_gid() == BARS):
        x, y = np.reshape([path.vertices for path in group.get_paths()], (-1, 5, 2)).T
        yield group.get_label(), ax.xaxis, ax.yaxis, (x[0] + x[2]) / 2, y[2] - y[0]


def _bars(label: str, along: Axis, size_axis: Axis, places: np.ndarray, sizes: np.ndarray) -> str:
    if not np.isfinite(sizes).any():
        return ""

    def told(index: np.intp) -> str:
        return f"{rounded(sizes[index])} {_at(along, places[index])}"

    name = name_of(label) or words(size_axis.get_label_text())
    count = f"{name}: {len(sizes)}" if name else str(len(sizes))
    if len(sizes) == 1:
        return f"{count} bar, {told(np.intp(0))}"
    return f"{count} bars, largest {told(np.nanargmax(sizes))}, least {told(np.nanargmin(sizes))}"


def _heat_map(ax: Axes) -> Iterator[str]:
    cells = [*ax.images, *(group for group in ax.collections if isinstance(group, QuadMesh))][0]
    values: np.ma.MaskedArray = np.ma.masked_invalid(np.ma.asarray(cells.get_array()))
    if values.ndim != 2:
        yield "An image"
        return
    quantity = words(cells.colorbar.ax.get_ylabel()) if cells.colorbar else ""
    rows, columns = values.shape
    yield f"Heat map of {quantity or 'values'}, in {rows} rows and {columns} columns"
    for side, axis in ("Rows", ax.yaxis), ("Columns", ax.xaxis):
        told = [_some(list(_names(axis).values())), words(axis.get_label_text())]
        yield f"{side}: {'. '.join(filter(None, told))}" if any(told) else ""
    if values.count():
        yield f"Values lie between {rounded(values.min())} and {rounded(values.max())}"


def _diagram(ax: Axes) -> str:
    """Name the boxes that each arrow joins, or else read out the texts."""

    def name(box: Patch | None) -> str:
        if box is None:
            return "outside"
        extent = box.get_path().get_extents(box.get_patch_transform())
        inside = [text for text in ax.texts if extent.contains(*text.get_unitless_position())]
        return words(inside[0].get_text()) if inside else "a box"

    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    ends = [(vars(arrow)["patchA"], vars(arrow)["patchB"]) for arrow in arrows]
    flows = [f"{name(source)} to {name(target)}" for source, target in ends if source or target]
    if flows:
        return f"Flow diagram, with arrows from {_some(flows, 16)}"
    texts = [words(text.get_text()) for text in ax.texts]
    return f"Diagram: {_some(texts, 16)}" if texts else "A diagram"


def _some(names: list[str], most: int = 6) -> str:
    return first_few(names[:most], len(names))


def _between(axis: Axis, values: np.ndarray) -> str:
    low, high = _value(axis, values.min()), _value(axis, values.max())
    return f"at {low}" if low == high else f"between {low} and {high}"


def _at(axis: Axis, place: float) -> str:
    if _has_dates(axis):
        return f"on {_value(axis, place)}"
    return f"{'on day' if axis.get_label_text() == 'Day' else 'at'} {_value(axis, place)}"


def _value(axis: Axis, value: float) -> str:
    """Write a position on an axis as its date, its name or its number."""
    if period := getattr(axis, "freq", None):  # pandas' own plots count periods
        return str(pd.Period(ordinal=round(value), freq=period))
    if _has_dates(axis):
        date = mdates.num2date(value)
        return day(date) if numbering_of(date) else f"{date.day} {date:%b %Y}"
    names = _names(axis)
    nearest = min(names, key=lambda tick: abs(tick - value), default=np.inf)
    return names[nearest] if abs(nearest - value) < 0.5 else rounded(value)


def _has_dates(axis: Axis) -> bool:
    return isinstance(axis.get_major_locator(), mdates.DateLocator) or hasattr(axis, "freq")


def _names(axis: Axis) -> dict[float, str]:
    """Return the ticks of an axis of categories. An axis of numbers has none."""
    if not isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
        return {}
    ticks = list(axis.get_majorticklocs())
    labels = [words(label) for label in axis.get_major_formatter().format_ticks(ticks)]
    numbers = [re.sub("[, ]", "", label).replace("−", "-") for label in labels]
    numbers_only = all(
        re.fullmatch(r"-?\d+(\.\d+)?", number) and np.isclose(float(number), tick)
        for number, tick in zip(numbers, ticks, strict=True)
    )
    return {} if numbers_only else {t: s for t, s in zip(ticks, labels, strict=True) if s}
