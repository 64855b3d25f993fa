"""Priors: what is believed of each unknown before the reports are seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epikit.arguments import mapping, one_of
from epikit.errors import DataError
from epikit.fitting.least_squares import Parameter
from epikit.fitting.maximum_likelihood import LikelihoodFit
from epikit.models.groups import given_by_group
from epikit.models.network import FlowNetwork

ENDS = (0.025, 0.975)

_WITHIN_TENFOLD = np.log(10) / 1.96  # the sigma of a log-normal whose 95% lie within a factor 10
_USUAL_NOISE = 0.5  # the scale of a half-normal: a report is probably off by less than half


@dataclass(frozen=True)
class Prior:
    """A SciPy distribution, cut at the bounds of its parameter."""

    distribution: Any
    low: float
    high: float
    assumed: str = ""  # the kind of distribution, if the user gave none

    @property
    def kept(self) -> float:
        """The share of the distribution that lies between the bounds."""
        return self.distribution.cdf(self.high) - self.distribution.cdf(self.low)

    def quantile(self, levels: ArrayLike) -> NDArray:
        """Return the values that the parameter stays under with some probabilities."""
        below = self.distribution.cdf(self.low) + self.kept * np.asarray(levels)
        return quantile_of(self.distribution, below)

    def __str__(self) -> str:
        low, high = self.quantile(ENDS)
        remarks = [f"assumed {self.assumed}"] if self.assumed else []
        if self.kept < 0.99 and not self.assumed:
            remarks.append(f"cut at its bounds, {self.low:g} and {self.high:g}")
        return f"{low:.3g} to {high:.3g}" + "".join(f" ({remark})" for remark in remarks)


def quantile_of(distribution: Any, levels: ArrayLike) -> NDArray:
    """Invert a distribution function. SciPy's newer classes have another name for that."""
    return (distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf)(levels)


def read_priors(network: FlowNetwork, priors: Any, guess: Any, fixed: Any) -> tuple[dict, dict]:
    """Return each given distribution by name, and the guesses with a median for any they lack."""
    example = "scipy.stats.lognorm(0.2, scale=0.2)"
    given = given_by_group(network, mapping("priors", priors, f"{{'gamma': {example}}}"))
    guess = given_by_group(network, mapping("guess", guess, "{'beta': 0.3}"))
    for name, distribution in given.items():
        if fixed is not None and name in mapping("fixed", fixed, "{'gamma': 0.1}"):
            raise DataError(f"{name!r} has a prior and is also fixed. Take it out of one of them.")
        try:
            median = float(quantile_of(distribution, 0.5))
            is_valid = np.isfinite(distribution.logpdf(median))
        except (AttributeError, TypeError):
            is_valid = False
        if not is_valid:
            raise DataError(
                f"The prior of {name!r} must be one continuous SciPy distribution with valid "
                f"arguments, such as {example}. A value that is known exactly belongs in fixed."
            )
        if not str(name).startswith("noise_"):  # every fit has its noises
            guess.setdefault(name, median)
    return given, guess


def allowed_by(given: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> dict:
    """Return the parameters, with their bounds and their starts where their priors allow."""
    allowed = dict(parameters)
    for name in given.keys() & parameters.keys():
        start, low, high = parameters[name]
        prior = _cut(name, given[name], low, high)
        if not prior.low <= start <= prior.high:
            start = float(prior.quantile(0.5))
        allowed[name] = Parameter(start, prior.low, prior.high)
    return allowed


def choose_priors(
    fit: LikelihoodFit, given: Mapping[str, Any], guess: Mapping[str, Any]
) -> dict[str, Prior]:
    """Return a prior for each parameter and then each noise: the given one, or a vague one."""
    from scipy import stats

    priors, dates = {}, fit.noise_model.forward.model.network.dates
    for name, (start, low, high) in fit.likelihood.parameters.items():
        if name not in fit.parameters:  # a noise, which the likelihood takes as a variance
            name, high = name.replace(" in ", "_").replace("the groups' ", "groups_"), high**0.5
            vague, kind = stats.halfnorm(scale=_USUAL_NOISE), "half-normal"
        elif isinstance(guess[name], tuple | list) or not guess[name] or high == 1 or name in dates:
            vague, kind = stats.uniform(low, high - low), "uniform"
        else:
            vague, kind = stats.lognorm(_WITHIN_TENFOLD, scale=start), "log-normal about its guess"
        is_given = name in given
        priors[name] = (
            _cut(name, given[name], low, high) if is_given else Prior(vague, low, high, kind)
        )
    for name in given:
        one_of("A key of priors", name, priors)
    return priors


def _cut(name: str, distribution: Any, low: float, high: float) -> Prior:
    """Keep a distribution within some bounds, and those within its support."""
    first, last = distribution.support()
    prior = Prior(distribution, max(low, float(first)), min(high, float(last)))
    if not prior.kept > 1 - ENDS[1]:
        raise DataError(
            f"Nearly all the prior of {name!r} lies outside its bounds, {low:g} to {high:g}. "
            "Check its units, as rates are per day, or give the guess as (start, low, high)."
        )
    return prior
