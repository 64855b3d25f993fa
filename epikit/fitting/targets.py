"""The targets of a fit: which of a table's reports a model is compared with, and from which day.

`fit_model` reads its table here, once. All that comes after works on the `Observed` reports.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import listed, one_of, year_first
from epikit.cases.checks import data_warnings
from epikit.cases.days import calendar_day
from epikit.cases.periods import COLUMNS, find_periods, is_count, is_level
from epikit.cases.table import further_columns, prepare, require_columns
from epikit.errors import DataError
from epikit.fitting.unknowns import Unknowns
from epikit.models.groups import columns_by_group, in_group
from epikit.models.network import FlowNetwork
from epikit.results.observed import Observed, as_events, as_people, as_they_stand

EXPLAINED = ("falls away",)  # a fall that the model explains is no fault of the data
REMOVALS = "removals"  # from the active cases, and in no other column

_ORDER = ("new_cases", "deaths", "recovered", "active")  # events, then their result
_ROUNDING = 0.05  # by which a column may differ from the sum of its parts
_REVISED = 0.05  # the share of removals that may be negative, and yet pass for counts
_EARLIEST_START = 1000  # days before the table; beyond that, the year is probably mistyped


@dataclass(frozen=True)
class Targets:
    """A table whose first row is day 0, and the columns of it to fit."""

    network: FlowNetwork
    table: pd.DataFrame
    columns: list[str]
    confirmed: float  # by day 0
    warnings: list[str]  # of the choice of columns

    def as_they_stand(self) -> list[Observed]:
        """Return the reports for least squares."""
        return [as_they_stand(self.table, column) for column in self.columns]

    def as_counts(self) -> list[Observed]:
        """Return the reports for a likelihood: each running total by its rises."""
        names = {"new_cases" if name == "confirmed" else name for name in self.columns}
        further = sorted(names - set(_ORDER), key=lambda name: (is_level(name), name))
        observed = []
        for name in [*(name for name in _ORDER if name in names), *further]:
            reports = (as_people if is_level(name) else as_events)(self.table, name)
            observed.append(reports.where(reports.counts >= 0))  # a revision is no count
        return observed

    def independent(
        self, observed: list[Observed], unknowns: Unknowns, *, can_tally: bool
    ) -> tuple[list[Observed], dict[str, list[int]]]:
        """Replace active cases that follow from other reports, and so hold their errors for ever.

        Their removals are fitted instead, as far as no other column holds them. Return the
        reports, and the terms that each series of removals counts, if the fit `can_tally` any.
        """
        network, by_name, tallies = self.network, {r.column: r for r in observed}, {}
        for suffix in ["", *(in_group("", group) for group in network.populations)]:
            new, deaths, recovered, active = (name + suffix for name in _ORDER)
            if new not in by_name or active not in by_name:
                continue
            outcomes = [name for name in (deaths, recovered) if name in by_name]
            rest = self._left_over(by_name[new], [active, *outcomes])
            are_counts = self._are_counts(self._left_over(by_name[new], [active]), by_name[active])
            counted = {term for name in outcomes for term in network.entering(name)}
            terms = [term for term in network.leaving(active) if term not in counted]
            are_cases = set(network.entering(active)) == set(network.entering(new))
            has_one_share = len({unknowns.shares[name] for name in (new, active, *outcomes)}) == 1
            if len(outcomes) == 2 and np.all(np.abs(rest.counts) < 0.5):  # three give the fourth
                replaced = by_name.pop(active if are_counts else recovered)
            elif can_tally and are_counts and are_cases and terms and has_one_share:
                name, replaced = REMOVALS + suffix, by_name.pop(active)
                by_name[name] = rest.where(rest.counts >= 0)._replace(column=name)
                tallies[name] = terms
            else:
                continue
            # The events tell how the active cases change. Only they tell how many there are.
            is_level_known = not unknowns.seeds and np.isfinite(self.table[active].iloc[0])
            if replaced.column == active and not is_level_known:
                by_name[active] = replaced.where(replaced.rows == replaced.rows[0])
        return list(by_name.values()), tallies

    def _left_over(self, cases: Observed, columns: Sequence[str]) -> Observed:
        """Return each period's cases, less the rise of some columns over it."""
        people = np.sum([self.table[name].to_numpy() for name in columns], axis=0)
        rest = cases.counts - (people[cases.rows] - people[cases.opens])
        return cases._replace(counts=rest.round(9)).where(np.isfinite(rest))

    @staticmethod
    def _are_counts(removals: Observed, active: Observed) -> bool:
        """Say if removals could have been counted. Active cases found afresh give negative ones."""
        are_known = len(removals.rows) > len(active.rows) / 2
        return bool(are_known and np.mean(removals.counts < 0) <= _REVISED)

    def faults(self, *, as_counts: bool) -> list[str]:
        """Warn of faults in the fitted columns, but for those that the fit allows for."""
        used = ["new_cases" if as_counts and c == "confirmed" else c for c in self.columns]
        by_day = [name for name in used if is_level(name) or not (as_counts or is_count(name))]
        is_daily = any(
            as_they_stand(self.table, name).is_daily for name in by_day if name in COLUMNS
        )
        handles = [*EXPLAINED]
        if not (is_daily and find_periods(self.table).is_batch.any()):
            handles.append("periods")
        if as_counts or set(used) & set(COLUMNS) == {"new_cases"}:
            handles.append("spread")
        return data_warnings(self.table, used, handles=handles)


def read_targets(
    network: FlowNetwork, cases: pd.DataFrame, columns: Sequence[str] | None, start: Any
) -> Targets:
    """Check a case table, choose its columns, and let it begin on day 0."""
    further = [name for name in network.reported if name not in COLUMNS]
    table = prepare(cases, [], min_days=2, further=further)
    chosen = _choose_columns(network, table, columns)
    warnings = _overlaps(network, table, chosen)
    if columns is None:
        warnings += _unmatched(network, table, further_columns(cases))

    first, last = table.index[[0, -1]]
    if start is None:
        start = first - pd.Timedelta(days=_days_before(table, chosen))
    start = pd.Timestamp(year_first("start", start))
    if not 0 < (last - start).days <= len(table) + _EARLIEST_START:
        raise DataError(
            f"start is the date of initial. It must lie before {calendar_day(last)}, and at "
            f"most {_EARLIEST_START} days before the table; got {calendar_day(start)}."
        )
    confirmed = _confirmed_by(table, days_before=(first - start).days)
    if start != first:
        table = table.reindex(pd.date_range(start, last, name="date", unit=table.index.unit))
    return Targets(network, table, chosen, confirmed, warnings)


def _days_before(table: pd.DataFrame, chosen: Sequence[str]) -> int:
    """Return how far day 0 lies before the first row: by the days of a weekly count, say."""
    counts = ["new_cases" if name == "confirmed" else name for name in chosen]
    column = next(filter(is_count, counts), None)
    if column is None or (days := _first_period(table, column)) <= 1:
        return 0
    first, *later = table[column].dropna()
    return 0 if first == 0 and any(later[:1]) else days  # a single zero marks day 0


def _first_period(table: pd.DataFrame, column: str) -> int:
    """Return the days that the first row's count covers, or 0 if it has none."""
    if np.isnan(table[column].iloc[0]):
        return 0
    reports = find_periods(table, column)
    return int(reports.days[0]) if len(reports.last) and reports.last[0] == 0 else 1


def _confirmed_by(table: pd.DataFrame, days_before: int) -> float:
    """Return the cases that were confirmed by so many days before the first row."""
    if "confirmed" not in table:
        return 0.0
    if days_before <= 0:
        confirmed = table["confirmed"].ffill().iloc[-days_before]
    elif days_before <= _first_period(table, "new_cases"):
        confirmed = table["confirmed"].iloc[0] - table["new_cases"].iloc[0]
    else:  # the model itself gives the cases before the table
        confirmed = 0.0
    return float(np.nan_to_num(confirmed))


def _choose_columns(
    network: FlowNetwork, table: pd.DataFrame, columns: Sequence[str] | None
) -> list[str]:
    """Return the columns to fit. By default, parts such as age groups stand in for their sum."""
    if columns is None:
        shared = [name for name in network.reported if name in table and table[name].notna().any()]
        columns = [name for name in shared if not _is_sum(network, name, shared)] or ["new_cases"]
    options = ["confirmed", *network.reported]
    chosen = [one_of("A column", name, options) for name in np.atleast_1d(columns).tolist()]
    if not chosen:
        raise DataError(f"columns is empty. Name at least one of {listed(options)}.")
    require_columns(table, chosen)
    return chosen


def _parts(network: FlowNetwork, column: str, others: Sequence[str]) -> list[str]:
    """Return the further series among `others` that count only some of a column's people."""
    whole, kind = set(network.reported.get(column, [])), (is_count(column), is_level(column))
    alike = [c for c in others if c not in COLUMNS and (is_count(c), is_level(c)) == kind]
    return [name for name in alike if set(network.reported[name]) < whole]


def _is_sum(network: FlowNetwork, column: str, others: Sequence[str]) -> bool:
    places = [place for part in _parts(network, column, others) for place in network.reported[part]]
    return bool(places) and sorted(places) == sorted(network.reported[column])


def _overlaps(network: FlowNetwork, table: pd.DataFrame, chosen: Sequence[str]) -> list[str]:
    """Warn of events that are fitted twice, and of a sum that its fitted parts contradict."""
    for column in (name for name in network.reported if name in table):
        parts = _parts(network, column, chosen)
        if parts and column in chosen and not is_level(column):
            return [
                f"{column!r} includes {listed(parts, 3)}, so some people count twice and intervals "
                "may be too narrow. Fit all its parts in its place, or leave these out of columns."
            ]
        rest = table[column] - table[parts].sum(axis=1, skipna=False)
        differs = rest.abs().sum() > _ROUNDING * table[column].sum()
        if differs and column not in chosen and _is_sum(network, column, parts):
            return [
                f"{column!r} is not the sum of {listed(parts, 3)}, which were fitted in its place. "
                "If they miss some people, guess their reported share."
            ]
    return []


def _unmatched(network: FlowNetwork, table: pd.DataFrame, further: Sequence[str]) -> list[str]:
    """Warn of `further` series that the model lacks, and of declared ones that the table lacks."""
    has = {name for name in table if table[name].notna().any()}
    lacking = [
        column
        for column, parts in columns_by_group(network).items()
        if column not in COLUMNS and has.isdisjoint([column, *parts])
    ]
    sentences = []
    if unknown := [name for name in further if name not in network.reported]:
        sentences.append(
            f"Not fitted, as the model reports no such series: {listed(unknown)}. Add each to "
            "its reports, or name the columns to fit in columns."
        )
    if lacking:
        sentences.append(
            f"Not fitted, as the table has no such numbers: {listed(lacking)}. Read them with "
            f"ek.read_cases(file, columns={{HEADER: {lacking[0]!r}}}), or name the columns to fit."
        )
    return sentences


def wanted_by_group(
    network: FlowNetwork, chosen: Sequence[str], shares: Mapping[str, float | str]
) -> list[str]:
    """Return the declared columns of which some group's own is fitted, or has its own share."""
    wanted = []
    for column, parts in columns_by_group(network).items():
        differ = any(shares[part] != shares[column] for part in parts)
        if differ and (column in chosen or (column == "new_cases" and "confirmed" in chosen)):
            raise DataError(
                f"{column!r} cannot be fitted while its groups have shares of their own. Fit the "
                f"groups' columns, such as {parts[0]!r}, and leave it out of columns."
            )
        if differ or set(parts) & set(chosen):
            wanted.append(column)
    return wanted


def require_enough(observed: Sequence[Observed], unknowns: int) -> None:
    """Refuse reports that are too few for so many unknowns, or all zero."""
    for reports in observed:
        if len(reports.rows) <= unknowns:
            raise DataError(
                f"The window is too short: {reports.column!r} has {len(reports.rows)} usable "
                f"report(s) after day 0, and this fit needs {unknowns + 1}. Choose a longer window "
                "or other columns, or guess less."
            )
    if not any(np.any(reports.counts > 0) for reports in observed):
        raise DataError(
            "There are no cases after day 0. Choose a window in which some were reported."
        )
