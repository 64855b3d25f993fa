"""The ways in which people enter, leave and move between compartments."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from epikit.arguments import one_of, whole_number
from epikit.cases.table import MAX_DAYS
from epikit.core.flows import Link
from epikit.errors import DataError
from epikit.models.arithmetic import Formula
from epikit.models.network import Term


@dataclass(frozen=True)
class Transition:
    """People move from `source` to `target` on their own: ``rate * source`` a day.

    Parameters
    ----------
    source, target : str
        Compartments.
    rate : str
        Per day: a parameter's name, or arithmetic such as ``"sigma * (1 - p)"``.
    per_person : bool
        If False, `rate` is a number of people a day, as in an `Inflow`. They move while `source`
        has any left.

    Examples
    --------
    >>> import epikit as ek
    >>> recovery = ek.Transition("I", "R", "gamma")
    >>> vaccination = ek.Transition("S", "V", "doses", per_person=False)
    """

    source: str
    target: str
    rate: str
    per_person: bool = field(default=True, kw_only=True)


@dataclass(frozen=True)
class Infection:
    """People in `source` catch the disease from those in `by`: ``rate * source * by / N`` a day.

    Parameters
    ----------
    source, target : str
        Compartments.
    rate : str
        Per day: a parameter's name, or arithmetic on several.
    by : str, sequence or mapping
        The infectious compartment, or several, perhaps with their relative infectiousness.
    among : sequence of str, optional
        Divide by the people in these compartments, and not by N, which is everyone. With
        mosquitoes, both infections divide by the hosts, over whom the bites are spread.

    Examples
    --------
    >>> import epikit as ek
    >>> infection = ek.Infection("S", "E", "beta", by={"I": 1, "A": "r_A"})
    >>> bite = ek.Infection("Sh", "Ih", "b", by="Iv", among=["Sh", "Ih"])
    """

    source: str
    target: str
    rate: str
    by: str | Sequence[str] | Mapping[str, str | float] = field(kw_only=True)
    among: Sequence[str] | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Inflow:
    """People are born into `target`, or arrive in it from outside: `rate` a day.

    Parameters
    ----------
    target : str
        A compartment.
    rate : str
        People a day. It may be in proportion to N, which is everyone in the model on that day,
        or to some compartments: ``"births"``, ``"mu * N"`` or ``"mu * (Sv + Iv)"``.

    Examples
    --------
    >>> import epikit as ek
    >>> births = ek.Inflow("S", "mu * N")
    """

    target: str
    rate: str


@dataclass(frozen=True)
class Outflow:
    """People in `source` die or move away, and so leave N: ``rate * source`` a day.

    Parameters
    ----------
    source : str
        A compartment.
    rate : str
        Per day: a parameter's name, or arithmetic on several.

    Examples
    --------
    >>> import epikit as ek
    >>> deaths = [ek.Outflow(compartment, "mu") for compartment in ("S", "I", "R")]
    """

    source: str
    rate: str


@dataclass(frozen=True)
class Pulse:
    """A share of `source` moves to `target` all at once, as on a day of mass vaccination.

    Parameters
    ----------
    source, target : str
        Compartments.
    share : str
        From 0 to 1: a parameter's name, or arithmetic such as ``"coverage * efficacy"``.
    days : sequence of int
        The whole days at whose start they move. As with `Steps`, a table's row for that day is the
        last without the change. Pulses of one day take place in the order of the model's flows.

    Examples
    --------
    >>> import epikit as ek
    >>> model = ek.Model(["S", "V"], [ek.Pulse("S", "V", "share", days=[1, 3])])
    >>> model.simulate({"S": 100}, {"share": 0.5}, days=4)["V"].tolist()
    [0.0, 0.0, 50.0, 50.0, 75.0]
    """

    source: str
    target: str
    share: str
    days: Sequence[int]

    def __post_init__(self) -> None:
        given = self.days if pd.api.types.is_list_like(self.days) else [self.days]
        name = "A day of a Pulse, counted from day 0,"
        days = sorted(whole_number(name, day, at_least=0, at_most=MAX_DAYS) for day in given)
        if not days or len(set(days)) < len(days):
            raise DataError("A Pulse needs at least one day, and none twice, as in days=[20, 50].")
        object.__setattr__(self, "days", tuple(days))


Flow: TypeAlias = Infection | Transition | Inflow | Outflow | Pulse


def ends(flow: Flow) -> tuple[str | None, str | None]:
    """Return a flow's source and target. None is outside the population."""
    return getattr(flow, "source", None), getattr(flow, "target", None)


def is_per_person(flow: Flow) -> bool:
    """Return whether the rate is for each person in the source, and not people a day."""
    return flow.per_person if isinstance(flow, Transition) else not isinstance(flow, Inflow)


def infectiousness(flow: Infection) -> Mapping[str, str | float]:
    """Return each infectious compartment with its relative infectiousness."""
    return flow.by if isinstance(flow.by, Mapping) else dict.fromkeys(listed(flow.by), 1)


def listed(names: str | Sequence[str]) -> list[str]:
    """Return one name or several as a list, with each of them once."""
    return list(dict.fromkeys(names)) if pd.api.types.is_list_like(names) else [str(names)]


def terms_of(flow: Flow, compartments: tuple[str, ...]) -> list[Term]:
    """Check a flow against the model's compartments, and return its terms."""
    named = [getattr(flow, end) for end in ("source", "target") if hasattr(flow, end)]
    if isinstance(flow, Infection):
        named += [*infectiousness(flow), *_pool(flow, compartments)]
    for name in named:
        one_of("A compartment", name, compartments)
    source, target = ends(flow)
    if source == target:
        raise DataError("A flow leads from a compartment to itself. Give it another target.")

    if isinstance(flow, Infection):
        terms = _infections(flow, compartments)
    elif isinstance(flow, Pulse):
        terms = [Term(source, target, Formula(flow.share), days=tuple(flow.days))]
    elif is_per_person(flow):
        terms = [Term(source, target, Formula(flow.rate))]
    else:
        terms = _people_a_day(flow, compartments)
    if people := [name for term in terms for name in term.names if name in (*compartments, "N")]:
        raise DataError(
            f"{people[0]!r} appears in a rate, but a rate is per person: the flow itself "
            "multiplies by its source, and an Infection by `by` over N. Leave it out: a rate "
            "cannot depend on the state, so neither can it stop at a capacity."
        )
    return terms


def _pool(flow: Infection, compartments: tuple[str, ...]) -> tuple[str, ...]:
    return compartments if flow.among is None else tuple(listed(flow.among))


def _infections(flow: Infection, compartments: tuple[str, ...]) -> list[Term]:
    """Return a term for each infectious compartment."""
    pool = _pool(flow, compartments)
    if not pool or not infectiousness(flow):
        raise DataError("An Infection's `by` and `among` each need at least one compartment.")
    move = Term(flow.source, flow.target, Formula(flow.rate))
    return [
        move._replace(links=(Link(name, pool),), infectiousness=Formula(weight))
        for name, weight in infectiousness(flow).items()
    ]


def _people_a_day(flow: Transition | Inflow | Outflow, compartments: tuple[str, ...]) -> list[Term]:
    """Split a rate such as ``"k + mu * N"`` into a fixed number and parts that follow people."""
    source, target = ends(flow)
    fixed, factors = Formula(flow.rate).linear_in([*compartments, "N"])
    terms = [Term(source, target, Formula(fixed), per_person=False)] if fixed else []

    # N is the sum of all compartments, and those with the same factor can share a term.
    links = defaultdict(list)
    for name in compartments:
        if parts := [factors[key] for key in dict.fromkeys([name, "N"]) if key in factors]:
            links[" + ".join(parts)].append(Link(name))
    for factor, followed in links.items():
        terms.append(Term(source, target, Formula(factor), per_person=False, links=tuple(followed)))
    return terms
