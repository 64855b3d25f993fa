"""A lesson as one HTML page, to read or print, that needs neither a kernel nor a network."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook
from pygments.formatters import HtmlFormatter

from epikit.course import frames, lessons
from epikit.course.cells import fold_label, folded, title
from epikit.course.formulas import MATHML_STYLE, markdown_html
from epikit.course.links import stand_alone
from epikit.course.slides import part_html
from epikit.course.unplugged import unplugged

_PAGE = Path(__file__).with_name("handouts.html")


def handout(lesson: NotebookNode, files: Mapping[str, str]) -> str:
    """Return an executed lesson as HTML, linked to the handouts that `files` names."""
    notebook = unplugged(lesson, sliders=False)
    stand_alone(notebook, files)
    return Template(_PAGE.read_text("utf-8")).substitute(
        title=escape(title(lesson)),
        style=MATHML_STYLE + frames.STYLE.read_text("utf-8") + HtmlFormatter().get_style_defs(),
        cells="\n".join(map(_cell_html, notebook.cells)),
    )


def _cell_html(cell: NotebookNode) -> str:
    if cell.cell_type != "code":
        return markdown_html(cell.source, anchors=True)
    code = markdown_html(f"````python\n{cell.source}\n````")
    if folded(cell):
        label = escape(fold_label(cell))
        code = f'<details class="epikit-folded"><summary>{label}</summary>{code}</details>'
    shown = [f'<div class="output">{part_html(output, {})}</div>' for output in cell.outputs]
    return code + "".join(shown)


def index(heading: str, files: Mapping[str, str]) -> str:
    """Return a page that lists the handouts or decks that `files` names."""
    paths = sorted(lessons.with_companions(lessons.notebooks()), key=lambda path: path.name)
    listed = lessons.listing([path for path in paths if lessons.place(path) in files])
    return handout(new_notebook(cells=[new_markdown_cell(f"# {heading}\n\n{listed}")]), files)
