import numpy as np
import pandas as pd
import pytest

import epikit as ek

paper = pytest.mark.download("jhu-2020-05-09")
PAPER = {"objective": "squares", "fit_to": "active", "curve": "free"}
LINEAR = {"beta": "linear", "gamma": "linear"}


def china(vintage="2020-05-09", **options):
    return ek.fit_piecewise_sir(
        ek.datasets.jhu("China", vintage).iloc[:60], population=83_000, **PAPER | options
    )


def thailand(**options):
    cases = ek.datasets.jhu("Thailand").loc["2020-03-14":"2020-04-16"]
    return ek.fit_piecewise_sir(cases, population=3000, **PAPER | options)


@paper
@pytest.mark.parametrize(
    ("fit", "options", "expected"),
    [
        (china, {}, {"sse": 0.2651, "delta": 0.00436, "beta": 0.3599, "gamma": 0.0440}),
        (
            china,
            LINEAR | {"allow_negative_rates": True},
            {"sse": 0.03519, "r0": 2.309, "delta": 0.0206, "beta_first": 0.1712}
            | {"beta_last": 0.3003, "gamma_first": -0.0361, "gamma_last": 0.1300},
        ),
        (china, LINEAR, {"sse": 0.0589, "gamma_first": 0}),
        (thailand, {}, {"sse": 0.01724, "r0": 4.965}),
        (
            thailand,
            {"gamma": "step", "step_day": 13},
            {"sse": 0.01328, "r0": 3.397, "delta": 0.0365, "beta": 0.2057, "gamma": 0.0605},
        ),
        (thailand, {"gamma": "step"}, {"step_day": 10, "sse": 0.01107, "r0": 4.04}),
    ],
)
def test_the_papers_fits(fit, options, expected):
    found = fit(**options).summary()["estimate"]
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1.5e-3)


@paper
def test_the_thai_forecast():
    forecast = thailand(gamma="step", step_day=13).forecast(150)
    assert "does not continue" not in forecast.leaves_out
    path = forecast.path
    may = path.loc["2020-05-13"].round()
    assert (3000 - may["confirmed"], may["active"]) == (101, 294)
    assert (path.index[path["active"] < 10][0] - pd.Timestamp("2020-03-14")).days == 122


def test_negative_rates_are_opt_in_and_reported():
    assert china("2020-03-29", **LINEAR).rates.min(axis=None) >= 0
    with pytest.warns(ek.FitWarning, match="Negative.*gamma_first"):
        loose = china("2020-03-29", allow_negative_rates=True, **LINEAR)
    assert loose.rt["estimate"].iloc[:12].isna().all()
    assert "Negative" in loose._repr_html_()


@pytest.mark.parametrize("fit_to", ["active", "all"])
@pytest.mark.parametrize(
    ("shapes", "rates", "expected"),
    [
        (
            LINEAR,
            {"beta": ek.Linear(0.4, 0.2, 80), "gamma": ek.Linear(0.03, 0.1, 80)},
            {"beta_first": 0.4, "beta_last": 0.2, "gamma_first": 0.03, "gamma_last": 0.1},
        ),
        (
            {"beta": "step"},
            {"beta": ek.Steps([0.3, 0.08], days=[22]), "gamma": 0.1},
            {"beta_before": 0.3, "beta_after": 0.08, "gamma": 0.1, "step_day": 22},
        ),
    ],
)
def test_known_shapes_come_back_and_are_held_after_the_data(shapes, rates, expected, fit_to):
    cases = ek.SIR.simulate_cases({"S": 9950, "I": 50}, rates, 100, step=0.01)
    result = ek.fit_piecewise_sir(
        cases.iloc[:81], population=10_000, fit_to=fit_to, curve="free", **shapes
    )
    assert result.summary()["estimate"][list(expected)].to_dict() == pytest.approx(
        expected, rel=1e-3
    )
    forecast = result.forecast(20)
    assert np.allclose(forecast.path["active"], cases["active"].iloc[81:], rtol=1e-3)
    assert "does not continue" not in forecast.leaves_out


def late_window():
    """Sixty simulated days, with 10,000 people already removed on the first."""
    rates = {"beta": ek.Linear(0.2, 0.08, 40), "gamma": 0.1}
    path = ek.SIR.simulate({"S": 9_985_000, "I": 5000, "R": 10_000}, rates, 60, euler_step=0.01)
    return ek.case_table({"confirmed": 1e7 - path["S"], "active": path["I"]}, start="2021-01-01")


def test_an_anchored_curve_fits_and_continues_a_window_that_opens_late():
    cases = late_window()
    options = {"population": 1e7, "beta": "linear", "objective": "squares"}
    result = ek.fit_piecewise_sir(cases.iloc[:41], curve="anchored", **options)
    found = result.summary()["estimate"][["delta", "beta_first", "beta_last", "gamma"]]
    assert found.tolist() == pytest.approx([5e-4, 0.2, 0.08, 0.1], rel=1e-3)
    assert result.warnings == []
    path = result.forecast(20).path
    assert np.allclose(path, cases[path.columns].iloc[41:], rtol=1e-3)
    with pytest.warns(ek.FitWarning, match="10,000 people had already recovered or died"):
        ek.fit_piecewise_sir(cases.iloc[:41], curve="free", **options)


def test_an_anchored_curve_starts_at_the_last_report_where_the_curve_misses_it():
    cases = ek.datasets.jhu("China", "2020-03-29").iloc[:60]
    with pytest.warns(ek.FitWarning, match="does not continue.*against 6,189 reported"):
        first = china("2020-03-29", curve="anchored").forecast(5).path.iloc[0]
    assert first["confirmed"] - first["new_cases"] == pytest.approx(cases["confirmed"].iloc[-1])
    assert first["active"] == pytest.approx(cases["active"].iloc[-1], rel=0.05)


def test_a_fit_to_active_cases_that_misses_their_total_warns_and_so_does_its_forecast():
    confirmed = ek.datasets.jhu("Greece", "2023-02-18")["confirmed"]
    cases = ek.case_table({"confirmed": confirmed, "active": confirmed.diff(14)})
    cases = cases.loc["2020-11-01":"2021-01-06"]
    with pytest.warns(ek.FitWarning, match="'confirmed' is off by"):
        result = ek.fit_piecewise_sir(cases, population=ek.datasets.population("Greece"), **PAPER)
    with pytest.warns(ek.FitWarning, match="does not continue.*cases in all, against 142,267"):
        forecast = result.forecast(14)
    assert "does not continue" in repr(forecast)


def test_a_good_fit_to_data_that_hardly_count_recoveries_warns():
    cases = ek.SIR.simulate_cases({"S": 1e7, "I": 5000}, {"beta": 0.05, "gamma": 1 / 400}, days=40)
    with pytest.warns(ek.FitWarning, match="a case lasts (39|40). days"):
        ek.fit_piecewise_sir(cases, population=1e7, fit_to="all")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"step_day": 5}, "needs a rate that steps"),
        ({"gamma": "step", "step_day": 59}, "at most 58"),
        ({"curve": "tied"}, "anchored"),
        ({"objective": "chance"}, "curve='free' belongs to the paper's least squares"),
        ({"objective": "counts"}, "'chance', 'squares'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ek.DataError, match=cause):
        china("2020-03-29", **options)
