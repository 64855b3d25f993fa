"""Read back what has been drawn on an axes, in the units of its data."""

import re
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.container import ErrorbarContainer

BARS = "bars"  # the id of a collection of upright bars, each clockwise from its lower left corner
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Mark:
    """A curve, a set of dots or the outline of a band."""

    artist: Artist
    kind: str  # "curve", "dots", "bars" (their tops) or "band"
    name: str  # empty if it has no label
    x: np.ndarray
    y: np.ndarray


def marks(ax: Axes) -> list[Mark]:
    """Return the marks that stand for data. Guides, such as a line across the axes, do not."""
    with_bars = {c[0]: c.get_label() for c in ax.containers if isinstance(c, ErrorbarContainer)}
    found = []

    def add(artist: Artist, kind: str, points: object) -> None:
        points = np.ma.filled(np.ma.asarray(points, dtype=float), np.nan).reshape(-1, 2)
        x, y = points[np.isfinite(points).all(axis=1)].T
        if artist.get_visible() and len(x):
            found.append(Mark(artist, kind, name_of(with_bars.get(artist, artist)), x, y))

    for line in ax.lines:
        if line.get_transform() is ax.transData:
            add(line, "dots" if line.get_linestyle() == "None" else "curve", line.get_xydata())
    for group in ax.collections:
        if isinstance(group, PathCollection) and group.get_offset_transform() is ax.transData:
            add(group, "dots", group.get_offsets())
        elif group.get_gid() == BARS:
            add(group, "bars", [np.mean(np.asarray(p.vertices)[1:3], 0) for p in group.get_paths()])
        elif isinstance(group, PolyCollection) and group.get_transform() is ax.transData:
            outlines = [np.asarray(path.vertices) for path in group.get_paths()]
            add(group, "band", np.concatenate(outlines) if outlines else [])
    return found


def name_of(labelled: object) -> str:
    """Return a label, or an artist's label, as words. matplotlib's own start with ``_``."""
    label = str(labelled.get_label() if isinstance(labelled, Artist) else labelled or "")
    return "" if label.startswith("_") else words(label)


def words(text: str) -> str:
    """Put a figure's text on one line, without the markup of its formulas."""

    def unmarked(formula: re.Match) -> str:
        return re.sub(r"\\(math[a-z]+|text|,)|[\\{}]", "", formula[1])

    text = re.sub(r"(?<!\\)\$(.+?)(?<!\\)\$", unmarked, text)
    return " ".join(text.replace(r"\$", "$").split())


def rounded(value: float) -> str:
    """Write a number to three significant digits: 0.253, 12,300, 3.2 M."""
    value = float(f"{value:.3g}") + 0  # adding 0 turns -0 into 0
    if abs(value) >= 1e10 and np.isfinite(value):
        digits, power = f"{value:.1e}".split("e+")
        return f"{digits} × 10{power.translate(_RAISED)}"
    return f"{value / 1e6:,g} M" if abs(value) >= 1e6 else f"{value:,g}"
