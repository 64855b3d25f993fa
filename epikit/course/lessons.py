"""Find, read and run the notebooks. The modules beside this one make other things of them."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from epikit.course.cells import tagged, title
from epikit.errors import DataError
from epikit.resources import NOTEBOOKS

FIRST = "00_start_here.ipynb"
MOST_FRAMES = 50  # drawn for one widget of a deck or the site
_WIDGET = "application/vnd.jupyter.widget-view+json"


def notebooks() -> list[Path]:
    """Return the lessons, in order."""
    return sorted(NOTEBOOKS.glob("*.ipynb"))


def in_depth(lessons: Iterable[Path]) -> list[Path]:
    """Return the in-depth notebooks of those lessons that have one."""
    return [path for lesson in lessons if (path := NOTEBOOKS / "in_depth" / lesson.name).exists()]


def templates(lessons: Iterable[Path]) -> list[Path]:
    """Return the templates of those lessons that have one."""
    return [path for lesson in lessons if (path := NOTEBOOKS / "templates" / lesson.name).exists()]


def with_companions(lessons: Sequence[Path]) -> list[Path]:
    """Return the lessons, then their in-depth notebooks, then their templates."""
    return [*lessons, *in_depth(lessons), *templates(lessons)]


def place(notebook: Path) -> str:
    """Return where a notebook lies in the notebooks folder, as in "in_depth/04_ekf_rt.ipynb"."""
    return notebook.relative_to(NOTEBOOKS).as_posix()


def new_names(folder: Path, coming: Sequence[Path], ending: str) -> dict[str, str]:
    """Map each notebook of which `folder` holds a version, or is about to, to that file."""
    names = {}
    for path in with_companions(notebooks()):
        name = place(path).removesuffix(".ipynb") + ending
        if path in coming or (folder / name).exists():
            names[place(path)] = name
    return names


def find(lesson: str | int) -> Path:
    """Return a notebook by its number (4 or 04) or its name (04_ekf_rt), or raise DataError."""
    wanted = str(lesson)
    for path in notebooks():
        if wanted in (path.name, path.stem) or wanted.zfill(2) == path.stem.partition("_")[0]:
            return path
    names = ", ".join(path.stem for path in notebooks())
    raise DataError(f"There is no lesson {wanted!r}. Give the number or name of one of: {names}.")


def read(path: Path, *, solutions: bool = True) -> NotebookNode:
    """Read a notebook, with or without the solutions of its exercises."""
    notebook = nbformat.read(path, as_version=4)
    if not solutions:
        notebook.cells = [cell for cell in notebook.cells if not tagged(cell, "solution")]
        for cell in notebook.cells:  # the tests' wrong answer is most of a right one
            cell.metadata.get("epikit", {}).pop("mistake", None)
    return notebook


def listing(paths: Iterable[Path], folder: str = "") -> str:
    """Return a Markdown list of links to notebooks, each with the question that opens it."""
    lines = []
    for path in paths:
        notebook = read(path)
        question = re.search(r"(?m)^\*\*(.+\?)\*\*$", notebook.cells[0].source)
        link = f"[{title(notebook)}]({folder}{place(path)})"
        is_lesson = path.parent == NOTEBOOKS
        lines.append(
            f"- **{link}**<br>{question[1] if question else ''}" if is_lesson else f"    - {link}"
        )
    return "\n".join(lines)


def as_bytes(notebook: NotebookNode) -> bytes:
    """Return what a notebook's file holds."""
    return f"{nbformat.writes(notebook)}\n".encode()


def execute(notebook: NotebookNode, folder: Path | None = None) -> NotebookNode:
    """Run a notebook in `folder` or a scratch one, and leave outputs that need no kernel."""
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager
    from jupyter_core.utils import ensure_event_loop
    from nbclient import NotebookClient

    # With no folders to search, "python3" is this Python, not a kernel of the user's own.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    options: dict[str, Any] = {"record_timing": False, "store_widget_state": False}
    client = NotebookClient(notebook, manager, timeout=900, coalesce_streams=True, **options)
    client.extra_arguments = ["--log-level=ERROR"]
    ensure_event_loop(prefer_selector_loop=True)  # pyzmq warns on Windows' default one
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        client.execute(cwd=str(folder or scratch), cleanup_kc=True)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if _make_static(output)]
    return notebook


def _make_static(output: NotebookNode) -> bool:
    """Reduce a widget to its picture, and say whether anything is left to show."""
    data = output.get("data", {})
    return data.pop(_WIDGET, None) is None or "image/png" in data
