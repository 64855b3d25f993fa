"""Hasan et al. (2021): Rt from an extended Kalman filter on the SIRD model.

The state x holds S, I, R, D, the daily cases C, and the infection rate β (10). In a step of Δt,

    S(k + 1) = S − β I S Δt / N + w1                                                           (1)
    I(k + 1) = I + β I S Δt / N − (γ + κ) I Δt + w2                                            (2)
    R(k + 1) = R + γ I Δt + w3                                                                 (3)
    D(k + 1) = D + κ I Δt + w4                                                                 (4)
    C(k + 1) = (γ + κ) I Δt + (1 − Δt) C + w5                                                  (5)
    β(k + 1) = β + w6                                                                          (6)

or in short x(k + 1) = f(x(k)) + w(k) (11), where the process noise w has the covariance Q. Then

    Rt = (S / S(0)) β / (γ + κ)                                                                (7)
    γ = (1 − CFR) / Ti,    κ = CFR / Ti                                                        (8)
    CFR = deaths / confirmed / c                                                               (9)

for an infectious period Ti, and c infections for each confirmed one. The kit writes μ for κ.

The filter holds an estimate x with its covariance P. F is the Jacobian of f (12 to 18), and a
measurement z sees H x, with noise of variance R.

    predict:   x ← f(x)                  P ← F P Fᵀ + Q
    update:    K = P Hᵀ (H P Hᵀ + R)⁻¹   x ← x + K (z − H x)   P ← (I − K H) P (I − K H)ᵀ + K R Kᵀ

What the paper leaves out follows its authors' program: the sixth state is the control reproduction
number Rc = β / (γ + κ), the other five are measured, and there are 100 steps a day, along straight
lines between the reports.
Compiled code is quick only if it makes no new arrays, so x and P are changed in place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epikit.core.compiling import compiled, inlined
from epikit.core.matrices import (
    add,
    add_diagonal,
    copy,
    dot,
    joseph,
    multiply,
    multiply_by_transpose,
    times_vector,
)

STATES, MEASURED, RC = 6, 5, 5  # how many there are, and the position of Rc
STEPS_A_DAY = 100
DT = 1 / STEPS_A_DAY

# The diagonals of Q, for (S, I, R, D, C, Rc), and of R, for the first five: variances a step
PROCESS_NOISE = np.array([10, 10, 10, 10, 5, 0.2])
MEASUREMENT_NOISE = np.array([100, 10, 10, 5, 1.0])

_FIRST_VARIANCE = 1000.0
_UNDER_WAY = 100  # confirmed on the first day: above this, one case is no start for the filter
_RAMP_DAYS, _RECENT_DAYS, _NOISE_A_STEP = 90, 31, 0.04  # of a scenario


class Constants(NamedTuple):
    """The recovery and death rates, per day, and the population N."""

    gamma: float
    mu: float
    population: float


class FilterOutput(NamedTuple):
    """One run of the filter, with a row a day."""

    states: NDArray  # x at each report
    early: NDArray  # x where the authors' program reads it: see `run_filter`
    rc: NDArray  # the mean of Rc over the day before
    variance: NDArray  # and of its variance


# The model


@inlined
def advance(x: NDArray, constants: Constants) -> None:
    """Set x to f(x): equations 1 to 6 without their noise."""
    gamma, mu, population = constants
    s, i, c, rc = x[0], x[1], x[4], x[RC]
    removals = (gamma + mu) * i * DT
    infections = rc * removals * s / population
    x[0] -= infections
    x[1] += infections - removals
    x[2] += gamma * i * DT
    x[3] += mu * i * DT
    x[4] += removals - c * DT


@inlined
def jacobian(x: NDArray, constants: Constants) -> tuple:
    """Return the rows of F, the derivative of `advance`: equations 12 to 18."""
    gamma, mu, population = constants
    s, i, rc = x[0], x[1], x[RC]
    h = (gamma + mu) * DT
    by_s = h * rc * i / population  # the slopes of the infections
    by_i = h * rc * s / population
    by_rc = h * i * s / population
    return (
        (1 - by_s, -by_i, 0.0, 0.0, 0.0, -by_rc),  # S
        (by_s, 1 - h + by_i, 0.0, 0.0, 0.0, by_rc),  # I
        (0.0, gamma * DT, 1.0, 0.0, 0.0, 0.0),  # R
        (0.0, mu * DT, 0.0, 1.0, 0.0, 0.0),  # D
        (0.0, h, 0.0, 0.0, 1 - DT, 0.0),  # C
        (0.0, 0.0, 0.0, 0.0, 0.0, 1.0),  # Rc
    )


# The filter


@inlined
def predict(x: NDArray, P: NDArray, Q: NDArray, constants: Constants, FP: NDArray) -> None:
    """Move the estimate one step on. `Q` is a diagonal, and `FP` is work space for F P."""
    F = jacobian(x, constants)
    advance(x, constants)  # x ← f(x)
    multiply(F, P, out=FP)
    multiply_by_transpose(FP, F, out=P)
    add_diagonal(P, Q)  # P ← F P Fᵀ + Q


@inlined
def update(
    x: NDArray, P: NDArray, z: float, H: NDArray, R: float, PHt: NDArray, K: NDArray
) -> None:
    """Correct the estimate with one measurement z, whose H is a row.

    Measurements with independent errors may be taken one at a time. That equals the update with
    all of them at once, and the inverse becomes a division. `PHt` and `K` are work space.
    """
    innovation = z - dot(H, x)
    times_vector(P, H, out=PHt)
    HPHt = dot(H, PHt)
    copy(PHt, out=K, factor=1 / (HPHt + R))  # K = P Hᵀ (H P Hᵀ + R)⁻¹
    add(x, innovation, K)  # x ← x + K (z − H x)
    joseph(P, K, PHt, HPHt, R)  # P ← (I − K H) P (I − K H)ᵀ + K R Kᵀ


@compiled
def run_filter(
    reports: NDArray, start: NDArray, constants: Constants, Q: NDArray, R: NDArray
) -> FilterOutput:
    """Filter `reports`, a row of S, I, R, D and C a day, from x = `start` and P = 1000 I.

    The authors' program reads x a step before each report, and for the first of n days after step
    n − 1. That is kept as `early`, since the paper's Table 4 rests on it.
    """
    days = len(reports)
    states, early = np.zeros((days, STATES)), np.zeros((days, STATES))
    rc, variance = np.zeros(days), np.zeros(days)
    x, P, H = np.zeros(STATES), np.zeros((STATES, STATES)), np.zeros((MEASURED, STATES))
    FP, PHt, K = np.zeros((STATES, STATES)), np.zeros(STATES), np.zeros(STATES)
    for i in range(STATES):
        x[i] = states[0, i] = start[i]
        P[i, i] = _FIRST_VARIANCE
    for m in range(MEASURED):
        H[m, m] = 1.0  # measurement m sees state m

    for day in range(1, days):
        for step in range(1, STEPS_A_DAY + 1):
            predict(x, P, Q, constants, FP)
            for m in range(MEASURED):
                rise = reports[day, m] - reports[day - 1, m]
                z = reports[day - 1, m] + rise * step * DT
                update(x, P, z, H[m], R[m], PHt, K)
            x[RC] = max(x[RC], 0.0)

            rc[day] += x[RC] * DT
            variance[day] += P[RC, RC] * DT
            if step == STEPS_A_DAY - 1:
                copy(x, out=early[day])
            if (day - 1) * STEPS_A_DAY + step == days - 1:
                copy(x, out=early[0])
        copy(x, out=states[day])
    return FilterOutput(states, early, rc, variance)


# From the reports to Rt, and on to the scenarios


def case_fatality_ratio(deaths: float, confirmed: float, under_reporting: float) -> float:
    """Return equation 9, without the minus sign that the paper prints by mistake."""
    return min(deaths / confirmed / under_reporting, 1)


def removal_rates(cfr: float, infectious_days: float) -> tuple[float, float]:
    """Return γ and μ by equation 8."""
    return (1 - cfr) / infectious_days, cfr / infectious_days


def first_state(reports: NDArray, population: float) -> NDArray:
    """Start from one case as the authors do, or in mid-epidemic from the first report. Rc is 0."""
    is_under_way = reports[0, 0] < population - _UNDER_WAY
    return np.append(reports[0] if is_under_way else [population - 1, 1, 0, 0, 1], 0.0)


def smooth(daily: NDArray) -> NDArray:
    """Smooth Rt as the authors do: a trailing 3-day mean, then a centred 5-day one."""

    def means(values: NDArray, first: NDArray, last: NDArray) -> NDArray:
        total = np.cumsum(np.append(0, values))
        return (total[last + 1] - total[first]) / (last + 1 - first)

    days = np.arange(len(daily))
    trailing = means(daily, first=np.maximum(days - 2, 0), last=days)
    reach = np.minimum(np.minimum(days, days[::-1]), 2)  # the window narrows at both ends
    return means(trailing, first=days - reach, last=days + reach)


def effective_r(run: FilterOutput, susceptible_share: NDArray) -> NDArray:
    """Return Rt = Rc S / N by equation 7, smoothed. Day 0 has none, since it takes two reports."""
    return np.append(np.nan, smooth((run.rc * susceptible_share)[1:]))


def rrmse(estimates: NDArray, reports: NDArray, divisors: NDArray) -> NDArray:
    """Return equation 19 for each column: Σ ((X̂ − X) / X)² / days, with no root despite its name.

    `divisors` is X, with some other number where X is 0, or NaN for a day that adds no error.
    """
    return np.nansum(((estimates - reports) / divisors) ** 2, axis=0) / len(reports)


def transmission_index(rt: NDArray) -> float:
    """Return equation 20: the last Rt over the highest."""
    return rt[-1] / rt.max() if rt.max() else np.nan


def recent_rt(rt: NDArray) -> float:
    """Return the mean Rt of the last 31 days, from which every scenario starts."""
    return rt[-_RECENT_DAYS:].mean()


def scenario_rt(rt: NDArray, target: float, shocks: NDArray) -> NDArray:
    """Move Rt in a line, over 90 days, from its recent mean to `target` times its highest.

    `shocks` are standard normal, as (days, runs). A day's stands for the mean of its 100 steps'.
    """
    start, end = recent_rt(rt), target * rt.max()
    done = np.minimum((np.arange(len(shocks)) + 0.5) / _RAMP_DAYS, 1)  # of the ramp, at each noon
    line = start * (1 - done) + end * done
    return np.maximum(line[:, None] + shocks * _NOISE_A_STEP / np.sqrt(STEPS_A_DAY), 0)
