"""Influenza on an island, where it came in two waves."""

import pandas as pd

from epikit.cases.table import case_table, named
from epikit.datasets.downloads import fetch_set

_ISLANDERS = 284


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
