import numpy as np
import pandas as pd
import pytest

import epikit as ek


@pytest.fixture
def daily():
    """Make a case table from columns that start on Monday 1 January 2024."""
    return lambda **columns: ek.case_table(columns, start="2024-01-01")


@pytest.fixture
def dated():
    """Turn times in days from 1 January 2024 into a column of dates."""
    return lambda days: pd.Series(pd.to_datetime(np.floor(days), unit="D", origin="2024-01-01"))
