import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportion_confint

import epikit as ek
from benchmarks.outbreak_estimates import TODAY, fatality, with_deaths

DELAY = ek.Delay(mean=10, sd=4)


def growing(daily, days=70):
    new = (1000 * np.exp(0.08 * np.arange(days))).round()
    return daily(new_cases=new, deaths=0.1 * np.convolve(new, DELAY.probabilities)[:days].cumsum())


def test_it_undoes_the_bias_of_growth_on_every_day(daily):
    fit = ek.fatality_ratio(growing(daily), delay=DELAY)
    assert fit.cfr["estimate"].iloc[5:].tolist() == pytest.approx([0.1] * 65)
    assert fit.params["crude"] == pytest.approx(0.1 * (1 + 0.08 * 1.6) ** -6.25, rel=0.01)


def test_each_day_is_as_it_stood_on_that_day():
    _, cases = with_deaths(np.random.default_rng(0), 0.05, 500)
    whole, part = (ek.fatality_ratio(table, DELAY) for table in (cases, cases.iloc[:30]))
    assert whole.cfr.iloc[29].tolist() == pytest.approx(part.summary().loc["cfr"].tolist())
    assert whole.crude.iloc[29].tolist() == pytest.approx(part.summary().loc["crude"].tolist())


def test_once_all_is_over_both_are_a_binomial_share(daily):
    cases = daily(new_cases=[185] + [0] * 79, new_deaths=[0] * 9 + [36] + [0] * 70)
    expected = [36 / 185, *proportion_confint(36, 185, method="jeffreys")]
    assert ek.fatality_ratio(cases, DELAY).summary().to_numpy() == pytest.approx(
        np.array([expected] * 2)
    )


def test_weekly_reports_give_nearly_the_same(daily):
    cases = growing(daily)
    weeks = pd.concat([cases["new_cases"].resample("W").sum(), cases["deaths"][6::7]], axis=1)
    fit = ek.fatality_ratio(weeks, DELAY)
    assert fit.params["cfr"] == pytest.approx(0.1, rel=0.03)
    assert fit.cfr["estimate"].count() == 10


def test_days_that_rest_on_cases_from_before_the_table_are_unknown(daily):
    fit = ek.fatality_ratio(growing(daily).iloc[30:], DELAY)
    assert fit.cfr["estimate"].iloc[:10].isna().all()
    assert fit.cfr["estimate"].dropna().to_numpy() == pytest.approx(0.1, rel=0.05)
    with pytest.warns(ek.FitWarning, match="Start it earlier"):
        ek.fatality_ratio(growing(daily).iloc[30:36], DELAY)


def test_intervals_cover():
    trials = [fatality(np.random.default_rng(n), 0.07, False)[0] for n in range(40)]
    low, high = np.transpose([fit.conf_int().loc["cfr"] for fit in trials])
    assert np.sum((low < 0.2) & (high > 0.2)) >= 35 and (high - low).max() < 0.1


def test_a_fitted_delay_brings_its_uncertainty():
    dates, cases = with_deaths(np.random.default_rng(0), 0.1, 600)
    fitted = ek.fit_delay(dates["onset"], dates["later"], TODAY).delay
    exact = ek.Delay(probabilities=fitted.probabilities)
    wide, narrow = (ek.fatality_ratio(cases, d).summary().loc["cfr"] for d in (fitted, exact))
    assert wide["estimate"] == pytest.approx(narrow["estimate"])
    assert wide["low"] < narrow["low"] and wide["high"] > 1.05 * narrow["high"]


def test_no_deaths_still_give_an_upper_limit(daily):
    fit = ek.fatality_ratio(daily(new_cases=[10] * 20, deaths=[0] * 20), DELAY)
    assert fit.summary().loc["cfr"].tolist() == pytest.approx([0, 0, 2.5 / 100], abs=0.002)


def test_a_delay_that_is_too_long_gives_no_ratio_above_1(daily):
    with pytest.warns(ek.FitWarning, match="delay is too long"):
        fit = ek.fatality_ratio(daily(new_cases=[10] * 6, deaths=[0, 1, 3, 6, 9, 12]), DELAY)
    assert np.isnan(fit.params["cfr"]) and fit.params["crude"] == 0.2


def test_impossible_tables_are_refused(daily):
    faults = {
        r"more deaths than cases, .* on 2 January 2024 \(9 of 5\)\.": {"deaths": [0, 9, 9]},
        "fewer than 0, on 1 January": {"deaths": [-1, 0, 0]},
        "needs the column 'deaths'": {},
        "No day has both": {"deaths": [np.nan] * 3},
    }
    for message, columns in faults.items():
        with pytest.raises(ek.DataError, match=message):
            ek.fatality_ratio(daily(new_cases=[2, 3, 20], **columns), DELAY)


def test_each_days_deaths_are_not_taken_for_a_running_total(daily):
    with pytest.raises(ek.DataError, match="name it 'new_deaths'"):
        ek.fatality_ratio(daily(new_cases=[10] * 20, deaths=[0, 2, 1, 1] * 5), DELAY)
    revised = daily(new_cases=[100] * 20, deaths=[0] * 15 + [9, 12, 11, 15, 20])
    assert ek.fatality_ratio(revised, DELAY).params["crude"] == 0.01


def test_blank_counts_are_counted(daily):
    fit = ek.fatality_ratio(daily(new_cases=[50] * 20, new_deaths=[0] * 17 + [np.nan, 4, 6]), DELAY)
    assert fit.params["crude"] == 0.01 and "On 1 day(s), cases or deaths are blank" in fit.intervals
