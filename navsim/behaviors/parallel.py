"""Parallel links: a behavior chooses the next junction, and takes its own best link there.

That is the first by these tests: not forbidden, not closed, least avoided, least by the behavior's
weight, and quickest. A link that is best for no behavior is not open, even to noise, unless some
behavior ranks none and weighs each link itself.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from navsim.control.moves import Bools, Floats, Ints, Moves


class LinkCosts(NamedTuple):
    """For each link, how a behavior ranks it."""

    barred: Floats  # how strongly it keeps off it; NaN if it ranks no links
    weight: Floats


class ParallelMoves:
    """The sets of moves between the same two junctions that leave the car the same ways on."""

    def __init__(
        self,
        moves: Moves,
        links: Ints,
        node_of_state: Ints,
        onward: Bools,
        forbidden: Bools,
        plain_move: Ints,
    ) -> None:
        self._count, self._forbidden, self._plain_move = len(moves), forbidden, plain_move
        pairs = moves.tails * len(node_of_state) + node_of_state[moves.heads]
        _, pair, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        sets: dict[tuple[int, tuple[tuple[int, int], ...]], list[int]] = defaultdict(list)
        for move in np.flatnonzero((counts[pair] > 1) & (links >= 0)).tolist():
            out = moves.out_of(moves.heads[move])
            ways_on = zip(links[out][onward[out]], moves.heads[out][onward[out]], strict=True)
            sets[pair[move], tuple(ways_on)].append(move)
        shared = [members for members in sets.values() if len(members) > 1]
        sizes = np.array(list(map(len, shared)), int)
        self.moves = np.array([move for members in shared for move in members], int)
        self._links, self._set = links[self.moves], np.repeat(np.arange(len(shared)), sizes)
        self._firsts = np.cumsum(sizes) - sizes

    def best(self, costs: LinkCosts, rank: Floats) -> Ints:
        """The best move of each set. `rank` orders the links by how quick they are.

        For a behavior that ranks no links, all the moves that are not forbidden.
        """
        if np.isnan(costs.barred[0]):
            return np.asarray(self.moves[~self._forbidden[self.moves]])
        keys = (rank[self._links], costs.weight[self._links], costs.barred[self._links], self._set)
        return np.asarray(self.moves[np.lexsort(keys)[self._firsts]])

    def but(self, chosen: Ints) -> Bools:
        """Every move, less those in a set that are not among the chosen."""
        kept = np.ones(self._count, bool)
        kept[self.moves] = False
        kept[chosen] = True
        return kept

    def gather(self, weights: Floats, best: Ints) -> Floats:
        """With each set's weight on its best move."""
        gathered = weights.copy()
        gathered[self.moves] = 0.0
        gathered[best] = np.bincount(self._set, weights[self.moves], len(best))
        return gathered

    def shared(self, weights: Floats) -> Floats:
        """Scaled so that a set weighs as much as its best move, however many of them are open."""
        if not len(self.moves):
            return weights
        scaled, within = weights.copy(), weights[self.moves]
        most, total = (f.reduceat(within, self._firsts) for f in (np.maximum, np.add))
        scaled[self.moves] *= (most / np.where(total > 0, total, 1.0))[self._set]
        return scaled

    def numbering(self) -> Ints:
        """A number for each move, from 0 on, that the moves of a set and their copies share."""
        leader = np.arange(self._count)
        leader[self.moves] = self.moves[self._firsts][self._set]
        return np.unique(leader[self._plain_move], return_inverse=True)[1]
