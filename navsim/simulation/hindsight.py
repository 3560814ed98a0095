"""Time regret: how much sooner each car could have arrived, had it known how the day would go.

A route takes the car's own times for as long as it is the car's own route, and from there those of
the imagined car of `passages`. Its own route always counts, so no regret is negative.
"""

from typing import NamedTuple

import numpy as np

from navsim.control.compiled import compiled, in_parallel
from navsim.control.inner import inner, pop, push
from navsim.control.moves import Bools, Floats, Ints
from navsim.simulation.clock import tick
from navsim.simulation.fleet import Outcome, Scenario, Status, Trips
from navsim.simulation.passages import Drives, Passages, exit_time, read_log

# The most free-flow times to destinations that are held at once.
_MOST_BOUNDS = 4_000_000
# Half of the clock's step: a way must be quicker by more than rounding.
_ROUNDING = 0.5e-9


class _Ways(NamedTuple):
    """The legal moves, in order of the state that they leave."""

    first: Ints
    heads: Ints
    links: Ints
    times: Floats  # at free flow, and infinite on a forbidden link
    node_of_state: Ints
    zones: Bools  # by state


class _Labels(NamedTuple):
    """A thread's working space. What it holds of a state counts only for the car that wrote it."""

    time: Floats  # the soonest so far
    reached_by: Ints
    settled_by: Ints
    keys: Floats  # with `states`, a heap by the least arrival that is possible from there
    states: Ints


def time_regrets(scenario: Scenario, outcome: Outcome) -> Floats:
    """Each car's travel time, less that of the quickest legal route for its departure.

    NaN for a car that did not arrive or was sent on. The scenario must hold every incident.
    """
    network, trips = scenario.planner.network, outcome.trips
    legal, states = network.legal, len(network.legal.node_of_state)
    times = np.where(network.forbidden, np.inf, tick(network.roadmap.time))[legal.links]
    first = np.searchsorted(legal.tails, np.arange(states + 1))
    zones = network.roadmap.zones[legal.node_of_state]
    ways = _Ways(first, legal.heads, legal.links, times, legal.node_of_state, zones)
    run = read_log(scenario, outcome)

    arrived, soonest = outcome.status == Status.ARRIVED, outcome.ends.copy()
    arrived[list(outcome.sent_on)] = False
    destinations, batch = np.unique(trips.destination[arrived]), max(_MOST_BOUNDS // states, 1)
    for start in range(0, len(destinations), batch):
        ends = destinations[start : start + batch]
        costs = (np.where(legal.usable(end), times, np.inf) for end in ends)
        bounds = np.array(list(map(legal.paths.distances_to, map(legal.states_of, ends), costs)))
        cars = np.flatnonzero(arrived & np.isin(trips.destination, ends))
        given = (cars, np.searchsorted(ends, trips.destination[cars]), bounds, trips, ways, *run)
        in_parallel(_search, len(cars), *given, soonest, work=len(cars) * states)
    regrets = np.full(len(soonest), np.nan)
    regrets[arrived] = tick(outcome.ends[arrived] - soonest[arrived])
    return regrets


@compiled
def _search(
    start: int,
    stop: int,
    cars: Ints,
    bound_of: Ints,
    bounds: Floats,
    trips: Trips,
    ways: _Ways,
    passages: Passages,
    drives: Drives,
    soonest: Floats,
) -> None:
    states = len(ways.zones)
    # Moves are tried once from each state, and once from each junction of a car's own route.
    most = len(ways.links) + np.diff(drives.first).max() * np.diff(ways.first).max()
    unmarked, heap = np.full(states, -1), (np.empty(most), np.empty(most, np.int64))
    labels = _Labels(np.empty(states), unmarked, unmarked.copy(), *heap)
    for i in range(start, stop):
        car, to_go = cars[i], bounds[bound_of[i]]
        soonest[car] = _soonest(car, soonest[car], to_go, trips, ways, passages, drives, labels)


@inner
def _soonest(
    car: int,
    best: float,
    to_go: Floats,
    trips: Trips,
    ways: _Ways,
    passages: Passages,
    drives: Drives,
    labels: _Labels,
) -> float:
    """A* from every junction at which the car could turn off, for an arrival before `best`."""
    first, heads, links, times, node_of_state, zones = ways
    reached, reached_by, settled_by, keys, states = labels
    depart, destination, size = trips.depart[car], trips.destination[car], 0
    own, own_state, own_time = drives.first[car], trips.origin[car], depart
    while True:
        by_own = own_time + to_go[own_state] if own < drives.first[car + 1] else np.inf
        by_other = keys[0] if size else np.inf
        if min(by_own, by_other) >= best - _ROUNDING:
            return best
        if by_own <= by_other:
            state, time, at_origin = own_state, own_time, own == drives.first[car]
            taken = -1 if drives.idled[own] else drives.link[own]
            own_state, own_time = _after(ways, state, drives.link[own]), drives.free[own]
            own += 1
            if own_state < 0:
                own = drives.first[car + 1]
        else:
            state = pop(keys, states, size)
            size -= 1
            if settled_by[state] == car:
                continue
            time, at_origin, taken, settled_by[state] = reached[state], False, -1, car
        if node_of_state[state] == destination:
            return float(time)
        for move in range(first[state], first[state + 1]):
            head, link = heads[move], links[move]
            if link == taken or (zones[head] and node_of_state[head] != destination):
                continue
            limit = reached[head] if reached_by[head] == car else best - to_go[head]
            if time + times[move] < limit:
                then = exit_time(passages, link, time, car, depart, at_origin)
                if then < limit:
                    reached[head], reached_by[head] = then, car
                    push(keys, states, size, then + to_go[head], head)
                    size += 1


@inner
def _after(ways: _Ways, state: int, link: int) -> int:
    """The state at the link's end, or −1 if no legal route goes on from there."""
    for move in range(ways.first[state], ways.first[state + 1]):
        if ways.links[move] == link and ways.times[move] < np.inf:
            return -1 if ways.zones[ways.heads[move]] else int(ways.heads[move])
    return -1
