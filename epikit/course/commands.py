"""What the commands lab, new, export, host and download do. Each returns its exit status."""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from epikit.course import hosting, lessons
from epikit.course.copies import blank_copy, copy_out
from epikit.course.guard import Folder
from epikit.course.launch import web_address
from epikit.course.links import seen_from
from epikit.course.warm_up import compiling_in_background
from epikit.errors import DataError
from epikit.resources import IN_CHECKOUT, LAB_SETTINGS, NOTEBOOKS

OWN_COPY = "epikit-notebooks"


def lab(folder: Path | None, jupyter_options: Sequence[str]) -> int:
    """Open JupyterLab on the notebooks, on the loopback address and behind its token."""
    from jupyterlab.labapp import main as jupyter_lab

    if version("ipywidgets").startswith("7."):  # enough for Colab, so installing leaves it
        fail("JupyterLab's sliders need ipywidgets 8. Run: pip install --upgrade ipywidgets")
    if folder is None and IN_CHECKOUT and os.access(NOTEBOOKS, os.W_OK):
        folder = NOTEBOOKS.parent  # so that the lessons' links to epikit/core/ open
        first = f"{NOTEBOOKS.name}/{lessons.FIRST}"
    else:
        folder, first = folder or Path(OWN_COPY), lessons.FIRST
        own = Folder(folder)
        copy_out(own, lessons.notebooks(), solutions=True)
        print(f"{folder}: {len(own.written)} file(s) copied.", flush=True)
        if own.kept:
            kept = f"{len(own.kept)} that were edited, or are of another release, were kept."
            print(f"{kept} For a fresh copy of one, rename yours and start again.", flush=True)
    options = {
        "--ip": "127.0.0.1",
        "--ServerApp.root_dir": str(folder.resolve()),
        "--ServerApp.jpserver_extensions": "epikit.course.server=True",
        "--LabApp.app_settings_dir": str(LAB_SETTINGS),
        "--LabApp.default_url": f"/lab/tree/{first}",
    }
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options["--ServerApp.allow_root"] = "True"
    given = {option.partition("=")[0] for option in jupyter_options}
    ours = [f"{name}={value}" for name, value in options.items() if name not in given]
    with compiling_in_background():
        return jupyter_lab(argv=[*ours, *jupyter_options]) or 0


def new(lesson: str, file: Path) -> int:
    """Write a lesson's template, "Your own analysis", unless `file` exists."""
    if file.suffix != ".ipynb":
        return fail(f"{file} must end in .ipynb, as in: epikit new 4 austria.ipynb")
    found = lessons.templates([lessons.find(lesson)])
    if not found:
        return fail(
            f"Lesson {lesson} has no template. Choose a lesson that has one, such as 4, or copy "
            "07_your_own_data.ipynb to try every method."
        )
    folder = Folder(file.parent)
    folder.write({file.name: blank_copy(lessons.read(found[0]))})
    if not folder.written:
        return fail(f"{file} is already there, and was left alone. Choose another name.")
    print(f"{file}: open it in JupyterLab, change the settings, and run all cells.")
    return 0


def export_for_students(path: Path, chosen: Sequence[Path], solutions: bool) -> int:
    """Write notebooks to work in."""
    folder = Folder(path, "students")
    copy_out(folder, chosen, solutions=solutions)
    return _report(folder, solutions)


def export_assignments(path: Path, chosen: Sequence[Path], solutions: bool, seed: int) -> int:
    """Write an nbgrader course folder."""
    from epikit.course.assignments import write_course

    folder = Folder(path, "assignments")
    write_course(folder, chosen, seed, solutions=solutions)
    status = _report(folder, solutions)
    print(f"These hold the hidden tests. For the students' copy, go to {path} and run:")
    print("    nbgrader generate_assignment NAME")
    if seed < 10**9:
        print("A student could find so short a seed by trial. For real marks, use a dozen digits.")
    return status


def export_pages(
    path: Path, chosen: Sequence[Path], solutions: bool, *, slides: bool, frames: int
) -> int:
    """Run notebooks and write them as handouts or decks."""
    from epikit.course.handouts import handout, index
    from epikit.course.runs import run_all
    from epikit.course.slides import deck
    from epikit.course.unplugged import unmarked

    kind = "slides" if slides else "handouts"
    folder = Folder(path, kind)
    as_html, ending = (deck, ".slides.html") if slides else (handout, ".html")
    sources = list(chosen) if slides else [*chosen, *lessons.in_depth(chosen)]
    names = lessons.new_names(path, sources, ending)
    path.mkdir(parents=True, exist_ok=True)
    free = [source for source in sources if folder.is_free(names[lessons.place(source)])]
    folder.kept += [path / names[lessons.place(source)] for source in sources if source not in free]
    status = 0
    most = frames if slides else 0
    for source, notebook in run_all(free, solutions=solutions, frames=most, wall=slides):
        place = lessons.place(source)
        if isinstance(notebook, DataError):
            status = fail(str(notebook))
            continue
        for remark in unmarked(notebook, sliders=slides):
            print(f"{place}: {remark}")
        folder.write({names[place]: as_html(notebook, seen_from(place, names)).encode()})
    written = lessons.new_names(path, [], ending)
    folder.write({f"index{ending}": index(f"Epidemic models: {kind}", written).encode()})
    return _report(folder, solutions) or status


def export_site(
    path: Path, chosen: Sequence[Path], solutions: bool, repository: str | None, frames: int
) -> int:
    """Run notebooks and write them, with the manual, as a site."""
    from epikit.course.site import write_site

    folder, address = Folder(path, "site"), web_address(repository or hosting.address())
    if repository and not address:
        return fail("Give --repository a web address, as in https://github.com/you/epikit")
    write_site(folder, chosen, address, solutions=solutions, most=frames)
    if not web_address(hosting.address()):
        lack = "Colab cannot install the kit" if address else "There are no Binder or Colab buttons"
        print(f"{lack} until you run `epikit host URL` in a clone, commit and push.")
    print(f"The site opens at {path / 'index.html'}")
    return _report(folder, solutions)


def _report(folder: Folder, solutions: bool) -> int:
    """Say what an export wrote and kept. It has failed if it had to keep an unwanted solution."""
    print(f"{folder.path}: {len(folder.written)} file(s) written.")
    status = 0
    for file in folder.kept:
        print(f"{file} was kept: it was edited, handed out, or not written by this export.")
        if not solutions and file.is_file() and b"<summary>Solution" in file.read_bytes():
            status = fail(f"{file} still holds solutions. Move it before you share the folder.")
    if folder.kept:
        print("For a new version of what was kept, move it away and export again.")
    return status


def host(url: str) -> int:
    """Write the repository's address into the first cell of each of a clone's notebooks."""
    changed = hosting.set_address(url)
    print(f"{len(changed)} notebook(s) changed. All now install from {hosting.address()}")
    print("Commit and push them, since Colab opens the repository's copy.")
    return 0


def download() -> int:
    """Fill the data folder, checking the files that are already in it."""
    from epikit.datasets.downloads import data_folder, fetch_sets, set_names

    missing = []
    for name, ok, remark in fetch_sets(set_names()):
        if ok:
            print(f"ok  {name}" + (f", though {remark}" if remark else ""), flush=True)
        else:
            missing.append(name)
            fail(remark)
    if missing:
        return fail(
            f"Still missing: {', '.join(missing)}. Lessons use bundled data in their place. Try "
            "again later, or set EPIKIT_MIRROR or EPIKIT_DATA to a copy of the data folder."
        )
    print(f"The data are in {data_folder()}. To use a copy elsewhere, set EPIKIT_DATA to it.")
    return 0


def fail(message: str) -> int:
    """Print what went wrong, and return the exit status."""
    print(f"epikit: {message}", file=sys.stderr)
    return 1
