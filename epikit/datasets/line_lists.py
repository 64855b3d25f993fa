"""Records of single cases: MERS in the Republic of Korea in 2015, and a simulated outbreak."""

import numpy as np
import pandas as pd

from epikit.datasets.downloads import fetch_set
from epikit.models.delays import Delay
from epikit.resources import DATA

_MERS_COLUMNS = {
    "Case no.": "case",
    "Age": "age",
    "Sex": "sex",
    "Health care worker": "health_worker",
    "Date of symptoms onset": "onset",
    "Date of first hospitalization": "admitted",
    "Date of laboratory confirmation": "confirmed",
    "Date of notification to WHO": "reported",
    "Status": "status",
    "Date of outcome": "died",
}


def mers_line_list() -> pd.DataFrame:
    """Return the World Health Organization's list of MERS cases in Korea, 2015. Downloaded.

    Returns
    -------
    DataFrame
        185 cases as of 21 July 2015, by case number: ``age``, ``sex``, ``health_worker``,
        ``status``, and the dates ``onset``, ``admitted``, ``confirmed``, ``reported`` (to the WHO)
        and ``died``. Nothing is corrected: 13 lack an onset, 9 of the 36 deaths have no date, and
        one death comes before its confirmation.

    Raises
    ------
    DataUnavailable
        If the set ``"mers-2015"`` has to be downloaded and cannot be.

    Examples
    --------
    >>> import epikit as ek
    >>> if ek.datasets.available("mers-2015"):
    ...     cases = ek.datasets.mers_line_list()
    """
    from epikit.readers.tables import read_table  # the other data sets load without the readers

    [file] = fetch_set("mers-2015").values()
    table = read_table(file, dayfirst=True)[list(_MERS_COLUMNS)].rename(columns=_MERS_COLUMNS)
    return table.astype({"case": int}).set_index("case")


def mers_contacts() -> tuple[pd.Series, Delay]:
    """Return what the ECDC's early tracing found of who infected whom in that outbreak. Bundled.

    Returns
    -------
    infected : Series
        For each of 162 cases, how many people it is known to have infected, from the most down.
    serial : Delay
        A gamma shape with the mean and standard deviation of the 98 serial intervals.

    Examples
    --------
    >>> import epikit as ek
    >>> infected, serial = ek.datasets.mers_contacts()
    >>> len(infected), int(infected.sum()), serial
    (162, 98, Delay(mean=14.5, sd=5.2))
    """
    table = pd.read_csv(DATA / "mers-offspring.csv")
    return table["infected"].repeat(table["cases"]).reset_index(drop=True), Delay(mean=14.5, sd=5.2)


def example_line_list() -> pd.DataFrame:
    """Return a **simulated** line list, as it stood on 28 April 2024, for trying things out.

    Onsets grow by 4% a day. The delay from onset to report is 4 ± 2.5 days. One case in ten dies,
    10 ± 5 days after onset. One onset in twenty was not recorded.

    Returns
    -------
    DataFrame
        A row a case, with its ``place``, and the dates ``onset``, ``reported`` and ``died``.

    Examples
    --------
    >>> import epikit as ek
    >>> list(ek.datasets.example_line_list())
    ['place', 'onset', 'reported', 'died']
    """
    rng, days = np.random.default_rng(2), np.arange(70)
    daily = rng.poisson(4 * 1.04**days)
    size = daily.sum()
    onset = days.repeat(daily) + rng.random(size)  # at some time of the day

    def after_onset(mean: float, sd: float) -> np.ndarray:
        return onset + rng.gamma((mean / sd) ** 2, sd**2 / mean, size)

    died = np.where(rng.random(size) < 0.1, after_onset(10, 5), np.nan)
    times = pd.DataFrame({"onset": onset, "reported": after_onset(4, 2.5), "died": died})
    times["onset"] = times["onset"].mask(rng.random(size) < 0.05)
    seen = np.floor(times.where(times < len(days)))
    table = seen.apply(pd.to_datetime, unit="D", origin="2024-02-19")
    table.insert(0, "place", rng.choice(["North", "South"], size, p=[0.65, 0.35]))
    return table.dropna(subset="reported").sort_values("reported", kind="stable", ignore_index=True)
