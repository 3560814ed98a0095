"""Least-cost ways over a list of moves."""

import copy

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from navsim.control.compiled import compiled
from navsim.roads.roadmap import Bools, Floats, Ints

# Route costs this close, relative to their size, differ only by rounding.
_TIE = 1e-12


class Paths:
    """Distances over moves `tails → heads`. An infinite cost takes a move away."""

    def __init__(self, tails: Ints, heads: Ints, state_count: int) -> None:
        self.tails, self.heads, self.state_count = tails, heads, state_count
        pairs = heads * state_count + tails
        self._order = np.argsort(pairs, kind="stable")
        # SciPy would add up the costs of parallel moves; the least is wanted.
        pairs, self._groups = np.unique(pairs[self._order], return_index=True)
        rows = np.searchsorted(pairs, np.arange(state_count + 1) * state_count)
        csr = (np.ones(len(pairs)), (pairs % state_count).astype(np.int32), rows.astype(np.int32))
        self._pattern = sparse.csr_array(csr, shape=(state_count, state_count))

    def _backwards(self, costs: Floats) -> sparse.csr_array:
        graph = copy.copy(self._pattern)  # far quicker than SciPy's checks on a new one
        graph.data = np.minimum.reduceat(costs[self._order], self._groups) if len(costs) else costs
        return graph

    def distances_to(self, goals: Ints, costs: Floats) -> Floats:
        """From each state to the nearest goal; infinite where there is no way."""
        return np.asarray(csgraph.dijkstra(self._backwards(costs), indices=goals, min_only=True))

    def distances_from(self, starts: Ints, costs: Floats) -> Floats:
        return np.asarray(csgraph.dijkstra(self._backwards(costs).T, indices=starts, min_only=True))

    def detours(self, distances: Floats, costs: Floats) -> Floats:
        """What each move adds to the least cost from its tail: 0 on a best way, inf on none."""
        return _detours(self.tails, self.heads, distances, costs)

    def best_moves(self, goals: Ints, costs: Floats) -> Bools:
        """The moves that lie on a least-cost way to a goal. They form no cycle."""
        distances = self.distances_to(goals, costs)
        best = self.detours(distances, costs) == 0
        if np.count_nonzero(best & (distances[self.heads] >= distances[self.tails])):
            # Free moves could go round for ever, so they must shorten the way in moves.
            hops = self.distances_to(goals, np.where(best, 1.0, np.inf))
            return np.asarray(best & (hops[self.heads] < hops[self.tails]))
        return np.asarray(best)

    def route(self, start: int, goals: Ints, costs: Floats) -> list[int] | None:
        """The moves of one least-cost way, or None if there is none."""
        best = np.flatnonzero(self.best_moves(goals, costs))
        states, firsts = np.unique(self.tails[best], return_index=True)
        next_move = dict(zip(states.tolist(), best[firsts].tolist(), strict=True))
        moves, ends = [], set(goals.tolist())
        while start not in ends:
            if start not in next_move:
                return None
            moves.append(next_move[start])
            start = int(self.heads[moves[-1]])
        return moves

    def largest_component(self, usable: Bools) -> Ints:
        """The most states that can all reach each other by usable moves."""
        ends = (self.tails[usable], self.heads[usable])
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.state_count,) * 2)
        _, component = csgraph.connected_components(graph, connection="strong")
        return np.flatnonzero(component == np.bincount(component).argmax())


@compiled
def _detours(tails: Ints, heads: Ints, distances: Floats, costs: Floats) -> Floats:
    detours = np.full(len(costs), np.inf)
    for move in range(len(costs)):
        total = costs[move] + distances[heads[move]]
        if total < np.inf:
            extra = total - distances[tails[move]]
            detours[move] = 0.0 if extra <= _TIE * total else extra
    return detours
