"""Births, deaths, rationed flows, vectors, and rates that change within a day."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epikit as ek
from epikit.plotting.alt_text import describe

DEATHS = [ek.Outflow(name, "mu") for name in "SIR"]
ENDEMIC = ek.Model("SIR", [*ek.SIR.flows, ek.Inflow("S", "mu * N"), *DEATHS])
DOSES = ek.Transition("S", "V", "doses", per_person=False)
CAMPAIGN = ek.Model("SIRV", [*ek.SIR.flows, DOSES])
HOSTS = ["Sh", "Ih"]
MALARIA = ek.Model(
    ["Sh", "Ih", "Sv", "Iv"],
    [
        ek.Infection("Sh", "Ih", "b", by="Iv", among=HOSTS),
        ek.Transition("Ih", "Sh", "gamma"),
        ek.Infection("Sv", "Iv", "c", by="Ih", among=HOSTS),
        ek.Inflow("Sv", "mu * (Sv + Iv)"),
        ek.Outflow("Sv", "mu"),
        ek.Outflow("Iv", "mu"),
    ],
)
BITES = {"b": 0.15, "c": 0.1, "gamma": 0.05, "mu": 0.1}


def exact(slope, start, days):
    t = np.arange(days + 1)
    return solve_ivp(slope, (0, days), start, "DOP853", t, rtol=1e-11, atol=1e-20).y.T


def test_endemic_equilibrium():
    rates, r0 = {"beta": 0.6, "gamma": 0.19, "mu": 0.01}, 3
    last = ENDEMIC.simulate({"S": 9990, "I": 10}, rates, 2000).iloc[-1] / 10_000
    assert ENDEMIC.r0(rates) == pytest.approx(r0)
    assert last["S"] == pytest.approx(1 / r0, rel=1e-6)
    assert last["I"] == pytest.approx(0.01 * (r0 - 1) / 0.6, rel=1e-6)


def test_n_follows_a_population_that_grows_and_dies_of_the_disease():
    flows = [*ek.SIR.flows, ek.Inflow("S", "k + b * (N - I)"), *DEATHS, ek.Outflow("I", "alpha")]
    rates = {"beta": 0.7, "gamma": 0.1, "k": 900, "b": 0.02, "mu": 0.005, "alpha": 0.2}

    def slope(t, y):
        s, i, r = y
        new = 0.7 * s * i / y.sum()
        return [900 + 0.02 * (s + r) - new - 0.005 * s, new - 0.305 * i, 0.1 * i - 0.005 * r]

    path = ek.Model("SIR", flows).simulate({"S": 1e5, "I": 10, "R": 1}, rates, 200)
    assert np.allclose(path, exact(slope, [1e5, 10, 1], 200), rtol=1e-5)


def test_arrivals_and_deaths_by_chance_settle_to_a_poisson_number():
    model = ek.Model(["X"], [ek.Inflow("X", "k"), ek.Outflow("X", "mu")])
    last = model.sample({"X": 1}, {"k": 10, "mu": 0.25}, 40, runs=3000)["X"].iloc[-1]
    assert last.mean() == pytest.approx(40, rel=0.02)
    assert last.var() == pytest.approx(40, rel=0.08)


def test_a_campaign_stops_when_nobody_is_left():
    def slope(t, y):
        new = 0.25 * y[0] * y[1] / 1e6
        return [-new - 5000, new - 0.1 * y[1], new]

    def empty(t, y):
        return y[0]

    empty.terminal = True
    infected = solve_ivp(slope, (0, 400), [999_990, 10, 10], events=empty, rtol=1e-10).y[2, -1]
    rates = {"beta": 0.25, "gamma": 0.1, "doses": 5000}
    path = CAMPAIGN.simulate({"S": 999_990, "I": 10}, rates, 400)
    assert path.loc[400, ["I", "R"]].sum() == pytest.approx(infected, rel=1e-5)
    assert infected == pytest.approx(179_700, abs=100)
    assert path.loc[100, "V"] == pytest.approx(500_000)
    assert path.loc[400, "S"] == 0 and path.min(axis=None) >= 0
    by_chance = CAMPAIGN.sample({"S": 999_990, "I": 10}, rates, 400, runs=3)
    assert (by_chance["V"].loc[100] == 500_000).all() and (by_chance["S"].loc[400] == 0).all()


@pytest.mark.parametrize("how", ["runge-kutta", "euler", "chance"])
def test_rations_share_an_empty_source_and_pass_down_a_chain(how):
    def ration(source, target, people):
        return ek.Transition(source, target, people, per_person=False)

    flows = [ration("B", "D", "900"), ration("A", "B", "300"), ration("A", "C", "100")]
    model = ek.Model("ABCD", [*flows, ek.Inflow("A", "40")])
    if how == "chance":
        path = model.sample({"A": 1000}, {}, 100, runs=40).T.groupby("compartment").mean().T
    else:
        path = model.simulate({"A": 1000}, {}, 100, euler_step=1 if how == "euler" else None)
    assert path.min(axis=None) > -1e-9
    assert path.loc[100, ["C", "D"]].tolist() == pytest.approx([1250, 3750], rel=0.01)


@pytest.mark.parametrize("mosquitoes", [2000, 300_000])
def test_vector_and_host(mosquitoes):
    def slope(t, y):
        sh, ih, sv, iv = y
        hosts, vectors = 0.15 * sh * iv / 1000 - 0.05 * ih, 0.1 * sv * ih / 1000 - 0.1 * iv
        return [-hosts, hosts, -vectors, vectors]

    start = {"Sh": 999, "Ih": 1, "Sv": mosquitoes - 1, "Iv": 1}
    path = MALARIA.simulate(start, BITES, 500)
    assert np.allclose(path, exact(slope, list(start.values()), 500), rtol=1e-4)

    squared = 0.15 * 0.1 * (mosquitoes / 1000) / (0.05 * 0.1)
    r0 = MALARIA.r0(BITES, state={"Sh": 1000, "Sv": mosquitoes})
    assert r0 == pytest.approx(math.sqrt(squared))
    assert path.loc[500, "Ih"] / 1000 == pytest.approx((squared - 1) / (squared + 1), rel=1e-4)


def test_r0_with_a_reservoir_and_with_infected_births():
    flows = [ek.Infection("S", "I", "beta", by="W", among=["S", "I", "R"]), ek.SIR.flows[1]]
    cholera = ek.Model("SIRW", [*flows, ek.Inflow("W", "xi * I"), ek.Outflow("W", "delta")])
    assert cholera.r0({"beta": 0.2, "gamma": 0.25, "xi": 3, "delta": 0.5}) == pytest.approx(4.8)

    births = [ek.Inflow("S", "mu * (N - p * I)"), ek.Inflow("I", "mu * p * I")]
    vertical = ek.Model("SIR", [*ek.SIR.flows, *births, *DEATHS])
    at_threshold = {"gamma": 0.1, "mu": 0.05, "p": 0.4, "beta": 0.1 + 0.05 * (1 - 0.4)}
    assert vertical.r0(at_threshold) == pytest.approx(1)


def test_r0_says_whom_it_assumes():
    flows = [*ek.SIR.flows, ek.Infection("V", "I", "beta / 5", by="I")]
    rates = {"beta": 0.3, "gamma": 0.1}
    for names, r0 in ("SVIR", 3), ("VSIR", 0.6):
        with pytest.warns(ek.FitWarning, match=f"everyone is in {names[0]}"):
            assert ek.Model(names, flows).r0(rates) == pytest.approx(r0)
        assert ek.Model(names, flows).r0(rates, state={"S": 1, "V": 1}) == pytest.approx(1.8)
    waning = ek.Model("SVIR", [*flows, ek.Transition("V", "S", "0.01")])
    with pytest.warns(ek.FitWarning, match="everyone is in S"):
        assert waning.r0(rates) == pytest.approx(3)


def test_r0_follows_the_infection_itself():
    rates = {"beta": 0.3, "gamma": 0.1}
    stages = [ek.Transition("L", "M", "0.2"), ek.Transition("M", "I", "0.2")]
    infections = [ek.Infection("S", "L", "beta", by="I"), ek.Infection("M", "I", "beta", by="I")]
    reinfected = ek.Model("SLMIR", [*infections, *stages, ek.SIR.flows[1]])
    assert reinfected.r0(rates, state={"S": 1}) == pytest.approx(3)
    imports = [ek.Inflow("I", "N / 1e4"), ek.Transition("S", "I", "1e-3")]
    visited = ek.Model("SIR", [*ek.SIR.flows, *imports, ek.Transition("R", "S", "0.01")])
    assert visited.r0(rates) == pytest.approx(3)


def test_forgotten_mosquitoes_and_germs_counted_as_people_are_named():
    with pytest.warns(ek.FitWarning, match="nobody in Sv or Iv"):
        MALARIA.r0(BITES, state={"Sh": 1000})
    with pytest.warns(ek.FitWarning, match="W counts in N"):
        ek.Model("SIW", [ek.Infection("S", "I", "b", by="W"), ek.Inflow("W", "xi * I")])


def test_r0_says_that_it_leaves_out_a_fixed_number_of_treatments():
    model = ek.Model("SIR", [*ek.SIR.flows, ek.Transition("I", "R", "beds", per_person=False)])
    with pytest.warns(ek.FitWarning, match="leave out the flow from I to R"):
        assert model.r0({"beta": 0.3, "gamma": 0.1, "beds": 5}) == pytest.approx(3)


def test_time_in_years_agrees_with_solve_ivp():
    def beta(t):
        return 300 * (1 + 0.3 * np.cos(2 * np.pi * t))

    def slope(t, y):
        new = beta(t) * y[0] * y[1]
        return [0.02 - new - 0.02 * y[0], new - 50.02 * y[1], 50 * y[1] - 0.02 * y[2]]

    start = {"S": 0.16, "I": 0.0003, "R": 0.8397}
    path = ENDEMIC.simulate(start, {"beta": beta, "gamma": 50, "mu": 0.02}, 10)
    assert np.allclose(path, exact(slope, list(start.values()), 10), rtol=1e-3, atol=0)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        (lambda t: 0.9 if t < 3.3 else 0.1, 0.9 * 3.3 + 0.1 * 6.7),
        (lambda t: 0.2 * (t % 1 < 1 / 3), 2 / 3),
        (lambda t: 0.2 * (1 + np.cos(4 * np.pi * t)), 2),
        (ek.Linear(0.5, 0.1, days=2.5), 0.75 + 0.75),
    ],
)
def test_rates_may_change_within_a_day(rate, integral):
    path = ek.SIR.simulate({"I": 1}, {"beta": 0, "gamma": rate}, 10)
    assert path.loc[10, "I"] == pytest.approx(math.exp(-integral), rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_chance_follows_the_equations_in_random_open_models(seed):
    rng, names = np.random.default_rng(seed), list("ABCD")
    pairs = [rng.choice(names, 2, replace=False).tolist() for _ in range(4)]
    flows = [
        ek.Infection(*pairs[0], "k0", by="C", among=["A", "C"]),
        ek.Transition(*pairs[1], "k1"),
        ek.Transition(*pairs[2], "1e6 * k2", per_person=False),
        ek.Inflow(pairs[3][0], "1e4 + k3 * N / 9"),
        ek.Outflow(pairs[3][1], "k4"),
    ]
    model = ek.Model(names, flows)
    rates = dict(zip(model.parameters, rng.uniform(0, 0.4, 5), strict=True))
    start = dict(zip(names, rng.integers(10**5, 10**6, 4), strict=True))
    path, chance = model.simulate(start, rates, 15), model.sample(start, rates, 15, step=0.005)
    assert path.min(axis=None) > -1e-6 and chance.min(axis=None) >= 0
    assert np.abs(chance.to_numpy() - path.to_numpy()).max() < 0.005 * sum(start.values())


def test_equations_of_open_models():
    assert r"&= \mu\,N - \beta\,\frac{S}{N}\,I - \mu\,S" in ENDEMIC.latex()
    assert r"\frac{dV}{dt} &= \mathrm{doses}" in CAMPAIGN.latex()
    assert r"c\,\frac{S_{v}}{S_{h} + I_{h}}\,I_{h}" in MALARIA.latex()


def test_the_diagram_has_births_and_deaths():
    assert "outside to S, S to outside" in describe(ENDEMIC.diagram().figure)


TOWN = {"S": 990, "I": 10}
BOOM = ek.Model(["X"], [ek.Inflow("X", "b * N")])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: MALARIA.r0(BITES), "hosts and mosquitoes.*state="),
        (lambda: ek.Model("S", [ek.Inflow("S", "b * N * (1 - N / K)")]), "people by people"),
        (lambda: ek.Model("S", [ek.Outflow("S", "mu * S")]), "appears in a rate"),
        (lambda: ek.Model("S", [ek.Inflow("X", "k")]), "compartment must be one of"),
        (lambda: ek.Model("S", [ek.Transition("S", None, "k")]), "compartment must be one of"),
        (lambda: ek.Model("SI", [ek.Infection("S", "I", "b", by="I", among=[])]), "at least one"),
        (lambda: CAMPAIGN.simulate(TOWN, {"beta": 1, "gamma": 1, "doses": -5}, 9), "0 or more"),
        (lambda: ek.SIR.simulate(TOWN, {"beta": 1250, "gamma": 73}, 9), "yearly rate by 365"),
        (
            lambda: ek.SIR.simulate(TOWN, {"beta": lambda t: 1 + np.sin(1e5 * t), "gamma": 1}, 99),
            "Time is in days",
        ),
        (
            lambda: ek.Model("H", [ek.Inflow("H", "beds - H")]).simulate({"H": 1}, {"beds": 9}, 5),
            "a capacity cannot be declared",
        ),
        (lambda: ek.Steps([0.3, 0.1], ["2020-03-01"]), "counted from day 0"),
        (lambda: ek.Steps(0.3, [1]), "one more value"),
        (lambda: ek.Model(None, []), "one-word name"),
        (lambda: BOOM.simulate({"X": 1}, {"b": 2}, 900), "beyond any number"),
        (lambda: BOOM.sample({"X": 9}, {"b": 2}, 900), "beyond any number"),
        (
            lambda: ek.SIR.sample(TOWN, {"beta": 1, "gamma": 1}, 99, runs=10_000_000),
            "the limit is 467,289 runs",
        ),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(ek.DataError, match=cause):
        call()
