"""Superspreading: a negative binomial for the people that each case infects.

With the mean R and the dispersion k, the variance is R + R² / k (Lloyd-Smith et al., 2005). The
smaller k is, the fewer cases do most of the infecting. An infinite k is the Poisson distribution.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import special, stats

from epikit.cases.date_columns import as_column, rows
from epikit.errors import DataError
from epikit.outbreak.likelihood_limits import interval, peak
from epikit.plotting import style
from epikit.plotting.plots import finish, panels
from epikit.results.provenance import recorded
from epikit.results.result import Result

_FEWEST = 5  # cases
_MOST = 100_000  # infections by one case
_KS = (1e-5, 1e5)  # the second is as good as Poisson
_MEANS = (1e-9, 1e7)
_SHARE = 0.8  # of infections


@recorded
def fit_offspring(counts: Any) -> Result:
    """Estimate how many people a case infects, and how unevenly.

    Parameters
    ----------
    counts : sequence of int
        For each case, how many people it infected. Include those who infected nobody, as 0, and
        only cases whose contacts have had the time to fall ill. Blanks are left out and counted.

    Returns
    -------
    Result
        Its summary has the ``mean``; the dispersion ``k``, which `estimate_rt` and `growth_rate`
        take; and ``share_causing_80``, the least share of cases that causes 80% of infections. A
        ``high`` of infinity for ``k`` means that the counts could be Poisson.

    Examples
    --------
    >>> import epikit as ek
    >>> infected, _ = ek.datasets.mers_contacts()
    >>> ek.fit_offspring(infected).params.round(3).to_dict()
    {'mean': 0.605, 'k': 0.02, 'share_causing_80': 0.021}
    """
    known, blanks = _checked(counts)
    values, cases = np.unique(known, return_counts=True)

    def log_likelihood(mean: float, k: float) -> float:
        return cases @ _log_probability(values, mean, k)

    def mean_profile(mean: float) -> float:
        return peak(partial(log_likelihood, mean), *_KS)[1]

    mean = known.mean()  # the best mean, whatever k is
    k_profile = partial(log_likelihood, mean)
    k, height = peak(k_profile, *_KS) if known.var() > mean else (_KS[1], k_profile(_KS[1]))
    ks = interval(k_profile, k, height, *_KS)

    # The share depends on both, so go round the edge of the region that the data allow.
    least, most = np.log(np.clip(ks[1:], *_KS))
    across = np.exp(least + (most - least) * np.sin(np.linspace(0.03, np.pi / 2 - 0.03, 19)) ** 2)
    edge = [interval(partial(log_likelihood, k=x), mean, height, *_MEANS) for x in across]
    shares = _share_causing_most(np.clip(edge, *_MEANS), across[:, None])

    left_out = f" Left out: {blanks:,} with no count." if blanks else ""
    no_zeros = (
        "Every case infected somebody. If those who infected nobody were left out, the mean and k "
        "are too high: add a 0 for each."
    )
    return Result(
        "Offspring distribution",
        estimates={
            "mean": interval(mean_profile, mean, height, *_MEANS),
            "k": (k if k < _KS[1] else np.inf, *ks[1:]),
            "share_causing_80": (_share_causing_most(mean, k), shares.min(), shares.max()),
        },
        intervals=(
            f"A negative binomial, with 95% profile intervals, from {len(known):,} cases who "
            f"infected {known.sum():,.0f}.{left_out} An infinite k means no superspreading. The "
            "intervals leave out infections that were not traced, or have not yet shown."
        ),
        warnings=[no_zeros] if known.min() > 0 else [],
        draw=partial(_draw, known, mean, k),
    )


def _checked(counts: Any) -> tuple[NDArray, int]:
    """Return the counts that are known, and the number of blanks."""
    column = as_column("counts", counts)
    given = column.dropna()
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    if len(wrong := given[~(numbers.between(0, _MOST) & (numbers == numbers.round()))]):
        raise DataError(
            f"counts must be whole numbers of people from 0 to {_MOST:,}, unlike {rows(wrong)}."
        )
    if len(given) < _FEWEST or not numbers.any():
        raise DataError(
            f"k needs {_FEWEST} cases and an infection, and the counts are those of {rows(given)}. "
            "Give one for every case, with 0 for those who infected nobody, or trace more cases."
        )
    return numbers.to_numpy(), len(column) - len(given)


def _log_probability(count: NDArray, mean: float, k: float) -> NDArray:
    ways = -special.betaln(k, count + 1) - np.log(k + count)
    return ways - k * np.log1p(mean / k) - count * np.log1p(k / mean)


def _share_causing_most(mean: Any, k: Any) -> NDArray:
    """Take cases from the most infectious down, until they account for 80% of infections."""
    p = k / (k + mean)
    siblings = stats.nbinom(k + 1, p)  # how many others a given infection's infector infected
    count = siblings.ppf(1 - _SHARE) + 1  # that of the last cases to be taken
    still_needed = _SHARE - siblings.sf(count - 1)
    return stats.nbinom.sf(count, k, p) + still_needed * mean / count


def _draw(counts: NDArray, mean: float, k: float, result: Result, ax: Axes | None) -> Axes:
    """Draw the share of cases that infected so many or more, which shows the tail."""
    ax = panels() if ax is None else ax
    values, cases = np.unique(counts, return_counts=True)
    seen = cases[::-1].cumsum()[::-1] / len(counts)
    x = np.arange(values[-1] + 2)
    ax.plot(values, seen, "o", color=style.GREY, label="data", zorder=3)
    ax.plot(x, stats.nbinom.sf(x - 1, k, k / (k + mean)), label="negative binomial")
    poisson = stats.poisson.sf(x - 1, mean)
    ax.plot(x, np.where(poisson > seen[-1] / 10, poisson, np.nan), "--", label="Poisson")
    ax.set(yscale="log", xlabel="People infected: this many or more")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, result.title, "Share of cases")
