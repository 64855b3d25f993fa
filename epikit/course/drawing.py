"""What a notebook's kernel does for `frames.py`: choose a widget's settings, and draw each."""

import io
import itertools
import math
from base64 import b64encode
from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
from IPython.core.getipython import get_ipython
from IPython.display import display
from matplotlib.text import Text
from PIL import Image

from epikit.arguments import one_of
from epikit.errors import DataError
from epikit.plotting import style
from epikit.plotting.controls import Slider
from epikit.plotting.redraw.renderer import CachedRenderer
from epikit.plotting.widgets import Explorer, Frame

FRAMES = "application/vnd.epikit.frames+json"

_ALONE = 8  # settings of a control that moves alone
# A slide of 1280 pixels shows 120 of them to the inch, so 12 points are 20 pixels.
_WALL_DPI, _WALL_POINTS = 120, 12
_WALL_FIGURE, _WALL_TALL_FIGURE, _WALL_WIDGET = (9.9, 3.7), (9.9, 4.7), (10.0, 3.3)  # inches

Setting = tuple[str, Any]  # a control's label, and its value
Places = tuple[int, ...]  # which of its settings each control is at


def draw_for_the_wall() -> None:
    """In the kernel, reshape each figure and enlarge its small letters before it is shown."""

    def enlarge() -> None:
        for figure in map(plt.figure, plt.get_fignums()):
            height = figure.get_figheight()
            if height > 2.5:  # a strip, such as a flow diagram, keeps its shape
                figure.set_size_inches(_WALL_TALL_FIGURE if height > 5 else _WALL_FIGURE)
            for text in figure.findobj(Text):
                text.set_fontsize(max(float(text.get_fontsize()), _WALL_POINTS))

    style.STYLE.update({"legend.fontsize": _WALL_POINTS, "savefig.dpi": 1.5 * _WALL_DPI})
    shell: Any = get_ipython()
    shell.events.callbacks["post_execute"].insert(0, enlarge)  # before matplotlib's own


def send(vary: Sequence[str], chosen: Mapping[str, list], most: int, wall: bool) -> None:
    """In the kernel, display the frames of the widget with which the cell before has ended."""
    shell: Any = get_ipython()
    explorer = shell.last_execution_result.result
    if not isinstance(explorer, Explorer):
        return
    if wall:
        panels = explorer._renderer.panels  # noqa: SLF001
        explorer._renderer = CachedRenderer(_WALL_WIDGET, panels, _WALL_DPI)  # noqa: SLF001
    display({FRAMES: draw_frames(explorer, vary, chosen, most)}, raw=True)


def draw_frames(
    explorer: Explorer, vary: Sequence[str], chosen: Mapping[str, list], most: int
) -> dict[str, Any]:
    """Return a widget's controls and its frames. A control that changes nothing is a DataError."""
    controls = explorer.controls
    together = [one_of("A control to vary", name, controls) for name in vary or list(controls)[:1]]
    offered = _share_out(controls, together, chosen, most)
    opening = tuple(_place(controls[name], offered[name]) for name in controls)
    sliding = [isinstance(control, Slider) for control in controls.values()]
    before = {name: control.value for name, control in controls.items()}

    def grid(moving: Sequence[str]) -> set[Places]:
        starts = zip(controls, opening, strict=True)
        ranges = [range(len(offered[name])) if name in moving else [at] for name, at in starts]
        return set(itertools.product(*ranges))

    drawn: dict[Places, Frame] = {}
    wanted = grid(together).union(*(grid([name]) for name in controls))
    for places in sorted(wanted, key=lambda places: (math.dist(places, opening), places)):
        values = {name: offered[name][at][1] for name, at in zip(controls, places, strict=True)}
        neighbour = drawn.get(_step_back(places, opening, sliding))
        drawn[places] = explorer._frame(values, dragged_from=neighbour)  # noqa: SLF001
    explorer.set(**before)
    for name in controls:
        views = [(drawn[places].png, drawn[places].caption) for places in grid([name])]
        if len(views) > 1 and len(set(views)) == 1:
            raise DataError(f"The control {name!r} changes nothing from the opening setting")

    bar = [
        {"name": controls[name].description, "labels": [label for label, _ in offered[name]]}
        | {"opening": place, "slider": is_slider}
        for name, place, is_slider in zip(controls, opening, sliding, strict=True)
    ]
    frames = {
        ",".join(map(str, places)): {"src": _webp(f.png), "alt": f.alt, "caption": f.caption}
        for places, f in drawn.items()
    }
    size = Image.open(io.BytesIO(explorer.picture.value)).size
    names = [*controls, *(control.description for control in controls.values())]
    names += filter(None, [explorer._waits_for])  # noqa: SLF001 (a page draws without that button)
    return {"controls": bar, "frames": frames, "size": size, "names": names}


def _share_out(
    controls: Mapping[str, widgets.ValueWidget],
    together: Sequence[str],
    chosen: Mapping[str, list],
    most: int,
) -> dict[str, list[Setting]]:
    """Return each control's settings: so few that those `together` have about `most` frames."""
    offered = {name: _offered(control, chosen.get(name)) for name, control in controls.items()}
    if not most:  # a handout, which has the opening setting alone
        return {name: [each[_place(controls[name], each)]] for name, each in offered.items()}

    def thin(name: str, count: int) -> None:
        if name not in chosen or len(offered[name]) > most:
            offered[name] = _thin(offered[name], _place(controls[name], offered[name]), count)

    left = most
    for done, name in enumerate(sorted(together, key=lambda name: len(offered[name]))):
        thin(name, int(left ** (1 / (len(together) - done))))  # short lists leave more for long
        left //= len(offered[name])
    for name in controls.keys() - together:
        thin(name, min(most, _ALONE))
    return offered


def _settings(control: widgets.ValueWidget) -> list[Setting]:
    """Return all that a control can be set to."""
    if hasattr(control, "options"):
        return [each if isinstance(each, tuple) else (str(each), each) for each in control.options]
    if not hasattr(control, "step"):
        return [("no", False), ("yes", True)]
    steps = int((control.max - control.min) / control.step + 1e-9)
    values = {round(control.min + n * control.step, 10) for n in range(steps + 1)}
    values.add(round(control.value, 10))  # an opening value may lie between two steps
    return [(format(value, control.readout_format), value) for value in sorted(values)]


def _place(control: widgets.ValueWidget, settings: Sequence[Setting]) -> int:
    """Return which of the settings a control is at."""
    value = round(control.value, 10) if hasattr(control, "step") else control.value
    return [each for _, each in settings].index(value)


def _offered(control: widgets.ValueWidget, chosen: list | None) -> list[Setting]:
    """Return a control's settings: all, or the chosen ones and the opening one."""
    settings = _settings(control)
    if chosen is None:
        return settings
    wanted = [*chosen, settings[_place(control, settings)][0]]
    kept = [(label, value) for label, value in settings if label in wanted or value in wanted]
    return kept if len(kept) > 1 else settings  # the bundled data may have other dates


def _thin(settings: list[Setting], opening: int, count: int) -> list[Setting]:
    """Keep about `count` settings: both ends, and even steps from the opening one."""
    last = len(settings) - 1
    if count <= 2:
        places = {opening, last if opening < last else 0}
    else:
        stride = max(1, math.ceil(last / count))
        places = {0, last, *range(opening % stride, last, stride)}
    return [settings[place] for place in sorted(places)]


def _step_back(places: Places, opening: Places, sliding: Sequence[bool]) -> Places:
    """Return where a drag from the opening setting was one step earlier. Menus are not dragged."""
    for n, (place, start) in enumerate(zip(places, opening, strict=True)):
        if sliding[n] and place != start:
            return (*places[:n], place + (1 if place < start else -1), *places[n + 1 :])
    return ()


def _webp(png: bytes) -> str:
    """Return the same pixels in about a third of the bytes, as a data URL."""
    if not png:
        return ""
    file = io.BytesIO()
    Image.open(io.BytesIO(png)).save(file, "webp", lossless=True, method=1, quality=25)
    return f"data:image/webp;base64,{b64encode(file.getvalue()).decode()}"
