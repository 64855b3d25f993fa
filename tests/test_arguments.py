from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit.arguments import year_first

DAY = date(2021, 3, 1)


@pytest.mark.parametrize(
    "value",
    [
        "2021-03-01",
        DAY,
        datetime(2021, 3, 1, 23, 59),
        np.datetime64("2021-03-01"),
        pd.Timestamp("2021-03-01 23:30:00.123456789", tz="America/Lima"),
    ],
)
def test_a_date_in_any_form_is_its_calendar_day(value):
    assert year_first("today", value) == DAY


@pytest.mark.parametrize("value", [pd.NaT, None, np.nan, "01/03/2021"])
def test_a_missing_or_ambiguous_date_is_refused(value):
    with pytest.raises(ek.DataError, match="today must be a date"):
        year_first("today", value)
