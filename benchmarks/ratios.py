"""Each method beside the usual way of doing the same job, with the accuracy of both."""

import shutil
from typing import Any

import numpy as np

import epikit as ek
from benchmarks import baselines
from benchmarks.timing import Row, print_ratios, timed
from epikit.core.piecewise import PiecewiseSir, unknowns

EKSINCHOL: dict[str, Any] = {"objective": "squares", "weekdays": False}  # as the baselines fit
KIRAVITTAYA: dict[str, Any] = {"fit_to": "active", "curve": "free", "allow_negative_rates": True}
SAMPLE_EVERY = 10  # of the provinces with cases, in order of their totals


def ekf() -> Row:
    """Time Denmark: three runs of 100 steps a day."""
    cases = ek.datasets.hasan("Denmark")
    n = cases.attrs["population"]
    ours, result = timed(lambda: ek.ekf_rt(cases, population=n), 60)
    theirs, runs = timed(lambda: [baselines.filterpy_rc(cases, n, t) for t in (3.12, 9, 14.88)], 2)
    gap = (result.filter_rt["estimate"] - runs[1] * (1 - cases["confirmed"] / n)).abs().max()
    return "`ekf_rt`, Denmark; FilterPy", 100, ours, theirs, f"Rt differs by {gap:.0e}"


def nation() -> Row:
    """Time Thailand as one region."""
    new, populations = ek.datasets.thai_provinces()
    cases, n = new.loc[:"2020-05-19"].sum(axis=1).to_frame("new_cases"), populations.sum()
    ours, result = timed(lambda: ek.fit_weekly_seir(cases, population=n, **EKSINCHOL), 20)
    theirs, rmse = timed(lambda: baselines.odeint_weekly_rmse(cases["new_cases"].to_numpy(), n))
    accuracy = f"RMSE {result.summary().loc['rmse', 'estimate']:.3f} against {rmse:.3f}"
    return "`fit_weekly_seir`, Thailand; odeint in curve_fit", 40, ours, theirs, accuracy


def provinces() -> Row:
    """Time both on the same sample of provinces."""
    new, populations = ek.datasets.thai_provinces()
    totals = new.loc[:"2020-05-19"].sum().sort_values(ascending=False, kind="stable")
    sample = new.loc[:"2020-05-19", totals.index[totals > 0][::SAMPLE_EVERY]]
    ours, regions = timed(
        lambda: ek.fit_regions(sample, populations=populations, progress=False, **EKSINCHOL), 3
    )
    theirs, errors = timed(
        lambda: [baselines.odeint_weekly_rmse(sample[p].to_numpy(), populations[p]) for p in sample]
    )
    ratios = np.array([regions[p].summary().loc["rmse", "estimate"] for p in sample]) / errors
    accuracy = f"our RMSE is {ratios.min():.3f} to {ratios.max():.3f} of theirs"
    return f"`fit_regions`, {', '.join(sample)}; the same", 50, ours, theirs, accuracy


def piecewise() -> Row:
    """Time China with both rates linear. The baseline gets the same starting values."""
    cases = ek.datasets.jhu("China").iloc[:60]
    ours, result = timed(
        lambda: ek.fit_piecewise_sir(
            cases, population=83_000, beta="linear", gamma="linear", **KIRAVITTAYA
        ),
        60,
    )
    infected, confirmed = cases[["active", "confirmed"]].to_numpy().T / 83_000
    start = [
        x for x, _, _ in unknowns(PiecewiseSir("linear", "linear"), infected, confirmed).values()
    ]
    theirs, sse = timed(lambda: baselines.euler_linear_sse(infected, start), 3)
    accuracy = f"SSE {result.summary().loc['sse', 'estimate']:.6f} against {sse:.6f}"
    return "`fit_piecewise_sir`, China; Euler loop in leastsq", 30, ours, theirs, accuracy


def cori() -> Row:
    """Time a thousand days of Italy."""
    cases = ek.datasets.jhu("Italy", "2023-02-18")[["new_cases"]].iloc[-1000:].clip(0)
    ours, result = timed(
        lambda: ek.cori_rt(cases, serial_mean=4.7, serial_sd=2.9, from_start=True), 60
    )
    expected, theirs = baselines.epiestim(cases["new_cases"].to_numpy(), 4.7, 2.9, 7)
    gap = np.abs(result.rt.to_numpy()[7:] - expected).max()
    return "`cori_rt`, 1,000 days; EpiEstim", 10, ours, theirs, f"Rt differs by {gap:.0e}"


def main() -> None:
    """Print the table."""
    has_r = bool(shutil.which("Rscript"))
    print_ratios(measure() for measure in [ekf, nation, provinces, piecewise, *[cori] * has_r])
    if not has_r:
        print("\n`cori_rt` was not measured: it needs R with EpiEstim.")
