"""Read a user's file as a case table. Headers and arguments say what a column is, or we ask."""

import os
from collections.abc import Mapping, Sequence
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import listed, one_of
from epikit.cases.periods import rises
from epikit.cases.table import COLUMNS, kept_attrs, named, with_series
from epikit.errors import DataError
from epikit.readers import calendars, layouts, sums
from epikit.readers.headers import NEW, VALUES, says
from epikit.readers.layouts import CaseFile
from epikit.readers.reading_log import Log
from epikit.readers.sums import ByName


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
        From a header to the rows to keep: a value, a list of values, or a test of each cell.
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
    with Log("read_cases", locals()) as log:
        [cases] = _case_tables(_read(source, log, column=None)).values()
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
    with Log("read_regions", {"source": source, "column": column} | options) as log:
        series = _read(source, log, one_of("column", column, COLUMNS))
    found = {}
    for name, cases in _case_tables(series).items():
        if column not in cases:
            raise DataError(f"The file cannot give {column!r}. Choose another with column=.")
        values = cases[column].to_numpy()
        if column == "new_cases" and "confirmed" in series:  # a gap's cases go to the next report
            rise = rises(cases["confirmed"].to_numpy(), across_any_gap=True)
            is_blank = np.isnan(values) & cases["confirmed"].isna().to_numpy()
            values = np.where(np.append(False, is_blank[:-1]) & np.isfinite(rise), rise, values)
        found[name or "(no name)"] = pd.Series(values, cases.index)
    regions = pd.DataFrame(found).rename_axis(columns="region")
    regions.attrs["column"] = column
    return log.attach_to(regions)


def _case_tables(series: ByName) -> ByName:
    """Turn a table for each role into a case table for each region."""
    both, further = pd.concat(series, axis=1, sort=True), [r for r in series if r not in COLUMNS]
    both = both.asfreq("D").swaplevel(axis=1)
    return {name: with_series(both[name], further) for name in both.columns.unique(0)}


def _read(source: Any, log: Log, column: str | None) -> ByName:
    """Read one region, or each if a `column` of them is wanted, from a file or a JHU folder."""
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112
        return _read_file(CaseFile(source, log, column), by_region=bool(column))
    counts = {path: layouts.count_in_name(path.name) for path in sorted(Path(source).iterdir())}
    roles = {path: count.role for path, count in counts.items() if count}
    roles = {path: role for path, role in roles.items() if "global" in path.name} or roles
    if "confirmed" not in roles.values() or len(set(roles.values())) < len(roles):
        raise DataError("A folder needs a file named 'confirmed', and one at most of each count.")
    series: ByName = {}
    for path in sorted(roles, key=roles.__getitem__):
        try:
            series |= _read_file(CaseFile(path, log, column), by_region=bool(column))
            log.columns[path.name] = log.columns.pop(VALUES, ("", ""))
        except layouts.NoSuchRegion:
            if not series:
                raise
            log.warn(f"{path.name} has no {log.options['region']!r}, and was left out.")
    return series


def _read_file(file: CaseFile, *, by_region: bool) -> ByName:
    """Take one file through each step: its rows, their dates and regions, and the counts."""
    layouts.to_long(file, by_region=by_region)
    time = calendars.choose_time(file)
    for role, name in time.items():
        file.log.columns[name] = (role, "it says when")
    counts = [] if file.options.get("records") else _count_columns(file, list(time.values()))
    dates, every = calendars.last_days(file, time)
    regions = _regions(file) if by_region else np.full(len(dates), "", dtype=object)
    if file.options.get("records"):
        return sums.count_records(file, dates, every, regions)
    series = sums.add_rows(file, counts, dates, regions)
    return series if file.is_ours else _as_totals(series)


def _count_columns(file: CaseFile, time: list[str]) -> list[str]:
    """Name the columns of counts. If nothing says which holds the cases, ask."""
    counts = [name for name, column in file.columns.items() if column.kind]
    used = [*time, *file.add, *file.options.get("where", {})]
    numbers = [name for name in file.unnamed("number") if name not in used]
    unknown = [name for name in numbers if not says(name, "no_count")]
    is_given = any(file.columns[name].is_given or name == VALUES for name in counts)
    if file.has_cases() or is_given or (counts and not numbers):
        if unknown and not is_given:
            file.log.warn(f"Left out, as its header is not known: {listed(unknown)}. See columns=.")
        return counts
    classes = [name for name in file.unnamed("text") if 1 < len(file.texts(name)) <= 4]
    records = "If each row is one case, pass records=True."
    records += f" If only some are, see where= and {file.shown(classes[:4])}." * bool(classes)
    if not unknown:
        raise file.log.ask(f"No header names a count of cases. {records}", records=...)
    roles = "Are they 'new_cases', a running total ('confirmed'), or 'active'?"
    question = f"Which column counts the cases: {file.shown(unknown)}? {roles} {records}"
    file.log.ask(question, columns={...: ...})
    return []


def _regions(file: CaseFile) -> np.ndarray:
    """Return each row's region."""
    places = file.places()
    if len(places) != 1 and not any(file.columns[name].role for name in places):
        question = f"Which column names the regions: {file.shown(places or file.columns)}?"
        raise file.log.ask(question, columns={...: "region"})
    file.log.columns[places[0]] = ("region", "it names the regions")
    return sums.names_in(file.cells[places[0]])


def _as_totals(series: ByName) -> ByName:
    """Let a total and its counts explain each other's blanks. Hold removals as totals only."""
    for role in [role for role in NEW if NEW[role] in series]:
        new, total = series.pop(NEW[role]), series.get(role)
        if total is not None:
            rise = total.diff()
            is_awaited = new.bfill().isna() & (rise == 0) & new.notna().any()  # carried forward
            is_before = total.ffill().isna() & ((total - new).bfill() == 0)  # the first case
            series[role] = total.mask(is_awaited & (role == "confirmed")).mask(is_before, 0)
            new = new.fillna(rise).mask(is_awaited).mask(is_before, 0)
        if role == "confirmed":
            series["new_cases"] = new
        elif total is None:
            series[role] = new.cumsum()
    return series
