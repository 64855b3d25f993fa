"""Influenza and its like: outbreaks in a school and on an island, and hospital admissions."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epikit.arguments import year_first
from epikit.cases.table import case_table, named
from epikit.cases.triangle import triangle
from epikit.datasets.downloads import fetch, fetch_set, sources
from epikit.datasets.populations import match_place
from epikit.errors import DataUnavailable, warn
from epikit.resources import DATA

_PUPILS, _ISLANDERS = 763, 284
_NATION = "US"


def boarding_school() -> pd.DataFrame:
    """Return influenza in an English boarding school: 22 January to 4 February 1978. Bundled.

    Returns
    -------
    DataFrame
        A case table whose one column, ``active``, is the pupils in bed on each day.
        ``attrs["population"]`` is the number of pupils.

    Examples
    --------
    >>> import epikit as ek
    >>> school = ek.datasets.boarding_school()
    >>> int(school["active"].max()), school.attrs["population"]
    (298, 763)
    """
    cases = case_table(pd.read_csv(DATA / "boarding-school.csv", index_col=0, parse_dates=True))
    cases.attrs["population"] = _PUPILS
    return named(cases, "the boarding school")


def tristan_da_cunha() -> pd.DataFrame:
    """Return influenza on Tristan da Cunha: 13 August to 10 October 1971. Downloaded.

    Returns
    -------
    DataFrame
        A case table of 312 ``new_cases`` in 59 days. ``attrs["population"]`` is the 284
        islanders, of whom some fell ill twice.

    Raises
    ------
    DataUnavailable
        If the set ``"tristan-1971"`` has to be downloaded and cannot be.

    Examples
    --------
    >>> import epikit as ek
    >>> if ek.datasets.available("tristan-1971"):
    ...     island = ek.datasets.tristan_da_cunha()
    """
    path = fetch_set("tristan-1971")["flu_tdc_1971.csv"]
    onsets = pd.read_csv(path, index_col="date", parse_dates=True)["obs"]
    cases = case_table(onsets.to_frame("new_cases"))
    cases.attrs["population"] = _ISLANDERS
    return named(cases, "Tristan da Cunha")


def flusight(location: str | None = None) -> pd.DataFrame:
    """Return weekly US hospital admissions with influenza: February 2022 to June 2026. Downloaded.

    Parameters
    ----------
    location : str, optional
        A state's name, ``"District of Columbia"``, ``"Puerto Rico"``, or ``"US"`` for the nation.

    Returns
    -------
    DataFrame
        A case table whose ``new_cases`` are admissions. Each week's count stands on its Saturday;
        the days between are NaN, and so is a week without a report. Without a `location`, a table
        of regions: the same counts as dates by the 52 places, without the nation.

    Raises
    ------
    DataUnavailable
        If the set ``"flusight"`` has to be downloaded and cannot be.

    Examples
    --------
    >>> import epikit as ek
    >>> if ek.datasets.available("flusight"):
    ...     texas = ek.datasets.flusight("Texas")
    ...     places = list(ek.datasets.flusight())
    """
    admissions = _read_admissions(fetch_set("flusight")["target-hospital-admissions.csv"])
    if location is None:
        return admissions.drop(columns=_NATION)
    cure = " Give a state's full name, or 'US'."
    name = match_place(location, admissions, "the influenza admissions", cure)
    return named(case_table({"new_cases": admissions[name]}), name)


@cache
def _read_admissions(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, parse_dates=["date"]).rename(columns={"location_name": "region"})
    return rows.pivot(index="date", columns="region", values="value").astype(float).asfreq("D")


def german_triangle(today: Any = None) -> pd.DataFrame:
    """Return German admissions with severe respiratory infection, as a weekly triangle. Downloaded.

    The weeks end from 1 January 2023 to 16 August 2026. The counts are of all ages, and are scaled
    up to the nation from a sample of hospitals.

    Parameters
    ----------
    today : date, optional
        Give the triangle as it stood when the last week to end by this day was first reported.

    Returns
    -------
    DataFrame
        A row a week, dated by its Sunday, and a column a delay: 0, 7, 14 and so on to 70 days.

    Raises
    ------
    DataUnavailable
        If the set ``"respinow"`` has to be downloaded and cannot be.

    Examples
    --------
    >>> import epikit as ek
    >>> if ek.datasets.available("respinow"):
    ...     now = ek.nowcast(ek.datasets.german_triangle("2025-01-26"))
    """
    rows = pd.read_csv(_german_file(), index_col="date", parse_dates=True)
    rows = rows.query("age_group == '00+'")
    cells = rows.filter(regex=r"value_\d+w").to_numpy()  # what came later still has no date
    weeks, late = np.nonzero(~np.isnan(cells))
    events = rows.index[weeks]
    reports = events + pd.to_timedelta(7 * late, "D")
    if today is not None:
        asked = min(pd.Timestamp(year_first("today", today)), reports.max())
        today = pd.offsets.Week(weekday=6).rollback(asked)
    return triangle(events, reports, cells[weeks, late], today)


def _german_file() -> Path:
    """Return the file of the reports as they came or, failing that, the one that is at hand."""
    folded, as_it_stood = (source for source in sources() if source.set == "respinow")
    try:
        return fetch(as_it_stood)
    except DataUnavailable as reason:
        path = fetch(folded)
        warn(
            "This triangle has later corrections folded into its first five weeks, so past dates "
            f"are not quite as they stood. The reason: {reason}"
        )
        return path
