"""Tables on which an estimate of Rt easily goes wrong, for `cori_rt` and `estimate_rt`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikit as ek

SERIAL = ek.Delay(mean=4.7, sd=2.9)
METHODS = {
    "cori": lambda cases, serial=SERIAL, **more: ek.cori_rt(cases, serial=serial, **more),
    "renewal": lambda cases, serial=SERIAL, **more: ek.estimate_rt(
        cases, generation=serial, **more
    ),
    "late": lambda cases, serial=SERIAL, **more: ek.estimate_rt(
        cases, generation=serial, delay=ek.Delay(mean=7, sd=3.5), **more
    ),
}
both = pytest.mark.parametrize("name", METHODS)


def table(new):
    return ek.case_table({"new_cases": new}, start="2021-01-04")


@both
def test_steady_cases(name):
    result = METHODS[name](table([1000] * 60))
    if name == "cori":
        assert "mid-epidemic" in result.warnings[0]
        given = result.rt["estimate"].dropna()
        assert len(given) > 40 and given.to_numpy() == pytest.approx(1, abs=0.05)
        epiestim = METHODS[name](table([1000] * 60), from_start=True)
        assert epiestim.rt["estimate"].max() > 1.5 and not epiestim.warnings
        assert epiestim.rt["estimate"][given.index].equals(given)
    else:
        assert result.rt["estimate"].to_numpy() == pytest.approx(1, abs=0.005)
        assert not result.warnings


@both
def test_germany_from_the_middle_of_a_wave(name):
    germany = ek.datasets.jhu("Germany", "2023-02-18").loc["2020-10-01":"2021-03-01"]
    cut, whole = METHODS[name](germany.loc["2021-01-10":]), METHODS[name](germany)
    if name == "cori":
        assert any("mid-epidemic" in warning for warning in cut.warnings)
    else:
        day = "2021-01-17"
        assert cut.rt.loc[day, "estimate"] == pytest.approx(whole.rt.loc[day, "estimate"], abs=0.06)
        assert cut.rt.loc[day, "estimate"] == pytest.approx(0.89, abs=0.08)


@both
def test_imported_cases(name):
    cases = table([50] * 60)
    result = METHODS[name](cases, imported=pd.Series(30, cases.index))
    assert result.summary().loc["rt", "estimate"] == pytest.approx(0.4, abs=0.01)
    assert result.forecast(14).path["new_cases"].mean() == pytest.approx(50, rel=0.02)


@both
@pytest.mark.parametrize("zeros", [20, 200])
def test_a_decline_to_no_cases(name, zeros):
    new = np.append(np.round(500 * np.exp(-0.12 * np.arange(58))), np.zeros(zeros))
    result = METHODS[name](table(new))
    assert result.summary().loc["rt"].isna().all()
    assert any("unknown" in warning for warning in result.warnings)
    assert result.rt["estimate"].iloc[30] < 0.7


@both
@pytest.mark.parametrize("growth", [-0.03, 0.06])
def test_a_serial_interval_with_two_humps(name, growth):
    weights = np.array([0, 0.1, 0.3, 0.1, 0, 0, 0, 0.1, 0.3, 0.1])
    cases = table(5000 * np.exp(growth * np.arange(70)))
    rt = METHODS[name](cases, ek.Delay(probabilities=weights)).rt["estimate"].iloc[-1]
    assert rt == pytest.approx(1 / (weights @ np.exp(-growth * np.arange(10))), rel=0.005)


@pytest.mark.parametrize("name", ["renewal", "late"])
def test_monthly_lumps_among_zeros(name):
    cases = ek.read_cases(Path(__file__).parents[1] / "readers/files/monthly_lumps_among_zeros.csv")
    for given in cases, ek.repair_cases(cases):
        assert METHODS[name](given).rt["estimate"].to_numpy() == pytest.approx(1, abs=0.1)
