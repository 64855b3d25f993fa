"""Correct the faults that `check_cases` finds. Each repair is an assumption, and is listed.

docs/data.md states the rules that every repair keeps.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epikit.arguments import listed
from epikit.cases import checks, repair_steps
from epikit.cases.days import day
from epikit.cases.periods import ESTIMATED
from epikit.cases.repair_steps import Change, Draft
from epikit.cases.table import each_region, further_columns, is_of_regions, with_attrs, with_series
from epikit.errors import DataError, warn

_BACKLOG_DAYS = 28
_NOTABLE = 0.03
_MOST_REGIONS = 3  # whose warnings are spelt out
_MOST_PASSES = 50


def repair_cases(cases: pd.DataFrame) -> pd.DataFrame:
    """Return a corrected copy of a case table, with a count for every day.

    No case is made up, and whole numbers stay whole. Weekly, monthly and irregular reports are
    spread over their days, so the table may begin earlier. It warns if a final total or the
    latest week moves by more than 3%. docs/data.md gives the assumption behind each repair.
    Further series, such as admissions, stay as they were reported.

    Parameters
    ----------
    cases : DataFrame
        A case table, or a table of regions from `read_regions`.

    Returns
    -------
    DataFrame
        A table of the same kind. ``attrs["changes"]`` lists each repair as a dict of ``date``,
        ``column`` and ``change``; ``pd.DataFrame`` makes a table of it.

    Examples
    --------
    >>> import epikit as ek
    >>> repaired = ek.repair_cases(ek.datasets.pakistan())
    >>> [change["change"] for change in repaired.attrs["changes"]]
    ['a dip of 2 day(s) replaced by a straight line']
    """
    repaired, changes, warnings = (_repair_regions if is_of_regions(cases) else _repair)(cases)
    repaired.attrs = cases.attrs | repaired.attrs
    repaired.attrs["changes"] = [change._asdict() for change in sorted(changes)]
    whose = f" of {cases.attrs['name']}" if "name" in cases.attrs else ""
    if warnings:
        warn(f"In the repair{whose}: {' '.join(warnings)} See attrs['changes'].")
    return repaired


def _repair(cases: pd.DataFrame) -> tuple[pd.DataFrame, list[Change], list[str]]:
    """Repair until nothing is left to change, since one repair can uncover another fault."""
    table = given = with_attrs(cases)
    for name in table.columns.drop("new_cases", errors="ignore"):
        if not np.isfinite(table[name]).any():
            raise DataError(f"{name!r} has no values to repair it from. Drop the column.")
    changes: list[Change] = []
    warnings: list[str] = []
    for _ in range(_MOST_PASSES):
        draft = Draft(table)
        for step in _STEPS:
            step(draft)
        if not draft.changes or (corrected := draft.table()).equals(table):
            break
        table = corrected
        changes += draft.changes
        warnings += draft.warnings
    warnings = [*_moves(given, table), *warnings] if changes else []
    further = further_columns(cases)
    for name, values in with_series(cases, further)[further].items() if further else ():
        table[name] = values
        if lost := values.count() - table[name].count():
            warnings.append(f"{name!r} loses {lost} value(s), on days that were left out.")
    return table, changes, warnings


def _repair_regions(regions: pd.DataFrame) -> tuple[pd.DataFrame, list[Change], list[str]]:
    """Repair each region on its own, and set them side by side again."""
    column = regions.attrs.get("column", "new_cases")
    repaired, changes, spread, warned = {}, [], [], dict[str, list[str]]()
    for name, cases in each_region(regions).items():
        if cases[column].isna().all():
            repaired[name] = cases[column]
            continue
        table, own, warned[name] = _repair(cases)
        repaired[name] = table[column]
        changes += [change._replace(column=str(name)) for change in own]
        spans = table.attrs.get(ESTIMATED, [])
        spread += [(name, *span) for what, *span in spans if what == "confirmed"]
    found = pd.concat(repaired, axis=1, sort=True).asfreq("D").rename_axis(columns="region")
    found.attrs = {ESTIMATED: spread} if spread else {}

    # A region that begins later than the others had no cases before, if it begins with few.
    for name, counts in found.items():
        first = counts.first_valid_index()
        if first is None or first == found.index[0]:
            continue
        if counts[first] <= repair_steps.FEW_CASES:
            found.loc[found.index < first, name] = 0
            changes.append(Change(first, str(name), "taken to have had no cases before this day"))
        else:
            warned[name].append(f"It begins late, on {day(first)}, and earlier days stay unknown.")
    names = [name for name in warned if warned[name]]
    warnings = [f"For {name!r}: {' '.join(warned[name])}" for name in names[:_MOST_REGIONS]]
    if others := names[_MOST_REGIONS:]:
        warnings.append(f"There are warnings about {listed(others)} too.")
    return found, changes, warnings


def _moves(before: pd.DataFrame, after: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each headline number that the repair has moved by much."""
    old, new = _headlines(before), _headlines(after)
    if after.index[-1] < before.index[-1] and old != new:
        yield f"The table now ends on {day(after.index[-1])}, so its latest week is an earlier one."
        old = _headlines(before.loc[: before.iloc[:, 0].last_valid_index()])
    for what in old:
        if abs(new[what] - old[what]) > _NOTABLE * abs(old[what]) + 1e-6:
            yield f"{what} went from {old[what]:,.0f} to {new[what]:,.0f}."


def _headlines(cases: pd.DataFrame) -> dict[str, float]:
    columns, found = checks.as_arrays(cases), {}
    for name, values in columns.items():
        if name != "new_cases":
            found[f"The last {name!r}"] = np.append(np.nan, values[np.isfinite(values)])[-1]
    if "confirmed" in columns:
        confirmed = columns["confirmed"]
        rows = np.flatnonzero(np.isfinite(confirmed))
        at_first = confirmed[rows[0]] - np.nan_to_num(columns["new_cases"][rows[0]])
        before = rows[rows < len(cases) - 7]
        week_ago = confirmed[before[-1]] if len(before) else at_first
        found["The latest week's cases"] = confirmed[rows[-1]] - week_ago
    return found


def _note_mismatches(draft: Draft) -> None:
    """List the columns that contradict the totals. `Draft.table` computes them afresh."""
    for fault in checks.mismatches(draft.columns, draft.periods()):
        draft.note(fault.start, fault.column, "recomputed from the totals")


def _spread_backlogs(draft: Draft) -> None:
    """Move what a day has beyond its neighbours to the weeks before it."""
    periods = draft.periods()
    for fault in list(checks.backlogs(draft.columns, periods)):
        confirmed, row = draft.columns["confirmed"], fault.start
        new = np.diff(confirmed, prepend=np.nan)
        nearby = checks.with_neighbours(confirmed, periods)[1][row]
        days = periods.days[periods.last == row].max(initial=1)
        extra = new[row] - days * (np.nanmedian(nearby) or np.nanmean(nearby))
        first = max(row - _BACKLOG_DAYS, 1)
        weights = new[first:row] + 1e-9
        confirmed[first:row] += extra * np.cumsum(weights) / weights.sum()
        change = f"{extra:,.0f} cases moved to the {row - first} days before, in proportion"
        draft.note(row, "confirmed", change)


_STEPS = (
    _note_mismatches,
    repair_steps.fill_blank_totals,
    repair_steps.weigh_missing_reports,
    repair_steps.undo_revisions,
    repair_steps.drop_unreported_ends,
    repair_steps.close_gaps,
    _spread_backlogs,
    repair_steps.redo_recoveries,
    repair_steps.cap_removals,
)
