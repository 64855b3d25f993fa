"""Write the assignments as an nbgrader course folder, with data that the teacher's seed sets.

The notebooks in a clone's assignments/ are in nbgrader's own format, with their solutions and
hidden tests, so no wheel holds them. Each lacks only its outbreak and that outbreak's truth, which
are filled in here.
"""

import re
import runpy
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from nbformat import NotebookNode

from epikit.course import lessons
from epikit.course.guard import Folder
from epikit.errors import DataError
from epikit.resources import NOTEBOOKS

CONFIG = "nbgrader_config.py"
# What lies between nbgrader's marks for a model solution, and the rubric's model answer
_MODEL_CODE = re.compile(r"^( *)### BEGIN SOLUTION\n.*?^ *### END SOLUTION", re.M | re.S)
_NO_CODE = r"\1### BEGIN SOLUTION\n\1raise NotImplementedError()\n\1### END SOLUTION"
_MODEL_TEXT = re.compile(r"\*\*A full answer\.\*\*.*?(?==== END MARK SCHEME)", re.S)


def originals() -> Path:
    """Return assignments/ of the clone that is the current folder, or from which epikit runs."""
    for clone in Path.cwd(), NOTEBOOKS.parent:
        if (clone / "start.py").exists() and (clone / "assignments" / "outbreaks.py").exists():
            return clone / "assignments"
    raise DataError(
        "The assignments hold their model answers, so they are not installed with epikit. Clone "
        "its repository, and run this command in the clone's top folder, beside assignments/."
    )


def write_course(folder: Folder, chosen: Sequence[Path], seed: int, *, solutions: bool) -> None:
    """Write the chosen lessons' assignments, with their hidden tests and rubrics.

    An assignment is left whole once it has been edited or generated for the students, so that its
    data and its hidden tests always come from one seed.
    """
    if seed < 0:
        raise DataError(f"The seed must be a whole number, 0 or more; got {seed}.")
    names = [lesson.stem for lesson in chosen if (originals() / lesson.name).exists()]
    if not names:
        raise DataError("Only the papers' lessons have assignments. Choose among lessons 1 to 5.")
    folder.write({CONFIG: (originals() / CONFIG).read_bytes()})
    for name in names:
        data, task = f"source/{name}/outbreak.csv", f"source/{name}/{name}.ipynb"
        copies = f"release/{name}", f"submitted/*/{name}"
        is_handed_out = any(any(folder.path.glob(pattern)) for pattern in copies)
        if is_handed_out or not (folder.is_free(data) and folder.is_free(task)):
            folder.kept.append(folder.path / "source" / name)
            continue
        cases, truth = outbreak(name, seed)
        notebook = with_truth(name, truth)
        for cell in [] if solutions else notebook.cells:
            cell.source = _MODEL_TEXT.sub("", _MODEL_CODE.sub(_NO_CODE, cell.source))
        table = cases.astype(int).to_csv(lineterminator="\n")
        folder.write({data: table.encode(), task: lessons.as_bytes(notebook)})


def outbreak(name: str, seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """Simulate the outbreak of an assignment such as "04_ekf_rt". Return its reports and truth."""
    number, _, method = name.partition("_")
    simulate = runpy.run_path(str(originals() / "outbreaks.py"))[method]
    return simulate(np.random.default_rng([int(number), seed]))


def with_truth(name: str, truth: Mapping[str, float]) -> NotebookNode:
    """Read an assignment, with the true values in place of names such as TRUE_GAMMA."""
    notebook = lessons.read(originals() / f"{name}.ipynb")
    for cell in notebook.cells:
        cell.source = re.sub(r"\bTRUE_(\w+)", lambda m: f"{truth[m[1].lower()]:.6g}", cell.source)
    return notebook
