"""What each public call costs on a usual input, and on ten times the days, regions or rows.

    python -m benchmarks.scaling [WORD ...]     only the rows that hold one of the words

Calls whose input has no size, such as `check_answer` and the data sets, are left out.
"""

import io
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import epikit as ek
from benchmarks.timing import duration, peak_bytes, print_table
from epikit.errors import silently
from epikit.models.rates import Rates

N = 10**9
GENERATION = ek.Delay(mean=4.7, sd=2.9)
RATES = {"beta": 0.3, "gamma": 0.1}
LIMIT_SECONDS = 5  # of processor time, after which a tenfold call is stopped
TOWN = {"S": 99_900, "I": 100}

Job = Callable[[], Any]


def waves(days: int, seed: int = 0) -> pd.DataFrame:
    """Simulate an epidemic that rises and falls, so that every stretch of it is alike."""
    rates: Rates = {"beta": lambda t: 0.1 + 0.03 * np.sin(t / 14), "gamma": 0.099, "mu": 0.001}
    return ek.SIRD.simulate_cases(
        {"S": N - 5000, "I": 5000}, rates, days - 1, chance=True, step=1, seed=seed
    )


def one_wave(days: int) -> pd.DataFrame:
    """Simulate one wave that takes `days`, for the methods that describe no more than that."""
    rates = {"beta": 30 / days, "gamma": 9.9 / days, "mu": 0.1 / days}
    return ek.SIRD.simulate_cases(
        {"S": N - 10**5, "I": 10**5}, rates, days - 1, chance=True, step=1
    )


def _drawn(plot: Callable[..., Any], data: Any) -> None:
    figure = Figure((9, 3.9), layout="constrained")
    plot(data, figure.subplots())
    figure.savefig(io.BytesIO(), format="png")


def _saved(cases: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ek.save_results({"cases": cases, "fit": ek.ols_r0(cases)}, folder)


def _one_wave_sir(cases: pd.DataFrame) -> ek.Result:
    initial, guess = (
        {"S": N - 10**5, "I": 10**5},
        {"beta": 40 / len(cases), "gamma": 8 / len(cases)},
    )
    return ek.fit_model(ek.SIR, cases, initial=initial, guess=guess)


def _by_days(days: int) -> dict[str, Job]:
    cases, wave = waves(days), one_wave(days)
    rt = ek.cori_rt(cases, serial_mean=4.7, serial_sd=2.9).rt
    totals, origins = cases["confirmed"].to_numpy(), cases.index[28:-14:14]
    scores = ek.backtest(cases, ek.forecast_cases, origins=origins, progress=False)

    def draw(ax: Axes, log: bool = False) -> None:
        ek.plot_cases(cases, ax, log=log)

    return {
        "case_table": lambda: ek.case_table({"confirmed": totals}, start="2020-03-01"),
        "window": lambda: ek.window(cases, cases.index[5], cases.index[-5]),
        "check_cases": lambda: ek.check_cases(cases),
        "repair_cases": lambda: ek.repair_cases(cases),
        "ols_r0": lambda: ek.ols_r0(cases).rt,
        "daily_rates": lambda: ek.daily_rates(cases),
        "fit_sird": lambda: ek.fit_sird(wave, population=N),
        "fit_decaying_sir": lambda: ek.fit_decaying_sir(wave, gamma=10 / days),
        "fit_piecewise_sir": lambda: ek.fit_piecewise_sir(wave, population=N, beta="linear"),
        "fit_model": lambda: _one_wave_sir(wave),
        "ekf_rt": lambda: ek.ekf_rt(cases, population=N),
        "tune_ekf": lambda: ek.tune_ekf(cases, population=N),
        "fit_weekly_seir": lambda: ek.fit_weekly_seir(cases, population=N),
        "cori_rt": lambda: ek.cori_rt(cases, serial_mean=4.7, serial_sd=2.9),
        "estimate_rt": lambda: ek.estimate_rt(cases, generation=GENERATION),
        "growth_rate": lambda: ek.growth_rate(cases, generation=GENERATION),
        "fatality_ratio": lambda: ek.fatality_ratio(cases, delay=ek.Delay(mean=10, sd=8)),
        "forecast_cases": lambda: ek.forecast_cases(cases, 14),
        "backtest": lambda: ek.backtest(cases, ek.forecast_cases, origins=origins, progress=False),
        "league_table": lambda: ek.league_table(scores),
        "simulate": lambda: ek.SIR.simulate(TOWN, RATES, days),
        "sample": lambda: ek.SIR.sample(TOWN, RATES, days, runs=100),
        "simulate_cases": lambda: ek.SIR.simulate_cases(TOWN, RATES, days, chance=True),
        "plot_series": lambda: _drawn(ek.plot_series, cases),
        "plot_cases": lambda: _drawn(ek.plot_cases, cases),
        "plot_rt": lambda: _drawn(ek.plot_rt, rt),
        "plot_epicurve": lambda: _drawn(ek.plot_epicurve, cases),
        "explore": lambda: ek.explore(draw, log=False),
        "save_results": lambda: _saved(cases),
    }


def _by_regions(count: int) -> dict[str, Job]:
    new = pd.DataFrame({f"r{seed}": waves(133, seed)["new_cases"] for seed in range(count)})
    people = pd.Series(N, new.columns)
    start, contacts = {"I": 10}, np.eye(count) + 0.1
    return {
        "fit_regions": lambda: ek.fit_regions(new, populations=people, progress=False),
        "estimate_rt": lambda: ek.estimate_rt(new, generation=GENERATION, progress=False),
        "assumed_travel": lambda: ek.assumed_travel(people),
        "by_group": lambda: ek.SIR.by_group(people, contacts).simulate(start, RATES, 150),
    }


def _by_rows(rows: int) -> dict[str, Job]:
    tables = dict.fromkeys(map("r{}".format, range(rows // 1000)), waves(1000).fillna(0))
    file = pd.concat(tables, names=["region"]).to_csv().encode()
    random = np.random.default_rng(0)
    onsets = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(150, size=rows), "D")
    reports = onsets + pd.to_timedelta(random.poisson(random.gamma(3, 2, rows)), "D")
    known = reports <= onsets.max()
    onsets, reports = onsets[known], reports[known]
    triangle, offspring = ek.triangle(onsets, reports), random.negative_binomial(0.5, 0.3, rows)
    return {
        "read_table": lambda: ek.read_table(file),
        "read_cases": lambda: ek.how_read(ek.read_cases(file, region="r0")),
        "read_regions": lambda: ek.read_regions(file),
        "triangle": lambda: ek.triangle(onsets, reports),
        "nowcast": lambda: ek.nowcast(triangle),
        "fit_delay": lambda: ek.fit_delay(onsets, reports, today=onsets.max()),
        "fit_offspring": lambda: ek.fit_offspring(offspring),
    }


SIZES = {"days": (_by_days, 150), "regions": (_by_regions, 8), "rows": (_by_rows, 30_000)}


def _seconds(job: Job, limit: float = 0) -> float:
    """Return the processor time of a call with any summary, or infinity if it passes `limit`."""
    signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    started = time.thread_time()  # process_time is coarse while a timer runs
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, limit)
        answer = job()
        if isinstance(answer, ek.Result):
            answer.summary()
    except KeyboardInterrupt:
        if limit and not signal.getitimer(signal.ITIMER_VIRTUAL)[0]:
            return np.inf
        raise
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return time.thread_time() - started


def _rows(words: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for unit, (jobs, size) in SIZES.items():
        usual, tenfold = jobs(size), jobs(10 * size)
        for name, job in usual.items():
            label = f"`{name}`, {size:,} {unit}"
            if not words or any(word in label for word in words):
                small = min(_seconds(job) for _ in range(2))  # the first may compile
                large = _seconds(tenfold[name], LIMIT_SECONDS)
                if np.isinf(large):
                    yield label, duration(small), f"over {LIMIT_SECONDS} s", "", ""
                    continue
                memory = f"{peak_bytes(tenfold[name]) / 1e6:.1f} MB" if large < 1 else ""
                yield label, duration(small), duration(large), f"{large / small:.1f}", memory


def main(*words: str) -> None:
    """Print the table."""
    with silently():
        print_table(["usual work", "time", "tenfold", "ratio", "its memory"], _rows(words))


if __name__ == "__main__":
    main(*sys.argv[1:])
