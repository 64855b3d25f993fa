"""Travel between regions: once a day, travellers carry their region's mix of compartments."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import did_you_mean, number
from epikit.cases.days import day
from epikit.core import seir
from epikit.errors import DataError
from epikit.models.network import FlowNetwork
from epikit.models.rates import Rates
from epikit.models.simulation import Runs, run

Travel: TypeAlias = pd.DataFrame | Mapping[Any, pd.DataFrame]


def assumed_travel(populations: pd.Series, share: float = 0.01) -> pd.DataFrame:
    """Make up a travel matrix from populations alone. It is an assumption, not data.

    Each day `share` of every region picks a region in proportion to its population, and goes
    there unless it is their own. Arrivals equal departures, and distance plays no part.

    Parameters
    ----------
    populations : Series
        People, by region.
    share : float
        A fraction, per day.

    Returns
    -------
    DataFrame
        People a day, from the region of each row to the region of each column.

    Examples
    --------
    >>> import epikit as ek, pandas as pd
    >>> ek.assumed_travel(pd.Series({"town": 3000, "village": 1000}), 0.1).values.tolist()
    [[0.0, 75.0], [75.0, 0.0]]
    """
    populations = pd.Series(populations)
    people = np.array(
        [number(f"The population of {r}", n, above=0) for r, n in populations.items()]
    )
    matrix = number("share", share, at_least=0, at_most=1) * np.outer(people, people) / people.sum()
    np.fill_diagonal(matrix, 0)
    return pd.DataFrame(matrix, populations.index, populations.index)


def run_with_travel(
    network: FlowNetwork,
    state: pd.DataFrame,
    rates: Rates,
    dates: pd.DatetimeIndex,
    travel: Travel | None,
) -> Runs:
    """Run each region (a column of `state`, compartments down) with constant rates."""
    regions, people = state.columns, state.to_numpy(dtype=float)
    matrices = _by_day(travel, dates, regions)
    states, moved = [people], []
    for date, matrix in zip(dates, matrices, strict=True):
        if matrix is not None:
            people = _travel(people, matrix, regions, date)
        today = run(network, dict(zip(network.compartments, people, strict=True)), rates, 1)
        people = today.states[1]
        states.append(people)
        moved.append(today.moved[0])
    return Runs(network, np.array(states), np.array(moved))


def _travel(people: NDArray, matrix: NDArray, regions: pd.Index, date: pd.Timestamp) -> NDArray:
    present, leaving = people.sum(axis=0), matrix.sum(axis=1)
    after = seir.travel(people, matrix)
    if np.any(short := (leaving > present * (1 + 1e-9)) | (after.sum(axis=0) <= 0)):
        i = int(np.argmax(short))
        raise DataError(
            f"On {day(date)} there are {leaving[i]:,.0f} departures from {regions[i]!r}, which "
            f"has {present[i]:,.0f} residents. Lower its departures, or add the return trips."
        )
    return after


def _by_day(travel: Travel | None, dates: pd.DatetimeIndex, regions: pd.Index) -> Iterable[Any]:
    """Return each day's matrix, or None for each."""
    if travel is None or isinstance(travel, pd.DataFrame):
        return [None if travel is None else _aligned(travel, regions)] * len(dates)
    try:
        matrices = {pd.Timestamp(date): matrix for date, matrix in travel.items()}
    except (AttributeError, TypeError, ValueError):
        raise DataError(
            "travel must be a DataFrame of origins by destinations, or a dict of those by date."
        ) from None
    if absent := [date for date in dates if date not in matrices]:
        raise DataError(f"travel has no matrix for {day(absent[0])}. Give one for every day.")
    return (_aligned(matrices[date], regions) for date in dates)


def _aligned(matrix: Any, regions: pd.Index) -> NDArray:
    """Order a matrix by region name. Regions that it leaves out, and its diagonal, get zero."""
    if not isinstance(matrix, pd.DataFrame) or not (
        matrix.index.is_unique and matrix.columns.is_unique
    ):
        raise DataError("A travel matrix is a DataFrame with one row and one column a region.")
    for name in (*matrix.index, *matrix.columns):
        if name not in regions:
            raise DataError(
                f"The travel matrix has an unknown region, {name!r}."
                + (did_you_mean(name, regions) or " Use the names of the fitted regions.")
            )
    ordered = matrix.reindex(index=regions, columns=regions, fill_value=0)
    flows = ordered.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, copy=True)
    np.fill_diagonal(flows, np.minimum(np.nan_to_num(np.diag(flows)), 0))
    if len(bad := np.argwhere(~(flows >= 0) | np.isinf(flows))):
        origin, destination = bad[0]
        raise DataError(
            f"The flow from {regions[origin]!r} to {regions[destination]!r} is negative or not a "
            f"number ({ordered.iat[origin, destination]}). Give people a day, 0 or more."
        )
    return flows
