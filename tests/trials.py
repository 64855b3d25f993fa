"""What a student does after running a lesson, as cells to append, and what must come of it."""

import re

from nbformat.v4 import new_code_cell

import epikit as ek
from epikit.course.cells import outputs, tagged
from epikit.datasets.downloads import TRY_AGAIN

WORK_THE_WIDGETS = """
import gc
from epikit.plotting.widgets import Explorer


def _ends(control):
    if hasattr(control, "options"):
        first, last = (control.options[i] for i in (0, -1))
        return (first[1], last[1]) if isinstance(first, tuple) else (first, last)
    return getattr(control, "min", False), getattr(control, "max", True)


def _work(explorer):
    def shown():
        assert "drawing code failed" not in explorer.message.value, explorer.message.value
        return bytes(explorer.picture.value), explorer.message.value

    start = {name: control.value for name, control in explorer.controls.items()}
    assert explorer.picture.value, explorer.message.value
    opening = shown()
    for name, control in explorer.controls.items():
        seen = set()
        for value in _ends(control):
            if value != start[name]:
                explorer.set(**start | {name: value})
                seen.add(shown())
        assert seen != {opening}, f"{name} changes nothing"
    explorer.set(**start)
    assert shown()[0] == opening[0], "something is left of the last move"
    for button in explorer._buttons:
        button.click()
        assert explorer.picture.layout.visibility == "visible", explorer.message.value
        explorer.set(**start)


assert [_work(each) for each in gc.get_objects() if type(each) is Explorer]
"""


def exercises(notebook):
    """Give the question, answer, check, hint and solution of each exercise."""
    cells = notebook.cells
    return [cells[n - 1 : n + 4] for n, cell in enumerate(cells) if tagged(cell, "answer")]


def code_of(solution):
    [code] = re.findall(r"```python\n(.*?)```", solution.source, re.DOTALL)
    return code


def add_trials(notebook, *, widgets):
    """Move each control to both ends. Then try each exercise's typical mistake and solution."""
    has_widgets = any("ek.explore(" in cell.source for cell in notebook.cells)
    added = [WORK_THE_WIDGETS] if widgets and has_widgets else []
    for _, answer, check, _, solution in exercises(notebook):
        added += [answer.metadata.epikit.mistake, check.source, code_of(solution), check.source]
    notebook.cells += [new_code_cell(code, metadata={"tags": ["trial"]}) for code in added]
    return notebook


def notes(cells, kind):
    """Give what `ek.check_answer` or `ek.attempt` noted in the cells' outputs."""
    noted = [output.get("metadata", {}).get("epikit", {}) for output in outputs(cells)]
    return {note[kind] for note in noted if kind in note}


def assert_it_went_well(notebook):
    """Judge a notebook that has run with its trials, on whatever the data folder holds."""
    shown = outputs(notebook.cells)
    assert [o for o in shown if o.get("name") == "stderr" or o.output_type == "error"] == []
    checks = [check for _, _, check, _, _ in exercises(notebook)]
    tried = notebook.cells[len(notebook.cells) - 4 * len(checks) :]
    for unanswered, wrong, right in zip(checks, tried[1::4], tried[3::4], strict=True):
        assert notes([unanswered], "check") == {"not yet answered"}, unanswered.source
        assert "not right" in notes([wrong], "check"), wrong.source
        assert notes([right], "check") == {"right"}, (right.source, right.outputs)

    lesson = [cell for cell in notebook.cells if not tagged(cell, "trial")]
    downloads = any("datasets.available(" in c.source for c in lesson if c.cell_type == "code")
    texts = [o.get("data", {}).get("text/plain", "") for o in shown]
    notices = [text for text in texts if TRY_AGAIN in text]
    have = [ek.datasets.available(name) for name in ek.datasets.downloads.set_names()]
    if all(have) or not any(have):  # of a half-filled folder, either may be right
        assert len(notices) == (downloads and not any(have)), notices
    compared = [c.source for c in lesson if c.cell_type == "code" and "ek.compare(" in c.source]
    on_bundled_data = 'ek.compare("waqas", table_3)'  # so it never runs on a stand-in
    has_paper = any(on_bundled_data not in source for source in compared)
    marked = any("needs the download" in text for text in texts)
    assert marked == (has_paper and bool(notices))
