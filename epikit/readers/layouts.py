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
from epikit.readers.headers import VALUES, Column, count_named, header_called, says, words
from epikit.readers.reading_log import Log
from epikit.readers.spelling import as_number, as_value, kind_of, plain
from epikit.readers.tables import TextTable

JHU_PARTS = ("province state", "admin2")  # beside "country region", they are parts of the country
_PERIOD = re.compile(r"\d{4}(-\d\d)?|w-\d+|\d+-w")  # a header of time that is no whole date
_CASES = Column("confirmed", "bare", VALUES)


class NoSuchRegion(DataError):
    """The file lacks the region that was asked for."""


class CaseFile(TextTable):
    """A table of text, with what the user or else its header says of each column."""

    def __init__(self, source: Any, log: Log, held: str | None) -> None:
        super().__init__(source, log)
        self.is_jhu = "country region" in map(words, self.cells)
        self.add = np.atleast_1d(self.options.get("add", [])).tolist()
        ours = self._our_roles(source, held)
        given = ours | headers.given_by(self.options.get("columns", {}), list(self.cells))
        self.is_ours, self.values = bool(ours), None if VALUES in self.cells else given.get(VALUES)
        self.columns = {name: given.get(name) or headers.said_by(name) for name in self.cells}
        days = [name for name in self.cells if _is_time(name)]  # as in JHU's header
        is_dated = any(self.kind(name) == "date" for name in self.cells.columns.drop(days))
        self.day_columns = days if len(days) > 1 and not is_dated else []
        taken = {column.role for column in given.values() if column.kind}
        for name, column in self.columns.items():
            log.columns[name] = ("left out", "nothing needs it")
            is_displaced = column.role in taken or self.kind(name) in ("", "date")
            if column.kind and is_displaced and not column.is_given:
                self.columns[name] = Column()

    def _our_roles(self, source: Any, held: str | None) -> dict[str, Column]:
        """Return the roles in one of our own tables: floats beside dates, perhaps as saved."""
        first, *names = self.cells
        is_saved = self.sheet.has_bom and self.sheet.separator == "," and first == "date"
        is_framed = isinstance(getattr(source, "index", None), pd.DatetimeIndex)
        if held:  # then it has a column a region
            is_framed = is_framed and source.columns.name == "region"
        if not (is_saved or is_framed):
            return {}
        numbers = [name for name in names if self.kind(name) in ("number", "")]
        own = [name for name in names if name in COLUMNS or name.startswith("new_")]
        foreign = [name for name in names if name not in own and count_named(name)]
        is_ours = numbers == names and not own if held else own and not foreign
        floats = self.texts(*[name for name in own if name in COLUMNS] or own or names)
        if not is_ours or not all("." in text or "e" in text for text in floats):
            return {}
        roles = {name: Column() if held else Column(name, "stated", name, True) for name in numbers}
        if held:
            held = getattr(source, "attrs", {}).get("column", held)
            self.log.assume(f"A saved table of regions was taken to hold {held!r}.")
            roles[VALUES] = Column(str(held), "stated", VALUES)
        return roles | {first: Column("date", is_given=True)}

    def has_cases(self) -> bool:
        """Say whether any column is said to count cases."""
        return any(column.role in ("confirmed", "active") for column in self.columns.values())

    def unnamed(self, *kinds: str) -> list[str]:
        """Name the columns of some kinds that have no role, and that the user has not left out."""
        names = [name for name, c in self.columns.items() if not c.role and not c.is_given]
        return [name for name in names if self.kind(name) in kinds]

    def places(self) -> list[str]:
        """Name the columns that may hold places: countries before provinces, names before codes."""

        def rank(name: str) -> tuple:
            texts, column = self.cells[name].unique(), self.columns[name]
            is_minor = words(name) in JHU_PARTS or "" in texts or len(texts) == 1
            return not column.is_given, not column.role, is_minor, len(texts), -len("".join(texts))

        regions = [name for name, column in self.columns.items() if column.role == "region"]
        return sorted([*regions, *self.unnamed("text")], key=rank)

    def keep(self, name: str, texts: Sequence[str]) -> None:
        """Keep the rows that have one of some texts in a column."""
        cells = self.cells[name]
        named = cells[cells != ""]
        is_sparse = named.is_unique and 2 * len(named) <= len(cells)
        if cells.iloc[0] and is_sparse and not self.day_columns:
            raise DataError(f"Each name under {name!r} is written once. Fill the names down.")
        self.cells = self.cells[cells.isin(texts).to_numpy()]
        self.log.columns[name] = ("filter", f"only {listed(texts)} are kept")
        if self.cells.empty:
            raise DataError(f"No row is left. Check what is asked of {name!r}.")


def to_long(file: CaseFile, *, by_region: bool) -> None:
    """Keep the rows that were asked for, and give each one date and place."""
    if not file.day_columns:
        _stack_regions(file, by_region or "region" in (*file.options, *file.add))
    for header, wanted in mapping("where", file.options.get("where", {}), "{'sex': 'F'}").items():
        name = header_called(header, list(file.cells), "where")
        file.keep(name, _chosen(file, name, wanted))
    if "region" in file.options:
        _keep_region(file, str(file.options["region"]))
    if file.day_columns:
        _stack_days(file, file.day_columns)
    _spread_kinds(file)


def _is_time(header: str) -> bool:
    text = headers.unnumbered(header)
    is_period = re.search(r"\d", text) and _PERIOD.fullmatch(plain(text))
    return kind_of(text) == "date" or bool(is_period)


def _stack_regions(file: CaseFile, is_wanted: bool) -> None:
    """Turn a column a region into rows, if headers such as Cases_Guinea or the user ask for it."""
    numbers = file.unnamed("number", "") if file.is_ours else file.unnamed("number")
    names = [name for name in numbers if file.values or not says(name, "no_count")]
    if file.has_cases() or not names or file.options.get("records"):
        return
    cuts = {} if file.is_ours else headers.counts_and_tags(names)
    places = [name for name, column in file.columns.items() if column.role == "region"]
    has_regions = any(len(file.texts(name)) > 1 for name in places)
    if len(cuts) == len(names):
        counts = {count: _as_said(count, file.values) for count, _ in cuts.values()}
    elif file.values or (is_wanted and not has_regions and len(names) > 1):
        cuts, counts = {name: (VALUES, name) for name in names}, {VALUES: file.values or _CASES}
    else:
        return
    by_region: dict[str, dict[str, Any]] = {}
    for name, (count, region) in cuts.items():
        by_region.setdefault(region, dict.fromkeys(counts, ""))[count] = file.cells[name]
        file.log.columns[name] = (count, f"of {region!r}")
    kept = {name: c for name, c in file.columns.items() if name not in cuts and not c.kind}
    if lost := [name for name in file.columns if name not in (*kept, *cuts)]:
        file.log.warn(f"Left out, since it names a count and no region: {listed(lost)}.")
    label, rest = "column" if "region" in kept else "region", file.cells[list(kept)]
    file.cells = pd.concat([rest.assign(**{label: r}, **own) for r, own in by_region.items()])
    file.columns = kept | {label: Column("region", is_given=len(by_region) > 1)} | counts


def _as_said(word: str, values: Column | None) -> Column:
    """Return the count that a word names. It is new or a total as its `values` are."""
    count = (count_named(word) or _CASES)._replace(header=values.header if values else VALUES)
    is_said = values and values.kind != "bare" and count.role != "active"
    return count._replace(kind=values.kind) if values and is_said else count


def _stack_days(file: CaseFile, days: list[str]) -> None:
    """Turn a column a day into rows. The file's name may say what its cells count."""
    check_size(cells=len(file.cells) * len(days))
    dates = np.tile(np.array(list(map(headers.unnumbered, days)), object), len(file.cells))
    rest, values = file.cells.drop(columns=days), file.cells[days].to_numpy().ravel()
    file.cells = rest.loc[rest.index.repeat(len(days))].assign(date=dates, values=values)
    named = count_in_name(file.sheet.file)
    if named and named.kind != "new" and file.is_jhu:
        named = named._replace(kind="stated")  # JHU's tables hold running totals
    if not file.values and not named:
        file.log.warn("Nothing says what the cells count, so they were read as cases.")
    file.columns = {n: Column() if c.kind else c for n, c in file.columns.items() if n in rest}
    file.columns |= {"date": Column("date", is_given=True), VALUES: file.values or named or _CASES}
    file.log.columns = {name: why for name, why in file.log.columns.items() if not _is_time(name)}


def count_in_name(name: str) -> Column | None:
    """Return the one count that a file's name mentions, as those of the JHU tables do."""
    known = re.findall(r"\b(confirmed|cases|recovered|deaths|new|daily|cumulative)\b", words(name))
    count = count_named(" ".join(known))
    return count and count._replace(header=VALUES)


def _spread_kinds(file: CaseFile) -> None:
    """Give each kind of count a column, where a column of "cases" and "deaths" tells rows apart."""
    counts = {name: column for name, column in file.columns.items() if column.kind}
    for label in file.unnamed("text") if {c.role for c in counts.values()} == {"confirmed"} else ():
        roles = {getattr(count_named(text), "role", None) for text in file.texts(label)[:20]}
        if None in roles or roles == {"confirmed"}:
            continue
        kinds = file.cells.pop(label).map(fold)
        for name, values in counts.items():
            cells = file.cells.pop(name)
            file.log.columns[name] = file.log.columns[label] = ("counts", "a row for each kind")
            for kind in kinds.unique():
                file.cells[f"{name} of {kind}"] = cells.where((kinds == kind).to_numpy(), "")
                file.columns[f"{name} of {kind}"] = _as_said(kind, values)
        file.columns = {name: file.columns[name] for name in file.cells}
        return


def _keep_region(file: CaseFile, region: str) -> None:
    """Keep one region's rows, by the column of the largest places that has it."""
    places = file.places()
    for name in places:
        if found := _matching(region, file.texts(name)):
            return file.keep(name, found)
    if places:
        advice = did_you_mean(region, file.texts(*places)) or " See also where= and add=."
        raise NoSuchRegion(f"There is no region {region!r} in {file.shown(places[:2])}.{advice}")
    # Then the table is of one region, which this only names, unless a column has that name.
    if own := [n for n in file.unnamed("number") if f" {words(region)} " in f" {words(n)} "]:
        raise file.log.ask(f"What does {file.shown(own)} count?", columns={own[0]: ...})


def _chosen(file: CaseFile, name: str, wanted: Any) -> list[str]:
    """Return the cells of a column that ``where=`` keeps."""
    texts = file.cells[name].unique().tolist()
    if callable(wanted):
        try:
            return [text for text in texts if wanted(as_value(text))]
        except (TypeError, ValueError) as error:
            raise DataError(
                f"The test in where= fails on {file.shown([name])}: {error}."
            ) from error
    values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    if lacking := [value for value in values if not _matching(value, texts)]:
        raise DataError(f"where= asks for {lacking[0]!r}, and the column holds {listed(texts)}.")
    return [text for value in values for text in _matching(value, texts)]


def _matching(value: Any, texts: list[str]) -> list[str]:
    """Return the cells that say a value: in any letter case, as a number, or as an alias."""
    key = str.casefold if re.search(r"[\d<>]|^\W*$", str(value)) else country_key
    return [text for text in texts if key(text) == key(str(value)) or as_number(text) == value]
