import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from benchmarks import coverage_weekly_seir
from benchmarks.settings import SETTINGS

paper = pytest.mark.download("thailand")
TABLE_II = {"p_a": 0.41, "lambda1": 1.82, "lambda2": 1.26, "gamma": 0.13, "r_E2": 1.31, "r_Ia": 0.8}
PAPERS = {"objective": "squares", "weekdays": False}
TRUE_RT = np.array([2.5, 2.5, 2.5, 1.6, 1.0, 0.6, 0.6, 1.2])
RATES = TABLE_II | {"beta": ek.Steps(TRUE_RT / 7.67495, days=np.arange(7, 56, 7))}


def thai(province=None):
    new, populations = ek.datasets.thai_provinces()
    new = new.loc[:"2020-05-19"]
    return (new[province] if province else new.sum(axis=1)).to_frame("new_cases"), populations.sum()


def by_chance(seed, first=15):
    start = {"S": 10**7, "E1": first}
    return ek.PROVINCE_SEIR.simulate_cases(start, RATES, 56, chance=True, seed=seed).iloc[1:]


@pytest.fixture(scope="module")
def new():
    table = pd.DataFrame({name: by_chance(seed)["new_cases"] for seed, name in enumerate("abc")})
    return table.assign(
        none=0, few=(table.index.day == 9) * 1, broken=table["a"].where(table.index.day != 5)
    )


def fit_all(new, **options):
    return ek.fit_regions(new, populations=dict.fromkeys(new, 1e7), progress=False, **options)


@pytest.mark.parametrize("seed", range(5))
def test_next_generation_r0_is_equation_8(seed):
    beta, p, l1, l2, g, r2, ra = np.random.default_rng(seed).uniform(0.05, 0.95, 7)
    rates = dict(zip(TABLE_II, (p, l1, l2, g, r2, ra), strict=True))
    expected = beta * ((p * ra + 1 - p) / g + (1 - p) * r2 / l2)
    assert ek.PROVINCE_SEIR.r0(rates | {"beta": beta}) == pytest.approx(expected)
    assert ek.PROVINCE_SEIR.r0(TABLE_II | {"beta": 1}) == pytest.approx(7.67495, abs=5e-6)


@paper
def test_the_nation():
    cases, people = thai()
    result = ek.fit_weekly_seir(cases, population=people, **PAPERS)
    rt = result.rt["estimate"]
    assert result.summary().loc["rmse", "estimate"] <= 12.72
    assert rt["2020-03-11"] == pytest.approx(3.2, abs=0.05)
    assert rt["2020-04-01"] == pytest.approx(0.80, abs=0.005)
    assert (rt["2020-04-08":"2020-04-30"] < rt["2020-04-01"]).all()


@paper
@pytest.mark.parametrize(("province", "rmse"), [("Bangkok", 8.92), ("Phuket", 2.02)])
def test_the_papers_two_provinces(province, rmse):
    found = ek.fit_weekly_seir(thai(province)[0], population=1e6, **PAPERS).summary()["estimate"]
    assert found["rmse"] == pytest.approx(rmse, abs=0.005)


@paper
def test_the_day_on_which_weeks_start_moves_the_peak():
    cases, people = thai()
    fits = [
        ek.fit_weekly_seir(cases, population=people, week_start=d, **PAPERS)
        for d in ("wednesday", "Sunday")
    ]
    peaks = [fit.rt["estimate"].loc["2020-03"].max() for fit in fits]
    assert peaks == pytest.approx([3.2, 7.7], abs=0.05)


@paper
@pytest.mark.parametrize("objective", ["squares", "counts"])
def test_all_provinces_and_the_claim_about_travel(objective):
    new, populations = ek.datasets.thai_provinces()
    regions = ek.fit_regions(new.loc[:"2020-05-19"], populations=populations, objective=objective)
    assert (len(regions.status()), len(regions.results), regions.failures) == (77, 68, {})
    closed, open_ = (regions.scenario(2, travel=t).new_cases.iloc[-1] for t in (False, True))
    assert open_["Bangkok"] < closed["Bangkok"]
    assert open_["Pathum Thani"] > closed["Pathum Thani"]


@pytest.mark.parametrize("first", [0, 14])
def test_a_known_rt_comes_back_even_from_mid_epidemic(first):
    cases = ek.PROVINCE_SEIR.simulate_cases({"S": 1e12, "E1": 1e4}, RATES, 56).iloc[1 + first :]
    rt = ek.fit_weekly_seir(cases, population=1e12).weeks["estimate"]
    # Mid-epidemic the starting mix of compartments is a guess, which takes two weeks to fade.
    assert rt.iloc[-4:].to_numpy() == pytest.approx(TRUE_RT[-4:], abs=0.02)


def test_many_who_are_infected_at_once_are_no_epidemic_under_way():
    cases = ek.PROVINCE_SEIR.simulate_cases({"S": 1e9, "E1": 1000}, RATES, 56)
    weeks = ek.fit_weekly_seir(cases, population=1e9).weeks
    assert weeks["estimate"].to_numpy() == pytest.approx(TRUE_RT, abs=0.02)


def test_a_change_in_midweek_is_not_blamed_on_the_days_before_the_data():
    slow = TABLE_II | {"lambda1": 1 / 4, "gamma": 1 / 12}
    betas = np.array([1, 2.5, 0.5]) / ek.PROVINCE_SEIR.r0(slow | {"beta": 1})
    rates = slow | {"beta": ek.Steps(betas, days=[36, 57])}  # a day after the weeks begin
    cases = ek.PROVINCE_SEIR.simulate_cases({"S": 1e10, "E1": 2e5}, rates, 84).iloc[29:]
    rt = ek.fit_weekly_seir(cases, population=1e10, disease=slow).weeks["estimate"]
    assert rt.iloc[1:4].mean() == pytest.approx(2.5, rel=0.08)


def test_an_rt_of_twelve_comes_back():
    rates = TABLE_II | {"beta": 12 / 7.67495}
    cases = ek.PROVINCE_SEIR.simulate_cases({"S": 1e15, "E1": 5}, rates, 21)
    assert ek.fit_weekly_seir(cases, population=1e15).params["rt"] == pytest.approx(12, rel=0.01)


@pytest.mark.parametrize("setting", ["town", "country", "country, noisy", "country, weekly, noisy"])
def test_the_intervals_cover(setting):
    rng = np.random.default_rng(0)
    weeks = pd.concat([coverage_weekly_seir.weeks(SETTINGS[setting], rng) for _ in range(10)])
    assert weeks["truth"].between(weeks["low"], weeks["high"]).mean() > 0.87
    assert ((weeks["high"] - weeks["low"]) / weeks["truth"]).median() < 0.9


def test_weekly_reports_give_one_answer_as_they_are_spread_or_by_region():
    weekly, _ = coverage_weekly_seir.outbreak(SETTINGS["country, weekly"], np.random.default_rng(1))
    weekly = ek.case_table(weekly)
    result = ek.fit_weekly_seir(weekly, population=1e7)
    assert "assumed to be 30% off" in result.intervals and not result.warnings
    spread = ek.fit_weekly_seir(ek.repair_cases(weekly), population=1e7)
    for other in spread, fit_all(weekly[["new_cases"]])["new_cases"]:
        assert np.allclose(other.rt.iloc[-56:], result.rt.iloc[-56:], rtol=0.02)
    with pytest.raises(ek.DataError, match="one in most weeks"):
        ek.fit_weekly_seir(ek.case_table(weekly[["confirmed"]].iloc[::21]), population=1e7)


def test_a_forecast_covers_the_reports_that_follow():
    held = []
    for seed in range(10):
        rates = TABLE_II | {"beta": 1.3 / 7.67495}
        new = ek.PROVINCE_SEIR.simulate_cases({"S": 1e8, "E1": 500}, rates, 70)["new_cases"][15:]
        new[:] = np.random.default_rng(seed).negative_binomial(20, 20 / (20 + new))
        fit = ek.fit_weekly_seir(new[:-7].to_frame(), population=1e8)
        low, _, high = fit.forecast(7).quantiles("new_cases").to_numpy().T
        held += list(new[-7:].between(low, high))
        assert (high < 5 * low).all()
    assert np.mean(held) > 0.88


def steady(rt, disease, first, days=35):
    """Return the cases of an epidemic that has been at one Rt for `first` days."""
    rates = disease | {"beta": rt / ek.PROVINCE_SEIR.r0(disease | {"beta": 1})}
    path = ek.PROVINCE_SEIR.simulate({"S": 1e14, "E1": 1e4}, rates, first + days - 1)
    new = disease["lambda2"] * path["E2"].iloc[first:].to_numpy()
    return ek.case_table({"new_cases": 500 * new / new[0]}, start="2021-01-01")


@pytest.mark.parametrize("rt", [0.6, 2])
def test_a_start_in_mid_epidemic_is_allowed_for_or_doubted(rt):
    cases = steady(rt, TABLE_II, first=35)
    weeks = ek.fit_weekly_seir(cases, population=1e14, objective="counts").weeks
    assert ((weeks["low"] < rt) & (rt < weeks["high"])).all()
    with pytest.warns(ek.FitWarning, match="begin in mid-epidemic"):
        ek.fit_weekly_seir(cases, population=1e14, **PAPERS)


def test_reporting_that_begins_late_is_doubted():
    cases = ek.case_table({"new_cases": [0] * 9 + [100] * 26}, start="2021-01-01")
    with pytest.warns(ek.FitWarning, match="none to 100 on 10 January 2021"):
        ek.fit_weekly_seir(cases, population=1e7, objective="counts")


def test_a_quick_disease_is_not_capped_by_counts_and_squares_says_that_it_is():
    quick = {"p_a": 0, "lambda1": 1, "lambda2": 1, "gamma": 1, "r_E2": 0, "r_Ia": 0}  # Rt = β
    cases = steady(4, quick, first=10, days=14)
    weeks = ek.fit_weekly_seir(cases, population=1e14, disease=quick, objective="counts").weeks
    assert weeks["estimate"].to_numpy() == pytest.approx(4, rel=0.01)
    with pytest.warns(ek.FitWarning, match="bound of 1 in 2 week"):
        ek.fit_weekly_seir(cases, population=1e14, disease=quick, **PAPERS)


@pytest.mark.parametrize("options", [PAPERS, {}])
def test_forecasts_and_scenarios_give_every_compartment_of_a_known_truth(options):
    start, rates = {"S": 1e6 - 3, "E1": 3}, TABLE_II | {"beta": 2 / 7.67495}
    truth = ek.PROVINCE_SEIR.simulate(start, rates, 69)
    cases = ek.PROVINCE_SEIR.simulate_cases(start, rates, 55, start="2020-02-29")[["new_cases"]]
    if options:
        cases = ek.case_table({"new_cases": 1.26 * truth["E2"].iloc[:56]}, start="2020-03-01")
    regions = ek.fit_regions(cases[["new_cases"]], populations={"new_cases": 1e6}, **options)
    scenario, forecast = regions.scenario(2, days=14), regions["new_cases"].forecast(14)
    for name, people in truth.iloc[56:].items():
        assert np.allclose(scenario.compartments[name]["new_cases"], people, rtol=0.01)
        assert np.allclose(forecast.quantiles(name)[0.5], people, rtol=0.02)
    assert "before 1 March 2020" in scenario.assumptions
    assert "before 1 March 2020" in forecast.leaves_out


def test_counts_recover_a_known_rt_better_than_squares():
    errors = {"squares": [], "counts": []}
    for seed in range(15):
        for objective, found in errors.items():
            weeks = ek.fit_weekly_seir(by_chance(seed), population=1e7, objective=objective).weeks
            found.append((weeks["estimate"] - TRUE_RT).abs().mean())
    assert np.mean(errors["counts"]) < 0.85 * np.mean(errors["squares"])


def test_freed_parameters_that_one_curve_cannot_fix_are_reported():
    with pytest.warns(ek.FitWarning, match="Not identified.*p_a"):
        ek.fit_weekly_seir(by_chance(0), population=1e7, free=["p_a", "r_Ia"])


def test_a_freed_parameter_of_a_long_series_comes_back():
    rt = np.resize([1.6, 0.6, 0.8, 1.3, 0.7], 60)
    rates = TABLE_II | {"beta": ek.Steps(rt / 7.67495, days=np.arange(7, 420, 7))}
    cases = ek.PROVINCE_SEIR.simulate_cases({"S": 1e12, "E1": 1e6}, rates, 420).iloc[22:]
    result = ek.fit_weekly_seir(cases, population=1e12, disease={"gamma": 0.2}, free=["gamma"])
    assert result.params["gamma"] == pytest.approx(0.13, rel=0.05)
    assert result.weeks["estimate"].iloc[3:].to_numpy() == pytest.approx(rt[6:], abs=0.04)


def test_thin_and_broken_regions_are_reported(new):
    with pytest.warns(ek.FitWarning, match="'broken' could not be fitted.*missing"):
        regions = fit_all(new)
    assert set(regions.weeks.loc[["none", "few"], "status"]) == {"too few cases"}
    assert regions.weeks.loc[["none", "few", "broken"], "estimate"].isna().all()
    assert regions.status("2020-03-20").loc[["a", "broken"], "status"].tolist() == [
        "above 1",
        "failed",
    ]


@pytest.mark.slow
def test_a_process_pool_and_a_dask_cluster_give_the_serial_result(new):
    from distributed import Client

    serial = fit_all(new)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        pooled = fit_all(new, executor=pool)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        clustered = fit_all(new, executor=client.get_executor())
    for other in pooled, clustered:
        pd.testing.assert_frame_equal(other.weeks, serial.weeks)
        assert other.failures == serial.failures


@pytest.mark.parametrize("objective", ["squares", "counts"])
def test_a_refit_from_earlier_days_reaches_the_fresh_fit(new, objective):
    earlier = fit_all(new.iloc[:-6], objective=objective)
    warm, cold = (fit_all(new, objective=objective, previous=p) for p in (earlier, None))
    for region in "abc":  # the first week's β trades off against the unknown start
        found, expected = (fit[region].weeks["estimate"].iloc[1:] for fit in (warm, cold))
        assert np.allclose(found, expected, atol=0.02)


def test_scenarios(new):
    regions = fit_all(new)
    steady = regions.scenario(1, days=40, hospitalised=0.1)
    assert steady.new_cases["a"].iloc[-1] == pytest.approx(
        steady.new_cases["a"].iloc[-10], rel=0.01
    )
    assert np.allclose(steady.beds, 0.1 * steady.compartments["Is"])
    assert steady.new_cases["none"].sum() == 0
    mixing = regions.scenario(2, travel=True)
    assert mixing.new_cases["none"].sum() > 0
    assert np.allclose(mixing.compartments.T.groupby("region").sum(), 1e7)
    assert "assumed" in mixing.assumptions


@pytest.mark.parametrize("objective", ["squares", "counts"])
def test_a_long_series_is_stitched_without_seams(objective):
    rt = 1 + 0.3 * np.sin(np.arange(70) / 3)
    rates = TABLE_II | {"beta": ek.Steps(rt / 7.67495, days=np.arange(7, 490, 7))}
    path = ek.PROVINCE_SEIR.simulate({"S": 1e9, "E1": 5000}, rates, 489)
    cases = ek.case_table({"new_cases": 1.26 * path["E2"]}, start="2020-03-01")
    if objective == "counts":
        cases = ek.PROVINCE_SEIR.simulate_cases({"S": 1e9, "E1": 5000}, rates, 490).iloc[1:]
    earlier = ek.fit_weekly_seir(cases.iloc[:-9], population=1e9, objective=objective)
    for previous in None, earlier:
        result = ek.fit_weekly_seir(cases, population=1e9, objective=objective, previous=previous)
        assert result.weeks["estimate"].iloc[6:].to_numpy() == pytest.approx(rt[6:], abs=0.01)
        assert np.allclose(
            result.fitted["new_cases"].iloc[42:], cases["new_cases"].iloc[42:], rtol=0.01
        )


def test_a_region_without_a_population_fails_alone(new):
    regions = ek.fit_regions(new[[*"abc"]], populations={"a": 1e7, "b": -1}, progress=False)
    assert list(regions.results) == ["a"] and list(regions.failures) == ["b", "c"]
    assert list(regions.scenario(1, travel=True).beds) == ["a"]


@pytest.mark.parametrize("objective", ["counts", "squares"])
@pytest.mark.filterwarnings("ignore:.*begin in mid-epidemic")
def test_a_weekend_dip_is_allowed_for_on_any_weekday(objective):
    cases = steady(1.3, TABLE_II, first=35, days=42)[["new_cases"]]
    cases["new_cases"] *= np.tile([2, 1.2, 1.2, 1.2, 1.1, 0.3, 0], 6)
    options = {"population": 1e14, "objective": objective}
    assert ek.fit_weekly_seir(cases, **options, weekdays=False).params["rt"] < 1.25
    for days in range(36, 43):
        allowed = ek.fit_weekly_seir(cases.iloc[:days], **options)
        assert allowed.params["rt"] == pytest.approx(1.3, abs=0.03)
    with pytest.warns(ek.FitWarning, match="takes 14 days"):
        ek.fit_weekly_seir(cases.iloc[-13:], **options)


def test_a_region_that_begins_late_is_fitted_from_its_first_whole_week():
    whole = steady(1.3, TABLE_II, first=35, days=49)["new_cases"]
    new = pd.DataFrame({"late": whole.iloc[9:], "whole": whole})
    regions = fit_all(new, objective="counts")
    late = regions.weeks.loc["late"]
    assert list(late.index) == list(whole.index[::7])
    assert late["status"].tolist()[:2] == ["no data"] * 2
    assert late["estimate"].iloc[2:].to_numpy() == pytest.approx(1.3, abs=0.1)
    assert "before 1 January 2021" in regions.scenario(rt=1, days=5).assumptions
