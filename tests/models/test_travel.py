import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit.models.travel import run_with_travel

STATE = pd.DataFrame({"a": [900, 100, 0], "b": [2000, 0, 0], "c": [500, 0, 0]}, dtype=float)
DAYS = pd.date_range("2020-06-01", periods=3)
STILL = {"beta": 0, "gamma": 0}


def matrix(flows):
    return pd.Series(flows).unstack(fill_value=0)


def test_travellers_carry_their_regions_mix_and_are_matched_by_name():
    travel = matrix({("a", "b"): 100, ("b", "a"): 50}).iloc[::-1]
    after = run_with_travel(ek.SIR.network, STATE, STILL, DAYS[:1], travel).states[-1]
    assert after.T.tolist() == [[860, 90, 0], [2040, 10, 0], [500, 0, 0]]


def test_a_matrix_for_each_day():
    days = {day: matrix({("a", "b"): n}) for day, n in zip(DAYS, [0, 100, 0], strict=True)}
    residents = run_with_travel(ek.SIR.network, STATE, STILL, DAYS, days).states.sum(axis=1)
    assert residents[:, 0] == pytest.approx([1000, 1000, 900, 900])


@pytest.mark.parametrize("seed", range(5))
def test_people_are_conserved(seed):
    travel = pd.DataFrame(np.random.default_rng(seed).uniform(0, 50, (3, 3)), [*"abc"], [*"abc"])
    states = run_with_travel(
        ek.SIR.network, STATE, {"beta": 0.5, "gamma": 0.1}, DAYS, travel
    ).states
    assert states.sum(axis=(1, 2)) == pytest.approx(3500)
    assert states.min() >= 0


@pytest.mark.parametrize(
    ("travel", "cause"),
    [
        (matrix({("a", "b"): -1}), "from 'a' to 'b' is negative"),
        (matrix({("a", "b"): np.nan}), "not a number"),
        (matrix({("a", "z"): 1}), "unknown region, 'z'"),
        (matrix({("a", "b"): 400}), "3 June 2020 there are 400 departures from 'a'.*200 residents"),
        ({DAYS[0]: matrix({("a", "b"): 1})}, "no matrix for 2 June"),
        (np.ones((3, 3)), "DataFrame"),
    ],
)
def test_refusals(travel, cause):
    with pytest.raises(ek.DataError, match=cause):
        run_with_travel(ek.SIR.network, STATE, STILL, DAYS, travel)
