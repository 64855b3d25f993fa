"""Who meets whom, by age."""

import numpy as np
import pandas as pd

from epikit.arguments import one_of
from epikit.cases.countries import country_key
from epikit.datasets.downloads import fetch, sources
from epikit.errors import DataError

_COUNTRIES = ("Thailand", "United Kingdom")
_BAND_YEARS, _OLDEST = 5, 75
_BANDS = [*(f"{age}-{age + _BAND_YEARS - 1}" for age in range(0, _OLDEST, _BAND_YEARS)), "75+"]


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
    name = {country_key(option): option for option in _COUNTRIES}.get(country_key(country))
    if name is None:
        raise DataError(f"There are contacts for {' and '.join(_COUNTRIES)} only; got {country!r}.")
    part = "contacts" if one_of("setting", setting, ["all", "school"]) == "all" else setting
    files, stem = {source.name: source for source in sources()}, name.replace(" ", "_")
    by_year = pd.read_csv(fetch(files[f"{stem}_ages.csv"]), dtype={"group_name": str})
    ages = by_year["group_name"].str.rstrip("+").astype(int)
    people = by_year["value"].groupby(ages.clip(upper=_OLDEST) // _BAND_YEARS).sum()
    bands = pd.Index(_BANDS, name="age")
    matrix = np.loadtxt(fetch(files[f"{stem}_{part}.csv"]), delimiter=",")
    return people.set_axis(bands).rename("population"), pd.DataFrame(matrix, bands, _BANDS)
