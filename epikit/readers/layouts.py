"""Bring each layout into one: the chosen rows, a row a date and place, and a column a count."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import did_you_mean, fold, listed, mapping
from epikit.cases.countries import country_key
from epikit.cases.table import COLUMNS
from epikit.errors import DataError
from epikit.readers import headers
from epikit.readers.decoding import check_size
from epikit.readers.headers import NO_COUNT, VALUES, Column, count_named, header_called, words
from epikit.readers.spelling import as_number, is_time
from epikit.readers.tables import TextTable

Columns = dict[str, Column]
JHU_PARTS = ("province state", "admin2")  # beside "country region", they are parts of the country

_ANY_COUNT = ("value", "values", "obsvalue", "metricvalue", "valor", "valeur", "wert", "incidence")


def is_ours(table: TextTable, source: Any, *, of_regions: bool) -> bool:
    """Say whether this is one of our own tables, in memory or as `save_results` writes it.

    Those are floats, written as in 12.0, beside dates. Their headers are the names of their series.
    """
    first, *names = table.cells
    if isinstance(source, pd.DataFrame):
        is_framed = isinstance(source.index, pd.DatetimeIndex)
        is_framed &= not of_regions or source.columns.name == "region"
    else:
        is_framed = table.sheet.has_bom and table.sheet.separator == "," and first == "date"
    own = [name for name in names if name in COLUMNS or name.startswith("new_")]
    foreign = [name for name in names if name not in own and count_named(name)]
    if not is_framed or (bool(own) if of_regions else foreign or not own):
        return False
    floats = table.texts(names if of_regions else [n for n in own if n in COLUMNS] or own)
    return {"confirmed", "new_cases"} <= set(own) or all("." in t or "e-" in t for t in floats)


def numeric(table: TextTable, columns: Columns) -> list[str]:
    """Name the columns of numbers of which nothing is said."""
    silent = [name for name, column in columns.items() if not column.role and not column.is_given]
    return [name for name in silent if table.kind(name) == "number"]


def with_one_role_each(table: TextTable, given: Columns) -> Columns:
    """Return what is said of each column. A header gives way to the user, and to a better one."""
    columns = {name: given.get(name) or headers.said_by(name) for name in table.cells}
    taken = {column.role for column in given.values() if column.kind}
    for name, column in columns.items():
        is_no_count = column.kind and (column.role in taken or table.kind(name) in ("", "date"))
        if not column.is_given and (is_no_count or fold(name) in _ANY_COUNT):
            columns[name] = Column(header=name)
    if not any(column.role in ("confirmed", "active") for column in columns.values()):
        for name in [name for name in numeric(table, columns) if fold(name) in _ANY_COUNT]:
            columns[name] = count_named(name) or Column("confirmed", "bare", name)
    return columns


def stack_regions(table: TextTable, columns: Columns, values: Column | None, wanted: bool) -> None:
    """Turn a column a region into rows, if headers such as Cases_Guinea or the user ask for it."""
    others = [name for name in numeric(table, columns) if not is_time(name)]
    names = [name for name in others if not NO_COUNT.search(words(name))]
    has_cases = any(column.role in ("confirmed", "active") for column in columns.values())
    if has_cases or not others or "records" in table.log.options:
        return
    cuts = headers.counts_and_tags(names)
    has_regions = any(c.role == "region" and len(table.texts([n])) > 1 for n, c in columns.items())
    if names and len(cuts) == len(names):
        counts = {count: _as_said(count_named(count), values) for count, _ in cuts.values()}
        if len({tag.casefold() for _, tag in cuts.values()}) == 1:  # as in "Cholera cases"
            columns |= {name: counts[cuts[name][0]]._replace(header=name) for name in names}
            return
    elif values or (wanted and not has_regions and len(names) > 1):
        cuts = {name: (VALUES, name) for name in (others if values else names)}
        counts = {VALUES: values or Column("confirmed", "bare", VALUES)}
    else:
        return
    check_size(cells=len(table.cells) * len(cuts))
    label = "region" if "region" not in columns else "column"
    kept = [name for name, column in columns.items() if name not in cuts and not column.kind]
    by_region: dict[str, dict[str, Any]] = {}
    for name, (count, region) in cuts.items():
        by_region.setdefault(region, dict.fromkeys(counts, ""))[count] = table.cells[name]
        table.log.columns[name] = ("region", f"it holds the {count} of {region!r}")
    rest = table.cells[kept]
    table.cells = pd.concat([rest.assign(**{label: r}, **own) for r, own in by_region.items()])
    if dropped := [name for name in columns if name not in (*kept, *cuts)] + [
        n for n in others if n not in cuts
    ]:
        table.log.warn(f"{listed(dropped)} were not taken for regions, and were left out.")
    for name in columns.keys() - set(kept):
        del columns[name]
    columns |= {label: Column("region", header=label, is_given=True), **counts}


def _as_said(count: Column | None, values: Column | None) -> Column:
    """Return a count that a word names, and that is new or a total as its `values` are."""
    assert count is not None
    if values and values.kind != "bare" and count.role != "active":
        count = count._replace(kind=values.kind, is_given=values.is_given)
    return count._replace(header=values.header if values else VALUES)


def day_columns(table: TextTable, columns: Columns) -> list[str]:
    """Name the columns of a table whose header holds the dates, as JHU's does."""
    names = [name for name, c in columns.items() if not c.role and not c.is_given]
    names = [name for name in names if is_time(headers.unnumbered(name))]
    others = [name for name in columns if name not in set(names)] if len(names) > 1 else []
    is_dated = any(
        columns[n].role in ("date", "week", "day") or table.kind(n) == "date" for n in others
    )
    return names if len(names) > 1 and not is_dated else []


def stack_days(
    table: TextTable, columns: Columns, days: Sequence[str], values: Column | None
) -> None:
    """Turn a column a day into rows. The file's name may say what its cells count."""
    cells = table.cells.drop(columns=list(days))
    check_size(cells=len(cells) * len(days))
    table.cells = cells.iloc[np.repeat(np.arange(len(cells)), len(days))].assign(
        date=pd.array(
            np.tile(np.array(list(map(headers.unnumbered, days)), object), len(cells)), object
        ),
        values=pd.array(table.cells[list(days)].to_numpy().ravel(), object),
    )
    named = count_in_name(table.sheet.file)
    if named and named.kind != "new" and "country region" in map(words, cells):
        named = named._replace(kind="stated")  # JHU's tables hold running totals
    if not values and not named:
        table.log.warn("Nothing says what the cells count, so they were read as cases.")
    for name in days:
        del columns[name]
        table.log.columns.pop(name, None)
    columns |= {name: Column(header=name) for name, column in columns.items() if column.kind}
    columns["date"] = Column("date", header="date", is_given=True)
    columns[VALUES] = values or named or Column("confirmed", "bare", VALUES)


def count_in_name(file: str) -> Column | None:
    """Return the one count that a file's name mentions, as those of the JHU tables do."""
    known = re.findall(r"\b(confirmed|cases|recovered|deaths|new|daily|cumulative)\b", words(file))
    count = count_named(" ".join(known))
    return count and count._replace(header=VALUES)


def spread_kinds(table: TextTable, columns: Columns) -> None:
    """Give each kind of count a column, where a column of "cases" and "deaths" tells rows apart."""
    counts = [name for name, column in columns.items() if column.kind]
    if not counts or any(columns[name].role != "confirmed" for name in counts):
        return
    for label in [
        name for name, column in columns.items() if not column.role and not column.is_given
    ]:
        texts = table.cells[label].unique()
        kinds = {text: count_named(text) for text in texts[:20]}
        if not all(kinds.values()) or {kind.role for kind in kinds.values() if kind} == {
            "confirmed"
        }:
            continue
        cells, spread = table.cells[label], {}
        for name in counts:
            values = columns.pop(name)
            table.log.columns[name] = ("counts", f"{label!r} says of what")
            for text, kind in kinds.items():
                own = f"{name} of {fold(text)}"
                columns[own] = _as_said(kind, values)
                spread[own] = np.where(cells == text, table.cells[name], spread.get(own, ""))
        table.cells = table.cells.drop(columns=[label, *counts]).assign(**spread)
        table.log.columns[label] = ("kind", "it says what each row counts")
        del columns[label]
        return


def keep_rows(table: TextTable, where: Any) -> None:
    """Keep the rows that ``where=`` asks for."""
    for name, wanted in mapping("where", where, "{'sex': 'Both'}").items():
        cells = table.cells[header_called(name, list(table.cells), "where")]
        texts = cells.unique().tolist()
        if callable(wanted):
            kept = list(filter(wanted, texts))
        else:
            kept = []
            for value in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
                if not (found := _matching(value, texts)):
                    raise DataError(
                        f"No row has {value!r} under {cells.name!r}, which holds {listed(texts)}."
                        f"{did_you_mean(value, texts)}"
                    )
                kept += found
        _keep(table, cells, kept, "where=")


def keep_region(table: TextTable, columns: Columns, region: str) -> bool:
    """Keep one region's rows, from the column of the largest places that has it, if any does."""
    labels = [name for name, column in columns.items() if column.role in ("region", "")]
    labels = [
        n for n in labels if n in table.cells and (columns[n].role or table.kind(n) == "text")
    ]
    for name in largest_first(table, columns, labels):
        if found := _matching(region, table.cells[name].unique().tolist()):
            _keep(table, table.cells[name], found, "region=")
            return True
    return "/" in region and all(keep_region(table, columns, part) for part in region.split("/"))


def largest_first(table: TextTable, columns: Columns, names: Sequence[str]) -> list[str]:
    """Sort columns of places: countries before provinces, and names before their codes."""

    def rank(name: str) -> tuple:
        texts, is_part = table.cells[name].unique(), words(name) in JHU_PARTS
        column, length = columns[name], sum(map(len, texts))
        return not column.is_given, not column.role, is_part, "" in texts, len(texts), -length

    return sorted(names, key=rank)


def _matching(value: Any, texts: Sequence[str]) -> list[str]:
    """Return the cells that say a value: in any letter case, as a number, or as a country's alias."""
    same = [t for t in texts if t.casefold() == " ".join(str(value).split()).casefold()]
    if isinstance(value, int | float):
        return same + [text for text in texts if as_number(text) == value]
    is_name = not re.search(r"[\d<>]", str(value))
    return same + [t for t in texts if is_name and country_key(t) == country_key(value) != ""]


def _keep(table: TextTable, cells: pd.Series, texts: Sequence[str], argument: str) -> None:
    named = cells[cells != ""]
    if cells.iloc[0] and named.is_unique and len(cells) >= 2 * len(named) > 2 and table.log.is_long:
        raise DataError(
            f"Each name under {cells.name!r} is written once, above blank cells. Fill them down."
        )
    table.cells = table.cells[cells.isin(texts).to_numpy()]
    table.log.columns[str(cells.name)] = (
        "filter",
        f"{argument} keeps {listed(list(dict.fromkeys(texts)))}",
    )
    if table.cells.empty:
        raise DataError(f"{argument} keeps no row. Check what it asks of {cells.name!r}.")
