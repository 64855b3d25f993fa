"""The simulated outbreaks of the assignments. The export runs this file, and does not copy it.

Each function has the name of its notebook, without the number. It draws a truth at random,
simulates a stochastic outbreak from it, and returns the reports and the truth. The export writes
the truth's entry "gamma" wherever the notebook says TRUE_GAMMA.

The outbreaks are large, so that a right analysis lands close to the truth whatever the seed.
`python -m benchmarks.marking` measures that.
"""

import numpy as np

import epikit as ek

PEOPLE = 300_000_000
TOTALS = ["confirmed", "recovered", "deaths"]


def simulate(model, infected, rates, days, rng, *, step, people=PEOPLE, start="2021-03-01"):
    """Return the case table of one stochastic outbreak, in which everyone else is susceptible."""
    initial = {"S": people - sum(infected.values()), **infected}
    seed = int(rng.integers(2**63))
    return model.simulate_cases(
        initial, rates, days, start=start, chance=True, step=step, seed=seed
    )


def sird_ols_r0(rng):
    """Measures lower β after 15 March."""
    before, after = rng.uniform(1.8, 3.8), rng.uniform(0.4, 0.9)
    removal_rate, share_dying = rng.uniform(0.08, 0.12), rng.uniform(0.1, 0.15)
    rates = {
        "beta": ek.Steps([before * removal_rate, after * removal_rate], days=[14]),
        "gamma": (1 - share_dying) * removal_rate,
        "mu": share_dying * removal_rate,
    }
    cases = simulate(ek.SIRD, {"I": int(rng.integers(20_000, 25_000))}, rates, 40, rng, step=1)
    return cases[TOTALS], {"r_before": before, "r_after": after}


def decaying_sir(rng):
    """β decays exponentially. The reports end on day 45, and the outbreak goes on to its peak."""
    turning_day, r0 = rng.uniform(50, 100), rng.uniform(2.5, 3.5)
    gamma = rng.uniform(3, 4.5) / turning_day  # so that a late peak is not also an enormous one
    k = np.log(r0) / turning_day
    rates = {"beta": lambda t: r0 * gamma * np.exp(-k * t), "gamma": gamma}
    infected = {"I": int(rng.integers(80_000, 120_000))}
    cases = simulate(ek.SIR, infected, rates, 120, rng, step=1, people=10**10)
    truth = {"gamma": gamma, "turning_day": turning_day, "peak_active": cases["active"].max()}
    return cases[["confirmed", "active"]].iloc[:46], truth


def piecewise_sir(rng):
    """β steps down, in a city where the susceptible become scarce."""
    step_day, gamma = int(rng.integers(8, 23)), rng.uniform(0.05, 0.1)
    before = gamma + rng.uniform(2, 2.6) / step_day  # cases grow about tenfold before the step
    after = before * rng.uniform(0.25, 0.6)
    rates = {"beta": ek.Steps([before, after], days=[step_day]), "gamma": gamma}
    infected = {"I": int(rng.integers(30_000, 40_000))}
    cases = simulate(ek.SIR, infected, rates, 40, rng, step=0.02, people=2_000_000)
    return cases[["confirmed", "active"]], {"step_day": step_day, "beta_after": after}


def ekf_rt(rng):
    """Rt is high, then low, and from day 30 in between. The infectious period is not 9 days."""
    infectious_days = rng.choice([rng.uniform(4.5, 7), rng.uniform(12, 18)])
    highest, lowest = rng.uniform(2.2, 3), rng.uniform(0.3, 0.4)
    now = rng.choice([rng.uniform(0.45, 0.8), rng.uniform(1.2, 1.8)])
    rates = {
        "beta": ek.Steps(np.array([highest, lowest, now]) / infectious_days, days=[10, 30]),
        "gamma": 0.99 / infectious_days,
        "mu": 0.01 / infectious_days,
    }
    cases = simulate(ek.SIRD, {"I": int(rng.integers(50_000, 60_000))}, rates, 50, rng, step=0.02)
    last_days = cases.iloc[-10:]
    rt_now = now * (1 - last_days["confirmed"].mean() / PEOPLE)  # Rt = Rc S/N
    return cases[TOTALS], {"infectious_days": infectious_days, "rt_now": rt_now}


def seir_provinces(rng):
    """Rt is 1 for a week, high for three and low for four. The disease is not Table II's."""
    disease = {"p_a": 0.41, "lambda1": 1 / 4, "lambda2": 1.26, "gamma": 1 / 12}
    disease |= {"r_E2": 1.31, "r_Ia": 0.8}
    flows = [
        ek.Infection("S", "E1", "beta", by={"Is": 1, "E2": "r_E2", "Ia": "r_Ia"}),
        ek.Transition("E1", "E2", "lambda1 * (1 - p_a)"),
        ek.Transition("E2", "Is", "lambda2"),
        ek.Transition("Is", "R", "gamma"),
        ek.Transition("E1", "Ia", "lambda1 * p_a"),
        ek.Transition("Ia", "R", "gamma"),
    ]
    model = ek.Model(["S", "E1", "E2", "Ia", "Is", "R"], flows, reports={"new_cases": "Is"})
    rising, falling = rng.uniform(1.6, 3.2), rng.uniform(0.35, 0.8)
    betas = np.array([1, rising, falling]) / model.r0(disease | {"beta": 1})
    rates = disease | {"beta": ek.Steps(betas, days=[35, 56])}
    infected = {"E1": int(rng.integers(150_000, 200_000))}
    cases = simulate(model, infected, rates, 84, rng, step=None, start="2021-01-31")
    reported = cases.loc["2021-03-01":, ["new_cases"]]  # from day 29, when cases have settled
    return reported, {"rt_rising": rising, "rt_falling": falling}
