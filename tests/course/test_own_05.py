"""Lesson 5's own analysis, on simulated regions with a known Rt."""

import pandas as pd

import epikit as ek

# A disease with a generation time of 3 days, for which Rt = β.
QUICK = {"p_a": 0, "lambda1": 1, "lambda2": 1, "gamma": 1, "r_E2": 0, "r_Ia": 0}
AS_SETTINGS = dict.fromkeys(["LATENT_DAYS", "PRESYMPTOMATIC_DAYS", "ILL_DAYS"], 1)
AS_SETTINGS |= {"ASYMPTOMATIC_SHARE": 0, "PRESYMPTOMATIC_INFECTIOUSNESS": 0}
TRUE_RT = {"Tirol": 1.2, "Wien": 0.85, "Salzburg": 1.0}


def simulated():
    """Return eight weeks of daily cases, as dates by regions."""
    start = {"S": 1e9, "E1": 3000}
    table = {
        region: ek.PROVINCE_SEIR.simulate_cases(start, QUICK | {"beta": rt}, 69, start="2022-10-03")
        for region, rt in TRUE_RT.items()
    }
    return pd.DataFrame({region: cases["new_cases"] for region, cases in table.items()})[
        14:
    ].round()


def test_a_file_of_regions_with_another_disease(run_own_analysis, tmp_path):
    file = tmp_path / "regions.csv"
    daily = simulated()
    daily = daily.mul([1.6, 1.2, 1.2, 1.2, 1.0, 0.5, 0.3] * 8, axis=0)  # with a weekend dip
    rows = daily.rename_axis(columns="region").stack().rename("new_cases")
    rows.astype(int).to_csv(file)
    people = {"Tirol": 1e9, "Wien": 1e9}
    run = run_own_analysis(5, SOURCE=file, POPULATION=people, LAST_DAY="2022-12-04", **AS_SETTINGS)
    found = run.regions.status()
    assert abs(found.loc["Tirol", "estimate"] - 1.2) < 0.02
    assert abs(found.loc["Wien", "estimate"] - 0.85) < 0.05
    assert found.loc["Salzburg", "status"] == "failed"
    assert run.forecast.path.index[0] == pd.Timestamp("2022-12-05")
    assert list(run.scenario.compartments["Ia"]) == ["Tirol", "Wien"]
    assert "'Salzburg' could not be fitted. Give it a population" in repr(run.regions)
    saved = pd.read_csv(tmp_path / "results" / "weekly-rt.csv")
    assert set(saved["region"]) == set(TRUE_RT)


def test_a_table_of_weekly_totals(run_own_analysis):
    weekly = simulated().resample("W").sum()
    people, options = dict.fromkeys(TRUE_RT, 1e9), {"columns": {"values": "new_cases"}}
    run = run_own_analysis(5, SOURCE=weekly, POPULATION=people, OPTIONS=options, **AS_SETTINGS)
    assert len(run.cases) == 56
    for region, rt in TRUE_RT.items():
        assert abs(run.regions.status().loc[region, "estimate"] - rt) < 0.05, region
