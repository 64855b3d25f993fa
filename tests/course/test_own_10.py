"""Lesson 10's own analysis, on files that the lesson has never seen."""

import numpy as np
import pandas as pd

import epikit as ek


def test_weekly_reports_of_another_disease_in_another_year(run_own_analysis, tmp_path):
    """Counts grow by 3% a day, and a generation takes exactly 3 days, so Rt is 1.03³."""
    weeks = pd.date_range("2018-10-06", periods=16, freq="7D", name="week_ending")
    counts = pd.Series(1000 * 1.03 ** (7 * np.arange(16)), weeks, name="new_cases").round()
    file = tmp_path / "admissions.csv"
    counts.to_csv(file)
    run = run_own_analysis(
        10,
        SOURCE=file,
        LAST_DAY="2018-12-25",  # three days after a report
        GENERATION=ek.Delay(mean=3, sd=0),
    )
    assert abs(run.fit.rt["estimate"].iloc[-1] - 1.03**3) < 0.015, run.fit.rt.iloc[-1]
    next_week = run.forecast.totals(7, [0.025, 0.975]).iloc[0]
    assert str(next_week.name.date()) == "2018-12-29"
    assert next_week[0.025] < counts["2018-12-29"] < next_week[0.975], next_week
    assert abs(run.forecast.path["new_cases"].iloc[:7].sum() / counts["2018-12-29"] - 1) < 0.05
    assert (tmp_path / "results" / "renewal-rt.csv").exists()


def test_a_file_with_gaps_and_imported_cases(run_own_analysis, tmp_path):
    """Of a steady 200 cases a day, half were infected elsewhere, so each case causes a half."""
    dates = pd.date_range("2024-01-01", periods=50, name="Datum")
    table = pd.DataFrame({"Ort": "Köln", "Neue Fälle": 200, "Reisende": 100}, dates)
    table.drop(dates[[9, 10]]).to_csv(tmp_path / "Fälle.csv", sep=";", encoding="cp1252")
    options = {"columns": {"Reisende": "new_imported"}}
    run = run_own_analysis(10, SOURCE=tmp_path / "Fälle.csv", OPTIONS=options)
    assert abs(run.fit.rt["estimate"].iloc[30] - 0.5) < 0.03
    assert abs(run.weeks["median"].iloc[0] / 1400 - 1) < 0.05
