"""`epikit new` and the three kinds of export, on small lessons made for the purpose."""

import itertools
import re
import shutil

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from epikit import cli
from epikit.course import frames, lessons, runs
from epikit.course.copies import copy_out
from epikit.course.guard import Folder
from epikit.course.handouts import handout
from epikit.resources import CORE

COMPANIONS = "in_depth/01_a.ipynb", "templates/01_a.ipynb", "core/flows.py"
FOLDED = {"jupyter": {"source_hidden": True}}
DERIVATION = """The [doubling time](glossary.md#doubling-time) is

$$T = \\frac{\\ln 2}{r},$$

where $r$ is a rate. <span class="live">Run all cells.</span> <span class="slider">Move `x`.</span>
"""
WIDGET = """# The slider's picture
def line(ax, x=1):
    ax.plot([0, x], label="cases")
    ax.set(title='A "line" & no more', xlabel="Day", ylabel="People")
ek.notice("A <doubt>.")
ek.explore(line, x=(0, 3))"""
SOLUTION = """<details><summary>Solution</summary>

$a<b$ and `$x$`, see [next](02_b.ipynb)

```python
days = 3 + 4
```
</details>"""
OWN = "# Your own analysis\n\nMind the [prior](../glossary.md#prior) of [lesson 2](../02_b.ipynb)."
ONWARDS = "[A](in_depth/01_a.ipynb), [b](templates/01_a.ipynb), [c](../epikit/core/flows.py)"
DEEPER = "# In depth\n\nBack to [one](../01_a.ipynb), [code](../../epikit/core/flows.py)."
QUESTION = "**Question.** Why?\n\n<details><summary>Answer</summary>\n\nBecause.\n\n</details>"
SET_UP = """import epikit as ek
ek.setup_notebook()
ek.datasets.available("thailand", otherwise="Other data stand in.");"""
COMPARE = 'ek.compare("dhwanit", {"germany_r0": 1.6})'


def part(slide_type, **options):
    return {"slideshow": {"slide_type": slide_type}, "epikit": options}


@pytest.fixture(autouse=True)
def _two_lessons(tmp_path, monkeypatch):
    stale = new_output("stream", text="stale")
    first = [
        new_markdown_cell("# 1. A lesson\n\n**How fast?**\n\nAfter it: [two](02_b.ipynb)."),
        new_code_cell(SET_UP, metadata=part("skip")),
        new_markdown_cell("## Growth\n\nA paragraph that stays off.", metadata=part("notes")),
        new_markdown_cell(DERIVATION, metadata=part("slide")),
        new_code_cell("print(6 * 7)", metadata=part("fragment", code=True)),
        new_code_cell(
            WIDGET, metadata={"tags": ["plumbing"], **FOLDED, **part("slide", code=True)}
        ),
        new_code_cell(COMPARE, metadata=part("subslide", title="Ours")),
        new_markdown_cell(QUESTION, metadata={"tags": ["question"], **part("slide")}),
        new_markdown_cell("## What to remember\n\n- One.\n- Two.", metadata=part("slide")),
        new_markdown_cell("And three."),
        new_markdown_cell(f"Further reading: {ONWARDS}", metadata=part("notes")),
    ]
    exercises = [
        new_markdown_cell("## Exercises"),
        new_markdown_cell("**Exercise 1.** Fill in `days`."),
        new_code_cell("days = ...", metadata={"tags": ["answer"], "epikit": {"mistake": "3 - 4"}}),
        new_code_cell("ek.check_answer(days, 7)", metadata={"tags": ["check"], **FOLDED}),
        new_markdown_cell(
            "<details><summary>Hint</summary>Add.</details>", metadata={"tags": ["hint"]}
        ),
        new_markdown_cell(SOLUTION, metadata={"tags": ["solution"]}),
    ]
    for cell in exercises:
        cell.metadata.update(slideshow={"slide_type": "skip"})
    first += exercises
    template = [
        new_markdown_cell(OWN),
        new_code_cell("SOURCE = 1", outputs=[stale], execution_count=6),
    ]
    second = [new_markdown_cell("# 2. Broken"), new_code_cell("1 / 0")]
    deeper = [new_markdown_cell(f"{DEEPER} A [prior](../glossary.md#prior).")]
    kit = {"01_a": first, "02_b": second, "in_depth/01_a": deeper, "templates/01_a": template}
    for name, cells in kit.items():
        (tmp_path / "kit" / name).parent.mkdir(exist_ok=True)
        nbformat.write(new_notebook(cells=cells), tmp_path / "kit" / f"{name}.ipynb")
    monkeypatch.setattr(lessons, "NOTEBOOKS", tmp_path / "kit")
    monkeypatch.setattr(runs, "CACHE", tmp_path / "kit" / "cache")
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path / "kit" / "no downloads"))
    monkeypatch.chdir(tmp_path)


def epikit(line):
    return cli.main(line.split())


def page_at(path):
    page = BeautifulSoup(path.read_text("utf-8"), "html.parser")
    assert all(page.find(id=link["href"][1:]) for link in page.select('a[href^="#"]'))
    assert all(element["src"].startswith("data:") for element in page.select("[src]"))
    assert 'A "line" & no more' in page.select_one("img")["alt"]
    assert "three doublings" in page.text and page.select('a[href="#doubling-time"]')
    return page


def links_in(folder):
    """Give the files that the notebooks in a folder link to, all of which must be there."""
    found = {
        (path.parent / link).resolve()
        for path in folder.rglob("*.ipynb")
        for link in re.findall(r"\]\(([^)#]+)", path.read_text("utf-8"))
    }
    assert [path for path in found if not path.exists()] == []
    return {path.relative_to(folder.resolve()).as_posix() for path in found}


def test_new_writes_the_template_with_its_terms_and_never_overwrites(tmp_path, capsys):
    assert epikit("new 1 austria.ipynb") == 0
    notebook = lessons.read(tmp_path / "austria.ipynb")
    nbformat.validate(notebook)
    opening, settings, terms = notebook.cells
    assert opening.source.startswith("# Your own analysis")
    assert opening.source.endswith("Mind the [prior](#prior) of lesson 2.")
    assert (settings.source, settings.outputs, settings.execution_count) == ("SOURCE = 1", [], None)
    assert "### prior\n" in terms.source and "](#" not in terms.source

    (tmp_path / "austria.ipynb").write_text("my work")
    assert epikit("new 01_a austria.ipynb") == 1 and "already there" in capsys.readouterr().err
    assert (tmp_path / "austria.ipynb").read_text() == "my work"


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("new 9 mine.ipynb", "one of: 01_a, 02_b"),
        ("new 2 mine.ipynb", "has no template"),
        ("new 1 cases.csv", "must end in .ipynb"),
        ("export out --students --lessons 1 9", "no lesson '9'"),
    ],
)
def test_a_wrong_request_gets_a_sentence_and_writes_nothing(line, says, tmp_path, capsys):
    assert epikit(line) == 1 and says in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["kit"]


def test_students_get_no_solution_and_keep_their_work(tmp_path):
    assert epikit("export out --students --lessons 1") == 0
    assert links_in(tmp_path / "out") == {"01_a.ipynb", "glossary.md", *COMPANIONS}
    copy = tmp_path / "out" / "01_a.ipynb"
    nbformat.validate(lessons.read(copy))
    text = copy.read_text("utf-8")
    assert all(kept in text for kept in ("days = ...", "check_answer", "Hint", "glossary.md#"))
    assert not any(gone in text for gone in ("Solution", "3 + 4", "3 - 4", "02_b.ipynb"))

    copy.write_text("my work")
    assert epikit("export out --students") == 0
    assert copy.read_text() == "my work" and (tmp_path / "out" / "02_b.ipynb").exists()


def test_handouts_stand_alone_and_a_failure_is_one_sentence(tmp_path, capsys):
    assert epikit("export out --solutions") == 1
    [sentence] = capsys.readouterr().err.splitlines()
    assert "02_b.ipynb did not run to its end (ZeroDivisionError" in sentence
    page = page_at(tmp_path / "out" / "01_a.html")
    assert page.select_one("details math").text == "a<b"
    assert page.select_one("details code").text == "$x$"
    assert page.select_one("details a")["href"] == "02_b.html" and not page.select("script")
    [code] = page.select("details.epikit-folded")
    assert code.summary.text == "Code: The slider's picture" and not code.select("img")
    assert "check_answer" not in page.text and page.select('a[href="in_depth/01_a.html"]')
    deeper = (tmp_path / "out" / "in_depth" / "01_a.html").read_text("utf-8")
    assert 'href="../01_a.html"' in deeper and 'href="#prior"' in deeper and ".py" not in deeper
    assert not re.search("all cells|Move", page.text) and not page.select("input")
    assert page.select_one(".controls").text == "x: 1"
    index = BeautifulSoup((tmp_path / "out" / "index.html").read_text("utf-8"), "html.parser")
    assert [a["href"] for a in index.select("a")] == ["01_a.html", "in_depth/01_a.html"]


def test_a_printed_handout_shows_its_hints(page):
    page.set_content(handout(lessons.read(lessons.find(1)), {}))
    assert "Add." not in page.inner_text("body")
    page.emulate_media(media="print")
    assert "Add." in page.inner_text("body") and "def line" not in page.inner_text("body")


def test_a_deck_is_drawn_for_the_wall_and_says_if_other_data_stand_in(tmp_path):
    assert epikit("export out --slides --lessons 1") == 0
    deck = BeautifulSoup((tmp_path / "out" / "01_a.slides.html").read_text("utf-8"), "html.parser")
    assert "Other data stand in." in deck.select_one("#slide-1").text
    assert deck.select_one(".epikit-frames img")["width"] == "1200"


EXPORTS = {
    "": "01_a.html",
    "--slides": "01_a.slides.html",
    "--students": "01_a.ipynb",
}


def rewrite_lesson(tmp_path, old, new):
    lesson = tmp_path / "kit" / "01_a.ipynb"
    lesson.write_text(lesson.read_text("utf-8").replace(old, new), encoding="utf-8")


@pytest.fixture
def _without_running(monkeypatch):
    monkeypatch.setattr(lessons, "execute", lambda notebook, **_: notebook)
    monkeypatch.setattr(frames, "_check_requests", lambda _: None)
    monkeypatch.setattr(runs, "distributions", list)


@pytest.mark.usefixtures("_without_running")
def test_a_notebook_runs_again_only_if_its_outputs_could_differ(tmp_path, monkeypatch):
    data, library, own = tmp_path / "data", tmp_path / "library", tmp_path / "own.csv"
    for folder in data, library:
        folder.mkdir()
    monkeypatch.setenv("EPIKIT_DATA", str(data))
    monkeypatch.setattr(runs.resources, "CORE", library / "core")
    numbers, drawn = itertools.count(), []

    def execute(notebook, **_):
        notebook.cells[0].outputs = [new_output("stream", text=str(next(numbers)))]
        drawn.append(any("send(" in cell.source for cell in notebook.cells))

    def number_of_run(frames=0):
        [(_, notebook)] = runs.run_all([lessons.find(1)], solutions=False, frames=frames)
        return int(notebook.cells[1].outputs[0].text)

    monkeypatch.setattr(lessons, "execute", execute)
    assert number_of_run() == 0
    rewrite_lesson(tmp_path, "How fast?", "How soon?")
    assert number_of_run() == 0
    changes = [
        lambda: rewrite_lesson(tmp_path, "6 * 7", f"'{own.as_posix()}'"),
        lambda: own.write_text("a file that the lesson names"),
        lambda: (library / "model.py").write_text("new"),
        lambda: (data / "cases.csv").write_text("new"),
        lambda: monkeypatch.setenv("EPIKIT_MIRROR", "elsewhere"),
        lambda: next(runs.CACHE.rglob("*.json")).write_text('{"cut sho'),
    ]
    for number, change in enumerate(changes, start=1):
        change()
        assert number_of_run() == number_of_run() == number
    assert [number_of_run(frames) for frames in (2, 2, 3, 0)] == [7, 7, 8, 6]
    rewrite_lesson(tmp_path, "1.6", "1.7")  # below the widget
    assert number_of_run() == 9 and drawn == [True] * 9 + [False]


def test_in_another_clone_an_export_takes_that_clones_lessons(tmp_path, monkeypatch):
    clone = tmp_path / "clone"
    shutil.copytree(CORE.parent, clone / "epikit", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(tmp_path / "kit", clone / "notebooks")
    (clone / "notebooks" / "glossary.md").write_text("My own terms")
    rewrite_lesson(tmp_path, "How fast?", "Not the clone's")
    monkeypatch.chdir(clone / "notebooks")
    assert epikit("export ../out --students") == 0
    assert "How fast?" in (clone / "out" / "01_a.ipynb").read_text("utf-8")
    assert (clone / "out" / "glossary.md").read_text() == "My own terms"


@pytest.mark.usefixtures("_without_running")
@pytest.mark.parametrize("option", EXPORTS)
def test_a_second_export_updates_a_file_only_until_it_is_edited(option, tmp_path, capsys):
    command, file = f"export out {option} --lessons 1", tmp_path / "out" / EXPORTS[option]
    assert epikit(command) == 0
    rewrite_lesson(tmp_path, "How fast?", "How soon?")
    assert epikit(command) == 0 and "How soon?" in file.read_text("utf-8")
    assert "was kept" not in capsys.readouterr().out

    edited = file.read_bytes().replace(b"How soon?", b"How slow?")  # of the same length
    file.write_bytes(edited)
    rewrite_lesson(tmp_path, "How soon?", "How far?")
    for _ in range(2):
        assert epikit(command) == 0 and file.read_bytes() == edited
        assert f"{file.name} was kept" in capsys.readouterr().out
    file.unlink()
    assert epikit(command) == 0 and "How far?" in file.read_text("utf-8")


@pytest.mark.usefixtures("_without_running")
@pytest.mark.parametrize("option", EXPORTS)
def test_solutions_come_on_request_and_go_again(option, tmp_path, capsys):
    rewrite_lesson(tmp_path, '"skip"', '"slide"')  # as a teacher might, to show the exercises
    command, file = f"export out {option} --lessons 1", tmp_path / "out" / EXPORTS[option]

    def holders():
        files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
        return [path for path in files if re.search(rb">Solution|3 - 4", path.read_bytes())]

    for solutions in "", "--solutions", "", "--solutions":
        assert epikit(f"{command} {solutions}") == 0
        assert holders() == [file] * bool(solutions)
    file.write_bytes(file.read_bytes() + b"\n")
    assert epikit(command) == 1 and "still holds solutions" in capsys.readouterr().err


@pytest.mark.usefixtures("_without_running")
@pytest.mark.parametrize("record", [None, "", "[1]", '{"01_a.html": 3}'])
def test_a_page_of_unknown_origin_is_kept_and_the_others_are_written(record, tmp_path):
    (tmp_path / "01_a.html").write_text("mine")
    if record is not None:
        (tmp_path / ".epikit-handouts.json").write_text(record)
    assert epikit("export .") == 0
    assert (tmp_path / "01_a.html").read_text() == "mine" and (tmp_path / "02_b.html").exists()


def test_a_classs_folder_grows_and_its_untouched_lessons_link_to_the_new_ones(tmp_path):
    assert epikit("export out --students --lessons 1") == epikit("export out --students") == 0
    assert "02_b.ipynb" in (tmp_path / "out" / "01_a.ipynb").read_text("utf-8")


def test_a_users_own_copy_gains_what_it_lacks_and_nothing_in_it_is_replaced(tmp_path):
    mine = tmp_path / "mine"
    copy_out(Folder(mine), [lessons.find(1)], solutions=True)
    before = {path: path.read_bytes() for path in mine.rglob("*.*")}
    rewrite_lesson(tmp_path, "How fast?", "How soon?")
    copy_out(Folder(mine), lessons.notebooks(), solutions=True)
    assert {path: path.read_bytes() for path in before} == before
    assert set(mine.rglob("*.*")) - set(before) == {mine / "02_b.ipynb"}
