"""Series beyond the five standard columns, each against a simulated truth."""

import numpy as np
import pandas as pd
import pytest

import epikit as ek

OBJECTIVES = ["squares", "counts", "chance"]
TOWN = {"S": 99_900, "I": 100}
FLOWS = [
    ek.Infection("S", "I", "beta", by="I"),
    ek.Transition("I", "R", "0.2 * (1 - p)"),
    ek.Transition("I", "H", "0.2 * p"),
    ek.Transition("H", "R", "leave"),
]
HOSPITAL = ek.Model("SIHR", FLOWS, reports={"new_cases": "I", "new_admissions": "H", "beds": "H"})
TRUTH, GUESS = {"beta": 0.4, "p": 0.05, "leave": 0.125}, {"beta": 0.5, "p": 0.1, "leave": 0.2}
WARD = HOSPITAL.simulate_cases(TOWN, TRUTH, 70)
AGES = ek.SIR.by_group({"child": 25_000, "adult": 75_000}, [[12, 4], [4 / 3, 6]])
BY_AGE = {"beta_child": 0.03, "beta_adult": 0.05}


def assert_recovers(result, truth, rel=0.01):
    assert result.summary()["estimate"][list(truth)].to_dict() == pytest.approx(truth, rel=rel)


def test_counts_are_arrivals_and_levels_are_people():
    path = HOSPITAL.simulate(TOWN, TRUTH | {"leave": 0}, 40)
    cases = HOSPITAL.simulate_cases(TOWN, TRUTH | {"leave": 0}, 40)
    assert list(cases) == ["confirmed", "new_cases", "new_admissions", "beds"]
    np.testing.assert_allclose(cases["beds"], path["H"])
    np.testing.assert_allclose(cases["new_admissions"], path["H"].diff())


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_quarter_of_cases_and_all_deaths(objective):
    removal = [ek.Transition("I", "R", "0.2 * (1 - f)"), ek.Transition("I", "D", "0.2 * f")]
    model = ek.Model("SIRD", [FLOWS[0], *removal], reports={"deaths": "D"})
    true = model.simulate_cases(TOWN, {"beta": 0.4, "f": 0.01}, 80, chance=True, step=0.01)
    seen = np.random.default_rng(0).binomial(true["new_cases"].fillna(0).astype(int), 0.25)
    cases = true[["deaths"]].assign(new_cases=seen)
    guess = {"beta": 0.5, "f": 0.03, "reporting_new_cases": 0.5}
    result = ek.fit_model(model, cases, initial=TOWN, guess=guess, objective=objective)
    assert_recovers(result, {"f": 0.01}, rel=0.1)  # there are about 800 deaths
    if objective != "squares":  # whose intervals are known to be too narrow
        _, low, high = result.summary().loc["f"]
        assert 0.008 < low < 0.01 < high < 0.012
    assert_recovers(result, {"reporting_new_cases": 0.25}, rel=0.05)


def test_the_share_of_cases_leaves_deaths_and_admissions_whole():
    cases = ek.SIRD.simulate_cases(TOWN, {"beta": 0.4, "gamma": 0.198, "mu": 0.002}, 70)
    cases, fixed = cases[["new_cases", "deaths"]] * [0.25, 1], {"gamma": 0.198}
    call = {"initial": TOWN, "guess": {"beta": 0.5, "mu": 0.02, "reporting": 0.5}}
    result = ek.fit_model(ek.SIRD, cases, fixed=fixed, **call)
    assert_recovers(result, {"mu": 0.002, "reporting": 0.25})
    cases["deaths"] /= 2
    result = ek.fit_model(ek.SIRD, cases, fixed=fixed | {"reporting_deaths": 0.5}, **call)
    assert_recovers(result, {"mu": 0.002, "reporting": 0.25})
    with pytest.raises(ek.DataError, match="write 'reporting_deaths'"):
        ek.fit_model(ek.SIRD, cases[["deaths"]], fixed=fixed, **call)

    cases = WARD[["new_cases", "new_admissions", "beds"]] * [0.25, 1, 1]
    result = ek.fit_model(HOSPITAL, cases, initial=TOWN, guess=GUESS | {"reporting": 0.5})
    assert_recovers(result, TRUTH | {"reporting": 0.25})


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_weekly_admissions_and_beds_with_blanks(objective):
    cases = WARD.iloc[:57].copy()
    cases["new_admissions"] = cases["new_admissions"].rolling(7).sum().iloc[::7]
    cases.loc[cases.index.day_of_week > 4, "beds"] = np.nan
    result = ek.fit_model(HOSPITAL, cases, initial=TOWN, guess=GUESS, objective=objective)
    assert_recovers(result, TRUTH)
    assert result.warnings == []
    np.testing.assert_allclose(result.fitted["new_admissions"], cases["new_admissions"], rtol=0.02)
    forecast = result.forecast(14)
    for column in ["new_admissions", "beds"]:
        np.testing.assert_allclose(forecast.path[column], WARD[column][57:], rtol=0.02)
        np.testing.assert_allclose(forecast.quantiles(column)[0.5], WARD[column][57:], rtol=0.15)


@pytest.mark.parametrize("no_report", [0, -999])
def test_beds_that_stand_for_no_report_are_left_out(no_report):
    cases = HOSPITAL.simulate_cases(TOWN, TRUTH | {"leave": 0.1}, 70, chance=True)
    cases.loc[cases.index.day_of_week > 4, "beds"] = no_report
    with pytest.warns(ek.FitWarning, match="'beds' on .* stand for no report"):
        result = ek.fit_model(HOSPITAL, cases, initial=TOWN, guess=GUESS)
    assert_recovers(result, {"leave": 0.1}, rel=0.05)


def test_a_backlog_in_a_further_series_warns():
    cases = WARD.round()
    cases.loc["2020-04-20", "new_admissions"] += 2000
    with pytest.warns(ek.FitWarning, match="In the data, 'new_admissions' on 20 April 2020"):
        ek.fit_model(HOSPITAL, cases, initial=TOWN, guess=GUESS)


@pytest.mark.parametrize("column", ["new_admissions", "beds"])
def test_a_further_series_alone(column):
    call = {"initial": TOWN, "guess": {"beta": 0.5, "p": 0.1}, "fixed": {"leave": 0.125}}
    result = ek.fit_model(HOSPITAL, WARD[[column]], objective="counts", **call)
    assert_recovers(result, {"beta": 0.4, "p": 0.05})
    assert "the table has no such numbers" in result.warnings[-1]
    assert column in repr(result.forecast(7))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_age_has_its_rate_and_its_share(objective):
    true = AGES.simulate_cases({"I": 100}, BY_AGE | {"gamma": 0.2}, 90)
    cases = true[["new_cases_child", "new_cases_adult"]] * [0.2, 1]
    cases["new_cases"] = cases.sum(axis=1)
    guess = {"beta": {"child": 0.04, "adult": 0.04}, "reporting_new_cases_child": 0.5}
    call = {"initial": {"I": 100}, "guess": guess, "fixed": {"gamma": 0.2}}
    result = ek.fit_model(AGES, cases[:-7], objective=objective, **call)
    assert_recovers(result, BY_AGE | {"reporting_new_cases_child": 0.2})
    assert "Not fitted: 'new_cases'" in result.intervals  # it would count everyone twice
    np.testing.assert_allclose(result.forecast(7).path[cases.columns], cases[-7:], rtol=0.02)
    with pytest.raises(ek.DataError, match="shares of their own"):
        ek.fit_model(AGES, cases, columns=["new_cases"], **call)


def test_a_groups_deaths_are_a_running_total():
    ages = ek.SIRD.by_group({"young": 50_000, "old": 50_000}, np.full((2, 2), 0.5))
    fixed, truth = {"beta": 0.4, "gamma": 0.18}, {"mu_young": 0.002, "mu_old": 0.02}
    cases = ages.simulate_cases({"I": 100}, fixed | truth, 70)
    np.testing.assert_allclose(cases["deaths_young"] + cases["deaths_old"], cases["deaths"])
    call = {"initial": {"I": 100}, "guess": dict.fromkeys(truth, 0.01), "fixed": fixed}
    result = ek.fit_model(ages, cases[:-7], objective="counts", **call)
    assert_recovers(result, truth)
    assert "noise_active_old" not in result.summary().index  # the other three give it
    path = result.forecast(7).path
    np.testing.assert_allclose(path["deaths_old"], cases["deaths_old"][-7:], rtol=0.01)


def test_from_a_file_to_saved_figures(tmp_path):
    headers = {"new_cases": "New cases", "new_admissions": "Admitted", "beds": "In hospital"}
    halves = (WARD[list(headers)][1:] / 2).round().rename(columns=headers)
    text = pd.concat([halves.assign(region=name) for name in ("North", "South")]).to_csv()
    roles = {"Admitted": "new_admissions", "In hospital": "beds"}
    cases = ek.read_cases(text.encode(), add=["region"], columns=roles)
    cases = ek.case_table(ek.window(ek.repair_cases(cases), last_day="2020-04-30"))
    result = ek.fit_model(HOSPITAL, cases, initial=TOWN, guess=GUESS, start="2020-03-01")
    assert_recovers(result, TRUTH)
    labels = [ax.get_ylabel() for ax in result.plot().figure.axes]
    assert labels[:3] == ["New cases a day", "New admissions a day", "Beds (people)"]
    folder = ek.save_results({"fit": result, "next": result.forecast(7)}, tmp_path)
    assert {"fit-beds.png", "next-beds.png"} <= {path.name for path in folder.iterdir()}
    assert "beds_high" in pd.read_csv(folder / "next.csv")


def test_no_column_is_dropped_in_silence():
    call = {"initial": TOWN, "guess": {"beta": 0.5}, "fixed": {"gamma": 0.2}}
    with pytest.warns(ek.FitWarning, match="no such series: 'new_admissions', 'beds'"):
        ek.fit_model(ek.SIR, WARD, **call)
    assert ek.fit_model(ek.SIR, WARD, columns=["new_cases"], **call).warnings == []
    with pytest.warns(ek.FitWarning, match="'beds' was left out"):
        ek.case_table({"new_cases": [1, 2], "beds": ["3", "n/a"]}, start="2020-03-01")
    late = WARD[["new_cases", "beds"]].round()
    late.iloc[-2:, 0] = np.nan
    with pytest.warns(ek.FitWarning, match="'beds' loses"):
        ek.repair_cases(late)


@pytest.mark.parametrize("name", ["death", "Active", "confirmed", "in bed", "rt", 3])
def test_a_slip_is_no_further_series(name):
    with pytest.raises(ek.DataError, match="key of reports"):
        ek.Model("SIHR", FLOWS, reports={name: "H"})


def test_a_sum_beside_its_parts():
    cases = AGES.simulate_cases({"I": 100}, BY_AGE | {"gamma": 0.2}, 40).filter(like="new_")
    call = {"initial": {"I": 100}, "guess": BY_AGE, "fixed": {"gamma": 0.2}}
    assert ek.fit_model(AGES, cases, **call).warnings == []
    with pytest.warns(ek.FitWarning, match="count twice"):
        ek.fit_model(AGES, cases.drop(columns="new_cases_adult"), **call)
    with pytest.warns(ek.FitWarning, match="'new_cases' is not the sum"):
        ek.fit_model(AGES, cases.assign(new_cases=cases["new_cases"] / 3), **call)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("reported", [{"recovered": "R"}, {"deaths": "D"}])
def test_a_forecast_takes_nobody_latent_for_dead_or_recovered(objective, reported):
    flows = [*ek.SEIR.flows, ek.Transition("I", "D", "0.01")]
    model = ek.Model("SEIRD", flows, reports={"active": "I", **reported})
    fixed = {"sigma": 0.25, "gamma": 0.2}
    cases = model.simulate_cases(TOWN, fixed | {"beta": 0.5}, 30)
    result = ek.fit_model(
        model, cases, initial=TOWN, guess={"beta": 0.4}, fixed=fixed, objective=objective
    )
    last = ek.case_table(result.forecast(10).path).iloc[-1]
    true = model.simulate(TOWN, fixed | {"beta": 0.5}, 40).iloc[-1]
    np.testing.assert_allclose(last[["recovered", "deaths"]], true[["R", "D"]], rtol=0.01)
