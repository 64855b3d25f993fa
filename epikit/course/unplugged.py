"""A lesson away from its kernel, without the words that are true only in a running notebook.

The tag ``live`` marks a whole cell, and ``<span class="live">`` some sentences. Those that need
a control are in ``<span class="slider">``, and stay wherever the controls do.
"""

import re
from copy import deepcopy

from nbformat import NotebookNode

from epikit.course.cells import outputs, tagged
from epikit.datasets.downloads import TRY_AGAIN

_NEEDS_A_KERNEL = re.compile(
    r"\b(?:re-?)?run (?:\w+ ){0,3}(?:cells?|checks?|notebook)\b|Shift ?\+ ?Enter|Restart Kernel"
    r"|\bkernel restarts|\bfolded check|\bupload it\b|\bForget it\b",
    re.IGNORECASE,
)
_NEEDS_A_CONTROL = re.compile(
    r"\b(?:sliders?|menu|[Tt]ick the)\b|\bDrag\b|\b(?:[Mm]ove|Lower|Raise) (?:the )?[`*]\w"
)
_SENTENCE_END = re.compile(r"(?<=[.?!])\s+|(?<=[.?!]\*\*)\s+|\n\n")


def unplugged(lesson: NotebookNode, *, sliders: bool) -> NotebookNode:
    """Return a copy for a page, which has no checks, and may have no sliders."""
    notebook = deepcopy(lesson)
    notebook.cells = [
        cell for cell in notebook.cells if not tagged(cell, "check", "install", "live")
    ]
    for cell in notebook.cells:
        cell.source = cell.source.replace("# @title ", "# ", 1)  # by which Colab folds a cell
        if cell.cell_type == "markdown":
            prose = re.sub(r'(?s)<span class="live">.*?</span> ?', "", cell.source)
            kept = r"\1\2" if sliders else ""
            cell.source = re.sub(r'(?s)<span class="slider">(.*?)</span>( ?)', kept, prose)
    for data in (output.get("data", {}) for output in outputs(notebook.cells)):
        if "text/html" in data:
            data["text/html"] = re.sub(f"{re.escape(TRY_AGAIN)}[^<]*", "", data["text/html"])
    return notebook


def unmarked(lesson: NotebookNode, *, sliders: bool) -> list[str]:
    """Return each sentence that would ask a page's reader for the impossible, with its cure."""
    cells = unplugged(lesson, sliders=sliders).cells
    prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    found = []
    for lines in _SENTENCE_END.split(prose):
        sentence = " ".join(lines.split())
        if _NEEDS_A_KERNEL.search(sentence):
            found.append(f'a page cannot be run. Write <span class="live">{sentence}</span>')
        elif _NEEDS_A_CONTROL.search(sentence) and not sliders:
            found.append(f'this page has no controls. Write <span class="slider">{sentence}</span>')
    return found
