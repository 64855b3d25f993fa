"""Notebook 7 and the README's example, on each kind of file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit.course import lessons
from epikit.course.cells import tagged

ROOT = Path(__file__).resolve().parents[2]
FILES = ROOT / "tests" / "readers" / "files"


@pytest.fixture
def run_template(tmp_path, monkeypatch):
    """Run the notebook's cells in this process, and return its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ek, "setup_notebook", lambda: None)  # which would change global settings

    def run(OPTIONS=None, **settings):
        names = {}
        for cell in lessons.read(lessons.find(7)).cells:
            if cell.cell_type == "code":
                exec(cell.source.replace("OPTIONS = {}", f"OPTIONS = {OPTIONS or {}}"), names)
                names |= settings if tagged(cell, "parameters") else {}
        return names

    return run


@pytest.mark.parametrize(
    ("name", "options", "column", "last"),
    [
        ("all_one_region_stops.csv", {"add": ["countriesAndTerritories"]}, "confirmed", 1987),
        (
            "wide_cases_deaths_totals.csv",
            {"region": "Arland", "columns": {"values": "confirmed"}},
            "confirmed",
            190,
        ),
        ("monthly_lumps_among_zeros.csv", {}, "confirmed", 647),
        ("week_number_only.csv", {}, "confirmed", 140),
        ("day_number_only.csv", {"columns": {"flu": "active"}}, "active", 2),
        (
            "line_list_three_dates.xlsx",
            {"records": True, "columns": {"Date of symptoms onset": "date"}},
            "confirmed",
            6,
        ),
        ("italian_recovered.csv", {"columns": {"totale_casi": "confirmed"}}, "active", 241),
    ],
)
def test_the_template_runs_to_its_end_on_the_right_total(name, options, column, last, run_template):
    names = run_template(SOURCE=FILES / name, OPTIONS=options, FOLDER="results")
    assert names["cases"][column].iloc[-1] == last
    assert (names["folder"] / "how-read.csv").exists()


def test_nothing_is_written_until_a_folder_is_named(run_template, tmp_path, capsys):
    assert run_template()["forecast"] is not None
    assert list(tmp_path.iterdir()) == []
    assert "set FOLDER" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"SOURCE": FILES / "dates_without_year.csv"}, "year="),
        ({"FIRST_DAY": "01/04/2020"}, "YYYY-MM-DD"),
        ({"SOURCE": FILES / "day_number_only.csv"}, "columns="),
    ],
)
def test_what_cannot_be_used_gets_a_sentence(settings, cure, run_template, capsys):
    names = run_template(**settings)
    assert cure in capsys.readouterr().out and names["results"] == {} and names["forecast"] is None


def test_every_method_finds_a_growing_epidemic_growing(run_template):
    rates = {"beta": 0.2, "gamma": 0.1, "mu": 0.01}
    growing = ek.SIRD.simulate_cases({"S": 10**8, "I": 500}, rates, 60, chance=True)
    results = run_template(SOURCE=growing, POPULATION=10**8)["results"]
    last = {label: result.rt["estimate"].iloc[-1] for label, result in results.items()}
    assert len(last) == 8 and min(last.values()) > 1.2
    from_the_table = [last[label] for label in ("R0 from counts", "SIRD", "decaying SIR")]
    assert np.allclose(from_the_table, 0.2 / 0.11, rtol=0.1)


@pytest.mark.parametrize("between", [np.nan, 0])
def test_weekly_reports_give_rt_and_a_forecast_of_weeks_unspread(between, run_template, capsys):
    """Cases grow by a tenth a week and generations take a week, so Rt is 1.1."""
    new_cases = np.full(7 * 20, between, dtype=float)
    new_cases[6::7] = np.round(1000 * 1.1 ** np.arange(20))
    table = ek.case_table({"new_cases": new_cases}, start="2022-01-03")
    names = run_template(SOURCE=table, GENERATION_MEAN=7, GENERATION_SD=2)
    assert names["recommended"].rt["estimate"].iloc[70] == pytest.approx(1.1, abs=0.02)
    low, high = names["forecast"].totals(7, [0.025, 0.975]).iloc[0]
    assert low < 1000 * 1.1**20 < high and names["series"] is names["as_read"]
    assert "No backtest" not in capsys.readouterr().out
    assert names["score"](names["series"]).loc["forecast_cases", "abs_error"].max() < 1


def test_the_readme_example_on_a_weekly_file():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    names = {"path": FILES / "weekly_first_week.csv"}
    exec(code.replace("ek.datasets.example_file()", "path, region='Northvale'"), names)
    assert names["cases"]["confirmed"].iloc[-1] == 8680
    assert names["result"].rt["estimate"].iloc[-1] < 1  # the weeks fall from 1,610 to 560


@pytest.mark.filterwarnings("error::epikit.FitWarning")
@pytest.mark.parametrize(
    "kind", ["daily", "zeros at weekends", "weekly", "weekly totals", "weekly among zeros"]
)
def test_the_readme_example_has_no_needless_warning(kind, tmp_path):
    days = pd.date_range("2021-03-01", periods=116, name="date")
    total = pd.Series(np.random.default_rng(0).poisson(600 * 0.99 ** np.arange(116)), days).cumsum()
    due = {"daily": range(7), "zeros at weekends": range(5)}.get(kind, [6])
    total = total[days.day_of_week.isin(due)]
    new = total.diff().fillna(total).rename("new cases")
    if "zeros" in kind:
        new = new.reindex(days, fill_value=0)
    (total.rename("total cases") if "totals" in kind else new).to_csv(tmp_path / "cases.csv")

    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    names = {"path": tmp_path / "cases.csv"}
    exec(code.replace("ek.datasets.example_file()", "path"), names)
    weeks = names["forecast"].totals(7, [0.025, 0.975])
    truth = 7 * 600 * 0.99 ** ((weeks.index - days[0]).days - 3)
    assert ((weeks[0.025] < truth) & (truth < weeks[0.975])).all()
