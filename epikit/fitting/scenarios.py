"""What if: a fitted model whose parameters are multiplied by factors once the data end."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikit.arguments import listed, mapping, number, one_of
from epikit.errors import DataError
from epikit.fitting.fitted_model import FittedModel
from epikit.fitting.forward import ForwardModel
from epikit.fitting.least_squares import Values
from epikit.models.groups import given_by_group, rates_by_group
from epikit.models.inputs import check_function
from epikit.models.network import FlowNetwork
from epikit.models.rates import Rates, factor_on, rate_on, rates_on


def scaled(fitted: FittedModel, scale: Rates, days: int) -> tuple[ForwardModel, str]:
    """Return the forward model of a scenario of so many days, and a sentence about it."""
    forward, last_day = fitted.forward, len(fitted.cases) - 1
    network, rates = forward.model.network, forward.build(fitted.fit.best)[1]
    acts = partial(_acts, network, rates, last_day + np.arange(days) + 0.5)
    scale = given_by_group(network, mapping("scale", scale, "{'beta': 0.7}"))
    names = [*forward.model.parameters, *(network.parameters if network.pattern else ())]
    for name, factor in scale.items():
        if name in network.dates:
            raise DataError(f"{name} is a day, which cannot be scaled. Scale a rate instead.")
        one_of("A key of scale", name, [known for known in names if known not in network.dates])
        if not acts(name):
            acting = [known for known in forward.model.parameters if known not in network.dates]
            raise DataError(
                f"{name} has no effect in the {days} day(s) after the data end, so scaling it "
                f"changes nothing. Scale one that has: {listed(list(filter(acts, acting)))}."
            )
        if callable(factor):
            check_function(f"The factor on {name}", factor, 0)
        else:
            number(f"The factor on {name}", factor, at_least=0)
    factors = {
        factor_on(name): partial(_from_day, last_day, factor)
        for name, factor in rates_by_group(network, scale).items()
    }
    build = partial(_with_factors, forward.build, factors)
    own_rates = {**(forward.own_rates or {}), **factors}
    assumed = ", ".join(
        f"{name} × {'a factor that varies' if callable(factor) else f'{factor:g}'}"
        for name, factor in scale.items()
    )
    said = f"This is a scenario, and no prediction: it assumes {assumed} once the data end."
    return replace(forward, build=build, own_rates=own_rates, _times={}), said


def _acts(network: FlowNetwork, rates: Rates, t: NDArray, name: str) -> bool:
    """Say whether halving a parameter changes any flow's rate on the days `t`."""
    halved = {factor_on(own): 0.5 for own in rates_by_group(network, {name: 1})}
    before, after = (rates_on(network, own, t) for own in (rates, {**rates, **halved}))
    return not np.allclose(before, after, rtol=1e-9, atol=0)


def _from_day(day: int, factor: Any, t: NDArray) -> NDArray:
    """Return 1 before `day`, and from then on the factor, whose own days count from there."""
    return np.where(t >= day, rate_on(factor, np.maximum(t - day, 0)), 1.0)


def _with_factors(
    build: Callable[[Values], tuple[Mapping[str, Any], Rates]], factors: Rates, values: Values
) -> tuple[Mapping[str, Any], Rates]:
    initial, rates = build(values)
    return initial, {**rates, **factors}
