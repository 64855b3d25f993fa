import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from benchmarks.baselines import epiestim
from epikit.surveillance.cori import serial_weights


@pytest.fixture
def r_with_epiestim(lacking):
    check = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'EpiEstim')))"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        lacking("needs R with EpiEstim (on Debian: r-cran-epiestim)")


def test_values_quoted_from_epiestim():
    rt = ek.cori_rt(ek.datasets.pakistan(), serial_mean=4.7, serial_sd=2.9).rt
    assert rt.loc["2020-03-09", "estimate"] == pytest.approx(2.13342504, abs=1e-6)
    assert rt.loc["2020-03-10", "low"] == pytest.approx(3.81144068, abs=1e-6)
    assert rt.loc["2020-03-11", "high"] == pytest.approx(10.2031101, abs=1e-6)


@pytest.mark.parametrize(
    ("country", "mean", "sd", "window"),
    [("Italy", 4.7, 2.9, 7), ("New Zealand", 2.2, 1.5, 3), ("India", 9.5, 7, 5)],
)
@pytest.mark.slow
def test_against_epiestim_itself(country, mean, sd, window, r_with_epiestim):
    new = ek.datasets.jhu(country, "2023-02-18")["new_cases"].loc["2020-03-05":"2020-12-31"].clip(0)
    options = {"serial_mean": mean, "serial_sd": sd, "window": window, "from_start": True}
    ours = ek.cori_rt(new.to_frame(), **options).rt
    theirs, _ = epiestim(new.to_numpy(), mean, sd, window)
    np.testing.assert_allclose(ours.iloc[window:], theirs, atol=1e-6, rtol=0)


@pytest.mark.parametrize("growth", [-0.03, 0.05, 0.1])
def test_steady_growth_obeys_the_lotka_euler_equation(growth):
    weights = serial_weights(5, 2)
    lags = np.arange(len(weights))
    assert (weights.sum(), weights @ lags) == pytest.approx((1, 5))
    new = 1e5 * np.exp(growth * np.arange(90))
    result = ek.cori_rt(
        ek.case_table({"new_cases": new[:80]}, start="2020"), serial_mean=5, serial_sd=2
    )
    assert result.rt["estimate"].iloc[-1] == pytest.approx(
        1 / (weights @ np.exp(-growth * lags)), rel=1e-4
    )
    assert result.forecast(10).path["new_cases"].to_numpy() == pytest.approx(new[80:], rel=1e-3)


@pytest.mark.slow
def test_a_table_and_imported_cases_against_epiestim(r_with_epiestim):
    rng, serial = np.random.default_rng(0), [0, 0.1, 0.3, 0.1, 0, 0, 0.2, 0.2, 0.1]
    counts = pd.DataFrame({"local": rng.poisson(np.arange(40)), "imported": rng.poisson(4, 40)})
    program = (
        "config <- EpiEstim::make_config(list(si_distr = c(" + str(serial)[1:-1] + "))); "
        'found <- EpiEstim::estimate_R(read.csv(file("stdin")), "non_parametric_si", '
        "config = config); write.csv(found$R, row.names = FALSE)"
    )
    answer = subprocess.run(
        ["Rscript", "-e", program],
        input=counts.to_csv(index=False),
        capture_output=True,
        text=True,
        check=True,
    )
    columns = ["Mean(R)", "Quantile.0.025(R)", "Quantile.0.975(R)"]
    theirs = pd.read_csv(io.StringIO(answer.stdout))[columns]
    cases = ek.case_table({"new_cases": counts.sum(axis=1)}, start="2020")
    imported = counts["imported"].set_axis(cases.index)
    delay = ek.Delay(probabilities=serial)
    ours = ek.cori_rt(cases, serial=delay, imported=imported, from_start=True).rt
    np.testing.assert_allclose(ours.iloc[7:], theirs, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    "new", [ek.datasets.pakistan()["new_cases"], [40, 0, 1, 4, 7, 9] + [9] * 30]
)
def test_an_outbreak_from_its_start_is_not_called_under_way(new):
    cases = ek.case_table({"new_cases": np.array(new)}, start="2020")
    assert not any("mid-" in w for w in ek.cori_rt(cases, serial_mean=8, serial_sd=3).warnings)


@pytest.mark.parametrize("given", [{}, {"serial": ek.Delay(mean=5, sd=2), "serial_mean": 5}])
def test_the_serial_interval_is_given_one_way(given):
    with pytest.raises(ek.DataError, match="either"):
        ek.cori_rt(ek.datasets.pakistan(), **given)
