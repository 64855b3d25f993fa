"""Lesson 8's own analysis, on files that the lesson has never seen."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikit as ek


def test_a_weekly_file_with_a_quarter_of_the_cases(run_own_analysis, tmp_path):
    """A simulated SEIR outbreak in another year, whose R0 is 2."""
    rates = {"beta": 0.5, "sigma": 1 / 3, "gamma": 0.25}
    start = {"S": 199_900, "E": 100}
    cases = ek.SEIR.simulate_cases(start, rates, 126, start="2022-10-01", chance=True)
    weeks = cases["new_cases"].iloc[1:].resample("W-SAT").sum().astype(int)
    reported = np.random.default_rng(0).binomial(weeks, 0.25)
    file = tmp_path / "town.csv"
    pd.DataFrame({"new_cases": reported}, weeks.index).to_csv(file)
    run = run_own_analysis(
        8,
        SOURCE=file,
        POPULATION=200_000,
        MODEL=ek.SEIR,
        INITIAL={},
        GUESS={"beta": 1.0, "E": 20, "reporting": 0.5},
        FIXED={"sigma": 1 / 3, "gamma": 0.25},
        PRIORS={"reporting": stats.beta(2, 4)},
    )
    found = run.result.summary()["estimate"]
    assert abs(found["r0"] - 2) < 0.1 and abs(found["reporting"] - 0.25) < 0.02, found
    assert str(run.results["forecast"].path.index[0].date()) == "2023-02-05"
    assert (tmp_path / "results" / "draws.csv").exists()
    assert (tmp_path / "results" / "fit-summary.csv").exists()


def test_a_change_of_rate_an_earlier_start_and_a_scenario(run_own_analysis):
    rates = {"beta": ek.Steps([0.5, 0.1], days=[12]), "gamma": 0.2}
    cases = ek.SIR.simulate_cases({"S": 99_900, "I": 100}, rates, 40)[["new_cases"]].iloc[1:]
    infection = ek.Infection("S", "I", "b1 + (b2 - b1) * after(day)", by="I")
    run = run_own_analysis(
        8,
        SOURCE=cases,
        POPULATION=100_000,
        MODEL=ek.Model("SIR", [infection, ek.Transition("I", "R", "gamma")]),
        START="2020-03-01",
        INITIAL={"I": 100},
        GUESS={"b1": 1.0, "b2": 0.5, "day": 5},
        FIXED={"gamma": 0.2},
        PRIORS=None,
        MEASURES={"stop": {"b2": 0}},
    )
    assert abs(run.result.summary().loc["day", "estimate"] - 12) < 0.1
    assert (
        run.scenarios.loc["stop", ("cases", "high")]
        == 0
        < run.scenarios.loc["campaign", ("averted", "low")]
    )


def test_a_file_with_too_few_reports_gets_one_sentence(run_own_analysis, tmp_path):
    file = tmp_path / "ward.csv"
    file.write_text("date,active\n2024-01-08,2\n2024-01-09,5\n2024-01-10,9\n")
    with pytest.raises(ek.DataError, match="too short"):
        run_own_analysis(8, SOURCE=file, COLUMNS=["active"])
    assert not (tmp_path / "results").exists()


def test_groups_that_mix_evenly_give_the_rates_of_plain_sir(run_own_analysis):
    houses = ek.SIR.by_group({"east": 400, "west": 363}, [[400 / 763, 363 / 763]] * 2)
    settings = {"MODEL": houses, "POPULATION": None, "INITIAL": {"I": 3}, "COLUMNS": ["active"]}
    school = ek.datasets.boarding_school()
    run = run_own_analysis(8, SOURCE=school, PRIORS=None, CAMPAIGN_SHARE=0, **settings)
    plain = ek.fit_model(ek.SIR, run.cases, initial={"S": 760, "I": 3}, guess=run.GUESS)
    assert abs(run.result.params["r0"] / plain.params["r0"] - 1) < 0.02, run.result
