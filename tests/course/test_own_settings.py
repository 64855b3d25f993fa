"""What the templates do alike."""

import re

import pytest

import epikit as ek
from epikit.course import lessons
from epikit.course.cells import folded, tagged
from epikit.plotting.analysis import _names

TEMPLATES = lessons.templates(lessons.notebooks())


@pytest.mark.parametrize("path", TEMPLATES, ids=lambda path: path.stem)
def test_a_template_is_short_plain_calls_in_view(path):
    cells = [c for c in lessons.read(path).cells if not tagged(c, "install")]
    _, settings, reading, *steps = [cell.source for cell in cells if cell.cell_type == "code"]
    assert not any(map(folded, cells)) and "PLACE, DISEASE = " in settings
    assert reading.startswith('ek.new_analysis(f"{PLACE}, {DISEASE}")')
    made, used = _names(settings)
    needed = _names(reading)[1] - _names(reading)[0]
    assert set(filter(str.isupper, needed)) <= made - used  # so new settings forget old results
    for step in reading, *steps:
        assert len(step.splitlines()) <= 20 and not re.search(r"attempt|try:|pd\.read_", step)


@pytest.mark.parametrize("lesson", [1, 2, 3, 4, 5, 6, 7, 8, 10, 11])
def test_a_day_that_reads_two_ways_is_refused(lesson, run_own_analysis):
    with pytest.raises(ek.DataError, match="YYYY-MM-DD"):
        run_own_analysis(lesson, FIRST_DAY="01/04/2020")


@pytest.mark.parametrize(
    ("lesson", "column", "lacking"),
    [
        (1, "confirmed", "'active'|'recovered'"),
        (2, "confirmed", "'active'"),
        (3, "confirmed", "'active'"),
        (4, "confirmed", "'active'|'recovered'"),
        (5, "confirmed", "region"),
        (6, "active", "'new_cases'"),
        (10, "active", "'new_cases'"),
    ],
)
def test_a_file_that_lacks_a_column_is_refused(lesson, column, lacking, run_own_analysis, tmp_path):
    ek.datasets.pakistan()[[column]].to_csv(tmp_path / "one.csv")
    with pytest.raises(ek.DataError, match=lacking):
        run_own_analysis(lesson, SOURCE=tmp_path / "one.csv")
    assert not (tmp_path / "results").exists()
