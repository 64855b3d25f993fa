"""Run every notebook with its solutions, and hold it to the lessons' common shape."""

import ast
import json
import re
import tomllib

import nbformat
import pytest
from bs4 import BeautifulSoup

from epikit.course import lessons
from epikit.course.answers import CHECKS
from epikit.course.assignments import originals
from epikit.course.cells import alt_text, figures, folded, outputs, tagged
from epikit.course.frames import FRAMES, execute_with_frames
from epikit.course.handouts import handout
from epikit.course.links import glossary, seen_from
from epikit.course.slides import deck, slides_of
from epikit.resources import CORE
from tests.course.walls import LAYOUT, faults_of_wording, stray_numbers
from tests.trials import add_trials, assert_it_went_well, code_of, exercises

LESSONS = lessons.notebooks()
IN_DEPTH, TEMPLATES = lessons.in_depth(LESSONS), lessons.templates(LESSONS)
PAPERS = dict(zip(LESSONS[1:6], ["ols", "decay", "piecewise", "ekf", "seir"], strict=True))
TWO_CLASSES = [*map(lessons.find, (4, 8, 9, 10, 11))]
PARTS = ["answer", "check", "hint", "solution"]


def each(quick, slow=()):
    cases = [pytest.param(path, id=lessons.place(path)) for path in quick]
    cases += [pytest.param(path, id=lessons.place(path), marks=pytest.mark.slow) for path in slow]
    return pytest.mark.parametrize("path", cases)


def prose_of(cells):
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def classes(path):
    """Give the cells before the exercises: as one list, or one for each of two parts."""
    cells = lessons.read(path).cells

    def place_of(heading):
        [place] = [n for n, c in enumerate(cells) if re.search(f"^## {heading}", c.source, re.M)]
        return place

    end = place_of("Exercises")
    if path not in TWO_CLASSES:
        return [cells[:end]]
    middle = place_of("Part 2")
    return [cells[:middle], cells[middle:end]]


@each(LESSONS, slow=IN_DEPTH)
def test_it_runs_and_writes_no_file(path, everything, monkeypatch, tmp_path, request):
    """On the downloads, if they are there. test_browser.py runs it without them."""
    monkeypatch.delenv("MPLBACKEND")
    notebook = add_trials(lessons.read(path), widgets=everything)
    assert_it_went_well(execute_with_frames(notebook, tmp_path, most=2, wall=path in LESSONS))
    notebook.cells = [cell for cell in notebook.cells if not tagged(cell, "trial")]
    for cell in notebook.cells:
        if "ek.explore(" in cell.source:
            assert any(FRAMES in figure.data for figure in figures([cell])), cell.source
    assert list(tmp_path.iterdir()) == []
    if path in LESSONS and everything:  # while its pictures are at hand, look at its deck
        page, slides = request.getfixturevalue("page"), deck(notebook, {})
        page.set_viewport_size({"width": 1280, "height": 720})
        page.set_content(slides)
        assert page.evaluate(LAYOUT) + faults_of_wording(slides) == []


@each([], slow=TEMPLATES)
def test_a_template_runs_on_its_own_example_without_downloads(path, monkeypatch, tmp_path):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path / "no downloads"))
    notebook = lessons.execute(add_trials(lessons.read(path), widgets=True), tmp_path)
    assert_it_went_well(notebook)
    assert "source" in (tmp_path / "results" / "about.txt").read_text("utf-8")
    assert list((tmp_path / "results").glob("*.csv"))


@each(LESSONS)
def test_a_lesson_fits_its_classes(path):
    [table] = [cell.source for cell in classes(path)[0] if "| Minutes |" in cell.source]
    timetable = re.findall(r"^\| *(?:(\d): )?[^|]+\| *(\d+) *\|$", table, re.M)
    for part, cells in enumerate(classes(path), start=1):
        widgets = [c for c in cells if c.cell_type == "code" and "ek.explore(" in c.source]
        questions = [cell for cell in cells if tagged(cell, "question")]
        assert len(prose_of(cells).split()) <= 2300
        assert len(figures(cells)) - len(widgets) <= 8 and 1 <= len(widgets) <= 3
        assert 2 <= len(questions) <= 3
        assert all("<details><summary>Answer</summary>" in cell.source for cell in questions)
        assert 45 <= sum(int(minutes) for of, minutes in timetable if of in ("", str(part))) <= 60


@each(LESSONS)
def test_its_deck_is_written_for_the_wall(path):
    notebook = lessons.read(path)
    cells = notebook.cells
    assert [c.source for c in cells if "slide_type" not in c.metadata.get("slideshow", {})] == []
    counts = [len(slides_of(part)) for part in classes(path)]
    assert all(10 <= count <= 18 for count in counts) and len(slides_of(cells)) == sum(counts)
    assert faults_of_wording(deck(notebook, {})) == []
    assert stray_numbers(cells) == set()


@each(LESSONS + IN_DEPTH)
def test_it_reads_well_as_committed(path):
    notebook = lessons.read(path)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert max(len(cell.source.splitlines()) for cell in code) <= 30
    for cell in code:
        if "ek.explore(" in cell.source:
            assert figures([cell]), cell.source
        if tagged(cell, "plumbing", "check"):
            assert folded(cell), cell.source
        assert all(map(alt_text, figures([cell]))), cell.source
    saved = json.dumps(
        [o.get("text") or o.get("data", {}).get("text/plain") for o in outputs(notebook.cells)]
    )
    assert not re.search(
        r"needs the download|datasets\.download|site-packages|/(home|tmp|Users|work)/",
        saved,
    )
    assert "application/vnd.jupyter.widget" not in path.read_text("utf-8")
    assert path.stat().st_size < 1.5e6


def test_every_notebook_starts_by_installing_the_kit_and_folds_on_colab():
    first_cells = set()
    for path in [*LESSONS, *IN_DEPTH, *TEMPLATES, *originals().glob("*.ipynb")]:
        code = [cell for cell in lessons.read(path).cells if cell.cell_type == "code"]
        assert tagged(code[0], "install") and folded(code[0]), path
        first_cells.add(code[0].source)
        for cell in filter(folded, code):
            assert cell.metadata.get("cellView") == "form", cell.source
            assert cell.source.startswith("# @title "), cell.source
    assert len(first_cells) == 1  # test_install.py runs it


@each(LESSONS + IN_DEPTH)
def test_each_exercise_has_an_answer_a_check_a_hint_and_a_solution(path):
    notebook = lessons.read(path)
    found = exercises(notebook)
    assert len(found) >= 3 or path in IN_DEPTH
    for number, (question, *parts) in enumerate(found, start=1):
        assert question.source.startswith(f"**Exercise {number}.**")
        assert all(tagged(cell, tag) for cell, tag in zip(parts, PARTS, strict=True))
        answer, check, hint, solution = parts
        assert "..." in answer.source and answer.metadata.epikit.mistake
        # A click unfolds a check, so it only names its entry in checks.toml.
        [name] = re.findall(r'ek\.check_answer\(.+, exercise="([\w.]+)"', check.source)
        assert name in tomllib.loads(CHECKS.read_text("utf-8"))
        assert hint.source.startswith("<details><summary>Hint</summary>")
        assert solution.source.startswith("<details><summary>Solution</summary>")
        assert code_of(solution)
    # Student copies leave solutions out by their tag.
    assert sum("<summary>Solution" in cell.source for cell in notebook.cells) == len(found)


@each([], slow=LESSONS + IN_DEPTH + TEMPLATES)
def test_its_links_lead_somewhere_and_its_formulas_are_typeset_in_a_handout(path):
    notebook = lessons.read(path)
    prose = prose_of(notebook.cells)
    assert set(re.findall(r"glossary\.md#([^)]*)\)", prose)) - set(glossary()) == set()
    targets = ["glossary.md", *map(lessons.place, LESSONS + IN_DEPTH + TEMPLATES)]
    targets += [f"../epikit/core/{file.name}" for file in CORE.glob("*.py")]
    links = set(re.findall(r"\]\(([\w./-]+\.(?:ipynb|md|py))", prose))
    assert links - set(seen_from(lessons.place(path), dict.fromkeys(targets, ""))) == set()
    page = BeautifulSoup(handout(notebook, {}), "html.parser")
    anchors = {f"#{element['id']}" for element in page.select("[id]")}
    assert {link["href"] for link in page.select('a[href^="#"]')} <= anchors
    assert [m.text for m in page.select("math") if re.search(r"[\\&$]", m.text)] == []


def test_the_glossary_is_in_order_and_its_own_links_lead_somewhere():
    entries = glossary()
    assert all(re.fullmatch(r"[a-z0-9-]+", anchor) for anchor in entries)
    terms = [term for term, _ in entries.values()]
    assert terms == sorted(terms)
    linked = {a for _, text in entries.values() for a in re.findall(r"\]\(#([^)]*)\)", text)}
    assert linked - set(entries) == set()


@each(PAPERS)
def test_a_papers_lesson_leads_to_its_core_its_reproduction_and_its_template(path):
    notebook = lessons.read(path)
    prose = prose_of(notebook.cells)
    for link in (
        f"../epikit/core/{PAPERS[path]}.py",
        f"in_depth/{path.name}",
        f"templates/{path.name}",
    ):
        assert f"]({link})" in prose
    assert any("def " in answer.source for _, answer, *_ in exercises(notebook))
    [deeper] = map(lessons.read, lessons.in_depth([path]))
    [paper_map] = [cell for cell in deeper.cells if tagged(cell, "paper-map")]
    assert re.search(r"^\| *Fig", paper_map.source, re.M)


@each(TEMPLATES)
def test_a_template_has_one_cell_of_settings_and_no_outputs(path):
    notebook = lessons.read(path)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    imports, settings, *_ = [cell for cell in code if not tagged(cell, "install")]
    assert "ek.setup_notebook()" in imports.source and outputs(notebook.cells) == []
    assert [cell for cell in notebook.cells if tagged(cell, "parameters")] == [settings]
    wanted = {"SOURCE", "OPTIONS", "FIRST_DAY", "LAST_DAY"}
    wanted |= {"POPULATION", "REPAIR"} if lessons.find(path.name) in PAPERS else set()
    names = [node for node in ast.walk(ast.parse(settings.source)) if isinstance(node, ast.Name)]
    assert wanted <= {name.id for name in names if isinstance(name.ctx, ast.Store)}
