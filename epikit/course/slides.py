"""A lesson as a deck of slides, in one HTML page that needs neither a kernel nor a network.

Jupyter's own metadata, ``slideshow.slide_type``, says what a cell does. "slide" and "subslide"
start a slide, "-" or no type continues it, and "fragment" continues it at the next key. The prose
of "notes" is for the speaker, and "skip" is left out. Under ``epikit``, a cell may have:

    title    the slide's point, in place of the last heading
    words    Markdown for the wall, in place of printed output, or of prose, which becomes notes
    then     more of it, such as an answer, which comes last, at a key
    figure   the id of another cell, whose picture is shown here too
    code     true, to show the cell's code as well as its output
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from string import Template

from nbformat import NotebookNode

from epikit.course import frames
from epikit.course.cells import figures, folded, option, outputs, title
from epikit.course.formulas import MATHML_STYLE, markdown_html
from epikit.course.links import relink
from epikit.course.unplugged import unplugged
from epikit.datasets.downloads import TRY_AGAIN

_PAGE = Path(__file__).with_name("slides.html")
_HEADING = re.compile(r"^#{1,4} (.+)$", re.MULTILINE)
_OPENING_HEADINGS = re.compile(r"\A(?:#{1,4} .+\s*)*")
_FOLDED_ANSWER = re.compile(r"<details><summary>Answer</summary>(.*)</details>", re.DOTALL)


@dataclass
class Slide:
    """A title, the Markdown and outputs that each key adds, the last words, and the notes."""

    title: str
    steps: list[list[str | NotebookNode]] = field(default_factory=lambda: [[]])
    then: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def slides_of(cells: Sequence[NotebookNode]) -> list[Slide]:
    """Group cells into slides."""
    slides: list[Slide] = []
    heading = ""
    for cell in cells:
        kind = cell.metadata.get("slideshow", {}).get("slide_type", "-")
        prose = cell.source if cell.cell_type == "markdown" else ""
        on_show = prose
        if kind in ("slide", "subslide") or not slides:
            on_show = _OPENING_HEADINGS.sub("", prose)
            heading = _last_heading(prose.removesuffix(on_show)) or heading
            slides.append(Slide(option(cell, "title", heading)))
        if kind == "fragment":
            slides[-1].steps.append([])
        if kind not in ("notes", "skip"):
            again = [other for other in cells if other.get("id", "") == option(cell, "figure")]
            _show(slides[-1], cell, on_show, figures(again))
        if kind == "notes" or (kind != "skip" and option(cell, "words") is not None):
            slides[-1].notes.append(prose.replace("<details>", "<details open>"))
        heading = _last_heading(prose) or heading
    return slides


def _last_heading(prose: str) -> str:
    headings = _HEADING.findall(re.sub(r"(?s)```.*?```", "", prose))
    return headings[-1] if headings else ""


def _show(slide: Slide, cell: NotebookNode, prose: str, pictures: list[NotebookNode]) -> None:
    """Put a cell on a slide: its words or else its prose, and its pictures or else its outputs."""
    answer = _FOLDED_ANSWER.search(prose)
    slide.steps[-1].append(option(cell, "words", _FOLDED_ANSWER.sub("", prose)))
    if cell.cell_type == "code" and option(cell, "code") and not folded(cell):
        slide.steps[-1].append(f"````\n{cell.source}\n````")
    printed = [] if option(cell, "words") else outputs([cell])
    slide.steps[-1] += pictures + (figures([cell]) or printed)
    if then := option(cell, "then", answer[1] if answer else ""):
        slide.then.append(then)


def deck(lesson: NotebookNode, files: Mapping[str, str]) -> str:
    """Return an executed lesson as slides, linked to the decks that `files` names."""
    lesson = unplugged(lesson, sliders=True)
    slides = slides_of(lesson.cells)
    for output in outputs(lesson.cells):
        if TRY_AGAIN in output.get("data", {}).get("text/plain", ""):
            slides[0].steps[0].append(output)  # other data stand in for the downloads
    return Template(_PAGE.read_text("utf-8")).substitute(
        title=escape(title(lesson)),
        style=MATHML_STYLE + frames.STYLE.read_text("utf-8"),
        script=frames.SCRIPT.read_text("utf-8"),
        slides="\n".join(_slide_html(n, slide, files) for n, slide in enumerate(slides, 1)),
    )


def _slide_html(number: int, slide: Slide, files: Mapping[str, str]) -> str:
    header = part_html(f"{'#' if number == 1 else '##'} {slide.title}", files)
    steps = ["".join(part_html(part, files) for part in step) for step in slide.steps]
    steps += [f'<div class="then">{part_html(words, files)}</div>' for words in slide.then]
    body = "".join(f'<div class="step">{step}</div>' for step in steps)
    notes = part_html("\n\n".join(slide.notes), files)
    return (
        f'<section id="slide-{number}"><div class="slide"><header>{header}</header>'
        f'<div class="body">{body}</div></div><aside hidden>{notes}</aside></section>'
    )


def part_html(part: str | NotebookNode, files: Mapping[str, str]) -> str:
    """Return some Markdown or a cell's output as HTML, linked to the pages that `files` names."""
    if isinstance(part, str):
        return markdown_html(relink(part, files))
    data = part.get("data", {})
    if html := frames.picture_html(part) or data.get("text/html"):
        return html
    if text := data.get("text/latex") or data.get("text/markdown"):
        return markdown_html(text)
    return f"<pre>{escape(part.get('text') or data.get('text/plain', ''))}</pre>"
