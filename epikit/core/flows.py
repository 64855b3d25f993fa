"""The flows of a compartment model: how many people a day move, and where to.

Every flow has one form,

    people a day = rate × (the people in its source, if the rate is per person) × Σ links

where a link is weight × (the people in one compartment) / (the people in a pool). For example:

    recovery      γ × I              no links
    infection     β × S × I / N      a link to I, whose pool is everyone: β I / N is the force of
                                     infection. Age groups have a link for each group that they meet
    births        μ × (S + I + R)    not per person, and three links without a pool
    vaccination   doses              not per person, and no links: it lasts while people are left

A compartment changes by its inflows less its outflows, and that is the whole differential equation.
A pulse has no part in it, as its one link weighs nothing. Its rate is the share of its source that
moves all at once, at the start of certain days.

A state is (compartments, runs), and rates and flows are (flows, runs).
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epikit.core.compiling import compiled, inlined

OUTSIDE = -1  # in `FlowArrays`: where births come from and deaths go
NO_POOL = -1  # in `FlowArrays`: a link that is not divided by anything
_MANY_LINKS = 12  # from which flows with the same links are worth a matrix product


class Link(NamedTuple):
    """The people in `by`, over the people in `pool` if it has any compartments."""

    by: str
    pool: tuple[str, ...] = ()


class Flow(NamedTuple):
    """One term of the equations. A source or target of None is outside the population."""

    source: str | None
    target: str | None
    links: tuple[Link, ...] = ()
    per_person: bool = True
    weights: NDArray | float = 1.0  # of its links
    days: tuple[int, ...] = ()  # of a pulse
    twin: int | None = None  # an earlier flow that it takes turns with


class FlowArrays(NamedTuple):
    """The flows as numbers, for compiled loops. Compartments are given by their position."""

    source: NDArray  # for each flow
    target: NDArray
    per_person: NDArray
    first_link: NDArray  # flow f has the links from first_link[f] up to first_link[f + 1]
    link_by: NDArray  # for each link
    link_pool: NDArray
    link_weight: NDArray
    pools: NDArray  # pools by compartments: 1 for a member, and otherwise 0
    pools_change: bool  # whether anybody enters or leaves a pool
    rationed: NDArray  # the flows that take a number of people a day, while any are left
    first_member: NDArray  # `pools` again, as lists: pool p has those from first_member[p] on
    member: NDArray
    alike: NDArray  # for the first of several flows with the same links, their number; or 0
    by_column: NDArray  # `link_weight` again, with the matrix of each such set transposed
    first_pulse: NDArray  # day d has the pulses from first_pulse[d] up to first_pulse[d + 1]
    pulse: NDArray  # for each of those, its flow
    twin: NDArray  # for each flow, that whose random numbers it shares: usually itself

    def from_day(self, day: int) -> "FlowArrays":
        """Return the flows of a run that begins on a later day."""
        return self._replace(first_pulse=self.first_pulse[day:])


def as_arrays(compartments: Sequence[str], flows: Sequence[Flow]) -> FlowArrays:
    """Replace the names in `flows` by numbers.

    Examples
    --------
    >>> infection = Flow("S", "I", (Link("I", pool=("S", "I", "R")),))
    >>> as_arrays(["S", "I", "R"], [infection, Flow("I", "R")]).target.tolist()
    [1, 2]
    """

    def integers(values: Iterable[int]) -> NDArray:
        return np.fromiter(values, dtype=np.int64)

    pulses = sorted((day, f) for f, flow in enumerate(flows) for day in flow.days)
    flows = [
        flow._replace(links=(Link(str(flow.source)),), weights=0.0) if flow.days else flow
        for flow in flows
    ]
    position = {None: OUTSIDE} | {name: i for i, name in enumerate(compartments)}
    source = integers(position[flow.source] for flow in flows)
    target = integers(position[flow.target] for flow in flows)
    per_person = np.array([flow.per_person for flow in flows])

    pools: dict[tuple[str, ...], int] = {}

    @cache  # the groups of a model share their links, and differ in the weights
    def numbered(links: tuple[Link, ...]) -> tuple[NDArray, NDArray]:
        numbers = (pools.setdefault(pool, len(pools)) if pool else NO_POOL for _, pool in links)
        return integers(position[link.by] for link in links), integers(numbers)

    link_by, link_pool, matrices, alike = [], [], [], []
    for links, same in groupby(flows, lambda flow: flow.links):
        matrix = np.array([flow.weights * np.ones(len(links)) for flow in same])
        by, pool = numbered(links)
        link_by += [by] * len(matrix)
        link_pool += [pool] * len(matrix)
        matrices.append(matrix)
        alike += [len(matrix)] + [0] * (len(matrix) - 1)

    members = np.zeros((len(pools), len(compartments) + 1), dtype=bool)  # the last is OUTSIDE
    for names, p in pools.items():
        members[p, [position[name] for name in names]] = True

    return FlowArrays(
        source,
        target,
        per_person,
        first_link=integers(np.cumsum([0, *(len(flow.links) for flow in flows)])),
        link_by=np.concatenate(link_by),
        link_pool=np.concatenate(link_pool),
        link_weight=np.concatenate([matrix.ravel() for matrix in matrices]),
        pools=members[:, :-1].astype(float),
        pools_change=bool(np.any(members[:, source] != members[:, target])),
        rationed=integers(np.flatnonzero((source != OUTSIDE) & ~per_person)),
        first_member=integers(np.cumsum([0, *members.sum(axis=1)])),
        member=integers(np.nonzero(members)[1]),
        alike=integers(alike),
        by_column=np.concatenate([matrix.T.ravel() for matrix in matrices]),
        first_pulse=integers([0, *np.bincount(integers(day for day, _ in pulses)).cumsum()]),
        pulse=integers(f for _, f in pulses),
        twin=integers(f if flow.twin is None else flow.twin for f, flow in enumerate(flows)),
    )


@inlined
def pulses_at(t: float, net: FlowArrays) -> range:
    """Return the places in `net.pulse` of those that are due at the time `t`."""
    day = int(t)
    if t > day or day + 1 >= len(net.first_pulse):
        return range(0, 0)
    return range(net.first_pulse[day], net.first_pulse[day + 1])


@inlined
def move_people(state: NDArray, f: int, run: int, people: float, net: FlowArrays) -> None:
    """Move some people of one run along a pulse."""
    state[net.source[f], run] -= people
    state[net.target[f], run] += people


@inlined
def share_of(rate: float) -> float:
    """Return a pulse's share. A search, or a scenario's draw, may have strayed beyond 0 or 1."""
    return min(max(rate, 0.0), 1.0)


@inlined
def count_pools(state: NDArray, net: FlowArrays, per_head: NDArray) -> None:
    """Write 1 / N for each pool, or 0 if it is empty. The last row, for NO_POOL, is left alone."""
    for pool in range(len(net.pools)):
        for run in range(state.shape[1]):
            per_head[pool, run] = 0.0
        for m in range(net.first_member[pool], net.first_member[pool + 1]):
            for run in range(state.shape[1]):
                per_head[pool, run] += state[net.member[m], run]
        for run in range(state.shape[1]):
            people = per_head[pool, run]
            per_head[pool, run] = 1 / people if people > 0 else 0.0


@inlined
def write_flows(
    state: NDArray, rate: NDArray, net: FlowArrays, per_head: NDArray, out: NDArray
) -> None:
    """Write the people a day on each flow: rate × source × the sum of its links."""
    runs = state.shape[1]
    for f in range(len(out)):
        source, first, last = net.source[f], net.first_link[f], net.first_link[f + 1]
        if net.per_person[f] and first == last:  # the commonest kind has no links
            for run in range(runs):
                out[f, run] = rate[f, run] * state[source, run]
            continue
        if runs == 1 and last - first >= _MANY_LINKS:
            if net.alike[f]:
                _sum_alike_links(state, net, per_head, f, out)
        else:
            for run in range(runs):
                out[f, run] = 1.0 if first == last else 0.0
            for link in range(first, last):
                by, pool, weight = net.link_by[link], net.link_pool[link], net.link_weight[link]
                for run in range(runs):
                    out[f, run] += weight * state[by, run] * per_head[pool, run]
        per_person = net.per_person[f]
        for run in range(runs):
            out[f, run] *= rate[f, run] * (state[source, run] if per_person else 1.0)


@inlined
def _sum_alike_links(
    state: NDArray, net: FlowArrays, per_head: NDArray, f: int, out: NDArray
) -> None:
    """Write one run's sums of links for `f` and the flows like it: a contact matrix times I / N."""
    first, flows = net.first_link[f], net.alike[f]
    for i in range(flows):
        out[f + i, 0] = 0.0
    for j in range(net.first_link[f + 1] - first):
        share = state[net.link_by[first + j], 0] * per_head[net.link_pool[first + j], 0]
        row, column = np.uint64(f), np.uint64(first + j * flows)  # unsigned indices are faster
        for i in range(np.uint64(flows)):
            out.flat[row + i] += net.by_column[column + i] * share


@inlined
def move(state: NDArray, flows: NDArray, dt: float, net: FlowArrays) -> None:
    """Take people from each source and give the same people to its target."""
    for f in range(len(flows)):
        source, target = net.source[f], net.target[f]
        if source != OUTSIDE:
            for run in range(state.shape[1]):
                state[source, run] -= dt * flows[f, run]
        if target != OUTSIDE:
            for run in range(state.shape[1]):
                state[target, run] += dt * flows[f, run]


@compiled
def give_back(state: NDArray, flows: NDArray, dt: float, net: FlowArrays) -> None:
    """Undo as much of a move as took more people than were left, and lower `flows` to match.

    Only flows of so many people a day can do that. Those from one source share the shortfall.
    """
    for _ in net.rationed:  # giving back may leave the next compartment of a chain short
        for f in net.rationed:
            source, target = net.source[f], net.target[f]
            for run in range(state.shape[1]):
                if state[source, run] < 0 and flows[f, run] > 0:
                    asked = 0.0
                    for other in net.rationed:
                        if other >= f and net.source[other] == source:
                            asked += flows[other, run]
                    excess = min(-state[source, run] * (flows[f, run] / asked), dt * flows[f, run])
                    flows[f, run] -= excess / dt
                    state[source, run] += excess
                    state[target, run] -= excess
