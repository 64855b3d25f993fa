"""Errors, titles and a second file, in a kernel. test_own_07.py does the like in a browser."""

import io

import pandas as pd
import pytest
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_notebook

import epikit as ek
from epikit.course import lessons
from epikit.plotting.marks import marks

READ = 'place = "Here"\nek.new_analysis(place)\ncases = ek.read_cases(SOURCE, **OPTIONS)'
CELLS = [
    "import epikit as ek\nek.setup_notebook()",
    'SOURCE = b"date,new_cases\\n2021-03-01,5\\n2021-03-02,7"\nmine, OPTIONS = [1, 2], {}',
    READ,
    "import math\ndef total():\n    mine = cases['new_cases']\n    return mine.sum()",
    "double, DAYS = 2 * total(), 7",
    'SOURCE = "missing.csv"',
    ("fails", READ),
    "print([name for name in 'cases total double mine math DAYS'.split() if name in globals()])",
    ("fails", "double"),
    ("fails", "misspelt"),
    ("fails", 'raise ek.DataUnavailable("No <b>network</b>.")'),
    "%tb",
    "ek.read_cases(SOURCE)",
    "print('not reached')",
]


@pytest.mark.slow
def test_an_error_is_a_sentence_that_stops_the_run_and_leaves_no_earlier_result():
    cells = [
        new_code_cell(cell[1], metadata={"tags": ["raises-exception"]})
        if isinstance(cell, tuple)
        else new_code_cell(cell)
        for cell in CELLS
    ]
    with pytest.raises(CellExecutionError, match="cannot be opened"):
        lessons.execute(new_notebook(cells=cells))
    unread, left, forgotten, misspelt, offline, whole, last = (c.outputs[0] for c in cells[6:13])
    assert left.text.strip() == "['mine', 'math', 'DAYS']"
    for error in unread, offline, last:
        assert " ".join(error.traceback).split() == error.evalue.split()
    assert forgotten.traceback[0].startswith("'double' has not been made since")
    assert all("Traceback" in "".join(error.traceback) for error in (misspelt, whole))
    assert cells[-1].outputs == []


@pytest.mark.slow
def test_new_settings_leave_neither_old_results_nor_old_settings():
    steps = [*CELLS[:3], "KEPT = cases", "OPTIONS = {}\nSOURCE = other.csv", READ, "cases"]
    cells = [new_code_cell(step, metadata={"tags": ["raises-exception"]}) for step in steps]
    cells.append(new_code_cell("print(KEPT['new_cases'].sum())"))
    lessons.execute(new_notebook(cells=cells))
    source, cases, kept = (cell.outputs[0] for cell in cells[-3:])
    assert source.traceback[0].startswith("'SOURCE' has not been made since")
    assert cases.traceback[0].startswith("'cases' has not been made since")
    assert kept.text.strip() == "12.0"


def test_every_figure_is_titled_in_plain_text_unless_it_has_a_title(monkeypatch):
    monkeypatch.setattr("epikit.plotting.plots.heading", "")
    ek.new_analysis(r"$\frac$ town, mumps")
    cases = ek.datasets.pakistan()
    for ax in ek.panels(), ek.plot_epicurve(cases), ek.forecast_cases(cases, 7).plot():
        assert ax.figure.get_suptitle() == r"\$\frac\$ town, mumps"
        ax.figure.savefig(io.BytesIO())
    ax.figure.suptitle("Mine")
    assert ek.plot_cases(cases, ax).figure.get_suptitle() == "Mine"


@pytest.mark.parametrize("step", [1, 7])
def test_counts_are_bars_from_zero_as_wide_as_their_period_allows(step):
    dates = pd.date_range("2021-01-03", periods=20, freq=f"{step}D")
    cases = ek.case_table(pd.DataFrame({"new_cases": range(100, 120)}, dates))
    ahead = ek.forecast_cases(cases, 7).plot(column="new_cases")
    for ax in ahead, ek.plot_cases(cases, columns=["new_cases"]):
        [bars] = [mark for mark in marks(ax) if mark.kind == "bars"]
        assert bars.y[-16:].tolist() == list(range(104, 120)) and ax.get_ylim()[0] == 0
        assert 0.7 * step < bars.artist.get_paths()[0].get_extents().width <= step
