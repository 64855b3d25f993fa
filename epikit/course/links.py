"""Keep a lesson's links from dangling once it has left the notebooks folder."""

import posixpath
import re
from collections.abc import Iterable, Mapping

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from epikit.resources import GLOSSARY

_THIS_PAGE = "#"
_TO_A_FILE = re.compile(r"\[([^\[\]]+)\]\(([\w./-]+)(#[^)\s]*)?\)")
_WITHIN_THE_PAGE = re.compile(r"\[([^\]]+)\]\(#([^)\s]+)\)")
_TO_THE_GLOSSARY = (GLOSSARY.name, f"../{GLOSSARY.name}")  # from a lesson, and from a subfolder


def glossary() -> dict[str, tuple[str, str]]:
    """Return each term of the glossary and its explanation, under the term's anchor."""
    _, *entries = GLOSSARY.read_text("utf-8").split("\n## ")
    parts = (entry.partition("\n") for entry in entries)
    return {term.replace(" ", "-"): (term, text.strip()) for term, _, text in parts}


def linked_terms(texts: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Return the part of the glossary that Markdown texts link to, with no link out of it."""
    links = [link for text in texts for link in _TO_A_FILE.findall(text)]
    wanted = {anchor[1:] for _, file, anchor in links if file in _TO_THE_GLOSSARY}

    def if_wanted(link: re.Match[str]) -> str:
        return link[0] if link[2] in wanted else link[1]

    return {
        anchor: (term, _WITHIN_THE_PAGE.sub(if_wanted, text))
        for anchor, (term, text) in glossary().items()
        if anchor in wanted
    }


def seen_from(page: str, files: Mapping[str, str]) -> dict[str, str]:
    """Turn old and new paths within a folder into links from one `page` in it. '' stays ''."""
    here = posixpath.join("/notebooks", posixpath.dirname(page))

    def link(path: str) -> str:
        return posixpath.relpath(posixpath.join("/notebooks", path), here)

    return {link(old): new and link(new) for old, new in files.items()}


def relink(text: str, files: Mapping[str, str], *, keep_others: bool = False) -> str:
    """Point links at the new names in `files`. A link to one that is left out, as '', becomes text.

    So does a link to any other notebook, page or source file, unless `keep_others`.
    """

    def moved(link: re.Match[str]) -> str:
        words, file, anchor = link.groups("")
        target = files.get(posixpath.normpath(file))
        if target is None and (keep_others or not file.endswith((".ipynb", ".md", ".py"))):
            return link[0]
        address = target.removeprefix(_THIS_PAGE) + anchor if target else ""
        return f"[{words}]({address})" if address else words

    return _TO_A_FILE.sub(moved, text)


def relink_cells(notebook: NotebookNode, files: Mapping[str, str], **options: bool) -> None:
    """Apply `relink` to each cell of prose."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source, files, **options)


def stand_alone(notebook: NotebookNode, files: Mapping[str, str]) -> None:
    """End a notebook with the glossary entries that it links to, and link only to `files`."""
    terms = linked_terms(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    relink_cells(notebook, {**files, **dict.fromkeys(_TO_THE_GLOSSARY, _THIS_PAGE)})
    if terms:
        entries = [f"### {term}\n\n{text}" for term, text in terms.values()]
        notebook.cells.append(new_markdown_cell("\n\n".join(["## Glossary", *entries])))
