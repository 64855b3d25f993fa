"""Whole people who move at random. With a(x) the people a day on a flow, there are three ways.

Events      Each flow has a clock that is wound to an exponential random number, and runs down at
            the speed a(x). When one runs out, one person moves. This is exact: it is Gillespie's
            algorithm, in the form of the next reaction method.
Leaps       Where events come thick and fast, a step Δt moves many people, in two halves:
            Poisson(a(x) Δt / 2) of them, which leads to x*, then Poisson((2 a(x*) - a(x)) Δt / 2).
            The second half makes up for the lag of the first, so the errors in the mean and in the
            variance are of order Δt². This is trapezoidal tau-leaping.
Steps       In each step Δt a person takes a flow with probability rate × Δt. This chain binomial
            is the stochastic form of Euler's method, and lags as that does, by an order of Δt.

In all three, a pulse takes each person in its source with the probability of its share.
"""

import math

import numpy as np
from numpy.typing import NDArray

from epikit.core.compiling import compiled, inlined
from epikit.core.flows import (
    OUTSIDE,
    FlowArrays,
    count_pools,
    move,
    move_people,
    pulses_at,
    share_of,
    write_flows,
)
from epikit.core.integrator import read_parabola
from epikit.core.matrices import add, copy

DONE, STEP_TOO_LONG, TOO_MANY = 0, 1, 2
_MOST_PEOPLE = 1e15  # beyond this, floating-point numbers no longer count single people
_NEARLY_NORMAL = 50  # the mean count from which a skewed normal distribution serves
COUNTLESS = 1e30  # trials, of which a binomial count is Poisson
_FEW_EVENTS = 4  # in the time of a leap. Up to here, taking them one by one is no slower


@compiled
def events_and_leaps(
    state: NDArray,
    times: NDArray,
    rates: NDArray,
    net: FlowArrays,
    leaps_a_day: int,
    rng: np.random.Generator,
    states: NDArray,
    moved: NDArray,
) -> int:
    """Advance `state` as `integrate` does, but at random. With 0 leaps a day, that is exact.

    Where a rate varies, its clock runs at the highest rate of the piece, and an event is then kept
    with probability rate / highest. This is called thinning. The answer is DONE or TOO_MANY.
    """
    terms, varying = rates.shape[2], rates.shape[1] > 1
    people, left = np.zeros((len(state), 1)), np.zeros((len(state), 1))  # of one run
    rate, highest = np.zeros((terms, 1)), np.zeros((terms, 1))
    flows, movers, clocks = np.zeros((terms, 1)), np.zeros((terms, 1)), np.zeros(terms)
    per_head = np.ones((len(net.pools) + 1, 1))
    for piece in range(len(times) - 1):
        day, length = int(times[piece]), times[piece + 1] - times[piece]
        nodes = rates[piece if len(rates) > 1 else 0]
        _write_clock_rates(nodes, net, highest)
        copy(highest, out=rate)
        for run in range(state.shape[1]):
            for c in range(len(state)):
                people[c, 0] = state[c, run]
            for i in pulses_at(times[piece], net):
                f = net.pulse[i]
                taken = rng.binomial(int(people[net.source[f], 0]), share_of(nodes[0, f, 0]))
                move_people(people, f, 0, taken, net)
                moved[day, f, run] += taken
            for f in range(terms):
                clocks[f] = rng.random() if _is_rationed(net, f) else rng.standard_exponential()
            count_pools(people, net, per_head)
            t = 0.0
            while t < length:
                write_flows(people, highest, net, per_head, flows)
                first, wait, events_a_day = _next_event(clocks, flows, people, net)
                if leaps_a_day and events_a_day > _FEW_EVENTS * leaps_a_day:
                    leaps = max(np.ceil((length - t) * leaps_a_day - 1e-6), 1.0)
                    dt = (length - t) / leaps
                    for half in range(2):
                        if varying:
                            read_parabola(nodes, (t + half * dt / 2) / length, rate)
                        if half or varying:
                            write_flows(people, rate, net, per_head, movers if half else flows)
                        for f in range(terms):
                            a_day = 2 * movers[f, 0] - flows[f, 0] if half else flows[f, 0]
                            movers[f, 0] = max(a_day, 0.0) * dt / 2
                            if not movers[f, 0] < _MOST_PEOPLE:
                                return TOO_MANY
                        _move_poisson(people, movers, left, net, rng)
                        for f in range(terms):
                            moved[day, f, run] += movers[f, 0]
                        if net.pools_change:
                            count_pools(people, net, per_head)
                    t = t + dt if leaps > 1 else length
                    continue

                t += wait
                if t >= length:
                    break
                for f in range(terms):
                    clocks[f] -= wait * flows[f, 0]
                clocks[first] = 1.0 if _is_rationed(net, first) else rng.standard_exponential()
                if varying and not _is_rationed(net, first):
                    read_parabola(nodes, t / length, rate)
                    if rng.random() * highest[first, 0] >= rate[first, 0]:
                        continue
                _move_one(people, first, net)
                moved[day, first, run] += 1
                if net.pools_change:
                    count_pools(people, net, per_head)
            for c in range(len(state)):
                state[c, run] = states[day + 1, c, run] = people[c, 0]
    return DONE


@inlined
def _move_one(people: NDArray, f: int, net: FlowArrays) -> None:
    """Move one person along a flow."""
    if net.source[f] != OUTSIDE:
        people[net.source[f], 0] -= 1
    if net.target[f] != OUTSIDE:
        people[net.target[f], 0] += 1


@inlined
def _move_poisson(
    people: NDArray, movers: NDArray, left: NDArray, net: FlowArrays, rng: np.random.Generator
) -> None:
    """Replace the expected `movers` by Poisson counts, of those who are `left`, and move them."""
    copy(people, out=left)
    for f in range(len(movers)):
        if movers[f, 0] > 0 and not _is_rationed(net, f):
            movers[f, 0] = rng.poisson(movers[f, 0])
            if net.source[f] != OUTSIDE:
                movers[f, 0] = min(movers[f, 0], left[net.source[f], 0])
                left[net.source[f], 0] -= movers[f, 0]
    _ration(movers, left, net, rng)
    move(people, movers, 1.0, net)


@inlined
def _is_rationed(net: FlowArrays, f: int) -> bool:
    """Return whether a flow takes so many people a day: they move in turn, and not at random."""
    return (net.source[f] != OUTSIDE) & (not net.per_person[f])


@inlined
def _write_clock_rates(nodes: NDArray, net: FlowArrays, out: NDArray) -> None:
    """Write a rate that each flow's parabola never exceeds, or for a rationed flow its mean."""
    for f in range(len(out)):
        start, middle, end = nodes[0, f, 0], nodes[len(nodes) // 2, f, 0], nodes[-1, f, 0]
        if _is_rationed(net, f):
            out[f, 0] = (start + 4 * middle + end) / 6
        else:
            out[f, 0] = max(start, 2 * middle - (start + end) / 2, end)


@inlined
def _next_event(
    clocks: NDArray, flows: NDArray, people: NDArray, net: FlowArrays
) -> tuple[int, float, float]:
    """Return the flow whose clock runs out first, the days until then, and the events a day."""
    first, wait, events_a_day = 0, np.inf, 0.0
    for f in range(len(clocks)):
        if net.source[f] != OUTSIDE and people[net.source[f], 0] < 1:
            flows[f, 0] = 0.0  # a rationed flow has nobody to take
        events_a_day += flows[f, 0]
        if flows[f, 0] > 0 and clocks[f] < wait * flows[f, 0]:
            first, wait = f, clocks[f] / flows[f, 0]
    return first, wait, events_a_day


@compiled
def step_through(
    state: NDArray,
    rates: NDArray,
    net: FlowArrays,
    rng: np.random.Generator,
    states: NDArray,
    moved: NDArray,
    shared: bool,
) -> int:
    """Advance `state` in steps, writing each day's end to `states` and its movers to `moved`.

    `rates` is (days, steps a day, terms, runs or 1). The answer is DONE, or what went wrong.
    With `shared`, the random numbers that are used do not depend on the rates: see `binomial_at`.
    """
    days, steps, terms, width = rates.shape
    runs = state.shape[1]
    rate, movers = np.zeros((terms, runs)), np.zeros((terms, runs))
    per_head = np.ones((len(net.pools) + 1, runs))
    undecided, room = np.zeros_like(state), np.zeros_like(state)
    normals = np.zeros((terms, runs))
    for day in range(days):
        for i in pulses_at(day, net):
            f = net.pulse[i]
            for run in range(runs):
                share = share_of(rates[day, 0, f, min(run, width - 1)])
                taken = binomial_at(rng.standard_normal(), state[net.source[f], run], share)
                move_people(state, f, run, taken, net)
                moved[day, f, run] += taken
        for step in range(steps):
            for f in range(terms):
                for run in range(runs):
                    rate[f, run] = rates[day, step, f, min(run, width - 1)] / steps
            count_pools(state, net, per_head)
            write_flows(state, rate, net, per_head, movers)

            # So far those are the expected movers. Now draw the real ones.
            copy(state, out=undecided)
            copy(state, out=room)
            outcome = _draw(movers, undecided, room, net, rng, shared, normals)
            if outcome != DONE:
                return outcome
            _ration(movers, undecided, net, rng)
            move(state, movers, 1.0, net)
            add(moved[day], 1.0, movers)
        copy(state, out=states[day])
    return DONE


@inlined
def _draw(
    movers: NDArray,
    undecided: NDArray,
    room: NDArray,
    net: FlowArrays,
    rng: np.random.Generator,
    shared: bool,
    normals: NDArray,
) -> int:
    """Draw the births, and those who take each flow that has a rate per person.

    `undecided` counts the people whom no earlier flow took, and `room` how many to expect.
    """
    for f in range(len(movers)):
        source = net.source[f]
        for run in range(movers.shape[1]):
            if shared and net.twin[f] == f:
                normals[f, run] = rng.standard_normal()
            expected, z = movers[f, run], normals[net.twin[f], run]
            if source == OUTSIDE:
                if not expected < _MOST_PEOPLE:
                    return TOO_MANY
                movers[f, run] = (
                    binomial_at(z, COUNTLESS, expected / COUNTLESS)
                    if shared
                    else rng.poisson(expected)
                )
            elif net.per_person[f] and expected > 0:
                if expected > room[source, run] * (1 + 1e-9) + 1e-9:
                    return STEP_TOO_LONG
                probability = expected / max(room[source, run], expected)
                n = int(undecided[source, run])
                movers[f, run] = (
                    binomial_at(z, float(n), probability)
                    if shared
                    else rng.binomial(n, probability)
                )
                undecided[source, run] -= movers[f, run]
                room[source, run] -= expected
    return DONE


@compiled
def binomial_at(z: float, n: float, p: float) -> float:
    """Return the binomial count whose quantile is that of the standard normal number `z`.

    These are common random numbers: with the same z, a slightly higher p gives the same count or
    a slightly higher one. So two scenarios differ by their rates, and not by their draws.
    """
    counts_failures = p > 0.5
    if counts_failures:
        z, p = -z, 1 - p
    if n * p >= _NEARLY_NORMAL:  # the Cornish-Fisher expansion
        skew = (1 - 2 * p) * (z * z - 1) / 6
        count = np.floor(n * p + z * math.sqrt(n * p * (1 - p)) + skew + 0.5)
    else:  # add up the probabilities of 0, 1, 2, ... until they reach the quantile
        left, probability = math.erfc(-z / math.sqrt(2)) / 2, math.exp(n * math.log1p(-p))
        count = 0.0
        while left > probability > 1e-300:
            left -= probability
            probability *= (n - count) / (count + 1) * p / (1 - p)
            count += 1
    count = min(max(count, 0.0), n)
    return n - count if counts_failures else count


@compiled
def binomials_at(z: NDArray, n: NDArray, p: NDArray) -> NDArray:
    """Apply `binomial_at` to arrays of one shape."""
    counts = np.zeros(z.shape)
    for i in range(z.size):
        counts.flat[i] = binomial_at(z.flat[i], n.flat[i], p.flat[i])
    return counts


@inlined
def _ration(movers: NDArray, undecided: NDArray, net: FlowArrays, rng: np.random.Generator) -> None:
    """Fill the flows of so many people a day from those who are left, in fair shares."""
    for f in net.rationed:
        source = net.source[f]
        for run in range(movers.shape[1]):
            asked = 0.0
            for other in net.rationed:
                if other >= f and net.source[other] == source:
                    asked += movers[other, run]
            if asked > undecided[source, run]:
                movers[f, run] = undecided[source, run] * (movers[f, run] / asked)
            whole = np.floor(movers[f, run] + rng.random())  # 2.3 people: 3 in 30% of steps
            movers[f, run] = min(whole, undecided[source, run])
            undecided[source, run] -= movers[f, run]
