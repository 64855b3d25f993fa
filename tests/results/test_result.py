"""A Result is plain data: it needs no subclass, no case table and no Rt."""

import pickle

import numpy as np
import pytest

import epikit as ek
from epikit.results.result import Lazy

ROWS = {"mean": (4.0, 3.0, 5.5), "aic": (12.0, np.nan, np.nan)}


def test_params_and_conf_int_are_the_summary_in_statsmodels_form():
    result = ek.Result("Mine", estimates=ROWS, intervals="95% intervals.")
    assert result.params["mean"] == 4 and list(result.params.index) == ["mean", "aic"]
    assert result.conf_int().loc["mean"].tolist() == [3, 5.5]
    assert result.conf_int().loc["aic"].isna().all()
    assert repr(result).startswith("Mine\n") and result.rt is None


def test_a_lazy_part_is_worked_out_once_and_only_when_read():
    calls = []
    part = Lazy(lambda: calls.append(1) or 7)
    result = ek.Result("Mine", estimates=ROWS, intervals="", extra=part)
    assert calls == [] and "extra" in dir(result)
    assert result.extra == result.extra == 7 and calls == [1]
    assert not hasattr(result, "other")


def test_a_result_is_pickled_with_its_lazy_parts():
    result = ek.Result("Mine", estimates=Lazy(dict, ROWS), intervals="", total=Lazy(sum, [1, 2]))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.total == 3 and copy.params["aic"] == 12


def test_warnings_are_issued_and_kept():
    with pytest.warns(ek.FitWarning, match="Mine: Too few."):
        result = ek.Result("Mine", estimates=ROWS, intervals="", warnings=["Too few."])
    assert result.warnings == ["Too few."]
    with pytest.raises(ek.DataError, match="no model to run forward"):
        result.forecast(7)


def test_no_method_needs_a_subclass():
    for name in ek.__all__:
        getattr(ek, name)
    assert ek.Result.__subclasses__() == []
