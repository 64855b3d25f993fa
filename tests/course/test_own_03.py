"""Lesson 3's own analysis, on other people's files."""

import pandas as pd

import epikit as ek


def test_a_later_wave_gives_its_rates_and_its_future(run_own_analysis, tmp_path):
    """A simulated wave in a country of 9 million, a third of a million of them removed before."""
    rates = {"beta": ek.Linear(0.16, 0.07, 50), "gamma": 0.1}
    path = ek.SIR.simulate({"S": 8_650_000, "I": 20_000, "R": 330_000}, rates, 64)
    counts = pd.DataFrame({"confirmed": 9e6 - path["S"], "active": path["I"]}).round()
    counts.index = pd.date_range("2021-10-01", periods=65, name="date")
    counts.to_csv(tmp_path / "wave.csv")
    added = counts["confirmed"].iloc[64] - counts["confirmed"].iloc[50]
    run = run_own_analysis(3, SOURCE=tmp_path / "wave.csv", POPULATION=9e6, LAST_DAY="2021-11-20")
    assert abs(run.fit.params["r0"] - 0.07 / 0.1) < 0.01
    assert abs(run.forecast.path["new_cases"].sum() / added - 1) < 0.01
    assert not run.fit.warnings and "does not continue" not in run.forecast.leaves_out
    assert run.by_shape["aic"].idxmin() == "linear"
    assert (tmp_path / "results" / "forecast.csv").exists()


def test_a_forecast_starts_from_the_last_report_and_warns_of_a_poor_fit(run_own_analysis, tmp_path):
    confirmed = ek.datasets.jhu("Greece", "2023-02-18")["confirmed"]
    counts = pd.DataFrame({"confirmed": confirmed, "active": confirmed.diff(14)})
    counts.loc["2020-11-01":"2021-01-06"].to_csv(tmp_path / "greece.csv")
    people = ek.datasets.population("Greece")
    forecast = run_own_analysis(3, SOURCE=tmp_path / "greece.csv", POPULATION=people).forecast
    assert abs(forecast.path["confirmed"].iloc[0] - 142_777) < 500  # as reported
    assert "forecast for 20 January 2021" in repr(forecast) and "does not continue" in repr(
        forecast
    )
