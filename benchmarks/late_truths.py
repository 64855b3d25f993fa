"""Simulated reporting triangles, whose final totals and Rt are known."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

import epikit as ek
from benchmarks.rt_truths import WEEKDAYS, whole_days

GENERATION, INCUBATION = ek.Delay(mean=5, sd=2.5), ek.Delay(mean=5, sd=2.5)
TRENDS = {"growing": 1.2, "flat": 1.0, "falling": 0.85}  # the last Rt
KINDS = ("steady", "weekend pauses", "drifting delay", "hospital")
_RUN_UP, _AHEAD = 40, 14  # days before the triangle, and after it


class Late(NamedTuple):
    """A triangle as it stands today, and the truth, which runs two weeks further."""

    triangle: pd.DataFrame
    final: NDArray
    rt: float

    def table(self) -> pd.DataFrame:
        """Return the counts so far as a case table."""
        return ek.case_table({"new_cases": self.triangle.sum(axis=1)})


def late_cases(kind: str, trend: str, seed: int, days: int = 150, delays: int = 40) -> Late:
    """Simulate onsets, 20 to 3,000 a day at the end, and their reports.

    Rt moves in waves, and holds still for the last five weeks. The mean delay is 2 to 7 days, and
    a drifting one changes by up to a half in 100 days. A "hospital" triangle has long delays that
    wander, weak weekends, reports of uneven size, missed reports, and cases that are withdrawn.
    """
    rng = np.random.default_rng([seed, KINDS.index(kind), list(TRENDS).index(trend)])
    t = np.arange(-_RUN_UP - days, _AHEAD) + 1  # today is 0
    waves = np.exp(0.15 * np.sin(2 * np.pi * (t / rng.uniform(60, 110) + rng.random())))
    rt = waves + (TRENDS[trend] - waves) * np.clip((t + 50) / 15, 0, 1)
    weights, infections = whole_days(5, 2.5), np.ones(len(t))
    for i in range(len(weights), len(t)):
        infections[i] = rt[i] * weights[:0:-1] @ infections[i - len(weights) + 1 : i]
    mean = np.convolve(infections, weights)[_RUN_UP : len(t)]
    mean *= np.exp(rng.uniform(np.log(20), np.log(3000))) / mean[days - 1]
    dates = pd.date_range("2023-01-02", periods=len(mean) + 7 + delays)[rng.integers(7) :]
    weekday = dates.day_of_week.to_numpy()
    mean *= WEEKDAYS[weekday[: len(mean)]] ** (1 if kind == "hospital" else 0.3)
    size = rng.uniform(50, 300)
    final = rng.negative_binomial(size, size / (size + mean))

    cells = _reported(final[:days], weekday, kind, delays, rng)
    final[:days] = cells.sum(axis=1)
    cells[np.add.outer(np.arange(days), np.arange(delays)) >= days] = np.nan
    return Late(pd.DataFrame(cells, dates[:days]), final, TRENDS[trend])


def _reported(
    final: NDArray, weekday: NDArray, kind: str, delays: int, rng: np.random.Generator
) -> NDArray:
    """Report each waiting case with a chance that depends on its delay and on the day."""
    days, is_hospital = len(final), kind == "hospital"
    mean = np.full(days, rng.uniform(6, 10) if is_hospital else rng.uniform(2, 7))
    if kind == "drifting delay":
        mean *= 1.5 ** (rng.uniform(-1, 1) * np.maximum(np.arange(-days, 0), -150) / 100)
    shape = 0.6 if is_hospital else 1.6
    waiting = stats.gamma.sf(np.arange(delays + 1), shape, scale=mean[:, None] / shape) + 1e-12
    hazard = 1 - waiting[:, 1:] / waiting[:, :-1]

    effort, is_open = np.ones(len(weekday)), np.ones(len(weekday), dtype=bool)
    if kind == "weekend pauses":
        is_open = weekday < 5
    if is_hospital:
        wander = np.convolve(rng.normal(0, 0.025, len(weekday)), 0.97 ** np.arange(100))
        effort = np.array([0.3, 1.1, 1.3, 1.3, 1.2, 1.1, 0.6])[weekday]
        effort *= np.exp(wander[: len(weekday)] + rng.normal(0, 0.12, len(weekday)))
        is_open = rng.random(len(weekday)) > 0.03

    cells, left, held = np.zeros((days, delays)), final.copy(), np.zeros(days)
    for delay in range(delays):
        on = np.arange(days) + delay
        chance = hazard[:, delay] * effort[on] * (rng.gamma(50, 1 / 50, days) if is_hospital else 1)
        ready = rng.binomial(left, chance.clip(0, 1))
        left, held = left - ready, held + ready
        if is_hospital:
            held -= rng.binomial(cells.sum(axis=1).astype(int).clip(0), 0.003)
        cells[:, delay] = held * is_open[on]
        held *= ~is_open[on]
    return cells


def national_cells(seed: int, days: int = 330, delays: int = 41) -> pd.DataFrame:
    """Simulate a nation's admissions by date of test and delay, with no cell hidden.

    There are 100 to 3,000 a day, in waves. Events and reports both have strong weekdays, a third
    of the cases take over a week, the speed of reporting drifts, and some days are holidays.
    """
    rng, t = np.random.default_rng([seed, 9]), np.arange(days + delays)
    dates = pd.date_range("2023-01-02", periods=len(t))
    weekday, is_holiday = dates.day_of_week.to_numpy(), rng.random(len(t)) < 0.02

    def drift(sd: float, kept: float) -> NDArray:
        steps = rng.normal(0, sd * np.sqrt(1 - kept**2), len(t) + 199)
        return np.exp(np.convolve(steps, kept ** np.arange(200), "valid"))

    wave = np.sin(2 * np.pi * (t / rng.uniform(110, 200) + rng.random()))
    mean = rng.uniform(300, 1000) * np.exp(wave) * drift(0.15, 0.97) * drift(0.06, 0)
    mean *= np.array([1.05, 1.35, 1.3, 1.2, 1.1, 0.65, 0.35])[weekday] * np.where(
        is_holiday, 0.5, 1
    )
    effort = np.array([0.9, 1.3, 1.25, 1.2, 1.15, 0.6, 0.3])[weekday] * np.where(is_holiday, 0.4, 1)
    effort *= drift(0.15, 0.97) * drift(0.1, 0)
    at_once = drift(0.15, 0.97)  # the share that is prompt drifts apart from the rest

    cells, left = np.zeros((days, delays)), rng.poisson(mean[:days])
    for delay in range(delays):
        hazard = (0.05 + 0.22 * 0.6**delay * at_once[:days]) * (1.25 if delay % 7 == 0 else 1)
        chance = hazard * effort[delay : delay + days] * rng.gamma(40, 1 / 40, days)
        came = rng.binomial(left, chance.clip(0, 1))
        cells[:, delay] = came - rng.binomial(cells.sum(axis=1).astype(int), 0.001)
        left -= came
    return pd.DataFrame(cells, dates[:days])


def as_it_stood(cells: pd.DataFrame, rows: int) -> pd.DataFrame:
    """Return the triangle of the first rows, without what was reported after the last of them."""
    is_known = np.add.outer(np.arange(rows), np.arange(cells.shape[1])) < rows
    return cells.iloc[:rows].where(is_known)
