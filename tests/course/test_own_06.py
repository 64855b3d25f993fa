"""Lesson 6's "Your own analysis", on files of a user's own."""

import pandas as pd
import pytest

import epikit as ek


def steady_file(folder, days):
    dates = pd.date_range("2023-01-01", periods=days, name="date")
    pd.DataFrame({"new_cases": 500}, dates).to_csv(folder / "steady.csv")
    return folder / "steady.csv"


def test_a_steady_epidemic_is_forecast_to_stay_steady(run_own_analysis, tmp_path):
    file = steady_file(tmp_path, 70)
    run = run_own_analysis(6, SOURCE=file, POPULATION=9e6, MOST_ORIGINS=3)
    assert set(run.scores["observed"]) == {7000} and run.scores["origin"].nunique() == 3
    assert abs(run.forecast.path["new_cases"].sum() / 7000 - 1) < 0.05
    assert (tmp_path / "results" / "league.csv").exists()


def test_a_short_file_gets_one_sentence(run_own_analysis, tmp_path):
    file = steady_file(tmp_path, 30)
    with pytest.raises(ek.DataError, match="A backtest needs"):
        run_own_analysis(6, SOURCE=file)


def test_spreading_weekly_reports_does_not_leak_the_future(run_own_analysis, tmp_path):
    sundays = pd.date_range("2023-01-01", periods=9, freq="7D", name="date")
    pd.DataFrame({"new_cases": [3500] * 7 + [35_000] * 2}, sundays).to_csv(tmp_path / "weekly.csv")
    # Nothing up to the last origin hints at the leap, so every method must expect two more 3,500s.
    file = tmp_path / "weekly.csv"
    run = run_own_analysis(6, SOURCE=file, POPULATION=9e6)
    assert set(run.scores["origin"].dt.day_name()) == {"Sunday"}
    last = run.scores[run.scores["origin"] == "2023-02-12"]
    assert len(last) == 4 and set(last["observed"]) == {70_000}
    assert last["median"].between(6650, 7350).all()
