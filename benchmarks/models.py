"""A 16-group SEIR beside NumPy in `solve_ivp`, and runs with chance beside epydemix."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import epikit as ek
from benchmarks.timing import Row, print_ratios, timed
from epikit.models.declarations import ends
from epikit.models.simulation import run

DAYS, DRAWS, STEP = 300, 400, 0.1
RATES = {"beta": 0.03, "sigma": 0.3, "gamma": 0.2}
SEEDS = 20  # infectious people in each group on day 0

# Assumed groups, who meet all others a little and those of a similar age a lot.
PEOPLE = np.linspace(5e6, 2e6, 16).round()
_CLOSENESS = 0.4 + 4 * np.exp(-np.abs(np.subtract.outer(range(16), range(16))))
CONTACTS = _CLOSENESS * PEOPLE / PEOPLE.mean()
AGES = ek.SEIR.by_group(pd.Series(PEOPLE), CONTACTS)
START = {"I": pd.Series(SEEDS, range(16))}


def scipy_seir(beta: NDArray, tolerance: float, method: str) -> NDArray:
    """Solve with NumPy over the groups, and over the values of β too; as (days, 64, runs)."""
    people = PEOPLE[:, None]

    def slope(t: float, y: NDArray) -> NDArray:
        s, e, i, _ = y.reshape(4, 16, -1)
        infected = beta * s * (CONTACTS @ (i / people))
        ill, recovered = RATES["sigma"] * e, RATES["gamma"] * i
        return np.concatenate([-infected, infected - ill, ill - recovered, recovered]).ravel()

    start = np.zeros((4, 16, len(beta)))
    start[0], start[2] = people - SEEDS, SEEDS
    days = np.arange(DAYS + 1)
    solved = solve_ivp(
        slope, (0, DAYS), start.ravel(), method, days, rtol=tolerance, atol=tolerance
    )
    return solved.y.T.reshape(DAYS + 1, 64, -1)


def equations() -> Iterator[Row]:
    """Give `solve_ivp` the loosest tolerance, in powers of ten, that is as accurate as we are."""
    beta = np.array([RATES["beta"]])
    exact = scipy_seir(beta, 1e-13, "DOP853")[..., 0]

    def error(path: NDArray) -> float:
        return float(np.abs(path - exact).max() / exact.max())

    ours, path = timed(lambda: AGES.simulate(START, RATES, DAYS), 20)
    our_error = error(path.to_numpy())
    tolerances = (10.0**-k for k in range(3, 13))
    tolerance = next(
        x for x in tolerances if error(scipy_seir(beta, x, "RK45")[..., 0]) < 3 * our_error
    )
    theirs, solved = timed(lambda: scipy_seir(beta, tolerance, "RK45"), 5)
    accuracy = f"errors {our_error:.0e} and {error(solved[..., 0]):.0e}"
    yield "16-group SEIR, one run; `solve_ivp`", 1, ours, theirs, accuracy

    draws = np.random.default_rng(0).normal(RATES["beta"], 0.002, DRAWS)
    ours, runs = timed(lambda: run(AGES.network, START, {**RATES, "beta": draws}, DAYS), 3)
    sample = draws[::10]
    theirs, _ = timed(lambda: [scipy_seir(b[None], tolerance, "RK45") for b in sample])
    work = f"the same, {DRAWS} draws of beta; a call for each"
    yield work, 10, ours, theirs * DRAWS / len(sample), "every tenth call is timed"
    theirs, solved = timed(lambda: scipy_seir(draws, tolerance, "RK45"))
    gap = np.abs(runs.states - solved).max() / solved.max()
    yield "the same draws; all stacked in one call", None, ours, theirs, f"differ by {gap:.0e}"


def with_chance(name: str, people: NDArray, contacts: NDArray, beta: float) -> Row:
    """Time outbreaks with the same step on both sides, and compare their mean sizes."""
    from epydemix import EpiModel
    from epydemix.population import Population

    model = {"SIR": ek.SIR, "SEIR": ek.SEIR}[name]
    rates = {key: (RATES | {"beta": beta})[key] for key in model.parameters}
    grouped = model.by_group(pd.Series(people), contacts)
    ours, runs = timed(
        lambda: grouped.sample({"I": SEEDS * len(people)}, rates, 150, runs=20, step=STEP), 3
    )

    population = Population()
    population.add_population(people.astype(int))
    population.add_contact_matrix(contacts)
    other = EpiModel(compartments=list(name), parameters=rates)
    other.set_population(population)
    for flow, rate in zip(model.flows, model.parameters, strict=True):
        source, target = ends(flow)
        if isinstance(flow, ek.Infection):
            other.add_transition(source, target, kind="mediated", params=(rate, "I"))
        else:
            other.add_transition(source, target, kind="spontaneous", params=rate)
    start = {c: runs.loc[0].xs(0, level="run").filter(like=f"{c}_").to_numpy() for c in name}

    def sample(count: int) -> NDArray:
        results = other.run_simulations(
            "2020-01-01", "2020-05-30", start, Nsim=count, dt=STEP, rng=0
        )
        return results.get_stacked_compartments()["R_total"][:, -1]

    sample(1)  # it compiles too
    theirs, sizes = timed(lambda: sample(20))
    our_size = runs.filter(like="R_").iloc[-1].sum() / 20
    accuracy = f"{our_size / people.sum():.1%} and {sizes.mean() / people.sum():.1%} recover"
    work = f"{len(people)}-group {name}, 20 runs with chance; epydemix"
    return work, 30, ours, theirs, accuracy


def _rows() -> Iterator[Row]:
    yield from equations()
    if find_spec("epydemix"):
        yield with_chance("SEIR", PEOPLE, CONTACTS, beta=0.04)
        yield with_chance("SIR", np.array([1e5]), np.ones((1, 1)), beta=0.4)


def main() -> None:
    """Print the table."""
    print_ratios(_rows())
    if not find_spec("epydemix"):
        print("\nThe runs with chance were not measured: pip install epydemix")
