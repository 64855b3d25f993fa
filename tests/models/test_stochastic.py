"""Stochastic runs against closed forms. In a huge population, SIR is a birth-death process."""

import numpy as np
import pytest
from scipy import stats

import epikit as ek

COUNTLESS = 10**12
FAST = {"beta": 1.0, "gamma": 0.2}
HECTIC = dict.fromkeys(ek.PROVINCE_SEIR.parameters, 1) | {"beta": 500}
BUSY = ek.Model("SIRX", [*ek.SIR.flows, ek.Inflow("X", "1000")])  # so busy that it always leaps


def last_ill(first, rates, days, model=ek.SIR, **options):
    return model.sample({"S": COUNTLESS, "I": first}, rates, days, **options)["I"].iloc[-1]


@pytest.mark.parametrize(("first", "days", "step"), [(20, 12, None), (1000, 12, None), (20, 3, 0)])
def test_mean_and_variance_are_kendalls(first, days, step):
    ill, growth = last_ill(first, FAST, days, runs=3000, step=step), np.exp(0.8 * days)
    assert ill.mean() == pytest.approx(first * growth, rel=0.02)
    assert ill.var() == pytest.approx(first * 1.2 / 0.8 * growth * (growth - 1), rel=0.08)


@pytest.mark.parametrize(("model", "step"), [(ek.SIR, None), (BUSY, None), (ek.SIR, 0)])
def test_extinction_is_kendalls(model, step):
    ill, growth = last_ill(1, FAST, 4, model, runs=6000, step=step), np.exp(0.8 * 4)
    assert (ill == 0).mean() == pytest.approx(0.2 * (growth - 1) / (growth - 0.2), abs=0.015)


@pytest.mark.parametrize("step", [None, 0])
def test_a_household_of_three_has_its_exact_final_sizes(step):
    runs = ek.SIR.sample({"S": 2, "I": 1}, {"beta": 3, "gamma": 1}, 20, runs=5000, step=step)
    seen = runs["R"].iloc[-1].value_counts().sort_index()
    assert stats.chisquare(seen, 5000 * np.array([1 / 3, 1 / 6, 1 / 2])).pvalue > 0.01


@pytest.mark.parametrize("step", [None, 0])
def test_rates_that_vary_within_a_day(step):
    rates = {"beta": lambda t: 0.5 + 0.5 * np.sin(3 * t), "gamma": lambda t: 0.2 + (t > 2.3)}
    growth = np.exp(1.5 + (1 - np.cos(9)) / 6 - 0.6 - 0.7)
    assert last_ill(300, rates, 3, runs=400, step=step).mean() == pytest.approx(300 * growth, 0.012)


@pytest.mark.parametrize("step", [None, 0])
@pytest.mark.parametrize("doses", [2.5, 250.5])
def test_doses_are_only_rounded_and_stop_when_nobody_is_left(doses, step):
    model = ek.Model("SV", [ek.Transition("S", "V", "doses", per_person=False)])
    given = model.sample({"S": int(10 * doses)}, {"doses": doses}, 15, runs=200, step=step)["V"]
    assert given.loc[4].mean() == pytest.approx(4 * doses, abs=0.6)
    assert given.loc[4].std() < np.sqrt(4 * doses) / 2
    assert (given.loc[15] == int(10 * doses)).all()


def test_a_step_that_is_asked_for_is_taken():
    ill = last_ill(1000, {"beta": 2, "gamma": 0.2}, 3, runs=50, step=0.1)
    assert ill.mean() == pytest.approx(1000 * 1.18**30, rel=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: last_ill(1, FAST, 100, step=0), "leave out step=0"),
        (lambda: last_ill(1, FAST, 300, step=1e-5), "limit of 20,000,000 steps"),
        (lambda: last_ill(1, FAST, 300, step=0.001, runs=5000), "limit is 500,000,000"),
        (lambda: last_ill(1, FAST | {"beta": 400}, 300, runs=5000), "fewer runs or days"),
        (lambda: ek.SIR.simulate({"I": 1}, FAST, 36_000, euler_step=1e-5), "Lengthen euler_step"),
        (lambda: ek.PROVINCE_SEIR.simulate({"S": 1}, HECTIC, 36_000), "slower rates"),
    ],
)
def test_work_without_end_is_refused(call, cause):
    with pytest.raises(ek.DataError, match=cause):
        call()
