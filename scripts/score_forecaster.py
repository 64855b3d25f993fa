"""Score `forecast_cases` on held-out places and times, or choose its settings on the others.

    python scripts/score_forecaster.py covid           # the scores of docs/choosing-a-method.md
    python scripts/score_forecaster.py covid --tune    # damped_trend.DailySettings

With `influenza` (a download) for `covid`, the reports and the settings are the weekly ones.

COVID-19: countries with 10,000 cases or more go alternately, in alphabetical order, to tuning and
to scoring. Tuning uses origins in the first and third quarters of each year, and scoring the rest.

Influenza: the 52 places go alternately likewise. Tuning sees nothing after July 2024, and scoring
uses every week from August 2024 as an origin.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize

import epikit as ek
from epikit.errors import silently
from epikit.surveillance import damped_trend
from epikit.surveillance.damped_trend import latin_hypercube
from epikit.surveillance.scores import LEVELS, persistence, weighted_interval_score

VINTAGE = "2023-02-18"
HORIZONS = (7, 14)
WEEKLY_HORIZONS = (7, 14, 21, 28)
LAST_TUNING_WEEK = "2024-07-31"
TUNING_PATHS = 200

Places = dict[str, tuple[pd.DataFrame, pd.DatetimeIndex]]


def split(tuning: bool) -> Places:
    """Return each country's table and origins: every fifth day, once it has 100 cases."""
    tables = {name: ek.datasets.jhu(name, VINTAGE) for name in ek.datasets.countries(VINTAGE)}
    names = [name for name, cases in tables.items() if cases["confirmed"].iloc[-1] >= 10_000]
    chosen = {}
    for name in names[0 if tuning else 1 :: 2]:
        rows = tables[name].iloc[60 : -max(HORIZONS) : 5]
        wanted = (rows["confirmed"] >= 100) & (rows.index.quarter % 2 == tuning)
        chosen[name] = tables[name], rows.index[wanted]
    return chosen


def split_influenza(tuning: bool) -> Places:
    """Return each place's table and origins: every week with eight before it and four after."""
    chosen = {}
    for name in sorted(ek.datasets.flusight())[0 if tuning else 1 :: 2]:
        cases = ek.datasets.flusight(name).loc[: LAST_TUNING_WEEK if tuning else None]
        weeks = cases.index[::7][8:-4]
        chosen[name] = cases, weeks if tuning else weeks[weeks > LAST_TUNING_WEEK]
    return chosen


def log_wis(quantiles: NDArray, observed: NDArray | float) -> NDArray:
    """Return the WIS on log(1 + count)."""
    return weighted_interval_score(np.log1p(quantiles), np.log1p(np.maximum(observed, 0)))


def loss_of_paths(paths: NDArray, observed: NDArray) -> NDArray:
    """Return each origin's log WIS, summed over the weeks' own counts and their running totals."""
    paths, observed = (np.concatenate([x, x.cumsum(axis=0)[1:]]) for x in (paths, observed))
    ranks = (LEVELS * paths.shape[-1]).astype(int)
    ordered = np.sort(paths)
    quantiles = (ordered[..., ranks - 1] + ordered[..., ranks]) / 2
    return np.nansum(log_wis(quantiles, observed), axis=0)


def search(loss: Callable[[Any], float], start: Any, bounds: dict[str, tuple]) -> None:
    """Print the settings with the least loss near `start`. Each keeps its sign, or its bounds."""
    units = np.array(start)
    limits = [
        np.divide(bounds.get(name, (0, np.inf)), abs(unit))
        for name, unit in start._asdict().items()
    ]
    best = optimize.minimize(
        lambda x: loss(start._make(x * units)),
        np.ones(len(units)),
        bounds=limits,
        options={"eps": 0.005, "maxfun": 20 * len(units)},
    )
    for name, value in zip(start._fields, best.x * units, strict=True):
        print(f"{name}: float = {value:.3g}")


def tune_daily() -> None:
    """Seek the least geometric mean, over countries, of the log WIS."""
    known, observed, country = [], [], []
    for number, (cases, origins) in enumerate(split(tuning=True).values()):
        new = cases["new_cases"].dropna()
        rows, total = new.index.get_indexer(origins), new.to_numpy().cumsum()
        known.append(np.array(damped_trend.signals(new.to_numpy()))[:, rows - 6])
        observed.append([total[rows + ahead] - total[rows + ahead - 7] for ahead in HORIZONS])
        country += [number] * len(rows)
    x, truth = damped_trend.Signals(*np.hstack(known)), np.hstack(observed)
    draws = latin_hypercube(np.random.default_rng(0), len(HORIZONS), TUNING_PATHS)

    def loss(settings: damped_trend.DailySettings) -> float:
        losses = loss_of_paths(damped_trend.daily_paths(x, settings, draws), truth)
        return np.log(np.bincount(country, losses)).mean()

    search(loss, damped_trend.DailySettings(), {"damping": (0.05, 0.95)})


def tune_weekly() -> None:
    """Do the same for influenza, with some COVID-19 by the week, lest it learn one disease only."""
    series = [cases["new_cases"].to_numpy()[::7] for cases, _ in split_influenza(True).values()]
    countries = [np.diff(cases["confirmed"].to_numpy()[42::7]) for cases, _ in split(True).values()]
    series += [counts[:130] for counts in countries if counts[:130].min() > 0][::4]
    ahead = np.arange(1, 5)[:, None]
    courses = [damped_trend.usual_course(counts, len(ahead)) for counts in series]
    draws = latin_hypercube(np.random.default_rng(0), len(ahead), TUNING_PATHS)

    def loss(settings: damped_trend.WeeklySettings) -> float:
        losses = []
        for counts, usual in zip(series, courses, strict=True):
            origins = np.arange(8, len(counts) - len(ahead))
            states, _ = damped_trend.run_filter(counts, settings, usual)
            paths = damped_trend.weekly_paths(states, settings, usual, origins, draws)
            losses.append(loss_of_paths(paths, counts[origins + ahead]).sum())
        return np.log(losses).mean()

    fractions = dict.fromkeys(["damping", "learning", "forgetting"], (0, 0.95))
    search(loss, damped_trend.WeeklySettings(), fractions)


def backtests(places: Places, methods: dict[str, Callable], horizons: tuple) -> pd.DataFrame:
    """Return the backtests of all places, in one table."""
    with silently():
        return pd.concat(
            ek.backtest(cases, methods, origins=origins, horizons=horizons, progress=False).assign(
                region=name, size=cases["confirmed"].max()
            )
            for name, (cases, origins) in places.items()
        )


def print_table(parts: dict[str, pd.DataFrame], other: str) -> None:
    """Print our scores in each part, against persistence and against the `other` baseline."""
    print(
        f"| forecasts | places | number | log WIS | against {other} | 50% covered | 95% covered |"
    )
    print("| --- " * 7 + "|")
    for label, part in parts.items():
        league = ek.league_table(part)
        ours = league.loc["ours"]
        print(
            f"| {label} | {part['region'].nunique()} | {ours['forecasts']:,.0f} "
            f"| {ours['log_wis']:.2f} | {ours['log_wis'] / league.loc[other, 'log_wis']:.2f} "
            f"| {ours['covered_50']:.1%} | {ours['covered_95']:.1%} |"
        )
    print(f"\nFailed forecasts: {max(part['failed'].sum() for part in parts.values())}")


def with_baseline(scores: pd.DataFrame, name: str, quantiles: Callable) -> pd.DataFrame:
    """Add the log WIS of another baseline, whose `quantiles` are a function of a row."""
    rows = scores[scores["method"] == "persistence"].assign(method=name)
    rows["log_wis"] = [float(log_wis(quantiles(row), row.observed)) for row in rows.itertuples()]
    return pd.concat([scores, rows])


def report_covid() -> None:
    """Print the scores of the public function on the held-out countries and months."""
    places = split(tuning=False)

    def unmirrored(row: Any) -> NDArray:
        new = places[row.region][0]["new_cases"].loc[: row.origin].to_numpy()[1:]
        return persistence(new, row.horizon, mirrored=False)

    every = backtests(places, {"ours": ek.forecast_cases}, HORIZONS)
    every = with_baseline(every, "unmirrored", unmirrored)
    parts = {"both horizons": every} | {f"{h} days": every[every["horizon"] == h] for h in HORIZONS}
    parts["both, countries over 1 million cases"] = every[every["size"] > 1e6]
    print_table(parts, "unmirrored")


def report_influenza() -> None:
    """Print its scores on the held-out places and seasons."""
    places = split_influenza(tuning=False)

    def flat(row: Any) -> NDArray:
        counts = places[row.region][0]["new_cases"].loc[: row.origin].iloc[::7].interpolate()
        return persistence(np.repeat(counts.to_numpy() / 7, 7), row.horizon)

    every = backtests(places, {"ours": ek.forecast_cases}, WEEKLY_HORIZONS)
    every = with_baseline(every, "flat", flat)
    near = every[every["horizon"] <= 14]
    parts = {"7 and 14 days": near}
    parts |= {f"{h} days": every[every["horizon"] == h] for h in WEEKLY_HORIZONS}
    parts["7 and 14 days, October to May"] = near[~near["origin"].dt.month.between(6, 9)]
    print_table(parts, "flat")


if __name__ == "__main__":
    jobs = {"covid": (report_covid, tune_daily), "influenza": (report_influenza, tune_weekly)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("disease", nargs="?", choices=jobs, default="covid")
    parser.add_argument("--tune", action="store_true", help="search on from the present settings")
    arguments = parser.parse_args()
    report, tune = jobs[arguments.disease]
    if arguments.tune:
        tune()
    else:
        report()
