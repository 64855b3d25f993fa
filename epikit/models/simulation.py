"""Run a model many times at once, deterministic or stochastic, and read the runs as case counts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikit.arguments import number
from epikit.cases.periods import is_count, is_running_total
from epikit.core.integrator import fastest_rates, integrate, steps_needed
from epikit.errors import DataError
from epikit.models import stochastic
from epikit.models.groups import state_by_group
from epikit.models.network import FlowNetwork, reachable
from epikit.models.rates import (
    JUST,
    NODES,
    Rates,
    first_day,
    is_constant,
    nodes_of,
    rates_on,
    term_rates,
)

_RATES_AT_ONCE = 500_000  # values in one block of the rate table, which bounds memory
_FIRST_BLOCK = 150  # pieces; until those are sampled, the number of runs is not known
_MOST_VALUES = 250_000_000  # in all the runs of one call: 2 GB
_SPARE_DAYS = 8  # the loops' working arrays, and a table's labels, take as much as these
_MOST_STEPS = 100_000  # a day
_MOST_FIXED_STEPS = 20_000_000  # in a run, where the user chose their length
_MOST_WORK = 1e9  # steps or events × runs × flows: about a minute
_LINKS_A_FLOW = 100  # the pairs of groups that take as long as one flow
BEYOND_ANY_NUMBER = "The population grows beyond any number. Lower the births, or the days."


@dataclass(frozen=True)
class Runs:
    """The people in each compartment at each midnight, and on each term during each day."""

    network: FlowNetwork
    states: NDArray  # (days + 1, compartments, runs)
    moved: NDArray  # (days, terms, runs)
    gone: Mapping[str, NDArray] = field(default_factory=dict)  # `left`, where `moved` lacks it
    counted: Mapping[str, NDArray] = field(default_factory=dict)  # and each day's counts

    def __getitem__(self, compartment: str) -> NDArray:
        return self.states[:, self.network.compartments.index(compartment)]

    def reported(self, column: str) -> NDArray:
        """Return what the model reports as a column: a row a day, from day 1 for a count.

        A running total keeps those who have left its compartments, as when immunity wanes.
        """
        if column in self.counted:
            return self.counted[column]
        if is_count(column):
            return self.moved[:, self.network.reported[column]].sum(axis=1)
        people = self.states[:, self.network.reported[column]].sum(axis=1)
        return people + self.left(column) if is_running_total(column) else people

    def left(self, column: str) -> NDArray:
        """Return the people who have left a column's compartments by each day."""
        return (
            self.gone[column] if column in self.gone else self._so_far(self.network.leaving(column))
        )

    def implied(self) -> dict[str, NDArray]:
        """Return the running total that the model does not report, if it reports the other.

        A case table would take it for the cases that are in no other column, latent ones too.
        """
        reported = self.network.reported.keys() & {"active", "recovered", "deaths"}
        if not self.moved.shape[1]:  # a filter's runs hold no movements
            return {}
        if reported == {"active", "recovered"}:
            return {"deaths": self._so_far(_fatal_terms(self.network))}
        if reported == {"active", "deaths"}:
            deaths = self.reported("deaths")
            return {"recovered": np.maximum(self.left("active") - (deaths - deaths[0]), 0)}
        return {}

    def columns(self, names: Iterable[str]) -> dict[str, NDArray]:
        """Return some case-table columns from day 0, whose counts are unknown, and any implied."""
        columns = {name: self.reported(name) for name in names}
        for name in filter(is_count, columns):
            columns[name] = np.insert(columns[name], 0, np.nan, axis=0)
        return columns | self.implied()

    def case_columns(self, confirmed: float) -> dict[str, NDArray]:
        """Return every reported column from day 0, on which `confirmed` cases had been counted."""
        columns = self.columns(self.network.reported)
        return columns | {"confirmed": confirmed + np.nancumsum(columns["new_cases"], axis=0)}

    def _so_far(self, terms: list[int]) -> NDArray:
        """Return the people who have taken some terms by each day."""
        total = np.zeros_like(self.states[:, 0])
        if terms:
            total[1:] = self.moved[:, terms].sum(axis=1).cumsum(axis=0)
        return total


def _fatal_terms(network: FlowNetwork) -> list[int]:
    """Return the terms by which cases who have not recovered leave, or reach a dead end."""
    active, recovered = (
        {network.compartments[i] for i in network.reported[name]}
        for name in ("active", "recovered")
    )
    well = recovered | set(network.susceptible) - active
    steps = [(t.source, t.target) for t in network.terms if t.source and t.target]
    ill = reachable(active, [step for step in steps if step[1] not in well])
    alive = well | active | {term.source for term in network.terms if term.source}
    return [f for f, t in enumerate(network.terms) if t.source in ill and t.target not in alive]


def steps_a_day(name: str, step: float, days: int) -> int:
    """Turn a step in days into steps a day, which must be a whole number."""
    steps = 1 / number(name, step, at_least=1 / _MOST_STEPS, at_most=1)
    if abs(steps - round(steps)) > 1e-6:
        raise DataError(f"{name} must divide a day, as 1, 0.5, 0.1 and 0.01 do; got {step:g}.")
    if round(steps) * days > _MOST_FIXED_STEPS:
        raise DataError(
            f"{days:,} days in steps of {step:g} are over the limit of {_MOST_FIXED_STEPS:,} "
            f"steps. Lengthen {name}, or leave it out."
        )
    return round(steps)


def check_work(network: FlowNetwork, steps: float, cure: str) -> None:
    """Refuse `steps`, in all the runs together, that would take too long. Nothing stops them."""
    most = _MOST_WORK / (len(network.terms) + len(network.arrays.link_by) // _LINKS_A_FLOW)
    if steps > most:
        raise DataError(
            f"This would take about {steps:,.0f} steps in all, and for this model the limit is "
            f"{most:,.0f}. Ask for {cure}."
        )


def run(
    network: FlowNetwork,
    initial: Mapping[str, Any],
    rates: Rates,
    days: int,
    euler_step: float | None = None,
    *,
    times: NDArray | None = None,
    limited: bool = False,
) -> Runs:
    """Integrate a model. Starting values and rates may be arrays with one entry a run.

    For a user's own functions of the day, pass the `times` of `cut_into_pieces`. A run that is
    `limited` is refused if it would take too long.
    """
    euler_steps = 0 if euler_step is None else steps_a_day("euler_step", euler_step, days)
    if times is None:
        times = np.arange(days + 1.0)
    elif euler_steps and len(times) > days + 1:  # then each Euler step reads the rates itself
        times = np.arange(days * euler_steps + 1) / euler_steps
    initial = state_by_group(network, initial)
    tables = _rate_tables(network, rates, times, max(map(np.size, initial.values())))
    first_block, first_table = next(tables)
    runs = _start(network, initial, days, count=first_table.shape[-1])
    state = runs.states[0].copy()
    arrays = network.arrays.from_day(first_day(rates))
    for block, table in chain([(first_block, first_table)], tables):
        if limited:
            steps = euler_steps or steps_needed(table, state, arrays)
            check_work(network, steps * days, "fewer days, slower rates or a longer step")
        integrate(state, block, table, arrays, euler_steps, runs.states, runs.moved)
    return runs


def _rate_tables(
    network: FlowNetwork, rates: Rates, times: NDArray, runs: int
) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield blocks of `times`, each with its table of rates, and none too large for memory."""
    if is_constant(network, rates) or len(times) == 1:
        yield times, rates_on(network, rates, np.zeros((1, 1)), runs)
        return
    start, pieces = 0, _FIRST_BLOCK
    while start < len(times) - 1:
        block = times[start : start + pieces + 1]
        table = rates_on(network, rates, nodes_of(block[:-1], block[1:]), runs)
        yield block, table
        start += pieces
        pieces = max(1, _RATES_AT_ONCE // table[0].size)


def run_events(
    network: FlowNetwork,
    initial: Mapping[str, Any],
    rates: Rates,
    times: NDArray,
    *,
    count: int,
    exact: bool,
    rng: np.random.Generator,
) -> Runs:
    """Run with whole people in continuous time, through the `times` of `cut_into_pieces`.

    They move event by event or, unless the runs are to be `exact`, in leaps where they are many.
    """
    days, leaps = int(times[-1]), 0 if exact else _leaps_a_day(network, initial, rates, times)
    runs = _start(network, state_by_group(network, initial, whole=True), days, count)
    if exact:
        events = run(network, initial, rates, days, times=times).moved.sum()
        if not np.isfinite(events):
            raise DataError(BEYOND_ANY_NUMBER)
        check_work(network, events * count, "fewer runs, or leave out step=0: each event is a step")
    check_work(network, leaps * days * count, "fewer runs or days")
    state = runs.states[0].copy()
    for block, table in _rate_tables(network, rates, times, runs=1):
        outcome = stochastic.events_and_leaps(
            state, block, table, network.arrays, leaps, rng, runs.states, runs.moved
        )
        if outcome == stochastic.TOO_MANY:
            raise DataError(BEYOND_ANY_NUMBER)
    return runs


def _leaps_a_day(
    network: FlowNetwork, initial: Mapping[str, Any], rates: Rates, times: NDArray
) -> int:
    """Return 10, or more if the rates are fast.

    Leaps of Δt slow a growth rate r by the fraction (r Δt)² / 6, which this keeps under 1 in 1,000.
    """
    by_term = term_rates(network, rates, nodes_of(times[:-1], times[1:]).ravel())
    highest = np.array([np.max(rate) for rate in by_term])
    highest[[network.is_shed(term) for term in network.terms]] = 0  # germs, not people
    state = _start(network, state_by_group(network, initial), days=0, count=1).states[0]
    per_head = 1 / np.maximum(network.arrays.pools @ state, 1)
    infection, transition = fastest_rates(highest[None, :, None], state, network.arrays, per_head)
    return int(min(np.ceil(max(10, 15 * infection, 8 * transition) - 1e-6), _MOST_STEPS))


def run_stochastic(
    network: FlowNetwork,
    initial: Mapping[str, Any],
    rates: Rates,
    days: int,
    *,
    count: int,
    step: float,
    rng: np.random.Generator,
    shared: bool = False,
) -> Runs:
    """Run with whole people, each of whom takes a flow with probability rate × step.

    Starting values and rates may be arrays with an entry for each of the `count` runs. With
    `shared`, runs from one seed have common random numbers, whatever their rates.
    """
    steps = steps_a_day("step", step, days)
    runs = _start(network, state_by_group(network, initial, whole=True), days, count)
    check_work(network, steps * days * count, "fewer runs or days, or a longer step")
    state = runs.states[0].copy()
    width = max(np.size(rate) for rate in term_rates(network, rates, NODES[:1]))
    days_at_once = max(1, _RATES_AT_ONCE // (steps * len(network.terms) * width))
    for start in range(0, days, days_at_once):
        block = np.arange(start, min(start + days_at_once, days))
        table = rates_on(network, rates, block[:, None] + np.arange(steps) / steps + JUST, width)
        arrays = network.arrays.from_day(first_day(rates) + start)
        outcome = stochastic.step_through(
            state, table, arrays, rng, runs.states[start + 1 :], runs.moved[start:], shared
        )
        if outcome == stochastic.STEP_TOO_LONG:
            raise DataError(f"A step of {step:g} days is too long for these rates. Shorten it.")
        if outcome == stochastic.TOO_MANY:
            raise DataError(BEYOND_ANY_NUMBER)
    return runs


def _start(network: FlowNetwork, initial: Mapping[str, Any], days: int, count: int) -> Runs:
    values_a_run = (days + _SPARE_DAYS) * (len(network.compartments) + len(network.terms))
    if count * values_a_run > _MOST_VALUES:
        raise DataError(
            f"{count:,} runs of {days:,} days would need over 2 GB of memory. For this model and "
            f"these days the limit is {_MOST_VALUES // values_a_run:,} runs. Ask for fewer, or "
            "for fewer days."
        )
    states = np.zeros((days + 1, len(network.compartments), count))
    for name, people in initial.items():
        states[0, network.compartments.index(name)] = people
    return Runs(network, states, np.zeros((days, len(network.terms), count)))
