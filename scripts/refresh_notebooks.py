"""Run the notebooks on the papers' data, save their outputs, and update what the docs copy.

python scripts/refresh_notebooks.py [NUMBER ...]
"""

import posixpath
import re
import sys
from base64 import b64decode
from pathlib import Path

import nbformat

from epikit.course import lessons
from epikit.course.cells import figures, is_comparison, outputs, tagged, title
from epikit.course.links import relink, seen_from
from epikit.datasets import download
from epikit.datasets.comparison import RULE, VERDICTS
from epikit.resources import GLOSSARY

DOCS = Path(__file__).resolve().parent.parent / "docs"


def reproduction_page() -> str:
    """Gather each in-depth notebook's comparison tables, and its map of the paper."""
    parts = [
        "# Printed and reproduced values",
        "`python scripts/refresh_notebooks.py` writes this page from the in-depth notebooks, "
        f"which compute each value and explain each verdict. {RULE}",
        "\n".join(
            ["| Verdict | Means |", "| --- | --- |"]
            + [f"| {verdict} | {meaning} |" for verdict, meaning in VERDICTS.items()]
        ),
    ]
    places = [*map(lessons.place, lessons.with_companions(lessons.notebooks())), GLOSSARY.name]
    links = seen_from("in_depth/", {place: place for place in places})
    files = {link: posixpath.normpath(f"../notebooks/in_depth/{link}") for link in links}
    for path in lessons.in_depth(lessons.notebooks()):
        lesson = lessons.read(path)
        tables = [o.data["text/markdown"] for o in outputs(lesson.cells) if is_comparison(o)]
        for cell in lesson.cells:
            if tagged(cell, "paper-map"):
                rows = [line for line in cell.source.splitlines() if line.startswith("|")]
                table = "\n".join(rows).replace("](#", f"]({path.name}#")
                table = re.sub(r"</?span[^>]*>", "", table)
                tables += ["### Where each figure and table is", relink(table, files)]
        if tables:
            parts += [f"## [{title(lesson)}]({files[path.name]})", *tables]
    return "\n\n".join(parts) + "\n"


def readme_figure() -> bytes:
    """Return the picture under the cell of lesson 2 that is tagged `readme-figure`."""
    cells = lessons.read(lessons.find(2)).cells
    found = figures(cell for cell in cells if tagged(cell, "readme-figure"))
    if not found:
        sys.exit("Lesson 2 has no figure under a cell tagged readme-figure.")
    return b64decode(found[0].data["image/png"])


def main(numbers: list[str]) -> None:
    """Refresh the lessons with these numbers, or all, and their in-depth notebooks."""
    chosen = list(map(lessons.find, numbers)) or lessons.notebooks()
    download()  # saved outputs must come from the papers' data, never from a stand-in
    for path in [*chosen, *lessons.in_depth(chosen)]:
        nbformat.write(lessons.execute(lessons.read(path)), path)
        print(lessons.place(path), flush=True)
    (DOCS / "reproduction.md").write_text(reproduction_page(), encoding="utf-8")
    if lessons.find(2) in chosen:
        (DOCS / "pakistan-forecast.png").write_bytes(readme_figure())


if __name__ == "__main__":
    main(sys.argv[1:])
