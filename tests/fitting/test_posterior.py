import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikit as ek
from benchmarks import posteriors
from epikit.fitting import posterior

LEVELS = [0.5, 0.025, 0.975]
GAMMA = stats.lognorm(0.2, scale=0.4)


def fit_school(days=14, **options):
    options = {"guess": {"beta": 1}, "priors": {"gamma": GAMMA}} | options
    cases = ek.datasets.boarding_school().iloc[:days]
    return ek.fit_model(ek.SIR, cases, initial={"S": 760, "I": 3}, **options)


@pytest.fixture(scope="module")
def school():
    return fit_school()


@pytest.mark.parametrize("objective, times", [("counts", 1), ("chance", 1), ("counts", 300)])
def test_poisson_counts_turn_a_gamma_prior_into_a_gamma_posterior(objective, times):
    """In the last case, the posterior lies far from both the prior and the likelihood."""
    counts, shape, days = [times + n for n in (2, -1, 1, 4, 0, 1)], 4 * times, 2 if times > 1 else 5
    imports = ek.Model(["I"], [ek.Inflow("I", "rate")], reports={"new_cases": "I"})
    result = ek.fit_model(
        imports, ek.case_table({"new_cases": [np.nan, *counts]}, start="2020-03-01"),
        initial={"I": 1}, guess={}, objective=objective,
        priors={"rate": stats.gamma(shape, scale=1 / days), "noise_new_cases": posteriors.NO_NOISE},
    )  # fmt: skip
    exact = stats.gamma(shape + sum(counts), scale=1 / (days + len(counts)))
    assert result.summary().loc["rate"].tolist() == pytest.approx(exact.ppf(LEVELS), rel=0.04)
    assert stats.kstest(result.draws["rate"], exact.cdf).statistic < 0.04


def test_truths_from_the_prior_have_uniform_ranks():
    ranks = posteriors.ranks(20)
    for _, below in ranks.items():
        assert stats.kstest(below, "uniform").pvalue > 0.01
    covered = (abs(ranks - 0.5) < 0.475).sum()
    assert (covered >= stats.binom(len(ranks), 0.95).ppf(0.01 / 3)).all()  # three quantities


def test_it_agrees_with_mcmc_on_an_exact_particle_filter():
    reports = posteriors.outbreak(posteriors.MEDIANS, np.random.default_rng(0))
    exact, size, _ = posteriors.particle_mcmc(reports, 8000, seed=0)
    ours = posteriors.posterior(reports).draws[list(exact)]
    assert size > 200
    assert ((ours.median() - exact.median()).abs() < 0.25 * exact.std()).all()
    assert (ours.std() / exact.std()).between(0.85, 1.18).all()
    assert ours["beta"].std() < 0.6 * posteriors.PRIORS["beta"].std()  # the data have had their say


def test_the_summary_rt_and_forecast_come_from_the_draws(school):
    draws, summary = school.draws, school.summary()
    assert list(draws) == list(summary.index) == ["beta", "gamma", "noise_active", "r0"]
    np.testing.assert_allclose(summary, draws.quantile(LEVELS).T)
    np.testing.assert_allclose(draws["r0"], draws["beta"] / draws["gamma"])
    np.testing.assert_allclose(school.rt.iloc[0], summary.loc["r0"] * 760 / 763, rtol=0.04)
    assert school.effective_draws >= 1000 and not school.warnings

    def width(sigma):  # five days say little of gamma, so its prior decides
        result = fit_school(5, priors={"gamma": stats.lognorm(sigma, scale=0.4)})
        return np.ptp(result.forecast(8).quantiles("active").iloc[-1])

    assert width(0.6) > 2 * width(0.02)


def test_the_seed_fixes_the_result_which_can_be_pickled(school):
    np.random.seed(1)  # noqa: NPY002
    pd.testing.assert_frame_equal(fit_school().draws, pickle.loads(pickle.dumps(school)).draws)
    assert not fit_school(seed=1).draws.equals(school.draws)


def test_it_says_what_it_assumed_and_draws_each_prior(school):
    assert "gamma 0.27 to 0.592; noise_active 0.0157 to 1.12 (assumed half-n" in school.intervals
    assert "beta 0.0997 to 9.07 (assumed log-normal about its guess)" in school.intervals
    x, y = school.plot_priors()[1].lines[0].get_data()
    np.testing.assert_allclose(y, GAMMA.pdf(x), rtol=0.05)


def test_a_parameter_that_does_nothing_keeps_its_prior_within_its_bounds():
    model = ek.Model(
        "SIRV", [*ek.SIR.flows, ek.Pulse("S", "V", "a * b", days=[99])], reports={"active": "I"}
    )
    result = ek.fit_model(
        model, ek.datasets.boarding_school(), initial={"S": 760, "I": 3}, guess={"a": 0.5},
        fixed={"beta": 1.8, "gamma": 0.5}, priors={"b": stats.norm(0.2, 0.3)},
    )  # fmt: skip
    cut = stats.truncnorm(-0.2 / 0.3, 0.8 / 0.3, 0.2, 0.3)
    assert stats.kstest(result.draws["b"], cut.cdf).statistic < 0.05
    assert stats.kstest(result.draws["a"], "uniform").statistic < 0.05
    assert "(cut at its bounds, 0 and 1)" in result.intervals
    assert any("say little of 'a'," in warning for warning in result.warnings)


def test_it_warns_of_a_prior_that_the_data_contradict():
    result = fit_school(
        priors={"gamma": stats.lognorm(0.15, scale=0.2), "noise_active": stats.uniform(0, 0.2)}
    )
    assert any("pull gamma" in warning for warning in result.warnings)


def test_it_warns_of_chains_that_have_not_mixed(monkeypatch):
    monkeypatch.setattr(posterior, "_MOST_STEPS", 15)
    assert "have not mixed" in fit_school().warnings[0]


def test_the_effective_size_is_that_of_a_known_chain():
    rng, rho = np.random.default_rng(0), 0.8
    chain = rng.standard_normal((600, 200, 1))
    for step in range(1, len(chain)):
        chain[step] = rho * chain[step - 1] + np.sqrt(1 - rho**2) * chain[step]
    expected = chain.size * (1 - rho) / (1 + rho)
    assert posterior.effective_size(chain) == pytest.approx(expected, rel=0.2)
    drifting = chain + 9 * np.exp(-np.arange(600) / 100)[:, None, None]
    assert posterior.effective_size(drifting) < 500
    chain[:, :100] += 5  # walkers that never meet
    assert posterior.effective_size(chain) < 500


@pytest.mark.parametrize(
    "options, message",
    [
        ({"priors": {"gamma": 0.4}}, "belongs in fixed"),
        ({"priors": {"gamma": stats.lognorm}}, "continuous SciPy"),
        ({"priors": {"gamma": stats.poisson(2)}}, "continuous SciPy"),
        ({"priors": {"gamma": stats.norm(0.4, -1)}}, "valid arguments"),
        ({"priors": {"gamma": stats.norm([0.4, 0.5])}}, "one continuous"),
        ({"priors": [GAMMA]}, "must be a dict"),
        ({"priors": {"gama": GAMMA}}, "Did you mean 'gamma'"),
        ({"priors": {"gamma": GAMMA, "noise_beds": GAMMA}}, "'noise_active'"),
        ({"priors": {"gamma": stats.norm(50)}}, "at most 20"),
        ({"guess": {"beta": 1, "gamma": (2, 1, 3)}}, "outside its bounds"),
        ({"fixed": {"gamma": 0.5}}, "also fixed"),
        ({"objective": "squares"}, "need a likelihood"),
    ],
)
def test_bad_priors_are_refused(options, message):
    with pytest.raises(ek.DataError, match=message):
        fit_school(**options)


@pytest.mark.download("tristan-1971")
def test_tristan_da_cunha_has_more_cases_than_people():
    cases = ek.datasets.tristan_da_cunha()
    assert (len(cases), cases["new_cases"].sum(), cases.attrs["population"]) == (59, 312, 284)


def test_a_posterior_that_a_bound_cuts_off_says_so():
    with pytest.warns(ek.FitWarning, match="beta is cut off at its upper bound, 1.7"):
        fit_school(guess={"beta": (1, 0, 1.7)}, priors={"gamma": GAMMA, "beta": stats.lognorm(1)})
