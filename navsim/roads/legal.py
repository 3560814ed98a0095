"""The legal moves of a map: one-way roads, banned turns and zones.

A state is a node, except that a car arriving by a link with banned turns is in an extra state of
that node, which lacks those turns. States 0..n−1 are the nodes themselves, where trips start.
A car partway along a banned run of links is in an extra state too, which remembers the rest.
Where the map allows no U-turns, they are banned turns like any other, except at dead ends.
Where turns are to be priced, each of these plain states has a copy for each link that leads to it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from navsim.control.paths import Paths
from navsim.errors import InputError
from navsim.roads.roadmap import Bools, Floats, Ints, RoadMap

Run = tuple[int, ...]
# An extra state: its node, the links that may leave it, and the rests of banned runs under way.
_Extra = tuple[int, Run, tuple[Run, ...]]


class Route(NamedTuple):
    """A way through the map, as indices."""

    nodes: list[int]
    links: Ints


class LegalMoves:
    """Moves in order of tail state, then as the map's links are: the fastest of parallels first."""

    def __init__(self, roadmap: RoadMap, *, by_approach: bool = False) -> None:
        self.roadmap, self.by_approach = roadmap, by_approach
        self.node_of_state, self.tails, self.heads, self.links = _expand(roadmap)
        # For each state: the one that it is a copy of, and the link that led to it, or −1.
        self.plain_state: Ints = np.arange(len(self.node_of_state))
        self.approach: Ints = np.full(len(self.node_of_state), -1)
        if by_approach:
            self._copy_by_approach()

    def _copy_by_approach(self) -> None:
        """Copies follow the plain states, and list their moves in the same order."""
        count = len(self.node_of_state)
        ways_in, way_in = np.unique(self.links * count + self.heads, return_inverse=True)
        self.approach = np.concatenate([self.approach, ways_in // count])
        self.plain_state = np.concatenate([self.plain_state, ways_in % count])
        self.node_of_state = self.node_of_state[self.plain_state]
        first = np.searchsorted(self.tails, np.arange(count + 1))
        sizes = np.diff(first)[self.plain_state]
        self.tails = np.repeat(np.arange(len(sizes)), sizes)
        shifts = first[self.plain_state] - (np.cumsum(sizes) - sizes)
        copied = np.arange(len(self.tails)) + shifts[self.tails]
        self.heads, self.links = count + way_in[copied], self.links[copied]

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


def _expand(roadmap: RoadMap) -> tuple[Ints, Ints, Ints, Ints]:
    """The node of each state, and the tail, head and link of each move."""
    n = len(roadmap.nodes)
    first_link = np.searchsorted(roadmap.tails, np.arange(n + 1)).tolist()
    tails, heads, zones = roadmap.tails.tolist(), roadmap.heads.tolist(), roadmap.zones.tolist()
    begun_by: dict[int, list[Run]] = {}
    for first, *rest in [*roadmap.banned_turns, *roadmap.banned_runs]:
        begun_by.setdefault(first, []).append(tuple(rest))
    extras: list[_Extra] = []
    numbers: dict[_Extra, int] = {}

    def state_after(link: int, carried: list[Run]) -> int:
        """`carried` holds what is left, after `link`, of the banned runs that began before it."""
        back, node = tails[link], heads[link]
        rests = [*carried, *begun_by.get(link, ())]
        exits = range(first_link[node], first_link[node + 1])
        allowed = [out for out in exits if (out,) not in rests]
        if not roadmap.u_turns and back != node:
            ahead = [out for out in allowed if heads[out] != back]
            if any(heads[out] != node and not zones[heads[out]] for out in ahead):
                allowed = ahead
        pending = tuple(sorted({rest for rest in rests if rest[0] in allowed}))
        if len(allowed) == len(exits) and not pending:
            return int(node)
        if (extra := (node, tuple(allowed), pending)) not in numbers:
            numbers[extra] = n + len(extras)
            extras.append(extra)
        return numbers[extra]

    states, links, ends = list(tails), list(range(len(tails))), list(heads)
    for link in begun_by if roadmap.u_turns else links:
        ends[link] = state_after(link, [])
    # The list grows while it is walked, as runs lead on to further states.
    for state, (_, allowed, pending) in enumerate(extras, start=n):
        for link in allowed:
            carried = [rest[1:] for rest in pending if rest[0] == link]
            states.append(state)
            links.append(link)
            ends.append(state_after(link, carried) if carried else ends[link])
    nodes = [*range(n), *(node for node, _, _ in extras)]
    return np.array(nodes, int), np.array(states, int), np.array(ends, int), np.array(links, int)
