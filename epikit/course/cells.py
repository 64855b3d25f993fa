"""What the cells and outputs of a lesson are for."""

from collections.abc import Iterable
from typing import Any

from nbformat import NotebookNode


def tagged(cell: NotebookNode, *tags: str) -> bool:
    """Say whether a cell has any of the tags."""
    return any(tag in cell.metadata.get("tags", []) for tag in tags)


def folded(cell: NotebookNode) -> bool:
    """Say whether JupyterLab shows only the first line of a cell."""
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def fold_label(cell: NotebookNode) -> str:
    """Return what stands for a folded cell: the comment on its first line."""
    return "Code: " + cell.source.partition("\n")[0].lstrip("# ")


def option(cell: NotebookNode, name: str, default: Any = None) -> Any:
    """Return one of the kit's own entries in a cell's metadata."""
    return cell.metadata.get("epikit", {}).get(name, default)


def title(notebook: NotebookNode) -> str:
    """Return the heading on a notebook's first line."""
    return notebook.cells[0].source.partition("\n")[0].lstrip("# ")


def clear_outputs(notebook: NotebookNode) -> None:
    """Make a notebook look as if it had never run."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None


def outputs(cells: Iterable[NotebookNode]) -> list[NotebookNode]:
    """Return all that the cells show, in order."""
    return [output for cell in cells for output in cell.get("outputs", [])]


def figures(cells: Iterable[NotebookNode]) -> list[NotebookNode]:
    """Return the outputs that are pictures."""
    return [output for output in outputs(cells) if "image/png" in output.get("data", {})]


def alt_text(output: NotebookNode) -> str:
    """Return what a figure shows, in words, or ''."""
    return output.get("metadata", {}).get("image/png", {}).get("alt", "")


def is_comparison(output: NotebookNode) -> bool:
    """Say whether an output is a table from `compare`."""
    return output.get("data", {}).get("text/markdown", "").startswith("| quantity | printed |")
