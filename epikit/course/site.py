"""The course as a static site, which Sphinx builds from a scratch copy of the kit's pages.

The copy is laid out like the repository, so that the pages' own links lead to each other.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from base64 import b64decode
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

from epikit import resources
from epikit.course import frames, lessons
from epikit.course.cells import figures, folded, tagged
from epikit.course.copies import blank_copy
from epikit.course.guard import Folder, checksum
from epikit.course.launch import buttons
from epikit.course.links import relink, relink_cells, seen_from
from epikit.errors import DataError

_HERE = Path(__file__).parent
_FOLDERS = {"notebooks/in_depth": "In depth", "notebooks/templates": "Templates"}

Run = Callable[[Path], NotebookNode]  # gives a notebook with its outputs and frames


def write_site(
    folder: Folder, chosen: Sequence[Path], repository: str, run: Run, *, solutions: bool
) -> None:
    """Write the site of the chosen lessons, in the place of the last one."""
    if not all(map(find_spec, ["myst_nb", "sphinx_book_theme"])):
        raise DataError(
            f'The site needs the extra "site". Install its tools with: "{sys.executable}" '
            '-m pip install "myst-nb<2" "sphinx<10" "sphinx-book-theme<2"'
        )
    folder.path.mkdir(parents=True, exist_ok=True)  # if that fails, then before minutes of work
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        source, built = Path(scratch).resolve() / "source", Path(scratch) / "built"
        _write_sources(source, chosen, repository, run, solutions)
        _run_sphinx(source, built)
        _publish(built, folder)


def _write_sources(
    source: Path, chosen: Sequence[Path], repository: str, run: Run, solutions: bool
) -> None:
    shutil.copytree(resources.DOCS, source / "docs", ignore=shutil.ignore_patterns("*.md"))
    static = source / "_static"
    static.mkdir()
    for file in frames.SCRIPT, frames.STYLE, _HERE / "site.css":
        shutil.copyfile(file, static / file.name)
    shutil.copyfile(_HERE / "sphinx_settings.py", source / "conf.py")

    wanted = lessons.with_companions(chosen)
    moved = {"README.md": "index.md", "LICENSE": "licence.md"}
    moved["epikit/core"] = "core/index.md"
    moved |= {f"epikit/core/{file.name}": f"core/{file.stem}.md" for file in _core_files()}
    moved |= {folder: f"{folder}/index.md" for folder in _FOLDERS}
    every = lessons.with_companions(lessons.notebooks())
    moved |= {_page(path): "" for path in every if path not in wanted}

    for page, text in _text_pages(chosen, repository).items():
        text = text.replace("REPOSITORY_URL", repository or "REPOSITORY_URL")
        _write(source / page, relink(text, seen_from(page, moved), keep_others=True))
    for path in wanted:
        page = _page(path)
        _write(static / page, blank_copy(lessons.read(path, solutions=solutions)))
        notebook = lessons.read(path) if path in lessons.templates(chosen) else run(path)
        _prepare(notebook, page, static, repository)
        relink_cells(notebook, seen_from(page, moved), keep_others=True)  # Sphinx checks those
        if path in chosen:
            companions = map(lessons.place, lessons.with_companions([path])[1:])
            notebook.cells.append(new_markdown_cell(_contents("", companions)))
        _write(source / page, lessons.as_bytes(notebook))


def _page(notebook: Path) -> str:
    return f"notebooks/{lessons.place(notebook)}"


def _core_files() -> list[Path]:
    return sorted(resources.CORE.glob("[!_]*.py"))


def _text_pages(chosen: Sequence[Path], repository: str) -> dict[str, str]:
    """Return the Markdown of every page but the notebooks."""
    pages = {f"docs/{f.name}": f.read_text("utf-8") for f in sorted(resources.DOCS.glob("*.md"))}
    readme = _root_file("README.md")
    manual = sorted(pages, key=readme.rfind)  # in the order of the README's table
    manual.remove("docs/teaching.md")
    heading, _, rest = readme.partition("\n")
    first = _page(chosen[0])
    start = buttons(repository, first, f'<a href="{first[:-6]}.html">Start reading</a>')
    course = ["Timetable and teaching <docs/teaching>", "notebooks/glossary"]
    pages["index.md"] = (
        f"{heading}\n\n{start}\n{rest}"
        + _contents("Lessons", map(_page, chosen))
        + _contents("The course", course)
        + _contents("Manual", [*manual, "core/index", "data/README", "licence"])
    )
    pages["notebooks/glossary.md"] = resources.GLOSSARY.read_text("utf-8")
    sections = re.sub("(?m)^#", "##", (resources.DATA / "README.md").read_text("utf-8"))
    pages["data/README.md"] = f"# Credits for the data\n\n{sections}"
    pages["licence.md"] = f"# Licence\n\n{_root_file('LICENSE')}"
    notebooks = [*map(_page, lessons.with_companions(chosen))]
    for folder, name in _FOLDERS.items():  # Sphinx fills an empty link with the page's title
        links = "".join(f"- [](/{page})\n" for page in notebooks if page.startswith(folder))
        pages[f"{folder}/index.md"] = f"---\norphan: true\n---\n# {name}\n\n{links}"
    pages["core/index.md"] = "# Source of the core\n\n```{toctree}\n:glob:\n\n*\n```"
    for file in _core_files():
        code = file.read_text("utf-8")
        pages[f"core/{file.stem}.md"] = f"# epikit/core/{file.name}\n\n````python\n{code}````"
    return pages


def _root_file(name: str) -> str:
    """Return the README or the licence, which a wheel holds among its metadata."""
    if resources.IN_CHECKOUT:
        return (resources.DOCS.parent / name).read_text("utf-8")
    wheel = distribution("epikit-teaching")
    if name == "LICENSE":
        return wheel.read_text("licenses/LICENSE") or ""
    return (wheel.read_text("METADATA") or "").partition("\n\n")[2]


def _contents(caption: str, pages: Iterable[str]) -> str:
    """Return the lines that put pages into the sidebar."""
    options = ":hidden:" + f"\n:caption: {caption}" * bool(caption)
    return "\n".join(["\n\n```{toctree}", options, "", *pages, "```"])


def _prepare(notebook: NotebookNode, page: str, static: Path, repository: str) -> None:
    """Give a notebook its buttons, fold its plumbing, and move its pictures into files."""
    to_static = "../" * page.count("/") + static.name

    def stored(data_url: str) -> str:
        kind, _, content = data_url.removeprefix("data:image/").partition(";base64,")
        name = f"{checksum(content.encode())[:16]}.{kind}"
        _write(static / "pictures" / name, b64decode(content))
        return f"{to_static}/pictures/{name}"

    has_sliders = any(frames.FRAMES in figure.data for figure in figures(notebook.cells))
    note = "The sliders on this page need no Python: their pictures were drawn beforehand."
    notebook.cells = [cell for cell in notebook.cells if not tagged(cell, "check")]
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if folded(cell):
            prompt = "Code: " + cell.source.partition("\n")[0].lstrip("# ")
            cell.metadata.mystnb = {"code_prompt_show": prompt, "code_prompt_hide": prompt}
            cell.metadata.tags = [*cell.metadata.get("tags", []), "hide-input"]
        for place, output in enumerate(cell.get("outputs", [])):
            if html := frames.picture_html(output, stored):
                cell.outputs[place] = new_output("display_data", {"text/html": html})
    download = f'<a href="{to_static}/{page}" download>Download the notebook</a>'
    heading, _, rest = notebook.cells[0].source.partition("\n")
    row = buttons(repository, page, download, note if has_sliders else "")
    notebook.cells[0].source = f"{heading}\n\n{row}\n{rest}"


def _write(file: Path, content: str | bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content.encode() if isinstance(content, str) else content)


def _run_sphinx(source: Path, built: Path) -> None:
    """Build the pages. Any warning, as of a link to a missing page or heading, is an error."""
    command = [sys.executable, "-P", "-X", "utf8", "-m", "sphinx", "--quiet", "--no-color"]
    command += ["--fail-on-warning", "--doctree-dir", str(built.with_name("trees"))]
    done = subprocess.run([*command, source, built], capture_output=True, encoding="utf-8")
    if done.returncode:
        faults = done.stderr.replace(str(source), ".").strip()
        raise DataError(f"The site was not written. Correct these, and export it again:\n{faults}")


def _publish(built: Path, folder: Folder) -> None:
    """Put the new site in the place of the last one."""
    found = [file for file in sorted(built.rglob("*")) if file.is_file()]
    files = {file.relative_to(built).as_posix(): file.read_bytes() for file in found}
    folder.remove_all_but(files)
    folder.write(files)
