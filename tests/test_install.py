"""Resolve wheels for other computers, and install into clean environments. Needs a network."""

import os
import re
import shutil
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import pytest
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell

import start
from epikit.course import lessons
from epikit.course.cells import figures, outputs, tagged
from tests.trials import add_trials, assert_it_went_well

ROOT = Path(__file__).resolve().parent.parent
UV = [sys.executable, "-m", "uv", "--quiet"]
INTEL_MAC = "x86_64-apple-darwin"
SUPPORTED = [
    (system, f"3.{minor}")
    for system in ("linux", "windows", "aarch64-apple-darwin", INTEL_MAC)
    for minor in range(11, 14 if system == INTEL_MAC else 16)
]
# A file arrives at lesson 7's button, as ipywidgets 7 sends it.
SEND = r"""
assert __import__("ipywidgets").__version__.startswith("7.7")
content = "\n".join(["date,new_cases", *(f"2021-03-{d:02},100" for d in range(1, 31))]).encode()
details = [{"name": "mine.csv", "size": len(content)}]
button = upload.children[0].children[0]
button.set_state({"metadata": details, "data": [memoryview(content)], "_counter": 1})
USE_UPLOAD = True
"""

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _only_with_everything(everything):
    if not everything:
        pytest.skip("uses the package index: pass --everything")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Make an empty environment. Run a command beside it, out of reach of the checkout."""
    for name in "PYTHONPATH", "MPLBACKEND":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path / "no data"))
    monkeypatch.setenv("VIRTUAL_ENV", str(tmp_path / "env"))

    def output(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    output(*UV, "venv", "--python", sys.executable, "env")
    output.scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    output.python = output.scripts / Path(start.PYTHON).name
    return output


def tracked(*folders):
    """Name the files that Git tracks, and that are still there."""
    names = subprocess.check_output(["git", "ls-files", *folders], cwd=ROOT, text=True)
    return [name for name in names.splitlines() if (ROOT / name).exists()]


@pytest.mark.parametrize(("system", "python"), SUPPORTED)
def test_every_package_has_a_wheel(system, python):
    command = [*UV, "pip", "compile", "--only-binary=:all:", f"--python-platform={system}"]
    command += [f"--python-version={python}", "pyproject.toml"]
    command += ["requirements.txt", "requirements-test.txt"]
    for cached in ["--offline"], []:  # most of the answers serve the next system too
        done = subprocess.run([*command, *cached], cwd=ROOT, capture_output=True, text=True)
        if done.returncode == 0:
            break
    assert done.returncode == 0, done.stderr


def test_lab_and_export_work_from_the_wheel(run, serve, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # the next test compiles an installed kit
    run(*UV, "build", "--wheel", "--out-dir", ".", ROOT)
    [wheel] = tmp_path.glob("epikit_teaching-*.whl")
    run(*UV, "pip", "install", "--python", run.python, "-c", ROOT / "requirements.txt", wheel)
    packages = next((tmp_path / "env").rglob("site-packages"))
    longest = max(len(str(path.relative_to(packages))) for path in packages.rglob("*"))
    assert len("Lib/site-packages/") + longest <= start.LONGEST_PATH_IN_VENV
    for name in tracked("epikit", "data", "docs", "notebooks"):
        assert (packages / (name if name.startswith("epikit/") else f"epikit/_{name}")).exists()

    with serve(run.scripts / "epikit", "lab") as (url, token, get):
        listed = {entry["name"] for entry in get(f"{url}/api/contents?token={token}")["content"]}
    assert listed == {
        "glossary.md",
        "core",
        "in_depth",
        "templates",
        *(path.name for path in lessons.notebooks()),
    }
    assert [p for p in packages.rglob("*.ipynb") if b"BEGIN SOLUTION" in p.read_bytes()] == []
    assignments = [run.scripts / "epikit", "export", tmp_path / "course", "--assignments"]
    assignments += ["--seed=1", "--lessons", "1"]
    away = subprocess.run(assignments, cwd=tmp_path, capture_output=True, text=True)
    assert away.returncode == 1 and "Clone its repository" in away.stderr
    subprocess.run(assignments, cwd=ROOT, check=True)
    assert (tmp_path / "course" / "source" / "01_sird_ols_r0" / "outbreak.csv").exists()
    show = "from epikit.course import site, lessons\n"
    show += "print(ascii(site._text_pages([lessons.find(0)], '')))"
    pages = run(run.python, "-c", show)
    assert "'# epikit" in pages and "MIT License" in pages and "## Timetable" in pages
    # A deck needs the script of the sliders and the page's template. One widget is enough.
    first = packages / "epikit" / "_notebooks" / lessons.FIRST
    lesson = lessons.read(first)
    del lesson.cells[["ek.explore(" in cell.source for cell in lesson.cells].index(True) + 1 :]
    first.unlink()  # it may be a link into uv's cache
    first.write_bytes(lessons.as_bytes(lesson))
    run(run.scripts / "epikit", "export", "decks", "--slides", "--lessons", "0", "--frames=2")
    deck = (tmp_path / "decks" / "00_start_here.slides.html").read_text("utf-8")
    assert 'class="epikit-frames"' in deck and "data:image/webp" in deck


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="Colab's numba ends at Python 3.13")
def test_the_first_cell_installs_the_kit_on_colabs_packages(run, tmp_path, monkeypatch):
    run(*UV, "pip", "install", "--python", run.python, "-r", ROOT / "tests" / "colab.txt", "pip")
    freeze = *UV, "pip", "freeze", "--python", run.python
    before = set(run(*freeze).splitlines())

    hosted, git = tmp_path / "hosted", ("git", "-C", "hosted")
    for name in tracked():
        (hosted / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, hosted / name)
    host = sys.executable, "-m", "epikit.cli", "host", hosted.as_uri()
    subprocess.run(host, cwd=hosted, check=True)
    run(*git, "init", "--quiet")
    run(*git, "add", ".")
    run(*git, "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Host")

    monkeypatch.setattr(sys, "executable", str(run.python))  # from here on, that is the kernel
    monkeypatch.setenv("PIP_COMPILE", "false")
    first, upload = (lessons.read(hosted / "notebooks" / lessons.find(n).name) for n in (0, 7))
    unhosted = deepcopy(first)
    [install] = [cell for cell in unhosted.cells if tagged(cell, "install")]
    install.source = install.source.replace(hosted.as_uri(), "")
    with pytest.raises(CellExecutionError, match="UsageError"):
        lessons.execute(unhosted)
    [said] = install.outputs
    assert re.fullmatch(r"UsageError: Run `%pip install git\+URL` first, [^.]*\.\n", said.text)

    # The kernel that installs the kit goes on to run the lesson, so no restart is needed.
    assert_it_went_well(lessons.execute(add_trials(first, widgets=True)))
    assert all(figures([cell]) for cell in first.cells if "ek.explore(" in cell.source)
    assert before < set(run(*freeze).splitlines())

    [place] = [n for n, cell in enumerate(upload.cells) if "ek.upload()" in cell.source]
    upload.cells.insert(place + 1, new_code_cell(SEND))
    upload.cells.append(new_code_cell('assert as_read["confirmed"].iloc[-1] == 3000'))
    assert_it_went_well(lessons.execute(add_trials(upload, widgets=True)))
    assert outputs(cell for cell in upload.cells if tagged(cell, "install")) == []
