"""Notebooks for a user's own folder: the lessons with all that they link to, or one alone."""

from collections.abc import Sequence
from pathlib import Path

from nbformat import NotebookNode

from epikit.course import lessons
from epikit.course.cells import clear_outputs
from epikit.course.guard import Folder
from epikit.course.links import relink_cells, seen_from, stand_alone
from epikit.resources import CORE, GLOSSARY


def copy_out(folder: Folder, chosen: Sequence[Path], *, solutions: bool) -> None:
    """Copy lessons, their companions and the glossary, linked to what the folder will then hold."""
    wanted = lessons.with_companions(chosen)
    notebooks = {lessons.place(path): lessons.read(path, solutions=solutions) for path in wanted}
    files = {GLOSSARY.name: GLOSSARY.read_bytes()}
    moved = {GLOSSARY.name: GLOSSARY.name, **lessons.new_names(folder.path, wanted, ".ipynb")}
    prose = "".join(cell.source for notebook in notebooks.values() for cell in notebook.cells)
    for file in CORE.glob("*.py"):  # Jupyter shows only the folder, so the core is copied too
        link, copy = f"../epikit/core/{file.name}", f"core/{file.name}"
        if f"{link})" in prose:
            moved[link], files[copy] = copy, file.read_bytes()
    for place, notebook in notebooks.items():
        relink_cells(notebook, seen_from(place, moved))
        files[place] = lessons.as_bytes(notebook)
    folder.write(files)


def blank_copy(notebook: NotebookNode) -> bytes:
    """Make a notebook stand alone and look as if it had never run, and return its file."""
    clear_outputs(notebook)
    stand_alone(notebook, {})
    return lessons.as_bytes(notebook)
