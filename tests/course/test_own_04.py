"""Lesson 4's own analysis, on files that the lesson has never seen."""

import epikit as ek


def test_a_simulated_country_in_another_year(run_own_analysis, tmp_path):
    """The infectious period is 5 days, and Rt falls from 1.6 to 0.8, so the index is one half."""
    rates = {"beta": ek.Steps([1.6 / 5, 0.8 / 5], days=[30]), "gamma": 0.198, "mu": 0.002}
    cases = ek.SIRD.simulate_cases({"S": 8e7, "I": 500}, rates, 80).round()
    cases.index = cases.index.shift(1000).rename("date")  # from 26 November 2022
    file = tmp_path / "country.csv"
    cases[["confirmed", "recovered", "deaths"]].to_csv(file)
    run = run_own_analysis(
        4,
        SOURCE=file,
        POPULATION=8e7,
        LAST_DAY="2023-01-31",
        INFECTIOUS_DAYS=5,
        INFECTIOUS_DAYS_SD=1,
    )
    found = run.fit.summary()["estimate"]
    assert abs(found["rt"] - 0.8) < 0.02 and abs(found["transmission_index"] - 0.5) < 0.02, found
    assert str(run.forecasts["lockdown"].path.index[0].date()) == "2023-02-01"
    assert (tmp_path / "results" / "kalman-rt.csv").exists()
