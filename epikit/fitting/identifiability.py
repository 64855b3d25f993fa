"""What the data cannot tell apart, and which combinations they do fix."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
from numpy.typing import NDArray

from epikit.fitting.forward import ForwardModel
from epikit.fitting.least_squares import (
    Estimate,
    Values,
    are_loose,
    not_identified,
    scales,
)
from epikit.fitting.unknowns import Unknowns
from epikit.models.next_generation import infected_compartments
from epikit.results.observed import Observed

_LOOSE, _LOOSE_SEED, _FIXED = 0.5, 2.0, 0.4  # standard errors, as shares of the estimate
_FINEST = 0.01  # of a column's largest report: no conclusion should rest on less
_FAST, _BARELY = 0.7, 1.15  # a rate per day that daily reports hardly resolve, and an R0 near 1
_MOST_NAMED = 2  # combinations in a warning
_SEED = "the seed"  # a factor on the infected people of day 0 who were given, and not guessed


def unidentified(
    forward: ForwardModel,
    observed: Sequence[Observed],
    unknowns: Unknowns,
    estimates: Mapping[str, Estimate],
    information: NDArray,
) -> list[str]:
    """Warn of parameters that are loose by the fit's own intervals, or by its curve's shape.

    A fit can seem sure for bad reasons: it takes the starting counts as exact, and smooth data
    leave it no residuals. So the curve is also asked what it fixes without those. Of people on
    day 0, the order of magnitude is all that is expected.
    """
    parameters, seeds, names = unknowns.parameters, unknowns.seeds, list(unknowns.parameters)
    dates = forward.model.network.dates
    x = np.array([estimates[name].estimate for name in names])
    scale = scales(parameters, x)
    sizes = np.where(x > 1e-5 * scale, x, scale)  # an estimate of zero has no size of its own
    for i, (name, (_, low, high)) in enumerate(parameters.items()):
        if low < 0 or name in dates:  # nor has one near an arbitrary zero
            sizes[i] = (high - low) / 4
    tolerated = sizes * np.where(np.isin(names, list(seeds)), _LOOSE_SEED, _LOOSE)
    widths = np.minimum(10 * scale, [high - low for _, low, high in parameters.values()])
    loose = are_loose(parameters, estimates, tolerated)

    # Is the curve's shape enough, with the starting counts as given and without them?
    given = set(infected_compartments(forward.model.network)) - unknowns.seeded
    by_curve = _curve_information(forward, observed, given, names, x, 1e-5 * sizes)
    loose |= np.diag(_covariance(by_curve[:-1, :-1], widths)) > tolerated**2
    unless = "" if loose.any() else ", unless the starting counts are exact"
    free_start = _covariance(by_curve, np.append(widths, 1 if seeds else 10))[:-1, :-1]
    loose |= np.diag(free_start) > tolerated**2
    if not loose.any():
        return []

    found = _covariance(information, widths) + free_start
    units = np.full(len(names), "a rate")
    for unit, own in ("people", seeds), ("share", unknowns.shares.values()), ("day", dates):
        units[[name in own for name in names]] = unit
    fixed = ""
    if pairs := dict(islice(_pairs(names, units, x, found, loose), _MOST_NAMED)):
        listed = f"{' and '.join(pairs.values())} {'are' if len(pairs) > 1 else 'is'}"
        tells_all = all(any(i in pair for pair in pairs) for i in np.flatnonzero(loose))
        fixed = f" Only {listed} identified." if tells_all else f" But {listed} known much better."
    return not_identified(np.array(names)[loose].tolist(), f"{unless}.{fixed}")


def _covariance(information: NDArray, widths: NDArray) -> NDArray:
    """Invert the information. A direction that it says nothing about gets the given width."""
    strengths, directions = np.linalg.eigh(np.nan_to_num(information * np.outer(widths, widths)))
    strengths[strengths < 1e-13 * strengths[-1]] = 0  # no more than the error of rounding
    spread = widths[:, None] * directions / np.sqrt(strengths.clip(min=0) + 1)
    return spread @ spread.T


def _curve_information(
    forward: ForwardModel,
    observed: Sequence[Observed],
    infected: set[str],
    names: list[str],
    x: NDArray,
    nudges: NDArray,
) -> NDArray:
    """Return JᵀJ of the curve for reports good to 1%, with the seed as one more parameter."""

    def build(values: Values) -> tuple:
        initial, rates = forward.build(values)
        seeded = {name: initial[name] * values[_SEED] for name in initial if name in infected}
        return {**initial, **seeded}, rates

    x, nudges = np.append(x, 1), np.append(nudges, 1e-5)
    runs = x[:, None] + nudges[:, None] * np.eye(len(x), len(x) + 1, 1)
    rows = 1 + max(reports.rows[-1] for reports in observed)
    values = dict(zip([*names, _SEED], runs, strict=True))
    curve = replace(forward, build=build).columns(values, rows)
    scaled = np.concatenate(
        [r.of(curve[r.column]) / (_FINEST * (np.abs(r.counts).max() or 1)) for r in observed]
    )
    jacobian = np.nan_to_num((scaled[:, 1:] - scaled[:, :1]) / nudges).clip(-1e100, 1e100)
    return jacobian.T @ jacobian


def _pairs(
    names: list[str], units: NDArray, x: NDArray, covariance: NDArray, loose: NDArray
) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield each difference, sum, product or ratio that is much surer than its two parts."""
    for i, j in combinations(range(len(names)), 2):
        if not (loose[i] or loose[j]):
            continue
        a, b, pair = x[i], x[j], covariance[np.ix_([i, j], [i, j])]
        # Each candidate has its value, and its gradient as a share of its size.
        larger = max(abs(a), abs(b)) or 1.0
        forms = {"-": (a - b, [1 / larger, -1 / larger]), "+": (a + b, [1 / larger, 1 / larger])}
        if units[i] != units[j]:  # a rate cannot be added to a share
            forms = {}
        if a * b > 0:
            forms |= {"*": (a * b, [1 / a, 1 / b]), "/": (a / b, [1 / a, -1 / b])}
        found = []
        for sign, (value, gradient) in forms.items():
            variance, if_unrelated = gradient @ pair @ gradient, np.square(gradient) @ np.diag(pair)
            if variance < min(_FIXED**2, 0.15 * if_unrelated):
                found.append((variance / if_unrelated, sign, value))
        if found:
            _, sign, value = min(found)
            yield (i, j), f"{names[i]} {sign} {names[j]} (about {value:.3g})"


def too_fast_to_see(forward: ForwardModel, best: Values) -> list[str]:
    """Warn of a fit in which cases come and go in about a day, and barely replace themselves.

    An outbreak of that kind infects few of N, and its process noise can follow any reports. So it
    is what a likelihood finds if it takes a small share of the cases for all of them.
    """
    network = forward.model.network
    rates = [best[name].item() for name in best if name in network.parameters]
    if not network.susceptible or network.dates or max(rates, default=0) < _FAST:
        return []
    r0 = forward.r0(best, 0).item()
    sentence = (
        f"The model does not follow the data except with very fast rates and R0 {r0:.2f}. "
        "Probably N is too large, or most cases go unreported: guess 'reporting', or fix a rate."
    )
    return [sentence] if 1 < r0 < _BARELY else []
