"""The integrator that compartment models run on: Euler's method, or classical Runge-Kutta.

With dx/dt = f(x, t) given by the flows, a step of Δt is

    Euler          x ← x + Δt k1                               k1 = f(x, t)
    Runge-Kutta    x ← x + Δt (k1 + 2 k2 + 2 k3 + k4) / 6      k2 = f(x + Δt k1 / 2, t + Δt / 2)
                                                               k3 = f(x + Δt k2 / 2, t + Δt / 2)
                                                               k4 = f(x + Δt k3, t + Δt)

The mean is taken of the flows, not of the changes, so whoever leaves one compartment reaches
another, and the people who take each flow are counted on the way.

The last axis of each array counts independent runs. The columns of a Jacobian, the draws of a
forecast and the regions of a country therefore all cost one call.
"""

import numpy as np
from numpy.typing import NDArray

from epikit.core.compiling import compiled, inlined
from epikit.core.flows import (
    NO_POOL,
    FlowArrays,
    count_pools,
    give_back,
    move,
    move_people,
    pulses_at,
    share_of,
    write_flows,
)
from epikit.core.matrices import add, copy

# Runge-Kutta steps a day: at least this many, and more in proportion to the day's fastest rates.
# Errors in growth compound and errors in decay fade, so infections get the shorter step.
_MIN_STEPS, _MAX_STEPS = 4, 5000
_STEPS_PER_INFECTION_RATE, _STEPS_PER_TRANSITION_RATE = 10, 3


def solve(net: FlowArrays, start: NDArray, rates: NDArray, days: int) -> NDArray:
    """Return the state at each midnight, as (days + 1, compartments, runs), by Runge-Kutta.

    `rates` is (days, flows, runs), each holding for its day, or has one row for all the days.

    Examples
    --------
    >>> from epikit.core.flows import Flow, as_arrays
    >>> net = as_arrays(["I", "R"], [Flow("I", "R")])
    >>> states = solve(net, np.array([[100.0], [0.0]]), np.full((1, 1, 1), 0.1), days=10)
    >>> print(states[-1].ravel().round(2))  # 100 / e are still ill
    [36.79 63.21]
    """
    states, moved = np.zeros((days + 1, *start.shape)), np.zeros((days, *rates.shape[1:]))
    states[0] = start
    table = np.ascontiguousarray(rates[:, None], dtype=float)
    integrate(states[0].copy(), np.arange(days + 1.0), table, net, 0, states, moved)
    return states


@compiled
def integrate(
    state: NDArray,
    times: NDArray,
    rates: NDArray,
    net: FlowArrays,
    euler_steps: int,
    states: NDArray,
    moved: NDArray,
) -> None:
    """Advance `state` through the pieces of time between `times`, none of which spans a midnight.

    `rates` is (pieces, nodes, flows, runs). Three nodes are a piece's start, middle and end. With
    one node the rates are constant in each piece, and with one piece they are so throughout.
    `euler_steps` is Euler steps a day, or 0 for classical Runge-Kutta. Each midnight's state is
    written to `states`, and the people who take each flow during each day are added to `moved`.
    """
    varying, rationed = rates.shape[1] > 1, len(net.rationed) > 0
    rate = rates[0, 0].copy()
    trial = np.zeros_like(state)
    flows, mean = np.zeros_like(rate), np.zeros_like(rate)
    per_head = np.ones((len(net.pools) + 1, state.shape[1]))
    count_pools(state, net, per_head)

    for piece in range(len(times) - 1):
        day, length = int(times[piece]), times[piece + 1] - times[piece]
        nodes, today = rates[piece if len(rates) > 1 else 0], moved[day]
        copy(nodes[0], out=rate)
        for i in pulses_at(times[piece], net):
            f = net.pulse[i]
            for run in range(state.shape[1]):
                people = share_of(rate[f, run]) * state[net.source[f], run]
                move_people(state, f, run, people, net)
                today[f, run] += people
        steps_a_day = euler_steps or _steps_a_day(nodes, state, net, per_head)
        steps = max(1, int(np.ceil(steps_a_day * length - 1e-6)))
        dt = length / steps
        for step in range(steps):
            if varying:
                read_parabola(nodes, step / steps, rate)
            if net.pools_change:
                count_pools(state, net, per_head)
            write_flows(state, rate, net, per_head, mean)  # k1
            if not euler_steps:
                copy(mean, out=flows)
                copy(flows, out=mean, factor=1 / 6)
                for ahead, weight in ((0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                    copy(state, out=trial)
                    move(trial, flows, ahead * dt, net)
                    if rationed:
                        give_back(trial, flows, ahead * dt, net)
                    if varying:
                        read_parabola(nodes, (step + ahead) / steps, rate)
                    if net.pools_change:
                        count_pools(trial, net, per_head)
                    write_flows(trial, rate, net, per_head, flows)  # k2, k3 and k4
                    add(mean, weight, flows)
            move(state, mean, dt, net)
            if rationed:
                give_back(state, mean, dt, net)
            add(today, dt, mean)
        copy(state, out=states[day + 1])


@compiled
def fastest_rates(
    rates: NDArray, state: NDArray, net: FlowArrays, per_head: NDArray
) -> tuple[float, float]:
    """Return the highest rate of infection and of transition in (times, flows, runs) of `rates`."""
    infection = transition = 0.0
    for f in range(rates.shape[1]):
        # A rate counts once for each contact, and more if mosquitoes, say, outnumber their hosts.
        contacts = crowded = highest = 0.0
        for link in range(net.first_link[f], net.first_link[f + 1]):
            weight, pool = net.link_weight[link], net.link_pool[link]
            contacts += weight
            if pool != NO_POOL:
                most = max(state[net.source[f], 0], state[net.link_by[link], 0])
                crowded += weight * most * per_head[pool, 0]
        for time in range(rates.shape[0]):
            for run in range(rates.shape[2]):
                highest = max(highest, abs(rates[time, f, run]))
        if contacts:
            infection = max(infection, highest * max(contacts, crowded * (1 - 1e-9)))
        elif net.per_person[f]:
            transition = max(transition, highest)
    return infection, transition


@compiled
def steps_needed(rates: NDArray, state: NDArray, net: FlowArrays) -> float:
    """Return the mean Runge-Kutta steps a day for `rates`, which is as in `integrate`."""
    per_head, total = np.ones((len(net.pools) + 1, state.shape[1])), 0.0
    count_pools(state, net, per_head)
    for nodes in rates:
        total += _steps_a_day(nodes, state, net, per_head)
    return total / len(rates)


@inlined
def _steps_a_day(rates: NDArray, state: NDArray, net: FlowArrays, per_head: NDArray) -> float:
    """Return the Runge-Kutta steps a day that these rates need. All runs take the same."""
    infection, transition = fastest_rates(rates, state, net, per_head)
    needed = max(_STEPS_PER_INFECTION_RATE * infection, _STEPS_PER_TRANSITION_RATE * transition)
    return min(max(needed, _MIN_STEPS), _MAX_STEPS)


@inlined
def parabola_weights(s: float) -> tuple[float, float, float]:
    """Return the weights of a parabola's values at 0, 1/2 and 1 that give its value at `s`."""
    return (2 * s - 1) * (s - 1), 4 * s * (1 - s), s * (2 * s - 1)


@inlined
def read_parabola(nodes: NDArray, s: float, rate: NDArray) -> None:
    """Write the rates at the fraction `s` of a piece, from those at its start, middle and end."""
    w0, w1, w2 = parabola_weights(s)
    size = rate.size
    for i in range(size):
        rate.flat[i] = (
            w0 * nodes.flat[i] + w1 * nodes.flat[size + i] + w2 * nodes.flat[2 * size + i]
        )
