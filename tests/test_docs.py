import re
from pathlib import Path

import pytest

import epikit as ek
from epikit.course import lessons
from scripts.refresh_notebooks import reproduction_page

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    links = re.findall(r"\]\((?!https:)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_public_name_is_documented():
    api = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in ek, ek.datasets:
        for name in set(module.__all__) - {"datasets"}:
            assert re.search(rf"`{name}[`(]", api), name
            found = getattr(module, name)
            if callable(found) and found.__module__ != "epikit.errors":
                assert ">>> " in found.__doc__, name


def test_the_reproduction_page_is_that_of_the_saved_notebooks():
    assert (ROOT / "docs" / "reproduction.md").read_text("utf-8") == reproduction_page()


def test_the_timetable_has_the_minutes_of_the_lessons():
    page = (ROOT / "docs" / "teaching.md").read_text("utf-8")
    rows = re.findall(r"^\| \[(\d+)\. [^|]+ \| ([\d +]+) \| (\d+) \|", page, re.M)
    assert len(rows) == len(lessons.notebooks())
    minutes = {}
    for number, classes, exercises in rows:
        cells = lessons.read(lessons.find(number)).cells
        [opening] = [cell.source for cell in cells if "| Minutes |" in cell.source]
        sections = sum(map(int, re.findall(r"\| *(\d+) *\|$", opening, re.M)))
        assert sum(map(int, classes.split("+"))) == sections, number
        minutes[number] = sections, int(exercises)
    days = re.findall(r"^\| \w+day \| (.*) \| (\d+) \| (\d+) \|", page, re.M)
    assert len(days) == 5
    for taught, *totals in days:
        of_each = [minutes[number] for number in re.findall(r"\d+", taught)]
        assert list(map(sum, zip(*of_each, strict=True))) == list(map(int, totals)), taught
