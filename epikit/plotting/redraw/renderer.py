"""Hand out blank axes, and turn what is drawn on them into a PNG.

Every picture gets a figure of its own, so nothing can be left over from the last one, whatever the
drawing function did. What is kept is the work: the blank axes, and the parts that have not changed.
"""

import io
import pickle
from typing import Any

import matplotlib
import numpy as np
import png
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

from epikit.plotting.plots import add_panels
from epikit.plotting.redraw.background import Background
from epikit.plotting.redraw.lettering import QuickLettering
from epikit.plotting.redraw.memory import Memory

DPI = 100


class CachedRenderer:
    """Makes picture after picture, of one size in inches and one number of panels."""

    def __init__(self, size: tuple[float, float], panels: int, dpi: int = DPI) -> None:
        self.size, self.panels, self.dpi = size, panels, dpi
        self._start_afresh()

    def blank(self) -> tuple[Figure, Any]:
        """Return a new figure and its axes. Copying them is five times quicker than making them."""
        if _style() != self._style:
            self._start_afresh()
        return pickle.loads(self._copy)

    def picture(self, figure: Figure) -> bytes:
        """Return a figure as a PNG, with the pixels that ``figure.savefig`` would give."""
        file = io.BytesIO()
        resized = tuple(figure.get_size_inches()) != self.size or figure.dpi != self.dpi
        if resized or _style() != self._style:  # nothing kept can be trusted
            figure.savefig(file, format="png", dpi=self.dpi)
            return file.getvalue()
        self._memory.next_picture()
        try:
            with Background(figure, self._memory):
                _Canvas(figure, self._renderer).draw()  # once, where savefig would draw twice
        finally:
            FigureCanvasAgg(figure)  # an ordinary figure again, in case someone has kept it
        pixels = np.asarray(self._renderer.buffer_rgba())
        height, width, _ = pixels.shape
        # Pillow tries several filters on each row, and takes nearly three times as long.
        writer = png.Writer(width, height, greyscale=False, alpha=True, compression=2)
        writer.write_packed(file, map(bytes, pixels.reshape(height, -1)))
        return file.getvalue()

    def _start_afresh(self) -> None:
        figure = Figure(figsize=self.size, dpi=self.dpi, layout="constrained")
        # The original must live on: its copies know their parts by the original's ids.
        self._original = figure, add_panels(figure, self.panels)
        self._copy = pickle.dumps(self._original)
        self._style = _style()
        self._memory = Memory()
        width, height = figure.canvas.get_width_height()
        self._renderer = QuickLettering(width, height, self.dpi, self._memory)


def _style() -> str:
    """Return matplotlib's global settings, on which everything kept depends."""
    return repr(dict.values(matplotlib.rcParams))


class _Canvas(FigureCanvasAgg):
    """Makes a figure draw with the cached renderer."""

    def __init__(self, figure: Figure, renderer: RendererAgg) -> None:
        super().__init__(figure)
        self.renderer = renderer

    def get_renderer(self) -> RendererAgg:
        return self.renderer
