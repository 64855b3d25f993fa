"""LaTeX as MathML, which browsers typeset by themselves, with no script and no network."""

import re
from html import escape

from bs4 import BeautifulSoup
from latex2mathml.converter import convert
from nbconvert.filters import markdown2html_mistune

MATHML_STYLE = (
    # Without a font made for formulas, subscripts sit on the line. Each system has one of these.
    "math {font-family: 'Cambria Math', 'STIX Two Math', 'Latin Modern Math', "
    "'DejaVu Math TeX Gyre', 'Noto Sans Math', math} "
    # Chromium ignores MathML's own attribute.
    "mtd[columnalign=left] {text-align: -webkit-left} "
    "mtd[columnalign=right] {text-align: -webkit-right}"
)
_FORMULA = re.compile(r"(\$\$?)(.+?)\1", re.DOTALL)


def markdown_html(markdown: str, *, anchors: bool = False) -> str:
    """Return Markdown as HTML, with its formulas typeset. With `anchors`, headings have ids."""
    block = BeautifulSoup(markdown2html_mistune(markdown), "html.parser")
    for heading in [] if anchors else block.select("[id]"):
        del heading["id"]
    for link in block.select(".anchor-link"):
        link.decompose()
    for text in block.find_all(string=_FORMULA):
        if not text.find_parent(["code", "pre"]):
            text.replace_with(BeautifulSoup(_with_mathml(text), "html.parser"))
    return str(block)


def _with_mathml(text: str) -> str:
    parts = _FORMULA.split(text)
    html = escape(parts[0])
    for dollars, latex, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        html += mathml(latex, block=dollars == "$$") + escape(after)
    return html


def in_pieces(latex: str) -> str:
    """Return a line of formulas that a narrow screen can break at each wide space."""
    pieces = [""]
    for part in re.split(r"(?=\\q?quad\b)", latex):
        opened = len(re.findall(r"\{|\\begin|\\left\b", pieces[-1]))
        if pieces[-1] and opened == len(re.findall(r"\}|\\end|\\right\b", pieces[-1])):
            pieces.append(re.sub(r"^\\q?quad", "", part))
        else:
            pieces[-1] += part
    return f'<div class="formulas">{"".join(mathml(piece, block=True) for piece in pieces)}</div>'


def mathml(latex: str, *, block: bool) -> str:
    """Return one formula, for a line of its own or within a sentence."""
    # The converter knows neither `aligned` nor row spacing, leaves no space around a
    # function's name, and needs braces to embolden.
    simpler = latex.replace("{aligned}", "{align*}")
    simpler = re.sub(r"\[\d+pt\]", "", simpler)
    simpler = re.sub(r"\\(ln|log|exp|sin|cos)\b(?![_^])", r"\\,\g<0>\\,", simpler)
    simpler = re.sub(r"\\mathbf (\w)", r"\\mathbf{\1}", simpler)
    return convert(simpler, display="block" if block else "inline")
