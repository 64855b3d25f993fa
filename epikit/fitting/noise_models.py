"""Two observation models, which say why reports differ from a model's curve.

`Counts` has noise in the reports alone, and `Chance` has process noise too. Each gives a mean and
a variance for every report, which make a likelihood, and each can draw the reports to come.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.cases.periods import is_count, is_running_total
from epikit.fitting.forward import ForwardModel
from epikit.fitting.kalman import FilterOutput, MeasurementModel, run_filter
from epikit.fitting.least_squares import Values
from epikit.fitting.targets import REMOVALS
from epikit.models.arithmetic import CLOCK
from epikit.models.groups import columns_by_group, in_group
from epikit.models.network import FlowNetwork
from epikit.models.rates import (
    Rates,
    cut_into_pieces,
    is_constant,
    nodes_of,
    rate_on,
    rates_on,
    today,
)
from epikit.models.simulation import Runs, run, run_stochastic
from epikit.models.stochastic import COUNTLESS, binomials_at
from epikit.results.observed import Observed

Columns = dict[str, NDArray]  # of a case table, each as (days, runs)

_RUNS_AT_ONCE = 100  # which bounds the memory of the filter's table of rates
_PROBABILITY_A_STEP = 0.03  # of the likeliest move, in a forecast
_COARSEST = 5  # times that, in a scenario
_FEW_GROUPS = 3  # up to so many, each one's noise is searched for by itself


def noise_in(series: str) -> str:
    """Name the variance of the factor by which a series' reports are off. No model's name is."""
    return f"noise in {series}"


@dataclass(frozen=True)
class Counts:
    """The outbreak follows the curve exactly, and each report is negative binomial about it."""

    forward: ForwardModel
    observed: Sequence[Observed]
    rows: int
    removals: Mapping[str, list[int]] = field(default_factory=dict)  # the terms that each counts
    relative_noise: Mapping[str, float] = field(default_factory=dict)  # by column; by default 1

    @cached_property
    def searched(self) -> dict[str, str]:
        """The noise in the search of which each column's own is a fixed multiple.

        Every noise in the search costs a run at every step. So many groups of a series have one.
        """
        columns = [reports.column for reports in self.observed]
        groups = self.forward.model.network.populations
        searched = {column: noise_in(column) for column in columns}
        for series in [*columns_by_group(self.forward.model.network), REMOVALS]:
            parts = [in_group(series, group) for group in groups]
            if len(fitted := searched.keys() & parts) > _FEW_GROUPS:
                searched |= dict.fromkeys(fitted, noise_in(f"the groups' {series}"))
        return searched

    def noise(self, values: Values, column: str) -> NDArray:
        """Return the variance of the factor by which a column's reports are off, in each run."""
        return values[self.searched[column]] * self.relative_noise.get(column, 1.0)

    def predict(self, values: Values) -> tuple[NDArray, NDArray]:
        """Return the mean and the variance of every report, as (reports, runs)."""
        curve = self.forward.columns(values, self.rows)
        means = [reports.of(curve[reports.column]) for reports in self.observed]
        noises = [self.noise(values, reports.column) for reports in self.observed]
        variances = [mean + noise * mean**2 for mean, noise in zip(means, noises, strict=True)]
        return np.concatenate(means), np.concatenate(variances)

    def expected(self, values: Values) -> Columns:
        """Return what the model expects each day to report."""
        return self.forward.columns(values, self.rows)

    def states(self, values: Values) -> Runs:
        """Return what the model takes to have happened."""
        return self.forward.run(values, self.rows - 1)

    def ahead(
        self, values: Values, days: int, rng: np.random.Generator, future: "Counts"
    ) -> Columns:
        """Return the reports of the days to come. Totals are given as each day's rise.

        Those days take their model and their noise from `future`, which may be a scenario.
        """
        columns = future.forward.columns(values, self.rows + days)
        daily = self._daily({name: column[-days - 1 :] for name, column in columns.items()})
        for name, mean in daily.items():
            noisy = mean * future.factors(values, name, mean.shape, rng)
            mean[:, 1:] = _binomial(COUNTLESS, noisy / COUNTLESS, rng)[:, 1:]  # Poisson
        return daily

    def _daily(self, columns: Columns) -> Columns:
        """Drop day 0, and turn totals into rises."""
        daily = {}
        for name in (name for name in columns if name != "confirmed"):
            is_total = is_running_total(name)
            daily[name] = np.diff(columns[name], axis=0) if is_total else columns[name][1:]
        return {name: np.clip(np.nan_to_num(column), 0, 1e15) for name, column in daily.items()}

    def factors(
        self, values: Values, column: str, shape: tuple[int, ...], rng: np.random.Generator
    ) -> NDArray:
        """Draw the factor by which each day's report is off: a gamma with mean 1.

        The days of a period are each off by more, so that their sum is off as much as the reports.
        """
        variance = np.full(shape[1], 1e-12)
        for reports in self.observed:
            if reports.column == column:
                variance += self.noise(values, column) * np.median(reports.days)
        return rng.gamma(1 / variance, variance, shape)


@dataclass(frozen=True)
class Chance(Counts):
    """The outbreak is stochastic, so a filter follows the outbreak from one report to the next.

    Scatter beyond chance is the reports' own, unless they `are_exact`. Then it is in each day's
    rates: a report is predicted as loosely as before, but the state follows it all the way.
    """

    are_exact: bool = False

    def predict(self, values: Values) -> tuple[NDArray, NDArray]:
        """Return the mean and the variance of every report, given those before it."""
        output = self._filter(values)
        return output.means[self._places], output.variances[self._places]

    def expected(self, values: Values) -> Columns:
        """Return what the filter expects each day to report, given the reports before that day."""
        output = self._filter(values)
        columns = self.forward.seen(self._runs(output, output.expected), values)
        so_far = self.forward.seen(self._runs(output, output.filtered), values)["confirmed"]
        columns["confirmed"][1:] = so_far[:-1] + columns["new_cases"][1:]
        return columns

    def states(self, values: Values) -> Runs:
        """Return the filter's state on each day, given the reports up to that day."""
        output = self._filter(values)
        return self._runs(output, output.filtered)

    def susceptible_error(self, values: Values) -> NDArray:
        """Return the standard error of each day's susceptible people, as a share of them."""
        network, output = self.forward.model.network, self._filter(values)
        rows = [network.compartments.index(name) for name in network.susceptible]
        variance, people = (x[:, rows].sum(axis=1) for x in (output.unsure, output.filtered))
        return np.sqrt(variance.clip(min=0)) / (people + 1)

    def ahead(self, values: Values, days: int, rng: np.random.Generator, future: Counts) -> Columns:
        """Run whole people on from states that the filter finds plausible, and report on them."""
        network, output = future.forward.model.network, self._filter(values)
        size, count = len(network.compartments), output.filtered.shape[-1]
        mean = output.filtered[-1, :size]
        states = _plausible_states(network, mean, output.covariance[:size, :size], rng)
        rates = self._rates_ahead(future.forward, values)
        drawn = dict(zip(network.compartments, states, strict=True))
        # Scenarios can share their draws only if they share their step, so it is the fit's own.
        step = _step(self.forward.model.network, self._rates_ahead(self.forward, values), days)
        needed = _step(network, rates, days)
        step = step if step < _COARSEST * needed else needed
        runs = run_stochastic(
            network, drawn, rates, days, count=count, step=step, rng=rng, shared=True
        )
        daily = self._daily(runs.columns(self.forward.series))

        # Steps lag behind the equations, by more than the noise if counts are large. Correct that.
        best = {name: runs[:1] for name, runs in values.items()}
        solve = partial(self._deterministic, future.forward, best, mean[:, :1], days)
        path, stepped = solve(None), solve(step)
        for name, people in daily.items():
            share = np.ones(count) * np.minimum(self.forward.share(values, name), 1)
            reported = _binomial(np.round(people), share, rng)
            factors = future.factors(values, name, people.shape, rng)
            noisy = reported * factors * (path[name] + 1) / (stepped[name] + 1)
            daily[name] = np.floor(noisy + rng.uniform(0.01, 0.99, noisy.shape))  # rounds fairly
            daily[name][:, 0] = share[0] * path[name][:, 0]
        return daily

    def _deterministic(
        self, forward: ForwardModel, values: Values, state: NDArray, days: int,
        euler_step: float | None,
    ) -> Columns:  # fmt: skip
        """Solve the equations from a state on the last day, for one set of values."""
        network, rates = forward.model.network, self._rates_ahead(forward, values)
        people = dict(zip(network.compartments, state, strict=True))
        times = cut_into_pieces(network, rates, days)
        runs = run(network, people, rates, days, euler_step, times=times)
        return self._daily(runs.columns(self.forward.series))

    def _rates_ahead(self, forward: ForwardModel, values: Values) -> Rates:
        """Return the rates with the last day of the table as day 0."""

        def later(rate: Any) -> Any:
            if isinstance(rate, Mapping | pd.Series):  # by group
                return {group: later(own) for group, own in rate.items()}
            return partial(_later, rate, self.rows - 1) if callable(rate) else rate

        rates = {CLOCK: today, **forward.build(values)[1]}
        return {name: later(rate) for name, rate in rates.items()}

    def _filter(self, values: Values) -> FilterOutput:
        count = len(next(iter(values.values())))
        if count > _RUNS_AT_ONCE:
            parts = [
                self._filter({name: runs[i : i + _RUNS_AT_ONCE] for name, runs in values.items()})
                for i in range(0, count, _RUNS_AT_ONCE)
            ]
            return FilterOutput(
                *(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
            )
        network, (initial, rates) = self.forward.model.network, self.forward.build(values)
        start = np.zeros((len(network.compartments), count))
        for name, people in initial.items():
            start[network.compartments.index(name)] = people
        times = self.forward.times(self.rows - 1, rates)
        nodes = np.zeros((1, 1)) if is_constant(network, rates) else nodes_of(times[:-1], times[1:])
        columns, size = self._measurement.reads.shape
        expected, filtered, unsure = np.zeros((3, self.rows, size, count))
        means, variances = np.zeros((2, self.rows, columns, count))
        covariance = np.zeros((size, size, count))
        output = FilterOutput(expected, filtered, unsure, means, variances, covariance)
        run_filter(
            start,
            times,
            rates_on(network, rates, nodes, count),
            network.arrays,
            self._measurement,
            np.array([np.ones(count) * self._share(values, r.column) for r in self.observed]),
            np.array([self.noise(values, reports.column) for reports in self.observed]),
            output,
        )
        return output

    def _share(self, values: Values, column: str) -> Any:
        """Return the share of a column that is reported. Removals have that of the active cases."""
        if column in self.removals:
            column = column.replace(REMOVALS, "active", 1)
        return self.forward.share(values, column)

    @cached_property
    def _measurement(self) -> MeasurementModel:
        """Give each count a tally, whether fitted or not, and so each total that is fitted."""
        network = self.forward.model.network
        effects = _effects(network)
        flows = np.arange(len(effects))
        tallies = {name: np.isin(flows, network.entering(name)) for name in self._counts}
        for reports in self.observed:
            if reports.opens is not None and reports.column not in tallies:
                terms = self.removals.get(reports.column) or network.entering(reports.column)
                tallies[reports.column] = np.isin(flows, terms)
        for name in self._totals_with_exits:  # these come last, and never restart
            tallies[f"left {name}"] = np.isin(flows, network.leaving(name))
        compartments, size = effects.shape[1], effects.shape[1] + len(tallies)

        reads = np.zeros((len(self.observed), size))
        counts = np.full((self.rows, len(self.observed)), np.nan)
        restarts = np.zeros((self.rows, size), dtype=bool)
        for column, reports in enumerate(self.observed):
            counts[reports.rows, column] = reports.counts
            if reports.opens is None:
                reads[column, :compartments] = _reads(network, reports.column)
            else:
                tally = compartments + list(tallies).index(reports.column)
                reads[column, tally] = restarts[reports.opens, tally] = True
        return MeasurementModel(
            np.column_stack([effects, *tallies.values()]), reads, counts, restarts, self.are_exact
        )

    @cached_property
    def _counts(self) -> list[str]:
        return list(filter(is_count, self.forward.series))

    @cached_property
    def _totals_with_exits(self) -> list[str]:
        network = self.forward.model.network
        return [c for c in self.forward.series if is_running_total(c) and network.leaving(c)]

    @cached_property
    def _places(self) -> tuple[NDArray, NDArray]:
        """The day and the column of every report."""
        rows = [reports.rows for reports in self.observed]
        return np.concatenate(rows), np.repeat(np.arange(len(rows)), list(map(len, rows)))

    def _runs(self, output: FilterOutput, states: NDArray) -> Runs:
        """Return states as runs, in which the tallies stand for the movements."""
        network = self.forward.model.network
        size = len(network.compartments)
        carried = np.where(self._measurement.restarts[..., None], 0, output.filtered)
        counted = {c: states[1:, i] - carried[:-1, i] for i, c in enumerate(self._counts, size)}
        moved = np.zeros((self.rows - 1, 0, states.shape[-1]))
        gone = {name: states[:, -1 - i] for i, name in enumerate(self._totals_with_exits[::-1])}
        return Runs(network, states[:, :size], moved, gone, counted)


def _effects(network: FlowNetwork) -> NDArray:
    """Return what one person on each flow does to each compartment: −1, 0 or 1."""
    arrays, compartments = network.arrays, np.arange(len(network.compartments))
    gains, losses = arrays.target[:, None] == compartments, arrays.source[:, None] == compartments
    return gains.astype(float) - losses


def _reads(network: FlowNetwork, column: str) -> NDArray:
    """Return 1 for each compartment that a column counts, and 0 for the others."""
    return np.isin(np.arange(len(network.compartments)), network.reported[column]).astype(float)


def _plausible_states(
    network: FlowNetwork, mean: NDArray, covariance: NDArray, rng: np.random.Generator
) -> NDArray:
    """Draw whole people for each run. Those whom a compartment lacks come out of the others."""
    spreads, axes = np.linalg.eigh(covariance.T)  # P = U Λ Uᵀ, for each run
    normal = rng.standard_normal(spreads.shape) * np.sqrt(np.maximum(spreads, 0))
    states = mean + np.einsum("rij,rj->ir", axes, normal)
    for kind in network.kinds:
        own = np.isin(network.compartments, kind)
        total, states[own] = states[own].sum(axis=0), np.maximum(states[own], 0)
        states[own] *= np.maximum(total, 0) / np.maximum(states[own].sum(axis=0), 1e-9)
    return np.round(states)


def _binomial(n: Any, p: Any, rng: np.random.Generator) -> NDArray:
    """Draw binomial counts from one random number each, which scenarios thereby share."""
    n, p = (np.array(x, dtype=float, order="C") for x in np.broadcast_arrays(n, p))
    return binomials_at(rng.standard_normal(n.shape), n, p)


def _step(network: FlowNetwork, rates: Rates, days: int) -> float:
    """Return a step, in days, in which nobody is likely to move."""
    table = rates_on(network, rates, np.linspace(0, days, 50))
    arrays, fastest = network.arrays, 0.0
    for f in np.flatnonzero(arrays.per_person):
        weights = arrays.link_weight[arrays.first_link[f] : arrays.first_link[f + 1]]
        fastest = max(fastest, table[:, f].max() * (weights.sum() if len(weights) else 1))
    return 1 / np.clip(np.ceil(fastest / _PROBABILITY_A_STEP), 10, 2000)


def _later(rate: Any, days: int, t: NDArray) -> NDArray:
    return rate_on(rate, t + days)
