"""Eksinchol: a six-compartment SEIR model with a β for each week, fitted to daily new cases.

The exposed in E1 do not yet infect. A share p_a of them never has symptoms (Ia). The others first
infect without symptoms (E2), and then with them (Is).

    dS/dt  = −β S (Is + r_E2 E2 + r_Ia Ia) / N                                                 (1)
    dE1/dt = −λ1 E1 + β S (Is + r_E2 E2 + r_Ia Ia) / N                                         (2)
    dE2/dt = −λ2 E2 + λ1 (1 − p_a) E1                                                          (3)
    dIa/dt = −γ Ia + λ1 p_a E1                                                                 (4)
    dIs/dt = −γ Is + λ2 E2                                                                     (5)
    dR/dt  = γ Is + γ Ia                                                                       (6)
    N = S + E1 + E2 + Ia + Is + R                                                              (7)

Cases are confirmed as their symptoms begin, λ2 E2 a day. The paper fits E1(0) and each week's β to
them by least squares. Each infectious stage adds its rate of infection times its length to Rt:

    Rt = β [(1 − p_a) (r_E2 / λ2 + 1 / γ) + p_a r_Ia / γ]                                      (8)

The fit that the kit makes by default, by a count likelihood, is in weekly_counts.py.
Values may be arrays with an entry for each of several runs. Curves are (days, runs).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikit.core.flows import Flow, Link, as_arrays
from epikit.core.integrator import solve
from epikit.core.reproduction import growth_rate

Values = Mapping[str, Any]
Unknowns = dict[str, tuple[float, float, float]]  # a start, a lower and an upper bound for each

COMPARTMENTS = ("S", "E1", "E2", "Ia", "Is", "R")

# Table II's values within Table I's bounds. The three rates stop just short of zero, where
# nobody would ever move on.
DISEASE: Unknowns = {
    "p_a": (0.41, 0, 0.999),
    "lambda1": (1.82, 0.001, 50),
    "lambda2": (1.26, 0.001, 50),
    "gamma": (0.13, 0.001, 50),
    "r_E2": (1.31, 0, 10),
    "r_Ia": (0.80, 0, 10),
}
FIRST_BETA, HIGHEST_BETA = 0.15, 1.0  # Table I again
FIRST_EXPOSED, FEWEST_EXPOSED, MOST_EXPOSED = 2.6, 1.0, 20.0

_INFECTIONS = [Flow("S", "E1", (Link(by, pool=COMPARTMENTS),)) for by in ("Is", "E2", "Ia")]
_ONSETS = [Flow("E1", "E2"), Flow("E1", "Ia"), Flow("E2", "Is")]
_FLOWS = as_arrays(COMPARTMENTS, [*_INFECTIONS, *_ONSETS, Flow("Ia", "R"), Flow("Is", "R")])


def simulate(start: Values, beta: NDArray, disease: Values, days: int) -> dict[str, NDArray]:
    """Solve equations 1 to 7. `beta` has a row for each day, or one row for them all."""
    p_a, lambda1, lambda2, gamma, r_E2, r_Ia = (disease[name] for name in DISEASE)
    infections = [beta, beta * r_E2, beta * r_Ia]
    onsets = [lambda1 * (1 - p_a), lambda1 * p_a, lambda2]
    runs = max(beta.shape[1], *map(np.size, [*start.values(), *disease.values()]))
    rates = np.empty((len(beta), len(_FLOWS.source), runs))
    for flow, rate in enumerate([*infections, *onsets, gamma, gamma]):
        rates[:, flow] = rate
    state = np.array([start.get(name, 0) + np.zeros(runs) for name in COMPARTMENTS])
    states = solve(_FLOWS, state, rates, days)
    return {name: states[:, i] for i, name in enumerate(COMPARTMENTS)}


def rt_per_beta(disease: Values) -> Any:
    """Return the bracket of equation 8, in days."""
    p_a, _, lambda2, gamma, r_E2, r_Ia = (disease[name] for name in DISEASE)
    with_symptoms = r_E2 / lambda2 + 1 / gamma  # the stages E2 and Is
    without_symptoms = r_Ia / gamma  # the stage Ia
    return (1 - p_a) * with_symptoms + p_a * without_symptoms


def onsets(people: Values, disease: Values) -> NDArray:
    """Return the cases of each whole day, which is λ2 E2 added up from one midnight to the next."""
    past_E1 = people["E2"] + people["Ia"] + people["Is"] + people["R"]
    return np.maximum(np.diff((1 - disease["p_a"]) * past_E1 - people["E2"], axis=0), 0)


def steady_mix(exposed: NDArray, rt: Any, disease: Values) -> dict[str, NDArray]:
    """Return the infected compartments that go with `exposed` people in E1, after long at `rt`.

    They then all grow at one rate r, so dX/dt = r X, and equations 3 to 5 give each in turn.
    """
    p_a, lambda1, lambda2, gamma, r_E2, r_Ia = (disease[name] for name in DISEASE)
    r: Any = 0.0
    if np.any(rt != 1):  # equations 2 to 5 with S = N, as d(E1, E2, Ia, Is)/dt = (F − V) x
        beta = rt / rt_per_beta(disease)
        F, V = np.zeros((2, np.size(beta * lambda1), 4, 4))
        F[:, 0, 1], F[:, 0, 2], F[:, 0, 3] = beta * r_E2, beta * r_Ia, beta
        V[:, 0, 0], V[:, 1, 1], V[:, 2, 2], V[:, 3, 3] = lambda1, lambda2, gamma, gamma
        V[:, 1, 0], V[:, 2, 0], V[:, 3, 1] = -lambda1 * (1 - p_a), -lambda1 * p_a, -lambda2
        r = growth_rate(F, V)
    E2 = lambda1 * (1 - p_a) * exposed / (lambda2 + r)
    Ia = lambda1 * p_a * exposed / (gamma + r)
    Is = lambda2 * E2 / (gamma + r)
    return {"E1": exposed, "E2": E2, "Ia": Ia, "Is": Is}


def travel(people: NDArray, trips: NDArray) -> NDArray:
    """Move trips[i, j] people from region i to j, with their region's mix of compartments.

    This is the paper's section II-B, once a day. `people` is (compartments, regions).
    """
    present, leaving = people.sum(axis=0), trips.sum(axis=1)
    mix = people / present
    return mix * np.maximum(present - leaving, 0) + mix @ trips


@dataclass(frozen=True)
class WeeklySeir:
    """One region's model. Its values are "exposed", which is E1(0), and "beta_1", "beta_2", ...

    An outbreak starts with people in E1 alone, as in the paper. A series that is `under_way`
    starts with the other infected compartments filled as well. How full they are depends on Rt
    before the data began, which is 1 unless "earlier_rt" is among the values.

    The paper compares a day's report with λ2 E2 at that day's end. With `whole_days` it is compared
    with the cases of the whole day, and so the model starts as the first day begins.
    """

    population: float
    disease: Mapping[str, float]
    week_starts: NDArray  # days from day 0
    days: int
    under_way: bool = False
    whole_days: bool = False

    @property
    def betas(self) -> list[str]:
        """The name of each week's β."""
        return [f"beta_{week + 1}" for week in range(len(self.week_starts))]

    def disease_of(self, values: Values) -> dict[str, Any]:
        """Return the six disease parameters, fitted or fixed."""
        return {name: values.get(name, fixed) for name, fixed in self.disease.items()}

    def run(self, values: Values) -> dict[str, NDArray]:
        """Return each compartment at each midnight, from its start to the end of the data."""
        disease = self.disease_of(values)
        infected = {"E1": values["exposed"]}
        if self.under_way:
            infected = steady_mix(values["exposed"], values.get("earlier_rt", 1.0), disease)
        room = np.minimum(self.population / sum(infected.values()), 1)  # no more infected than N
        start = {name: people * room for name, people in infected.items()}
        start["S"] = np.maximum(self.population - sum(start.values()), 0)

        days = self.days if self.whole_days else self.days - 1
        week = np.searchsorted(self.week_starts, np.arange(days), side="right") - 1
        beta = np.array([values[name] for name in self.betas])[week]
        return simulate(start, beta, disease, days)

    def daily_cases(self, values: Values) -> NDArray:
        """Return the cases of each day of data."""
        people, disease = self.run(values), self.disease_of(values)
        return onsets(people, disease) if self.whole_days else disease["lambda2"] * people["E2"]

    def exposed(self, first_week: float) -> tuple[float, float, float]:
        """Return a start and bounds for E1(0), given the first week's cases a day."""
        if not self.under_way:
            return FIRST_EXPOSED, FEWEST_EXPOSED, MOST_EXPOSED
        steady = first_week / (self.disease["lambda1"] * (1 - self.disease["p_a"]))
        return max(steady, 1), 0, self.population

    def freed(self, names: Iterable[str]) -> Unknowns:
        """Return a start and bounds for some of the disease parameters."""
        return {name: (self.disease[name], *DISEASE[name][1:]) for name in names}


def fit_by_squares(
    model: WeeklySeir,
    reports: NDArray,
    least_squares: Callable[..., Any],
    start: Mapping[str, float],
    free: Iterable[str] = (),
    as_reported: Callable[[NDArray], NDArray] = np.asarray,
) -> Any:
    """Minimise the squared error in daily cases within Table I's bounds, as the paper does.

    `least_squares` is the search, such as that of fitting/least_squares.py. It is given the
    residuals, and a start, a lower bound and an upper bound for each unknown. `free` names disease
    parameters to fit as well. `as_reported` may turn cases into reports; in the paper they are one.
    """

    def residuals(values: Values) -> NDArray:
        return as_reported(model.daily_cases(values)) - reports[:, None]

    betas = dict.fromkeys(model.betas, (FIRST_BETA, 0.0, HIGHEST_BETA))
    unknowns = {"exposed": model.exposed(reports[:7].mean())} | betas | model.freed(free)
    return least_squares(residuals, unknowns, near=start, tolerance=1e-5)
