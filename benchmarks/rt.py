"""How right, how honest and how fast `estimate_rt` is: the figures of docs/rt.md, and more.

Run `python -m benchmarks.rt`, with any of the names in `PARTS` to run only those.
"""

import io
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import epikit as ek
from benchmarks.rt_truths import OUTBREAKS, SHAPES, Truth, branching, late_reports, outbreak, seir
from benchmarks.timing import duration, peak_bytes, print_table

SEEDS = range(9000, 9060)
COVID: dict[str, Any] = {
    "generation": ek.Delay(mean=5, sd=2.5),
    "delay": ek.Delay(mean=7, sd=3.5),
}


def ours(truth: Truth, weekly: bool = False, **other: Any) -> pd.DataFrame:
    """Return Rt from `estimate_rt`, with the true delays or with `other` ones."""
    delays: dict[str, Any] = {"generation": truth.generation, "delay": truth.delay} | other
    return ek.estimate_rt(truth.table(weekly), **delays).rt


def cori(truth: Truth, weekly: bool = False, earlier: int = 0) -> pd.DataFrame:
    """Return Rt from `cori_rt`, as EpiEstim gives it, dated so many days `earlier`."""
    cases = ek.repair_cases(truth.table(weekly)) if weekly else truth.table()
    return ek.cori_rt(cases, serial=truth.generation, from_start=True).rt.shift(-earlier)


def errors(truths: Iterable[Truth], method: Callable[[Truth], pd.DataFrame], first: int) -> NDArray:
    """Return a row for each day from `first`: the error, whether Rt is covered, and the width.

    A fourth column flags the last day.
    """
    rows = []
    for truth in truths:
        estimate, low, high = method(truth).to_numpy().T
        held = (low <= truth.rt) & (truth.rt <= high)
        is_last = np.arange(len(held)) == len(held) - 1
        rows.append(
            np.column_stack([np.abs(estimate - truth.rt), held, high - low, is_last])[first:]
        )
    return np.vstack(rows)


def score(rows: NDArray, last_day: bool = False) -> str:
    """Write the mean error, the coverage and the mean width, over the days with an estimate."""
    error, held, width, _ = rows[np.isfinite(rows[:, 0]) & (rows[:, 3] >= last_day)].mean(axis=0)
    return f"{error:.3f}, {held:.0%}, {width:.2f}"


def shapes() -> None:
    """Print the scores by shape. The first three weeks are left out, to spare `cori_rt`."""

    def rows() -> Iterator[list[str]]:
        truths = {shape: [late_reports(shape, seed) for seed in SEEDS] for shape in SHAPES}
        for weekly in (False, True):
            methods = [partial(f, weekly=weekly) for f in (ours, cori, partial(cori, earlier=10))]
            found = {s: [errors(truths[s], method, 21) for method in methods] for s in SHAPES}
            found["all"] = [np.vstack(each) for each in zip(*found.values(), strict=True)]
            for shape, (new, old, shifted) in found.items():
                scores = [score(new), score(shifted), score(new, True), score(old, True)]
                yield [f"{'weekly' if weekly else 'daily'}, {shape}", *scores]

    header = ["`estimate_rt`", "`cori_rt`, shifted", "Last day: `estimate_rt`", "`cori_rt`"]
    print_table(["Reports", *header], rows())


def wrong() -> None:
    """Print what a wrong generation time or delay does."""
    truths = [late_reports(shape, seed) for shape in SHAPES for seed in SEEDS[:8]]
    given: dict[str, dict[str, Any]] = {
        "both right": {},
        "generation 4 ± 2": {"generation": ek.Delay(mean=4, sd=2)},
        "generation 6.5 ± 3.25": {"generation": ek.Delay(mean=6.5, sd=3.25)},
        "a list of all three": {"generation": [ek.Delay(mean=m, sd=m / 2) for m in (4, 5, 6.5)]},
        "delay 4 ± 2": {"delay": ek.Delay(mean=4, sd=2)},
        "delay 10 ± 5": {"delay": ek.Delay(mean=10, sd=5)},
        "no delay": {"delay": None},
    }
    rows = ([name, score(errors(truths, partial(ours, **x), 21))] for name, x in given.items())
    print_table(["Given", "`estimate_rt`"], rows)


def other_models() -> None:
    """Print the scores on epidemics that the estimator's model does not describe."""

    def rows() -> Iterator[list[str]]:
        for noise, size in {"Poisson": np.inf, "negative binomial": 5}.items():
            for name in OUTBREAKS:
                yield row(f"{name}, {noise}", [outbreak(name, seed, size) for seed in SEEDS[:15]])
        yield row("SEIR with chance and a lockdown", [seir(seed) for seed in SEEDS[:15]])
        for k, delayed in [(0.5, False), (0.15, False), (0.15, True)]:
            name = f"branching, k = {k}{', reported late' if delayed else ''}"
            yield row(name, [branching(seed, k, delayed) for seed in SEEDS])

    def row(name: str, truths: list[Truth]) -> list[str]:
        new = errors(truths, ours, 8)
        unknown = f"{np.isnan(new[:, 0]).mean():.0%}"
        return [name, score(new), unknown, score(errors(truths, cori, 8))]

    print_table(["Epidemic", "`estimate_rt`", "Days unknown", "`cori_rt`"], rows())


def speed() -> None:
    """Print processor time beside that of drawing the result, and how it grows with the days."""

    def seconds(work: Callable[[], Any]) -> float:
        spent = []
        for _ in range(2):
            start = time.process_time()
            work()
            spent.append(time.process_time() - start)
        return min(spent)

    def draw(result: ek.Result) -> None:
        result.plot().figure.savefig(io.BytesIO(), format="png")  # type: ignore[union-attr]
        plt.close()

    def rows() -> Iterator[list[str]]:
        for days, weekly in [(150, False), (154, True), (300, False), (3000, False)]:
            tables = [late_reports("waves", seed, days).table(weekly) for seed in SEEDS[:3]]
            tables += [late_reports("steps", seed, days).table(weekly) for seed in SEEDS[:3]]
            fits = [partial(ek.estimate_rt, table, **COVID) for table in tables]
            fitting = float(np.mean([seconds(fit) for fit in fits]))
            drawing = seconds(partial(draw, fits[0]()))
            memory = f"{peak_bytes(fits[0]) / 1e6:.1f} MB"
            name = f"{days:,} days{', weekly' if weekly else ''}"
            yield [name, duration(fitting), duration(drawing), memory]

    print_table(["Table", "Estimate", "Drawing it", "Memory"], rows())


def countries() -> None:
    """Fit every country of the bundled series, and count what is absurd or warned of."""
    counts = dict.fromkeys(["fitted", "refused", "Rt beyond 0.15 to 6", "of those, unwarned"], 0)
    counts |= {"did not settle somewhere": 0, "last Rt unknown": 0, "last Rt beyond 0.3 to 3": 0}
    for country in ek.datasets.countries("2023-02-18"):
        try:
            result = ek.estimate_rt(ek.datasets.jhu(country, "2023-02-18"), **COVID)
        except ek.DataError:
            counts["refused"] += 1
            continue
        rt, said = result.rt["estimate"], " ".join(result.warnings)
        high, low = rt.max() > 6, rt.min() < 0.15
        is_warned = (not high or "Rt reaches" in said) and (not low or "Rt falls to" in said)
        flags = [True, False, high or low, not is_warned, "did not settle" in said]
        flags += [np.isnan(rt.iloc[-1]), rt.iloc[-1] > 3 or rt.iloc[-1] < 0.3]
        for name, flag in zip(counts, flags, strict=True):
            counts[name] += bool(flag)
    print_table(["Countries", "Number"], counts.items())


def hindsight() -> None:
    """Print how often the latest Rt of real reports held the one estimated months later."""
    rows = []
    for country in ("Austria", "Colombia", "India", "Korea, South", "Portugal", "South Africa"):
        cases = ek.datasets.jhu(country, "2023-02-18").loc["2020-03-01":"2022-08-31"]
        later = ek.estimate_rt(cases, **COVID).rt["estimate"]
        for stop in range(120, len(cases) - 60, 30):
            rt = ek.estimate_rt(cases.iloc[stop - 120 : stop], **COVID).rt.iloc[[-1, -11]]
            final = later[rt.index]
            held = (rt["low"] <= final) & (final <= rt["high"])
            width = rt["high"] - rt["low"]
            rows.append(np.column_stack([(rt["estimate"] - final).abs(), held, width, [0, 0]]))
    scores = map(score, np.swapaxes(rows, 0, 1))
    names = (f"{name} ({len(rows)} windows)" for name in ("the last", "ten days before"))
    print_table(["Day", "Against hindsight"], zip(names, scores, strict=True))


def first_wave_intervals() -> pd.DataFrame:
    """Return intervals of 18 April 2020, as seen on 9 May, where there were 100 cases a day."""
    rows = {}
    for country in ek.datasets.countries("2020-05-09"):
        cases = ek.datasets.jhu(country, "2020-05-09").loc["2020-03-01":]
        if cases["new_cases"].iloc[-28:-14].mean() >= 100:
            result = ek.estimate_rt(cases, **COVID)
            rt, infections = result.rt.loc["2020-04-18"], result.infections.loc["2020-04-18"]
            rows[country] = rt["high"] - rt["low"], infections["low"] / infections["estimate"]
    return pd.DataFrame(rows, ["width of Rt", "infections: low / estimate"]).T


def first_waves() -> None:
    """Print how sharp the estimates of real first waves are (a download)."""
    print(first_wave_intervals().describe().round(2))


PARTS = {
    f.__name__: f for f in (shapes, wrong, other_models, hindsight, first_waves, speed, countries)
}


def main(parts: Iterable[str] = PARTS) -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", ek.FitWarning)
    for part in parts:
        PARTS[part]()


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
