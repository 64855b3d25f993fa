"""Read a user's file as a case table. Headers and arguments say what a column is, or we ask."""

import os
from collections.abc import Mapping, Sequence
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import did_you_mean, listed, one_of
from epikit.cases.periods import is_count, rises
from epikit.cases.table import COLUMNS, kept_attrs, named, with_series
from epikit.errors import DataError
from epikit.readers import calendars, headers, layouts, sums
from epikit.readers.headers import NEW, NO_COUNT, VALUES, Column, words
from epikit.readers.layouts import Columns
from epikit.readers.reading_log import Log
from epikit.readers.tables import TextTable, refusal

ByRole = dict[str, pd.DataFrame]  # each is dates by regions


class NoSuchRegion(DataError):
    """The file lacks the region that was asked for."""


def read_cases(
    source: Any,
    *,
    region: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Mapping[str, Any] | None = None,
    add: Sequence[str] | None = None,
    records: bool | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    start: Any = None,
    year: int | None = None,
    weeks: str | None = None,
) -> pd.DataFrame:
    r"""Read one region's case table from a file as it was saved.

    A file whose headers say what they hold needs only `source`. Otherwise one error asks all that
    is open, and shows the choices. `how_read` shows what became of each column.

    Parameters
    ----------
    source : path, file object, bytes, upload or DataFrame
        As in `read_table`, or a folder with the three JHU tables.
    region : str, optional
        Which of several regions to read.
    columns : mapping, optional
        From a header to its role: ``region``, ``confirmed``, ``recovered``, ``deaths``,
        ``active``, ``new_cases``, ``new_recovered``, ``new_deaths``, or None to leave it out;
        and for time ``date``, ``day``, ``week``, ``week_start``, ``month`` or ``year``.
        A name of your own keeps a further series for `fit_model`: ``new_admissions``, ``beds``.
        The key ``"values"`` stands for the cells of a table with a column a day or a region.
    where : mapping, optional
        From a header to the rows to keep: a value, a list of values, or a test of the cell's text.
    add : list of str, optional
        Rows that differ in these columns are parts of one whole, and are added up.
    records : bool, optional
        Whether each row is one case.
    dayfirst, decimal, sheet, encoding : optional
        As in `read_table`.
    start : date, optional
        Where days or weeks have numbers and no dates: the day on which the earliest begins.
    year : int, optional
        Where dates or weeks have no year: that of the earliest row.
    weeks : {"iso", "mmwr"}, optional
        Whether a year's numbered weeks begin on Monday or on Sunday.

    Returns
    -------
    DataFrame
        A case table, in people. Days that the file skips are NaN; `check_cases` lists them.
        A week's or a month's count stands on its last day.

    Examples
    --------
    >>> import epikit as ek
    >>> saved = b"date,sex,ill\n2020-03-01,f,4\n2020-03-01,m,7\n2020-03-02,f,9\n"
    >>> ek.read_cases(saved, columns={"ill": "new_cases"}, add=["sex"])["confirmed"].tolist()
    [11.0, 20.0]
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    with Log("read_cases", source, options) as log:
        series = _read(source, log, column=None)
    cases = _case_table({role: table.iloc[:, 0] for role, table in series.items()})
    if isinstance(source, pd.DataFrame):  # a case table keeps what is known of it
        cases.attrs = kept_attrs(source)
    return log.attach_to(named(cases, region))


def read_regions(source: Any, *, column: str = "new_cases", **options: Any) -> pd.DataFrame:
    r"""Read one column of every region in a file.

    Parameters
    ----------
    source : path, file object, bytes, upload or DataFrame
        As in `read_cases`. It may also have a column a region. Where there are countries and
        provinces, countries are read, unless `columns` names the provinces as the region.
    column : str
        A column of a case table.
    **options
        The other arguments of `read_cases`, except ``region``.

    Returns
    -------
    DataFrame
        People, as dates by regions: what `fit_regions` takes.

    Examples
    --------
    >>> import epikit as ek
    >>> saved = b"date,province,new_cases\n2020-03-01,North,4\n2020-03-01,South,7\n"
    >>> ek.read_regions(saved).iloc[0].to_dict()
    {'North': 4.0, 'South': 7.0}
    """
    for name in options:
        one_of("An option", name, list(signature(read_cases).parameters)[2:])
    shown = None if one_of("column", column, COLUMNS) == "new_cases" else column
    with Log("read_regions", source, {"column": shown} | options) as log:
        series = _read(source, log, column)
    found = {}
    for name in next(iter(series.values())):
        cases = _case_table({role: table[name] for role, table in series.items() if name in table})
        if column == "new_cases" and "confirmed" in series:
            # No total will stand beside them, so the cases of a gap go to the next report.
            rise = rises(cases["confirmed"].to_numpy(), across_any_gap=True)
            is_blank = cases["confirmed"].isna() & cases["new_cases"].isna()
            cases.loc[is_blank.shift(fill_value=False) & np.isfinite(rise), "new_cases"] = (
                pd.Series(rise, cases.index)
            )
        found[name] = cases.get(column)
    if all(values is None for values in found.values()):
        raise DataError(f"The file cannot give {column!r}. Choose another with column=.")
    regions = pd.DataFrame(found, dtype=float).rename_axis(columns="region")
    regions.attrs["column"] = column
    return log.attach_to(regions)


def _case_table(series: dict[str, pd.Series]) -> pd.DataFrame:
    return with_series(pd.DataFrame(series), [role for role in series if role not in COLUMNS])


def _read(source: Any, log: Log, column: str | None) -> ByRole:
    """Read one region, or each if a `column` of them is wanted, from a file or a JHU folder."""
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112
        return _read_file(source, log, column)
    files = [path for path in sorted(Path(source).iterdir()) if layouts.count_in_name(path.name)]
    files = [path for path in files if "global" in path.name] or files
    by_role = {getattr(layouts.count_in_name(path.name), "role", ""): path for path in files}
    if "confirmed" not in by_role or len(by_role) < len(files):
        raise DataError(
            "A folder must hold one file with 'confirmed' in its name, and at most one each with "
            "'recovered' and 'deaths'. Otherwise give the path of a single file."
        )
    series = _read_file(by_role.pop("confirmed"), log, column)
    for path in by_role.values():
        log.columns[f"{VALUES} of {sorted(series)[-1]}"] = log.columns.pop(VALUES, ("", ""))
        try:
            series |= _read_file(path, log, column)
        except NoSuchRegion:
            log.warn(f"{path.name} has no {log.options['region']!r}, and was left out.")
    return series


def _read_file(source: Any, log: Log, column: str | None) -> ByRole:
    # 1. The text under the header, and what is said of each column.
    table, options = TextTable.read(source, log), log.options
    given = headers.given_by(options.get("columns", {}), list(table.cells))
    if is_ours := layouts.is_ours(table, source, of_regions=bool(column)):
        given = _our_roles(table, source, column) | given
    values = given.pop(VALUES, None) if VALUES not in table.cells else None
    columns = layouts.with_one_role_each(table, given)
    for name, said in columns.items():
        log.columns[name] = (
            "left out",
            "set to None in columns=" if said.is_given else "nothing needs it",
        )

    # 2. The rows that were asked for, each with one date and place.
    day_columns = [] if is_ours else layouts.day_columns(table, columns)
    log.is_long = not day_columns
    if not day_columns:
        wanted = bool(column) or "region" in options or "region" in _listed(options.get("add"))
        layouts.stack_regions(table, columns, values, wanted)
    layouts.keep_rows(table, options.get("where", {}))
    if "region" in options and not layouts.keep_region(table, columns, str(options["region"])):
        _no_such_region(table, columns, options["region"])
    if day_columns:
        layouts.stack_days(table, columns, day_columns, values)
    layouts.spread_kinds(table, columns)
    time = calendars.choose_time(table, columns)
    is_sum = [
        table.cells[n].isin(list(filter(sums.TOTAL.fullmatch, table.texts([n])))) for n in time
    ]
    if (are_sums := np.any(is_sum, axis=0)).any():
        log.assume(
            f"{are_sums.sum():,} row(s) have a total in the place of a date, and were left out."
        )
        table.cells = table.cells[~are_sums]
    counts = [] if options.get("records") else _count_columns(table, columns, time)
    dates, every = calendars.last_days(
        table,
        time,
        of_counts=any(columns[n].kind != "stated" and columns[n].kind != "total" for n in counts),
    )
    log.columns |= {name: (role, "it says when") for name, role in time.items()}
    regions = _regions(table, columns) if column else pd.Series("", table.cells.index)

    # 3. A series for each role and region.
    if options.get("records"):
        return {"new_cases": sums.count_records(table, dates, every, regions)}
    series = _series(table, columns, counts, dates, regions)
    return series if is_ours else _completed(series)


def _listed(names: Any) -> list[Any]:
    return list(names) if pd.api.types.is_list_like(names) else [names] * (names is not None)


def _our_roles(table: TextTable, source: Any, column: str | None) -> Columns:
    """Return the roles in a table of our own: each column of numbers is the series that it names."""
    first, *names = table.cells
    roles = {first: Column("date", header=first, is_given=True)}
    if column:
        held = getattr(source, "attrs", {}).get("column", column)
        table.log.assume(f"A table of regions was taken to hold {held!r}.")
        return (
            roles | dict.fromkeys(names, Column()) | {VALUES: Column(held, "stated", VALUES, True)}
        )
    names = [name for name in names if table.kind(name) in ("number", "")]
    return roles | {name: Column(name, "stated", name, is_given=True) for name in names}


def _no_such_region(table: TextTable, columns: Columns, region: str) -> None:
    labels = [n for n, c in columns.items() if not c.kind and table.kind(n) == "text"]
    if not labels:  # the table is of one region, which this only names
        return
    names = table.texts(layouts.largest_first(table, columns, labels)[:1])
    advice = did_you_mean(region, table.texts(labels)) or " To add regions up, use add=."
    raise NoSuchRegion(f"There is no region {region!r}. The file has {listed(names)}.{advice}")


def _count_columns(table: TextTable, columns: Columns, time: Mapping[str, str]) -> list[str]:
    """Name the columns of counts. If nothing says which holds the cases, ask."""
    counts = [name for name, column in columns.items() if column.kind]
    used = [*time, *_listed(table.log.options.get("add")), *table.log.options.get("where", {})]
    numbers = [name for name in layouts.numeric(table, columns) if name not in used]
    unknown = [name for name in numbers if not NO_COUNT.search(words(name))]
    is_said = any(
        columns[n].is_given or columns[n].role in ("confirmed", "active") or n == VALUES
        for n in counts
    )
    if not is_said and (numbers or not counts):
        labels = [name for name in columns if name not in used and table.kind(name) == "text"]
        labels = [sums.evidence(table, n) for n in labels if 1 < len(table.texts([n])) <= 6][:4]
        of_records = "If each row is one case, pass records=True" + (
            f", and keep only the cases with where=: see {', '.join(labels)}." if labels else "."
        )
        if unknown:
            choices = ", ".join(sums.evidence(table, name) for name in unknown[:10])
            table.log.ask(
                f"Which column counts the cases: {choices}? Are they 'new_cases', a running total "
                f"('confirmed') or 'active'? {of_records}",
                columns={...: ...},
            )
        else:
            table.log.ask(
                f"No header of {listed(list(columns))} names a count of cases. {of_records}",
                records=...,
            )
        return []
    if unknown and not any(columns[name].is_given for name in counts):
        table.log.warn(
            f"Left out, as the header is not known: {listed(unknown)}. columns= gives a role, or None."
        )
    return counts


def _regions(table: TextTable, columns: Columns) -> pd.Series:
    """Return each row's region."""
    labels = [
        n
        for n, c in columns.items()
        if c.role == "region" or (not c.role and not c.is_given and table.kind(n) == "text")
    ]
    given = [name for name in labels if columns[name].is_given]
    labels = given or [name for name in labels if len(table.texts([name])) > 1] or labels
    if len(labels) != 1 and not any(columns[name].role for name in labels):
        choices = ", ".join(sums.evidence(table, name) for name in (labels or list(columns))[:8])
        table.log.ask(f"Which column names the regions: {choices}?", columns={...: "region"})
        raise table.log.open_questions()
    name = layouts.largest_first(table, columns, labels)[0]
    table.log.columns[name] = ("region", "it names the regions")
    return sums.names_in(table.cells[name])


def _series(
    table: TextTable, columns: Columns, counts: list[str], dates: pd.Series, regions: pd.Series
) -> ByRole:
    """Return each count under its role, added over the parts of each region."""
    log = table.log
    numbers = table.numbers(counts) if counts else pd.DataFrame({"": 0.0}, table.cells.index)
    if dates.isna().any():
        has_date = dates.notna().to_numpy()
        if len(lost := numbers[~has_date].dropna(how="all")):
            raise DataError(
                f"Row {lost.index[0]} has a count and no date. Fill it in, or see where=."
            )
        table.cells, numbers, dates, regions = (
            x[has_date] for x in (table.cells, numbers, dates, regions)
        )
    if numbers.isna().all(axis=None):
        raise DataError("Every count in the chosen rows is empty. Check the file and the region.")

    add = [
        headers.header_called(n, list(table.cells), "add") for n in _listed(log.options.get("add"))
    ]
    is_jhu = "country region" in map(words, columns)
    provinces = [
        n for n in columns if is_jhu and words(n) in layouts.JHU_PARTS and n != regions.name
    ]
    labels = {
        n: sums.names_in(table.cells[n]).to_numpy() for n in (*add, *provinces) if n not in counts
    }
    log.columns |= {
        n: ("part", "its rows were added up") for n in labels if len(set(labels[n])) > 1
    }
    keys = pd.DataFrame({0: regions.to_numpy(), **labels})
    if set(add) & set(counts):  # then every row is a part
        keys[1] = keys.groupby([dates.to_numpy(), *keys]).cumcount()
    parts = sums.by_part(table, dates, numbers, keys)
    if not counts:
        raise log.open_questions()
    if parts is None:  # the rest is asked of the first row of each date
        first = ~keys.assign(date=dates.to_numpy()).duplicated().to_numpy()
        parts = sums.by_part(table, dates[first], numbers[first], keys[first]) or {}
    roles = sums.settle_roles(columns, parts, log)
    if log.questions:
        raise log.open_questions()
    sums.check_parts(parts[counts[0]], [name for name in add if name in labels], log)
    return {
        role: sums.add_up(parts[name], is_count=is_count(role), log=log)
        for role, name in roles.items()
    }


def _completed(series: ByRole) -> ByRole:
    """Hold recoveries and deaths as totals, and let a total explain blanks among the new cases."""
    series = {role: table for role, table in series.items() if table.notna().any(axis=None)}
    for total in ("recovered", "deaths"):
        if (new := series.pop(NEW[total], None)) is not None:
            series.setdefault(total, new.cumsum())
    if {"confirmed", "new_cases"} <= series.keys():
        total, new = series["confirmed"], series["new_cases"]
        rise = total.diff()
        is_awaited = new.bfill().isna() & (rise == 0) & new.notna().any()  # a total carried forward
        total, new = total.mask(is_awaited), new.fillna(rise).mask(is_awaited)
        if np.mean(np.diff(total.index) == np.timedelta64(1, "D")) > 0.5:
            total, new = total.asfreq("D"), new.asfreq("D")
            is_quiet = total.isna() & (
                (total - new).bfill() == total.ffill()
            )  # no row, and no rise
            total, new = total.mask(is_quiet, total.ffill()), new.mask(is_quiet, 0)
        series |= {"confirmed": total, "new_cases": new}
    return series
