from types import SimpleNamespace

import pytest

import epikit as ek
from epikit.course import lessons
from epikit.course.cells import tagged


@pytest.fixture
def run_own_analysis(tmp_path, monkeypatch):
    """Run a lesson's template, or lesson 7, in this process and in `tmp_path`.

        names = run_own_analysis(4, SOURCE=file, POPULATION=8.9e6)

    The settings replace those of the cell tagged `parameters`. It returns the notebook's variables.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path / "no downloads"))
    monkeypatch.setattr(ek, "setup_notebook", lambda: None)  # which would change global settings
    monkeypatch.setattr("epikit.plotting.plots.heading", "")  # and so would new_analysis

    def run(lesson, **settings):
        [path] = lessons.templates([lessons.find(lesson)]) or [lessons.find(lesson)]
        names = {}
        for cell in lessons.read(path).cells:
            if cell.cell_type == "code" and not tagged(cell, "install"):
                exec(cell.source, names)
            if tagged(cell, "parameters"):
                assert set(settings) <= set(names)
                names |= settings
        return SimpleNamespace(**names)

    return run
