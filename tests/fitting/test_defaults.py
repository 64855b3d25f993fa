"""What `fit_model` gives with nothing chosen, against simulated truths and real tables."""

import inspect

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from benchmarks.coverage_fit_model import outbreak
from benchmarks.settings import SETTINGS, report, simulate

GUESS = {"beta": 0.6, "gamma": 0.1}
STEPPED = ek.Model(
    "SIR", [ek.Infection("S", "I", "b1 + (b2 - b1) * after(day)", by="I"), ek.SIR.flows[1]]
)
TOWN = {"S": 9980, "I": 20}


def holds(result, name, truth):
    low, high = result.conf_int().loc[name]
    return low <= truth <= high


def new_cases(seed, days, beta):
    path = simulate(TOWN, days, np.random.default_rng(seed), beta=beta, gamma=0.2)
    return (-path["S"].diff()).to_frame("new_cases")


@pytest.mark.parametrize("name", ["town, noisy", "country, weekly, noisy"])
def test_r0_is_covered_though_noisy_reports_make_the_active_cases_wander(name):
    results = []
    for seed in range(10):
        cases, initial = outbreak(SETTINGS[name], np.random.default_rng(seed))
        results.append(ek.fit_model(ek.SIR, cases, initial=initial, guess=GUESS))
    assert sum(holds(result, "r0", 2) for result in results) >= 8
    assert np.median([np.ptp(result.conf_int().loc["r0"]) for result in results]) < 0.5
    assert not any("taken as exact" in result.intervals for result in results)


def test_a_first_week_that_is_off_by_chance_draws_no_warning():
    for seed in range(8):
        cases, initial = outbreak(SETTINGS["country, weekly"], np.random.default_rng(seed))
        result = ek.fit_model(ek.SIR, cases, initial=initial, guess=GUESS)
        assert "begins far" not in " ".join(result.warnings)


def test_active_cases_still_tell_how_many_were_ill_on_day_0():
    cases, initial = outbreak(SETTINGS["town, from mid-epidemic"], np.random.default_rng(0))
    result = ek.fit_model(ek.SIR, cases.iloc[:12], initial=initial, guess=GUESS | {"I": 50})
    assert result.conf_int().loc["I"].tolist() == pytest.approx([initial["I"]] * 2, rel=0.03)
    assert holds(result, "r0", 2) and result.warnings == []


def test_active_cases_that_are_surveyed_afresh_are_fitted_as_they_are():
    rng = np.random.default_rng(1)
    cases, initial = outbreak(SETTINGS["town"], rng)
    survey = (cases["active"] * rng.gamma(10, 0.1, len(cases))).round()
    cases = cases[["new_cases"]].assign(active=survey)
    result = ek.fit_model(ek.SIR, cases, initial=initial, guess=GUESS)
    assert result.params["noise_active"] == pytest.approx(10**-0.5, rel=0.25)
    assert holds(result, "r0", 2)


@pytest.mark.parametrize("unit", [1e-4, 10], ids=["fractions", "per 100,000"])
def test_what_cannot_be_counts_is_fitted_by_least_squares(unit):
    cases = ek.SIR.simulate_cases(TOWN, {"beta": 0.4, "gamma": 0.2}, 60)[["active"]] * unit
    initial = {name: people * unit for name, people in TOWN.items()}
    result = ek.fit_model(ek.SIR, cases, initial=initial, guess=GUESS)
    assert result.params["r0"] == pytest.approx(2, rel=1e-4)
    assert "least squares" in result.intervals


@pytest.mark.parametrize("model", [ek.SIR, ek.SIRD], ids=["SIR", "SIRD"])
def test_rates_that_vary_in_a_real_table_are_averaged_and_not_explained_away(model):
    cases = ek.datasets.pakistan()
    removed, ill = cases["confirmed"] - cases["active"], cases["active"]
    initial = {"S": 2e8, "I": ill.iloc[0], "R": removed.iloc[0]}
    result = ek.fit_model(model, cases, initial=initial, guess=dict.fromkeys(model.parameters, 0.1))
    crude = (removed.iloc[-1] - removed.iloc[0]) / ill.sum()
    assert crude / 2 < result.params.filter(["gamma", "mu"]).sum() < 2 * crude
    assert "taken as exact" in result.intervals


@pytest.fixture(scope="module")
def with_a_change():
    cases = new_cases(1, 45, lambda t: np.where(t < 10, 0.45, 0.3))
    guess = {"b1": 0.4, "b2": 0.2, "day": 20, "gamma": 0.15}
    return ek.fit_model(STEPPED, cases, initial=TOWN, guess=guess)


def test_rt_on_day_0_has_the_interval_of_r0(with_a_change):
    r0, rt = with_a_change.summary().loc["r0"], with_a_change.rt
    assert rt.iloc[0].tolist() == pytest.approx((r0 * 0.998).tolist())  # S / N is 0.998
    assert rt["high"].iloc[2] == pytest.approx(rt["high"].iloc[0], rel=0.1)


def test_a_scenario_on_a_rate_that_no_longer_acts_is_refused():
    cases = new_cases(0, 40, lambda t: np.where(t < 20, 0.45, 0.1))
    known = {"initial": TOWN, "fixed": {"gamma": 0.2, "day": 20}}
    result = ek.fit_model(STEPPED, cases, guess={"b1": 0.4, "b2": 0.2}, **known)
    with pytest.raises(ek.DataError, match=r"b1 has no effect.*has: 'b2', 'gamma'"):
        result.forecast(10, scale={"b1": 0.5})


@pytest.mark.parametrize("seed", range(4))
def test_a_change_that_never_happened_is_not_dated(seed):
    guess, known = {"b1": 0.4, "b2": 0.2, "day": 20}, {"gamma": 0.2}
    with pytest.warns(ek.FitWarning, match="Not identified.*day"):
        result = ek.fit_model(
            STEPPED, new_cases(seed, 50, 0.4), initial=TOWN, guess=guess, fixed=known
        )
    assert np.ptp(result.conf_int().loc["day"]) > 40  # of 50 days


def test_many_groups_share_a_noise_unless_ones_reports_call_for_its_own():
    people = pd.Series(50_000, list("abcde"))
    model = ek.SIR.by_group(people, np.full((5, 5), 0.2))
    true = model.simulate_cases({"I": 100}, {"beta": 0.4, "gamma": 0.2}, 60, chance=True)
    off = np.array([0.05, 0.05, 0.05, 0.05, 0.5])
    cases = true.filter(like="new_cases_")
    cases = (cases * np.random.default_rng(0).gamma(off**-2, off**2, cases.shape)).round()
    result = ek.fit_model(model, cases, initial={"I": 100}, guess=GUESS)
    noises = result.params.filter(like="noise_")
    assert noises.iloc[-1] == pytest.approx(0.5, rel=0.3) and noises.iloc[:-1].max() < 0.12
    assert holds(result, "r0", 2)


def test_help_opens_with_a_signature_that_can_be_read():
    signature = str(inspect.signature(ek.fit_model))
    assert len(signature) < 350 and "numpy" not in signature


def test_a_duration_is_not_held_to_the_bounds_of_a_rate():
    model = ek.Model("SIR", [ek.SIR.flows[0], ek.Transition("I", "R", "1 / ill")])
    town = {"S": 99_900, "I": 100}
    cases = model.simulate_cases(town, {"beta": 0.15, "ill": 30}, 150, chance=True)
    result = ek.fit_model(model, cases, initial=town, guess={"beta": 0.2, "ill": 10})
    assert result.params["ill"] == pytest.approx(30, rel=0.03)


def test_rt_past_the_peak_allows_for_the_doubt_about_who_is_left():
    """With the rates known, Rt = R0 S / N is as unsure as S, which noisy reports leave open."""
    held = 0
    for seed in range(12):
        rng, start = np.random.default_rng(seed), {"S": 9990, "I": 10}
        path = simulate(start, 45, rng, beta=0.4, gamma=0.2)
        cases = report(path, SETTINGS["town, noisy"], rng)[["confirmed"]]
        guess, fixed = {"beta": (0.4, 0.399, 0.401)}, {"gamma": 0.2}
        _, low, high = ek.fit_model(ek.SIR, cases, initial=start, guess=guess, fixed=fixed).rt.iloc[
            -1
        ]
        held += low <= 2 * path["S"][cases.index[-1]] / 10_000 <= high
        assert high - low < 0.4
    assert held >= 10
