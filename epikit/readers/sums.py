"""From rows to series. Rows are added or counted only where the user says so."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epikit.arguments import listed
from epikit.cases.days import day
from epikit.errors import DataError
from epikit.readers.decoding import check_size
from epikit.readers.headers import CASE_ID, NEW, Column, words
from epikit.readers.reading_log import Log
from epikit.readers.tables import TextTable

TOTAL = re.compile(
    r"(sub-?|grand )?total(e|es|s)?\b.*|.* total|(all(?! other| saints)|whole|both|of which|davon)( .*)?|"
    r"alle|todos|tous|world|sum|na[tc]ional|nationwide|overall|(ins)?gesamt|00?\+|รวม.*|総数|合計",
    re.IGNORECASE,
)
_NO_CASE = re.compile(r"discard\w*|descartad\w|not a case|ruled out|negative?o?|excluded", re.I)
_FALLS, _FALLING_SHARE = 3, 0.2  # the fewest falls that rule out a total, and their share of steps


def names_in(cells: pd.Series) -> pd.Series:
    """Return a column of names, each as it is first spelt, whatever its later letter case."""
    first: dict[str, str] = {}
    return cells.map({t: first.setdefault(t.casefold(), t or "(no name)") for t in cells.unique()})


def evidence(table: TextTable, name: str) -> str:
    """Show a column by its header and its first values."""
    texts = table.cells[name].unique().tolist()
    return f"{name!r} ({listed(texts, 3 if table.kind(name) == 'number' else 6)})"


def count_records(
    table: TextTable, dates: pd.Series, every: str, regions: pd.Series
) -> pd.DataFrame:
    """Return the number of rows, as dates by regions. A day or week without a row has none."""
    is_kept = dates.notna().to_numpy()
    if not is_kept.all():
        rows = listed(dates.index[~is_kept], 3)
        table.log.warn(
            f"{(~is_kept).sum():,} record(s) have no date, and were left out: rows {rows}."
        )
    if any(CASE_ID.fullmatch(words(name)) for name in table.cells):
        if (again := table.cells.duplicated().to_numpy()).any():
            table.log.warn(
                f"{again.sum():,} record(s) repeat another and its number, and were left out."
            )
            is_kept = is_kept & ~again
    for name in [name for name in table.cells if table.log.columns[name][0] == "left out"]:
        if doubtful := list(filter(_NO_CASE.fullmatch, table.cells[name].unique()[:20])):
            table.log.warn(
                f"Rows whose {name!r} is {doubtful[0]!r} count as cases too. See where=."
            )
    check_size(cells=(dates.max() - dates.min()).days * regions.nunique())
    counts = pd.crosstab(dates.to_numpy()[is_kept], regions.to_numpy()[is_kept])
    ends = pd.date_range(dates.min(), dates.max(), freq=every, unit=dates.dt.unit)
    return counts.reindex(ends, columns=regions.unique(), fill_value=0).astype(float)


def by_part(
    table: TextTable, dates: pd.Series, counts: pd.DataFrame, keys: pd.DataFrame
) -> dict[str, pd.DataFrame] | None:
    """Return each count as dates by the parts that `keys` name. If rows conflict, ask instead."""
    parts = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    when, distinct = pd.factorize(dates, sort=True)
    check_size(cells=(distinct[-1] - distinct[0]).days * (parts.max() + 1))
    place = pd.Series(when * (parts.max() + 1) + parts)
    is_first = np.ones(len(place), dtype=bool)
    if not place.is_unique and not (counts == 1).all(axis=None):  # ones may be a row a case
        is_first = ~table.cells.duplicated().to_numpy()
        if not is_first.all():
            table.log.warn(f"{(~is_first).sum():,} row(s) repeat another, and were left out.")
    names = pd.MultiIndex.from_frame(keys.iloc[np.unique(parts, return_index=True)[1]])
    found = {}
    for name, values in counts.items():
        rows = np.flatnonzero(values.notna().to_numpy() & is_first)
        if not place.iloc[rows].is_unique:
            _ask_about_rows(table, dates, place.iloc[rows], list(counts))
            return None
        grid = np.full((len(distinct), len(names)), np.nan)
        grid[when[rows], parts[rows]] = values.to_numpy()[rows]
        found[name] = pd.DataFrame(grid, distinct, names)
    return found


def _ask_about_rows(
    table: TextTable, dates: pd.Series, place: pd.Series, counts: list[str]
) -> None:
    """Show what tells the rows of one date apart."""
    again = place[place.duplicated(keep=False)]
    first, second = again.index[again == again.iloc[0]][:2]
    rows = f"Rows {dates.index[first]} and {dates.index[second]} are both for {day(dates.iloc[first])}."
    varied = table.cells.iloc[again.index].groupby(again.to_numpy()).nunique().max() > 1
    labels = [name for name in varied.index[varied] if name not in counts]
    labels = sorted(labels, key=lambda name: table.kind(name) == "number")[:4]
    if labels:
        table.log.ask(
            f"{rows} Such rows differ in {', '.join(evidence(table, name) for name in labels)}. "
            f"Keep some with where=. If they are parts of one whole, say so, as in add={labels[:1]}.",
            where={labels[0]: ...},
        )
    else:
        table.log.ask(
            f"{rows} Nothing tells them apart. If one is wrong, remove it. If they add up, name "
            f"their column in add=. If each row is one case, pass records=True.",
            add=[...],
        )


def check_parts(parts: pd.DataFrame, add: Sequence[str], log: Log) -> None:
    """Refuse to add a whole to its own parts, if its name or its values show it to be one."""
    for name in add:
        each = parts.T.groupby(level=name, sort=False).sum(min_count=1).T
        largest = each.sum().idxmax()
        whole, rest = each[largest], each.drop(columns=largest).sum(axis=1)
        gap = (whole - rest)[whole > 0].abs()
        may_be_sum = each.shape[1] > 2 and whole.sum() >= 10
        totals, why = list(filter(TOTAL.fullmatch, each)), "is named as a total"
        if not totals and may_be_sum and (gap < 0.5).mean() >= 0.8:
            totals, why = [largest], "equals the sum of the others"
        if totals and each.shape[1] > 1:
            totals = ["" if total == "(no name)" else total for total in totals]
            raise DataError(
                f"Under {name!r}, {listed(totals)} {why}, so people would be counted twice. Keep "
                f"it alone, or leave it out: where={{{name!r}: lambda name: name not in {totals}}}."
            )
        if may_be_sum and gap.sum() < 0.1 * whole.sum():
            log.warn(
                f"{largest!r} is close to the sum of the others. If it holds them, see where=."
            )


def add_up(parts: pd.DataFrame, *, is_count: bool, log: Log) -> pd.DataFrame:
    """Return a column a region, which is the first level of `parts`."""
    if parts.columns.get_level_values(0).is_unique:
        return parts.set_axis(parts.columns.get_level_values(0), axis=1)
    reports = parts.notna().T.groupby(level=0, sort=False).transform("any").T
    lacking = ["/".join(map(str, key[1:])) for key in parts.columns[(reports & parts.isna()).any()]]
    if not is_count:  # before its first total, a part adds nothing
        lines = np.floor(parts.interpolate("time", limit_area="inside") + 1e-6)
        parts = parts.fillna(lines).ffill().where(reports)
    if lacking and (not is_count or (parts == 0).any(axis=None)):  # else zeros have no rows
        done = "the sum is too low there" if is_count else "totals were joined by a line, or held"
        log.warn(f"{listed(lacking, 3)} lack(s) some of the others' reports, so {done}.")
    return parts.T.groupby(level=0, sort=False).sum(min_count=1).T


def keeps_falling(parts: pd.DataFrame) -> bool:
    """Say whether values rule out a running total. Revisions, resets and blanks as 0 do not."""
    reported = parts.where(parts > 0)
    steps = (reported - reported.ffill().shift()).to_numpy()
    falls = -steps[steps < 0]
    is_often = len(falls) >= max(_FALLS, _FALLING_SHARE * np.isfinite(steps).sum())
    return bool(is_often and falls.sum() >= reported.max().sum() / 2)


def _adds_up(total: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Say whether one column's rises are mostly the other's counts."""
    gaps = (total.diff() - new).where(new != 0).to_numpy()
    return bool((np.abs(gaps) < 0.5).sum() > np.isfinite(gaps).sum() / 2)


def settle_roles(
    columns: dict[str, Column], parts: dict[str, pd.DataFrame], log: Log
) -> dict[str, str]:
    """Return the column for each role. Values may rule a meaning out, and never choose one."""
    roles: dict[str, list[str]] = {}
    order = ("stated", "new", "total", "bare", "infected")
    for name in sorted(
        parts, key=lambda n: (order.index(columns[n].kind), columns[n].role != "confirmed")
    ):
        total, kind, header, is_given = columns[name]
        own, new = parts[name], NEW.get(total, "")
        why = "named in columns=" if is_given else "its header says so"
        if kind in ("stated", "new"):
            role = new if kind == "new" else total
        elif kind != "infected" and keeps_falling(own):
            role, why = new, "it keeps falling, which a running total cannot"
        elif kind == "total":
            role = total
        elif any(_adds_up(parts[other], own) for other in roles.get(total, [])):
            role, why = new, "it is the rise of the total beside it"
        elif any(_adds_up(own, parts[other]) for other in roles.get(new, [])):
            role, why = total, "it is the sum of the counts beside it"
        elif total != "confirmed" and ("confirmed" in roles or not (own > 0).any(axis=None)):
            role, why = total, "so named in a case table, and the cases are a running total too"
        else:
            last = own.ffill().iloc[-1].sum()
            choices = [f"new in each period ({new!r}: {own.sum().sum():,.0f} in all)"]
            choices += [f"a running total ({total!r}: {last:,.0f} in all)"] * (
                not keeps_falling(own)
            )
            choices += ["the people ill at the time ('active')"] * (kind == "infected")
            log.ask(f"Is {name!r} {', or '.join(choices)}?", columns={header: ...})
            continue
        roles.setdefault(role, []).append(name)
        log.columns[name] = (role, why)
    for role, names in roles.items():
        if len(names) > 1:
            choices = [
                f"{name!r} ({listed([f'{x:g}' for x in parts[name].iloc[:3, 0]])})"
                for name in names
            ]
            log.ask(f"Which column is {role!r}: {', '.join(choices)}?", columns={...: role})
    return {role: names[0] for role, names in roles.items()}
