import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epikit as ek
from epikit.core import seir, weekly_counts

TABLE_II = {name: printed for name, (printed, _, _) in seir.DISEASE.items()}


def test_equations_1_to_7_against_scipy_and_the_public_model():
    def slopes(t, y):
        S, E1, E2, Ia, Is, _ = y
        new = (0.5 if t < 14 else 0.1) * S * (Is + 1.31 * E2 + 0.8 * Ia) / 1e4
        to_E2, to_Ia, onsets = 1.82 * 0.59 * E1, 1.82 * 0.41 * E1, 1.26 * E2
        infected = [new - to_E2 - to_Ia, to_E2 - onsets, to_Ia - 0.13 * Ia, onsets - 0.13 * Is]
        return [-new, *infected, 0.13 * (Ia + Is)]

    start = [9990, 10, 0, 0, 0, 0]
    exact = solve_ivp(slopes, (0, 29), start, t_eval=range(30), rtol=1e-10, atol=1e-9).y.T
    model = seir.WeeklySeir(1e4, TABLE_II, np.array([0, 14]), days=30)
    values = {"exposed": np.array([10.0]), "beta_1": np.array([0.5]), "beta_2": np.array([0.1])}
    ours = np.hstack(list(model.run(values).values()))
    assert ours == pytest.approx(exact, rel=2e-3)
    rates = TABLE_II | {"beta": ek.Steps([0.5, 0.1], days=[14])}
    assert np.allclose(ek.PROVINCE_SEIR.simulate({"S": 9990, "E1": 10}, rates, 29), ours)


def test_equation_8_by_hand():
    by_hand = (0.41 * 0.8 + 0.59) / 0.13 + 0.59 * 1.31 / 1.26
    assert seir.rt_per_beta(TABLE_II) == pytest.approx(by_hand)


@pytest.mark.parametrize("rt", [0.6, 1, 2.5])
def test_the_steady_mix_grows_at_one_rate(rt):
    mix = seir.steady_mix(np.array([100.0]), rt, TABLE_II)
    beta = np.array([[rt / seir.rt_per_beta(TABLE_II)]])
    people = seir.simulate(mix | {"S": 1e12}, beta, TABLE_II, days=10)
    growth = np.array([people[name][-1] / mix[name] for name in mix])
    assert growth == pytest.approx(growth[0, 0], rel=1e-5)
    assert np.sign(round(growth[0, 0] - 1, 5)) == np.sign(rt - 1)


def test_both_fits_give_back_known_betas(scipy_search):
    truth = {"exposed": 15.0, "beta_1": 0.6, "beta_2": 0.4, "beta_3": 0.08}
    model = seir.WeeklySeir(1e6, TABLE_II, np.array([0, 7, 14]), days=21)
    reports = model.daily_cases({name: np.array([x]) for name, x in truth.items()})[:, 0]
    by_squares = seir.fit_by_squares(model, reports, scipy_search, start={})
    assert by_squares.values == pytest.approx(truth, rel=1e-4)
    search = weekly_counts.CountFit(model, weekly_counts.Counts.daily(reports), scipy_search, False)
    fit, scatter = search.fit({}, smoothing=0)
    assert weekly_counts.from_logarithms(fit.values) == pytest.approx(truth, rel=0.01)
    assert scatter == weekly_counts.POISSON


def test_the_deviance_is_twice_scipys_log_likelihood_ratio():
    y, m = np.array([0, 3, 40, 5000]), np.array([2.5, 3, 61, 4900])
    poisson = stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, m)
    noisy = stats.nbinom.logpmf(y, 5, 5 / (5 + y)) - stats.nbinom.logpmf(y, 5, 5 / (5 + m))
    for alpha, ratio in (weekly_counts.POISSON.alpha, poisson), (1 / 5, noisy):
        assert weekly_counts.deviance_residuals(y, m, alpha) ** 2 == pytest.approx(2 * ratio)


def test_travellers_carry_their_regions_mix():
    people = np.array([[90.0, 50], [10, 0]])
    assert seir.travel(people, np.array([[0, 20], [5, 0]])) == pytest.approx(
        np.array([[77, 63], [8, 2]])
    )
