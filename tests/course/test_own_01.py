"""Lesson 1's "Your own analysis", on files that are not its example."""

import pandas as pd
import pytest

import epikit as ek

AUSTRIA = 8_900_000


@pytest.fixture
def outbreak():
    """A simulated autumn with R0 = 0.15 / (0.098 + 0.002) = 1.5, in a country of Austria's size."""
    rates = {"beta": 0.15, "gamma": 0.098, "mu": 0.002}
    cases = ek.SIRD.simulate_cases({"S": AUSTRIA - 2000, "I": 2000}, rates, 70).round()
    return cases.set_axis(pd.date_range("2021-09-01", periods=len(cases), name="date"))


def test_another_country_and_year(outbreak, run_own_analysis, tmp_path):
    file = tmp_path / "austria.csv"
    outbreak[["confirmed", "recovered", "deaths"]].to_csv(file)
    run_own_analysis(
        1, SOURCE=file, POPULATION=AUSTRIA, FIRST_DAY="2021-09-05", LAST_DAY="2021-10-13"
    )

    def saved(name):
        return pd.read_csv(tmp_path / "results" / f"{name}.csv", index_col=0)

    assert saved("cases").index[[0, -1]].tolist() == ["2021-09-05", "2021-10-13"]
    for step in ("r0", "r0-recent", "sird"):
        assert saved(f"{step}-summary").loc["r0", "estimate"] == pytest.approx(1.5, rel=0.01)
    forecast = saved("forecast").loc["2021-11-10", "confirmed"]
    assert forecast == pytest.approx(outbreak.loc["2021-11-10", "confirmed"], rel=0.002)
