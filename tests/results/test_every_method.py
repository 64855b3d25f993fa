"""What all methods promise alike."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import epikit as ek

PAKISTAN = ek.datasets.pakistan()
WITH_N = {
    "sird": ek.fit_sird,
    "piecewise": ek.fit_piecewise_sir,
    "ekf": ek.ekf_rt,
    "weekly": ek.fit_weekly_seir,
    "weekly counts": partial(ek.fit_weekly_seir, objective="counts"),
}
WITHOUT_N = {
    "ols": ek.ols_r0,
    "decaying": partial(ek.fit_decaying_sir, gamma=0.05),
    "cori": partial(ek.cori_rt, serial_mean=4.7, serial_sd=2.9),
    "renewal": partial(
        ek.estimate_rt, generation=ek.Delay(mean=5, sd=2.5), delay=ek.Delay(mean=7, sd=3.5)
    ),
    "trend": partial(ek.forecast_cases, days=14),
}
NAMES = [*WITH_N, *WITHOUT_N]
QUICK = ["cori", "trend"]  # enough to run on every country
ONE_WAVE = ["sird", "piecewise", "decaying"]
HARD = [
    "US",  # the largest counts, and recoveries that stop
    "Guyana",  # a total that falls by more than half
    "China",  # under way on the first day, a dump of cases, then almost none
    "MS Zaandam",  # nine cases and no recoveries
    "Ecuador",  # a dump of cases, then a large fall
    "France",  # large falls in a large total
    "Turkey",  # a steep start, and months of cases on one day
    "Tanzania",  # a year of silence, then most of its cases on one day
    "Tajikistan",  # a late start, and reports that stop
    "Nicaragua",  # one report a week
    "Belgium",  # recoveries that return to zero
    "Iceland",  # nearly everyone recovered, and waves with few cases between
    "Papua New Guinea",  # one case for weeks
]


def countries_for(name, vintage, everything):
    """Four hard countries; with --everything, all of those and each method's share of the rest."""
    present = ek.datasets.countries(vintage)
    hard = [country for country in HARD if country in present]
    if name in ONE_WAVE and vintage == "2021-05-30":  # several waves, which take seconds each
        return hard[:2]
    if name in ONE_WAVE:  # a second each
        return hard[: 7 if everything else 3]
    if not everything:
        return hard[:4]
    share = present if name in QUICK else present[NAMES.index(name) :: 32]
    return list(dict.fromkeys([*hard, *share]))


def call(name, cases, population=2e8):
    return WITH_N[name](cases, population=population) if name in WITH_N else WITHOUT_N[name](cases)


def check_sensible(name, cases, population):
    """Check a result and its forecast; a DataError from either is an answer too."""
    answer = call(name, cases, population)
    if isinstance(answer, ek.Result):
        assert list(answer.rt) == list(answer.summary()) == ["estimate", "low", "high"]
        assert not (np.isinf(answer.rt) | (answer.rt < 0)).any(axis=None)
        assert not np.isinf(answer.summary()).any(axis=None)
        assert not (answer.rt["low"] > answer.rt["high"]).any()
        if name == "ols":
            return answer
        forecast = answer.forecast(14)
        assert ("warning(s)" in forecast.leaves_out) == bool(answer.warnings)
    else:
        forecast = answer
    assert forecast.path.index[0] == cases.index[-1] + pd.Timedelta(days=1)
    assert np.isfinite(forecast.path).all(axis=None) and forecast.path.min(axis=None) >= 0
    assert forecast.leaves_out in repr(forecast)
    return answer


@pytest.mark.parametrize("name", NAMES)
def test_the_shared_interface(name):
    cases = PAKISTAN.copy()
    answer = check_sensible(name, cases, 2e8)
    pd.testing.assert_frame_equal(cases, PAKISTAN)
    assert repr(pickle.loads(pickle.dumps(answer))) == repr(call(name, cases))
    assert "<table" in answer._repr_html_()
    ax = ek.panels()
    assert answer.plot(ax) is ax and ax.lines and ax.get_ylabel()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("cases", "cause"),
    [
        (PAKISTAN.iloc[:2], "too short"),
        (PAKISTAN.loc["2021":], "too short"),
        (PAKISTAN * 0, "no cases"),
        (PAKISTAN.drop(pd.Timestamp("2020-04-02")), "missing values.*2 April 2020"),
        (PAKISTAN.reset_index(), "dates as its index"),
        (PAKISTAN[["deaths"]], "needs the column"),
        (PAKISTAN.assign(confirmed="many"), "numbers"),
        (pd.concat([PAKISTAN, PAKISTAN]), "several rows"),
    ],
)
def test_bad_tables_are_named(name, cases, cause):
    takes_gaps = name in ("renewal", "sird", "piecewise", "decaying")
    if takes_gaps and cause.startswith("missing values"):
        assert check_sensible(name, cases, 2e8).rt["estimate"].notna().any()
        return
    with pytest.raises(ek.DataError, match=cause):
        call(name, cases)


@pytest.mark.parametrize("name", WITH_N)
@pytest.mark.parametrize("population", [10_000, np.nan, "many"])
def test_bad_populations(name, population):
    with pytest.raises(ek.DataError, match="population"):
        call(name, PAKISTAN, population)


@pytest.mark.parametrize("name", ["ols", "sird", "piecewise"])
def test_no_removals(name):
    with pytest.raises(ek.DataError, match="no removals"):
        call(name, PAKISTAN[["confirmed"]].assign(recovered=0, deaths=0))


@pytest.mark.parametrize("name", ["ols", "ekf", "cori"])
def test_a_method_warns_only_of_large_faults_in_its_own_columns(name):
    totals = PAKISTAN[["confirmed", "recovered", "deaths"]].copy()
    assert not any("In the data" in w for w in call(name, totals).warnings)  # 8 people, of 16,817
    totals.loc["2020-04-20":, "recovered"] -= 900
    revised = [w for w in call(name, totals).warnings if "'recovered' on 20 April" in w]
    assert len(revised) == (name != "cori")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "vintage",
    [
        "2020-03-29",
        "2023-02-18",
        *(
            pytest.param(v, marks=pytest.mark.download(f"jhu-{v}"))
            for v in ("2020-05-09", "2021-05-30")
        ),
    ],
)
@pytest.mark.slow
def test_countries_give_a_sensible_result_or_a_data_error(name, vintage, everything):
    outcomes = []
    for country in countries_for(name, vintage, everything):
        cases = ek.datasets.jhu(country, vintage)
        try:
            population = ek.datasets.population(country)
        except ek.DataError:
            population = 100_000  # a ship or an event
        try:
            outcomes.append(check_sensible(name, cases, population))
        except ek.DataError:
            continue
        except Exception as error:
            error.add_note(f"in {country}")
            raise
    needs_recoveries = name in ("sird", "piecewise", "ekf", "ols", "decaying")
    assert bool(outcomes) != (needs_recoveries and vintage == "2023-02-18")
