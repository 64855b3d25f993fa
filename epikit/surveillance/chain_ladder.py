"""The mathematics of a nowcast, on plain arrays: the chain ladder, and the size of its errors.

A row of the triangle is a date, and its age is the number of rows from it to today.

1. Share. Of the cases known at delay d, a fraction h(d) came at that very delay. So the share of a
   row's final total that is known at delay d − 1 is share(d − 1) = share(d) × (1 − h(d)), from 1 at
   the longest delay. Each weekday has its own h, which follows the speed of the latest reports.
2. Level. The chain ladder's total is reported / share. Where few cases are in, that is mostly
   noise, so it is pulled towards the trend of the last weeks.
3. Errors. The cases still to come are negative binomial about m = level × (1 − share), with
   variance m + φ m². Steps 1 and 2 are repeated as of earlier days, and φ is sized on their errors.

`week` is the number of rows in a week: 7, or 1 in a weekly triangle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from epikit.cases.triangle import NEXT_TO_NOTHING, arrivals, report_rows
from epikit.results.forecast import gamma_poisson

_NEVER_EMPTY = 10  # cases in a usual report, above which a nearly empty one was missed
_SHORT = 4.0  # standard deviations, at which the last report is taken as only a part of one

_KEPT = {7: 0.8, 1: 0.9}  # of a row's weight with each week that passes, by rows in a week
_SILENT_CASES = 50  # imagined at a delay that no real case has reached; they bring no report
_FOLLOWED = {7: 0.8, 1: 0.0}  # of the last week's change of speed; one weekly report cannot show it
_CASES_TO_TRUST = 10  # expected at a delay in a week, at which their speed counts for half

_TREND_ROWS = {7: 28, 1: 8}
_GROWTH, _TURNING = 0.3, 0.03  # the least sd of a week's growth, and of its weekly change
_LEAST_SCATTER = 0.07**2  # the variance of a row's log total about the trend
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_NEWTON_STEPS, _OUTLIER_TAILS = 4, 4

_PAST_ROWS = {7: 119, 1: 52}  # the earlier days or weeks whose nowcasts are checked
_ASSUMED_SHARED, _ASSUMED_OWN = 0.2**2, 0.1**2  # the two parts of φ, before any check
_FIRST_SHARED, _FIRST_CASES = 0.7**2, 200  # an outbreak's first cases tell its delays to a factor 2
_WEEKS_TO_TRUST = 2  # of past errors, at which they count as much as that assumption
_LARGEST_SQUARE = 4.0**2  # that one standardised error can count for
_TAILS = 7  # degrees of freedom of the shared error's t distribution


class Estimate(NamedTuple):
    """What is believed of each incomplete row, the oldest first."""

    reported: NDArray
    share: NDArray  # of the final total; above 1 where more will be withdrawn than added
    withdrawn: NDArray  # the share that corrections will still take away
    level: NDArray  # the expected final total
    level_variance: NDArray  # over the level squared
    shared: NDArray  # the part of φ that all rows have in common, as when reporting slows down
    own: NDArray  # the rest of φ


def report_days(cells: NDArray, today: int, week: int) -> NDArray:
    """Return the day up to which each day's data reach: itself, unless a report is overdue."""
    days, arrived = np.arange(today + 1), arrivals(np.abs(cells))[: today + 1]
    usual = np.median([_at(arrived, days - weeks * week) for weeks in (1, 2, 3)], axis=0)
    is_missed = (usual >= _NEVER_EMPTY) & (arrived < NEXT_TO_NOTHING * usual)
    is_missed[-1] |= _is_cut_short(cells, arrived, week)
    last_arrival = np.maximum.accumulate(days * ((arrived > 0) & ~is_missed))
    last_missed = np.maximum.accumulate(days * is_missed)
    return np.where(last_missed > last_arrival, last_arrival, days)


def _is_cut_short(cells: NDArray, arrived: NDArray, week: int) -> bool:
    """Say whether the last report is only a part of one, as when it was exported too early.

    Few cases of its own date could be a real fall. Far too few of the earlier dates cannot.
    """
    days = np.arange(len(arrived) - 1, week, -week)[:13]  # today, and its weekday in the past
    if len(days) < 5:
        return False
    late = arrivals(np.abs(cells) * (np.arange(cells.shape[1]) > 0))[days]
    week_before = np.convolve(arrived, np.ones(week))[days - 1] + 1
    past = late[1:] / week_before[1:] * week_before[0]  # what they would have brought today
    expected = np.median(past)
    return bool(late[0] < min(expected - _SHORT * np.sqrt(past.var() + expected), 0.85 * expected))


def batch_size(cells: NDArray, today: int, week: int) -> float:
    """Return how many cases come at once, as in counts that were scaled up from a sample.

    That shows where no cell is small, and yet the longest delay is empty now and then: not on
    fixed weekdays, and not for want of a report.
    """
    days, has_report = report_rows(cells), arrivals(np.abs(cells)) > 0
    is_recent = has_report[days] & (days > today - _PAST_ROWS[week])
    is_empty, is_seen = cells[:, -1] == 0, is_recent[:, -1]
    differs = (is_empty[week:] != is_empty[:-week])[is_seen[week:] & is_seen[:-week]]
    if differs.sum() < max(2, len(differs) / 12):
        return 1.0
    return max(float(np.quantile(np.abs(cells[is_recent & (cells != 0)]), 0.05)), 1.0)


def delay_shares(
    cells: NDArray, reach: NDArray, origins: NDArray, week: int
) -> tuple[NDArray, NDArray]:
    """Step 1: return the shares known and still to be withdrawn, by origin, weekday and delay.

    An origin is a day as of which this is done. `reach` is from `report_days`.
    """
    # A missed report says nothing about the usual delays, and nor does the one that catches up.
    is_due = reach == np.arange(len(reach))
    is_usual = np.append(is_due & np.append(True, is_due[:-1]), np.zeros(cells.shape[1]))
    weight = is_usual[report_rows(cells)]

    # The latest row of each weekday that had reached each delay.
    delays = np.arange(cells.shape[1])
    newest = np.minimum(origins[:, None, None] - delays, len(cells) - 1)
    rows = newest - (newest - np.arange(week)[:, None]) % week

    def recent(values: NDArray, kept: float = _KEPT[week]) -> NDArray:
        fading = np.r_[1, np.zeros(week - 1), -kept]  # sum = value + kept × the sum a week earlier
        sums = signal.lfilter([1], fading, weight * values, axis=0)
        return np.where(rows >= 0, sums[np.maximum(rows, 0), delays], 0)

    def all_weekdays(values: NDArray) -> NDArray:
        return values.sum(axis=1, keepdims=True)

    added, so_far = np.maximum(cells, 0), np.maximum(cells.cumsum(axis=1), 0)
    known = recent(so_far)

    # A delay that few of the cases have reached shrinks towards no further reports.
    running = np.cumsum(np.append(0, added.sum(axis=1)))
    reached = running[np.maximum(newest + 1, 0)]
    silent = _SILENT_CASES * (1 - reached / (reached[..., :1] + 1)) ** 2

    def fraction(values: NDArray) -> NDArray:
        """Return each weekday's h. With few cases, it is that of all weekdays together."""
        part = recent(values)
        pooled = (all_weekdays(part) / (all_weekdays(known) + silent + 1e-9)).clip(0, 1)
        worth = 1 / (pooled * (1 - pooled) + 1e-9)  # in cases, if weekdays' log odds differ by 1
        return ((part + worth * pooled) / (known + worth)).clip(0, 1)

    came, went = fraction(added), fraction(added - cells)

    # The odds of each h follow what arrived in the last week's reports, over what was expected.
    latest = recent(so_far, kept=0)
    arrived, expected = all_weekdays(recent(added, kept=0)), all_weekdays(came * latest)
    odds = [(x + 0.5) / (np.abs(all_weekdays(latest) - x) + 0.5) for x in (arrived, expected)]
    speed = (odds[0] / odds[1]) ** (_FOLLOWED[week] * expected / (expected + _CASES_TO_TRUST))
    came = came * speed / (1 - came + came * speed)

    share = np.exp(_sum_of_later(np.log(np.maximum(1 - came + went, 1e-9))))
    return share, _sum_of_later(went * share)


def levels(reported: NDArray, share: NDArray, week: int) -> tuple[NDArray, NDArray, NDArray]:
    """Step 2: return each row's expected total, and its log's own and trend's variance.

    The last weeks' counts are Poisson about total × share. The log total is a trend that bends,
    plus a weekday's effect, plus noise, and the share's log odds are a little off. All those are
    normal, so each Newton step is one linear regression. Arrays are rows by origins, but the
    trend's variance is today's alone.
    """
    reported, share = np.maximum(reported, 0), np.maximum(share, 1e-9)
    level, variance = reported / np.maximum(share, 0.01), 1 / (reported + 1)
    trend, noise = _trend_covariance(
        level[share[:, -1] > 0.5, -1], min(len(share), _TREND_ROWS[week]), week
    )
    last, identity = slice(-len(trend), None), np.eye(len(trend))
    count, share = reported[last].T, share[last].T

    to_come = (1 - share).clip(0, 1)  # the change in a log share with its log odds
    of_odds = _ASSUMED_SHARED + _ASSUMED_OWN * identity
    of_share = to_come[:, :, None] * of_odds * to_come[:, None, :]
    rough = (count.sum(axis=1, keepdims=True) + 0.5) / (share.sum(axis=1, keepdims=True) + 0.5)
    mean, own_noise = count + np.minimum(share * rough, 0.5), np.full(count.shape, noise)
    for _ in range(_NEWTON_STEPS):
        seen = np.log(mean / (share * rough)) + count / mean - 1  # the log of total / rough
        covariance = trend + of_share + (own_noise + 1 / mean)[:, :, None] * identity
        pull = np.linalg.solve(covariance, seen[..., None])[..., 0]
        off_trend = own_noise * pull
        total = rough * np.exp(pull @ trend + off_trend)
        mean = total * share * np.exp(to_come * ((to_come * pull) @ of_odds)) + 1e-12
        # A row far from the trend gets more noise of its own, so a sudden rise is believed.
        own_noise = noise + np.maximum(off_trend**2 - noise, 0) / (_OUTLIER_TAILS + 1)
    level[last], variance[last] = total.T, 1 / (mean + 1 / own_noise).T
    of_trend = np.diag(trend - trend @ np.linalg.solve(covariance[-1], trend))
    return level, variance, np.pad(of_trend.clip(0, 1), (len(level) - len(trend), 0))


def _trend_covariance(totals: NDArray, rows: int, week: int) -> tuple[NDArray, float]:
    """Return the covariance of the trend on so many rows, and the variance of a row about it.

    How much the weekdays and single rows differ is taken from the `totals` of earlier rows.
    """
    totals = totals + 1
    steps, weekdays, noise = np.diff(np.log(totals)), 0.2**2, 0.15**2
    if len(steps) >= week + 3:
        # Four rows' noise is in each of these, and a median keeps a holiday from counting.
        noise = np.median((steps[week:] - steps[:-week]) ** 2) / _MEDIAN_SQUARE / 4
        weeks = steps[len(steps) % week :].reshape(-1, week)
        weekdays = max(weeks.mean(axis=0).var() - 2 * noise / len(weeks), 0)
        noise = max(noise - np.median(1 / totals), _LEAST_SCATTER)  # beyond Poisson noise

    # A trend that has been steep, or is still unknown, may turn sharply.
    last_weeks = totals[len(totals) % week :].reshape(-1, week).sum(axis=1)[-3:]
    pace = np.abs(np.diff(np.log(last_weeks))).max() if len(last_weeks) > 1 else 1

    apart = np.subtract.outer(np.arange(rows), np.arange(rows))
    since = np.maximum(apart, 0) / week  # the weeks for which each row's turn has acted
    time = since[:, 0]
    covariance = (
        10  # the level, which is free
        + noise * np.minimum.outer(time, time)  # its random walk
        + (_GROWTH + pace) ** 2 * np.outer(time, time)
        + (_TURNING + pace / 2) ** 2 / week * since @ since.T
        + weekdays * (apart % week == 0)
    )
    return covariance, noise


def from_triangle(cells: NDArray, reach: NDArray, week: int) -> tuple[Estimate, float]:
    """Nowcast a triangle whose unknown cells are 0. Also return how many weeks were checked."""
    today, longest = len(reach) - 1, cells.shape[1] - 1
    origins = np.arange(max(today - _PAST_ROWS[week], 0), today + 1)
    shares, withdrawals = delay_shares(cells, reach, origins, week)
    known = cells.cumsum(axis=1)

    # From here on, arrays are rows by origins. An origin's rows end on its own day.
    ages = np.arange(max(longest + today - reach[-1] + 1, 3 * _TREND_ROWS[week]))[::-1]
    rows = origins - ages[:, None]
    is_row, rows = (rows >= 0) & (rows < len(cells)), rows.clip(0, len(cells) - 1)

    def on(days: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Return the cases in by these days, and the two shares that each origin expected then."""
        delays = np.clip(days - rows, 0, longest)
        cell, has_begun = (np.arange(len(origins)), rows % week, delays), is_row & (days >= rows)
        return known[rows, delays] * has_begun, shares[cell] * has_begun, withdrawals[cell] * is_row

    reported, share, withdrawn = on(reach[origins])
    level, variance, of_trend = levels(reported, share, week)

    # Each earlier nowcast is checked on the part of it that has been reported since, up to the
    # longest delay that it had seen for two weeks.
    until = np.clip(rows + origins - 2 * week, reach[origins], reach[-1])
    reported_now, share_now, withdrawn_now = on(until)
    expected = level * (share_now - share)
    changes = np.abs(expected + 2 * level * (withdrawn - withdrawn_now))  # additions and removals
    errors, counting = reported_now - reported - expected, 1 + changes + variance * changes**2
    # Half as many as expected is as wrong as twice as many, so m is the mean of the two.
    changes = np.maximum(changes + errors / 2, changes / 2)
    is_fair = origins >= week + np.argmax(shares[-1].mean(axis=0) > 0.9)  # it had seen most delays
    is_checked = is_fair & (origins < reach[-1]) & (origins < len(cells))
    errors, counting, changes = (values[:, is_checked] for values in (errors, counting, changes))
    of_a_start = _FIRST_SHARED * np.exp(-np.abs(cells).sum() / _FIRST_CASES)
    assumed = _ASSUMED_SHARED + of_a_start + of_trend
    shared, own = error_sizes(errors, counting, changes, assumed, week)

    latest = (values[:, -1] for values in (reported, share, withdrawn, level, variance))
    is_open = is_row[:, -1] & (ages <= longest + today - reach[-1])
    return Estimate(
        *(values[is_open] for values in (*latest, shared, own))
    ), is_checked.sum() / week


def from_delay(reported: NDArray, share: NDArray, week: int) -> Estimate:
    """Nowcast rows whose shares are given. With no earlier nowcasts to check, φ is assumed."""
    kept = slice(-max((share != 1).sum(), 3 * _TREND_ROWS[week]), None)
    level, variance, of_trend = levels(reported[kept, None], share[kept, None], week)
    parts = reported[kept], share[kept], 0, level[:, 0], variance[:, 0]
    return Estimate(*np.broadcast_arrays(*parts, _ASSUMED_SHARED + of_trend, _ASSUMED_OWN))


def error_sizes(
    errors: NDArray, counting: NDArray, changes: NDArray, assumed: NDArray, week: int
) -> tuple[NDArray, NDArray]:
    """Step 3: return the shared and the own part of φ by age, from errors as ages by origins.

    `counting` is the variance that counting alone explains, and `changes` is m. With few errors
    to go by, the shared part is the `assumed` one.
    """
    phi = _least_multiple(errors, counting, changes**2)

    def total(values: NDArray) -> NDArray:
        return ndimage.convolve1d(values, np.ones(max(week, 3)), axis=0, mode="constant")

    # An error that rows share adds up in their total, and so gives that more variance.
    if_independent = total(counting + phi[:, None] * changes**2)
    products = np.maximum(total(changes) ** 2 - total(changes**2), 0)
    shared = _least_multiple(total(errors), if_independent, products)
    own = np.maximum(phi - shared, 0)

    weeks = errors.shape[1] / week
    trust = weeks**2 / (weeks**2 + _WEEKS_TO_TRUST**2)
    return trust * shared + (1 - trust) * assumed, trust * own + (1 - trust) * _ASSUMED_OWN


def _least_multiple(errors: NDArray, variance: NDArray, extra: NDArray) -> NDArray:
    """Return for each row the x at which errors² / (variance + x × extra) average 1."""
    root = np.ones(len(errors))  # of x, from 0 to 2, by bisection
    for step in 0.5 ** np.arange(1, 10):
        squares = np.minimum(errors**2 / (variance + root[:, None] ** 2 * extra), _LARGEST_SQUARE)
        root += np.where(squares.sum(axis=1) > errors.shape[1], step, -step)
    return root**2


def draw_totals(estimate: Estimate, draws: int, rng: np.random.Generator) -> NDArray:
    """Return final totals, as rows by draws. In one draw, the rows have the same shared error."""
    x = Estimate(*np.array(estimate)[..., None])
    z = rng.standard_t(_TAILS, draws // 2).clip(-5, 5)
    z = np.append(z, -z)  # as many too high as too low, so that the median does not wander

    def cases(share: NDArray, z: NDArray) -> NDArray:
        factor = np.maximum(1 + z * np.sqrt(x.shared) / 3, 0) ** 3  # skewed as a gamma, about 1
        return gamma_poisson(x.level * share * factor, x.level_variance + x.own, rng)

    added, removed = cases(np.maximum(1 - x.share + x.withdrawn, 0), z), cases(x.withdrawn, -z)
    return np.maximum(x.reported + added - removed, 0)


def _sum_of_later(values: NDArray) -> NDArray:
    """Return, for each delay on the last axis, the sum over the longer delays."""
    later = values[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return np.concatenate([later, np.zeros_like(values[..., :1])], axis=-1)


def _at(values: NDArray, days: NDArray) -> NDArray:
    return np.where(days >= 0, values[np.maximum(days, 0)], 0)
