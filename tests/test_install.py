"""Resolve wheels for other computers, and install into clean environments. Needs a network."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import start
from epikit.course import lessons

ROOT = Path(__file__).resolve().parent.parent
UV = [sys.executable, "-m", "uv", "--quiet"]
INTEL_MAC = "x86_64-apple-darwin"
SUPPORTED = [
    (system, f"3.{minor}")
    for system in ("linux", "windows", "aarch64-apple-darwin", INTEL_MAC)
    for minor in range(11, 14 if system == INTEL_MAC else 16)
]
# Lesson 7 with its widget, on a file that arrives as ipywidgets 7 sends it.
ON_COLAB = """
import ipywidgets, nbformat
from epikit.course import lessons
from epikit.course.cells import figures
from trials import add_trials, assert_it_went_well

assert ipywidgets.__version__.startswith("7.7")
SEND = r'''
content = "\\n".join(["date,new_cases", *(f"2021-03-{d:02},100" for d in range(1, 31))]).encode()
details = [{"name": "mine.csv", "size": len(content)}]
button = upload.children[0].children[0]
button.set_state({"metadata": details, "data": [memoryview(content)], "_counter": 1})
assert ek.read_cases(button.value)["confirmed"].iloc[-1] == 3000
'''
notebook = lessons.read(lessons.find(7))
[place] = [n for n, cell in enumerate(notebook.cells) if "ek.upload()" in cell.source]
notebook.cells.insert(place + 1, nbformat.v4.new_code_cell(SEND))
notebook.cells.append(nbformat.v4.new_code_cell('assert as_read["confirmed"].iloc[-1] == 3000'))
for lesson in notebook, lessons.read(lessons.find(0)):
    assert_it_went_well(lessons.execute(add_trials(lesson, widgets=True)))
    assert all(figures([cell]) for cell in lesson.cells if "ek.explore(" in cell.source)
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


def test_lab_and_export_work_from_the_wheel(run, serve, tmp_path):
    run(*UV, "build", "--wheel", "--out-dir", ".", ROOT)
    [wheel] = tmp_path.glob("epikit_teaching-*.whl")
    run(*UV, "pip", "install", "--python", run.python, "-c", ROOT / "requirements.txt", wheel)
    packages = next((tmp_path / "env").rglob("site-packages"))
    longest = max(len(str(path.relative_to(packages))) for path in packages.rglob("*"))
    assert len("Lib/site-packages/") + longest <= start.LONGEST_PATH_IN_VENV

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
    # One deck needs the bundled data, the script of the sliders and the page's template.
    run(run.scripts / "epikit", "export", "decks", "--slides", "--lessons", "0", "--frames=2")
    deck = (tmp_path / "decks" / "00_start_here.slides.html").read_text("utf-8")
    assert 'class="epikit-frames"' in deck and "data:image/webp" in deck


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="Colab's numba ends at Python 3.13")
def test_the_documented_line_is_enough_on_colabs_packages(run):
    """This installs the last commit, not the working tree."""
    run(*UV, "pip", "install", "--python", run.python, "-r", ROOT / "tests" / "colab.txt", "pip")
    pip, url = (run.python, "-m", "pip"), f"git+{ROOT.as_uri()}"
    before = set(run(*pip, "freeze").splitlines())
    run(*pip, "install", "--quiet", "--no-deps", "python-calamine", url)
    run(run.python, "-c", f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n{ON_COLAB}")
    run(*pip, "install", "--quiet", "--no-compile", url)  # the plain line upgrades nothing either
    assert before <= set(run(*pip, "freeze").splitlines())
