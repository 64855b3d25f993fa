"""With nothing chosen, three papers' fits use the likelihood, and recover a simulated truth."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epikit as ek
from benchmarks import coverage_papers
from benchmarks.coverage import measure
from benchmarks.settings import SETTINGS

PAKISTAN = ek.datasets.pakistan()


def covers(result, truth):
    limits = result.conf_int().loc[list(truth)]
    return bool(
        ((limits["low"] <= list(truth.values())) & (limits["high"] >= list(truth.values()))).all()
    )


@pytest.mark.parametrize(
    ("method", "setting", "widest"),
    [
        (coverage_papers.sird, "town, noisy", 0.3),
        (coverage_papers.piecewise, "country", 0.01),
        (coverage_papers.piecewise, "town, from mid-epidemic", 0.15),
        (coverage_papers.decaying, "town, weekly", 0.5),
    ],
)
def test_the_intervals_cover_and_are_narrow(method, setting, widest):
    covered, width = measure(method, SETTINGS[setting], runs=8)
    assert covered >= 0.75 and width < widest


def test_a_decay_and_its_milestones_come_back():
    def slopes(t, y):
        new = 0.3 * np.exp(-0.02 * t) * y[0]
        return [new - 0.05 * y[0], new]

    active, confirmed = solve_ivp(slopes, (0, 600), [100, 100], t_eval=range(601), rtol=1e-9).y
    cases = ek.case_table(
        {"active": active[:61].round(), "confirmed": confirmed[:61].round()}, start="2020-03-01"
    )
    result = ek.fit_decaying_sir(cases, gamma=0.05)
    truth = {"beta0": 0.3, "decay_rate": 0.02, "turning_day": np.log(6) / 0.02}
    truth |= {"peak_active": active.max(), "final_size": confirmed[-1]}
    assert result.params[list(truth)].to_dict() == pytest.approx(truth, rel=0.005)
    assert covers(result, truth) and result.warnings == []
    assert result.milestones()["peak_active"] == result.params["peak_active"]


def test_the_assumed_gamma_acts_once_the_data_end_and_leaves_beta_alone():
    rates = {"beta": lambda t: 0.3 * np.exp(-0.02 * t), "gamma": 0.05}
    cases = ek.SIR.simulate_cases({"S": 1e12, "I": 1000}, rates, 60).round()
    result = ek.fit_decaying_sir(cases, gamma=0.08)
    assert result.params["beta0"] == pytest.approx(0.3, rel=0.005)
    growth = result.forecast(1).path["active"].item() / cases["active"].iloc[-1]
    assert growth == pytest.approx(np.exp(0.3 * np.exp(-0.02 * 60.5) - 0.08), rel=1e-3)


@pytest.mark.parametrize(
    ("shapes", "rates", "truth"),
    [
        (
            {"beta": "linear", "gamma": "linear"},
            {"beta": ek.Linear(0.4, 0.2, 40), "gamma": ek.Linear(0.03, 0.1, 40)},
            {"beta_first": 0.4, "beta_last": 0.2, "gamma_first": 0.03, "gamma_last": 0.1, "r0": 2},
        ),
        (
            {"beta": "step"},
            {"beta": ek.Steps([0.3, 0.08], days=[22]), "gamma": 0.1},
            {"beta_before": 0.3, "beta_after": 0.08, "gamma": 0.1, "step_day": 22, "r0": 0.8},
        ),
    ],
)
def test_shapes_come_back_and_are_held_after_the_data(shapes, rates, truth):
    cases = ek.SIR.simulate_cases({"S": 995_000, "I": 5000}, rates, 50).round()
    result = ek.fit_piecewise_sir(cases.iloc[:41], population=1e6, **shapes)
    assert result.params[list(truth)].to_dict() == pytest.approx(truth, rel=0.005)
    assert np.allclose(result.forecast(10).path["active"], cases["active"].iloc[41:], rtol=0.005)


def test_weekly_reports_give_one_answer_whether_or_not_they_were_spread_over_days():
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    daily = ek.SIRD.simulate_cases({"S": 99_900, "I": 100}, rates, 70, chance=True)
    weekly = ek.case_table(daily[["confirmed", "recovered", "deaths"]].iloc[::7])
    for fit in ek.fit_sird, ek.fit_piecewise_sir:
        as_given, spread = (fit(t, population=1e5) for t in (weekly, ek.repair_cases(weekly)))
        assert as_given.params["r0"] == pytest.approx(3, rel=0.03)
        assert np.allclose(as_given.conf_int().loc["r0"], spread.conf_int().loc["r0"], rtol=0.002)


def test_on_real_reports_the_removal_rate_stays_near_the_tables_own():
    own = (PAKISTAN["confirmed"] - PAKISTAN["active"]).iloc[-1] / PAKISTAN["active"].sum()
    sird = ek.fit_sird(PAKISTAN, population=2e8).params["removal_rate"]
    piecewise = ek.fit_piecewise_sir(PAKISTAN, population=2e8).params["gamma"]
    assert own / 2 < sird < 2 * own and own / 2 < piecewise < 2 * own


def test_one_early_day_no_longer_decides_the_decay():
    def change(**options):
        fits = (ek.fit_decaying_sir(PAKISTAN.iloc[n:], gamma=0.043, **options) for n in (0, 4))
        first, later = (fit.milestones()["peak_active"] for fit in fits)
        return abs(np.log(later / first))

    assert change() < 0.2 < 0.6 < change(objective="squares")


def test_a_result_can_be_sent_to_another_process():
    result = ek.fit_decaying_sir(PAKISTAN, gamma=0.043)
    assert pickle.loads(pickle.dumps(result)).milestones().equals(result.milestones())


def test_fractions_of_a_population_are_fitted_by_least_squares():
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    shares = ek.SIRD.simulate_cases({"S": 99_900, "I": 100}, rates, 60) / 1e5
    for fit in ek.fit_sird, ek.fit_piecewise_sir:
        result = fit(shares, population=1)
        assert result.params["r0"] == pytest.approx(3, rel=0.01)
        assert "least squares" in result.intervals


def test_a_repaired_table_is_still_fitted_by_the_likelihood():
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    cases = ek.SIRD.simulate_cases({"S": 99_900, "I": 100}, rates, 60, chance=True)
    totals = cases[["confirmed", "recovered", "deaths"]].copy()
    totals.iloc[55:, 0] -= 1500  # a revision, for which the earlier totals are scaled down
    assert "aic" in ek.fit_sird(ek.repair_cases(totals), population=1e5).params


def test_deaths_do_not_hide_recoveries_that_are_no_longer_counted():
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    cases = ek.SIRD.simulate_cases({"S": 19_980, "I": 20}, rates, days=70, chance=True)
    totals = cases[["confirmed", "recovered", "deaths"]]
    frozen = totals.assign(recovered=totals["recovered"].clip(upper=totals["recovered"].iloc[40]))
    with pytest.warns(ek.FitWarning):
        result = ek.fit_piecewise_sir(frozen, population=20_000)
    assert any("frozen at" in sentence for sentence in result.warnings)


def test_a_date_is_no_start_for_the_rates():
    with pytest.raises(ek.DataError, match="start must be a dict"):
        ek.fit_sird(PAKISTAN, population=1e6, start="2020-03-01")


def test_days_after_the_last_recoveries_are_not_dropped_in_silence():
    totals = PAKISTAN[["confirmed", "recovered", "deaths"]].copy()
    totals.loc["2020-04-11":, "recovered"] = np.nan
    for fit in ek.fit_sird, ek.fit_piecewise_sir:
        with pytest.raises(ek.DataError, match="After 10 April 2020 there are reports"):
            fit(totals, population=2e8)


def test_sird_finds_a_disease_that_is_ten_times_slower_than_its_usual_start():
    rates = {"beta": 0.03, "gamma": 0.0099, "mu": 0.0001}
    cases = ek.SIRD.simulate_cases({"S": 10**9, "I": 10**5}, rates, 900, chance=True)
    result = ek.fit_sird(cases, population=10**9 + 10**5)
    assert result.params[["beta", "gamma"]].tolist() == pytest.approx([0.03, 0.0099], rel=0.01)


@pytest.mark.download("jhu-2020-05-09")
@pytest.mark.parametrize("country", ["Ecuador", "France", "Tajikistan"])
def test_erratic_reports_do_not_let_the_fit_leave_the_table(country):
    cases = ek.datasets.jhu(country)
    crude = cases[["recovered", "deaths"]].iloc[-1].sum() / cases["active"].sum()
    result = ek.fit_sird(cases, population=ek.datasets.population(country))
    assert crude / 2 < result.params["removal_rate"] < 2 * crude
