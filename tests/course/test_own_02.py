"""Lesson 2's "Your own analysis", on files of a user's own."""

import numpy as np
import pandas as pd

import epikit as ek


def test_another_place_and_year_from_a_file(run_own_analysis, tmp_path):
    rates = {"beta": lambda t: 0.25 * np.exp(-0.02 * t), "gamma": 0.08}
    wave = ek.SIR.simulate_cases({"S": 1e13, "I": 2000}, rates, 45)
    file = tmp_path / "simulated.csv"
    table = wave[["confirmed", "active"]].round()
    table.set_axis(pd.date_range("2022-10-01", periods=len(wave), name="date")).to_csv(file)
    # β(t) = 0.25 exp(−0.02 t) falls to γ on day 56.97, late on 26 November.
    run = run_own_analysis(2, SOURCE=file, POPULATION=9e6)
    assert abs(run.gamma - 0.08) < 1e-3
    assert abs(run.fit.summary().loc["decay_rate", "estimate"] - 0.02) < 1e-4
    assert run.milestones.loc["turning_point"] == pd.Timestamp("2022-11-26")
    assert run.forecast.path.index[0] == pd.Timestamp("2022-11-16") and not run.fit.warnings
    assert (tmp_path / "results" / "milestones.csv").exists()
