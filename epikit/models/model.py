"""A compartment model, declared once and then simulated, analysed, typeset and drawn."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epikit.arguments import mapping, number, one_of, random_generator, whole_number
from epikit.cases.periods import is_count
from epikit.cases.table import MAX_DAYS, can_name_a_series, case_table
from epikit.errors import DataError, warn
from epikit.models.declarations import Flow, ends, listed, terms_of
from epikit.models.equations import Typesetter
from epikit.models.groups import given_by_group, read_groups, split, state_by_group
from epikit.models.inputs import check, check_rates, state_warnings, warn_of_reservoirs
from epikit.models.network import FlowNetwork, Term
from epikit.models.next_generation import (
    disease_free_state,
    infected_compartments,
    r0_warnings,
    reproduction_number,
    warn_of_empty_kinds,
)
from epikit.models.rates import NODES, Rates, by_first_day, cut_into_pieces, nodes_of
from epikit.models.simulation import BEYOND_ANY_NUMBER, Runs, run, run_events, run_stochastic
from epikit.plotting.html_tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray


class Model:
    """Compartments, and the flows of people between them, into them and out of them.

    As the last line of a cell, a model shows its equations.

    Parameters
    ----------
    compartments : sequence of str
        Their names.
    flows : sequence of Infection, Transition, Inflow, Outflow or Pulse
        Every way in which a compartment gains or loses people. A rate may use the day ``t``,
        ``** exp log sqrt sin cos pi``, and ``after(day)``, which is 0 before that day and 1 from
        it on. A name that is given a value has that value, even ``t`` or ``pi``.
    reports : mapping, optional
        What a case table sees. ``active``, ``recovered`` and ``deaths`` each name one or more
        compartments; the last two are running totals, which keep whoever leaves them again.
        ``new_cases`` names those whose arrivals are counted as cases; by default every
        infection is. Any other key is a further series: ``new_NAME`` counts arrivals in its
        compartments, and a name such as ``beds`` the people in them.

    Attributes
    ----------
    compartments, parameters : tuple of str
        The names of the compartments, and of the values that the rates need.
    flows, reports
        As declared, for building another model on this one.

    Examples
    --------
    >>> import epikit as ek
    >>> flows = [ek.Infection("S", "I", "beta", by="I"), ek.Transition("I", "S", "gamma")]
    >>> sis = ek.Model(["S", "I"], flows, reports={"active": "I"})
    >>> sis.parameters
    ('beta', 'gamma')
    """

    def __init__(
        self,
        compartments: Sequence[str],
        flows: Sequence[Flow],
        *,
        reports: Mapping[str, str | Sequence[str]] | None = None,
    ) -> None:
        self.compartments = tuple(compartments) if isinstance(compartments, Iterable) else ()
        self.flows = tuple(flows) if isinstance(flows, Iterable) else ()
        named = {name for name in self.compartments if str(name).isidentifier()}
        if not named or len(named) != len(self.compartments):
            raise DataError("Give each compartment its own one-word name, as in ['S', 'I', 'R'].")
        if not self.flows or not all(isinstance(flow, Flow) for flow in self.flows):
            raise DataError(
                "flows must be a list of ek.Infection, ek.Transition, ek.Inflow, ek.Outflow and "
                "ek.Pulse."
            )
        terms = tuple(term for flow in self.flows for term in terms_of(flow, self.compartments))
        reported = _reported(reports or {}, self.compartments, terms)
        self.network = FlowNetwork(self.compartments, terms, reported)
        self.reports = dict(reports or {})
        built_in = ("t", "pi") if self.network.has_functions else ()
        self.parameters = tuple(name for name in self.network.parameters if name not in built_in)
        warn_of_reservoirs(self.network)

    def by_group(self, populations: Any, contacts: Any) -> Model:
        """Return this model for several age groups or places, which meet by a contact matrix.

        Each compartment is repeated: S becomes ``S_child``, ``S_adult`` and so on. Group i is
        infected at ``rate * S_i * sum(C_ij * I_j / N_j)`` a day, so an infection's rate becomes
        the probability of infection for each contact. A case table sees the sum of the groups,
        and each one's own series, such as ``new_cases_child``.
        Nobody moves between groups, so nobody ages.

        Wherever the new model takes a rate or a number of people, that may be a Series or dict
        by group, or be named for one group, as in ``gamma_child`` and ``I_child``. A rate is then
        that of the group whose people move, and a relative infectiousness that of the group that
        infects. A single number of people, or of people a day, is shared in proportion to the
        populations. Whoever is left out of a state goes into the first compartment that can be
        infected.

        Parameters
        ----------
        populations : Series or dict
            People, by group: up to 2,000 groups, or fewer for a model with several infections.
        contacts : DataFrame, or Steps of them
            The contacts a day that one person of the row's group has with people of the
            column's. They are matched to the groups by name, or by position if they have none.
            A matrix that is not reciprocal is used as given, with a warning. Contacts that change,
            as when schools close, are ``ek.Steps([usual, usual - school], days=[30])``.

        Returns
        -------
        Model

        Examples
        --------
        >>> import epikit as ek
        >>> ages = ek.SIR.by_group({"child": 250_000, "adult": 750_000}, [[12, 4], [4 / 3, 6]])
        >>> round(ages.r0({"beta": 0.03, "gamma": 0.2}), 3)
        1.918
        >>> rates = {"beta": 0.03, "gamma": {"child": 0.25, "adult": 0.2}}
        >>> list(ages.simulate({"I_child": 10}, rates, days=100))
        ['S_child', 'S_adult', 'I_child', 'I_adult', 'R_child', 'R_adult']
        """
        if self.network.populations:
            raise DataError(
                "The model already has groups. For ages within places, group the plain model "
                "once, with a group for each pair."
            )
        grouped = copy.copy(self)
        people, matrices = read_groups(self.network, populations, by_first_day(contacts))
        grouped.network = split(self.network, people, matrices)
        grouped.compartments = grouped.network.compartments
        return grouped

    def simulate(
        self,
        initial: Mapping[str, Any],
        rates: Rates,
        days: int,
        *,
        euler_step: float | None = None,
    ) -> pd.DataFrame:
        """Solve the model's equations.

        Parameters
        ----------
        initial : mapping
            People in each compartment on day 0; those left out are empty. N is their sum, and
            follows births and deaths.
        rates : mapping
            Each parameter's value (rates are per day), or a function of the day such as
            `Steps` or `Linear`.
        days : int
            How long to run.
        euler_step : float, optional
            Take Euler steps of this many days; 1 gives the discrete-time model. The default is
            Runge-Kutta, with steps that follow the fastest rate.

        Returns
        -------
        DataFrame
            People, with a row for each day from 0 to `days` and a column a compartment.

        Examples
        --------
        >>> import epikit as ek
        >>> path = ek.SIR.simulate({"S": 999, "I": 1}, {"beta": 0.2, "gamma": 0.1}, days=400)
        >>> round(path["R"].iloc[-1])
        797
        """
        states = self._run(initial, rates, days, euler_step).states[:, :, 0]
        return pd.DataFrame(states, columns=list(self.compartments)).rename_axis("day")

    def sample(
        self,
        initial: Mapping[str, Any],
        rates: Rates,
        days: int,
        *,
        runs: int = 1,
        step: float | None = None,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Run the model with whole people, who move at random: a stochastic simulation.

        Parameters
        ----------
        initial, rates, days
            As in `simulate`.
        runs : int
            How many independent outbreaks, up to what fits in 2 GB.
        step : float, optional
            By default people move one by one while events are few, and otherwise in short leaps
            that keep the mean and the variance. 0 is exact throughout (Gillespie's algorithm),
            and takes time in proportion to the events. A step of so many days is a discrete-time
            model, in which a person takes a flow with probability rate × step; it grows more
            slowly than the equations. A transition of so many people a day is only rounded.
        seed : int, optional
            The same seed gives the same outbreaks.

        Returns
        -------
        DataFrame
            People. Indexing by a compartment gives a table of days by runs.

        Examples
        --------
        >>> import epikit as ek
        >>> outbreaks = ek.SIR.sample({"S": 99, "I": 1}, {"beta": 0.3, "gamma": 0.1}, 30, runs=5)
        >>> outbreaks["I"].shape
        (31, 5)
        """
        runs = whole_number("runs", runs)
        states = self._sample(initial, rates, days, runs, step, seed).states
        names = ["compartment", "run"]
        columns = pd.MultiIndex.from_product([self.compartments, range(runs)], names=names)
        index = pd.RangeIndex(len(states), name="day")
        return pd.DataFrame(states.reshape(len(states), -1), index, columns, copy=False)

    def simulate_cases(
        self,
        initial: Mapping[str, Any],
        rates: Rates,
        days: int,
        *,
        start: Any = "2020-03-01",
        chance: bool = False,
        step: float | None = None,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Simulate the case table that the model would report: data with a known truth.

        Parameters
        ----------
        initial, rates, days
            As in `simulate`.
        start : date
            The date of day 0.
        chance : bool
            Move whole people at random, as `sample` does.
        step : float, optional
            Days: the `euler_step` of `simulate`, or with `chance` the `step` of `sample`.
        seed : int, optional
            Used with `chance`.

        Returns
        -------
        DataFrame
            A case table of ``days + 1`` rows, with any further series.

        Examples
        --------
        >>> import epikit as ek
        >>> rates = {"beta": 0.3, "gamma": 0.09, "mu": 0.01}
        >>> list(ek.SIRD.simulate_cases({"S": 9990, "I": 10}, rates, 40, chance=True))
        ['confirmed', 'recovered', 'deaths', 'active', 'new_cases']
        """
        if chance:
            runs = self._sample(initial, rates, days, 1, step, seed)
        else:
            runs = self._run(initial, rates, days, step)
        reported = self.network.reported
        known = sum(runs.reported(c)[0] for c in reported if c in ("active", "recovered", "deaths"))
        columns = runs.columns(reported)
        columns["confirmed"] = known + np.nancumsum(columns["new_cases"], axis=0)
        return case_table({name: values[:, 0] for name, values in columns.items()}, start=start)

    def r0(self, rates: Rates, *, day: float = 0, state: Mapping[str, Any] | None = None) -> float:
        """Return the reproduction number, from the next-generation matrix.

        Parameters
        ----------
        rates : mapping
            As in `simulate`.
        day : float
            The day on which to read rates that vary.
        state : mapping, optional
            People in each compartment, which makes the answer Rt. By default everyone is
            susceptible. If several compartments can be infected, a warning says which is assumed;
            with hosts and vectors, their numbers must be given. Strains count by the infections
            that each has in the state. With none, the answer is the fittest strain's.

        Returns
        -------
        float
            Infections caused by one infection. NaN if the infectious never stop being so. From host
            to vector and back is two generations, so the number from host to host is its square.

        Examples
        --------
        >>> import epikit as ek
        >>> ek.SIR.r0({"beta": 0.5, "gamma": 0.25})
        2.0
        """
        if not self.network.susceptible:
            raise DataError("The model has no Infection, so it has no R0. Add one to its flows.")
        people = disease_free_state(self.network) if state is None else state
        t = np.array([number("day", day, at_least=0)])
        check(self.network, people, rates, t)
        if state is not None:
            warn_of_empty_kinds(self.network, state)
        for sentence in state_warnings(self.network, people) + r0_warnings(self.network):
            warn(sentence)
        people = state_by_group(self.network, people)
        return reproduction_number(self.network, rates, t, people).item()

    def latex(self) -> str:
        r"""Return the differential equations as LaTeX.

        Examples
        --------
        >>> import epikit as ek
        >>> r"\frac{dR}{dt} &= \gamma\,I" in ek.SIR.latex()
        True
        """
        return self._typesetter().equations()

    def diagram(self, ax: Axes | None = None) -> Axes:
        """Draw the compartments as boxes and the flows as arrows.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Examples
        --------
        >>> import epikit as ek
        >>> ax = ek.SEIR.diagram()
        """
        from epikit.plotting.diagram import draw_diagram

        pattern, typesetter = self.network.pattern or self.network, self._typesetter()
        rows = [{name: typesetter.symbol(name) for name in kind} for kind in pattern.kinds]
        arrows = [(*ends(flow), typesetter.label(flow)) for flow in self.flows]
        note = f"for each of {typesetter.groups} groups $i$" if typesetter.groups else ""
        return draw_diagram(rows, arrows, infected_compartments(pattern), note, ax)

    def __repr__(self) -> str:
        arrows = (f"{a or ''} → {b or ''}".strip() for a, b in map(ends, self.flows))
        groups = f"; {len(self.network.populations)} groups" if self.network.populations else ""
        return printable(f"Model({', '.join(arrows)}{groups})")

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def _typesetter(self) -> Typesetter:
        pattern = self.network.pattern or self.network
        return Typesetter(pattern.compartments, self.flows, len(self.network.populations))

    def _run(
        self, initial: Mapping[str, Any], rates: Rates, days: int, euler_step: float | None
    ) -> Runs:
        days = self._checked_days(initial, rates, days)
        times = self._pieces(rates, days)
        runs = run(self.network, initial, rates, days, euler_step, times=times, limited=True)
        if np.any(runs.states < -1e-9 * runs.states[0].sum()):
            raise DataError(
                "The step is too long for these rates: a compartment fell below zero. "
                "Shorten the step, or leave it out."
            )
        if not np.isfinite(runs.states).all():
            raise DataError(BEYOND_ANY_NUMBER)
        return runs

    def _sample(
        self,
        initial: Mapping[str, Any],
        rates: Rates,
        days: int,
        runs: int,
        step: float | None,
        seed: int | None,
    ) -> Runs:
        days, rng = self._checked_days(initial, rates, days), random_generator(seed)
        if any(people % 1 for people in given_by_group(self.network, initial).values()):
            raise DataError("A stochastic run moves whole people. Round the starting counts.")
        if step is None or step == 0:
            times, exact = self._pieces(rates, days), step == 0
            return run_events(self.network, initial, rates, times, count=runs, exact=exact, rng=rng)
        return run_stochastic(self.network, initial, rates, days, count=runs, step=step, rng=rng)

    def _pieces(self, rates: Rates, days: int) -> NDArray:
        times = cut_into_pieces(self.network, rates, days)
        if len(times) > days + 1:
            check_rates(self.network, rates, nodes_of(times[:-1], times[1:]).ravel())
        return times

    def _checked_days(self, initial: Mapping[str, Any], rates: Rates, days: int) -> int:
        days = whole_number("days", days, at_most=MAX_DAYS)
        check(self.network, initial, rates, (np.arange(days)[:, None] + NODES).ravel())
        for sentence in state_warnings(self.network, initial):
            warn(sentence)
        return days


def _reported(
    reports: Mapping[str, str | Sequence[str]], compartments: Sequence[str], terms: Sequence[Term]
) -> dict[str, list[int]]:
    """Return the compartments that each column counts, and for a count of arrivals the terms."""
    reported = {"new_cases": [f for f, term in enumerate(terms) if term.infects]}
    for column, names in mapping("reports", reports, "{'active': 'I'}").items():
        if not can_name_a_series(column):
            one_of(
                "A key of reports, unless a new one-word name,",
                column,
                ("new_cases", "active", "recovered", "deaths"),
            )
        chosen = [one_of("A compartment", name, compartments) for name in listed(names)]
        if is_count(column):
            arrives = [term.target in chosen and term.source not in chosen for term in terms]
            reported[column] = np.flatnonzero(arrives).tolist()
        else:
            reported[column] = [compartments.index(name) for name in chosen]
    return reported
