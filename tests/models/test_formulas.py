"""Rates that are written as formulas in the day."""

import pickle

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

import epikit as ek

START = {"S": 9990, "I": 10}


def sir(beta, gamma="gamma"):
    return ek.Model(
        "SIR",
        [ek.Infection("S", "I", beta, by="I"), ek.Transition("I", "R", gamma)],
        reports={"active": "I"},
    )


def arrivals(rate, rates, days=10):
    model = ek.Model("A", [ek.Inflow("A", rate)])
    return model.simulate({"A": 1}, rates, days)["A"].iloc[-1] - 1


@pytest.mark.parametrize(
    ("rate", "rates", "integral"),
    [
        ("k * after(day)", {"k": 3, "day": 2.3}, 3 * 7.7),
        ("after(day + gap) - after(9.5)", {"day": 1.25, "gap": 2}, 6.25),
        ("t ** 2", {}, 1000 / 3),
        ("exp(-k * t)", {"k": 0.5}, 2 * (1 - np.exp(-5))),
        ("sqrt(t + 1) + log(t + 1)", {}, 2 / 3 * (11**1.5 - 1) + 11 * np.log(11) - 10),
        ("sin(pi * t / 10) + 1 + cos(pi * t / 10)", {}, 20 / np.pi + 10),
        ("t * pi", {"t": 2, "pi": 3}, 60),
        ("t * after(4)", {"t": 2}, 12),
        ("exp * log", {"exp": 2, "log": 3}, 60),
    ],
)
def test_arrivals_are_the_integral_of_the_formula(rate, rates, integral):
    assert arrivals(rate, rates) == pytest.approx(integral, rel=1e-5)


def test_a_forgotten_parameter_named_pi_is_not_taken_for_the_number():
    assert sir("pi * t").parameters == ("pi", "t", "gamma")
    assert sir("b * (2 + cos(pi * t))").parameters == ("b", "gamma")
    with pytest.raises(ek.DataError, match="needs a value for 'pi'"):
        arrivals("pi", {})


@pytest.mark.parametrize(
    "rate",
    [
        *("exp(1, 2)", "exp(x=1)", "np.exp(t)", "abs(t)", "t ^ 2", "t > 3", "exp(*t)"),
        *("after(I)", "exp(-I / N)", "9 ** 9 ** 9", "1" + "0" * 400),
        *("(" * 300 + "t" + ")" * 300, "-" * 5000 + "t", "t + " * 5000 + "t"),
    ],
    ids=lambda rate: rate[:12],
)
def test_other_formulas_are_refused(rate):
    with pytest.raises(ek.DataError):
        arrivals(rate, {})


def test_r0_and_stochastic_runs_follow_the_day():
    model, rates = sir("b * (1 - after(day))"), {"b": 0.6, "day": 10, "gamma": 0.2}
    assert [model.r0(rates, day=day) for day in (9.9, 10)] == pytest.approx([3, 0])
    left = model.sample(START, rates, 20, runs=5)["S"]
    assert (left.loc[9] > left.loc[10]).all() and (left.loc[10] == left.loc[20]).all()


def test_each_group_may_have_its_own_day_or_its_own_doses():
    doses = ek.Transition("S", "R", "doses * after(day)", per_person=False)
    model = ek.Model("SIR", [*ek.SIR.flows, doses]).by_group({"a": 100, "b": 300}, np.eye(2))
    rates = {"beta": 0, "gamma": 0, "doses": 4, "day": {"a": 2, "b": 5.5}}
    last = model.simulate({}, rates, 10).iloc[-1]
    assert last[["R_a", "R_b"]].tolist() == pytest.approx([1 * 8, 3 * 4.5])
    last = model.simulate({}, rates | {"doses": {"a": 2, "b": 1}, "day": 5}, 10).iloc[-1]
    assert last[["R_a", "R_b"]].tolist() == pytest.approx([10, 5])


def test_formulas_are_typeset():
    latex = sir("b * exp(-k * t) * after(d)", "(1 + a) ** 2 * sqrt(g)").latex()
    last = r"(1 + a)^{2}\,\sqrt{g}\,I"
    assert r"b\,\exp(-k\,t)\,\mathbf{1}_{t \geq d}" in latex and last in latex
    MathTextParser("path").parse(rf"$\exp(-k\,t)\,\mathbf{{1}}_{{t \geq d}} {last}$")


def test_a_decay_gives_the_curve_of_waqas():
    cases = ek.datasets.pakistan()
    result = ek.fit_decaying_sir(cases, gamma=0.043, curve="free")
    rates = {**result.summary()["estimate"][["beta0", "decay_rate"]], "gamma": 0.043}
    theirs = result.fitted["active"].to_numpy()
    start = {"S": 1e14, "I": theirs[0]}  # the paper takes everyone as susceptible
    ours = sir("beta0 * exp(-decay_rate * t)").simulate(start, rates, len(theirs) - 1)
    assert ours["I"].to_numpy() == pytest.approx(theirs, rel=1e-5)


def test_a_step_gives_the_curve_of_kiravittaya():
    model, truth = sir("beta", "gamma * after(day)"), {"beta": 0.3, "gamma": 0.1, "day": 20}
    cases = model.simulate_cases(START, truth, 50, step=0.01)
    result = ek.fit_piecewise_sir(cases, population=10_000, gamma="step")
    found = result.summary()["estimate"]
    assert found[["beta", "gamma", "step_day"]].tolist() == pytest.approx([0.3, 0.1, 20], rel=1e-4)
    assert result.fitted["active"].to_numpy() == pytest.approx(cases["active"].to_numpy(), rel=1e-4)


@pytest.mark.parametrize("day", ["t - 10", "10 - t", "t"])
def test_the_clock_inside_after_is_refused(day):
    with pytest.raises(ek.DataError, match=r"write after\(10\)"):
        sir(f"b * after({day})")


@pytest.mark.parametrize(
    "day", ["2020-3-15", "2020-03-15", "'2020-03-15'", "15/3/2020", "15.3.20", "20200315"]
)
def test_a_date_inside_after_is_refused(day):
    with pytest.raises(ek.DataError, match=r"looks like a date.*after\(14\)"):
        sir(f"b * after({day})")


def test_the_longest_rate_works_everywhere_and_a_longer_one_is_refused():
    longest = " + ".join(["b"] * 200)
    model = ek.Model("SIR", [*sir(longest).flows, ek.Inflow("S", longest)])
    assert model.latex().count("b + ") == 3 * 199
    grouped = pickle.loads(pickle.dumps(model.by_group({"all": 100}, [[1]])))
    assert grouped.r0({"b": 0.001, "gamma": 0.1}) == pytest.approx(2)
    for terms in 300, 3000:
        with pytest.raises(ek.DataError, match="up to 200 terms"):
            sir(" + ".join(["b"] * terms))
