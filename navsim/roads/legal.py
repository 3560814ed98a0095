"""The legal moves of a map: one-way roads, banned turns and zones.

A state is a node, except that a car arriving by a link with banned turns is in an extra state of
that node, which lacks those turns. States 0..n−1 are the nodes themselves, where trips start.
Where the map allows no U-turns, they are banned turns like any other, except at dead ends.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from navsim.errors import InputError
from navsim.roads.paths import Paths
from navsim.roads.roadmap import Bools, Floats, Ints, RoadMap


class Route(NamedTuple):
    nodes: list[int]
    links: Ints


class LegalMoves:
    """Moves in order of tail state, then as the map's links are: the fastest of parallels first."""

    def __init__(self, roadmap: RoadMap) -> None:
        self.roadmap = roadmap
        n = len(roadmap.nodes)
        open_after = _open_turns(roadmap)
        state_after = roadmap.heads.copy()
        extra_states: dict[tuple[int, tuple[int, ...]], int] = {}
        nodes, tails, links = list(range(n)), roadmap.tails.tolist(), list(range(len(state_after)))
        for before, allowed in open_after.items():
            key = int(roadmap.heads[before]), allowed
            if key not in extra_states:
                extra_states[key] = len(nodes)
                tails += [len(nodes)] * len(allowed)
                links += allowed
                nodes.append(key[0])
            state_after[before] = extra_states[key]
        self.node_of_state: Ints = np.array(nodes, int)
        self.tails: Ints = np.array(tails, int)
        self.links: Ints = np.array(links, int)
        self.heads: Ints = state_after[self.links]

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.tails, self.heads, len(self.node_of_state))

    def states_of(self, node: int) -> Ints:
        return np.flatnonzero(self.node_of_state == node)

    def usable(self, destination: int | None) -> Bools:
        """The moves that a trip may make: into no zone but its destination."""
        entered = self.roadmap.heads[self.links]
        return np.asarray(~self.roadmap.zones[entered] | (entered == destination))

    def _costs(self, link_costs: Floats, destination: int) -> Floats:
        return np.where(self.usable(destination), link_costs[self.links], np.inf)

    def times_to(self, destination: int) -> Floats:
        """From each node, the least legal time to `destination`."""
        costs = self._costs(self.roadmap.time, destination)
        return self.paths.distances_to(self.states_of(destination), costs)[
            : len(self.roadmap.nodes)
        ]

    def times_from(self, starts: Ints) -> Floats:
        """To each node as a destination, the least legal time from any of the states `starts`."""
        roadmap, time = self.roadmap, self.roadmap.time[self.links]
        through = self.paths.distances_from(starts, np.where(self.usable(None), time, np.inf))
        times = np.full(len(roadmap.nodes), np.inf)
        np.minimum.at(times, roadmap.heads[self.links], through[self.tails] + time)
        times[self.node_of_state[starts]] = 0
        return times

    def route(self, origin: int, destination: int, weight: str = "time") -> Route:
        costs = self._costs(self.roadmap.weight(weight, "weight"), destination)
        moves = self.paths.route(origin, self.states_of(destination), costs)
        if moves is None:
            raise self.no_way(origin, destination)
        links = self.links[np.array(moves, int)]
        return Route([origin, *self.roadmap.heads[links].tolist()], links)

    def no_way(self, origin: int, destination: int) -> InputError:
        names = self.roadmap.nodes
        return InputError(
            f"There is no legal way from {names[origin]!r} to {names[destination]!r}: no roads "
            "join them, or one-way roads, banned turns or zones are in the way. Choose other "
            "ends, or check the links' directions."
        )


def _open_turns(roadmap: RoadMap) -> dict[int, tuple[int, ...]]:
    """For each link after which some turn is banned, the links that may follow it."""
    banned_after = defaultdict(set)
    for before, after in roadmap.banned_turns:
        banned_after[before].add(after)
    first_link = np.searchsorted(roadmap.tails, np.arange(len(roadmap.nodes) + 1)).tolist()
    tails, heads, zones = roadmap.tails.tolist(), roadmap.heads.tolist(), roadmap.zones.tolist()
    open_after = {}
    for before in list(banned_after) if roadmap.u_turns else range(len(tails)):
        back, node = tails[before], heads[before]
        exits = range(first_link[node], first_link[node + 1])
        allowed = [link for link in exits if link not in banned_after.get(before, ())]
        if not roadmap.u_turns and back != node:
            ahead = [link for link in allowed if heads[link] != back]
            if any(heads[link] != node and not zones[heads[link]] for link in ahead):
                allowed = ahead
        if len(allowed) < len(exits):
            open_after[before] = tuple(allowed)
    return open_after
