import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epikit as ek

PAKISTAN = ek.datasets.pakistan()


def fit(gamma=0.043, basis="confirmed", first=0):
    return ek.fit_decaying_sir(PAKISTAN.iloc[first:], gamma=gamma, basis=basis, objective="squares")


def test_table_1_divides_by_confirmed_cases():
    ours = ek.daily_rates(PAKISTAN, basis="confirmed")["beta"]
    assert (ours - ek.datasets.printed("waqas-table-1")["beta"]).abs().max(skipna=False) < 0.00501


@pytest.mark.parametrize(
    ("basis", "beta0", "k"), [("confirmed", 0.3207, 0.02245), ("active", 0.3435, 0.02145)]
)
def test_the_curve_on_both_denominators(basis, beta0, k):
    found = fit(basis=basis).summary()["estimate"]
    assert found["beta0"] == pytest.approx(beta0, abs=5e-5)
    assert found["decay_rate"] == pytest.approx(k, abs=5e-6)


@pytest.mark.parametrize(("first", "k"), [(1, 0.0254), (2, 0.02886), (3, 0.03021), (4, 0.03464)])
def test_later_starts_are_steeper(first, k):
    assert fit(first=first).summary().loc["decay_rate", "estimate"] == pytest.approx(k, abs=5e-6)


@pytest.mark.parametrize(("gamma", "day"), [(0.043, "05-29"), (0.037, "06-05"), (0.034, "06-08")])
def test_turning_points(gamma, day):
    found = fit(gamma).milestones()
    assert found["turning_point"] == pd.Timestamp(f"2020-{day}")
    assert found["peak_date"] - found["turning_point"] == pd.Timedelta(days=1)


def test_the_peak_from_the_last_report():
    # The minimum is flat: optimisers stop at values of k that move the peak by 0.05%.
    assert fit().milestones()["peak_active"] == pytest.approx(20_953, rel=1e-3)


def test_one_day_errors():
    errors = (fit().fitted["active"] / PAKISTAN["active"] - 1).loc["2020-04-16":]
    assert ((errors.abs() <= 0.05).sum(), len(errors)) == (12, 15)


def test_a_known_decay_comes_back():
    rates = {"beta": lambda t: 0.3 * np.exp(-0.02 * t), "gamma": 0.05}
    cases = ek.SIR.simulate_cases({"S": 1e13, "I": 100}, rates, 60, step=1)
    found = ek.fit_decaying_sir(cases, gamma=0.05, objective="squares").params
    # A rate is dated by the day on which it ends, one day after it acted.
    assert found[["beta0", "decay_rate"]].tolist() == pytest.approx(
        [0.3 * np.exp(0.02), 0.02], rel=1e-4
    )


@pytest.mark.parametrize("objective", ["chance", "squares"])
def test_growth_without_decay_has_no_peak(objective):
    cases = ek.SIR.simulate_cases({"S": 1e13, "I": 100}, {"beta": 0.3, "gamma": 0.05}, 30).round()
    with pytest.warns(ek.FitWarning, match="does not end"):
        result = ek.fit_decaying_sir(cases, gamma=0.05, objective=objective)
    assert pd.isna(result.milestones()["peak_date"])
    with pytest.raises(ek.DataError, match="outgrows"):
        result.forecast(365)


def free(gamma, cases=PAKISTAN):
    return ek.fit_decaying_sir(cases, gamma=gamma, basis="confirmed", curve="free")


def doubts(result, words):
    return [sentence for sentence in result.warnings if words in sentence]


@pytest.mark.parametrize(
    ("gamma", "row", "printed"),
    [
        (0.043, "peak_active", 20_094),
        (0.034, "peak_active", 47_043),  # Table 3 misprints this γ as 0.037
        (0.046, "final_size", 57_651),
        (0.034, "final_size", 153_149),
    ],
)
def test_the_free_curve_gives_the_sizes_of_table_3(gamma, row, printed):
    result = free(gamma)
    assert result.milestones()[row] == pytest.approx(printed, rel=6e-4)
    assert result.summary().loc[row, "estimate"] == pytest.approx(printed, rel=6e-4)


@pytest.mark.parametrize(("gamma", "printed"), [(0.043, "2020-05-29"), (0.034, "2020-06-09")])
def test_the_free_curve_gives_the_dates_of_table_3(gamma, printed):
    found = free(gamma).milestones()
    assert found["peak_date"] == pd.Timestamp(printed)
    assert found["recovered_97"].month in (8, 9)


def test_the_free_curve_solves_the_equation():
    result = free(0.043)
    beta0, k = result.summary()["estimate"][["beta0", "decay_rate"]]

    def slopes(t, y):
        new = beta0 * np.exp(-k * t) * y[0]
        return [new - 0.043 * y[0], new]

    start, days = PAKISTAN.iloc[0][["active", "confirmed"]], np.arange(701)
    solved = solve_ivp(slopes, (0, 700), start, t_eval=days, rtol=1e-10, atol=1e-10).y
    found = result.milestones()[["peak_active", "final_size"]]
    assert found.tolist() == pytest.approx(solved.max(axis=1), rel=1e-6)
    curve = pd.concat([result.fitted, result.forecast(100).path])
    assert curve[["active", "confirmed"]].T.to_numpy() == pytest.approx(solved[:, :161], 1e-5)


def test_a_free_curve_far_from_the_data_is_doubted():
    assert not doubts(free(0.043), "is off by")
    assert doubts(free(0.034), "'active' is off by")
    assert "active cases, against 12,159 reported" in free(0.034).forecast(1).leaves_out
    assert not doubts(fit(0.034), "'active' is off by")


def test_a_free_curve_without_decay_has_no_peak():
    cases = ek.SIR.simulate_cases({"S": 1e13, "I": 100}, {"beta": 0.3, "gamma": 0.05}, 30)
    result = ek.fit_decaying_sir(cases, gamma=0.05, curve="free")
    assert doubts(result, "does not end") and pd.isna(result.milestones()["peak_date"])
    with pytest.raises(ek.DataError, match="outgrows"):
        result.forecast(365)


def test_an_unknown_curve_is_refused():
    with pytest.raises(ek.DataError, match="'anchored', 'free'"):
        ek.fit_decaying_sir(PAKISTAN, gamma=0.043, curve="paper")


def test_an_rt_under_one_in_a_growing_epidemic_is_doubted():
    with pytest.warns(ek.FitWarning, match="yet active cases rose from 8,391 to 12,159"):
        result = fit(1 / 9, "active")
    assert doubts(result, "too low as an Rt")
    assert not doubts(fit(), "Rt") and not doubts(fit(basis="active"), "Rt")


@pytest.mark.parametrize(
    ("gamma", "expected"), [(0.1, []), (0.02, ["active cases fell", "too high as an Rt"])]
)
def test_a_waning_epidemic_is_doubted_only_with_a_wrong_gamma(gamma, expected):
    rates = {"beta": lambda t: 0.3 * np.exp(-0.03 * t), "gamma": 0.1}
    cases = ek.SIR.simulate_cases({"S": 1e13, "I": 100}, rates, 70, step=1)
    result = ek.fit_decaying_sir(cases, gamma=gamma, objective="squares")
    assert len(result.warnings) == len(expected)
    assert all(doubts(result, words) for words in expected)
