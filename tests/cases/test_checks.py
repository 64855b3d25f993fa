import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit.cases.checks import data_warnings
from epikit.cases.table import prepare

RATES = {"beta": 0.13, "gamma": 0.09, "mu": 0.01}
CLEAN = ek.SIRD.simulate_cases({"S": 10**7, "I": 2000}, RATES, 119, chance=True, step=1)
TOTALS = CLEAN[["confirmed", "recovered", "deaths"]]
DAY = np.arange(120)
GENERATION = ek.Delay(mean=5, sd=2.5)


def problems(cases):
    return " / ".join(
        f"{r.date:%m-%d} {r.column}: {r.problem}" for r in ek.check_cases(cases).itertuples()
    )


def damaged(column, where, values):
    return TOTALS.assign(**{column: TOTALS[column].mask(where, values)})


FAULTY = {
    "04-20 confirmed: revised": damaged("confirmed", DAY >= 50, TOTALS["confirmed"] - 3000),
    "04-21 deaths: revised": damaged("deaths", DAY == 50, 99_999),
    "04-20 recovered: reset to zero for 70": damaged("recovered", DAY >= 50, 0),
    "04-20 recovered: frozen": damaged(
        "recovered", (DAY >= 50) & (DAY < 95), TOTALS["recovered"].iloc[49]
    ),
    "recovered: hardly counted": TOTALS.assign(recovered=DAY, deaths=0),
    "04-20 confirmed: missing for 3": TOTALS.drop(TOTALS.index[50:53]),
    "confirmed: reported about weekly": TOTALS[DAY % 7 == 0].asfreq("D").ffill(),
    "04-20 confirmed: a likely backlog": damaged(
        "confirmed", DAY >= 50, TOTALS["confirmed"] + 9000
    ),
    "recovered plus deaths above confirmed": damaged("recovered", DAY >= 117, TOTALS["confirmed"]),
    "active: disagrees": CLEAN.assign(active=CLEAN["active"] + 5),
}


def test_a_clean_table_is_left_alone():
    assert list(ek.check_cases(CLEAN)) == ["date", "column", "problem"]
    assert problems(CLEAN) == ""
    repaired = ek.repair_cases(CLEAN)
    assert repaired.equals(CLEAN) and repaired.attrs["changes"] == []


@pytest.mark.parametrize("expected", FAULTY)
def test_each_fault_is_found_and_mended(expected):
    cases = FAULTY[expected]
    before = cases.copy()
    assert expected in problems(cases)
    repaired = ek.repair_cases(cases)
    assert problems(repaired) == ""
    assert repaired.attrs["changes"] and cases.equals(before)
    assert repaired["confirmed"].iloc[-1] == cases["confirmed"].iloc[-1]
    assert (repaired.iloc[1:] % 1 == 0).all(axis=None)


@pytest.mark.parametrize(
    "name",
    [
        "04-20 confirmed: missing for 3",
        "confirmed: reported about weekly",
        "04-20 recovered: frozen",
    ],
)
def test_repairs_come_near_the_truth(name):
    assert np.allclose(ek.repair_cases(FAULTY[name])["active"], CLEAN["active"], rtol=0.1)


def test_faults_in_the_bundled_jhu_tables():
    assert "02-13 confirmed: a likely backlog" in problems(ek.datasets.jhu("China", "2020-03-29"))
    assert "04-24 confirmed: revised" in problems(
        ek.datasets.jhu("Spain", "2023-02-18").loc["2020"]
    )


@pytest.mark.download("jhu-2021-05-30")
def test_the_reset_of_us_recoveries():
    cases = ek.datasets.jhu("US", "2021-05-30")
    assert "12-14 recovered: reset to zero" in problems(cases)
    with pytest.warns(ek.FitWarning, match="reset to zero.*distorts Rt"):
        ek.ekf_rt(cases, population=3.3e8)


def test_a_window_has_one_reading_and_is_never_empty():
    assert ek.window(CLEAN, "2020-04-01", pd.Timestamp("2020-04-09")).equals(
        CLEAN["2020-04-01":"2020-04-09"]
    )
    assert ek.window(CLEAN).equals(CLEAN)
    for first, cause in (
        ("01/04/2020", "YYYY-MM-DD"),
        (5, "YYYY"),
        ("2021-01-01", "run from 1 March"),
    ):
        with pytest.raises(ek.DataError, match=cause):
            ek.window(CLEAN, first)


def warns_of_an_average(cases):
    return any("moving average" in w for w in ek.cori_rt(cases, serial=GENERATION).warnings)


@pytest.mark.parametrize("days", [3, 5, 7, 14])
@pytest.mark.parametrize("decimals", [1, 2, 12])
def test_a_moving_average_gets_a_warning(days, decimals):
    averaged = CLEAN[["new_cases"]].iloc[1:].rolling(days, min_periods=1).mean().round(decimals)
    assert warns_of_an_average(averaged) and "moving average" in problems(averaged)


def test_both_the_recommended_rt_and_forecast_warn_of_a_moving_average():
    averaged = CLEAN[["new_cases"]].rolling(7).mean().dropna()
    with pytest.warns(ek.FitWarning, match="multiples of 1/7"):
        ek.estimate_rt(averaged, generation=GENERATION)
    with pytest.warns(ek.FitWarning, match="multiples of 1/7"):
        ek.forecast_cases(averaged, 7)


def test_counts_smooth_curves_and_repairs_are_not_taken_for_averages():
    weekly = CLEAN[["confirmed"]].iloc[::7]
    curves = [ek.SIRD.simulate_cases({"S": 10**k, "I": 10}, RATES, 400) for k in range(2, 8)]
    ramp = ek.case_table({"new_cases": 100 + DAY * 80 / 3}, start="2020-03-01")
    assert not any(map(warns_of_an_average, [CLEAN, ramp, ek.repair_cases(weekly), *curves]))


def ward():
    rng, wave = np.random.default_rng(0), 0.3 + np.exp(-(((np.arange(70) - 35) / 15) ** 2))
    sizes = {"new_cases": 300, "new_admissions": 60, "beds": 200}
    table = ek.case_table({n: rng.poisson(s * wave) for n, s in sizes.items()}, start="2021-03-01")
    table["deaths_old"] = np.cumsum(rng.poisson(5 * wave)).astype(float)
    return table


def test_clean_further_series_have_no_fault():
    assert ek.check_cases(ward()).empty


@pytest.mark.parametrize(
    ("column", "value"),
    [("beds", 0), ("beds", -999), ("new_admissions", -999), ("deaths_old", 0), ("deaths_old", -1)],
)
def test_what_stands_for_no_report_is_listed_and_never_reaches_a_fit(column, value):
    cases = ward()
    weekend = cases.index.day_of_week >= 5
    cases.loc[weekend, column] = value
    assert set(ek.check_cases(cases)["column"]) == {column}
    table = prepare(cases, [], min_days=1, further=[column])
    assert table[column].isna().tolist() == weekend.tolist()
    assert f"{column!r} on 6 March 2021: 20 value(s)" in " ".join(data_warnings(table, [column]))
    assert (cases.loc[weekend, column] == value).all()


def test_a_ward_that_empties_has_true_zeros():
    beds = [0, 0, 1, 3, 9, 20, 31, 24, 12, 6, 3, 1, 0, 1, 0, 0, 0]
    cases = ek.case_table({"new_cases": beds, "beds": beds}, start="2021-03-01")
    assert prepare(cases, [], min_days=1, further=["beds"])["beds"].tolist() == beds


def test_a_backlog_and_a_revision_of_further_series():
    cases = ward()
    cases.loc["2021-04-01", "new_admissions"] = 900
    cases.loc["2021-04-10":, "deaths_old"] -= 50
    found = ek.check_cases(cases).set_index("column")["problem"]
    assert "backlog" in found["new_admissions"] and "revised" in found["deaths_old"]


def test_growth_that_slows_does_not_fall_away():
    new = [1, 0, 0, 0, 0, 0, 0, 0, 1, 6, 4, 2, 4, 2, 4, 2, 3, 1, 3, 8, 9, 20]
    assert ek.check_cases(ek.case_table({"new_cases": new}, start="2020-01-01")).empty
