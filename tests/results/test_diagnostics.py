"""The checks that every result gets: a short version of benchmarks/diagnostics.py, and more."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import epikit as ek
from benchmarks import gillespie
from benchmarks.diagnostics import NOISES, RIGHT, WRONG, Trial, fit, objections, reports

SEED = 700


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_model_warns(name, noise):
    with pytest.warns(ek.FitWarning, match="does not follow the data.*Check initial") as said:
        fit(replace(WRONG[name], **NOISES[noise]), SEED)
    assert len(str(said[-1].message).split()) <= 50


@pytest.mark.parametrize("noise", NOISES)
def test_the_likelihood_does_not_take_a_share_of_the_cases_for_a_mild_outbreak_in_silence(noise):
    result = fit(replace(WRONG["SIR, 12% reported"], **NOISES[noise]), SEED, "chance")
    assert any("does not follow the data" in sentence for sentence in result.warnings)


@pytest.mark.parametrize("objective", gillespie.OBJECTIVES)
def test_a_right_model_seldom_warns(objective):
    trials = enumerate(RIGHT.values(), start=SEED)
    assert sum(objections(fit(trial, seed, objective))[1] for seed, trial in trials) <= 1  # of 10


def test_a_stochastic_outbreak_warns_by_least_squares_and_not_with_process_noise():
    setting = gillespie.SETTINGS["SIR, fully reported"]
    tables = [cases for _, cases in islice(gillespie.outbreaks(setting, SEED), 8)]
    squares, chance = (
        sum(objections(gillespie.fit(setting, cases, objective))[0] for cases in tables)
        for objective in ("squares", "chance")
    )
    assert squares >= 2 and chance == 0


def test_a_papers_method_gets_the_same_check():
    """Both fits are told of 100,000 people, and the second outbreak has half as many."""
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    for people, warnings in (100_000, 0), (50_000, 1):
        cases = ek.SIRD.simulate_cases({"S": people - 10, "I": 10}, rates, 70).round()
        result = ek.fit_sird(cases, population=100_000)
        assert sum("does not follow" in w for w in result.warnings) == warnings


def test_an_rt_that_contradicts_the_trend_warns_and_one_that_has_just_turned_does_not():
    start, rates = {"S": 99_990, "I": 10}, {"beta": 0.44, "gamma": 0.2}
    wave = ek.SIR.simulate_cases(start, rates, 60)[["new_cases"]]
    for days in range(32, 52, 3):  # across the peak
        assert ek.fit_model(ek.SIR, wave[:days], initial=start, guess=rates).warnings == []
    with pytest.warns(ek.FitWarning, match=r"Rt ends at [1-9].*yet weekly cases fell"):
        ek.fit_model(
            ek.SIR, wave, initial={"S": 1e9, "I": 10}, guess={"beta": 0.3}, fixed={"gamma": 0.2}
        )


def test_a_fall_in_the_last_days_leaves_the_forecast_above_the_reports():
    cases = reports(Trial(days=(40, 41)), SEED)
    cases.iloc[-7:] = np.round(0.1 * cases.iloc[-7:])
    start, fixed = {"S": 99_990, "I": 10}, {"gamma": 0.2}
    result = ek.fit_model(ek.SIR, cases, initial=start, guess={"beta": 0.5}, fixed=fixed)
    week = cases["new_cases"].iloc[-7:].sum()
    with pytest.warns(ek.FitWarning, match=f"last 7 days, against {week:,.0f} reported"):
        assert "does not continue" in result.forecast(1).leaves_out
