"""Read what `fit_model` is to find: rates, people on day 0, and the shares that are reported."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epikit.arguments import did_you_mean, listed, mapping, number, one_of
from epikit.cases.table import check_population
from epikit.errors import DataError
from epikit.fitting.least_squares import Parameter, Values
from epikit.models.groups import columns_by_group, given_by_group, in_group, state_by_group
from epikit.models.inputs import check
from epikit.models.network import FlowNetwork
from epikit.models.next_generation import infected_compartments
from epikit.models.rates import Rates

REPORTING = "reporting"

_HIGHEST_RATE = 20.0
_MOST_DAYS = 3650.0
_UNDER_WAY = 0.02  # of the population: an outbreak that has infected so many has left some immune
_HANDFUL = 20  # people, whom one event can infect


class Seed(NamedTuple):
    """A compartment that holds a share of some guessed people, and the one that they leave."""

    compartment: str
    giver: str
    share: float = 1.0


@dataclass(frozen=True)
class Unknowns:
    """The parameters of a fit. Calling it turns their values into a starting state and rates."""

    parameters: Mapping[str, Parameter]
    initial: Mapping[str, float]
    fixed: Rates
    seeds: Mapping[str, list[Seed]]  # those for everyone come before those for one group
    shares: Mapping[str, float | str]  # by column: the share that is reported, or its name

    def __call__(self, values: Mapping[str, Any] | Values) -> tuple[Mapping[str, Any], Rates]:
        """Return the starting state and the rates."""
        initial: dict[str, Any] = dict(self.initial)
        for name, seeds in self.seeds.items():
            for compartment, giver, share in seeds:
                taken = share * values[name] - initial.get(compartment, 0)
                initial[giver] = np.maximum(initial[giver] - taken, 0)
                initial[compartment] = share * values[name]
        rates = [n for n in self.parameters if n not in (*self.seeds, *self.shares.values())]
        return initial, {**self.fixed, **{name: values[name] for name in rates}}

    @property
    def seeded(self) -> set[str]:
        """The compartments whose people on day 0 are guessed."""
        return {seed.compartment for seeds in self.seeds.values() for seed in seeds}

    @property
    def starts(self) -> dict[str, float]:
        """Where the search begins."""
        return {name: parameter.start for name, parameter in self.parameters.items()}


def read_unknowns(
    network: FlowNetwork, initial: Any, guess: Any, fixed: Any, last_day: int, columns: list[str]
) -> Unknowns:
    """Check the arguments of `fit_model`. A model's own name `reporting` stays the model's."""
    fixed = dict(mapping("fixed", {} if fixed is None else fixed, "{'gamma': 0.1}"))
    guess = given_by_group(network, mapping("guess", guess, "{'beta': 0.3}"))
    if not guess or set(guess) & set(fixed):
        raise DataError("Name at least one parameter in guess, and none in both guess and fixed.")
    pattern = network.pattern or network
    compartments = dict.fromkeys([*pattern.compartments, *network.compartments])
    known = [*pattern.parameters, *network.parameters, *compartments]
    of_shares = [REPORTING, *(f"{REPORTING}_{column}" for column in network.reported)]
    of_shares = [name for name in of_shares if name not in known]
    given: dict[str, float | str] = {name: name for name in of_shares if name in guess}
    named = {name: fixed.pop(name) for name in of_shares if name in fixed}
    for name, share in given_by_group(network, named).items():
        given[one_of("A share", name, of_shares)] = number(name, share, above=0, at_most=1)
    for name in guess:
        if name not in known and name not in of_shares:
            raise DataError(
                f"The model has no parameter {name!r}; it has {', '.join(pattern.parameters)}. "
                f"A guess may also name a compartment, {REPORTING!r}, or one column's share, as "
                f"in '{REPORTING}_new_cases'." + did_you_mean(name, [*known, *of_shares])
            )

    seeds = {name: _seeds(network, name) for name in compartments if name in guess}
    rates = {
        name: _rate(network, name, value, last_day)
        for name, value in guess.items()
        if name not in seeds and name not in given
    }
    check(network, initial, fixed | {name: rate.start for name, rate in rates.items()}, np.zeros(1))
    people = {name: float(count) for name, count in state_by_group(network, initial).items()}
    parameters = {}
    for name, value in guess.items():
        most = _room(name, seeds[name], people) if name in seeds else 1.0
        parameters[name] = rates.get(name) or _parameter(name, value, most, limit=most)
    _check_shares(given, columns)
    return Unknowns(parameters, people, fixed, seeds, _shares(network, given))


def _is_of_cases(column: str) -> bool:
    """Say whether a column counts only those who were found as cases. Deaths are found anyway."""
    return column.startswith(("confirmed", "new_cases", "active", "recovered", "new_recovered"))


def _shares(network: FlowNetwork, given: Mapping[str, float | str]) -> dict[str, float | str]:
    """Give each column its own share, or else that of its sum over groups, or the usual one."""
    of_cases = given.get(REPORTING, 1.0)
    shares = {"recovered": of_cases, "deaths": 1.0}  # if only implied
    for column, parts in columns_by_group(network).items():
        usual = of_cases if _is_of_cases(column) else 1.0
        shares[column] = given.get(f"{REPORTING}_{column}", usual)
        shares |= {part: given.get(f"{REPORTING}_{part}", shares[column]) for part in parts}
    return shares


def _check_shares(given: Mapping[str, float | str], columns: list[str]) -> None:
    """Refuse a share of cases where no cases are fitted: another column's was probably meant."""
    if REPORTING in given and not any(map(_is_of_cases, columns)):
        raise DataError(
            f"{REPORTING!r} is the share of cases that is reported, and the fit is to "
            f"{listed(columns, 3)}. For that share, write '{REPORTING}_{columns[0]}'."
        )


def _seeds(network: FlowNetwork, name: str) -> list[Seed]:
    """Return where the people of a guessed compartment go. Groups share them by their sizes."""
    if network.pattern is None:
        return [Seed(name, _giver(network, name))]
    everyone = sum(network.populations.values())
    return [
        Seed(in_group(declared, group), in_group(_giver(network.pattern, declared), group), share)
        for declared in network.pattern.compartments
        for group, size in network.populations.items()
        for own_name, share in ((declared, size / everyone), (in_group(declared, group), 1.0))
        if name == own_name
    ]


def _giver(network: FlowNetwork, name: str) -> str:
    """Return the first compartment that is not infected. Mosquitoes have one of their own."""
    kind = next(kind for kind in network.kinds if name in kind)
    infected = infected_compartments(network)
    first = next((c for c in kind if c not in infected and len(kind) > 1), network.home)
    if first == name:
        raise DataError(
            f"{name} cannot be guessed: it holds whoever is in no other compartment. Guess the "
            f"others, or {REPORTING!r} if the population that the reports cover is unknown."
        )
    return first


def _room(name: str, seeds: list[Seed], people: Mapping[str, float]) -> float:
    """Return the most people that a guessed compartment can be given."""
    for seed in seeds:
        if not people.get(seed.giver):
            raise DataError(
                f"The people guessed for {name} come out of {seed.giver}, which is empty. Put "
                f"them into initial, as in {{{seed.giver!r}: 1000}}."
            )
    return min((people[s.giver] + people.get(s.compartment, 0)) / s.share for s in seeds)


def _rate(network: FlowNetwork, name: str, guess: Any, last_day: int) -> Parameter:
    """Read the guess for a parameter. One that counts days or people may be far above any rate."""
    if name in network.dates:
        return _parameter(name, guess, last_day, lowest=-np.inf)
    terms = (*network.terms, *(network.pattern or network).terms)
    if any(name in formula.inner_names for term in terms for formula in term.formulas):
        return _parameter(name, guess, _MOST_DAYS, lowest=-np.inf)  # such as tau in exp(-t / tau)
    if any(name in term.names for term in terms if term.days):  # the share of a pulse
        return _parameter(name, guess, 1.0)
    if any(name in formula.divisors for term in terms for formula in term.formulas):
        return _parameter(name, guess, _MOST_DAYS, lowest=-np.inf)  # such as ill in 1 / ill
    counts_people = any(name in t.names and not t.per_person and not t.links for t in terms)
    return _parameter(name, guess, 1e9 if counts_people else _HIGHEST_RATE, lowest=-np.inf)


def _parameter(
    name: str, guess: Any, usual_high: float, limit: float = np.inf, lowest: float = 0
) -> Parameter:
    what = f"The guess for {name}"
    if not isinstance(guess, tuple | list):
        guess = (guess, 0.0, usual_high)
        if usual_high < limit:
            what += ", unless given as (start, low, high),"
    if len(guess) != 3:
        raise DataError(f"The guess for {name!r} must be a number, or (start, low, high).")
    low = number(f"The lower bound of {name}", guess[1], at_least=lowest)
    high = number(f"The upper bound of {name}", guess[2], above=low, at_most=limit)
    return Parameter(number(what, guess[0], at_least=low, at_most=high), low, high)


def check_initial(network: FlowNetwork, unknowns: Unknowns, table: pd.DataFrame) -> None:
    """Refuse a starting state from which the reports cannot have come."""
    people = unknowns(unknowns.starts)[0]
    infected = set(infected_compartments(network))
    imported = {t.target for t in network.terms if not t.infects and t.source not in infected}
    sources = {name for name, count in people.items() if count} | unknowns.seeded | imported
    if infected and infected.isdisjoint(sources):
        first = infected_compartments(network.pattern or network)[-1]
        raise DataError(
            f"Nobody is infected on day 0, so nobody ever is. Add {first!r} to initial or to guess."
        )

    # Cases may outnumber people, but the sick cannot. Mosquitoes are no people.
    has_births = any(term.source is None for term in network.terms)
    if "active" in table and not has_births:
        sick = {network.compartments[i] for i in network.reported.get("active", [])}
        kinds = [kind for kind in network.kinds if sick.intersection(kind)] or network.kinds
        population = sum(people.get(name, 0) for kind in kinds for name in kind)
        check_population(population, table[["active"]])


def nobody_immune(
    network: FlowNetwork, unknowns: Unknowns, values: Mapping[str, float], so_far: float
) -> list[str]:
    """Warn if day 0 lies well into an outbreak, and yet all who are not ill are susceptible."""
    pattern, people = network.pattern or network, unknowns(values)[0]
    infected = infected_compartments(network)
    in_play = {*infected, *network.susceptible}
    removed = [name for name in network.compartments if name not in in_play]
    if (
        not infected
        or not removed
        or len(pattern.kinds) > 1
        or unknowns.seeded.intersection(removed)
    ):
        return []
    if any(people.get(name, 0) for name in removed):
        return []
    ill = sum(people.get(name, 0) for name in infected)
    earlier = so_far - ill
    sign = max(earlier, ill if unknowns.seeds else 0)
    if sign < max(_UNDER_WAY * sum(people.values()), _HANDFUL):
        return []
    return [
        f"About {sign:,.0f} people had been infected by day 0, yet initial has nobody who has "
        "recovered, so R0 may come out too low. Start the window earlier, or add them to initial."
    ]
