"""A country's people: how many there are, and who meets whom."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epikit.arguments import did_you_mean, listed, one_of
from epikit.cases.countries import country_key, country_table
from epikit.datasets.downloads import fetch, sources
from epikit.errors import DataError

_BAND_YEARS, _OLDEST = 5, 75
_BANDS = [*(f"{age}-{age + _BAND_YEARS - 1}" for age in range(0, _OLDEST, _BAND_YEARS)), "75+"]
SEE_COUNTRIES = " ek.datasets.countries(vintage) lists the names of the JHU tables."


def match_place(name: str, options: Iterable[str], where: str, cure: str = "") -> str:
    """Return the option that `name` means, whatever its letter case or common alias."""
    known = {country_key(option): option for option in options}
    if country_key(name) in known:
        return known[country_key(name)]
    aliases = country_table()["aliases"].explode()
    others = [alias for alias in aliases if country_key(alias) in known and len(alias) > 3]
    cure = cure or f" It has {listed(list(known.values()))}."
    hint = did_you_mean(name, [*known.values(), *others])
    raise DataError(f"There is no {name!r} in {where}.{hint or cure}")


def population(country: str) -> int:
    """Return a country's population, from GeoNames.

    Parameters
    ----------
    country : str
        A name in any letter case, a common alias, or a three-letter ISO code.

    Returns
    -------
    int
        People. Most figures are estimates for 2018.

    Examples
    --------
    >>> import epikit as ek
    >>> round(ek.datasets.population("germany") / 1e6)
    83
    """
    table = country_table()
    name = match_place(country, table.index, "the populations", SEE_COUNTRIES)
    return int(table.at[name, "population"])


def contacts(country: str, setting: str = "all") -> tuple[pd.Series, pd.DataFrame]:
    """Return a country's people and their daily contacts, in 16 age bands. Downloaded.

    Parameters
    ----------
    country : str
        ``"Thailand"`` or ``"United Kingdom"``.
    setting : {"all", "school"}
        All contacts, or the part of them that is made at school.

    Returns
    -------
    populations : Series
        People in each band, ``"0-4"`` to ``"75+"``.
    matrix : DataFrame
        Contacts a day that one person of the row's age has with people of the column's. It is as
        Prem et al. (2021) published it, and so not reciprocal: all the contacts of one band with
        another do not add up to those of the other with the one.

    Raises
    ------
    DataUnavailable
        If the set ``"contacts"`` has to be downloaded and cannot be.

    Examples
    --------
    >>> import epikit as ek
    >>> if ek.datasets.available("contacts"):
    ...     populations, matrix = ek.datasets.contacts("Thailand")
    ...     closed = matrix - ek.datasets.contacts("Thailand", setting="school")[1]
    """
    name = match_place(country, ["Thailand", "United Kingdom"], "the table of contacts")
    part = "contacts" if one_of("setting", setting, ["all", "school"]) == "all" else setting
    files, stem = {source.name: source for source in sources()}, name.replace(" ", "_")
    by_year = pd.read_csv(fetch(files[f"{stem}_ages.csv"]), dtype={"group_name": str})
    ages = by_year["group_name"].str.rstrip("+").astype(int)
    people = by_year["value"].groupby(ages.clip(upper=_OLDEST) // _BAND_YEARS).sum()
    bands = pd.Index(_BANDS, name="age")
    matrix = np.loadtxt(fetch(files[f"{stem}_{part}.csv"]), delimiter=",")
    return people.set_axis(bands).rename("population"), pd.DataFrame(matrix, bands, _BANDS)
