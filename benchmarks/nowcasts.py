"""How right and how fast `nowcast` is, and what is made from it: the figures of docs/rt.md.

Run `python -m benchmarks.nowcasts`, with any of the names in `PARTS` to run only those. The
method's constants were chosen on the seeds below 100. The real triangles informed its design.

`python -m benchmarks.nowcasts FILE.csv` scores Ebola in Sierra Leone in 2014 (Fang et al., 2016).
The file counts the confirmed cases of `ebola_sierraleone_2014`, from the R package outbreaks, in
the columns onset, tested and cases.
"""

import io
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import epikit as ek
from benchmarks.late_truths import (
    GENERATION,
    INCUBATION,
    KINDS,
    TRENDS,
    Late,
    as_it_stood,
    late_cases,
    national_cells,
)
from benchmarks.rt_truths import SHAPES, late_reports
from benchmarks.timing import duration, print_table
from epikit.surveillance import chain_ladder
from epikit.surveillance.scores import LEVELS, weighted_interval_score

SEEDS = range(7000, 7015)
fit_rt = partial(ek.estimate_rt, generation=GENERATION, delay=INCUBATION)


def _judged(limits: Iterable[float], truth: float) -> list[float]:
    """Return whether an interval covers the truth, and its width as a share of that."""
    low, high = limits
    return [low <= truth <= high, (high - low) / truth]


def _scores(truth: Late) -> list[float]:
    now, days, levels = ek.nowcast(truth.triangle), len(truth.triangle), [0.025, 0.975]
    last_week, next_week = truth.final[days - 7 : days + 7].reshape(2, 7).sum(axis=1)
    rt, *rt_limits = fit_rt(now).rt.iloc[-1]
    return [
        *_judged(now.quantiles(levels, 7).iloc[-1], last_week),
        *_judged(ek.forecast_cases(now, 7).totals(7, levels).iloc[0], next_week),
        *_judged(rt_limits, truth.rt),
        rt - truth.rt,
        fit_rt(truth.table()).rt["estimate"].iloc[-1] - truth.rt,
    ]


def simulated() -> None:
    """Print coverage and width, and the bias of the last Rt, by kind of reporting and by trend."""
    keys = [(kind, trend, seed) for kind in KINDS for trend in TRENDS for seed in SEEDS]
    found = pd.DataFrame([_scores(late_cases(*key)) for key in keys], pd.Index(keys))
    means = [found.groupby(level=level, sort=False).mean() for level in (0, 1)]
    rows = (
        [
            name,
            *(f"{x[i]:.0%}, {x[i + 1]:.2f}" for i in (0, 2, 4)),
            f"{x[6]:+.3f}",
            f"{x[7]:+.2f}",
        ]
        for name, x in pd.concat([*means, found.mean().to_frame("all").T]).iterrows()
    )
    header = ["Last week", "Next week", "Last Rt", "Its bias", "Uncorrected"]
    print_table(["Triangles", *header], rows)


def _weeks_scored(triangle: pd.DataFrame, final: pd.Series) -> list[float]:
    """Return the WIS over the truth, and whether it is covered: of the last week, and the next."""
    now, weeks = ek.nowcast(triangle), final.rolling(7).sum()
    both = now.quantiles(list(LEVELS), 7), ek.forecast_cases(now, 7).totals(7, list(LEVELS))
    found = []
    for table in both:
        limits, truth = table.to_numpy()[-1], weeks[table.index[-1]]
        found += [weighted_interval_score(limits, truth) / truth, limits[1] <= truth <= limits[-2]]
    return found


def following() -> None:
    """Print the scores of daily triangles, with and without following the speed of reporting."""
    nations = [national_cells(seed) for seed in SEEDS[:8]]
    drifting = [late_cases("drifting delay", t, seed) for t in TRENDS for seed in SEEDS]
    cases = {
        "a nation": [
            (as_it_stood(x, n), x.sum(axis=1)) for x in nations for n in range(130, 320, 16)
        ],
        "a drifting delay": [
            (
                x.triangle,
                pd.Series(x.final, pd.date_range(x.triangle.index[0], periods=len(x.final))),
            )
            for x in drifting
        ],
    }
    rows = []
    for name, triangles in cases.items():
        for label, constants in {"followed": {}, "not followed": {7: 0.0}}.items():
            with mock.patch.dict(chain_ladder._FOLLOWED, constants):  # noqa: SLF001
                x = np.mean([_weeks_scored(*each) for each in triangles], axis=0)
            rows.append([f"{name}, {label}", *(f"{x[i]:.2%}, {x[i + 1]:.0%}" for i in (0, 2))])
    print_table(["Speed of reporting", "Last week: WIS, coverage", "Next week"], rows)


def sierra_leone(path: str) -> None:
    """Print the last week's nowcast on each Wednesday of the epidemic's growth."""
    records = pd.read_csv(path, parse_dates=["onset", "tested"])
    final = records.groupby("onset")["cases"].sum().rolling("7D").sum().asfreq("D").ffill()
    found = {}
    for today in pd.date_range("2014-08-06", "2014-10-22", freq="7D"):
        now = ek.nowcast(ek.triangle(records["onset"], records["tested"], records["cases"], today))
        (low, week, high), truth = now.quantiles(days=7).iloc[-1], final[today]
        days = now.cases["new_cases"].iloc[-7:].sum()
        found[f"{today:%d %B}"] = [week / truth, *_judged([low, high], truth), days / week]
    found["mean"] = list(np.mean(list(found.values()), axis=0))
    rows = ([name, *(f"{value:.2f}" for value in x)] for name, x in found.items())
    print_table(["Today", "Median / truth", "Covered", "Width / truth", "Days / week"], rows)


def german() -> None:
    """Print the scores of the last three weeks, as they stood in each week of the German data."""
    final = ek.datasets.german_triangle().sum(axis=1, skipna=False).dropna()

    def row(name: str, todays: pd.DatetimeIndex) -> list[str]:
        found = []
        for today in todays:
            now = ek.nowcast(ek.datasets.german_triangle(today))
            for week, limits in now.quantiles(list(LEVELS)).iloc[-3:].iterrows():
                truth = final[week]
                ours = float(weighted_interval_score(limits.to_numpy(), truth))
                error = abs(truth - now.reported[week])  # the WIS of a single number
                found.append([ours, error, *_judged(limits[[0.025, 0.975]], truth)])
        ours, uncorrected, coverage, width = np.mean(found, axis=0)
        return [name, str(len(todays)), f"{ours / uncorrected:.2f}", f"{coverage:.0%}, {width:.2f}"]

    periods = {"2023 and 2024": final[:"2024"].index[12:], "2025 and 2026": final["2025":].index}
    rows = (row(*period) for period in periods.items())
    print_table(["Weeks of", "Dates", "WIS over the uncorrected", "Coverage, width"], rows)


def warned() -> None:
    """Print how often `check_cases` finds that the last days fall away."""

    def share(series: Iterable[Any]) -> str:
        tables = (ek.case_table({"new_cases": list(new)}, start="2023-01-02") for new in series)
        found = [ek.check_cases(t)["problem"].str.contains("fall away").any() for t in tables]
        return f"{np.mean(found):.0%} of {len(found)}"

    late = {kind: [late_cases(kind, t, seed) for t in TRENDS for seed in SEEDS] for kind in KINDS}
    rows = [[kind, share(x.triangle.sum(axis=1) for x in late[kind]), ""] for kind in KINDS]
    jhu = [
        ek.datasets.jhu(name, "2023-02-18") for name in ek.datasets.countries("2023-02-18")[1::2]
    ]
    real = [x["new_cases"].to_numpy()[end - 99 : end] for x in jhu for end in range(150, 800, 90)]
    complete = {
        "a holiday, in the same onsets": [x.final for kind in KINDS for x in late[kind]],
        "in noisier reports": [
            late_reports(s, seed).new for s in SHAPES for seed in range(7000, 7050)
        ],
        "in countries' reports": [new for new in real if new[-14:-7].sum() >= 140],
    }
    for name, series in complete.items():
        holiday = (np.append(new[:-4], np.round(0.4 * new[-4:])) for new in series)
        rows.append([name, share(holiday), share(series)])
    print_table(["Series", "Warned of", "The same when complete"], rows)


def speed() -> None:
    """Print processor time, beside that of drawing the nowcast and that of a plain Rt."""

    def seconds(work: Callable[[], Any]) -> float:
        spent = []
        for _ in range(3):
            start = time.process_time()
            work()
            spent.append(time.process_time() - start)
        return min(spent)

    def draw(now: Any) -> None:
        now.plot().figure.savefig(io.BytesIO(), format="png")
        plt.close()

    def rows() -> Iterator[list[str]]:
        for days in (150, 300, 3000):
            triangle = late_cases("hospital", "growing", SEEDS[0], days).triangle
            now = ek.nowcast(triangle)
            jobs: dict[Any, Any] = {
                ek.nowcast: triangle,
                draw: now,
                fit_rt: now,
                partial(fit_rt): now.cases,
            }
            times = [seconds(partial(work, given)) for work, given in jobs.items()]
            yield [f"{days:,} days by 40 delays", *map(duration, times)]

    print_table(["Triangle", "Nowcast", "Drawing it", "Rt from it", "Rt from a table"], rows())


PARTS = {f.__name__: f for f in (simulated, following, german, warned, speed)}


def main(parts: Iterable[str] = PARTS) -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", ek.FitWarning)
    for part in parts:
        if part in PARTS:
            PARTS[part]()
        else:
            sierra_leone(part)


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
