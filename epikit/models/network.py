"""A model's flow network: its compartments, and the terms of its equations with their rates.

Whatever flows a user declares, they come down to terms of the one form in core/flows.py.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from numpy.typing import NDArray

from epikit.cases.periods import is_count
from epikit.core.flows import Flow, FlowArrays, Link, as_arrays
from epikit.models.arithmetic import Formula


class Term(NamedTuple):
    """One term of the equations. A source or target of None is outside the population."""

    source: str | None
    target: str | None
    rate: Formula
    per_person: bool = True
    links: tuple[Link, ...] = ()
    infectiousness: Formula | None = None  # of an infection: a further factor of its rate
    group: str | None = None
    weights: NDArray | float = 1.0  # of its links: in a grouped model, the contacts a day
    days: tuple[int, ...] = ()  # of a pulse, whose rate is a share
    twin: int | None = None  # where contacts change: the same infection under the first matrix

    @property
    def infects(self) -> bool:
        """Whether this is an infection."""
        return self.infectiousness is not None

    @property
    def formulas(self) -> tuple[Formula, ...]:
        """The factors of its rate."""
        return (self.rate, self.infectiousness) if self.infectiousness else (self.rate,)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it mentions."""
        return self.rate.names + (self.infectiousness.names if self.infectiousness else ())


@dataclass(frozen=True)
class FlowNetwork:
    """The compartments of a model, the terms of its equations, and what a case table sees."""

    compartments: tuple[str, ...]
    terms: tuple[Term, ...]
    reported: Mapping[str, list[int]]  # by column: compartments, or for a count terms
    pattern: "FlowNetwork | None" = None  # of a grouped model: the network that each group repeats
    populations: Mapping[str, float] = field(default_factory=dict)  # of its groups
    contacts: Mapping[int, NDArray] = field(default_factory=dict)  # from each day of change on

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Every name that the rates mention."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term.names))

    @cached_property
    def stepped(self) -> list[Formula]:
        """The formulas that use after()."""
        return [formula for term in self.terms for formula in term.formulas if formula.dates]

    @cached_property
    def dates(self) -> set[str]:
        """The names inside after(), for everyone and for each group."""
        own = {name for formula in self.stepped for names in formula.date_names for name in names}
        return own | (self.pattern.dates if self.pattern else set())

    @cached_property
    def has_functions(self) -> bool:
        """Whether any rate calls a function. If none does, `pi` is a name like any other."""
        return any(formula.calls for term in self.terms for formula in term.formulas)

    @cached_property
    def susceptible(self) -> list[str]:
        """The compartments whose people can be infected."""
        sources = {term.source for term in self.terms if term.infects}
        return [name for name in self.compartments if name in sources]

    @cached_property
    def home(self) -> str:
        """The compartment that holds everyone before an outbreak, unless we are told otherwise.

        It is the first that can be infected, hosts before mosquitoes. Where that is a choice,
        whoever relies on it must say so.
        """
        hosts = [name for name in self.susceptible if self._pool_mates(name)]
        return (hosts or self.susceptible or self.compartments)[0]

    @cached_property
    def hosts(self) -> tuple[str, ...]:
        """The compartments of the people themselves, without mosquitoes and the like."""
        return next(kind for kind in self.kinds if self.home in kind)

    @cached_property
    def kinds(self) -> list[tuple[str, ...]]:
        """The sets of compartments that people move within, such as hosts and mosquitoes."""
        steps = [(t.source, t.target) for t in self.terms if t.source and t.target]
        steps += [(target, source) for source, target in steps]
        # People who are immune from the start have no such step, but they count in N.
        apart = set(self.compartments) - reachable(self.susceptible, steps)
        for name in self.susceptible:
            mates = apart & self._pool_mates(name)
            steps += [(name, mate) for mate in mates]
        return joined(self.compartments, steps)

    @cached_property
    def arrays(self) -> FlowArrays:
        """The same network, as numbers."""
        flows = [
            Flow(t.source, t.target, t.links, t.per_person, t.weights, t.days, t.twin)
            for t in self.terms
        ]
        return as_arrays(self.compartments, flows)

    def entering(self, column: str) -> list[int]:
        """Return the terms by which people enter the compartments that a column counts."""
        if is_count(column):
            return self.reported[column]
        own = {self.compartments[i] for i in self.reported[column]}
        return [f for f, t in enumerate(self.terms) if t.target in own and t.source not in own]

    def leaving(self, column: str) -> list[int]:
        """Return the terms by which they leave them."""
        own = {self.compartments[i] for i in self.reported[column]}
        return [f for f, t in enumerate(self.terms) if t.source in own and t.target not in own]

    def is_shed(self, term: Term) -> bool:
        """Return whether a term's people a day follow the infected alone, as germs in water do."""
        if term.per_person or not term.links:
            return False
        return {link.by for link in term.links}.isdisjoint(self.susceptible)

    def _pool_mates(self, name: str) -> set[str]:
        """Return those who count with `name` in the N of its own infection."""
        pools = [link.pool for term in self.terms if term.source == name for link in term.links]
        return {mate for pool in pools if name in pool for mate in pool}


def reachable(start: Iterable[str], steps: Iterable[tuple[str, str]]) -> set[str]:
    """Return the compartments that any number of (from, to) steps lead to, with `start` itself."""
    reached, steps = set(start), list(steps)
    while more := {to for origin, to in steps if origin in reached} - reached:
        reached |= more
    return reached


def joined(names: Sequence[str], steps: Iterable[tuple[str, str]]) -> list[tuple[str, ...]]:
    """Split `names` into the sets that (from, to) steps join, in either direction."""
    part = {name: {name} for name in names}
    for origin, to in steps:
        if part[origin] is not part[to]:
            merged = part[origin] | part[to]
            part |= dict.fromkeys(merged, merged)
    distinct = {id(members): members for members in part.values()}.values()
    return [tuple(name for name in names if name in members) for members in distinct]
