"""An extended Kalman filter for any model, with a Jacobian and noise that follow from its flows.

The state x holds the compartments, and then tallies: the events since the last report. P is its
covariance. If flow f moves a_f people a day, and each of them changes the state by v_f, then

    dx/dt = Σ a_f v_f        dP/dt = J P + P Jᵀ + Q        J = Σ v_f ∇a_fᵀ        Q = Σ a_f v_f v_fᵀ

Q says that the events on each flow are Poisson, so their variance is their mean.

The array z is P with x as a last row. Every inner loop runs along a row, which is what is fast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epikit.core.compiling import compiled, inlined
from epikit.core.flows import NO_POOL, OUTSIDE, FlowArrays, pulses_at, share_of
from epikit.core.integrator import parabola_weights
from epikit.core.matrices import copy, dot, times_vector

_STEPS_PER_RATE, _MAX_STEPS = np.e, 200  # not a round number, which round rates would sit upon
_LEAST_KEPT = 0.01  # of a count, by one update, so that none turns negative
_HANDFUL, _TINY = 10.0, 1e-9  # people


class MeasurementModel(NamedTuple):
    """What the filter is told: for each column, which part of the state it sees, and when."""

    effects: NDArray  # (flows, states): v_f
    reads: NDArray  # (columns, states): H, the states that each column adds up
    counts: NDArray  # (days + 1, columns): the reports, and NaN where there is none
    restarts: NDArray  # (days + 1, states): True where a tally goes back to zero that night
    are_exact: bool  # whether the reports' noise is real events, which the state must then follow


class FilterOutput(NamedTuple):
    """The filter's estimates. The last axis counts runs."""

    expected: NDArray  # (days + 1, states, runs): before each day's reports
    filtered: NDArray  # the same, after them
    unsure: NDArray  # the same, the variance of each: the diagonal of P
    means: NDArray  # (days + 1, columns, runs): of each report, given all those before it
    variances: NDArray
    covariance: NDArray  # (states, states, runs): P after the last day


@inlined
def _count_pools(z: NDArray, net: FlowArrays, per_head: NDArray) -> None:
    """Write 1 / N for each pool. The last entry, for NO_POOL, is left at 1."""
    for pool in range(len(net.pools)):
        people = _TINY
        for c in range(net.pools.shape[1]):
            people += net.pools[pool, c] * z[-1, c]
        per_head[pool] = 1 / people


@inlined
def _flow(
    f: int, rate: float, z: NDArray, net: FlowArrays, per_head: NDArray, dt: float,
    gradient: NDArray,
) -> float:  # fmt: skip
    """Return a_f, the people a day on a flow, and write ∇a_f."""
    x, source = len(z) - 1, net.source[f]
    for c in range(len(gradient)):
        gradient[c] = 0.0
    people = max(z[x, source], 0.0) if net.per_person[f] else 1.0
    force = 1.0 if net.first_link[f] == net.first_link[f + 1] else 0.0
    for link in range(net.first_link[f], net.first_link[f + 1]):
        by, pool = net.link_by[link], net.link_pool[link]
        weight = net.link_weight[link] * per_head[pool]
        part = weight * max(z[x, by], 0.0)
        force += part
        gradient[by] += rate * people * weight
        if net.pools_change and pool != NO_POOL:  # more people dilute the infectious
            for c in range(len(gradient)):
                gradient[c] -= rate * people * part * per_head[pool] * net.pools[pool, c]
    if net.per_person[f]:
        gradient[source] += rate * force
    elif source != OUTSIDE and rate * force * dt > z[x, source]:  # a fixed number runs out
        for c in range(len(gradient)):
            gradient[c] = 1 / dt if c == source else 0.0
        return max(z[x, source], 0.0) / dt
    return rate * people * force


@inlined
def _slopes(
    z: NDArray, rates: NDArray, s: float, net: FlowArrays, per_head: NDArray, effects: NDArray,
    dt: float, gradient: NDArray, change: NDArray, dz: NDArray,
) -> None:  # fmt: skip
    """Write dP/dt and dx/dt at the fraction `s` of the piece."""
    size = z.shape[1]
    for i in range(size + 1):
        for j in range(size):
            dz[i, j] = 0.0
    w0, w1, w2 = parabola_weights(s)
    for f in range(len(effects)):
        rate = w0 * rates[0, f] + w1 * rates[1, f] + w2 * rates[2, f]
        flow = _flow(f, rate, z, net, per_head, dt, gradient)
        is_planned = net.source[f] != OUTSIDE and not net.per_person[f]  # as doses are
        noise = 0.0 if is_planned else flow
        # This flow adds v cᵀ to J P + Q / 2, where c = P ∇a + a v / 2.
        for j in range(size):
            change[j] = noise * effects[f, j] / 2
        for c in range(len(gradient)):
            slope = gradient[c]
            if slope != 0:
                for j in range(size):
                    change[j] += slope * z[c, j]
        for i in range(size):
            effect = effects[f, i]
            if effect != 0:
                dz[size, i] += effect * flow
                for j in range(size):
                    dz[i, j] += effect * change[j]
    for i in range(size):  # dP/dt is that and its transpose
        for j in range(i + 1):
            dz[i, j] = dz[j, i] = dz[i, j] + dz[j, i]


@inlined
def _steps(
    z: NDArray, rates: NDArray, net: FlowArrays, per_head: NDArray, days: float, gradient: NDArray
) -> int:
    """Return the steps that so many days need, from the largest entry of the Jacobian."""
    fastest = 0.0
    for f in range(rates.shape[1]):
        _flow(f, max(rates[0, f], rates[1, f], rates[2, f]), z, net, per_head, 1.0, gradient)
        for c in range(len(gradient)):
            fastest = max(fastest, abs(gradient[c]))
    steps = _STEPS_PER_RATE * fastest * days
    return 1 + int(steps) if steps < _MAX_STEPS else _MAX_STEPS


@inlined
def _add(out: NDArray, start: NDArray, step: float, slope: NDArray) -> None:
    """Write start + step × slope. Row by row, this is quicker than the helpers of matrices.py."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = start[i, j] + step * slope[i, j]


@inlined
def _add_to(total: NDArray, step: float, slope: NDArray) -> None:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += step * slope[i, j]


@inlined
def _pulse(z: NDArray, source: int, v: NDArray, share: float, spread: NDArray) -> None:
    """Move a binomial share p of the source s: x gains p x_s v, and P that move's covariances."""
    size = z.shape[1]
    people = max(z[size, source], 0.0)
    variance = share**2 * z[source, source] + share * (1 - share) * people  # of those who move
    for i in range(size):
        spread[i] = share * z[source, i] + variance * v[i] / 2
    for i in range(size):
        z[size, i] += share * people * v[i]
        for j in range(size):
            z[i, j] += v[i] * spread[j] + spread[i] * v[j]


@inlined
def _update(z: NDArray, PHt: NDArray, innovation: float, S: float) -> None:
    """Correct x and P by one report, whose innovation has the variance S = H P Hᵀ + R."""
    size, precision = z.shape[1], 1 / S
    for i in range(size):
        covariance = PHt[i]
        z[size, i] += covariance * precision * innovation
        for j in range(size):
            z[i, j] -= covariance * PHt[j] * precision


@inlined
def _keep_counts(z: NDArray, before: NDArray, factors: NDArray) -> None:
    """Make an update true to small counts, which a Gaussian is not.

    None may turn negative: the people that it lacks are taken back from where P says they went.
    And the variance of a handful follows its mean, so a report that doubles them doubles it too.
    For a gamma prior and a Poisson report that is exact.
    """
    x = size = z.shape[1]
    for i in range(size):
        lacking = _LEAST_KEPT * max(before[i], 0.0) - z[x, i]
        if lacking > 0 and z[i, i] > _TINY:
            for j in range(size):
                z[x, j] += lacking * z[i, j] / z[i, i]
    for i in range(size):
        was = max(before[i], 0.0)
        z[x, i] = max(z[x, i], _LEAST_KEPT * was)
        smallness = _HANDFUL / (_HANDFUL + was)
        factors[i] = np.sqrt(1 + smallness * (z[x, i] - was) / (was + _TINY))
    for i in range(size):
        factor = factors[i]
        for j in range(size):
            z[i, j] *= factor * factors[j]


@compiled
def run_filter(
    start: NDArray, times: NDArray, rates: NDArray, net: FlowArrays, measurement: MeasurementModel,
    reporting: NDArray, noise: NDArray, output: FilterOutput,
) -> None:  # fmt: skip
    """Fill `output`, from the compartments `start` (compartments, runs), which are known exactly.

    `times` cuts the days into pieces, and `rates` is (pieces, nodes, flows, runs), or has one piece
    and one node if constant. A report counts each person with the probability `reporting`, and is
    then off by a factor whose variance is `noise`. Both are (columns, runs).
    """
    effects, reads, counts, restarts, are_exact = measurement
    size = effects.shape[1]
    z, trial, mean, dz = np.zeros((4, size + 1, size))
    x, change, before, PHt = z[size], np.zeros(size), np.zeros(size), np.zeros(size)
    gradient, now = np.zeros(len(start)), np.zeros((3, len(effects)))
    per_head = np.ones(len(net.pools) + 1)
    for run in range(start.shape[1]):
        z.fill(0.0)
        for i in range(len(start)):
            x[i] = output.expected[0, i, run] = output.filtered[0, i, run] = start[i, run]
        piece = 0
        for day in range(1, len(counts)):
            # Start the tallies of new periods.
            for i in range(size):
                if restarts[day - 1, i]:
                    for j in range(size):
                        x[i] = z[i, j] = z[j, i] = 0.0

            # Predict, by classical Runge-Kutta on x and P together.
            _count_pools(z, net, per_head)
            while times[piece] < day:
                for node in range(3):
                    at = (piece, node) if rates.shape[1] > 1 else (0, 0)
                    for f in range(len(effects)):
                        now[node, f] = rates[at[0], at[1], f, run]
                for due in pulses_at(times[piece], net):
                    f = net.pulse[due]
                    _pulse(z, net.source[f], effects[f], share_of(now[0, f]), change)
                length = times[piece + 1] - times[piece]
                steps = _steps(z, now, net, per_head, length, gradient)
                dt = length / steps
                for step in range(steps):
                    mean.fill(0.0)
                    dz.fill(0.0)
                    for ahead, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                        _add(trial, z, ahead * dt, dz)
                        if net.pools_change:
                            _count_pools(trial, net, per_head)
                        s = (step + ahead) / steps
                        _slopes(trial, now, s, net, per_head, effects, dt, gradient, change, dz)
                        _add_to(mean, weight, dz)
                    _add_to(z, dt, mean)
                piece += 1
            for i in range(size):
                output.expected[day, i, run] = x[i]

            # Update, with one column at a time.
            for column in range(len(reads)):
                if np.isnan(counts[day, column]):
                    continue
                H, share = reads[column], max(reporting[column, run], _TINY)
                times_vector(z, H, out=PHt)
                hx = max(dot(H, x), 0.0)
                hph = max(dot(H, PHt), 0.0)  # the integration may leave a variance just below zero
                # Binomial thinning, and the noise beyond it, for the report divided by its share.
                thinning, beyond = hx * (1 - share) / share, noise[column, run] * (hx**2 + hph)
                output.means[day, column, run] = share * hx
                output.variances[day, column, run] = share**2 * (hph + thinning + beyond)
                R = thinning + (0.0 if are_exact else beyond) + 1e-6 * hx + _TINY
                copy(x, out=before)
                innovation = counts[day, column] / share - dot(H, x)
                _update(z, PHt, innovation, hph + R)
                _keep_counts(z, before, change)
            for i in range(size):
                output.filtered[day, i, run], output.unsure[day, i, run] = x[i], z[i, i]
        for i in range(size):
            for j in range(size):
                output.covariance[i, j, run] = z[i, j]
