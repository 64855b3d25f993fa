"""fit_model under its three objectives, against simulated truths."""

import pickle
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from benchmarks import gillespie

OBJECTIVES = pytest.mark.parametrize("objective", ["squares", "counts", "chance"])
TOWN, RATES, GUESS = (
    {"S": 99_990, "I": 10},
    {"beta": 0.3, "gamma": 0.1},
    {"beta": 0.5, "gamma": 0.2},
)
WAVE = ek.SIR.simulate_cases(TOWN, RATES, 120)
FULL, THINNED, WEEKLY, SCHOOL = gillespie.SETTINGS.values()


def fit(cases, objective="squares", guess=GUESS, model=ek.SIR, initial=TOWN, **options):
    return ek.fit_model(model, cases, initial=initial, guess=guess, objective=objective, **options)


def estimates(result, *names):
    return result.summary()["estimate"][list(names)].tolist()


def holds(result, name, truth):
    return result.summary().at[name, "low"] <= truth <= result.summary().at[name, "high"]


def outbreaks(setting, count):
    return [cases for _, cases in islice(gillespie.outbreaks(setting, first_seed=0), count)]


def table(**columns):
    return ek.case_table(columns, start="2020-03-01")


@OBJECTIVES
def test_thirty_exposed_whom_the_fit_is_not_told_of(objective):
    fixed = {"sigma": 0.25, "gamma": 0.2}
    cases = ek.SEIR.simulate_cases({"S": 99_960, "E": 30, "I": 10}, {"beta": 0.4, **fixed}, 150)
    result = fit(cases, objective, {"beta": 0.5, "E": 5}, ek.SEIR, fixed=fixed)
    assert estimates(result, "r0") == pytest.approx([2], rel=2e-3)
    assert estimates(result, "E") == pytest.approx([30], rel=0.03)
    assert result.warnings == []


@OBJECTIVES
def test_one_case_in_five_reported(objective):
    result = fit(WAVE[["new_cases"]] / 5, objective, GUESS | {"reporting": 0.5})
    assert estimates(result, "r0", "reporting") == pytest.approx([3, 0.2], rel=0.025)
    assert result.warnings == []


@OBJECTIVES
def test_reported_shares_scale_their_columns_and_the_forecast(objective):
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    cases = ek.SIRD.simulate_cases({"S": 999_000, "I": 1000}, rates, 50) / 4
    shares = {"reporting": 0.25, "reporting_deaths": 0.25}
    options = {"model": ek.SIRD, "initial": {"S": 1e6}, "fixed": shares}
    result = fit(cases.iloc[:41], objective, GUESS | {"mu": 0.02, "I": 100}, **options)
    path = result.forecast(10).path
    assert np.allclose(path, cases[path.columns].iloc[41:], rtol=0.01)


def test_a_models_own_parameter_called_reporting_stays_its_own():
    flows = [ek.SIR.flows[0], ek.Transition("I", "R", "reporting")]
    model = ek.Model("SIR", flows, reports={"active": "I"})
    cases = model.simulate_cases(TOWN, {"beta": 3, "reporting": 2}, 20)
    result = fit(cases, guess={"beta": 2, "reporting": 1.5}, model=model)
    assert estimates(result, "beta", "reporting") == pytest.approx([3, 2], rel=1e-4)


@OBJECTIVES
@pytest.mark.parametrize("column", ["new_cases", "active"])
def test_pure_growth_identifies_only_a_difference(objective, column):
    cases = table(**{column: np.round(40 * np.exp(0.25 * np.arange(12)))})
    initial = {"S": 1e7, "I": 40 if column == "active" else 150}
    with pytest.warns(ek.FitWarning, match=r"Only beta - gamma \(about 0.2[45]\d?\) is identified"):
        fit(cases, objective, initial=initial)


def test_growth_in_new_and_active_cases_together_identifies_both_rates():
    assert fit(WAVE.iloc[:12]).warnings == []


def test_before_the_peak_only_the_reported_seed_is_identified():
    guess = {"beta": 0.5, "I": 5, "reporting": 0.5}
    with pytest.warns(ek.FitWarning, match=r"Only I \* reporting \(about 3\)"):
        fit(WAVE[["new_cases"]].iloc[:20] * 0.3, guess=guess, fixed={"gamma": 0.1})


def blanked(column, rows):
    counts = column.copy()
    counts.iloc[rows] = np.nan
    return counts.to_frame()


WEEKS = WAVE["new_cases"].rolling(7).sum().iloc[::7]
NOT_DAILY = {
    "eight observations": WAVE[["active"]].iloc[:99:14],
    "weekly totals": WEEKS.to_frame(),
    "a week lost": blanked(WEEKS, [7]),
    "a week's total lost in the decline": blanked(WAVE["confirmed"].iloc[::7], [12]),
    "irregular totals": WAVE[["confirmed"]].iloc[
        [0, 4, 13, 20, 22, 31, 36, 45, 55, 66, 70, 81, 104]
    ],
    "days lost": blanked(WAVE["new_cases"], [5, 40, 41, 120]),
    "totals lost beside the counts": blanked(WAVE["confirmed"], [40, 41]).join(WAVE["new_cases"]),
    "totals lost": blanked(WAVE["confirmed"], [5, 40, 41, 120]),
}


@OBJECTIVES
@pytest.mark.parametrize("kind", NOT_DAILY)
def test_reports_are_fitted_as_they_are(objective, kind):
    result = fit(NOT_DAILY[kind], objective)
    assert estimates(result, "beta", "gamma") == pytest.approx([0.3, 0.1], rel=0.01)
    assert result.warnings == []


@OBJECTIVES
def test_initial_stands_before_the_first_period_of_a_weekly_table(objective):
    weeks = WEEKS.dropna().to_frame()
    state = ek.SIR.simulate(TOWN, RATES, 7).loc[7]
    after_it = fit(weeks, objective, initial=state, start=weeks.index[0])
    assert estimates(after_it, "beta", "gamma") == pytest.approx([0.3, 0.1], rel=0.01)
    result = fit(weeks, objective)
    assert estimates(result, "beta", "gamma") == pytest.approx([0.3, 0.1], rel=0.01)
    assert result.warnings == [] and "Day 0 is 1 March 2020" in result.intervals
    assert result.forecast(1).path["confirmed"].item() == pytest.approx(weeks.sum().item(), 0.01)


@pytest.mark.parametrize("column", ["new_cases", "active"])
def test_start_may_lie_weeks_before_the_table_or_inside_it(column):
    early = fit(WAVE[[column]].iloc[25:], start=WAVE.index[0])
    state = ek.SIR.simulate(TOWN, RATES, 30).loc[30]
    inside = fit(WAVE[[column]], start=WAVE.index[30], initial=state)
    for result in early, inside:
        assert estimates(result, "beta", "gamma") == pytest.approx([0.3, 0.1], rel=1e-3)
        assert result.warnings == []


def on_working_days(between):
    total = WAVE["confirmed"].round()
    new = total[total.index.day_of_week < 5].diff()
    return new.reindex(total.index, fill_value=between).to_frame("new_cases")


LOOK_DAILY = {
    "weeks among zeros": WEEKS.round().asfreq("D").fillna(0).to_frame(),
    "weekends of zeros": on_working_days(0),
    "blank weekends": on_working_days(np.nan),
}


@pytest.mark.parametrize("kind", LOOK_DAILY)
def test_days_without_a_report_belong_to_the_next_in_a_likelihood(kind):
    result = fit(LOOK_DAILY[kind], "chance")
    assert estimates(result, "beta", "gamma") == pytest.approx([0.3, 0.1], rel=0.01)
    assert estimates(result, "noise_new_cases")[0] < 0.02 and result.warnings == []


def test_spreading_weeks_over_their_days_tells_a_likelihood_nothing_new():
    weeks = outbreaks(replace(FULL, every=7), 1)[0]
    spread = ek.repair_cases(weeks).loc[weeks.index[0] :]
    before, after = (gillespie.fit(FULL, cases, "chance") for cases in (weeks, spread))
    assert np.allclose(after.summary(), before.summary(), rtol=1e-3, equal_nan=True)
    assert after.warnings == before.warnings
    assert after.fitted["new_cases"].max() == pytest.approx(spread["new_cases"].max(), rel=0.3)


def test_weekly_totals_are_drawn_against_weekly_totals():
    [curve] = fit(WEEKS.to_frame()).plot().lines
    assert curve.get_ydata() == pytest.approx(WEEKS.dropna().to_numpy(), rel=1e-3)


@pytest.mark.parametrize("unit", [1, 1e-3, 1e-5], ids=["people", "percent", "fractions"])
def test_a_misfit_warns_in_any_unit(unit):
    cases, initial = WAVE[["active"]].round() * unit, {c: n * unit for c, n in TOWN.items()}
    with pytest.warns(ek.FitWarning, match="'active' is off by 45%"):
        fit(cases, guess={"beta": 0.5}, initial=initial, fixed={"gamma": 0.167})


@OBJECTIVES
def test_a_wrong_population_warns(objective):
    with pytest.warns(ek.FitWarning, match="does not follow"):
        fit(WAVE.round()[["new_cases"]], objective, initial={"S": 50_000, "I": 10})


def test_a_rate_that_changed_warns_though_the_filter_keeps_up():
    rates = {"beta": ek.Steps([0.3, 0.24], [35]), "gamma": 0.1}
    cases = ek.SIR.simulate_cases(TOWN, rates, 100, chance=True)
    with pytest.warns(ek.FitWarning, match="long stretches"):
        fit(cases, "chance")


def test_forecasts_that_do_not_continue_the_data_warn():
    rates = {"beta": ek.Steps([0.3, 0.1], [30]), "gamma": 0.09, "mu": 0.01}
    cases = ek.SIRD.simulate_cases(TOWN, rates, 60)
    fractions = {"initial": {"S": 0.9999, "I": 1e-4}, "columns": "active"}
    for result in ek.fit_sird(cases, population=1e5), fit(cases), fit(cases / 1e5, **fractions):
        with pytest.warns(ek.FitWarning, match="does not continue"):
            assert "does not continue" in result.forecast(7).leaves_out
    assert "does not continue" not in fit(WAVE.iloc[:60]).forecast(7).leaves_out


@pytest.mark.parametrize("guess", [{"beta": 8, "gamma": 4}, {"beta": 0.01, "gamma": 1}])
def test_a_bad_guess_ends_at_the_truth(guess):
    result = fit(WAVE[["new_cases"]], "chance", guess)
    assert estimates(result, "beta", "gamma") == pytest.approx([0.3, 0.1], rel=0.01)


def test_a_bound_is_kept_and_reported():
    with pytest.warns(ek.FitWarning, match="bound: beta"):
        result = fit(WAVE, "chance", {"beta": (0.2, 0.1, 0.28)}, fixed={"gamma": 0.1})
    assert result.summary().loc["beta", ["estimate", "high"]].tolist() == pytest.approx([0.28] * 2)


def test_intervals_span_a_second_optimum():
    everything = replace(THINNED, guess={**THINNED.guess, "gamma": 0.1})
    cases = next(gillespie.outbreaks(everything, first_seed=310))[1]  # γ = 0.01 is the likelier
    with pytest.warns(ek.FitWarning, match="quite different fit"):
        result = gillespie.fit(everything, cases, "chance")
    assert estimates(result, "gamma")[0] < 0.05 and holds(result, "gamma", 0.2)


@pytest.mark.parametrize("seed", range(2))
def test_a_limit_is_the_profiles_own_though_another_parameter_meets_its_bound(seed):
    """Only β S shows in new cases. So β is free upwards, and downwards until nobody is immune."""
    rng, initial = np.random.default_rng(seed), {"S": 37_999, "I": 1}
    model = ek.Model("SIR", ek.SIR.flows, reports={"new_cases": "R"})
    wave = model.simulate_cases(initial, {"beta": 0.31, "gamma": 0.25}, 280)["new_cases"]
    weeks = rng.poisson(0.037 * wave.rolling(7).sum().iloc[7::7] * rng.gamma(6, 1 / 6, 40))
    cases = pd.DataFrame({"new_cases": weeks}, wave.index[7::7])
    guess = {"R": 34_200, "reporting": 0.5}
    options = {"model": model, "initial": initial, "start": wave.index[0]}
    result = fit(cases, "chance", {"beta": 2.86, **guess}, fixed={"gamma": 0.25}, **options)
    fixed = {"gamma": 0.25, "beta": result.summary().at["beta", "low"]}
    held = fit(cases, "chance", {"reporting": 0.05}, fixed=fixed, **options)
    [peak], [at_the_limit] = (estimates(r, "log_likelihood") for r in (result, held))
    assert peak - at_the_limit == pytest.approx(1.95, abs=0.2)


ONE_RATE = replace(FULL, columns=["new_cases"], guess={"beta": 0.6}, days=60)


@pytest.mark.parametrize("setting", [ONE_RATE, SCHOOL], ids=["town", "school"])
def test_with_chance_the_intervals_hold_and_those_of_squares_do_not(setting):
    tables, held, error = outbreaks(setting, 30), {}, {}
    for objective in "squares", "chance":
        results = [gillespie.fit(setting, cases, objective) for cases in tables]
        held[objective] = sum(holds(r, "beta", setting.truth["beta"]) for r in results)
        error[objective] = np.std([estimates(r, "beta") for r in results])
    assert held["chance"] >= 26 and held["squares"] <= 18  # of 30
    assert error["chance"] < 0.7 * error["squares"]
    assert "objective='chance'" in gillespie.fit(setting, tables[0], "squares").intervals


def test_forecasts_with_chance_hold():
    held, ratios = 0, []
    for cases in outbreaks(ONE_RATE, 20):
        forecast = gillespie.fit(ONE_RATE, cases.iloc[:21], "chance").forecast(14)
        low, high = forecast.quantiles("confirmed", [0.025, 0.975]).iloc[-1]
        held += low <= cases["confirmed"].iloc[34] <= high
        ratios.append(high / low)
    assert held >= 17 and np.median(ratios) < 2


def test_a_school_before_its_peak_is_in_doubt_and_keeps_its_size():
    early = ek.datasets.boarding_school().iloc[:6]
    with pytest.warns(ek.FitWarning, match="Not identified.*gamma"):
        result = fit(early, "chance", initial={"S": 760, "I": 3})
    assert result.forecast(8).quantiles("active", [0.99]).max(axis=None) <= 763


def test_a_forecast_of_millions_is_centred_on_the_equations():
    start = {"S": 1e10, "I": 1e6}
    cases = ek.SIR.simulate_cases(start, RATES, 30).round()[["new_cases"]]
    result = fit(cases.iloc[:21], "chance", {"beta": 0.5}, initial=start, fixed={"gamma": 0.1})
    low, high = result.forecast(10).quantiles("new_cases", [0.025, 0.975]).iloc[-1]
    assert low < cases["new_cases"].iloc[-1] < high < 1.01 * low


def test_noise_beyond_chance_is_estimated():
    factors = np.random.default_rng(0).gamma(1 / 0.3**2, 0.3**2, len(WAVE))
    result = fit((WAVE[["new_cases"]].mul(factors, axis=0)).round(), "chance")
    assert estimates(result, "noise_new_cases") == pytest.approx([0.3], rel=0.2)
    assert holds(result, "r0", 3) and result.warnings == []


def test_columns_that_follow_from_each_other_count_once():
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    cases = ek.SIRD.simulate_cases({"S": 990, "I": 10}, rates, 60, chance=True)
    options = {"guess": GUESS | {"mu": 0.02}, "model": ek.SIRD, "initial": {"S": 990, "I": 10}}
    five = fit(cases, "chance", columns=list(cases), **options)
    three = fit(cases, "chance", columns=["new_cases", "deaths", "active"], **options)
    assert estimates(five, "aic") == pytest.approx(estimates(three, "aic"))
    assert "60 of 'new_cases' and 60 of 'deaths' and 60 of 'recovered'" in five.intervals


def test_groups_take_guesses_for_everyone_and_for_one_group():
    ages = ["child", "adult"]
    contacts = pd.DataFrame([[12, 4], [4 / 3, 6]], ages, ages)
    model = ek.SIR.by_group(pd.Series([250_000, 750_000], ages), contacts)
    cases = model.simulate_cases({"I": 400}, {"beta": 0.03, "gamma": 0.2}, 70)
    guess = {"beta": 0.05, "I": 50, "gamma_child": 0.3}
    result = fit(cases, "chance", guess, model, initial={}, fixed={"gamma": 0.2})
    assert estimates(result, *guess, "r0") == pytest.approx([0.03, 400, 0.2, 1.91789], rel=0.01)


def test_doses_may_be_guessed_and_a_rate_may_jump_at_noon():
    doses = ek.Transition("S", "V", "doses", per_person=False)
    model = ek.Model("SIRV", [*ek.SIR.flows, doses], reports={"active": "I"})
    start, fixed = {"S": 99_000, "I": 1000}, {"gamma": lambda t: 0.1 + 0.1 * (t > 20.4)}
    cases = model.simulate_cases(start, {"beta": 0.35, "doses": 1500, **fixed}, 70)
    guess = {"beta": 0.5, "doses": 500}
    result = fit(cases.iloc[:26], "chance", guess, model, start, fixed=fixed)
    assert estimates(result, *guess) == pytest.approx([0.35, 1500], rel=0.005)
    assert np.allclose(result.forecast(9).path["active"], cases["active"].iloc[26:35], rtol=0.005)


@OBJECTIVES
def test_a_profile_is_the_fit_with_that_value_fixed(objective):
    school = {"cases": ek.datasets.boarding_school(), "initial": {"S": 760, "I": 3}}
    result = pickle.loads(pickle.dumps(fit(objective=objective, **school)))
    profile = result.profile("beta")
    _, low, high = result.summary().loc["beta"]
    assert (
        profile.index.is_monotonic_increasing and profile.index[0] < low < high < profile.index[-1]
    )
    beta = profile.index[3]
    held = fit(objective=objective, guess={"gamma": 0.2}, fixed={"beta": beta}, **school)
    assert profile.loc[beta].tolist() == pytest.approx(estimates(held, *profile), rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": "poisson"}, "objective must be one of"),
        ({"start": "1/3/2020"}, "start must be a date"),
        ({"start": "2021-01-01"}, "must lie before 29 June 2020"),
        ({"start": "2002-03-01"}, "at most 1000 days before"),
        ({"guess": GUESS | {"S": 5}}, "S cannot be guessed"),
        ({"guess": GUESS | {"I": 2e5}}, "guess for I must be"),
        ({"guess": GUESS | {"reporting": 30}}, "at most 1"),
        ({"guess": GUESS | {"reported": 0.5}}, "Did you mean 'reporting'"),
        ({"fixed": {"reporting": 0}}, "reporting must be"),
        ({"cases": WAVE[["active"]].iloc[:15:7]}, "2 usable report"),
        ({"cases": WAVE[["active"]], "columns": "new_cases"}, "needs the column 'new_cases'"),
        ({"cases": WAVE * 0, "objective": "counts"}, "no cases"),
        ({"cases": WAVE / 1e5, "objective": "chance"}, "fractions"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ek.DataError, match=message):
        fit(**{"cases": WAVE} | arguments)


def test_least_squares_names_a_second_optimum_that_its_intervals_leave_out():
    """From new cases alone, a fierce outbreak of which little is seen passes for a mild one."""
    guess = {"beta": 0.5, "gamma": 0.3, "I": 5, "reporting": 0.5}
    said_when_wrong = []
    for cases in outbreaks(THINNED, 30):
        result = fit(cases, guess=guess, initial={"S": 10_000})
        if result.summary().loc["r0", "low"] > 2:
            said_when_wrong += result.warnings
    assert any("the intervals leave it out" in sentence for sentence in said_when_wrong)
