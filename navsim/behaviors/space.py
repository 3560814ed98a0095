"""The moves open to a trip: the common ground of its target and services."""

from functools import cached_property
from typing import Any

import numpy as np

from navsim.behaviors.network import Network
from navsim.behaviors.parallel import ParallelMoves
from navsim.control.moves import Bools, Floats, Ints, Moves
from navsim.control.paths import Paths
from navsim.control.problem import Labels

NO_LINK = -1


class _PathsByApproach(Paths):
    """Takes a state's copies as one, so that ties on a loop of free moves fall as without them."""

    def __init__(self, moves: Moves, plain_state: Ints) -> None:
        super().__init__(moves.tails, moves.heads, moves.state_count)
        self._plain_state = plain_state

    def components(self, usable: Bools) -> Ints:
        plain = self._plain_state
        merged = Paths(plain[self.tails], plain[self.heads], self.state_count)
        return np.asarray(merged.components(usable)[plain])


class StateSpace:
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

        driven = legal.usable(destination) & ~self.absorbed[legal.tails]
        self.can_arrive: Bools = np.ones(self.state_count, bool)
        if destination is not None:
            self.can_arrive = legal.paths.leading_to(self.arrived, driven)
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

    @cached_property
    def _plain_state(self) -> Ints:
        """A space may hold the map's states several times over."""
        plain = self.network.legal.plain_state
        return (np.arange(0, self.state_count, len(plain))[:, None] + plain).ravel()

    @cached_property
    def plain_move(self) -> Ints:
        """For each move, the same move out of the state that its own is a copy of."""
        first, tails = self.moves.first, self.moves.tails
        return np.asarray(np.arange(len(tails)) - first[tails] + first[self._plain_state[tails]])

    @cached_property
    def paths(self) -> Paths:
        if self.network.legal.by_approach:
            return _PathsByApproach(self.moves, self._plain_state)
        return self.moves.paths

    @cached_property
    def parallel(self) -> ParallelMoves:
        forbidden = self.network.forbidden[self.links]
        return ParallelMoves(
            self.moves, self.links, self.node_of_state, self.onward, forbidden, self.plain_move
        )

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
