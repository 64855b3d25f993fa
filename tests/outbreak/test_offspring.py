import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.discrete.discrete_model import NegativeBinomial

import epikit as ek
from benchmarks.outbreak_estimates import offspring


def test_mers_is_as_in_the_epiverse_tutorial():
    fit = ek.fit_offspring(ek.datasets.mers_contacts()[0])
    assert fit.params["mean"] == pytest.approx(0.6045, abs=5e-4)  # theirs is from an optimiser
    assert fit.params["k"] == pytest.approx(0.0204, abs=5e-5)


def test_it_agrees_with_statsmodels_and_its_limits_with_scipy():
    counts = np.random.default_rng(0).negative_binomial(0.4, 0.25, 150)
    theirs = NegativeBinomial(counts, np.ones(150)).fit(disp=False)
    table = ek.fit_offspring(counts).summary()
    assert table["estimate"].iloc[:2].tolist() == pytest.approx(
        [counts.mean(), 1 / theirs.params[1]], 1e-3
    )

    def drop(mean, k):
        return theirs.llf - stats.nbinom.logpmf(counts, k, k / (k + mean)).sum()

    for side in "low", "high":
        mean, k = table[side].iloc[:2]
        assert drop(counts.mean(), k) == pytest.approx(1.92, abs=0.01)
        least = optimize.minimize_scalar(lambda k, m=mean: drop(m, k), bounds=(0.1, 2)).fun
        assert least == pytest.approx(1.92, abs=0.01)


@pytest.mark.parametrize(("mean", "k"), [(2.5, 0.16), (0.6, 5)])
def test_the_share_is_that_of_a_large_sample_counted(mean, k):
    counts = np.sort(np.random.default_rng(0).negative_binomial(k, k / (k + mean), 200_000))[::-1]
    share = np.mean(counts.cumsum() < 0.8 * counts.sum())
    assert ek.fit_offspring(counts).params["share_causing_80"] == pytest.approx(share, rel=0.01)


def test_intervals_cover():
    trials = [offspring(np.random.default_rng(seed), 1, 0.3) for seed in range(40)]
    for name, true in trials[0][1].items():
        low, high = np.transpose([fit.conf_int().loc[name] for fit, _ in trials])
        assert np.sum((low < true) & (true < high)) >= 35 and np.median(high / low) < 2


def test_even_counts_are_poisson_and_blanks_are_counted():
    fit = ek.fit_offspring([0, 1, 1, 2, 1, None, 1, " ", 0, "2"])
    estimate, low, high = fit.summary().loc["k"]
    assert 0 < low < estimate == high == np.inf and "2 with no count" in fit.intervals


def test_a_list_of_infectors_alone_is_warned_of():
    with pytest.warns(ek.FitWarning, match="add a 0 for each"):
        ek.fit_offspring([38, 26, 21, 4, 2, 2, 1])


def test_bad_counts_are_named():
    faults = {
        r"rows b \(-1\), c \(2.5\), d \(many\)": pd.Series([1, -1, 2.5, "many"], list("abcd")),
        r"row 0 \(inf\)": [np.inf, 0, 0, 0, 0],
        r"needs 5 cases .* rows 0 \(3\), 1": [3, 0],
        "and an infection": [0] * 8,
        "whole numbers": pd.date_range("2024-01-01", periods=8),
        "one column": 7,
        "got set": {0, 1, 2, 3, 4},
    }
    for message, counts in faults.items():
        with pytest.raises(ek.DataError, match=message):
            ek.fit_offspring(counts)
