import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import lambertw

from epikit.core.flows import Flow, Link, as_arrays
from epikit.core.integrator import solve

SIR = as_arrays("SIR", [Flow("S", "I", (Link("I", pool=tuple("SIR")),)), Flow("I", "R")])


def test_each_run_reaches_its_own_final_size():
    r0 = np.array([1.5, 2, 6])
    rates = np.array([[0.25 * r0, np.full(3, 0.25)]])
    states = solve(SIR, np.outer([1e9, 1, 0], np.ones(3)), rates, days=500)
    assert states[-1, 2] / 1e9 == pytest.approx(1 + lambertw(-r0 * np.exp(-r0)).real / r0, rel=1e-6)
    assert states.sum(axis=1) == pytest.approx(1e9 + 1)


def test_births_moves_and_deaths_whose_rates_change_each_day_follow_the_matrix_exponential():
    births = Flow(None, "A", (Link("B"),), per_person=False, weights=2)
    net = as_arrays("AB", [births, Flow("A", "B"), Flow("B", None)])
    rates, exact = np.random.default_rng(0).uniform(0, 0.5, (5, 3)), np.array([10.0, 3])
    ours = solve(net, exact[:, None], rates[:, :, None], days=5)[-1, :, 0]
    for birth, ageing, death in rates:
        exact = expm(np.array([[-ageing, 2 * birth], [ageing, -death]])) @ exact
    assert ours == pytest.approx(exact, rel=1e-5)


def test_a_fixed_number_a_day_stops_when_nobody_is_left():
    net = as_arrays("SV", [Flow("S", "V", per_person=False)])
    states = solve(net, np.array([[100.0], [0]]), np.full((1, 1, 1), 30.0), days=5)
    assert states[:, 1, 0] == pytest.approx([0, 30, 60, 90, 100, 100], abs=0.01)
