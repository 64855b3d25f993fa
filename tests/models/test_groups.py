import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epikit as ek

PEOPLE = pd.Series({"child": 250_000, "adult": 750_000})
CONTACTS = pd.DataFrame([[12, 4], [4 / 3, 6]], PEOPLE.index, PEOPLE.index)
AGES = ek.SIR.by_group(PEOPLE, CONTACTS)
RATES = {"beta": 0.03, "gamma": 0.2}
DOSES = ek.Transition("S", "V", "doses * take", per_person=False)
CAMPAIGN = ek.Model("SIRV", [*ek.SIR.flows, DOSES]).by_group(PEOPLE, CONTACTS)


def random_groups(rng, count):
    people = rng.uniform(1e4, 1e6, count).round()
    meetings = rng.uniform(0, 1, (count, count)) * people.mean() * 6 / count
    return pd.Series(people), (meetings + meetings.T) / people[:, None]


def test_r0_is_the_leading_eigenvalue_in_any_order():
    with warnings.catch_warnings(action="error"):
        assert AGES.r0(RATES) == pytest.approx(0.15 * (9 + np.sqrt(9 + 16 / 3)))
        backwards = ek.Model("RIS", ek.SIR.flows).by_group(PEOPLE[::-1], CONTACTS)
        assert backwards.r0(RATES) == pytest.approx(1.91789, abs=1e-5)
    assert AGES.r0(RATES, state={"R_child": 250_000}) == pytest.approx(0.15 * 6)


@pytest.mark.parametrize("seed", range(5))
def test_final_sizes_by_group(seed):
    rng = np.random.default_rng(seed)
    people, contacts = random_groups(rng, 2 + 3 * seed)
    gamma = pd.Series(rng.uniform(0.1, 0.3, len(people)))
    model = ek.SEIR.by_group(people, contacts)
    last = model.simulate({"E": 0.01}, {"beta": 0.08, "sigma": 0.5, "gamma": gamma}, 900).iloc[-1]
    attack = np.ones(len(people))
    for _ in range(500):
        attack = 1 - np.exp(-0.08 * contacts @ (attack / gamma))
    assert last.filter(like="R_").to_numpy() / people.to_numpy() == pytest.approx(attack, rel=1e-4)


def test_rates_and_infectiousness_by_group_with_births_agree_with_solve_ivp():
    flows = [ek.Infection("S", "I", "beta", by={"I": "shed"}), ek.Transition("I", "R", "gamma")]
    flows += [ek.Inflow("S", "b * N"), ek.Outflow("I", "alpha")]
    model = ek.Model("SIR", flows).by_group(PEOPLE, CONTACTS)
    shed, births = np.array([0.5, 1.5]), np.array([0.004, 0])
    rates = {
        "beta": 0.04,
        "beta_adult": ek.Linear(0.05, 0.03, days=150),
        "shed": {"adult": 1.5, "child": 0.5},
        "b": pd.Series(births, PEOPLE.index),
        "gamma": 0.2,
        "alpha": 0.05,
    }

    def slope(t, y):
        s, i, r = y.reshape(3, 2)
        beta = np.array([0.04, 0.05 - 0.02 * t / 150])
        new = beta * s * (CONTACTS.to_numpy() @ (shed * i / (s + i + r)))
        return np.concatenate([births * (s + i + r) - new, new - 0.25 * i, 0.2 * i])

    start = [249_990, 750_000, 10, 0, 0, 0]
    exact = solve_ivp(slope, (0, 150), start, t_eval=range(151), rtol=1e-10, atol=1e-8).y.T
    assert np.allclose(model.simulate({"I_child": 10}, rates, 150), exact, rtol=1e-4)
    k = np.diag([0.04, 0.05]) @ CONTACTS.to_numpy() @ np.diag(shed) / 0.25
    assert model.r0(rates) == pytest.approx(np.linalg.eigvals(k).max())


@pytest.mark.parametrize("seed", range(4))
def test_groups_that_mix_at_random_add_up_to_the_plain_model(seed):
    people, _ = random_groups(np.random.default_rng(seed), 5)
    flows = [*ek.SEIR.flows, DOSES, ek.Inflow("S", "k + mu * N"), ek.Outflow("R", "mu")]
    plain = ek.Model("SEIRV", flows, reports={"new_cases": "I", "active": ["E", "I"]})
    grouped = plain.by_group(people, np.tile(people / people.sum(), (5, 1)))
    rates = {"beta": 0.6, "sigma": 0.3, "gamma": 0.2, "doses": 9000, "take": 0.8}
    rates |= {"k": 50, "mu": 0.001}
    expected = plain.simulate_cases({"S": people.sum() - 70, "I": 70}, rates, 200)
    cases = grouped.simulate_cases({"I": 70}, rates, 200)
    assert np.allclose(cases[expected.columns], expected, 1e-5, 1e-3, True)
    assert grouped.r0(rates) == pytest.approx(3)


def test_doses_by_group_are_each_groups_own():
    rates = RATES | {"doses": {"child": 0, "adult": 100}, "take": dict.fromkeys(PEOPLE.index, 1)}
    last = CAMPAIGN.simulate({"I": 1}, rates, 10).iloc[-1]
    assert last[["V_child", "V_adult"]].tolist() == pytest.approx([0, 1000])


def test_the_immune_count_in_a_group_and_its_mosquitoes_do_not():
    bite = {"among": ["S", "I", "V"]}
    flows = [ek.Infection("M", "W", "c", by="I", **bite), ek.Outflow("W", "mu")]
    flows += [ek.Infection("S", "I", "b", by="W", **bite), ek.Transition("I", "S", "gamma")]
    model = ek.Model("MWSIV", flows).by_group({"a": 100, "b": 300}, np.eye(2))
    rates, state = dict.fromkeys(model.parameters, 0.1), {"M": 3200, "V": 200}
    first = model.simulate(state, rates, 1).iloc[0]
    assert first[["S_a", "S_b", "M_a"]].tolist() == [50, 150, 800]
    assert model.r0(rates, state=state) == pytest.approx(np.sqrt(8 * 0.5))


def test_filling_up_never_rests_silently_on_the_order_of_names():
    flows = [*ek.SIR.flows, ek.Infection("V", "I", "beta / 5", by="I")]
    backwards = ek.Model("VSIR", flows).by_group(PEOPLE, CONTACTS)
    with pytest.warns(ek.FitWarning, match="put in V"):
        backwards.simulate({"I": 10}, RATES, 1)
    with pytest.warns(ek.FitWarning, match="holds 30% of the population"):
        backwards.simulate({"I": 10, "V": 300_000}, RATES, 1)
    with warnings.catch_warnings(action="error"):
        vaccinated = ek.Model("SVIR", [*flows, ek.Transition("S", "V", "0.01")])
        path = vaccinated.by_group(PEOPLE, CONTACTS).simulate({"I": 8}, RATES, 1)
        assert path.loc[0, "S_child"] == 250_000 - 2


def test_a_list_of_contacts_is_matched_by_position():
    numbered = ek.SIR.by_group({1: 250_000, 0: 750_000}, CONTACTS.to_numpy().tolist())
    assert numbered.r0(RATES, state={"R_1": 250_000}) == pytest.approx(0.15 * 6)


def test_a_fits_r0_takes_everyone_as_susceptible():
    model, start = ek.Model("SIRV", ek.SIR.flows), {"S": 5000, "I": 10, "V": 4990}
    cases = model.simulate_cases(start, {"beta": 0.6, "gamma": 0.1}, 60)
    result = ek.fit_model(model, cases, initial=start, guess={"beta": 1}, fixed={"gamma": 0.1})
    assert result.summary().loc["r0", "estimate"] == pytest.approx(6, rel=1e-3)


def test_chance_keeps_whole_people_in_their_groups():
    runs = AGES.sample({"I": 401}, RATES, 200, runs=50)
    assert runs.loc[0, "I_child"].eq(100).all() and runs.loc[0, "I_adult"].eq(301).all()
    assert (runs["S_child"] + runs["I_child"] + runs["R_child"]).eq(250_000).all(axis=None)
    last = AGES.simulate({"I": 401}, RATES, 200).loc[200, "R_adult"]
    assert runs.loc[200, "R_adult"].mean() == pytest.approx(last, rel=0.01)


def test_the_pattern_is_shown_once():
    people, contacts = random_groups(np.random.default_rng(0), 16)
    model = ek.SEIR.by_group(people.set_axis([f"${5 * g}<b>" for g in range(16)]), contacts)
    latex = pickle.loads(pickle.dumps(model)).latex()
    assert latex.count(r"\frac{d") == 4 and "<b>" not in latex
    assert r"\beta\,S_{i} \sum_j C_{ij}\,\frac{\,I_{j}}{N_{j}}" in latex
    assert len(model.diagram().patches) == 4 + 3


def test_doubtful_contacts_and_states_are_named():
    with pytest.warns(ek.FitWarning, match="transposed"):
        ek.SIR.by_group(PEOPLE, CONTACTS.T)
    with pytest.warns(ek.FitWarning, match="not reciprocal.*the mean of"):
        ek.SIR.by_group(PEOPLE, [[9, 3], [3, 9]])
    with pytest.warns(ek.FitWarning, match="'child' is 50.0% of the starting state"):
        AGES.simulate({"S_child": 999, "I_child": 1, "S_adult": 1000}, RATES, 5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ek.SIR.by_group(PEOPLE, [[1, 2]]), "a row and a column for each of the 2"),
        (lambda: ek.SIR.by_group(PEOPLE, [[1, 2], [1]]), "a row and a column"),
        (lambda: ek.SIR.by_group(PEOPLE, CONTACTS.rename({"adult": "adults"})), "'adults'"),
        (lambda: ek.SIR.by_group(PEOPLE, [[1, np.nan], [1, 1]]), "'child' with 'adult'"),
        (lambda: ek.SIR.by_group(PEOPLE * 0, CONTACTS), "population of 'child'"),
        (lambda: ek.SIR.by_group(PEOPLE.set_axis(["a", "a"]), CONTACTS), "different name"),
        (lambda: AGES.by_group(PEOPLE, CONTACTS), "already has groups"),
        (lambda: AGES.r0({"beta": 1, "gamma": {"child": 1}}), "value for 'gamma_adult'"),
        (lambda: AGES.r0({"beta": 1, "gamma": {"kid": 1}}), "'kid', which is not a group"),
        (lambda: AGES.r0({"beta": 1, "gamma": [1, 2]}), "must be a number"),
        (lambda: AGES.r0(RATES | {"gamma_chld": 1}), "Did you mean 'gamma_child'"),
        (lambda: AGES.r0(RATES | {"beta": ek.Steps([PEOPLE, PEOPLE], [2])}), "for each group"),
        (lambda: AGES.r0(RATES | {"beta": lambda t: PEOPLE}), "for each group"),
        (lambda: AGES.r0(RATES | {"beta": lambda t: {"child": 1}}), "a number for each day"),
        (lambda: AGES.simulate({"I": 90, "I_child": 0}, RATES, 9), "'I' is a total"),
        (lambda: CAMPAIGN.r0(RATES | {"doses": 9, "doses_child": 0, "take": 1}), "is a total"),
        (lambda: AGES.simulate({"I_child": 300_000}, RATES, 9), "more people in a group"),
        (
            lambda: CAMPAIGN.simulate({"I": 1}, RATES | {"doses": 9, "take": PEOPLE * 0}, 9),
            "Give both by group",
        ),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(ek.DataError, match=cause):
        call()


@pytest.mark.parametrize(("model", "limit"), [(ek.SIR, "2,000"), (ek.PROVINCE_SEIR, "554")])
def test_too_many_groups_are_refused_before_the_contacts_are_read(model, limit):
    with pytest.raises(ek.DataError, match=f"at most {limit} groups.*got 3,000"):
        model.by_group(dict.fromkeys(range(3000), 1000), np.broadcast_to(1e-3, (3000, 3000)))


@pytest.mark.parametrize("share_that_meet", [0.03, 0.5])
@pytest.mark.parametrize("by", ["I", {"I": "r"}])
def test_many_groups_follow_scipy(share_that_meet, by):
    rng, groups = np.random.default_rng(0), 40
    meets = rng.random((groups, groups)) < share_that_meet
    contacts = meets * rng.uniform(0, 2, meets.shape)
    people, first = rng.uniform(1e3, 1e4, groups), rng.uniform(0, 9, groups)
    plain = ek.Model("SIR", [ek.Infection("S", "I", "b", by=by), ek.Transition("I", "R", "g")])
    with pytest.warns(ek.FitWarning, match="not reciprocal"):
        model = plain.by_group(pd.Series(people), contacts)
    rates = {name: {"b": 0.05, "g": 0.2, "r": 1}[name] for name in model.parameters}

    def slopes(t, y):
        new = 0.05 * y[:groups] * (contacts @ (y[groups:] / people))
        return np.append(-new, new - 0.2 * y[groups:])

    exact = solve_ivp(slopes, (0, 20), np.append(people - first, first), rtol=1e-9).y[:, -1]
    path = model.simulate({"I": pd.Series(first)}, rates, 20)
    assert path.iloc[-1, : 2 * groups].to_numpy() == pytest.approx(exact, rel=1e-4)
    assert model.r0(rates) == pytest.approx(0.25 * np.abs(np.linalg.eigvals(contacts)).max())
