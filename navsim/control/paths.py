"""Least-cost ways over a list of moves."""

import heapq
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from navsim.control.compiled import compiled
from navsim.control.types import Bools, Floats, Ints

# Route costs this close, relative to their size, differ only by rounding.
_TIE = 1e-12


class Paths:
    """Distances over moves `tails → heads`. Costs are 0 or more; an infinite one bars a move."""

    def __init__(self, tails: Ints, heads: Ints, state_count: int) -> None:
        self.tails, self.heads, self.state_count = tails, heads, state_count
        self._cycles: tuple[Bools, Bools] | None = None  # the latest moves, and those on cycles

    def _listed_by(self, near: Ints, far: Ints) -> tuple[Ints, Ints, Ints]:
        moves = np.argsort(near, kind="stable")
        return np.searchsorted(near[moves], np.arange(self.state_count + 1)), moves, far[moves]

    @cached_property
    def _backwards(self) -> tuple[Ints, Ints, Ints]:
        return self._listed_by(self.heads, self.tails)

    @cached_property
    def _forwards(self) -> tuple[Ints, Ints, Ints]:
        return self._listed_by(self.tails, self.heads)

    def tree_to(self, goals: Ints, costs: Floats) -> tuple[Floats, Ints]:
        """Each state's distance to the nearest goal, and the first move of that way, or −1."""
        return _dijkstra(*self._backwards, goals, costs)

    def distances_to(self, goals: Ints, costs: Floats) -> Floats:
        """From each state to the nearest goal; infinite where there is no way."""
        return self.tree_to(goals, costs)[0]

    def distances_from(self, starts: Ints, costs: Floats) -> Floats:
        return _dijkstra(*self._forwards, starts, costs)[0]

    def leading_to(self, goals: Bools, usable: Bools) -> Bools:
        """The goals, and the states from which usable moves lead to one."""
        return np.isfinite(_hops(*self._backwards, np.flatnonzero(goals), usable))

    def reached_from(self, starts: Bools, usable: Bools) -> Bools:
        return np.isfinite(_hops(*self._forwards, np.flatnonzero(starts), usable))

    def detours(self, distances: Floats, costs: Floats) -> Floats:
        """What each move adds to the least cost from its tail: 0 on a best way, inf on none."""
        return _detours(self.tails, self.heads, distances, costs)

    def best_moves(self, goals: Ints, costs: Floats) -> Bools:
        """The moves that lie on a least-cost way to a goal. They form no cycle."""
        distances = self.distances_to(goals, costs)
        best = np.asarray(self.detours(distances, costs) == 0)
        free = best & (distances[self.heads] >= distances[self.tails] * (1 - _TIE))
        if np.count_nonzero(free) and (circling := self._on_cycles(free)).any():
            # A move on a cycle of free ones must shorten the way in moves, or a car could circle.
            hops = _hops(*self._backwards, goals, best)
            best &= ~circling | (hops[self.heads] < hops[self.tails])
        return best

    def _on_cycles(self, usable: Bools) -> Bools:
        # News changes the times of a map, but seldom which of its moves are free.
        last = self._cycles
        if last is None or not np.array_equal(last[0], usable):
            component = self.components(usable)
            last = self._cycles = usable, usable & (component[self.heads] == component[self.tails])
        return last[1]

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

    def components(self, usable: Bools) -> Ints:
        """A label for each state, shared by those that can reach each other by usable moves."""
        first, moves, heads = self._forwards
        kept = usable[moves]
        first = np.append(0, np.cumsum(kept))[first]
        graph = sparse.csr_array((np.ones(first[-1]), heads[kept], first), (self.state_count,) * 2)
        graph.sum_duplicates()  # SciPy's search needs each neighbour once
        return np.asarray(csgraph.connected_components(graph, connection="strong")[1])

    def largest_component(self, usable: Bools) -> Ints:
        """The most states that can all reach each other by usable moves."""
        component = self.components(usable)
        return np.flatnonzero(component == np.bincount(component).argmax())


# SciPy's cannot tell parallel moves apart, and on a town's map its checks take longer than the
# search, which a fleet repeats thousands of times.
@compiled
def _dijkstra(
    first: Ints, moves: Ints, far: Ints, sources: Ints, costs: Floats
) -> tuple[Floats, Ints]:
    distances, via = np.full(len(first) - 1, np.inf), np.full(len(first) - 1, -1)
    heap = [(0.0, np.int64(source)) for source in sources]
    heapq.heapify(heap)
    for source in sources:
        distances[source] = 0.0
    while heap:
        distance, state = heapq.heappop(heap)
        if distance == distances[state]:
            for i in range(first[state], first[state + 1]):
                further = distance + costs[moves[i]]
                if further < distances[far[i]]:
                    distances[far[i]], via[far[i]] = further, moves[i]
                    heapq.heappush(heap, (further, np.int64(far[i])))
    return distances, via


@compiled
def _hops(first: Ints, moves: Ints, far: Ints, sources: Ints, usable: Bools) -> Floats:
    hops, queue, size = np.full(len(first) - 1, np.inf), np.empty(len(first) - 1, np.int64), 0
    for source in sources:
        hops[source], queue[size], size = 0.0, source, size + 1
    done = 0
    while done < size:
        state, done = queue[done], done + 1
        for i in range(first[state], first[state + 1]):
            if usable[moves[i]] and hops[far[i]] == np.inf:
                hops[far[i]], queue[size], size = hops[state] + 1, far[i], size + 1
    return hops


@compiled
def _detours(tails: Ints, heads: Ints, distances: Floats, costs: Floats) -> Floats:
    detours = np.full(len(costs), np.inf)
    for move in range(len(costs)):
        total = costs[move] + distances[heads[move]]
        if total < np.inf:
            extra = total - distances[tails[move]]
            detours[move] = 0.0 if extra <= _TIE * total else extra
    return detours
