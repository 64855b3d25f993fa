"""Run notebooks for an export: on every core, and only those whose outputs may have changed.

The last outputs of each notebook are kept in the user's cache, with a checksum of all that made
them. Prose is no part of that, so it can be edited without running anything.
"""

import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from importlib.metadata import distributions
from itertools import accumulate
from pathlib import Path

import matplotlib
import nbformat
import pooch
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from epikit import resources
from epikit.course import lessons
from epikit.course.cells import tagged
from epikit.course.frames import execute_with_frames
from epikit.course.guard import checksum
from epikit.datasets.downloads import data_folder, fetch_sets, set_names
from epikit.errors import DataError

CACHE = pooch.os_cache("epikit-exports")


def run_all(
    paths: Sequence[Path], *, solutions: bool, frames: int, wall: bool = False
) -> Iterator[tuple[Path, NotebookNode | DataError]]:
    """Yield each notebook with its outputs and so many frames of each widget, or else its fault."""
    if missing := [name for name, ok, _ in fetch_sets(set_names()) if not ok]:
        print(f"Other data stand in for {', '.join(missing)}. `epikit download` says why.")
    execute = partial(_execute_or_reuse, around=surroundings())
    kind = "slides" if wall else "site" if frames else "handouts"

    def run(path: Path) -> tuple[Path, NotebookNode | DataError]:
        notebook, place = lessons.read(path, solutions=solutions), lessons.place(path)
        once = partial(execute, place=place, kept=CACHE / kind / f"{place}.json")
        try:
            return path, execute_with_frames(notebook, most=frames, wall=wall, execute=once)
        except CellExecutionError as error:
            cause = f"{error.ename}: {error.evalue}"
        except (CellTimeoutError, DeadKernelError) as error:
            cause = str(error)
        except DataError as error:
            return path, DataError(f"{place}: {error}")
        cause = cause.partition("\n")[0].rstrip(".")
        return path, DataError(f"{place} did not run to its end ({cause}). Open it to see where.")

    with ThreadPoolExecutor(os.cpu_count()) as pool:  # each thread only waits for a kernel
        yield from pool.map(run, paths)


def surroundings() -> str:
    """Return a checksum of the library, the data, the installed packages and the settings."""
    library = resources.CORE.parent
    files = [*library.rglob("*.py"), *library.rglob("*.toml"), Path(matplotlib.matplotlib_fname())]
    files += [*resources.DATA.rglob("*"), *data_folder().rglob("*")]
    packages = sorted(f"{package.name} {package.version}" for package in distributions())
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("EPIKIT", "MPL")))
    return checksum(json.dumps([_checksums(files), packages, settings, sys.version]).encode())


def _checksums(files: Sequence[Path]) -> list[str]:
    readable = [file for file in sorted(files) if os.access(file, os.R_OK) and file.is_file()]
    return [f"{file} {checksum(file.read_bytes())}" for file in readable]


def _key(before: str, cell: NotebookNode) -> str:
    """Return a checksum of a cell, of the files that it names, and of all that came before."""
    quoted = re.findall(r"""(?<=["'])[^"'\n]+(?=["'])""", cell.source)
    files = _checksums([Path(os.path.expanduser(text)) for text in quoted])  # noqa: PTH111
    return checksum(json.dumps([before, cell.source, cell.metadata.get("tags"), files]).encode())


def _execute_or_reuse(
    notebook: NotebookNode, folder: Path | None, *, place: str, kept: Path, around: str
) -> None:
    """Give the code cells their outputs, from the file `kept` if nothing has changed."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    _, *keys = accumulate(code, _key, initial=around)
    cells, outputs = dict(zip(keys, code, strict=True)), {}
    with suppress(OSError, ValueError):
        outputs = nbformat.from_dict(json.loads(kept.read_bytes()))
    if cells.keys() - outputs.keys():
        print(f"Running {place}\n", end="", flush=True)  # in one piece, as others print too
        # The widgets above the first change keep their frames, which take most of the time.
        drawn = {key for key in outputs.keys() & keys if tagged(cells[key], "frames")}
        notebook.cells = [cell for key, cell in cells.items() if key not in drawn]
        lessons.execute(notebook, folder=folder)
        outputs = {key: outputs[key] if key in drawn else cells[key].outputs for key in keys}
        with suppress(OSError):  # then it runs again next time
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(outputs))
    for key, cell in cells.items():
        cell.outputs = outputs[key]
