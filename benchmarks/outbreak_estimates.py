"""The estimates from a line list: how often their intervals cover, and their time against drawing.

Run ``python -m benchmarks.outbreak_estimates [OUTBREAKS]``. All outbreaks are simulated.
"""

import io
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import epikit as ek
from benchmarks.timing import duration, print_table

START, DAYS = pd.Timestamp("2024-01-01"), 56
TODAY = START + pd.Timedelta(days=DAYS - 1)
TRENDS = {"growing": 0.07, "falling": -0.05}  # a day
GENERATION = ek.Delay(mean=5, sd=2.5)
WEEK = np.array([1.2, 1.2, 1.15, 1.1, 1.05, 0.7, 0.6])
DELAYS = {
    "gamma": stats.gamma(2.5, scale=2),
    "lognormal": stats.lognorm(0.5, scale=5),
    "weibull": stats.weibull_min(1.8, scale=6),
}
TO_DEATH, CFR = stats.gamma(4, scale=2.5), 0.2

Trial = tuple[ek.Result, dict[str, float]]  # a fit, and the truth


def reports(rng: np.random.Generator, rate: float, kind: str) -> Trial:
    """Fit four weeks of daily reports, or eight weekly ones, with 25% noise."""
    days = np.arange(56 if kind == "weekly" else 28)
    mean = 30 * np.exp(rate * (days - days.mean())) * (WEEK[days % 7] if kind == "weekdays" else 1)
    new = rng.poisson(mean * rng.gamma(16, 1 / 16, len(days)))
    counts = pd.Series(new, pd.date_range(START, periods=len(days)), name="new_cases")
    counts = counts.resample("W").sum() if kind == "weekly" else counts
    generation = GENERATION if kind == "generation" else None
    return ek.growth_rate(ek.case_table(counts.to_frame()), generation), {"growth_rate": rate}


def chains(
    rng: np.random.Generator, rate: float, k: float | None, told: bool = True, days: float = 5
) -> Trial:
    """Fit the last four weeks of a branching process, told or not of its generation time and k."""
    generation = ek.Delay(mean=days, sd=days / 2)
    w = generation.probabilities[1:] / generation.probabilities[1:].sum()
    rt = 1 / (w @ np.exp(-rate * np.arange(1, len(w) + 1)))
    new = rng.poisson(60 * np.exp(rate * np.arange(-len(w) - 21, 14))).astype(float)
    power = np.zeros(len(new))
    for t in range(len(new)):
        if t >= len(w):
            new[t] = rng.poisson(w @ power[t - len(w) : t][::-1])
        power[t] = rt * (new[t] if k is None else rng.gamma(k * new[t], 1 / k))
    cases = ek.case_table({"new_cases": new[-28:]}, start=START)
    if not told:
        return ek.growth_rate(cases), {"growth_rate": rate}
    return ek.growth_rate(cases, generation, k=k), {"growth_rate": rate, "rt": rt}


def line_list(rng: np.random.Generator, rate: float, size: int, delay: Any) -> pd.DataFrame:
    """Return the dates of onsets that grow at `rate`, and of later events up to today."""
    weights = np.exp(rate * np.arange(DAYS))
    onset = rng.choice(DAYS, size, p=weights / weights.sum()) + rng.random(size)
    times = pd.DataFrame({"onset": onset, "later": onset + delay.rvs(size, random_state=rng)})
    return np.floor(times.where(times < DAYS)).apply(pd.to_datetime, unit="D", origin=START)


def delays(rng: np.random.Generator, rate: float, family: str) -> Trial:
    """Fit the delays of 200 cases."""
    true = DELAYS[family]
    dates = line_list(rng, rate, 200, true)
    fit = ek.fit_delay(dates["onset"], dates["later"], TODAY, family)
    return fit, {"mean": true.mean(), "sd": true.std(), "median": true.median()}


def with_deaths(rng: np.random.Generator, rate: float, size: int) -> tuple[pd.DataFrame, ...]:
    """Return a line list in which one in five dies, and its case table."""
    dates = line_list(rng, rate, size, TO_DEATH)
    dates["later"] = dates["later"].where(rng.random(size) < CFR)
    counts = dates.apply(pd.Series.value_counts).reindex(pd.date_range(START, TODAY)).fillna(0)
    return dates, ek.case_table({"new_cases": counts["onset"], "deaths": counts["later"].cumsum()})


def fatality(rng: np.random.Generator, rate: float, is_fitted: bool) -> Trial:
    """Adjust 1,000 cases for the true delay to death, or for one fitted to their own deaths."""
    dates, cases = with_deaths(rng, rate, 1000)
    delay = ek.Delay(mean=TO_DEATH.mean(), sd=TO_DEATH.std())
    if is_fitted:
        fit = ek.fit_delay(dates["onset"], dates["later"], TODAY)
        if np.isinf(fit.conf_int().loc["mean", "high"]):  # there is no delay to use: draw again
            return fatality(rng, rate, is_fitted)
        delay = fit.delay
    return ek.fatality_ratio(cases, delay), {"cfr": CFR}


def offspring(rng: np.random.Generator, rate: float, k: float) -> Trial:
    """Fit 200 cases who infect 1.5 each in a growing outbreak, and 0.7 in a falling one."""
    mean = 1.5 if rate > 0 else 0.7
    counts = np.arange(2000)[::-1]
    cases = stats.nbinom.pmf(counts, k, k / (k + mean))
    share = np.interp(0.8, np.cumsum(counts * cases) / mean, np.cumsum(cases))
    fit = ek.fit_offspring(rng.negative_binomial(k, k / (k + mean), 200))
    return fit, {"mean": mean, "k": k, "share_causing_80": share}


TRIALS: dict[str, Callable[..., Trial]] = {
    "`growth_rate`, daily": partial(reports, kind="daily"),
    "`growth_rate`, weekend dips": partial(reports, kind="weekdays"),
    "`growth_rate`, weekly": partial(reports, kind="weekly"),
    "`growth_rate`, no chance in transmission, generation time given": partial(
        reports, kind="generation"
    ),
    "`growth_rate`, branching": partial(chains, k=None),
    "`growth_rate`, branching, k = 0.5": partial(chains, k=0.5),
    "`growth_rate`, branching, no generation time given": partial(chains, k=None, told=False),
    **{f"`fit_delay`, {family}": partial(delays, family=family) for family in DELAYS},
    "`fatality_ratio`, true delay": partial(fatality, is_fitted=False),
    "`fatality_ratio`, fitted delay": partial(fatality, is_fitted=True),
    "`fit_offspring`, k = 0.1": partial(offspring, k=0.1),
    "`fit_offspring`, k = 1": partial(offspring, k=1),
    "`growth_rate`, branching, 3 days, not given": partial(chains, k=None, told=False, days=3),
    "`growth_rate`, branching, 8 days, not given": partial(chains, k=None, told=False, days=8),
    "`growth_rate`, branching, k = 0.5, not given": partial(chains, k=0.5, told=False),
}


def coverage(name: str, outbreaks: int) -> Iterator[list[str]]:
    """Give a row a quantity: the share covered, and the median width as a share of the truth."""
    cells: dict[str, list[str]] = {}
    warned = []
    for trend, rate in enumerate(TRENDS.values()):
        seeds = [[list(TRIALS).index(name), trend, n] for n in range(outbreaks)]
        trials = [TRIALS[name](np.random.default_rng(seed), rate) for seed in seeds]
        warned += [bool(fit.warnings) for fit, _ in trials]
        summaries = [fit.summary() for fit, _ in trials]
        for quantity, true in trials[0][1].items():
            _, low, high = np.transpose([summary.loc[quantity] for summary in summaries])
            covered, width = np.mean((low <= true) & (true <= high)), np.median(high - low)
            cells.setdefault(quantity, []).append(f"{covered:.1%}, {width / abs(true):.0%}")
    for quantity, row in cells.items():
        yield [name, f"`{quantity}`", *row, f"{np.mean(warned):.0%}"]


def _least_cpu(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(5):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
        plt.close("all")
    return min(seconds)


def speed(size: int) -> Iterator[list[str]]:
    """Give each call's time, and that of drawing its result into a PNG."""
    rng = np.random.default_rng(0)
    dates, (_, cases) = line_list(rng, 0.03, size, TO_DEATH), with_deaths(rng, 0.03, size)
    groups, counts = rng.choice(["North", "South"], size), rng.negative_binomial(0.2, 0.2, size)
    calls: dict[str, Callable[[], Any]] = {
        "plot_epicurve": lambda: ek.plot_epicurve(dates["onset"], by=groups),
        "growth_rate": lambda: ek.growth_rate(cases, GENERATION),
        "fit_delay": lambda: ek.fit_delay(dates["onset"], dates["later"], TODAY),
        "fatality_ratio": lambda: ek.fatality_ratio(cases, ek.Delay(mean=10, sd=5)),
        "fit_offspring": lambda: ek.fit_offspring(counts),
    }

    def draw(made: Any) -> None:
        ax: Any = made.plot() if isinstance(made, ek.Result) else made
        ax.figure.savefig(io.BytesIO(), format="png")

    for name, call in calls.items():
        ours, drawing = _least_cpu(call), _least_cpu(partial(draw, call()))
        yield [f"`{name}`", f"{size:,}", duration(ours), duration(drawing), f"{ours / drawing:.2f}"]


def main(outbreaks: int = 200) -> None:
    """Print both tables."""
    header = ["call", "records", "time", "drawing", "ratio"]
    print_table(header, (row for size in (200, 200_000) for row in speed(size)))
    header = ["covered, width", "quantity", *TRENDS, "with a warning"]
    print_table(header, (row for name in TRIALS for row in coverage(name, outbreaks)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.FitWarning)
    main(*map(int, sys.argv[1:]))
