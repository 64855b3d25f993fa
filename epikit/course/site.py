"""The course as a static site, which Sphinx builds from a copy of the kit's pages, in the cache.

The copy is laid out like the repository, so that the pages' own links lead to each other.
"""

import re
import shutil
import subprocess
import sys
from base64 import b64decode
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path
from string import Template

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

from epikit import resources
from epikit.course import frames, lessons, runs
from epikit.course.cells import figures, fold_label, folded
from epikit.course.copies import blank_copy
from epikit.course.guard import Folder, checksum
from epikit.course.launch import buttons
from epikit.course.links import relink, relink_cells, seen_from
from epikit.course.reference import reference_pages
from epikit.course.unplugged import unmarked, unplugged
from epikit.errors import DataError

_HERE = Path(__file__).parent
_FOLDERS = {"notebooks/in_depth": "In depth", "notebooks/templates": "Templates"}
Files = dict[str, bytes]  # by their paths within a folder
_SLIDERS = (
    "The sliders here show pictures that were drawn beforehand. Not every combination was, so "
    "moving one control can send another back."
)
_FAULTS = "The site was not written. Correct these, and export it again:\n"


def write_site(
    folder: Folder, chosen: Sequence[Path], repository: str, *, solutions: bool, most: int
) -> None:
    """Write the site of the chosen lessons, with about `most` frames a widget, over the last."""
    if not all(map(find_spec, ["myst_nb", "sphinx_book_theme"])):
        shell = " in PowerShell (in cmd, without the &): &" if sys.platform == "win32" else ":"
        raise DataError(
            f'The site needs the extra "site". To install its tools, run{shell} "{sys.executable}" '
            '-m pip install "myst-nb<2" "sphinx<10" "sphinx-book-theme<2"'
        )
    folder.path.mkdir(parents=True, exist_ok=True)  # if that fails, then before minutes of work
    notebooks = _notebooks(chosen, solutions, most)
    sources, static = _sources(chosen, notebooks, repository)
    # Sphinx's search index never forgets a word, so a site with solutions is built apart.
    workshop = runs.CACHE / "sphinx" / checksum(f"{folder.path.resolve()}{solutions}".encode())[:16]
    _publish(_build(sources, workshop.resolve()), folder, static)


def _notebooks(chosen: Sequence[Path], solutions: bool, most: int) -> dict[Path, NotebookNode]:
    """Return each notebook with its outputs, except that templates are not run."""
    found = {
        path: lessons.read(path, solutions=solutions) for path in lessons.with_companions(chosen)
    }
    to_run = [*chosen, *lessons.in_depth(chosen)]
    faults = [
        f"{lessons.place(path)}: {fault}"
        for path, notebook in found.items()
        for fault in unmarked(notebook, sliders=path in to_run)
    ]
    if not faults:
        for path, result in runs.run_all(to_run, solutions=solutions, frames=most):
            if isinstance(result, DataError):
                faults.append(str(result))
            else:
                found[path] = result
    if faults:
        raise DataError(_FAULTS + "\n".join(faults))
    return found


def _sources(
    chosen: Sequence[Path], notebooks: Mapping[Path, NotebookNode], repository: str
) -> tuple[Files, Files]:
    """Return what Sphinx reads, and the pictures and downloads, which it need not see."""
    sources = _files_in(resources.DOCS, "docs/")
    for file in frames.SCRIPT, frames.STYLE, _HERE / "site.css", _HERE / "site.js":
        sources[f"_static/{file.name}"] = file.read_bytes()
    sources["conf.py"] = (_HERE / "sphinx_settings.py").read_bytes()

    moved = {"README.md": "index.md", "LICENSE": "licence.md"}
    library = resources.CORE.parent  # only the core has pages, so a link to the rest becomes text
    moved |= {
        f"epikit/{file.relative_to(library).as_posix()}": "" for file in library.rglob("*.py")
    }
    moved["epikit/core"] = "core/index.md"
    moved |= {f"epikit/core/{file.name}": f"core/{file.stem}.md" for file in _core_files()}
    moved |= {folder: f"{folder}/index.md" for folder in _FOLDERS}
    every = lessons.with_companions(lessons.notebooks())
    moved |= {_page(path): "" for path in every if path not in notebooks}

    for page, text in _text_pages(chosen, repository).items():
        text = text.replace("REPOSITORY_URL", repository or "REPOSITORY_URL")
        sources[page] = relink(text, seen_from(page, moved), keep_others=True).encode()
    static: Files = {}
    for path, executed in notebooks.items():
        page = _page(path)
        notebook = _prepare(executed, page, static, repository)
        static[f"_static/{page}"] = blank_copy(executed)
        relink_cells(notebook, seen_from(page, moved), keep_others=True)  # Sphinx checks those
        if path in chosen:
            companions = map(lessons.place, lessons.with_companions([path])[1:])
            notebook.cells.append(new_markdown_cell(_contents("", companions), id="companions"))
        sources[page] = lessons.as_bytes(notebook)
    return sources, static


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
    manual.remove("docs/api.md")
    reference = reference_pages(pages["docs/api.md"])
    pages |= reference
    first = _page(chosen[0])
    home = Template((_HERE / "home.md").read_text("utf-8")).substitute(
        start=buttons(repository, first, f'<a href="{first[:-6]}.html">Start reading</a>'),
        lessons=lessons.listing(chosen, "notebooks/"),
    )
    pages["index.md"] = (
        home
        + _contents("Lessons", map(_page, chosen))
        + _contents("The course", ["Timetable and teaching <docs/teaching>", "notebooks/glossary"])
        + _contents("Reference", reference)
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


def _prepare(lesson: NotebookNode, page: str, static: Files, repository: str) -> NotebookNode:
    """Return a notebook as a page: with buttons, folded plumbing, and its pictures in files."""
    to_static = "../" * page.count("/") + "_static"

    def stored(data_url: str) -> str:
        kind, _, content = data_url.removeprefix("data:image/").partition(";base64,")
        name = f"{checksum(content.encode())[:16]}.{kind}"
        static[f"_static/pictures/{name}"] = b64decode(content)
        return f"{to_static}/pictures/{name}"

    has_sliders = any(frames.FRAMES in figure.data for figure in figures(lesson.cells))
    notebook = unplugged(lesson, sliders=has_sliders)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if folded(cell):
            prompt = fold_label(cell)
            cell.metadata.mystnb = {"code_prompt_show": prompt, "code_prompt_hide": prompt}
            cell.metadata.tags = [*cell.metadata.get("tags", []), "hide-input"]
        for place, output in enumerate(cell.get("outputs", [])):
            if html := frames.picture_html(output, stored):
                cell.outputs[place] = new_output("display_data", {"text/html": html})
    download = f'<a href="{to_static}/{page}" download>Download the notebook</a>'
    heading, _, rest = notebook.cells[0].source.partition("\n")
    row = buttons(repository, page, download, _SLIDERS if has_sliders else "")
    notebook.cells[0].source = f"{heading}\n\n{row}\n{rest}"
    return notebook


def _files_in(folder: Path, prefix: str = "") -> Files:
    found = [file for file in sorted(folder.rglob("*")) if file.is_file()]
    return {prefix + file.relative_to(folder).as_posix(): file.read_bytes() for file in found}


def _build(sources: Files, workshop: Path) -> Path:
    """Return the folder of the built pages. Any warning, as of a broken link, is an error.

    Sphinx goes on from its last build only if that succeeded, and nothing has changed since but
    what notebooks say under their headings. So no other page can be out of date, nor a link broken.
    """
    outline = [
        (name, re.findall(rb'"##+ .*', content) if name.endswith(".ipynb") else content)
        for name, content in sources.items()
    ]
    success = workshop / checksum(repr([outline, runs.surroundings()]).encode())
    if workshop.exists() and not success.exists():
        shutil.rmtree(workshop)
    success.unlink(missing_ok=True)
    source = workshop / "source"
    for name, content in sources.items() - _files_in(source).items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(content)
    command = [sys.executable, "-P", "-X", "utf8", "-m", "sphinx", "--quiet", "--no-color"]
    command += ["--fail-on-warning", "--jobs", "auto", "--doctree-dir", str(workshop / "trees")]
    command += [str(source), str(workshop / "built")]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise DataError(_FAULTS + done.stderr.replace(str(source), ".").strip())
    success.touch()
    return workshop / "built"


def _publish(built: Path, folder: Folder, static: Files | None = None) -> None:
    """Put the new site in the place of the last one."""
    files = _files_in(built) | (static or {})
    folder.remove_all_but(files)
    folder.write(files)
