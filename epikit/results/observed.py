"""The reports that a fit is compared with, and what a model gives for each."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.cases.checks import data_warnings
from epikit.cases.periods import COLUMNS, Periods, find_periods, is_count, is_level, spread_days


class Observed(NamedTuple):
    """One column's reports. Day 0 is the starting state, and so is never among them.

    A report is either a number of people on one day, or a count of the events of a period.
    """

    column: str
    rows: NDArray  # the day of each report
    counts: NDArray
    opens: NDArray | None = None  # for periods: the day before each one's first

    def of(self, model: NDArray) -> NDArray:
        """Return what runs of a model, as (days, runs) of this column, give for each report."""
        if self.opens is None:
            return model[self.rows]
        if not is_count(self.column):
            return model[self.rows] - model[self.opens]
        edges = np.column_stack([self.opens, self.rows]).ravel() + 1
        return np.add.reduceat(np.concatenate([model, model[-1:]]), edges)[::2]

    def where(self, kept: NDArray) -> "Observed":
        """Return some of the reports."""
        opens = None if self.opens is None else self.opens[kept]
        return Observed(self.column, self.rows[kept], self.counts[kept], opens)

    @property
    def days(self) -> NDArray:
        """How many days each report covers."""
        return np.ones_like(self.rows) if self.opens is None else self.rows - self.opens

    @property
    def is_daily(self) -> bool:
        """Whether most reports come a day after the one before."""
        return len(self.rows) > 1 and np.median(np.diff(self.rows)) == 1


class Reports:
    """A case table as the checks of a result read it. Its reporting periods are found once."""

    def __init__(self, cases: pd.DataFrame) -> None:
        self.cases = cases

    @cached_property
    def periods(self) -> Periods:
        """The days that each count of new cases covers."""
        return find_periods(self.cases)

    @cached_property
    def new_cases(self) -> Observed:
        """The counts of new cases. A method that leaves some out may put its own here."""
        return as_events(self.cases, "new_cases", self.periods)

    def of(self, column: str) -> Observed:
        """Return a column's numbers as they stand."""
        return self.new_cases if column == "new_cases" else as_they_stand(self.cases, column)

    def faults(self, uses: Sequence[str], handles: Sequence[str] = ()) -> list[str]:
        """Warn of faults in the columns that a method `uses`, but for kinds that it `handles`."""
        return data_warnings(self.cases, uses, handles=handles, periods=self.periods)

    def independent(self, columns: Sequence[str], model: Mapping[str, NDArray]) -> list[Observed]:
        """Return the reports whose errors should be independent: of events, if there are any.

        A running total holds each error for ever, and so do the active cases that follow from it.
        """
        totals = [
            column
            for column in columns
            if is_count(column)
            or (not is_level(column) and np.all(np.diff(model[column][:, 0]) > -1e-6))
        ]
        levels = [c for c in columns if c not in totals and (not totals or c not in COLUMNS)]
        events = [self.new_cases if c == "new_cases" else as_events(self.cases, c) for c in totals]
        return events + [as_people(self.cases, column) for column in levels]


def as_they_stand(cases: pd.DataFrame, column: str) -> Observed:
    """Return a column's numbers: counts by period, and any other as people on the day."""
    if is_count(column):
        return as_events(cases, column)
    values = cases[column].to_numpy()
    rows = 1 + np.flatnonzero(np.isfinite(values[1:]))
    return Observed(column, rows, values[rows])


def as_people(cases: pd.DataFrame, column: str) -> Observed:
    """Return a column's people on each day that has a report, and not a repair's estimate."""
    people = as_they_stand(cases, column)
    return people.where(~spread_days(cases, column)[people.rows])


def as_events(cases: pd.DataFrame, column: str, periods: Periods | None = None) -> Observed:
    """Return a column's reports as counts by period: a running total holds each event for ever."""
    periods = periods or find_periods(cases, column)
    periods = periods.where(~periods.is_guess & (periods.first > 0))
    name = "new_cases" if column == "confirmed" else column
    return Observed(name, periods.last, periods.cases, periods.first - 1)


def is_of_people(counts: NDArray) -> bool:
    """Say whether counts are of whole people, and not fractions, rates or averages."""
    some = counts[np.isfinite(counts) & (counts != 0)]
    return not len(some) or bool(np.mean(np.abs(some - np.round(some)) < 1e-9 * np.abs(some)) > 0.5)
