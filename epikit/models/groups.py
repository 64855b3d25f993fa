"""Repeat a model for each age group or place, and couple the copies by a contact matrix."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import compress, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import did_you_mean, mapping, number
from epikit.cases.periods import is_count
from epikit.core.flows import Link
from epikit.errors import DataError, warn
from epikit.models.arithmetic import Formula
from epikit.models.network import FlowNetwork, Term

_TOLERATED_MISMATCH = 0.05  # of the contacts between different groups
_MOST_LINKS = 4_000_000  # which take about 0.5 GB, or 2 GB as terms
_MOST_CHANGES = 300  # of the contacts
_SPARSE = 0.1  # if fewer of all pairs meet, only those get a link
_LINKS_A_TERM = 6  # as much memory as one term, which a named infectiousness needs for each pair


def in_group(name: str, group: object) -> str:
    """Return the name of one group's compartment or parameter."""
    return f"{name}_{group}"


def split(
    pattern: FlowNetwork, populations: Mapping[str, float], contacts: Mapping[int, NDArray]
) -> FlowNetwork:
    """Return the network with a copy of each compartment, parameter, term and series by group.

    If the `contacts` change, each infection has a copy for each matrix, which acts on its days.
    """
    groups, turns = list(populations), _turns(contacts)
    _check_size(pattern, len(groups), len(turns))
    for declared in ([*pattern.compartments, *pattern.parameters], list(pattern.reported)):
        names = pd.Index([*declared, *(in_group(name, g) for name in declared for g in groups)])
        if names.has_duplicates:
            raise DataError(
                f"With these groups, {names[names.duplicated()][0]!r} would mean two things. "
                "Rename a group, or that part of the model."
            )
    compartments = tuple(in_group(name, g) for name in pattern.compartments for g in groups)

    terms: list[Term] = []
    places: dict[tuple[int, str], list[int]] = {}  # of each term's copies in each group
    for turn, (matrix, is_on) in enumerate(turns):
        for f, term in enumerate(pattern.terms):
            if term.infects and len(turns) > 1:
                term = term._replace(rate=Formula(f"({term.rate.text}) * ({is_on})"))
            elif turn:
                continue
            for group, copies in zip(groups, _copies(term, groups, matrix), strict=True):
                earlier = places.setdefault((f, group), [])
                twins = [*earlier, *[None] * len(copies)]
                earlier += range(len(terms), len(terms) + len(copies))
                terms += [own._replace(twin=t) for own, t in zip(copies, twins, strict=False)]

    reported: dict[str, list[int]] = {column: [] for column in pattern.reported}
    for column, chosen in pattern.reported.items():
        for g, group in enumerate(groups):
            if is_count(column):
                own = [place for f in chosen for place in places[f, group]]
            else:
                own = [c * len(groups) + g for c in chosen]
            reported[in_group(column, group)] = own
            reported[column] += own
        reported[column].sort()
    return FlowNetwork(compartments, tuple(terms), reported, pattern, dict(populations), contacts)


def _turns(contacts: Mapping[int, NDArray]) -> list[tuple[NDArray, str]]:
    """Return each different matrix, with a formula that is 1 while it holds and otherwise 0."""
    if len(contacts) > _MOST_CHANGES + 1:
        raise DataError(f"Contacts may change up to {_MOST_CHANGES} times. Average some of them.")
    matrices, spells = {}, defaultdict(list)
    for first, last in zip_longest(contacts, list(contacts)[1:]):
        key = contacts[first].tobytes()
        matrices[key] = contacts[first]
        spells[key].append(f"(after({first}) - after({last}))" if last else f"after({first})")
    return [(matrices[key], " + ".join(spells[key])) for key in matrices]


def columns_by_group(network: FlowNetwork) -> dict[str, list[str]]:
    """Return each declared column with its groups' own, of which it is the sum."""
    declared = (network.pattern or network).reported
    return {column: [in_group(column, g) for g in network.populations] for column in declared}


def _copies(term: Term, groups: list[str], contacts: NDArray) -> Iterator[list[Term]]:
    """Yield each group's version of a term."""
    renamers = [partial(in_group, group=group) for group in groups]
    own_terms = [
        term._replace(
            source=term.source and own(term.source),
            target=term.target and own(term.target),
            rate=term.rate.renamed(own),
            links=tuple(Link(own(by), tuple(map(own, pool))) for by, pool in term.links),
            group=group,
        )
        for group, own in zip(groups, renamers, strict=True)
    ]
    if term.infectiousness is None:
        yield from ([own] for own in own_terms)
        return

    # The force of infection on group i is the rate times the sum over groups j of C_ij × I_j / N_j.
    links = tuple(own.links[0] for own in own_terms)
    meets = (contacts > 0) | np.eye(len(groups), dtype=bool)
    if term.infectiousness.names:  # it belongs to the group that infects, so each needs a term
        relative = [term.infectiousness.renamed(own) for own in renamers]
        for own, row, met in zip(own_terms, contacts, meets, strict=True):
            yield [
                own._replace(links=(links[j],), weights=row[j], infectiousness=relative[j])
                for j in np.flatnonzero(met)
            ]
    elif meets.mean() < _SPARSE:
        for own, row, met in zip(own_terms, contacts, meets, strict=True):
            yield [own._replace(links=tuple(compress(links, met)), weights=row[met])]
    else:
        for own, row in zip(own_terms, contacts, strict=True):
            yield [own._replace(links=links, weights=row)]


def given_by_group(network: FlowNetwork, values: Mapping[str, Any]) -> dict[str, Any]:
    """Write ``{"gamma": {"child": 0.2}}`` as ``{"gamma_child": 0.2}``, and keep the rest."""
    if not network.populations:
        return dict(values)
    flat = {}
    for name, value in values.items():
        if not isinstance(value, Mapping | pd.Series):
            flat[name] = value
            continue
        for group, own in value.items():
            if str(group) not in network.populations:
                raise DataError(
                    f"{name!r} has a value for {group!r}, which is not a group."
                    + (did_you_mean(group, network.populations) or " Use the names of the groups.")
                )
            flat.setdefault(in_group(name, group), own)
    return flat


def rates_by_group(network: FlowNetwork, rates: Mapping[str, Any]) -> dict[str, Any]:
    """Give each group its own value of each parameter, or else the value for everyone."""
    if network.pattern is None:
        return dict(rates)
    given = given_by_group(network, rates)
    common = [name for name in network.pattern.parameters if name in given]
    return {in_group(name, g): given[name] for name in common for g in network.populations} | given


def shares_of_totals(network: FlowNetwork, rates: Mapping[str, Any]) -> dict[int, float]:
    """Return the group's share for each term whose people a day were given for everyone."""
    if network.pattern is None:
        return {}
    given, everyone = given_by_group(network, rates), sum(network.populations.values())
    shares = {}
    for f, term in enumerate(network.terms):
        if term.per_person or term.links or term.group is None:
            continue
        amounts = [name for name in term.names if name not in term.rate.inner_names]
        names = [name.removesuffix(in_group("", term.group)) for name in amounts]
        names = [name for name in names if name in given or name not in ("t", "pi")]
        own = [any(in_group(name, g) in given for g in network.populations) for name in names]
        for name in names:
            _refuse_total_beside_parts(network, name, given)
        if not any(own):
            shares[f] = network.populations[term.group] / everyone
        elif not all(own):
            raise DataError(
                f"{names[own.index(True)]!r} is given by group and {names[own.index(False)]!r} is "
                "not, so their people a day could be for each group or for everyone. Give both "
                "by group."
            )
    return shares


def _refuse_total_beside_parts(network: FlowNetwork, name: str, given: Mapping[str, Any]) -> None:
    own = [in_group(name, group) for group in network.populations if in_group(name, group) in given]
    if own and np.any(given.get(name, 0)):
        raise DataError(
            f"{name!r} is a total to share among the groups, so it cannot go with {own[0]!r}. "
            f"Give {name!r} by group, or as 0 for the groups that you do not name."
        )


def state_by_group(
    network: FlowNetwork, people: Mapping[str, Any], *, whole: bool = False
) -> Mapping[str, Any]:
    """Share out people given for everyone, and fill each group up with susceptible people."""
    if network.pattern is None:
        return dict(people)
    pattern, populations = network.pattern, network.populations
    given = given_by_group(network, people)
    rounded = np.round if whole else np.asarray

    # Rounding the running total, and not each share, keeps the sum.
    running = np.cumsum([0, *populations.values()]) / sum(populations.values())
    state = {}
    for name in [name for name in pattern.compartments if name in given]:
        _refuse_total_beside_parts(network, name, given)
        for g, group in enumerate(populations):
            before, after = rounded(given[name] * running[g]), rounded(given[name] * running[g + 1])
            state[in_group(name, group)] = after - before
    state |= {name: count for name, count in given.items() if name not in pattern.compartments}

    for group, population in populations.items():
        placed = people_in(network, state, group)
        state.setdefault(in_group(pattern.home, group), rounded(population) - placed)
    return state


def people_in(network: FlowNetwork, state: Mapping[str, Any], group: str) -> Any:
    """Count a group's people, leaving out its mosquitoes and the like."""
    return sum(state.get(in_group(name, group), 0) for name in (network.pattern or network).hosts)


def is_named(network: FlowNetwork, name: str, people: Mapping[str, Any]) -> bool:
    """Return whether a state mentions a declared compartment, for everyone or for any group."""
    return name in people or any(in_group(name, group) in people for group in network.populations)


def read_groups(
    pattern: FlowNetwork, populations: Any, contacts: Mapping[int, Any]
) -> tuple[dict[str, float], dict[int, NDArray]]:
    """Return the people in each group, and each day's matrix in the same order."""
    if isinstance(populations, pd.DataFrame):
        if populations.shape[1] != 1:
            raise DataError("populations has several columns. Give the one that holds the people.")
        populations = populations.iloc[:, 0]
    given = mapping("populations", populations, "{'child': 250, 'adult': 750}")
    people = {str(g): number(f"The population of {g!r}", n, above=0) for g, n in given.items()}
    if not people or len(people) != len(given):
        raise DataError("populations needs at least one group, and a different name for each.")
    _check_size(pattern, len(people), matrices=1)
    matrices = {day: _in_order(matrix, list(people)) for day, matrix in contacts.items()}
    sizes = np.array(list(people.values()))
    _warn_if_not_reciprocal(sizes, max(matrices.values(), key=partial(_mismatch, sizes)))
    return people, matrices


def _check_size(pattern: FlowNetwork, groups: int, matrices: int) -> None:
    """Refuse more groups than memory holds: each infection links every pair of them."""
    infections = [term.infectiousness for term in pattern.terms if term.infectiousness]
    links_a_pair = sum(_LINKS_A_TERM if weight.names else 1 for weight in infections)
    most = math.isqrt(_MOST_LINKS // max(links_a_pair * matrices, 1))
    if groups > most:
        raise DataError(
            f"This model can have at most {most:,} groups, since each meets every other; got "
            f"{groups:,}. Merge the smaller ones."
        )


def _in_order(contacts: Any, groups: list[str]) -> NDArray:
    """Match rows and columns to the groups by name, or by position where they have no names."""
    try:
        table = pd.DataFrame(contacts if isinstance(contacts, pd.DataFrame) else np.array(contacts))
    except ValueError:
        table = pd.DataFrame()
    if table.shape != (len(groups), len(groups)):
        raise DataError(
            f"contacts must be a table with a row and a column for each of the {len(groups)} "
            "groups: a DataFrame, or a list of rows. Read a file with pandas.read_csv, with "
            "header=None if it has no header."
        )
    rows = columns = None
    if isinstance(contacts, pd.DataFrame):
        rows, columns = _names(table.index, groups), _names(table.columns, groups)
    # A square table with names on one side has the same order on the other.
    rows, columns = rows or columns or groups, columns or rows or groups
    table = table.set_axis(rows).set_axis(columns, axis=1).loc[groups, groups]

    matrix = pd.to_numeric(table.to_numpy().ravel(), "coerce").astype(float).reshape(table.shape)
    if len(bad := np.argwhere(~(matrix >= 0) | np.isinf(matrix))):
        row, column = bad[0]
        raise DataError(
            f"The contacts of {groups[row]!r} with {groups[column]!r} are negative or not a "
            f"number ({table.iat[row, column]}). Give contacts a day, 0 or more."
        )
    return matrix


def _names(labels: pd.Index, groups: list[str]) -> list[str] | None:
    names = [str(label) for label in labels]
    if sorted(names) == sorted(groups):
        return names
    if list(labels) == list(range(len(groups))):
        return None
    missing = next(group for group in groups if group not in names)
    raise DataError(
        f"contacts has no row or column for {missing!r}."
        + (did_you_mean(missing, names) or " Label it with the names in populations.")
    )


def _warn_if_not_reciprocal(people: NDArray, matrix: NDArray) -> None:
    mismatch = _mismatch(people, matrix)
    if mismatch <= _TOLERATED_MISMATCH:
        return
    if _mismatch(people, matrix.T) < 0.9 * mismatch:
        cure = "It fits the populations better transposed: try contacts.T."
    else:
        cure = "To correct it, set each C_ij to the mean of C_ij and C_ji × N_j / N_i."
    warn(
        "The contact matrix is used as given, but it is not reciprocal: counted from either "
        f"side, the contacts between groups lie {mismatch:.0%} from their mean. A row should hold "
        f"the contacts a day of one person of that group. {cure}"
    )


def _mismatch(people: NDArray, matrix: NDArray) -> float:
    """Compare N_i C_ij with N_j C_ji, which count the same meetings."""
    meetings = people[:, None] * matrix
    between_groups = meetings.sum() - np.trace(meetings)
    return np.abs(meetings - meetings.T).sum() / 2 / between_groups if between_groups > 0 else 0.0
