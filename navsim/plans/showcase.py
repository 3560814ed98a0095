"""A trip that shows the method at work: a long one, past a place that can be driven round."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from navsim.control.moves import Floats
from navsim.errors import InputError
from navsim.roads.legal import LegalMoves

# A long trip shows the most, but the very longest tends to end in some odd corner.
_LENGTHS = (0.9, 0.7, 0.5, 0.3, 0.0)
_PLACES_TRIED = 15
_SENSIBLE_DETOUR = 1.25


class Showcase(NamedTuple):
    """A trip, and a place to avoid on it."""

    origin: int
    destination: int
    place: int  # on the fastest way
    has_way_round: bool
    turns_aside: int  # how often the way round leaves the fastest way from where it is


def showcase(legal: LegalMoves) -> Showcase:
    """The first long trip with a place that can be driven round, or else the first of all."""
    trips = list(dict.fromkeys(_long_trips(legal)))
    for origin, destination in trips:
        if found := _with_way_round(legal, origin, destination):
            return found
    route = legal.route(*trips[0]).nodes
    return Showcase(*trips[0], route[(len(route) - 1) // 2], False, 0)


def _long_trips(legal: LegalMoves) -> Iterator[tuple[int, int]]:
    def far(times: Floats, start: int, length: float) -> int:
        nodes = np.setdiff1d(np.flatnonzero(np.isfinite(times)), [start])
        return int(nodes[np.argsort(times[nodes], kind="stable")][int(length * len(nodes))])

    roadmap = legal.roadmap
    roads = np.flatnonzero(roadmap.tails != roadmap.heads)
    if not len(roads):
        raise InputError("No road of this map joins two nodes, so no trip can be made on it.")
    core = np.unique(legal.node_of_state[legal.paths.largest_component(legal.usable(None))])
    start = int(core[0] if len(core) > 1 else roadmap.tails[roads[0]])
    from_start = legal.times_from(np.array([start]))
    for out, back in product(_LENGTHS, _LENGTHS[:2]):
        destination = far(from_start, start, out)
        yield far(legal.times_to(destination), destination, back), destination


def _with_way_round(legal: LegalMoves, origin: int, destination: int) -> Showcase | None:
    """Near the middle, and if possible where every fastest way passes and the detour is short."""
    paths, goals = legal.paths, legal.states_of(destination)
    times = np.where(legal.usable(destination), legal.roadmap.time[legal.links], np.inf)
    detours = paths.detours(paths.distances_to(goals, times), times)
    route = legal.route(origin, destination)
    fastest = legal.roadmap.time[route.links].sum()
    places = sorted(range(1, len(route.nodes) - 1), key=lambda i: abs(2 * i - len(route.links)))
    found = None
    for place in (route.nodes[i] for i in places[:_PLACES_TRIED]):
        barred = np.where(legal.node_of_state[legal.heads] == place, np.inf, times)
        if way := paths.route(origin, goals, barred):
            trip = Showcase(origin, destination, place, True, int((detours[way] > 0).sum()))
            if trip.turns_aside and times[way].sum() <= _SENSIBLE_DETOUR * fastest:
                return trip
            found = found or trip
    return found
