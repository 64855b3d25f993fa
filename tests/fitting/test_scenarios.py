import pickle

import numpy as np
import pandas as pd
import pytest

import epikit as ek

CITY, KNOWN = {"S": 999_000, "I": 1000}, {"gamma": 0.2, "share": 0}
MODEL = ek.Model("SIRV", [*ek.SIR.flows, ek.Pulse("S", "V", "share", days=[25])])
MEASURES = {
    "masks": {"beta": 0.7},
    "campaign": {"set": {"share": 0.4}},
    "both": {"beta": ek.Steps([0.7, 1], days=[10]), "set": {"share": 0.4}},
}
TRUE_RATES = {
    "no change": {"beta": 0.4},
    "masks": {"beta": ek.Steps([0.4, 0.28], days=[20])},
    "campaign": {"beta": 0.4, "share": 0.4},
    "both": {"beta": ek.Steps([0.4, 0.28, 0.4], days=[20, 30]), "share": 0.4},
}
PEOPLE = {"child": 2_500, "adult": 7_500}
USUAL, SCHOOL = np.array([[12, 4], [4 / 3, 6]]), np.array([[8, 0], [0, 0]])


def fit(objective="chance", noise=0.0, **options):
    cases = MODEL.simulate_cases(CITY, KNOWN | {"beta": 0.4}, 20)[["new_cases"]]
    cases = (cases * np.random.default_rng(0).lognormal(0, noise, (21, 1))).round()
    return ek.fit_model(
        MODEL, cases, initial=CITY, guess={"beta": 0.5}, fixed=KNOWN, objective=objective, **options
    )


def fit_groups(model=ek.SIR, contacts=USUAL, **known):
    model, known = model.by_group(PEOPLE, contacts), {"gamma": 0.2, **known}
    cases = model.simulate_cases({"I": 100}, known | {"beta": 0.03}, 15)[["new_cases"]].round()
    return ek.fit_model(model, cases, initial={"I": 100}, guess={"beta": 0.05}, fixed=known)


@pytest.fixture(scope="module")
def result():
    return fit()


@pytest.mark.parametrize(
    "options", [{"objective": "squares"}, {"objective": "counts"}, {}, {"priors": {}}]
)
def test_scenarios_match_simulations_of_the_same_measures(options):
    table = fit(**options).scenarios(60, MEASURES)
    assert list(table.index) == list(TRUE_RATES)
    assert list(table) == [
        (a, b) for a in ("cases", "peak", "averted") for b in ("estimate", "low", "high")
    ]
    true = {
        name: MODEL.simulate_cases(CITY, KNOWN | rates, 80)["new_cases"].iloc[21:]
        for name, rates in TRUE_RATES.items()
    }
    for name, cases in true.items():
        expected = [cases.sum(), cases.max(), true["no change"].sum() - cases.sum()]
        assert table.loc[name].xs("estimate", level=1).tolist() == pytest.approx(expected, rel=0.02)


def test_scenarios_share_their_draws_and_leave_out_the_scatter_of_reports():
    measures = {"as now": {}, "same": {"beta": 1}, "slight": {"beta": 0.99}}
    table = fit(noise=0.3).scenarios(60, measures, seed=None)
    assert list(table.index) == list(measures) and not table.loc["same", "averted"].any()
    assert table.loc["slight", ("averted", "low")] > 0
    assert np.ptp(table.loc["slight", "averted"]) < 0.1 * np.ptp(table.loc["slight", "cases"])
    peak = MODEL.simulate_cases(CITY, KNOWN | {"beta": 0.4}, 80)["new_cases"].max()
    assert table.loc["as now", ("peak", "estimate")] == pytest.approx(peak, rel=0.1)


@pytest.mark.parametrize("holiday", [[], [3, 6]])
def test_schools_can_close_after_the_data(holiday):
    past = [USUAL, USUAL - SCHOOL, USUAL][: len(holiday) + 1]
    closure = ek.Steps([USUAL - SCHOOL, USUAL], days=[28])
    measures = {
        "closed": {"set": {"contacts": closure}},
        "hardly": {"set": {"contacts": USUAL * 0.9999}},
    }
    table = fit_groups(contacts=ek.Steps(past, holiday)).scenarios(60, measures)
    contacts = ek.Steps([*past, *closure.values], days=[*holiday, 15, 43])
    true = ek.SIR.by_group(PEOPLE, contacts).simulate_cases(
        {"I": 100}, {"beta": 0.03, "gamma": 0.2}, 75
    )
    expected = true["new_cases"].iloc[16:].sum()
    assert table.loc["closed", ("cases", "estimate")] == pytest.approx(expected, rel=0.06)
    assert np.ptp(table.loc["hardly", "averted"]) < 0.1 * np.ptp(table.loc["hardly", "cases"])


def test_people_a_day_are_set_as_they_were_fixed():
    model = ek.Model(
        "SIRV",
        [*ek.SIR.flows, ek.Transition("S", "V", "doses", per_person=False)],
        reports={"new_doses": "V"},
    )
    total, parts = fit_groups(model, doses=0), fit_groups(model, doses={"child": 0, "adult": 0})
    for result, doses, other in (total, 40, {"child": 40}), (parts, {"child": 40}, 40):
        path = result.forecast(5, scale={"set": {"doses": doses}}).path
        assert path["new_doses"].tolist() == pytest.approx([40] * 5)
        with pytest.raises(ek.DataError, match="by group"):
            result.scenarios(5, {"doses": {"set": {"doses": other}}})


def test_the_table_draws_itself_and_says_what_it_is(result, tmp_path):
    table = pickle.loads(pickle.dumps(result.scenarios(30, {"<b>$masks$": {"beta": 0.7}})))
    html = table._repr_html_()
    assert "no prediction" in html and "beta × 0.7" in html and "<b>$" not in html
    ax = table.plot(title="Leeds")
    ax.figure.draw_without_rendering()
    assert [line.get_label() for line in ax.lines] == ["no change", r"<b>\$masks\$"]
    assert type(table["averted"]) is type(table.round()) is pd.DataFrame
    saved = ek.save_results({"table": table}, tmp_path) / "table.csv"
    assert np.array_equal(pd.read_csv(saved, header=[0, 1], index_col=0), table)


@pytest.mark.parametrize(
    "days, measures, message",
    [
        (30, {}, "at least one"),
        (30, {"no change": {"beta": 2}}, "none 'no change'"),
        (30, {"beta": 0.7}, "must be a dict"),
        (30, {"a": {"bta": 0.7}}, "one of 'beta'"),
        (30, {"a": {"share": 0.5}}, "Set it instead"),
        (5, {"a": {"set": {"share": 0.5}}}, "data end on day 20"),
        (30, {"a": {"set": {"share": 50}}}, "between 0 and 1"),
        (30, {"a": {"set": {"beta": -1}}}, "between 0 and"),
        (30, {"a": {"set": {"beta": "low"}}}, "value of beta"),
        (30, {"a": {"beta": 2, "set": {"beta": 1}}}, "both scaled and set"),
        (0, MEASURES, "days"),
    ],
)
def test_bad_scenarios_are_refused(result, days, measures, message):
    with pytest.raises(ek.DataError, match=message):
        result.scenarios(days, measures)
