"""The moves open to a trip: the common ground of its target and services."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from navsim.control.moves import Bools, Floats, Ints, Moves
from navsim.control.paths import Paths
from navsim.control.problem import Labels
from navsim.roads.choosing import matching_links
from navsim.roads.legal import LegalMoves

NO_LINK = -1
# A behavior's place, its weight and the links it avoids: what decides the best of parallel links.
Taste = tuple[str, str, Mapping[str, Any]]


class Network:
    """A map's legal moves, less the parallel links that are best for nobody.

    Parallel links nearly always come down to the fastest. Where another is best for some
    behavior's weight, or the fastest is avoided, it stays as a move of its own.
    """

    def __init__(self, legal: LegalMoves, tastes: Iterable[Taste]) -> None:
        self.legal, self.roadmap = legal, legal.roadmap
        self.warnings: list[str] = []
        self._avoided: dict[str, Bools] = {}
        group = legal.tails * len(legal.node_of_state) + legal.heads
        self.kept = np.zeros(len(group), bool)
        for where, weight, avoid in [("map", "time", {}), *tastes]:
            costs = self.roadmap.weight(weight, f"{where}.weight")[legal.links]
            order = np.lexsort((costs, self.avoided(avoid, f"{where}.avoid")[legal.links], group))
            self.kept[order[np.unique(group[order], return_index=True)[1]]] = True
        self._group = group

    def avoided(self, avoid: Mapping[str, Any], where: str = "avoid") -> Bools:
        if repr(avoid) not in self._avoided:
            self._avoided[repr(avoid)], complaints = matching_links(self.roadmap, avoid, where)
            self.warnings += complaints
        return self._avoided[repr(avoid)]

    @cached_property
    def spares(self) -> dict[int, list[int]]:
        """For a kept link, the dropped parallel ones that can stand in for it in traffic."""
        spares: dict[int, list[int]] = {}
        legal, kinds = self.legal, np.column_stack(list(self._avoided.values()))
        for move in np.flatnonzero(~self.kept & (legal.tails < len(self.roadmap.nodes))):
            first = np.searchsorted(legal.tails, legal.tails[move])
            peers = first + np.flatnonzero(self._group[first:move] == self._group[move])
            for link in legal.links[peers[self.kept[peers]]]:
                alike = (kinds[link] == kinds[legal.links[move]]).all()
                if alike and legal.links[move] not in self._sometimes_banned:
                    spares.setdefault(int(link), []).append(int(legal.links[move]))
                    break
        return spares

    @cached_property
    def _sometimes_banned(self) -> set[int]:
        return {after for _, after in self.roadmap.banned_turns}


class Course:
    """The moves of trips to one destination: roads, then stays and jumps, which have no link."""

    BY_STATE = ("node_of_state", "arrived", "absorbed", "can_arrive")
    BY_MOVE = ("links", "on_road", "stays", "onward")

    def __init__(
        self,
        network: Network,
        destination: int | None,
        *,
        absorb: bool = True,
        jumps: Ints | None = None,
    ) -> None:
        """`jumps` (k, 2) are pairs of nodes that tables may move between, road or no road."""
        legal = network.legal
        self.network, self.roadmap = network, network.roadmap
        self.destination, self.absorb = destination, absorb
        self.node_of_state = legal.node_of_state
        self.state_count = len(legal.node_of_state)
        self.arrived: Bools = legal.node_of_state == destination
        self.goals = np.flatnonzero(self.arrived)
        self.absorbed: Bools = self.arrived & absorb

        driven = network.kept & legal.usable(destination) & ~self.absorbed[legal.tails]
        self.can_arrive: Bools = np.ones(self.state_count, bool)
        if destination is not None:
            hops = legal.paths.distances_to(self.goals, np.where(driven, 1.0, np.inf))
            self.can_arrive = np.isfinite(hops)
        stuck = np.ones(self.state_count, bool)
        stuck[legal.tails[driven & self.can_arrive[legal.heads]]] = False
        stays = np.flatnonzero(stuck | self.arrived)
        columns = np.hstack(
            [
                [legal.tails[driven], legal.heads[driven], legal.links[driven]],
                [stays, stays, np.full(len(stays), NO_LINK)],
            ]
        )
        if jumps is not None:
            columns = np.hstack([columns, self._jumps(jumps, columns)])
        tails, heads, self.links = columns[:, np.argsort(columns[0], kind="stable")]
        self.moves = Moves(tails, heads, self.state_count)
        self.on_road: Bools = self.links != NO_LINK
        self.stays: Bools = ~self.on_road & (tails == heads)
        self.onward: Bools = self.on_road & self.can_arrive[heads]

    def _jumps(self, pairs: Ints, columns: Ints) -> Ints:
        n = len(self.roadmap.nodes)
        copies = [
            (state, head)
            for state in range(n, self.state_count)
            for head in pairs[pairs[:, 0] == self.node_of_state[state], 1]
        ]
        tails, heads = np.vstack([pairs, np.array(copies, int).reshape(-1, 2)]).T
        roads = self.roadmap.tails * n + self.roadmap.heads
        keys = np.unique(
            (tails * n + heads)[~np.isin(self.node_of_state[tails] * n + heads, roads)]
        )
        keys = np.setdiff1d(keys, columns[0] * n + self.node_of_state[columns[1]])
        keys = keys[~self.absorbed[keys // n]]
        return np.array([keys // n, keys % n, np.full(len(keys), NO_LINK)])

    @property
    def paths(self) -> Paths:
        return self.moves.paths

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.roadmap.nodes, self.node_of_state)

    def on_moves(self, link_values: Any, off_road: float = 0.0) -> Floats:
        return np.where(self.on_road, link_values[self.links], off_road)

    @cached_property
    def time(self) -> Floats:
        """A stay takes no time, and a jump the mean time of the map's links."""
        return np.where(self.stays, 0.0, self.on_moves(self.roadmap.time, self.roadmap.time.mean()))

    @cached_property
    def length(self) -> Floats:
        """NaN where it is unknown, as it is for a jump."""
        return np.where(self.stays, 0.0, self.on_moves(self.roadmap.length, np.nan))

    @cached_property
    def _move_index(self) -> tuple[Ints, Ints]:
        """Each pair of a state and a next node as one number, in order, and its first move."""
        keys = self.moves.tails * len(self.roadmap.nodes) + self.node_of_state[self.moves.heads]
        return np.unique(keys, return_index=True)

    def find(self, states: Ints, nodes: Ints) -> Ints:
        """The fastest move from each state to each node; −1 where there is none."""
        n = len(self.roadmap.nodes)
        keys, firsts = self._move_index
        places = np.searchsorted(keys, states * n + nodes).clip(max=len(keys) - 1)
        return np.where(keys[places] == states * n + nodes, firsts[places], -1)

    def spread(self, weights: Any) -> Floats:
        """Each state's moves in proportion to `weights`. A state with none stays put."""
        tails = self.moves.tails
        totals = self.moves.sum_out(weights)[tails]
        pmf = self.stays.astype(float)
        np.divide(weights, totals, out=pmf, where=totals > 0)
        return pmf

    def name(self, state: int) -> str:
        return repr(self.roadmap.nodes[self.node_of_state[state]])
