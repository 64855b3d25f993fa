"""Lesson 10's own analysis, on files that the lesson has never seen."""

import numpy as np
import pandas as pd


def test_weekly_reports_of_another_disease_in_another_year(run_own_analysis, refusals, tmp_path):
    """Counts grow by 3% a day, and a generation takes exactly 3 days, so Rt is 1.03³."""
    weeks = pd.date_range("2018-10-06", periods=16, freq="7D", name="week_ending")
    counts = pd.Series(1000 * 1.03 ** (7 * np.arange(16)), weeks, name="new_cases").round()
    file = tmp_path / "admissions.csv"
    counts.to_csv(file)
    asserts = f"""
assert abs(result.rt["estimate"].iloc[-1] - 1.03**3) < 0.015, result.rt.iloc[-1]
next_week = forecast.totals(7, [0.025, 0.975]).iloc[0]
assert str(next_week.name.date()) == "2018-12-29"
assert next_week[0.025] < {counts["2018-12-29"]} < next_week[0.975], next_week
assert abs(forecast.path["new_cases"].iloc[:7].sum() / {counts["2018-12-29"]} - 1) < 0.05
"""
    notebook = run_own_analysis(
        10,
        SOURCE=file,
        LAST_DAY="2018-12-25",  # three days after a report
        GENERATION_MEAN=3,
        GENERATION_SD=0,
        asserts=asserts,
    )
    assert refusals(notebook) == []
    assert (tmp_path / "results" / "renewal-rt.csv").exists()


def test_a_file_without_cases_gets_one_sentence(run_own_analysis, refusals, tmp_path):
    file = tmp_path / "deaths.csv"
    dates = pd.date_range("2021-01-01", periods=40, name="date")
    pd.DataFrame({"cumulative_deaths": np.arange(40) ** 2}, dates).to_csv(file)
    notebook = run_own_analysis(10, SOURCE=file, asserts="assert result is forecast is None")
    [sentence] = refusals(notebook)
    assert "'new_cases'" in sentence
    assert not (tmp_path / "results").exists()


def test_a_mistyped_setting_is_named_in_one_sentence(run_own_analysis, refusals):
    notebook = run_own_analysis(10, DELAY_SD=None, asserts="assert result is forecast is None")
    [sentence] = refusals(notebook)
    assert "DELAY_SD" in sentence
