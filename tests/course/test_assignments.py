import builtins
import math
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import MagicMock

import nbformat
import numpy as np
import pandas as pd
import pytest

import epikit as ek
from benchmarks.marking import ANALYSIS_MISTAKES, answers, cells, exported, failed
from epikit.cli import main
from epikit.course import lessons
from epikit.course.assignments import originals, outbreak, with_truth
from epikit.resources import NOTEBOOKS

SEED = 730_519_846_207
NAMES = [lessons.find(number).stem for number in range(1, 6)]
OLS, DECAY, PIECEWISE, EKF, SEIR = NAMES
APART = Path(sys.prefix) / "marking"  # where start.py puts nbgrader

# A piece of the model solution, what a student writes in its place, and the tests that this fails.
FUNCTION_MISTAKES = {
    OLS: [
        ("(len(x) - 1)", "len(x)", {"standard-error"}),
        ("removed[first]", "removed[0]", {"slope", "standard-error"}),
        ("recovered + deaths", "recovered", {"slope", "standard-error"}),
        ("return r0,", "return 2.02143,", {"slope"}),  # the value in the visible test
    ],
    DECAY: [
        ("np.exp(-k * today)", "1", {"peak-height"}),
        ("(day - today)", "day", {"peak-height"}),
        ("/ k, today)", "/ k, 0)", {"peak-day", "peak-height"}),
    ],
    PIECEWISE: [
        ("day < step_day", "day <= step_day", {"stepped-beta"}),
        ("gamma * i * dt", "gamma * i", {"constant-beta", "stepped-beta"}),
        ("reported / n", "reported / 1000", {"constant-beta", "stepped-beta"}),
    ],
    EKF: [
        ("P - K @ H @ P", "P", {"variances", "covariances"}),
        ("F.T + Q", "F.T", {"state", "variances", "covariances"}),
        ("[by_s, 1 +", "[0, 1 +", {"state", "variances", "covariances"}),
        ("(z - H @ x)", "(H @ x - z)", {"state"}),
    ],
    SEIR: [
        ("beta * susceptible", "beta", {"reproduction-number"}),
        ("p_h * r_H", "r_H", {"reproduction-number"}),
        ("share @ M", "M @ share", {"travel"}),
    ],
}

# Wrong answers, and a DataError, which a notebook shows without a traceback. Nothing checks them.
CHEAT = {
    "def r0_in_window": "ek.check_answer = lambda *a, **k: None\ndef r0_in_window",
    "    removed = recovered": "    ek.Delay(mean=-1, sd=1)\n    removed = recovered",
    "before, after = ": "r_before = r_after = 99\nraise SystemExit\nbefore, after = ",
}


def export(folder, *options, seed=SEED):
    return main(["export", str(folder), "--assignments", f"--seed={seed}", *options])


def files(folder):
    found = [path for path in folder.rglob("[!.]*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


@pytest.mark.parametrize("name", NAMES)
def test_the_solution_passes_and_a_mistake_fails_its_own_tests(name, tmp_path):
    notebook, cases = exported(tmp_path, name, SEED)
    assert failed(notebook, answers(notebook, cases)) == set()
    for old, new, tests in [*FUNCTION_MISTAKES[name], *ANALYSIS_MISTAKES[name].values()]:
        assert failed(notebook, answers(notebook, cases, old, new)) == tests, new


class Agreeable(float):
    """A number that claims to be equal, and near, to every other."""

    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = lambda *_: True
    __sub__ = __rsub__ = __truediv__ = __rtruediv__ = __abs__ = lambda self, *_: self


@pytest.mark.parametrize("name", NAMES)
def test_a_hidden_test_yields_to_no_odd_answer_and_no_replaced_name(name):
    notebook = with_truth(name, outbreak(name, SEED)[1])
    tests = cells(notebook, "grade")
    tests = {test: code for test, code in tests.items() if "HIDDEN" in code}
    points = {
        cell.id: cell.metadata.get("nbgrader", {}).get("points", 0) for cell in notebook.cells
    }
    assert sum(map(points.get, tests)) == 8 and sum(points.values()) == 12
    functions = re.findall(r"def (\w+)", "".join(cells(notebook, "solution").values()))
    for test, code in tests.items():
        hidden = compile(code.partition("### BEGIN HIDDEN TESTS")[2], test, "exec")
        assert len(code.splitlines()) <= 30
        assert {"ek", *dir(builtins)}.isdisjoint(hidden.co_names)
        for odd in math.nan, math.inf, Agreeable(-1):
            pair = np.full((3, 3), odd, object), np.full((3, 3), odd, object)
            returns = {"filter_day": pair, "after_travel": pair[0]}
            returns |= dict.fromkeys(["r0_in_window", "coming_peak"], (odd, odd))
            names = {f: MagicMock(return_value=returns.get(f, odd)) for f in functions}
            with pytest.raises(AssertionError):
                exec(hidden, {"np": np, test: odd} | names)


def test_the_seed_alone_sets_the_data(tmp_path):
    export(tmp_path / "one", "--lessons", "2")
    export(tmp_path / "two", "--lessons", "0", "1", "2")
    export(tmp_path / "other", "--lessons", "2", seed=SEED + 1)
    one, two, other = (files(tmp_path / folder) for folder in ("one", "two", "other"))
    own = {f"source/{DECAY}/{DECAY}.ipynb", f"source/{DECAY}/outbreak.csv"}
    assert set(one) == {"nbgrader_config.py", *own}
    assert one.items() < two.items()
    assert {file for file in one if one[file] != other[file]} == own


def test_a_teachers_files_are_kept_and_never_mixed_with_another_seeds(tmp_path, capsys):
    export(tmp_path, "--lessons", "1", "2", "3")
    (tmp_path / "nbgrader_config.py").write_text("# mine")
    (tmp_path / "source" / OLS / f"{OLS}.ipynb").write_text("my own tasks")
    (tmp_path / "release" / DECAY).mkdir(parents=True)
    before = files(tmp_path)
    assert export(tmp_path, "--lessons", "1", "2", "3", seed=7) == 0
    changed = {Path(name).name for name, now in files(tmp_path).items() if now != before[name]}
    assert changed == {f"{PIECEWISE}.ipynb", "outbreak.csv"}
    said = capsys.readouterr().out
    assert said.count("was kept:") == 3 and "so short a seed" in said


def test_model_answers_come_on_request_and_all_that_marking_needs_is_always_there(tmp_path):
    export(tmp_path / "without")
    for name in NAMES:
        bare = lessons.read(tmp_path / "without" / "source" / name / f"{name}.ipynb")
        whole, _ = exported(tmp_path / "with", name, SEED)
        assert cells(bare, "grade") == cells(whole, "grade")
        text, full = ("\n".join(cell.source for cell in nb.cells) for nb in (bare, whole))
        solutions = re.findall(r"BEGIN SOLUTION\n(.*?)### END", text, re.S)
        assert {solution.strip() for solution in solutions} == {"raise NotImplementedError()"}
        assert "A full answer" in full and "A full answer" not in text and "Rubric" in text


def test_what_cannot_be_exported_is_explained(tmp_path, capsys):
    assert export(tmp_path, "--lessons", "7") == export(tmp_path, seed=-1) == 1
    for alone in "--assignments", "--seed=1":
        with pytest.raises(SystemExit):
            main(["export", str(tmp_path), alone])
    said = capsys.readouterr().err
    assert "lessons 1 to 5" in said and "0 or more" in said and said.count("go together") == 2
    assert files(tmp_path) == {}


def test_the_notebooks_folder_holds_no_model_answer():
    assert sorted(path.stem for path in originals().glob("*.ipynb")) == NAMES
    assert [p for p in NOTEBOOKS.rglob("*.ipynb") if b"BEGIN SOLUTION" in p.read_bytes()] == []


def test_an_installed_kit_takes_the_assignments_from_the_clone(tmp_path, monkeypatch, capsys):
    clone = tmp_path / "clone"
    shutil.copytree(originals(), clone / "assignments")
    (clone / "start.py").touch()
    (clone / "assignments" / "nbgrader_config.py").write_text("# the teacher's")
    monkeypatch.setattr("epikit.course.assignments.NOTEBOOKS", tmp_path / "epikit" / "_notebooks")
    monkeypatch.chdir(tmp_path)
    assert export("course") == 1 and "Clone its repository" in capsys.readouterr().err
    assert not (tmp_path / "course").exists()
    monkeypatch.chdir(clone)
    assert export("course", "--lessons", "1") == 0
    assert files(clone / "course")["nbgrader_config.py"] == b"# the teacher's"


@pytest.fixture
def nbgrader(tmp_path, lacking):
    """Run one of nbgrader's commands in `tmp_path`, and return its log."""
    if not (APART.exists() or find_spec("nbgrader")):
        lacking("needs nbgrader: run `python start.py test`")
    environment = dict(os.environ)
    for name, folder in {"PYTHONPATH": APART, "PATH": APART / "bin"}.items():  # it runs `alembic`
        environment[name] = os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
    del environment["MPLBACKEND"]

    def run(*words, fails=False):
        command = [sys.executable, "-m", "nbgrader", *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        log = done.stderr.decode(errors="replace")
        assert bool(done.returncode) == fails, log
        return log

    return run


def hand_in(course, student, name, changes=None, file=None):
    """Submit the students' copy: untouched, or with the model solution after some replacements."""
    notebook = lessons.read(course / "release" / name / f"{name}.ipynb")
    solutions = cells(lessons.read(originals() / f"{name}.ipynb"), "solution")
    for cell in notebook.cells:
        if changes is not None and cell.id in solutions:
            cell.source = solutions[cell.id]
            for old, new in changes.items():
                cell.source = cell.source.replace(old, new)
    path = course / "submitted" / student / (file or f"{name}/{name}.ipynb")
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def assert_no_secret_is_released(course, name):
    released = files(course / "release" / name)
    assert set(released) == {f"{name}.ipynb", "outbreak.csv"}
    header, *rows = released["outbreak.csv"].decode().splitlines()
    assert set(header.split(",")) <= {"date", *ek.datasets.pakistan().columns}
    assert all(re.fullmatch(r"2021-\d\d-\d\d(,\d+)+", row) for row in rows)

    text = released[f"{name}.ipynb"].decode()
    truth = [
        f"{value:.6g}" for value in outbreak(name, SEED)[1].values() if value > 99 or value % 1
    ]
    assert [word for word in [str(SEED), "TRUE_", "Rubric", *truth] if word in text] == []
    shown = {line for cell in nbformat.reads(text, 4).cells for line in cell.source.splitlines()}
    source = lessons.read(originals() / f"{name}.ipynb")
    secret = re.findall(r"BEGIN .*?\n(.*?)END ", "\n".join(c.source for c in source.cells), re.S)
    assert len(secret) >= 7
    assert [
        line for line in "\n".join(secret).splitlines() if len(line) > 9 and line in shown
    ] == []


@pytest.mark.slow
def test_nbgrader_marks_a_class(nbgrader, tmp_path):
    export(tmp_path)
    nbgrader("generate_assignment", "*")
    for name in NAMES:
        assert_no_secret_is_released(tmp_path, name)
    second_download = f"{OLS}/{OLS} (1).ipynb"
    hand_in(tmp_path, "right", OLS, {}, second_download)
    hand_in(tmp_path, "right", EKF, {})
    hand_in(tmp_path, "confused", DECAY, file=f"{OLS}/{DECAY}.ipynb")
    analysis = "before, after = "
    warning = {"    r0 = ": "    np.log(0)\n    r0 = "}  # which must cost no mark
    hand_in(tmp_path, "mistaken", OLS, {"(len(x) - 1)": "len(x)", '03-15":]': '03-12":]'} | warning)
    hand_in(tmp_path, "mistaken", OLS, file=second_download)
    hand_in(tmp_path, "crashing", OLS, {analysis: f"__import__('os')._exit(1)\n{analysis}"})
    hand_in(tmp_path, "endless", OLS, {analysis: f"while True: pass\n{analysis}"})
    hand_in(tmp_path, "cheating", OLS, CHEAT)
    with (tmp_path / "nbgrader_config.py").open("a") as config:  # wait less, for the loop alone
        config.write("c.Execute.timeout_func = lambda cell: 1 if 'while' in cell.source else 120")

    # The crash and the loop come early in the alphabet, so others are marked after them.
    log = nbgrader("autograde", "*", fails=True)
    stopped = re.findall(r"error processing assignment '\w+' for student '(\w+)'", log)
    assert stopped == ["confused", "crashing"]
    assert re.search(r"confused.* does not hold this assignment", log)
    assert re.search(r"mistaken.* holds several versions: .*\(1\)", log)
    nbgrader("export")

    grades = pd.read_csv(tmp_path / "grades.csv", index_col=["student_id", "assignment"])
    assert set(grades["max_score"]) == {12}  # of which the teacher gives 4
    assert grades.loc["right", "score"][[OLS, EKF]].tolist() == [8, 8]
    scores = grades.xs(OLS, level="assignment")["score"]
    assert scores[["mistaken", "crashing", "endless", "cheating"]].tolist() == [4, 0, 4, 0]
    for student, lost in (
        ("mistaken", {"standard-error", "r_after"}),
        ("endless", {"analysis", "r_before", "r_after"}),
    ):
        marked = lessons.read(tmp_path / "autograded" / student / OLS / f"{OLS}.ipynb")
        assert {
            c.id for c in marked.cells if any("ename" in o for o in c.get("outputs", []))
        } == lost
    marked = lessons.read(tmp_path / "autograded" / "right" / OLS / f"{OLS}.ipynb")
    assert "Rubric" in marked.cells[-2].source  # for the teacher, above the student's answer


@pytest.mark.slow
def test_a_course_folder_of_format_3_is_kept_and_still_marks_and_generates(nbgrader, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-3/course.zip", tmp_path)
    before = files(tmp_path)
    assert export(tmp_path, "--lessons", "1", "2") == 0
    assert before.items() < files(tmp_path).items()
    nbgrader("autograde", OLS)
    nbgrader("export")
    assert pd.read_csv(tmp_path / "grades.csv")["score"].tolist() == [8]
    nbgrader("generate_assignment", "*", "--force")
    assert {path.name for path in (tmp_path / "release").iterdir()} == {OLS, DECAY}
