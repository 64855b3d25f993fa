"""Checks on the starting state and the rates that a user gives a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikit.arguments import did_you_mean, mapping, number, one_of
from epikit.errors import DataError, warn
from epikit.models.groups import given_by_group, is_named, people_in, state_by_group
from epikit.models.network import FlowNetwork, reachable
from epikit.models.rates import Rates, completed, rate_on, term_rates

MAX_RATE = 500.0  # per day: a mean stay of three minutes
_TOLERATED_GAP = 0.02  # between a starting state and the populations of the groups


def check(network: FlowNetwork, people: Mapping[str, Any], rates: Rates, t: NDArray) -> None:
    """Refuse a state or rates that the model cannot run with on the days `t`."""
    mapping("rates", rates, "{'beta': 0.3}")
    _check_state(network, mapping("The starting state", people, "{'S': 99, 'I': 1}"))
    _check_parameters(network, rates, t)
    check_rates(network, rates, t)


def check_rates(network: FlowNetwork, rates: Rates, t: NDArray) -> None:
    """Refuse a rate that is negative, or too fast to integrate, on one of the days `t`."""
    for term, rate in zip(network.terms, term_rates(network, rates, t), strict=True):
        if term.days and not np.all((rate >= 0) & (rate <= 1)):
            raise DataError(
                f"The pulse from {term.source} to {term.target} moves a share, which must lie "
                f"between 0 and 1: 60% is 0.6. Check {', '.join(term.names) or 'it'}."
            )
        fixed_number = not term.per_person and not term.links
        if np.all(np.isfinite(rate) & (rate >= 0) & (fixed_number | (rate <= MAX_RATE))):
            continue
        if term.links and not term.per_person and np.any(rate < 0):
            raise DataError(
                f"The people a day into {term.target} fall as {term.links[0].by} grows. They may "
                "only rise with a compartment, so a capacity cannot be declared: check the signs, "
                "or use a fixed number a day."
            )
        limits = "at 0 or more people" if fixed_number else f"between 0 and {MAX_RATE:g}"
        yearly = not fixed_number and np.any(np.isfinite(rate) & (rate > MAX_RATE))
        raise DataError(
            f"The rate from {term.source or 'outside'} to {term.target or 'outside'} must stay "
            f"{limits} a day. Check {', '.join(dict.fromkeys(term.names))}."
            + (" Time is in days, so divide a yearly rate by 365." if yearly else "")
        )


def _check_state(network: FlowNetwork, people: Mapping[str, Any]) -> None:
    declared = (network.pattern or network).compartments
    for name, count in given_by_group(network, people).items():
        if name not in declared:
            one_of("A compartment", name, network.compartments)
        number(f"The number of people in {name}", count, at_least=0)
    state = state_by_group(network, people)
    if not sum(state.values()):
        raise DataError("The model has nobody in it. Start with some, as in {'S': 99, 'I': 1}.")
    for name, count in state.items():
        if count < -1e-9 * sum(network.populations.values()):
            raise DataError(
                f"The starting state has more people in a group than its population, which would "
                f"leave {count:,.0f} in {name}. Lower its numbers."
            )


def state_warnings(network: FlowNetwork, people: Mapping[str, Any]) -> list[str]:
    """Return the reasons to think that a grouped model misread a state."""
    if not network.populations:
        return []
    state = state_by_group(network, people)
    sizes = {group: people_in(network, state, group) for group in network.populations}
    return _size_warnings(network, sizes) + _filling_warnings(network, people, sum(sizes.values()))


def _size_warnings(network: FlowNetwork, sizes: Mapping[str, float]) -> list[str]:
    for group, population in network.populations.items():
        share = sizes[group] / (sum(sizes.values()) or 1)
        expected = population / sum(network.populations.values())
        if abs(share / expected - 1) > _TOLERATED_GAP:
            return [
                f"The group {group!r} is {share:.1%} of the starting state, but {expected:.1%} of "
                "the populations that its contacts are for. Name only the compartments that are "
                "not susceptible, and each group is filled up to its population."
            ]
    return []


def _filling_warnings(network: FlowNetwork, people: Mapping[str, Any], placed: float) -> list[str]:
    """Say where the order of the names decided what became of those whom a state leaves out."""
    pattern = network.pattern or network
    home = pattern.home
    others = [name for name in pattern.susceptible if name in pattern.hosts and name != home]
    others = [name for name in others if not is_named(network, name, people)]
    if not others:
        return []
    if is_named(network, home, people):
        share = placed / sum(network.populations.values())
        sentence = f"The state holds {share:.0%} of the population. Are the rest in {others[0]}?"
        return [f"{sentence} If so, add them."] if share < 1 - _TOLERATED_GAP else []
    moves = [(t.source, t.target) for t in pattern.terms if t.source and t.target]
    if set(others) <= reachable([home], moves) and home not in reachable(others, moves):
        return []  # people can only have started in home
    return [
        f"Whoever the state leaves out is put in {home}, though {others[0]} can be infected too. "
        f"If that is right, add {others[0]!r}: 0 to the state."
    ]


def warn_of_reservoirs(network: FlowNetwork) -> None:
    """Warn where germs that the infected shed would be counted as people."""
    moved = {name for t in network.terms if t.source and t.target for name in (t.source, t.target)}
    pooled = {name for term in network.terms for link in term.links for name in link.pool}
    shed = {term.target for term in network.terms if network.is_shed(term)}
    for name in network.compartments:
        if name in (shed & pooled) - moved:
            warn(
                f"{name} counts in N, as if it held people. If it holds germs, give each "
                "Infection among=[...], with the compartments of people."
            )


def _check_parameters(network: FlowNetwork, rates: Rates, t: NDArray) -> None:
    declared = (network.pattern or network).parameters
    for name in given_by_group(network, rates):
        if name not in declared and name not in network.parameters:
            raise DataError(
                f"The model has no parameter {name!r}; it has {', '.join(declared)}."
                + did_you_mean(name, [*declared, *network.parameters])
            )
    rates = completed(network, rates)
    for name in network.parameters:
        if name not in rates:
            raise DataError(
                f"The model needs a value for {name!r}. Add it to the rates or, in a fit, to "
                "guess or fixed."
            )
        if callable(rates[name]):
            check_function(name, rates[name], t[0])
        else:
            number(name, rates[name])


def check_function(name: str, rate: Any, day: float) -> None:
    """Refuse a function that gives several values for one day: they would be taken for runs."""
    t = np.full((2, 1), day)
    try:
        shape = rate_on(rate, t).shape
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must give a number for each day, but: {error}") from error
    if shape not in ((), (1,), t.shape):
        raise DataError(
            f"{name} must give one number for each day. For a rate that differs by group and "
            "also varies, give a dict with a function, or Steps, for each group."
        )
