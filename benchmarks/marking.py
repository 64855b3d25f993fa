"""How the assignments' tests mark the model solution, typical mistakes and another seed's answer.

    python -m benchmarks.marking [SEEDS]

The cells run here without a kernel, on the data as a student reads them.
"""

import contextlib
import io
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from nbformat import NotebookNode

import epikit as ek
from benchmarks.timing import print_table
from epikit.course import lessons
from epikit.course.assignments import write_course
from epikit.course.guard import Folder
from epikit.errors import silently

Mistake = tuple[str, str, set[str]]  # a piece of the solution, its replacement, the tests it fails

BOTH_RT = {"rt_rising", "rt_falling"}
ANALYSIS_MISTAKES: dict[str, dict[str, Mistake]] = {
    "01_sird_ols_r0": {
        "one window": (
            'cases.loc[:"2021-03-15"], cases.loc["2021-03-15":]',
            "cases, cases",
            {"r_before", "r_after"},
        ),
        "a window that starts early": ('"2021-03-15":]', '"2021-03-12":]', {"r_after"}),
    },
    "02_decaying_sir": {
        "β over confirmed cases": ('="active"', '="confirmed"', {"turning_day", "peak_active"}),
        "γ over confirmed cases": (
            '["active"].shift',
            '["confirmed"].shift',
            {"gamma", "turning_day", "peak_active"},
        ),
    },
    "03_piecewise_sir": {
        "ten times the N": ("2_000_000", "20_000_000", {"beta_after"}),
        "β before the step": ('["beta_after"', '["beta_before"', {"beta_after"}),
    },
    "04_ekf_rt": {
        "the paper's 9 days": ("=infectious_days,", "=9,", {"rt_now"}),
        "confirmed for active": ('"active"', '"confirmed"', {"infectious_days", "rt_now"}),
    },
    "05_seir_provinces": {
        "Table II": ('{"lambda1": 1 / 4, "gamma": 1 / 12}', "{}", BOTH_RT),
        "stays for rates": ('1 / 4, "gamma": 1 / 12', '4, "gamma": 12', BOTH_RT),
    },
}


def exported(folder: Path, name: str, seed: int) -> tuple[NotebookNode, Any]:
    """Export one assignment, and return its notebook and its case table."""
    write_course(Folder(folder), [lessons.find(name)], seed, solutions=True)
    place = folder / "source" / name
    return lessons.read(place / f"{name}.ipynb"), ek.read_cases(place / "outbreak.csv")


def cells(notebook: NotebookNode, kind: str) -> dict[str, str]:
    """Return the code of the answers ("solution") or of the tests ("grade"), by their names."""
    marked = [(cell.metadata.get("nbgrader", {}), cell.source) for cell in notebook.cells]
    return {about["grade_id"]: source for about, source in marked if about.get(kind)}


def answers(notebook: NotebookNode, cases: Any, old: str = "", new: str = "") -> dict[str, Any]:
    """Run the model solution, with `new` in place of `old`, and return what it defines."""
    code = "\n".join(cells(notebook, "solution").values())
    if old not in code:
        raise ValueError(f"The solution has no {old!r}.")
    names = {"np": np, "ek": ek, "cases": cases}
    with silently(), contextlib.suppress(ek.DataError):
        exec(code.replace(old, new), names)
    return names


def failed(notebook: NotebookNode, names: dict[str, Any]) -> set[str]:
    """Return the tests that these answers fail."""
    found = set()
    for test, code in cells(notebook, "grade").items():
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                exec(code, dict(names))
        except (AssertionError, NameError):
            found.add(test)
    return found


def rows(name: str, seeds: int) -> Iterator[tuple[str, str, str]]:
    """Count, for each kind of answer, the seeds at which it passes each test that it should not."""
    mistakes = ANALYSIS_MISTAKES[name]
    solved, passes, previous = 0, Counter[tuple[str, str]](), None
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            notebook, cases = exported(Path(folder), name, seed)
        right = answers(notebook, cases)
        solved += not failed(notebook, right)
        for label, (old, new, tests) in mistakes.items():
            lost = failed(notebook, answers(notebook, cases, old, new))
            passes.update({(label, test): int(test not in lost) for test in sorted(tests)})
        if previous:
            lost = failed(notebook, previous)
            on_data = [test for test in cells(notebook, "grade") if test in right]
            passes.update({("another seed's", test): int(test not in lost) for test in on_data})
        previous = right
    yield "the model solution", "all", f"{solved} of {seeds}"
    for (label, test), count in passes.items():
        yield label, test, f"{count / seeds:.0%}"


def main(seeds: int = 100) -> None:
    """Print how often each kind of answer gets the marks."""
    table = ((name, *row) for name in ANALYSIS_MISTAKES for row in rows(name, seeds))
    print_table(["assignment", "answer", "test", "seeds at which it passes"], table)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
