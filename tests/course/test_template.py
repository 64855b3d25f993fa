"""Notebook 7 and the README's example, on each kind of file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikit as ek

ROOT = Path(__file__).resolve().parents[2]
FILES = ROOT / "tests" / "readers" / "files"
IN_BED = {"columns": {"flu": "active"}}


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
    ],
)
def test_the_template_runs_to_its_end_on_the_right_total(
    name, options, column, last, run_own_analysis
):
    run = run_own_analysis(7, SOURCE=FILES / name, OPTIONS=options, FOLDER="results")
    assert run.cases[column].iloc[-1] == last
    assert (run.folder / "how-read.csv").exists()


def test_nothing_is_written_until_a_folder_is_named(run_own_analysis, tmp_path, capsys):
    assert run_own_analysis(7).forecast is not None
    assert list(tmp_path.iterdir()) == []
    assert "set FOLDER" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"SOURCE": FILES / "dates_without_year.csv"}, "year="),
        ({"USE_UPLOAD": True}, "No file has been uploaded"),
        ({"SOURCE": FILES / "day_number_only.csv"}, "columns="),
        ({"SOURCE": FILES / "day_number_only.csv", "OPTIONS": IN_BED}, "'new_cases'"),
    ],
)
def test_what_cannot_be_used_gets_a_sentence(settings, cure, run_own_analysis):
    with pytest.raises(ek.DataError, match=cure):
        run_own_analysis(7, **settings)


def test_every_method_finds_a_growing_epidemic_growing(run_own_analysis):
    rates = {"beta": 0.2, "gamma": 0.1, "mu": 0.01}
    growing = ek.SIRD.simulate_cases({"S": 10**8, "I": 500}, rates, 60, chance=True)
    results = run_own_analysis(7, SOURCE=growing, POPULATION=10**8).results
    last = {label: result.rt["estimate"].iloc[-1] for label, result in results.items()}
    assert len(last) == 8 and min(last.values()) > 1.2
    from_the_table = [last[label] for label in ("R0 from counts", "SIRD", "decaying SIR")]
    assert np.allclose(from_the_table, 0.2 / 0.11, rtol=0.1)


@pytest.mark.parametrize("between", [np.nan, 0])
def test_weekly_reports_give_rt_and_a_forecast_of_weeks_unspread(between, run_own_analysis):
    """Cases grow by a tenth a week and generations take a week, so Rt is 1.1."""
    new_cases = np.full(7 * 20, between, dtype=float)
    new_cases[6::7] = np.round(1000 * 1.1 ** np.arange(20))
    table = ek.case_table({"new_cases": new_cases}, start="2022-01-03")
    run = run_own_analysis(7, SOURCE=table, GENERATION_MEAN=7, GENERATION_SD=2)
    assert run.recommended.rt["estimate"].iloc[70] == pytest.approx(1.1, abs=0.02)
    low, high = run.forecast.totals(7, [0.025, 0.975]).iloc[0]
    assert low < 1000 * 1.1**20 < high and run.series is run.as_read
    assert run.league.loc["forecast_cases", "abs_error"].max() < 1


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
