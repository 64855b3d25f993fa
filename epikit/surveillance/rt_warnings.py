"""The outliers that `estimate_rt` leaves out, and its warnings about reports and about Rt."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from epikit.cases.checks import data_warnings
from epikit.cases.days import day
from epikit.cases.periods import Periods

_USUAL_RT = (0.15, 6.0)
_HANDLED = ("revised", "periods", "spread", "backlog", "mismatch")  # faults that need no repair
_ERRATIC = 0.95  # a report's extra variance, over its mean squared
_SPORADIC = 3  # cases in a usual report
_NOT_CONVERGED = 0.5  # the last change in log Rt, in its standard deviations

_FAR_OFF, _FEWEST_OFF = 4.5, 20  # an outlier, in standard deviations and in cases


def about_reports(table: pd.DataFrame, read: Periods, odd: Periods, is_nowcast: bool) -> list[str]:
    """Say which reports were left out, and where the table may not mean what it seems to."""
    dates, uses = table.index, [] if is_nowcast else ["new_cases"]  # estimates have no such faults
    sentences = data_warnings(table, uses, handles=_HANDLED)
    if len(odd.last):
        sentences.append(
            f"{len(odd.last)} report(s) far from their neighbours were left out as a backlog or a "
            f"holiday, the last on {day(dates[odd.last[-1]])} ({odd.cases[-1]:,.0f} cases)."
        )
        if odd.last[-1] >= len(dates) - 7:
            sentences[-1] += " If that one is a real change, the latest Rt has missed it."
    if len(negative := read.last[read.cases < 0]):
        sentences.append(
            f"{len(negative)} negative report(s) were left out as corrections, the last on "
            f"{day(dates[negative[-1]])}."
        )
    if len(dates) > read.last[-1] + read.days[-7:].max():
        sentences.append(
            f"The days after {day(dates[read.last[-1]])} are taken as not yet reported, and not "
            "as free of cases. If the outbreak did end so abruptly, the last Rt is too high."
        )
    if read.days.sum() < 14:
        sentences.append(
            "With under two weeks of reports, a weekday pattern can pass for growth or decline."
        )
    if _looks_cumulative(read.cases):
        sentences.append(
            "The counts never fall. If they are running totals, give their daily rises, or put "
            "them in the column 'confirmed'."
        )
    blanks = read.last[-1] - read.last[0] + read.days[0] - read.days.sum()
    if blanks > 2 and read.cases.all() and np.median(read.cases) <= _SPORADIC:
        sentences.append(
            f"{blanks} blank days are taken as unknown, but no day has zero cases. If blank means "
            "none, put in the zeros, or use ek.repair_cases."
        )
    return sentences


def _looks_cumulative(counts: NDArray) -> bool:
    """Say whether many counts keep rising, and not at one steady rate."""
    growth = np.diff(np.log1p(np.maximum(counts, 0)))
    if len(growth) < 28 or growth.min() < 0 or np.median(growth) == 0:
        return False
    return bool(np.ptp(growth) > growth.mean() / 2)


def about_rt(rt: pd.DataFrame, last_step: NDArray, has_imports: bool) -> list[str]:
    """Say where Rt is unknown, beyond belief, or had not stopped moving."""
    estimate, sentences = rt["estimate"], []
    known = estimate.notna().to_numpy()
    if not known[-1]:
        since = f"after {day(rt.index[known][-1])}" if known.any() else "throughout"
        sentences.append(f"Rt is unknown {since}: the reports are too few or too erratic to tell.")
    if estimate.max() > _USUAL_RT[1]:
        sentences.append(
            f"Rt reaches {estimate.max():,.1f} on {day(estimate.idxmax())}. Few diseases do: look "
            "for imported cases, or for testing or reporting that began or grew then."
        )
    if estimate.min() < _USUAL_RT[0] and not has_imports:
        sentences.append(
            f"Rt falls to {estimate.min():.2f} on {day(estimate.idxmin())}. Look for imported "
            "cases, or for testing or reporting that was cut back then."
        )
    if (moving := known & (last_step > _NOT_CONVERGED)).any():
        sentences.append(
            f"The fit did not settle on {moving.sum()} day(s), the last on "
            f"{day(rt.index[moving][-1])}. Do not rely on Rt near them."
        )
    return sentences


def about_the_end(rt: pd.DataFrame, provisional: int) -> list[str]:
    """Warn of a sharp rise in Rt that rests on the last reports."""
    recent = rt["estimate"].iloc[-provisional - 12 :]
    if recent.iloc[-1] > 2 * max(recent.iloc[0], 1):
        return [
            f"Rt rises from {recent.iloc[0]:.2f} to {recent.iloc[-1]:.2f} on the strength of the "
            "last reports. A backlog, more testing or one large cluster would look the same."
        ]
    return []


def about_noise(dates: pd.DatetimeIndex, dispersion: NDArray) -> list[str]:
    """Warn where reports, on these `dates`, scatter by as much as their own size."""
    if not len(erratic := dates[dispersion > _ERRATIC]):
        return []
    return [
        f"Between {day(erratic[0])} and {day(erratic[-1])}, {len(erratic)} report(s) come in "
        "bursts that the generation time and the delay cannot explain, as from a common source "
        "or in batches. Do not rely on Rt there."
    ]


def outliers(reports: Periods) -> NDArray:
    """Flag the reports that are far from their neighbours, as a backlog or a holiday is."""
    last, days, count = reports.last, reports.days, reports.cases

    def median(values: NDArray, size: int) -> NDArray:
        return ndimage.median_filter(values, min(size, 2 * len(values) - 1), mode="mirror")

    level = np.log((count + 1) / days)
    off = level - median(level, 7)
    for weekday in range(7):
        if (same := last % 7 == weekday).sum() >= 3:
            level[same] -= median(off[same], 7)
    off = level - median(level, 7)
    expected = (count + 1) / np.exp(off)

    # The usual move from one report to the next is a scale that allows for noise and for growth.
    moves = np.abs(np.diff(level, prepend=level[1]))
    scale = np.max([median(moves, 7), median(moves, 29), 1 / np.sqrt(expected)], axis=0)

    # Later reports show a smaller blip to be noise. At the end it would pass for a turn in Rt.
    least = np.where(last < last[-1], np.log(2), 0)
    is_far = np.abs(off) > np.maximum(_FAR_OFF * scale, least)
    return is_far & (np.abs(count - expected) > _FEWEST_OFF)
