"""Lesson 9's own analysis, on groups and files that the lesson has never seen."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epikit as ek

PEOPLE = np.array([30_000, 70_000])  # in the town and on the farms
RECIPROCAL = np.array(
    [[9, 3.5], [1.5, 4]]
)  # the files count 120,000 and 90,000 meetings between them
RISKS = np.array([0.001, 0.02])


def infections(doses_a_day=0, closed=0):
    """Solve SEIR with R0 = 2, and doses for the town on days 10 to 29, of which 80% work."""
    beta = 2 / 4 / np.linalg.eigvals(RECIPROCAL).max()

    def slope(t, y):
        s, unprotected, e, i, _ = y.reshape(5, 2)
        force = beta * (RECIPROCAL - np.diag([closed * (40 <= t < 80), 0])) @ (i / PEOPLE)
        doses = np.array([doses_a_day * (10 <= t < 30), 0])
        new = force * (s + unprotected)
        changes = [-force * s - doses, 0.2 * doses - force * unprotected, new - e / 3]
        return np.concatenate([*changes, e / 3 - i / 4, new])

    first = 10 * PEOPLE / PEOPLE.sum()
    start = np.concatenate([PEOPLE - first, [0, 0], [0, 0], first, first])
    return solve_ivp(slope, (0, 365), start, rtol=1e-9, atol=1e-9, max_step=1).y[-2:, -1]


def test_two_places_from_files_in_different_orders(run_own_analysis, tmp_path):
    (tmp_path / "people.csv").write_text("place;people\ntown;30000\n$farms_;70000\n")
    (tmp_path / "risks.csv").write_text("place;risk\n$farms_;0,02\ntown;0,001\n")
    (tmp_path / "contacts.csv").write_text(";$farms_;town\ntown;4;9\n$farms_;4;1,285714286\n")
    run_own_analysis(
        9,
        POPULATION=tmp_path / "people.csv",
        RISK_OF_DEATH=tmp_path / "risks.csv",
        SOURCE=tmp_path / "contacts.csv",
        SCHOOL=[[5, 0], [0, 0]],
        CLOSURE=[40, 80],
        OPTIONS={"decimal": ","},
        R0=2,
        LATENT_DAYS=3,
        INFECTIOUS_DAYS=4,
        DOSES_A_DAY=600,
        PROTECTED_SHARE=0.8,
        FIRST_DAY=10,
        LAST_DAY=29,
    )
    saved = pd.read_csv(tmp_path / "results" / "measures.csv", index_col="measure")
    for plan, *measures in ("town first", 600, 0), ("closure", 0, 5), ("no change", 0, 0):
        infected = infections(*measures)
        expected = [infected.sum(), infected @ RISKS]
        assert saved.loc[plan, ["infections", "deaths"]].tolist() == pytest.approx(
            expected, rel=1e-3
        )


def test_a_file_of_the_wrong_size_gets_one_sentence(run_own_analysis, tmp_path):
    file = tmp_path / "contacts.csv"
    file.write_text(",young,old\nyoung,10,6\nold,2,6\n")
    with pytest.raises(ek.DataError, match="each of the 3 groups"):
        run_own_analysis(9, SOURCE=file)
    assert not (tmp_path / "results").exists()
