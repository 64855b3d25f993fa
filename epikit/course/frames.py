"""Sliders that need no kernel: a widget's frames are drawn beforehand, and frames.js shows them.

Every control moves. A widget's cell names in its metadata those that move together (by default
the first alone). Each other one moves from the opening setting. The cell may also choose a
control's settings, by number or by label:

    "epikit": {"vary": ["beta", "country"], "settings": {"country": ["Sweden", "Norway"]}}
"""

import io
import json
import re
from base64 import b64decode
from collections.abc import Callable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from PIL import Image

from epikit.course import drawing, lessons
from epikit.course.cells import alt_text, figures, option
from epikit.course.drawing import FRAMES
from epikit.course.unplugged import unplugged
from epikit.errors import DataError

SCRIPT = Path(__file__).with_name("frames.js")
STYLE = Path(__file__).with_name("frames.css")

# As in "Move `k`", "lower the *first day*" or "press *Fit*"
_REQUEST = re.compile(
    r"\b(move|drag|raise|lower|set|tick|untick|choose|switch|press) (?:the |each )?"
    r"[`*]([\w ]+)[`*](?: and [`*]([\w ]+)[`*])?",
    re.IGNORECASE,
)


def execute_with_frames(
    notebook: NotebookNode,
    folder: Path | None = None,
    most: int = lessons.MOST_FRAMES,
    *,
    wall: bool = False,
    execute: Callable[[NotebookNode, Path | None], Any] = lessons.execute,
) -> NotebookNode:
    """Run a notebook, and add about `most` frames to each widget's output, as the type `FRAMES`.

    With `wall`, every picture has the shape of a slide, and letters that the back row can read.
    Text that asks for a control that is not there is a DataError.
    """
    own, pairs = list(notebook.cells), []
    cells = [_call("draw_for_the_wall")] if wall else []
    for cell in own:
        cells.append(cell)
        if cell.cell_type == "code" and "ek.explore(" in cell.source:
            vary, chosen = option(cell, "vary", []), option(cell, "settings", {})
            cells.append(_call("send", vary, chosen, most, wall))
            cells[-1].metadata.tags = ["frames"]
            pairs.append(cells[-2:])
    notebook.cells = cells
    try:
        execute(notebook, folder)
    finally:
        notebook.cells = own
    for cell, added in pairs:
        sent = [output for output in added.outputs if FRAMES in output.get("data", {})]
        stills = [output for output in figures([cell]) if output.output_type == "execute_result"]
        for still, output in zip(stills, sent, strict=False):
            still.data[FRAMES] = output.data[FRAMES]
    if most:
        _check_requests(unplugged(notebook, sliders=True).cells)
    return notebook


def _check_requests(cells: Sequence[NotebookNode]) -> None:
    """Hold the text just above a widget to that widget's controls, and any other to the page's."""

    def names(among: Sequence[NotebookNode]) -> list[str]:
        drawn = [still.data[FRAMES] for still in figures(among) if FRAMES in still.data]
        return [name for widget in drawn for name in widget["names"]]

    for n, cell in enumerate(cells):
        prose = cell.source if cell.cell_type == "markdown" else ""
        code = next(([other] for other in cells[n:] if other.cell_type == "code"), [])
        near = names(code)
        for verb, *asked in _REQUEST.findall(f"{prose} {option(cell, 'words', '')}"):
            there = near or names(cells)
            lacking = [name for name in asked if name and name.lower() not in map(str.lower, there)]
            if lacking and (near or verb.lower() in ("move", "drag")):
                has = ", ".join(dict.fromkeys(there)) or "none"
                raise DataError(f"The text asks for {lacking[0]!r}, but the controls are: {has}.")


def _call(function: str, *arguments: Any) -> NotebookNode:
    """Return a cell that makes the kernel call a function of `drawing`."""
    return new_code_cell(
        f"import {drawing.__name__}\n{drawing.__name__}.{function}(*{arguments!r})"
    )


def picture_html(output: NotebookNode, address: Callable[[str], str] = str) -> str:
    """Return a widget or a figure as HTML, or ''. `address` may move a data URL into a file."""
    data = output.get("data", {})
    if FRAMES in data:
        return _widget_html(data[FRAMES], address)
    if "image/png" not in data:
        return ""
    png = data["image/png"].strip()
    size = Image.open(io.BytesIO(b64decode(png))).size
    return _image_html(address(f"data:image/png;base64,{png}"), alt_text(output), size)


def _image_html(src: str, alt: str, size: Sequence[int]) -> str:
    lazily = "" if src.startswith("data:") else ' loading="lazy"'
    image = f'<img{lazily} src="{src}" alt="{escape(alt)}" width="{size[0]}" height="{size[1]}">'
    wide = f'<div class="epikit-wide" style="--width: {size[0]}px">{image}</div>'
    return wide if size[0] > 700 else image  # which is legible at a phone's width


def _widget_html(widget: Mapping[str, Any], address: Callable[[str], str]) -> str:
    frames = {
        places: {**frame, "src": frame["src"] and address(frame["src"])}
        for places, frame in widget["frames"].items()
    }
    first = frames[",".join(str(control["opening"]) for control in widget["controls"])]
    bar = "".join(map(_control_html, widget["controls"]))
    image = _image_html(first["src"], first["alt"], widget["size"])
    return (
        f'<div class="epikit-frames" data-frames="{escape(json.dumps(frames))}">'
        f'<div class="controls">{bar}</div>{image}'
        f'<div class="captions"><div aria-live="polite">{first["caption"]}</div></div></div>'
    )


def _control_html(control: Mapping[str, Any]) -> str:
    name, labels, opening = escape(control["name"]), control["labels"], control["opening"]
    if len(labels) == 1:
        return f"<span>{name}: <b>{escape(labels[0])}</b></span>"
    if control["slider"]:
        field = (
            f'<input type="range" aria-label="{name}" min="0" max="{len(labels) - 1}" '
            f'value="{opening}" data-labels="{escape(json.dumps(labels))}" autocomplete="off">'
            f'<span class="readout">{escape(labels[opening])}</span>'
        )
    else:
        options = "".join(
            f'<option value="{n}"{" selected" * (n == opening)}>{escape(label)}</option>'
            for n, label in enumerate(labels)
        )
        field = f'<select aria-label="{name}" autocomplete="off">{options}</select>'
    return f"<label>{name} {field}</label>"
