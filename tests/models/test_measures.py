"""Pulses, and contacts that change."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import epikit as ek

RATES, TOWN = {"beta": 0.4, "gamma": 0.2, "share": 0.3}, {"S": 9_950, "I": 50}
CAMPAIGN = ek.Model(
    "SIRV",
    [*ek.SIR.flows, ek.Pulse("S", "V", "share", days=[10, 20])],
    reports={"active": "I", "new_doses": "V"},
)
PEOPLE = {"child": 25_000, "adult": 75_000}
USUAL, SCHOOL = np.array([[12, 4], [4 / 3, 6]]), np.array([[8, 0], [0, 0]])
CLOSURE = ek.Steps([USUAL, USUAL - SCHOOL, USUAL], days=[15, 40])
BY_CONTACT = {"beta": 0.03, "gamma": 0.2}


def by_scipy(slopes, state, days):
    return integrate.solve_ivp(slopes, (0, days), state, rtol=1e-10, atol=1e-8).y[:, -1]


def test_a_pulse_is_a_jump_between_two_solutions():
    def slopes(_, x):
        infections = 0.4 * x[0] * x[1] / 10_000
        return [-infections, infections - 0.2 * x[1], 0.2 * x[1], 0]

    path, state = CAMPAIGN.simulate(TOWN, RATES, 30), [9_950, 50, 0, 0]
    for day in 10, 20, 30:
        state = by_scipy(slopes, state, 10)
        np.testing.assert_allclose(path.loc[day], state, rtol=1e-5)
        state = state + 0.3 * state[0] * np.array([-1, 0, 0, 1])
    assert CAMPAIGN.r0(RATES) == 2


@pytest.mark.parametrize("step", [None, 0, 0.1, 1])
def test_a_sampled_pulse_is_binomial(step):
    model = ek.Model("SV", [ek.Pulse("S", "V", "p", days=[0, 2])])
    share = ek.Steps([0.2, 0.5], days=[1])
    taken = model.sample({"S": 100}, {"p": share}, 4, runs=4000, step=step)["V"]
    assert (taken.loc[0] == 0).all() and taken.loc[1].equals(taken.loc[2])
    for day, exact in (1, stats.binom(100, 0.2)), (4, stats.binom(100, 0.6)):
        assert taken.loc[day].mean() == pytest.approx(exact.mean(), rel=0.01)
        assert taken.loc[day].var() == pytest.approx(exact.var(), rel=0.08)


@pytest.mark.parametrize(
    "options", [{}, {"step": 0.1}, {"chance": True}, {"chance": True, "step": 0.001}]
)
def test_a_pulse_happens_once_however_the_run_is_cut(options):
    flows = [ek.Pulse("S", "V", "0.5", days=[3, 400]), ek.Transition("A", "B", "k * after(3.5)")]
    model = ek.Model("SVAB", flows, reports={"new_doses": "V"})
    doses = model.simulate_cases({"S": 1e8}, {"k": 0.1}, 402, **options)["new_doses"].to_numpy()
    assert np.flatnonzero(doses > 0).tolist() == [4, 401]
    assert doses[[4, 401]] == pytest.approx([5e7, 2.5e7], rel=1e-3)


def test_each_group_has_its_own_share():
    rates = BY_CONTACT | {"share": {"child": 0.5, "adult": 0}}
    path = CAMPAIGN.by_group(PEOPLE, USUAL).simulate({}, rates, 21)
    assert path.loc[21, ["V_child", "V_adult"]].tolist() == [18_750, 0]


@pytest.mark.parametrize("objective", ["squares", "counts", "chance"])
def test_a_share_can_be_fitted(objective):
    cases = CAMPAIGN.simulate_cases(TOWN, RATES, 60)[["new_cases"]].round()
    result = ek.fit_model(
        CAMPAIGN, cases, initial=TOWN, guess={"beta": 0.5, "share": 0.8}, fixed={"gamma": 0.2},
        objective=objective,
    )  # fmt: skip
    assert result.params[["beta", "share"]].tolist() == pytest.approx([0.4, 0.3], rel=0.03)


def test_the_filter_knows_the_variance_of_a_pulse():
    flows = [ek.Transition("S", "R", "k"), ek.Pulse("S", "V", "p", days=[5])]
    model = ek.Model("SRV", flows, reports={"active": "V"})
    cases = ek.case_table({"active": [0, 0, 0, 0, 0, 0, 1820]}, start="2020-03-01")
    result = ek.fit_model(model, cases, initial={"S": 10_000}, guess={"p": 0.5}, fixed={"k": 0.1})
    values = {"p": np.array([0.3]), "noise in active": np.zeros(1)}
    mean, variance = result.profile.__self__.fit.noise_model.predict(values)
    exact = stats.binom(10_000, 0.3 * np.exp(-0.5))
    assert [mean[-1, 0], variance[-1, 0]] == pytest.approx(exact.stats(), rel=1e-3)


def test_a_pulse_is_typeset_and_drawn():
    latex = CAMPAIGN.latex()
    assert r"\frac{dV}{dt} &= 0" in latex
    assert r"\Delta V &= -\Delta S = \mathrm{share}\,S \quad \text{at } t = 10, 20" in latex
    yearly = ek.Model("SV", [ek.Pulse("S", "V", "p", days=range(0, 3650, 365))])
    ax = yearly.diagram(Figure().subplots())
    ax.figure.draw_without_rendering()
    assert r"t=0, 365, \ldots, 3285" in ax.texts[-1].get_text()


def test_r0_says_that_it_leaves_out_a_pulse_of_treatment():
    model = ek.Model("SIR", [*ek.SIR.flows, ek.Pulse("I", "R", "share", days=5)])
    with pytest.warns(ek.FitWarning, match="a pulse has no rate"):
        assert model.r0(RATES) == 2


@pytest.mark.parametrize("days", [[], [-1], [1.5], [3, 3], ["2020-03-15"], None, [10**9]])
def test_bad_days_are_refused(days):
    with pytest.raises(ek.DataError, match="Pulse"):
        ek.Pulse("S", "V", "share", days=days)


def test_a_percentage_is_refused():
    with pytest.raises(ek.DataError, match="60% is 0.6"):
        CAMPAIGN.simulate(TOWN, RATES | {"share": 60}, 30)


def test_contacts_change_on_their_days():
    model, people = ek.SIR.by_group(PEOPLE, CLOSURE), np.array([25_000, 75_000])
    path, state = model.simulate({"I_child": 50}, BY_CONTACT, 70), [24_950, 75_000, 50, 0]
    for matrix, first, last in zip(CLOSURE.values, [0, 15, 40], [15, 40, 70], strict=True):

        def slopes(_, x, matrix=matrix):
            infections = 0.03 * x[:2] * (matrix @ (x[2:] / people))
            return [*-infections, *(infections - 0.2 * x[2:])]

        state = by_scipy(slopes, state, last - first)
        np.testing.assert_allclose(path.iloc[last, :4], state, rtol=1e-5)
        radius = np.abs(np.linalg.eigvals(matrix)).max()
        assert model.r0(BY_CONTACT, day=first) == pytest.approx(0.15 * radius)
    for step in None, 0:
        runs = model.sample({"I_child": 50}, BY_CONTACT, 40, runs=100, step=step)
        assert runs["R_child"].loc[40].mean() == pytest.approx(path.loc[40, "R_child"], rel=0.06)


@pytest.mark.parametrize("objective", ["squares", "chance"])
def test_a_fit_follows_a_closure(objective):
    model = ek.SIR.by_group(PEOPLE, CLOSURE)
    cases = model.simulate_cases({"I": 100}, BY_CONTACT, 60)[["new_cases"]].round()
    result = ek.fit_model(
        model, cases, initial={"I": 100}, guess={"beta": 0.05}, fixed={"gamma": 0.2},
        objective=objective,
    )  # fmt: skip
    assert result.params["beta"] == pytest.approx(0.03, rel=0.01)
    assert result.rt["estimate"].iloc[15] < 0.7 * result.rt["estimate"].iloc[14]


def test_every_matrix_is_checked():
    with pytest.raises(ek.DataError, match="negative"):
        ek.SIR.by_group(PEOPLE, ek.Steps([USUAL, SCHOOL - USUAL], days=[5]))
    with pytest.raises(ek.DataError, match="up to 300 times"):
        ek.SIR.by_group(PEOPLE, ek.Steps([USUAL, SCHOOL] * 200, days=range(1, 400)))


@pytest.mark.download("contacts")
@pytest.mark.parametrize("country", ["Thailand", "United Kingdom"])
def test_school_contacts_are_a_part_of_all(country):
    usual, school = (ek.datasets.contacts(country, setting)[1] for setting in ("all", "school"))
    assert (school <= usual).all(axis=None)
    share = school.sum(axis=1) / usual.sum(axis=1)
    assert share["10-14"] > 0.3 and share["75+"] < 0.02
