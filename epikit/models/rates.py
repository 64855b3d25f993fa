"""Rates that vary in time, and the tables of numbers that they become for the compiled loops.

Time is cut into pieces, usually whole days. Rates are sampled just after a piece starts, at its
middle and just before it ends, and a parabola joins the three. Lines, and jumps at whole days,
are thereby exact, and any Python function can be a rate without being compiled. The day of an
after() ends a piece too, so its jump is exact wherever in a day it falls.
"""

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epikit.arguments import number
from epikit.errors import DataError
from epikit.models.arithmetic import CLOCK
from epikit.models.groups import rates_by_group, shares_of_totals
from epikit.models.network import FlowNetwork

Rates = Mapping[str, ArrayLike | Callable[..., Any] | Mapping[Any, Any]]


@dataclass(frozen=True)
class Linear:
    """A rate that goes in a straight line from `first` to `last`, and then stays at `last`.

    Parameters
    ----------
    first, last : float
        The rate, per day, on day 0 and on day `days`.
    days : float
        The length of the ramp.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.Linear(0.5, 0.25, days=10)([0, 5, 99]).tolist()
    [0.5, 0.375, 0.25]
    """

    first: Any
    last: Any
    days: float

    def __post_init__(self) -> None:
        number("days", self.days, above=0)

    def __call__(self, t: ArrayLike) -> NDArray:
        """Return the rate on days `t`."""
        done = np.minimum(np.asarray(t) / self.days, 1)
        return self.first * (1 - done) + self.last * done


@dataclass(frozen=True)
class Steps:
    """A rate that jumps from each value to the next.

    Parameters
    ----------
    values : sequence of float
        The rates, per day: one more than there are `days`. For `Model.by_group`, contact matrices.
    days : sequence of int
        The whole days, in order, on which the second and later values take over.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.Steps([0.4, 0.1], days=[30])([29, 30]).tolist()
    [0.4, 0.1]
    """

    values: Sequence[Any] | NDArray
    days: Sequence[int] | NDArray

    def __post_init__(self) -> None:
        days = np.asarray(self.days)
        fits = isinstance(self.values, Sized) and days.shape == (len(self.values) - 1,)
        if not fits or days.dtype.kind in "USMm" or np.any(np.diff(days) < 0) or np.any(days % 1):
            raise DataError(
                "Steps takes whole days, counted from day 0 and in rising order, and one more "
                "value than days, as in Steps([0.4, 0.1], days=[30])."
            )

    def __call__(self, t: ArrayLike) -> NDArray:
        """Return the rate on days `t`."""
        values = np.asarray(self.values, dtype=float)
        step = np.searchsorted(self.days, t, side="right")
        return values[step] if values.ndim == 1 else values[step[:, 0]]  # a column a run


def by_first_day(contacts: Any) -> dict[int, Any]:
    """Return each matrix of contacts, which may be `Steps`, under the day that it takes over."""
    if not isinstance(contacts, Steps):
        return {0: contacts}
    return dict(
        zip([0, *(max(int(day), 0) for day in contacts.days)], contacts.values, strict=True)
    )


def rate_on(rate: Any, t: NDArray) -> NDArray:
    """Evaluate a number, an array of runs or a function on the column of times `t`."""
    if not callable(rate):
        return np.asarray(rate, dtype=float)
    try:
        return np.asarray(rate(t), dtype=float)
    except (TypeError, ValueError):  # written for one day at a time, with `if` or `math`
        return np.vectorize(rate, otypes=[float])(t)


JUST = 1e-9  # days
NODES = np.array([JUST, 0.5, 1 - JUST])  # within a whole day

_PROBES = np.array([0.2763932, 0.8090170])  # fractions of a piece that no round period repeats
_TOLERANCE = 1e-6  # a parabola's error, times the piece's length
_MOST_PIECES, _MOST_PIECES_A_DAY = 100_000, 50  # whichever allows more


def today(t: NDArray) -> NDArray:
    """Return the day itself: the clock, unless a run begins later than day 0."""
    return t


def first_day(rates: Rates) -> int:
    """Return the day on which a run with these rates begins: 0, unless it is a forecast."""
    return int(rates[CLOCK](np.zeros(1)).item()) if CLOCK in rates else 0  # type: ignore[operator]


def added_to(name: str) -> str:
    """Name, among the rates, what a scenario adds to a parameter once it has multiplied it."""
    return f"added to {name}"


def factor_on(name: str) -> str:
    """Name, among the rates, what a scenario multiplies a parameter by. No model's name is."""
    return f"factor on {name}"


def completed(network: FlowNetwork, rates: Rates) -> dict[str, Any]:
    """Return the rates of each group, with `t` and `pi` where the user gave them no value."""
    usual = {"t": rates.get(CLOCK, today)} | ({"pi": np.pi} if network.has_functions else {})
    declared = (network.pattern or network).parameters
    return rates_by_group(network, {n: x for n, x in usual.items() if n in declared} | {**rates})


def _values_on(network: FlowNetwork, rates: Rates, t: NDArray) -> dict[str, NDArray]:
    """Return the clock and each parameter on the days `t`."""
    rates, t = completed(network, rates), t[:, None]
    distinct = {id(rates[name]): rates[name] for name in network.parameters}  # groups share most
    evaluated = {key: rate_on(rate, t) for key, rate in distinct.items()}
    values = {name: evaluated[id(rates[name])] for name in network.parameters}
    for name in network.parameters:
        if factor_on(name) in rates:
            values[name] = values[name] * rate_on(rates[factor_on(name)], t)
        if added_to(name) in rates:
            values[name] = values[name] + rate_on(rates[added_to(name)], t)
    return values | {CLOCK: rates.get(CLOCK, today)(t)}


def term_rates(network: FlowNetwork, rates: Rates, t: NDArray) -> list[NDArray]:
    """Return each term's rate on the days `t`, in shapes that broadcast to (times, runs)."""
    shares, values = shares_of_totals(network, rates), _values_on(network, rates, t)
    result = []
    with np.errstate(all="ignore"):
        for f, term in enumerate(network.terms):
            rate = term.rate(values)
            if term.infectiousness is not None:
                rate = rate * term.infectiousness(values)
            if f in shares:
                rate = rate * shares[f]
            result.append(np.asarray(rate, dtype=float))
    return result


def is_constant(network: FlowNetwork, rates: Rates) -> bool:
    """Return whether no rate is a function of the day."""
    varying = [name for name, rate in completed(network, rates).items() if callable(rate)]
    return not network.stepped and varying in ([], [CLOCK])


def rates_on(network: FlowNetwork, rates: Rates, t: NDArray, runs: int = 1) -> NDArray:
    """Return the rates on the days `t`, of any shape, as (*t.shape, terms, runs).

    There are at least `runs` runs, and more if a rate has a value for each of more.
    """
    by_term = term_rates(network, rates, t.ravel())
    runs = max(runs, *(rate.shape[-1] for rate in by_term if rate.ndim), 1)
    table = np.empty((t.size, len(network.terms), runs))
    for f, rate in enumerate(by_term):
        table[:, f] = rate
    return table.reshape(*t.shape, len(network.terms), runs)


def nodes_of(starts: NDArray, stops: NDArray) -> NDArray:
    """Return the three times at which each piece is sampled, as (pieces, 3)."""
    return np.array([starts + JUST, (starts + stops) / 2, stops - JUST]).T


def cut_at_changes(network: FlowNetwork, rates: Rates, times: NDArray) -> NDArray:
    """Add to `times` the day of each after(), in every run."""
    if not network.stepped:
        return times
    values = _values_on(network, rates, np.zeros(1))
    with np.errstate(all="ignore"):
        found = [day for formula in network.stepped for day in formula.days_of_change(values)]
    days = np.concatenate([np.ravel(day) for day in found]) - values[CLOCK].item()
    return np.union1d(times, days[(days > 0) & (days < times[-1])])


def cut_into_pieces(network: FlowNetwork, rates: Rates, days: int) -> NDArray:
    """Return times from 0 to `days`: each midnight, and more where a rate is no parabola."""
    times = cut_at_changes(network, rates, np.arange(days + 1.0))
    if is_constant(network, rates):
        return times
    starts, stops = times[:-1], times[1:]
    while len(starts):
        rough = _is_rough(network, rates, starts, stops)
        starts, stops = starts[rough], stops[rough]
        middles = (starts + stops) / 2
        times = np.concatenate([times, middles])
        starts, stops = np.concatenate([starts, middles]), np.concatenate([middles, stops])
        if len(times) > max(_MOST_PIECES, _MOST_PIECES_A_DAY * days):
            raise DataError(
                "A rate changes too quickly to follow. Time is in days and rates are per day: "
                "write a yearly cycle as cos(2 * pi * t / 365)."
            )
    return np.sort(times)


def _is_rough(network: FlowNetwork, rates: Rates, starts: NDArray, stops: NDArray) -> NDArray:
    """Return whether the parabola of each piece misses a rate between its nodes."""
    s, lengths = _PROBES, stops - starts
    weights = np.array([(2 * s - 1) * (s - 1), 4 * s * (1 - s), s * (2 * s - 1)])
    t = np.hstack([nodes_of(starts, stops), starts[:, None] + lengths[:, None] * s])
    rough = np.zeros(len(starts), dtype=bool)
    for rate in term_rates(network, rates, t.ravel()):
        if rate.size == t.size and np.isfinite(rate).all():
            sampled = rate.reshape(t.shape)
            error = np.abs(sampled[:, :3] @ weights - sampled[:, 3:]).max(axis=1)
            size = np.maximum(np.abs(sampled).max(axis=1), 1)
            rough |= error / size * lengths > _TOLERANCE
    return rough
