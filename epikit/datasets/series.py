"""The case series of the five papers, and the JHU tables around them."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from epikit.arguments import one_of
from epikit.cases.table import CUMULATIVE, case_table, named
from epikit.datasets.downloads import fetch_set
from epikit.datasets.populations import SEE_COUNTRIES, match_place
from epikit.resources import DATA

BUNDLED_VINTAGES = ("2020-03-29", "2023-02-18")
VINTAGES = (*BUNDLED_VINTAGES, "2020-05-09", "2021-05-30")

# The first case in Thailand was found on this day; the first record is dated four days later.
_FIRST_THAI_DAY = "2020-01-08"


def pakistan() -> pd.DataFrame:
    """Return Table 1 of Waqas et al., as printed: 1 March to 30 April 2020. Bundled.

    Returns
    -------
    DataFrame
        A case table, in people.

    Examples
    --------
    >>> import epikit as ek
    >>> int(ek.datasets.pakistan()["confirmed"].iloc[-1])
    16817
    """
    cases = named(case_table(_read_dated(DATA / "pakistan.csv")), "Pakistan")
    return cases.fillna({"new_cases": 0})  # the table's β of 0 for 1 March: no new case that day


def jhu(country: str, vintage: str = "2020-05-09") -> pd.DataFrame:
    """Return one country's series from the JHU CSSE tables, its provinces summed.

    Parameters
    ----------
    country : str
        A name in any letter case, a common alias, or a three-letter ISO code.
    vintage : str
        The tables as they stood on a day. ``"2020-03-29"`` and ``"2023-02-18"`` (confirmed
        cases only) are bundled; ``"2020-05-09"`` and ``"2021-05-30"`` are downloaded.

    Returns
    -------
    DataFrame
        A case table from 22 January 2020, in people.

    Raises
    ------
    DataUnavailable
        If the vintage has to be downloaded and cannot be.

    Examples
    --------
    >>> import epikit as ek
    >>> int(ek.datasets.jhu("south korea", vintage="2020-03-29")["confirmed"].iloc[-1])
    9583
    """
    tables = _jhu_tables(vintage)
    name = match_place(
        country, tables["confirmed"].columns, f"JHU vintage {vintage}", SEE_COUNTRIES
    )
    cases = case_table({column: table[name] for column, table in tables.items()})
    cases.attrs["source"] = f"JHU CSSE, {name}, as of {vintage}"
    return named(cases, name)


def countries(vintage: str = "2020-03-29") -> list[str]:
    """List the countries (and a few ships and events) of a JHU vintage.

    Parameters
    ----------
    vintage : str
        As in `jhu`.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import epikit as ek
    >>> len(ek.datasets.countries("2020-03-29"))
    177
    """
    return list(_jhu_tables(vintage)["confirmed"].columns)


def hasan(country: str) -> pd.DataFrame:
    """Return a series of Hasan et al.: 15 February to 27 July 2020. Downloaded.

    Parameters
    ----------
    country : str
        ``"UAE"``, ``"Australia"`` or ``"Denmark"``.

    Returns
    -------
    DataFrame
        A case table, in people. ``attrs["population"]`` is the population that the file uses.

    Examples
    --------
    >>> import epikit as ek
    >>> if ek.datasets.available("hasan-2021"):
    ...     denmark = ek.datasets.hasan("Denmark")
    """
    name = match_place(country, ["UAE", "Australia", "Denmark"], "the set of Hasan et al")
    rows = np.loadtxt(fetch_set("hasan-2021")[f"{name}.txt"], comments="%")
    dates = pd.to_datetime({"year": 2020, "month": rows[:, 1], "day": rows[:, 0]})
    columns = ["active", "recovered", "deaths", "new_cases"]
    cases = case_table(pd.DataFrame(rows[:, 3:], pd.DatetimeIndex(dates), columns))
    cases.attrs["population"] = int(rows[0, 2:6].sum())
    return named(cases, name)


def thai_provinces() -> tuple[pd.DataFrame, pd.Series]:
    """Return daily cases in Thailand's 77 provinces: 8 January to 23 May 2020. Downloaded.

    Returns
    -------
    new_cases : DataFrame
        Cases confirmed a day, dates by provinces. Nine provinces have none.
    populations : Series
        Residents in 2019, by province.

    Examples
    --------
    >>> import epikit as ek
    >>> if ek.datasets.available("thailand"):
    ...     new_cases, populations = ek.datasets.thai_provinces()
    """
    files = fetch_set("thailand")
    provinces = pd.read_csv(files["province_mapping.csv"], index_col="Name")
    provinces = provinces.dropna(subset="ISO[7]").rename_axis("region")
    populations = provinces["Population (2019)[1]"].astype(int).rename("population")
    records = pd.read_json(files["cases.json"], encoding="utf-8")
    counts = pd.crosstab(pd.to_datetime(records["ConfirmDate"]), records["ProvinceEn"])
    dates = pd.date_range(_FIRST_THAI_DAY, counts.index[-1], name="date")
    return counts.reindex(dates, columns=populations.index, fill_value=0).astype(float), populations


def example_file() -> Path:
    """Return the path of a small file that is laid out as a ministry might save it.

    Returns
    -------
    Path
        The counts of `pakistan`, under a title, with semicolons and the newest row first.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.datasets.example_file().name
    'example-cases.csv'
    """
    return DATA / "example-cases.csv"


def _jhu_tables(vintage: str) -> dict[str, pd.DataFrame]:
    """Return dates by countries for each column of a vintage."""
    folder = f"jhu-{one_of('vintage', vintage, sorted(VINTAGES))}"
    if vintage in BUNDLED_VINTAGES:
        return {path.stem: _read_dated(path) for path in (DATA / folder).glob("*.csv")}
    files = fetch_set(folder)
    return {c: _read_by_country(files[f"time_series_covid19_{c}_global.csv"]) for c in CUMULATIVE}


@cache
def _read_dated(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col="date", parse_dates=True)


@cache
def _read_by_country(path: Path) -> pd.DataFrame:
    """Sum provinces within one table, since the three tables do not divide countries alike."""
    rows = pd.read_csv(path, index_col="Country/Region")
    table = rows.drop(columns=["Province/State", "Lat", "Long"]).groupby(level=0).sum().T
    return table.set_axis(pd.to_datetime(table.index, format="%m/%d/%y"))
