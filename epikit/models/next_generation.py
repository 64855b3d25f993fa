"""Read off a flow network what core/reproduction.py needs: who is infected, and F and V.

Each array has two leading axes, for times and runs, which are of length 1 where nothing varies.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import compress, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikit.core import reproduction
from epikit.core.flows import Link
from epikit.errors import DataError, warn
from epikit.models.groups import in_group, is_named, state_by_group
from epikit.models.network import FlowNetwork, Term, joined, reachable
from epikit.models.rates import Rates, term_rates

RatedTerms = list[tuple[Term, NDArray]]


def reproduction_number(
    network: FlowNetwork, rates: Rates, t: NDArray, state: Mapping[str, Any]
) -> NDArray:
    """Return the reproduction number as (times, runs), or NaN where nobody recovers.

    `state` gives the people in each compartment, or their shares.
    """
    infected = infected_compartments(network)
    terms = list(zip(network.terms, term_rates(network, rates, t), strict=True))

    # Only the compartments that infections lead into give F a row that is not zero.
    entries = list(dict.fromkeys(str(term.target) for term in network.terms if term.infects))
    F = _new_infections(terms, state, entries, infected)
    V = _progress(network, terms, infected)

    numbers, turnovers = [], []
    strains = _strains(network, infected) if len(entries) > 1 else [infected]
    for strain in strains:
        rows = [row for row, name in enumerate(entries) if name in strain]
        own = [infected.index(name) for name in strain]
        own_F, own_V = F[..., rows, :][..., own], V[..., own, :][..., own]
        columns = np.array([strain.index(entries[row]) for row in rows])
        numbers.append(reproduction.reproduction_number(own_F, own_V, columns))
        if len(strains) > 1:
            people = np.stack(np.broadcast_arrays(*(state.get(c, 0.0) for c in strain)), axis=-1)
            turnovers.append(reproduction.turnover(own_V, people))
    number = reproduction.of_strains(numbers, turnovers) if turnovers else numbers[0]
    return number + np.zeros((len(t), 1))


def infected_compartments(network: FlowNetwork) -> list[str]:
    """Return the compartments that lie between being infected and infecting others."""
    if network.pattern is not None:
        names = infected_compartments(network.pattern)
        return [in_group(name, group) for name in names for group in network.populations]
    infections = [term for term in network.terms if term.infects]
    entries = {term.target for term in infections if term.target}
    infectious = {link.by for term in infections for link in term.links}
    steps = [
        (origin, term.target)
        for term in network.terms
        for origin in _origins(network, term)
        if term.target and not term.infects
    ]

    # An infection ends where people can be infected again, unless they are still latent there.
    latent = reachable(entries, [step for step in steps if step[0] not in infectious])
    ends = set(network.susceptible) - latent - infectious | {network.home}
    steps = [step for step in steps if ends.isdisjoint(step)]

    after_infection = reachable(entries, steps)
    before_infecting = reachable(infectious, [(to, origin) for origin, to in steps])
    infected = (after_infection & before_infecting) | entries | infectious
    return [name for name in network.compartments if name in infected]


def disease_free_state(network: FlowNetwork) -> Mapping[str, Any]:
    """Return the state that R0 assumes when it is given none, and warn if that was a choice."""
    pattern = network.pattern or network
    example = ", ".join(f"'{name}': ..." for name in pattern.susceptible)
    pools = {link.pool for term in pattern.terms for link in term.links if link.pool}
    in_parts = pools != {pattern.compartments}
    is_choice = len(pattern.susceptible) > 1
    if in_parts and (is_choice or any(pattern.home not in pool for pool in pools)):
        raise DataError(
            "R0 depends on the size of each part of this population, such as hosts and "
            f"mosquitoes. Give those, as in state={{{example}}}."
        )
    if is_choice:
        warn(
            f"People in {' and '.join(pattern.susceptible)} can be infected, and this R0 assumes "
            f"that everyone is in {pattern.home}. To choose, give state={{{example}}}."
        )
    return state_by_group(network, {}) or {network.home: 1.0}


def warn_of_empty_kinds(network: FlowNetwork, state: Mapping[str, Any]) -> None:
    """Warn of a state that forgets the mosquitoes, or any other kind that can be infected."""
    pattern = network.pattern or network
    for kind in pattern.kinds:
        exposed = [name for name in kind if name in pattern.susceptible]
        is_filled = bool(network.populations) and kind == pattern.hosts
        if exposed and not is_filled and not any(is_named(network, name, state) for name in kind):
            warn(f"The state has nobody in {' or '.join(kind)}. Add {exposed[0]!r} to it.")


def all_susceptible(network: FlowNetwork, state: Mapping[str, Any]) -> dict[str, Any]:
    """Return `state` with everyone back in the compartments that can be infected.

    Each group, host and vector keeps its size, and shares it as its susceptible people are shared.
    """
    state = state_by_group(network, state)
    people = {name: state.get(name, 0) for name in network.compartments}
    for kind in network.kinds:
        weights = {name: people[name] + 1e-100 for name in kind if name in network.susceptible}
        if weights:
            size = sum(people[name] for name in kind)
            shares = {name: weight / sum(weights.values()) for name, weight in weights.items()}
            people |= {name: size * shares.get(name, 0) for name in kind}
    return people


def r0_warnings(network: FlowNetwork) -> list[str]:
    """Say what R0 leaves out of this model, and where it may be an invasion number."""
    pattern = network.pattern or network
    infected = infected_compartments(pattern)
    sentences = [
        f"R0 and Rt leave out the flow from {term.source} to {term.target}: "
        f"{'a pulse' if term.days else 'a fixed number of people a day'} has no rate for each "
        "person."
        for term in pattern.terms
        if term.source in infected and not _origins(pattern, term)
    ]
    steps = _chains(pattern, infected)
    onward = {name: reachable([name], steps) for name in infected}
    infections = [(link.by, str(t.target)) for t in pattern.terms if t.infects for link in t.links]
    self_sustaining = [by for by, target in infections if by in onward[target]]
    for first, second in product(self_sustaining, repeat=2):
        if second in onward[first] and first not in onward[second]:
            return [
                *sentences,
                f"{first} seeds {second}, which also spreads by itself. R0 and Rt are those of the "
                "fitter of the two: while that one is rare they are its invasion number, and cases "
                "may fall though Rt is above 1.",
            ]
    return sentences


def _chains(network: FlowNetwork, infected: list[str]) -> list[tuple[str, str]]:
    """Return each (from, to) by which one infected compartment fills another."""
    members, steps = set(infected), []
    for term in network.terms:
        if term.target in members:
            met = compress(term.links, term.weights * np.ones(len(term.links)) > 0)
            origins = [link.by for link in met] if term.infects else _origins(network, term)
            steps += [(name, str(term.target)) for name in origins if name in members]
    return steps


def _strains(network: FlowNetwork, infected: list[str]) -> list[list[str]]:
    """Split the infected compartments into those that no chain of infection joins.

    They are different strains, or groups that never meet.
    """
    steps = _chains(network, infected)
    entries = {term.target for term in network.terms if term.infects}
    return [list(part) for part in joined(infected, steps) if entries.intersection(part)]


def _origins(network: FlowNetwork, term: Term) -> list[str]:
    """Return the compartments whose size sets a term: its source, or those who bear or shed."""
    if network.is_shed(term):
        return [link.by for link in term.links]
    return [term.source] if term.source and term.per_person and not term.days else []


def _new_infections(
    terms: RatedTerms, state: Mapping[str, Any], entries: list[str], infected: list[str]
) -> NDArray:
    """Return F, whose [i, j] is the infections a day into i by one person in j."""
    rows, columns = ({name: i for i, name in enumerate(names)} for names in (entries, infected))

    @cache
    def infectors(links: tuple[Link, ...]) -> tuple[NDArray, NDArray]:
        """Return the column of each link, and the people in its pool."""
        sizes = (sum(state.get(name, 0.0) for name in link.pool) for link in links)
        people = np.stack(np.broadcast_arrays(*sizes), axis=-1)
        return np.array([columns[link.by] for link in links]), np.where(people > 0, people, np.inf)

    cells = []
    for term, rate in terms:
        if term.infects:
            by, people = infectors(term.links)
            exposure = np.asarray(rate * state.get(str(term.source), 0.0))[..., None]
            cells.append((rows[str(term.target)], by, exposure * term.weights / people))
    return _matrix(cells, len(entries), len(infected))


def _progress(network: FlowNetwork, terms: RatedTerms, infected: list[str]) -> NDArray:
    """Return V, whose column j is what one person in j takes from each compartment a day."""
    position, cells = {name: i for i, name in enumerate(infected)}, []
    for term, rate in terms:
        for origin in () if term.infects else _origins(network, term):
            for end, sign in (term.source, 1), (term.target, -1):
                if origin in position and end in position:
                    cells.append((position[end], [position[origin]], sign * rate[..., None]))
    return _matrix(cells, len(infected), len(infected))


def _matrix(cells: Sequence[tuple[int, Any, NDArray]], rows: int, columns: int) -> NDArray:
    """Add up (row, some columns, their values) into a matrix for each time and run."""
    shape = np.broadcast_shapes((1, 1), *{values.shape[:-1] for _, _, values in cells})
    matrix = np.zeros((*shape, rows, columns))
    for row, chosen, values in cells:
        matrix[..., row, chosen] += values
    return matrix
