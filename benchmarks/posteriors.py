"""The posterior of `fit_model` beside particle MCMC, its calibration, and its speed.

The outbreaks and the particle filter move one person at a time, and share no code with the kit.
`python -m benchmarks.posteriors` prints the tables.
"""

import math
import time
import warnings
from collections.abc import Iterable

import emcee
import matplotlib
import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

import epikit as ek
from benchmarks.redraw import fixed, new_figure
from benchmarks.timing import print_ratios, print_table, timed
from epikit.plotting.plots import figure_size
from epikit.plotting.style import STYLE

PEOPLE, FIRST, DAYS, REPORTED = 200, 5, 25, 0.6
MEDIANS, SIGMAS = np.array([0.6, 0.25]), np.array([0.3, 0.2])
PRIORS = {
    "beta": stats.lognorm(SIGMAS[0], scale=MEDIANS[0]),
    "gamma": stats.lognorm(SIGMAS[1], scale=MEDIANS[1]),
}
NO_NOISE = stats.uniform(0, 0.001)
PARTICLES = 40  # the log-likelihood then has a standard deviation of 1, which is most efficient
_BINOMIAL = stats.binom.pmf(*np.indices((PEOPLE, PEOPLE)), REPORTED)  # reports by infections


@numba.njit
def _day(s: int, i: int, beta: float, gamma: float, rng: np.random.Generator) -> tuple[int, int]:
    """Return S and I a day later, by Gillespie's algorithm."""
    t = 0.0
    while i:
        infections = beta * s * i / PEOPLE
        events = infections + gamma * i
        t += rng.standard_exponential() / events
        if t > 1:
            break
        s, i = (s - 1, i + 1) if rng.random() * events < infections else (s, i - 1)
    return s, i


@numba.njit
def particle_filter(
    reports: NDArray, beta: float, gamma: float, particles: int, rng: np.random.Generator
) -> float:
    """Return the log of an unbiased estimate of the exact likelihood."""
    s, i, moved_s, moved_i = np.zeros((4, particles), np.int64)
    for p in range(particles):
        s[p], i[p] = PEOPLE - FIRST, FIRST
    running, total = np.zeros(particles), 0.0  # the first is the sum of the weights so far
    for seen in reports:
        weights = 0.0
        for p in range(particles):
            moved_s[p], moved_i[p] = _day(s[p], i[p], beta, gamma, rng)
            weights += _BINOMIAL[seen, s[p] - moved_s[p]]
            running[p] = weights
        if weights == 0:
            return -np.inf
        total += math.log(weights / particles)
        kept, offset = 0, rng.random()
        for p in range(particles):  # systematic resampling
            while running[kept] < (p + offset) / particles * weights:
                kept += 1
            s[p], i[p] = moved_s[kept], moved_i[kept]
    return total


@numba.njit
def _metropolis(reports: NDArray, jumps: NDArray, rng: np.random.Generator) -> NDArray:
    """Walk on each rate's logarithm, counted in its prior's sigmas from its prior's median."""
    chain, b, g, height = np.zeros(jumps.shape), 0.0, 0.0, -np.inf
    for step in range(len(jumps)):
        new_b, new_g = b + jumps[step, 0], g + jumps[step, 1]
        beta = MEDIANS[0] * math.exp(SIGMAS[0] * new_b)
        gamma = MEDIANS[1] * math.exp(SIGMAS[1] * new_g)
        new = particle_filter(reports, beta, gamma, PARTICLES, rng) - (new_b**2 + new_g**2) / 2
        if new > height - rng.standard_exponential():
            b, g, height = new_b, new_g, new
        chain[step, 0], chain[step, 1] = b, g
    return chain


def particle_mcmc(reports: NDArray, steps: int, seed: int) -> tuple[pd.DataFrame, float, float]:
    """Return the draws, their effective size, and the seconds without compiling or tuning."""
    rng = np.random.default_rng(seed)
    pilot = _metropolis(reports, rng.normal(0, 0.5, (1000, 2)), rng)[200:]
    jumps = rng.multivariate_normal([0, 0], 2.4**2 / 2 * np.cov(pilot.T), steps)
    started = time.process_time()
    chain = _metropolis(reports, jumps, rng)[50:]
    seconds = time.process_time() - started
    size = len(chain) / emcee.autocorr.integrated_time(chain[:, None], tol=0).max()
    draws = pd.DataFrame(MEDIANS * np.exp(SIGMAS * chain), columns=list(PRIORS))
    return draws.assign(r0=draws["beta"] / draws["gamma"]), size, seconds


def outbreak(rates: Iterable[float], rng: np.random.Generator) -> NDArray:
    """Return the reported cases of each day from day 1."""
    beta, gamma = rates
    s, i, reports = PEOPLE - FIRST, FIRST, []
    for _ in range(DAYS):
        before = s
        s, i = _day(s, i, beta, gamma, rng)
        reports.append(rng.binomial(before - s, REPORTED))
    return np.array(reports)


def posterior(reports: NDArray, noise: object = NO_NOISE, seed: int = 0) -> ek.Result:
    """Fit an outbreak with the priors."""
    cases = ek.case_table({"new_cases": reports}, start="2020-03-02")
    return ek.fit_model(
        ek.SIR, cases, initial={"S": PEOPLE - FIRST, "I": FIRST}, start="2020-03-01", guess={},
        fixed={"reporting": REPORTED}, priors=PRIORS | {"noise_new_cases": noise}, seed=seed,
    )  # fmt: skip


def ranks(outbreaks: int) -> pd.DataFrame:
    """Draw truths from the priors, and return the share of each posterior that lies below them.

    If the posterior is right, those shares are uniform. Outbreaks with few reports are passed
    over, which keeps that so, since it depends on the reports alone.
    """
    rng, noise = np.random.default_rng(1), stats.halfnorm(scale=0.2)
    rows: list[dict] = []
    while len(rows) < outbreaks:
        truth = {name: prior.rvs(random_state=rng) for name, prior in PRIORS.items()}
        variance = noise.rvs(random_state=rng) ** 2
        noisy = outbreak(truth.values(), rng) * rng.gamma(1 / variance, variance, DAYS)
        reports = np.floor(noisy + rng.random(DAYS))
        if reports.sum() >= 10:
            draws = posterior(reports, noise, seed=len(rows)).draws
            truth["r0"] = truth["beta"] / truth["gamma"]
            rows.append({name: np.mean(draws[name] < value) for name, value in truth.items()})
    return pd.DataFrame(rows)


def _beside_particles() -> tuple[str, int, float, float, str]:
    reports = outbreak(MEDIANS, np.random.default_rng(0))
    result = posterior(reports)
    ours, sizes = timed(lambda: [posterior(reports, seed=s).effective_draws for s in range(10)])
    exact, size, theirs = particle_mcmc(reports, 30_000, seed=0)
    low, middle, high = exact["r0"].quantile([0.025, 0.5, 0.975])
    accuracy = "R0 {:.2f} ({:.2f} to {:.2f})".format(*result.summary().loc["r0"])
    accuracy += f" against {middle:.2f} ({low:.2f} to {high:.2f})"
    work = f"1,000 effective draws, {PEOPLE} people; compiled particle MCMC"
    return work, 10, 1000 * ours / sum(sizes), 1000 * theirs / float(size), accuracy


def _beside_figures() -> tuple[str, int, float, float, str]:
    school, start = ek.datasets.boarding_school(), {"S": 760, "I": 3}
    priors = {"beta": stats.lognorm(0.7, scale=1.5), "gamma": stats.lognorm(0.3, scale=0.4)}
    ours, result = timed(
        lambda: ek.fit_model(ek.SIR, school, initial=start, guess={}, priors=priors), 3
    )
    with matplotlib.rc_context(STYLE):
        theirs = sum(
            timed(lambda: new_figure(fixed, figure_size(1, None), 1), 2)[0] for _ in range(20)
        )
    size = f"{result.effective_draws:,.0f} effective draws"
    return "the boarding school's posterior; drawing 20 figures", 1, ours, theirs, size


def main() -> None:
    """Print the speeds, and the calibration in 200 outbreaks."""
    print_ratios(measure() for measure in (_beside_particles, _beside_figures))
    rows = [
        [name, *(f"{np.mean(abs(below - 0.5) < level / 2):.1%}" for level in (0.5, 0.95))]
        + [f"{stats.kstest(below, 'uniform').pvalue:.2f}"]
        for name, below in ranks(200).items()
    ]
    print_table(["quantity", "50% intervals cover", "95% cover", "p of uniform ranks"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.FitWarning)
    main()
