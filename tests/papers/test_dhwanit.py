import numpy as np
import pytest

import epikit as ek
from benchmarks.coverage_ols import outbreak
from benchmarks.settings import SETTINGS

paper = pytest.mark.download("jhu-2020-05-09")
RATES = {"beta": 0.2, "gamma": 0.09, "mu": 0.01}


def window(country):
    return ek.datasets.jhu(country).loc[:"2020-04-28"]


@paper
@pytest.mark.parametrize(
    ("country", "early", "r0", "interval", "ratios"),
    [
        ("Germany", 8.2215, 1.6011, [1.501, 1.701], [0.9413, 0.0493]),
        ("India", 10.6044, 4.0993, [3.941, 4.258], [0.2616, 0.0418]),
    ],
)
def test_the_papers_regressions(country, early, r0, interval, ratios):
    result = ek.ols_r0(window(country), interval="ols")
    summary = result.summary()
    assert result.rt["estimate"].iloc[65] == pytest.approx(early, abs=5e-5)
    assert summary["estimate"].tolist() == pytest.approx([r0, *ratios], abs=5e-5)
    assert summary.loc["r0", ["low", "high"]].tolist() == pytest.approx(interval, abs=5e-4)


@paper
def test_the_true_99_per_cent_interval():
    r0 = ek.ols_r0(window("Germany"), level=0.99, interval="ols").summary().loc["r0"]
    assert [r0["low"], r0["high"]] == pytest.approx([1.468, 1.734], abs=5e-4)


@paper
@pytest.mark.parametrize(("gamma", "mu", "deaths"), [(0.4, 0.2, 58_000), (0.2, 0.4, 118_000)])
def test_confirmed_cases_fix_the_plateau_but_not_the_deaths(gamma, mu, deaths):
    cases = window("Germany").loc["2020-03-11":"2020-04-27"]
    start = {"beta": 0.7, "gamma": gamma, "mu": mu}
    with pytest.warns(ek.FitWarning, match="Not identified.*fatal_share"):
        result = ek.fit_sird(
            cases, population=830_000, objective="squares", fit_to="confirmed", start=start
        )
    last = result.forecast(120).path.iloc[-1]
    assert 173_000 <= round(last["confirmed"], -3) <= 175_000
    assert last["deaths"] == pytest.approx(deaths, rel=0.03)


def coverage(setting, runs, prepared=lambda cases: cases, **options):
    """Return the share of intervals that hold each of the three truths, and of warnings."""
    rows = []
    for seed in range(runs):
        cases = prepared(outbreak(SETTINGS[setting], np.random.default_rng(seed)))
        result = ek.ols_r0(cases, **options)
        low, high = result.conf_int().to_numpy().T
        is_doubted = any("No single R0" in sentence for sentence in result.warnings)
        rows.append([*(low <= [2, 0.9, 0.1]) & (high >= [2, 0.9, 0.1]), is_doubted])
    return np.mean(rows, axis=0)


@pytest.mark.parametrize("setting", ["country, noisy", "country, weekly"])
def test_the_default_intervals_cover_and_noise_is_no_change_of_r0(setting):
    *covered, doubted = coverage(setting, 80)
    assert min(covered) > 0.87 and doubted < 0.05


def test_weekly_reports_need_no_repair():
    weekly = ek.SIRD.simulate_cases({"S": 1e12, "I": 1000}, RATES, 42).round().iloc[::7, :3]
    result = ek.ols_r0(weekly)
    assert result.params.tolist() == pytest.approx([2, 0.9, 0.1], rel=1e-3) and not result.warnings


def test_days_that_were_spread_from_one_report_count_as_one():
    assert coverage("country, weekly", 40, ek.repair_cases)[0] > 0.85


@pytest.mark.parametrize("interval", ["ols", "hac", "counts"])
def test_the_other_intervals_do_not_cover_noisy_reports(interval):
    assert coverage("country, noisy", 20, interval=interval)[0] < 0.6


@pytest.mark.parametrize("seed", range(5))
def test_fit_sird_recovers_known_rates(seed):
    values = np.random.default_rng(seed).uniform([0.25, 0.03, 0.002], [0.7, 0.15, 0.03])
    truth = dict(zip(RATES, values, strict=True))
    cases = ek.SIRD.simulate_cases({"S": 99_900, "I": 100}, truth, 50)
    found = ek.fit_sird(cases.iloc[5:], population=100_000).summary()["estimate"]
    assert found[list(truth)].to_dict() == pytest.approx(truth, rel=1e-4)


def test_an_r0_that_no_disease_has_is_doubted():
    with pytest.warns(ek.FitWarning, match="reported late"):
        ek.ols_r0(ek.datasets.jhu("Germany", "2020-03-29").loc[:"2020-03-15"])


@pytest.mark.parametrize("interval", ["ols", "counts"])
def test_every_window_of_steady_growth_has_the_closed_form_ratios(interval):
    cases = ek.SIRD.simulate_cases({"S": 1e12, "I": 100}, RATES, 20)
    ratios = ek.ols_r0(cases, interval=interval).ratios
    growth = RATES["beta"] - RATES["gamma"] - RATES["mu"]
    assert ratios.index.equals(cases.index) and ratios.iloc[:3].isna().all(axis=None)
    for name, rate in [("recovery_ratio", "gamma"), ("fatality_ratio", "mu")]:
        found = ratios[name]["estimate"].iloc[3:].to_numpy()
        assert found == pytest.approx(RATES[rate] / growth, rel=1e-4)


def test_a_windows_ratio_uses_no_later_day():
    cases = ek.datasets.pakistan()
    change = (cases - cases.iloc[0]).iloc[1:41]
    slope = np.linalg.lstsq(change[["active"]], change["deaths"])[0][0]
    assert ek.ols_r0(cases).ratios["fatality_ratio"]["estimate"].iloc[40] == pytest.approx(slope)


def unsteady(cases, **options):
    return [w for w in ek.ols_r0(cases, **options).warnings if "No single R0" in w]


@pytest.mark.parametrize("interval", ["sandwich", "counts"])
def test_a_window_across_a_lockdown_is_doubted(interval):
    rates = RATES | {"beta": ek.Steps([0.2, 0.05], days=[25])}
    cases = ek.SIRD.simulate_cases({"S": 1e8, "I": 50}, rates, 50, chance=True, step=1, seed=1)
    (sentence,) = unsteady(cases, interval=interval)
    assert f"last 7 days had {cases['new_cases'].iloc[-7:].sum():,.0f} infections" in sentence
    assert not unsteady(cases.iloc[25:], interval=interval)


@pytest.mark.parametrize(("first_cases", "days"), [(10, 5), (5, 40), (5000, 30)])
def test_chance_alone_is_not_doubted(first_cases, days):
    start = {"S": 1e9, "I": first_cases}
    for seed in range(10):
        cases = ek.SIRD.simulate_cases(start, RATES, days, chance=True, step=1, seed=seed)
        assert not unsteady(cases)


@pytest.mark.filterwarnings("ignore::epikit.FitWarning")
@pytest.mark.parametrize("fit_to", ["all", "confirmed"])
def test_a_forecast_disowns_the_deaths_that_were_not_fitted(fit_to):
    rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
    cases = ek.SIRD.simulate_cases({"S": 9990, "I": 10}, rates, days=30)
    forecast = ek.fit_sird(cases, population=10_000, fit_to=fit_to).forecast(7)
    assert ("ignore its recoveries, deaths" in forecast.leaves_out) == (fit_to == "confirmed")


def test_fit_sird_is_fit_models_least_squares_under_other_parameters():
    start = {"S": 49_900, "I": 100}
    cases = ek.SIRD.simulate_cases(start, RATES, 60, chance=True, step=1)
    columns = ["active", "recovered", "deaths"]
    general = ek.fit_model(
        ek.SIRD, cases, initial=start, guess=RATES, columns=columns, objective="squares"
    ).summary()
    ours = ek.fit_sird(cases, population=50_000, objective="squares").summary()
    rows = [*RATES, "r0"]
    assert np.allclose(ours["estimate"][rows], general["estimate"][rows], rtol=1e-5, atol=0)
